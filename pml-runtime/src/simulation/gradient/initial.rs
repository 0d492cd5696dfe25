//! The derivatives by initial fields. One enters the equations as a source does, and is the first sample of its traces too.

use super::Inquiry;
use super::backward::{Backward, Feed, Moment};
use crate::error::Result;
use crate::numerics::array::Array;
use crate::problem::unknown::Unknown;
use crate::simulation::Simulation;

/// Adds what an initial field does through one term of an element's equations.
fn add_term(
    forward: &Simulation,
    feed: Feed<'_>,
    moment: &Moment<'_>,
    unknown: &Unknown,
    sums: &mut [f64],
) -> Result<()> {
    let sample = forward.domain.sample(&[moment.element])?;
    let shape = sample.points.shape;
    // A derivative by parts is minus the slope of the adjoint field.
    let sign = if moment.slope.is_some() { -1.0 } else { 1.0 };
    let adjoint = sample.slope(moment.slope, Array::new(shape, moment.sum.clone())).map(|value| sign * value);
    let weights = &(&adjoint * &sample.evaluate(moment.coefficient, forward.dt)) * &sample.points.weight;
    let by_points = Array::new(shape, sample.slope_transposed(feed.entrance.slope, &weights));
    unknown.add_at(&sample.points.anchor, &by_points, sums);
    Ok(())
}

/// For each unknown, what the elements of this rank add to the derivative by each of its values. A material has none.
pub fn derivatives(
    forward: &Simulation,
    inquiry: &Inquiry,
    backward: &Backward<'_>,
    by_traces: &[Vec<f64>],
) -> Result<Vec<Vec<f64>>> {
    let domain = &forward.domain;
    let mut all = vec![Vec::new(); inquiry.unknowns.len()];
    for (unknown, sums) in inquiry.unknowns.iter().zip(&mut all).filter(|(unknown, _)| !unknown.is_a_material()) {
        sums.resize(unknown.shape().iter().product(), 0.0);
        for (feed, moments) in &backward.initial {
            if unknown.is_emitted_by(&domain.emitters[feed.emitter]) {
                moments.iter().try_for_each(|moment| add_term(forward, *feed, moment, unknown, sums))?;
            }
        }
        for (element, by_points) in forward.first_samples_transposed(unknown, by_traces) {
            let points = domain.cells.points(&[element], &domain.rule);
            unknown.add_at(&points.anchor, &Array::new(points.shape, by_points), sums);
        }
    }
    Ok(all)
}
