//! A system or a scheme as a small matrix, for one wave and arbitrary coefficients.
//!
//! In a uniform medium each field is one number. Where the medium varies along an axis it is two, and the derivative along
//! that axis is an arbitrary matrix, which passes through no coefficient.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use num_traits::Zero;
use pml_runtime::internal::model::Input;
use pml_runtime::internal::{Variable, noise};

use super::HIGHEST;
use crate::algebra::{Atom, Key, Linear, Operand, Poly, Series, exact};
use crate::check::Checked;

/// What differs between the two points of a medium that varies. The factors of boundary terms always do.
#[derive(Clone)]
pub struct Variation {
    pub axis: usize,
    pub materials: Vec<usize>,
}

/// Arbitrary values for all that a coefficient holds.
pub struct Values {
    seed: u64,
    /// The size of s and of the dampings.
    pub scale: f64,
    /// 0 or 1.
    point: usize,
    parameters: Vec<f64>,
    materials: Vec<f64>,
}

impl Values {
    /// Those of each point.
    pub fn all(checked: &Checked, given: &[(usize, f64)], attempt: u32, variation: Option<&Variation>) -> Vec<Self> {
        let second = variation.map(|own| Self::new(checked, given, attempt, Some(&own.materials)));
        [Self::new(checked, given, attempt, None)].into_iter().chain(second).collect()
    }

    /// The second point has some `changed` materials.
    fn new(checked: &Checked, given: &[(usize, f64)], attempt: u32, changed: Option<&[usize]>) -> Self {
        let scale = 3f64.powi(attempt.saturating_sub(1) as i32);
        let point = usize::from(changed.is_some());
        let mut values =
            Self { seed: u64::from(attempt) << 20, scale, point, parameters: Vec::new(), materials: Vec::new() };
        values.parameters = (0..checked.parameters.len()).map(|index| values.near_one(2000 + index)).collect();
        let first_draw = |index: usize| if changed.is_some_and(|own| own.contains(&index)) { 5000 } else { 4000 };
        values.materials =
            (0..checked.materials.len()).map(|index| values.near_one(first_draw(index) + index)).collect();
        // The order must hold for any value of the system's parameters, unless arbitrary ones make no sense.
        let arbitrary = if attempt.is_multiple_of(2) { checked.declared.parameters.len() } else { 0 };
        // Definitions may hold one another, and each round settles at least one more.
        for _ in 0..(checked.parameters.len() + checked.materials.len()).min(16) {
            for (index, default) in checked.parameters.iter().enumerate() {
                match given.iter().find(|(own, _)| *own == index) {
                    Some(&(_, value)) => values.parameters[index] = value,
                    None if index >= arbitrary => values.parameters[index] = values.of(default),
                    None => {}
                }
            }
            for (index, definition) in checked.declared.definitions.iter().enumerate() {
                values.materials[index] = definition.as_ref().map_or(values.materials[index], |own| values.of(own));
            }
        }
        values
    }

    fn near_one(&self, which: usize) -> f64 {
        1.0 + 0.3 * noise(self.seed + which as u64)
    }

    fn of(&self, coefficient: &Poly) -> f64 {
        coefficient.formula().value(&|variable| match variable {
            Variable::Parameter(index) => self.parameters[index],
            Variable::Material(index) => self.materials[index],
            Variable::Damping(axis) => 0.4 * self.scale * self.near_one(axis),
            Variable::Depth(axis) => 0.6 * self.near_one(3 + axis),
            Variable::PeakDamping => self.scale * self.near_one(6),
            Variable::Face(index) => 0.3 * self.near_one(6000 + 1000 * self.point + index),
            _ => f64::NAN,
        })
    }

