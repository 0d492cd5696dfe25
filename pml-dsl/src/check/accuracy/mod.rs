//! The order in Δt of a whole scheme, with its stages, its sources and its layer.
//!
//! With frozen coefficients, a source exp(s t + i k·x) gets a response from the system and one from the scheme. Their
//! difference is analytic in Δt, so its Taylor coefficients follow from its values on a circle round Δt = 0. The first
//! that does not vanish gives the order. Materials, dampings, s and k take arbitrary values: a coefficient that vanishes
//! there vanishes everywhere. A system without a source is judged by the frequencies of its free waves instead.

mod frozen;
mod settings;

use std::f64::consts::TAU;

use num_complex::Complex64;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};
use pml_runtime::internal::model::View;

use super::Checked;
use crate::algebra::{Linear, Poly};
use frozen::{Frozen, Solution, Values, Variation};
pub use settings::{Order, Setting, of_traces, orders};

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

/// Which fields must be right.
#[derive(Clone, Copy, PartialEq)]
enum Watched {
    Outputs,
    WholeSystem,
    /// None: only the frequencies of the free waves.
    Frequencies,
}

/// What an order is asked of.
#[derive(Clone)]
struct Question {
    /// The mask of the axes that have damping.
    dampings: u8,
    watched: Watched,
    variation: Option<Variation>,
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
        self.order_of(&self.scheme, watched)
    }

    fn order_of(&self, scheme: &Frozen, watched: Watched) -> Option<u32> {
        if watched == Watched::Frequencies {
            return self.order_of_free_waves(scheme);
        }
        let points = scheme.points;
        let is_watched = |view: &&View| {
            let is_of_system = view.parts.iter().all(|&(field, _)| field < self.checked.system.len());
            is_of_system && (watched == Watched::WholeSystem || self.checked.outputs.contains(&view.name))
        };
        let read = |solution: Solution| -> Vec<Complex64> {
            let views = self.checked.views.iter().filter(is_watched);
            let at = |view: &View, point: usize| {
                view.parts.iter().map(|&(field, weight)| solution.fields[field * points + point] * weight).sum()
            };
            views.flat_map(|view| (0..points).map(move |point| at(view, point))).collect()
        };
        let s = Complex64::new(0.8, 0.5) * self.scale;
        let exact = read(self.system.solve(s, Complex64::ONE));
        if !exact.iter().all(|value| value.is_finite()) {
            return None;
        }
        let largest = exact.iter().map(|value| value.norm()).fold(0.0, f64::max);
        if largest == 0.0 {
            return self.order_of_free_waves(scheme);
        }
        self.first_power(|dt| {
            let pairs = read(scheme.solve(s, dt)).into_iter().zip(&exact);
            pairs.map(|(found, exact)| (found - exact) / exact.norm().max(1e-3 * largest)).collect()
        })
    }

    /// At the s of a free wave the system's determinant vanishes, and the scheme's is as small as its error.
    fn order_of_free_waves(&self, scheme: &Frozen) -> Option<u32> {
        let guesses = [0.3, 0.6, 1.0, 1.5].map(|size| Complex64::new(-0.1, size) * self.scale);
        let of_wave = |s: Complex64| {
            let logarithm = |s: Complex64, dt: Complex64| scheme.solve(s, dt).log_determinant;
            self.first_power(|dt| vec![(logarithm(s, dt) - logarithm(s + 0.5 * self.scale, dt)).exp()])
        };
        guesses.into_iter().filter_map(|guess| self.system.free_wave(guess)).filter_map(of_wave).min()
    }
}

/// The significant digits of a number that can only have been written as a decimal.
fn decimal_digits(number: &BigRational) -> Option<u32> {
    let ten = BigRational::from_integer(10.into());
    let is_in_fifths = (number.denom() % 5u8).is_zero();
    if !is_in_fifths {
        return None;
    }
    let mut shifted = std::iter::successors(Some(number.abs()), |number| Some(number * &ten)).take(18);
    let whole = shifted.find(|number| number.denom().is_one())?;
    Some(whole.numer().to_string().len() as u32)
}

/// The digits of a staged scheme's shortest decimal that is long enough to be a rounded one.
fn rounded_digits(checked: &Checked) -> Option<u32> {
    let operators = checked.equations.iter().flat_map(Linear::terms).map(|(_, operator)| operator);
    let delays = checked.names.delayed.iter().map(|delayed| &delayed.steps);
    let numbers = operators.chain(delays).chain(&checked.parameters).flat_map(Poly::terms);
    let digits = numbers.filter_map(|(_, number)| decimal_digits(number));
    let shortest = digits.filter(|digits| (ROUNDED..10).contains(digits)).min();
    if checked.is_staged() { shortest } else { None }
}

impl Question {
    fn uniform(dampings: u8, watched: Watched) -> Self {
        Self { dampings, watched, variation: None }
    }

    /// The order, with the first trial that tells it.
    fn answer<'a>(&self, checked: &'a Checked, given: &[(usize, f64)]) -> Option<(u32, Trial<'a>)> {
        let tolerance = rounded_digits(checked).map_or(TOLERANCE, |digits| 5.0 * 0.1f64.powi(digits as i32));
        let varying = self.variation.as_ref().map(|own| own.axis);
        (0..ATTEMPTS).find_map(|attempt| {
            let values = Values::all(checked, given, attempt, self.variation.as_ref());
            let system = Frozen::new(checked, &checked.system, self.dampings, &values, varying)?;
            let scheme = Frozen::new(checked, &checked.equations, self.dampings, &values, varying)?;
            let trial = Trial { checked, system, scheme, scale: values[0].scale, tolerance };
            Some((trial.order(self.watched)?, trial))
        })
    }
}

fn order(checked: &Checked, given: &[(usize, f64)], dampings: u8, watched: Watched) -> Option<u32> {
    Question::uniform(dampings, watched).answer(checked, given).map(|(order, _)| order)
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
