//! The projection along one axis of an element, kept positive, and its transpose.
//!
//! A basis function has negative lobes, so beside a strong contrast the projection of a positive quantity undershoots, and
//! may turn negative. So it is held above half of a second mean, whose weights are a hat between the neighbouring points. A
//! higher floor would spoil the echo of a thin bed, and a lower one would shorten the step.

use crate::numerics::array::Array;
use crate::numerics::quadrature::{MAX_ORDER, Quadrature, gauss};
use crate::numerics::resample::dot;

/// The share of the hat's mean under which a projection is bent upwards, and the share that it then never reaches.
const KNEE: f64 = 0.75;
const FLOOR: f64 = 0.5;

pub struct Line {
    /// The axis of the arrays.
    along: usize,
    /// The fine points, from 0 to 1.
    pub within: Vec<f64>,
    /// `[point][fine point]`. Those of each point sum to 1.
    weights: Vec<f64>,
    hats: Vec<f64>,
}

/// The value at one point, and its derivatives by the two means that it is made of.
struct Limited {
    value: f64,
    by_projection: f64,
    by_hat: f64,
}

impl Limited {
    fn plain(projection: f64) -> Self {
        Self { value: projection, by_projection: 1.0, by_hat: 0.0 }
    }

    /// A hyperbola that leaves the projection at the knee with no kink, so that gradients stay exact.
    fn new(projection: f64, hat: f64) -> Self {
        if projection >= KNEE * hat {
            return Self::plain(projection);
        }
        let room = KNEE - FLOOR;
        let share = room * hat / ((KNEE + room) * hat - projection);
        Self {
            value: (FLOOR + room * share) * hat,
            by_projection: share * share,
            by_hat: FLOOR + share * (2.0 * room - (KNEE + room) * share),
        }
    }
}

/// The lines of an array along one axis.
struct Lines {
    /// The distance between two values of a line.
    stride: usize,
    count: usize,
}

impl Lines {
    fn of(shape: [usize; 3], along: usize) -> Self {
        Self { stride: shape[..along].iter().product(), count: shape.iter().product::<usize>() / shape[along] }
    }

    /// Where the values of a line are, in an array whose lines have this length.
    fn indices(&self, line: usize, length: usize) -> impl Iterator<Item = usize> + use<> {
        let first = line / self.stride * self.stride * length + line % self.stride;
        (first..).step_by(self.stride).take(length)
    }
}

fn normalise(rows: &mut [f64], length: usize) {
    for row in rows.chunks_exact_mut(length) {
        let factor = row.iter().sum::<f64>().recip();
        row.iter_mut().for_each(|weight| *weight *= factor);
    }
}

impl Line {
    /// For an axis along which nothing varies.
    pub fn constant(along: usize) -> Self {
        Self { along, within: Vec::new(), weights: Vec::new(), hats: Vec::new() }
    }

    /// With a Gauss rule between each two `cuts`. It has two points, and one more for each of the element's that it holds.
    pub fn new(along: usize, cuts: &[f64], rule: &Quadrature) -> Self {
        let nodes = &rule.nodes;
        let mut within = Vec::with_capacity(2 * cuts.len() + nodes.len());
        let mut sizes = Vec::with_capacity(within.capacity());
        for ends in cuts.windows(2) {
            let length = ends[1] - ends[0];
            let held = nodes.iter().filter(|&&node| ends[0] + 1e-9 < node && node < ends[1] - 1e-9).count();
            for point in gauss((2 + held).min(MAX_ORDER + 1)) {
                within.push(ends[0] + point.at * length);
                sizes.push(point.weight * length);
            }
        }
        let count = within.len();
        let mut weights = vec![0.0; nodes.len() * count];
        let mut hats = weights.clone();
        for (fine, (&x, size)) in within.iter().zip(sizes).enumerate() {
            for (point, basis) in rule.basis(x).into_iter().enumerate().take(nodes.len()) {
                weights[point * count + fine] = size * basis;
            }
            let above = nodes.partition_point(|&node| node <= x).clamp(1, nodes.len() - 1);
            let share = (x - nodes[above - 1]) / (nodes[above] - nodes[above - 1]);
            hats[(above - 1) * count + fine] = size * (1.0 - share);
            hats[above * count + fine] = size * share;
        }
        normalise(&mut weights, count);
        normalise(&mut hats, count);
        Self { along, within, weights, hats }
    }

