//! What the receivers recorded, at whole levels.

use std::ops::Range;

use rayon::prelude::*;

use super::Simulation;
use super::probes::shares_of;
use crate::mesh::cells::Share;
use crate::model::View;
use crate::numerics::formula::Formula;
use crate::numerics::resample::Resampler;
use crate::problem::spreading::Portion;
use crate::problem::unknown::Unknown;
use crate::readout::{Channel, Readout};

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

    /// At most so many samples.
    #[doc(hidden)]
    pub fn truncated(mut self, most: usize) -> Self {
        self.length = self.length.min(most);
        self.columns.iter_mut().for_each(|column| column.truncate(self.length));
        self
    }

    /// The samples before the first at which some trace is not finite.
    #[doc(hidden)]
    pub fn finite_part(self) -> Self {
        let first = self.columns.iter().filter_map(|column| column.iter().position(|value| !value.is_finite())).min();
        self.truncated(first.unwrap_or(usize::MAX))
    }

    /// These and the traces of the next receivers, for as long as both last.
    #[doc(hidden)]
    pub fn followed_by(mut self, next: Self) -> Self {
        self.columns.extend(next.columns);
        self.truncated(next.length)
    }

    /// The samples at another interval, and the weights that give them.
    fn resampler(&self, interval: f64) -> (usize, Resampler) {
        let ratio = interval / self.interval;
        let length = if self.length == 0 { 0 } else { ((self.length - 1) as f64 / ratio + 1e-9) as usize + 1 };
        (length, Resampler::new(self.length, ratio, length))
    }

    /// The same traces at another interval. Frequencies that a longer one cannot hold are filtered out.
    #[doc(hidden)]
    pub fn resampled(&self, interval: f64) -> Self {
        let (length, resampler) = self.resampler(interval);
        let columns = self.columns.par_iter().map(|column| resampler.apply(column));
        Self { interval, length, outputs: self.outputs.clone(), columns: columns.collect() }
    }

    /// The transpose of [`Self::resampled`], on a derivative by each trace that it gave.
    #[doc(hidden)]
    pub fn resampled_transposed(&self, interval: f64, derivative: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let (_, resampler) = self.resampler(interval);
        derivative.par_iter().map(|column| resampler.apply_transposed(column, self.length)).collect()
    }

    /// Traces that come from elsewhere, receiver by receiver. Each is cut or padded to so many samples.
    #[doc(hidden)]
    pub fn from_columns(interval: f64, outputs: &[String], length: usize, mut columns: Vec<Vec<f64>>) -> Self {
        columns.iter_mut().for_each(|column| column.resize(length, 0.0));
        Self { interval, length, outputs: outputs.iter().map(|name| (name.clone(), false)).collect(), columns }
    }
}

impl Simulation {
    /// The half steps from the start of a step to the level of a view that it computes.
    pub(super) fn newest(&self, view: &View) -> i64 {
        self.stepper.fields()[view.parts[0].0].field.newest.into()
    }

