//! The largest stable step of a real case: its mesh, its materials, its damping profile and its boundaries.
//!
//! Frozen media come first, since they tell cheaply whether any step can serve. Then the real operator is asked: by
//! an eigenvalue problem where the scheme has one, and by stepping noise unless that problem settles everything.

mod frozen;
mod limit;
mod local;
mod stepping;
mod time_error;

use pml_runtime::internal::spectrum::{self, Pencil, Threshold};
use pml_runtime::internal::{Cells, Domain, Formula, Screening};
use pml_runtime::{Error, Result};
use rayon::prelude::*;

use super::nyquist;
use super::soundness::{Unsoundness, unsoundness};
use super::uniform::{Look, Mode, Time, Uncovered, Waves, is_matched};
use crate::Scheme;
use frozen::Spot;
pub use limit::{Evidence, Growth, LimitKind, StepLimit};
pub use local::limit_of_stiffness;
use stepping::Trials;
pub use time_error::time_error;

/// How many of the stiffest elements are known by name.
const STIFFEST: usize = 400;
/// The share of a plane wave's turn at −1 under which no band lies, on elements that are only like equal boxes.
const UNDER_A_TURN: f64 = 0.93;

/// What may be spent on a limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effort {
    /// The most points of an eigenvalue problem.
    pub points: usize,
    /// About the nanoseconds of one core that stepping noise may take. They are counted, not timed.
    pub work: f64,
}

impl Effort {
    /// Before a short run.
    pub const QUICK: Self = Self { points: 60_000, work: 5e8 };
    /// Where the limit is the result.
    pub const THOROUGH: Self = Self { points: 3_000_000, work: 4e9 };
}

/// A domain, and what is known of it so far.
struct Case<'a> {
    domain: &'a Domain,
    scheme: &'a Scheme,
    /// Those of each member.
    waves: &'a [Waves<'a>],
    /// Frozen media from every region.
    spots: Vec<Spot>,
}

impl Case<'_> {
    /// The waves of the member that is at a spot.
    fn waves(&self, spot: &Spot) -> &Waves<'_> {
        &self.waves[spot.member]
    }

    fn limit(&self, dt: f64, kind: LimitKind, at: &[f64]) -> StepLimit {
        StepLimit::new(self.domain, dt, kind, at)
    }

    /// The limit of 0, if in some frozen medium no step is stable.
    fn hopeless(&self) -> Option<StepLimit> {
        let is_hopeless = |spot: &Spot| self.waves(spot).is_hopeless(&spot.medium, Look::Quick);
        let failing: Vec<&Spot> =
            self.spots.par_iter().filter(|spot| !matches!(is_hopeless(spot), Ok(false))).collect();
        // What grows at the very back of a layer alone has no room to do so. Trials on the real layer decide.
        if failing.iter().all(|spot| spot.is_at_the_back && is_hopeless(spot).is_ok()) {
            return None;
        }
        let spot = failing[0];
        let Ok(rate) = is_hopeless(spot).and_then(|_| self.waves(spot).lasting_rate(&spot.medium)) else {
            return Some(self.limit(0.0, LimitKind::Unknown, &spot.at));
        };
        let kind = if self.waves(spot).model_grows(&spot.medium) {
            LimitKind::UnstableModel
        } else {
            LimitKind::UnstableScheme
        };
        Some(StepLimit { growth_rate: rate, ..self.limit(0.0, kind, &spot.at) })
    }

    /// The step from which on narrow bands of steps may grow, if the scheme has such in this case.
    fn start_of_bands(&self, screening: &Screening) -> Result<Option<f64>> {
        let Self { domain, scheme, waves, .. } = *self;
        let couples_waves = !domain.is_homogeneous() || domain.has_damping() || !domain.model.boundaries.is_empty();
        if !couples_waves || scheme.members().iter().all(Scheme::is_plain_leapfrog) {
            return Ok(None);
        }
        let stiffest = screening.stiffest.iter().take(1).map(|stiff| stiff.element);
        let mut spots = frozen::in_elements(domain, waves, stiffest)?;
        spots.truncate(1);
        spots.extend(frozen::at_extremes(domain, waves, screening)?.into_iter().take(8));
        let turns = spots.par_iter().filter_map(|spot| self.waves(spot).first_turn(&spot.medium.undamped()));
        Ok(turns.reduce_with(f64::min).map(|turn| UNDER_A_TURN * turn))
    }

    /// The limit of 0, if somewhere the materials make the undamped system grow.
    fn unsound(&self, screening: &Screening) -> Result<Option<StepLimit>> {
        let mut spots = frozen::at_extremes(self.domain, self.waves, screening)?;
        let first_of = |member: usize| self.spots.iter().find(|spot| spot.member == member);
        spots.extend((0..self.waves.len()).filter_map(first_of).map(Spot::undamped));
        let has_surfaces = screening.has_free_side || !self.domain.is_homogeneous();
        let faulty = |spot: &Spot| {
            let fault = unsoundness(self.waves(spot), &spot.medium)?;
            (fault == Unsoundness::Everywhere || has_surfaces).then(|| StepLimit {
                growth_rate: self.waves(spot).lasting_rate(&spot.medium).unwrap_or(0.0),
                materials: Some(fault.words(self.waves(spot), &spot.medium, &spot.given_materials(self.domain))),
                ..self.limit(0.0, LimitKind::UnstableModel, &spot.at)
            })
        };
        Ok(spots.par_iter().find_map_first(faulty))
    }

    /// Whether, at the step that the condition at −1 allows, no frozen medium has a factor that leaves the unit
    /// circle anywhere else.
    fn is_decided_by(&self, threshold: &Threshold) -> bool {
        let elsewhere = |mode: &Mode| {
            mode.grows && (mode.factor.re > 0.0 || mode.factor.im.abs() > 1e-6 * (mode.factor + 1.0).norm())
        };
        let agrees = |spot: &Spot| {
            let spectrum = self.waves(spot).spectrum(&spot.medium, Time::Step(threshold.dt));
            spectrum.is_ok_and(|spectrum| spectrum.find(Look::Quick, elsewhere).is_none())
        };
        // An implicit scheme may have no positive eigenvalue but round-off.
        let is_sensible =
            |spot: &Spot| self.waves(spot).time_scale(&spot.medium).is_ok_and(|time| threshold.dt < 1e3 * time);
        self.spots.iter().any(is_sensible) && self.spots.par_iter().all(agrees)
    }

    /// Whether the system is one scalar wave with no resonance, in a medium that is sound wherever it is valid.
    ///
    /// Every wave that such a medium guides carries its energy forwards, so a matched layer amplifies none.
    fn is_scalar_wave(&self, pencil: &Pencil) -> bool {
        let is_isotropic = pencil.stiffness.iter().all(|term| term.test == term.unknown);
        let mut coefficients = pencil.mass.iter().chain(pencil.stiffness.iter().map(|term| &term.coefficient));
        let is_positive = |formula: &Formula| frozen::is_product_of_positives(formula, &self.domain.model.materials);
        let has_no_resonance = |spot: &Spot| {
            let spectrum = self.waves(spot).spectrum(&spot.medium.undamped(), Time::Continuous);
            spectrum.is_ok_and(|spectrum| spectrum.modes([0.0; 3]).iter().all(|mode| mode.factor.im.abs() < 1e-4))
        };
        pencil.mass.len() == 1
            && is_isotropic
            && coefficients.all(is_positive)
            && self.spots.iter().all(has_no_resonance)
    }

    /// Whether the case is a duct with something in it, which can hold a mode under the duct's cut-off.
    ///
    /// The tail of such a mode does not travel, so the layer turns its phase without absorbing it. That may feed it.
    fn may_trap_waves(&self) -> bool {
        let is_duct = (0..self.domain.model.dimension).any(|axis| self.domain.layers_across(axis).next().is_none());
        is_duct
            && !(self.domain.is_homogeneous() && matches!(&self.domain.cells, Cells::Grid(grid) if !grid.is_graded()))
    }

    /// Whether nothing can grow under the step that the condition at −1 allows, so that no trial is needed.
    fn is_settled_by(&self, pencil: &Pencil) -> bool {
        // The leapfrog keeps an energy, and the condition is that this energy is positive.
        if !self.scheme.is_plain_leapfrog() || !self.domain.model.boundaries.is_empty() {
            return false;
        }
        // Spare levels bring modes of their own, which a varying damping can set off.
        !self.domain.has_damping()
            || self.is_scalar_wave(pencil)
                && !self.may_trap_waves()
                && !nyquist::has_spare_levels(&self.scheme.checked)
                && is_matched(&self.waves[0], &self.spots[0].medium.undamped()) == Some(true)
    }
}

