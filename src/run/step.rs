//! The step of a run, the threads that take it, and what the user is told before it starts.

use std::f64::consts::TAU;

use pml_dsl::{Conditions, LimitKind, Stability, StepLimit};
use pml_runtime::internal::wording::{digits, number};
use pml_runtime::internal::{Domain, Emission};
use pml_runtime::{Subject, Wavelet};

use crate::case::{Case, Length, MOST_STEPS};
use crate::console::{Failure, Outcome, say};

/// The most points of an eigenvalue problem: where the limit is the result, and before any run.
pub const THOROUGH: usize = 3_000_000;
const QUICK: usize = 60_000;
/// A point of such a problem costs about as much as this many node updates, over the share of a run that it may take.
const UPDATES_PER_POINT: f64 = 2e5;

pub fn threads() -> clap::builder::RangedU64ValueParser<usize> {
    (1..=4096).into()
}

/// The cores that this process has to itself.
pub fn cores() -> usize {
    let variable = |name: &str| std::env::var(name).ok().and_then(|value| value.parse::<usize>().ok());
    let bound = variable("OMPI_MCA_orte_bound_at_launch").or(variable("OPAL_BOUND_AT_LAUNCH")).is_some();
    let neighbours =
        variable("OMPI_COMM_WORLD_LOCAL_SIZE").or(variable("MPI_LOCALNRANKS")).filter(|_| !bound).unwrap_or(1);
    (std::thread::available_parallelism().map_or(1, usize::from) / neighbours.max(1)).max(1)
}

/// Limits the set-up to the threads wanted, and returns their number.
pub fn use_threads(wanted: Option<usize>) -> usize {
    let threads = wanted.unwrap_or_else(cores);
    let _ = rayon::ThreadPoolBuilder::new().num_threads(threads.min(4 * cores())).build_global();
    threads
}

/// How a limit is known, as JSON has it.
pub fn kind(limit: &StepLimit) -> &'static str {
    match limit.kind {
        LimitKind::Sharp => "sharp",
        LimitKind::Bound => "bound",
        LimitKind::UnstableModel => "unstable_model",
        LimitKind::UnstableScheme => "unstable_scheme",
        _ => "unknown",
    }
}

/// The verdicts for the materials at one point of the layer.
pub fn stability(case: &Case, domain: &Domain) -> Result<Stability, pml_dsl::Error> {
    let (sample, conditions) = (domain.sample(&[domain.cells.count() - 1])?, Conditions::new(case.order));
    let materials = domain
        .given_materials()
        .into_iter()
        .map(|index| (&domain.model.materials[index].name, sample.materials[index].values()[0]));
    let values =
        materials.chain(case.parameters.iter().map(|(name, value)| (name, *value))).filter(|value| value.1.is_finite());
    case.scheme.stability(
        &values.fold(conditions.set("h", sample.size(0)), |conditions, (name, value)| conditions.set(name, value)),
    )
}

/// The step, and the number of them.
#[derive(Clone, Copy)]
pub struct Schedule {
    pub dt: f64,
    pub steps: usize,
}

impl Schedule {
    /// With the `given` step; or else with the largest up to `safe` that ends the run on time.
    pub fn new(case: &Case, given: Option<f64>, safe: f64) -> Outcome<Self> {
        let dt = given.unwrap_or(safe);
        match case.length {
            None => Err(Failure::input(format!(
                "{}: a run needs `end` or `steps` under `[time]`",
                case.document.path.display()
            ))),
            Some(Length::Steps(steps)) => Ok(Self { dt, steps }),
            Some(Length::End(end)) => match (end / dt * (1.0 - 1e-12)).ceil().max(1.0) {
                steps if steps > MOST_STEPS as f64 => {
                    Err(case.document.about(Subject::Step, &format!("the run would take {} steps", number(steps))))
                }
                steps => Ok(Self { dt: given.unwrap_or(end / steps), steps: steps as usize }),
            },
        }
    }
}

/// The limit of a case, found with an effort that is small beside the run, and greater if its step depends on it.
pub fn limit(case: &Case, domain: &Domain) -> Outcome<StepLimit> {
    let quick = case.placed(case.scheme.limit_of(domain, QUICK))?;
    let effort = match case.dt {
        _ if quick.kind != LimitKind::Bound => 0,
        Some(dt) if dt > quick.dt => THOROUGH,
        Some(_) => 0,
        None => (Schedule::new(case, None, quick.dt)?.steps as f64 * domain.nodes() as f64 / UPDATES_PER_POINT)
            .min(THOROUGH as f64) as usize,
    };
    if effort > 2 * QUICK { case.placed(case.scheme.limit_of(domain, effort)) } else { Ok(quick) }
}

/// The schedule of a run, unless its step is over the limit and is not forced.
pub fn schedule(case: &Case, domain: &Domain, limit: &StepLimit, given: Option<f64>, force: bool) -> Outcome<Schedule> {
    let undamped = || case.placed(case.scheme.limit_of(&domain.undamped(), QUICK));
    let check = String::from("`pml check` shows the cause and may offer a cure");
    let fault = match given {
        _ if limit.dt == 0.0 => {
            Some((limit.to_string(), vec![check, "use another scheme, or sides without a layer".into()]))
        }
        Some(dt) if dt > limit.dt => {
            let (free, mut ways) =
                (undamped()?.dt, vec!["lower `dt`, or leave it out to get a step just under the limit".into()]);
            if limit.dt < 0.99 * free {
                ways.push(format!(
                    "weaken the damping, or use a scheme that it does not restrict: without it the limit is {}",
                    number(free)
                ));
                ways.push(check);
            }
            Some((format!("the step {} is too large: {limit}", number(dt)), ways))
        }
        _ => None,
    };
    match fault {
        Some((cause, _)) if force => say(format!("warning: {cause}")),
        Some((cause, ways)) => {
            let error = case.document.about(if limit.dt == 0.0 { Subject::Scheme } else { Subject::Step }, &cause);
            return Err(ways
                .iter()
                .fold(error, |error, way| error.and(format!("help: {way}")))
                .and("help: `--force` runs it anyway"));
        }
        None => {}
    }
    let safe = if limit.dt > 0.0 || given.is_some() { limit.safe_step() } else { undamped()?.safe_step() };
    if given.is_none() && !safe.is_normal() {
        return Err(case
            .document
            .about(Subject::Scheme, "there is no limit to take a default step from: give `dt` under `[time]`"));
    }
    Schedule::new(case, given, safe)
}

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
        ("step", format!("{steps} steps of {} to t = {}; {limit}", number(dt), number(dt * steps as f64))),
    ];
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
