//! The step limit found by stepping, as the paper found it.

use super::Simulation;
use crate::error::{Result, Subject, refuse};
use crate::kernel::Kernels;
use crate::model::Input;
use crate::numerics::lanczos::noise;
use crate::problem::domain::Domain;
use crate::problem::emitter::{Emission, Emitter};
use crate::problem::profile::Profile;
use crate::ranks::Ranks;

/// The looks of one trial, and the steps from each to the next.
const LOOKS: usize = 64;
const STEPS_A_LOOK: usize = 64;
/// The growth from the second quarter of a trial to its second half that counts as unstable. A double root can give 4.
const GROWTH: f64 = 8.0;
/// The relative width at which the search stops.
const WIDTH: f64 = 1e-3;

/// A domain with no input but noise, in the field that the first output starts from. Round-off excites the others.
fn with_noise(domain: &Domain) -> Result<Domain> {
    let initials = &domain.model.initials;
    let of_an_output = initials.iter().find(|initial| domain.model.outputs.contains(&initial.name));
    let Some(initial) = of_an_output.or(initials.first()) else {
        refuse!(
            Subject::Scheme,
            "no field of the scheme takes an initial value, so there is nothing to start noise in"
        );
    };
    let values =
        Profile::function(|point| noise(point.iter().fold(0, |seed: u64, x| seed.rotate_left(21) ^ x.to_bits())));
    let mut noisy = domain.clone();
    let emission = Emission::Jump(initial.name.clone(), values);
    noisy.emitters = vec![Emitter { input: Input::Jump(initial.jump), amplitude: 1.0, delay: 0.0, emission }];
    noisy.receivers.clear();
    Ok(noisy)
}

/// Whether the outputs grow no faster than `rate` allows.
fn is_stable(mut simulation: Simulation, rate: f64) -> Result<bool> {
    let watched: Vec<usize> = simulation.outputs.iter().flat_map(|view| &view.parts).map(|&(field, _)| field).collect();
    // Each peak is divided by the growth that is allowed so far, with a margin for a rate that is a little low.
    let allowed_a_look = 1.5 * rate * simulation.dt * STEPS_A_LOOK as f64;
    // Single precision holds 80 e-foldings.
    let looks = ((40.0 / allowed_a_look) as usize).clamp(8, LOOKS);
    let mut peaks: Vec<f64> = Vec::new();
    for look in 0..looks {
        crate::interruption::give_way();
        simulation.take_steps(STEPS_A_LOOK)?;
        let of_fields = simulation.stepper.peaks(simulation.level - 1)?;
        let peak = watched.iter().map(|&field| of_fields[field]).fold(0.0, f64::max);
        peaks.push(peak / (allowed_a_look * look as f64).exp());
        if peaks[look] > 1e8 {
            return Ok(false);
        }
    }
    let greatest = |peaks: &[f64]| peaks.iter().copied().fold(0.0, f64::max);
    Ok(greatest(&peaks[looks / 2..]) <= GROWTH * greatest(&peaks[looks / 4..looks / 2]))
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
