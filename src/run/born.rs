//! Born modelling: the derivative of a case's traces in one direction. The gradient is its exact transpose.
//!
//! For materials it comes from one run of kernels that step each field and its change. The traces are linear in the
//! wavelets and the initial fields, so for those it is a plain run with their changes in their place.

use std::collections::HashMap;

use pml_runtime::internal::formats::samples::Samples;
use pml_runtime::internal::{Emission, Unknown};
use pml_runtime::{Kernels, Simulation, Traces, Wavelet};

use super::Runner;
use super::preparation::{Outset, Prepared};
use super::progress::Progress;
use super::sharing::{Desk, Sharing};
use super::survey::advance_to;
use super::variables::{WAVELET, WaveletRows, unknowns};
use crate::error::{Error, Result};
use crate::kernels;

/// The change of what has some name. One that is given as a plain list may stand for any shape of that length.
#[derive(Clone, Copy)]
struct Change<'a> {
    name: &'a str,
    shape: Option<&'a [usize]>,
    values: &'a [f64],
}

impl Change<'_> {
    /// Its values, after refusing them unless they fit a shape.
    fn fitting(&self, shape: &[usize]) -> Result<Vec<f64>> {
        let name = self.name;
        if self.shape.is_some_and(|own| own != shape) || self.values.len() != shape.iter().product::<usize>() {
            let own = self.shape.map_or(vec![self.values.len()], Vec::from);
            return Err(Error::input(format!(
                "the change of `{name}` has the shape {own:?}, and its values have {shape:?}"
            )));
        }
        match self.values.iter().position(|value| !value.is_finite()) {
            Some(index) => Err(Error::input(format!(
                "value {index} of the change of `{name}` is {}; all must be finite",
                self.values[index]
            ))),
            None => Ok(self.values.into()),
        }
    }
}

struct Shot {
    traces: Traces,
    growth: Option<String>,
}

/// The sum of some runs of each shot.
struct Collector<'r> {
    progress: Progress<'r>,
    /// What the traces of the runs in hand are multiplied by.
    factor: f64,
    /// `[shot][trace][sample]`.
    sums: Vec<Vec<Vec<f64>>>,
}

impl Desk<Shot> for Collector<'_> {
    fn stepped(&mut self, steps: usize) -> Result<()> {
        self.progress.add(steps)
    }

    fn deliver(&mut self, run: usize, Shot { traces, growth }: Shot) -> Result<()> {
        let reporter = &mut self.progress.reporter;
        if let Some(growth) = growth.filter(|growth| !reporter.warnings().contains(growth)) {
            reporter.warn(growth);
        }
        for (sums, trace) in self.sums[run].iter_mut().zip(traces.columns()) {
            sums.iter_mut().zip(trace).for_each(|(sum, value)| *sum += self.factor * value);
        }
        Ok(())
    }
}

impl Collector<'_> {
    /// Adds a multiple of the traces of every shot. A simulation takes so many `copies` of the usual memory.
    fn add(&mut self, prepared: &Prepared<'_>, factor: f64, copies: f64) -> Result<()> {
        let sharing = Sharing::new(prepared, (0..prepared.case.runs()).collect(), copies)?;
        self.factor = factor;
        let shoot = |state: &mut Option<Simulation>, run: usize, desk: &mut dyn Desk<Shot>| {
            let simulation = prepared.restarted(state, run, &sharing)?;
            advance_to(prepared, simulation, run, prepared.last_step(simulation), None, desk)?;
            Ok(Shot {
                traces: prepared.finished(simulation, prepared.schedule.steps, false),
                growth: simulation.early_growth(),
            })
        };
        sharing.carry_out(self, shoot).map_err(|error| prepared.with_advice(error))
    }

    /// Adds what a change of some materials does.
    fn add_materials(&mut self, prepared: &mut Prepared<'_>, mut changes: Vec<(Unknown, Vec<f64>)>) -> Result<()> {
        // A change is stored in the unit of its field, so single precision needs it to be about as large.
        let share = |(unknown, values): &(Unknown, Vec<f64>)| {
            let size = if unknown.size() > 0.0 { unknown.size() } else { 1.0 };
            values.iter().fold(0.0, |most: f64, value| most.max(value.abs())) / size
        };
        let greatest = changes.iter().map(share).fold(0.0, f64::max);
        let factor = if greatest.is_normal() { greatest.log2().round().exp2() } else { 1.0 };
        changes.iter_mut().flat_map(|(_, values)| values).for_each(|value| *value /= factor);

        let Prepared { case, backend, ranks, .. } = *prepared;
        let varied: Vec<usize> = changes.iter().flat_map(|(unknown, _)| unknown.dependants(&prepared.domain)).collect();
        let program = case.scheme.tangent(case.order, prepared.domain.geometry(), &varied)?;
        let name = format!("the derivative of {}", case.scheme.name());
        let compiled = kernels::compiled(&name, program, case, backend, ranks, &mut self.progress.reporter)?;
        let kernels = Kernels::new(case.scheme.model().clone(), case.order, vec![compiled])?;
        let domain = prepared.domain.clone().in_direction(&changes);

        let plain_kernels = std::mem::replace(&mut prepared.kernels, kernels);
        let plain_domain = std::mem::replace(&mut prepared.domain, domain);
        // Each field has its change beside it, which doubles the memory.
        self.add(prepared, factor, 2.0)?;
        // A change of the wavelets or the initial fields may follow, and needs the plain run.
        prepared.kernels = plain_kernels;
        prepared.domain = plain_domain;
        Ok(())
    }
}

