//! The levels of every field on a patch.

use super::patch::{LANES, Patch};
use crate::kernel::graph::Level;
use crate::kernel::program::{FieldId, Program, Stored, TiVec};
use crate::model::Field;
use crate::numerics::lanczos::noise;

/// Every level that a step reads or writes, as `[field][age]`.
///
/// A continuous level has a value for each node, and a discontinuous one is laid out as `[batch][point][lane]`.
#[derive(Clone)]
pub struct State(TiVec<FieldId, Vec<Vec<f64>>>);

impl State {
    /// Random values in every field and level.
    pub fn noise(patch: &Patch<'_>, program: &Program) -> Self {
        let mut seed = 0;
        let mut draw = |is_zero: bool| {
            seed += 1;
            if is_zero { 0.0 } else { noise(seed) }
        };
        let mut levels = |stored: &Stored| -> Vec<Vec<f64>> {
            let Field { continuous, member, .. } = stored.field;
            let is_free = if continuous { patch.free_nodes(member) } else { patch.own_points(member) };
            (0..=stored.slots).map(|_| is_free.iter().map(|&is_free| draw(!is_free)).collect()).collect()
        };
        Self(program.fields.iter().map(&mut levels).collect())
    }

    pub fn level(&self, level: Level) -> &[f64] {
        &self.0[level.field][level.age]
    }

    pub fn newest_mut(&mut self, field: FieldId) -> &mut [[f64; LANES]] {
        self.0[field][0].as_chunks_mut().0
    }

    /// Makes each level a step older. The newest takes the memory of the oldest.
    pub fn age(&mut self) {
        self.0.iter_mut().for_each(|levels| levels.rotate_right(1));
    }

    pub fn scale(&mut self, factor: f64) {
        self.0.iter_mut().flatten().flatten().for_each(|value| *value *= factor);
    }

    pub fn add(&mut self, factor: f64, other: &Self) {
        for (level, other) in self.0.iter_mut().flatten().zip(other.0.iter().flatten()) {
            level.iter_mut().zip(other).for_each(|(value, other)| *value += factor * other);
        }
    }
}
