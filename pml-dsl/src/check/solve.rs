//! Fields whose newest levels depend on one another at one point.
//!
//! The equation of a discontinuous field holds at each point, so it can be put into any other, and such fields are
//! eliminated here. Continuous ones stay together, since their coefficients are lumped before they are inverted.

use pml_runtime::internal::model::Field;

use super::order::{self, Cycle};
use crate::algebra::{Key, Linear, Poly};

/// Why the newest levels cannot be found.
pub enum Unsolvable {
    /// They depend on one another through a derivative in space.
    Implicit(Cycle),
    /// The equations of these fields do not decide them.
    Singular(Vec<usize>),
}

/// The coefficient with which the equation of `field` reads the newest level of `other` at its own point.
pub fn coupling(equation: &Linear, fields: &[Field], field: usize, other: usize) -> Poly {
    let shift = order::lead(equation, field).shift + fields[other].newest - fields[field].newest;
    equation.get(Key::of(other)).by_power(&crate::algebra::Atom::Shift).remove(&shift).unwrap_or_default()
}

/// A square matrix without one row and one column.
fn minor(matrix: &[Vec<Poly>], row: usize, column: usize) -> Vec<Vec<Poly>> {
    let without = |entries: &Vec<Poly>| [&entries[..column], &entries[column + 1..]].concat();
    matrix[..row].iter().chain(&matrix[row + 1..]).map(without).collect()
}

/// The determinant of the [`minor`], with its sign.
pub fn cofactor(matrix: &[Vec<Poly>], row: usize, column: usize) -> Poly {
    let value = determinant(&minor(matrix, row, column));
    if (row + column).is_multiple_of(2) { value } else { -&value }
}

pub fn determinant(matrix: &[Vec<Poly>]) -> Poly {
    let Some(first) = matrix.first() else { return Poly::one() };
    let mut sum = Poly::default();
    for (column, entry) in first.iter().enumerate() {
        if !entry.is_zero() && crate::algebra::budget::spend(1) {
            sum += &(entry * &cofactor(matrix, 0, column));
        }
    }
    sum
}

/// Takes the newest level of `pivot` out of the other equations of its cluster.
fn eliminate(equations: &mut [Linear], fields: &[Field], cluster: &[usize], pivot: usize) -> Option<()> {
    let lead = order::lead(&equations[pivot], pivot);
    let mut others = equations[pivot].clone();
    others.add(Key::of(pivot), &-&(&lead.coefficient * &Poly::shift(lead.shift)));
    let value = others.times(&-&(&lead.coefficient.inverse()? * &Poly::shift(-lead.shift)));
    for &field in cluster.iter().filter(|&&field| field != pivot) {
        let equation = &mut equations[field];
        let solved = order::lead(equation, field).shift;
        let shift = Poly::shift(solved + fields[pivot].newest - fields[field].newest);
        let read = &coupling(equation, fields, field, pivot) * &shift;
        equation.add(Key::of(pivot), &-&read);
        equation.add_times(&read, &value);
        let left = order::lead(equation, field);
        (left.shift == solved && !left.coefficient.numerator().is_zero()).then_some(())?;
    }
    Some(())
}

/// Whether a cluster's equations decide its fields, with and without each damping.
fn is_decided(equations: &[Linear], fields: &[Field], cluster: &[usize]) -> bool {
    let row = |&field: &usize| cluster.iter().map(|&other| coupling(&equations[field], fields, field, other)).collect();
    let whole = determinant(&cluster.iter().map(row).collect::<Vec<_>>());
    (0..8).all(|dampings| whole.with_dampings(dampings).is_some_and(|local| !local.numerator().is_zero()))
}

/// Equations with the same solution, in which only continuous fields are still solved for together.
///
/// It also sets each field's newest level.
pub fn untangle(equations: &[Linear], fields: &mut [Field]) -> Result<Vec<Linear>, Unsolvable> {
    let mut equations = equations.to_vec();
    let mut clusters = order::schedule(&equations, fields).map_err(Unsolvable::Implicit)?;
    loop {
        clusters.retain(|cluster| cluster.len() > 1);
        if let Some(cluster) = clusters.iter().find(|cluster| !is_decided(&equations, fields, cluster)) {
            return Err(Unsolvable::Singular(cluster.clone()));
        }
        let with_pivot =
            |cluster: &Vec<usize>| Some((cluster.clone(), *cluster.iter().find(|&&field| !fields[field].continuous)?));
        let Some((cluster, pivot)) = clusters.iter().find_map(with_pivot) else { return Ok(equations) };
        eliminate(&mut equations, fields, &cluster, pivot).ok_or(Unsolvable::Singular(cluster))?;
        clusters = order::sequence(&equations, fields).map_err(Unsolvable::Implicit)?;
    }
}
