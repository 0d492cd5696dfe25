//! The newest levels of some fields that are solved for together, as values of a graph.
//!
//! The equations are M x + known = 0. Each x is first predicted from the largest part of its own equation, whose coefficient
//! cancels: P[n + 1] ≈ 2 P[n] − P[n − 1]. Then x = prediction + M⁻¹ residual. So the prediction takes no table, and is
//! exact in any precision wherever the damping and the boundary terms that make up the residual vanish.

use std::collections::BTreeMap;

use pml_runtime::internal::graph::{Term, Value};
use pml_runtime::internal::program::FieldId;

use super::Unplannable;
use crate::algebra::{Atom, Poly, budget};
use crate::graph::symbols::{Symbols, Variation};
use crate::graph::{Exact, Terms, gathered, times};

/// The equation of one field.
pub struct Row {
    pub field: FieldId,
    /// The coefficient of each field that is solved for, in the order of the rows.
    pub unknowns: Vec<Poly>,
    pub known: Terms,
    /// What its residual's share in the field is multiplied by.
    pub mask: Poly,
    /// What is added to its own coefficient where the mask is zero, so that the matrix has an inverse there.
    pub ballast: Poly,
}

impl Row {
    pub fn new(field: FieldId, unknowns: Vec<Poly>, known: Terms) -> Self {
        Self { field, unknowns, known, mask: Poly::one(), ballast: Poly::default() }
    }
}

/// The most rows whose inverse is worked out whole.
const MOST_AT_ONCE: usize = 3;

const NO_LEAD: Unplannable = Unplannable::Broken("the level for which an equation is solved has a coefficient");

/// Takes the part of a row out of it that predicts its field, whose index is `own`, and returns that prediction.
fn take_prediction(row: &mut Row, own: usize, symbols: &mut Symbols) -> Result<Terms, Unplannable> {
    let parts = symbols.split(&row.unknowns[own], Variation::Layer);
    // A parameter may be zero, so only a scale or the whole coefficient can be divided by.
    let may_divide = |uniform: &Poly| parts.len() == 1 || symbols.scaled(uniform).rest == Poly::one();
    let least_power_of_step = |uniform: &Poly| uniform.by_power(&Atom::STEP).into_keys().next();
    let candidates = parts.iter().filter(|(_, uniform)| may_divide(uniform));
    let Some((varying, uniform)) = candidates.min_by_key(|(_, uniform)| least_power_of_step(uniform)) else {
        return Ok(Terms::new());
    };
    let factor = -&symbols.inverse(uniform).ok_or(NO_LEAD)?;
    row.unknowns[own] = &row.unknowns[own] - &(varying * uniform);
    let mut prediction = Terms::new();
    for term in &mut row.known {
        if let Some(share) = symbols.split(&term.factor, Variation::Layer).get(varying) {
            term.factor = &term.factor - &(varying * share);
            prediction.push(Term::new(share * &factor, term.value));
        }
    }
    Ok(prediction)
}

/// The determinants of parts of a matrix. Each is a symbol, so that they are neither multiplied out nor worked out twice.
struct Minors<'a> {
    matrix: &'a [Vec<Poly>],
    symbols: &'a mut Symbols,
    known: BTreeMap<[Vec<usize>; 2], Poly>,
}

fn without(indices: &[usize], place: usize) -> Vec<usize> {
    [&indices[..place], &indices[place + 1..]].concat()
}

impl Minors<'_> {
    fn of(&mut self, rows: Vec<usize>, columns: Vec<usize>) -> Poly {
        let Some(&first) = rows.first() else { return Poly::one() };
        let key = [rows, columns];
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let [rows, columns] = &key;
        let mut sum = Poly::default();
        for (place, &column) in columns.iter().enumerate() {
            let entry = &self.matrix[first][column];
            if !entry.is_zero() && budget::spend(1) {
                sum += &(entry * &self.cofactor(rows, columns, 0, place));
            }
        }
        let minor = self.symbols.define(sum);
        self.known.insert(key, minor.clone());
        minor
    }

    fn cofactor(&mut self, rows: &[usize], columns: &[usize], row: usize, column: usize) -> Poly {
        let minor = self.of(without(rows, row), without(columns, column));
        if (row + column).is_multiple_of(2) { minor } else { -&minor }
    }
}

/// By Cramer's rule, which needs no pivot that might vanish at some node.
fn inverse(matrix: &[Vec<Poly>], symbols: &mut Symbols) -> Result<Vec<Vec<Poly>>, Unplannable> {
    if let [row] = matrix {
        return Ok(vec![vec![symbols.inverse(&row[0]).ok_or(NO_LEAD)?]]);
    }
    let named: Vec<Vec<Poly>> =
        matrix.iter().map(|row| row.iter().map(|own| symbols.define(own.clone())).collect()).collect();
    let all: Vec<usize> = (0..matrix.len()).collect();
    let mut minors = Minors { matrix: &named, symbols, known: BTreeMap::new() };
    let over_determinant = minors.of(all.clone(), all.clone()).inverse().ok_or(NO_LEAD)?;
    let mut entry = |row: usize, column: usize| &minors.cofactor(&all, &all, column, row) * &over_determinant;
    Ok(all.iter().map(|&row| all.iter().map(|&column| entry(row, column)).collect()).collect())
}

