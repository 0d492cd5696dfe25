//! Stage 3: the least work that gives a scheme's outputs, region by region.
//!
//! `rewrite` changes the equations everywhere at once, `region` specialises them to each set of dampings, and
//! `program` turns the result into updates for one order and geometry.

pub mod eliminate;
mod exact;
pub mod groups;
mod program;
mod region;
mod rewrite;

use pml_runtime::internal::model::{Field, View};

use crate::algebra::{Linear, Names};
use crate::check::{Checked, order};
pub use program::program;
use region::Local;

/// Equations that have the same solution as the scheme's, for the names that are kept.
#[derive(Clone, Debug)]
pub struct Rewritten {
    pub names: Names,
    pub fields: Vec<Field>,
    /// Empty for a field that is gone.
    pub equations: Vec<Linear>,
    pub views: Vec<View>,
    /// The views that must stay readable.
    kept: Vec<String>,
    damped: u8,
}

/// The work of a step.
#[derive(Clone, Debug)]
pub struct Plan {
    pub dimension: usize,
    pub whole: Rewritten,
    /// The fields in the order of their updates.
    pub sequence: Vec<usize>,
    /// The sweep in which each field is computed.
    pub passes: Vec<usize>,
    /// The levels that are stored of each field.
    pub slots: Vec<usize>,
    /// The interior first.
    pub regions: Vec<Local>,
}

impl Rewritten {
    /// Whether each field is part of a kept view.
    pub fn kept(&self) -> Vec<bool> {
        let parts = || self.views.iter().filter(|view| self.kept.contains(&view.name)).flat_map(|view| &view.parts);
        (0..self.fields.len()).map(|field| parts().any(|part| part.0 == field)).collect()
    }

    /// Whether a term of the equation of `field` is computed at the nodes, and not in the elements.
    pub fn is_nodal(&self, field: usize, key: crate::algebra::Key) -> bool {
        self.fields[field].continuous
            && key.is_plain()
            && key.field().is_some_and(|other| self.fields[other].continuous)
    }

    /// Computes a discontinuous field at the start of the next step where that saves a second sweep.
    fn delay(&mut self, sequence: &[usize]) {
        let kept = self.kept();
        for &field in sequence.iter().rev().filter(|&&field| !kept[field]) {
            let mut delayed = self.fields.clone();
            delayed[field].newest -= 2;
            let in_time = |reader: &usize| {
                let reads = order::reads(&self.equations[*reader], *reader);
                reads.iter().all(|read| {
                    read.key.field() != Some(field) || order::age(&delayed, *reader, field, read.after) >= 0
                })
            };
            if !delayed[field].continuous && self.passes(sequence)[field] > 0 && sequence.iter().all(in_time) {
                self.fields = delayed;
            }
        }
    }

    /// The sweep for each field. Elements can read a new continuous level only once a sweep has finished it.
    fn passes(&self, sequence: &[usize]) -> Vec<usize> {
        let mut passes = vec![0; self.fields.len()];
        for &field in sequence.iter().cycle().take(2 * sequence.len()) {
            for order::Read { key, after, .. } in order::reads(&self.equations[field], field) {
                if let Some(other) = key.field().filter(|&other| order::age(&self.fields, field, other, after) == 0) {
                    let waits = self.fields[other].continuous && !self.is_nodal(field, key);
                    passes[field] = passes[field].max(passes[other] + usize::from(waits));
                }
            }
        }
        passes
    }
}

impl Plan {
    /// Plans a scheme so that its outputs, and the names in `keep`, can be read everywhere.
    pub fn new(checked: &Checked, keep: &[String]) -> Option<Self> {
        let whole = Rewritten {
            names: checked.names.clone(),
            fields: checked.fields.clone(),
            equations: checked.with_jumps(),
            views: checked.views.clone(),
            kept: checked.outputs.iter().chain(keep).cloned().collect(),
            damped: checked.damped(),
        };
        rewrite::cheapest(whole, checked.dimension)
    }

    /// Orders and specialises some equations; `None` if they are implicit.
    fn of(mut whole: Rewritten, dimension: usize) -> Option<Self> {
        let sequence = order::schedule(&whole.equations, &mut whole.fields).ok()?;
        whole.delay(&sequence);
        let sequence = order::sequence(&whole.equations, &whole.fields).ok()?;
        let (passes, regions) = (whole.passes(&sequence), region::all(&whole)?);
        let mut slots = vec![1; whole.fields.len()];
        for (local, field) in regions.iter().flat_map(|local| local.stored().map(move |field| (local, field))) {
            for (other, after) in
                local.reads(&whole, field).into_iter().filter_map(|read| Some((read.key.field()?, read.after)))
            {
                // The newest level takes the place of the oldest, unless a later sweep still reads that.
                let age = usize::try_from(order::age(&whole.fields, field, other, after)).ok()?;
                slots[other] = slots[other].max(age + usize::from(passes[field] > passes[other]));
            }
        }
        Some(Self { dimension, whole, sequence, passes, slots, regions })
    }

    /// The words that a region stores for each node at this order.
    pub fn words(&self, region: usize, order: usize) -> f64 {
        let copies = (1.0 + 1.0 / order as f64).powi(self.dimension as i32);
        let words =
            |field: usize| self.slots[field] as f64 * if self.whole.fields[field].continuous { 1.0 } else { copies };
        self.regions[region].stored().map(words).sum()
    }
}
