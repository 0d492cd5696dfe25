//! Words for growth that no step cures: how soon it matters, and what to do.

use std::f64::consts::LN_10;

use pml_dsl::StepLimit;
use pml_dsl::internal::{Effort, Remedy};
use pml_runtime::internal::Domain;
use pml_runtime::internal::wording::{digits, point};

use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::rehearsal::Rehearsal;

/// The tenfold rises from the share of a wave that first excites a growing mode to the size of the wave. The share
/// depends on how well the mesh resolves the source, so it is a range.
const DECADES: [f64; 2] = [2.0, 7.0];

/// The shares of the way to its furthest value at which a parameter is tried.
const LADDER: [f64; 7] = [0.03, 0.07, 0.15, 0.3, 0.5, 0.75, 1.0];

/// A long rehearsal, and the step at which it shows whether a remedy works.
pub type Witness<'a> = Option<(&'a Rehearsal<'a>, f64)>;

/// A value of a parameter with which nothing is seen to grow.
fn lasting_value(case: &Case, domain: &Domain, witness: Witness<'_>, name: &str, furthest: f64) -> Option<String> {
    let present = domain.parameters[domain.model.parameters.iter().position(|(known, _)| known == name)?];
    let values = LADDER.map(|share| digits(present + share * (furthest - present), 2));
    let lasts = |value: &String| -> Result<bool> {
        let domain = case.domain_for(&case.problem_of(0).parameter(name, value.parse().unwrap_or(furthest)))?;
        let limit = case.scheme.limit_of(&domain, Effort::QUICK)?;
        let passes = limit.dt > 0.0 && limit.growth_rate == 0.0;
        match witness {
            Some((rehearsal, dt)) if passes => Ok(rehearsal.growth(&domain, dt.min(limit.safe_step()), 0.0)?.is_none()),
            _ => Ok(passes),
        }
    };
    let grows = |value: &String| !lasts(value).unwrap_or(false);
    // Growth may be too slow to be seen, so the rung after the first that passes is offered.
    let first = values.partition_point(grows);
    values.get(first + 1).or(values.get(first)).cloned()
}

/// What the system of a case offers against growth in its layer.
pub fn remedy(case: &Case, domain: &Domain, witness: Witness<'_>) -> Option<String> {
    let words = |remedy: &Remedy| match remedy {
        Remedy::Scheme(name) => Some(format!("use the scheme `{name}`, whose layer lasts")),
        Remedy::Parameter { name, furthest } => {
            let value = lasting_value(case, domain, witness, name, *furthest)?;
            Some(format!("set `{name} = {value}` under `[parameters]`, which echoes more"))
        }
    };
    if domain.has_damping() { case.scheme.remedies().iter().rev().find_map(words) } else { None }
}

/// The warning for a limit that found such growth, in a run that may have an `end`.
pub fn warning(
    case: &Case,
    limit: &StepLimit,
    domain: &Domain,
    end: Option<f64>,
    witness: Witness<'_>,
) -> Option<String> {
    let growth = limit.growth.as_ref()?;
    let tenfold = LN_10 / limit.growth_rate;
    let cause = match (growth.has_own_waves, growth.has_guides) {
        _ if !domain.has_damping() => "the discretisation in space amplifies some waves",
        (true, false) => "the layer amplifies waves that the elements have of their own",
        (true, true) => "the layer amplifies the elements' own waves, or guided waves of the medium and its boundaries",
        (false, true) => "the layer amplifies guided waves of the medium and its boundaries",
        (false, false) => "the layer amplifies waves that its own profile holds",
    };
    let [soonest, latest] = DECADES.map(|decades| decades * tenfold);
    let outlook = match end {
        Some(end) if end < soonest => format!(", so this run to t = {} should be right", digits(end, 3)),
        Some(end) => format!(", and this run goes to t = {}: it is stopped if that happens", digits(end, 3)),
        None => String::new(),
    };
    let general = match domain.has_damping() {
        true => "keep the run short; or weaken the layer and thicken it; or damp each part along the other axes too",
        false => "keep the run short, or change the boundaries or the spaces of the fields",
    };
    let cures =
        remedy(case, domain, witness).map_or(general.into(), |remedy| format!("{remedy}; or keep the run short"));
    Some(format!(
        "waves grow in {}, near {}, tenfold in every {} of time, and no step cures that: {cause}. \
         Expect them to reach the size of the signal between t = {} and {}{outlook}. To avoid it, {cures}",
        growth.place,
        point(&growth.at),
        digits(tenfold, 2),
        digits(soonest, 2),
        digits(latest, 2),
    ))
}

/// A blow-up, with what was known of the case before its run.
pub fn with_advice(error: Error, case: &Case, limit: &StepLimit, dt: f64) -> Error {
    if error.kind() != ErrorKind::BlowUp {
        return error;
    }
    if dt > limit.dt {
        return error.and(format!("note: this was to be expected, since {limit}"));
    }
    let words = |remedy: &Remedy| match remedy {
        Remedy::Scheme(name) => format!("help: the scheme `{name}` has a layer that lasts longer"),
        Remedy::Parameter { name, furthest } => {
            format!("help: against growth in the layer, move `{name}` towards {furthest} under `[parameters]`")
        }
    };
    let error = case.scheme.remedies().iter().map(words).fold(error, Error::and);
    error.and("help: `pml limit --measure` finds the limit on the whole mesh")
}
