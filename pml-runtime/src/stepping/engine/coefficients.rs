//! Works out the tables of each row from the medium.

use std::borrow::Cow;

use super::Number;
use super::layout::Window;
use super::site::{Batch, Site};
use super::tables::{Draft, Start, Tables};
use crate::error::{Result, Subject, refuse};
use crate::kernel::program::{Geometry, Lump, Region, Table};
use crate::numerics::array::Array;
use crate::numerics::formula::Variable;
use crate::wording::point;

/// Added to a node's count of elements where fields vanish.
const FIXED: f64 = 1e9;

/// Sets up the rows of a run one after another, since each adds to the nodes of the next.
///
/// In a row that repeats the one before, only what follows a varying material is worked out again.
pub struct Builder<'a, T> {
    site: &'a Site<T>,
    /// The sum of each lump, then the count of the elements at each node.
    windows: Vec<Window>,
    /// The last row that was built.
    built: Option<usize>,
    /// Its tables that follow no varying material.
    uniform: Draft,
    draft: Draft,
}

impl<'a, T: Number> Builder<'a, T> {
    pub fn new(site: &'a Site<T>) -> Self {
        let windows = (0..=site.program.lumps.len()).map(|_| Window::default()).collect();
        Self { site, windows, built: None, uniform: Draft::default(), draft: Draft::default() }
    }

