//! The elements of a domain, layer included, behind one interface for both kinds of mesh.

use std::ops::Range;

use rayon::prelude::*;

use super::grid::Grid;
use super::horizon::lattice_points;
use super::outline::Part;
use super::patch::{distance, in_space};
use super::relief::Relief;
use super::unstructured::Unstructured;
use super::{Band, Condition, Geometry, Side};
use crate::numerics::array::Array;
use crate::numerics::quadrature::Quadrature;

/// The depth of a point that is outside the layer.
pub const NO_DEPTH: f64 = -1.0;

/// How far outside a wall a point is still taken to be on it, as a share of the element. A chord of 45° misses by this.
pub const NEAR_A_WALL: f64 = 0.1;

/// How far inside its element a coefficient is evaluated, as a share of the element. It keeps a jump on an
/// element's face sharp.
const NUDGE: f64 = 1e-10;

/// The share of an element of this size by which points at this distance from the origin move inwards.
pub fn nudge(size: f64, distance: f64) -> f64 {
    (NUDGE + 32.0 * f64::EPSILON * distance / size).min(1e-3)
}

/// The geometry at the points of a group of elements.
pub struct Points {
    /// The full shape of the arrays.
    pub shape: [usize; 3],
    /// The number of elements.
    pub lanes: usize,
    /// The coordinates, moved a hair inside each element.
    pub position: Vec<Array>,
    /// The nearest point of the physical domain, where materials are evaluated.
    pub anchor: Vec<Array>,
    /// The quadrature weight times the Jacobian.
    pub weight: Array,
    /// The Jacobian alone.
    pub jacobian: Array,
    /// `[reference axis][physical axis]`; `None` is zero.
    pub metric: [[Option<Array>; 3]; 3],
    /// Along each axis, the depth into the layer as a share of its thickness, or [`NO_DEPTH`].
    pub depth: Vec<Array>,
}

impl Points {
    /// The full shape for `lanes` elements.
    pub fn shape(rule: &Quadrature, dimension: usize, lanes: usize) -> [usize; 3] {
        let n = rule.nodes.len();
        [n * lanes, n, if dimension == 3 { n } else { 1 }]
    }

    /// The coordinates of the point with this flat index.
    pub fn coordinates(&self, index: usize) -> Vec<f64> {
        self.position.iter().map(|axis| axis.at(self.shape, index)).collect()
    }
}

/// A point, as an element and coordinates in [0, 1] within it.
#[derive(Clone, Debug)]
pub struct Location {
    /// The element.
    pub element: usize,
    /// The reference coordinates; the third is 0 in two dimensions.
    pub within: [f64; 3],
}

/// The part of a point that one element takes. On a shared face, each of the elements there takes some.
#[derive(Clone, Debug)]
pub struct Share {
    /// The point in that element.
    pub location: Location,
    /// Those of one point sum to 1.
    pub weight: f64,
}

impl Share {
    pub(crate) fn whole(location: Location) -> Self {
        Self { location, weight: 1.0 }
    }

    pub(crate) fn times(self, factor: f64) -> Self {
        Self { weight: factor * self.weight, ..self }
    }
}

/// The end of an element's axis on which a reference coordinate lies, if any.
pub fn end_at(within: f64) -> Option<usize> {
    [0, 1].into_iter().find(|&end| (within - end as f64).abs() < 1e-7)
}

/// How an element meets the boundary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Exposure {
    /// The number of its faces on which the fields are left free.
    pub free_faces: u32,
    /// Whether continuous fields vanish on some face.
    pub is_fixed: bool,
}

/// All the elements of a domain.
#[derive(Clone)]
pub enum Cells {
    /// A tensor product of intervals.
    Grid(Grid),
    /// Quadrilaterals or hexahedra.
    Unstructured(std::sync::Arc<Unstructured>),
}

impl Cells {
    /// The number of elements.
    pub fn count(&self) -> usize {
        match self {
            Self::Grid(grid) => grid.count(),
            Self::Unstructured(mesh) => mesh.cells.len(),
        }
    }

    /// That of the fastest kernels for these elements.
    pub fn geometry(&self) -> Geometry {
        match self {
            Self::Grid(grid) if grid.relief.is_some() => Geometry::CURVED,
            Self::Grid(_) => Geometry::BOX,
            Self::Unstructured(_) => Geometry::UNSTRUCTURED,
        }
    }

