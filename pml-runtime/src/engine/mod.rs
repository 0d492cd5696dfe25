//! Drives generated kernels: lays out storage and coefficients for their program, and sweeps them over the rows.
//!
//! | Module | Holds |
//! |---|---|
//! | [`layout`] | where each element and node lies in memory |
//! | [`setup`] | what is worked out once: the check of the program, the units, the tables and what inputs add |
//! | [`sweep`] | the trips over the rows that take the steps |
//! | [`parallel`] | the cut into a [`block`] for each thread, and the halos between them |
//! | [`solving`] | the solves of an implicit step |
//! | [`reversal`] | checkpoints in memory and the tape, for gradients |

mod block;
mod layout;
mod number;
mod parallel;
mod reversal;
mod setup;
mod solving;
mod sweep;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use crate::error::Result;
use crate::kernel::lanes::BATCH_BYTES;
use crate::kernel::program::{Addressing, FieldId, Program, Stored};
use crate::memory;
use crate::model::View;
use crate::problem::domain::Domain;
use crate::ranks::Ranks;
use crate::stepping::contract::{Arrangement, Drive, Probe, Reversible, Stepper};
use block::Block;
use layout::storage::Storage;
use layout::{Layout, Whole};
use number::Number;
use parallel::Terrain;
use parallel::crew::Crew;
use parallel::halo::Halos;
use parallel::partition::{Machine, Partition};
use setup::Effect;
pub use setup::binding::{Binding, separates};
use setup::discretisation::Discretisation;
use setup::units::{Units, power_of_two};
use solving::Solving;
use sweep::Steps;
use sweep::blocking::{Allowance, DEEPEST};

pub struct Engine<T> {
    ground: Groundwork,
    ranks: Ranks,
    /// Those of this rank, one for each member of the crew.
    blocks: Vec<Block<T>>,
    /// An adjoint has that of its forward run.
    crew: Arc<Crew>,
    halos: Halos,
    solvings: Vec<Solving>,
    /// The substeps since the halos were renewed.
    spent: usize,
    drives: Vec<Drive>,
    probes: usize,
    /// What all stored values are multiplied by, on top of their units; 0 until an input has acted.
    scale: f64,
}

fn partition(binding: &Binding, whole: &Whole, ranks: usize, threads: usize, cache: f64) -> Result<Partition> {
    let machine = Machine { ranks, threads, cache: cache / BATCH_BYTES as f64, passes: binding.program().passes.len() };
    Partition::new(&Terrain::new(binding, whole), machine)
}

/// The efficiency of the partition for some ranks and threads, each with so many bytes of cache. Nothing is allocated.
pub fn efficiency(binding: &Binding, ranks: usize, threads: usize, cache: f64) -> Result<f64> {
    let whole = Whole::new(binding, BATCH_BYTES / binding.compiled().precision.bytes())?;
    Ok(partition(binding, &whole, ranks, threads, cache)?.efficiency)
}

/// About the most memory that one of some ranks takes, with the halos of its blocks. Nothing is allocated.
pub fn bytes_of_a_rank(binding: &Binding, ranks: usize, threads: usize) -> Result<f64> {
    let blocks = (ranks * threads) as f64;
    if binding.program().geometry.addressing == Addressing::List {
        // Its rows take long to find. There are about as many as the root of its elements, and a halo has a few.
        let halos = (16.0 * (blocks - 1.0) / (binding.domain().cells.count() as f64).sqrt()).min(1.0);
        return Ok(binding.list_bytes() + binding.field_bytes() * (1.0 + halos) / ranks as f64);
    }
    let whole = Whole::new(binding, BATCH_BYTES / binding.compiled().precision.bytes())?;
    let partition = partition(binding, &whole, ranks, threads, memory::cache(ranks * threads)?)?;
    let terrain = Terrain::new(binding, &whole);
    let of_rank =
        |rank: usize| partition.held[partition.blocks_of(rank)].iter().map(|held| terrain.cost(held).stored).sum();
    let most = (0..ranks).map(of_rank).fold(0.0, f64::max);
    Ok(most * BATCH_BYTES as f64 + binding.increment_bytes() / ranks as f64)
}