    /// The first Taylor coefficients in Δt, each with its power.
    fn series(&self, coefficient: &Poly) -> Option<Vec<(i32, f64)>> {
        let holds_step = |atom: &Atom| atom.mentions(&|inner| *inner == Atom::STEP);
        let mut terms = coefficient.by_power(&Atom::STEP);
        if terms.values().any(|part| part.mentions(&holds_step)) {
            // Numbers take the place of all other symbols first, which keeps the series small.
            let number = |atom: &Atom| {
                let value = Some(atom).filter(|atom| !holds_step(atom)).map(|atom| self.of(&atom.clone().into()));
                value.filter(|value| value.is_finite()).map(exact)
            };
            let count = HIGHEST as i32 + 4 - terms.keys().next().map_or(0, |&lowest| lowest.min(0));
            terms = Series::new(&coefficient.substitute(&number)?, &Atom::STEP, count)?.terms;
        }
        Some(terms.iter().map(|(&power, part)| (power, self.of(part))).collect())
    }
}

/// One term, with numbers for its coefficient: series(Δt) × s^rate × exp(s Δt steps) × its derivatives in space.
#[derive(Clone)]
struct Entry {
    row: usize,
    /// `None` for a source.
    column: Option<usize>,
    series: Vec<(i32, f64)>,
    rate: i32,
    steps: f64,
    factor: Complex64,
}

/// A system or a scheme, for one wave. The unknown of a field at a point is `field × points + point`.
pub struct Frozen {
    pub size: usize,
    pub points: usize,
    entries: Vec<Entry>,
}

/// What a derivative, if there is one, makes at the point `to` of a value at the point `from`.
fn derivative(axis: Option<usize>, [to, from]: [usize; 2], values: &Values, varying: Option<usize>) -> Complex64 {
    match axis {
        Some(_) if axis == varying => Complex64::I * 0.3 * values.near_one(20 + to + from),
        _ if to != from => Complex64::ZERO,
        Some(axis) => Complex64::I * 0.5 * values.near_one(10 + axis),
        None => Complex64::ONE,
    }
}

impl Frozen {
    /// With the `values` of each point. If there are two, they lie along the `varying` axis.
    pub fn new(
        checked: &Checked,
        equations: &[Linear],
        dampings: u8,
        values: &[Values],
        varying: Option<usize>,
    ) -> Option<Self> {
        let points = values.len();
        let mut frozen = Self { size: equations.len() * points, points, entries: Vec::new() };
        for (field, equation) in equations.iter().enumerate() {
            for (key, operator) in equation.terms() {
                let operator = operator.with_dampings(dampings)?;
                for own in values {
                    frozen.add_term(checked, field, key, &operator, own, varying)?;
                }
            }
        }
        Some(frozen)
    }

    /// The part of a term whose coefficient is taken at the point of some `values`.
    fn add_term(
        &mut self,
        checked: &Checked,
        field: usize,
        key: Key,
        operator: &Poly,
        values: &Values,
        varying: Option<usize>,
    ) -> Option<()> {
        let (source, delay) = match key.operand {
            Operand::Input(Input::Source(source)) => (Some(source), 0.0),
            Operand::Input(Input::Delayed(index)) => {
                let delayed = &checked.names.delayed[index];
                (Some(delayed.source), values.of(&delayed.steps))
            }
            Operand::Input(Input::Jump(_)) => return Some(()),
            Operand::Field(_) => (None, 0.0),
        };
        let points = self.points;
        for (shift, part) in operator.by_power(&Atom::Shift) {
            for (rate, coefficient) in part.by_power(&Atom::Rate) {
                let series = values.series(&coefficient)?;
                for (to, from) in (0..points).flat_map(|to| (0..points).map(move |from| (to, from))) {
                    let factor = derivative(key.weak, [to, values.point], values, varying)
                        * derivative(key.slope, [values.point, from], values, varying)
                        * source.map_or(1.0, |source| values.near_one(8000 + 1000 * from + source));
                    if !factor.is_zero() {
                        let (row, column) = (field * points + to, key.field().map(|read| read * points + from));
                        let steps = delay + f64::from(shift) / 2.0;
                        self.entries.push(Entry { row, column, series: series.clone(), rate, steps, factor });
                    }
                }
            }
        }
        Some(())
    }

