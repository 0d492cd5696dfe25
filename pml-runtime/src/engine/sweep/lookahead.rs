//! The memory that a sweep is about to reach, for its kernels to prefetch.
//!
//! Only the first substep to touch a row of an array finds it in main memory. Left alone, that one would wait for all of
//! it while the others left the bus idle. So at each position, all substeps share out the requests for the next.

use std::ops::Range;
use std::sync::Arc;

use super::activity::Activity;
use super::substep::Substep;
use crate::engine::block::Block;
use crate::engine::layout::Arrangement;
use crate::engine::number::Number;
use crate::kernel::call::{MemoryRange, Wanted};
use crate::kernel::lanes::BATCH_BYTES;
use crate::kernel::program::{FieldId, PassId, TiVec};

/// A level that is not in the cache when a sweep starts.
struct ColdLevel<T> {
    field: FieldId,
    start: *const T,
}

/// Some of a row's batches, as shares of its length. About the same shares of its memory belong to them.
#[derive(Clone, Copy)]
struct Part {
    start: f64,
    end: f64,
}

pub struct Lookahead<'a, T> {
    block: &'a Block<T>,
    /// For each substep of the sweep, the levels that no earlier one touches.
    cold: Vec<Vec<ColdLevel<T>>>,
    passes: Vec<PassId>,
    ranges: Vec<MemoryRange>,
}

impl<'a, T: Number> Lookahead<'a, T> {
    /// `None` if all that the substeps touch is in the cache.
    pub fn new(block: &'a Block<T>, substeps: &[Substep<'_, T>]) -> Option<Self> {
        let program = block.discretisation.program();
        let fields = &program.fields;
        let is_tape = |field: FieldId| block.discretisation.storage.rings[field].length() > fields[field].slots;
        let is_cold = |field: FieldId| !program.is_sparse(field) && (!block.blocking.fits_cache || is_tape(field));
        let is_cold: TiVec<FieldId, bool> = fields.keys().map(is_cold).collect();
        if !is_cold.contains(&true) {
            return None;
        }
        let mut seen = Vec::new();
        let mut cold = Vec::new();
        for substep in substeps {
            let mut own = Vec::new();
            for level in substep.levels.iter().filter(|level| is_cold[level.field]) {
                if !seen.contains(&level.start) {
                    seen.push(level.start);
                    own.push(ColdLevel { field: level.field, start: level.start });
                }
            }
            cold.push(own);
        }
        Some(Self { block, cold, passes: substeps.iter().map(|substep| substep.pass).collect(), ranges: Vec::new() })
    }

    /// What the substeps will need at a position of the sweep. `tile` gives the batches of each.
    pub fn aim(&mut self, position: usize, tile: impl Fn(usize) -> Range<usize>, activity: &Activity) -> Wanted {
        let storage = &self.block.discretisation.storage;
        let rows = self.block.discretisation.layout.rows();
        self.ranges.clear();
        let mut batches = 0.0;
        // Kernels take the last range first, and the leading substep needs its memory soonest.
        for behind in (0..self.cold.len()).rev() {
            let Some(row) = position.checked_sub(behind).filter(|row| rows.contains(row)) else { continue };
            let in_row = storage.row(row).spans.batches.last().map_or(0, |span| span.range().end);
            // The unused batches at the end of a row count as loud, and would always be among those astir.
            let in_tile = tile(behind);
            let astir = activity.astir_among(row, in_tile.start.min(in_row)..in_tile.end.min(in_row));
            let length = activity.length() as f64;
            let part = Part { start: astir.start as f64 / length, end: astir.end as f64 / length };
            // Only a kernel that runs asks for anything.
            let spans = storage.row(row).spans.batches.iter();
            let idle = spans.filter(|span| self.block.discretisation.binding.is_idle(self.passes[behind], span.region));
            batches += (part.end - part.start) * (in_row - idle.map(|span| span.count).sum::<usize>()) as f64;
            for level in &self.cold[behind] {
                let extent = storage.extent(level.field, &(row..row + 1));
                self.ranges.extend(part.of(level.start, extent));
            }
            if behind == 0 && !self.block.blocking.fits_cache {
                self.add_all_but_fields(row, part);
            }
        }
        let lines: usize = self.ranges.iter().map(|range| range.lines).sum();
        // The last request of each range is short, by half on average.
        let requests = (batches - self.ranges.len() as f64 / 2.0).max(1.0);
        let pace = (lines as f64 / requests) as usize + 1;
        Wanted { ranges: self.ranges.as_mut_ptr(), count: self.ranges.len(), pace }
    }

    /// A row's tables, and on an unstructured mesh its sums and its list of nodes.
    fn add_all_but_fields(&mut self, row: usize, part: Part) {
        let Block { discretisation, work, .. } = self.block;
        let storage = &discretisation.storage;
        let held = row - storage.held.start;
        let tables = &work[held].tables;
        if held == 0 || !Arc::ptr_eq(tables, &work[held - 1].tables) {
            let pool = tables.pool::<T>().as_ptr();
            self.ranges.extend(tables.sections::<T>().filter_map(|section| part.of(pool, section)));
        }
        if let Arrangement::Listed(listed) = &discretisation.layout.arrangement {
            let nodes = &listed.rows[row].nodes;
            self.ranges.extend(part.of(nodes.as_ptr(), 0..nodes.len()));
            let in_sums = storage.row(row).first_node..storage.row(row + 1).first_node;
            self.ranges.extend(storage.sums.iter().filter_map(|sum| part.of(sum.start(), in_sums.clone())));
        }
    }
}

impl Part {
    /// Its share of some values of an array; `None` if that is less than a cache line.
    fn of<V>(self, array: *const V, values: Range<usize>) -> Option<MemoryRange> {
        let [start, end] = [self.start, self.end].map(|share| values.start + (share * values.len() as f64) as usize);
        let lines = (end - start) * size_of::<V>() / BATCH_BYTES;
        (lines > 0).then(|| MemoryRange { start: array.wrapping_add(start).cast(), lines })
    }
}
