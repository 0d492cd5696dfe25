//! The analysis against known limits and against stepping, and the paper's theorems on the interpreter.

#[path = "../shared/dice.rs"]
mod dice;
mod draws;
mod integrators;
mod theorems;
mod variants;
mod verdicts;

use pml_runtime::{Boundary, Mesh, Problem};

/// A periodic square of unit materials with constant damping everywhere.
fn corner(elements: usize, size: f64, [x, y]: [f64; 2]) -> Problem {
    let extent = [0.0, size * elements as f64];
    Problem::new(Mesh::rectangle(extent, extent, [elements; 2]))
        .boundaries(Boundary::Periodic)
        .damping_everywhere([x, y, 0.0])
}

fn unit(problem: Problem) -> Problem {
    problem.material("rho", 1.0).material("mu", 1.0)
}

fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(2011),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    }
}
