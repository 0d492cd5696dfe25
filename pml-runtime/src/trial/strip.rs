//! One side of the layer as a small mesh of its own, in which guided waves grow as they do in the case.
//!
//! ```text
//!   free surface
//!   ┌───┬───────┐     The strip keeps the layer's whole thickness, and both its ends: corners or walls.
//!   │   │ layer │     Rows from between are left out if there are too many, and the rest are joined.
//!   │   ├───────┤     In front stand undamped copies of the innermost elements, with a held wall behind them.
//!   │   │corner │
//!   └───┴───────┘
//! ```
//!
//! A cut across the layer would not do: two held cuts make a wave guide that the case does not have.

use std::collections::BTreeSet;

use super::patch::{Patch, Piece};
use crate::error::Result;
use crate::mesh::Side;
use crate::mesh::cells::Cells;
use crate::mesh::grid::Grid;
use crate::mesh::unstructured::Unstructured;
use crate::problem::domain::Domain;

/// The intervals between nodes in front of the layer, at least.
const FRONT: usize = 8;
/// The intervals between nodes that the physical part of a side keeps, at least.
const SHORTEST: usize = 16;

/// The elements of a side's layer, in a plane across it.
pub struct Strip {
    side: Side,
    /// The axis along the side. In 3D the third axis has one element, which is joined to itself.
    along: usize,
    is_periodic: bool,
    /// In the order of their coordinates, and so are the elements of each.
    rows: Vec<Vec<usize>>,
}

impl Strip {
    /// One for each side whose layer has damping.
    pub fn all(domain: &Domain) -> Vec<Self> {
        let damped = Side::ALL.into_iter().filter(|side| domain.layer_mask() >> side.axis() & 1 == 1);
        let strips = damped.map(|side| match &domain.cells {
            Cells::Grid(grid) => Self::of_grid(grid, side),
            Cells::Unstructured(mesh) if mesh.dimension == 2 => Self::of_quadrilaterals(mesh, side),
            // Hexahedra do not lie in planes across the layer.
            Cells::Unstructured(_) => Self { side, along: 0, is_periodic: false, rows: Vec::new() },
        });
        strips.filter(|strip| strip.rows.first().is_some_and(|row| !row.is_empty())).collect()
    }

    fn of_grid(grid: &Grid, side: Side) -> Self {
        let across = &grid.axes[side.axis()];
        let thickness = across.layer(side.end());
        let first = side.end() * (across.count() - thickness);
        // Media are mostly layered along the last axis.
        let last = grid.axes.len() - 1;
        let along = if side.axis() == last { 0 } else { last };
        let mut indices = [0, 1, 2].map(|axis| grid.axes.get(axis).map_or(0, |axis| axis.layer(0) + axis.physical / 2));
        let mut rows = Vec::new();
        for row in 0..grid.axes[along].count() {
            indices[along] = row;
            let element = |column: usize| {
                indices[side.axis()] = column;
                grid.element(indices)
            };
            rows.push((first..first + thickness).map(element).collect());
        }
        Self { side, along, is_periodic: grid.axes[along].is_periodic(), rows }
    }

    fn of_quadrilaterals(mesh: &Unstructured, side: Side) -> Self {
        let across = side.axis();
        let along = 1 - across;
        let is_on_side = |&element: &usize| {
            mesh.cells[element].depth[across].is_some_and(|[low, high]| usize::from(low < high) == side.end())
        };
        let centre = |element: usize, axis: usize| mesh.cells[element].brick.patch.centre()[axis];
        let mut elements: Vec<usize> = (0..mesh.cells.len()).filter(is_on_side).collect();
        elements.sort_by(|&a, &b| {
            centre(a, along).total_cmp(&centre(b, along)).then(centre(a, across).total_cmp(&centre(b, across)))
        });
        let thickness = mesh.bands[side as usize].map_or(1, |band| band.elements);
        let rows = elements.chunks_exact(thickness).map(Vec::from).collect();
        Self { side, along, is_periodic: false, rows }
    }

