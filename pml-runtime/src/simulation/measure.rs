//! Noise on the whole mesh of a case, stepped by its own kernels: whether it grows, and the limit as the paper found it.

use super::Simulation;
use crate::error::{Result, Subject, refuse};
use crate::kernel::Kernels;
use crate::model::{Initial, Input};
use crate::numerics::lanczos::noise;
use crate::problem::domain::Domain;
use crate::problem::emitter::{Emission, Emitter};
use crate::problem::profile::Profile;
use crate::ranks::Ranks;
use crate::trial::{Reading, Sighting, Trend};

/// The looks of one trial, and the steps from each to the next.
const LOOKS: usize = 64;
const STEPS_A_LOOK: usize = 64;
/// The growth from the second quarter of a trial to its second half that counts as unstable. A double root can give 4.
const GROWTH: f64 = 8.0;
/// The growth from which on a trial is made longer.
const SUSPECT: f64 = 1.5;
/// The relative width at which the search stops.
const WIDTH: f64 = 1e-3;

/// A domain with no input but noise, in the field that the first output of each member starts from. Round-off excites the others.
fn with_noise(domain: &Domain) -> Result<Domain> {
    let starters = domain.model.starters();
    if starters.is_empty() {
        refuse!(
            Subject::Scheme,
            "no field of the scheme takes an initial value, so there is nothing to start noise in"
        );
    }
    // A source excites long waves far more than white noise does, so each octave gets a wave of its own.
    let extent = domain.cells.bounds().iter().map(|[low, high]| high - low).fold(0.0, f64::max);
    let values = Profile::function(move |point| {
        let wave = |octave: u64| {
            let phase: f64 = (0..3).map(|axis| noise(3 * octave + axis) * point[axis as usize]).sum();
            (phase / extent * f64::from(4 << octave) + octave as f64).sin()
        };
        noise(point.iter().fold(0, |seed: u64, x| seed.rotate_left(21) ^ x.to_bits()))
            + 0.3 * (0..5).map(wave).sum::<f64>()
    });
    let mut noisy = domain.clone();
    let emitter =
        |own: &Initial| Emitter::new(Input::Jump(own.jump), 1.0, Emission::Jump(own.name.clone(), values.clone()));
    noisy.emitters = starters.into_iter().map(emitter).collect();
    noisy.receivers.clear();
    Ok(noisy)
}

impl Simulation {
    /// The peak of the outputs after some more steps, which no watch ends.
    fn peak_after(&mut self, steps: usize) -> Result<f64> {
        crate::interruption::give_way();
        self.take_steps(steps)?;
        let peaks = self.stepper.peaks(self.level - 1)?;
        Ok(self.outputs.iter().flat_map(|view| &view.parts).map(|&(field, _)| peaks[field]).fold(0.0, f64::max))
    }
}

/// How noise grows within about so many `steps`, if it does so faster than `rate` allows.
pub fn growth_of_noise(
    domain: &Domain,
    kernels: &Kernels,
    dt: f64,
    steps: usize,
    rate: f64,
    threads: usize,
) -> Result<Option<Sighting>> {
    let mut simulation = Simulation::on(with_noise(domain)?, kernels, dt, threads, Ranks::ALONE)?;
    let stride = (steps / 128).clamp(2, 32);
    let allowed = 1.5 * rate * dt;
    let mut trend = Trend::new(steps / stride);
    let mut first = None;
    loop {
        let peak = simulation.peak_after(stride)?.max(f64::MIN_POSITIVE);
        let taken = simulation.steps() as f64;
        let rise = (peak / *first.get_or_insert(peak)).ln() - allowed * taken;
        trend.push(rise);
        let per_step = match trend.read() {
            // No power of t rises so far, and single precision would soon overflow.
            _ if rise > 25.0 || !peak.is_finite() => rise.min(1e3) / taken,
            Reading::Grows(per_look) => per_look / stride as f64,
            Reading::Undecided if allowed * taken < 40.0 => continue,
            Reading::Undecided | Reading::Bounded => return Ok(None),
        };
        return Ok(Some(Sighting { dt, per_step: per_step + allowed, at: simulation.worst_point() }));
    }
}

/// Whether the outputs grow no faster than `rate` allows.
fn is_stable(mut simulation: Simulation, rate: f64) -> Result<bool> {
    // Each peak is divided by the growth that is allowed so far, with a margin for a rate that is a little low.
    let allowed_a_look = 1.5 * rate * simulation.dt * STEPS_A_LOOK as f64;
    // Single precision holds 80 e-foldings.
    let most = ((40.0 / allowed_a_look) as usize).clamp(8, 4 * LOOKS);
    let mut looks = most.min(LOOKS);
    let mut peaks: Vec<f64> = Vec::new();
    let greatest = |peaks: &[f64]| peaks.iter().copied().fold(0.0, f64::max);
    loop {
        for look in peaks.len()..looks {
            peaks.push(simulation.peak_after(STEPS_A_LOOK)? / (allowed_a_look * look as f64).exp());
            if peaks[look] > 1e8 {
                return Ok(false);
            }
        }
        let growth = greatest(&peaks[looks / 2..]) / greatest(&peaks[looks / 4..looks / 2]);
        if growth > GROWTH {
            return Ok(false);
        }
        // Just over the limit growth is slow, and only a longer trial tells it from a power of t.
        if growth.is_nan() || growth < SUSPECT || 2 * looks > most {
            return Ok(true);
        }
        looks *= 2;
    }
}

/// The largest step at which noise grows no faster than `rate`, which is that of the growth that no step cures.
///
/// It is 0 if noise grows even at a hundredth of `guess`.
pub fn measured_limit(domain: &Domain, kernels: &Kernels, guess: f64, rate: f64, threads: usize) -> Result<f64> {
    let noisy = with_noise(domain)?;
    let mut stable = 0.0;
    let mut unstable = f64::INFINITY;
    let mut tried = guess * (1.0 + 4.0 * WIDTH);
    let mut stride = 1.0 + 8.0 * WIDTH;
    while unstable > stable * (1.0 + WIDTH) && (1e-2..1e3).contains(&(tried / guess)) {
        if is_stable(Simulation::on(noisy.clone(), kernels, tried, threads, Ranks::ALONE)?, rate)? {
            stable = tried;
        } else {
            unstable = tried;
        }
        tried = match () {
            () if stable == 0.0 => unstable / stride,
            () if unstable.is_infinite() => stable * stride,
            () => (stable * unstable).sqrt(),
        };
        stride = stride.powi(3).min(3.0);
    }
    Ok(stable)
}
