//! What is stored and computed for each node.

use pml_dsl::Scheme;
use pml_dsl::internal::{operations, readable, words};
use pml_runtime::internal::program::Geometry;

/// The words and the operations of the cheapest interior kernel at Q4.
fn interior(scheme: &Scheme) -> (f64, f64) {
    let program = scheme.program(4, Geometry::Box);
    let region = program.regions.iter().rfind(|region| region.damped == 0).unwrap();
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
        let program = scheme.program(4, Geometry::Box);
        assert_eq!(words(&program, &program.regions[3]), 5.125);
    }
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
    let code = readable(&Scheme::library("B").unwrap().program(2, Geometry::Box));
    assert!(code.contains("/// P[n + 1] = 2 P[n] - P[n - 1] + n0 sum(P)") && code.contains("unroll!(i in [0, 1, 2] {"));
    syn::parse_file(&code).unwrap();
}
