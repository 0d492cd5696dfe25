//! The order in Δt of a whole scheme, with its stages, its sources and its layer.
//!
//! With frozen coefficients, a source exp(s t + i k·x) gets a response from the system and one from the scheme. Their
//! difference is analytic in Δt, so its Taylor coefficients follow from its values on a circle round Δt = 0. The first
//! that does not vanish gives the order. Materials, dampings, s and k take arbitrary values: a coefficient that vanishes
//! there vanishes everywhere. A system without a source is judged by the frequencies of its free waves instead.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};
use pml_runtime::internal::model::Input;
use pml_runtime::internal::{Variable, noise};

use super::Checked;
use crate::algebra::{Atom, Key, Linear, Operand, Poly, Series, exact};

/// The highest order that is told apart.
const HIGHEST: usize = 6;
/// The points on the circle, and its radius in units of the time in which the solution changes.
const POINTS: usize = 24;
const RADIUS: f64 = 0.1;
/// What round-off leaves in a coefficient, times the radius to its power.
const NOISE: f64 = 1e-11;
/// A coefficient under this counts as zero: published methods have their weights to a dozen digits.
const TOLERANCE: f64 = 1e-9;
/// A decimal with at least this many digits is taken as rounded, in a scheme that has stages.
const ROUNDED: u32 = 4;
/// Each attempt after the second takes a faster solution, for systems whose own numbers are large.
const ATTEMPTS: u32 = 30;

/// How fast a scheme tends to its system. An order of 0 says that it does not.
#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    pub order: u32,
    /// Where there is no damping.
    pub interior: u32,
    /// The digits of its shortest rounded decimal, to which these orders hold.
    pub digits: Option<u32>,
}

/// Arbitrary values for all that a coefficient holds.
struct Values {
    seed: u64,
    /// The size of s and of the dampings.
    scale: f64,
    parameters: Vec<f64>,
    materials: Vec<f64>,
}

