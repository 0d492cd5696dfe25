//! A verdict for each region of a scheme, and the step limit of a uniform medium.

use pml_runtime::internal::Quadrature;
use pml_runtime::internal::wording::region;
use rayon::prelude::*;

use super::conditions::{Conditions, Setting};
use super::report::{Cause, Finding, Method, RegionVerdict, Stability, Verdict};
use super::uniform::{Behaviour, Elements, Look, Medium, Rate, Time, Uncovered, Waves, combinations, is_matched};
use super::{cure, nyquist};
use crate::algebra::{Atom, Linear, Poly, budget};
use crate::check::system::Remedy;
use crate::diagnostic::Error;
use crate::{Scheme, limits};

/// Growth in a step that a run of a few thousand steps does not show.
const FAINT: f64 = 1e-3;
/// The depths at which the strongest damping is put, in a scheme that holds ξ.
const DEPTHS: [f64; 3] = [1.0, 0.6, 0.15];
/// The dampings at which the elements are tried, times the undamped limit.
const FOR_ELEMENTS: [f64; 3] = [0.1, 1.0, 0.02];

/// The dampings at which plane waves are tried along each axis, times the undamped limit.
fn dampings(waves: &Waves<'_>, damped: u8) -> &'static [f64] {
    match (waves.scheme.dimension(), waves.is_exact(damped)) {
        (2, true) => &[1e-3, 1e-2, 0.1, 0.5, 2.0, 10.0, 100.0, 1e4],
        (2, false) => &[1e-2, 0.3, 3.0, 300.0],
        (_, true) => &[1e-3, 0.1, 3.0, 1e4],
        (_, false) if damped.count_ones() == 1 => &[1e-2, 0.3, 3.0, 300.0],
        (_, false) => &[0.1, 30.0],
    }
}

/// Judges the regions of one scheme in one medium.
struct Judge<'a> {
    waves: &'a Waves<'a>,
    undamped: &'a Medium,
    /// The limit without damping.
    limit: f64,
    /// The time by which dampings are measured: the limit, if there is one.
    time: f64,
    /// The medium that the user asked about, which is tried with the others of its region.
    given: Option<&'a Medium>,
}

/// A medium, and what plane waves do in it.
struct Tried {
    medium: Medium,
    verdict: Verdict,
}

impl<'a> Judge<'a> {
    fn new(waves: &'a Waves<'a>, undamped: &'a Medium) -> Result<Self, Uncovered> {
        let limit = waves.limit(undamped)?;
        let time = if limit.is_normal() { limit } else { waves.time_scale(undamped)? };
        Ok(Self { waves, undamped, limit, time, given: None })
    }

    fn verdict(&self, medium: &Medium) -> Result<Verdict, Uncovered> {
        if self.waves.is_hopeless(medium, Look::Close)? {
            return Ok(Verdict::Unstable);
        }
        let longest = self.limit.min(1e6 * self.time);
        for (share, look) in [(0.2, Look::Quick), (0.6, Look::Quick), (0.999, Look::Close)] {
            if !self.waves.is_stable(medium, Time::Step(share * longest), look)? {
                // Numerical eigenvalues can hide faint growth at the short steps, but not its law at longer ones.
                let is_hopeless = self.waves.hides_growth_of_model(medium)
                    || share < 0.5 && !self.waves.is_exact(medium.damped()) && self.waves.limit(medium)? == 0.0;
                return Ok(if is_hopeless { Verdict::Unstable } else { Verdict::Restricted });
            }
        }
        Ok(Verdict::Stable)
    }

    /// The verdict for each damping of a region at which the coefficients are finite.
    fn survey(&self, damped: u8) -> Vec<Tried> {
        let along = |_| dampings(self.waves, damped).iter().map(|product| product / self.time).collect();
        let depths: &[f64] = if self.waves.scheme.model.holds_depth { &DEPTHS } else { &[1.0] };
        let mut media = Vec::new();
        for damping in combinations(damped, along) {
            let strongest = damping.into_iter().fold(0.0, f64::max);
            let at =
                |depth: &f64| Medium { peak: strongest / depth.powi(2), ..self.undamped.clone() }.with_damping(damping);
            media.extend(depths.iter().map(at));
        }
        media.extend(self.given.filter(|given| given.damped() & self.waves.scheme.model.damped == damped).cloned());
        let try_one = |medium: Medium| Some(Tried { verdict: self.verdict(&medium).ok()?, medium });
        media.into_par_iter().filter_map(try_one).collect()
    }

