//! Drawn schemes on drawn cases, as a user runs them: none grows without a warning, and few that decay get one.
//!
//! `PML_DRAWS=1000..2000 cargo test --test command long_drawn_runs -- --ignored --nocapture` runs others, and prints each.

#[path = "../../pml-dsl/tests/physics/draws/cases.rs"]
mod cases;
#[path = "../../pml-dsl/tests/shared/dice.rs"]
mod dice;
#[path = "../../pml-dsl/tests/physics/draws/schemes.rs"]
mod schemes;

use pml_runtime::{Profile, Receiver};
use pml_waves::{Backend, Case, ErrorKind, Event};
use rayon::prelude::*;

use crate::workspace::peak;
use cases::Cells;
use dice::Dice;
use schemes::Drawn;

const STEPS: usize = 50_000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Decays,
    /// As without a layer, or with a wave that is trapped.
    Stays,
    Grows,
}

#[derive(Debug)]
struct Outcome {
    is_warned: bool,
    fate: Fate,
}

fn fate(traces: &[Vec<f64>]) -> Fate {
    let of_quarter = |quarter: usize| {
        traces.iter().map(|trace| peak(&trace[quarter * STEPS / 4..][..STEPS / 4])).fold(0.0, f64::max)
    };
    let [first, second, third, last] = [0, 1, 2, 3].map(of_quarter);
    // A field that drifts at a steady rate doubles, and that is no instability.
    if last > 3.0 * first.max(second) {
        Fate::Grows
    } else if last < 0.1 * first && last < 1.2 * third.max(1e-9 * first) {
        Fate::Decays
    } else {
        Fate::Stays
    }
}

fn is_stiff(seed: u64) -> bool {
    Cells::of(seed) == Cells::WithAThinBand
}

/// A drawn scheme and case. On a mesh with some thin elements it is a leapfrog, which takes local steps.
fn drawn(seed: u64) -> (Drawn, cases::Case) {
    let mut dice = Dice::new(seed);
    let takes_local_steps = |own: &Drawn| pml_dsl::Scheme::parse(&own.text).unwrap().check_takes_local_steps().is_ok();
    let mut schemes = (seed..).map(|family| schemes::draw(&mut dice, family));
    let drawn = schemes.find(|own| !is_stiff(seed) || takes_local_steps(own)).unwrap();
    let own = cases::draw(&mut dice, &drawn, Cells::of(seed));
    (drawn, own)
}

fn run(seed: u64) -> Outcome {
    let (drawn, own) = drawn(seed);
    let scheme = pml_dsl::Scheme::parse(&drawn.text).unwrap();
    // A pulse with no mean, so that nothing is left standing.
    let pulse = Profile::function(|[x, y, _]| (x - 0.9) * (-9.0 * ((x - 0.9).powi(2) + (y - 0.6).powi(2))).exp());
    let starters = scheme.model().starters().into_iter();
    let mut problem = starters.fold(own.problem, |problem, initial| problem.initial(&initial.name, pulse.clone()));
    for at in [[1.1, 0.6], [0.2, 0.3], [1.8, 1.1]] {
        problem = problem.receiver(Receiver::new(at));
    }
    let mut case = Case::new(scheme, own.order, problem).steps(STEPS);
    if is_stiff(seed) {
        case = case.local_steps().unwrap();
    }

    let mut warnings = Vec::new();
    let mut local = String::new();
    let listener = |event: &Event| {
        if event.to_string().contains("local steps in") && is_stiff(seed) {
            local = event.to_string();
        }
        if let Event::Warning(text) = event
            && ["waves grow", "unstable", "not physical"].iter().any(|words| text.contains(words))
        {
            warnings.push(text.clone());
        }
    };
    let fate = match case.runner().backend(Backend::Interpreted).threads(1).force().on_event(listener).run() {
        Ok(results) => fate(results.traces().columns()),
        Err(error) if error.kind() == ErrorKind::BlowUp => Fate::Grows,
        Err(error) if error.to_string().contains("no limit to take a default step from") => Fate::Grows,
        Err(error) => panic!("{seed}: {error}"),
    };
    let outcome = Outcome { is_warned: !warnings.is_empty(), fate };
    println!("{seed}: {outcome:?}: {}; {}; {local:.40} {:.90}", drawn.name, own.name, warnings.concat());
    outcome
}

#[test]
#[ignore = "slow"]
fn long_drawn_runs_grow_only_after_a_warning() {
    let range = |range: &str| {
        let (first, last) = range.split_once("..").unwrap();
        first.parse::<u64>().unwrap()..last.parse().unwrap()
    };
    let seeds: Vec<u64> = std::env::var("PML_DRAWS")
        .unwrap_or(
            "1000..1012,100000..100006,200000..200004,300000..300003,50000..50002,150000..150001,250000..250001".into(),
        )
        .split(',')
        .flat_map(range)
        .collect();
    let outcomes: Vec<Outcome> = seeds.into_par_iter().map(run).collect();
    let count = |fate: Fate, is_warned: bool| {
        outcomes.iter().filter(|outcome| outcome.fate == fate && outcome.is_warned == is_warned).count()
    };
    for fate in [Fate::Decays, Fate::Stays, Fate::Grows] {
        println!("{fate:?}: {} with a warning, and {} without", count(fate, true), count(fate, false));
    }
    assert_eq!(count(Fate::Grows, false), 0);
    assert!(outcomes.len() < 100 || 19 * count(Fate::Decays, true) < count(Fate::Decays, false));
}