    /// The value at each point from those along one line. A quantity that is negative anywhere there has no floor.
    fn limited<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = Limited> + 'a {
        let widen = |[least, greatest]: [f64; 2], &value: &f64| {
            [if value < least { value } else { least }, if value > greatest { value } else { greatest }]
        };
        let [least, greatest] = values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], widen);
        let rows = self.weights.chunks_exact(values.len()).zip(self.hats.chunks_exact(values.len()));
        rows.map(move |(weights, hats)| {
            // A uniform part of a model stays so to the bit, and its tables are then stored once.
            let projection = if least == greatest { least } else { dot(weights, values) };
            if least < 0.0 || projection >= KNEE * greatest {
                Limited::plain(projection)
            } else {
                Limited::new(projection, dot(hats, values))
            }
        })
    }

    fn points(&self) -> usize {
        self.weights.len() / self.within.len()
    }

    /// From values at the fine points to those at the element's own, along this axis.
    pub fn mean(&self, fine: &Array) -> Array {
        let mut shape = fine.shape();
        if shape[self.along] == 1 {
            return fine.clone();
        }
        let lines = Lines::of(shape, self.along);
        shape[self.along] = self.points();
        let mut means = vec![0.0; shape.iter().product()];
        let mut values = Vec::with_capacity(self.within.len());
        for line in 0..lines.count {
            values.clear();
            values.extend(lines.indices(line, self.within.len()).map(|index| fine.values()[index]));
            for (index, limited) in lines.indices(line, self.points()).zip(self.limited(&values)) {
                means[index] = limited.value;
            }
        }
        Array::new(shape, means)
    }

    /// The derivative of [`Self::mean`] as some `fine` values change.
    pub fn mean_change(&self, fine: &Array, change: &Array) -> Array {
        let mut shape = fine.shape();
        if shape[self.along] == 1 {
            return change.clone();
        }
        let count = self.within.len();
        let lines = Lines::of(shape, self.along);
        let change = change.spread(shape);
        shape[self.along] = self.points();
        let mut means = vec![0.0; shape.iter().product()];
        for line in 0..lines.count {
            let [values, changes] =
                [fine.values(), &change].map(|all| lines.indices(line, count).map(|at| all[at]).collect::<Vec<f64>>());
            let rows = self.weights.chunks_exact(count).zip(self.hats.chunks_exact(count));
            for ((index, limited), (weights, hats)) in
                lines.indices(line, self.points()).zip(self.limited(&values)).zip(rows)
            {
                means[index] = limited.by_projection * dot(weights, &changes);
                if limited.by_hat != 0.0 {
                    means[index] += limited.by_hat * dot(hats, &changes);
                }
            }
        }
        Array::new(shape, means)
    }

    /// The transpose of [`Self::mean_change`].
    pub fn mean_transposed(&self, fine: &Array, by_means: &Array) -> Array {
        if fine.shape()[self.along] == 1 {
            return by_means.clone();
        }
        let count = self.within.len();
        let lines = Lines::of(fine.shape(), self.along);
        let mut by_fine = vec![0.0; fine.values().len()];
        let mut values = Vec::with_capacity(count);
        let mut of_line = vec![0.0; count];
        let add = |sums: &mut [f64], factor: f64, row: &[f64]| {
            sums.iter_mut().zip(row).for_each(|(sum, weight)| *sum += factor * weight);
        };
        for line in 0..lines.count {
            values.clear();
            values.extend(lines.indices(line, count).map(|index| fine.values()[index]));
            of_line.fill(0.0);
            let derivatives = lines.indices(line, self.points()).map(|index| by_means.values()[index]);
            for (point, (derivative, limited)) in derivatives.zip(self.limited(&values)).enumerate() {
                add(&mut of_line, derivative * limited.by_projection, &self.weights[point * count..]);
                if limited.by_hat != 0.0 {
                    add(&mut of_line, derivative * limited.by_hat, &self.hats[point * count..]);
                }
            }
            lines.indices(line, count).zip(&of_line).for_each(|(index, own)| by_fine[index] = *own);
        }
        Array::new(fine.shape(), by_fine)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(order: usize, intervals: u32) -> Line {
        let cuts: Vec<f64> = (0..=intervals).map(|cut| f64::from(cut) / f64::from(intervals)).collect();
        Line::new(1, &cuts, &Quadrature::new(order))
    }

    fn along(line: &Line, value: impl Fn(f64) -> f64) -> Array {
        Array::along(1, line.within.iter().map(|&x| value(x)).collect())
    }

    #[test]
    fn a_smooth_quantity_keeps_its_values_at_every_order() {
        for (order, intervals) in (2..=MAX_ORDER).flat_map(|order| [1, 3, 7, 40].map(|count| (order, count))) {
            let line = line(order, intervals);
            let means = line.mean(&along(&line, |x| 1.0 + x));
            for (mean, node) in means.values().iter().zip(Quadrature::new(order).nodes) {
                assert!((mean - 1.0 - node).abs() < 5e-3, "Q{order} in {intervals}: {mean} at {node}");
            }
        }
    }

    #[test]
    fn no_contrast_makes_it_negative_and_the_transpose_is_exact() {
        for (order, contrast) in (1..=MAX_ORDER).flat_map(|order| [1e-9, 0.1, 30.0, 1e9].map(|own| (order, own))) {
            let line = line(order, 20);
            let bed = |x: f64| if (0.2..0.3).contains(&x) { contrast } else { 1.0 };
            let means = line.mean(&along(&line, bed));
            assert!(means.range()[0] >= FLOOR * contrast.min(1.0), "Q{order} at {contrast}");

            let weights = means.map(|mean| (7.0 * mean.ln()).cos() / mean);
            let direction = along(&line, |x| bed(x) * (40.0 * x).sin());
            let derived = dot(line.mean_transposed(&along(&line, bed), &weights).values(), direction.values());
            let [above, below] = [1e-7, -1e-7].map(|step| {
                let moved = line.mean(&along(&line, |x| bed(x) * (1.0 + step * (40.0 * x).sin())));
                dot(moved.values(), weights.values())
            });
            assert!((derived - (above - below) / 2e-7).abs() < 1e-6 * (1.0 + derived.abs()), "Q{order} at {contrast}");
        }
    }
}
