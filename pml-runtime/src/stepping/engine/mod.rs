//! Drives generated kernels: lays out storage and coefficients for their program, and sweeps them over the rows.

mod boxed;
mod carries;
mod coefficients;
mod exchange;
mod forcing;
mod layout;
mod listed;
mod row;
mod share;
mod site;
mod storage;
mod sweep;
mod tables;
mod units;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use rayon::prelude::*;

use super::{Drive, Probe, Stepper, peak, slot};
use crate::error::{Error, Result, Subject};
use crate::kernel::Compiled;
use crate::kernel::lanes::Real;
use crate::kernel::program::{Geometry, Program, Quantity, Region, Stored, Table};
use crate::model::View;
use crate::problem::domain::Domain;
use crate::problem::emitter::Emission;
use crate::ranks::Ranks;
use carries::Carries;
use forcing::Patch;
use layout::Layout;
use share::Share;
use site::Site;
use storage::Storage;
use sweep::Steps;
use tables::Tables;
use units::{Units, power_of_two};

/// Room for the tiles of a 3D kernel of the highest order, even unoptimised. Only what is used is ever touched.
const STACK_BYTES: usize = 256 << 20;

/// A type that fields are stored in.
pub trait Number: Real + bytemuck::Pod + Into<f64> + Send + Sync {
    /// How far an input may outgrow the scale before the scale follows it.
    const HEADROOM: f64;

    /// The largest magnitude; infinite if a value is not a number.
    fn peak(values: &[Self]) -> f64;
}

impl Number for f64 {
    const HEADROOM: f64 = 1e90;

    fn peak(values: &[Self]) -> f64 {
        // The high half of each value is enough, and compares in vectors on any target.
        let high = values.iter().fold(0, |most: i32, value| most.max((value.abs().to_bits() >> 32) as i32));
        peak(&[f64::from_bits((high as u64) << 32)])
    }
}

impl Number for f32 {
    const HEADROOM: f64 = 1e10;

    fn peak(values: &[Self]) -> f64 {
        peak(&[f32::from_bits(values.iter().fold(0, |most: i32, value| most.max(value.abs().to_bits() as i32)) as u32)
            .into()])
    }
}

/// A probe, as fields, places in their levels, and weights.
struct Tap {
    probe: usize,
    /// The last batch that it waits for.
    batch: usize,
    weights: Vec<(usize, usize, f64)>,
}

pub struct Engine<T> {
    site: Site<T>,
    compiled: Compiled,
    share: Share,
    ranks: Ranks,
    threads: Arc<rayon::ThreadPool>,
    /// For each row that is computed, from the first that is held.
    tables: Vec<Arc<Tables>>,
    /// For each such row, the drives that reach it.
    patches: Vec<Vec<(usize, Vec<Patch>)>>,
    /// For each such row, the probes that are complete once it is.
    taps: Vec<Vec<Tap>>,
    probes: usize,
    drives: Vec<Drive>,
    carries: Vec<Carries<T>>,
    scale: f64,
}

/// The values that an element of a region keeps in memory: its fields, and the tables that it shares with no other.
fn words(domain: &Domain, program: &Program, region: &Region) -> usize {
    let own = |tables: &[Table], side: usize| {
        let varies = |table: &&Table| program.geometry == Geometry::Unstructured || domain.varies(program, table);
        tables.iter().filter(varies).count() * side.pow(program.dimension as u32)
    };
    region.words(program) + own(&region.point_tables, program.order + 1) + own(&region.node_tables, program.order)
}

/// About how much memory a program takes on a domain, over all ranks.
pub fn bytes(domain: &Domain, compiled: &Compiled) -> f64 {
    let (program, word) = (&compiled.program, compiled.precision.bytes() as f64);
    let (nodes, elements) = (domain.nodes() as f64, domain.cells.count() as f64);
    let points = elements * domain.rule.points(program.dimension) as f64;
    let listed = program.geometry == Geometry::Unstructured;
    let each: [usize; 8] =
        std::array::from_fn(|damped| words(domain, program, &program.regions[domain.region(program, damped as u8)]));
    let looks = domain.some_elements(None);
    let words = |&element: &usize| each[domain.damped(element) as usize] as f64 * elements;
    let jumps = domain.emitters.iter().filter(|emitter| matches!(emitter.emission, Emission::Jump(..))).count() as f64;
    let lists =
        if listed { (program.sums() as f64 * word + 9.0) * nodes + 4.0 * points + 200.0 * elements } else { 0.0 };
    word * looks.iter().map(words).sum::<f64>() / looks.len() as f64 + 9.0 * jumps * nodes + lists
}