    /// The channels of each readout, with their places among a receiver's samples.
    fn routes(&self) -> Vec<Vec<Route<'_>>> {
        let mut places = 0..;
        let mut routes = Vec::new();
        for readout in &self.domain.readouts {
            let own = readout.channels.iter().zip(places.by_ref());
            let newest =
                |channel: &Channel, place: usize| self.newest(&self.channels[place]) + i64::from(channel.later);
            routes.push(own.map(|(channel, place)| Route { channel, place, newest: newest(channel, place) }).collect());
        }
        routes
    }

    /// How many steps the traces are behind: 0, or 1 if an output lives at half levels, since it is then averaged.
    pub fn trace_lag(&self) -> usize {
        self.routes().iter().flatten().map(|route| (3 - route.newest).max(0) as usize / 2).max().unwrap_or(0)
    }

    fn filter_weight(&self, weight: &Formula) -> f64 {
        weight.value(&|variable| self.domain.constant(variable, self.dt))
    }

    /// A channel of a receiver at the whole levels from 0 on.
    fn at_whole_levels(&self, receiver: usize, route: &Route<'_>, length: usize) -> Vec<f64> {
        let mut series = self.samples.series(receiver * self.channels.len() + route.place);
        for filter in &route.channel.filters {
            series = filter.apply(&series, |weight| self.filter_weight(weight));
        }
        let first = self.first_step();
        let value = |level: i64| {
            let [before, after] = route.steps_around(level, first).map(|step| step.map_or(0.0, |step| series[step]));
            if route.newest % 2 == 0 { after } else { (before + after) / 2.0 }
        };
        (0..length as i64).map(value).collect()
    }

    /// The transpose of [`Self::at_whole_levels`].
    fn at_whole_levels_transposed(&self, route: &Route<'_>, by_levels: &[f64]) -> Vec<f64> {
        let first = self.first_step();
        let mut series = vec![0.0; (self.level - first) as usize];
        for (level, value) in (0..).zip(by_levels) {
            route.steps_around(level, first).into_iter().flatten().for_each(|step| series[step] += value / 2.0);
        }
        let filters = route.channel.filters.iter().rev();
        filters.fold(series, |series, filter| filter.apply_transposed(series, |weight| self.filter_weight(weight)))
    }

    /// The transpose of [`Self::traces`]: from a derivative by each trace to one by each series, from the first step on.
    pub(super) fn traces_transposed(&self, by_traces: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let readouts = &self.domain.readouts;
        let routes = self.routes();
        let of_column = |(index, by_levels): (usize, &Vec<f64>)| -> Vec<Vec<f64>> {
            let of_route = |route: &Route<'_>| {
                let mut by_levels = by_levels.clone();
                by_levels
                    .iter_mut()
                    .take(usize::from(route.starts_from_initial_value()))
                    .for_each(|first| *first = 0.0);
                self.at_whole_levels_transposed(route, &by_levels)
            };
            routes[index % readouts.len()].iter().map(of_route).collect()
        };
        by_traces.par_iter().enumerate().flat_map_iter(of_column).collect()
    }

    /// The initial value of a channel at a receiver.
    fn initial_sample(&self, receiver: usize, readout: &Readout, route: &Route<'_>) -> f64 {
        let domain = &self.domain;
        let of_share = |Share { location, weight }: &Share| {
            let values = self.initial(&self.channels[route.place], location.element);
            weight * domain.rule.interpolate(&values, &location.within[..domain.model.dimension])
        };
        let sum: f64 =
            shares_of(domain, &domain.receivers[receiver], readout, route.channel).iter().map(of_share).sum();
        self.filter_weight(&route.channel.coefficient) * sum + 0.0
    }

    /// The transpose of [`Self::initial_sample`] for all traces: a derivative by an initial field at the points of some
    /// elements that this rank owns.
    pub(super) fn first_samples_transposed(&self, unknown: &Unknown, by_traces: &[Vec<f64>]) -> Vec<(usize, Vec<f64>)> {
        let domain = &self.domain;
        let routes = self.routes();
        let mut found = Vec::new();
        for (index, by_samples) in by_traces.iter().enumerate() {
            let [receiver, output] = [index / routes.len(), index % routes.len()];
            for route in routes[output].iter().filter(|route| route.starts_from_initial_value()) {
                let view = &self.channels[route.place];
                let Some((_, factor)) = self.start_of(view).filter(|(own, _)| unknown.is_emitted_by(own)) else {
                    continue;
                };
                let factor =
                    factor * self.filter_weight(&route.channel.coefficient) * by_samples.first().unwrap_or(&0.0);
                let shares = shares_of(domain, &domain.receivers[receiver], &domain.readouts[output], route.channel);
                let owned = shares.into_iter().filter(|share| self.stepper.owns(share.location.element));
                for Portion { location, mut weights } in domain.by_element(owned.map(|share| share.times(factor))) {
                    self.hold(view, location.element, &mut weights);
                    found.push((location.element, weights));
                }
            }
        }
        found
    }

    /// One trace of a receiver.
    fn column(&self, receiver: usize, readout: &Readout, routes: &[Route<'_>], length: usize) -> Vec<f64> {
        let of_route = |route: &Route<'_>| {
            let mut part = self.at_whole_levels(receiver, route, length);
            if route.starts_from_initial_value()
                && let Some(first) = part.first_mut()
            {
                *first = self.initial_sample(receiver, readout, route);
            }
            part
        };
        let mut column = of_route(&routes[0]);
        for route in &routes[1..] {
            column.iter_mut().zip(of_route(route)).for_each(|(sum, part)| *sum += part);
        }
        column
    }

    /// The traces from level 0 to the last that is complete. Level 0 holds the initial values.
    pub fn traces(&self) -> Traces {
        self.traces_of(0..self.domain.receivers.len())
    }

    /// Those of some receivers.
    #[doc(hidden)]
    pub fn traces_of(&self, receivers: Range<usize>) -> Traces {
        let length = (self.steps() + 1).saturating_sub(self.trace_lag());
        let readouts = &self.domain.readouts;
        let routes = self.routes();
        let column = |index: usize| {
            let own = index % readouts.len();
            self.column(index / readouts.len(), &readouts[own], &routes[own], length)
        };
        let indices = receivers.start * readouts.len()..receivers.end * readouts.len();
        let columns = indices.into_par_iter().map(column).collect();
        let output = |(readout, routes): (&Readout, &Vec<Route<'_>>)| (readout.name.clone(), routes[0].newest % 2 != 0);
        Traces { interval: self.dt, length, outputs: readouts.iter().zip(&routes).map(output).collect(), columns }
    }
}

/// A channel in a run.
struct Route<'a> {
    channel: &'a Channel,
    /// Among a receiver's samples.
    place: usize,
    /// The half steps from the start of a step to the level that its sample gives, once it is filtered.
    newest: i64,
}

impl Route<'_> {
    /// Whether it starts with an initial value, of which the stored level 0 holds half. What is filtered has none.
    fn starts_from_initial_value(&self) -> bool {
        self.channel.filters.is_empty()
    }

    /// The two samples whose mean is a whole level, counted from the `first` step. At whole levels they are the same.
    fn steps_around(&self, level: i64, first: i64) -> [Option<usize>; 2] {
        let apart = self.newest.rem_euclid(2);
        [-apart, apart].map(|offset| usize::try_from((2 * level + offset - self.newest) / 2 - first).ok())
    }
}
