//! The physical mesh that a user gives, and the cells that it becomes once the layer is added.

pub(crate) mod cells;
pub(crate) mod extrude;
pub(crate) mod grid;
pub(crate) mod locate;
pub(crate) mod outline;
pub(crate) mod quads;
pub(crate) mod topology;

use std::fmt;
use std::sync::Arc;

use crate::wording::AXES;
use topology::Surface;

/// The physical part of a domain. The layer is added outside it.
///
/// ```
/// let mesh = pml_runtime::Mesh::rectangle([0.0, 18.0], [0.0, 9.0], [36, 18]);
/// assert_eq!(mesh.dimension(), 2);
/// ```
#[derive(Clone)]
pub struct Mesh(pub(crate) Shape);

impl fmt::Debug for Mesh {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mesh").field("bounds", &self.bounds()).finish_non_exhaustive()
    }
}

#[derive(Clone)]
pub(crate) enum Shape {
    Box(Vec<Spacing>),
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    Surface(Arc<Surface>),
}

/// One axis of a box.
#[derive(Clone, Debug)]
pub struct Spacing {
    pub(crate) ends: Vec<f64>,
    pub(crate) elements: Vec<usize>,
}

impl Spacing {
    /// The ends of its bands, in rising order, and the number of elements in each.
    pub fn new(ends: impl Into<Vec<f64>>, elements: impl Into<Vec<usize>>) -> Self {
        Self { ends: ends.into(), elements: elements.into() }
    }

    fn extent(&self) -> [f64; 2] {
        [self.ends.first(), self.ends.last()].map(|end| end.copied().unwrap_or(f64::NAN))
    }
}

impl Mesh {
    /// A rectangle of equal elements.
    pub fn rectangle(x: [f64; 2], y: [f64; 2], elements: [usize; 2]) -> Self {
        Self::even(&[x, y], &elements)
    }

    /// A three-dimensional box of equal elements.
    pub fn cuboid(x: [f64; 2], y: [f64; 2], z: [f64; 2], elements: [usize; 3]) -> Self {
        Self::even(&[x, y, z], &elements)
    }

    fn even(extents: &[[f64; 2]], elements: &[usize]) -> Self {
        Self(Shape::Box(extents.iter().zip(elements).map(|(&ends, &count)| Spacing::new(ends, [count])).collect()))
    }

    /// A box whose axes, of which it has 2 or 3, are each cut into bands of equal elements.
    ///
    /// ```
    /// use pml_runtime::{Mesh, Spacing};
    ///
    /// let depth = Spacing::new([0.0, 200.0, 1000.0, 3000.0], [10, 20, 25]);
    /// assert_eq!(Mesh::graded([Spacing::new([0.0, 8000.0], [200]), depth]).bounds()[1], [0.0, 3000.0]);
    /// ```
    pub fn graded(axes: impl Into<Vec<Spacing>>) -> Self {
        Self(Shape::Box(axes.into()))
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        match &self.0 {
            Shape::Box(axes) => axes.len(),
            Shape::Surface(_) => 2,
        }
    }

    /// The least and the greatest coordinate along each axis.
    pub fn bounds(&self) -> Vec<[f64; 2]> {
        match &self.0 {
            Shape::Box(axes) => axes.iter().map(Spacing::extent).collect(),
            Shape::Surface(surface) => surface.bounds.to_vec(),
        }
    }
}

/// A side of the domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    /// Towards smaller x.
    XMin,
    /// Towards greater x.
    XMax,
    /// Towards smaller y.
    YMin,
    /// Towards greater y.
    YMax,
    /// Towards smaller z.
    ZMin,
    /// Towards greater z.
    ZMax,
}

impl Side {
    /// Every side: the first four are those of a two-dimensional domain.
    pub const ALL: [Self; 6] = [Self::XMin, Self::XMax, Self::YMin, Self::YMax, Self::ZMin, Self::ZMax];

    /// Its key in a case file, such as `x_min`.
    pub fn name(self) -> String {
        format!("{}_{}", AXES[self.axis()], ["min", "max"][self.end()])
    }

    pub(crate) fn new(axis: usize, end: usize) -> Self {
        Self::ALL[2 * axis + end]
    }

    #[doc(hidden)]
    pub fn axis(self) -> usize {
        self as usize / 2
    }

    /// 0 at the low end of the axis, 1 at the high end.
    pub(crate) fn end(self) -> usize {
        self as usize % 2
    }
}

/// What happens to waves at a side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// They leave through an absorbing layer.
    #[default]
    Layer,
    /// Continuous fields vanish: a free surface for pressure, a rigid wall for velocity.
    Dirichlet,
    /// Derivatives by parts get no boundary term: a rigid wall for pressure, a free surface for velocity.
    Neumann,
    /// They come back in at the opposite side, which must be periodic too.
    Periodic,
}

/// A [`Boundary`], and the terms that the system adds on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Condition {
    /// Which.
    pub kind: Boundary,
    /// One of the model's boundaries. The kind is then [`Boundary::Neumann`].
    pub term: Option<u8>,
}

impl Condition {
    pub(crate) const FREE: Self = Self { kind: Boundary::Neumann, term: None };

    pub(crate) fn is_fixed(self) -> bool {
        self.kind == Boundary::Dirichlet
    }
}

/// What lies round a mesh, side by side.
pub struct Surround<'a> {
    pub sides: [Condition; 6],
    /// On the outer face of each side's layer.
    pub behind: [Condition; 6],
    /// That of the elements.
    pub order: usize,
    /// A side's layer, from the size of the elements in front of it.
    pub band: &'a dyn Fn(Side, f64) -> Band,
}

/// The size of one side's layer.
#[derive(Clone, Copy, Debug)]
pub struct Band {
    /// The number of elements through it.
    pub elements: usize,
    /// Its thickness.
    pub thickness: f64,
}

/// What kernels must know of a mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Geometry {
    /// How an element finds its nodes.
    pub addressing: Addressing,
    /// How its shape is given.
    pub metric: Metric,
}

/// How kernels find the nodes of an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Addressing {
    /// Its neighbours are a fixed distance away in memory.
    Lattice,
    /// It has a list of node numbers.
    List,
}

/// How the shape of an element is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Metric {
    /// It is a box along the axes, with one size for each.
    Sizes,
    /// It has a whole Jacobian matrix at each point.
    Pointwise,
}

impl Geometry {
    /// That of a box.
    pub const BOX: Self = Self { addressing: Addressing::Lattice, metric: Metric::Sizes };
    /// That of a Gmsh mesh. It serves for any other too.
    pub const UNSTRUCTURED: Self = Self { addressing: Addressing::List, metric: Metric::Pointwise };

    /// Whether kernels of this geometry can step a mesh of another, if more slowly than its own would.
    pub fn serves(self, mesh: Self) -> bool {
        (self.addressing == mesh.addressing || self.addressing == Addressing::List)
            && (self.metric == mesh.metric || self.metric == Metric::Pointwise)
    }
}
