//! The library under the command.

#[path = "../../examples/own_scheme.rs"]
#[allow(dead_code)]
mod own_scheme;

use std::sync::atomic::{AtomicBool, Ordering};

use pml_waves::pml_dsl::{Scheme, Verdict};
use pml_waves::pml_runtime::{Mesh, Problem, Receiver, Simulation, Source, Wavelet};
use pml_waves::{Backend, Case, ErrorKind, Event};

use crate::workspace::{CASE, Workspace, columns, edited, repository};

fn built() -> Case {
    let problem = Problem::new(Mesh::rectangle([0.0, 4.0], [0.0, 3.0], [8, 6]))
        .material("rho", 1.0)
        .material("c", 1.0)
        .source(Source::new([1.3, 1.2], Wavelet::ricker(0.7, 2.0)))
        .receiver(Receiver::new([2.5, 2.0]));
    Case::new(Scheme::library("B").unwrap(), 4, problem)
}

#[test]
fn a_case_gives_the_traces_of_the_command_and_writes_nothing() {
    let here = Workspace::new();
    let expected = here.traces(CASE);
    let listing = || std::fs::read_dir(here.path("")).unwrap().count();
    let before = listing();
    let results = Case::load(here.path("case.toml")).unwrap().run().unwrap();
    assert_eq!(results.traces().get(0, "P").unwrap(), expected[1]);
    assert_eq!((results.receivers(), results.steps(), results.backend()), (&["r1".into()][..], 200, Backend::Compiled));
    assert_eq!(results.summary()["dt_limit"], here.summary()["dt_limit"]);
    assert_eq!(listing(), before);
}

#[test]
fn cases_run_side_by_side() {
    let case = Case::parse(CASE, ".").unwrap();
    let [first, second] = std::thread::scope(|scope| {
        [1, 2]
            .map(|threads| (threads, &case))
            .map(|(threads, case)| scope.spawn(move || case.runner().threads(threads).run()))
            .map(|run| run.join())
    });
    assert_eq!(first.unwrap().unwrap().traces(), second.unwrap().unwrap().traces());
}

#[test]
fn the_example_runs_its_scheme_on_compiled_kernels() {
    let (results, arrival) = own_scheme::run(&repository("examples/theta.pml").display().to_string()).unwrap();
    // The delay of the source, and 1000 m at 2000 m/s.
    assert!(results.backend() == Backend::Compiled && (arrival - 0.65).abs() < 0.02, "{arrival}");
}

#[test]
fn a_built_case_is_checked_and_its_kernels_can_be_stepped_by_hand() {
    let case = built().dt(0.02).steps(50).keep("P").unwrap();
    assert_eq!(case.check().unwrap().verdict("xy"), Some(Verdict::Stable));
    let results = case.run().unwrap();
    assert_eq!(results.field("P").unwrap().time, 1.0);

    let problem = Problem::new(Mesh::rectangle([0.0, 1.0], [0.0, 1.0], [2, 2])).material("rho", 1.0).material("c", 1.0);
    let mut simulation = Simulation::new(&problem.initial("P", 1.0), &case.kernels().unwrap(), 0.01).unwrap();
    simulation.advance(2).unwrap();
    assert!((simulation.value_at("P", &[0.5, 0.5]).unwrap() - 1.0).abs() < 1e-6);
}

#[test]
fn what_is_wrong_with_a_built_case_is_an_error() {
    for (case, cause) in [
        (built(), "needs `end` or `steps`"),
        (built().end(f64::NAN), "positive and finite"),
        (built().end(-1.0), "positive and finite"),
        (built().steps(usize::MAX), "a run may have"),
        (built().end(1.0).dt(0.0), "must be positive"),
        (built().end(1.0).dt(f64::NAN), "must be positive"),
        (built().end(1.0).dt(5.0), "too large"),
    ] {
        let error = case.run().unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(cause), "{cause}: {error}");
    }
    assert!(built().keep("p").unwrap_err().to_string().contains("did you mean `P`?"));
    assert!(built().steps(1).runner().resume().run().unwrap_err().to_string().contains("`write_to`"));
}

#[test]
fn events_tell_of_a_run_and_warnings_stay_in_its_results() {
    let case = Case::parse(&edited(CASE, &[("0.7", "5")]), ".").unwrap();
    let mut events = Vec::new();
    let results = case.runner().on_event(|event| events.push(event.clone())).run().unwrap();
    assert!(matches!(&events[0], Event::Fact { topic: "mesh", .. }));
    assert!(matches!(events.last(), Some(Event::Progress { done: 200, total: 200, .. })));
    assert!(
        results.warnings()[0].contains("under-resolved")
            && events.contains(&Event::Warning(results.warnings()[0].clone()))
    );
}

#[test]
fn a_cancelled_run_resumes_to_the_bit_and_a_blow_up_keeps_its_traces() {
    let here = Workspace::new();
    let case = Case::parse(CASE, ".").unwrap().steps(20_000);
    let cancel = AtomicBool::new(false);
    let listener = |event: &Event| cancel.store(matches!(event, Event::Progress { done: 1.., .. }), Ordering::Relaxed);
    let error = case.runner().write_to(here.path("out")).on_event(listener).cancel_on(&cancel).run().unwrap_err();
    assert!(error.kind() == ErrorKind::Cancelled && error.traces().unwrap().samples() < 20_000);
    let changed = case.clone().dt(0.01).runner().write_to(here.path("out")).resume().run().unwrap_err();
    assert!(changed.to_string().contains("has changed"));
    let resumed = case.runner().write_to(here.path("out")).resume().run().unwrap();
    assert_eq!(resumed.traces(), case.run().unwrap().traces());
    assert_eq!(columns(&here.read("out/traces.csv"))[1], resumed.traces().get(0, "P").unwrap());

    let error = case.dt(0.1).runner().force().run().unwrap_err();
    assert!(error.kind() == ErrorKind::BlowUp && error.traces().unwrap().samples() > 1);
}