    /// Of the dampings that have a verdict, the one nearest to those that people use.
    fn example<'t>(&self, tried: &'t [Tried], verdict: Verdict) -> Option<&'t Medium> {
        let oddness = |medium: &&Medium| {
            medium.damping.iter().filter(|&&sigma| sigma > 0.0).map(|sigma| (sigma * self.time).ln().abs()).sum::<f64>()
        };
        let showing = tried.iter().filter(|tried| tried.verdict == verdict).map(|tried| &tried.medium);
        showing.min_by(|a, b| oddness(a).total_cmp(&oddness(b)))
    }

    /// What plane waves say of a region that has damping.
    fn of_plane_waves(&self, damped: u8) -> Result<Option<Finding>, Uncovered> {
        let tried = self.survey(damped);
        if let Some(medium) = self.example(&tried, Verdict::Unstable) {
            let strongest = |tried: &Tried| tried.medium.damping.into_iter().fold(0.0, f64::max);
            let failing = tried.iter().filter(|tried| tried.verdict == Verdict::Unstable);
            let weakest_failing = failing.map(strongest).fold(f64::INFINITY, f64::min);
            return Ok(Some(Finding::Grows {
                cause: if self.waves.model_grows(medium) { Cause::Model } else { Cause::Step },
                damping: medium.damping,
                rate: self.waves.law_of_growth(medium)?,
                harmless: tried.iter().map(strongest).filter(|&sigma| sigma < weakest_failing).reduce(f64::max),
            }));
        }
        if let Some(medium) = self.example(&tried, Verdict::Restricted) {
            let damping = medium.damping;
            return Ok(Some(match self.waves.limit(medium)? {
                0.0 => Finding::Grows {
                    cause: Cause::Step,
                    damping,
                    rate: self.waves.law_of_growth(medium)?,
                    harmless: None,
                },
                limit => Finding::Lowers { cause: Cause::Step, damping, limit },
            }));
        }
        if tried.is_empty() { Err(Uncovered) } else { Ok(None) }
    }

    /// What the elements do in a medium; `None` if plane waves are their modes, or leave no step to try.
    fn behaviour(&self, elements: &Elements<'_>, medium: &Medium) -> Option<Behaviour> {
        if self.waves.coupling.is_plane() {
            return None;
        }
        elements.behaviour(medium, self.waves.limit(medium).ok().filter(|limit| limit.is_normal())?)
    }

    /// What the elements add to the verdict of a region.
    fn of_elements(&self, elements: &Elements<'_>, damped: u8) -> Option<Finding> {
        let try_one = |product: &f64| {
            // Equal dampings in a corner only damp, so they differ here.
            let along = |axis: usize| vec![product / self.time / 3f64.powi((damped % (1 << axis)).count_ones() as i32)];
            let damping = combinations(damped, along)[0];
            Some((damping, self.behaviour(elements, &self.undamped.with_damping(damping))?))
        };
        let products = if damped == 0 { &FOR_ELEMENTS[..1] } else { &FOR_ELEMENTS[..] };
        let mut lowered = None;
        for (damping, behaviour) in products.par_iter().filter_map(try_one).collect::<Vec<_>>() {
            if behaviour.rate > 0.0 {
                let rate = Rate::constant(behaviour.rate);
                return Some(Finding::Grows { cause: Cause::Elements, damping, rate, harmless: None });
            }
            if let Some(limit) = behaviour.lower_limit
                && damped != 0
            {
                lowered.get_or_insert(Finding::Lowers { cause: Cause::Elements, damping, limit });
            }
        }
        lowered
    }

    /// Why no step is stable even without damping.
    fn hopeless(&self) -> Result<Finding, Uncovered> {
        if self.waves.model_grows(self.undamped) {
            let rate = self.waves.law_of_growth(self.undamped)?;
            return Ok(Finding::Grows { cause: Cause::Model, damping: [0.0; 3], rate, harmless: None });
        }
        let dt = self.time / 2.0;
        let per_step = self.waves.growth_per_step(self.undamped, dt)?;
        let at_half = self.waves.growth_per_step(self.undamped, dt / 2.0)?;
        Ok(Finding::Amplifies { dt, per_step, at_half })
    }

    /// Says so if the limit is set by faint growth or by a narrow band, well before the shortest waves explode.
    fn faint_onset(&self) -> Option<Finding> {
        let limit = Some(self.limit).filter(|limit| limit.is_normal())?;
        let fast_from = self.waves.step_of_growth(self.undamped, limit, FAINT).ok()?;
        if fast_from <= 1.2 * limit {
            return None;
        }
        // The shortest wave may pass through a narrow band just above the limit. Longer ones do so at longer steps.
        let growth = |excess: f64| self.waves.growth_per_step(self.undamped, (1.0 + excess) * limit).unwrap_or(0.0);
        let of_band = (0..24).map(|count| growth(1e-4 * 1.35f64.powi(count))).fold(0.0, f64::max);
        let per_step = of_band.max(growth(0.1));
        Some(match per_step < FAINT {
            true => Finding::Faint { limit, per_step, fast_from },
            false => Finding::Band { limit, per_step },
        })
    }

    /// The finding for a region. `simpler` holds those of the regions that have some of its dampings.
    fn region(&self, elements: &Elements<'_>, damped: u8, simpler: &[&Finding]) -> Result<Option<Finding>, Uncovered> {
        if self.limit == 0.0 {
            return self.hopeless().map(Some);
        }
        let of_plane_waves = if damped == 0 { self.faint_onset() } else { self.of_plane_waves(damped)? };
        if of_plane_waves.as_ref().is_some_and(|finding| finding.verdict() == Verdict::Unstable) {
            return Ok(of_plane_waves);
        }
        // What grows in a side grows in the corner too, where the other damping is weak.
        let inherited = simpler.iter().find(|finding| matches!(finding, Finding::Grows { cause: Cause::Elements, .. }));
        let of_elements = inherited.map(|&finding| finding.clone()).or_else(|| self.of_elements(elements, damped));
        Ok(match of_elements {
            Some(finding) if finding.verdict() == Verdict::Unstable => Some(finding),
            other => of_plane_waves.or(other),
        })
    }

    /// The limit of a region as a formula, if a factor reaching −1 is what sets it.
    fn closed_form(&self, damped: u8) -> Option<String> {
        let checked = &self.waves.scheme.checked;
        let in_region = |equation: &Linear| equation.map(|operator| operator.with_dampings(damped));
        let equations: Vec<Linear> = checked.equations.iter().map(in_region).collect::<Option<_>>()?;
        let condition = nyquist::condition(&equations, &checked.fields).filter(|sum| sum.terms().len() <= 16)?;
        let formula = condition.formula();
        for damping in combinations(damped, |axis| vec![0.3 / self.limit, (7.0 + axis as f64) / self.limit]) {
            let medium = self.undamped.with_damping(damping);
            let value = |dt: f64| formula.value(&|variable| medium.value(variable, self.waves.parameters, dt));
            let found = self.waves.limit(&medium).ok()?;
            (value(found * (1.0 - 1e-5)) > 0.0 && value(found * (1.0 + 1e-5)) < 0.0).then_some(())?;
        }
        let square = &(&Poly::one() - &condition) * &(&Poly::raised(Atom::STEP, -2) * &Poly::ratio(4, 1));
        Some(match square.holds(&Atom::STEP) {
            false => format!("Δt < 2 / sqrt({})", checked.names.poly(&square)),
            true => format!("{} > 0", checked.names.poly(&condition)),
        })
    }

    fn formula(&self, damped: u8, verdict: Verdict) -> Option<String> {
        let has_one = matches!(verdict, Verdict::Stable | Verdict::Restricted) && self.limit.is_normal();
        if !(has_one && self.waves.coupling.is_plane() && self.waves.is_exact(damped)) {
            return None;
        }
        budget::within(limits::WORK / 10, || self.closed_form(damped)).flatten()
    }

    /// The verdict for the region of each mask. The simpler regions must come first.
    fn regions(&self, elements: &Elements<'_>, masks: &[u8]) -> Vec<RegionVerdict> {
        let mut regions: Vec<RegionVerdict> = Vec::new();
        for alike in masks.chunk_by(|a, b| a.count_ones() == b.count_ones()) {
            let judged = |&mask: &u8| {
                let damped = mask & self.waves.scheme.model.damped;
                let is_simpler = |(other, _): &(&u8, &RegionVerdict)| *other & !mask == 0;
                let simpler = masks.iter().zip(&regions).filter(is_simpler);
                let simpler: Vec<&Finding> = simpler.filter_map(|(_, region)| region.finding.as_ref()).collect();
                let mut found = match self.region(elements, damped, &simpler) {
                    Ok(finding) => RegionVerdict::new(region(mask), finding),
                    Err(Uncovered) => RegionVerdict::unknown(region(mask)),
                };
                found.formula = self.formula(damped, found.verdict);
                found
            };
            let verdicts: Vec<RegionVerdict> = alike.par_iter().map(judged).collect();
            regions.extend(verdicts);
        }
        regions
    }

    /// Notes on the equations that make some regions fail by their step.
    fn cures(&self, masks: &[u8], regions: &[RegionVerdict]) -> Vec<String> {
        let by_step = masks.iter().zip(regions).filter(|(_, region)| region.cause == Some(Cause::Step));
        let failing: Vec<u8> = by_step.map(|(&mask, _)| mask).collect();
        if failing.is_empty() {
            return Vec::new();
        }
        cure::notes(self.waves, |cured| {
            let Ok(judge) = Judge::new(cured, self.undamped) else { return false };
            judge.limit > 0.0 && failing.iter().all(|&damped| matches!(judge.of_plane_waves(damped), Ok(None)))
        })
    }

    /// The limit of one medium, and the rate of the growth that no step cures.
    fn at(&self, elements: &Elements<'_>, medium: &Medium) -> Result<(f64, f64), Uncovered> {
        let limit = if medium == self.undamped { self.limit } else { self.waves.limit(medium)? };
        if limit == 0.0 {
            return Ok((limit, self.waves.lasting_rate(medium)?));
        }
        let behaviour = self.behaviour(elements, medium).unwrap_or(Behaviour { rate: 0.0, lower_limit: None });
        Ok((behaviour.lower_limit.unwrap_or(limit), behaviour.rate))
    }
}

