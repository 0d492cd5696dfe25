//! The absorbing layer's size and damping, with defaults that follow the mesh and the medium.

use std::fmt;
use std::sync::Arc;

use super::walls::Wall;
use crate::error::{Result, Subject, refuse};
use crate::mesh::{Band, Boundary, Side};
use crate::wording::number;

/// The nominal reflection of the default layer.
const REFLECTION: f64 = 1e-10;
/// The default layer has at least this many intervals between nodes through it, and at least this many elements.
const INTERVALS: usize = 32;
const LEAST_ELEMENTS: usize = 6;
const MOST_ELEMENTS: usize = 1_000_000;
/// The intervals at which a profile that is any function is sampled, for its greatest value and its mean.
const SAMPLES: usize = 4096;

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

/// The damping at each relative depth ξ, as a share of the greatest.
#[derive(Clone)]
pub enum Grading {
    /// ξ to this power.
    Power(f64),
    /// Any function, and its greatest value.
    Function(Arc<dyn Fn(f64) -> f64 + Send + Sync>, f64),
}

impl Default for Grading {
    fn default() -> Self {
        Self::Power(2.0)
    }
}

impl fmt::Debug for Grading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Power(power) => write!(f, "Power({power})"),
            Self::Function(..) => f.write_str("Function"),
        }
    }
}

fn depths() -> impl Iterator<Item = f64> {
    (0..=SAMPLES).map(|sample| sample as f64 / SAMPLES as f64)
}

impl Grading {
    /// The share at a depth from 0 to 1.
    pub fn at(&self, depth: f64) -> f64 {
        match self {
            Self::Power(2.0) => depth * depth,
            Self::Power(power) => depth.powf(*power),
            Self::Function(function, greatest) => function(depth) / greatest,
        }
    }

    fn mean(&self) -> f64 {
        match self {
            Self::Power(power) => 1.0 / (power + 1.0),
            Self::Function(..) => {
                let ends = (self.at(0.0) + self.at(1.0)) / 2.0;
                (depths().map(|depth| self.at(depth)).sum::<f64>() - ends) / SAMPLES as f64
            }
        }
    }

    /// ln(1 / reflection) for a wave that crosses the layer head-on and comes back.
    pub(crate) fn attenuation(&self, sigma: f64, thickness: f64, speed: f64) -> f64 {
        2.0 * self.mean() * sigma * thickness / speed
    }

    fn check(&self) -> Result<()> {
        match self {
            Self::Power(power) if !(0.0..=100.0).contains(power) => {
                refuse!(
                    Subject::Layer,
                    "the layer's `profile` is the power {}; it must be from 0 to 100",
                    number(*power)
                )
            }
            Self::Power(_) => Ok(()),
            Self::Function(function, greatest) => {
                if let Some(depth) = depths().find(|&depth| !(0.0..f64::INFINITY).contains(&function(depth))) {
                    let [value, depth] = [function(depth), depth].map(number);
                    refuse!(
                        Subject::Layer,
                        "the layer's `profile` is {value} at xi = {depth}; it must be finite and not negative"
                    );
                }
                if *greatest == 0.0 {
                    refuse!(
                        Subject::Layer,
                        "the layer's `profile` is zero throughout: for no damping, set `sigma` to 0"
                    );
                }
                Ok(())
            }
        }
    }
}

/// The layer outside a side.
///
/// By default its elements are as large as the mesh's, there are 32 / order of them but at least 6, the damping is
/// quadratic with a nominal reflection of 1e-10 for the fastest wave in it, and continuous fields vanish behind it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Layer {
    thickness: Option<f64>,
    elements: Option<usize>,
    grading: Grading,
    sigma: Option<f64>,
    reflection: Option<f64>,
    behind: Option<Wall>,
}

/// The layer that one side of a domain has.
#[derive(Clone, Debug)]
pub struct SideLayer {
    /// Which side.
    pub side: Side,
    /// Its size.
    pub band: Band,
    /// Its greatest damping.
    pub sigma: f64,
    /// How that is reached.
    pub grading: Grading,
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
        self.power(match profile {
            Damping::Quadratic => 2.0,
            Damping::Constant => 0.0,
        })
    }

    /// Lets the damping grow as this power of the depth.
    pub fn power(self, power: f64) -> Self {
        Self { grading: Grading::Power(power), ..self }
    }

    /// Lets the damping follow a function of the relative depth, from 0 to 1. It is scaled to the greatest damping.
    pub fn shape(self, function: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        let greatest = depths().map(&function).fold(0.0, f64::max);
        Self { grading: Grading::Function(Arc::new(function), greatest), ..self }
    }

    /// Sets the greatest damping, in the place of a reflection.
    pub fn sigma(self, sigma: f64) -> Self {
        Self { sigma: Some(sigma), reflection: None, ..self }
    }

    /// Sets the nominal reflection at normal incidence, from which the damping follows.
    pub fn reflection(self, reflection: f64) -> Self {
        Self { reflection: Some(reflection), sigma: None, ..self }
    }

    /// Sets the condition on its outer face: [`Boundary::Dirichlet`] or [`Boundary::Neumann`].
    pub fn behind(self, boundary: Boundary) -> Self {
        Self { behind: Some(Wall::Plain(boundary)), ..self }
    }

    /// Puts one of the system's own boundaries, such as `absorbing`, on its outer face.
    pub fn named_behind(self, name: &str) -> Self {
        Self { behind: Some(Wall::Named(name.into())), ..self }
    }

    pub(super) fn outer_wall(&self) -> &Wall {
        self.behind.as_ref().unwrap_or(&Wall::Plain(Boundary::Dirichlet))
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
        if matches!(self.outer_wall(), Wall::Plain(Boundary::Layer | Boundary::Periodic)) {
            refuse!(Subject::Layer, "what is `behind` a layer can be neither a layer nor periodic");
        }
        self.grading.check()
    }

    /// The layer beside elements of this size.
    pub(crate) fn band(&self, size: f64, order: usize) -> Band {
        let elements = self.elements.unwrap_or(match self.thickness {
            Some(thickness) => ((thickness / size).round() as usize).clamp(1, 1 << 40),
            None => INTERVALS.div_ceil(order).max(LEAST_ELEMENTS),
        });
        Band { elements, thickness: self.thickness.unwrap_or(elements as f64 * size) }
    }

    /// This layer on a side, for waves of this speed.
    pub(crate) fn on(&self, side: Side, band: Band, speed: f64) -> SideLayer {
        let wanted = -self.reflection.unwrap_or(REFLECTION).ln();
        let sigma = self.sigma.unwrap_or(wanted / self.grading.attenuation(1.0, band.thickness, speed));
        SideLayer { side, band, sigma, grading: self.grading.clone() }
    }
}
