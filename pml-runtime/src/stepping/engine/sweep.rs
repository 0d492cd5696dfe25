//! Several substeps in one pass over memory, each a row behind the last.
//!
//! At position p, substep s works on row p − s. That needs rows p − s and p − s + 1 from substep s − 1, which has
//! just finished the latter. Threads take groups of consecutive substeps and follow one another up the rows, so
//! every value is computed by the same operations in the same order, whatever their number.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use super::layout::{Arrangement, Span};
use super::tables::Start;
use super::{Engine, Number};
use crate::kernel::call::Call;
use crate::kernel::program::Level;
use crate::memory::Pages;
use crate::stepping::slot;

/// The sums that one substep on a box passes from element to element, along each axis.
pub struct Carries<T> {
    values: Pages<T>,
    /// Where those for each axis start, and where the last end.
    starts: [usize; 4],
    /// The values for one batch along each axis.
    sizes: [usize; 3],
}

impl<T: Number> Carries<T> {
    pub fn new(site: &super::site::Site<T>) -> crate::error::Result<Self> {
        let (order, dimension) = (site.program.order, site.program.dimension);
        let face = |axis: usize| {
            (0..dimension)
                .filter(|&other| other != axis)
                .map(|other| order + usize::from(other > axis))
                .product::<usize>()
        };
        let sizes: [usize; 3] =
            std::array::from_fn(|axis| if axis < dimension { face(axis) * site.program.sums() * T::WIDTH } else { 0 });
        let [line, plane] =
            if let Arrangement::Boxed(boxed) = &site.layout.arrangement { boxed.strides() } else { [0; 2] };
        let (y, z) = (sizes[0], sizes[0] + sizes[1] * line);
        Ok(Self { values: Pages::new(z + sizes[2] * plane)?, starts: [0, y, z, z + sizes[2] * plane], sizes })
    }

    /// # Safety
    /// No other thread uses these carries.
    unsafe fn clear(&self, axis: usize) {
        // SAFETY: the range lies within the array, and the caller has it alone.
        unsafe { self.values.start().add(self.starts[axis]).write_bytes(0, self.starts[axis + 1] - self.starts[axis]) }
    }
}

/// Some steps: what drives them and what they record.
pub struct Steps<'a> {
    pub first: i64,
    /// `[step][drive]`, over the engine's scale.
    pub strengths: &'a [f64],
    /// `[step][probe]`, as bits.
    pub samples: &'a [AtomicU64],
}

/// What stays the same for all rows of a substep.
struct Substep<'a, T> {
    step: usize,
    pass: usize,
    rows: Range<usize>,
    /// The field and the start of each entry of `Call::levels`.
    levels: Vec<(usize, *mut T)>,
    /// The start of each field's newest level.
    newest: Vec<*mut T>,
    carries: &'a Carries<T>,
}

/// The next position of a group of substeps, on a cache line of its own.
#[repr(align(128))]
struct Progress(AtomicUsize);

impl<T: Number> Engine<T> {
    /// Runs the part of some substeps that lies at these positions. They are counted from the first of the steps.
    pub(super) fn sweep(
        &self,
        threads: &rayon::ThreadPool,
        steps: &Steps<'_>,
        substeps: Range<usize>,
        positions: Range<usize>,
    ) {
        let depth = self.share.depth.min(substeps.len().div_ceil(self.share.workers));
        let progress: Vec<Progress> =
            (0..substeps.len().div_ceil(depth)).map(|_| Progress(AtomicUsize::new(0))).collect();
        threads.broadcast(|worker| {
            let (mut levels, mut sums) = (Vec::new(), Vec::new());
            for group in (worker.index()..progress.len()).step_by(self.share.workers) {
                let behind = group * depth..((group + 1) * depth).min(substeps.len());
                let members: Vec<Substep<'_, T>> =
                    behind.clone().map(|s| self.substep(steps, substeps.start, s, depth)).collect();
                let (first, end) = (self.share.held.start + behind.start, self.share.held.end + behind.end);
                for position in first.max(positions.start)..end.min(positions.end) {
                    let mut waited = 0u32;
                    while group > 0 && progress[group - 1].0.load(Ordering::Acquire) <= position {
                        waited += 1;
                        if waited < 200 { std::hint::spin_loop() } else { std::thread::yield_now() }
                    }
                    for (substep, row) in members
                        .iter()
                        .zip(behind.clone())
                        .filter_map(|(member, s)| Some((member, position.checked_sub(s)?)))
                    {
                        if substep.rows.contains(&row) {
                            // SAFETY: the group before is past this position and the next is not yet at it, so this
                            // thread alone writes the row, and no one writes the next.
                            unsafe { self.row(steps, substep, row, &mut levels, &mut sums) };
                        }
                    }
                    progress[group].0.store(position + 1, Ordering::Release);
                }
                progress[group].0.store(usize::MAX, Ordering::Release);
            }
        });
    }

