//! The limit of a case that takes local steps, and what their choice needs to know of its elements.

use pml_runtime::internal::trial::{Neighbourhoods, Patch, Search, cost_per_point};
use pml_runtime::internal::{Domain, Fine};
use pml_runtime::{Error, Result};

use super::stepping::{BRIEF, LONGEST};
use super::{Effort, Evidence, LimitKind, StepLimit, frozen};
use crate::Scheme;
use crate::analyse::uniform::Waves;

/// The elements whose media are frozen, where the medium varies.
const MEDIA: usize = 4;

/// The limit on equal elements, times the root of their stiffness. It is 0 if there is none.
pub fn limit_of_stiffness(scheme: &Scheme, domain: &Domain) -> Result<f64> {
    let waves = Waves::of_members(scheme, &domain.parameters);
    let elements = domain.some_elements(None);
    let stride = elements.len().div_ceil(if domain.is_homogeneous() { 1 } else { MEDIA });
    let mut least = f64::INFINITY;
    for element in elements.into_iter().step_by(stride).chain(domain.one_of_each_member()) {
        let medium = frozen::in_elements(domain, &waves, [element])?[0].medium.undamped();
        let stiffness = domain.stiffness(&domain.sample(&[element])?).peak();
        least = least.min(waves[domain.member(element)].limit(&medium).unwrap_or(0.0) * stiffness.sqrt());
    }
    Ok(if least.is_finite() { least } else { 0.0 })
}

/// Steps noise at the limit that is expected. All else is known from the `plain` limit, which is that without local steps.
pub fn limit(scheme: &Scheme, domain: &Domain, fine: &Fine, plain: StepLimit, effort: Effort) -> Result<StepLimit> {
    let program = scheme
        .literal_program(domain)
        .map_err(|error| Error::internal(format!("no trial can be made, since {error}")))?;
    let affordable = (effort.work / cost_per_point(&domain.model, domain.rule.order())) as usize;
    let points = domain.cells.count() * domain.rule.points(domain.model.dimension);
    let (patch, evidence) = if points * BRIEF <= affordable {
        (Patch::whole(domain)?, Evidence::Stepping)
    } else {
        let mut around = Neighbourhoods::new(domain);
        for &element in &fine.stiffest {
            around.add(element, usize::MAX);
        }
        (around.patch()?, Evidence::Patches)
    };
    let finding =
        Search::new(&patch, &program).confirm(fine.steps.limit, (affordable / patch.points()).clamp(BRIEF, LONGEST));

    let coarse = *fine.stiffest.last().expect("a mesh has elements");
    let middle = domain.rule.points(domain.model.dimension) / 2;
    let at = finding
        .ceiling
        .as_ref()
        .map_or_else(|| domain.cells.points(&[coarse], &domain.rule).coordinates(middle), |own| own.at.clone());
    let kind = if finding.dt > 0.0 { LimitKind::Bound } else { LimitKind::UnstableScheme };
    let mut limit = StepLimit {
        evidence,
        is_from_trials: true,
        growth_rate: plain.growth_rate,
        growth: plain.growth,
        ..StepLimit::new(domain, finding.dt, kind, &at)
    };
    // A cut through the layer guides waves that the case does not have.
    if let Some(drift) = finding.drift.filter(|drift| evidence == Evidence::Stepping && drift.rate > limit.growth_rate)
    {
        limit.note_growth(scheme, domain, drift.rate, drift.at);
    }
    Ok(limit)
}
