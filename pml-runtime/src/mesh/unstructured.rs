//! An unstructured mesh with its layer: its geometry at any order, and where points are in it.

use super::body::Rim;
use super::brick::Brick;
use super::buckets::Buckets;
use super::cells::{Location, NEAR_A_WALL, NO_DEPTH, Points, Share, end_at, nudge};
use super::numbering::Numbering;
use super::outline::Part;
use super::patch::{Bounds, Vector, bounds_of, distance};
use super::{Band, Condition};
use crate::numerics::array::Array;
use crate::numerics::quadrature::Quadrature;

/// A cell of the mesh or of the layer.
pub struct Cell {
    pub brick: Brick,
    /// The physical cell whose materials it has: itself, or the one from which it was extruded.
    pub parent: u32,
    /// The mask of the faces on which continuous fields vanish.
    pub fixed: u8,
    /// Which of the model's boundaries lies on each face.
    pub terms: [Option<u8>; 6],
    /// For each axis across which it lies in the layer, the depth at both its ends. Its own axis of that number runs along it.
    pub depth: [Option<[f64; 2]>; 3],
}

impl Cell {
    pub fn new(brick: Brick, parent: usize) -> Self {
        Self { brick, parent: parent as u32, fixed: 0, terms: [None; 6], depth: [None; 3] }
    }

    pub fn set_condition(&mut self, face: usize, condition: Condition) {
        self.fixed |= u8::from(condition.is_fixed()) << face;
        self.terms[face] = condition.term;
    }

    pub fn layers(&self) -> u8 {
        (0..3).map(|axis| u8::from(self.depth[axis].is_some()) << axis).sum()
    }
}

/// The physical cells come first.
pub struct Unstructured {
    pub dimension: usize,
    pub cells: Vec<Cell>,
    /// The bounding box, with the layer and without.
    pub bounds: Bounds,
    pub physical: Bounds,
    /// The layer of each side that has one.
    pub bands: [Option<Band>; 6],
    /// The faces of the physical mesh that have no layer.
    pub walls: Vec<Rim>,
    /// The condition on each part of that mesh's outline.
    pub outline: Vec<Part>,
    pub numbering: Numbering,
    buckets: Buckets,
}

impl Unstructured {
    pub fn new(cells: Vec<Cell>, vertices: usize, physical: Bounds, bands: [Option<Band>; 6]) -> Self {
        let dimension = cells[0].brick.dimension();
        Self {
            dimension,
            bounds: bounds_of(cells.iter().flat_map(|cell| &cell.brick.patch.nodes)),
            physical,
            bands,
            walls: Vec::new(),
            outline: Vec::new(),
            numbering: Numbering::new(cells.iter().map(|cell| &cell.brick), dimension, vertices),
            buckets: Buckets::new(cells.iter().map(|cell| &cell.brick.patch)),
            cells,
        }
    }

    pub fn nodes(&self, element: usize, order: usize) -> Vec<usize> {
        self.numbering.nodes(element, &self.cells[element].brick, order)
    }

    pub fn position(&self, location: &Location) -> Vector {
        self.cells[location.element].brick.patch.position(location.within)
    }

    /// The cells that hold a point, in increasing order.
    fn holders(&self, point: Vector) -> impl Iterator<Item = Location> {
        let in_cell =
            move |element: usize| Some(Location { element, within: self.cells[element].brick.patch.invert(point)? });
        self.buckets.near(point).filter_map(in_cell)
    }

    pub fn locate(&self, point: Vector) -> Option<Location> {
        self.holders(point).next()
    }

    /// The cells that hold a point, each with the share of a small ball that it fills there.
    pub fn shares(&self, location: &Location) -> Vec<Share> {
        if location.within[..self.dimension].iter().all(|&within| end_at(within).is_none()) {
            return vec![Share::whole(location.clone())];
        }
        let others = self.holders(self.position(location)).filter(|other| other.element != location.element);
        let share = |location: Location| Share {
            weight: self.cells[location.element].brick.patch.share_at(location.within),
            location,
        };
        [location.clone()].into_iter().chain(others).map(share).collect()
    }

    /// The share of a cell by which its points move inwards.
    pub fn hair(&self, cell: &Cell) -> f64 {
        let distance = self.bounds.as_flattened().iter().fold(0.0, |far: f64, x| far.max(x.abs()));
        // Mesh generators leave nodes some 1e-12 of the domain off the curves that they are meant to be on.
        nudge(cell.brick.patch.size(), 1e3 * distance)
    }

