//! A scheme for each member, side by side.

use super::Member;
use super::renaming::Renaming;
use crate::algebra::{Delayed, Linear};
use crate::check::Checked;
use crate::check::inheritance::Inheritance;
use crate::check::scope::{Preset, Scope};
use crate::check::system::System;
use crate::diagnostic::Diagnostic;
use crate::syntax::{List, Name};

/// Declares the stages, the parameters and the delayed sources that a member's scheme has beyond its system.
fn declare(scope: &mut Scope, member: &Member, prefix: &str, scheme: &Checked) -> Result<Renaming, Diagnostic> {
    let mut renaming = Renaming { delayed: scope.names.delayed.len(), ..member.renaming.clone() };
    for stage in &scheme.fields[scheme.system.len()..] {
        renaming.fields.push(Some(scope.continuous.len()));
        let list = if stage.continuous { List::Continuous } else { List::Discontinuous };
        scope.declare(list, &Name { text: format!("{prefix}.{}", stage.name), span: scheme.place }, None, &[])?;
    }
    for name in &scheme.names.parameters[renaming.parameters.len()..] {
        renaming.parameters.push(scope.parameters.len());
        let text = if scope.get(name).is_some() { format!("{prefix}.{name}") } else { name.clone() };
        scope.add_parameter(&Name { text, span: scheme.place }, Default::default());
    }
    for (index, default) in scheme.parameters.iter().enumerate() {
        if member.original.parameters.get(index) != Some(default) {
            let own = renaming.parameters[index];
            scope.parameters[own] = Preset::Value(renaming.poly(default), scheme.place);
            scope.band.take_if(|ends| ends.contains(&own));
        }
    }
    let delayed = |own: &Delayed| Delayed { source: renaming.sources[own.source], steps: renaming.poly(&own.steps) };
    scope.names.delayed.extend(scheme.names.delayed.iter().map(delayed));
    Ok(renaming)
}

/// What a scheme of a joined system takes from those of its members.
pub fn inherit(system: &System, schemes: &[Checked; 2], scope: &mut Scope) -> Result<Inheritance, Diagnostic> {
    let Some(joint) = &system.joint else { return Ok(Inheritance::default()) };
    let mut renamings = Vec::new();
    for ((member, prefix), scheme) in joint.members.iter().zip(scope.names.members.clone()).zip(schemes) {
        renamings.push(declare(scope, member, &prefix, scheme)?);
    }
    let count = scope.continuous.len();
    let mut inherited = Inheritance {
        equations: vec![None; count],
        places: vec![None; count],
        levels: vec![None; count],
        ..Inheritance::default()
    };
    for (scheme, renaming) in schemes.iter().zip(&renamings) {
        for (old, &new) in renaming.fields.iter().flatten().enumerate() {
            inherited.equations[new] = Some(renaming.linear(&scheme.equations[old]));
            inherited.places[new] = scheme.places[old];
            inherited.levels[new] = Some(scheme.fields[old].newest);
        }
    }
    for boundary in &system.boundaries {
        let mut terms = vec![Linear::default(); count];
        for (scheme, renaming) in schemes.iter().zip(&renamings) {
            let own = scheme.boundaries.iter().filter(|own| own.name == boundary.name);
            own.for_each(|own| renaming.place(&own.terms, &mut terms));
        }
        // One that the joined system gives itself is new to the members.
        let is_theirs = joint.bare.boundaries.iter().any(|own| own.place == boundary.place);
        inherited.boundaries.push(is_theirs.then_some(terms));
    }
    Ok(inherited)
}
