//! The limit of a case, and the step and the number of steps that follow from it.

use pml_dsl::internal::{Effort, Evidence};
use pml_dsl::{Conditions, LimitKind, Stability, StepLimit};
use pml_runtime::Subject;
use pml_runtime::internal::trial::cost_per_point;
use pml_runtime::internal::wording::{digits, number, point};
use pml_runtime::internal::{Course, Domain};

use crate::case::{Case, Length, MOST_STEPS};
use crate::error::Result;
use crate::events::Reporter;
use crate::growth;
use crate::rehearsal::{Band, Rehearsal};
use crate::run::doubts::MOST_WAVELETS;

/// A point of an eigenvalue problem costs about as much as this many node updates, over the share of a run that it
/// may take.
const UPDATES_PER_POINT: f64 = 2e5;
/// The share of a run's updates that trials may repeat. They are several times slower than generated kernels.
const SHARE_FOR_TRIALS: f64 = 0.005;
/// The share of its greatest value in an element under which a material has vanished.
const VANISHING: f64 = 1e-7;
/// The rise of the logarithm over a run from which on a step in a band is refused.
const RUINOUS: f64 = 5.0;
/// The time error that a default step keeps under where there is no limit. A larger one gets its remedies named.
pub const TOLERABLE: f64 = 0.01;
/// The points per wavelength at the peak frequency of a pulse that a mesh resolves.
const POINTS_AT_THE_PEAK: f64 = 10.0;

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

/// What a limit rests on, as JSON has it.
pub fn evidence(limit: &StepLimit) -> &'static str {
    match limit.evidence {
        Evidence::FrozenMedia => "frozen_media",
        Evidence::Eigenvalue => "eigenvalue",
        Evidence::Stepping => "stepping",
        Evidence::Patches => "patches",
    }
}

/// The verdicts for the materials at one point of the layer.
pub fn stability(case: &Case, domain: &Domain) -> Result<Stability, pml_dsl::Error> {
    let last = domain.cells.count() - 1;
    let mut conditions = Conditions::new(case.order).set("h", domain.sample(&[last])?.size(0));
    let of_members = domain.one_of_each_member();
    for &element in if of_members.is_empty() { std::slice::from_ref(&last) } else { &of_members } {
        let sample = domain.sample(&[element])?;
        let member = domain.model.members().get(domain.member(element));
        for index in domain.given_materials_in(element) {
            let name = &domain.model.materials[index].name;
            let name = member.map_or(name.clone(), |member| format!("{}.{name}", member.name));
            let value = sample.materials[index].values()[0];
            conditions = if value.is_finite() { conditions.set(&name, value) } else { conditions };
        }
    }
    for (name, value) in case.problem.given_parameters() {
        conditions = conditions.set(name, *value);
    }
    case.scheme.stability(&conditions)
}

/// How long a case runs. One that was built in code has had no check of that.
pub fn length(case: &Case) -> Result<Length> {
    match case.length {
        None => Err(case.origin.whole("a run needs `end` or `steps` under `[time]`")),
        Some(Length::End(end)) if !(end > 0.0 && end.is_finite()) => {
            Err(case.origin.whole(&format!("the end is {}; it must be positive and finite", number(end))))
        }
        Some(Length::Steps(steps)) if steps > MOST_STEPS => {
            Err(case.origin.whole(&format!("a run may have {MOST_STEPS} steps")))
        }
        Some(length) => Ok(length),
    }
}

/// What becomes of a case that cannot be stable at its step.
#[derive(Clone, Copy, PartialEq)]
pub enum OverLimit {
    Refuse,
    Warn,
}

/// The step, and the number of them.
#[derive(Clone, Copy)]
pub struct Schedule {
    pub dt: f64,
    pub steps: usize,
}

impl Schedule {
    /// With the `given` step; or else with the largest up to `safe` that ends the run on time.
    pub fn new(case: &Case, given: Option<f64>, safe: f64) -> Result<Self> {
        let dt = given.unwrap_or(safe);
        if dt <= 0.0 || dt.is_nan() {
            return Err(case.origin.about(Subject::Step, &format!("the step is {}; it must be positive", number(dt))));
        }
        match length(case)? {
            Length::Steps(steps) => Ok(Self { dt, steps }),
            Length::End(end) => match (end / dt * (1.0 - 1e-12)).ceil().max(1.0) {
                steps if steps > MOST_STEPS as f64 => {
                    Err(case.origin.about(Subject::Step, &format!("the run would take {} steps", number(steps))))
                }
                steps => Ok(Self { dt: given.unwrap_or(end / steps), steps: steps as usize }),
            },
        }
    }

    /// The time at which the run ends.
    pub fn end(self) -> f64 {
        self.dt * self.steps as f64
    }
}

