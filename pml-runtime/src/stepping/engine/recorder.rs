//! A probe, as places in the stored levels.

use std::sync::atomic::{AtomicU64, Ordering};

use super::discretisation::Discretisation;
use super::number::Number;
use crate::kernel::program::{FieldId, TiVec};
use crate::stepping::contract::Probe;

/// The sums that a part keeps side by side, so that no addition waits for the one before.
const SUMS: usize = 4;

/// The values of one field that a probe reads.
struct Part {
    field: FieldId,
    readings: Box<[Readings]>,
}

/// One value for each sum.
struct Readings {
    offsets: [usize; SUMS],
    weights: [f64; SUMS],
}

impl Part {
    /// `None` if the field is stored at none of the points. A point at which it is not keeps its place with a weight of
    /// zero, so that each value goes into the same sum however the mesh is cut.
    fn new(field: FieldId, points: &[(Option<usize>, f64)]) -> Option<Self> {
        let stored = points.iter().find_map(|(offset, _)| *offset)?;
        let readings = |points: &[(Option<usize>, f64)]| {
            let mut readings = Readings { offsets: [stored; SUMS], weights: [0.0; SUMS] };
            for (sum, &(offset, weight)) in points.iter().enumerate() {
                if let Some(offset) = offset {
                    readings.offsets[sum] = offset;
                    readings.weights[sum] = weight;
                }
            }
            readings
        };
        Some(Self { field, readings: points.chunks(SUMS).map(readings).collect() })
    }
}

/// Takes a probe's sample as soon as the sweep has finished all that it reads.
pub struct Recorder {
    pub probe: usize,
    /// The last row and batch that it waits for.
    pub row: usize,
    pub batch: usize,
    parts: Vec<Part>,
}

impl Recorder {
    /// The probe's element must be one that the block owns.
    pub fn new<T: Number>(discretisation: &Discretisation<T>, index: usize, probe: &Probe) -> Self {
        let Discretisation { layout, storage, units, .. } = discretisation;
        let position = layout.position(probe.element);
        let part = |&(field, share): &(usize, f64)| {
            let field = FieldId::from(field);
            let weights = probe.basis.iter().map(|basis| share * basis * units.of_field(field));
            let points = storage.offsets(layout, field, position).into_iter().zip(weights);
            Part::new(field, &points.filter(|&(_, weight)| weight != 0.0).collect::<Vec<_>>())
        };
        Self {
            probe: index,
            row: (position.row + 1).min(layout.rows().end - 1),
            batch: layout.tileable().map_or(0, |rows| (position.batch + rows.reach).min(rows.length - 1)),
            parts: probe.parts.iter().filter_map(part).collect(),
        }
    }

    /// Stores its sample, as bits.
    ///
    /// # Safety
    /// `newest` has the start of each field's newest level, and no other thread writes what the readings read.
    pub unsafe fn record<T: Number>(&self, newest: &TiVec<FieldId, *mut T>, scale: f64, samples: &[AtomicU64]) {
        let mut sums = [0.0; SUMS];
        for part in &self.parts {
            let start = newest[part.field];
            for Readings { offsets, weights } in &part.readings {
                // SAFETY: the storage gave these offsets, and the caller has promised the rest.
                let values = offsets.map(|offset| unsafe { *start.add(offset) });
                sums = std::array::from_fn(|sum| sums[sum] + weights[sum] * values[sum].into());
            }
        }
        let sample: f64 = sums.iter().sum();
        // Adding zero turns −0 into 0, which ranks that sum their samples would do too.
        samples[self.probe].store((sample * scale + 0.0).to_bits(), Ordering::Relaxed);
    }
}
