//! Point sources and receivers.

use super::wavelet::Wavelet;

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

    #[doc(hidden)]
    pub fn point(&self) -> &[f64] {
        &self.spot.at
    }

    #[doc(hidden)]
    pub fn wavelet(&self) -> &Wavelet {
        &self.wavelet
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

    #[doc(hidden)]
    pub fn point(&self) -> &[f64] {
        &self.at
    }

    /// The same receiver at another point.
    #[doc(hidden)]
    pub fn moved_to(&self, at: Vec<f64>) -> Self {
        Self { at, ..*self }
    }

    /// The same receiver, with its position counted from a point.
    #[doc(hidden)]
    pub fn counted_from(&self, origin: &[f64]) -> Self {
        Self { at: self.at.iter().zip(origin).map(|(offset, origin)| origin + offset).collect(), ..*self }
    }
}