    /// The horizons, if it is a curved box.
    pub fn relief(&self) -> Option<&Relief> {
        if let Self::Grid(grid) = self { grid.relief.as_deref() } else { None }
    }

    /// The least and the greatest coordinate along each axis, outside the layer.
    pub fn physical_bounds(&self) -> Vec<[f64; 2]> {
        match self {
            Self::Grid(grid) => grid.axes.iter().map(|axis| axis.extent).collect(),
            Self::Unstructured(mesh) => mesh.physical[..mesh.dimension].to_vec(),
        }
    }

    /// The number of distinct nodes.
    pub fn node_count(&self, order: usize) -> usize {
        match self {
            Self::Grid(grid) => grid.axes.iter().map(|axis| axis.nodes(order)).product(),
            Self::Unstructured(mesh) => mesh.numbering.node_count(order),
        }
    }

    /// The number of the node at each of an element's points.
    pub fn nodes(&self, element: usize, order: usize) -> Vec<usize> {
        match self {
            Self::Grid(grid) => grid.nodes(element, order),
            Self::Unstructured(mesh) => mesh.nodes(element, order),
        }
    }

    /// The geometry of some elements.
    pub fn points(&self, elements: &[usize], rule: &Quadrature) -> Points {
        match self {
            Self::Grid(grid) => grid.points(elements, rule),
            Self::Unstructured(mesh) => mesh.points(elements, rule),
        }
    }

    /// The coordinates of an element's points, exactly on its faces.
    pub fn coordinates(&self, element: usize, rule: &Quadrature) -> Vec<[f64; 3]> {
        match self {
            Self::Grid(grid) => grid.coordinates(element, rule),
            Self::Unstructured(mesh) => mesh.coordinates(element, rule),
        }
    }

    /// Those of an element's points at which continuous fields vanish.
    pub fn fixed_points(&self, element: usize, rule: &Quadrature) -> Vec<usize> {
        let (faces, dimension) = match self {
            Self::Grid(grid) => (grid.fixed_faces(element), grid.axes.len()),
            Self::Unstructured(mesh) => (mesh.cells[element].fixed, mesh.dimension),
        };
        let on = |point: usize, face: usize| {
            faces >> face & 1 == 1 && rule.index(point, face / 2) == face % 2 * rule.order()
        };
        let points = if faces == 0 { 0 } else { rule.points(dimension) };
        (0..points).filter(|&point| (0..2 * dimension).any(|face| on(point, face))).collect()
    }

    /// Which of the model's boundaries lies on each face of an element.
    pub fn face_terms(&self, element: usize) -> [Option<u8>; 6] {
        match self {
            Self::Grid(grid) => grid.face_terms(element),
            Self::Unstructured(mesh) => mesh.cells[element].terms,
        }
    }

    /// The layer of a side, if it has one.
    pub fn band(&self, side: Side) -> Option<Band> {
        match self {
            Self::Grid(grid) => grid.axes[side.axis()].bands[side.end()],
            Self::Unstructured(mesh) => mesh.bands[side as usize],
        }
    }

    /// A function that lists the elements that share a vertex with one. It may list that one, and others twice.
    pub fn neighbours(&self) -> impl Fn(usize) -> Vec<usize> {
        let mut around: Vec<Vec<u32>> = Vec::new();
        if let Self::Unstructured(mesh) = self {
            around.resize(self.node_count(1), Vec::new());
            (0..)
                .zip(&mesh.cells)
                .for_each(|(element, cell)| cell.brick.corners.iter().for_each(|&v| around[v as usize].push(element)));
        }
        move |element| match self {
            Self::Unstructured(mesh) => mesh.cells[element]
                .brick
                .corners
                .iter()
                .flat_map(|&v| &around[v as usize])
                .map(|&e| e as usize)
                .collect(),
            Self::Grid(grid) => grid.neighbours(element),
        }
    }

    /// A function that tells how an element meets the boundary.
    pub fn exposure(&self) -> impl Fn(usize) -> Exposure + Sync {
        let outlines = match self {
            Self::Grid(_) => Vec::new(),
            Self::Unstructured(mesh) => mesh.numbering.outer_faces(),
        };
        move |element| {
            let (outer, fixed) = match self {
                Self::Grid(grid) => (grid.outer_faces(element), grid.fixed_faces(element)),
                Self::Unstructured(mesh) => (outlines[element], mesh.cells[element].fixed),
            };
            Exposure { free_faces: (outer & !fixed).count_ones(), is_fixed: fixed != 0 }
        }
    }

