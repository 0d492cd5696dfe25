//! The work at an element's points, in groups that each go line by line along one axis.

use std::collections::BTreeSet;

use pml_runtime::internal::program::{Factor, Level, Pass, Program, Target, Update, Value};

/// What some updates read.
pub fn values<'a>(updates: impl IntoIterator<Item = &'a Update>) -> BTreeSet<Value> {
    updates.into_iter().flat_map(|update| update.terms.iter().map(|term| term.1)).collect()
}

/// The tables that some updates use.
pub fn tables<'a>(updates: impl IntoIterator<Item = &'a Update>) -> BTreeSet<usize> {
    let terms = updates.into_iter().flat_map(|update| &update.terms);
    terms.filter_map(|term| if let Factor::Table(table) = term.0 { Some(table) } else { None }).collect()
}

/// The updates of a pass that the kernel computes, in groups that share no discontinuous field and no slope.
pub fn strands<'a>(program: &Program, pass: &'a Pass) -> Vec<Vec<&'a Update>> {
    let marks = |update: &Update| {
        let own =
            if let Target::Field(field) = update.target { Some(Value::Level(Level { field, age: 0 })) } else { None };
        let mark = |value: Value| match value {
            Value::Level(level) => (!program.fields[level.field].field.continuous).then_some((level.field, None)),
            Value::Slope(level, axis) => Some((level.field, Some(axis))),
            Value::Sum(_) => None,
        };
        values([update]).into_iter().chain(own).filter_map(mark).collect::<BTreeSet<_>>()
    };
    let mut groups: Vec<usize> = (0..pass.points.len()).collect();
    for (a, b) in (0..groups.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        if !marks(&pass.points[a]).is_disjoint(&marks(&pass.points[b])) {
            let (from, to) = (groups[a].max(groups[b]), groups[a].min(groups[b]));
            groups.iter_mut().filter(|group| **group == from).for_each(|group| *group = to);
        }
    }
    let computed = |update: &Update| !update.terms.is_empty() || matches!(update.target, Target::Field(_));
    let strand = |group: usize| {
        pass.points.iter().zip(&groups).filter(|(u, g)| **g == group && computed(u)).map(|m| m.0).collect()
    };
    (0..groups.len()).map(strand).filter(|strand: &Vec<_>| !strand.is_empty()).collect()
}

/// The slopes that a strand reads, with their axes.
pub fn slopes(strand: &[&Update]) -> Vec<(Level, usize)> {
    let slope = |value: Value| if let Value::Slope(level, axis) = value { Some((level, axis)) } else { None };
    values(strand.iter().copied()).into_iter().filter_map(slope).collect()
}

/// The fields for which a strand has a flux, with its axis.
pub fn fluxes(strand: &[&Update]) -> Vec<(usize, usize)> {
    let flux = |target: Target| if let Target::Flux(field, Some(axis)) = target { Some((field, axis)) } else { None };
    strand.iter().filter_map(|update| flux(update.target)).collect()
}

/// The axis along which a strand goes: the first of its slopes and fluxes.
pub fn main_axis(strand: &[&Update]) -> usize {
    slopes(strand).iter().map(|slope| slope.1).chain(fluxes(strand).iter().map(|flux| flux.1)).min().unwrap_or(0)
}

/// The fields whose sums the nodes read.
pub fn summed(pass: &Pass) -> Vec<usize> {
    let sum = |value: Value| if let Value::Sum(field) = value { Some(field) } else { None };
    values(&pass.nodes).into_iter().filter_map(sum).collect()
}

/// The continuous levels that the elements read.
pub fn continuous_levels(program: &Program, pass: &Pass) -> BTreeSet<Level> {
    let read = values(&pass.points).into_iter().filter_map(|value| match value {
        Value::Level(level) | Value::Slope(level, _) => program.fields[level.field].field.continuous.then_some(level),
        Value::Sum(_) => None,
    });
    read.chain(pass.lines.iter().map(|line| line.level)).collect()
}
