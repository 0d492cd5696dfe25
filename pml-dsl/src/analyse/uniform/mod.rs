//! The modes of a uniform medium with constant damping.

mod bloch;
mod characteristic;
mod coupling;
mod eigen;
mod elements;
mod false_waves;
mod matched;
mod onset;
mod recurrence;
mod scan;
mod waves;

use num_complex::Complex64;
use pml_runtime::internal::{NO_PEAK, Variable};

pub use elements::{Behaviour, Elements};
pub use false_waves::has_false_waves;
pub use matched::is_matched;
pub use onset::{Rate, SHORTEST, VIOLENT};
pub use waves::{Look, Time, Uncovered, Waves};

/// The values of a uniform medium.
#[derive(Clone, Debug, PartialEq)]
pub struct Medium {
    pub materials: Vec<f64>,
    pub damping: [f64; 3],
    /// ξ along each axis.
    pub depth: [f64; 3],
    /// σmax.
    pub peak: f64,
    /// The highest wavenumber along each axis.
    pub highest: [f64; 3],
}

impl Medium {
    /// Outside any layer.
    pub fn new(materials: Vec<f64>, highest: [f64; 3]) -> Self {
        Self { materials, damping: [0.0; 3], depth: [0.0; 3], peak: NO_PEAK, highest }
    }

    /// At the depths at which a quadratic profile has these dampings. Its greatest is this medium's, or one of these.
    pub fn with_damping(&self, damping: [f64; 3]) -> Self {
        let peak = damping.into_iter().fold(self.peak, f64::max);
        Self { damping, depth: damping.map(|sigma| (sigma / peak).sqrt()), peak, ..self.clone() }
    }

    pub fn undamped(&self) -> Self {
        self.with_damping([0.0; 3])
    }

    /// The mask of the axes that have damping.
    pub fn damped(&self) -> u8 {
        (0..3).map(|axis| u8::from(self.damping[axis] > 0.0 || self.depth[axis] > 0.0) << axis).sum()
    }

    /// What a symbol of a coefficient stands for here. A coordinate stands for the highest wavenumber along it.
    pub fn value(&self, variable: Variable, parameters: &[f64], dt: f64) -> f64 {
        match variable {
            Variable::Material(index) => self.materials[index],
            Variable::Parameter(index) => parameters[index],
            Variable::Damping(axis) => self.damping[axis],
            Variable::Depth(axis) => self.depth[axis],
            Variable::PeakDamping => self.peak,
            Variable::Face(_) => 0.0,
            Variable::Coordinate(axis) => self.highest[axis],
            _ => dt,
        }
    }
}

/// A wave's wavenumbers, as shares of the highest.
pub type Wave = [f64; 3];

/// A solution that each step multiplies by a factor.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    pub factor: Complex64,
    /// The rise of its logarithm in a unit of time.
    pub rate: f64,
    /// Whether it grows by more than round-off can account for.
    pub grows: bool,
}

/// The rate of the fastest mode that grows; 0 if none does.
fn fastest(modes: &[Mode]) -> f64 {
    modes.iter().filter(|mode| mode.grows).map(|mode| mode.rate).fold(0.0, f64::max)
}

/// Every combination of some values along the axes of a mask, with 0 along the others.
pub fn combinations(mask: u8, values: impl Fn(usize) -> Vec<f64>) -> Vec<[f64; 3]> {
    let along = |axis: usize| if mask >> axis & 1 == 1 { values(axis) } else { vec![0.0] };
    let mut all = Vec::new();
    for x in along(0) {
        for y in along(1) {
            all.extend(along(2).into_iter().map(|z| [x, y, z]));
        }
    }
    all
}
