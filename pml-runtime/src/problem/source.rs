//! Sources and receivers.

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

    /// See [`Receiver::with_extent`].
    #[doc(hidden)]
    pub fn with_extent(self, extent: Vec<Vec<f64>>) -> Self {
        Self { spot: self.spot.with_extent(extent), ..self }
    }

    /// Where it lies.
    #[doc(hidden)]
    pub fn spot(&self) -> &Receiver {
        &self.spot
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
    /// None for a point, one vector for a line, and two for a parallelogram. Each has `at` in its middle.
    pub(crate) extent: Vec<Vec<f64>>,
    pub(crate) reading: Reading,
}

/// What a receiver makes of a field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    /// Its mean over the extent.
    Mean,
    /// The mean of its slope along the first vector of that.
    Slope,
    /// Zeros. It only keeps a place among the traces.
    Nothing,
}

impl Receiver {
    /// A receiver at a point of the physical domain.
    pub fn new(at: impl Into<Vec<f64>>) -> Self {
        Self { at: at.into(), in_layer: false, extent: Vec::new(), reading: Reading::Mean }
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
        Self { at, extent: self.extent.clone(), ..*self }
    }

    /// Spreads it evenly along one vector, or over the parallelogram of two.
    #[doc(hidden)]
    pub fn with_extent(self, extent: Vec<Vec<f64>>) -> Self {
        Self { extent, ..self }
    }

    /// Has it record the slopes of the fields along its extent.
    #[doc(hidden)]
    pub fn of_slopes(self) -> Self {
        Self { reading: Reading::Slope, ..self }
    }

    /// One that is nowhere, and records zeros.
    #[doc(hidden)]
    pub fn absent() -> Self {
        Self { reading: Reading::Nothing, ..Self::new([]) }
    }

    #[doc(hidden)]
    pub fn is_absent(&self) -> bool {
        self.reading == Reading::Nothing
    }

    #[doc(hidden)]
    pub fn is_a_point(&self) -> bool {
        self.extent.is_empty()
    }

    /// The same receiver, with its position counted from a point.
    #[doc(hidden)]
    pub fn counted_from(&self, origin: &[f64]) -> Self {
        self.moved_to(self.at.iter().zip(origin).map(|(offset, origin)| origin + offset).collect())
    }
}
