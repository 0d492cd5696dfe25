//! The one pass over the elements that sets a run up: the tables of each row, and what each input adds to it.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::coefficients::Coefficients;
use super::discretisation::Discretisation;
use super::forcing::{Increment, Response};
use super::number::Number;
use super::rows::Position;
use super::tables::RowTables;
use crate::error::Result;
use crate::kernel::program::SignalId;
use crate::problem::emitter::Emission;

/// An emitter, through one of the signals by which it enters.
pub struct Effect {
    pub emitter: usize,
    pub signal: SignalId,
    /// The element of a point source. An initial field reaches them all.
    source: Option<Position>,
    pub increments: Vec<Increment>,
}

/// What was worked out for some rows.
pub struct Setup {
    pub tables: Vec<Arc<RowTables>>,
    pub effects: Vec<Effect>,
}

/// Every effect, with no increments yet.
fn effects<T>(discretisation: &Discretisation<T>) -> Vec<Effect> {
    let mut effects = Vec::new();
    for (index, emitter) in discretisation.domain().emitters.iter().enumerate() {
        let source = match &emitter.emission {
            Emission::Point(_, location, _) => Some(discretisation.layout.position(location.element)),
            Emission::Jump(..) => None,
        };
        let signals =
            discretisation.program().signals.iter_enumerated().filter(|(_, signal)| signal.input == emitter.input);
        effects.extend(signals.map(|(signal, _)| Effect { emitter: index, signal, source, increments: Vec::new() }));
    }
    effects
}

impl Effect {
    fn response<'a, T: Number>(&self, discretisation: &'a Discretisation<T>) -> Response<'a, T> {
        Response::new(discretisation, &discretisation.domain().emitters[self.emitter], self.signal)
    }
}

/// The tables of some consecutive rows, and the increments there of each of the effects that reach every element.
struct Stretch {
    tables: Vec<Arc<RowTables>>,
    increments: Vec<Vec<Increment>>,
}

impl Stretch {
    fn new<T: Number>(discretisation: &Discretisation<T>, rows: Range<usize>, dense: &[&Effect]) -> Result<Self> {
        let mut coefficients = Coefficients::new(discretisation);
        let mut responses: Vec<Response<'_, T>> = dense.iter().map(|effect| effect.response(discretisation)).collect();
        // The row before adds to the nodes of the first.
        let before = usize::from(!dense.is_empty() && rows.start > discretisation.storage.held.start);
        let mut tables: Vec<Arc<RowTables>> = Vec::new();
        for row in rows.start - before..rows.end {
            let repeats = discretisation.layout.repeats(row) && discretisation.domain().is_homogeneous();
            let repeated = tables.last().filter(|_| repeats).cloned();
            let needs_the_medium = repeated.is_none() || !dense.is_empty();
            let batches = if needs_the_medium { discretisation.batches(row, |_| true)? } else { Vec::new() };
            let own = repeated.map_or_else(|| coefficients.row(row, &batches).map(Arc::new), Ok)?;
            responses.iter_mut().try_for_each(|response| response.row(row, &batches, &own))?;
            tables.push(own);
        }
        let within = |mut response: Response<'_, T>| {
            response.increments.retain(|increment| increment.row >= rows.start);
            response.increments
        };
        Ok(Self { tables: tables.split_off(before), increments: responses.into_iter().map(within).collect() })
    }
}

impl Setup {
    /// For each row that this rank computes.
    pub fn new<T: Number>(discretisation: &Discretisation<T>) -> Result<Self> {
        let held = &discretisation.storage.held;
        let rows = held.start..held.end.saturating_sub(1);
        let mut effects = effects(discretisation);

        let dense: Vec<&Effect> = effects.iter().filter(|effect| effect.source.is_none()).collect();
        let length = rows.len().div_ceil(2 * rayon::current_num_threads()).max(8);
        let stretch = |start: usize| Stretch::new(discretisation, start..(start + length).min(rows.end), &dense);
        let stretches: Vec<Result<Stretch>> = rows.clone().into_par_iter().step_by(length).map(stretch).collect();
        let mut tables = Vec::new();
        for stretch in stretches {
            let stretch = stretch?;
            tables.extend(stretch.tables);
            for (effect, increments) in
                effects.iter_mut().filter(|effect| effect.source.is_none()).zip(stretch.increments)
            {
                effect.increments.extend(increments);
            }
        }

        for effect in &mut effects {
            let Some(source) = effect.source else { continue };
            let mut response = effect.response(discretisation);
            for row in (source.row..source.row + 2).filter(|row| rows.contains(row)) {
                let batches = discretisation.batches(row, |batch| row == source.row && batch == source.batch)?;
                response.row(row, &batches, &tables[row - rows.start])?;
            }
            effect.increments = response.increments;
        }
        Ok(Self { tables, effects })
    }
}
