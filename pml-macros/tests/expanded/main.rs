//! Kernels that the macro writes. Those of other orders and schemes are tested in `pml-dsl`.

mod runs;

use std::io::Write;

use pml_runtime::internal::Isa;
use pml_runtime::{Boundary, Kernels, Layer, Mesh, Precision, Problem, Profile, Side, Simulation};

pml_macros::scheme!(pub mod some, scheme = "B", orders = [1], precisions = [f64, f32]);
pml_macros::scheme!(mod kept, text = "scheme S extends B {}", orders = [1], meshes = [box], keep = [Ps, Vx]);
pml_macros::scheme!(mod listed, scheme = "B", orders = [1], meshes = [unstructured]);
pml_macros::scheme!(mod in_space, scheme = "Sponge", dimension = 3, orders = [1], meshes = [box]);

fn varying(base: f64) -> Profile {
    Profile::function(move |[x, y, z]| base * (1.0 + 0.2 * (5.0 * x + 3.0 * y - z).sin()))
}

fn boxed() -> Problem {
    Problem::new(Mesh::rectangle([0.0, 1.0], [0.0, 1.0], [19, 3]))
        .layer(Layer::default().elements(2))
        .material("rho", 2.0)
        .material("c", varying(0.9))
        .initial("P", varying(1e3))
}

fn periodic() -> Problem {
    boxed().boundary(Side::XMin, Boundary::Periodic).boundary(Side::XMax, Boundary::Periodic)
}

fn assert_agree(problem: &Problem, kernels: &Kernels, field: &str, tolerance: f64) {
    let [found, expected] = [kernels, &kernels.interpreted()].map(|kernels| {
        let mut simulation = Simulation::new(problem, kernels, 0.005).unwrap();
        simulation.advance(9).unwrap();
        simulation.field(field).unwrap().values
    });
    let peak = expected.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    assert!(peak > 0.0 && found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= tolerance * peak));
}

#[test]
fn each_entry_of_the_table_is_the_code_that_it_claims_to_be() {
    for isa in Isa::ALL {
        if !isa.is_available() {
            // Not `eprintln!`, which the harness would swallow.
            let _ = writeln!(std::io::stderr(), "skipped: this processor has no {}", isa.name());
            continue;
        }
        isa.prefer();
        for (precision, tolerance) in [(Precision::F64, 1e-12), (Precision::F32, 2e-5)] {
            assert_agree(&boxed(), &some::kernels_with(1, precision).unwrap(), "P", tolerance);
            assert_agree(&periodic(), &some::kernels_with(1, precision).unwrap(), "P", tolerance);
        }
        assert_agree(&boxed(), &kept::kernels(1).unwrap(), "Vx", 1e-12);
        assert_agree(&periodic(), &listed::kernels(1).unwrap(), "P", 1e-12);
    }
}

#[test]
fn kernels_that_were_not_asked_for_are_named() {
    let message = kept::kernels_with(1, Precision::F32).unwrap_err().to_string();
    assert!(message.contains("order 1 in f32"), "{message}");
    let error = Simulation::new(&boxed(), &listed::kernels(1).unwrap(), 1e-3).unwrap_err();
    assert!(error.to_string().contains("add `box` to `meshes`"), "{error}");
}

#[test]
fn a_scheme_is_compiled_for_the_dimension_that_is_asked_for() {
    let problem =
        Problem::new(Mesh::cuboid([0.0, 1.0], [0.0, 1.0], [0.0, 1.0], [3, 2, 2])).layer(Layer::default().elements(1));
    let problem = problem.material("rho", 2.0).material("c", varying(0.9)).initial("P", varying(1.0));
    assert_agree(&problem, &in_space::kernels(1).unwrap(), "P", 1e-12);
}
