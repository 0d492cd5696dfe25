//! The step at which plane waves start to grow.

use super::waves::{Look, Time, Uncovered, Waves};
use super::{Medium, Mode, Wave, fastest, scan};

/// The shortest step that is tried, as a share of the time in which the system's fastest mode changes.
pub const SHORTEST: f64 = 1e-3;
/// A rise of the logarithm in a step that only a step far too large gives.
pub const VIOLENT: f64 = 0.5;
/// The step from which on none counts as too large, in the same time as [`SHORTEST`].
const LONGEST: f64 = 1e9;
/// The step from which on a coefficient such as exp(σ Δt) may overflow, in the same time. No run takes such a step.
const OVERFLOWING: f64 = 30.0;
/// Growth in a step that is barely more than round-off.
const FAINTEST: f64 = 3e-9;

/// The greatest step between two that `is_small`, if the first is and the second is not.
fn bisect(mut small: f64, mut large: f64, is_small: impl Fn(f64) -> bool) -> f64 {
    while large > small * (1.0 + 1e-11) {
        let middle = (small * large).sqrt();
        if is_small(middle) {
            small = middle;
        } else {
            large = middle;
        }
    }
    small
}

impl Waves<'_> {
    /// The time in which the system's fastest mode changes.
    pub fn time_scale(&self, medium: &Medium) -> Result<f64, Uncovered> {
        let fastest = self.frequencies(medium, [1.0; 3])?.into_iter().chain(medium.damping).fold(0.0, f64::max);
        Ok(if fastest.is_normal() { 1.0 / fastest } else { 1.0 })
    }

    /// Whether no step is stable. Growth that is slower than round-off at the shortest step shows at longer ones.
    pub fn is_hopeless(&self, medium: &Medium, look: Look) -> Result<bool, Uncovered> {
        let time = self.time_scale(medium)?;
        let grows = |share: f64, look: Look| Ok(!self.is_stable(medium, Time::Step(share * time), look)?);
        Ok(grows(SHORTEST, Look::Quick)? || grows(0.02, look)? && grows(0.005, look)?)
    }

    /// Whether the model grows, though short steps may not show it: their numerical eigenvalues crowd round 1.
    pub fn hides_growth_of_model(&self, medium: &Medium) -> bool {
        !self.is_exact(medium.damped() & self.scheme.model.damped) && self.model_grows(medium)
    }

    /// The rise of the logarithm of the fastest mode in one step.
    pub fn growth_per_step(&self, medium: &Medium, dt: f64) -> Result<f64, Uncovered> {
        Ok(self.spectrum(medium, Time::Step(dt))?.growth_rate() * dt)
    }

    /// The rate of the growth that is left as the step shrinks, in a medium where no step is stable.
    pub fn lasting_rate(&self, medium: &Medium) -> Result<f64, Uncovered> {
        let of_model = self.spectrum(medium, Time::Continuous)?.growth_rate();
        if of_model > 0.0 {
            return Ok(of_model);
        }
        Ok(self.spectrum(medium, Time::Step(0.02 * self.time_scale(medium)?))?.growth_rate())
    }

    fn modes(&self, medium: &Medium, dt: f64, wave: Wave) -> Vec<Mode> {
        self.spectrum(medium, Time::Step(dt)).map_or(Vec::new(), |spectrum| spectrum.modes(wave))
    }

    /// A wave that grows at the step `dt` or at a shorter one, with that step.
    fn growth_up_to(&self, medium: &Medium, dt: f64) -> Result<Option<(Wave, f64)>, Uncovered> {
        let spectrum = self.spectrum(medium, Time::Step(dt))?;
        let places = [-3.2, -2.4, -1.7, -1.2, -0.8, -0.5, -0.25, -1e-3];
        for ray in spectrum.rays() {
            let modes = |place: f64| self.modes(medium, dt * place.exp(), ray);
            if let Some(place) = scan::find(&places, modes, |mode| mode.grows) {
                return Ok(Some((ray, dt * place.exp())));
            }
        }
        Ok(spectrum.find(Look::Close, |mode| mode.grows).map(|wave| (wave, dt)))
    }

    /// The step up to which every wave is stable: 0 if there is none, and infinite if all are.
    pub fn limit(&self, medium: &Medium) -> Result<f64, Uncovered> {
        if self.is_hopeless(medium, Look::Close)? {
            return Ok(0.0);
        }
        let time = self.time_scale(medium)?;
        let mut limit = 0.3 * time;
        loop {
            match self.is_stable(medium, Time::Step(limit), Look::Quick) {
                Ok(false) => break,
                Ok(true) if limit <= LONGEST * time => limit *= 2.9,
                Err(uncovered) if limit < OVERFLOWING * time => return Err(uncovered),
                Ok(true) | Err(Uncovered) => return Ok(f64::INFINITY),
            }
        }
        // Bisect on one growing wave, then see whether another still grows.
        for _ in 0..200 {
            let Some((wave, dt)) = self.growth_up_to(medium, limit)? else { break };
            let is_stable = |dt: f64| !self.modes(medium, dt, wave).iter().any(|mode| mode.grows);
            limit = bisect(SHORTEST * time, dt, is_stable);
            if limit <= SHORTEST * time {
                return Ok(0.0);
            }
        }
        if limit < 0.3 * time && self.hides_growth_of_model(medium) {
            return Ok(0.0);
        }
        // Growth that goes as a high power of the step has no onset: it only sinks into the round-off.
        let beyond = self.growth_per_step(medium, 1.5 * limit)?;
        Ok(if beyond > 0.0 && beyond < FAINTEST { 0.0 } else { limit })
    }

    /// The step, from `limit` on, at which one of the shortest waves comes to grow by `per_step`.
    pub fn step_of_growth(&self, medium: &Medium, limit: f64, per_step: f64) -> Result<f64, Uncovered> {
        let rays = self.spectrum(medium, Time::Step(limit))?.rays();
        let is_slower = |dt: f64| rays.iter().all(|&ray| fastest(&self.modes(medium, dt, ray)) * dt < per_step);
        Ok(bisect(limit, 64.0 * limit, is_slower))
    }
}
