//! An unstructured mesh with its layer: node numbers and geometry at any order.

use std::collections::HashMap;

use super::cells::{Location, NO_DEPTH, Points, Share, end_at, nudge};
use super::locate::{Buckets, Patch, bounds_of};
use super::outline::Part;
use super::topology::{FACES, Rim, edge_key};
use super::{Band, Condition};
use crate::numerics::array::Array;
use crate::numerics::quadrature::Quadrature;

/// How far outside a wall a point is still taken to be on it, as a share of the edge. A chord of 45° misses by this.
const NEAR_A_WALL: f64 = 0.1;

/// A quadrilateral of the mesh or of the layer.
pub struct Cell {
    pub corners: [u32; 4],
    pub patch: Patch,
    /// The physical cell whose materials it has: itself, or the one from which it was extruded.
    pub parent: u32,
    /// The mask of the faces on which continuous fields vanish.
    pub fixed: u8,
    /// Which of the model's boundaries lies on each face.
    pub terms: [Option<u8>; 4],
    /// In the layer, whose cells are aligned with the axes: the depth at both ends of each axis.
    pub depth: [Option<[f64; 2]>; 2],
}

impl Cell {
    pub fn new(corners: [u32; 4], patch: Patch, parent: usize) -> Self {
        Self { corners, patch, parent: parent as u32, fixed: 0, terms: [None; 4], depth: [None; 2] }
    }

    pub fn set_condition(&mut self, face: usize, condition: Condition) {
        self.fixed |= u8::from(condition.is_fixed()) << face;
        self.terms[face] = condition.term;
    }

    pub fn layers(&self) -> u8 {
        u8::from(self.depth[0].is_some()) | u8::from(self.depth[1].is_some()) << 1
    }
}

/// The physical cells come first. Nodes are numbered vertices first, then edge by edge, then cell by cell.
pub struct Quads {
    pub cells: Vec<Cell>,
    /// The bounding box, layer included.
    pub bounds: [[f64; 2]; 2],
    /// The layer of each side that has one.
    pub bands: [Option<Band>; 4],
    /// The edges of the physical mesh that have no layer.
    pub walls: Vec<Rim>,
    /// The condition on each part of that mesh's outline.
    pub outline: Vec<Part>,
    physical: [[f64; 2]; 2],
    vertices: usize,
    edges: Vec<[u32; 4]>,
    edge_count: usize,
    buckets: Buckets,
}

impl Quads {
    pub fn new(cells: Vec<Cell>, vertices: usize, physical: [[f64; 2]; 2], bands: [Option<Band>; 4]) -> Self {
        let mut numbers: HashMap<[u32; 2], u32> = HashMap::with_capacity(2 * cells.len());
        let mut number = |key: [u32; 2]| {
            let next = numbers.len() as u32;
            *numbers.entry(key).or_insert(next)
        };
        let edges = cells.iter().map(|cell| [0, 1, 2, 3].map(|face| number(edge_key(&cell.corners, face)))).collect();
        let bounds = bounds_of(cells.iter().flat_map(|cell| cell.patch.0));
        let buckets = Buckets::new(cells.iter().map(|cell| &cell.patch));
        let edge_count = numbers.len();
        Self {
            cells,
            bounds,
            bands,
            walls: Vec::new(),
            outline: Vec::new(),
            physical,
            vertices,
            edges,
            edge_count,
            buckets,
        }
    }

    pub fn node_count(&self, order: usize) -> usize {
        self.vertices + self.edge_count * (order - 1) + self.cells.len() * (order - 1).pow(2)
    }

    pub fn nodes(&self, element: usize, order: usize) -> Vec<usize> {
        let (corners, inner) = (self.cells[element].corners, order - 1);
        let on_face = |face: usize, along: usize| {
            let [from, to] = FACES[face].map(|corner| corners[corner]);
            self.vertices
                + self.edges[element][face] as usize * inner
                + if from < to { along - 1 } else { inner - along }
        };
        let node = |i: usize, j: usize| match (i.is_multiple_of(order), j.is_multiple_of(order)) {
            (true, true) => corners[i / order + 2 * (j / order)] as usize,
            (true, false) => on_face(i / order, j),
            (false, true) => on_face(2 + j / order, i),
            (false, false) => self.vertices + (self.edge_count + element * inner + j - 1) * inner + i - 1,
        };
        let mut nodes = Vec::with_capacity((order + 1).pow(2));
        (0..=order).for_each(|j| nodes.extend((0..=order).map(|i| node(i, j))));
        nodes
    }

    /// For each cell, the mask of its faces that have no cell behind them.
    pub fn outer_faces(&self) -> Vec<u8> {
        let mut users = vec![0u8; self.edge_count];
        for &edge in self.edges.as_flattened() {
            users[edge as usize] = users[edge as usize].saturating_add(1);
        }
        let mask = |edges: &[u32; 4]| (0..4).map(|face| u8::from(users[edges[face] as usize] == 1) << face).sum();
        self.edges.iter().map(mask).collect()
    }

