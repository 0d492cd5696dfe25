//! Noise on the whole mesh, at the very step of a run and on its own kernels.
//!
//! A limit that is not proven can miss a bad spot, a narrow band of steps, or slow growth in the layer. The kernels are ten
//! times as fast as the trials behind that limit, so they can follow a small case for the whole length of its run.

use pml_dsl::StepLimit;
use pml_dsl::internal::Evidence;
use pml_runtime::Kernels;
use pml_runtime::internal::trial::{Sighting, cost_per_point};
use pml_runtime::internal::{Domain, growth_of_noise};
use rayon::prelude::*;

use crate::case::Case;
use crate::error::Result;
use crate::schedule::Schedule;

/// The nanoseconds that one may always take, and else its share of the run. They are counted, not timed.
pub const WORK: f64 = 2.5e9;
const SHARE: f64 = 0.05;
/// The steps of the kernels in the time of one step of a trial, and in that of their set-up.
const SPEED: f64 = 6.0;
const SET_UP: f64 = 300.0;
/// The steps that show a bad spot, and those for which the trials have already followed the layer.
const SHORT: usize = 200;
const FOLLOWED: usize = 3000;
/// Growth in a step that is taken for the layer's, and growth that is taken for the step's. Between them a shorter step tells.
const SLOW: f64 = 1e-3;
const FAST: f64 = 0.1;
/// The ratio of a step to the next that is tried among bands, and how many are.
const BESIDE: f64 = 0.9955;
const NEIGHBOURS: i32 = 10;
/// The finest and the coarsest relative spacing of a scan for bands.
const SPACINGS: [f64; 2] = [4e-4, 0.02];

/// The means to step noise on a case.
pub struct Rehearsal<'a> {
    pub case: &'a Case,
    pub domain: &'a Domain,
    pub kernels: Kernels,
    pub threads: usize,
    /// For so many steps.
    pub steps: usize,
}

/// A step that grows, though it is under the limit.
pub struct Band {
    pub sighting: Sighting,
    /// One beside it that does not.
    pub stable: f64,
}

/// The steps on the whole mesh that some nanoseconds pay for.
fn affordable(case: &Case, domain: &Domain, work: f64) -> f64 {
    work * SPEED / (cost_per_point(case.scheme.without_local_steps().model(), case.order) * domain.nodes() as f64)
}

/// The steps of the rehearsal for a run; `None` if it needs none, or cannot afford one that tells.
pub fn length(case: &Case, domain: &Domain, limit: &StepLimit, steps: usize, work: f64) -> Option<usize> {
    if !limit.is_from_trials || limit.dt == 0.0 || domain.model.initials.is_empty() {
        return None;
    }
    let most = (affordable(case, domain, work).max(SHARE * (steps * case.runs()) as f64) - SET_UP) as usize;
    let length = steps.max(SHORT).min(most);
    // Growth that matters in a run shows in noise within half of it.
    if limit.bands_from.is_some() && 2 * length >= steps || length > FOLLOWED {
        return Some(length).filter(|&length| length >= SHORT);
    }
    (limit.evidence == Evidence::Patches && length >= SHORT).then_some(SHORT)
}

