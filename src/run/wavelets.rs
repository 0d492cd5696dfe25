//! What a wavelet is like as a whole, whatever part of it a run sees.

use std::f64::consts::TAU;

use pml_runtime::Wavelet;

/// The most values at which a function is looked at. One that has not ended by then is taken to go on for ever.
const MOST_LOOKS: usize = 1 << 17;
const FIRST_LOOKS: usize = 1 << 11;
/// A wavelet has ended once it stays under this share of its peak.
const ENDED: f64 = 1e-4;

/// A wavelet at even times, from where it starts to where it ends.
pub struct Course {
    start: f64,
    interval: f64,
    values: Vec<f64>,
}

fn peak<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |peak, value| value.abs().max(peak))
}

impl Course {
    fn over(wavelet: &Wavelet, [start, end]: [f64; 2], intervals: usize) -> Self {
        let interval = (end - start) / intervals as f64;
        let values = (0..=intervals).map(|index| wavelet.unclipped(start + index as f64 * interval)).collect();
        Self { start, interval, values }
    }

    /// A function is followed at half steps of `dt`, until it has ended.
    pub fn new(wavelet: &Wavelet, dt: f64) -> Self {
        if let Some((frequency, delay)) = wavelet.as_ricker() {
            return Self::over(wavelet, [-2.0, 2.0].map(|periods| delay + periods / frequency), FIRST_LOOKS);
        }
        if let samples @ [(first, _), .., (last, _)] = &wavelet.samples()[..] {
            return Self::over(
                wavelet,
                [*first, *last],
                (8 * (samples.len() - 1)).min(MOST_LOOKS.max(samples.len() - 1)),
            );
        }
        let mut looks = FIRST_LOOKS;
        loop {
            let course = Self::over(wavelet, [0.0, looks as f64 * dt / 2.0], looks);
            if looks >= MOST_LOOKS || peak(&course.values[looks / 2..]) < ENDED * course.peak() {
                return course;
            }
            looks *= 8;
        }
    }

    pub fn peak(&self) -> f64 {
        peak(&self.values)
    }

    /// Its peak at the times that pass a test.
    pub fn peak_where(&self, test: impl Fn(f64) -> bool) -> f64 {
        let chosen =
            self.values.iter().enumerate().filter(|&(index, _)| test(self.start + index as f64 * self.interval));
        peak(chosen.map(|(_, value)| value))
    }

    /// The first time at which it is this share of its peak.
    pub fn onset(&self, share: f64) -> f64 {
        let least = share * self.peak();
        self.start + self.values.iter().position(|value| value.abs() >= least).unwrap_or(0) as f64 * self.interval
    }

    /// The frequency of the Ricker wavelet that has this one's spread of slopes.
    pub fn peak_frequency(&self) -> Option<f64> {
        let peak = self.peak();
        let slopes: f64 = self.values.windows(2).map(|pair| ((pair[1] - pair[0]) / peak).powi(2)).sum();
        let size: f64 = self.values.iter().map(|value| (value / peak).powi(2)).sum();
        // A Ricker wavelet's mean square frequency is 5/4 of the square of its peak frequency.
        let angular = (slopes / size / 1.25).sqrt() / self.interval;
        Some(angular / TAU).filter(|frequency| frequency.is_normal())
    }
}
