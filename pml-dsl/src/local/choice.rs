//! The elements that take local steps, and how many, for the cheapest run.

use std::collections::HashSet;

use pml_runtime::Result;
use pml_runtime::internal::{Cells, Domain};

use super::filter::Filter;
use crate::Scheme;
use crate::analyse::case::limit_of_stiffness;

/// The most local steps. Each is a kernel to compile.
pub const MOST_STEPS: usize = 12;
/// The work of a stage over that of a plain step: in an element near the fine ones, and in any other.
const OF_A_STAGE: f64 = 1.5;
const OF_PASSING_BY: f64 = 0.01;
/// The elements along a line of a box that take one kernel.
const LANES: usize = 16;
/// The share of the elements from which on local steps gain nothing.
const TOO_MANY: f64 = 0.5;
/// The least gain that is worth their kernels.
const LEAST_GAIN: f64 = 1.15;
/// The share of an expected limit that is counted on. The edge of the fine elements costs a little.
const SURE: f64 = 0.99;

/// A way to take local steps.
#[derive(Clone, Copy, Debug)]
pub struct Choice {
    /// How many there are in a step.
    pub steps: usize,
    /// The stiffness over which an element takes them, and so do its neighbours.
    pub stiffness: f64,
    /// How many elements those are.
    pub elements: usize,
    /// The limit that is expected.
    pub limit: f64,
    /// The limit without them.
    pub plain_limit: f64,
    /// About how many times as fast the time loop is.
    pub gain: f64,
}

/// The fine elements so far, and the batches that their stages visit.
struct Spread<'a> {
    neighbours: &'a dyn Fn(usize) -> Vec<usize>,
    /// The consecutive elements that count as one batch.
    lanes: usize,
    fine: HashSet<usize>,
    batches: HashSet<usize>,
}

impl Spread<'_> {
    fn add(&mut self, stiff: usize) {
        for element in (self.neighbours)(stiff) {
            if self.fine.insert(element) {
                self.batches.extend((self.neighbours)(element).into_iter().map(|near| near / self.lanes));
            }
        }
    }
}

/// Whether a look at some elements shows that most could take so many times the step of a limit.
pub fn might_gain(scheme: &Scheme, domain: &Domain, limit: f64, gain: f64) -> Result<bool> {
    let stiffness = |element: usize| Ok(domain.stiffness(&domain.sample(&[element])?).peak());
    let mut some: Vec<f64> = domain.some_elements(None).into_iter().take(200).map(stiffness).collect::<Result<_>>()?;
    some.sort_by(f64::total_cmp);
    let ordinary = some[(0.7 * some.len() as f64) as usize];
    Ok(limit_of_stiffness(scheme, domain)? / ordinary.sqrt() > gain * limit)
}

/// The cheapest way, if any gains. `plain_limit` is the scheme's own, and the run may have to take a `given` step.
pub fn cheapest(scheme: &Scheme, domain: &Domain, plain_limit: f64, given: Option<f64>) -> Result<Option<Choice>> {
    let stiffnesses = domain.stiffnesses()?;
    let mut order: Vec<usize> = (0..stiffnesses.len()).collect();
    order.sort_by(|&a, &b| stiffnesses[b].total_cmp(&stiffnesses[a]));
    let factor = limit_of_stiffness(scheme, domain)?;
    let limit_of = |stiffness: f64| factor / stiffness.sqrt();
    // The stiffest element would allow far more if a damping set the limit, and no filter lifts that.
    if plain_limit < 0.7 * limit_of(stiffnesses[order[0]]) || given.is_some_and(|dt| dt <= plain_limit) {
        return Ok(None);
    }

    let reaches: Vec<f64> = (2..=MOST_STEPS).map(|steps| Filter::new(steps).reach()).collect();
    let lanes = if matches!(domain.cells, Cells::Grid(_)) { LANES } else { 1 };
    let neighbours = domain.cells.neighbours();
    let mut spread = Spread { neighbours: &neighbours, lanes, fine: HashSet::new(), batches: HashSet::new() };
    // A given step must be reached first, and only then does the cost count.
    let merit = |own: &Choice| (given.map_or(0.0, |dt| own.limit.min(dt)), own.gain);
    let mut best: Option<Choice> = None;
    for pair in order.windows(2) {
        spread.add(pair[0]);
        let share = ((lanes * spread.batches.len()) as f64 / order.len() as f64).min(1.0);
        let [stiff, next] = [pair[0], pair[1]].map(|element| stiffnesses[element]);
        if share > TOO_MANY && given.is_none() {
            break;
        }
        // Round-off must not move an element over the threshold.
        if next > stiff * (1.0 - 1e-6) {
            continue;
        }
        for (reach, steps) in reaches.iter().zip(2..) {
            let limit = SURE * limit_of(next).min(reach * plain_limit);
            let work = 1.0 + (steps - 1) as f64 * (OF_A_STAGE * share + OF_PASSING_BY);
            let gain = given.map_or(limit, |dt| dt.min(limit)) / plain_limit / work;
            let own = Choice {
                steps,
                stiffness: (stiff * next).sqrt(),
                elements: spread.fine.len(),
                limit,
                plain_limit,
                gain,
            };
            if best.is_none_or(|best| merit(&own) > merit(&best)) {
                best = Some(own);
            }
        }
        if limit_of(next) > given.unwrap_or(MOST_STEPS as f64 * plain_limit) / SURE {
            break;
        }
    }
    Ok(best.filter(|best| best.gain > LEAST_GAIN || given.is_some() && best.limit > plain_limit))
}
