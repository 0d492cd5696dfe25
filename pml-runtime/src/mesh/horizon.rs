//! A surface that ends a band of a box.

use std::fmt;
use std::sync::Arc;

/// The heights on a lattice that has some coordinates along each level axis, with x the fastest; or why one has no value.
type Heights = dyn Fn(&[Vec<f64>]) -> Result<Vec<f64>, String> + Send + Sync;

/// The last coordinate, as a function of the others.
#[derive(Clone)]
pub enum Horizon {
    /// It is the same everywhere.
    Level(f64),
    /// It may vary.
    Curved(Arc<Heights>),
}

impl fmt::Debug for Horizon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Level(height) => height.fmt(f),
            Self::Curved(_) => f.write_str("a horizon"),
        }
    }
}

/// The points of a lattice, with x the fastest.
pub fn lattice_points(lattice: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let longer = |points: Vec<Vec<f64>>, along: &Vec<f64>| {
        along.iter().flat_map(|&last| points.iter().map(move |first| [&first[..], &[last]].concat())).collect()
    };
    lattice.iter().fold(vec![Vec::new()], longer)
}

impl Horizon {
    /// From a function that gives the height over one point.
    pub fn pointwise(height: impl Fn(&[f64]) -> Result<f64, String> + Send + Sync + 'static) -> Self {
        Self::Curved(Arc::new(move |lattice| lattice_points(lattice).iter().map(|across| height(across)).collect()))
    }

    /// Its height, if that is the same everywhere.
    pub fn level(&self) -> Option<f64> {
        if let Self::Level(height) = self { Some(*height) } else { None }
    }

    /// Its heights on a lattice, with x the fastest.
    pub fn on_lattice(&self, lattice: &[Vec<f64>]) -> Result<Vec<f64>, String> {
        match self {
            Self::Level(height) => Ok(vec![*height; lattice.iter().map(Vec::len).product()]),
            Self::Curved(heights) => heights(lattice),
        }
    }

    /// Its height over one point.
    pub fn at(&self, across: &[f64]) -> Result<f64, String> {
        Ok(self.on_lattice(&across.iter().map(|&x| vec![x]).collect::<Vec<_>>())?[0])
    }

    /// The same within some extents, and going on level beyond them.
    pub(crate) fn level_beyond(&self, extents: Vec<[f64; 2]>) -> Self {
        let Self::Curved(heights) = self.clone() else { return self.clone() };
        let clamped =
            |(along, [low, high]): (&Vec<f64>, &[f64; 2])| along.iter().map(|x| x.max(*low).min(*high)).collect();
        Self::Curved(Arc::new(move |lattice| heights(&lattice.iter().zip(&extents).map(clamped).collect::<Vec<_>>())))
    }
}
