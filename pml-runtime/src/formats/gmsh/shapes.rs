//! Gmsh's elements of the first and second order, and the bricks that they become.
//!
//! Each shape is a product of simplices: a quadrilateral of two lines, a prism of a triangle and a line. A set of vertices in each
//! factor picks a set of the shape's corners, in whose middle a node may lie. A shape is split by cutting from the middle of each edge to
//! that of each face, which leaves one brick at every corner.

use crate::mesh::brick::Facet;
use crate::mesh::patch::{Patch, Vector};

/// A mask of vertices for each factor.
type Pick = [u8; 3];

pub struct Shape {
    pub plural: &'static str,
    /// Gmsh's numbers for it, with more and more nodes.
    kinds: &'static [i64],
    /// The vertices of each factor; 1 for one that it lacks.
    factors: [usize; 3],
    /// For each of Gmsh's corners, its vertex in each factor.
    corners: &'static [[usize; 3]],
    /// For each further node, the corners in whose middle it lies, as digits.
    middles: &'static [&'static str],
}

const SHAPES: [Shape; 6] = [
    Shape {
        plural: "lines",
        kinds: &[1, 8, 26, 27, 28],
        factors: [2, 1, 1],
        corners: &[[0, 0, 0], [1, 0, 0]],
        middles: &["01"],
    },
    Shape {
        plural: "triangles",
        kinds: &[2, 9],
        factors: [3, 1, 1],
        corners: &[[0, 0, 0], [1, 0, 0], [2, 0, 0]],
        middles: &["01", "12", "20"],
    },
    Shape {
        plural: "quadrilaterals",
        kinds: &[3, 16, 10],
        factors: [2, 2, 1],
        corners: &[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]],
        middles: &["01", "12", "23", "30", "0123"],
    },
    Shape {
        plural: "tetrahedra",
        kinds: &[4, 11],
        factors: [4, 1, 1],
        corners: &[[0, 0, 0], [1, 0, 0], [2, 0, 0], [3, 0, 0]],
        middles: &["01", "12", "20", "30", "32", "31"],
    },
    Shape {
        plural: "prisms",
        kinds: &[6, 18, 13],
        factors: [3, 2, 1],
        corners: &[[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [2, 1, 0]],
        middles: &["01", "02", "03", "12", "14", "25", "34", "35", "45", "0143", "0352", "1254"],
    },
    Shape {
        plural: "hexahedra",
        kinds: &[5, 17, 12],
        factors: [2, 2, 2],
        corners: &[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]],
        middles: &[
            "01", "03", "04", "12", "15", "23", "26", "37", "45", "47", "56", "67", "0321", "0154", "0473", "1265",
            "2376", "4567", "01234567",
        ],
    },
];

/// One of the bricks that an element becomes.
pub struct Piece {
    /// For each of its corners, the element's corners in whose middle that lies.
    pub corners: Vec<Vec<usize>>,
    /// For each node of its patch, the weights of the element's nodes.
    weights: Vec<Vec<f64>>,
}

impl Piece {
    /// Its shape, in an element that has these nodes.
    pub fn patch(&self, nodes: &[Vector]) -> Patch {
        // Offsets from one node keep a coordinate that all of them share exact.
        let coordinate = |weights: &[f64], axis: usize| {
            nodes[0][axis]
                + weights.iter().zip(nodes).map(|(weight, node)| weight * (node[axis] - nodes[0][axis])).sum::<f64>()
        };
        let node = |weights: &Vec<f64>| match weights.iter().position(|&weight| weight == 1.0) {
            Some(own) if weights.iter().filter(|&&weight| weight != 0.0).count() == 1 => nodes[own],
            _ => [0, 1, 2].map(|axis| coordinate(weights, axis)),
        };
        Patch { nodes: self.weights.iter().map(node).collect() }
    }
}

fn vertices_in(mask: u8) -> impl Iterator<Item = usize> + Clone {
    (0..4).filter(move |vertex| mask >> vertex & 1 == 1)
}

