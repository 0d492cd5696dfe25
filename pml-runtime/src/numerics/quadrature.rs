//! The Gauss-Lobatto rule on [0, 1], its Lagrange basis, and tensor products of both.

use std::sync::LazyLock;

use super::lanczos::largest_eigenvalue;
use crate::error::{Result, Subject, refuse};

/// The highest polynomial order.
pub const MAX_ORDER: usize = 12;

/// Refuses an order for which there is no rule.
pub fn check_order(order: usize) -> Result<()> {
    if !(1..=MAX_ORDER).contains(&order) {
        refuse!(Subject::Scheme, "the order is {order}; it must be from 1 to {MAX_ORDER}");
    }
    Ok(())
}

/// The nodes, weights and derivative matrix of one order.
#[derive(Clone, Debug)]
pub struct Quadrature {
    /// The `order + 1` nodes, from 0 to 1.
    pub nodes: Vec<f64>,
    /// Their weights, which sum to 1.
    pub weights: Vec<f64>,
    /// `derivative[i][j]` is the slope of basis function `j` at node `i`.
    pub derivative: Vec<Vec<f64>>,
    /// What [`distances_to_others`] gives for each node, at that node.
    at_own_nodes: Vec<f64>,
}

/// For each node, the product of the distances from `x` to all the others.
fn distances_to_others(nodes: &[f64], x: f64) -> [f64; MAX_ORDER + 1] {
    let mut products = [0.0; MAX_ORDER + 1];
    let mut to_earlier = 1.0;
    for (product, node) in products.iter_mut().zip(nodes) {
        *product = to_earlier;
        to_earlier *= x - node;
    }
    let mut to_later = 1.0;
    for (product, node) in products.iter_mut().zip(nodes).rev() {
        *product *= to_later;
        to_later *= x - node;
    }
    products
}

/// The Legendre polynomials of degrees `order - 1` and `order` at `x`.
fn legendre(order: usize, x: f64) -> (f64, f64) {
    (1..order)
        .map(|k| k as f64)
        .fold((1.0, x), |(old, new), k| (new, ((2.0 * k + 1.0) * x * new - k * old) / (k + 1.0)))
}

/// A point of a rule on [0, 1].
#[derive(Clone, Copy)]
pub struct Weighted {
    pub at: f64,
    pub weight: f64,
}

/// Gauss's rule with so many points, from 1 to [`MAX_ORDER`] + 1. None of them lies on an end.
pub fn gauss(count: usize) -> &'static [Weighted] {
    static RULES: LazyLock<Vec<Vec<Weighted>>> = LazyLock::new(|| {
        let rule = |count: usize| (0..count).map(|index| gauss_point(count, index)).collect();
        (0..=MAX_ORDER + 1).map(rule).collect()
    });
    &RULES[count]
}

/// Newton's method on the Legendre polynomial, from the usual estimate of its root.
fn gauss_point(count: usize, index: usize) -> Weighted {
    let slope = |x: f64| {
        let (below, value) = legendre(count, x);
        count as f64 * (below - x * value) / (1.0 - x * x)
    };
    let estimate = -(std::f64::consts::PI * (index as f64 + 0.75) / (count as f64 + 0.5)).cos();
    let root = (0..8).fold(estimate, |x, _| x - legendre(count, x).1 / slope(x));
    Weighted { at: (root + 1.0) / 2.0, weight: 1.0 / ((1.0 - root * root) * slope(root).powi(2)) }
}

impl Quadrature {
    /// The rule with `order + 1` points, for an order of at least 1.
    pub fn new(order: usize) -> Self {
        let r = order as f64;
        // Newton's method on (1 − x²) P′(x), from the Chebyshev points.
        let root = |i: usize| {
            (0..32).fold(-(std::f64::consts::PI * i as f64 / r).cos(), |x, _| {
                let (below, value) = legendre(order, x);
                x - (x * value - below) / ((r + 1.0) * value)
            })
        };
        let roots: Vec<f64> = (0..=order).map(|i| (root(i) - root(order - i)) / 2.0).collect();
        let heights: Vec<f64> = roots.iter().map(|&x| legendre(order, x).1).collect();
        let row = |i: usize| {
            let entry = |j: usize| if i == j { 0.0 } else { 2.0 * heights[i] / (heights[j] * (roots[i] - roots[j])) };
            let mut row: Vec<f64> = (0..=order).map(entry).collect();
            row[i] = -row.iter().sum::<f64>();
            row
        };
        let nodes: Vec<f64> = roots.iter().map(|x| (x + 1.0) / 2.0).collect();
        let at_own_node = |(index, &x): (usize, &f64)| distances_to_others(&nodes, x)[index];
        Self {
            at_own_nodes: nodes.iter().enumerate().take(MAX_ORDER + 1).map(at_own_node).collect(),
            nodes,
            weights: heights.iter().map(|height| 1.0 / (r * (r + 1.0) * height * height)).collect(),
            derivative: (0..=order).map(row).collect(),
        }
    }