/// The frequency that a case's step must serve: that of its wavelets, or else one that its mesh resolves well.
fn frequency(case: &Case, domain: &Domain) -> Result<f64> {
    let crossing = case.placed(domain.slowest_crossing())?;
    let of_wavelets = case
        .wavelets()
        .into_iter()
        .take(MOST_WAVELETS)
        .filter_map(|own| Course::new(own, crossing / 4.0).mean_frequency());
    Ok(of_wavelets.reduce(f64::max).unwrap_or(1.0 / (POINTS_AT_THE_PEAK * crossing)))
}

/// The longest step whose time error is tolerable at the end of a case's run, if that can be told.
fn accurate_step(case: &Case, domain: &Domain) -> Result<Option<f64>> {
    let frequency = frequency(case, domain)?;
    let is_accurate = |&dt: &f64| {
        let Ok(schedule) = Schedule::new(case, None, dt) else { return false };
        case.scheme.time_error(domain, dt, frequency, schedule.end()).is_some_and(|error| error <= TOLERABLE)
    };
    Ok(std::iter::successors(Some(0.1 / frequency), |dt| Some(0.9 * dt)).take(70).find(is_accurate))
}

/// The limit of a case at some effort. If nothing limits the step, it has a default one from the time error.
pub fn limit_at(case: &Case, domain: &Domain, effort: Effort) -> Result<StepLimit> {
    let mut limit = case.placed(case.scheme.limit_of(domain, effort))?;
    if limit.dt.is_infinite() {
        limit.accurate = accurate_step(case, domain)?;
    }
    Ok(limit)
}

/// The limit of a case, found with an effort that is small beside the run, and greater if its step depends on it.
pub fn limit(case: &Case, domain: &Domain) -> Result<StepLimit> {
    let quick = limit_at(case, domain, Effort::QUICK)?;
    if !quick.dt.is_normal() {
        return Ok(quick);
    }
    let is_bound = quick.kind == LimitKind::Bound;
    if is_bound && case.dt.is_some_and(|dt| dt > quick.dt) {
        return limit_at(case, domain, Effort::THOROUGH);
    }
    let updates = Schedule::new(case, case.dt, quick.dt)?.steps as f64 * domain.nodes() as f64;
    let points = (updates / UPDATES_PER_POINT).min(Effort::THOROUGH.points as f64) as usize;
    let work = (SHARE_FOR_TRIALS * updates * cost_per_point(case.scheme.without_local_steps().model(), case.order))
        .min(30.0 * Effort::THOROUGH.work);
    let could_sharpen = is_bound && quick.evidence == Evidence::Eigenvalue && case.dt.is_none();
    let effort = Effort {
        points: if could_sharpen && points > 2 * Effort::QUICK.points { points } else { Effort::QUICK.points },
        work: if quick.is_from_trials && work > 2.0 * Effort::QUICK.work { work } else { Effort::QUICK.work },
    };
    if effort == Effort::QUICK { Ok(quick) } else { limit_at(case, domain, effort) }
}

/// Why a case should not run, and the ways out.
struct Objection {
    subject: Subject,
    cause: String,
    ways: Vec<String>,
}

const CHECK: &str = "`pml check` shows the cause and may offer a cure";

const MULTIAXIAL: &str = "a matched layer amplifies waves that carry their energy against their phase, as those of some \
    anisotropic media do; a multiaxial one also damps along itself, which stops them";

fn undamped(case: &Case, domain: &Domain) -> Result<StepLimit> {
    limit_at(case, &domain.undamped(), Effort::QUICK)
}

/// What the system offers, if its layer makes the continuous model grow.
pub fn remedy_for_model(case: &Case, domain: &Domain, limit: &StepLimit) -> Option<String> {
    let is_by_layer = limit.kind == LimitKind::UnstableModel && limit.materials.is_none();
    is_by_layer.then(|| growth::remedy(case, domain, None)).flatten()
}

/// A material that is zero on a face of the element that sets the step. It is read a hair inside, so it passes for positive.
fn vanishing_material(case: &Case, domain: &Domain, limit: &StepLimit) -> Result<Option<Objection>> {
    let Some(location) = domain.cells.locate(&limit.at) else { return Ok(None) };
    let sample = case.placed(domain.sample(&[location.element]))?;
    for index in domain.given_materials() {
        let (material, values) = (&domain.model.materials[index], sample.materials[index].spread(sample.points.shape));
        let greatest = sample.materials[index].peak();
        let vanishing: Vec<usize> = (0..values.len()).filter(|&point| values[point] < VANISHING * greatest).collect();
        // A true contrast as great would hold for more of the element.
        if material.positive && (1..=values.len() / (case.order + 1)).contains(&vanishing.len()) {
            let place = point(&sample.points.coordinates(vanishing[0]));
            let name = &material.name;
            return Ok(Some(Objection {
                subject: Subject::Material(name.clone()),
                cause: format!(
                    "`{name}` falls to zero near {place}, which shortens the step to {}",
                    digits(limit.dt, 3)
                ),
                ways: vec![format!(
                    "an equation is divided by `{name}`: keep it above zero, or end the mesh short of there"
                )],
            }));
        }
    }
    Ok(None)
}

