//! What the receivers recorded, at whole levels.

use super::Simulation;
use crate::model::View;
use crate::numerics::resample::{REACH, between, kernel};

/// Each output at each receiver, at equal intervals from t = 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Traces {
    pub(crate) interval: f64,
    pub(crate) length: usize,
    /// Each output's name, and whether it is the mean of two half levels.
    pub(crate) outputs: Vec<(String, bool)>,
    /// `[receiver][output][sample]`.
    pub(crate) columns: Vec<Vec<f64>>,
}

impl Traces {
    /// The time between two samples.
    pub fn interval(&self) -> f64 {
        self.interval
    }

    /// The number of samples in each trace.
    pub fn samples(&self) -> usize {
        self.length
    }

    /// The names of the outputs.
    pub fn outputs(&self) -> impl Iterator<Item = &str> {
        self.outputs.iter().map(|output| output.0.as_str())
    }

    /// One output at the receiver with this index.
    pub fn get(&self, receiver: usize, output: &str) -> Option<&[f64]> {
        let index = self.outputs().position(|name| name == output)?;
        self.columns.get(receiver.checked_mul(self.outputs.len())?.checked_add(index)?).map(Vec::as_slice)
    }

    /// Every trace, receiver by receiver.
    #[doc(hidden)]
    pub fn columns(&self) -> &[Vec<f64>] {
        &self.columns
    }

    /// At most so many samples, and none from the first on at which some trace is not finite.
    #[doc(hidden)]
    pub fn truncated(mut self, most: usize) -> Self {
        let finite = self.columns.iter().filter_map(|column| column.iter().position(|value| !value.is_finite())).min();
        self.length = self.length.min(most).min(finite.unwrap_or(usize::MAX));
        self.columns.iter_mut().for_each(|column| column.truncate(self.length));
        self
    }

    /// The same traces at another interval. Frequencies that a longer one cannot hold are filtered out.
    #[doc(hidden)]
    pub fn resampled(&self, interval: f64) -> Self {
        let ratio = interval / self.interval;
        let length = if self.length == 0 { 0 } else { ((self.length - 1) as f64 / ratio + 1e-9) as usize + 1 };
        let sample = |column: &[f64], at: f64| {
            let reach = (REACH as f64 * ratio).min(4.0 * self.length as f64);
            let near = (at - reach).ceil() as i64..=(at + reach).floor() as i64;
            if ratio <= 1.0 + 1e-9 {
                between(column, at)
            } else {
                near.map(|i| between(column, i as f64) * kernel((at - i as f64) / ratio) / ratio).sum()
            }
        };
        let columns =
            self.columns.iter().map(|column| (0..length).map(|index| sample(column, index as f64 * ratio)).collect());
        Self { interval, length, outputs: self.outputs.clone(), columns: columns.collect() }
    }
}

impl Simulation {
    /// The half steps from the start of a step to the level of a view that it computes.
    pub(super) fn newest(&self, view: &View) -> i64 {
        self.stepper.fields()[view.parts[0].0].field.newest.into()
    }

    /// How many steps the traces are behind: 0, or 1 if an output lives at half levels, since it is then averaged.
    pub fn trace_lag(&self) -> usize {
        self.outputs.iter().map(|view| (3 - self.newest(view)).max(0) as usize / 2).max().unwrap_or(0)
    }

    /// The traces from level 0 to the last that is complete. Level 0 holds the initial values.
    pub fn traces(&self) -> Traces {
        let (length, first) = ((self.steps() + 1).saturating_sub(self.trace_lag()), self.first_step());
        let (probes, dimension) = (self.domain.receivers.len() * self.outputs.len(), self.domain.model.dimension);
        let column = |probe: usize| {
            let (receiver, view) =
                (&self.domain.receivers[probe / self.outputs.len()], &self.outputs[probe % self.outputs.len()]);
            let newest = self.newest(view);
            let at = |half_steps: i64| {
                usize::try_from((half_steps - newest) / 2 - first)
                    .map_or(0.0, |step| self.samples[step * probes + probe])
            };
            let level = |n: i64| match n {
                0 => {
                    self.domain.rule.interpolate(&self.initial(view, receiver.element), &receiver.within[..dimension])
                        + 0.0
                }
                _ if newest % 2 == 0 => at(2 * n),
                _ => (at(2 * n - 1) + at(2 * n + 1)) / 2.0,
            };
            (0..length as i64).map(level).collect()
        };
        let outputs = self.outputs.iter().map(|view| (view.name.clone(), self.newest(view) % 2 != 0)).collect();
        Traces { interval: self.dt, length, outputs, columns: (0..probes).map(column).collect() }
    }
}
