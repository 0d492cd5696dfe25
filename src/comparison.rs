//! Several schemes on one case: their accuracy, stability, echo and cost.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Instant;

use pml_dsl::Conditions;
use pml_dsl::internal::{Effort, operations, words};
use pml_runtime::internal::program::Zone;
use pml_runtime::internal::{Domain, Ranks, separates};
use pml_runtime::{Kernels, Layer, Simulation, Subject, Traces};
use serde::Serialize;

use crate::case::{Case, Local, load_scheme};
use crate::convergence::{self, Convergence, Finished};
use crate::error::{Error, ErrorKind, Result};
use crate::events::Reporter;
use crate::kernels::{self, Backend};
use crate::run::memory::Need;
use crate::schedule::{self, Schedule};

/// One scheme's column. The fields are the keys of `pml compare --json`.
#[derive(Serialize)]
#[allow(missing_docs)]
pub struct Comparison {
    pub scheme: String,
    /// The scheme as it was named on the command line.
    pub given: String,
    /// How many there are in a step, if any are taken.
    pub local_steps: Option<usize>,
    pub accuracy: u32,
    pub accuracy_interior: u32,
    pub matched: Option<bool>,
    pub growth_rate: f64,
    pub regions: BTreeMap<String, String>,
    pub dt_limit: f64,
    pub dt: Option<f64>,
    /// The largest difference from a run without echoes, over the largest value of that run's traces.
    pub echo: Option<f64>,
    /// In the interior, and in the region with the most damping.
    pub words_per_node: [f64; 2],
    pub operations_per_node: [f64; 2],
    pub node_updates_per_second: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub convergence: Option<Convergence>,
}

/// Whether each scheme is also run at shorter steps, which takes some thirty times as long.
#[derive(Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub enum Steps {
    One,
    Halved,
}

/// A run of some milliseconds is at the mercy of the system's scheduler. So one is timed until it has taken so many seconds
/// in all, or so often.
const TIMED_SECONDS: f64 = 0.3;
const MOST_TIMINGS: usize = 20;

/// One scheme, ready to run on the case's domain or on others.
struct Contender {
    case: Case,
    domain: Domain,
    kernels: Kernels,
    threads: usize,
}

/// The largest difference between two sets of traces, over the largest value of the second.
fn misfit(found: &Traces, expected: &Traces) -> f64 {
    let mut difference = 0.0f64;
    let mut peak = f64::MIN_POSITIVE;
    for (found, expected) in found.columns().iter().flatten().zip(expected.columns().iter().flatten()) {
        difference = difference.max((found - expected).abs());
        peak = peak.max(expected.abs());
    }
    difference / peak
}

impl Contender {
    fn run(&self, domain: Domain, schedule: Schedule) -> Result<Option<Finished>> {
        let simulation = Simulation::on(domain, &self.kernels, schedule.dt, self.threads, Ranks::ALONE);
        let mut simulation = self.case.placed(simulation)?;
        let start = Instant::now();
        match simulation.advance(schedule.steps).and_then(|()| simulation.check()) {
            Ok(()) => Ok(Some(Finished { seconds: start.elapsed().as_secs_f64(), traces: simulation.traces() })),
            Err(error) if *error.subject() == Subject::BlowUp => Ok(None),
            Err(error) => Err(self.case.origin.blame(error)),
        }
    }

    /// A run of the case itself, with the least of the times that it has taken.
    fn timed_run(&self, schedule: Schedule) -> Result<Option<Finished>> {
        let Some(mut fastest) = self.run(self.domain.clone(), schedule)? else { return Ok(None) };
        let mut total = fastest.seconds;
        for _ in 1..MOST_TIMINGS {
            if total >= TIMED_SECONDS {
                break;
            }
            if let Some(again) = self.run(self.domain.clone(), schedule)? {
                total += again.seconds;
                fastest.seconds = fastest.seconds.min(again.seconds);
            }
        }
        Ok(Some(fastest))
    }

    /// The same elements, carried on without damping so far that nothing comes back in time.
    fn echoless(&self, end: f64) -> Result<Domain> {
        let case = &self.case;
        let with_padding = |elements: usize| {
            let problem = case.problem.clone().opened().layer(Layer::default().elements(elements));
            case.domain_for(&problem).map(|domain| domain.undamped())
        };
        let thin = with_padding(1)?;
        let mut elements = 1.0f64;
        for layer in &thin.layers {
            // There and back, with a tenth to spare.
            let reach = 0.55 * case.placed(thin.layer_speed(layer.side.axis()))? * end;
            elements = elements.max(reach / layer.band.thickness + 3.0);
        }
        with_padding(elements as usize)
    }

    fn echo(&self, traces: &Traces, schedule: Schedule) -> Result<Option<f64>> {
        if self.case.receivers.is_empty() {
            return Ok(None);
        }
        let clean = self.run(self.echoless(schedule.end())?, schedule)?;
        Ok(clean.map(|clean| misfit(traces, &clean.traces)))
    }

