//! One thread's part of the mesh, with its halo: its fields, its tables, and what drives and records it.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::layout::Arrangement;
use super::layout::rows::{BatchAt, Cuboid, contains};
use super::number::Number;
use super::setup::binding::Binding;
use super::setup::discretisation::Discretisation;
use super::setup::tables::RowTables;
use super::setup::{Effect, Setup};
use super::sweep::activity::{Activity, State};
use super::sweep::blocking::{Allowance, Blocking};
use super::sweep::carries::Carries;
use super::sweep::increment::Increment;
use super::sweep::recorder::Recorder;
use super::sweep::substep::{Driven, RowWork};
use crate::error::Result;
use crate::kernel::program::FieldId;
use crate::stepping::contract::Probe;

pub struct Block<T> {
    pub discretisation: Discretisation<T>,
    pub owned: Cuboid,
    pub blocking: Blocking,
    /// For each row that is computed, from the first that is held.
    pub work: Vec<RowWork<T>>,
    /// One for each substep that can be under way.
    pub carries: Vec<Carries<T>>,
    /// `[drive][field]`: the most that a strength of 1 adds to an owned value in a step.
    pub gains: Vec<Vec<f64>>,
    halo: Vec<BatchAt>,
    /// Only the block's own thread takes it.
    activity: Mutex<Activity>,
}

/// The batches in which a block has what it does not own.
fn halo<T: Number>(discretisation: &Discretisation<T>, owned: &Cuboid) -> Vec<BatchAt> {
    let Discretisation { layout, storage, .. } = discretisation;
    let is_owned = |row: usize, batch: usize| layout.site(row, batch).is_some_and(|site| contains(owned, site));
    let mut halo = Vec::new();
    for row in layout.rows() {
        let batches = storage.row(row).spans.batches.iter().flat_map(|span| span.range());
        // The last batch of a periodic line may end in images of the first.
        let foreign = batches.filter(|&batch| !is_owned(row, batch) || !is_owned(row, batch + 1));
        halo.extend(foreign.map(|batch| BatchAt { row, batch }));
    }
    halo
}

/// All that a step goes through. It is counted, not foreseen, since tables that turn out equal are stored once.
fn bytes<T: Number>(discretisation: &Discretisation<T>, tables: &[Arc<RowTables>]) -> usize {
    let Discretisation { layout, storage, .. } = discretisation;
    let touched = storage.rings.iter_enumerated().filter(|&(field, _)| !discretisation.program().is_sparse(field));
    let of_fields: usize = touched.map(|(_, ring)| ring.length() * ring.size).sum();
    let of_sums: usize = storage.sums.iter().map(|sum| sum.all().len()).sum();
    let of_tables: usize = tables.chunk_by(Arc::ptr_eq).map(|rows| rows[0].pool::<T>().len()).sum();
    let of_lists = match &layout.arrangement {
        Arrangement::Boxed(_) => 0,
        Arrangement::Listed(listed) => listed.rows[layout.rows()].iter().map(|row| size_of_val(&row.nodes[..])).sum(),
    };
    (of_fields + of_sums + of_tables) * size_of::<T>() + of_lists
}

impl<T: Number> Block<T> {
    pub fn new(
        discretisation: Discretisation<T>,
        owned: Cuboid,
        allowance: Allowance,
        effects: &[Effect],
    ) -> Result<Self> {
        let Setup { tables, increments } = Setup::new(&discretisation, effects, None)?;
        let blocking = Blocking::best(&discretisation.layout, bytes(&discretisation, &tables), allowance);
        let mut block = Self {
            work: tables
                .into_iter()
                .map(|tables| RowWork { tables, driven: Vec::new(), recorders: Vec::new() })
                .collect(),
            carries: (0..blocking.depth).map(|_| Carries::new(&discretisation, blocking)).collect::<Result<_>>()?,
            gains: Vec::new(),
            halo: halo(&discretisation, &owned),
            activity: Mutex::new(Activity::new(&discretisation.layout)),
            discretisation,
            owned,
            blocking,
        };
        increments.into_iter().for_each(|increments| block.add_drive(increments));
        Ok(block)
    }