    pub fn locate(&self, point: [f64; 2]) -> Option<Location> {
        self.buckets.near(point).iter().find_map(|&cell| {
            let [u, v] = self.cells[cell as usize].patch.invert(point)?;
            Some(Location { element: cell as usize, within: [u, v, 0.0] })
        })
    }

    /// The cells that hold a point, each with the angle that it fills there.
    pub fn shares(&self, location: &Location) -> Vec<Share> {
        let own = [location.within[0], location.within[1]];
        if own.iter().all(|&within| end_at(within).is_none()) {
            return vec![Share::whole(location.clone())];
        }
        let point = self.cells[location.element].patch.position(own);
        let share = |element: usize, [u, v]: [f64; 2]| Share {
            location: Location { element, within: [u, v, 0.0] },
            weight: self.cells[element].patch.angle_at([u, v]),
        };
        let others =
            self.buckets.near(point).iter().map(|&cell| cell as usize).filter(|&cell| cell != location.element);
        let others = others.filter_map(|cell| Some(share(cell, self.cells[cell].patch.invert(point)?)));
        [share(location.element, own)].into_iter().chain(others).collect()
    }

    /// The share of a cell by which its points move inwards.
    pub fn hair(&self, cell: &Cell) -> f64 {
        let distance = self.bounds.as_flattened().iter().fold(0.0, |far: f64, x| far.max(x.abs()));
        // Mesh generators leave nodes some 1e-12 of the domain off the curves that they are meant to be on.
        nudge(cell.patch.size(), 1e3 * distance)
    }

    /// The nearest point of the physical domain to one of a cell, which has this [`Self::hair`].
    pub fn anchor(&self, cell: &Cell, position: [f64; 2], hair: f64) -> [f64; 2] {
        [0, 1].map(|axis| match cell.depth[axis] {
            Some([low, high]) if low < high => self.physical[axis][1] - hair * cell.patch.size(),
            Some(_) => self.physical[axis][0] + hair * cell.patch.size(),
            None => position[axis],
        })
    }

    /// The nearest point of a wall to one that lies just outside it, as the true surface does of a meshed one.
    pub fn locate_on_a_wall(&self, point: [f64; 2]) -> Option<Location> {
        let apart = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
        let nearest = |rim: &Rim| {
            let at = |along: f64| self.cells[rim.cell].patch.position(rim.within(along));
            let length = apart(at(0.0), at(1.0));
            if apart(at(0.5), point) > length {
                return None;
            }
            let mut bounds = [0.0, 1.0];
            while bounds[1] - bounds[0] > 1e-9 {
                let thirds = [1.0, 2.0].map(|thirds| bounds[0] + thirds * (bounds[1] - bounds[0]) / 3.0);
                let further = usize::from(apart(at(thirds[0]), point) < apart(at(thirds[1]), point));
                bounds[further] = thirds[further];
            }
            let [u, v] = rim.within(bounds[0]);
            let distance = apart(at(bounds[0]), point);
            (distance <= NEAR_A_WALL * length)
                .then_some((distance, Location { element: rim.cell, within: [u, v, 0.0] }))
        };
        self.walls.iter().filter_map(nearest).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, location)| location)
    }

    pub fn points(&self, elements: &[usize], rule: &Quadrature) -> Points {
        let (lanes, n) = (elements.len(), rule.nodes.len());
        let shape = Points::shape(rule, 2, lanes);
        // x, y, their anchors, their depths, the weight, the Jacobian, and the metric.
        let mut columns: [Vec<f64>; 12] = std::array::from_fn(|_| vec![0.0; n * n * lanes]);
        for (lane, cell) in elements.iter().map(|&element| &self.cells[element]).enumerate() {
            let share = self.hair(cell);
            for point in 0..n * n {
                let (i, j) = (point % n, point / n);
                let within = [rule.nodes[i], rule.nodes[j]];
                let position = cell.patch.position(within.map(|x| x.clamp(share, 1.0 - share)));
                let (determinant, metric) = cell.patch.metric(within);
                let anchor = self.anchor(cell, position, share);
                let depth =
                    [0, 1].map(|a| cell.depth[a].map_or(NO_DEPTH, |d| d[0] * (1.0 - within[a]) + d[1] * within[a]));
                let weight = [rule.weights[i] * rule.weights[j] * determinant, determinant];
                let values = [&position[..], &anchor, &depth, &weight, metric.as_flattened()].into_iter().flatten();
                columns.iter_mut().zip(values).for_each(|(column, value)| column[point * lanes + lane] = *value);
            }
        }
        let [x, y, anchor_x, anchor_y, depth_x, depth_y, weight, jacobian, ux, uy, vx, vy] =
            columns.map(|v| Array::new(shape, v));
        Points {
            shape,
            lanes,
            position: vec![x, y],
            anchor: vec![anchor_x, anchor_y],
            depth: vec![depth_x, depth_y],
            weight,
            jacobian,
            metric: [[Some(ux), Some(uy), None], [Some(vx), Some(vy), None], [None, None, None]],
        }
    }
}
