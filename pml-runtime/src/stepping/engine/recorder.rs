//! A probe, as places in the stored levels.

use std::sync::atomic::{AtomicU64, Ordering};

use super::discretisation::Discretisation;
use super::number::Number;
use crate::kernel::program::{FieldId, TiVec};
use crate::stepping::contract::Probe;

/// One value that a probe reads.
pub struct Reading {
    pub field: FieldId,
    pub offset: usize,
    pub weight: f64,
}

/// Takes a probe's sample as soon as the sweep has finished all that it reads.
pub struct Recorder {
    pub probe: usize,
    /// The last row and batch that it waits for.
    pub row: usize,
    pub batch: usize,
    pub readings: Vec<Reading>,
}

impl Recorder {
    /// The probe's element must be one that the block owns.
    pub fn new<T: Number>(discretisation: &Discretisation<T>, index: usize, probe: &Probe) -> Self {
        let Discretisation { layout, storage, units, .. } = discretisation;
        let position = layout.position(probe.element);
        let mut readings = Vec::new();
        for &(field, share) in &probe.parts {
            let field = FieldId::from(field);
            for (offset, basis) in storage.offsets(layout, field, position).into_iter().zip(&probe.basis) {
                let weight = share * basis * units.of_field(field);
                readings.extend(offset.filter(|_| weight != 0.0).map(|offset| Reading { field, offset, weight }));
            }
        }
        Self {
            probe: index,
            row: (position.row + 1).min(layout.rows().end - 1),
            batch: layout.tileable().map_or(0, |rows| (position.batch + rows.reach).min(rows.length - 1)),
            readings,
        }
    }

    /// Stores its sample, as bits.
    ///
    /// # Safety
    /// `newest` has the start of each field's newest level, and no other thread writes what the readings read.
    pub unsafe fn record<T: Number>(&self, newest: &TiVec<FieldId, *mut T>, scale: f64, samples: &[AtomicU64]) {
        let mut sample = 0.0;
        for reading in &self.readings {
            // SAFETY: the storage gave this offset, and the caller has promised the rest.
            sample += reading.weight * unsafe { *newest[reading.field].add(reading.offset) }.into();
        }
        // Adding zero turns −0 into 0, which ranks that sum their samples would do too.
        samples[self.probe].store((sample * scale + 0.0).to_bits(), Ordering::Relaxed);
    }
}
