//! A domain laid out for a program, and the one pass over its elements that sets a run up.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::Number;
use super::coefficients::Builder;
use super::forcing::{Patch, Response};
use super::layout::Layout;
use super::storage::Storage;
use super::tables::{Lines, Tables};
use super::units::Units;
use crate::error::Result;
use crate::kernel::program::{Program, Region, Table};
use crate::numerics::array::Array;
use crate::problem::domain::{Domain, Sample};
use crate::problem::emitter::Emission;

pub struct Site<T> {
    pub domain: Arc<Domain>,
    pub program: Arc<Program>,
    pub dt: f64,
    pub layout: Layout,
    pub units: Units,
    pub storage: Storage<T>,
}

/// A batch of a row, and the medium at its elements.
pub struct Batch<'a> {
    pub index: usize,
    pub region: &'a Region,
    /// The element in each lane. The empty lanes repeat one of the others.
    pub elements: Vec<usize>,
    /// The lanes that are empty.
    pub empty: Vec<usize>,
    /// `None` if all are.
    pub sample: Option<Sample<'a>>,
}

impl Batch<'_> {
    /// Values at each `[point][lane]`, with zeros in the empty lanes.
    pub fn spread(&self, values: &Array, sample: &Sample<'_>) -> Vec<f64> {
        let mut values = values.spread(sample.points.shape);
        for &lane in &self.empty {
            values[lane..].iter_mut().step_by(self.elements.len()).for_each(|value| *value = 0.0);
        }
        values
    }
}

/// The tables of some rows, and the patches of some drives.
type Prepared = (Vec<Arc<Tables>>, Vec<Vec<Patch>>);

impl<T: Number> Site<T> {
    /// The batches of a row, or `only` one of them.
    pub fn batches(&self, row: usize, only: Option<usize>) -> Result<Vec<Batch<'_>>> {
        let batch = |(region, index): (usize, usize)| {
            let lanes = self.layout.elements(row, index);
            let filler = lanes.iter().find_map(|&lane| lane);
            let elements: Vec<usize> = lanes.iter().filter_map(|lane| lane.or(filler)).collect();
            let empty = (0..lanes.len()).filter(|&lane| lanes[lane].is_none()).collect();
            let sample = filler.map(|_| self.domain.sample(&elements)).transpose()?;
            Ok(Batch { index, region: &self.program.regions[region], elements, empty, sample })
        };
        let all = self
            .layout
            .row(row)
            .batches
            .into_iter()
            .flat_map(|span| (span.first..span.first + span.count).map(move |index| (span.region, index)));
        all.filter(|batch| only.is_none_or(|only| only == batch.1)).map(batch).collect()
    }

    /// How a table at the points, or at the nodes, is cut into lines.
    pub fn lines(&self, table: &Table, at_nodes: bool) -> Lines {
        let side = self.program.order + usize::from(!at_nodes);
        Lines { side, stride: side.pow(table.along as u32), count: side.pow(self.program.dimension as u32 - 1) }
    }

    /// Each emitter, with each signal through which it enters.
    pub fn drives(&self) -> Vec<(usize, usize)> {
        let (emitters, signals) = (&self.domain.emitters, &self.program.signals);
        let pairs = (0..emitters.len()).flat_map(|emitter| (0..signals.len()).map(move |signal| (emitter, signal)));
        pairs.filter(|&(emitter, signal)| emitters[emitter].input == signals[signal].input).collect()
    }

    /// The tables of some rows, and the responses there to some drives that reach every element.
    fn run(&self, rows: Range<usize>, drives: &[(usize, usize)]) -> Result<Prepared> {
        let (mut builder, mut built) = (Builder::new(self), Vec::<Arc<Tables>>::new());
        let mut responses: Vec<_> = drives
            .iter()
            .map(|&(emitter, signal)| Response::new(self, &self.domain.emitters[emitter], signal))
            .collect();
        // The row before adds to the nodes of the first.
        let start =
            if drives.is_empty() { rows.start } else { rows.start.saturating_sub(1).max(self.storage.held.start) };
        for row in start..rows.end {
            let repeated = built.last().filter(|_| self.layout.repeats(row) && self.domain.is_homogeneous()).cloned();
            let batches = if repeated.is_none() || !drives.is_empty() { self.batches(row, None)? } else { Vec::new() };
            let tables = repeated.map_or_else(|| builder.row(row, &batches).map(Arc::new), Ok)?;
            responses.iter_mut().try_for_each(|response| response.row(row, &batches, &tables))?;
            built.push(tables);
        }
        let own =
            |response: Response<'_, T>| response.patches.into_iter().filter(|patch| patch.row >= rows.start).collect();
        Ok((built.split_off(rows.start - start), responses.into_iter().map(own).collect()))
    }

    /// The tables of each row that this rank computes, and the patches of each of the [`Self::drives`].
    pub fn set_up(&self) -> Result<Prepared> {
        let (rows, drives) = (self.storage.held.start..self.storage.held.end.saturating_sub(1), self.drives());
        let home = |emitter: usize| match &self.domain.emitters[emitter].emission {
            Emission::Point(_, location, _) => Some(self.layout.home(location.element)),
            Emission::Jump(..) => None,
        };
        let dense: Vec<(usize, usize)> = drives.iter().copied().filter(|drive| home(drive.0).is_none()).collect();
        let length = rows.len().div_ceil(2 * rayon::current_num_threads()).max(8);
        let runs: Vec<Result<Prepared>> = rows
            .clone()
            .into_par_iter()
            .step_by(length)
            .map(|start| self.run(start..(start + length).min(rows.end), &dense))
            .collect();
        let (mut tables, mut spread) = (Vec::new(), dense.iter().map(|_| Vec::new()).collect::<Vec<_>>());
        for run in runs {
            let (built, patches) = run?;
            tables.extend(built);
            spread.iter_mut().zip(patches).for_each(|(all, own)| all.extend(own));
        }
        let mut spread = spread.into_iter();
        let response = |(emitter, signal): (usize, usize)| {
            let Some(home) = home(emitter) else { return Ok(spread.next().unwrap_or_default()) };
            let mut response = Response::new(self, &self.domain.emitters[emitter], signal);
            for row in (home.row..home.row + 2).filter(|row| rows.contains(row)) {
                let batches = if row == home.row { self.batches(row, Some(home.batch))? } else { Vec::new() };
                response.row(row, &batches, &tables[row - rows.start])?;
            }
            Ok(response.patches)
        };
        let responses = drives.into_iter().map(response).collect::<Result<_>>()?;
        Ok((tables, responses))
    }
}
