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

/// Fields that each need the next, and the last the first at a level later than its newest.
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
pub fn schedule(equations: &[Linear], fields: &mut [Field]) -> Result<Vec<Vec<usize>>, Cycle> {
    let needs = needs(equations);
    for (index, (field, equation)) in fields.iter_mut().zip(equations).enumerate() {
        let solved = lead(equation, index).shift;
        field.newest = match field.is_stage {
            // The level at which its equation stands, in the step from n. So a stage at n is used as soon as it is made.
            true => solved + (field.newest - solved).rem_euclid(2),
            // The first level after n that the field has: n + 1/2 or n + 1.
            false => 2 - field.newest.rem_euclid(2),
        };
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

/// What the fields that have no place yet wait for.
struct Waiting<'a> {
    needs: Vec<Vec<Need>>,
    fields: &'a [Field],
    is_done: Vec<bool>,
}

impl Waiting<'_> {
    fn of(&self, reader: usize) -> impl Iterator<Item = &Need> {
        let is_missing =
            move |need: &&Need| age(self.fields, reader, need.field, need.after) <= 0 && !self.is_done[need.field];
        self.needs[reader].iter().filter(is_missing)
    }

    /// A shortest chain of waits from `start` to each field that it waits for, itself included.
    fn chains(&self, start: usize) -> Vec<Vec<usize>> {
        let mut chains = vec![vec![start]];
        let mut next = 0;
        while let Some(chain) = chains.get(next).cloned() {
            for need in self.of(chain[chain.len() - 1]) {
                if chains.iter().all(|known| known.last() != Some(&need.field)) {
                    chains.push([&chain[..], &[need.field]].concat());
                }
            }
            next += 1;
        }
        chains
    }

    /// The smallest set of some open fields that waits for no other. Its members all wait for one another.
    fn cluster(&self, open: &[usize]) -> Result<Vec<usize>, Cycle> {
        let closures =
            open.iter().map(|&field| self.chains(field).iter().map(|chain| chain[chain.len() - 1]).collect());
        let mut cluster: Vec<usize> = closures.min_by_key(Vec::len).unwrap_or_default();
        cluster.sort_unstable();
        for &reader in &cluster {
            let is_ahead = |need: &&Need| age(self.fields, reader, need.field, need.after) < 0;
            if let Some(need) = self.of(reader).find(is_ahead) {
                let back = self.chains(need.field).into_iter().find(|chain| chain.last() == Some(&reader));
                let mut cycle = back.unwrap_or(vec![reader]);
                cycle.rotate_right(1);
                return Err(cycle);
            }
        }
        Ok(cluster)
    }
}

/// The fields that have an equation, in the order of their updates.
///
/// Those of one cluster need one another's newest level, and are solved for together.
pub fn sequence(equations: &[Linear], fields: &[Field]) -> Result<Vec<Vec<usize>>, Cycle> {
    let mut waiting = Waiting { needs: needs(equations), fields, is_done: vec![false; fields.len()] };
    let mut open: Vec<usize> = (0..fields.len()).filter(|&field| !equations[field].is_zero()).collect();
    let mut clusters = Vec::new();
    while !open.is_empty() {
        // Discontinuous fields go first, as they do in a pass.
        let ready = open.iter().copied().filter(|&field| waiting.of(field).next().is_none());
        let cluster = match ready.min_by_key(|&field| fields[field].continuous) {
            Some(field) => vec![field],
            None => waiting.cluster(&open)?,
        };
        // A field that is waited for, and has no equation, would never come.
        if cluster.iter().any(|field| !open.contains(field)) {
            return Err(cluster);
        }
        open.retain(|field| !cluster.contains(field));
        cluster.iter().for_each(|&field| waiting.is_done[field] = true);
        clusters.push(cluster);
    }
    Ok(clusters)
}