    /// A function that gives the nearest point of the physical domain to one of a cell.
    pub fn anchor(&self, cell: &Cell) -> impl Fn(Vector) -> Vector {
        let inwards = self.hair(cell) * cell.brick.patch.size();
        let planes = [0, 1, 2].map(|axis| {
            let [low, high] = self.physical[axis];
            cell.depth[axis].map(|[first, last]| if first < last { high - inwards } else { low + inwards })
        });
        move |[x, y, z]| [planes[0].unwrap_or(x), planes[1].unwrap_or(y), planes[2].unwrap_or(z)]
    }

    /// The nearest point of a wall to one that lies just outside it, as the true surface does of a meshed one.
    pub fn locate_on_a_wall(&self, point: Vector) -> Option<Location> {
        let nearest = |rim: &Rim| {
            let face = self.cells[rim.cell].brick.face(rim.face);
            let length = face.length();
            let (within, apart) = (distance(face.centre(), point) <= 1.5 * length).then(|| face.nearest_to(point))?;
            (apart <= NEAR_A_WALL * length).then_some((apart, Location { element: rim.cell, within }))
        };
        self.walls.iter().filter_map(nearest).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, location)| location)
    }

    /// The coordinates of an element's points, exactly on its faces.
    pub fn coordinates(&self, element: usize, rule: &Quadrature) -> Vec<Vector> {
        self.cells[element].brick.patch.positions_on(&[&rule.nodes[..]; 3][..self.dimension])
    }

    pub fn points(&self, elements: &[usize], rule: &Quadrature) -> Points {
        let (dimension, lanes) = (self.dimension, elements.len());
        let shape = Points::shape(rule, dimension, lanes);
        let count = rule.points(dimension);
        let columns = |count_of_columns: usize| vec![vec![0.0; count * lanes]; count_of_columns];
        let [mut positions, mut anchors, mut depths] = [dimension; 3].map(columns);
        let (mut sizes, mut metric) = (columns(2), columns(dimension * dimension));
        let weight = |point: usize| (0..dimension).map(|axis| rule.weights[rule.index(point, axis)]).product();
        let weights: Vec<f64> = (0..count).map(weight).collect();
        for (lane, cell) in elements.iter().map(|&element| &self.cells[element]).enumerate() {
            let hair = self.hair(cell);
            let anchor = self.anchor(cell);
            let inside: Vec<f64> = rule.nodes.iter().map(|node| node.clamp(hair, 1.0 - hair)).collect();
            let at_points = cell.brick.patch.positions_on(&[&inside[..]; 3][..dimension]);
            let slopes = cell.brick.patch.slopes_on(&[&rule.nodes[..]; 3][..dimension]);
            for (point, (position, slopes)) in at_points.into_iter().zip(slopes).enumerate() {
                let put = |columns: &mut [Vec<f64>], values: &[f64]| {
                    columns.iter_mut().zip(values).for_each(|(column, value)| column[point * lanes + lane] = *value);
                };
                let depth = |axis: usize| {
                    let within = || rule.nodes[rule.index(point, axis)];
                    cell.depth[axis].map_or(NO_DEPTH, |[first, last]| first * (1.0 - within()) + last * within())
                };
                put(&mut positions, &position);
                put(&mut anchors, &anchor(position));
                put(&mut depths, &[depth(0), depth(1), depth(2)]);
                put(&mut sizes, &[weights[point] * slopes.determinant, slopes.determinant]);
                metric.chunks_exact_mut(dimension).zip(&slopes.metric).for_each(|(columns, row)| put(columns, row));
            }
        }
        let arrays = |columns: Vec<Vec<f64>>| columns.into_iter().map(move |values| Array::new(shape, values));
        let mut metric = arrays(metric);
        let mut entry = |along: usize, axis: usize| if along.max(axis) < dimension { metric.next() } else { None };
        Points {
            shape,
            lanes,
            position: arrays(positions).collect(),
            anchor: arrays(anchors).collect(),
            depth: arrays(depths).collect(),
            jacobian: Array::new(shape, sizes.remove(1)),
            weight: Array::new(shape, sizes.remove(0)),
            metric: [0, 1, 2].map(|along| [0, 1, 2].map(|axis| entry(along, axis))),
        }
    }
}
