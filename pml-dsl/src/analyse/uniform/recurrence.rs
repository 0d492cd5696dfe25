//! Equations as Σ A[age] u[n − age] = 0 in floating point, for where exact algebra is too large.

use std::ops::Range;

use num_complex::Complex64;
use pml_runtime::internal::Formula;
use pml_runtime::internal::model::Field;

use super::Medium;
use super::eigen::{Eigenvalue, Matrix, eigenvalues};
use crate::algebra::{Atom, Key, Linear, Poly};
use crate::check::order;

/// ∂weak (coefficient × ∂slope column), `age` steps ago, in the equation of the field `row`.
pub struct Term {
    pub row: usize,
    pub column: usize,
    pub age: usize,
    pub weak: Option<usize>,
    pub slope: Option<usize>,
    pub coefficient: Formula,
}

impl Term {
    /// `None` for a term that holds an input.
    pub fn new(row: usize, key: Key, age: i32, coefficient: &Poly) -> Option<Self> {
        let Key { weak, slope, .. } = key;
        Some(Self { row, column: key.field()?, age: age as usize, weak, slope, coefficient: coefficient.formula() })
    }

    /// What its derivatives come to, if each is a number.
    pub fn symbol(&self, derivatives: [Complex64; 3]) -> Complex64 {
        self.weak.iter().chain(&self.slope).map(|&axis| derivatives[axis]).product()
    }
}

/// The terms of all the equations.
pub struct Recurrence {
    pub terms: Vec<Term>,
    fields: usize,
}

/// A [`Recurrence`] for one medium and step, without the terms that vanish.
pub struct Numbers<'a> {
    terms: Vec<(&'a Term, f64)>,
    fields: usize,
}

impl Recurrence {
    pub fn of_scheme(equations: &[Linear], fields: &[Field]) -> Self {
        let mut fields = fields.to_vec();
        // Equations that have no order were refused long before.
        let _ = order::schedule(equations, &mut fields);
        let mut terms = Vec::new();
        for (row, equation) in equations.iter().enumerate() {
            let lead = order::lead(equation, row).coefficient;
            terms.extend(Term::new(row, Key::of(row), 0, &lead));
            for order::Read { key, after, coefficient } in order::reads(equation, row) {
                let Some(column) = key.field() else { continue };
                terms.extend(Term::new(row, key, order::age(&fields, row, column, after), &coefficient));
            }
        }
        Self { terms, fields: fields.len() }
    }

    /// A system under the trapezoidal rule, which takes exactly the modes that grow to outside the unit circle.
    pub fn of_system(system: &[Linear]) -> Self {
        let difference = &(&Poly::one() - &Poly::shift(-2)) * &Poly::raised(Atom::STEP, -1);
        let mean = &(&Poly::one() + &Poly::shift(-2)) * &Poly::ratio(1, 2);
        let mut terms = Vec::new();
        for (row, equation) in system.iter().enumerate() {
            let on_fields = || equation.terms().filter(|(key, _)| key.field().is_some());
            let orders = on_fields().filter_map(|(_, operator)| operator.top(&Atom::Rate));
            let degree = orders.map(|(order, _)| order).max().unwrap_or(0);
            for (key, operator) in on_fields() {
                let mut discrete = Poly::default();
                for (order, part) in operator.by_power(&Atom::Rate) {
                    discrete += &(&part * &(&difference.pow(order as u32) * &mean.pow((degree - order) as u32)));
                }
                for (shift, coefficient) in discrete.by_power(&Atom::Shift) {
                    terms.extend(Term::new(row, key, -shift / 2, &coefficient));
                }
            }
        }
        Self { terms, fields: system.len() }
    }

    /// `None` if a coefficient is not finite.
    pub fn at(&self, medium: &Medium, parameters: &[f64], dt: f64) -> Option<Numbers<'_>> {
        let lookup = |variable| medium.value(variable, parameters, dt);
        let values = self.terms.iter().map(|term| (term, term.coefficient.value(&lookup)));
        let terms: Vec<_> = values.filter(|&(_, value)| value != 0.0).collect();
        terms.iter().all(|(_, value)| value.is_finite()).then_some(Numbers { terms, fields: self.fields })
    }
}

impl Numbers<'_> {
    /// The amplification factors of a wave for which each derivative is a number.
    pub fn of_plane_wave(&self, derivatives: [Complex64; 3]) -> Option<Vec<Eigenvalue>> {
        let mut matrices = self.zeros(self.fields);
        for (term, value) in &self.terms {
            matrices[term.age][(term.row, term.column)] += term.symbol(derivatives) * value;
        }
        eigenvalues(&companion(&matrices))
    }

    /// The amplification factors when each field has a range of unknowns, and each term is a matrix in space.
    pub fn of_blocks(&self, unknowns: &[Range<usize>], block: impl Fn(&Term) -> Matrix) -> Option<Vec<Eigenvalue>> {
        let mut matrices = self.zeros(unknowns.last()?.end);
        for &(term, value) in self.terms.iter().filter(|(term, _)| !unknowns[term.column].is_empty()) {
            let mut view = matrices[term.age].view_range_mut(unknowns[term.row].clone(), unknowns[term.column].clone());
            view += block(term).scale(value);
        }
        eigenvalues(&companion(&matrices))
    }

    fn zeros(&self, size: usize) -> Vec<Matrix> {
        let oldest = self.terms.iter().map(|(term, _)| term.age).max().unwrap_or(0);
        vec![Matrix::zeros(size, size); oldest + 1]
    }
}

/// Solves `left` X = `right` with pivots on the diagonal.
///
/// Each equation holds its own field, and this choice does not depend on units. It also keeps exact zeros.
pub fn solve(mut left: Matrix, mut right: Matrix) -> Matrix {
    for pivot in 0..left.nrows() {
        let inverse = left[(pivot, pivot)].finv();
        let multipliers: Vec<(usize, Complex64)> = (0..left.nrows())
            .filter(|&row| row != pivot && left[(row, pivot)] != Complex64::ZERO)
            .map(|row| (row, left[(row, pivot)]))
            .collect();
        for mut column in left.column_iter_mut().skip(pivot + 1).chain(right.column_iter_mut()) {
            if column[pivot] != Complex64::ZERO {
                let scaled = column[pivot] * inverse;
                column[pivot] = scaled;
                multipliers.iter().for_each(|&(row, multiplier)| column[row] -= multiplier * scaled);
            }
        }
    }
    right
}

/// The matrix that takes the levels which Σ `matrices[age]` u[n − age] = 0 reads to those of the next step.
pub fn companion(matrices: &[Matrix]) -> Matrix {
    #[derive(PartialEq)]
    struct Level {
        unknown: usize,
        age: usize,
    }
    let size = matrices[0].nrows();
    let mut levels = Vec::new();
    for unknown in 0..size {
        let is_read = |matrix: &Matrix| matrix.column(unknown).iter().any(|&entry| entry != Complex64::ZERO);
        let oldest = matrices.iter().rposition(is_read).unwrap_or(0);
        levels.extend((1..=oldest).map(|age| Level { unknown, age }));
    }
    let old = Matrix::from_fn(size, levels.len(), |row, column| {
        let Level { unknown, age } = levels[column];
        -matrices[age][(row, unknown)]
    });
    let newest = solve(matrices[0].clone(), old);
    Matrix::from_fn(levels.len(), levels.len(), |row, column| match levels[row] {
        Level { unknown, age: 1 } => newest[(unknown, column)],
        Level { unknown, age } if levels[column] == (Level { unknown, age: age - 1 }) => Complex64::ONE,
        _ => Complex64::ZERO,
    })
}
