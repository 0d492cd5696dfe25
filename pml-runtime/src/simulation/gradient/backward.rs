//! The steps of the adjoint. The derivatives by the receivers' samples drive them, and probes tell what the inputs did.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::{BURST, Inquiry, Progress};
use crate::error::{Error, Result};
use crate::kernel::adjoint::{Entrance, Reception, name_of_adjoint};
use crate::kernel::program::{FieldId, Zone};
use crate::model::Input;
use crate::numerics::array::Array;
use crate::numerics::formula::{Formula, Variable};
use crate::problem::domain::Domain;
use crate::problem::emitter::{Emission, Emitter};
use crate::problem::unknown::Unknown;
use crate::problem::wavelet::{Impulse, Wavelet};
use crate::readout::Channel;
use crate::simulation::Simulation;
use crate::simulation::camera::{Camera, Filming, Part};
use crate::simulation::probes::contacts;
use crate::stepping::contract::{Probe, Reversible, peak};

/// A term outside the kernels whose coefficient follows a material: Σ coefficient × ∂ sum × ∂ pattern over an element.
pub struct Moment<'a> {
    pub element: usize,
    pub coefficient: &'a Formula,
    /// A field at the element's points, summed over the steps with a weight for each.
    pub sum: Vec<f64>,
    /// The axis of a derivative of that.
    pub slope: Option<usize>,
    /// What it is multiplied by.
    pub pattern: Array,
}

/// A derivative by the samples of one of the forward run's series.
#[derive(Clone, Copy)]
struct Residual {
    series: usize,
    lag: usize,
    factor: f64,
}

/// An emitter in one term of the forward equations.
#[derive(Clone, Copy)]
pub struct Feed<'a> {
    pub emitter: usize,
    pub entrance: &'a Entrance,
}

/// The weight of each step in a [`Moment`].
#[derive(Clone, Copy)]
enum Weight<'a> {
    Residual(Residual),
    Strength(Feed<'a>),
}

/// A moment that is being summed, from a probe at each point.
struct Probed<'a> {
    moment: Moment<'a>,
    weight: Weight<'a>,
    first_probe: usize,
}

/// The derivative by one wavelet, as the weight of each time at which it is read. The keys are the bits of the times.
struct ByWavelet {
    source: usize,
    wavelet: Wavelet,
    weights: BTreeMap<u64, f64>,
}

/// A probe that gives the derivative by the strength of a feed.
struct OfStrength<'a> {
    feed: Feed<'a>,
    probe: usize,
    /// Among the wavelets.
    wavelet: usize,
}

pub struct Backward<'a> {
    /// `[series][step]` of the forward run, from its first step.
    by_samples: Vec<Vec<f64>>,
    first_step: i64,
    /// For each of the adjoint's drives.
    drives: Vec<Residual>,
    probes: Vec<Probe>,
    probed: Vec<Probed<'a>>,
    of_strengths: Vec<OfStrength<'a>>,
    wavelets: Vec<ByWavelet>,
    /// An initial field has a moment in each element. It acts in few steps, after each of which they are read.
    pub initial: Vec<(Feed<'a>, Vec<Moment<'a>>)>,
    filming: Option<Filming>,
}

/// The region of an element, on every rank.
fn region_of(forward: &Simulation, adjoint: &dyn Reversible, element: usize) -> Option<Zone> {
    forward.ranks.share(adjoint.region_of(element)).into_iter().flatten().next()
}

/// The moment of a feed in an element, before any step; `None` if the emitter is zero there, and is no unknown.
fn moment_of_feed<'a>(
    domain: &Domain,
    inquiry: &Inquiry,
    feed: Feed<'a>,
    element: usize,
) -> Result<Option<Moment<'a>>> {
    let Entrance { weak, coefficient, slope, .. } = feed.entrance;
    let sample = domain.sample(&[element])?;
    let density = domain.emitters[feed.emitter].density(&[element], &sample.points, &domain.rule)?;
    let density = density.or_else(|| is_unknown(domain, inquiry, feed).then(|| Array::uniform(0.0)));
    // A derivative by parts is minus the slope of the adjoint field.
    let sign = Array::uniform(if weak.is_some() { -1.0 } else { 1.0 });
    let sum = vec![0.0; domain.rule.points(domain.model.dimension)];
    let pattern = |density: Array| &(&sample.slope(*slope, density) * &sample.points.weight) * &sign;
    Ok(density.map(|density| Moment { element, coefficient, sum, slope: *weak, pattern: pattern(density) }))
}

fn is_unknown(domain: &Domain, inquiry: &Inquiry, feed: Feed<'_>) -> bool {
    inquiry.unknowns.iter().any(|unknown| unknown.is_emitted_by(&domain.emitters[feed.emitter]))
}

