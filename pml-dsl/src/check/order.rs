//! Which level of each field a step computes, and in which order.

use pml_runtime::internal::model::Field;

use crate::algebra::{Atom, Key, Linear, Poly};

/// The level for which an equation is solved.
#[derive(Default)]
pub struct Lead {
    /// In half steps from the time at which the equation is written.
    pub shift: i32,
    pub coefficient: Poly,
}

/// Another level that an equation reads.
pub struct Read {
    pub key: Key,
    /// In half steps from the level solved for.
    pub after: i32,
    pub coefficient: Poly,
}

/// Fields that each need the newest level of the next, and the last that of the first.
pub type Cycle = Vec<usize>;

pub fn lead(equation: &Linear, field: usize) -> Lead {
    let top = equation.get(Key::of(field)).top(&Atom::Shift);
    top.map(|(shift, coefficient)| Lead { shift, coefficient }).unwrap_or_default()
}

/// Every level in the equation of a field, but the one solved for.
pub fn reads(equation: &Linear, field: usize) -> Vec<Read> {
    let solved = lead(equation, field).shift;
    let mut reads = Vec::new();
    for (key, operator) in equation.terms() {
        for (shift, coefficient) in operator.by_power(&Atom::Shift) {
            if key != Key::of(field) || shift != solved {
                reads.push(Read { key, after: shift - solved, coefficient });
            }
        }
    }
    reads
}

/// How many steps before the current one a level was computed, which `field` reads `after` its own newest.
pub fn age(fields: &[Field], field: usize, other: usize, after: i32) -> i32 {
    (fields[other].newest - fields[field].newest - after) / 2
}

/// A level of a field that an update needs.
struct Need {
    field: usize,
    after: i32,
}

/// What the update of each field needs.
fn needs(equations: &[Linear]) -> Vec<Vec<Need>> {
    let need = |read: Read| Some(Need { field: read.key.field()?, after: read.after });
    let each = equations.iter().enumerate();
    each.map(|(field, equation)| reads(equation, field).into_iter().filter_map(need).collect()).collect()
}

/// Sets each field's newest level as early as the others allow, and returns the [`sequence`].
pub fn schedule(equations: &[Linear], fields: &mut [Field]) -> Result<Vec<usize>, Cycle> {
    let needs = needs(equations);
    for field in fields.iter_mut() {
        // The first level after n that the field has: n + 1/2 or n + 1.
        field.newest = 2 - field.newest.rem_euclid(2);
    }
    // A chain of needs is no longer than there are fields, unless it is a cycle, which `sequence` reports.
    for _ in 0..=fields.len() {
        for (reader, needs) in needs.iter().enumerate() {
            for need in needs {
                fields[need.field].newest = fields[need.field].newest.max(fields[reader].newest + need.after);
            }
        }
    }
    sequence(equations, fields)
}

/// The fields that have an equation, in the order of their updates.
pub fn sequence(equations: &[Linear], fields: &[Field]) -> Result<Vec<usize>, Cycle> {
    let needs = needs(equations);
    let waits_for = |reader: usize, done: &[usize]| {
        let is_missing = |need: &&Need| age(fields, reader, need.field, need.after) <= 0 && !done.contains(&need.field);
        needs[reader].iter().find(is_missing).map(|need| need.field)
    };
    let mut open: Vec<usize> = (0..fields.len()).filter(|&field| !equations[field].is_zero()).collect();
    let mut done = Vec::new();
    while let Some(&first_open) = open.first() {
        // Discontinuous fields go first, as they do in a pass.
        let ready = open.iter().copied().filter(|&field| waits_for(field, &done).is_none());
        let Some(next) = ready.min_by_key(|&field| fields[field].continuous) else {
            return Err(cycle_from(first_open, |field| waits_for(field, &done)));
        };
        open.retain(|&field| field != next);
        done.push(next);
    }
    Ok(done)
}

/// Follows what each field waits for, until one comes round again.
fn cycle_from(start: usize, waits_for: impl Fn(usize) -> Option<usize>) -> Cycle {
    let mut path = vec![start];
    while let Some(next) = waits_for(path[path.len() - 1]) {
        if let Some(again) = path.iter().position(|&field| field == next) {
            return path.split_off(again);
        }
        path.push(next);
    }
    path
}
