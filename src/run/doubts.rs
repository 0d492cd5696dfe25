//! Warnings for cases that are valid, but hardly ever meant.

use std::collections::BTreeSet;

use pml_runtime::internal::wording::{AXES, digits, list, number, point};
use pml_runtime::internal::{Domain, Emission, Emitter, Gap, Location};
use pml_runtime::{Precision, Wavelet};

use super::wavelets::Course;
use crate::case::Case;
use crate::error::Result;
use crate::events::Reporter;
use crate::schedule::Schedule;

/// An input is large where it is over this share of its peak.
const LARGE: f64 = 0.01;
/// No more wavelets than this are looked at.
pub const MOST_WAVELETS: usize = 100;
/// The most that a layer may attenuate a wave, there and back, for each interval between nodes through it. Beyond that its
/// elements echo about a thousandth of the wave or more, whatever its nominal reflection.
const STEEPEST: f64 = 2.2;
/// A recursion of order m magnifies round-off by the steps in a period to the power m.
const HIGHEST_ORDER_IN_F32: i32 = 3;

/// Some points that have one thing in common.
#[derive(Default)]
struct PointSet {
    /// The bits of each one's coordinates, since shots share their receivers.
    points: BTreeSet<Vec<u64>>,
    first: Vec<f64>,
}

impl PointSet {
    fn add(&mut self, at: &[f64]) {
        if self.points.is_empty() {
            self.first = at.into();
        }
        self.points.insert(at.iter().map(|x| x.to_bits()).collect());
    }

    /// As `the source at (1, 2) is` or `3 sources, from the one at (1, 2) on, are`.
    fn subject(&self, what: &str) -> Option<String> {
        match self.points.len() {
            0 => None,
            1 => Some(format!("the {what} at {} is", point(&self.first))),
            count => Some(format!("{count} {what}s, from the one at {} on, are", point(&self.first))),
        }
    }
}

/// What is doubtful about the sources and the receivers of all runs.
#[derive(Default)]
pub struct Points {
    silenced_sources: PointSet,
    idle_sources: PointSet,
    deaf_receivers: PointSet,
    /// Those that were moved onto the outline, and the furthest that any was.
    moved: PointSet,
    furthest: f64,
}

impl Points {
    fn look_at(&mut self, domain: &Domain, at: &[f64], location: &Location) {
        let distance = domain.cells.moved(at, location);
        if distance > 0.0 {
            self.moved.add(at);
            self.furthest = self.furthest.max(distance);
        }
    }

    /// This also refuses any shot that does not fit the mesh.
    pub fn of_all_runs(case: &Case, first: &Domain) -> Result<Self> {
        let mut points = Self::default();
        let records_only_nodes = case.outputs.recorded.iter().all(|name| first.is_continuous(name));
        for run in 0..case.runs() {
            let problem = case.problem_of(run);
            let domain = if run == 0 { first.clone() } else { case.domain_of(run, first)? };
            let source_of =
                |emitter: &Emitter| if let Emission::Point(index, ..) = emitter.emission { Some(index) } else { None };
            for own in domain.emitters.chunk_by(|a, b| source_of(a) == source_of(b)) {
                let Emission::Point(index, location, _) = &own[0].emission else { continue };
                let at = problem.sources()[*index].point();
                points.look_at(&domain, at, location);
                if own.iter().all(|emitter| emitter.amplitude == 0.0) {
                    points.idle_sources.add(at);
                } else if own.iter().all(|emitter| emitter.amplitude == 0.0 || domain.is_silenced(emitter)) {
                    points.silenced_sources.add(at);
                }
            }
            for (receiver, location) in problem.receivers().iter().zip(&domain.receivers) {
                points.look_at(&domain, receiver.point(), location);
                if records_only_nodes && domain.is_fixed(location) {
                    points.deaf_receivers.add(receiver.point());
                }
            }
        }
        Ok(points)
    }