fn follows_a_material(coefficient: &Formula, inquiry: &Inquiry) -> bool {
    let is_of_medium = |variable| matches!(variable, Variable::Material(_) | Variable::Face(_));
    inquiry.unknowns.iter().any(Unknown::is_a_material) && coefficient.mentions(&is_of_medium)
}

impl<'a> Backward<'a> {
    /// Brings the adjoint to rest, with what drives it. `domain` is the forward run's, and `scale` that of the tape.
    pub fn new(
        forward: &Simulation,
        adjoint: &mut dyn Reversible,
        inquiry: &'a Inquiry,
        domain: &'a Domain,
        by_traces: &[Vec<f64>],
        scale: f64,
    ) -> Result<Self> {
        let mut backward = Self {
            by_samples: forward.traces_transposed(by_traces),
            first_step: forward.first_step(),
            drives: Vec::new(),
            probes: Vec::new(),
            probed: Vec::new(),
            of_strengths: Vec::new(),
            wavelets: Vec::new(),
            initial: Vec::new(),
            filming: None,
        };
        backward.drive(forward, adjoint, inquiry)?;
        backward.probe_receivers(forward, domain, inquiry, scale / *adjoint.scale());
        for (index, emitter) in forward.domain.emitters.iter().enumerate() {
            let region = emitter.emission.element().and_then(|element| region_of(forward, adjoint, element));
            for entrance in inquiry.adjoint.entrances.iter().filter(|entrance| entrance.input == emitter.input) {
                let feed = Feed { emitter: index, entrance };
                match emitter.emission {
                    Emission::Jump(..) => backward.follow_initial_field(forward, adjoint, inquiry, feed)?,
                    _ if region == Some(entrance.region) => backward.probe_source(forward, inquiry, feed)?,
                    _ => {}
                }
            }
        }
        adjoint.set_probes(&backward.probes);
        Ok(backward)
    }

    /// The transpose of each of the forward run's probes is an emitter for each field that it reads.
    fn drive(&mut self, forward: &Simulation, adjoint: &mut dyn Reversible, inquiry: &Inquiry) -> Result<()> {
        let mut domain = Domain::clone(&forward.domain);
        domain.emitters.clear();
        let mut residuals = Vec::new();
        for contact in contacts(&forward.domain, &forward.channels) {
            let series = contact.series;
            let probe = contact.probe(&forward.domain, forward.dt)?;
            for &(field, factor) in &probe.parts {
                let (source, reception) = reception(inquiry, field)?;
                let emission = Emission::Pattern(probe.element, probe.basis.clone());
                domain.emitters.push(Emitter::new(Input::Source(source), 1.0, emission));
                residuals.push(Residual { series, lag: reception.lag, factor });
            }
        }
        adjoint.restart(Arc::new(domain), Vec::new())?;
        self.drives = adjoint.drives().iter().map(|drive| residuals[drive.emitter]).collect();
        // A scale that changed on the way would change the tape too.
        let peaks: Vec<f64> = self.drives.iter().map(|own| own.factor * peak(&self.by_samples[own.series])).collect();
        adjoint.rescale(adjoint.scale_for(&peaks));
        Ok(())
    }

    fn probe_each_point(&mut self, moment: Moment<'a>, field: FieldId, weight: Weight<'a>) {
        let first_probe = self.probes.len();
        for point in 0..moment.sum.len() {
            let basis = (0..moment.sum.len()).map(|other| f64::from(u8::from(other == point))).collect();
            self.probes.push(Probe { element: moment.element, parts: vec![(field.into(), 1.0)], basis });
        }
        self.probed.push(Probed { moment, weight, first_probe });
    }

    /// A receiver may record a field times a material. `rescaling` takes a probe of the tape to the forward scale.
    fn probe_receivers(&mut self, forward: &Simulation, domain: &'a Domain, inquiry: &Inquiry, rescaling: f64) {
        let channels: Vec<&'a Channel> = domain.readouts.iter().flat_map(|readout| &readout.channels).collect();
        if !channels.iter().any(|channel| follows_a_material(&channel.coefficient, inquiry)) {
            return;
        }
        for contact in contacts(domain, &forward.channels) {
            let Channel { coefficient, slope, .. } = channels[contact.series % channels.len()];
            if !follows_a_material(coefficient, inquiry) {
                continue;
            }
            for &(field, share) in &contact.view.parts {
                let Ok((_, &Reception { lag, taped: Some(taped), .. })) = reception(inquiry, field) else { continue };
                let moment = Moment {
                    element: contact.element,
                    coefficient,
                    sum: vec![0.0; contact.basis.len()],
                    slope: *slope,
                    pattern: contact.pattern(domain),
                };
                let residual = Residual { series: contact.series, lag, factor: share * rescaling };
                self.probe_each_point(moment, taped, Weight::Residual(residual));
            }
        }
    }

