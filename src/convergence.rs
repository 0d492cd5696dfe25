//! The error of a scheme's traces against its step, found by halving the step on one mesh.

use pml_runtime::Traces;
use serde::Serialize;

use crate::error::Result;
use crate::schedule::Schedule;

/// How often the step is halved.
const HALVINGS: usize = 4;

/// A run that did not blow up.
pub struct Finished {
    pub traces: Traces,
    pub seconds: f64,
}

/// One run of a study.
#[derive(Serialize)]
#[allow(missing_docs)]
pub struct Rung {
    pub dt: f64,
    /// The largest difference from the limit of the traces as the step vanishes, over that limit's peak.
    pub error: f64,
    pub seconds: f64,
}

/// How a scheme's traces settle as its step is halved.
#[derive(Serialize)]
pub struct Convergence {
    /// The order that the runs show.
    pub order: f64,
    /// From the longest step to the shortest.
    pub runs: Vec<Rung>,
}

fn distance(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

/// Every trace at the times of the longest step, one after another.
fn at_common_times(traces: &Traces, halvings: usize, steps: usize) -> Vec<f64> {
    // A field on half levels lacks its last sample.
    let columns = traces.columns().iter();
    columns.flat_map(|column| column.iter().step_by(1 << halvings).take(steps)).copied().collect()
}

/// `first` is the run with this `schedule`. `None` if a run blows up, or if the traces do not depend on the step.
pub fn study(
    first: Finished,
    schedule: Schedule,
    run: impl Fn(Schedule) -> Result<Option<Finished>>,
) -> Result<Option<Convergence>> {
    let halved = |times: usize| Schedule { dt: schedule.dt / (1 << times) as f64, steps: schedule.steps << times };
    let mut seconds = vec![first.seconds];
    let mut samples = vec![at_common_times(&first.traces, 0, schedule.steps)];
    for times in 1..=HALVINGS {
        let Some(finished) = run(halved(times))? else { return Ok(None) };
        seconds.push(finished.seconds);
        samples.push(at_common_times(&finished.traces, times, schedule.steps));
    }

    // The first ratio may come before the asymptote, and the last may be round-off. So the median counts.
    let changes: Vec<f64> = samples.windows(2).map(|pair| distance(&pair[0], &pair[1])).collect();
    let mut orders: Vec<f64> = changes.windows(2).map(|pair| (pair[0] / pair[1]).log2()).collect();
    orders.sort_by(f64::total_cmp);
    let order = orders[orders.len() / 2];
    if !order.is_finite() {
        return Ok(None);
    }

    // Richardson's extrapolation from the two shortest steps.
    let share_left = 1.0 / (order.max(1.0).exp2() - 1.0);
    let finest = samples[HALVINGS].iter().zip(&samples[HALVINGS - 1]);
    let limit: Vec<f64> = finest.map(|(fine, coarse)| fine + share_left * (fine - coarse)).collect();
    let peak = limit.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    let rung = |times: usize| Rung {
        dt: halved(times).dt,
        error: distance(&samples[times], &limit) / peak,
        seconds: seconds[times],
    };
    Ok(Some(Convergence { order, runs: (0..=HALVINGS).map(rung).collect() }))
}