/// The limit of a domain.
pub fn step_limit(scheme: &Scheme, domain: &Domain, effort: Effort) -> Result<StepLimit> {
    if let Some(fine) = &domain.fine {
        let plain = scheme.without_local_steps();
        let plain = step_limit(plain, &domain.without_local_steps(plain.model.clone()), effort)?;
        return if plain.dt.is_normal() { local::limit(scheme, domain, fine, plain, effort) } else { Ok(plain) };
    }
    let waves = Waves::of_members(scheme, &domain.parameters);
    let case = Case { domain, scheme, waves: &waves, spots: frozen::in_every_region(domain, &waves)? };
    let pencil = nyquist::pencil(&scheme.plan);

    // A pass over every element is dear, and the materials of a scalar wave cannot be unsound.
    let mut screening = None;
    if !pencil.as_ref().is_some_and(|pencil| case.is_scalar_wave(pencil)) {
        let screening = screening.insert(domain.screen(STIFFEST)?);
        if let Some(limit) = case.unsound(screening)? {
            return Ok(limit);
        }
    }
    if let Some(limit) = case.hopeless() {
        return Ok(limit);
    }

    let mut by_eigenvalue = None;
    if let Some(pencil) = &pencil {
        let threshold = spectrum::threshold(domain, pencil, effort.points)?;
        if case.is_decided_by(&threshold) {
            let kind = if threshold.sharp { LimitKind::Sharp } else { LimitKind::Bound };
            let limit = StepLimit { evidence: Evidence::Eigenvalue, ..case.limit(threshold.dt, kind, &threshold.at) };
            if case.is_settled_by(pencil) {
                return Ok(limit);
            }
            by_eigenvalue = Some(limit);
        }
    }
    let screening = screening.map_or_else(|| domain.screen(STIFFEST), Ok)?;
    let program = scheme
        .literal_program(domain)
        .map_err(|error| Error::internal(format!("no trial can be made, since {error}")))?;
    let bands_from = case.start_of_bands(&screening)?;
    let trials = Trials { case: &case, screening: &screening, program: &program, work: effort.work, bands_from };
    trials.limit(by_eigenvalue)?.or_else(|Uncovered| Ok(case.limit(0.0, LimitKind::Unknown, &case.spots[0].at)))
}