impl<T: Number> Engine<T> {
    pub fn new(
        domain: Arc<Domain>,
        compiled: &Compiled,
        dt: f64,
        probes: &[Probe],
        threads: usize,
        ranks: Ranks,
    ) -> Result<Self> {
        let program = compiled.program.clone();
        let (layout, units) = ranks.agree(
            Layout::new(&domain, &program, T::WIDTH)
                .and_then(|layout| Ok((layout, Units::new(&domain, &program, dt)?))),
        )?;
        let share = Share::new(&domain, &layout, &program, size_of::<T>(), threads, ranks)?;
        let storage = ranks.agree(Storage::new(&layout, &program, share.held.clone()))?;
        let mut engine =
            ranks.agree(Self::on(Site { domain, program, dt, layout, units, storage }, compiled, share, ranks))?;
        engine.attach(probes);
        engine.drives.iter_mut().for_each(|drive| ranks.greatest(&mut drive.gains));
        Ok(engine)
    }

    fn on(site: Site<T>, compiled: &Compiled, share: Share, ranks: Ranks) -> Result<Self> {
        let (tables, responses) = site.set_up()?;
        let (mut drives, mut patches) =
            (Vec::new(), tables.iter().map(|_| Vec::<(usize, Vec<Patch>)>::new()).collect::<Vec<_>>());
        for ((emitter, signal), response) in site.drives().into_iter().zip(responses) {
            let mut gains = vec![0.0f64; site.program.fields.len()];
            for patch in response {
                if share.owned.contains(&patch.row) {
                    gains[patch.field] =
                        gains[patch.field].max(f64::peak(&patch.values) * site.units.of(Quantity::Field(patch.field)));
                }
                let row = &mut patches[patch.row - share.held.start];
                match row.last_mut().filter(|last| last.0 == drives.len()) {
                    Some(last) => last.1.push(patch),
                    None => row.push((drives.len(), vec![patch])),
                }
            }
            drives.push(Drive { emitter, taps: site.program.signals[signal].taps.clone(), gains });
        }
        let threads = rayon::ThreadPoolBuilder::new().num_threads(share.workers).stack_size(STACK_BYTES).build();
        Ok(Self {
            threads: Arc::new(
                threads.map_err(|error| Error::new(Subject::System, format!("cannot start the threads: {error}")))?,
            ),
            carries: (0..share.workers * share.depth).map(|_| Carries::new(&site, &share)).collect::<Result<_>>()?,
            taps: tables.iter().map(|_| Vec::new()).collect(),
            compiled: compiled.clone(),
            probes: 0,
            scale: 0.0,
            site,
            share,
            ranks,
            tables,
            patches,
            drives,
        })
    }

    fn attach(&mut self, probes: &[Probe]) {
        self.probes = probes.len();
        for (index, probe) in probes.iter().enumerate() {
            let (site, home) = (&self.site, self.site.layout.home(probe.element));
            let weights = |&(field, weight): &(usize, f64)| {
                let (places, unit) =
                    (site.storage.places(&site.layout, field, home), site.units.of(Quantity::Field(field)));
                places
                    .into_iter()
                    .zip(&probe.basis)
                    .filter_map(move |(place, basis)| Some((field, place?, weight * basis * unit)))
            };
            if self.share.owned.contains(&home.row) {
                let complete = (home.row + 1).min(site.layout.rows() - 2);
                let weights = probe.parts.iter().flat_map(weights).filter(|weight| weight.2 != 0.0).collect();
                let batch = site.layout.tileable().map_or(0, |(length, reach)| (home.batch + reach).min(length - 1));
                self.taps[complete - self.share.held.start].push(Tap { probe: index, batch, weights });
            }
        }
    }

    /// What a field's stored values are multiplied by.
    fn unit(&self, field: usize) -> f64 {
        self.site.units.of(Quantity::Field(field)) * self.scale
    }

