//! A user's program against the library `pml-waves`, as the second release has it.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use pml_waves::pml_dsl::Scheme;
use pml_waves::pml_runtime::{Mesh, Precision, Problem, Receiver, Source, Wavelet};
use pml_waves::{Backend, Case, Derivative, Error, ErrorKind, Event, Gradient, Misfit, Result, Results, Runner};

fn case(speed: f64) -> Result<Case> {
    let problem = Problem::new(Mesh::rectangle([0.0, 4.0], [0.0, 3.0], [16, 12]))
        .material("rho", 1.0)
        .material("c", speed)
        .receiver(Receiver::new([3.0, 1.0]));
    let shot = |x: f64| Source::new([x, 2.0], Wavelet::ricker(0.5, 3.0));
    let case = Case::new(Scheme::library("B")?, 1, problem).shot(shot(1.0)).shot(shot(2.0));
    case.end(8.0).dt(0.05).precision(Precision::F64).keep("P")?.record(&["P"])
}

/// `folder` holds `survey.toml`.
pub fn exercise(folder: &Path) -> Result<()> {
    let truth = case(1.0)?;
    assert!(truth.limit()?.dt > 0.05 && truth.check()?.regions.len() == 4);
    let observed: Results = truth.run()?;
    assert_eq!((observed.shots().len(), observed.steps(), observed.dt()), (2, 160, 0.05));
    assert_eq!((observed.receivers().len(), observed.backend()), (1, Backend::Compiled));
    assert!(observed.field("P").is_some() && observed.summary()["status"] == "ok");
    assert_eq!(observed.summary()["warnings"].as_array().map(Vec::len), Some(observed.warnings().len()));

    let too_slow = case(0.95)?;
    let gradient: Gradient = too_slow.runner().memory(1 << 26).gradient(&["c"], |shot, traces| match shot {
        0 => Misfit::least_squares(traces, observed.traces()),
        _ => Misfit::new(0.0, vec![0.0; traces.samples()]),
    })?;
    let Derivative { shape, values, .. } = gradient.get("c").expect("it was asked for");
    assert!(shape.is_empty() && values[0] < 0.0 && gradient.value() > 0.0 && gradient.dt() == 0.05);
    assert_eq!(gradient.warnings().len(), observed.warnings().len());

    let survey = Case::load(folder.join("survey.toml"))?;
    survey.runner().backend(Backend::Reference).dry_run()?;
    let mut topics = Vec::new();
    let listener = |event: &Event| match event {
        Event::Fact { topic, .. } => topics.push(*topic),
        Event::Progress { done, total, .. } => assert!(done <= total),
        Event::Warning(text) | Event::Note(text) => assert!(event.to_string().contains(text)),
        _ => {}
    };
    let is_cancelled = AtomicBool::new(true);
    let runner: Runner<'_> = survey.runner().threads(1).force().write_to(folder.join("program.out"));
    let error: Error = runner.on_event(listener).cancel_on(&is_cancelled).run().unwrap_err();
    assert!(error.kind() == ErrorKind::Cancelled && topics.contains(&"mesh"));
    survey.runner().write_to(folder.join("program.out")).resume().run()?;

    assert_eq!(Case::parse("order = 1", folder).err().map(|error| error.kind()), Some(ErrorKind::Input));
    truth.steps(1).kernels().map(drop)
}
