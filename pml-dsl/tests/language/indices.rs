//! Indices, dimensions and the forms of methods.

use pml_dsl::internal::{operations, tables, words};
use pml_dsl::{Conditions, Scheme};
use pml_runtime::internal::program::Geometry;

const ANY_DIMENSION: &str = include_str!("../../../tests/data/schemes/any_dimension.pml");

/// The words, operations and tables of each region.
fn costs(scheme: &Scheme) -> Vec<(f64, f64, usize)> {
    let program = scheme.program(4, Geometry::BOX).unwrap();
    let cost = |region| (words(&program, region), operations(&program, region), tables(&program, region));
    program.regions.keys().map(cost).collect()
}

#[test]
fn b_for_any_dimension_costs_what_b_and_b3_do() {
    let scheme = Scheme::parse(ANY_DIMENSION).unwrap();
    assert_eq!(costs(&scheme), costs(&Scheme::library("B").unwrap()));
    assert_eq!(costs(&scheme.in_dimension(3).unwrap()), costs(&Scheme::library("B3").unwrap()));
}

#[test]
fn the_plain_spellings_are_the_same() {
    let plain = [("Σ_", "sum_"), ("Π_", "prod_"), ("∂_", "d_"), ("σ_", "sigma_"), ("∂t", "d_t")];
    let text = plain.iter().fold(ANY_DIMENSION.to_owned(), |text, (sign, word)| text.replace(sign, word));
    assert!(text.is_ascii());
    assert_eq!(Scheme::parse(&text).unwrap().model(), Scheme::parse(ANY_DIMENSION).unwrap().model());
}

#[test]
fn what_is_shown_in_three_dimensions_parses_again() {
    for name in ["B4", "Cpml", "Elastic", "Poroelastic"] {
        let scheme = Scheme::library(name).unwrap().in_dimension(3).unwrap();
        assert_eq!(Scheme::parse(&scheme.to_string()).unwrap().model(), scheme.model(), "{scheme}");
    }
}

#[test]
fn a_change_that_names_x_and_y_alone_has_no_third_dimension() {
    let text = "scheme S extends B { Vx: rho (D Vx + σx Vx[+1/2]) = ∂x P; Vy: rho (D Vy + σy Vy[+1/2]) = ∂y P }";
    for scheme in [Scheme::parse(text).unwrap(), Scheme::library("A").unwrap()] {
        let message = scheme.in_dimension(3).unwrap_err().to_string();
        assert!(message.contains("2"), "{message}");
    }
}

fn order_of(method: &str) -> u32 {
    let text = format!(
        "system s {{ dimension 2; index i; continuous P; discontinuous V_i; P: ∂t P = Σ_i ∂_i V_i; V_i: ∂t V_i = ∂_i P }}
         method m {{ {method} }}
         scheme S of s by m {{}}"
    );
    Scheme::parse(&text).unwrap().stability(&Conditions::new(1)).unwrap().accuracy
}

#[test]
fn taylor_and_partitioned_methods_have_their_orders() {
    assert_eq!(order_of("U[+1] = U + Δt F(U) + Δt^2/2 F(F(U)) + Δt^3/6 F(F(F(U)))"), 3);
    assert_eq!(order_of("U[+1] = U + Δt (Kick(U) + Drift(U) + Local(U))"), 1);
    // The output does not show that the velocity is half a step behind: to it, this is the leapfrog.
    assert_eq!(order_of("A = U + Δt Kick(U); U[+1] = A + Δt (Drift(A) + Local(A))"), 2);
    assert_eq!(order_of("A = U + Δt/2 Kick(U); B = A + Δt (Drift(A) + Local(A)); U[+1] = B + Δt/2 Kick(B)"), 2);
}

#[test]
fn the_count_of_mechanisms_is_a_parameter() {
    let memories = |count: usize| {
        let text = format!(
            "system s extends viscoacoustic {{ param mechanisms = {count} }}
             scheme S of s {{ at n: P, Ps; at n + 1/2: V_i, Vs_i, R_r }}"
        );
        Scheme::parse(&text).unwrap().model().fields.iter().filter(|field| field.name.starts_with('R')).count()
    };
    assert_eq!([1, 2, 5].map(memories), [1, 2, 5]);
}

#[test]
fn a_huge_expansion_is_refused_before_it_is_made() {
    let system = |body: &str| format!("system s {{ dimension 3; {body} }}\nscheme S of s {{}}");
    for (body, cause) in [
        ("index k = 1..1000000000; continuous P_k", "from 0 to 999"),
        ("index a, b, c, d, e, f = 1..60; continuous P; P: ∂t P = Σ_abcdef P", "expands to too much"),
        ("index a, b, c, d, e, f = 1..60; continuous P_abcdef", "expands to too much"),
    ] {
        let message = Scheme::parse(&system(body)).unwrap_err().to_string();
        assert!(message.contains(cause), "{body}: {message}");
    }
}
