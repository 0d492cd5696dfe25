//! `pml compare`.

use std::path::PathBuf;
use std::time::Instant;

use pml_dsl::internal::{Effort, operations, words};
use pml_dsl::{Conditions, Verdict};
use pml_runtime::internal::wording::digits;
use pml_runtime::internal::{Domain, Ranks};
use pml_runtime::{Kernels, Layer, Simulation, Subject, Traces};
use serde::Serialize;

use crate::case::{self, Case};
use crate::console::{Outcome, print, say, table};
use crate::kernels::{self, Backend};
use crate::schedule::{self, Schedule};
use crate::threads;

/// Runs several schemes on one case, and sets their accuracy, stability, echo and cost side by side
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pml compare examples/corner.toml B A mine.pml")]
pub struct Arguments {
    /// The case file; its own scheme is left aside
    case: PathBuf,
    #[arg(required = true, help = super::SCHEME)]
    schemes: Vec<String>,
    /// The most threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = threads::parser())]
    threads: Option<usize>,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Entry {
    scheme: String,
    /// The scheme as it was named on the command line.
    given: String,
    accuracy: u32,
    matched: Option<bool>,
    growth_rate: f64,
    regions: serde_json::Map<String, serde_json::Value>,
    dt_limit: f64,
    dt: Option<f64>,
    /// The largest difference from a run without echoes, over the largest value of that run's traces.
    echo: Option<f64>,
    /// In the interior, and in the region with the most damping.
    words_per_node: [f64; 2],
    operations_per_node: [f64; 2],
    node_updates_per_second: Option<f64>,
}

/// The traces of a run and the seconds that its steps took; `None` if it blew up.
fn run(
    case: &Case,
    domain: Domain,
    kernels: &Kernels,
    schedule: Schedule,
    threads: usize,
) -> Outcome<Option<(Traces, f64)>> {
    let mut simulation = case.placed(Simulation::on(domain, kernels, schedule.dt, threads, Ranks::ALONE))?;
    let start = Instant::now();
    match simulation.advance(schedule.steps).and_then(|()| simulation.check()) {
        Err(error) if *error.subject() == Subject::BlowUp => Ok(None),
        other => case.placed(other).map(|()| Some((simulation.traces(), start.elapsed().as_secs_f64()))),
    }
}

/// The same elements, carried on without damping so far that nothing comes back in time.
fn echoless(case: &Case, domain: &Domain, end: f64) -> Outcome<Domain> {
    let with = |layer: Layer| {
        case.placed(Domain::new(&case.problem.clone().layer(layer.sigma(0.0)), domain.model.clone(), case.order))
    };
    let (thin, mut elements) = (with(Layer::default().elements(1))?, 1.0f64);
    for (axis, band) in thin.bands.iter().enumerate().filter_map(|(axis, band)| Some((axis, (*band)?))) {
        elements = elements.max(0.55 * case.placed(thin.layer_speed(axis))? * end / band.thickness + 3.0);
    }
    with(Layer::default().elements(elements as usize))
}

fn entry(arguments: &Arguments, name: &str, threads: usize) -> Outcome<Entry> {
    let case = Case::read(&arguments.case, Some(case::scheme(name)?))?;
    say(format!("running {name}"));
    let domain = case.domain()?;
    let kernels = kernels::obtain(&case, &domain, Backend::Compiled, Ranks::ALONE)?.0;
    case.placed(Simulation::fits(&domain, &kernels, Ranks::ALONE))?;
    let stability =
        schedule::stability(&case, &domain).or_else(|_| case.scheme.stability(&Conditions::new(case.order)))?;
    let limit = case.placed(case.scheme.limit_of(&domain, Effort::THOROUGH))?;
    let schedule = limit
        .dt
        .is_normal()
        .then(|| Schedule::new(&case, case.dt.filter(|&dt| dt <= limit.dt), limit.safe_step()))
        .transpose()?;
    let damped =
        schedule.map(|schedule| run(&case, domain.clone(), &kernels, schedule, threads)).transpose()?.flatten();
    let mut echo = None;
    if let Some(((traces, _), schedule)) = damped.as_ref().zip(schedule).filter(|_| !case.receivers.is_empty()) {
        let far = echoless(&case, &domain, schedule.dt * schedule.steps as f64)?;
        echo = run(&case, far, &kernels, schedule, threads)?.map(|(clean, _)| {
            let pairs = || clean.columns().iter().flatten().zip(traces.columns().iter().flatten());
            pairs().map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
                / pairs().map(|pair| pair.0.abs()).fold(f64::MIN_POSITIVE, f64::max)
        });
    }
    let program = case.scheme.program(case.order, domain.geometry());
    let ends = [0, domain.model.damped].map(|damped| &program.regions[domain.region(&program, damped)]);
    Ok(Entry {
        scheme: case.scheme.name().into(),
        given: name.into(),
        accuracy: stability.accuracy,
        matched: stability.matched,
        growth_rate: limit.growth_rate,
        regions: stability
            .regions
            .iter()
            .map(|region| (region.region.clone(), region.verdict.to_string().into()))
            .collect(),
        dt_limit: limit.dt,
        dt: schedule.map(|schedule| schedule.dt),
        words_per_node: ends.map(|region| words(&program, region)),
        operations_per_node: ends.map(|region| operations(&program, region)),
        node_updates_per_second: damped
            .zip(schedule)
            .map(|((_, seconds), schedule)| domain.nodes() as f64 * schedule.steps as f64 / seconds),
        echo,
    })
}

/// Different schemes that have one name go by what was typed for them.
fn tell_apart(entries: &mut [Entry]) {
    let has_namesake =
        |entry: &Entry| entries.iter().any(|other| other.scheme == entry.scheme && other.given != entry.given);
    let shared: Vec<bool> = entries.iter().map(has_namesake).collect();
    for (entry, _) in entries.iter_mut().zip(shared).filter(|(_, is_shared)| *is_shared) {
        entry.scheme = entry.given.clone();
    }
}

pub fn execute(arguments: &Arguments) -> Outcome<()> {
    let threads = threads::start(arguments.threads);
    arguments.schemes.iter().try_for_each(|name| case::scheme(name).map(drop))?;
    let mut entries =
        arguments.schemes.iter().map(|name| entry(arguments, name, threads)).collect::<Outcome<Vec<_>>>()?;
    tell_apart(&mut entries);
    if arguments.json {
        return print(format!("{:#}", serde_json::json!({ "schemes": entries })));
    }
    let row = |title: &str, cell: &dyn Fn(&Entry) -> String| {
        [title.to_owned()].into_iter().chain(entries.iter().map(cell)).collect::<Vec<_>>()
    };
    let shown = |value: Option<f64>| value.map_or("-".into(), |value| digits(value, 3));
    let pair = |[interior, corner]: [f64; 2]| format!("{} / {}", digits(interior, 3), digits(corner, 3));
    let mut regions: Vec<&String> = entries[0].regions.keys().collect();
    regions.sort_by_key(|name| if *name == "interior" { 0 } else { name.len() });
    let verdict = |entry: &Entry, name: &str| {
        entry.regions.get(name).and_then(|v| v.as_str()).map_or(Verdict::Unknown.to_string(), Into::into)
    };
    let mut rows =
        vec![row("", &|entry| entry.scheme.clone()), row("order in Δt", &|entry| entry.accuracy.to_string())];
    rows.extend(regions.into_iter().map(|name| row(&format!("region {name}"), &|entry| verdict(entry, name))));
    rows.extend([
        row("perfectly matched", &|entry| entry.matched.map_or("-", |is| if is { "yes" } else { "no" }).into()),
        row("step limit", &|entry| digits(entry.dt_limit, 4)),
        row("growth rate that no step cures", &|entry| digits(entry.growth_rate, 3)),
        row("echo at the receivers", &|entry| entry.echo.map_or("-".into(), |echo| format!("{echo:.1e}"))),
        row("words a node, interior / corner", &|entry| pair(entry.words_per_node)),
        row("operations a node, interior / corner", &|entry| pair(entry.operations_per_node)),
        row("million node updates a second", &|entry| shown(entry.node_updates_per_second.map(|speed| speed / 1e6))),
    ]);
    print(table(&rows))
}