impl Values {
    fn new(checked: &Checked, given: &[(usize, f64)], attempt: u32) -> Self {
        let scale = 3f64.powi(attempt.saturating_sub(1) as i32);
        let mut values = Self { seed: u64::from(attempt) << 20, scale, parameters: Vec::new(), materials: Vec::new() };
        values.parameters = (0..checked.parameters.len()).map(|index| values.near_one(2000 + index)).collect();
        values.materials = (0..checked.materials.len()).map(|index| values.near_one(4000 + index)).collect();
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
            Variable::Face(index) => 0.3 * self.near_one(6000 + index),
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
struct Entry {
    row: usize,
    /// `None` for a source.
    column: Option<usize>,
    series: Vec<(i32, f64)>,
    rate: i32,
    steps: f64,
    factor: Complex64,
}

/// A system or a scheme, for one wave.
struct Frozen {
    size: usize,
    entries: Vec<Entry>,
}

impl Frozen {
    fn new(checked: &Checked, equations: &[Linear], dampings: u8, values: &Values) -> Option<Self> {
        let mut entries = Vec::new();
        for (row, equation) in equations.iter().enumerate() {
            for (key, operator) in equation.terms() {
                let Key { weak, slope, operand } = key;
                let derivative = |&axis: &usize| Complex64::I * 0.5 * values.near_one(10 + axis);
                let (amplitude, delay) = match operand {
                    Operand::Input(Input::Source(source)) => (values.near_one(8000 + source), 0.0),
                    Operand::Input(Input::Delayed(index)) => {
                        let delayed = &checked.names.delayed[index];
                        (values.near_one(8000 + delayed.source), values.of(&delayed.steps))
                    }
                    Operand::Input(Input::Jump(_)) => continue,
                    Operand::Field(_) => (1.0, 0.0),
                };
                let factor = weak.iter().chain(&slope).map(derivative).product::<Complex64>() * amplitude;
                for (shift, part) in operator.with_dampings(dampings)?.by_power(&Atom::Shift) {
                    for (rate, coefficient) in part.by_power(&Atom::Rate) {
                        let steps = delay + f64::from(shift) / 2.0;
                        entries.push(Entry {
                            row,
                            column: key.field(),
                            series: values.series(&coefficient)?,
                            rate,
                            steps,
                            factor,
                        });
                    }
                }
            }
        }
        Some(Self { size: equations.len(), entries })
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

    fn solve(&self, s: Complex64, dt: Complex64) -> Solution {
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
    fn free_wave(&self, guess: Complex64) -> Option<Complex64> {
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

struct Solution {
    /// The response to the sources.
    fields: DVector<Complex64>,
    log_determinant: Complex64,
}

/// Which fields must be right.
#[derive(Clone, Copy, PartialEq)]
enum Watched {
    Outputs,
    WholeSystem,
}

/// One attempt to find an order.
struct Trial<'a> {
    checked: &'a Checked,
    system: Frozen,
    scheme: Frozen,
    scale: f64,
    tolerance: f64,
}

impl Trial<'_> {
    /// The first power of Δt in some relative errors. `None` if the circle is too large to tell.
    fn first_power(&self, errors: impl Fn(Complex64) -> Vec<Complex64>) -> Option<u32> {
        let turn = |share: f64| Complex64::from_polar(1.0, TAU * share);
        let on_circle = |point: usize| errors(turn(point as f64 / POINTS as f64) * RADIUS / self.scale);
        let samples: Vec<Vec<Complex64>> = (0..POINTS).map(on_circle).collect();
        if !samples.iter().flatten().all(|error| error.is_finite()) {
            return None;
        }
        // The size of the term in one power, on the circle.
        let term = |power: usize| {
            let weighted = |(point, value): (usize, Complex64)| value * turn(-((point * power) as f64) / POINTS as f64);
            let of_error =
                |error: usize| samples.iter().map(|all| all[error]).enumerate().map(weighted).sum::<Complex64>();
            (0..samples[0].len()).map(|error| of_error(error).norm() / POINTS as f64).fold(0.0, f64::max)
        };
        let tail = (POINTS / 2..POINTS - 4).map(term).fold(0.0, f64::max);
        if tail > 10.0 * NOISE {
            return None;
        }
        let floor = NOISE + 10.0 * tail;
        // The last few stand for negative powers.
        if (POINTS - 4..POINTS).any(|power| term(power) > floor.max(self.tolerance)) {
            return Some(0);
        }
        let allowed = |power: usize| floor.max(self.tolerance * RADIUS.powi(power as i32) / power.max(1) as f64);
        Some((0..HIGHEST).find(|&power| term(power) > allowed(power)).unwrap_or(HIGHEST) as u32)
    }

    fn order(&self, watched: Watched) -> Option<u32> {
        let is_watched = |view: &&pml_runtime::internal::model::View| {
            let is_of_system = view.parts.iter().all(|&(field, _)| field < self.system.size);
            is_of_system && (watched == Watched::WholeSystem || self.checked.outputs.contains(&view.name))
        };
        let read = |solution: Solution| -> Vec<Complex64> {
            let views = self.checked.views.iter().filter(is_watched);
            views.map(|view| view.parts.iter().map(|&(field, weight)| solution.fields[field] * weight).sum()).collect()
        };
        let s = Complex64::new(0.8, 0.5) * self.scale;
        let exact = read(self.system.solve(s, Complex64::ONE));
        if !exact.iter().all(|value| value.is_finite()) {
            return None;
        }
        let largest = exact.iter().map(|value| value.norm()).fold(0.0, f64::max);
        if largest == 0.0 {
            return self.order_of_free_waves();
        }
        self.first_power(|dt| {
            let pairs = read(self.scheme.solve(s, dt)).into_iter().zip(&exact);
            pairs.map(|(found, exact)| (found - exact) / exact.norm().max(1e-3 * largest)).collect()
        })
    }

    /// At the s of a free wave the system's determinant vanishes, and the scheme's is as small as its error.
    fn order_of_free_waves(&self) -> Option<u32> {
        let guesses = [0.3, 0.6, 1.0, 1.5].map(|size| Complex64::new(-0.1, size) * self.scale);
        let of_wave = |s: Complex64| {
            let logarithm = |s: Complex64, dt: Complex64| self.scheme.solve(s, dt).log_determinant;
            self.first_power(|dt| vec![(logarithm(s, dt) - logarithm(s + 0.5 * self.scale, dt)).exp()])
        };
        guesses.into_iter().filter_map(|guess| self.system.free_wave(guess)).filter_map(of_wave).min()
    }
}

/// The significant digits of a number that can only have been written as a decimal.
fn decimal_digits(number: &BigRational) -> Option<u32> {
    let ten = BigRational::from_integer(10.into());
    let is_in_fifths = (number.denom() % 5u8).is_zero();
    let mut shifted = std::iter::successors(Some(number.abs()), |number| Some(number * &ten)).take(18);
    let whole = shifted.find(|number| number.denom().is_one()).filter(|_| is_in_fifths)?;
    Some(whole.numer().to_string().len() as u32)
}

/// The digits of a staged scheme's shortest decimal that is long enough to be a rounded one.
fn rounded_digits(checked: &Checked) -> Option<u32> {
    let operators = checked.equations.iter().flat_map(Linear::terms).map(|(_, operator)| operator);
    let delays = checked.names.delayed.iter().map(|delayed| &delayed.steps);
    let numbers = operators.chain(delays).chain(&checked.parameters).flat_map(Poly::terms);
    let digits = numbers.filter_map(|(_, number)| decimal_digits(number));
    digits.filter(|digits| (ROUNDED..10).contains(digits)).min().filter(|_| checked.is_staged())
}

fn order(checked: &Checked, given: &[(usize, f64)], dampings: u8, watched: Watched) -> Option<u32> {
    let tolerance = rounded_digits(checked).map_or(TOLERANCE, |digits| 5.0 * 0.1f64.powi(digits as i32));
    (0..ATTEMPTS).find_map(|attempt| {
        let values = Values::new(checked, given, attempt);
        let system = Frozen::new(checked, &checked.system, dampings, &values)?;
        let scheme = Frozen::new(checked, &checked.equations, dampings, &values)?;
        Trial { checked, system, scheme, scale: values.scale, tolerance }.order(watched)
    })
}

/// Whether some field is seen not to tend to the system's, with some parameters overridden.
pub fn is_inconsistent(checked: &Checked, given: &[(usize, f64)]) -> bool {
    order(checked, given, 0b111, Watched::WholeSystem) == Some(0)
}

/// The orders of a consistent scheme's outputs. Where nothing can be told, consistency alone gives 1.
pub fn accuracy(checked: &Checked, given: &[(usize, f64)]) -> Accuracy {
    let [order, interior] = [0b111, 0].map(|dampings| order(checked, given, dampings, Watched::Outputs).unwrap_or(1));
    Accuracy { order, interior: interior.max(order), digits: rounded_digits(checked) }
}
