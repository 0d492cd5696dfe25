//! What sources and initial fields add in a step.
//!
//! A step is linear, so the kernels leave inputs out. Their effect on the new levels is worked out here once, for
//! a strength of 1, and the sweep adds it to each row as soon as the kernel has finished that row.

use std::ops::Range;

use rayon::prelude::*;

use super::layout::{Window, runs};
use super::tables::Tables;
use super::{Number, Site};
use crate::error::Result;
use crate::kernel::program::{Factor, Level, Target, Update, Value};
use crate::problem::domain::{Emission, Emitter};
use crate::stepping::peak;

/// Values to add to a field's newest level, in its unit.
pub struct Patch {
    pub row: usize,
    pub pass: usize,
    pub field: usize,
    pub start: usize,
    pub values: Vec<f64>,
}

/// The effect of an emitter through one signal, on the rows that have `tables`.
pub fn response<T: Number>(site: &Site<T>, tables: &[std::sync::Arc<Tables>], emitter: &Emitter, signal: usize) -> Result<Vec<Patch>> {
    let computed = site.storage.held.start..site.storage.held.start + tables.len();
    let only = if let Emission::Point(_, location, _) = &emitter.emission { Some(site.layout.home(location.element)) } else { None };
    let rows = only.map_or(computed.clone(), |home| home.row.max(computed.start)..(home.row + 2).min(computed.end));
    let of_run = |run: &Range<usize>| {
        let mut work = Response { site, emitter, signal, sums: site.program.fields.iter().map(|_| None).collect(), patches: Vec::new() };
        for row in run.start.saturating_sub(1).max(rows.start)..run.end {
            let (shelf, tables) = (site.storage.shelf(row), &tables[row - computed.start]);
            let batches = shelf.row.batches.iter().flat_map(|span| span.first..span.first + span.count);
            for batch in batches.filter(|&batch| only.is_none_or(|home| (home.row, home.batch) == (row, batch))) {
                work.elements(row, batch, tables)?;
            }
            for block in shelf.row.blocks.iter().flat_map(|span| span.first..span.first + span.count) {
                work.nodes(row, block, tables);
            }
            let (passed, length) = (shelf.row.length * site.layout.block, work.reach(row + 1));
            work.sums.iter_mut().flatten().for_each(|sum| sum.slide(passed, length));
        }
        work.patches.retain(|patch| patch.row >= run.start);
        Ok(work.patches)
    };
    let found: Vec<Result<Vec<Patch>>> = if rows.is_empty() { Vec::new() } else { runs(rows.clone()).par_iter().map(of_run).collect() };
    Ok(found.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

struct Response<'a, T> {
    site: &'a Site<T>,
    emitter: &'a Emitter,
    signal: usize,
    /// The sum for each field, once something has reached it.
    sums: Vec<Option<Window>>,
    patches: Vec<Patch>,
}

/// Adds to `total` those terms of an update for which `known` has a response.
fn propagate<'a, T: Number>(total: &mut Option<Vec<f64>>, update: &Update, pool: &[T], starts: &[u32], known: impl Fn(Value) -> Option<&'a [f64]>) {
    for (factor, values) in update.terms.iter().filter_map(|term| Some((term.0, known(term.1)?))) {
        let total = total.get_or_insert_with(|| vec![0.0; values.len()]).iter_mut().zip(values);
        match factor {
            Factor::Number(number) => total.for_each(|(total, value)| *total += number * value),
            Factor::Table(table) => total.zip(&pool[starts[table] as usize..]).for_each(|((total, value), c)| *total += (*c).into() * value),
        }
    }
}

impl<T: Number> Response<'_, T> {
    /// The nodes of a row and the next.
    fn reach(&self, row: usize) -> usize {
        let storage = &self.site.storage;
        storage.shelf((row + 2).min(storage.held.end)).nodes - storage.shelf(row).nodes
    }

    fn keep(&mut self, row: usize, batch: usize, pass: usize, new: Vec<Option<Vec<f64>>>) {
        for (field, values) in new.into_iter().enumerate().filter_map(|(field, values)| Some((field, values?))) {
            let start = self.site.storage.place(&self.site.layout, field, row, batch).filter(|_| peak(&values) > 0.0);
            self.patches.extend(start.map(|start| Patch { row, pass, field, start, values }));
        }
    }

    fn elements(&mut self, row: usize, batch: usize, tables: &Tables) -> Result<()> {
        let (site, elements) = (self.site, self.site.layout.elements(row, batch));
        let (Some(sample), Some((region, starts))) = (site.sample(&elements)?, tables.of(site, row, batch, false)) else { return Ok(()) };
        let Some(density) = self.emitter.density(&elements, &sample.points, &site.domain.rule)? else { return Ok(()) };
        for (index, pass) in region.passes.iter().enumerate() {
            let mut new: Vec<Option<Vec<f64>>> = vec![None; site.program.fields.len()];
            for update in &pass.points {
                let unit = site.units.of(update.target.quantity());
                let forcing = update.forcing.iter().find(|forcing| forcing.0 == self.signal);
                let forced = forcing.map(|forcing| sample.evaluate(&forcing.1, site.dt).zip(&density, |c, density| c / unit * density));
                let mut total = forced.map(|forced| site.lanes(&forced, &sample, elements.len()));
                let known = |value| if let Value::Level(Level { field, age: 0 }) = value { new[field].as_deref() } else { None };
                propagate(&mut total, update, tables.pool::<T>(), starts, known);
                match (update.target, total) {
                    (Target::Field(field), total) => new[field] = total,
                    (Target::Flux(field, axis), Some(mut total)) => {
                        if let Some(axis) = axis {
                            let flux = std::mem::replace(&mut total, vec![0.0; site.layout.batch]);
                            site.domain.rule.add_weak(axis, site.layout.width, &flux, &mut total);
                        }
                        let length = self.reach(row);
                        self.sums[field].get_or_insert_with(|| Window { values: vec![0.0; length] }).add(site.layout.nodes(row, batch), &total);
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
                propagate(&mut total, update, tables.pool::<T>(), starts, |value| match value {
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