    /// All that needs no run.
    fn analyse(&self, given: &str) -> Result<(Comparison, Option<Schedule>)> {
        let Self { case, domain, .. } = self;
        let stability =
            schedule::stability(case, domain).or_else(|_| case.scheme.stability(&Conditions::new(case.order)))?;
        let limit = schedule::limit_at(case, domain, Effort::THOROUGH)?;
        let given_step = case.dt.filter(|&dt| dt <= limit.bands_from.unwrap_or(limit.dt));
        let has_step = given_step.unwrap_or(limit.safe_step()).is_normal();
        let schedule = has_step.then(|| Schedule::new(case, given_step, limit.safe_step())).transpose()?;

        let program = case.scheme.program(case.order, domain.geometry())?;
        let region = |zone: Zone| {
            let missing = || Error::new(ErrorKind::Internal, "the program lacks a region, which is a fault in pml");
            program.region_for(zone, separates(domain, &program)).ok_or_else(missing)
        };
        let ends = [region(Zone::NONE)?, region(Zone::damped(domain.model.damped))?];
        let comparison = Comparison {
            scheme: case.scheme.name().into(),
            given: given.into(),
            local_steps: if let Local::Taken(choice) = case.local { Some(choice.steps) } else { None },
            accuracy: stability.accuracy,
            accuracy_interior: stability.accuracy_interior,
            matched: stability.matched,
            growth_rate: limit.growth_rate,
            regions: stability.regions.iter().map(|own| (own.region.clone(), own.verdict.to_string())).collect(),
            dt_limit: limit.dt,
            dt: schedule.map(|schedule| schedule.dt),
            echo: None,
            words_per_node: ends.map(|region| words(&program, region)),
            operations_per_node: ends.map(|region| operations(&program, region)),
            node_updates_per_second: None,
            convergence: None,
        };
        Ok((comparison, schedule))
    }

    fn compare(&self, given: &str, steps: Steps) -> Result<Comparison> {
        let (mut comparison, schedule) = self.analyse(given)?;
        if let Some(schedule) = schedule
            && let Some(finished) = self.timed_run(schedule)?
        {
            let updates = self.domain.nodes() as f64 * schedule.steps as f64;
            comparison.node_updates_per_second = Some(updates / finished.seconds);
            comparison.echo = self.echo(&finished.traces, schedule)?;
            if steps == Steps::Halved {
                let run = |schedule| self.timed_run(schedule);
                comparison.convergence = convergence::study(finished, schedule, run)?;
            }
        }
        Ok(comparison)
    }
}

/// Different schemes that have one name go by what was typed for them.
fn tell_apart(all: &mut [Comparison]) {
    let has_namesake =
        |own: &Comparison| all.iter().any(|other| other.scheme == own.scheme && other.given != own.given);
    let shared: Vec<bool> = all.iter().map(has_namesake).collect();
    for (own, _) in all.iter_mut().zip(shared).filter(|(_, is_shared)| *is_shared) {
        own.scheme = own.given.clone();
    }
}

/// Runs each of the named schemes on a case file, in the place of its own.
pub fn compare(
    path: &Path,
    names: &[String],
    steps: Steps,
    threads: usize,
    reporter: &mut Reporter<'_>,
) -> Result<Vec<Comparison>> {
    // A mistake in the last scheme should not wait for the runs of the others.
    let schemes = names.iter().map(|name| load_scheme(name)).collect::<Result<Vec<_>>>()?;
    let mut all = Vec::new();
    let mut said = BTreeSet::new();
    for (name, scheme) in names.iter().zip(schemes) {
        let case = Case::load_with(path, scheme)?;
        if steps == Steps::Halved && case.receivers.is_empty() {
            return Err(case.origin.whole("the errors of a report are those of the traces: add a `[[receiver]]`"));
        }
        for remark in case.remarks.iter().filter(|remark| said.insert(remark.to_string())) {
            reporter.report(remark.clone());
        }
        reporter.note(format!("running {name}"));
        // Local steps are judged beside the same scheme without them.
        let plain = matches!(case.local, Local::Taken(_)).then(|| case.clone().without_local_steps()).transpose()?;
        for case in plain.into_iter().chain([case]) {
            let domain = case.domain()?;
            Need::of_fields(&case, &domain, Backend::Compiled, threads, Ranks::ALONE)?.check(&case, Ranks::ALONE)?;
            let kernels = kernels::obtain(&case, &domain, Backend::Compiled, Ranks::ALONE, reporter)?.kernels;
            all.push(Contender { case, domain, kernels, threads }.compare(name, steps)?);
        }
    }
    tell_apart(&mut all);
    all.iter_mut().filter(|own| own.local_steps.is_some()).for_each(|own| own.scheme += ", local");
    Ok(all)
}