    /// This scheme, with the equations of its `system` for all of that one's fields but one.
    pub fn exact_but_for(&self, field: usize, system: &Self) -> Self {
        let is_discrete = |entry: &&Entry| entry.row >= system.size || entry.row / self.points == field;
        let exact = system.entries.iter().filter(|entry| !is_discrete(entry));
        Self { entries: self.entries.iter().filter(is_discrete).chain(exact).cloned().collect(), ..*self }
    }

    /// The matrix of the fields, with the sources' terms as one more column.
    fn matrix(&self, s: Complex64, dt: Complex64) -> DMatrix<Complex64> {
        let mut matrix = DMatrix::zeros(self.size, self.size + 1);
        for entry in &self.entries {
            let coefficient: Complex64 = entry.series.iter().map(|&(power, value)| dt.powi(power) * value).sum();
            let in_time = s.powi(entry.rate) * (s * dt * entry.steps).exp();
            matrix[(entry.row, entry.column.unwrap_or(self.size))] += coefficient * in_time * entry.factor;
        }
        matrix
    }

    pub fn solve(&self, s: Complex64, dt: Complex64) -> Solution {
        let size = self.size;
        let mut matrix = self.matrix(s, dt);
        let mut log_determinant = Complex64::ZERO;
        // Each equation has a unit of its own, which must not decide the pivots.
        for mut row in matrix.row_iter_mut() {
            let largest = row.iter().take(size).map(|entry| entry.l1_norm()).fold(f64::MIN_POSITIVE, f64::max);
            row.apply(|entry| *entry /= largest);
            log_determinant += largest.ln();
        }
        for pivot in 0..size {
            let merit = |row: &usize| matrix[(*row, pivot)].l1_norm();
            let best = (pivot..size).max_by(|a, b| merit(a).total_cmp(&merit(b))).unwrap_or(pivot);
            matrix.swap_rows(pivot, best);
            log_determinant += (matrix[(pivot, pivot)] * if best == pivot { 1.0 } else { -1.0 }).ln();
            // The matrices of stages are mostly zeros.
            let columns: Vec<usize> = (pivot + 1..=size).filter(|&column| !matrix[(pivot, column)].is_zero()).collect();
            let rows: Vec<usize> = (pivot + 1..size).filter(|&row| !matrix[(row, pivot)].is_zero()).collect();
            for row in rows {
                let multiplier = matrix[(row, pivot)] / matrix[(pivot, pivot)];
                for &column in &columns {
                    let removed = multiplier * matrix[(pivot, column)];
                    matrix[(row, column)] -= removed;
                }
            }
        }
        let mut fields = DVector::zeros(size);
        for row in (0..size).rev() {
            let known: Complex64 = (row + 1..size).map(|column| matrix[(row, column)] * fields[column]).sum();
            fields[row] = -(matrix[(row, size)] + known) / matrix[(row, row)];
        }
        Solution { fields, log_determinant }
    }

    /// The s of a free wave of a system, by the secant rule from a guess.
    pub fn free_wave(&self, guess: Complex64) -> Option<Complex64> {
        let logarithm = |s: Complex64| self.solve(s, Complex64::ONE).log_determinant;
        let mut before = guess * 1.05;
        let mut s = guess;
        for _ in 0..60 {
            let ratio = (logarithm(before) - logarithm(s)).exp();
            let change = if ratio.is_finite() { (s - before) / (1.0 - ratio) } else { Complex64::ZERO };
            before = s;
            s -= change;
            if change.norm() < 1e-14 * s.norm() {
                // What does not travel may belong to fields that nothing reads.
                return (s.im.abs() > 0.02 * guess.norm()).then_some(s);
            }
        }
        None
    }
}

pub struct Solution {
    /// The response to the sources.
    pub fields: DVector<Complex64>,
    pub log_determinant: Complex64,
}