    fn probe_source(&mut self, forward: &Simulation, inquiry: &Inquiry, feed: Feed<'a>) -> Result<()> {
        let domain = &forward.domain;
        let Emission::Point(source, location, wavelet) = &domain.emitters[feed.emitter].emission else { return Ok(()) };
        let Some(moment) = moment_of_feed(domain, inquiry, feed, location.element)? else { return Ok(()) };
        if inquiry.by_wavelets {
            let sample = domain.sample(&[location.element])?;
            let weights = &moment.pattern * &sample.evaluate(moment.coefficient, forward.dt);
            let basis = sample.slope_transposed(moment.slope, &weights);
            let has_it = |known: &ByWavelet| known.wavelet.is_same_as(wavelet);
            let index = self.wavelets.iter().position(has_it).unwrap_or_else(|| {
                self.wavelets.push(ByWavelet { source: *source, wavelet: wavelet.clone(), weights: BTreeMap::new() });
                self.wavelets.len() - 1
            });
            self.of_strengths.push(OfStrength { feed, probe: self.probes.len(), wavelet: index });
            self.probes.push(Probe {
                element: location.element,
                parts: vec![(feed.entrance.field.into(), 1.0)],
                basis,
            });
        }
        if follows_a_material(moment.coefficient, inquiry) {
            self.probe_each_point(moment, feed.entrance.field, Weight::Strength(feed));
        }
        Ok(())
    }

    fn follow_initial_field(
        &mut self,
        forward: &Simulation,
        adjoint: &dyn Reversible,
        inquiry: &Inquiry,
        feed: Feed<'a>,
    ) -> Result<()> {
        let domain = &forward.domain;
        if follows_a_material(&feed.entrance.coefficient, inquiry) || is_unknown(domain, inquiry, feed) {
            let elements =
                (0..domain.cells.count()).filter(|&own| adjoint.region_of(own) == Some(feed.entrance.region));
            let moments = elements.filter_map(|element| moment_of_feed(domain, inquiry, feed, element).transpose());
            self.initial.push((feed, forward.ranks.agree(moments.collect())?));
        }
        Ok(())
    }

    /// A residual's value in the adjoint of a forward step.
    fn residual(&self, Residual { series, lag, factor }: Residual, step: i64) -> f64 {
        let index = usize::try_from(step + lag as i64 - self.first_step).ok();
        index.and_then(|index| self.by_samples[series].get(index)).map_or(0.0, |value| factor * value)
    }

    /// The forward step whose feed meets the adjoint of a step, if the forward run took it.
    fn step_of(&self, forward: &Simulation, feed: Feed<'_>, step: i64) -> Option<i64> {
        let own = step + feed.entrance.lag as i64;
        let is_taken = (self.first_step..forward.level).contains(&own);
        (is_taken && forward.reads(&forward.domain.emitters[feed.emitter], own)).then_some(own)
    }

    /// A feed's strength in the adjoint of a forward step.
    fn strength(&self, forward: &Simulation, feed: Feed<'_>, step: i64) -> Result<f64> {
        self.step_of(forward, feed, step)
            .map_or(Ok(0.0), |own| forward.strength(feed.emitter, &feed.entrance.taps, own))
    }

    /// Takes in the probes' samples in the adjoint of a forward step.
    fn take_in(&mut self, forward: &Simulation, step: i64, samples: &[f64]) -> Result<()> {
        for index in 0..self.probed.len() {
            let weight = match self.probed[index].weight {
                Weight::Residual(residual) => self.residual(residual, step),
                Weight::Strength(feed) => self.strength(forward, feed, step)?,
            };
            let Probed { moment, first_probe, .. } = &mut self.probed[index];
            moment.sum.iter_mut().zip(&samples[*first_probe..]).for_each(|(sum, sample)| *sum += weight * sample);
        }
        for &OfStrength { feed, probe, wavelet } in &self.of_strengths {
            let Some(own) = self.step_of(forward, feed, step) else { continue };
            for impulse in forward.domain.emitters[feed.emitter].impulses(&feed.entrance.taps, own, forward.dt) {
                *self.wavelets[wavelet].weights.entry(impulse.time.to_bits()).or_default() +=
                    impulse.weight * samples[probe];
            }
        }
        Ok(())
    }

