//! Two systems side by side in one.
//!
//! Fields and abbreviations take their member's name. Materials, parameters and sources keep their own, so that a case gives
//! `rho` once: no element is in both members, so nothing is lost by that. Only a name that the two define differently is kept apart.

use std::collections::BTreeSet;

use pml_runtime::internal::model::NamedCondition;

use super::renaming::Renaming;
use super::{Joint, Member, outputs};
use crate::algebra::{Linear, Poly, index_of};
use crate::check::boundary::Boundary;
use crate::check::means::Average;
use crate::check::scope::{Preset, Symbol};
use crate::check::system::{Assumption, Remedy, System, Written};
use crate::diagnostic::Diagnostic;
use crate::syntax::Join;

/// What a name that could be shared means in one system.
#[derive(PartialEq)]
struct Meaning {
    kind: std::mem::Discriminant<Symbol>,
    definition: Option<String>,
    /// The names that this holds. Without any, the name is there for a case to give.
    held: Vec<String>,
}

fn meaning(system: &System, name: &str) -> Option<Meaning> {
    let scope = &system.draft.scope;
    let (symbol, _) = scope.symbols.get(name)?;
    let definition = match *symbol {
        Symbol::Material(index) => system.definitions[index].as_ref(),
        Symbol::Parameter(index) => Some(&system.parameters[index]),
        Symbol::Source(_) => None,
        _ => return None,
    };
    let held = definition.map_or(Vec::new(), |own| scope.names_in(own));
    Some(Meaning {
        kind: std::mem::discriminant(symbol),
        definition: definition.map(|own| scope.names.poly(own)),
        held,
    })
}

/// For each member, the names that must take its own before them.
fn kept_apart(systems: [&System; 2]) -> [BTreeSet<String>; 2] {
    let both = |name: &String| Some((name.clone(), [meaning(systems[0], name)?, meaning(systems[1], name)?]));
    let common: Vec<(String, [Meaning; 2])> = systems[0].draft.scope.symbols.keys().filter_map(both).collect();
    let mut unlike: BTreeSet<&String> = BTreeSet::new();
    let differs = |[first, second]: &[Meaning; 2], unlike: &BTreeSet<&String>| {
        first != second || first.held.iter().any(|held| unlike.contains(held))
    };
    while let Some((name, _)) =
        common.iter().find(|(name, meanings)| !unlike.contains(name) && differs(meanings, &unlike))
    {
        unlike.insert(name);
    }
    // Where only one of them leaves a name for the case to give, that one keeps it.
    [0, 1].map(|member| {
        let keeps = |meanings: &[Meaning; 2]| meanings[member].held.is_empty() && !meanings[1 - member].held.is_empty();
        common
            .iter()
            .filter(|(name, meanings)| unlike.contains(name) && !keeps(meanings))
            .map(|(name, _)| name.clone())
            .collect()
    })
}

/// Gives a member's names their places in the whole. `apart` are those that it cannot share.
fn declare(whole: &mut System, own: &System, prefix: &str, apart: &BTreeSet<String>) -> Renaming {
    let (scope, old) = (&mut whole.draft.scope, &own.draft.scope);
    let mut renaming = Renaming::default();
    for (name, (symbol, _)) in &old.symbols {
        let is_shared = !matches!(symbol, Symbol::Fields(_) | Symbol::Let(_)) && !apart.contains(name);
        renaming.names.insert(name.clone(), if is_shared { name.clone() } else { format!("{prefix}.{name}") });
    }
    let places = |old: &[String], new: &mut Vec<String>| -> Vec<usize> {
        old.iter().map(|name| index_of(new, renaming.names[name].clone())).collect()
    };
    let fields = places(&old.names.fields, &mut scope.names.fields);
    let materials = places(&old.names.materials, &mut scope.names.materials);
    let parameters = places(&old.names.parameters, &mut scope.names.parameters);
    let sources = places(&old.names.sources, &mut scope.names.sources);
    let renaming =
        Renaming { fields: fields.iter().copied().map(Some).collect(), materials, parameters, sources, ..renaming };

    let known = scope.materials.len();
    let new = old.materials.iter().zip(&renaming.materials).filter(|(_, index)| **index >= known);
    scope.materials.extend(new.map(|(value, _)| value.as_ref().map(|value| renaming.expression(value, old))));
    let known = scope.parameters.len();
    let new = old.parameters.iter().zip(&renaming.parameters).filter(|(_, index)| **index >= known);
    scope.parameters.extend(new.map(|(preset, _)| match preset {
        Preset::Text(value) => Preset::Text(renaming.expression(value, old)),
        Preset::Value(value, place) => Preset::Value(renaming.poly(value), *place),
    }));
    for (name, (symbol, place)) in &old.symbols {
        let symbol = match symbol {
            Symbol::Fields(parts) => Symbol::Fields(parts.iter().map(|&part| fields[part]).collect()),
            Symbol::Source(index) => Symbol::Source(renaming.sources[*index]),
            Symbol::Material(index) => Symbol::Material(renaming.materials[*index]),
            Symbol::Parameter(index) => Symbol::Parameter(renaming.parameters[*index]),
            Symbol::Let(value) => Symbol::Let(renaming.expression(value, old)),
            Symbol::Part(part) => Symbol::Part(*part),
        };
        scope.symbols.insert(renaming.names[name].clone(), (symbol, *place));
    }
    scope.continuous.extend(&old.continuous);
    scope.switches.extend(old.switches.iter().map(|&index| renaming.materials[index]));
    scope.band = scope.band.or(old.band.map(|ends| ends.map(|index| renaming.parameters[index])));
    scope.follows.extend(old.follows.iter().map(|(&memory, &leader)| (fields[memory], fields[leader])));
    scope.swinging.extend(old.swinging.iter().map(|&field| fields[field]));
    scope.staggered.extend(old.staggered.iter().map(|&field| fields[field]));
    renaming
}

