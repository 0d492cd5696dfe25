//! Warnings for cases that are valid, but hardly ever meant.

use pml_runtime::internal::wording::{AXES, digits, list, number, point};
use pml_runtime::internal::{Course, Domain, Emission, Followed, Gap};
use pml_runtime::{Precision, Wavelet};

use crate::case::Case;
use crate::error::Result;
use crate::events::Reporter;
use crate::output::traces::FOR_FAST_WAVES;
use crate::schedule::Schedule;

/// An input is large where it is over this share of its peak.
const LARGE: f64 = 0.01;
/// The cycles in an interval of the traces that its filter lets through nearly whole. At 1/2 it halves them.
const PASSED: f64 = 0.45;
/// No more wavelets than this are looked at.
pub const MOST_WAVELETS: usize = 100;
/// The most that a layer may attenuate a wave, there and back, for each interval between nodes through it. Beyond that its
/// elements echo about a thousandth of the wave or more, whatever its nominal reflection.
const STEEPEST: f64 = 2.2;
/// A recursion of order m magnifies round-off by the steps in a period to the power m.
const HIGHEST_ORDER_IN_F32: i32 = 3;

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
    for wavelet in case.wavelets().into_iter().take(MOST_WAVELETS) {
        let at = case
            .all_sources()
            .find(|source| source.wavelet().is_same_as(wavelet))
            .map_or(String::new(), |own| point(own.point()));
        doubts_of(wavelet, schedule)
            .iter()
            .for_each(|doubt| reporter.warn(format!("the wavelet of the source at {at} {doubt}")));
    }
}

/// Warns if the traces are sampled so coarsely that a large part of a wavelet is filtered out of them.
fn coarse_interval(case: &Case, schedule: Schedule, interval: f64, reporter: &mut Reporter<'_>) {
    if interval <= schedule.dt {
        return;
    }
    let wavelets = case.wavelets().into_iter().take(MOST_WAVELETS);
    let highest = wavelets.filter_map(|wavelet| Course::new(wavelet, schedule.dt).reach(LARGE)).fold(0.0, f64::max);
    let longest = (PASSED / highest).max(schedule.dt);
    if interval > longest {
        let way = match case.outputs.segy && longest < 1e-6 {
            true => format!(". That is less than SEG-Y holds: {FOR_FAST_WAVES}"),
            false => String::new(),
        };
        reporter.warn(format!(
            "an `interval` of {} filters the frequencies over {} out of the traces, and the source's reach {}: it needs one \
             of {} or less{way}",
            number(interval),
            digits(0.5 / interval, 3),
            digits(highest, 3),
            digits(longest, 2)
        ));
    }
}

fn band(domain: &Domain, reporter: &mut Reporter<'_>) {
    if let (Some(ends), Some(Followed::Mesh)) = (domain.model.band, domain.band_follows) {
        let [low, high] = ends.map(|index| &domain.model.parameters[index].0);
        reporter.warn(format!(
            "there is no wavelet for `{low}` and `{high}` to follow, so they span what the mesh resolves: set them under \
             `[parameters]` to the frequencies that matter"
        ));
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
    schedule: Schedule,
    interval: f64,
    reporter: &mut Reporter<'_>,
) -> Result<()> {
    if domain.emitters.is_empty() {
        reporter.warn("there is no source and no initial field, so all stays at rest");
    }
    wavelets(case, schedule, reporter);
    coarse_interval(case, schedule, interval, reporter);
    band(domain, reporter);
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