    /// Changes the scale, and the stored values with it.
    fn rescale(&mut self, scale: f64) {
        let factor = self.scale / scale;
        for level in self.site.storage.levels.iter_mut().flatten().filter(|_| factor > 0.0) {
            for value in level.values_mut() {
                let scaled = (*value).into() * factor;
                *value = T::from_f64(if scaled.abs() < T::FLOOR * 1e-7 { 0.0 } else { scaled });
            }
        }
        self.scale = scale;
    }
}

impl<T: Number> Stepper for Engine<T> {
    fn fields(&self) -> &[Stored] {
        &self.site.program.fields
    }

    fn views(&self) -> &[View] {
        &self.site.program.views
    }

    fn drives(&self) -> &[Drive] {
        &self.drives
    }

    fn advance(&mut self, first: i64, count: usize, strengths: &[f64]) -> Result<Vec<f64>> {
        let samples: Vec<AtomicU64> = (0..count * self.probes).map(|_| AtomicU64::new(0)).collect();
        let in_units = |drive: &Drive| {
            drive
                .gains
                .iter()
                .enumerate()
                .map(|(f, gain)| gain / self.site.units.of(Quantity::Field(f)))
                .fold(0.0, f64::max)
        };
        let (gains, passes, threads): (Vec<f64>, _, _) =
            (self.drives.iter().map(in_units).collect(), self.site.program.passes(), self.threads.clone());
        // The scale follows the inputs alone, at the very step that outgrows it, so no way of cutting a run changes it.
        let input = |step: usize| {
            gains
                .iter()
                .zip(&strengths[step * gains.len()..])
                .map(|(gain, strength)| gain * strength.abs())
                .fold(0.0, f64::max)
        };
        let mut done = 0;
        while done < count {
            if input(done) > self.scale * T::HEADROOM {
                self.rescale(power_of_two(input(done)));
            }
            let end = (done + 1..count).find(|&step| input(step) > self.scale * T::HEADROOM).unwrap_or(count);
            let scaled: Vec<f64> =
                strengths.iter().map(|strength| if self.scale > 0.0 { strength / self.scale } else { 0.0 }).collect();
            if !self.share.owned.is_empty() {
                self.rounds(
                    &threads,
                    &Steps { first, strengths: &scaled, samples: &samples },
                    done * passes..end * passes,
                );
            }
            done = end;
        }
        let mut samples: Vec<f64> = samples.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect();
        self.ranks.sum(&mut samples);
        Ok(samples)
    }

    fn peaks(&self, step: i64) -> Vec<f64> {
        let storage = &self.site.storage;
        let of_field = |(field, ring): (usize, &Vec<storage::Level<T>>)| {
            let values = &ring[slot(step, ring.len())].values()[storage.extent(field, &self.share.owned)];
            let most = self.threads.install(|| values.par_chunks(1 << 18).map(T::peak).reduce(|| 0.0, f64::max));
            if most.is_finite() { most * self.unit(field) } else { most }
        };
        let mut peaks: Vec<f64> = storage.levels.iter().enumerate().map(of_field).collect();
        self.ranks.greatest(&mut peaks);
        peaks
    }

    fn owns(&self, element: usize) -> bool {
        self.share.owned.contains(&self.site.layout.home(element).row)
    }

    fn read(&self, field: usize, step: i64, element: usize) -> Option<Vec<f64>> {
        let (Site { storage, layout, .. }, unit) = (&self.site, self.unit(field));
        let (places, ring) = (storage.places(layout, field, layout.home(element)), &storage.levels[field]);
        let values = ring[slot(step, ring.len())].values();
        places
            .iter()
            .any(Option::is_some)
            .then(|| places.iter().map(|place| place.map_or(0.0, |place| values[place].into() * unit)).collect())
    }

    fn write(&mut self, field: usize, step: i64, element: usize, values: &[f64]) {
        let (home, unit) = (self.site.layout.home(element), self.unit(field));
        if self.share.held.contains(&home.row) && unit > 0.0 {
            let places = self.site.storage.places(&self.site.layout, field, home);
            let level = self.site.storage.levels[field][slot(step, self.site.program.fields[field].slots)].values_mut();
            places
                .into_iter()
                .zip(values)
                .filter_map(|(place, value)| Some((place?, value)))
                .for_each(|(place, value)| level[place] = T::from_f64(value / unit));
        }
    }

    fn scale(&mut self) -> &mut f64 {
        &mut self.scale
    }
}
