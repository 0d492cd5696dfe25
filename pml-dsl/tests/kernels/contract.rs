//! Kernels that do not fit their domain, or break their contract, give an error and touch nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use pml_dsl::Scheme;
use pml_runtime::internal::call::Call;
use pml_runtime::internal::program::{Geometry, Program};
use pml_runtime::internal::{Compiled, Domain, Entry, Ranks};
use pml_runtime::{Kernels, Mesh, Precision, Problem, Simulation, Subject};

extern "C" fn does_nothing(_: usize, _: *const Call) -> bool {
    true
}

fn program(name: &str, order: usize) -> Program {
    Scheme::library(name).unwrap().program(order, Geometry::BOX).unwrap()
}

/// Kernels that claim to be those of B at Q2.
fn posing_as_b(program: Program, entry: Entry) -> Kernels {
    // SAFETY: these entries read and write nothing.
    let compiled = unsafe { Compiled::new(Arc::new(program), Precision::F64, entry, None) };
    Kernels::new(Scheme::library("B").unwrap().model().clone(), 2, vec![compiled]).unwrap()
}

fn problem() -> Problem {
    Problem::new(Mesh::rectangle([0.0, 1.0], [0.0, 1.0], [8, 200])).material("rho", 1.0).material("c", 1.0)
}

fn refusal(program: Program) -> pml_runtime::Error {
    Simulation::new(&problem(), &posing_as_b(program, does_nothing), 1e-4).unwrap_err()
}

#[test]
fn kernels_of_another_order_dimension_or_scheme_are_refused() {
    assert!(refusal(program("B", 3)).to_string().contains("another order"));
    assert!(refusal(program("B3", 2)).to_string().contains("another dimension"));
    assert!(refusal(program("Elastic", 2)).to_string().contains("another set of materials"));

    let kernels = posing_as_b(program("B", 2), does_nothing);
    let domain = Domain::new(&problem(), kernels.model(), 5).unwrap();
    let error = Simulation::on(domain, &kernels, 1e-4, 1, Ranks::ALONE).unwrap_err();
    assert!(error.to_string().contains("another scheme or order"));
}

#[test]
fn a_program_that_breaks_a_rule_is_an_internal_error() {
    let mut without_table = program("B", 2);
    without_table.regions.raw[0].tables.clear();
    let mut without_level = program("B", 2);
    without_level.fields.iter_mut().for_each(|stored| stored.slots = 1);
    for (program, rule) in [(without_table, "every table"), (without_level, "every level")] {
        let error = refusal(program);
        assert!(*error.subject() == Subject::Internal && error.to_string().contains(rule), "{error}");
    }
}

#[test]
fn a_worker_that_fails_ends_the_run_for_all() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn fails_once(_: usize, _: *const Call) -> bool {
        CALLS.fetch_add(1, Ordering::Relaxed) != 3000
    }
    // Kernels are called only where there is a wave.
    let problem = problem().initial("P", 1.0);
    let mut simulation =
        Simulation::with_threads(&problem, &posing_as_b(program("B", 2), fails_once), 1e-4, 4).unwrap();
    let error = simulation.advance(1000).unwrap_err();
    assert_eq!(*error.subject(), Subject::Internal, "{error}");
    // No thread is still at work, and the run does not go on from its broken state.
    let calls = CALLS.load(Ordering::Relaxed);
    assert!(simulation.step().is_err());
    drop(simulation);
    assert_eq!(CALLS.load(Ordering::Relaxed), calls);
}