/// All that is decided for the whole mesh before any block is made.
struct Groundwork {
    binding: Binding,
    dt: f64,
    units: Units,
    whole: Whole,
    partition: Partition,
    /// The bytes of cache that each thread counts on.
    cache: f64,
}

impl<T: Number> Engine<T> {
    pub fn new(binding: Binding, dt: f64, probes: &[Probe], threads: usize, ranks: Ranks) -> Result<Self> {
        let whole = ranks.agree(Whole::new(&binding, T::WIDTH))?;
        let units = ranks.agree(Units::new(binding.domain(), binding.program(), dt, None))?;
        // Every rank must come to the same partition.
        let threads = ranks.least(threads as f64) as usize;
        let cache = ranks.least(ranks.agree(memory::cache(threads * ranks.count()))?);
        let partition = ranks.agree(partition(&binding, &whole, ranks.count(), threads, cache))?;
        let crew = ranks.agree(Crew::new(partition.blocks_of(ranks.own()).len()))?;
        let mut engine = Self::on(Groundwork { binding, dt, units, whole, partition, cache }, crew.into(), ranks)?;
        engine.set_probes(probes);
        Ok(engine)
    }

    fn on(ground: Groundwork, crew: Arc<Crew>, ranks: Ranks) -> Result<Self> {
        let Groundwork { ref binding, dt, ref units, ref whole, ref partition, cache } = ground;
        let own = partition.blocks_of(ranks.own());
        let effects = Effect::all(binding);
        let allowance = Allowance { cache, deepest: partition.round.unwrap_or(DEEPEST) };
        let build = |block: usize| {
            let layout = Layout::new(whole, binding.program(), T::WIDTH, &partition.territory(block));
            let storage = Storage::new(&layout, binding.program())?;
            let discretisation = Discretisation { binding: binding.clone(), dt, layout, units: units.clone(), storage };
            Block::new(discretisation, partition.owned[block].clone(), allowance, &effects)
        };
        let built = crew.run(|member| own.clone().nth(member.number).map(build));
        let blocks: Vec<Block<T>> = ranks.agree(built.and_then(|built| built.into_iter().flatten().collect()))?;
        let mut engine = Self {
            halos: Halos::new(whole, partition, ranks, &blocks),
            ground,
            ranks,
            blocks,
            crew,
            solvings: Vec::new(),
            spent: 0,
            drives: Vec::new(),
            probes: 0,
            scale: 0.0,
        };
        engine.solvings = ranks.agree(engine.solvings())?;
        engine.wake_solved();
        engine.set_drives(&effects);
        Ok(engine)
    }

    fn program(&self) -> &Program {
        self.ground.binding.program()
    }

    /// Sums up what the blocks have found of each effect.
    fn set_drives(&mut self, effects: &[Effect]) {
        let program = self.program();
        let fields = program.fields.len();
        let gain = |index: usize| {
            self.blocks.iter().map(|block| block.gains[index / fields][index % fields]).fold(0.0, f64::max)
        };
        let mut gains: Vec<f64> = (0..effects.len() * fields).map(gain).collect();
        self.ranks.greatest(&mut gains);
        let drive = |(effect, gains): (&Effect, &[f64])| Drive {
            emitter: effect.emitter,
            taps: program.signals[effect.signal].taps.clone(),
            gains: gains.into(),
        };
        self.drives = effects.iter().zip(gains.chunks(fields)).map(drive).collect();
    }

    /// Which of this rank's blocks owns an element, if one does.
    fn block_of(&self, element: usize) -> Option<usize> {
        let own = self.ground.partition.blocks_of(self.ranks.own());
        let owner = if self.ground.partition.owned.len() == 1 {
            0
        } else {
            self.ground.partition.owner(self.ground.whole.site(element))
        };
        own.contains(&owner).then(|| owner - own.start)
    }

    /// What a field's stored values are multiplied by.
    fn unit(&self, field: FieldId) -> f64 {
        self.ground.units.of_field(field) * self.scale
    }

