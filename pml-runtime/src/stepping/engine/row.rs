//! One substep of one row, or of its part in a tile: the calls of the kernels, the inputs and the receivers.

use std::ops::Range;
use std::sync::atomic::Ordering;

use super::boxed::Boxed;
use super::carries::Carries;
use super::layout::Arrangement;
use super::sweep::Steps;
use super::tables::Start;
use super::{Engine, Number};
use crate::kernel::call::Call;

/// What stays the same for all rows of a substep.
pub struct Substep<'a, T> {
    pub step: usize,
    pub pass: usize,
    pub rows: Range<usize>,
    /// The field and the start of each entry of `Call::levels`.
    pub levels: Vec<(usize, *mut T)>,
    /// The start of each field's newest level.
    pub newest: Vec<*mut T>,
    pub carries: &'a Carries<T>,
}

/// Room for the lists that a [`Call`] points to.
#[derive(Default)]
pub struct Pointers {
    levels: Vec<*mut u8>,
    sums: Vec<*mut u8>,
}

impl<T: Number> Engine<T> {
    /// The kernels on the batches of a tile, then the inputs, then the receivers that those complete.
    ///
    /// # Safety
    /// No other thread touches these batches, writes those that they touch, or uses the substep's carries.
    pub(super) unsafe fn row(
        &self,
        steps: &Steps<'_>,
        substep: &Substep<'_, T>,
        row: usize,
        tile: Range<usize>,
        Pointers { levels, sums }: &mut Pointers,
    ) {
        let (site, index) = (&self.site, row - self.share.held.start);
        // SAFETY: the caller's promise. Patches and probes hold places that the storage gave for this row and the next.
        unsafe {
            match &site.layout.arrangement {
                Arrangement::Boxed(boxed) => self.box_row(substep, row, &tile, boxed, levels),
                Arrangement::Listed(listed) => self.listed_row(substep, row, &listed.nodes[row], levels, sums),
            }
            for (drive, patches) in &self.patches[index] {
                let strength = steps.strengths[substep.step * self.drives.len() + drive];
                for patch in patches
                    .iter()
                    .take_while(|_| strength != 0.0)
                    .filter(|patch| patch.pass == substep.pass && tile.contains(&patch.batch))
                {
                    let values = std::slice::from_raw_parts_mut(
                        substep.newest[patch.field].add(patch.start),
                        patch.values.len(),
                    );
                    for (value, response) in values.iter_mut().zip(&patch.values) {
                        let sum = (*value).into() + strength * response;
                        *value = T::from_f64(if sum.abs() < T::FLOOR * 1e-7 { 0.0 } else { sum });
                    }
                }
            }
            for tap in self.taps[index]
                .iter()
                .filter(|tap| substep.pass + 1 == site.program.passes() && tile.contains(&tap.batch))
            {
                let sample: f64 = tap
                    .weights
                    .iter()
                    .map(|&(field, place, weight)| weight * (*substep.newest[field].add(place)).into())
                    .sum();
                steps.samples[substep.step * self.probes + tap.probe]
                    .store((sample * self.scale + 0.0).to_bits(), Ordering::Relaxed);
            }
        }
    }

    /// A call for some batches, whose fields start at `place`.
    fn call(
        &self,
        substep: &Substep<'_, T>,
        row: usize,
        batches: usize,
        tables: &[Start],
        levels: &mut Vec<*mut u8>,
        place: impl Fn(usize) -> usize,
    ) -> Call {
        levels.clear();
        levels.extend(substep.levels.iter().map(|&(field, start)| start.wrapping_add(place(field)).cast::<u8>()));
        Call {
            batches,
            levels: levels.as_ptr(),
            pool: self.tables[row - self.share.held.start].pool::<T>().as_ptr().cast(),
            tables: tables.as_ptr(),
            strides: [0; 2],
            carries: [std::ptr::null_mut(); 3],
            sums: std::ptr::null(),
            nodes: std::ptr::null(),
        }
    }