    fn substep(&self, steps: &Steps<'_>, first: usize, behind: usize, depth: usize) -> Substep<'_, T> {
        let (program, held) = (&self.site.program, &self.share.held);
        let (step, pass) = ((first + behind) / program.passes(), (first + behind) % program.passes());
        let start = |Level { field, age }| {
            let ring = &self.site.storage.levels[field];
            ring[slot(steps.first + step as i64 - age as i64, ring.len())].start()
        };
        let levels = program
            .fields
            .iter()
            .enumerate()
            .flat_map(|(field, stored)| (0..stored.slots).map(move |age| Level { field, age }));
        let stale = |cut: bool| if cut { behind } else { 0 };
        let (low, high) =
            (stale(self.share.owned.start > 0), stale(self.share.owned.end + 1 < self.site.layout.rows()));
        Substep {
            rows: held.start + low..held.end - 1 - high,
            levels: levels.map(|level| (level.field, start(level))).collect(),
            newest: (0..program.fields.len()).map(|field| start(Level { field, age: 0 })).collect(),
            carries: &self.carries[behind % (depth * self.share.workers)],
            step,
            pass,
        }
    }

    /// One substep of one row: the kernels, then the inputs, then the receivers that it completes.
    ///
    /// # Safety
    /// No other thread touches this row, writes the next, or uses the substep's carries.
    unsafe fn row(
        &self,
        steps: &Steps<'_>,
        substep: &Substep<'_, T>,
        row: usize,
        levels: &mut Vec<*mut u8>,
        sums: &mut Vec<*mut u8>,
    ) {
        let (site, index) = (&self.site, row - self.share.held.start);
        // SAFETY: the caller's promise. Patches and probes hold places that the storage gave for this row and the next.
        unsafe {
            match &site.layout.arrangement {
                Arrangement::Boxed(boxed) => self.box_row(substep, row, boxed.strides(), levels),
                Arrangement::Listed(listed) => self.listed_row(substep, row, &listed.nodes[row], levels, sums),
            }
            for (drive, patches) in &self.patches[index] {
                let strength = steps.strengths[substep.step * self.drives.len() + drive];
                for patch in patches.iter().take_while(|_| strength != 0.0).filter(|patch| patch.pass == substep.pass) {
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
            for tap in self.taps[index].iter().filter(|_| substep.pass + 1 == site.program.passes()) {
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

    /// A call for a span, whose fields start at `place`.
    fn call(
        &self,
        substep: &Substep<'_, T>,
        row: usize,
        span: &Span,
        tables: &[Start],
        levels: &mut Vec<*mut u8>,
        place: impl Fn(usize) -> usize,
    ) -> Call {
        levels.clear();
        levels.extend(substep.levels.iter().map(|&(field, start)| start.wrapping_add(place(field)).cast::<u8>()));
        Call {
            batches: span.count,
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
        [line, plane]: [usize; 2],
        levels: &mut Vec<*mut u8>,
    ) {
        let (site, carries) = (&self.site, substep.carries);
        let (shelf, fields, block) = (site.storage.shelf(row), &site.program.fields, site.layout.block);
        let mut line_start = 0;
        // SAFETY: the storage and the tables were laid out for this program, and the caller has the row and the carries.
        unsafe {
            (1..3)
                .filter(|&axis| row == substep.rows.start || axis + 1 < site.program.dimension)
                .for_each(|axis| carries.clear(axis));
            for (index, (span, tables)) in
                shelf.row.batches.iter().zip(&self.tables[row - self.share.held.start].batches).enumerate()
            {
                if index == 0 || span.first >= line_start + line {
                    line_start = span.first;
                    carries.clear(0);
                }
                let place = |field: usize| if fields[field].field.continuous { &shelf.blocks } else { &shelf.batches }[index * fields.len() + field];
                let mut call = self.call(substep, row, span, tables, levels, place);
                let carry = |axis: usize, batch: usize| {
                    carries.values.start().add(carries.starts[axis] + batch * carries.sizes[axis]).cast()
                };
                (call.strides, call.carries) = (
                    [line * block, plane * block],
                    [carry(0, 0), carry(1, span.first - line_start), carry(2, span.first)],
                );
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
                    ..self.call(substep, row, span, tables, levels, place)
                };
                (self.compiled.entry)(site.program.routine(span.region, substep.pass), &call);
            }
            for (index, (span, tables)) in shelf.row.blocks.iter().zip(&tables.blocks).enumerate() {
                let place = |field: usize| shelf.blocks[index * fields.len() + field];
                let call = Call {
                    sums: sums_at(span.first * site.layout.block),
                    ..self.call(substep, row, span, tables, levels, place)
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
