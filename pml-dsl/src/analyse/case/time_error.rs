//! An estimate of the error that the step makes in a pulse, from the plane waves of the interior.

use std::f64::consts::TAU;

use num_complex::Complex64;
use pml_runtime::internal::Domain;

use super::frozen;
use crate::Scheme;
use crate::analyse::uniform::{Medium, Time, Waves};

/// The frequencies at which a Ricker pulse is sampled, over its peak frequency.
const SHARES: [f64; 5] = [0.4, 0.8, 1.2, 1.6, 2.0];

/// What the scheme adds to ∂t, for the fastest wave of about this angular frequency.
fn drift(waves: &Waves<'_>, medium: &Medium, dt: f64, angular: f64) -> Option<Complex64> {
    let wavenumber = angular / waves.fastest_speed(medium)?;
    let exact = waves.travelling(medium, wavenumber).ok()?.into_iter().max_by(|a, b| a.im.total_cmp(&b.im))?;
    let modes = waves.spectrum(medium, Time::Step(dt)).ok()?.modes([wavenumber / medium.highest[0], 0.0, 0.0]);
    let misses = modes.iter().map(|mode| (mode.factor * (-exact * dt).exp()).ln() / dt);
    misses.filter(|miss| miss.is_finite()).min_by(|a, b| a.norm().total_cmp(&b.norm()))
}

/// The root mean square of the error over that of the pulse, after it has travelled for some time.
pub fn time_error(scheme: &Scheme, domain: &Domain, dt: f64, frequency: f64, time: f64) -> Option<f64> {
    let waves = Waves::of_members(scheme, &domain.parameters);
    let element = domain.some_elements(None).into_iter().min_by_key(|&element| domain.cells.layers(element))?;
    let medium = frozen::in_elements(domain, &waves, [element]).ok()?.first()?.medium.undamped();
    let mut error = 0.0;
    let mut total = 0.0;
    for share in SHARES {
        let power = (share * share * (-share * share).exp()).powi(2);
        let exponent = drift(&waves[domain.member(element)], &medium, dt, TAU * frequency * share)? * time;
        // Past half a turn the phase comes round again, which makes no pulse right.
        error += power * (exponent.re.exp_m1().powi(2) + exponent.im.powi(2)).min(2.0);
        total += power;
    }
    Some((error / total).sqrt())
}
