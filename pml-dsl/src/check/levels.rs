//! The level at which each field lives, from the `at` lines.

use pml_runtime::internal::model::Field;
use pml_runtime::internal::wording::list;

use super::expand::{Expander, Time};
use super::inheritance::Inheritance;
use super::scope::Scope;
use crate::algebra::Linear;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::{Definition, Statement};

/// A whole level, as a field's first guess at its newest.
pub const WHOLE: i32 = 2;

/// The levels that `at` lines give.
struct Given {
    fields: Vec<Option<i32>>,
    /// The half steps by which each member of a joined system is moved.
    members: [i32; 2],
}

/// Adds the levels that one definition gives.
fn read(scope: &Scope, definition: &Definition, given: &mut Given, errors: &mut Vec<Diagnostic>) {
    let levels = &mut given.fields;
    let mut places: Vec<Option<Span>> = vec![None; levels.len()];
    for statement in &definition.body {
        let Statement::At(offset, names) = statement else { continue };
        let offset = offset.as_ref().map_or(Ok(0), |offset| Expander::new(scope, Time::Discrete).half_steps(offset));
        let offset = offset.map_err(|error| errors.push(error)).unwrap_or(0);
        for name in names {
            if let Some(member) = scope.names.members.iter().position(|member| *member == name.text) {
                given.members[member] = offset;
                continue;
            }
            for &field in scope.fields(name).map_err(|error| errors.push(error)).unwrap_or(&[]) {
                let twice = Diagnostic::new(name.span, format!("`{}` is given two levels", name.text));
                errors.extend(places[field].replace(name.span).map(|first| twice.also(first, "first here")));
                levels[field] = Some(WHOLE - offset.rem_euclid(2));
            }
        }
    }
}

/// Whether two of a medium's own fields drive each other without a derivative in space, from different levels.
///
/// Its resonance is then discretised as D² + ω². One at a single level would be D² + ω² I².
fn has_a_staggered_resonance(scope: &Scope, system: &[Linear], levels: &[Option<i32>]) -> bool {
    // A stretch gives a continuous field's equation to its memory, so each memory counts as the field that it follows.
    let leader = |field: usize| scope.follows.get(&field).copied().unwrap_or(field);
    let reads = |reader: usize, read: usize| {
        let mut terms = (0..system.len()).filter(|&own| leader(own) == reader).flat_map(|own| system[own].terms());
        terms.any(|(key, _)| key.is_plain() && key.field().is_some_and(|field| leader(field) == read))
    };
    let own = || (0..system.len()).filter(|field| !scope.follows.contains_key(field));
    own().any(|a| own().any(|b| levels[a] != levels[b] && reads(a, b) && reads(b, a)))
}

/// Each field with its level.
pub fn fields(
    scope: &Scope,
    system: &[Linear],
    chain: &[&Definition],
    inherited: &Inheritance,
    errors: &mut Vec<Diagnostic>,
) -> Option<Vec<Field>> {
    let names = &scope.names.fields;
    let before = errors.len();
    let by_method = inherited.by_method;
    let mut given = Given { fields: vec![None; names.len()], members: [0; 2] };
    chain.iter().for_each(|definition| read(scope, definition, &mut given, errors));
    let level_of = |field: usize| {
        let member = scope.member_by_name(field);
        // Where the members have schemes, a field that the joined system adds to one lives at that member's level n.
        let of_its_member = (member.is_some() && chain[0].members.is_some()).then_some(0);
        let unmoved = inherited.levels.get(field).copied().flatten().or(of_its_member);
        let moved = unmoved.map(|level| level + member.map_or(0, |member| given.members[member]));
        given.fields[field].or(moved.map(|level| WHOLE - level.rem_euclid(2)))
    };
    let mut levels: Vec<Option<i32>> = (0..names.len()).map(level_of).collect();
    // A layer that has a pole of the medium is stable only if the two are discretised alike.
    let staggers = !scope.swinging.is_empty() && has_a_staggered_resonance(scope, system, &levels);
    for (&field, &leader) in &scope.follows {
        let offset = i32::from(scope.staggered.contains(&field) || staggers && scope.swinging.contains(&field));
        levels[field] = levels[field].or(levels[leader].map(|level| WHOLE - (level + offset) % 2));
    }
    let here = chain[0].name.span;
    if let Some(moved) = levels[..by_method].iter().position(|level| *level != Some(WHOLE)) {
        errors
            .push(Diagnostic::new(here, format!("a method keeps every field at whole levels, `{}` too", names[moved])));
    }
    let is_missing = |field: &usize| levels[*field].is_none() && !scope.follows.contains_key(field);
    let missing: Vec<&String> = (0..names.len()).filter(is_missing).map(|field| &names[field]).collect();
    if !missing.is_empty() && errors.len() == before {
        let error = Diagnostic::new(here, format!("the scheme gives no level to {}", list(missing)));
        errors.push(error.help("list each field after `at n:` or `at n + 1/2:`"));
    }
    let field = |index: usize| {
        let is_stage = scope.is_stage(index);
        Some(Field {
            name: names[index].clone(),
            continuous: scope.continuous[index],
            newest: levels[index]?,
            is_stage,
            member: 0,
        })
    };
    (0..names.len()).map(field).collect()
}
