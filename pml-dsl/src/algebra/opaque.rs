//! Functions and quotients that stand as plain symbols while algebra is done on them.
//!
//! Multiplying a coefficient such as 1 / (1 − sqrt(σx)) out at each turn makes the work explode. What vanishes with
//! symbols in their place vanishes indeed, and what is left can be evaluated to see that it does not.

use std::cell::RefCell;

use num_traits::ToPrimitive;
use pml_runtime::internal::{Variable, noise};

use super::{Atom, Linear, Poly, index_of};

/// The functions and quotients that were replaced. The symbol of each is the lump of its index, which no equation holds.
#[derive(Default)]
pub struct Opaque(RefCell<Vec<Atom>>);

impl Opaque {
    /// A sum with a symbol for each function and each quotient.
    pub fn hide(&self, sum: &Linear) -> Linear {
        let symbol = |atom: &Atom| {
            let is_compound = matches!(atom, Atom::Call(..) | Atom::Group(_));
            is_compound.then(|| Variable::Lump(index_of(&mut self.0.borrow_mut(), atom.clone())).into())
        };
        sum.map(|operator| operator.substitute(&symbol)).unwrap_or_default()
    }

    /// The value of a symbol at one arbitrary point.
    fn value(&self, atom: &Atom) -> f64 {
        let arbitrary = |seed: usize| 0.5 + 0.2 * noise(seed as u64);
        let lookup = |variable| match variable {
            Variable::Lump(index) => self.value(&self.0.borrow()[index]),
            Variable::Damping(axis) => arbitrary(axis) / 4.0,
            Variable::Depth(axis) => arbitrary(5000 + axis),
            Variable::Material(index) => arbitrary(8 + 2 * index),
            Variable::Parameter(index) => arbitrary(9 + 2 * index),
            _ => arbitrary(3),
        };
        match atom {
            Atom::Rate => arbitrary(4),
            Atom::Slope(axis) => arbitrary(5 + axis),
            _ => Poly::from(atom.clone()).formula().value(&lookup),
        }
    }

    /// Whether a sum in these symbols is far from zero at some point, and so is not zero.
    pub fn is_surely_not_zero(&self, sum: &Linear) -> bool {
        sum.terms().any(|(_, operator)| {
            let mut total = 0.0;
            let mut size = 0.0;
            for (monomial, number) in operator.terms() {
                let powers: f64 = monomial.iter().map(|(atom, exponent)| self.value(atom).powi(*exponent)).product();
                let term = number.to_f64().unwrap_or(f64::NAN) * powers;
                total += term;
                size += term.abs();
            }
            total.abs() > 1e-7 * size
        })
    }
}