impl Rehearsal<'_> {
    /// Whether it is long enough to show slow growth that the trials have missed.
    pub fn is_long(&self) -> bool {
        self.steps > FOLLOWED
    }

    /// Whether it can clear a step among bands, for a run of so many steps.
    pub fn covers(&self, steps: usize) -> bool {
        2 * self.steps >= steps
    }

    /// How noise grows on this or another domain, beyond a `known` rate.
    pub fn growth(&self, domain: &Domain, dt: f64, known: f64) -> Result<Option<Sighting>> {
        self.case.placed(growth_of_noise(domain, &self.kernels, dt, self.steps, known, self.threads))
    }

    /// The rate of some growth, if a shorter step does not cure it.
    fn lasting_rate(&self, sighting: &Sighting, known: f64) -> Result<Option<f64>> {
        let rate = sighting.per_step / sighting.dt;
        if !(SLOW..FAST).contains(&sighting.per_step) {
            return Ok((sighting.per_step < SLOW).then_some(rate));
        }
        let steps = ((40.0 / sighting.per_step) as usize).min(2 * self.steps);
        let shorter = growth_of_noise(self.domain, &self.kernels, 0.6 * sighting.dt, steps, known, self.threads);
        Ok(self.case.placed(shorter)?.filter(|own| own.per_step / own.dt > 0.45 * rate).map(|_| rate))
    }

    /// Lowers a limit to under a step at which noise grew.
    fn retreat(&self, limit: &mut StepLimit, mut sighting: Sighting) -> Result<()> {
        let steps = ((40.0 / sighting.per_step) as usize).clamp(SHORT, self.steps);
        let floor = 1e-3 * sighting.dt;
        let mut stable = 0.0f64;
        while sighting.dt > 1.004 * stable && sighting.dt > floor {
            let tried = if stable > 0.0 { (stable * sighting.dt).sqrt() } else { 0.6 * sighting.dt };
            let growth = growth_of_noise(self.domain, &self.kernels, tried, steps, limit.growth_rate, self.threads);
            match self.case.placed(growth)? {
                Some(lower) => sighting = lower,
                None => stable = tried,
            }
        }
        limit.lower(self.domain, stable, sighting.dt, &sighting.at);
        Ok(())
    }

    /// The first of some schedules just under a step whose noise stays bounded. The last lies under all bands.
    fn beside(&self, limit: &StepLimit, dt: f64) -> Result<Option<f64>> {
        let near = (1..=NEIGHBOURS).map(|count| dt * BESIDE.powi(count));
        for longest in near.filter(|&own| own > limit.safe_step()).chain([limit.safe_step()]) {
            let dt = Schedule::new(self.case, None, longest).map_or(longest, |schedule| schedule.dt);
            if self.growth(self.domain, dt, limit.growth_rate)?.is_none() {
                return Ok(Some(dt));
            }
        }
        Ok(None)
    }

    /// Steps noise at a step. What that shows goes into the limit, unless it is a band.
    pub fn try_step(&self, limit: &mut StepLimit, dt: f64) -> Result<Option<Band>> {
        // Growth that is known would hide any that is slower, and is warned of anyway.
        let steps = if limit.growth.is_some() { SHORT } else { self.steps };
        let growth = growth_of_noise(self.domain, &self.kernels, dt, steps, limit.growth_rate, self.threads);
        let Some(sighting) = self.case.placed(growth)? else { return Ok(None) };
        if limit.bands_from.is_some_and(|start| dt > start)
            && let Some(stable) = self.beside(limit, dt)?
        {
            return Ok(Some(Band { sighting, stable }));
        }
        match self.lasting_rate(&sighting, limit.growth_rate)? {
            Some(rate) => limit.note_growth(&self.case.scheme, self.domain, rate, sighting.at),
            None => self.retreat(limit, sighting)?,
        }
        Ok(None)
    }

    /// The bands under a limit in which steps grow, as far as some nanoseconds show them.
    ///
    /// In a band of the relative width w a step grows by about 2 w, so a scan at the spacing w takes 1 / w steps at each.
    pub fn bands(&self, limit: &StepLimit, work: f64) -> Result<Vec<[f64; 2]>> {
        let Some(start) = limit.bands_from else { return Ok(Vec::new()) };
        let range = (limit.dt / start).ln();
        let spacing = (2.0 * range / affordable(self.case, self.domain, work)).sqrt().max(SPACINGS[0]);
        if spacing > SPACINGS[1] {
            return Ok(Vec::new());
        }
        let step = |place: f64| start * (place * spacing).exp();
        let grows = |index: usize| {
            let steps = (1.5 / spacing) as usize;
            growth_of_noise(self.domain, &self.kernels, step(index as f64), steps.max(SHORT), limit.growth_rate, 1)
                .map(|growth| growth.is_some())
        };
        let growing: pml_runtime::Result<Vec<bool>> =
            (0..(range / spacing) as usize).into_par_iter().map(grows).collect();
        let mut bands = Vec::new();
        let mut first = -0.5;
        for alike in self.case.placed(growing)?.chunk_by(|a, b| a == b) {
            let last = first + alike.len() as f64;
            bands.extend(alike[0].then(|| [step(first), step(last)]));
            first = last;
        }
        Ok(bands)
    }
}