    pub fn row(&mut self, row: usize, batches: &[Batch<'_>]) -> Result<Tables> {
        let (site, follows) = (self.site, self.built.replace(row).is_some_and(|built| built + 1 == row));
        if row > 0 && !follows {
            self.windows.iter_mut().for_each(|window| window.values.clear());
            self.lump(row - 1, &site.batches(row - 1, None)?, false);
        }
        let repeats = follows && site.layout.repeats(row);
        self.lump(row, batches, repeats);
        if !repeats {
            self.draft.reset(&Draft::default());
            self.fill(row, batches, false)?;
            self.uniform.reset(&self.draft);
        }
        self.draft.reset(&self.uniform);
        self.fill(row, batches, true)?;
        Ok(self.draft.finished())
    }

    /// Adds a row's elements to the windows; if it `repeats`, only to those that vary.
    fn lump(&mut self, row: usize, batches: &[Batch<'_>], repeats: bool) {
        let (site, layout) = (self.site, &self.site.layout);
        let nodes = |row: usize| layout.length(row) * layout.block;
        let (passed, length) = (row.checked_sub(1).map_or(0, nodes), nodes(row) + nodes(row + 1));
        let lumps = site.program.lumps.iter().map(Some).chain([None]);
        for (lump, window) in lumps.zip(&mut self.windows) {
            if repeats && lump.is_none_or(|lump| site.domain.is_uniform(&lump.formula)) {
                continue;
            }
            window.slide(passed, length);
            for batch in batches {
                if let Some(values) = lump.map_or_else(|| counts(site, batch), |lump| share(site, lump, batch)) {
                    window.add(layout.nodes(row, batch.index), &values);
                }
            }
        }
    }

    /// Adds to the draft the tables that vary, or else the others.
    fn fill(&mut self, row: usize, batches: &[Batch<'_>], varying: bool) -> Result<()> {
        let Self { site, windows, draft, .. } = self;
        let (here, boxed) = (&site.storage.shelf(row).row, site.program.geometry == Geometry::Box);
        let chosen = |tables: &[Table]| -> Vec<usize> {
            (0..tables.len()).filter(|&index| site.domain.varies(&site.program, &tables[index]) == varying).collect()
        };
        let add = |draft: &mut Draft, table: &Table, at_nodes: bool, values: &[f64]| -> Result<Start> {
            let start = draft.add::<T>(values, site.units.conversion(table), site.lines(table, at_nodes));
            start.map_or_else(|| out_of_range(site, row), Ok)
        };
        let mut batches = batches.iter();
        for (index, span) in here.batches.iter().enumerate() {
            let region = &site.program.regions[span.region];
            let (each, tables) =
                (region.point_tables.len() + if boxed { region.node_tables.len() } else { 0 }, &region.point_tables);
            draft.tables.batches.extend((!varying).then(|| vec![[0; 2]; span.count * each]));
            let chosen = chosen(tables);
            for (place, batch) in batches.by_ref().take(span.count).enumerate() {
                for &table in &chosen {
                    let values = match &batch.sample {
                        Some(sample) => batch.spread(&sample.evaluate(&tables[table].formula, site.dt), sample),
                        None => vec![0.0; site.layout.batch],
                    };
                    draft.tables.batches[index][place * each + table] = add(draft, &tables[table], false, &values)?;
                }
            }
        }
        for (index, span) in here.blocks.iter().enumerate() {
            let region = &site.program.regions[span.region];
            let (first, tables) = (if boxed { region.point_tables.len() } else { 0 }, &region.node_tables);
            draft.tables.blocks.extend((!varying && !boxed).then(|| vec![[0; 2]; span.count * tables.len()]));
            let chosen = chosen(tables);
            for (place, &table) in (0..span.count).flat_map(|place| chosen.iter().map(move |table| (place, table))) {
                let values = at_nodes(site, windows, region, table, span.first + place);
                let start = add(draft, &tables[table], true, &values)?;
                let starts = if boxed { &mut draft.tables.batches } else { &mut draft.tables.blocks };
                starts[index][place * (first + tables.len()) + first + table] = start;
            }
        }
        Ok(())
    }
}

/// What the elements of a batch add to a lump, if anything.
fn share<T: Number>(site: &Site<T>, lump: &Lump, batch: &Batch<'_>) -> Option<Vec<f64>> {
    let adds = lump.damped & !batch.region.damped == 0 && (lump.face.is_none() || batch.region.separable);
    let sample = batch.sample.as_ref().filter(|_| adds)?;
    let mut values = batch.spread(&sample.evaluate(&lump.formula, site.dt), sample);
    if let Some(axis) = lump.face {
        let stride = site.domain.rule.points(axis) * site.layout.width;
        values.chunks_mut(stride * (site.program.order + 1)).for_each(|lines| lines[stride..].fill(0.0));
    }
    Some(values)
}

/// What they add to the count at each node.
fn counts<T: Number>(site: &Site<T>, batch: &Batch<'_>) -> Option<Vec<f64>> {
    let mut counts = batch.spread(&Array::uniform(1.0), batch.sample.as_ref()?);
    for (lane, &element) in batch.elements.iter().enumerate() {
        for point in site.domain.cells.fixed_points(element, &site.domain.rule) {
            counts[point * site.layout.width + lane] *= FIXED;
        }
    }
    Some(counts)
}

/// A node table on one block. Where there is no free node it is zero, so the field stays zero there.
fn at_nodes<T: Number>(site: &Site<T>, windows: &[Window], region: &Region, index: usize, block: usize) -> Vec<f64> {
    let part = |window: usize| &windows[window].values[block * site.layout.block..][..site.layout.block];
    let values = region.node_tables[index].formula.evaluate(&|variable| {
        Cow::Owned(match variable {
            Variable::Lump(lump) => Array::along(0, part(lump).to_vec()),
            Variable::Parameter(index) => Array::uniform(site.domain.parameters[index]),
            _ => Array::uniform(site.dt),
        })
    });
    // A line may start at a fixed node.
    let is_of_lines = region.passes.iter().flat_map(|pass| &pass.lines).any(|line| line.table == index);
    let (mut values, most) =
        (values.spread([site.layout.block, 1, 1]), if is_of_lines { f64::INFINITY } else { FIXED });
    for (value, &count) in values.iter_mut().zip(part(site.program.lumps.len())) {
        *value = if count > 0.0 && count < most { *value } else { 0.0 };
    }
    values
}

fn out_of_range<T: Number, V>(site: &Site<T>, row: usize) -> Result<V> {
    let first = site.layout.elements(row.saturating_sub(1), 0).into_iter().flatten().next().unwrap_or(0);
    refuse!(
        Subject::Step,
        "a coefficient of the scheme is not a finite {} in the row of elements that starts near {}: check the materials, the parameters and the step",
        std::any::type_name::<T>(),
        point(&site.domain.cells.points(&[first], &site.domain.rule).coordinates(0))
    )
}
