//! One pass of one step on a row, or on its part in a tile: the calls of the kernels, the inputs and the receivers.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::activity::{Activity, State};
use super::carries::Carries;
use super::increment::Increment;
use super::recorder::Recorder;
use crate::engine::layout::Arrangement;
use crate::engine::layout::boxed::Boxed;
use crate::engine::layout::ring::Values;
use crate::engine::layout::rows::{BatchAt, Cuboid, Span};
use crate::engine::number::Number;
use crate::engine::setup::discretisation::Discretisation;
use crate::engine::setup::tables::RowTables;
use crate::kernel::call::{Call, MemoryRange, TableStart, Wanted};
use crate::kernel::interpreter::routines::Routines;
use crate::kernel::program::{Addressing, FieldId, PassId, Place, RegionId, Routine, TiVec};

/// What one drive adds to a row.
pub struct Driven<T> {
    pub drive: usize,
    pub increments: Vec<Increment<T>>,
}

/// What the steps need in one row, besides its fields.
pub struct RowWork<T> {
    pub tables: Arc<RowTables>,
    pub driven: Vec<Driven<T>>,
    /// Those that are complete once this row is.
    pub recorders: Vec<Recorder>,
}

/// Where a stored level starts.
pub struct LevelStart<T> {
    pub field: FieldId,
    pub start: *mut T,
}

/// What stays the same for all rows of a substep.
pub struct Substep<'a, T> {
    pub discretisation: &'a Discretisation<T>,
    /// For each row that is computed, from the first that is held.
    pub work: &'a [RowWork<T>],
    pub step: i64,
    pub pass: PassId,
    pub owned: &'a Cuboid,
    /// The substeps after it before the halo is renewed.
    pub more: usize,
    /// In the order of `Call::levels`.
    pub levels: Vec<LevelStart<T>>,
    /// The start of each field's newest level.
    pub newest: TiVec<FieldId, *mut T>,
    pub carries: &'a Carries<T>,
    /// The strength of each drive in this step, over the scale.
    pub strengths: &'a [f64],
    pub scale: f64,
    /// The bits of each probe's sample, if this pass is the last of its step.
    pub samples: Option<&'a [AtomicU64]>,
}

/// The routines, and room for what a [`Call`] of them points to.
pub struct Caller<'a> {
    routines: Box<dyn Routines + 'a>,
    levels: Vec<*mut u8>,
    sums: Vec<*mut u8>,
    pub wanted: Wanted,
    /// The pool of the call in hand, then the block's other arrays.
    arrays: Vec<MemoryRange>,
}

impl<'a> Caller<'a> {
    pub fn new<T: Number>(discretisation: &'a Discretisation<T>, carries: &[Carries<T>]) -> Self {
        let storage = &discretisation.storage;
        let of_fields = storage.rings.iter().flat_map(|ring| &ring.arrays).chain(&storage.sums).map(Values::memory);
        let others = of_fields.chain(carries.iter().map(Carries::memory)).filter(|array| array.lines > 0);
        Self {
            routines: discretisation.binding.compiled().routines(),
            levels: Vec::new(),
            sums: Vec::new(),
            wanted: Wanted::default(),
            arrays: [MemoryRange::EMPTY].into_iter().chain(others).chain([MemoryRange::EMPTY]).collect(),
        }
    }
}

