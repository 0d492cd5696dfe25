//! From the indices of one system to those of another that holds it, or that it holds.

use std::collections::BTreeMap;

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::Input;

use crate::algebra::{Atom, Key, Linear, Operand, Poly};
use crate::check::scope::Scope;
use crate::syntax::Expression;

/// The new index of each old one. A material, a parameter or a source that it does not list keeps its own.
#[derive(Clone, Debug, Default)]
pub struct Renaming {
    /// `None` drops the terms of a field.
    pub fields: Vec<Option<usize>>,
    pub materials: Vec<usize>,
    pub parameters: Vec<usize>,
    pub sources: Vec<usize>,
    /// The delayed sources that come before its own.
    pub delayed: usize,
    /// The new name of each old one.
    pub names: BTreeMap<String, String>,
}

fn moved(indices: &[usize], index: usize) -> usize {
    indices.get(index).copied().unwrap_or(index)
}

impl Renaming {
    pub fn poly(&self, poly: &Poly) -> Poly {
        let symbol = |atom: &Atom| match *atom {
            Atom::Variable(Variable::Material(index)) => Some(Variable::Material(*self.materials.get(index)?).into()),
            Atom::Variable(Variable::Parameter(index)) => {
                Some(Variable::Parameter(*self.parameters.get(index)?).into())
            }
            _ => None,
        };
        poly.substitute(&symbol).unwrap_or_default()
    }

    fn operand(&self, operand: Operand) -> Option<Operand> {
        Some(match operand {
            Operand::Field(field) => Operand::Field(self.fields[field]?),
            Operand::Input(Input::Jump(field)) => Operand::Input(Input::Jump(self.fields[field]?)),
            Operand::Input(Input::Source(source)) => Operand::Input(Input::Source(moved(&self.sources, source))),
            Operand::Input(Input::Delayed(index)) => Operand::Input(Input::Delayed(self.delayed + index)),
        })
    }

    pub fn linear(&self, linear: &Linear) -> Linear {
        let term = |(key, operator): (Key, &Poly)| {
            Some((Key { operand: self.operand(key.operand)?, ..key }, self.poly(operator)))
        };
        linear.terms().filter_map(term).collect()
    }

    /// Puts what each old field has in the place of its new one.
    pub fn place(&self, old: &[Linear], new: &mut [Linear]) {
        for (own, field) in old.iter().zip(&self.fields) {
            if let Some(field) = *field {
                new[field] = self.linear(own);
            }
        }
    }

    /// An expression that was written in the `old` scope.
    pub fn expression(&self, expression: &Expression, old: &Scope) -> Expression {
        expression.renamed(&|name| {
            old.declared_as(name).and_then(|own| self.names.get(own)).map_or(name.into(), String::clone)
        })
    }
}
