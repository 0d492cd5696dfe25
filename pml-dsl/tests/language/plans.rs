//! What is stored and computed for each node.

use pml_dsl::Scheme;
use pml_dsl::internal::{loops, operations, readable, tables, words};
use pml_runtime::internal::program::{Geometry, RegionId};

/// The words and the operations of the cheapest interior kernel at Q4.
fn interior(scheme: &Scheme) -> (f64, f64) {
    let program = scheme.program(4, Geometry::BOX).unwrap();
    let region = program.regions.keys().rfind(|&region| program.regions[region].zone.count() == 0).unwrap();
    (words(&program, region), operations(&program, region))
}

#[test]
fn the_interior_of_b_is_the_two_word_leapfrog_however_it_is_spelled() {
    let copy = "system sound {
        output q
        source s
        discontinuous a2, b2, a, b
        continuous r, q
        material density, modulus
        dimension 2
        q:  d_t^2 r / modulus = (d_t + sigma_y) (d_t + sigma_x) q / modulus
        b2: d_t b2 = (d_t + sigma_x) b
        a2: d_t a2 = d_t a + sigma_y a
        b:  d_y q = density * (d_t + sigma_y) * b
        a:  (d_t + sigma_x) a = 1/density d_x q
        r:  d_t r / modulus - s = d_y b2 + d_x a2
      }
      scheme Mine of sound {
        at n + 1/2: a, b, a2, b2
        at n: q, r
        q: (r[+1] - 2 r + r[-1]) / modulus = delta_t^2 / modulus (D^2 + (sigma_x + sigma_y) D I + sigma_x sigma_y I^2) q
      }";
    for scheme in [Scheme::library("B").unwrap(), Scheme::parse(copy).unwrap()] {
        assert_eq!(interior(&scheme), (2.0, 17.25));
        let program = scheme.program(4, Geometry::BOX).unwrap();
        assert_eq!(words(&program, 3.into()), 5.125);
    }
}

/// At Q4 on a box: the words and the operations of a node and the tables, in the cheapest interior and in the deepest corner.
const COSTS: &str = "\
B 2.0 17 3, 5.1 55 14
A 2.0 17 3, 5.1 55 14
B3 2.0 24 4, 14.7 130 23
Leapfrog 2.0 17 3, 2.0 17 3
Split 2.0 17 3, 7.1 71 12
GroteSim 2.0 17 3, 5.1 70 10
Cfs 2.0 17 3, 7.1 78 15
Cpml 2.0 17 3, 12.2 95 19
Sponge 2.0 17 3, 5.1 53 6
B4 3.0 34 5, 6.1 94 17
RK4 8.1 159 2, 11.1 283 26
Strang 8.1 163 2, 10.1 208 17
LowStorage 8.1 207 2, 13.1 371 39
Yoshida 13.9 215 2, 15.9 239 12
Implicit 3.0 30 5, 6.1 99 20
Newmark 4.0 25 5, 7.1 81 13
MaxwellTE 4.1 37 2, 6.7 61 12
Maxwell3 16.8 226 6, 40.5 400 46
Elastic 4.0 78 5, 17.4 148 16
Multiaxial 4.0 78 5, 17.4 148 16
Solid 4.0 78 5, 14.2 150 13
Solid3 6.0 210 10, 35.6 400 27
Anisotropic 4.0 84 7, 14.2 161 15
Poroelastic 12.2 197 13, 51.2 371 42
Viscoacoustic 6.0 42 6, 10.1 89 17
Viscoelastic 18.1 174 17, 28.3 229 27
FluidSolid 2.0 17 3, 21.4 208 35
FluidSolidLevel 2.0 17 3, 23.4 235 67
Advected 6.0 69 6, 12.0 95 14
";

#[test]
fn each_library_scheme_costs_what_it_did() {
    let line = |(name, _): (String, String)| {
        let program = Scheme::library(&name).unwrap().program(4, Geometry::BOX).unwrap();
        let dampings = |region: &RegionId| program.regions[*region].zone.damped_axes().count_ones();
        let regions: Vec<RegionId> = program.regions.keys().collect();
        let interior = regions.iter().copied().rfind(|region| dampings(region) == 0).unwrap();
        let corner = regions.iter().copied().max_by_key(dampings).unwrap();
        let [interior, corner] = [interior, corner].map(|region| {
            format!("{:.1} {:.0} {}", words(&program, region), operations(&program, region), tables(&program, region))
        });
        format!("{name} {interior}, {corner}\n")
    };
    let found: String = pml_dsl::internal::library().into_iter().map(line).collect();
    assert!(found == COSTS, "{found}");
}

