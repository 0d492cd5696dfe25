//! Elimination is one rule, polynomial division: if the operator of a field's own equation divides the operator
//! of every use of the field, substitute and drop it.

use super::{Atom, Key, Linear, Poly};

/// The q for which `operator` = q × `own`, if it is a polynomial in the shift.
pub fn quotient(operator: &Poly, own: &Poly) -> Option<Poly> {
    let lead = own.top(&Atom::Shift)?.1;
    match own.divided(&lead) {
        Some(monic) => Some((&operator.divided(&monic)? * &lead.inverse()?).simplified()),
        None => operator.divided(own),
    }
}

/// `user` with `field` replaced by way of its `equation`; `None` if a use does not divide, or is `refused`.
pub fn substituted(
    user: &Linear,
    field: usize,
    equation: &Linear,
    refused: &dyn Fn(Key, &Poly) -> bool,
) -> Option<Linear> {
    let (own, mut result) = (equation.get(Key::of(field)), user.clone());
    for (key, operator) in user.uses(field) {
        let factor = quotient(operator, &own).filter(|factor| !refused(key, factor))?;
        result.take(key);
        for (other, inner) in equation.terms().filter(|term| term.0 != Key::of(field)) {
            result.add(Key { weak: key.weak.or(other.weak), ..other }, &-&(&factor * inner));
        }
    }
    Some(result)
}

/// Drops `field` from all the equations if the rule allows it, and says whether it did.
pub fn eliminate(equations: &mut [Linear], field: usize, refused: &dyn Fn(usize, Key, &Poly) -> bool) -> bool {
    let equation = &equations[field];
    if equation.uses(field).count() != 1 {
        return false;
    }
    let replace = |(user, other): (usize, &Linear)| match user == field {
        true => Some(Linear::default()),
        false => substituted(other, field, equation, &|key, factor| refused(user, key, factor)),
    };
    let replaced: Option<Vec<Linear>> = equations.iter().enumerate().map(replace).collect();
    replaced.map(|replaced| equations.clone_from_slice(&replaced)).is_some()
}

/// Adds to a set of fields all those that `linked(field, set)` says belong, until none does.
pub fn closure(mut set: Vec<bool>, linked: impl Fn(usize, &[bool]) -> bool) -> Vec<bool> {
    while let Some(field) = (0..set.len()).find(|&field| !set[field] && linked(field, &set)) {
        set[field] = true;
    }
    set
}

/// The fields that an input or one of the `seeds` can reach. The others stay zero.
pub fn driven(equations: &[Linear], seeds: Vec<bool>) -> Vec<bool> {
    closure(seeds, |field, driven| {
        equations[field].terms().any(|term| term.0.field().is_none_or(|other| driven[other]))
    })
}

/// The fields that the `seeds` need.
pub fn needed(equations: &[Linear], seeds: Vec<bool>) -> Vec<bool> {
    closure(seeds, |field, needed| {
        equations.iter().zip(needed).any(|(user, &needed)| needed && user.uses(field).next().is_some())
    })
}

/// Removes the fields outside a set: their equations, and the terms that read them.
pub fn restrict(equations: &mut [Linear], set: &[bool]) {
    for (equation, &stays) in equations.iter_mut().zip(set) {
        let terms = equation.terms().filter(|term| stays && term.0.field().is_none_or(|field| set[field]));
        *equation = terms.map(|(key, operator)| (key, operator.clone())).collect();
    }
}
