//! Whether a plane wave grows, from the roots of a characteristic polynomial.
//!
//! An amplification factor is written z = (1 + v) / (1 − v), so that growth is Re v > 0, as it is Re ∂t > 0 in a
//! system. The repeated factors at z = 1 and z = −1 are then coefficients that vanish in exact arithmetic, and
//! never reach the root finder. A root counts as growing only if its whole inclusion disc does.

use num_complex::Complex64;
use num_traits::ToPrimitive;
use pml_runtime::internal::{Coefficient, Formula, Root, Variable, roots};

use crate::algebra::{Atom, Poly, index_of};

/// The values of a uniform medium.
#[derive(Clone, Debug, Default)]
pub struct Medium {
    pub materials: Vec<f64>,
    pub damping: [f64; 3],
    /// The highest wavenumber along each axis.
    pub highest: [f64; 3],
}

/// A number times powers of symbols.
type Term = (f64, Vec<(usize, i32)>);

/// A polynomial in v or ∂t and the derivatives in space, ready for floating point.
pub struct Characteristic {
    symbols: Vec<Formula>,
    /// The power of the unknown, those of the derivatives, and the coefficient.
    parts: Vec<(usize, [i32; 3], Vec<Term>)>,
}

/// A [`Characteristic`] for one medium and step.
pub struct Frozen(Vec<(usize, [i32; 3], f64, f64)>);

impl Characteristic {
    /// From a polynomial in the shift.
    pub fn of_scheme(determinant: &Poly) -> Self {
        let (low, high) = determinant.reach().unwrap_or_default();
        let (v, mut mapped) = (Poly::from(Atom::Rate), Poly::default());
        for (shift, part) in determinant.by_power(&Atom::Shift) {
            let basis = &(&Poly::one() + &v).pow(((shift - low) / 2) as u32)
                * &(&Poly::one() - &v).pow(((high - shift) / 2) as u32);
            mapped += &(&basis * &part);
        }
        Self::of_system(&mapped)
    }

    /// From a polynomial in ∂t.
    pub fn of_system(determinant: &Poly) -> Self {
        let mut atoms: Vec<Atom> = Vec::new();
        let mut index = |atom: &Atom| index_of(&mut atoms, atom.clone());
        let mut parts = Vec::new();
        for (monomial, part) in determinant.collect(&|atom| matches!(atom, Atom::Rate | Atom::Slope(_))) {
            let power = |atom: Atom| monomial.iter().find(|entry| entry.0 == atom).map_or(0, |entry| entry.1);
            let terms = part.terms().map(|(symbols, c)| {
                (c.to_f64().unwrap_or(f64::NAN), symbols.iter().map(|(atom, e)| (index(atom), *e)).collect())
            });
            if !part.numerator().is_zero() {
                parts.push((
                    power(Atom::Rate) as usize,
                    [0, 1, 2].map(|axis| power(Atom::Slope(axis))),
                    terms.collect(),
                ));
            }
        }
        Self { symbols: atoms.into_iter().map(|atom| Poly::from(atom).formula()).collect(), parts }
    }

    /// Whether the sign of a wavenumber matters.
    pub fn is_skew(&self) -> bool {
        self.parts.iter().any(|part| part.1.iter().any(|power| power % 2 != 0))
    }

    /// `None` if a coefficient is not finite, or all vanish.
    pub fn at(&self, medium: &Medium, dt: f64) -> Option<Frozen> {
        let lookup = |variable| match variable {
            Variable::Material(index) => medium.materials[index],
            Variable::Damping(axis) => medium.damping[axis],
            _ => dt,
        };
        let symbols: Vec<f64> = self.symbols.iter().map(|symbol| symbol.value(&lookup)).collect();
        let part = |(power, slopes, terms): &(usize, [i32; 3], Vec<Term>)| {
            let values = terms.iter().map(|(number, powers)| {
                powers.iter().fold(*number, |value, &(symbol, e)| value * symbols[symbol].powi(e))
            });
            let (sum, size) = values.fold((0.0, 0.0), |(sum, size), value: f64| (sum + value, size + value.abs()));
            let reach: f64 = medium.highest.iter().zip(slopes).map(|(highest, &power)| highest.powi(power)).product();
            (*power, *slopes, sum * reach, size * reach)
        };
        let mut parts: Vec<_> = self.parts.iter().map(part).collect();
        let largest = parts.iter().map(|part| part.3).sum::<f64>();
        parts.iter_mut().for_each(|part| (part.2, part.3) = (part.2 / largest, part.3 / largest));
        largest.is_normal().then_some(Frozen(parts))
    }
}

impl Frozen {
    /// The roots for a wave whose wavenumbers are these shares of the highest.
    pub fn roots(&self, wave: [f64; 3]) -> Vec<Root> {
        let mut coefficients = vec![Coefficient::default(); self.0.iter().map(|part| part.0 + 1).max().unwrap_or(0)];
        for &(power, slopes, value, size) in &self.0 {
            let factor: f64 = wave.iter().zip(slopes).map(|(share, power)| share.powi(power)).product();
            coefficients[power].value += Complex64::I.powi(slopes.iter().sum()) * (value * factor);
            coefficients[power].error += 32.0 * f64::EPSILON * size * factor.abs();
        }
        roots(&coefficients)
    }

    /// The roots that surely grow.
    pub fn growing(&self, wave: [f64; 3]) -> impl Iterator<Item = Complex64> {
        self.roots(wave).into_iter().filter(|root| root.value.re > root.error).map(|root| root.value)
    }
}
