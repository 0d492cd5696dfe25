//! Bérenger's construction: each field of a first-order system becomes one damped part for each axis.

use pml_runtime::internal::Variable;
use pml_runtime::internal::wording::AXES;

use super::scope::Symbol;
use super::system::System;
use crate::algebra::{Atom, Key, Linear, Operand, Poly};
use crate::diagnostic::Diagnostic;
use crate::syntax::{List, Name};

/// M ∂t F = Σ Aₐ ∂ₐ F + rest becomes M (∂t + σₐ) Fₐ = Aₐ ∂ₐ F, with the rest in the x part.
pub fn split(plain: &System, name: &Name) -> Result<System, Diagnostic> {
    let (mut system, old) = (System { unsplit: Some(Box::new(plain.clone())), ..plain.clone() }, &plain.draft.scope);
    let (scope, dimension) = (&mut system.draft.scope, old.dimension);
    (scope.names.fields, scope.continuous, system.draft.written, system.equations) = Default::default();
    for (field, equation) in plain.equations.iter().enumerate() {
        let own = &old.names.fields[field];
        if let Some(fault) = fault(field, equation) {
            return Err(Diagnostic::new(
                name.span,
                format!("`{}` cannot be split: the equation of `{own}` {fault}", name.text),
            )
            .help("`split` takes a first-order system without damping"));
        }
        let list = if old.continuous[field] { List::Continuous } else { List::Discontinuous };
        for (axis, letter) in AXES.iter().enumerate().take(dimension) {
            scope.declare(list, &Name { text: format!("{own}_{letter}"), span: name.span }, None, &[])?;
            system.equations.push(part(equation, axis, dimension));
        }
        scope.symbols.insert(
            own.clone(),
            (Symbol::Fields((field * dimension..(field + 1) * dimension).collect()), old.place(field)),
        );
    }
    system.reversed = vec![false; system.equations.len()];
    for boundary in &mut system.boundaries {
        let parts =
            boundary.terms.iter().flat_map(|terms| (0..dimension).map(move |axis| on_side(terms, axis, dimension)));
        boundary.terms = parts.collect();
    }
    Ok(system)
}

fn fault(field: usize, equation: &Linear) -> Option<&'static str> {
    let order = |(key, operator): (Key, &Poly)| {
        operator.top(&Atom::Rate).map_or(0, |top| top.0)
            + i32::from(key.weak.is_some())
            + i32::from(key.slope.is_some())
    };
    if equation.terms().any(|term| term.1.is_of_layer()) {
        Some("is already damped")
    } else if equation.terms().any(|term| term.0.field().is_some() && order(term) > 1) {
        Some("has a second derivative")
    } else {
        (!equation.get(Key::of(field)).holds(&Atom::Rate)).then_some("has no derivative in time")
    }
}

/// A part's share of a boundary term. On a side across an axis, that axis's part takes all of it.
fn on_side(terms: &Linear, axis: usize, dimension: usize) -> Linear {
    let share = Poly::from(Variable::Normal(axis)).pow(2);
    let mut part = Linear::default();
    for (key, operator) in terms.terms() {
        let operands = match key.field() {
            Some(field) => (0..dimension).map(|along| Operand::Field(field * dimension + along)).collect(),
            None => vec![key.operand],
        };
        operands.into_iter().for_each(|operand| part.add(Key { operand, ..key }, &(operator * &share)));
    }
    part
}

fn part(equation: &Linear, axis: usize, dimension: usize) -> Linear {
    let mut part = Linear::default();
    for (key, operator) in equation.terms() {
        let Some(field) = key.field() else {
            part.add(key, &if axis == 0 { operator.clone() } else { Poly::default() });
            continue;
        };
        let of = |along: usize| Key { operand: Operand::Field(field * dimension + along), ..key };
        for (rate, coefficient) in operator.by_power(&Atom::Rate) {
            if rate == 1 {
                part.add(of(axis), &(&coefficient * &(&Poly::from(Atom::Rate) + &Atom::damping(axis).into())));
            } else if key.weak.or(key.slope).unwrap_or(0) == axis {
                (0..dimension).for_each(|along| part.add(of(along), &coefficient));
            }
        }
    }
    part
}
