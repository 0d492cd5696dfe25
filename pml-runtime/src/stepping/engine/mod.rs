//! Drives generated kernels: lays out storage and coefficients for their program, and sweeps them over the rows.
//!
//! | When | Modules |
//! |---|---|
//! | once | [`binding`] checks, [`layout`] and [`partition`] arrange, [`storage`] allocates, [`setup`] fills |
//! | in each call | [`exchange`] runs rounds of [`sweep`]s, whose [`substep`]s call the kernels |

mod binding;
mod boxed;
mod carries;
mod coefficients;
mod discretisation;
mod exchange;
mod forcing;
mod layout;
mod listed;
mod number;
mod partition;
mod recorder;
mod relay;
mod rows;
mod setup;
mod storage;
mod substep;
mod sweep;
mod tables;
mod units;

use std::sync::atomic::AtomicU64;

use rayon::prelude::*;

use super::contract::{Drive, Probe, Stepper};
use crate::error::{Error, Result, Subject};
use crate::kernel::program::{FieldId, Stored};
use crate::model::View;
use crate::ranks::Ranks;
pub use binding::{Binding, region_for};
use carries::Carries;
use discretisation::Discretisation;
use layout::Layout;
use number::Number;
use partition::Partition;
use recorder::Recorder;
use setup::{Effect, Setup};
use storage::Storage;
use substep::{Driven, RowWork};
use sweep::{Steps, Sweeper};
use units::{Units, power_of_two};

/// Room for the tiles of a 3D kernel of the highest order, even unoptimised. Only what is used is ever touched.
const STACK_BYTES: usize = 256 << 20;

pub struct Engine<T> {
    sweeper: Sweeper<T>,
    ranks: Ranks,
    drives: Vec<Drive>,
    probes: usize,
    /// What all stored values are multiplied by, on top of their units; 0 until an input has acted.
    scale: f64,
}

impl<T: Number> Engine<T> {
    pub fn new(binding: Binding, dt: f64, probes: &[Probe], threads: usize, ranks: Ranks) -> Result<Self> {
        let layout = ranks.agree(Layout::new(&binding, T::WIDTH))?;
        let units = ranks.agree(Units::new(binding.domain(), binding.program(), dt))?;
        let partition = Partition::new(&binding, &layout, size_of::<T>(), threads, ranks)?;
        let storage = ranks.agree(Storage::new(&layout, binding.program(), partition.held.clone()))?;
        let discretisation = Discretisation { binding, dt, layout, units, storage };
        let Setup { tables, effects } = ranks.agree(Setup::new(&discretisation))?;

        let carries = (0..partition.workers * partition.depth).map(|_| Carries::new(&discretisation, &partition));
        let carries = ranks.agree(carries.collect::<Result<_>>())?;
        let threads = rayon::ThreadPoolBuilder::new().num_threads(partition.workers).stack_size(STACK_BYTES).build();
        let threads =
            threads.map_err(|error| Error::new(Subject::System, format!("cannot start the threads: {error}")));
        let work =
            tables.into_iter().map(|tables| RowWork { tables, driven: Vec::new(), recorders: Vec::new() }).collect();
        let sweeper = Sweeper { discretisation, partition, work, carries, threads: ranks.agree(threads)? };

        let mut engine = Self { sweeper, ranks, drives: Vec::new(), probes: probes.len(), scale: 0.0 };
        effects.into_iter().for_each(|effect| engine.add_drive(effect));
        probes.iter().enumerate().for_each(|(index, probe)| engine.add_probe(index, probe));
        Ok(engine)
    }

    fn add_drive(&mut self, effect: Effect) {
        let Sweeper { discretisation, partition, work, .. } = &mut self.sweeper;
        let drive = self.drives.len();
        let mut gains = vec![0.0f64; discretisation.program().fields.len()];
        for increment in effect.increments {
            if partition.owned.contains(&increment.row) {
                let gain = &mut gains[usize::from(increment.field)];
                *gain = gain.max(f64::peak(&increment.values) * discretisation.units.of_field(increment.field));
            }
            let driven = &mut work[increment.row - partition.held.start].driven;
            match driven.last_mut().filter(|last| last.drive == drive) {
                Some(last) => last.increments.push(increment),
                None => driven.push(Driven { drive, increments: vec![increment] }),
            }
        }
        self.ranks.greatest(&mut gains);
        let taps = discretisation.program().signals[effect.signal].taps.clone();
        self.drives.push(Drive { emitter: effect.emitter, taps, gains });
    }

    fn add_probe(&mut self, index: usize, probe: &Probe) {
        if self.owns(probe.element) {
            let Sweeper { discretisation, partition, work, .. } = &mut self.sweeper;
            let recorder = Recorder::new(discretisation, index, probe);
            work[recorder.row - partition.held.start].recorders.push(recorder);
        }
    }

    /// What a field's stored values are multiplied by.
    fn unit(&self, field: FieldId) -> f64 {
        self.sweeper.discretisation.units.of_field(field) * self.scale
    }