    /// The strength of each initial field's feed in the adjoint of a step. What is only round-off counts as zero.
    fn initial_strengths(&self, forward: &Simulation, step: i64) -> Result<Vec<f64>> {
        let strength = |&(feed, _): &(Feed<'_>, _)| {
            let size: f64 = feed.entrance.taps.iter().map(|tap| tap.weight.abs()).sum();
            let noise = 1e-14 * size * forward.domain.emitters[feed.emitter].amplitude.abs();
            self.strength(forward, feed, step).map(|strength| if strength.abs() > noise { strength } else { 0.0 })
        };
        self.initial.iter().map(strength).collect()
    }

    fn read_initial_fields(&mut self, forward: &Simulation, adjoint: &dyn Reversible, step: i64) -> Result<()> {
        let strengths = self.initial_strengths(forward, step)?;
        for ((feed, moments), strength) in self.initial.iter_mut().zip(strengths).filter(|(_, own)| *own != 0.0) {
            for moment in moments {
                let values = adjoint.read(feed.entrance.field.into(), -step, moment.element).unwrap_or_default();
                moment.sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += strength * value);
            }
        }
        Ok(())
    }

    /// Has a camera take frames of the adjoints of the fields that it names.
    pub fn film(&mut self, camera: Camera, forward: &Simulation, adjoint: &dyn Reversible) -> Result<()> {
        let mut subjects = Vec::new();
        for name in camera.fields() {
            let mut parts = Vec::new();
            for (field, weight) in forward.parts_of(name)? {
                let wanted = name_of_adjoint(&forward.stepper.fields()[field].field.name);
                parts.extend(adjoint.fields().iter().position(|own| own.field.name == wanted).map(|own| (own, weight)));
            }
            // The adjoint of the step n gives the multiplier of an equation whose middle is at n + 1 − newest / 2.
            let newest = |field: usize| f64::from(adjoint.fields()[field].field.newest);
            let part = |(field, weight)| Part { field, weight, offset: 1.0 - newest(field) / 2.0 };
            subjects.push(parts.into_iter().map(part).collect());
        }
        self.filming = Some(Filming::new(camera, subjects, self.first_step..forward.level, None, forward));
        Ok(())
    }

    /// Takes the adjoints of some forward steps, from the last to the first.
    pub fn undo<E: From<Error>>(
        &mut self,
        forward: &Simulation,
        adjoint: &mut dyn Reversible,
        mut steps: Range<i64>,
        progress: Progress<'_, E>,
    ) -> Result<(), E> {
        while !steps.is_empty() {
            let mut burst = Vec::new();
            for step in steps.by_ref().rev().take(BURST) {
                burst.push(step);
                let is_filmed = self.filming.as_ref().is_some_and(|filming| filming.wants(step));
                if is_filmed || self.initial_strengths(forward, step)?.iter().any(|&strength| strength != 0.0) {
                    break;
                }
            }
            let in_step = |&step: &i64| self.drives.iter().map(move |&drive| (drive, step));
            let strengths: Vec<f64> =
                burst.iter().flat_map(in_step).map(|(own, step)| self.residual(own, step)).collect();
            let samples = adjoint.advance(-burst[0], burst.len(), &strengths)?;
            for (&step, samples) in burst.iter().zip(samples.chunks(self.probes.len().max(1))) {
                self.take_in(forward, step, samples)?;
            }
            self.read_initial_fields(forward, adjoint, steps.end)?;
            if let Some(filming) = &mut self.filming {
                let adjoint = &*adjoint;
                let read = |field: usize, element: usize| {
                    let is_there = adjoint.fields()[field].field.member == forward.domain.member(element);
                    is_there.then(|| adjoint.read(field, -steps.end, element))?
                };
                filming.take(steps.end, forward, &read)?;
            }
            progress(burst.len())?;
        }
        Ok(())
    }

    pub fn moments(&self) -> Vec<&Moment<'a>> {
        let of_initial_fields = self.initial.iter().flat_map(|(_, moments)| moments);
        self.probed.iter().map(|probed| &probed.moment).chain(of_initial_fields).collect()
    }

    pub fn wavelets(&self) -> Vec<(usize, Vec<Impulse>)> {
        let impulse = |(&time, &weight): (&u64, &f64)| Impulse { time: f64::from_bits(time), weight };
        self.wavelets.iter().map(|own| (own.source, own.weights.iter().map(impulse).collect())).collect()
    }
}

/// How the derivative by a forward field's samples enters the adjoint, and the index of the source that it is there.
fn reception(inquiry: &Inquiry, field: usize) -> Result<(usize, &Reception)> {
    let found = inquiry.adjoint.receptions.iter().enumerate().find(|(_, own)| own.original == field.into());
    found.ok_or_else(|| Error::internal("the adjoint takes in all that receivers record"))
}
