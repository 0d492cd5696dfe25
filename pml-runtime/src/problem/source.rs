//! Point sources, their time functions, and receivers.

use std::f64::consts::PI;
use std::fmt;
use std::sync::Arc;

/// A function of time. It counts as zero before t = 0.
#[derive(Clone)]
pub struct Wavelet(Arc<dyn Fn(f64) -> f64 + Send + Sync>);

impl fmt::Debug for Wavelet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Wavelet").finish_non_exhaustive()
    }
}

impl Wavelet {
    /// (1 − 2a) exp(−a), with a = (π frequency (t − delay))².
    pub fn ricker(frequency: f64, delay: f64) -> Self {
        Self::function(move |t| {
            let a = (PI * frequency * (t - delay)).powi(2);
            if a > 700.0 { 0.0 } else { (1.0 - 2.0 * a) * (-a).exp() }
        })
    }

    /// Any function of time.
    pub fn function(function: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self(Arc::new(function))
    }

    /// Values at `start`, `start + interval` and so on, joined by a windowed sinc, and zero beyond them.
    pub fn sampled(start: f64, interval: f64, values: Vec<f64>) -> Self {
        Self::function(move |t| {
            let at = (t - start) / interval;
            let inside = at > -1e-6 && at < values.len() as f64 - 1.0 + 1e-6;
            if inside { crate::numerics::resample::between(&values, at) } else { 0.0 }
        })
    }

    /// The value at a time.
    pub fn at(&self, t: f64) -> f64 {
        if t < 0.0 { 0.0 } else { (self.0)(t) }
    }
}

/// amplitude × wavelet(t) × δ(x − at), where the system has its source.
#[derive(Clone, Debug)]
#[must_use]
pub struct Source {
    pub(crate) spot: Receiver,
    pub(crate) wavelet: Wavelet,
    pub(crate) amplitude: f64,
    pub(crate) drives: Vec<(String, f64)>,
}

impl Source {
    /// A source of amplitude 1 that drives the first source of the system.
    pub fn new(at: impl Into<Vec<f64>>, wavelet: Wavelet) -> Self {
        Self { spot: Receiver::new(at), wavelet, amplitude: 1.0, drives: Vec::new() }
    }

    /// Sets the amplitude.
    pub fn amplitude(self, amplitude: f64) -> Self {
        Self { amplitude, ..self }
    }

    /// Drives the system's source of this name, times `weight`. Several calls give a force its direction.
    pub fn drives(mut self, name: &str, weight: f64) -> Self {
        self.drives.push((name.into(), weight));
        self
    }

    /// Allows it to lie in the layer, which is otherwise refused as a likely slip.
    pub fn in_layer(self) -> Self {
        Self { spot: self.spot.in_layer(), ..self }
    }
}

/// A point at which the outputs are recorded.
#[derive(Clone, Debug)]
#[must_use]
pub struct Receiver {
    pub(crate) at: Vec<f64>,
    pub(crate) in_layer: bool,
}

impl Receiver {
    /// A receiver at a point of the physical domain.
    pub fn new(at: impl Into<Vec<f64>>) -> Self {
        Self { at: at.into(), in_layer: false }
    }

    /// Allows it to lie in the layer, which is otherwise refused as a likely slip.
    pub fn in_layer(self) -> Self {
        Self { in_layer: true, ..self }
    }
}
