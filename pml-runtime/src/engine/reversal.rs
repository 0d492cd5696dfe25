//! Checkpoints in memory, and the tape that an adjoint reads.
//!
//! Both engines have one partition, so a taped field has the same offsets in each, and its ring simply changes hands.

use std::any::Any;
use std::sync::Arc;

use super::block::Block;
use super::layout::Whole;
use super::layout::rows::find;
use super::number::Number;
use super::setup::binding::Binding;
use super::setup::discretisation::Discretisation;
use super::setup::units::{Units, power_of_two};
use super::sweep::activity::Activity;
use super::{Engine, Groundwork};
use crate::error::Result;
use crate::kernel::Compiled;
use crate::kernel::graph::Level;
use crate::kernel::program::{FieldId, Program, Zone};
use crate::stepping::contract::{Checkpoint, Footprint, Probe, Reversible, Squares};

struct SavedBlock<T> {
    /// Each of the [`kept_levels`], halo included; `None` if it is zero.
    levels: Vec<Option<Vec<T>>>,
    activity: Activity,
}

struct Saved<T> {
    step: i64,
    blocks: Vec<SavedBlock<T>>,
    spent: usize,
    scale: f64,
}

/// The levels that a step takes over from those before.
fn kept_levels(program: &Program) -> impl Iterator<Item = Level> {
    program.levels().filter(|level| (1..=program.fields[level.field].kept_levels()).contains(&level.age))
}

/// A field of an adjoint, and the forward field that it reads.
struct Taped {
    field: FieldId,
    original: FieldId,
}

fn taped(adjoint: &dyn Reversible) -> Vec<Taped> {
    let fields = adjoint.fields().iter().enumerate();
    fields
        .filter_map(|(field, stored)| Some(Taped { field: field.into(), original: stored.taping()?.original }))
        .collect()
}

impl<T: Number> Block<T> {
    fn saved(&self, step: i64) -> SavedBlock<T> {
        let level = |Level { field, age }| {
            let values = self.discretisation.storage.level(field, step - age as i64).all();
            (!T::are_zero(values)).then(|| values.to_vec())
        };
        let levels = kept_levels(self.discretisation.program()).map(level).collect();
        SavedBlock { levels, activity: self.activity().clone() }
    }

    fn rewind(&mut self, program: &Program, saved: &SavedBlock<T>, step: i64) {
        let zero = T::from_f64(0.0);
        // No kernel writes a batch that is asleep, so it must be zero in every array.
        let woken: Vec<_> = self.activity().woken_since(&saved.activity).collect();
        *self.activity() = saved.activity.clone();
        for (field, stored) in program.fields.iter_enumerated() {
            let parts: Vec<_> = woken.iter().map(|&at| self.discretisation.part(field, at)).collect();
            let ring = &mut self.discretisation.storage.rings[field];
            ring.shorten(stored.own_levels());
            for level in ring.arrays.iter_mut().map(|level| level.all_mut()) {
                parts.iter().for_each(|part| level[part.clone()].fill(zero));
            }
        }
        for (Level { field, age }, values) in kept_levels(program).zip(&saved.levels) {
            let level = self.discretisation.storage.level_mut(field, step - age as i64).all_mut();
            match values {
                Some(values) => level[..values.len()].copy_from_slice(values),
                None => level.fill(zero),
            }
        }
    }
}

impl<T: Number> Engine<T> {
    /// The bytes of one level of each of some fields.
    fn bytes_of(&self, fields: impl Iterator<Item = FieldId>) -> f64 {
        let size = |field: FieldId| -> usize {
            self.blocks.iter().map(|block| block.discretisation.storage.rings[field].size).sum()
        };
        (fields.map(size).sum::<usize>() * size_of::<T>()) as f64
    }
}

impl<T: Number> Reversible for Engine<T> {
    fn adjoint(&self, compiled: &Compiled) -> Result<Box<dyn Reversible>> {
        let forward = &self.ground;
        let mut domain = forward.binding.domain().clone();
        domain.emitters.clear();
        let binding = Binding::new(Arc::new(domain), compiled)?;
        assert_eq!(compiled.precision, forward.binding.compiled().precision, "an adjoint has the precision of its run");
        let units = Units::new(binding.domain(), binding.program(), forward.dt, Some(&forward.units));
        let groundwork = Groundwork {
            dt: forward.dt,
            units: self.ranks.agree(units)?,
            whole: self.ranks.agree(Whole::new(&binding, T::WIDTH))?,
            partition: forward.partition.clone(),
            cache: forward.cache,
            binding,
        };
        Ok(Box::new(Self::on(groundwork, self.crew.clone(), self.ranks)?))
    }