    fn report(&self, reporter: &mut Reporter<'_>) {
        let on_a_fixed_side = "on a \"dirichlet\" side, where the field is held at zero";
        let warnings = [
            (
                self.silenced_sources.subject("source"),
                format!("{on_a_fixed_side}, and so without effect: move it inside"),
            ),
            (self.deaf_receivers.subject("receiver"), format!("{on_a_fixed_side}, and so silent: move it inside")),
            (self.idle_sources.subject("source"), "of amplitude 0, and so without effect".into()),
        ];
        for (subject, rest) in warnings {
            subject.into_iter().for_each(|subject| reporter.warn(format!("{subject} {rest}")));
        }
        if let Some(subject) = self.moved.subject("point") {
            let distance = digits(self.furthest, 3);
            reporter.note(format!("{subject} just outside the mesh, and moved onto its surface by up to {distance}"));
        }
    }
}

fn percent(share: f64) -> String {
    format!("{} %", digits(100.0 * share, 2))
}

/// How much of a sampled wavelet is missing or bent near one of its ends, beside one that has zeros beyond them.
fn bent_near(wavelet: &Wavelet, samples: &[(f64, f64)], end: usize) -> f64 {
    let Some(padded) = wavelet.padded() else { return samples[end].1.abs() };
    let interval = samples[1].0 - samples[0].0;
    let times = (-8..8).map(|half| samples[end].0 + (f64::from(half) + 0.5) * interval / 2.0);
    times.map(|t| (padded.unclipped(t) - wavelet.unclipped(t)).abs()).fold(0.0, f64::max)
}

/// What is doubtful about a wavelet in a run that ends at some time.
fn doubts_of(wavelet: &Wavelet, schedule: Schedule) -> Vec<String> {
    let course = Course::new(wavelet, schedule.dt);
    let peak = course.peak();
    if peak == 0.0 {
        return vec!["is zero throughout, so it does nothing".into()];
    }
    let samples = wavelet.samples();
    let end = schedule.end();
    let mut doubts = Vec::new();
    let lost = course.peak_where(|t| t <= 0.0) / peak;
    let key = if samples.is_empty() { "delay" } else { "start" };
    let onset = course.onset(LARGE * LARGE);
    if lost > LARGE && onset < 0.0 {
        doubts.push(format!(
            "is cut off at t = 0, where a run starts from rest, and loses a part that reaches {} of its peak: add {} to its `{key}`",
            percent(lost),
            digits(-onset, 3)
        ));
    } else if lost > LARGE && samples.is_empty() {
        doubts.push(format!(
            "is cut off at t = 0, where it jumps to {} of its peak: delay it, unless a jump is meant",
            percent(lost)
        ));
    } else if samples.len() > 1 && bent_near(wavelet, &samples, 0) > LARGE * peak {
        doubts.push("is cut off at its first sample, near which it is large: put a dozen zeros before it".into());
    }
    if samples.len() > 1
        && samples[samples.len() - 1].0 < end
        && bent_near(wavelet, &samples, samples.len() - 1) > LARGE * peak
    {
        let last = number(samples[samples.len() - 1].0);
        doubts.push(format!("is cut off at its last sample, at t = {last}, near which it is large: let it fade, or put a dozen zeros after it"));
    }
    if course.onset(LARGE) > end {
        doubts.push(format!(
            "sets in at t = {}, after the run has ended, so it does next to nothing",
            digits(course.onset(LARGE), 3)
        ));
    }
    doubts
}

fn wavelets(case: &Case, schedule: Schedule, reporter: &mut Reporter<'_>) {
    let sources = || case.problem.sources().iter().chain(case.shots.iter().map(|shot| &shot.source));
    for wavelet in case.wavelets().into_iter().take(MOST_WAVELETS) {
        let at = sources()
            .find(|source| source.wavelet().is_same_as(wavelet))
            .map_or(String::new(), |own| point(own.point()));
        doubts_of(wavelet, schedule)
            .iter()
            .for_each(|doubt| reporter.warn(format!("the wavelet of the source at {at} {doubt}")));
    }
}

