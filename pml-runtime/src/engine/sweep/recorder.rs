//! Probes, as places in the stored levels.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::engine::number::Number;
use crate::engine::setup::discretisation::Discretisation;
use crate::kernel::program::{FieldId, TiVec};
use crate::stepping::contract::Probe;

/// The sums that a probe keeps side by side, so that no addition waits for the one before.
const SUMS: usize = 4;
/// So many readings are held on the stack at a time. That is all of a field's up to Q7 in two dimensions.
const HELD: usize = 16;

/// Where one value for each sum is.
#[derive(PartialEq)]
struct Reading {
    field: FieldId,
    offsets: [usize; SUMS],
}

/// Takes the samples of some probes that read the same values, as soon as the sweep has finished all of those.
///
/// The receivers of a dense line share their elements, and each then costs only its weights, which lie end to end.
pub struct Recorder {
    /// The last row and batch that it waits for.
    pub row: usize,
    pub batch: usize,
    readings: Vec<Reading>,
    probes: Vec<usize>,
    /// `[probe][reading]`.
    weights: Vec<[f64; SUMS]>,
}

fn add_products(sums: [f64; SUMS], weights: &[f64; SUMS], values: &[f64; SUMS]) -> [f64; SUMS] {
    std::array::from_fn(|sum| sums[sum] + weights[sum] * values[sum])
}

impl Recorder {
    /// For one probe, whose element must be one that the block owns.
    pub fn new<T: Number>(discretisation: &Discretisation<T>, index: usize, probe: &Probe) -> Self {
        let Discretisation { layout, storage, units, .. } = discretisation;
        let position = layout.position(probe.element);
        let mut recorder = Self {
            row: (position.row + 1).min(layout.rows().end - 1),
            batch: layout.tileable().map_or(0, |rows| (position.batch + rows.reach).min(rows.length - 1)),
            readings: Vec::new(),
            probes: vec![index],
            weights: Vec::new(),
        };
        for &(field, share) in &probe.parts {
            let field = FieldId::from(field);
            let weights = probe.basis.iter().map(|basis| share * basis * units.of_field(field));
            let points = storage.offsets(layout, field, position).into_iter().zip(weights);
            recorder.add_part(field, &points.filter(|&(_, weight)| weight != 0.0).collect::<Vec<_>>());
        }
        recorder
    }

    /// A point at which the field is not stored keeps its place with a weight of zero, so that each value goes into the
    /// same sum however the mesh is cut.
    fn add_part(&mut self, field: FieldId, points: &[(Option<usize>, f64)]) {
        let Some(stored) = points.iter().find_map(|(offset, _)| *offset) else { return };
        for points in points.chunks(SUMS) {
            let at = |sum: usize| points.get(sum).and_then(|&(offset, weight)| Some((offset?, weight)));
            let entries: [(usize, f64); SUMS] = std::array::from_fn(|sum| at(sum).unwrap_or((stored, 0.0)));
            self.readings.push(Reading { field, offsets: entries.map(|(offset, _)| offset) });
            self.weights.push(entries.map(|(_, weight)| weight));
        }
    }

    /// Joins one of a row's last recorders if that reads the same values, or else follows them.
    pub fn join(self, recorders: &mut Vec<Self>) {
        // The channels of a receiver take turns, so the one alike need not be the very last.
        const LOOKED_AT: usize = 16;
        let is_alike = |other: &&mut Self| other.batch == self.batch && other.readings == self.readings;
        match recorders.iter_mut().rev().take(LOOKED_AT).find(is_alike) {
            Some(other) => {
                other.probes.extend(self.probes);
                other.weights.extend(self.weights);
            }
            None => recorders.push(self),
        }
    }

    /// Stores its samples, as bits.
    ///
    /// # Safety
    /// `newest` has the start of each field's newest level, and no other thread writes what the readings read.
    pub unsafe fn record<T: Number>(&self, newest: &TiVec<FieldId, *mut T>, scale: f64, samples: &[AtomicU64]) {
        let read = |Reading { field, offsets }: &Reading| -> [f64; SUMS] {
            // SAFETY: the storage gave these offsets, and the caller has promised the rest.
            offsets.map(|offset| unsafe { *newest[*field].add(offset) }.into())
        };
        let (first, others) = self.readings.split_at(self.readings.len().min(HELD));
        let mut held = [[0.0; SUMS]; HELD];
        held.iter_mut().zip(first).for_each(|(values, reading)| *values = read(reading));

        for (place, &probe) in self.probes.iter().enumerate() {
            let weights = &self.weights[place * self.readings.len()..][..self.readings.len()];
            let mut sums = [0.0; SUMS];
            for (weights, values) in weights.iter().zip(&held) {
                sums = add_products(sums, weights, values);
            }
            for (weights, reading) in weights[first.len()..].iter().zip(others) {
                sums = add_products(sums, weights, &read(reading));
            }
            let sample: f64 = sums.iter().sum();
            // Adding zero turns −0 into 0, which ranks that sum their samples would do too.
            samples[probe].store((sample * scale + 0.0).to_bits(), Ordering::Relaxed);
        }
    }
}
