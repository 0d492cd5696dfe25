//! Takes the leapfrog's time error out of traces.
//!
//! D acts on the frequency ω as ∂t acts on Ω = (2 / Δt) sin(ω Δt / 2). So a source whose spectrum is read at Ω(ω)
//! gives traces that hold at ω what the exact ones hold at Ω (Stork 2013; Koene and others 2018).

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;
use rustfft::{Fft, FftPlanner};

use crate::numerics::resample::{REACH, kernel};
use crate::problem::source::Wavelet;
use crate::simulation::traces::Traces;

/// The values of ω Δt / 2 between which the spectrum fades out. The map stretches time by 1 / cos of that.
const FADE: [f64; 2] = [55.0 * PI / 180.0, 70.0 * PI / 180.0];

/// The two halves of the removal of the time error: one for the sources and one for the traces.
///
/// It holds for a run from rest with a scheme whose interior is the plain leapfrog, which
/// `pml_dsl::Scheme::is_plain_leapfrog` tells.
///
/// ```
/// # use pml_runtime::{TimeError, Wavelet};
/// let removal = TimeError::new(0.01, 500);
/// let wavelet = removal.prepare(&Wavelet::ricker(2.0, 0.8));
/// // Run `removal.steps()` steps with that wavelet, then call `removal.remove(&simulation.traces())`.
/// assert!(removal.steps() > 500);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct TimeError {
    dt: f64,
    wanted: usize,
}

/// 1 up to 0, 0 from 1 on, and smooth in between.
fn fade(share: f64) -> f64 {
    let rise = |x: f64| if x > 0.0 { (-1.0 / x).exp() } else { 0.0 };
    rise(1.0 - share) / (rise(1.0 - share) + rise(share))
}

/// Gives a series the spectrum that it has at other frequencies.
struct Remap {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    length: usize,
    /// For each frequency kept: the first of the old ones that it is read from, their weights, and a factor.
    readings: Vec<(i64, [f64; 2 * REACH], Complex64)>,
}

impl Remap {
    /// `source` gives, for an angle per sample, the angle to read and a gain; `None` from where there is nothing.
    fn new(length: usize, source: impl Fn(f64) -> Option<(f64, f64)>) -> Self {
        let (size, mut planner) = ((3 * length + 4 * REACH).next_power_of_two(), FftPlanner::new());
        let reading = |bin: usize| {
            let (angle, gain) = source(TAU * bin as f64 / size as f64)?;
            let at = angle / TAU * size as f64;
            let first = at.floor() as i64 + 1 - REACH as i64;
            // The series is centred on time zero, so that its spectrum is smooth enough to interpolate.
            let factor = Complex64::from_polar(gain / size as f64, -angle * (length / 2) as f64);
            Some((first, std::array::from_fn(|k| kernel(at - (first + k as i64) as f64)), factor))
        };
        let readings = (0..size / 2).map_while(reading).collect();
        Self { forward: planner.plan_fft_forward(size), inverse: planner.plan_fft_inverse(size), length, readings }
    }

    /// Maps a series whose last `fading` samples are tapered, and returns the first `kept` samples.
    fn apply(&self, series: &[f64], fading: usize, kept: usize) -> Vec<f64> {
        let size = self.forward.len();
        let (mut old, mut new) = (vec![Complex64::ZERO; size], vec![Complex64::ZERO; size]);
        for (index, value) in series.iter().enumerate() {
            let taper = if index + fading < self.length {
                1.0
            } else {
                fade((index + fading - self.length) as f64 / fading as f64)
            };
            old[(index + size - self.length / 2) % size] = (value * taper).into();
        }
        self.forward.process(&mut old);
        for (bin, (first, weights, factor)) in self.readings.iter().enumerate() {
            let value: Complex64 =
                weights.iter().zip(*first..).map(|(weight, at)| old[at as usize & (size - 1)] * weight).sum();
            new[bin] = value * factor * if bin == 0 { 1.0 } else { 2.0 };
        }
        self.inverse.process(&mut new);
        new[..kept].iter().map(|value| value.re).collect()
    }
}

fn gain(angle: f64) -> Option<f64> {
    (angle < FADE[1]).then(|| fade((angle - FADE[0]) / (FADE[1] - FADE[0])))
}

impl TimeError {
    /// For traces from level 0 to level `steps`.
    pub fn new(dt: f64, steps: usize) -> Self {
        Self { dt, wanted: steps }
    }

    /// The level that the run must reach: a little past the one wanted, so that the traces can be tapered.
    pub fn steps(&self) -> usize {
        self.wanted + 2 * self.margin()
    }

    /// How far back the end of a record reaches through the map: the width of an Airy front, and of the fade.
    fn margin(&self) -> usize {
        48 + (4.0 * (self.wanted as f64).cbrt()) as usize
    }

    /// The wavelet to run with in the place of the one wanted.
    pub fn prepare(&self, wavelet: &Wavelet) -> Wavelet {
        // Sampled at half steps, where an angle per sample is ω Δt / 2 itself.
        let (length, kept) = (3 * self.steps() + 64, 2 * self.steps() + 64);
        let series: Vec<f64> = (0..length).map(|half| wavelet.at(half as f64 * self.dt / 2.0)).collect();
        let remap = Remap::new(length, |angle| Some((angle.sin(), gain(angle)?)));
        Wavelet::sampled(0.0, self.dt / 2.0, remap.apply(&series, self.steps() / 2, kept))
    }

    /// The traces without their time error, up to the level wanted.
    pub fn remove(&self, traces: &Traces) -> Traces {
        let kept = traces.length.min(self.wanted + 1);
        // The mean of two half levels has a gain of its own, cos(ω Δt / 2).
        let remap = |averaged: bool| {
            let reading = |angle: f64| Some((2.0 * angle, gain(angle)? / if averaged { angle.cos() } else { 1.0 }));
            Remap::new(traces.length, |angle| reading((angle / 2.0).min(1.0).asin()))
        };
        let remaps = [false, true]
            .map(|averaged| traces.outputs.iter().any(|output| output.1 == averaged).then(|| remap(averaged)));
        let column = |(index, column): (usize, &Vec<f64>)| {
            let remap = remaps[usize::from(traces.outputs[index % traces.outputs.len()].1)].as_ref();
            remap.map_or_else(Vec::new, |remap| remap.apply(column, self.margin().min(traces.length - kept), kept))
        };
        Traces {
            length: kept,
            columns: traces.columns.par_iter().enumerate().map(column).collect(),
            outputs: traces.outputs.clone(),
            ..*traces
        }
    }
}