    /// Comes to rest, with the emitters of another binding. Its tables stay.
    pub fn restart(&mut self, binding: &Binding, effects: &[Effect]) -> Result<()> {
        self.discretisation.binding = binding.clone();
        for (ring, stored) in self.discretisation.storage.rings.iter_mut().zip(&binding.program().fields) {
            ring.shorten(stored.own_levels());
            ring.arrays.iter_mut().for_each(|level| level.all_mut().fill(T::from_f64(0.0)));
        }
        *self.activity() = Activity::new(&self.discretisation.layout);
        self.gains.clear();
        self.work.iter_mut().for_each(|work| work.driven.clear());
        let tables: Vec<_> = self.work.iter().map(|work| work.tables.clone()).collect();
        let setup = Setup::new(&self.discretisation, effects, Some(&tables))?;
        setup.increments.into_iter().for_each(|increments| self.add_drive(increments));
        Ok(())
    }

    fn add_drive(&mut self, increments: Vec<Increment<T>>) {
        let Discretisation { layout, units, .. } = &self.discretisation;
        let drive = self.gains.len();
        let mut gains = vec![0.0f64; self.discretisation.program().fields.len()];
        for increment in increments {
            self.activity().make_loud(increment.row, increment.batch);
            if layout.site(increment.row, increment.batch).is_some_and(|site| contains(&self.owned, site)) {
                let gain = &mut gains[usize::from(increment.field)];
                *gain = gain.max(increment.addends.peak() * units.of_field(increment.field));
            }
            let driven = &mut self.work[increment.row - layout.held.start].driven;
            match driven.last_mut().filter(|last| last.drive == drive) {
                Some(last) => last.increments.push(increment),
                None => driven.push(Driven { drive, increments: vec![increment] }),
            }
        }
        self.gains.push(gains);
    }

    /// The probe's element must be one that it owns.
    pub fn add_probe(&mut self, index: usize, probe: &Probe) {
        let recorder = Recorder::new(&self.discretisation, index, probe);
        let work = &mut self.work[recorder.row - self.discretisation.layout.held.start];
        recorder.join(&mut work.recorders);
    }

    pub fn activity(&self) -> MutexGuard<'_, Activity> {
        self.activity.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Wakes what is next to a wave that has come into the halo.
    ///
    /// # Safety
    /// No other thread writes the block's fields.
    pub unsafe fn notice_arrivals(&self, step: i64) {
        let mut activity = self.activity();
        for &at in &self.halo {
            let levels = self.discretisation.storage.live_levels(self.discretisation.program());
            // SAFETY: the caller's promise.
            let is_zero = || unsafe { self.discretisation.is_zero(at, step, levels) };
            if activity.state(at.row, at.batch) != State::Loud && !is_zero() {
                activity.make_loud(at.row, at.batch);
            }
        }
    }

    /// The parts of a field's levels that it owns in a row.
    fn owned_parts(&self, field: FieldId, row: usize) -> Vec<Range<usize>> {
        let Discretisation { storage, layout, .. } = &self.discretisation;
        let Arrangement::Boxed(boxed) = &layout.arrangement else {
            let is_owned = self.owned[1].contains(&(row as isize));
            return is_owned.then(|| storage.extent(field, &(row..row + 1))).into_iter().collect();
        };
        let size = layout.size(self.discretisation.program().fields[field].place());
        let spans = storage.row(row).spans.batches.iter().filter(|span| storage.is_computed(field, span.region));
        let batches = spans.map(|span| boxed.owned_part(row, span));
        let part = |batches: Range<usize>| {
            storage.start(layout, field, row, batches.start).map(|start| start..start + batches.len() * size)
        };
        batches.filter(|batches| !batches.is_empty()).filter_map(part).collect()
    }

    /// The largest magnitude that it owns of a level. The halo must be fresh, since a batch may hold some of it.
    pub fn peak(&self, field: FieldId, step: i64) -> f64 {
        let activity = self.activity();
        let level = self.discretisation.storage.level(field, step).all();
        let rows = self.discretisation.layout.rows().filter(|&row| !activity.is_all_asleep(row));
        rows.flat_map(|row| self.owned_parts(field, row)).map(|part| T::peak(&level[part])).fold(0.0, f64::max)
    }
}
