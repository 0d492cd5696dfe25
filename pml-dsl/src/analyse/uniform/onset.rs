//! The step at which plane waves start to grow.

use pml_runtime::internal::wording::digits;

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

/// The distance from −1 within which a factor has come near it, and that beyond which it is away from it.
const NEAR: f64 = 0.3;
const AWAY: f64 = 0.5;

/// Growth that no step cures: its logarithm rises by `factor` × Δt^`power` in a unit of time.
#[derive(Clone, Copy, Debug)]
pub struct Rate {
    pub factor: f64,
    pub power: i32,
}

impl Rate {
    pub fn constant(factor: f64) -> Self {
        Self { factor, power: 0 }
    }
}

impl std::fmt::Display for Rate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let factor = digits(self.factor, 3);
        match self.power {
            0 => write!(f, "{factor}"),
            1 => write!(f, "{factor} Δt"),
            power => write!(f, "{factor} Δt^{power}"),
        }
    }
}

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

    /// The same as a law. What the step amplifies, and the model does not, mostly falls as a power of the step.
    pub fn law_of_growth(&self, medium: &Medium) -> Result<Rate, Uncovered> {
        let constant = Rate::constant(self.lasting_rate(medium)?);
        if self.model_grows(medium) {
            return Ok(constant);
        }
        let dt = 0.1 * self.time_scale(medium)?;
        let [own, at_twice] = [dt, 2.0 * dt].map(|dt| self.growth_per_step(medium, dt).map(|growth| growth / dt));
        let (own, power) = (own?, (at_twice? / own?).log2().round());
        Ok(if (1.0..20.0).contains(&power) {
            Rate { factor: own / dt.powf(power), power: power as i32 }
        } else {
            constant
        })
    }

    /// Whether the growth that is first seen at a step goes as a power of the step. It then has no onset, and shorter
    /// steps only sink it into the round-off.
    fn has_no_onset(&self, medium: &Medium, limit: f64) -> Result<bool, Uncovered> {
        let first = self.growth_per_step(medium, 1.5 * limit)?;
        if first == 0.0 || !(FAINTEST..1e-4).contains(&first) {
            return Ok(first > 0.0 && first < FAINTEST);
        }
        let second = self.growth_per_step(medium, 2.25 * limit)?;
        let third = self.growth_per_step(medium, 3.375 * limit)?;
        let [earlier, later] = [second / first, third / second].map(|ratio| ratio.log(1.5));
        Ok(earlier > 1.5 && (later - earlier).abs() < 0.3)
    }

    /// The first step at which a factor of the shortest wave comes near −1 and goes away again, without growing.
    ///
    /// A filter that lengthens the step does that. Where a mask, a jump or a damping couples the waves, any of them that
    /// is at that turn can grow, so the stable steps above it are not one interval.
    pub fn first_turn(&self, medium: &Medium) -> Option<f64> {
        let shortest = 0.5 * self.time_scale(medium).ok()?;
        let mut has_been_away = false;
        let mut nearest: Option<(f64, f64)> = None;
        for dt in (0..120).map(|count| shortest * 1.04f64.powi(count)) {
            let modes = self.modes(medium, dt, [1.0; 3]);
            let distance = modes.iter().map(|mode| (mode.factor + 1.0).norm()).reduce(f64::min)?;
            if fastest(&modes) * dt > 0.1 {
                return None;
            }
            match nearest {
                Some((_, turn)) if distance > AWAY => return Some(turn),
                _ if has_been_away && distance < nearest.map_or(NEAR, |(least, _)| least) => {
                    nearest = Some((distance, dt))
                }
                _ => has_been_away |= distance > AWAY,
            }
        }
        None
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
        Ok(if self.has_no_onset(medium, limit)? { 0.0 } else { limit })
    }

    /// The step, from `limit` on, at which one of the shortest waves comes to grow by `per_step`.
    pub fn step_of_growth(&self, medium: &Medium, limit: f64, per_step: f64) -> Result<f64, Uncovered> {
        let rays = self.spectrum(medium, Time::Step(limit))?.rays();
        let is_slower = |dt: f64| rays.iter().all(|&ray| fastest(&self.modes(medium, dt, ray)) * dt < per_step);
        Ok(bisect(limit, 64.0 * limit, is_slower))
    }
}