    /// The polynomial order.
    pub fn order(&self) -> usize {
        self.nodes.len() - 1
    }

    /// The number of points in an element.
    pub fn points(&self, dimension: usize) -> usize {
        self.nodes.len().pow(dimension as u32)
    }

    /// The index along `axis` of an element's point.
    pub fn index(&self, point: usize, axis: usize) -> usize {
        point / self.points(axis) % self.nodes.len()
    }

    /// Each basis function at `x`. On a node it is exactly 1 or 0.
    pub(crate) fn basis(&self, x: f64) -> [f64; MAX_ORDER + 1] {
        let mut basis = distances_to_others(&self.nodes, x);
        basis.iter_mut().zip(&self.at_own_nodes).for_each(|(value, at_own_node)| *value /= at_own_node);
        basis
    }

    /// Each of an element's basis functions at the reference point `at`.
    pub fn tensor_basis(&self, at: &[f64]) -> Vec<f64> {
        at.iter().fold(vec![1.0], |inner, &x| {
            self.basis(x)[..self.nodes.len()]
                .iter()
                .flat_map(|outer| inner.iter().map(move |value| value * outer))
                .collect()
        })
    }

    /// An element's values, interpolated at the reference point `at`.
    pub fn interpolate(&self, values: &[f64], at: &[f64]) -> f64 {
        let size = self.nodes.len();
        let bases: [[f64; MAX_ORDER + 1]; 3] =
            std::array::from_fn(|axis| at.get(axis).map_or([1.0; MAX_ORDER + 1], |&x| self.basis(x)));
        let dot = |values: &[f64]| values.iter().zip(&bases[0]).map(|(value, basis)| value * basis).sum::<f64>();
        let plane = |values: &[f64]| {
            values.chunks_exact(size).zip(&bases[1]).map(|(line, basis)| dot(line) * basis).sum::<f64>()
        };
        values.chunks_exact(size * size).zip(&bases[2]).map(|(values, basis)| plane(values) * basis).sum()
    }

    /// The same, but linear between neighbouring points, so that it never overshoots.
    pub(crate) fn interpolate_linearly(&self, values: &[f64], at: &[f64]) -> f64 {
        let Some((&last, others)) = at.split_last() else { return values[0] };
        let above = self.nodes.partition_point(|&node| node <= last).clamp(1, self.order());
        let share = ((last - self.nodes[above - 1]) / (self.nodes[above] - self.nodes[above - 1])).clamp(0.0, 1.0);
        let on_slice = |index: usize| self.interpolate_linearly(&values[index * self.points(others.len())..], others);
        (1.0 - share) * on_slice(above - 1) + share * on_slice(above)
    }

    /// An entry of the derivative by parts, for a flux and a sum that hold no weights of this rule.
    pub fn by_parts(&self, row: usize, column: usize) -> f64 {
        -self.derivative[column][row] * self.weights[column] / self.weights[row]
    }

    /// Adds to `out` the slopes along `axis` of `values`. Both are laid out as `[point][lane]`.
    pub fn add_slope(&self, axis: usize, lanes: usize, values: &[f64], out: &mut [f64]) {
        self.add_product(axis, lanes, values, out, |i, j| self.derivative[i][j]);
    }

    /// Adds to `out` the derivative by parts of a weighted `flux`: minus the transpose of the slope.
    pub fn add_weak(&self, axis: usize, lanes: usize, flux: &[f64], out: &mut [f64]) {
        self.add_product(axis, lanes, flux, out, |i, j| -self.derivative[j][i]);
    }

