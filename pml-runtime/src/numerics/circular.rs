//! Sines and cosines of many values at once.
//!
//! A material's formula is evaluated at every point of the mesh, where calls to the system's library would be the
//! dearest part of the set-up. These have no branch, so the compiler vectorises them on any target.

use std::f64::consts::FRAC_2_PI;

/// π / 2 as a sum. The first two parts have 33 bits, so that their multiples within [`REACH`] are exact.
const QUARTER_TURN: [f64; 3] = [1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21];
/// Larger angles are left to the system's library.
const REACH: f64 = 1e6;
/// Adding this rounds a number to an integer, and leaves that in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// Taylor's coefficients, of the cosine at even places and of the sine at odd ones. They suffice up to π / 4.
const SERIES: [f64; 18] = {
    let (mut series, mut power) = ([1.0; 18], 2);
    while power < series.len() {
        series[power] = -series[power - 2] / (power * (power - 1)) as f64;
        power += 1;
    }
    series
};

/// Replaces each angle with its sine.
pub fn sines(angles: &mut [f64]) {
    replace(angles, 0, f64::sin);
}

/// Replaces each angle with its cosine.
pub fn cosines(angles: &mut [f64]) {
    replace(angles, 1, f64::cos);
}

/// The results are the same to the bit in vectors of any width.
fn replace(angles: &mut [f64], quarters: u64, library: fn(f64) -> f64) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn wide(angles: &mut [f64], quarters: u64, library: fn(f64) -> f64) {
            each(angles, quarters, library);
        }
        // SAFETY: the processor has these instructions.
        return unsafe { wide(angles, quarters, library) };
    }
    each(angles, quarters, library);
}

#[inline(always)]
fn each(angles: &mut [f64], quarters: u64, library: fn(f64) -> f64) {
    let is_near = |angle: f64| angle.abs() < REACH;
    if angles.iter().fold(true, |all, &angle| all & is_near(angle)) {
        for angle in angles {
            *angle = sine(*angle, quarters);
        }
    } else {
        angles
            .iter_mut()
            .for_each(|angle| *angle = if is_near(*angle) { sine(*angle, quarters) } else { library(*angle) });
    }
}

/// The sine of an angle plus some quarter turns.
#[inline(always)]
fn sine(angle: f64, quarters: u64) -> f64 {
    let rounded = angle * FRAC_2_PI + ROUNDER;
    let rest = QUARTER_TURN.iter().fold(angle, |rest, part| rest - (rounded - ROUNDER) * part);
    let (square, quadrant) = (rest * rest, rounded.to_bits().wrapping_add(quarters));
    let tail = |parity: usize| (1..8).rev().fold(SERIES[16 + parity], |sum, k| sum * square + SERIES[2 * k + parity]);
    let (cosine, sine) = (1.0 + square * tail(0), rest + rest * square * tail(1));
    let odd = (quadrant & 1).wrapping_neg();
    f64::from_bits((cosine.to_bits() & odd | sine.to_bits() & !odd) ^ (quadrant & 2) << 62)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;
    use crate::numerics::lanczos::noise;

    fn both(angles: &[f64]) -> [Vec<f64>; 2] {
        let (mut sine, mut cosine) = (angles.to_vec(), angles.to_vec());
        sines(&mut sine);
        cosines(&mut cosine);
        [sine, cosine]
    }

    #[test]
    fn they_agree_with_the_library_at_every_size_and_near_their_zeros() {
        let spread = (0..200_000).map(|i| noise(i) * 10f64.powi(i as i32 % 20 - 10));
        let angles: Vec<f64> = spread.chain((-2000..2000).map(|k| f64::from(k) * FRAC_PI_2)).collect();
        let [sine, cosine] = both(&angles);
        for (i, angle) in angles.iter().enumerate() {
            for (ours, theirs) in [(sine[i], angle.sin()), (cosine[i], angle.cos())] {
                assert!((ours - theirs).abs() <= 2.0 * f64::EPSILON * theirs.abs(), "{angle}: {ours}, {theirs}");
                assert!(ours.abs() <= 1.0);
            }
        }
    }

    #[test]
    fn a_value_depends_on_neither_its_company_nor_the_processor() {
        let mut angles: Vec<f64> = (0..1000).map(|i| 100.0 * noise(i)).collect();
        let [widest, _] = both(&angles);
        each(&mut angles, 0, f64::sin);
        assert_eq!(widest, angles);
        let [sine, cosine] = both(&[0.0, 0.7, f64::INFINITY, f64::NAN]);
        assert_eq!([sine[..2].to_vec(), cosine[..2].to_vec()], both(&[0.0, 0.7]));
        assert_eq!([sine[0], cosine[0]], [0.0, 1.0]);
        assert!(sine[2..].iter().chain(&cosine[2..]).all(|value| value.is_nan()));
    }
}