fn add(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

impl Shape {
    pub fn of(kind: i64) -> Option<&'static Self> {
        SHAPES.iter().find(|shape| shape.kinds.contains(&kind))
    }

    pub fn is_a_brick(&self) -> bool {
        self.factors.iter().all(|&vertices| vertices <= 2)
    }

    pub fn corner_count(&self) -> usize {
        self.corners.len()
    }

    fn corners_of(&self, pick: Pick) -> Vec<usize> {
        let is_picked = |&corner: &usize| (0..3).all(|factor| pick[factor] >> self.corners[corner][factor] & 1 == 1);
        (0..self.corners.len()).filter(is_picked).collect()
    }

    /// The point in the middle of one or two vertices of each factor, as weights of an element's so many nodes.
    ///
    /// If the element has no node there, the point is blended from those around it.
    fn middle(&self, pick: Pick, nodes: usize) -> Vec<f64> {
        let corners = self.corners_of(pick);
        let has_them = |digits: &&str| {
            digits.len() == corners.len() && digits.bytes().all(|digit| corners.contains(&usize::from(digit - b'0')))
        };
        let node = self.middles.iter().position(has_them).map_or(corners[0], |middle| self.corners.len() + middle);
        let mut weights = vec![0.0; nodes];
        if node < nodes {
            weights[node] = 1.0;
            return weights;
        }
        for part in picks(|factor| {
            vertices_in(pick[factor])
                .map(|vertex| 1 << vertex)
                .chain(Some(pick[factor]).filter(|mask| mask.count_ones() == 2))
                .collect()
        }) {
            let at_ends = (0..3).filter(|&factor| part[factor] != pick[factor]).count();
            if at_ends > 0 {
                add(&mut weights, -(-0.5f64).powi(at_ends as i32), &self.middle(part, nodes));
            }
        }
        weights
    }

    /// The same for the point that has some barycentric coordinates in each factor.
    fn point(&self, shares: [[f64; 4]; 3], nodes: usize) -> Vec<f64> {
        let basis = |factor: usize, mask: u8| match vertices_in(mask)
            .map(|vertex| shares[factor][vertex])
            .collect::<Vec<_>>()[..]
        {
            [own] => own * (2.0 * own - 1.0),
            ref pair => 4.0 * pair.iter().product::<f64>(),
        };
        let mut weights = vec![0.0; nodes];
        for pick in picks(|factor| (1..1u8 << self.factors[factor]).filter(|mask| mask.count_ones() <= 2).collect()) {
            add(&mut weights, (0..3).map(|factor| basis(factor, pick[factor])).product(), &self.middle(pick, nodes));
        }
        weights
    }

    /// The brick whose corners lie in the middles of some picks.
    fn piece(&self, corners: &[Pick], nodes: usize) -> Piece {
        let weights = |facet: Facet| {
            let mut shares = [[0.0; 4]; 3];
            let count = facet.corners().count() as f64;
            for (factor, &mask) in facet.corners().flat_map(|corner| corners[corner].iter().enumerate()) {
                vertices_in(mask)
                    .for_each(|vertex| shares[factor][vertex] += 1.0 / (f64::from(mask.count_ones()) * count));
            }
            self.point(shares, nodes)
        };
        Piece {
            corners: corners.iter().map(|&pick| self.corners_of(pick)).collect(),
            weights: Facet::all(corners.len().ilog2() as usize).map(weights).collect(),
        }
    }

    /// The bricks of an element that has so many nodes. Unless it `is_split`, it must be one.
    pub fn pieces(&self, nodes: usize, is_split: bool) -> Vec<Piece> {
        if !is_split {
            return vec![
                self.piece(&picks(|factor| (0..self.factors[factor]).map(|vertex| 1 << vertex).collect()), nodes),
            ];
        }
        let at_corner = |own: &[usize; 3]| {
            // Each edge that leaves the corner is an axis of its brick.
            let mut corners = vec![own.map(|vertex| 1u8 << vertex)];
            for factor in 0..3 {
                for other in (0..self.factors[factor]).filter(|&other| other != own[factor]) {
                    for index in 0..corners.len() {
                        let mut further = corners[index];
                        further[factor] |= 1 << other;
                        corners.push(further);
                    }
                }
            }
            self.piece(&corners, nodes)
        };
        self.corners.iter().map(at_corner).collect()
    }
}

/// Every way to take one of the masks of each factor, with the first the fastest.
fn picks(masks: impl Fn(usize) -> Vec<u8>) -> Vec<Pick> {
    let [first, second, third] = [0, 1, 2].map(masks);
    let mut all = Vec::new();
    for &c in &third {
        second.iter().for_each(|&b| all.extend(first.iter().map(|&a| [a, b, c])));
    }
    all
}
