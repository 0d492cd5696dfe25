//! The symmetric problem whose largest eigenvalue sets the limit, and a cheap bound on it for each element.

use crate::numerics::array::Array;
use crate::numerics::formula::Formula;
use crate::problem::sample::Sample;

/// The slope of one of the problem's fields along a physical axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slope {
    /// Among the problem's fields.
    pub field: usize,
    /// The axis.
    pub axis: usize,
}

/// A term of K.
#[derive(Clone, Debug, PartialEq)]
pub struct Stiffness {
    /// The slope of the test function.
    pub test: Slope,
    /// The slope of the unknown.
    pub unknown: Slope,
    /// What their product is multiplied by.
    pub coefficient: Formula,
}

/// M − Δt² / 4 (K + E) for some continuous fields. None of its formulas holds Δt.
#[derive(Clone, Debug)]
pub struct Pencil {
    /// M, for each field.
    pub mass: Vec<Formula>,
    /// E, for each field.
    pub extra: Vec<Formula>,
    /// The terms of K.
    pub stiffness: Vec<Stiffness>,
}

/// A term of K between slopes along reference axes, which are numbered `field × dimension + axis`.
pub(super) struct Entry<T> {
    pub row: usize,
    pub column: usize,
    pub values: T,
}

/// A formula of the pencil at the points of some elements.
pub(super) fn evaluate(sample: &Sample<'_>, formula: &Formula) -> Array {
    sample.evaluate(formula, f64::NAN).into_owned()
}

impl Pencil {
    /// K between reference slopes, without the quadrature weight.
    pub(super) fn on_reference(&self, sample: &Sample<'_>) -> Vec<Entry<Array>> {
        let dimension = sample.points.position.len();
        let chain_rule = |Slope { field, axis }| {
            let metric = move |along: usize| sample.points.metric[along][axis].as_ref();
            (0..dimension).filter_map(move |along| Some((field * dimension + along, metric(along)?)))
        };
        let mut entries: Vec<Entry<Array>> = Vec::new();
        for term in &self.stiffness {
            let coefficient = evaluate(sample, &term.coefficient);
            for (row, of_test) in chain_rule(term.test) {
                for (column, of_unknown) in chain_rule(term.unknown) {
                    let values = &(of_test * of_unknown) * &coefficient;
                    match entries.iter_mut().find(|entry| entry.row == row && entry.column == column) {
                        Some(entry) => entry.values = &entry.values + &values,
                        None => entries.push(Entry { row, column, values }),
                    }
                }
            }
        }
        entries
    }

    /// An upper bound on the largest eigenvalue of each of some elements, by Gershgorin's rule over the slopes.
    ///
    /// No slope on the reference element is larger than `wavenumber` times the field.
    pub(super) fn element_bounds(&self, sample: &Sample<'_>, wavenumber: f64) -> Vec<f64> {
        let dimension = sample.points.position.len();
        let jacobian = &sample.points.jacobian;
        let greatest = |values: &Array| values.greatest_by_lane(sample.points.lanes);
        let entries = self.on_reference(sample);
        let mut bounds = vec![0.0f64; sample.points.lanes];
        for (field, (mass, extra)) in self.mass.iter().zip(&self.extra).enumerate() {
            let mass = evaluate(sample, mass);
            let inverse_masses = greatest(&mass.zip(jacobian, |mass, jacobian| 1.0 / (mass * jacobian)));
            let mut of_field = greatest(&evaluate(sample, extra).zip(&mass, |extra, mass| extra / mass));
            for row in field * dimension..(field + 1) * dimension {
                let mut row_sum = Array::uniform(0.0);
                for entry in entries.iter().filter(|entry| entry.row == row) {
                    row_sum = row_sum.zip(&entry.values, |sum, value| sum + value.abs());
                }
                for (lane, stiffness) in greatest(&(&row_sum * jacobian)).into_iter().enumerate() {
                    of_field[lane] += wavenumber.powi(2) * stiffness * inverse_masses[lane];
                }
            }
            for (bound, own) in bounds.iter_mut().zip(of_field) {
                *bound = bound.max(own);
            }
        }
        bounds
    }
}