/// Adds a member to the whole.
fn add(whole: &mut System, original: System, prefix: &str, apart: &BTreeSet<String>) -> Member {
    let renaming = declare(whole, &original, prefix, apart);
    let old = &original.draft.scope;
    whole.equations.extend(original.equations.iter().map(|equation| renaming.linear(equation)));
    whole.reversed.extend(&original.reversed);
    whole.draft.written.resize(whole.equations.len(), Written::Nothing);
    whole.draft.outputs.extend(original.draft.outputs.iter().map(|name| renaming.names[name].clone()));
    whole.typical.extend(original.typical.iter().map(|&(index, value)| (renaming.materials[index], value)));
    whole.parameters.resize(whole.draft.scope.parameters.len(), Poly::default());
    for (default, &index) in original.parameters.iter().zip(&renaming.parameters) {
        whole.parameters[index] = renaming.poly(default);
    }
    // Another scheme would be one for that member alone.
    whole.remedies.extend(original.remedies.iter().filter_map(|remedy| match remedy {
        Remedy::Parameter { name, furthest } => {
            Some(Remedy::Parameter { name: renaming.names.get(name)?.clone(), furthest: *furthest })
        }
        Remedy::Scheme(_) => None,
    }));
    let average = |own: &Average| Average { quantity: renaming.poly(&own.quantity), ..own.clone() };
    let assumption =
        |own: &Assumption| Assumption { test: renaming.poly(&own.test), value: renaming.expression(&own.value, old) };
    Member {
        positive: original.positive.iter().map(|&index| renaming.materials[index]).collect(),
        averages: original.averages.iter().map(average).collect(),
        assumptions: original.assumptions.iter().map(assumption).collect(),
        renaming,
        original,
    }
}

/// The boundaries that both members have, each with the terms of both.
fn boundaries([first, second]: &[Member; 2], fields: usize) -> Vec<Boundary> {
    let of_both = |own: &Boundary| {
        let other = second.original.boundaries.iter().find(|other| other.name == own.name)?;
        let mut terms = vec![Linear::default(); fields];
        first.renaming.place(&own.terms, &mut terms);
        second.renaming.place(&other.terms, &mut terms);
        Some(Boundary { terms, ..own.clone() })
    };
    first.original.boundaries.iter().filter_map(of_both).collect()
}

/// The same for their named conditions.
fn conditions([first, second]: &[Member; 2]) -> Vec<NamedCondition> {
    let of_both = |own: &NamedCondition| {
        let other = second.original.conditions.iter().find(|other| other.name == own.name)?;
        Some(NamedCondition { name: own.name.clone(), holds: vec![own.holds[0], other.holds[0]] })
    };
    first.original.conditions.iter().filter_map(of_both).collect()
}

/// The system that a `join` starts from. Its test is worked out once its own materials are declared.
pub fn joined(join: &Join, systems: [System; 2]) -> Result<System, Diagnostic> {
    let [first, second] = join.members.each_ref().map(|member| &member.name);
    if first.text == second.text || first.text.contains('.') || second.text.contains('.') {
        return Err(Diagnostic::new(second.span, "each member needs a plain name of its own")
            .help("name them as in `join upper: acoustic where TEST, lower: acoustic`"));
    }
    let [apart_in_first, apart_in_second] = kept_apart(systems.each_ref());
    let mut whole = System::default();
    whole.draft.scope.dimension = systems[0].draft.scope.dimension;
    whole.draft.scope.names.members = vec![first.text.clone(), second.text.clone()];
    let [of_first, of_second] = systems;
    let members = [
        add(&mut whole, of_first, &first.text, &apart_in_first),
        add(&mut whole, of_second, &second.text, &apart_in_second),
    ];
    whole.boundaries = boundaries(&members, whole.equations.len());
    whole.conditions = conditions(&members);
    outputs::start(&mut whole.draft);
    let joint = Joint { members, test: join.test.clone(), test_value: Poly::default(), bare: whole.clone() };
    Ok(System { joint: Some(joint.into()), ..whole })
}