#[test]
fn every_acoustic_layer_leaves_the_same_interior() {
    for name in ["A", "Leapfrog", "Split", "GroteSim", "Cfs"] {
        let scheme = Scheme::library(name).unwrap();
        assert_eq!(interior(&scheme), (2.0, 17.25), "{name}");
        assert!(scheme.is_plain_leapfrog(), "{name}");
    }
    assert_eq!(interior(&Scheme::library("B3").unwrap()).0, 2.0);
    assert!(!Scheme::library("Advected").unwrap().is_plain_leapfrog());
}

#[test]
fn away_from_the_layer_a_split_scheme_costs_what_its_undamped_system_does() {
    let plain = [
        ("MaxwellTE", "scheme S of maxwell_te { at n: Hz; at n + 1/2: Ex, Ey }"),
        ("Elastic", "scheme S of elastic { at n: Vx, Vy; at n + 1/2: Sxx, Syy, Sxy }"),
        ("Advected", "scheme S of advected { at n: P, Vx, Vy }"),
    ];
    for (name, text) in plain {
        assert_eq!(interior(&Scheme::library(name).unwrap()), interior(&Scheme::parse(text).unwrap()), "{name}");
    }
}

#[test]
fn the_generated_rust_shows_the_scheme() {
    let code = readable(&Scheme::library("B").unwrap().program(2, Geometry::BOX).unwrap());
    assert!(
        code.contains("/// P[n + 1] = 2 P[n] - P[n - 1] + P_inverse_mass sum(P)")
            && code.contains("unroll!(i in [0, 1, 2] {")
    );
    syn::parse_file(&code).unwrap();
}

#[test]
fn the_loop_form_shows_what_the_passes_did() {
    let text = loops(&Scheme::library("B").unwrap().program(6, Geometry::BOX).unwrap());
    let separable = text.split("kernel ").find(|kernel| kernel.starts_with("interior_separable")).unwrap();
    for line in [
        "for i in 0..6:",
        "for j in 0..7, unrolled:",
        "prefetch P_previous_stored at 36 + ",
        "second_y = second_derivative(P_now_nodes[i, :])",
        "P_carry_y[i] = P_sum_y[6]",
    ] {
        assert!(separable.contains(line), "{line} is not in {separable}");
    }
}

#[test]
fn no_name_of_a_field_breaks_the_generated_rust() {
    let text = "system s {
        dimension 2; continuous by, P, P_now, ψ, psi; source g; output by, P, P_now, ψ, psi
        by: ∂t^2 by = ∂x (∂x P) + ∂y (∂y ψ) + g
        P: ∂t^2 P = ∂x (∂y P_now) + by
        P_now: ∂t^2 P_now = ∂x (∂x psi) + P
        ψ: ∂t^2 ψ = ∂x (∂x psi) + by
        psi: ∂t^2 psi = ∂y (∂y P) + ψ
      }
      scheme S of s { at n: by, P, P_now, ψ, psi }";
    let code = readable(&Scheme::parse(text).unwrap().program(2, Geometry::UNSTRUCTURED).unwrap());
    assert!(code.contains("let psi_next = ") && code.contains("let psi_next_2 = "), "{code}");
    syn::parse_file(&code).unwrap();
}

#[test]
fn stages_take_few_words_and_memory_fields_none_away_from_the_layer() {
    let words = |name: &str| interior(&Scheme::library(name).unwrap()).0;
    assert_eq!(["Cpml", "B4"].map(words), [2.0, 3.0]);
    // The state takes 4.125 words, and so would each stage that was stored whole.
    for name in ["RK4", "Strang", "LowStorage"] {
        assert!(words(name) <= 2.0 * 4.125, "{name}: {}", words(name));
    }
}

#[test]
fn the_memory_of_a_stretch_vanishes_away_from_the_layer() {
    let scheme = |system: &str| {
        let text = format!("system s = {system}\nscheme S of s {{ at n: Vx, Vy; at n + 1/2: Sxx, Syy, Sxy }}");
        interior(&Scheme::parse(&text).unwrap())
    };
    assert_eq!(scheme("stretch elastic").0, scheme("split elastic").0);
}
