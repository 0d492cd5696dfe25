//! What the runtime must know of each material: whether it is needed, its sign, and how it follows from others.

use num_traits::Signed;
use pml_runtime::internal::model::Material;
use pml_runtime::internal::{Function, Variable};

use super::system::System;
use crate::algebra::{Atom, Key, Linear, Poly};

fn atom(material: usize) -> Atom {
    Atom::Variable(Variable::Material(material))
}

/// The exponent of a material in a definition that is a positive number times powers.
fn exponent(definition: &Poly, material: usize) -> Option<i32> {
    let mut terms = definition.terms();
    let (Some((monomial, coefficient)), None) = (terms.next(), terms.next()) else { return None };
    let only_materials = monomial.iter().all(|entry| matches!(entry.0, Atom::Variable(Variable::Material(_))));
    monomial
        .iter()
        .find(|entry| entry.0 == atom(material) && only_materials && coefficient.is_positive())
        .map(|entry| entry.1)
}

/// The other scheme that a system offers for some values of a material.
fn advice(system: &System, material: &String) -> Option<String> {
    let is_it = |name: &&str| system.draft.scope.declared_as(name) == Some(material);
    let (scheme, test) = system.referrals.iter().rfind(|(_, test)| test.value.names().iter().any(is_it))?;
    Some(format!("for a medium that has `{}` somewhere, take the scheme `{scheme}`", test.text))
}

/// `boundaries` holds the terms of those that are used.
pub fn materials(system: &System, scheme: &[Linear], boundaries: &[Linear]) -> Vec<Material> {
    let (names, definitions) = (&system.draft.scope.names.materials, &system.definitions);
    let operators =
        || system.equations.iter().chain(scheme).chain(boundaries).flat_map(Linear::terms).map(|term| term.1);
    // Equations are divided by their leads, and a product is positive by way of its factors.
    let mut positive: Vec<bool> = (0..names.len())
        .map(|material| {
            let lead = |(field, equation): (usize, &Linear)| {
                equation.get(Key::of(field)).top(&Atom::Rate).map(|top| top.1.factored().0)
            };
            system.positive.contains(&material)
                || system.equations.iter().enumerate().filter_map(lead).any(|lead| lead.holds(&atom(material)))
                || operators().any(|operator| operator.by_power(&atom(material)).keys().any(|&power| power < 0))
        })
        .collect();
    for _ in 0..8 {
        for (defined, definition) in definitions.iter().enumerate().filter_map(|(index, d)| Some((index, d.as_ref()?)))
        {
            (0..names.len())
                .for_each(|other| positive[other] |= positive[defined] && exponent(definition, other).is_some());
        }
    }
    // A material that is in one definition only can be had from it.
    let inverted = |material: usize| {
        let mut users =
            definitions.iter().enumerate().filter(|(_, d)| d.as_ref().is_some_and(|d| d.holds(&atom(material))));
        let (Some((defined, Some(definition))), None) = (users.next(), users.next()) else { return None };
        if !positive[material] {
            return None;
        }
        let power = exponent(definition, material)?;
        let raised = &(&Poly::from(atom(defined)) * &Poly::raised(atom(material), power)) * &definition.inverse()?;
        Some(match power {
            1 => raised,
            2 => Poly::call(Function::Sqrt, vec![raised]),
            _ => Poly::call(Function::Pow, vec![raised, Poly::ratio(1, power.into())]),
        })
    };
    let material = |(index, name): (usize, &String)| Material {
        name: name.clone(),
        needed: operators().any(|operator| operator.holds(&atom(index))),
        positive: positive[index],
        is_switch: system.draft.scope.switches.contains(&index),
        defined: definitions[index].is_some(),
        rules: definitions[index].iter().chain(&inverted(index)).map(Poly::formula).collect(),
        advice: advice(system, name),
        typical: system.typical.iter().rev().find(|typical| typical.0 == index).map(|typical| typical.1),
    };
    names.iter().enumerate().map(material).collect()
}