impl<T: Number> Substep<'_, T> {
    /// Where a row is among those that are held.
    fn held(&self, row: usize) -> usize {
        row - self.discretisation.storage.held.start
    }

    fn is_idle(&self, span: &Span) -> bool {
        self.discretisation.binding.is_idle(self.pass, span.region)
    }

    /// The kernels on the batches of a tile, then the inputs, then the receivers that those complete.
    ///
    /// # Safety
    /// No other thread touches the block's fields or carries.
    pub unsafe fn row(&self, row: usize, tile: Range<usize>, activity: &mut Activity, caller: &mut Caller<'_>) {
        let work = &self.work[self.held(row)];
        let layout = &self.discretisation.layout;
        let needed = if activity.is_all_asleep(row) { 0..0 } else { layout.needed(row, self.owned, self.more) };
        let batches = needed.start.max(tile.start)..needed.end.min(tile.end);
        // SAFETY: the caller's promise.
        unsafe {
            match &layout.arrangement {
                Arrangement::Boxed(boxed) => {
                    self.start_carries(row, &tile, boxed);
                    self.on_a_box(row, batches, boxed, activity, caller);
                }
                Arrangement::Listed(_) if batches.is_empty() => {}
                Arrangement::Listed(listed) => {
                    self.on_a_list(row, &listed.rows[row].nodes, caller);
                    if listed.rows[row].spans.blocks.iter().any(|span| !self.is_idle(span)) {
                        self.listen(row, 0..1, activity);
                    }
                }
            }
            self.drive(&work.driven, &tile);
            if let Some(samples) = self.samples {
                let complete = work.recorders.iter().filter(|recorder| tile.contains(&recorder.batch));
                complete.for_each(|recorder| recorder.record(&self.newest, self.scale, samples));
            }
        }
    }

    /// Notes which of some batches that were just computed the wave has now reached.
    ///
    /// # Safety
    /// As for [`Self::row`].
    unsafe fn listen(&self, row: usize, batches: Range<usize>, activity: &mut Activity) {
        if activity.is_all_loud(row) {
            return;
        }
        for batch in batches {
            // The older levels were looked at when they were written.
            let levels = self.discretisation.storage.written_levels();
            // SAFETY: the caller's promise.
            let is_zero = || unsafe { self.discretisation.is_zero(BatchAt { row, batch }, self.step, levels) };
            if activity.state(row, batch) == State::Awake && !is_zero() {
                activity.make_loud(row, batch);
            }
        }
    }

    /// # Safety
    /// As for [`Self::row`].
    unsafe fn drive(&self, driven: &[Driven<T>], tile: &Range<usize>) {
        for Driven { drive, increments } in driven {
            let strength = self.strengths[*drive];
            if strength == 0.0 {
                continue;
            }
            for increment in increments.iter().filter(|it| it.pass == self.pass && tile.contains(&it.batch)) {
                // SAFETY: the batch is one of the tile, which the caller has alone.
                unsafe { increment.add(&self.newest, strength) };
            }
        }
    }

    /// A call for some batches, where `offset` says how far into its levels each field starts.
    fn call(
        &self,
        row: usize,
        batches: usize,
        tables: &[TableStart],
        caller: &mut Caller<'_>,
        offset: impl Fn(FieldId) -> usize,
    ) -> Call {
        caller.levels.clear();
        caller
            .levels
            .extend(self.levels.iter().map(|level| level.start.wrapping_add(offset(level.field)).cast::<u8>()));
        let pool = self.work[self.held(row)].tables.pool::<T>();
        caller.arrays[0] = MemoryRange::of(pool.as_ptr(), pool.len());
        Call {
            batches,
            levels: caller.levels.as_ptr(),
            pool: pool.as_ptr().cast(),
            tables: tables.as_ptr(),
            strides: [0; 2],
            carries: [std::ptr::null_mut(); 3],
            sums: caller.sums.as_ptr(),
            nodes: std::ptr::null(),
            wanted: &raw mut caller.wanted,
            fresh: [MemoryRange::EMPTY; 2],
            arrays: caller.arrays.as_ptr(),
        }
    }

    /// # Safety
    /// The call describes batches of this region that were laid out for the program, and the caller has them alone.
    unsafe fn run(&self, region: RegionId, place: Place, call: &Call, routines: &mut dyn Routines) {
        // SAFETY: the caller's promise, and the binding has checked the program against the domain.
        unsafe { routines.run(Routine { pass: self.pass, region, place }, call) };
    }

    /// Zeroes the carries that nothing has filled yet.
    ///
    /// # Safety
    /// As for [`Self::row`].
    unsafe fn start_carries(&self, row: usize, tile: &Range<usize>, boxed: &Boxed) {
        let last_axis = self.discretisation.program().dimension - 1;
        // SAFETY: the caller has the carries, and the row is held.
        let clear = |axis: usize, batches: Range<usize>| unsafe { self.carries.clear(axis, row, batches) };
        if row == 0 {
            clear(last_axis, tile.clone());
        }
        if tile.contains(&0) && (row == 0 || last_axis == 2) {
            (0..last_axis).for_each(|axis| clear(axis, 0..boxed.strides()[0]));
        }
    }

    /// The kernels on those of some batches that are not asleep.
    ///
    /// # Safety
    /// As for [`Self::row`].
    unsafe fn on_a_box(
        &self,
        row: usize,
        batches: Range<usize>,
        boxed: &Boxed,
        activity: &mut Activity,
        caller: &mut Caller<'_>,
    ) {
        let spans = &self.discretisation.storage.row(row).spans.batches;
        let skipped =
            if batches.start > 0 { spans.partition_point(|span| span.range().end <= batches.start) } else { 0 };
        let line = boxed.strides()[0] as u32;
        for (index, span) in spans.iter().enumerate().skip(skipped) {
            let mut rest = span.first.max(batches.start)..span.range().end.min(batches.end);
            if rest.is_empty() {
                break;
            }
            while !self.is_idle(span) {
                let run = activity.first_run(row, rest.clone());
                if run.is_empty() {
                    break;
                }
                rest.start = run.end;
                // SAFETY: the caller's promise.
                unsafe {
                    self.on_a_run(row, index, &run, boxed, caller);
                    self.listen(row, run, activity);
                }
            }
            // What is left of a line's last element belongs to no one. A division of 32 bits is the quicker.
            let goes_on = |next: &Span| next.first == rest.end && !(next.first as u32).is_multiple_of(line);
            if !boxed.spills && rest.end == span.range().end && !spans.get(index + 1).is_some_and(goes_on) {
                // SAFETY: the caller has the carries, and the row is held.
                unsafe { self.carries.clear(0, row, 0..1) };
            }
        }
    }

    /// One call of a kernel, on some batches of the span with this index.
    ///
    /// # Safety
    /// As for [`Self::row`].
    unsafe fn on_a_run(
        &self,
        row: usize,
        index: usize,
        batches: &Range<usize>,
        boxed: &Boxed,
        caller: &mut Caller<'_>,
    ) {
        let Discretisation { layout, storage, .. } = self.discretisation;
        let program = self.discretisation.program();
        let stored = storage.row(row);
        let span = &stored.spans.batches[index];
        let [line, plane] = boxed.strides();
        let passed = batches.start - span.first;
        let in_line = (batches.start as u32 % line as u32) as usize;
        let offset = |field: FieldId| match program.fields[field].place() {
            Place::Nodes => stored.blocks[index][field] + passed * layout.block,
            Place::Points => stored.batches[index][field] + passed * layout.batch,
        };
        let tables = &self.work[row].tables.starts(Addressing::Lattice, Place::Points)[index];
        let tables = &tables[passed * program.regions[span.region].starts()..];
        let carry = |axis: usize, batch: usize| self.carries.at(axis, row, batch).cast();
        let call = Call {
            strides: [line * layout.block, plane * layout.block],
            carries: [carry(0, 0), carry(1, in_line), carry(2, batches.start)],
            fresh: self.work[row].tables.fresh(index, passed, span.count),
            ..self.call(row, batches.len(), tables, caller, offset)
        };
        // SAFETY: the offsets and the tables are those of these batches, which the caller has alone.
        unsafe { self.run(span.region, Place::Points, &call, &mut *caller.routines) };
    }

    /// # Safety
    /// As for [`Self::row`]. The elements add to the sums of the next row too, which the substep before has left and
    /// the one after has not reached.
    unsafe fn on_a_list(&self, row: usize, nodes: &[u32], caller: &mut Caller<'_>) {
        let Discretisation { layout, storage, .. } = self.discretisation;
        let program = self.discretisation.program();
        let stored = storage.row(row);
        let tables = |place: Place| self.work[self.held(row)].tables.starts(Addressing::List, place);
        let point_at_sums = |caller: &mut Caller<'_>, node: usize| {
            caller.sums.clear();
            caller
                .sums
                .extend(storage.sums.iter().map(|sum| sum.start().wrapping_add(stored.first_node + node).cast::<u8>()));
        };

        point_at_sums(caller, 0);
        for (index, span) in stored.spans.batches.iter().enumerate().filter(|(_, span)| !self.is_idle(span)) {
            let offset = |field: FieldId| match program.fields[field].place() {
                Place::Nodes => stored.starts[field],
                Place::Points => stored.batches[index][field],
            };
            let call = Call {
                nodes: nodes[span.first * layout.batch..].as_ptr(),
                fresh: self.work[self.held(row)].tables.fresh(index, 0, span.count),
                ..self.call(row, span.count, &tables(Place::Points)[index], caller, offset)
            };
            // SAFETY: the offsets, the tables and the nodes are those of this span, which the caller has alone.
            unsafe { self.run(span.region, Place::Points, &call, &mut *caller.routines) };
        }
        for (index, span) in stored.spans.blocks.iter().enumerate().filter(|(_, span)| !self.is_idle(span)) {
            point_at_sums(caller, span.first * layout.block);
            let call =
                self.call(row, span.count, &tables(Place::Nodes)[index], caller, |field| stored.blocks[index][field]);
            // SAFETY: as above.
            unsafe { self.run(span.region, Place::Nodes, &call, &mut *caller.routines) };
        }
        // At the edge of a halo, no one finishes the next row.
        if row + 1 == layout.rows().end || layout.needed(row + 1, self.owned, self.more).is_empty() {
            let next = storage.row(row + 1).first_node..storage.row(row + 2).first_node;
            for sum in &storage.sums {
                // SAFETY: these are the sums of the next row.
                unsafe { sum.start().add(next.start).write_bytes(0, next.len()) };
            }
        }
    }
}
