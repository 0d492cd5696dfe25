//! The sums that one substep on a box passes from element to element.

use std::ops::Range;

use super::blocking::Blocking;
use crate::engine::layout::Arrangement;
use crate::engine::number::Number;
use crate::engine::setup::discretisation::Discretisation;
use crate::error::Result;
use crate::kernel::call::MemoryRange;
use crate::memory::Pages;

/// Along each axis, a ring with room for the batches between an element and its neighbour.
///
/// The last axis leads from row to row. The others lead from tile to tile, so with tiles each row has its own.
pub struct Carries<T> {
    values: Pages<T>,
    rings: [Ring; 3],
}

#[derive(Clone, Copy, Default)]
struct Ring {
    start: usize,
    /// The values for one batch.
    size: usize,
    batches: usize,
    /// How far the next row's is.
    to_next_row: usize,
}

impl<T: Number> Carries<T> {
    pub fn new(discretisation: &Discretisation<T>, blocking: Blocking) -> Result<Self> {
        let program = discretisation.program();
        let mut rings = [Ring::default(); 3];
        let mut end = 0;
        if let Arrangement::Boxed(boxed) = &discretisation.layout.arrangement {
            let [line, plane] = boxed.strides();
            for (axis, batches) in [1, line, plane].into_iter().enumerate().take(program.dimension) {
                // The sums on the high edges along earlier axes have been carried on by then.
                let later_axes = program.dimension - 1 - axis;
                let face = program.order.pow(axis as u32) * (program.order + 1).pow(later_axes as u32);
                let size = face * program.sums() * T::WIDTH;
                let is_for_each_row = blocking.tile.is_some() && later_axes > 0;
                rings[axis] =
                    Ring { start: end, size, batches, to_next_row: if is_for_each_row { size * batches } else { 0 } };
                end += size * batches * if is_for_each_row { discretisation.layout.held.len() } else { 1 };
            }
        }
        Ok(Self { values: Pages::new(end)?, rings })
    }

    pub fn memory(&self) -> MemoryRange {
        MemoryRange::of(self.values.start(), self.values.length())
    }

    /// The sums along an axis for a batch of its ring. Rows are counted from the first that is held.
    pub fn at(&self, axis: usize, row: usize, batch: usize) -> *mut T {
        let ring = &self.rings[axis];
        self.values.start().wrapping_add(ring.start + row * ring.to_next_row + batch * ring.size)
    }

    /// Zeroes some batches, as far as the ring has them.
    ///
    /// # Safety
    /// No other thread uses these carries, and the row is held.
    pub unsafe fn clear(&self, axis: usize, row: usize, batches: Range<usize>) {
        let ring = &self.rings[axis];
        let batches = batches.start.min(ring.batches)..batches.end.min(ring.batches);
        // SAFETY: the range lies within the array, and the caller has it alone.
        unsafe { self.at(axis, row, batches.start).write_bytes(0, batches.len() * ring.size) }
    }
}