    /// The most that any input adds to a stored value in each of some steps.
    fn largest_inputs(&self, count: usize, strengths: &[f64]) -> Vec<f64> {
        let in_units = |drive: &Drive| {
            drive
                .gains
                .iter()
                .enumerate()
                .map(|(field, gain)| gain / self.ground.units.of_field(field.into()))
                .fold(0.0, f64::max)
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
        &self.program().fields.raw
    }

    fn views(&self) -> &[View] {
        &self.program().views
    }

    fn drives(&self) -> &[Drive] {
        &self.drives
    }

    fn restart(&mut self, domain: Arc<Domain>, probes: Vec<Probe>) -> Result<()> {
        self.ground.binding = Binding::new(domain, self.ground.binding.compiled())?;
        let effects = Effect::all(&self.ground.binding);
        let restarted =
            self.crew.change_each(&mut self.blocks, |_, block| block.restart(&self.ground.binding, &effects));
        self.ranks.agree(restarted)?;
        self.wake_solved();
        self.spent = 0;
        self.scale = 0.0;
        self.set_drives(&effects);
        self.set_probes(&probes);
        Ok(())
    }

    fn advance(&mut self, first: i64, count: usize, strengths: &[f64]) -> Result<Vec<f64>> {
        let samples: Vec<AtomicU64> = (0..count * self.probes).map(|_| AtomicU64::new(0)).collect();
        let passes = self.program().passes.len();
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
            self.take_and_solve(
                &Steps { first, count, strengths: &scaled, scale, samples: &samples },
                done * passes..end * passes,
            )?;
            done = end;
        }
        let mut samples: Vec<f64> = samples.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect();
        self.ranks.sum(&mut samples);
        Ok(samples)
    }

    fn peaks(&mut self, step: i64) -> Result<Vec<f64>> {
        self.freshen(step)?;
        let fields = self.program().fields.keys();
        let of_block = |block: &Block<T>| fields.clone().map(|field| block.peak(field, step)).collect::<Vec<f64>>();
        let of_blocks = self.crew.run(|member| self.blocks.get(member.number).map(of_block))?;
        let of_field = |field: FieldId| {
            let most = of_blocks.iter().flatten().map(|peaks| peaks[usize::from(field)]).fold(0.0, f64::max);
            if most.is_finite() { most * self.unit(field) } else { most }
        };
        let mut peaks: Vec<f64> = fields.map(of_field).collect();
        self.ranks.greatest(&mut peaks);
        Ok(peaks)
    }

    fn owns(&self, element: usize) -> bool {
        self.block_of(element).is_some()
    }

    fn read(&self, field: usize, step: i64, element: usize) -> Option<Vec<f64>> {
        let Discretisation { storage, layout, .. } = &self.blocks[self.block_of(element)?].discretisation;
        let field = FieldId::from(field);
        let unit = self.unit(field);
        let level = storage.level(field, step).all();
        let offsets = storage.offsets(layout, field, layout.position(element));
        let value = |offset: &Option<usize>| offset.map_or(0.0, |offset| level[offset].into() * unit + 0.0);
        offsets.iter().any(Option::is_some).then(|| offsets.iter().map(value).collect())
    }

    fn write(&mut self, field: usize, step: i64, element: usize, values: &[f64]) {
        let field = FieldId::from(field);
        let unit = self.unit(field);
        // Until an input has acted the scale is zero, and so is every value.
        if unit == 0.0 {
            return;
        }
        for block in &mut self.blocks {
            block.activity().make_all_loud();
            let Discretisation { storage, layout, .. } = &mut block.discretisation;
            for position in layout.images(element) {
                let offsets = storage.offsets(layout, field, position);
                let level = storage.level_mut(field, step).all_mut();
                for (offset, value) in offsets.into_iter().zip(values) {
                    if let Some(offset) = offset {
                        level[offset] = T::from_f64(value / unit);
                    }
                }
            }
        }
    }

    fn scale(&mut self) -> &mut f64 {
        &mut self.scale
    }

    fn arrangement(&self) -> Arrangement {
        let tiles = |block: &Block<T>| {
            let rows = block.discretisation.layout.tileable();
            block.blocking.tile.zip(rows).map_or(1, |(width, rows)| rows.length.div_ceil(width))
        };
        let tiles = self.blocks.iter().map(tiles).max().unwrap_or(1);
        Arrangement { blocks: self.ground.partition.counts, round: self.ground.partition.round, tiles }
    }

    fn reversible(&mut self) -> Option<&mut dyn Reversible> {
        Some(self)
    }
}
