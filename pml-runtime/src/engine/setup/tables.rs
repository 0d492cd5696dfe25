//! The coefficients of each row, in the kernels' layout.
//!
//! Equal lines are stored once, so whatever is uniform stays in the cache and costs no bandwidth. That is how one
//! kernel serves a uniform medium, a varying speed and a varying density.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::shelf::{Shelf, Shelved};
use crate::engine::number::Number;
use crate::error::Result;
use crate::kernel::call::{MemoryRange, TableStart};
use crate::kernel::lanes::BATCH_BYTES;
use crate::kernel::program::{Addressing, Lines, Place};

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Vector([u8; BATCH_BYTES]);
// SAFETY: bytes with no padding.
unsafe impl bytemuck::Zeroable for Vector {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Vector {}
// SAFETY: two `u32`. Kernels build with no crate, so it cannot be derived beside the type.
unsafe impl bytemuck::Zeroable for TableStart {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for TableStart {}

/// Whether some tables follow a material that varies.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Uniform,
    Varying,
}

/// The coefficients of one row.
pub struct RowTables {
    pool: Shelved<Vector>,
    /// `[span][batch][table]`: where each starts in the pool.
    batches: Vec<Shelved<TableStart>>,
    /// `[span][block][table]`. A box has none, since its blocks are its batches.
    blocks: Vec<Shelved<TableStart>>,
    sections: Sections,
}

/// Which parts of a pool hold what, for those who prefetch it. All are counted in vectors.
#[derive(Clone, Default)]
struct Sections {
    /// Where each ends. Each holds some tables of one batch after another.
    ends: Vec<usize>,
    /// `[kind][span]`: what the tables at the points of a span have added.
    fresh: [Vec<Range<usize>>; 2],
}

/// Whether the starts of the tables in a place are listed by blocks of nodes, and not by batches.
fn is_by_blocks(addressing: Addressing, place: Place) -> bool {
    (addressing, place) == (Addressing::List, Place::Nodes)
}

impl RowTables {
    pub fn pool<T: Number>(&self) -> &[T] {
        bytemuck::cast_slice(&self.pool)
    }

    /// The values of the pool that each section takes.
    pub fn sections<T: Number>(&self) -> impl Iterator<Item = Range<usize>> {
        let starts = [&0].into_iter().chain(&self.sections.ends);
        starts.zip(&self.sections.ends).map(|(start, end)| start * T::WIDTH..end * T::WIDTH)
    }

    /// For each kind, about what one of the `count` batches of a span has added. They are taken to have added alike.
    pub fn fresh(&self, span: usize, batch: usize, count: usize) -> [MemoryRange; 2] {
        self.sections.fresh.each_ref().map(|spans| {
            let lines = (spans[span].len() as u32 / count as u32) as usize;
            MemoryRange { start: self.pool.as_ptr().wrapping_add(spans[span].start + batch * lines).cast(), lines }
        })
    }

    /// `[span][batch][table]`. Only the tables that lie in `place` are sure to be filled in.
    pub fn starts(&self, addressing: Addressing, place: Place) -> &[Shelved<TableStart>] {
        if is_by_blocks(addressing, place) { &self.blocks } else { &self.batches }
    }

