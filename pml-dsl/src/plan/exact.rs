//! An update whose coefficients are still exact, and how it becomes one with tables.

use std::collections::BTreeMap;

use num_traits::ToPrimitive;
use pml_runtime::internal::model::{Input, Tap};
use pml_runtime::internal::program::{
    Factor, Forcing, Place, Signal, SignalId, Table, TableId, Target, Term, TiVec, Update, Value,
};

use crate::algebra::{Atom, Poly, index_of};

/// The right side of an update.
#[derive(Clone, Default)]
pub struct ExactUpdate {
    pub terms: BTreeMap<Value, Poly>,
    /// In a correlation: each value with the taped one that it is multiplied by.
    pub products: BTreeMap<(Value, Value), Poly>,
    /// Each input, or its slope along a reference axis. These coefficients still hold the shift in time.
    pub inputs: BTreeMap<(Input, Option<usize>), Poly>,
}

/// The lists to which finished updates add what they need.
pub struct Lists<'a> {
    pub tables: &'a mut TiVec<TableId, Table>,
    pub signals: &'a mut TiVec<SignalId, Signal>,
}

/// An operator in time as a sum of coefficients, each times a stencil of plain numbers whose last weight is 1.
pub fn by_stencil(operator: &Poly) -> BTreeMap<Poly, Poly> {
    let mut coefficients: BTreeMap<Poly, Poly> = BTreeMap::new();
    for (monomial, stencil) in operator.collect(&|atom| *atom != Atom::Shift) {
        let last_weight = stencil.top(&Atom::Shift).and_then(|(_, weight)| weight.constant());
        let last_weight = last_weight.unwrap_or_else(num_traits::one);
        let normalised = &stencil * &last_weight.recip().into();
        *coefficients.entry(normalised).or_default() += &Poly::term(monomial, last_weight);
    }
    coefficients
}

pub fn taps(stencil: &Poly) -> Vec<Tap> {
    let levels = stencil.by_power(&Atom::Shift).into_iter();
    levels.map(|(half_steps, weight)| Tap { half_steps, weight: weight.formula().value(&|_| 0.0) }).collect()
}

impl ExactUpdate {
    pub fn finish(self, target: Target, place: Place, lists: &mut Lists<'_>) -> Update {
        let mut terms = Vec::new();
        let plain = self.terms.into_iter().map(|(value, coefficient)| (value, None, coefficient));
        let products = self.products.into_iter().map(|((value, partner), factor)| (value, Some(partner), factor));
        for (value, partner, coefficient) in plain.chain(products) {
            let coefficient = coefficient.simplified();
            if coefficient.is_zero() {
                continue;
            }
            let from = value.quantity();
            let to = target.quantity();
            let factor = match coefficient.constant().and_then(|number| number.to_f64()) {
                // Between two quantities even a number takes a table, because each is stored in a unit of its own.
                Some(number) if from == to => Factor::Number(number),
                _ => {
                    let partner = partner.map(Value::quantity);
                    let table = Table { formula: coefficient.formula(), place, from, partner, to, along: 0 };
                    Factor::Table(index_of(&mut lists.tables.raw, table).into())
                }
            };
            terms.push(Term { factor, value, partner });
        }
        let mut forcing = Vec::new();
        for ((input, slope), operator) in self.inputs {
            for (stencil, coefficient) in by_stencil(&operator) {
                let signal = index_of(&mut lists.signals.raw, Signal { input, taps: taps(&stencil) }).into();
                forcing.push(Forcing { signal, slope, coefficient: coefficient.simplified().formula() });
            }
        }
        Update { target, terms, forcing }
    }
}
