//! Functions of position: materials and initial fields.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use super::gridded::Gridded;
use super::medium;
use crate::mesh::horizon::Horizon;
use crate::mesh::{Mesh, Shape};
use crate::numerics::array::Array;
use crate::numerics::formula::{Formula, Variable};

/// A value at each point of space: a number, a function or a [`Gridded`] model.
#[derive(Clone)]
pub struct Profile {
    pub(crate) kind: Kind,
    /// What the user has asked for.
    pub(crate) sampling: Option<Sampling>,
}

/// How the elements see a material.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sampling {
    Points,
    Average,
}

#[derive(Clone)]
pub(crate) enum Kind {
    Constant(f64),
    Formula(Arc<Formula>),
    Function(Arc<dyn Fn([f64; 3]) -> f64 + Send + Sync>),
    Gridded(Arc<Gridded>),
}

impl fmt::Debug for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            Kind::Constant(value) => f.debug_tuple("Profile").field(&value).finish(),
            _ => f.debug_tuple("Profile").finish_non_exhaustive(),
        }
    }
}

impl From<f64> for Profile {
    fn from(value: f64) -> Self {
        Self::new(Kind::Constant(value))
    }
}

impl From<Gridded> for Profile {
    fn from(gridded: Gridded) -> Self {
        Self::new(Kind::Gridded(Arc::new(gridded)))
    }
}

impl From<Profile> for Horizon {
    fn from(profile: Profile) -> Self {
        if let Kind::Constant(height) = profile.kind {
            return Self::Level(height);
        }
        Self::Curved(Arc::new(move |lattice| {
            let position: Vec<Array> =
                lattice.iter().enumerate().map(|(axis, along)| Array::along(axis, along.clone())).collect();
            let heights = profile.sample(&position, false);
            medium::check(&heights, &position, Some(&profile), false)?;
            Ok(heights.spread(Array::common_shape(&position)))
        }))
    }
}

impl Profile {
    fn new(kind: Kind) -> Self {
        Self { kind, sampling: None }
    }

    /// A function of `[x, y, z]`, with z = 0 in two dimensions. It is called from inside each element, so a
    /// jump on an element's face stays sharp.
    pub fn function(function: impl Fn([f64; 3]) -> f64 + Send + Sync + 'static) -> Self {
        Self::new(Kind::Function(Arc::new(function)))
    }

    /// A formula in the coordinates.
    #[doc(hidden)]
    pub fn formula(formula: Formula) -> Self {
        if formula.mentions(&|_| true) {
            Self::new(Kind::Formula(Arc::new(formula)))
        } else {
            formula.value(&|_| 0.0).into()
        }
    }

    /// As a material, it is averaged over the elements. That is the default for a grid with more than two samples across one.
    #[must_use]
    pub fn averaged(self) -> Self {
        Self { sampling: Some(Sampling::Average), ..self }
    }

    /// As a material, it is taken at the elements' points. That is the default for a function and for a coarse grid.
    #[must_use]
    pub fn at_points(self) -> Self {
        Self { sampling: Some(Sampling::Points), ..self }
    }

    /// The same, but a grid makes no use of its samples beyond the outer horizons of a curved box.
    pub(crate) fn within(&self, mesh: &Mesh) -> Self {
        let is_curved = matches!(mesh.0, Shape::Box(_)) && !mesh.is_rectilinear();
        let within = if is_curved { self.grid().and_then(|grid| grid.within(mesh)) } else { None };
        within.map_or_else(|| self.clone(), |grid| self.with_grid(grid))
    }

    /// Another grid, sampled as this profile is.
    pub(crate) fn with_grid(&self, grid: Gridded) -> Self {
        Self { kind: Kind::Gridded(grid.into()), ..*self }
    }

    /// A number or a grid, with other values in the place of those that were given.
    #[doc(hidden)]
    pub fn with_values(&self, given: &[f64]) -> Self {
        self.grid().map_or_else(|| given[0].into(), |grid| self.with_grid(grid.with_values(given)))
    }

    /// The finite values of a number or a grid. A function has none.
    #[doc(hidden)]
    pub fn values(&self) -> impl Iterator<Item = f64> {
        let number = if let Kind::Constant(value) = self.kind { Some(value) } else { None };
        number.into_iter().chain(self.grid().into_iter().flat_map(Gridded::scaled_values))
    }

    /// The same, but a grid has the value of its nearest sample everywhere.
    pub(crate) fn stepwise(&self) -> Self {
        match self.kind.clone() {
            Kind::Gridded(grid) => Self::function(move |point| grid.nearest(point)),
            _ => self.clone(),
        }
    }

    pub(crate) fn grid(&self) -> Option<&Gridded> {
        if let Kind::Gridded(grid) = &self.kind { Some(grid) } else { None }
    }

    /// Whether its value may change along an axis.
    pub(crate) fn varies_along(&self, axis: usize) -> bool {
        match &self.kind {
            Kind::Constant(_) => false,
            Kind::Formula(formula) => formula.mentions(&|variable| variable == Variable::Coordinate(axis)),
            Kind::Function(_) => true,
            Kind::Gridded(grid) => grid.spacing(axis).is_some(),
        }
    }

    /// Whether it is known to be zero or negative somewhere. Of a function that is not known.
    pub(crate) fn reaches_zero(&self) -> bool {
        match &self.kind {
            Kind::Constant(value) => *value <= 0.0,
            Kind::Gridded(grid) => grid.reaches_zero(),
            Kind::Formula(_) | Kind::Function(_) => false,
        }
    }

    pub(crate) fn is_uniform(&self) -> bool {
        matches!(self.kind, Kind::Constant(_))
    }

    /// The values at some points. With `positive`, a grid's samples that are not poison their surroundings.
    pub(crate) fn sample(&self, position: &[Array], positive: bool) -> Array {
        let pointwise = |value: &dyn Fn([f64; 3]) -> f64| {
            let shape = Array::common_shape(position);
            let axes: Vec<Vec<f64>> = position.iter().map(|axis| axis.spread(shape)).collect();
            let point = |index: usize| std::array::from_fn(|a| axes.get(a).map_or(0.0, |axis| axis[index]));
            Array::new(shape, (0..axes[0].len()).map(|index| value(point(index))).collect())
        };
        match &self.kind {
            Kind::Constant(value) => Array::uniform(*value),
            Kind::Function(function) => pointwise(&**function),
            Kind::Gridded(gridded) => gridded.at_all(position, positive),
            Kind::Formula(formula) => {
                let coordinate = |variable: Variable| match variable {
                    Variable::Coordinate(axis) if axis < position.len() => Cow::Borrowed(&position[axis]),
                    _ => Cow::Owned(Array::uniform(0.0)),
                };
                formula.evaluate(&coordinate).into_owned()
            }
        }
    }
}
