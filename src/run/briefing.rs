//! What the user is told before a run starts.

use std::f64::consts::TAU;

use pml_dsl::StepLimit;
use pml_runtime::Wavelet;
use pml_runtime::internal::wording::{digits, number};
use pml_runtime::internal::{Domain, Emission};

use crate::case::Case;
use crate::console::Outcome;
use crate::growth;
use crate::schedule::Schedule;

/// The frequency of the Ricker wavelet that has this one's spread of slopes.
fn frequency(wavelet: &Wavelet, schedule: Schedule) -> Option<f64> {
    let values: Vec<f64> =
        (0..2 * schedule.steps.clamp(500, 20_000)).map(|half| wavelet.at(half as f64 * schedule.dt / 2.0)).collect();
    let peak = values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    let slopes: f64 = values.windows(2).map(|pair| ((pair[1] - pair[0]) / peak).powi(2)).sum();
    let size: f64 = values.iter().map(|value| (value / peak).powi(2)).sum();
    Some((slopes / size / 1.25).sqrt() * 2.0 / schedule.dt / TAU).filter(|frequency| frequency.is_normal())
}

/// What a user should know before the first step: a title and a line for each.
pub fn briefing(
    case: &Case,
    domain: &Domain,
    limit: &StepLimit,
    schedule: Schedule,
) -> Outcome<Vec<(&'static str, String)>> {
    let Schedule { dt, steps } = schedule;
    let range = |(name, [low, high]): (String, [f64; 2])| match low == high {
        true => format!("{name} = {}", number(low)),
        false => format!("{name} from {} to {}", number(low), number(high)),
    };
    let mut lines = vec![
        ("mesh", format!("{} elements of order {}, {} nodes", domain.cells.count(), case.order, domain.nodes())),
        ("materials", case.placed(domain.material_ranges())?.into_iter().map(range).collect::<Vec<_>>().join(", ")),
        ("step", format!("{steps} steps of {} to t = {}; {limit}", number(dt), number(schedule.end()))),
    ];
    if dt > limit.dt && dt <= limit.ceiling {
        lines.push(("warning:", "the step is over the one that was confirmed, and may be too large".into()));
    }
    lines.extend(growth::warning(limit, domain, Some(schedule.end())).map(|warning| ("warning:", warning)));
    if let Some(reflection) = case.placed(domain.nominal_reflection())? {
        let (elements, sigma) = (
            domain.bands.iter().flatten().map(|band| band.elements).min().unwrap_or(0),
            domain.sigma.iter().copied().fold(0.0, f64::max),
        );
        lines.push((
            "layer",
            format!("{elements} elements, σ up to {}, nominal reflection {reflection:.1e}", digits(sigma, 4)),
        ));
        lines.extend(
            (domain.model.damped == 0)
                .then(|| ("warning:", "the scheme has no damping, so the layer absorbs nothing".into())),
        );
    }
    let wavelets =
        domain.emitters.iter().take(100).filter_map(|emitter| {
            if let Emission::Point(.., wavelet) = &emitter.emission { Some(wavelet) } else { None }
        });
    match wavelets.filter_map(|wavelet| frequency(wavelet, schedule)).reduce(f64::max) {
        Some(frequency) => {
            // A Ricker wavelet reaches to 2.5 times its peak frequency, where the elements need 4 points or more.
            let (points, needed) = (
                1.0 / (frequency * case.placed(domain.slowest_crossing())?),
                2.5 * 4f64.max(10.0 / (case.order as f64).powf(0.7)),
            );
            lines.push((
                "source",
                format!("{} points per wavelength at its peak frequency, {}", digits(points, 3), digits(frequency, 3)),
            ));
            let warning = format!(
                "the source is under-resolved: this order needs {} points per wavelength; refine the mesh or lower the frequency",
                digits(needed, 2)
            );
            lines.extend((points < 0.99 * needed).then_some(("warning:", warning)));
        }
        None if domain.emitters.is_empty() => {
            lines.push(("warning:", "there is no source and no initial field, so all stays at rest".into()))
        }
        None => {}
    }
    Ok(lines)
}
