//! The coefficients of each row, in the kernels' layout.
//!
//! Equal lines are stored once, so whatever is uniform stays in the cache and costs no bandwidth. That is how one
//! kernel serves a uniform medium, a varying speed and a varying density.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::engine::number::Number;
use crate::kernel::call::TableStart;
use crate::kernel::lanes::BATCH_BYTES;
use crate::kernel::program::{Addressing, Lines, Place};

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Vector([u8; BATCH_BYTES]);
// SAFETY: bytes with no padding.
unsafe impl bytemuck::Zeroable for Vector {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Vector {}

/// The coefficients of one row.
#[derive(Clone, Default)]
pub struct RowTables {
    pool: Vec<Vector>,
    /// `[span][batch][table]`: where each starts in the pool.
    batches: Vec<Vec<TableStart>>,
    /// `[span][block][table]`. A box has none, since its blocks are its batches.
    blocks: Vec<Vec<TableStart>>,
    /// Where each section of the pool ends. Each holds some tables of one batch after another.
    section_ends: Vec<usize>,
}

impl RowTables {
    pub fn pool<T: Number>(&self) -> &[T] {
        bytemuck::cast_slice(&self.pool)
    }

    /// The values of the pool that each section takes.
    pub fn sections<T: Number>(&self) -> impl Iterator<Item = Range<usize>> {
        let starts = [&0].into_iter().chain(&self.section_ends);
        starts.zip(&self.section_ends).map(|(start, end)| start * T::WIDTH..end * T::WIDTH)
    }

    pub fn end_section(&mut self) {
        self.section_ends.push(self.pool.len());
    }

    /// `[span][batch][table]`. Only the tables that lie in `place` are sure to be filled in.
    pub fn starts(&self, addressing: Addressing, place: Place) -> &[Vec<TableStart>] {
        if (addressing, place) == (Addressing::List, Place::Nodes) { &self.blocks } else { &self.batches }
    }

    pub fn starts_mut(&mut self, addressing: Addressing, place: Place) -> &mut Vec<Vec<TableStart>> {
        if (addressing, place) == (Addressing::List, Place::Nodes) { &mut self.blocks } else { &mut self.batches }
    }

    /// The pool from the start of one line of a table on, as `[point][lane]`.
    pub fn line<T: Number>(&self, start: TableStart, line: usize) -> &[T] {
        let offsets: &[i32] = bytemuck::cast_slice(&self.pool[start.lines as usize / T::WIDTH..]);
        &self.pool::<T>()[start.first.wrapping_add_signed(offsets[line]) as usize..]
    }
}

/// Tables that are being filled.
#[derive(Default)]
pub struct Pool {
    pub tables: RowTables,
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
        let pool = &mut self.tables.pool;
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
        let fits = T::peak(&stored).is_finite() && i32::try_from(self.tables.pool.len() * T::WIDTH).is_ok();
        fits.then_some(TableStart { first, lines: list as u32 })
    }

    /// Goes back to an earlier state, and keeps its own room.
    pub fn reset(&mut self, earlier: &Self) {
        self.tables.pool.clone_from(&earlier.tables.pool);
        self.tables.batches.clone_from(&earlier.tables.batches);
        self.tables.blocks.clone_from(&earlier.tables.blocks);
        self.tables.section_ends.clone_from(&earlier.tables.section_ends);
        self.known.clear();
        self.known.extend(&earlier.known);
    }
}
