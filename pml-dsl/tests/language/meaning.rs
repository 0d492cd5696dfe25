//! Different spellings of one scheme are one scheme.

use std::path::Path;

use pml_dsl::{Conditions, Scheme};
use pml_runtime::internal::Variable;

use crate::{library, with_corner};

fn same_as_b(scheme: &Scheme) {
    assert_eq!(scheme.model(), Scheme::library("B").unwrap().model());
}

#[test]
fn spellings_and_precedence() {
    for right in [
        "1/mu D^sigma_x D^sigma_y P",
        "1/mu·(D² + (σx + σy)·D·I + σxσy·I²) P − 0 P",
        "D^(σx) * D^(σy + 0) * P / mu",
        "mu^-1 (D + σx I)(D + σy I) P",
        "1/μ D^σxD^σy P",
        "-2^2 / -4 / mu (D^σx)^1 D^σy P",
        "1/mu (D^2 + (σx + σy) D I) P\n  # the corner\n  + σx σy/mu (P[+1] + 2 P\n + P[-1]) / 4",
        "1/mu ((P[1] - 2P + P[-1]) / delta_t^2 + (σx + σy) (D P)[+1/2] / 2 + (σx + σy) (D P)[-0.5] / 2 + σx σy I I P)",
    ] {
        same_as_b(&with_corner(right));
    }
    same_as_b(
        &Scheme::parse(
            "\u{FEFF}scheme S extends A\r\n{ P: 1/mu D^2 Ps\r\n = m both P; let both = D^σx D^σy, m = 1/mu }",
        )
        .unwrap(),
    );
}

#[test]
fn b_is_derived_from_its_two_levels() {
    same_as_b(&Scheme::parse("scheme S of acoustic {\n at n + 1/2: Vx, Vy, Vsx, Vsy\n at n: P, Ps\n}").unwrap());
}

#[test]
fn what_is_shown_parses_again_to_the_same_scheme() {
    let off_centre = "scheme S extends B {\n param w = 1/3\n Vx: rho (D Vx + σx (w Vx[1/2] + (1 - w) Vx[-1/2])) = ∂x P\n\
                      Vy: rho (Vy[1/2] - exp(-σy Δt) Vy[-1/2]) = (1 - exp(-σy Δt)) / σy ∂y P\n}";
    for scheme in library().into_iter().chain([Scheme::parse(off_centre).unwrap()]) {
        assert_eq!(Scheme::parse(&scheme.to_string()).unwrap().model(), scheme.model(), "{scheme}");
    }
}

#[test]
fn files_use_one_another_and_shadow_the_library() {
    let read = |path: &Path| match path.to_str().unwrap().replace('\\', "/").as_str() {
        "dir/main.pml" => Ok("use \"parts/a.pml\"\nscheme First extends A {}\nscheme Last extends B {}".to_owned()),
        "dir/parts/a.pml" => Ok("use \"../main.pml\"\nscheme B extends A {}".to_owned()),
        other => panic!("{other}"),
    };
    let last = Scheme::load("dir/main.pml", read).unwrap();
    assert_eq!((last.name(), last.model()), ("Last", Scheme::library("A").unwrap().model()));
    assert_eq!(Scheme::load("dir/main.pml:First", read).unwrap().name(), "First");
}

#[test]
fn the_order_of_accuracy_is_found() {
    let order = |equation: &str, at: Conditions| {
        let text = format!("scheme S extends B {{\n param w = 1/2\n Vx: {equation}\n}}");
        Scheme::parse(&text).unwrap().stability(&at).unwrap().accuracy
    };
    let weighted = "rho (D Vx + σx (w Vx[+1/2] + (1 - w) Vx[-1/2])) = ∂x P";
    assert_eq!(order(weighted, Conditions::new(1)), 2);
    assert_eq!(order(weighted, Conditions::new(1).set("w", 0.6)), 1);
    assert_eq!(
        order("Vx[+1] = (1 - σx Δt/2)/(1 + σx Δt/2) Vx + Δt/rho/(1 + σx Δt/2) ∂x P[+1/2]", Conditions::new(1)),
        2
    );
    assert_eq!(order("rho (exp(σx Δt/2) Vx[+1/2] - exp(-σx Δt/2) Vx[-1/2]) / Δt = ∂x P", Conditions::new(1)), 2);
    assert_eq!(order("mu D^σx Vx = c^2 ∂x P[-1]", Conditions::new(1)), 1);
}

#[test]
fn a_case_expression_has_the_same_arithmetic() {
    let value =
        |text: &str| pml_dsl::internal::formula(text, &[("x", Variable::Coordinate(0))]).unwrap().value(&|_| 3.0);
    let cases = [
        ("-2^2", -4.0),
        ("2^-1", 0.5),
        ("2^3^2", 512.0),
        ("1/2 x", 1.5),
        ("x**2 - -1", 10.0),
        ("sqrt(x + 1)^3", 8.0),
        ("2x²", 18.0),
    ];
    let conditions = [
        ("if(1 < x <= 3, 5, 6)", 5.0),
        ("if(x > 5 or x == 3 and x != 2, 1, log(-1))", 1.0),
        ("max(x, 1e1) cos(pi)", -10.0),
    ];
    for (text, expected) in cases.into_iter().chain(conditions) {
        assert_eq!(value(text), expected, "{text}");
    }
}