fn initial_fields(case: &Case, domain: &Domain, reporter: &mut Reporter<'_>) -> Result<()> {
    for emitter in &domain.emitters {
        let Emission::Jump(name, _) = &emitter.emission else { continue };
        let reach = case.placed(domain.reach_of(emitter))?;
        if reach.peak == 0.0 {
            reporter.warn(format!("the initial `{name}` is zero everywhere, so it does nothing"));
        }
        let axes: Vec<usize> = (0..3).filter(|&axis| reach.in_layers[axis] > LARGE * reach.peak).collect();
        if !axes.is_empty() && domain.has_damping() {
            reporter.warn(format!(
                "the initial `{name}` reaches into the layer across {} with {} of its peak, and what starts there is not \
                 absorbed but distorted. Keep it inside; or, for a plane wave, make those sides \"periodic\"",
                list(axes.iter().map(|&axis| AXES[axis])),
                percent(reach.in_layers.into_iter().fold(0.0, f64::max) / reach.peak)
            ));
        }
        if reach.on_fixed_sides > LARGE * reach.peak && domain.is_continuous(name) {
            let share = percent(reach.on_fixed_sides / reach.peak);
            reporter.warn(format!(
                "the initial `{name}` is cut off on a \"dirichlet\" side, where it is {share} of its peak"
            ));
        }
    }
    Ok(())
}

fn thin_layer(case: &Case, domain: &Domain, reporter: &mut Reporter<'_>) -> Result<()> {
    let mut steepest = None;
    for (layer, attenuation) in case.placed(domain.attenuations())? {
        let needed = attenuation / (STEEPEST * case.order as f64);
        if needed > layer.band.elements as f64 && steepest.is_none_or(|(most, _, _)| needed > most) {
            steepest = Some((needed, layer, attenuation));
        }
    }
    if let Some((needed, layer, attenuation)) = steepest {
        reporter.warn(format!(
            "the layer at {} is too thin for its nominal reflection of {:.0e}: its damping is too steep for {} of order {}, \
             which will echo far more. Give it at least {} `elements`, or a `reflection` of {:.0e}",
            layer.side.name(),
            (-attenuation).exp(),
            if layer.band.elements == 1 { "1 element".into() } else { format!("{} elements", layer.band.elements) },
            case.order,
            needed.ceil(),
            (-0.7 * STEEPEST * (case.order * layer.band.elements) as f64).exp()
        ));
    }
    Ok(())
}

pub fn report(
    case: &Case,
    domain: &Domain,
    points: &Points,
    schedule: Schedule,
    reporter: &mut Reporter<'_>,
) -> Result<()> {
    if domain.emitters.is_empty() {
        reporter.warn("there is no source and no initial field, so all stays at rest");
    }
    points.report(reporter);
    wavelets(case, schedule, reporter);
    initial_fields(case, domain, reporter)?;
    thin_layer(case, domain, reporter)?;
    for name in domain.unused_materials(&case.problem) {
        reporter.warn(format!(
            "the material `{name}` is given, but nothing uses it: others decide the equations everywhere"
        ));
    }
    for Gap { beside, at } in domain.cells.outline().into_iter().filter_map(|part| part.gap) {
        reporter.warn(format!(
            "the edge at {} is in line with the curve `{beside}` but not in it, and has another condition",
            point(&at)
        ));
    }
    if case.precision == Precision::F32 && case.scheme.order_in_time() > HIGHEST_ORDER_IN_F32 {
        reporter.warn(format!(
            "an equation is of order {} in time, and f32 cannot hold so long a recursion: the traces may be off by percents. \
             Use f64, or write it as equations of first order",
            case.scheme.order_in_time()
        ));
    }
    if case.is_survey() && case.outputs.checkpoints.is_some() {
        reporter.note("`[checkpoint]` is passed over: a survey saves each shot when it ends");
    }
    Ok(())
}