fn objection(case: &Case, domain: &Domain, limit: &StepLimit, given: Option<f64>) -> Result<Option<Objection>> {
    if limit.materials.is_some() {
        let material = domain.given_materials().last().map(|&index| domain.model.materials[index].name.clone());
        return Ok(Some(Objection {
            subject: material.map_or(Subject::Scheme, Subject::Material),
            cause: limit.to_string(),
            ways: vec!["see whether two of them are swapped, or are in different units".into()],
        }));
    }
    if limit.dt == 0.0 {
        let way =
            if domain.has_damping() { "use another scheme, or sides without a layer" } else { "use another scheme" };
        let mut ways = remedy_for_model(case, domain, limit).map_or(vec![CHECK.into(), way.into()], |own| vec![own]);
        if limit.kind == LimitKind::UnstableModel && domain.has_damping() {
            ways.push(MULTIAXIAL.into());
        }
        return Ok(Some(Objection { subject: Subject::Scheme, cause: limit.to_string(), ways }));
    }
    if given.is_none_or(|dt| dt > limit.ceiling)
        && let Some(objection) = vanishing_material(case, domain, limit)?
    {
        return Ok(Some(objection));
    }
    let Some(dt) = given.filter(|&dt| dt > limit.ceiling) else { return Ok(None) };
    let mut ways = vec![String::from("lower `dt`, or leave it out to get a step just under the limit")];
    let free = undamped(case, domain)?.dt;
    if limit.dt < 0.95 * free {
        let free = number(free);
        ways.push(format!(
            "weaken the damping, or use a scheme that it does not restrict: without it the limit is {free}"
        ));
        ways.push(CHECK.into());
    }
    Ok(Some(Objection {
        subject: Subject::Step,
        cause: format!("the step {} is too large: {limit}", number(dt)),
        ways,
    }))
}

impl Objection {
    fn raise(self, case: &Case, over_limit: OverLimit, reporter: &mut Reporter<'_>) -> Result<()> {
        let Self { subject, cause, ways } = self;
        if over_limit == OverLimit::Warn {
            reporter.warn(format!("{cause}; {}", ways[0]));
            return Ok(());
        }
        let error =
            ways.iter().fold(case.origin.about(subject, &cause), |error, way| error.and(format!("help: {way}")));
        Err(error.and("help: `--force` runs it anyway"))
    }
}

/// The schedule of a run, unless its step is over the limit and is not forced.
pub fn schedule(
    case: &Case,
    domain: &Domain,
    limit: &StepLimit,
    given: Option<f64>,
    over_limit: OverLimit,
    reporter: &mut Reporter<'_>,
) -> Result<Schedule> {
    if let Some(objection) = objection(case, domain, limit, given)? {
        objection.raise(case, over_limit, reporter)?;
    }
    let safe = if limit.dt > 0.0 || given.is_some() { limit.safe_step() } else { undamped(case, domain)?.safe_step() };
    if given.is_none() && !safe.is_normal() {
        let cause = "there is no limit to take a default step from: give `dt` under `[time]`";
        return Err(case.origin.about(Subject::Scheme, cause));
    }
    Schedule::new(case, given, safe)
}

/// The schedule once noise has been stepped at its very step, which may lower the limit or show growth in it.
pub fn rehearsed(
    rehearsal: &Rehearsal<'_>,
    limit: &mut StepLimit,
    planned: Schedule,
    given: Option<f64>,
    over_limit: OverLimit,
    reporter: &mut Reporter<'_>,
) -> Result<Schedule> {
    let Rehearsal { case, domain, .. } = *rehearsal;
    let longest = if rehearsal.covers(planned.steps) { limit.longest_default() } else { limit.safe_step() };
    let tried = Schedule::new(case, given, longest)?;
    let before = limit.dt;
    match rehearsal.try_step(limit, tried.dt)? {
        None if limit.dt < before => schedule(case, domain, limit, given, over_limit, reporter),
        None => Ok(tried),
        Some(Band { stable, .. }) if given.is_none() => Schedule::new(case, None, stable),
        Some(Band { sighting, stable }) => {
            let cause = format!(
                "the step {} lies in a narrow band under the limit, in which waves near {} grow by {} % a step",
                number(tried.dt),
                point(&sighting.at),
                digits(100.0 * sighting.per_step.exp_m1(), 2)
            );
            let ways = vec![format!("leave `dt` out, or set it to {}; `pml limit` lists the bands", number(stable))];
            let is_ruinous = sighting.per_step * tried.steps as f64 > RUINOUS;
            let over_limit = if is_ruinous { over_limit } else { OverLimit::Warn };
            Objection { subject: Subject::Step, cause, ways }.raise(case, over_limit, reporter).map(|()| tried)
        }
    }
}