    fn add_product(
        &self,
        axis: usize,
        lanes: usize,
        from: &[f64],
        to: &mut [f64],
        entry: impl Fn(usize, usize) -> f64,
    ) {
        let stride = lanes * self.points(axis);
        let slab = stride * self.nodes.len();
        for (from, to) in from.chunks_exact(slab).zip(to.chunks_exact_mut(slab)) {
            for (i, to) in to.chunks_exact_mut(stride).enumerate() {
                for (j, from) in from.chunks_exact(stride).enumerate() {
                    let entry = entry(i, j);
                    to.iter_mut().zip(from).for_each(|(to, from)| *to += entry * from);
                }
            }
        }
    }

    /// The highest wavenumber that a slope followed by a derivative by parts sees on elements of size 1.
    ///
    /// It is the root of a single element's largest eigenvalue, and equals 2 / cfl(1, r).
    pub fn highest_wavenumber(&self) -> f64 {
        let size = self.nodes.len();
        let apply = |vector: &[f64], out: &mut [f64]| {
            let values: Vec<f64> = vector.iter().zip(&self.weights).map(|(v, w)| v / w.sqrt()).collect();
            let mut flux = vec![0.0; size];
            self.add_slope(0, 1, &values, &mut flux);
            flux.iter_mut().zip(&self.weights).for_each(|(flux, w)| *flux *= -w);
            self.add_weak(0, 1, &flux, out);
            out.iter_mut().zip(&self.weights).for_each(|(out, w)| *out /= w.sqrt());
        };
        largest_eigenvalue(size, 4 * size, 0.0, apply).value.sqrt()
    }

    /// The highest wavenumber that the slope of a continuous field, lumped back onto the nodes, sees on an
    /// endless line of elements of size 1.
    pub fn highest_lumped_wavenumber(&self) -> f64 {
        // A ring of 64 elements samples the Bloch phases finely enough for four digits.
        let (order, size) = (self.order(), 64 * self.order());
        let root_mass =
            |node: usize| (self.weights[node % order] * if node.is_multiple_of(order) { 2.0 } else { 1.0 }).sqrt();
        let slope = |vector: &[f64]| {
            let mut out = vec![0.0; size];
            for first in (0..size).step_by(order) {
                for (i, row) in self.derivative.iter().enumerate() {
                    let value = |j: usize| vector[(first + j) % size] / root_mass(j);
                    let slope: f64 = row.iter().enumerate().map(|(j, entry)| entry * value(j)).sum();
                    out[(first + i) % size] += self.weights[i] * slope / root_mass(i);
                }
            }
            out
        };
        let apply = |vector: &[f64], out: &mut [f64]| {
            out.iter_mut().zip(slope(&slope(vector))).for_each(|(out, twice)| *out = -twice);
        };
        largest_eigenvalue(size, size, 0.0, apply).value.sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rule_is_exact_to_degree_2r_minus_1_and_differentiates_degree_r() {
        for order in 1..=MAX_ORDER {
            let rule = Quadrature::new(order);
            let degree = 2 * order as i32 - 1;
            let integral: f64 = rule.nodes.iter().zip(&rule.weights).map(|(x, w)| w * x.powi(degree)).sum();
            assert!((integral * f64::from(degree + 1) - 1.0).abs() < 1e-13);
            let values: Vec<f64> = rule.nodes.iter().map(|x| x.powi(order as i32)).collect();
            let mut slopes = vec![0.0; order + 1];
            rule.add_slope(0, 1, &values, &mut slopes);
            for (x, slope) in rule.nodes.iter().zip(slopes) {
                assert!((slope - order as f64 * x.powi(order as i32 - 1)).abs() < 1e-11);
            }
        }
    }

    #[test]
    fn n_points_of_gauss_are_exact_to_degree_2n_minus_1() {
        for count in 1..=MAX_ORDER + 1 {
            let degree = 2 * count as i32 - 1;
            let integral: f64 = gauss(count).iter().map(|point| point.weight * point.at.powi(degree)).sum();
            assert!((integral * f64::from(degree + 1) - 1.0).abs() < 1e-13, "{count}");
        }
    }

    #[test]
    fn the_cfl_numbers_are_the_known_ones() {
        let known = [1.0, 0.408248, 0.232008, 0.147704, 0.101021, 0.073051, 0.055162, 0.043083];
        for (order, cfl) in (1..).zip(known) {
            assert!((2.0 / Quadrature::new(order).highest_wavenumber() - cfl).abs() < 6e-7, "Q{order}");
        }
        assert!((Quadrature::new(1).highest_lumped_wavenumber() - 1.0).abs() < 1e-9);
    }
}
