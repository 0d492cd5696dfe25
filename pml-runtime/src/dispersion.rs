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
use crate::problem::wavelet::{Impulse, Wavelet};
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
    /// That of the transform for series of some length.
    fn size(length: usize) -> usize {
        (3 * length + 4 * REACH).next_power_of_two()
    }

    /// For series of some `length`, whose last `fading` samples are tapered. `source` gives, for an angle per sample, the
    /// angle to read and a gain; `None` from where there is nothing.
    fn new(length: usize, fading: usize, source: impl Fn(f64) -> Option<(f64, f64)>) -> Self {
        let size = Self::size(length);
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

    /// The transpose of [`Self::apply`]: each of its steps, from the last to the first.
    fn apply_transposed(&self, new: &[f64], workspace: &mut Workspace) -> Vec<f64> {
        let Workspace { series, spectrum, parts: [real, imaginary], scratch } = workspace;
        let size = series.len();
        series.fill(0.0);
        series[..new.len()].copy_from_slice(new);
        self.forward.process_with_scratch(series, spectrum, scratch).expect("the plan gave the lengths");

        // The inverse transform counts each frequency twice, but for the lowest and the highest.
        spectrum[0] /= 2.0;
        real.fill(0.0);
        imaginary.fill(0.0);
        for (value, Reading { first, weights, factor }) in spectrum.iter().zip(&self.readings) {
            let value = factor.conj() * value;
            for (part, share) in [(&mut *real, value.re), (&mut *imaginary, value.im)] {
                part[*first..].iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight * share);
            }
        }

        let highest = size / 2;
        let extended = |index: usize| Complex64::new(real[index], imaginary[index]);
        spectrum.iter_mut().enumerate().for_each(|(bin, value)| *value = extended(REACH + bin));
        for past in 1..=REACH {
            spectrum[past] += extended(REACH - past).conj();
            spectrum[highest - past] += extended(REACH + highest + past).conj();
        }
        for end in [0, highest] {
            spectrum[end] = (2.0 * spectrum[end].re).into();
        }
        self.inverse.process_with_scratch(spectrum, series, scratch).expect("the ends of the spectrum are real");
        let old = |(index, taper): (usize, &f64)| taper * series[(index + size - self.taper.len() / 2) & (size - 1)];
        self.taper.iter().enumerate().map(old).collect()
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

    /// About the most bytes that the maps take at one time, if so many threads apply them.
    #[doc(hidden)]
    pub fn bytes(&self, threads: usize) -> f64 {
        // For each sample of a transform: its plans, the readings of the frequencies that are kept, and each workspace.
        let of_map = |length: usize, share_read: f64, workspaces: usize| {
            Remap::size(length) as f64 * (24.0 + share_read * size_of::<Reading>() as f64 + 32.0 * workspaces as f64)
        };
        let of_sources = of_map(3 * self.steps() + 64, FADE[1] / TAU, 1);
        of_sources.max(of_map(self.steps(), FADE[1].sin() / PI, threads))
    }

    /// The map of the sources. They are sampled at half steps, where an angle per sample is ω Δt / 2 itself.
    fn map_of_sources(&self) -> Remap {
        Remap::new(3 * self.steps() + 64, self.steps() / 2, |angle| Some((angle.sin(), gain(angle)?)))
    }

    /// The half steps for which a prepared wavelet is needed.
    fn prepared_samples(&self) -> usize {
        2 * self.steps() + 64
    }

    /// The wavelet to run with in the place of the one wanted.
    pub fn prepare(&self, wavelet: &Wavelet) -> Wavelet {
        let remap = self.map_of_sources();
        let series: Vec<f64> = (0..remap.taper.len()).map(|half| wavelet.at(half as f64 * self.dt / 2.0)).collect();
        Wavelet::sampled(0.0, self.dt / 2.0, remap.apply(&series, self.prepared_samples(), &mut remap.workspace()))
    }

    /// The transpose of [`Self::prepare`]: from a derivative by the prepared wavelet to one by the wavelet wanted.
    #[doc(hidden)]
    pub fn prepare_transposed(&self, by_prepared: &[Impulse]) -> Vec<Impulse> {
        let prepared = Wavelet::sampled(0.0, self.dt / 2.0, vec![0.0; self.prepared_samples()]);
        let remap = self.map_of_sources();
        let weights = remap.apply_transposed(&prepared.by_samples(by_prepared), &mut remap.workspace());
        let impulse = |(half, weight): (usize, f64)| Impulse { time: half as f64 * self.dt / 2.0, weight };
        weights.into_iter().enumerate().map(impulse).collect()
    }

    /// The samples that are left of recorded traces.
    fn kept(&self, recorded: &Traces) -> usize {
        recorded.length.min(self.wanted + 1)
    }

    /// What `change` makes of each of some columns, given the map for that column of the recorded traces.
    fn mapped(
        &self,
        recorded: &Traces,
        columns: &[Vec<f64>],
        change: impl Fn(&Remap, &[f64], &mut Workspace) -> Vec<f64> + Sync,
    ) -> Vec<Vec<f64>> {
        let fading = self.margin().min(recorded.length - self.kept(recorded));
        // The mean of two half levels has a gain of its own, cos(ω Δt / 2).
        let remap = |averaged: bool| {
            let reading = |angle: f64| Some((2.0 * angle, gain(angle)? / if averaged { angle.cos() } else { 1.0 }));
            Remap::new(recorded.length, fading, |angle| reading((angle / 2.0).min(1.0).asin()))
        };
        let is_averaged = |column: usize| recorded.outputs[column % recorded.outputs.len()].1;
        let is_needed = |averaged: bool| (0..recorded.outputs.len()).any(|column| is_averaged(column) == averaged);
        let remaps = [false, true].map(|averaged| is_needed(averaged).then(|| remap(averaged)));
        let column = |workspace: &mut Option<Workspace>, (index, column): (usize, &Vec<f64>)| {
            let remap = remaps[usize::from(is_averaged(index))].as_ref().expect("each kind of output has its map");
            change(remap, column, workspace.get_or_insert_with(|| remap.workspace()))
        };
        columns.par_iter().enumerate().map_init(|| None, column).collect()
    }

    /// The traces without their time error, up to the level wanted.
    pub fn remove(&self, traces: &Traces) -> Traces {
        let length = self.kept(traces);
        let columns = self.mapped(traces, &traces.columns, |remap, column, room| remap.apply(column, length, room));
        Traces { length, columns, outputs: traces.outputs.clone(), ..*traces }
    }

    /// The transpose of [`Self::remove`] for some recorded traces, on a derivative by each trace that it gave.
    #[doc(hidden)]
    pub fn remove_transposed(&self, recorded: &Traces, derivative: &[Vec<f64>]) -> Vec<Vec<f64>> {
        self.mapped(recorded, derivative, Remap::apply_transposed)
    }
}
