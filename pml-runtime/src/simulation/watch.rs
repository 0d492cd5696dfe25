//! Tells a blow-up from a large amplitude, and finds where it is.
//!
//! A stable second-order scheme can at most sum its inputs twice. So the fields that inputs reach are held against
//! the double sum of what was put into them, which scales with any amplitude and any units.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Simulation;
use crate::error::{Error, Result, Subject};
use crate::stepping::{Drive, peak};
use crate::wording::{number, point};

/// How far past the double sum the fields must be.
const MARGIN: f64 = 1e3;

/// For each field, the sum and the double sum of its inputs.
#[derive(Clone, Serialize, Deserialize)]
pub struct Watch(pub Vec<[f64; 2]>);

impl Watch {
    pub fn new(fields: usize) -> Self {
        Self(vec![[0.0; 2]; fields])
    }

    /// Takes in the strengths of some steps, laid out as `[step][drive]`.
    pub fn feed(&mut self, drives: &[Drive], steps: usize, strengths: &[f64]) {
        for step in 0..steps {
            for (field, [once, twice]) in self.0.iter_mut().enumerate() {
                let input: f64 = drives
                    .iter()
                    .zip(&strengths[step * drives.len()..])
                    .map(|(drive, s)| drive.gains[field] * s.abs())
                    .sum();
                *once = (*once + input).min(f64::MAX);
                *twice = (*twice + *once).min(f64::MAX);
            }
        }
    }

    fn is_exceeded(&self, peaks: &[f64]) -> bool {
        let mut driven = self.0.iter().zip(peaks).filter(|(sums, _)| sums[1] > 0.0).peekable();
        peaks.contains(&f64::INFINITY) || driven.peek().is_some() && driven.all(|(sums, &peak)| peak > MARGIN * sums[1])
    }
}

impl Simulation {
    /// The steps between two looks at the fields. Steps are taken fastest in multiples of this.
    #[doc(hidden)]
    pub fn watch_interval(&self) -> usize {
        match self.nodes() {
            0..20_000 => 16,
            _ => 64,
        }
    }

    /// Looks for a blow-up now. [`Self::advance`] does so by itself every 16 to 64 steps.
    pub fn check(&mut self) -> Result<()> {
        if self.failure.is_none() && self.watch.is_exceeded(&self.stepper.peaks(self.level - 1)) {
            let at = self.worst_point();
            let (place, time) = (self.domain.place(&at), number(self.time()));
            let message =
                format!("the run blew up in {place}, near {}, by step {} (t = {time})", point(&at), self.level);
            self.failure = Some(Error::new(Subject::BlowUp, message));
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Lets a run that has blown up take more steps, up to the next look.
    #[doc(hidden)]
    pub fn go_on(&mut self) {
        self.failure = None;
    }

    /// Where the outputs are largest. Among values that have overflowed, the most damped is the likeliest origin.
    fn worst_point(&self) -> Vec<f64> {
        let (cells, stepper, step) = (&self.domain.cells, &self.stepper, self.level - 1);
        let values = |element: usize| {
            self.outputs.iter().flat_map(|view| &view.parts).filter_map(move |part| stepper.read(part.0, step, element))
        };
        let rank = |element: usize| {
            let size = values(element).map(|values| peak(&values)).fold(0.0, f64::max);
            (size.to_bits(), cells.layers(element).count_ones(), element)
        };
        let own =
            (0..cells.count()).into_par_iter().filter(|&element| stepper.owns(element)).map(rank).max().map(|worst| {
                let mut points = values(worst.2).flat_map(|values| values.into_iter().enumerate());
                let index = points.find(|(_, value)| peak(&[*value]).to_bits() == worst.0).map_or(0, |found| found.0);
                (worst, cells.points(&[worst.2], &self.domain.rule).coordinates(index))
            });
        self.ranks.share(own).into_iter().flatten().max_by_key(|found| found.0).map(|found| found.1).unwrap_or_default()
    }
}