    /// Whether it is the other's image in a mirror, if the medium is uniform.
    pub fn faces(&self, other: &Self, domain: &Domain) -> bool {
        let traits = |strip: &Self| {
            let layer = domain.layer(strip.side)?;
            let behind = strip.rows[strip.rows.len() / 2][strip.side.end() * (layer.band.elements - 1)];
            let is_fixed = !domain.cells.fixed_points(behind, &domain.rule).is_empty();
            let term = domain.cells.face_terms(behind)[strip.side as usize];
            Some((layer.band.elements, layer.band.thickness, layer.sigma, layer.grading.at(0.3), is_fixed, term))
        };
        self.side.axis() == other.side.axis() && domain.cells.relief().is_none() && traits(self) == traits(other)
    }

    fn front(domain: &Domain) -> usize {
        FRONT.div_ceil(domain.rule.order()).max(2)
    }

    /// The number of points in its elements.
    pub fn points(&self, domain: &Domain) -> usize {
        self.rows.len() * (self.rows[0].len() + Self::front(domain)) * domain.rule.points(domain.model.dimension)
    }

    /// Leaves out rows until it has at most so many points, or is as short as a strip may be.
    pub fn shorten(&mut self, domain: &Domain, most_points: usize) {
        let is_corner = |row: &Vec<usize>| domain.cells.layers(row[0]) >> self.along & 1 == 1;
        let start = self.rows.iter().take_while(|row| is_corner(row)).count();
        let physical = self.rows.iter().filter(|row| !is_corner(row)).count();
        let affordable = most_points / (self.points(domain) / self.rows.len());
        let least = SHORTEST.div_ceil(domain.rule.order()).max(4);
        let kept = affordable.saturating_sub(self.rows.len() - physical).max(least);
        if kept >= physical {
            return;
        }
        // The rows are closest at the ends, where a soft stratum under the surface would be.
        let chosen = |index: usize| {
            let share = (1.0 - (std::f64::consts::PI * index as f64 / (kept - 1) as f64).cos()) / 2.0;
            start + index + (share * (physical - kept) as f64).round() as usize
        };
        // Two members are joined only by the rows that meet in the case.
        let is_at_interface = |&row: &usize| self.rows[row].iter().any(|&element| domain.interface_faces(element) != 0);
        let rows: BTreeSet<usize> =
            (0..kept).map(chosen).chain((start..start + physical).filter(is_at_interface)).collect();
        let middle: Vec<Vec<usize>> = rows.into_iter().map(|row| self.rows[row].clone()).collect();
        self.rows.splice(start..start + physical, middle);
    }

    /// Its elements and those in front of it, joined.
    pub fn patch<'a>(&self, domain: &'a Domain) -> Result<Patch<'a>> {
        let rule = &domain.rule;
        let order = rule.order();
        let across = self.side.axis();
        let thickness = self.rows[0].len();
        let columns = thickness + Self::front(domain);
        let first_of_layer = self.side.end() * Self::front(domain);
        let wall = (1 - self.side.end()) * columns * order;
        let outer_face = columns * order - wall;
        let length = self.rows.len() * order + usize::from(!self.is_periodic);
        let points = 0..rule.points(domain.model.dimension);

        let mut pieces = Vec::new();
        for (row, elements) in self.rows.iter().enumerate() {
            for column in 0..columns {
                let nearest = column.clamp(first_of_layer, first_of_layer + thickness - 1);
                let element = elements[nearest - first_of_layer];
                let position_across = |point: usize| column * order + rule.index(point, across);
                let position_along = |point: usize| row * order + rule.index(point, self.along);
                let node = |point: usize| {
                    let depth = rule.index(point, 3 - across - self.along) % order;
                    (depth * length + position_along(point) % length) * (columns * order + 1) + position_across(point)
                };
                // A copy must not take over the outer face, which a layer of one element has beside its inner one.
                let fixed = domain.cells.fixed_points(element, rule);
                let is_held = |&point: &usize| {
                    let is_at_an_end = [0, self.rows.len() * order].contains(&position_along(point));
                    let whole_line = (0..=order).all(|index| {
                        let stride = rule.points(across);
                        fixed.contains(&(point - rule.index(point, across) * stride + index * stride))
                    });
                    position_across(point) == wall
                        || position_across(point) == outer_face && fixed.contains(&point)
                        || is_at_an_end && whole_line
                };
                pieces.push(Piece {
                    element,
                    nodes: points.clone().map(node).collect(),
                    held: points.clone().filter(is_held).collect(),
                    undamped_axis: (column != nearest).then_some(across),
                });
            }
        }
        Patch::new(domain, pieces)
    }
}
