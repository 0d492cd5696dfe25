//! What the user is told before a run starts.

use std::f64::consts::TAU;

use pml_dsl::StepLimit;
use pml_runtime::Wavelet;
use pml_runtime::internal::wording::{digits, number};
use pml_runtime::internal::{Domain, Emission};

use crate::case::Case;
use crate::error::Result;
use crate::events::Reporter;
use crate::growth;
use crate::schedule::Schedule;

/// A Ricker wavelet reaches to this many times its peak frequency.
const HIGHEST_OVER_PEAK: f64 = 2.5;
/// No more sources than this are looked at.
const MOST_SOURCES: usize = 100;

/// Reports what was understood and decided, and warns of what is doubtful.
pub fn give(
    case: &Case,
    domain: &Domain,
    limit: &StepLimit,
    schedule: Schedule,
    reporter: &mut Reporter<'_>,
) -> Result<()> {
    // All that can be refused comes first, so that an error stands alone.
    let materials = materials(case, domain)?;
    let elements = domain.cells.count();
    reporter.fact("mesh", format!("{elements} elements of order {}, {} nodes", case.order, domain.nodes()));
    reporter.fact("materials", materials);
    step(domain, limit, schedule, reporter);
    layer(case, domain, reporter)?;
    sources(case, domain, schedule, reporter)
}

fn materials(case: &Case, domain: &Domain) -> Result<String> {
    let range = |(name, [low, high]): (String, [f64; 2])| match low == high {
        true => format!("{name} = {}", number(low)),
        false => format!("{name} from {} to {}", number(low), number(high)),
    };
    Ok(case.placed(domain.material_ranges())?.into_iter().map(range).collect::<Vec<_>>().join(", "))
}

fn step(domain: &Domain, limit: &StepLimit, schedule: Schedule, reporter: &mut Reporter<'_>) {
    let Schedule { dt, steps } = schedule;
    reporter.fact("step", format!("{steps} steps of {} to t = {}; {limit}", number(dt), number(schedule.end())));
    if dt > limit.dt && dt <= limit.ceiling {
        reporter.warn("the step is over the one that was confirmed, and may be too large");
    }
    if let Some(warning) = growth::warning(limit, domain, Some(schedule.end())) {
        reporter.warn(warning);
    }
}

fn layer(case: &Case, domain: &Domain, reporter: &mut Reporter<'_>) -> Result<()> {
    let Some(reflection) = case.placed(domain.nominal_reflection())? else { return Ok(()) };
    let elements = domain.layers.iter().map(|layer| layer.band.elements).min().unwrap_or(0);
    let sigma = digits(domain.layers.iter().map(|layer| layer.sigma).fold(0.0, f64::max), 4);
    reporter.fact("layer", format!("{elements} elements, σ up to {sigma}, nominal reflection {reflection:.1e}"));
    if domain.model.damped == 0 {
        reporter.warn("the scheme has no damping, so the layer absorbs nothing");
    }
    Ok(())
}

/// The frequency of the Ricker wavelet that has this one's spread of slopes.
fn peak_frequency(wavelet: &Wavelet, schedule: Schedule) -> Option<f64> {
    let interval = schedule.dt / 2.0;
    let samples = 2 * schedule.steps.clamp(500, 20_000);
    let values: Vec<f64> = (0..samples).map(|sample| wavelet.at(sample as f64 * interval)).collect();
    let peak = values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    let slopes: f64 = values.windows(2).map(|pair| ((pair[1] - pair[0]) / peak).powi(2)).sum();
    let size: f64 = values.iter().map(|value| (value / peak).powi(2)).sum();
    // A Ricker wavelet's mean square frequency is 5/4 of the square of its peak frequency.
    let angular = (slopes / size / 1.25).sqrt() / interval;
    Some(angular / TAU).filter(|frequency| frequency.is_normal())
}

fn sources(case: &Case, domain: &Domain, schedule: Schedule, reporter: &mut Reporter<'_>) -> Result<()> {
    if domain.emitters.is_empty() {
        reporter.warn("there is no source and no initial field, so all stays at rest");
    }
    let frequencies = domain.emitters.iter().take(MOST_SOURCES).filter_map(|emitter| match &emitter.emission {
        Emission::Point(.., wavelet) => peak_frequency(wavelet, schedule),
        _ => None,
    });
    let Some(frequency) = frequencies.reduce(f64::max) else { return Ok(()) };
    let points = 1.0 / (frequency * case.placed(domain.slowest_crossing())?);
    let text = format!("{} points per wavelength at its peak frequency, {}", digits(points, 3), digits(frequency, 3));
    reporter.fact("source", text);

    // The shortest waves need 4 points at high orders, and more at low ones.
    let needed = HIGHEST_OVER_PEAK * 4f64.max(10.0 / (case.order as f64).powf(0.7));
    if points < 0.99 * needed {
        reporter.warn(format!(
            "the source is under-resolved: this order needs {} points per wavelength; refine the mesh or lower the frequency",
            digits(needed, 2)
        ));
    }
    Ok(())
}
