//! One thread's part of the mesh, with its halo: its fields, its tables, and what drives and records it.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::activity::{Activity, State};
use super::blocking::Blocking;
use super::carries::Carries;
use super::discretisation::Discretisation;
use super::layout::Arrangement;
use super::number::Number;
use super::recorder::Recorder;
use super::rows::{Cuboid, contains};
use super::setup::{Effect, Setup};
use super::substep::{Driven, RowWork};
use crate::error::Result;
use crate::kernel::program::FieldId;
use crate::stepping::contract::Probe;

pub struct Block<T> {
    pub discretisation: Discretisation<T>,
    pub owned: Cuboid,
    pub blocking: Blocking,
    /// For each row that is computed, from the first that is held.
    pub work: Vec<RowWork>,
    /// One for each substep that can be under way.
    pub carries: Vec<Carries<T>>,
    /// `[drive][field]`: the most that a strength of 1 adds to an owned value in a step.
    pub gains: Vec<Vec<f64>>,
    /// The row and the number of each batch of the halo.
    halo: Vec<[usize; 2]>,
    /// Only the block's own thread takes it.
    activity: Mutex<Activity>,
}

impl<T: Number> Block<T> {
    pub fn new(
        discretisation: Discretisation<T>,
        owned: Cuboid,
        blocking: Blocking,
        effects: &[Effect],
    ) -> Result<Self> {
        let Setup { tables, increments } = Setup::new(&discretisation, effects)?;
        let layout = &discretisation.layout;
        let is_owned = |row: usize, batch: usize| layout.site(row, batch).is_some_and(|site| contains(&owned, site));
        let mut work: Vec<RowWork> =
            tables.into_iter().map(|tables| RowWork { tables, driven: Vec::new(), recorders: Vec::new() }).collect();
        let mut activity = Activity::new(layout);
        let mut gains = vec![vec![0.0f64; discretisation.program().fields.len()]; effects.len()];
        for (drive, increments) in increments.into_iter().enumerate() {
            for increment in increments {
                activity.make_loud(increment.row, increment.batch);
                if is_owned(increment.row, increment.batch) {
                    let gain = &mut gains[drive][usize::from(increment.field)];
                    *gain = gain.max(f64::peak(&increment.values) * discretisation.units.of_field(increment.field));
                }
                let driven = &mut work[increment.row - layout.held.start].driven;
                match driven.last_mut().filter(|last| last.drive == drive) {
                    Some(last) => last.increments.push(increment),
                    None => driven.push(Driven { drive, increments: vec![increment] }),
                }
            }
        }

        let mut halo = Vec::new();
        for row in layout.rows() {
            let batches = discretisation.storage.row(row).spans.batches.iter().flat_map(|span| span.range());
            // The last batch of a periodic line may end in images of the first.
            halo.extend(
                batches.filter(|&batch| !is_owned(row, batch) || !is_owned(row, batch + 1)).map(|batch| [row, batch]),
            );
        }
        let carries = (0..blocking.depth).map(|_| Carries::new(&discretisation, blocking)).collect::<Result<_>>()?;
        Ok(Self { discretisation, owned, blocking, work, carries, gains, halo, activity: Mutex::new(activity) })
    }

    /// The probe's element must be one that it owns.
    pub fn add_probe(&mut self, index: usize, probe: &Probe) {
        let recorder = Recorder::new(&self.discretisation, index, probe);
        self.work[recorder.row - self.discretisation.layout.held.start].recorders.push(recorder);
    }

    pub fn activity(&self) -> MutexGuard<'_, Activity> {
        self.activity.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Wakes what is next to a wave that has come into the halo.
    ///
    /// # Safety
    /// No other thread writes the block's fields.
    pub unsafe fn notice_arrivals(&self) {
        let mut activity = self.activity();
        for &[row, batch] in &self.halo {
            // SAFETY: the caller's promise.
            if activity.state(row, batch) != State::Loud && !unsafe { self.discretisation.is_zero(row, batch) } {
                activity.make_loud(row, batch);
            }
        }
    }

    /// The largest magnitude that it owns of a level. The halo must be fresh, since a batch may hold some of it.
    pub fn peak(&self, field: FieldId, step: i64) -> f64 {
        let Discretisation { storage, layout, .. } = &self.discretisation;
        let size = layout.size(self.discretisation.program().fields[field].place());
        let activity = self.activity();
        let level = storage.level(field, step).all();
        let mut peak = 0.0f64;
        for row in layout.rows().filter(|&row| !activity.is_all_asleep(row)) {
            let Arrangement::Boxed(boxed) = &layout.arrangement else {
                let is_owned = self.owned[1].contains(&(row as isize));
                peak = peak.max(if is_owned { T::peak(&level[storage.extent(field, &(row..row + 1))]) } else { 0.0 });
                continue;
            };
            for span in &storage.row(row).spans.batches {
                let owned = boxed.owned_part(row, span);
                if let Some(start) = storage.start(layout, field, row, owned.start).filter(|_| !owned.is_empty()) {
                    peak = peak.max(T::peak(&level[start..start + owned.len() * size]));
                }
            }
        }
        peak
    }
}
