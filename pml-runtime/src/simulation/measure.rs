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

/// The steps of one trial, and the growth over its second half that counts as unstable. A double root can give 4.
const STEPS: usize = 4096;
const GROWTH: f64 = 8.0;
/// The relative width at which the search stops.
const WIDTH: f64 = 1e-3;

/// The largest step at which noise does not grow; 0 if it grows even at a hundredth of `guess`.
pub fn measured_limit(domain: &Domain, kernels: &Kernels, guess: f64, threads: usize) -> Result<f64> {
    // Every mode is excited, in the field that the first output starts from. The others follow by round-off at least.
    let initials = &domain.model.initials;
    let Some(initial) =
        initials.iter().find(|initial| domain.model.outputs.contains(&initial.name)).or(initials.first())
    else {
        refuse!(
            Subject::Scheme,
            "no field of the scheme takes an initial value, so there is nothing to start noise in"
        );
    };
    let values =
        Profile::function(|point| noise(point.iter().fold(0, |seed: u64, x| seed.rotate_left(21) ^ x.to_bits())));
    let emitter = Emitter {
        input: Input::Jump(initial.jump),
        amplitude: 1.0,
        emission: Emission::Jump(initial.name.clone(), values),
    };
    let mut noisy = domain.clone();
    (noisy.emitters, noisy.receivers) = (vec![emitter], Vec::new());
    let is_stable = |dt: f64| -> Result<bool> {
        let (mut simulation, mut halves) =
            (Simulation::on(noisy.clone(), kernels, dt, threads, Ranks::ALONE)?, [0.0f64; 2]);
        let watched: Vec<usize> = simulation.outputs.iter().flat_map(|view| &view.parts).map(|part| part.0).collect();
        for look in 1..=STEPS / 64 {
            match simulation.advance(64) {
                Err(error) if *error.subject() == Subject::BlowUp => return Ok(false),
                other => other?,
            }
            let (peaks, half) =
                (simulation.stepper.peaks(simulation.level - 1), &mut halves[usize::from(128 * look > STEPS)]);
            *half =
                watched.iter().map(|&field| peaks[field]).fold(if 256 * look <= STEPS { 0.0 } else { *half }, f64::max);
        }
        Ok(halves[1] <= GROWTH * halves[0])
    };
    let (mut stable, mut unstable, mut tried, mut stride) =
        (0.0, f64::INFINITY, guess * (1.0 + 4.0 * WIDTH), 1.0 + 8.0 * WIDTH);
    while unstable > stable * (1.0 + WIDTH) && (1e-2..1e3).contains(&(tried / guess)) {
        *if is_stable(tried)? { &mut stable } else { &mut unstable } = tried;
        tried = match () {
            () if stable == 0.0 => unstable / stride,
            () if unstable.is_infinite() => stable * stride,
            () => (stable * unstable).sqrt(),
        };
        stride = stride.powi(3).min(3.0);
    }
    Ok(stable)
}
