//! The coefficients of each row, in the kernels' layout.
//!
//! Equal lines are stored once, so whatever is uniform stays in the cache and costs no bandwidth. That is how one
//! kernel serves a uniform medium, a varying speed and a varying density.

use rustc_hash::FxHashMap;

use super::Number;
use super::layout::find;
use super::site::Site;
use crate::kernel::lanes::BATCH_BYTES;
use crate::kernel::program::{Geometry, Region};

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Vector([u8; BATCH_BYTES]);
// SAFETY: bytes with no padding.
unsafe impl bytemuck::Zeroable for Vector {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Vector {}

/// Where in the pool a table's first line is, and the list of how far each line is from that.
pub type Start = [u32; 2];

/// The lines in which a table is stored, in the order of their first points.
#[derive(Clone, Copy)]
pub struct Lines {
    pub count: usize,
    /// The points in each.
    pub side: usize,
    /// How far apart those are in the element.
    pub stride: usize,
}

impl Lines {
    fn points(self, line: usize) -> impl Iterator<Item = usize> {
        let first = line % self.stride + line / self.stride * self.stride * self.side;
        (0..self.side).map(move |at| first + at * self.stride)
    }
}

/// The coefficients of one row.
#[derive(Clone, Default)]
pub struct Tables {
    pool: Vec<Vector>,
    /// `[span][batch][table]`: where each starts in the pool. On a box, a batch's node tables follow its point tables.
    pub batches: Vec<Vec<Start>>,
    /// `[span][block][table]`: the node tables of an unstructured mesh.
    pub blocks: Vec<Vec<Start>>,
}

impl Tables {
    pub fn pool<T: Number>(&self) -> &[T] {
        bytemuck::cast_slice(&self.pool)
    }

    /// The values of a table, as `[point][lane]`.
    pub fn values<T: Number>(&self, [first, list]: Start, lines: Lines) -> Vec<f64> {
        let offsets: &[i32] = bytemuck::cast_slice(&self.pool[list as usize / T::WIDTH..]);
        let mut values = vec![0.0; lines.count * lines.side * T::WIDTH];
        for (line, &offset) in offsets[..lines.count].iter().enumerate() {
            let stored = self.pool::<T>()[first.wrapping_add_signed(offset) as usize..].chunks_exact(T::WIDTH);
            for (point, lanes) in lines.points(line).zip(stored) {
                let values = &mut values[point * T::WIDTH..][..T::WIDTH];
                values.iter_mut().zip(lanes).for_each(|(value, &lane)| *value = lane.into());
            }
        }
        values
    }

    /// The point tables of a batch, or the node tables of a block, and its region.
    pub fn of<'a, T: Number>(
        &'a self,
        site: &'a Site<T>,
        row: usize,
        batch: usize,
        of_nodes: bool,
    ) -> Option<(&'a Region, &'a [Start])> {
        let row = &site.storage.shelf(row).row;
        let spans = if of_nodes { &row.blocks } else { &row.batches };
        let index = find(spans, batch)?;
        let (span, region) = (spans[index], &site.program.regions[spans[index].region]);
        let apart = of_nodes && site.program.geometry == Geometry::Unstructured;
        let starts = if apart { &self.blocks[index] } else { &self.batches[index] };
        let own = &starts[(batch - span.first) * (starts.len() / span.count)..];
        Some((region, if of_nodes && !apart { &own[region.point_tables.len()..] } else { own }))
    }
}

/// Tables that are being filled.
#[derive(Clone, Default)]
pub struct Draft {
    pub tables: Tables,
    /// Where the bytes with each hash start in the pool.
    known: FxHashMap<u64, usize>,
}

impl Draft {
    /// Where some bytes start, in vectors, after taking them in if they are new.
    fn intern(&mut self, bytes: &[u8]) -> usize {
        let mix = |hash: u64, word: &[u8]| {
            (hash.rotate_left(5) ^ bytemuck::pod_read_unaligned::<u64>(word)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let (hash, pool) =
            (bytes.chunks_exact(8).step_by(1 + bytes.len() / 256 * 2).fold(0, mix), &mut self.tables.pool);
        let start = self.known.entry(hash).or_insert(pool.len());
        if !bytemuck::cast_slice(&pool[*start..]).starts_with(bytes) {
            *start = pool.len();
            pool.extend(bytes.chunks_exact(BATCH_BYTES).map(bytemuck::pod_read_unaligned::<Vector>));
        }
        *start
    }

    /// Takes in a table's values times `conversion`, and says where it starts. `None` if one is beyond the type's range.
    pub fn add<T: Number>(&mut self, values: &[f64], conversion: f64, lines: Lines) -> Option<Start> {
        // What is too small to matter beside 1 would only breed subnormals.
        let convert = |value: f64| T::from_f64(if value.abs() < T::FLOOR * 1e-2 { 0.0 } else { value });
        let (mut stored, mut offsets) = (Vec::with_capacity(values.len()), Vec::with_capacity(lines.count + 16));
        for line in 0..lines.count {
            for point in lines.points(line) {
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
        fits.then_some([first, list as u32])
    }

    /// The tables so far, in no more memory than they need.
    pub fn finished(&self) -> Tables {
        self.tables.clone()
    }

    /// Goes back to an earlier draft, and keeps its own room.
    pub fn reset(&mut self, earlier: &Self) {
        self.tables.pool.clone_from(&earlier.tables.pool);
        self.tables.batches.clone_from(&earlier.tables.batches);
        self.tables.blocks.clone_from(&earlier.tables.blocks);
        self.known.clear();
        self.known.extend(&earlier.known);
    }
}
