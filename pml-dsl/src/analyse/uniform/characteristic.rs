//! The modes of a plane wave, from the roots of an exact characteristic polynomial.
//!
//! An amplification factor is written z = (1 + v) / (1 − v), so that growth is Re v > 0, as it is Re ∂t > 0 in a
//! system. The repeated factors at z = 1 and z = −1 are then coefficients that vanish in exact arithmetic, and
//! never reach the root finder. A root counts as growing only if its whole inclusion disc does.

use num_complex::Complex64;
use num_traits::ToPrimitive;
use pml_runtime::internal::{Coefficient, Formula, Root, roots};

use super::{Medium, Wave};
use crate::algebra::{Atom, Poly, index_of};

/// A number times powers of symbols.
struct Term {
    number: f64,
    /// The index of each symbol, and its exponent.
    powers: Vec<(usize, i32)>,
}

/// What multiplies one power of the unknown and of each derivative in space.
struct Part<T> {
    power: usize,
    slopes: [i32; 3],
    coefficient: T,
}

/// A polynomial in v or ∂t and the derivatives in space, ready for floating point.
pub struct Characteristic {
    symbols: Vec<Formula>,
    parts: Vec<Part<Vec<Term>>>,
}

/// A [`Characteristic`] for one medium and step.
pub struct Polynomial {
    parts: Vec<Part<Coefficient>>,
    degree: usize,
}

impl Characteristic {
    /// From a polynomial in the shift.
    pub fn of_scheme(determinant: &Poly) -> Self {
        let (low, high) = determinant.reach().unwrap_or_default();
        let v = Poly::from(Atom::Rate);
        let mut mapped = Poly::default();
        for (shift, part) in determinant.by_power(&Atom::Shift) {
            let above = (&Poly::one() + &v).pow(((shift - low) / 2) as u32);
            let below = (&Poly::one() - &v).pow(((high - shift) / 2) as u32);
            mapped += &(&(&above * &below) * &part);
        }
        Self::of_system(&mapped)
    }

    /// From a polynomial in ∂t.
    pub fn of_system(determinant: &Poly) -> Self {
        let mut atoms: Vec<Atom> = Vec::new();
        let mut parts = Vec::new();
        for (monomial, part) in determinant.collect(&|atom| matches!(atom, Atom::Rate | Atom::Slope(_))) {
            if part.numerator().is_zero() {
                continue;
            }
            let power = |atom: Atom| monomial.iter().find(|entry| entry.0 == atom).map_or(0, |entry| entry.1);
            let terms = part.terms().map(|(symbols, number)| Term {
                number: number.to_f64().unwrap_or(f64::NAN),
                powers: symbols
                    .iter()
                    .map(|(atom, exponent)| (index_of(&mut atoms, atom.clone()), *exponent))
                    .collect(),
            });
            parts.push(Part {
                power: power(Atom::Rate) as usize,
                slopes: [0, 1, 2].map(|axis| power(Atom::Slope(axis))),
                coefficient: terms.collect(),
            });
        }
        Self { symbols: atoms.into_iter().map(|atom| Poly::from(atom).formula()).collect(), parts }
    }

    /// Whether the sign of a wavenumber matters.
    pub fn is_skew(&self) -> bool {
        self.parts.iter().any(|part| part.slopes.iter().any(|power| power % 2 != 0))
    }

    /// `None` if a coefficient is not finite, or all vanish. The parameters must have been put in.
    pub fn at(&self, medium: &Medium, dt: f64) -> Option<Polynomial> {
        let lookup = |variable| medium.value(variable, &[], dt);
        let symbols: Vec<f64> = self.symbols.iter().map(|symbol| symbol.value(&lookup)).collect();
        let mut parts = Vec::new();
        let mut total = 0.0;
        for Part { power, slopes, coefficient: terms } in &self.parts {
            let reach: f64 = medium.highest.iter().zip(slopes).map(|(highest, &power)| highest.powi(power)).product();
            let mut sum = 0.0;
            let mut size = 0.0;
            for Term { number, powers } in terms {
                let value = powers.iter().fold(number * reach, |value, &(symbol, e)| value * symbols[symbol].powi(e));
                sum += value;
                size += value.abs();
            }
            total += size;
            let value = Complex64::I.powi(slopes.iter().sum()) * sum;
            let coefficient = Coefficient { value, error: 32.0 * f64::EPSILON * size };
            parts.push(Part { power: *power, slopes: *slopes, coefficient });
        }
        for part in &mut parts {
            part.coefficient.value /= total;
            part.coefficient.error /= total;
        }
        let degree = parts.iter().map(|part| part.power).max()?;
        total.is_normal().then_some(Polynomial { parts, degree })
    }
}

impl Polynomial {
    pub fn roots(&self, wave: Wave) -> Vec<Root> {
        let mut coefficients = vec![Coefficient::default(); self.degree + 1];
        for Part { power, slopes, coefficient } in &self.parts {
            let factor: f64 = wave.iter().zip(slopes).map(|(share, &power)| share.powi(power)).product();
            coefficients[*power].value += coefficient.value * factor;
            coefficients[*power].error += coefficient.error * factor.abs();
        }
        roots(&coefficients)
    }
}
