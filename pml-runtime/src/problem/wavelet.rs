//! The functions of time that drive sources.

use std::f64::consts::PI;
use std::fmt;
use std::sync::Arc;

use crate::numerics::resample::{REACH, visit_between};

/// A function of time. It counts as zero before t = 0.
#[derive(Clone)]
pub struct Wavelet(Arc<Form>);

enum Form {
    Ricker { frequency: f64, delay: f64 },
    Function(Box<dyn Fn(f64) -> f64 + Send + Sync>),
    Sampled { times: Times, values: Vec<f64> },
}

#[derive(Clone)]
enum Times {
    /// The samples are joined by a windowed sinc.
    Even { start: f64, interval: f64 },
    /// They are joined by lines.
    Uneven(Vec<f64>),
}

/// One term of a weighted sum of a wavelet's values. A derivative by a wavelet is such a sum.
#[derive(Clone, Copy, Debug)]
pub struct Impulse {
    /// When the wavelet is read.
    pub time: f64,
    /// What it is multiplied by.
    pub weight: f64,
}

impl fmt::Debug for Wavelet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Wavelet").finish_non_exhaustive()
    }
}

impl Times {
    /// Visits those of so many samples that make up the value at a time, with their weights.
    fn visit(&self, count: usize, t: f64, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Even { start, interval } => {
                let at = (t - start) / interval;
                if at > -1e-6 && at < count as f64 - 1.0 + 1e-6 {
                    visit_between(count, at, visit);
                }
            }
            Self::Uneven(times) => {
                let after = times.partition_point(|&time| time <= t);
                if after > 0 && after < count {
                    let share = (t - times[after - 1]) / (times[after] - times[after - 1]);
                    visit(after - 1, 1.0 - share);
                    visit(after, share);
                }
            }
        }
    }
}

impl Wavelet {
    /// (1 − 2a) exp(−a), with a = (π frequency (t − delay))².
    pub fn ricker(frequency: f64, delay: f64) -> Self {
        Self(Arc::new(Form::Ricker { frequency, delay }))
    }

    /// Any function of time.
    pub fn function(function: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self(Arc::new(Form::Function(Box::new(function))))
    }

    /// Values at `start`, `start + interval` and so on, joined by a windowed sinc, and zero beyond them.
    pub fn sampled(start: f64, interval: f64, values: Vec<f64>) -> Self {
        Self(Arc::new(Form::Sampled { times: Times::Even { start, interval }, values }))
    }

    /// Times that increase, each with its value. They are joined by lines, and it is zero beyond them.
    #[doc(hidden)]
    pub fn through(points: impl Iterator<Item = (f64, f64)>) -> Self {
        let (times, values) = points.unzip();
        Self(Arc::new(Form::Sampled { times: Times::Uneven(times), values }))
    }

    /// The value at a time.
    pub fn at(&self, t: f64) -> f64 {
        if t < 0.0 { 0.0 } else { self.unclipped(t) }
    }

    /// The same, but not zero before t = 0.
    #[doc(hidden)]
    pub fn unclipped(&self, t: f64) -> f64 {
        match &*self.0 {
            Form::Ricker { frequency, delay } => {
                let a = (PI * frequency * (t - delay)).powi(2);
                if a > 700.0 { 0.0 } else { (1.0 - 2.0 * a) * (-a).exp() }
            }
            Form::Function(function) => function(t),
            Form::Sampled { times, values } => {
                let mut sum = 0.0;
                times.visit(values.len(), t, |index, weight| sum += weight * values[index]);
                sum
            }
        }
    }

    /// Whether it is a clone of another.
    #[doc(hidden)]
    pub fn is_same_as(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// A number that only its clones share.
    #[doc(hidden)]
    pub fn identity(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }

    /// The same, later by some time.
    #[doc(hidden)]
    pub fn delayed(&self, by: f64) -> Self {
        match &*self.0 {
            Form::Ricker { frequency, delay } => Self::ricker(*frequency, delay + by),
            Form::Sampled { times: Times::Even { start, interval }, values } => {
                Self::sampled(start + by, *interval, values.clone())
            }
            Form::Sampled { .. } => Self::through(self.samples().into_iter().map(|(time, value)| (time + by, value))),
            Form::Function(_) => {
                let earlier = self.clone();
                Self::function(move |t| earlier.at(t - by))
            }
        }
    }

    /// Its frequency and its delay, if it is a Ricker wavelet.
    #[doc(hidden)]
    pub fn as_ricker(&self) -> Option<(f64, f64)> {
        if let Form::Ricker { frequency, delay } = *self.0 { Some((frequency, delay)) } else { None }
    }

    /// Its samples with zeros before and after them, if they are even. That changes it only where it is cut off.
    #[doc(hidden)]
    pub fn padded(&self) -> Option<Self> {
        let Form::Sampled { times: Times::Even { start, interval }, values } = &*self.0 else { return None };
        let zeros = [0.0; 2 * REACH];
        Some(Self::sampled(start - zeros.len() as f64 * interval, *interval, [&zeros, &values[..], &zeros].concat()))
    }

    /// The time and the value of each of its samples. A function has none.
    #[doc(hidden)]
    pub fn samples(&self) -> Vec<(f64, f64)> {
        let Form::Sampled { times, values } = &*self.0 else { return Vec::new() };
        let time = |index: usize| match times {
            Times::Even { start, interval } => start + index as f64 * interval,
            Times::Uneven(times) => times[index],
        };
        values.iter().enumerate().map(|(index, &value)| (time(index), value)).collect()
    }

    /// The same times, with other values. A function stays as it is.
    #[doc(hidden)]
    pub fn with_values(&self, values: &[f64]) -> Self {
        let Form::Sampled { times, values: own } = &*self.0 else { return self.clone() };
        Self(Arc::new(Form::Sampled { times: times.clone(), values: values[..own.len()].into() }))
    }

    /// The derivative of a weighted sum of its values by each of its samples.
    #[doc(hidden)]
    pub fn by_samples(&self, sum: &[Impulse]) -> Vec<f64> {
        let Form::Sampled { times, values } = &*self.0 else { return Vec::new() };
        let mut derivative = vec![0.0; values.len()];
        for impulse in sum.iter().filter(|impulse| impulse.time >= 0.0) {
            times.visit(values.len(), impulse.time, |index, weight| derivative[index] += weight * impulse.weight);
        }
        derivative
    }
}
