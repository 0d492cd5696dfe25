//! What sources and initial fields add in a step.
//!
//! A step is linear, so the kernels leave inputs out. Their effect on the new levels is worked out here once, for
//! a strength of 1, and the sweep adds it to each row as soon as the kernel has finished that row.

use super::Number;
use super::layout::Window;
use super::site::{Batch, Site};
use super::tables::Tables;
use crate::error::Result;
use crate::kernel::program::{Factor, Level, Target, Update, Value};
use crate::problem::emitter::Emitter;

/// Values to add to a field's newest level, in its unit.
pub struct Patch {
    pub row: usize,
    /// The batch or the block that it covers.
    pub batch: usize,
    pub pass: usize,
    pub field: usize,
    pub start: usize,
    pub values: Vec<f64>,
}

/// The effect of an emitter through one signal, worked out row after row.
pub struct Response<'a, T> {
    site: &'a Site<T>,
    emitter: &'a Emitter,
    signal: usize,
    /// The sum for each field, once something has reached it.
    sums: Vec<Option<Window>>,
    pub patches: Vec<Patch>,
}

/// Adds to `total` those terms of an update for which `known` has a response.
fn propagate<'a>(
    total: &mut Option<Vec<f64>>,
    update: &Update,
    table: impl Fn(usize) -> Vec<f64>,
    known: impl Fn(Value) -> Option<&'a [f64]>,
) {
    for (factor, values) in update.terms.iter().filter_map(|term| Some((term.0, known(term.1)?))) {
        let total = total.get_or_insert_with(|| vec![0.0; values.len()]).iter_mut().zip(values);
        match factor {
            Factor::Number(number) => total.for_each(|(total, value)| *total += number * value),
            Factor::Table(index) => total.zip(table(index)).for_each(|((total, value), c)| *total += c * value),
        }
    }
}

impl<'a, T: Number> Response<'a, T> {
    pub fn new(site: &'a Site<T>, emitter: &'a Emitter, signal: usize) -> Self {
        Self { site, emitter, signal, sums: site.program.fields.iter().map(|_| None).collect(), patches: Vec::new() }
    }

    /// Takes in a row, of which the emitter reaches no other batches than these.
    pub fn row(&mut self, row: usize, batches: &[Batch<'_>], tables: &Tables) -> Result<()> {
        let shelf = self.site.storage.shelf(row);
        batches.iter().try_for_each(|batch| self.elements(row, batch, tables))?;
        for block in shelf.row.blocks.iter().flat_map(|span| span.first..span.first + span.count) {
            self.nodes(row, block, tables);
        }
        let (passed, length) = (shelf.row.length * self.site.layout.block, self.reach(row + 1));
        self.sums.iter_mut().flatten().for_each(|sum| sum.slide(passed, length));
        Ok(())
    }

    /// The nodes of a row and the next.
    fn reach(&self, row: usize) -> usize {
        let storage = &self.site.storage;
        storage.shelf((row + 2).min(storage.held.end)).nodes - storage.shelf(row).nodes
    }

    fn keep(&mut self, row: usize, batch: usize, pass: usize, new: Vec<Option<Vec<f64>>>) {
        for (field, values) in new.into_iter().enumerate().filter_map(|(field, values)| Some((field, values?))) {
            let start = self
                .site
                .storage
                .place(&self.site.layout, field, row, batch)
                .filter(|_| values.iter().any(|&value| value != 0.0));
            self.patches.extend(start.map(|start| Patch { row, batch, pass, field, start, values }));
        }
    }

    fn elements(&mut self, row: usize, lanes: &Batch<'_>, tables: &Tables) -> Result<()> {
        let (site, batch) = (self.site, lanes.index);
        let (Some(sample), Some((region, starts))) = (&lanes.sample, tables.of(site, row, batch, false)) else {
            return Ok(());
        };
        let Some(density) = self.emitter.density(&lanes.elements, &sample.points, &site.domain.rule)? else {
            return Ok(());
        };
        for (index, pass) in region.passes.iter().enumerate() {
            let mut new: Vec<Option<Vec<f64>>> = vec![None; site.program.fields.len()];
            for update in &pass.points {
                let per_unit = site.units.of(update.target.quantity()).recip();
                let forcing = update.forcing.iter().find(|forcing| forcing.0 == self.signal);
                let forced = forcing.map(|forcing| {
                    sample.evaluate(&forcing.1, site.dt).zip(&density, |c, density| c * per_unit * density)
                });
                let mut total = forced.map(|forced| lanes.spread(&forced, sample));
                let known = |value| {
                    if let Value::Level(Level { field, age: 0 }) = value { new[field].as_deref() } else { None }
                };
                let table =
                    |index: usize| tables.values::<T>(starts[index], site.lines(&region.point_tables[index], false));
                propagate(&mut total, update, table, known);
                match (update.target, total) {
                    (Target::Field(field), total) => new[field] = total,
                    (Target::Flux(field, axis), Some(mut total)) => {
                        if let Some(axis) = axis {
                            let flux = std::mem::replace(&mut total, vec![0.0; site.layout.batch]);
                            site.domain.rule.add_weak(axis, site.layout.width, &flux, &mut total);
                        }
                        let length = self.reach(row);
                        self.sums[field]
                            .get_or_insert_with(|| Window { values: vec![0.0; length] })
                            .add(site.layout.nodes(row, batch), &total);
                    }
                    (Target::Flux(..), None) => {}
                }
            }
            self.keep(row, batch, index, new);
        }
        Ok(())
    }

    fn nodes(&mut self, row: usize, block: usize, tables: &Tables) -> Option<()> {
        let (site, size) = (self.site, self.site.layout.block);
        self.sums.iter().flatten().find(|sum| sum.values[block * size..][..size].iter().any(|&value| value != 0.0))?;
        let (region, starts) = tables.of(site, row, block, true)?;
        for (index, pass) in region.passes.iter().enumerate() {
            let mut new: Vec<Option<Vec<f64>>> = vec![None; site.program.fields.len()];
            for update in &pass.nodes {
                let (Target::Field(field) | Target::Flux(field, _), mut total) = (update.target, None);
                let table =
                    |index: usize| tables.values::<T>(starts[index], site.lines(&region.node_tables[index], true));
                propagate(&mut total, update, table, |value| match value {
                    Value::Level(Level { field, age: 0 }) => new[field].as_deref(),
                    Value::Sum(field) => self.sums[field].as_ref().map(|sum| &sum.values[block * size..][..size]),
                    _ => None,
                });
                new[field] = total;
            }
            self.keep(row, block, index, new);
        }
        Some(())
    }
}
