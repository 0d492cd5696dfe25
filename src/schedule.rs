//! The limit of a case, and the step and the number of steps that follow from it.

use pml_dsl::{Conditions, LimitKind, Stability, StepLimit};
use pml_runtime::Subject;
use pml_runtime::internal::Domain;
use pml_runtime::internal::wording::number;

use crate::case::{Case, Length, MOST_STEPS};
use crate::console::{Failure, Outcome, say};

/// The most points of an eigenvalue problem: where the limit is the result, and before any run.
pub const THOROUGH: usize = 3_000_000;
const QUICK: usize = 60_000;
/// A point of such a problem costs about as much as this many node updates, over the share of a run that it may take.
const UPDATES_PER_POINT: f64 = 2e5;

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