/// The change of each wavelet of a case.
fn wavelets(prepared: &Prepared<'_>, change: Option<&Change<'_>>) -> Result<Vec<Wavelet>> {
    let all = WaveletRows::new(prepared);
    let values = change.map_or(Ok(vec![0.0; all.rows.len() * all.length]), |own| own.fitting(&all.shape()))?;
    Ok(all
        .rows
        .iter()
        .zip(values.chunks(all.length.max(1)))
        .map(|((_, sampled), row)| sampled.with_values(row))
        .collect())
}

impl Runner<'_> {
    /// Born modelling: the derivative of each shot's traces as some values of the case change by these.
    ///
    /// The names are those that a [gradient](Self::gradient) may be by, and the values lie as those of its
    /// [`Derivative`](crate::Derivative) do. A gradient whose [`Misfit`](crate::Misfit) has some traces for its derivative is
    /// the exact transpose of this, which is their migration.
    pub fn born(self, changes: &[(&str, &[f64])]) -> Result<Vec<Traces>> {
        self.born_of(&changes.iter().map(|&(name, values)| Change { name, shape: None, values }).collect::<Vec<_>>())
    }

    /// The same for arrays, which must have the shapes of what they change.
    #[doc(hidden)]
    pub fn born_of_arrays(self, changes: &[(String, Samples)]) -> Result<Vec<Traces>> {
        let changes = changes.iter().map(|(name, own)| Change { name, shape: Some(&own.shape), values: &own.values });
        self.born_of(&changes.collect::<Vec<_>>())
    }

    fn born_of(mut self, changes: &[Change<'_>]) -> Result<Vec<Traces>> {
        let case = self.case;
        let names: Vec<&str> = changes.iter().map(|change| change.name).collect();
        if let Some(index) = (1..names.len()).find(|&index| names[..index].contains(&names[index])) {
            return Err(Error::input(format!("`{}` has two changes", names[index])));
        }
        let wishes = self.wishes(None)?;
        let outset = Outset::new(case, &wishes, &mut self.reporter)?;
        let unknowns = unknowns(case, &outset.domain, &names)?;
        let mut of_materials = Vec::new();
        let mut of_initials = Vec::new();
        for (unknown, change) in unknowns.into_iter().zip(changes.iter().filter(|own| own.name != WAVELET)) {
            let values = change.fitting(&unknown.shape())?;
            if unknown.is_a_material() {
                of_materials.push((unknown, values));
            } else {
                of_initials.push((unknown, values));
            }
        }
        let mut prepared = Prepared::after(outset, case, &wishes, &mut self.reporter)?;
        let of_wavelets = changes.iter().find(|change| change.name == WAVELET);
        let has_inputs = of_wavelets.is_some() || !of_initials.is_empty();
        let wavelets = has_inputs.then(|| wavelets(&prepared, of_wavelets)).transpose()?;

        let traces = vec![vec![0.0; prepared.samples()]; case.receivers.len() * case.outputs.recorded.len()];
        let progress = Progress::new(self.reporter, self.cancel, self.ranks);
        let mut collector = Collector { progress, factor: 1.0, sums: vec![traces; case.runs()] };
        let rounds = usize::from(has_inputs) + usize::from(!of_materials.is_empty());
        collector.progress.start(0, rounds * case.runs() * prepared.last_level());
        if !of_materials.is_empty() {
            collector.add_materials(&mut prepared, of_materials)?;
        }
        if let Some(wavelets) = wavelets {
            let mut initials = HashMap::new();
            for emitter in &prepared.domain.emitters {
                if let Emission::Jump(name, profile) = &emitter.emission
                    && let Some((_, values)) = of_initials.iter().find(|(unknown, _)| unknown.is_emitted_by(emitter))
                {
                    initials.insert(name.clone(), profile.with_values(values));
                }
            }
            prepared.replace_inputs(wavelets, initials);
            collector.add(&prepared, 1.0, 1.0)?;
        }
        let traces =
            |columns| Traces::from_columns(prepared.interval, &case.outputs.recorded, prepared.samples(), columns);
        Ok(collector.sums.into_iter().map(traces).collect())
    }
}