    /// # Safety
    /// As for [`Self::row`].
    unsafe fn box_row(
        &self,
        substep: &Substep<'_, T>,
        row: usize,
        tile: &Range<usize>,
        boxed: &Boxed,
        levels: &mut Vec<*mut u8>,
    ) {
        let (site, carries, held) = (&self.site, substep.carries, row - self.share.held.start);
        let (shelf, fields, last) = (site.storage.shelf(row), &site.program.fields, site.program.dimension - 1);
        let (spans, [line, plane], spills) = (&shelf.row.batches, boxed.strides(), boxed.spills());
        let skipped =
            if tile.start > 0 { spans.partition_point(|span| span.first + span.count <= tile.start) } else { 0 };
        // SAFETY: the storage and the tables were laid out for this program, and the caller has the row and the carries.
        unsafe {
            if row == substep.rows.start {
                carries.clear(last, held, tile.clone());
            }
            if tile.contains(&0) && (row == substep.rows.start || last == 2) {
                (0..last).for_each(|axis| carries.clear(axis, held, 0..line));
            }
            for (index, span) in spans.iter().enumerate().skip(skipped) {
                let batches = span.first.max(tile.start)..(span.first + span.count).min(tile.end);
                if batches.is_empty() {
                    break;
                }
                let (passed, in_line) = (batches.start - span.first, (batches.start as u32 % line as u32) as usize);
                if in_line == 0 && !spills {
                    carries.clear(0, held, 0..1);
                }
                let place = |field: usize| match fields[field].field.continuous {
                    true => shelf.blocks[index * fields.len() + field] + passed * site.layout.block,
                    false => shelf.batches[index * fields.len() + field] + passed * site.layout.batch,
                };
                let region = &site.program.regions[span.region];
                let tables = &self.tables[held].batches[index]
                    [passed * (region.point_tables.len() + region.node_tables.len())..];
                let call = Call {
                    strides: [line * site.layout.block, plane * site.layout.block],
                    carries: [(0, 0), (1, in_line), (2, batches.start)]
                        .map(|(axis, at)| carries.at(axis, held, at).cast()),
                    ..self.call(substep, row, batches.len(), tables, levels, place)
                };
                (self.compiled.entry)(site.program.routine(span.region, substep.pass), &call);
            }
        }
    }

    /// # Safety
    /// As for [`Self::row`].
    unsafe fn listed_row(
        &self,
        substep: &Substep<'_, T>,
        row: usize,
        nodes: &[u32],
        levels: &mut Vec<*mut u8>,
        sums: &mut Vec<*mut u8>,
    ) {
        let (site, tables) = (&self.site, &self.tables[row - self.share.held.start]);
        let (shelf, fields) = (site.storage.shelf(row), &site.program.fields);
        let mut sums_at = |node: usize| {
            sums.clear();
            sums.extend(site.storage.sums.iter().map(|sum| sum.start().wrapping_add(shelf.nodes + node).cast::<u8>()));
            sums.as_ptr()
        };
        // SAFETY: the storage, the tables and the node numbers were laid out for this program. The elements add to
        // the sums of the next row too, which the substep before has left and the one after has not reached.
        unsafe {
            for (index, (span, tables)) in shelf.row.batches.iter().zip(&tables.batches).enumerate() {
                let place = |field: usize| {
                    if fields[field].field.continuous {
                        shelf.starts[field]
                    } else {
                        shelf.batches[index * fields.len() + field]
                    }
                };
                let call = Call {
                    sums: sums_at(0),
                    nodes: nodes[span.first * site.layout.batch..].as_ptr(),
                    ..self.call(substep, row, span.count, tables, levels, place)
                };
                (self.compiled.entry)(site.program.routine(span.region, substep.pass), &call);
            }
            for (index, (span, tables)) in shelf.row.blocks.iter().zip(&tables.blocks).enumerate() {
                let place = |field: usize| shelf.blocks[index * fields.len() + field];
                let call = Call {
                    sums: sums_at(span.first * site.layout.block),
                    ..self.call(substep, row, span.count, tables, levels, place)
                };
                (self.compiled.entry)(site.program.routine(span.region, substep.pass) + 1, &call);
            }
            // At a cut between ranks, no one finishes the next row.
            if row + 1 == substep.rows.end {
                let (start, end) = (site.storage.shelf(row + 1).nodes, site.storage.shelf(row + 2).nodes);
                site.storage.sums.iter().for_each(|sum| sum.start().add(start).write_bytes(0, end - start));
            }
        }
    }
}
