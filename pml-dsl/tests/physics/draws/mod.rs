//! Drawn schemes on drawn cases: the predicted limit against the interpreter, which shares no code with it.
//!
//! `PML_DRAWS=0..1000 cargo test --release -p pml-dsl --test physics a_few_drawn -- --nocapture` runs other draws, and prints each.

mod cases;
mod schemes;

use pml_dsl::internal::Effort;
use pml_runtime::internal::{Domain, measured_limit, noise};
use pml_runtime::{Profile, Simulation};
use rayon::prelude::*;

use crate::dice::Dice;

#[derive(Debug)]
struct Outcome {
    /// The predicted limit over the one that stepping finds; `None` if the case is refused.
    ratio: Option<f64>,
    is_warned: bool,
    /// With no warning: whether the default step keeps noise bounded.
    is_bounded: bool,
}

impl Outcome {
    fn is_right(&self) -> bool {
        self.is_bounded && self.ratio.is_none_or(|ratio| (0.9..=1.005).contains(&ratio))
    }
}

fn stays_bounded(mut simulation: Simulation, field: &str) -> bool {
    let mut peak_after = |steps: usize| {
        simulation.advance(steps).ok()?;
        let values = simulation.values(field, 0..simulation.domain().cells.count()).unwrap();
        Some(values.iter().fold(1.0, |peak: f64, value| peak.max(value.abs())))
    };
    let peaks: Option<Vec<f64>> = [100, 9900, 10_000].into_iter().map(&mut peak_after).collect();
    // A power of t may rise, but by little over the second half.
    peaks.is_some_and(|peaks| peaks[2] < 10.0 * peaks[0].max(peaks[1]))
}

fn draw(seed: u64) -> (String, Outcome) {
    let mut dice = Dice::new(seed);
    let drawn = schemes::draw(&mut dice, seed);
    let case = cases::draw(&mut dice, &drawn, cases::Cells::of(seed));
    let scheme = pml_dsl::Scheme::parse(&drawn.text).unwrap_or_else(|error| panic!("{error}"));
    let scheme = scheme.with_boundaries(case.problem.boundary_names()).unwrap();
    let domain = Domain::new(&case.problem, scheme.model().clone(), case.order).unwrap();
    let limit = scheme.limit_of(&domain, Effort::QUICK).unwrap();
    let mut outcome = Outcome { ratio: None, is_warned: limit.growth_rate > 0.0 || limit.dt == 0.0, is_bounded: true };
    let kernels = scheme.interpreter(case.order).unwrap();
    if limit.dt > 0.0 {
        outcome.ratio = Some(limit.dt / measured_limit(&domain, &kernels, limit.dt, limit.growth_rate, 1).unwrap());
    }
    if !outcome.is_warned {
        let field = &scheme.model().outputs[0];
        let noise = Profile::function(|[x, y, _]| noise(x.to_bits() ^ y.to_bits().rotate_left(21)));
        let simulation = Simulation::new(&case.problem.initial(field, noise), &kernels, limit.safe_step());
        outcome.is_bounded = stays_bounded(simulation.unwrap(), field);
    }
    (format!("{seed}: {}; {}; {limit}; rate {:.2e}", drawn.name, case.name, limit.growth_rate), outcome)
}

#[test]
#[ignore = "slow"]
fn a_few_drawn_cases_get_a_true_limit() {
    let range = std::env::var("PML_DRAWS").unwrap_or("0..4".into());
    let (first, last) = range.split_once("..").unwrap();
    try_draws(first.parse().unwrap()..last.parse().unwrap());
}

#[test]
#[ignore = "exhaustive"]
fn more_drawn_cases_get_a_true_limit() {
    try_draws(4..24);
}

/// A scalar wave in a duct between Dirichlet sides: the medium traps a mode, and the layer feeds its tail.
#[test]
fn a_duct_that_traps_a_wave_is_warned_of() {
    let (name, outcome) = draw(578);
    assert!(outcome.is_warned && outcome.is_right(), "{name}");
}

fn try_draws(seeds: std::ops::Range<u64>) {
    let run = |seed| {
        let (name, outcome) = draw(seed);
        println!("{} {name}; {outcome:?}", if outcome.is_right() { "right" } else { "WRONG" });
        outcome
    };
    let outcomes: Vec<Outcome> = seeds.into_par_iter().map(run).collect();
    let ratios = || outcomes.iter().filter_map(|outcome| outcome.ratio);
    let warned = outcomes.iter().filter(|outcome| outcome.is_warned).count();
    println!(
        "{} draws, {warned} warned of or refused; ratios from {} to {}",
        outcomes.len(),
        ratios().fold(f64::INFINITY, f64::min),
        ratios().fold(0.0, f64::max)
    );
    assert!(outcomes.iter().all(Outcome::is_right));
    assert!(outcomes.len() < 16 || 2 * warned < outcomes.len());
}
