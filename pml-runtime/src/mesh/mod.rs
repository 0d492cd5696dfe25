//! The physical mesh that a user gives, and the cells that it becomes once the layer is added.

pub(crate) mod axis;
pub(crate) mod body;
pub(crate) mod brick;
mod buckets;
pub(crate) mod cells;
pub(crate) mod extrude;
pub(crate) mod grid;
pub(crate) mod group;
pub(crate) mod horizon;
mod numbering;
pub(crate) mod outline;
pub(crate) mod patch;
pub(crate) mod relief;
mod spacing;
pub(crate) mod unstructured;

use std::fmt;
use std::sync::Arc;

use crate::wording::{AXES, suggestion};
use body::Body;
use horizon::Horizon;
pub use spacing::Spacing;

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
    Body(Arc<Body>),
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
            Shape::Body(body) => body.dimension,
        }
    }

    /// The least and the greatest coordinate along each axis.
    pub fn bounds(&self) -> Vec<[f64; 2]> {
        match &self.0 {
            Shape::Box(axes) => {
                let extent = |(number, axis): (usize, &Spacing)| {
                    let range = |end: Option<&Horizon>| Spacing::range_of(end?, &axes[..number]).ok();
                    [(axis.ends.first(), 0), (axis.ends.last(), 1)]
                        .map(|(end, side)| range(end).map_or(f64::NAN, |range| range[side]))
                };
                axes.iter().enumerate().map(extent).collect()
            }
            Shape::Body(body) => body.bounds[..body.dimension].to_vec(),
        }
    }

    /// The low or the high `end` of the mesh along its last axis, or that of one of its regions.
    #[doc(hidden)]
    pub fn horizon(&self, region: Option<&str>, end: usize) -> Result<Horizon, String> {
        let axes = match &self.0 {
            Shape::Box(axes) => axes,
            Shape::Body(body) => return body.horizon(region, end),
        };
        let (last, level) = axes.split_last().ok_or("the mesh has no axes")?;
        let horizon = match region {
            Some(name) => last.ends.get(band_named(&last.names, name)? + end),
            None => [last.ends.first(), last.ends.last()][end],
        };
        Ok(horizon.ok_or("the mesh lacks an end")?.level_beyond(level.iter().map(Spacing::extent).collect()))
    }

    /// Whether it is a box whose horizons are all level.
    #[doc(hidden)]
    pub fn is_rectilinear(&self) -> bool {
        matches!(&self.0, Shape::Box(axes) if !axes.iter().any(Spacing::is_curved))
    }
}

/// The first band that has a name: exactly, or else in another letter case.
pub(crate) fn band_named(names: &[String], name: &str) -> Result<usize, String> {
    let in_any_case = || names.iter().position(|own| own.to_lowercase() == name.to_lowercase());
    names.iter().position(|own| own == name).or_else(in_any_case).ok_or_else(|| match names.is_empty() {
        true => format!("a box has no region `{name}` unless `bands` names it; a Gmsh mesh has its physical groups"),
        false => format!("the box has no band `{name}`: {}", suggestion(name, names.iter().map(String::as_str))),
    })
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
    /// One of the model's boundaries, or after those a condition that differs between its members. The kind is then [`Boundary::Neumann`].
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
    /// It is such a box but along the last axis, where it has a thickness and slopes at each point.
    Horizons,
    /// It has a whole Jacobian matrix at each point.
    Pointwise,
}

impl Geometry {
    /// That of a box.
    pub const BOX: Self = Self { addressing: Addressing::Lattice, metric: Metric::Sizes };
    /// That of a box with horizons.
    pub const CURVED: Self = Self { addressing: Addressing::Lattice, metric: Metric::Horizons };
    /// That of a Gmsh mesh. It serves for any other too.
    pub const UNSTRUCTURED: Self = Self { addressing: Addressing::List, metric: Metric::Pointwise };

    /// The word for it in the macro.
    pub fn name(self) -> &'static str {
        match (self.addressing, self.metric) {
            (Addressing::Lattice, Metric::Sizes) => "box",
            (Addressing::Lattice, _) => "curved",
            (Addressing::List, _) => "unstructured",
        }
    }

    /// Whether kernels of this geometry can step a mesh of another, if more slowly than its own would.
    pub fn serves(self, mesh: Self) -> bool {
        (self.addressing == mesh.addressing || self.addressing == Addressing::List)
            && (self.metric == mesh.metric || self.metric == Metric::Pointwise)
    }
}
