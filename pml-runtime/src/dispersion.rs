//! Takes the leapfrog's time error out of traces.
//!
//! D acts on the frequency ω as ∂t acts on Ω = (2 / Δt) sin(ω Δt / 2). So a source whose spectrum is read at Ω(ω)
//! gives traces that hold at ω what the exact ones hold at Ω (Stork 2013; Koene and others 2018).

use std::f64::consts::{PI, TAU};
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::numerics::resample::{REACH, dot, kernel};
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

/// How one frequency of the new spectrum is read from the old one.
struct Reading {
    /// The first old frequency, counted from −`REACH`.
    first: usize,
    weights: [f64; 2 * REACH],
    factor: Complex64,
}

/// Gives a series the spectrum that it has at other frequencies.
struct Remap {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    /// What each sample is multiplied by.
    taper: Vec<f64>,
    readings: Vec<Reading>,
}

/// The arrays that a [`Remap`] works in. One set serves many series.
struct Workspace {
    series: Vec<f64>,
    spectrum: Vec<Complex64>,
    /// The real and the imaginary part of the old spectrum, with `REACH` more frequencies past each end.
    parts: [Vec<f64>; 2],
    scratch: Vec<Complex64>,
}

impl Remap {
    /// For series of some `length`, whose last `fading` samples are tapered. `source` gives, for an angle per sample, the
    /// angle to read and a gain; `None` from where there is nothing.
    fn new(length: usize, fading: usize, source: impl Fn(f64) -> Option<(f64, f64)>) -> Self {
        let size = (3 * length + 4 * REACH).next_power_of_two();
        let reading = |bin: usize| {
            let (angle, gain) = source(TAU * bin as f64 / size as f64)?;
            let at = angle / TAU * size as f64;
            let first = at as usize + 1;
            Some(Reading {
                first,
                weights: std::array::from_fn(|k| kernel(at + REACH as f64 - (first + k) as f64)),
                // The series is centred on time zero, so that its spectrum is smooth enough to interpolate.
                factor: Complex64::from_polar(gain / size as f64, -angle * (length / 2) as f64),
            })
        };
        let taper =
            |index: usize| (index + fading).checked_sub(length).map_or(1.0, |past| fade(past as f64 / fading as f64));
        let mut planner = RealFftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(size),
            inverse: planner.plan_fft_inverse(size),
            taper: (0..length).map(taper).collect(),
            readings: (0..size / 2).map_while(reading).collect(),
        }
    }

    fn workspace(&self) -> Workspace {
        let spectrum = self.forward.make_output_vec();
        Workspace {
            series: self.forward.make_input_vec(),
            parts: [(); 2].map(|()| vec![0.0; spectrum.len() + 2 * REACH]),
            scratch: vec![Complex64::ZERO; self.forward.get_scratch_len().max(self.inverse.get_scratch_len())],
            spectrum,
        }
    }

    /// Maps a series, and returns the first `kept` samples.
    fn apply(&self, old: &[f64], kept: usize, workspace: &mut Workspace) -> Vec<f64> {
        let Workspace { series, spectrum, parts: [real, imaginary], scratch } = workspace;
        let size = series.len();
        series.fill(0.0);
        for (index, (value, taper)) in old.iter().zip(&self.taper).enumerate() {
            series[(index + size - self.taper.len() / 2) & (size - 1)] = value * taper;
        }
        self.forward.process_with_scratch(series, spectrum, scratch).expect("the plan gave the lengths");

        // Past 0 and past the highest frequency, a real series has the mirror image of its spectrum.
        let mirrored = |bins: Range<usize>| spectrum[bins].iter().rev().map(Complex64::conj);
        let highest = size / 2;
        let extended = mirrored(1..REACH + 1).chain(spectrum.iter().copied()).chain(mirrored(highest - REACH..highest));
        extended.enumerate().for_each(|(index, value)| (real[index], imaginary[index]) = (value.re, value.im));

        spectrum.fill(Complex64::ZERO);
        for (value, Reading { first, weights, factor }) in spectrum.iter_mut().zip(&self.readings) {
            let read = |part: &[f64]| dot(weights, &part[*first..][..2 * REACH]);
            *value = factor * Complex64::new(read(real), read(imaginary));
        }
        spectrum[0].im = 0.0;
        self.inverse.process_with_scratch(spectrum, series, scratch).expect("the ends of the spectrum are real");
        series[..kept].to_vec()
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
        let remap = Remap::new(length, self.steps() / 2, |angle| Some((angle.sin(), gain(angle)?)));
        Wavelet::sampled(0.0, self.dt / 2.0, remap.apply(&series, kept, &mut remap.workspace()))
    }

    /// The traces without their time error, up to the level wanted.
    pub fn remove(&self, traces: &Traces) -> Traces {
        let kept = traces.length.min(self.wanted + 1);
        let fading = self.margin().min(traces.length - kept);
        // The mean of two half levels has a gain of its own, cos(ω Δt / 2).
        let remap = |averaged: bool| {
            let reading = |angle: f64| Some((2.0 * angle, gain(angle)? / if averaged { angle.cos() } else { 1.0 }));
            Remap::new(traces.length, fading, |angle| reading((angle / 2.0).min(1.0).asin()))
        };
        let remaps = [false, true]
            .map(|averaged| traces.outputs.iter().any(|output| output.1 == averaged).then(|| remap(averaged)));
        let column = |workspace: &mut Option<Workspace>, (index, column): (usize, &Vec<f64>)| {
            let remap = remaps[usize::from(traces.outputs[index % traces.outputs.len()].1)].as_ref();
            let remap = remap.expect("each kind of output has its map");
            remap.apply(column, kept, workspace.get_or_insert_with(|| remap.workspace()))
        };
        Traces {
            length: kept,
            columns: traces.columns.par_iter().enumerate().map_init(|| None, column).collect(),
            outputs: traces.outputs.clone(),
            ..*traces
        }
    }
}
