//! The absorbing layer's size and damping, with defaults that follow the mesh and the medium.

use crate::error::{Result, Subject, refuse};
use crate::mesh::Band;
use crate::wording::number;

/// The nominal reflection of the default layer.
const REFLECTION: f64 = 1e-10;
/// The default layer has at least this many intervals between nodes through it, and at least this many elements.
const INTERVALS: usize = 32;
const LEAST_ELEMENTS: usize = 6;
const MOST_ELEMENTS: usize = 1_000_000;

/// How the damping grows with the depth into the layer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Damping {
    /// σ (depth / thickness)².
    #[default]
    Quadratic,
    /// σ throughout.
    Constant,
}

impl Damping {
    /// The damping at a relative depth, as a share of σ. A negative depth is outside the layer.
    pub(crate) fn at(self, depth: f64) -> f64 {
        match self {
            _ if depth < 0.0 => 0.0,
            Self::Quadratic => depth * depth,
            Self::Constant => 1.0,
        }
    }

    /// ln(1 / reflection) for a wave that crosses the layer head-on and comes back.
    pub(crate) fn attenuation(self, sigma: f64, thickness: f64, speed: f64) -> f64 {
        let mean = match self {
            Self::Quadratic => 1.0 / 3.0,
            Self::Constant => 1.0,
        };
        2.0 * mean * sigma * thickness / speed
    }
}

/// The layer outside every side that has one.
///
/// By default its elements are as large as the mesh's, there are 32 / order of them but at least 6, and the
/// damping is quadratic with a nominal reflection of 1e-10 for the fastest wave in it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Layer {
    thickness: Option<f64>,
    elements: Option<usize>,
    pub(crate) profile: Damping,
    sigma: Option<f64>,
    reflection: Option<f64>,
}

impl Layer {
    /// Sets the thickness.
    pub fn thickness(self, thickness: f64) -> Self {
        Self { thickness: Some(thickness), ..self }
    }

    /// Sets the number of elements through it.
    pub fn elements(self, elements: usize) -> Self {
        Self { elements: Some(elements), ..self }
    }

    /// Sets how the damping grows.
    pub fn profile(self, profile: Damping) -> Self {
        Self { profile, ..self }
    }

    /// Sets the greatest damping, in the place of a reflection.
    pub fn sigma(self, sigma: f64) -> Self {
        Self { sigma: Some(sigma), reflection: None, ..self }
    }

    /// Sets the nominal reflection at normal incidence, from which the damping follows.
    pub fn reflection(self, reflection: f64) -> Self {
        Self { reflection: Some(reflection), sigma: None, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if let Some(bad) = self.thickness.filter(|thickness| !(1e-60..1e60).contains(thickness)) {
            refuse!(Subject::Layer, "the layer's `thickness` is {}; it must be positive", number(bad));
        }
        if let Some(bad) = self.elements.filter(|elements| !(1..=MOST_ELEMENTS).contains(elements)) {
            refuse!(Subject::Layer, "the layer has {bad} `elements`; it must have from 1 to {MOST_ELEMENTS}");
        }
        if let Some(bad) = self.sigma.filter(|sigma| !(0.0..1e60).contains(sigma)) {
            refuse!(Subject::Layer, "the layer's `sigma` is {}; it must be finite and not negative", number(bad));
        }
        if let Some(bad) = self.reflection.filter(|&reflection| !(reflection > 0.0 && reflection < 1.0)) {
            refuse!(Subject::Layer, "the layer's `reflection` is {}; it must be between 0 and 1", number(bad));
        }
        Ok(())
    }

    /// The layer beside elements of this size.
    pub(crate) fn band(&self, size: f64, order: usize) -> Band {
        let elements = self.elements.unwrap_or(match self.thickness {
            Some(thickness) => ((thickness / size).round() as usize).clamp(1, 1 << 40),
            None => INTERVALS.div_ceil(order).max(LEAST_ELEMENTS),
        });
        Band { elements, thickness: self.thickness.unwrap_or(elements as f64 * size) }
    }

    /// The greatest damping in a band, for waves of this speed.
    pub(crate) fn strength(&self, band: Band, speed: f64) -> f64 {
        let wanted = -self.reflection.unwrap_or(REFLECTION).ln();
        self.sigma.unwrap_or(wanted / self.profile.attenuation(1.0, band.thickness, speed))
    }
}
