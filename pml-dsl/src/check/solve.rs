//! Fields whose newest levels depend on one another.
//!
//! The equation of a discontinuous field holds at each point, so it can be put into any other, and such fields are
//! eliminated here. Continuous ones stay together, since their coefficients are lumped before they are inverted. If they
//! read one another through a derivative in space, the scheme is implicit.

use pml_runtime::internal::model::{Field, ImplicitTerm, Solve};

use super::order::{self, Cycle};
use crate::algebra::{Atom, Key, Linear, Poly};

/// Why the newest levels cannot be found.
pub enum Unsolvable {
    /// Each needs a later level of itself.
    Circular(Cycle),
    /// The equations of these fields do not decide them.
    Singular(Vec<usize>),
}

/// The shift at which the equation of `field` reads the newest level of `other`.
fn newest_shift(equation: &Linear, fields: &[Field], field: usize, other: usize) -> i32 {
    order::lead(equation, field).shift + fields[other].newest - fields[field].newest
}

/// The terms in which the equation of `field` reads the newest level of `other`, without their shift.
fn reads_of_newest(equation: &Linear, fields: &[Field], field: usize, other: usize) -> Linear {
    let shift = newest_shift(equation, fields, field, other);
    equation
        .uses(other)
        .filter_map(|(key, operator)| Some((key, operator.by_power(&Atom::Shift).remove(&shift)?)))
        .collect()
}

/// The coefficient with which the equation of `field` reads the newest level of `other` at its own point.
pub fn coupling(equation: &Linear, fields: &[Field], field: usize, other: usize) -> Poly {
    let shift = newest_shift(equation, fields, field, other);
    equation.get(Key::of(other)).by_power(&Atom::Shift).remove(&shift).unwrap_or_default()
}

/// The terms in which a cluster reads its own newest levels through a derivative, each with its row and column.
fn implicit_terms(equations: &[Linear], fields: &[Field], cluster: &[usize]) -> Vec<([usize; 2], Key, Poly)> {
    let mut terms = Vec::new();
    for (row, &field) in cluster.iter().enumerate() {
        for (column, &other) in cluster.iter().enumerate() {
            let reads = reads_of_newest(&equations[field], fields, field, other);
            let derivatives = reads.terms().filter(|(key, _)| !key.is_plain());
            terms.extend(derivatives.map(|(key, coefficient)| ([row, column], key, coefficient.clone())));
        }
    }
    terms
}

pub fn is_implicit(equations: &[Linear], fields: &[Field], cluster: &[usize]) -> bool {
    !implicit_terms(equations, fields, cluster).is_empty()
}

/// What the runtime must solve for a cluster; `None` if that is explicit. `switches` are among the materials.
pub fn solve_of(equations: &[Linear], fields: &[Field], cluster: &[usize], switches: &[usize]) -> Option<Solve> {
    let terms = Some(implicit_terms(equations, fields, cluster)).filter(|terms| !terms.is_empty())?;
    let row = |&field: &usize| {
        cluster.iter().map(|&other| coupling(&equations[field], fields, field, other).formula()).collect()
    };
    let is_switched =
        terms.iter().all(|(.., coefficient)| coefficient.without_materials(switches).is_some_and(|off| off.is_zero()));
    let term = |([row, column], Key { weak, slope, .. }, coefficient): ([usize; 2], Key, Poly)| ImplicitTerm {
        row,
        column,
        weak,
        coefficient: coefficient.formula(),
        slope,
    };
    let terms = terms.into_iter().map(term).collect();
    let members = cluster.iter().map(|&field| fields[field].member).collect();
    Some(Solve { fields: cluster.into(), members, couplings: cluster.iter().map(row).collect(), terms, is_switched })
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
        let shift = Poly::shift(newest_shift(equation, fields, field, pivot));
        for (key, read) in reads_of_newest(equation, fields, field, pivot).times(&shift).terms() {
            equation.add(key, &-read);
            for (inner, operator) in value.terms() {
                equation.add(Key { weak: key.weak.or(inner.weak), ..inner }, &(read * operator));
            }
        }
        let left = order::lead(equation, field);
        (left.shift == solved && !left.coefficient.numerator().is_zero()).then_some(())?;
    }
    Some(())
}

/// Whether a cluster's equations decide its fields, with and without each damping.
fn is_decided(equations: &[Linear], fields: &[Field], cluster: &[usize]) -> bool {
    // Only an interface links two members, and each was seen to be decided without it.
    if cluster.iter().any(|&field| fields[field].member != fields[cluster[0]].member) {
        return true;
    }
    let row = |&field: &usize| cluster.iter().map(|&other| coupling(&equations[field], fields, field, other)).collect();
    let whole = determinant(&cluster.iter().map(row).collect::<Vec<_>>());
    (0..8).all(|dampings| whole.with_dampings(dampings).is_some_and(|local| !local.numerator().is_zero()))
}

/// Equations with the same solution, in which only continuous fields are still solved for together.
///
/// It also sets each field's newest level.
pub fn untangle(equations: &[Linear], fields: &mut [Field]) -> Result<Vec<Linear>, Unsolvable> {
    let mut equations = equations.to_vec();
    let mut clusters = order::schedule(&equations, fields).map_err(Unsolvable::Circular)?;
    loop {
        clusters.retain(|cluster| cluster.len() > 1);
        if let Some(cluster) = clusters.iter().find(|cluster| !is_decided(&equations, fields, cluster)) {
            return Err(Unsolvable::Singular(cluster.clone()));
        }
        let with_pivot =
            |cluster: &Vec<usize>| Some((cluster.clone(), *cluster.iter().find(|&&field| !fields[field].continuous)?));
        let Some((cluster, pivot)) = clusters.iter().find_map(with_pivot) else { return Ok(equations) };
        eliminate(&mut equations, fields, &cluster, pivot).ok_or(Unsolvable::Singular(cluster))?;
        clusters = order::sequence(&equations, fields).map_err(Unsolvable::Circular)?;
    }
}
