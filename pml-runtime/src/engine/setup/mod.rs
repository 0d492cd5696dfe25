//! The one pass over a block's elements that sets it up: the tables of each row, and what each input adds to it.

pub mod binding;
pub mod coefficients;
pub mod discretisation;
mod response;
mod shelf;
pub mod tables;
pub mod units;

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use crate::engine::number::Number;
use crate::engine::sweep::increment::Increment;
use crate::error::Result;
use crate::kernel::program::{SignalId, TiVec};
use binding::Binding;
use coefficients::Coefficients;
use discretisation::Discretisation;
use response::{Reaches, Response};
use tables::RowTables;

/// What each signal reaches, once an effect has needed it.
type AllReaches = TiVec<SignalId, OnceCell<Reaches>>;

/// An emitter, through one of the signals by which it enters.
pub struct Effect {
    pub emitter: usize,
    pub signal: SignalId,
    /// The element of a point source. An initial field reaches them all.
    element: Option<usize>,
}

pub struct Setup<T> {
    /// For each row that is computed.
    pub tables: Vec<Arc<RowTables>>,
    /// For each effect.
    pub increments: Vec<Vec<Increment<T>>>,
}

impl Effect {
    pub fn all(binding: &Binding) -> Vec<Self> {
        let mut effects = Vec::new();
        for (index, emitter) in binding.domain().emitters.iter().enumerate() {
            let element = emitter.emission.element();
            let signals =
                binding.program().signals.iter_enumerated().filter(|(_, signal)| signal.input == emitter.input);
            effects.extend(signals.map(|(signal, _)| Self { emitter: index, signal, element }));
        }
        effects
    }

    fn response<'a, T: Number>(&self, discretisation: &'a Discretisation<T>, all: &'a AllReaches) -> Response<'a, T> {
        let reaches = all[self.signal].get_or_init(|| Reaches::of(discretisation.program(), self.signal));
        Response::new(discretisation, &discretisation.domain().emitters[self.emitter], reaches)
    }

    /// What a point source adds, at each place where the block has its element.
    fn at_point<T: Number>(
        &self,
        discretisation: &Discretisation<T>,
        reaches: &AllReaches,
        tables: &[Arc<RowTables>],
    ) -> Result<Vec<Increment<T>>> {
        let layout = &discretisation.layout;
        let images = self.element.map_or(Vec::new(), |element| layout.images(element));
        let mut increments = Vec::new();
        for first in images.iter().map(|image| image.row).collect::<BTreeSet<usize>>() {
            let mut response = self.response(discretisation, reaches);
            for row in (first..first + 2).filter(|row| layout.rows().contains(row)) {
                let holds_it =
                    |batch: usize| row == first && images.iter().any(|at| at.row == row && at.batch == batch);
                response.row(row, &discretisation.batches(row, holds_it)?, &tables[row - layout.held.start])?;
            }
            increments.append(&mut response.increments);
        }
        Ok(increments)
    }
}

impl<T: Number> Setup<T> {
    /// The tables may be `known` from an earlier set-up.
    pub fn new(
        discretisation: &Discretisation<T>,
        effects: &[Effect],
        known: Option<&[Arc<RowTables>]>,
    ) -> Result<Self> {
        let layout = &discretisation.layout;
        let mut coefficients = Coefficients::new(discretisation);
        let reaches: &AllReaches = &discretisation.program().signals.iter().map(|_| OnceCell::new()).collect();
        let everywhere = |effect: &Effect| effect.element.is_none().then(|| effect.response(discretisation, reaches));
        let mut responses: Vec<Option<Response<'_, T>>> = effects.iter().map(everywhere).collect();
        let mut tables: Vec<Arc<RowTables>> = Vec::new();
        for row in layout.rows() {
            let repeats = layout.repeats(row) && discretisation.domain().is_homogeneous();
            let repeated = match known {
                Some(known) => Some(known[tables.len()].clone()),
                None if repeats => tables.last().cloned(),
                None => None,
            };
            let needs_the_medium = repeated.is_none() || responses.iter().any(Option::is_some);
            let batches = if needs_the_medium { discretisation.batches(row, |_| true)? } else { Vec::new() };
            let own = repeated.map_or_else(|| coefficients.row(row, &batches).map(Arc::new), Ok)?;
            responses.iter_mut().flatten().try_for_each(|response| response.row(row, &batches, &own))?;
            tables.push(own);
        }
        let of_effect = |(effect, response): (&Effect, Option<Response<'_, T>>)| {
            response
                .map_or_else(|| effect.at_point(discretisation, reaches, &tables), |response| Ok(response.increments))
        };
        let increments = effects.iter().zip(responses).map(of_effect).collect::<Result<_>>()?;
        Ok(Self { tables, increments })
    }
}