    /// The mask of the axes across which an element lies in the layer.
    pub fn layers(&self, element: usize) -> u8 {
        match self {
            Self::Grid(grid) => grid.layers(element),
            Self::Unstructured(mesh) => mesh.cells[element].layers(),
        }
    }

    /// The element that holds a point. On a shared face, one outside the layer is preferred.
    pub fn locate(&self, point: &[f64]) -> Option<Location> {
        match self {
            Self::Grid(grid) => grid.locate(point),
            Self::Unstructured(mesh) => mesh.locate(in_space(point)),
        }
    }

    /// The same for each point of a lattice that has some coordinates along each axis. The first axis runs fastest.
    pub fn locate_all(&self, coordinates: &[Vec<f64>]) -> Vec<Option<Location>> {
        match self {
            Self::Grid(grid) => grid.locate_all(coordinates),
            Self::Unstructured(mesh) => {
                lattice_points(coordinates).par_iter().map(|point| mesh.locate(in_space(point))).collect()
            }
        }
    }

    /// The same, or else the nearest point of a meshed surface that the point is just outside.
    pub fn locate_nearly(&self, point: &[f64]) -> Option<Location> {
        self.locate(point).or_else(|| match self {
            Self::Grid(grid) => grid.locate_on_a_wall(point).map(|(location, _)| location),
            Self::Unstructured(mesh) => mesh.locate_on_a_wall(in_space(point)),
        })
    }

    /// All the elements that hold a point, with its own first. Each takes the share of a small ball round it that it fills.
    ///
    /// The layer takes no share of a point that is not in it.
    pub fn shares(&self, location: &Location) -> Vec<Share> {
        let mut shares = match self {
            Self::Grid(grid) => grid.shares(location),
            Self::Unstructured(mesh) => mesh.shares(location),
        };
        shares.retain(|share| self.layers(share.location.element) & !self.layers(location.element) == 0);
        let total: f64 = shares.iter().map(|share| share.weight).sum();
        shares.iter_mut().for_each(|share| share.weight /= total);
        shares
    }

    /// [`Points::anchor`] for a single element, without the rest.
    pub fn anchor(&self, element: usize, rule: &Quadrature) -> Vec<Array> {
        match self {
            Self::Grid(grid) => grid.anchor(element, rule),
            Self::Unstructured(mesh) => mesh.points(&[element], rule).anchor,
        }
    }

    /// How far [`Self::locate_nearly`] has moved a point; 0 if by no more than round-off.
    pub fn moved(&self, point: &[f64], location: &Location) -> f64 {
        let mesh = match self {
            Self::Grid(grid) => return grid.locate_on_a_wall(point).map_or(0.0, |(_, distance)| distance),
            Self::Unstructured(mesh) => mesh,
        };
        let size = mesh.cells[location.element].brick.patch.size();
        Some(distance(mesh.position(location), in_space(point)))
            .filter(|&distance| distance > 1e-6 * size)
            .unwrap_or(0.0)
    }

    /// The condition on each part of the physical outline.
    pub fn outline(&self) -> Vec<Part> {
        match self {
            Self::Unstructured(mesh) => mesh.outline.clone(),
            Self::Grid(grid) => {
                let part = |side: &Side| {
                    let axis = &grid.axes[side.axis()];
                    let has_layer = axis.bands[side.end()].is_some();
                    let condition = if has_layer { Condition::default() } else { axis.ends[side.end()] };
                    Part { name: side.name(), condition, faces: 0, gap: None }
                };
                Side::ALL[..2 * grid.axes.len()].iter().map(part).collect()
            }
        }
    }

    /// The least and the greatest coordinate along each axis, layer included.
    pub fn bounds(&self) -> Vec<[f64; 2]> {
        match self {
            Self::Grid(grid) => grid.axes.iter().map(|axis| axis.outer_extent()).collect(),
            Self::Unstructured(mesh) => mesh.bounds[..mesh.dimension].to_vec(),
        }
    }

    /// Cuts the elements into runs of at most `most` that [`Self::points`] handles fastest.
    pub fn runs(&self, most: usize) -> Vec<Range<usize>> {
        let line = match self {
            Self::Grid(grid) => grid.axes[0].count(),
            Self::Unstructured(_) => self.count(),
        };
        let cut = |start: usize| (start..start + line).step_by(most).map(move |at| at..(at + most).min(start + line));
        (0..self.count()).step_by(line).flat_map(cut).collect()
    }
}