/// The undamped medium, with the wavenumbers at which plane waves have the elements' highest frequency.
pub fn calibrated(elements: &Elements<'_>, materials: Vec<f64>) -> Medium {
    let mut medium = elements.medium(materials);
    if !elements.waves.coupling.is_plane()
        && let Some(limit) = elements.waves.limit(&medium).ok().filter(|limit| limit.is_normal())
        && let Some(factor) = elements.calibration(&medium, limit)
    {
        medium.highest = medium.highest.map(|highest| highest * factor);
    }
    medium
}

/// Whether equal elements have modes that plane waves do not show.
pub fn needs_trials(scheme: &Scheme) -> bool {
    scheme.checked.is_joined() || !Waves::new(scheme, &[]).coupling.is_plane()
}

pub fn stability(scheme: &Scheme, conditions: &Conditions) -> Result<Stability, Error> {
    if scheme.checked.is_joined() {
        return super::joined::stability(scheme, conditions);
    }
    let setting = Setting::new(scheme, conditions)?;
    let waves = Waves::new(scheme, &setting.parameters);
    let elements = Elements { waves: &waves, rule: Quadrature::new(setting.order), sizes: setting.sizes };
    let undamped = calibrated(&elements, setting.materials.clone());
    let layer = &setting.layer;
    let at = Medium { damping: layer.damping, depth: layer.depth, peak: layer.peak, ..undamped.clone() };
    let mut masks: Vec<u8> = (0..1 << scheme.dimension()).collect();
    masks.sort_by_key(|mask| mask.count_ones());

    let judge = Judge::new(&waves, &undamped).ok().map(|judge| Judge { given: Some(&at), ..judge });
    let (regions, given) = match &judge {
        Some(judge) => rayon::join(|| judge.regions(&elements, &masks), || judge.at(&elements, &at).ok()),
        None => (masks.iter().map(|&mask| RegionVerdict::unknown(region(mask))).collect(), None),
    };
    let mut advice = judge.as_ref().map_or(Vec::new(), |judge| judge.cures(&masks, &regions));
    if !setting.given.is_empty() {
        advice.extend(
            super::soundness::unsoundness(&waves, &undamped)
                .map(|fault| fault.words(&waves, &undamped, &setting.given)),
        );
    }
    if regions.iter().any(|region| matches!(region.cause, Some(Cause::Model | Cause::Elements))) {
        advice.extend(scheme.remedies().iter().map(|remedy| match remedy {
            Remedy::Scheme(name) => format!("help: the scheme `{name}` has a layer that lasts longer"),
            Remedy::Parameter { name, furthest } => {
                format!("help: move `{name}` towards {furthest}; `pml limit` finds a value that serves a case")
            }
        }));
    }
    let tried = dampings(&waves, scheme.model.damped);
    Ok(Stability {
        accuracy: setting.accuracy.order,
        accuracy_interior: setting.accuracy.interior,
        digits: setting.accuracy.digits,
        orders: scheme.orders(&setting.overridden, setting.accuracy),
        false_waves: scheme.has_false_waves(),
        growth_law: given.and_then(|(limit, rate)| match limit {
            0.0 => waves.law_of_growth(&at).ok(),
            _ => (rate > 0.0).then(|| Rate::constant(rate)),
        }),
        dt_limit: given.map(|(limit, _)| limit),
        growth_rate: given.map(|(_, rate)| rate),
        dt_limit_undamped: judge.map(|judge| judge.limit),
        matched: is_matched(&waves, &undamped),
        method: Method {
            order: setting.order,
            wavenumber: undamped.highest[0] * setting.sizes[0],
            is_exact: waves.is_exact(scheme.model.damped),
            is_plane: waves.coupling.is_plane(),
            dampings: (scheme.model.damped != 0).then(|| [tried[0], tried[tried.len() - 1]]),
        },
        typical: setting.typical,
        regions,
        advice,
    })
}