    /// The pool from the start of one line of a table on, as `[point][lane]`.
    pub fn line<T: Number>(&self, start: TableStart, line: usize) -> &[T] {
        let offsets: &[i32] = bytemuck::cast_slice(&self.pool[start.lines as usize / T::WIDTH..]);
        &self.pool::<T>()[start.first.wrapping_add_signed(offsets[line]) as usize..]
    }
}

/// Tables that are being filled. The fields are those of [`RowTables`].
#[derive(Default)]
pub struct Pool {
    vectors: Vec<Vector>,
    batches: Vec<Vec<TableStart>>,
    blocks: Vec<Vec<TableStart>>,
    sections: Sections,
    /// Where the bytes with each hash start.
    known: FxHashMap<u64, usize>,
}

/// A hash of some of the words of a line. Lines that differ only elsewhere are merely stored twice.
fn hash(bytes: &[u8]) -> u64 {
    let words = bytes.chunks_exact(8).step_by(1 + bytes.len() / 256 * 2).map(bytemuck::pod_read_unaligned::<u64>);
    words.fold(0, |hash, word| (hash.rotate_left(5) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

impl Pool {
    /// Where some bytes start, in vectors, after taking them in if they are new.
    fn intern(&mut self, bytes: &[u8]) -> usize {
        let pool = &mut self.vectors;
        let start = self.known.entry(hash(bytes)).or_insert(pool.len());
        if !bytemuck::cast_slice(&pool[*start..]).starts_with(bytes) {
            *start = pool.len();
            pool.extend(bytes.chunks_exact(BATCH_BYTES).map(bytemuck::pod_read_unaligned::<Vector>));
        }
        *start
    }

    /// Takes in a table's values times `conversion`, and says where it starts. `None` if one is beyond the type's range.
    pub fn add<T: Number>(&mut self, values: &[f64], conversion: f64, lines: Lines) -> Option<TableStart> {
        // What is too small to matter beside 1 would only breed subnormals.
        let convert = |value: f64| T::from_f64(if value.abs() < T::FLOOR * 1e-2 { 0.0 } else { value });
        let mut stored = Vec::with_capacity(values.len());
        let mut offsets = Vec::with_capacity(lines.count + 16);
        for (line, first) in lines.firsts().enumerate() {
            for point in (first..).step_by(lines.stride).take(lines.side) {
                stored.extend(values[point * T::WIDTH..][..T::WIDTH].iter().map(|value| convert(value * conversion)));
            }
            let start = self.intern(bytemuck::cast_slice(&stored[line * lines.side * T::WIDTH..]));
            offsets.push((start * T::WIDTH) as u32);
        }
        // Tables that vary everywhere share one list too, so that their values lie end to end.
        let first = offsets[0];
        offsets.iter_mut().for_each(|offset| *offset = offset.wrapping_sub(first));
        offsets.resize(lines.count.next_multiple_of(BATCH_BYTES / 4), 0);
        let list = self.intern(bytemuck::cast_slice(&offsets)) * T::WIDTH;
        let fits = T::peak(&stored).is_finite() && i32::try_from(self.vectors.len() * T::WIDTH).is_ok();
        fits.then_some(TableStart { first, lines: list as u32 })
    }

    pub fn starts_mut(&mut self, addressing: Addressing, place: Place) -> &mut Vec<Vec<TableStart>> {
        if is_by_blocks(addressing, place) { &mut self.blocks } else { &mut self.batches }
    }

    /// The number of vectors in it.
    pub fn size(&self) -> usize {
        self.vectors.len()
    }

    /// Notes that a span of batches has added all the vectors from `start` on.
    pub fn end_span(&mut self, kind: Kind, start: usize) {
        self.sections.fresh[kind as usize].push(start..self.vectors.len());
    }

    pub fn end_section(&mut self) {
        self.sections.ends.push(self.vectors.len());
    }

    /// Goes back to an earlier state, and keeps its own room.
    pub fn reset(&mut self, earlier: &Self) {
        self.vectors.clone_from(&earlier.vectors);
        self.batches.clone_from(&earlier.batches);
        self.blocks.clone_from(&earlier.blocks);
        self.sections.clone_from(&earlier.sections);
        self.known.clear();
        self.known.extend(&earlier.known);
    }

    /// The tables as they now are, for the steps to read.
    pub fn finished(&self, shelf: &mut Shelf) -> Result<RowTables> {
        let pool = shelf.put(&self.vectors)?;
        let mut put_each =
            |spans: &[Vec<TableStart>]| spans.iter().map(|starts| shelf.put(starts)).collect::<Result<_>>();
        Ok(RowTables {
            pool,
            batches: put_each(&self.batches)?,
            blocks: put_each(&self.blocks)?,
            sections: self.sections.clone(),
        })
    }
}