/// One value for some terms that several others will read.
fn shared(graph: &mut Exact, terms: Terms) -> Terms {
    if terms.is_empty() { terms } else { vec![Term::new(Poly::one(), graph.add(Value::Sum(terms)))] }
}

/// Some rows of a large matrix of which none reads another, the sparsest first. A small matrix is left whole.
fn apart(matrix: &[Vec<Poly>]) -> Vec<usize> {
    let are_linked = |a: usize, b: usize| !matrix[a][b].is_zero() || !matrix[b][a].is_zero();
    let mut rows: Vec<usize> = if matrix.len() > MOST_AT_ONCE { (0..matrix.len()).collect() } else { Vec::new() };
    rows.sort_by_key(|&row| (0..matrix.len()).filter(|&other| are_linked(row, other)).count());
    let mut chosen: Vec<usize> = Vec::new();
    for row in rows {
        if chosen.iter().all(|&other| !are_linked(row, other)) {
            chosen.push(row);
        }
    }
    chosen
}

/// The matrix's inverse times the residuals.
///
/// The inverse of a large one would be as many tables as it has entries. So the rows that lie [`apart`] are first put into
/// the others. Their pivots are the coefficients of their own fields, which never vanish.
fn corrections(
    graph: &mut Exact,
    matrix: &[Vec<Poly>],
    residuals: &[Terms],
    symbols: &mut Symbols,
) -> Result<Vec<Terms>, Unplannable> {
    let outer = apart(matrix);
    let inner: Vec<usize> = (0..matrix.len()).filter(|row| !outer.contains(row)).collect();
    let mut reduced: Vec<Vec<Poly>> =
        inner.iter().map(|&row| inner.iter().map(|&column| matrix[row][column].clone()).collect()).collect();
    let mut sides: Vec<Terms> = inner.iter().map(|&row| residuals[row].clone()).collect();
    let mut over_pivots = Vec::new();
    for &pivot in &outer {
        let over_pivot = symbols.inverse(&matrix[pivot][pivot]).ok_or(NO_LEAD)?;
        for (place, &row) in inner.iter().enumerate().filter(|&(_, &row)| !matrix[row][pivot].is_zero()) {
            let share = symbols.define(-&(&matrix[row][pivot] * &over_pivot));
            reduced[place]
                .iter_mut()
                .zip(&inner)
                .for_each(|(entry, &column)| *entry += &(&share * &matrix[pivot][column]));
            sides[place].extend(times(&share, &residuals[pivot]));
        }
        over_pivots.push(over_pivot);
    }
    if !outer.is_empty() {
        sides = sides.into_iter().map(|side| shared(graph, side)).collect();
    }
    let mut all = vec![Terms::new(); matrix.len()];
    for (&row, entries) in inner.iter().zip(inverse(&reduced, symbols)?) {
        let terms: Terms = entries.iter().zip(&sides).flat_map(|(entry, side)| times(entry, side)).collect();
        all[row] = if outer.is_empty() { terms } else { shared(graph, gathered(terms)) };
    }
    for (&pivot, over_pivot) in outer.iter().zip(&over_pivots) {
        let mut terms: Terms = times(over_pivot, &residuals[pivot]).collect();
        for &column in &inner {
            terms.extend(times(&symbols.define(-&(&matrix[pivot][column] * over_pivot)), &all[column]));
        }
        all[pivot] = terms;
    }
    Ok(all)
}

/// Adds the newest level of each row's field to a graph.
pub fn solve(graph: &mut Exact, mut rows: Vec<Row>, symbols: &mut Symbols) -> Result<(), Unplannable> {
    let mut matrix: Vec<Vec<Poly>> = rows.iter().map(|row| row.unknowns.clone()).collect();
    rows.iter().enumerate().for_each(|(own, row)| matrix[own][own] += &row.ballast);
    let predictions = rows.iter_mut().enumerate().map(|(own, row)| take_prediction(row, own, symbols));
    let predictions = predictions.collect::<Result<Vec<Terms>, _>>()?;

    let mut residuals = Vec::new();
    for row in &rows {
        let predicted = row.unknowns.iter().zip(&predictions).flat_map(|(entry, prediction)| times(entry, prediction));
        let left: Terms = row.known.iter().cloned().chain(predicted).collect();
        let mut residual = gathered(times(&Poly::ratio(-1, 1), &left));
        // The passes would spend long on taking so many factors apart, for the few elements that have them.
        if !row.ballast.is_zero() && rows.len() > MOST_AT_ONCE {
            residual.iter_mut().for_each(|term| term.factor = symbols.define(term.factor.clone()));
        }
        // A lone field takes each term on its own, so that the inverse can join their tables.
        residuals.push(if rows.len() > 1 { shared(graph, residual) } else { residual });
    }
    let corrections = corrections(graph, &matrix, &residuals, symbols)?;
    for ((row, correction), mut terms) in rows.iter().zip(&corrections).zip(predictions) {
        terms.extend(times(&row.mask, correction));
        graph.add(Value::Newest(row.field, gathered(terms)));
    }
    Ok(())
}
