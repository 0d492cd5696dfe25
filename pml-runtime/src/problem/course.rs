//! What a wavelet is like as a whole, whatever part of it a run sees.

use std::f64::consts::TAU;

use super::wavelet::Wavelet;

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

    /// Its greatest magnitude.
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

    /// Its values over their peak. Of a wavelet that rises to a level and stays there, its slopes.
    fn pulse(&self) -> Vec<f64> {
        let slopes: Vec<f64> = self.values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let last_quarter = |values: &[f64]| peak(&values[values.len() * 3 / 4..]) / peak(values);
        let is_a_step = last_quarter(&self.values) > 0.5 && last_quarter(&slopes) < ENDED;
        let values = if is_a_step { &slopes } else { &self.values };
        let size = peak(values);
        values.iter().map(|value| value / size).collect()
    }

    /// The frequency of the Ricker wavelet that has this one's spread of slopes, and so needs as fine a mesh.
    pub fn mean_frequency(&self) -> Option<f64> {
        let pulse = self.pulse();
        let slopes: f64 = pulse.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
        let size: f64 = pulse.iter().map(|value| value * value).sum();
        // A Ricker wavelet's mean square frequency is 5/4 of the square of its peak frequency.
        let angular = (slopes / size / 1.25).sqrt() / self.interval;
        Some(angular / TAU).filter(|frequency| frequency.is_normal())
    }
}

#[cfg(feature = "dispersion")]
impl Course {
    /// The power at even frequencies from 0, and the distance between those.
    fn spectrum(&self) -> (Vec<f64>, f64) {
        let mut series = self.pulse();
        // One that is cut off while it is large would seem to hold every frequency.
        let fading = series.len() / 16;
        for (index, value) in series.iter_mut().rev().take(fading).enumerate() {
            *value *= (index as f64 / fading as f64 * TAU / 4.0).sin().powi(2);
        }
        series.resize((4 * series.len()).next_power_of_two(), 0.0);
        let transform = realfft::RealFftPlanner::new().plan_fft_forward(series.len());
        let mut spectrum = transform.make_output_vec();
        transform.process(&mut series, &mut spectrum).expect("the plan gave the lengths");
        (spectrum.iter().map(|value| value.norm_sqr()).collect(), 1.0 / (series.len() as f64 * self.interval))
    }

    /// The frequency at which its spectrum is greatest. Where that is 0 or near it, as for a bell, its mean frequency.
    pub fn peak_frequency(&self) -> Option<f64> {
        let mean = self.mean_frequency()?;
        let (power, spacing) = self.spectrum();
        let greatest = (0..power.len() - 1).max_by(|&a, &b| power[a].total_cmp(&power[b]))?;
        if greatest == 0 || greatest as f64 * spacing < mean / 4.0 {
            return Some(mean);
        }
        // The top of a parabola through three logarithms.
        let [below, at, above] = [greatest - 1, greatest, greatest + 1].map(|index| power[index].ln());
        let offset = (below - above) / (2.0 * (below - 2.0 * at + above));
        Some((greatest as f64 + if offset.is_finite() { offset } else { 0.0 }) * spacing)
    }

    /// The highest frequency that must be kept, if no more than this share of its amplitude is to be lost.
    pub fn reach(&self, share: f64) -> Option<f64> {
        self.mean_frequency()?;
        let (power, spacing) = self.spectrum();
        let mut allowed = share * share * power.iter().sum::<f64>();
        let last = power.iter().rposition(|own| {
            allowed -= own;
            allowed < 0.0
        });
        Some(last? as f64 * spacing)
    }
}
