//! The sums that one substep on a box passes from element to element.

use std::ops::Range;

use super::Number;
use super::layout::Arrangement;
use super::share::Share;
use super::site::Site;
use crate::error::Result;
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
    step: usize,
}

impl<T: Number> Carries<T> {
    pub fn new(site: &Site<T>, share: &Share) -> Result<Self> {
        let (order, dimension, mut rings, mut end) =
            (site.program.order, site.program.dimension, [Ring::default(); 3], 0);
        if let Arrangement::Boxed(boxed) = &site.layout.arrangement {
            let [line, plane] = boxed.strides();
            for (axis, batches) in [1, line, plane].into_iter().enumerate().take(dimension) {
                let face = order.pow(axis as u32) * (order + 1).pow((dimension - 1 - axis) as u32);
                let (size, apart) =
                    (face * site.program.sums() * T::WIDTH, share.tile.is_some() && axis + 1 < dimension);
                rings[axis] = Ring { start: end, size, batches, step: if apart { size * batches } else { 0 } };
                end += size * batches * if apart { share.held.len() } else { 1 };
            }
        }
        Ok(Self { values: Pages::new(end)?, rings })
    }

    /// The sums along an axis at a place in its ring. Rows are counted from the first that is held.
    pub fn at(&self, axis: usize, row: usize, place: usize) -> *mut T {
        let ring = &self.rings[axis];
        self.values.start().wrapping_add(ring.start + row * ring.step + place * ring.size)
    }

    /// Zeroes some places, as far as the ring has them.
    ///
    /// # Safety
    /// No other thread uses these carries, and the row is held.
    pub unsafe fn clear(&self, axis: usize, row: usize, places: Range<usize>) {
        let ring = &self.rings[axis];
        let places = places.start.min(ring.batches)..places.end.min(ring.batches);
        // SAFETY: the range lies within the array, and the caller has it alone.
        unsafe { self.at(axis, row, places.start).write_bytes(0, places.len() * ring.size) }
    }
}