    fn footprint(&self, adjoint: &dyn Reversible) -> Footprint {
        Footprint {
            checkpoint: self.bytes_of(kept_levels(self.program()).map(|level| level.field)),
            taped_step: self.bytes_of(taped(adjoint).iter().map(|taped| taped.original)),
        }
    }

    fn checkpoint(&self, step: i64) -> Checkpoint {
        let blocks = self.blocks.iter().map(|block| block.saved(step)).collect();
        Box::new(Saved::<T> { step, blocks, spent: self.spent, scale: self.scale })
    }

    fn rewind(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let saved: &Saved<T> = checkpoint.downcast_ref().expect("a checkpoint goes back to the engine that made it");
        self.spent = saved.spent;
        self.scale = saved.scale;
        self.crew.change_each(&mut self.blocks, |number, block| {
            block.rewind(self.ground.binding.program(), &saved.blocks[number], saved.step);
            Ok(())
        })
    }

    fn start_tape(&mut self, adjoint: &dyn Reversible, step: i64, count: usize) -> Result<()> {
        let taped = taped(adjoint);
        let started = self.crew.change_each(&mut self.blocks, |_, block| {
            taped.iter().try_for_each(|taped| block.discretisation.storage.rings[taped.original].lengthen(step, count))
        });
        self.ranks.agree(started)
    }

    fn trade_tape(&mut self, adjoint: &mut dyn Reversible) {
        let taped = taped(adjoint);
        let adjoint: &mut Self = (adjoint as &mut dyn Any).downcast_mut().expect("an adjoint is an engine of its kind");
        for (own, other) in self.blocks.iter_mut().zip(&mut adjoint.blocks) {
            for &Taped { field, original } in &taped {
                let own = &mut own.discretisation.storage.rings[original];
                let other = &mut other.discretisation.storage.rings[field];
                assert!(own.size == other.size && own.length() > 0, "a taped field lies alike in both engines");
                std::mem::swap(own, other);
            }
        }
    }

    fn rescale(&mut self, scale: f64) {
        let factor = std::mem::replace(&mut self.scale, scale) / scale;
        // Before the first input there are only zeros.
        if factor > 0.0 && factor != 1.0 {
            let rings = self.blocks.iter_mut().flat_map(|block| &mut block.discretisation.storage.rings);
            for level in rings.flat_map(|ring| &mut ring.arrays) {
                level.all_mut().iter_mut().for_each(|value| *value = T::flushed((*value).into() * factor));
            }
        }
    }

    fn scale_for(&self, strengths: &[f64]) -> f64 {
        let largest = self.largest_inputs(1, strengths)[0];
        if largest > 0.0 { power_of_two(largest) } else { 1.0 }
    }

    fn set_probes(&mut self, probes: &[Probe]) {
        self.probes = probes.len();
        self.blocks.iter_mut().flat_map(|block| &mut block.work).for_each(|work| work.recorders.clear());
        for (index, probe) in probes.iter().enumerate() {
            if let Some(block) = self.block_of(probe.element) {
                self.blocks[block].add_probe(index, probe);
            }
        }
    }

    fn add_squares(&self, squares: &mut Squares, step: i64) {
        let field = FieldId::from(squares.field);
        let unit = self.unit(field);
        squares.blocks.resize(self.blocks.len(), Vec::new());
        for (block, sums) in self.blocks.iter().zip(&mut squares.blocks) {
            let storage = &block.discretisation.storage;
            sums.resize(storage.rings[field].size, 0.0);
            let level = storage.level(field, step).all();
            sums.iter_mut().zip(level).for_each(|(sum, &value)| *sum += (unit * value.into()).powi(2));
        }
    }

    fn read_squares(&self, squares: &Squares, element: usize) -> Vec<f64> {
        if squares.blocks.is_empty() {
            return Vec::new();
        }
        let Some(block) = self.block_of(element) else { return Vec::new() };
        let Discretisation { storage, layout, .. } = &self.blocks[block].discretisation;
        let offsets = storage.offsets(layout, squares.field.into(), layout.position(element));
        offsets.into_iter().map(|offset| offset.map_or(0.0, |offset| squares.blocks[block][offset])).collect()
    }

    fn region_of(&self, element: usize) -> Option<Zone> {
        let discretisation = &self.blocks[self.block_of(element)?].discretisation;
        let position = discretisation.layout.position(element);
        let spans = &discretisation.storage.row(position.row).spans.batches;
        Some(self.program().regions[spans[find(spans, position.batch)?].region].zone)
    }
}
