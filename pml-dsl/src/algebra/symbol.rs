//! The characteristic polynomial of a set of equations with frozen coefficients.

use std::collections::BTreeMap;

use super::{Atom, Linear, Poly, budget};

/// The determinant, up to its sign, of the operators that the equations apply to the fields. A field whose
/// equation is empty is left out.
///
/// It expands row by row over the sets of columns used so far, which stay few because the rows are sparse.
pub fn determinant(equations: &[Linear]) -> Poly {
    // A set of columns is a word of 128 bits.
    if equations.len() > u128::BITS as usize {
        budget::spend(usize::MAX / 2);
        return Poly::default();
    }
    let row = |equation: &Linear| {
        equation.frozen().terms().filter_map(|t| Some((t.0.field()?, t.1.clone()))).collect::<Vec<_>>()
    };
    let mut rows: Vec<Vec<(usize, Poly)>> = equations.iter().filter(|equation| !equation.is_zero()).map(row).collect();
    let columns = |row: &Vec<(usize, Poly)>| row.iter().fold(0u128, |set, entry| set | 1 << entry.0);
    let (mut minors, mut touched) = (BTreeMap::from([(0u128, Poly::one())]), 0u128);
    while let Some(next) = (0..rows.len()).min_by_key(|&row| (columns(&rows[row]) & !touched).count_ones()) {
        let row = rows.swap_remove(next);
        touched |= columns(&row);
        let closed = touched & !rows.iter().map(columns).fold(0, |a, b| a | b);
        let mut larger: BTreeMap<u128, Poly> = BTreeMap::new();
        for (used, minor) in &minors {
            for (column, entry) in
                row.iter().filter(|entry| used >> entry.0 & 1 == 0 && closed & !(used | 1 << entry.0) == 0)
            {
                let term = minor * entry;
                *larger.entry(used | 1 << column).or_default() +=
                    &if (used >> column).count_ones() % 2 == 1 { -&term } else { term };
            }
        }
        larger.retain(|_, minor| !minor.is_zero() && budget::spend(1));
        minors = larger;
    }
    minors.into_values().next().unwrap_or_default()
}

/// The coefficients of the polynomial whose roots are the speeds of an undamped system's waves along an axis.
pub fn speeds(system: &[Linear], axis: usize) -> Vec<Poly> {
    let along = |equation: &Linear| {
        let terms = equation.terms().filter(|(key, _)| key.weak.iter().chain(&key.slope).all(|&other| other == axis));
        terms.map(|(key, operator)| (key, operator.with_dampings(0).unwrap_or_default())).collect()
    };
    let whole = determinant(&system.iter().map(along).collect::<Vec<_>>());
    let parts = whole.collect(&|atom| matches!(atom, Atom::Rate | Atom::Slope(_)));
    let degree = |monomial: &[(Atom, i32)]| monomial.iter().map(|entry| entry.1).sum::<i32>();
    let highest = parts.keys().map(|monomial| degree(monomial)).max().unwrap_or(0);
    let mut coefficients = vec![Poly::default(); highest as usize + 1];
    for (monomial, part) in parts.into_iter().filter(|part| degree(&part.0) == highest) {
        coefficients[monomial.iter().find(|entry| entry.0 == Atom::Rate).map_or(0, |entry| entry.1 as usize)] = part;
    }
    coefficients.into_iter().skip_while(Poly::is_zero).collect()
}