    /// Changes the scale, and the stored values with it.
    fn rescale(&mut self, scale: f64) {
        let factor = std::mem::replace(&mut self.scale, scale) / scale;
        // Before the first input there are only zeros.
        if factor > 0.0 {
            for level in self.sweeper.discretisation.storage.levels.iter_mut().flatten() {
                level.all_mut().iter_mut().for_each(|value| *value = T::flushed((*value).into() * factor));
            }
        }
    }

    /// The most that any input adds to a stored value in each of some steps.
    fn largest_inputs(&self, count: usize, strengths: &[f64]) -> Vec<f64> {
        let units = &self.sweeper.discretisation.units;
        let in_units = |drive: &Drive| {
            drive.gains.iter().enumerate().map(|(field, gain)| gain / units.of_field(field.into())).fold(0.0, f64::max)
        };
        let gains: Vec<f64> = self.drives.iter().map(in_units).collect();
        let in_step = |step: usize| {
            let strengths = &strengths[step * gains.len()..];
            gains.iter().zip(strengths).map(|(gain, strength)| gain * strength.abs()).fold(0.0, f64::max)
        };
        (0..count).map(in_step).collect()
    }
}

impl<T: Number> Stepper for Engine<T> {
    fn fields(&self) -> &[Stored] {
        &self.sweeper.discretisation.program().fields.raw
    }

    fn views(&self) -> &[View] {
        &self.sweeper.discretisation.program().views
    }

    fn drives(&self) -> &[Drive] {
        &self.drives
    }

    fn advance(&mut self, first: i64, count: usize, strengths: &[f64]) -> Result<Vec<f64>> {
        let samples: Vec<AtomicU64> = (0..count * self.probes).map(|_| AtomicU64::new(0)).collect();
        let passes = self.sweeper.discretisation.program().passes.len();
        // The scale follows the inputs alone, at the very step that outgrows it, so no way of cutting a run changes it.
        let inputs = self.largest_inputs(count, strengths);
        let mut done = 0;
        while done < count {
            if inputs[done] > self.scale * T::HEADROOM {
                self.rescale(power_of_two(inputs[done]));
            }
            let scale = self.scale;
            let end = (done + 1..count).find(|&step| inputs[step] > scale * T::HEADROOM).unwrap_or(count);
            let scaled: Vec<f64> =
                strengths.iter().map(|strength| if scale > 0.0 { strength / scale } else { 0.0 }).collect();
            if !self.sweeper.partition.owned.is_empty() {
                let steps = Steps { first, count, strengths: &scaled, scale, samples: &samples };
                exchange::rounds(&self.sweeper, self.ranks, &steps, done * passes..end * passes)?;
            }
            done = end;
        }
        let mut samples: Vec<f64> = samples.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect();
        self.ranks.sum(&mut samples);
        Ok(samples)
    }

    fn peaks(&self, step: i64) -> Vec<f64> {
        let Sweeper { discretisation, partition, threads, .. } = &self.sweeper;
        let storage = &discretisation.storage;
        let of_field = |field: FieldId| {
            let values = &storage.level(field, step).all()[storage.extent(field, &partition.owned)];
            let most = threads.install(|| values.par_chunks(1 << 18).map(T::peak).reduce(|| 0.0, f64::max));
            if most.is_finite() { most * self.unit(field) } else { most }
        };
        let mut peaks: Vec<f64> = storage.levels.keys().map(of_field).collect();
        self.ranks.greatest(&mut peaks);
        peaks
    }

    fn owns(&self, element: usize) -> bool {
        self.sweeper.partition.owned.contains(&self.sweeper.discretisation.layout.position(element).row)
    }

    fn read(&self, field: usize, step: i64, element: usize) -> Option<Vec<f64>> {
        let Discretisation { storage, layout, .. } = &self.sweeper.discretisation;
        let field = FieldId::from(field);
        let unit = self.unit(field);
        let level = storage.level(field, step).all();
        let offsets = storage.offsets(layout, field, layout.position(element));
        let value = |offset: &Option<usize>| offset.map_or(0.0, |offset| level[offset].into() * unit);
        offsets.iter().any(Option::is_some).then(|| offsets.iter().map(value).collect())
    }

    fn write(&mut self, field: usize, step: i64, element: usize, values: &[f64]) {
        let field = FieldId::from(field);
        let unit = self.unit(field);
        let Discretisation { storage, layout, .. } = &mut self.sweeper.discretisation;
        let position = layout.position(element);
        if !(storage.held.contains(&position.row) && unit > 0.0) {
            return;
        }
        let offsets = storage.offsets(layout, field, position);
        let level = storage.level_mut(field, step).all_mut();
        for (offset, value) in offsets.into_iter().zip(values) {
            if let Some(offset) = offset {
                level[offset] = T::from_f64(value / unit);
            }
        }
    }

    fn scale(&mut self) -> &mut f64 {
        &mut self.scale
    }

    fn tiles(&self) -> usize {
        let rows = self.sweeper.discretisation.layout.tileable();
        self.sweeper.partition.tile.zip(rows).map_or(1, |(width, rows)| rows.length.div_ceil(width))
    }
}
