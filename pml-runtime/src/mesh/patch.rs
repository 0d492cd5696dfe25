//! The map from the unit square or cube onto a cell, and its inverse.

use std::f64::consts::{PI, TAU};

use super::cells::end_at;

/// A point or a direction. Coordinates beyond the dimension are zero.
pub type Vector = [f64; 3];
/// The least and the greatest coordinate along each axis.
pub type Bounds = [[f64; 2]; 3];

/// A map that is quadratic along each axis. Straight cells are a special case.
#[derive(Clone, Debug)]
pub struct Patch {
    /// The images of (i/2, j/2, k/2), at index `i + 3 j + 9 k`.
    pub nodes: Box<[Vector]>,
}

/// The derivative of a map at one point.
pub struct Slopes {
    pub determinant: f64,
    /// The inverse, as `[reference axis][physical axis]`.
    pub metric: [Vector; 3],
}

/// The quadratic Lagrange basis on 0, 1/2, 1.
fn basis(x: f64) -> [f64; 3] {
    [(1.0 - x) * (1.0 - 2.0 * x), 4.0 * x * (1.0 - x), x * (2.0 * x - 1.0)]
}

fn basis_slopes(x: f64) -> [f64; 3] {
    [4.0 * x - 3.0, 4.0 - 8.0 * x, 4.0 * x - 1.0]
}

/// A point, with zeros for the coordinates that it lacks.
pub fn in_space(point: &[f64]) -> Vector {
    [0, 1, 2].map(|axis| point.get(axis).copied().unwrap_or(0.0))
}

pub fn difference(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn plus(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

fn times(factor: f64, vector: Vector) -> Vector {
    [factor * vector[0], factor * vector[1], factor * vector[2]]
}

pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub fn length(vector: Vector) -> f64 {
    dot(vector, vector).sqrt()
}

pub fn distance(a: Vector, b: Vector) -> f64 {
    length(difference(a, b))
}

pub fn bounds_of<'a>(points: impl IntoIterator<Item = &'a Vector>) -> Bounds {
    let mut bounds = [[f64::MAX, f64::MIN]; 3];
    for at in points {
        for ([low, high], &x) in bounds.iter_mut().zip(at) {
            (*low, *high) = (low.min(x), high.max(x));
        }
    }
    bounds
}

impl Slopes {
    /// From the tangent along each reference axis. Axes beyond the dimension are left as they are.
    #[inline]
    fn new(dimension: usize, tangent: impl Fn(usize) -> Vector) -> Self {
        let flat = |own: Vector| [own[0], own[1], 0.0];
        let [u, v, w] = match dimension {
            1 => [[tangent(0)[0], 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            2 => [flat(tangent(0)), flat(tangent(1)), [0.0, 0.0, 1.0]],
            _ => [tangent(0), tangent(1), tangent(2)],
        };
        let determinant = dot(u, cross(v, w));
        let row = |a: Vector, b: Vector| times(determinant.recip(), cross(a, b));
        Self { determinant, metric: [row(v, w), row(w, u), row(u, v)] }
    }
}

impl Patch {
    pub fn dimension(&self) -> usize {
        match self.nodes.len() {
            3 => 1,
            9 => 2,
            _ => 3,
        }
    }

    pub fn centre(&self) -> Vector {
        self.nodes[self.nodes.len() / 2]
    }

    /// Swaps the first two reference axes, which reverses the orientation.
    pub fn transpose(&mut self) {
        self.nodes = (0..self.nodes.len()).map(|n| self.nodes[n / 3 % 3 + 3 * (n % 3) + n / 9 * 9]).collect();
    }

    /// The offset of a point from the first node, and the tangent there along each reference axis.
    ///
    /// Offsets are combined, so that a distant origin costs no digits.
    fn combine(&self, within: Vector) -> (Vector, [Vector; 3]) {
        let factors = |basis: fn(f64) -> [f64; 3], absent: f64| {
            [0, 1, 2].map(|axis| if axis < self.dimension() { basis(within[axis]) } else { [absent; 3] })
        };
        let (values, slopes) = (factors(basis, 1.0), factors(basis_slopes, 0.0));
        let (mut offset, mut tangents) = ([0.0; 3], [[0.0; 3]; 3]);
        for (line, nodes) in self.nodes.chunks_exact(3).enumerate() {
            let (j, k) = (line % 3, line / 3);
            for axis in 0..3 {
                let along = difference([nodes[0][axis], nodes[1][axis], nodes[2][axis]], [self.nodes[0][axis]; 3]);
                let (value, slope) = (dot(values[0], along), dot(slopes[0], along));
                offset[axis] += value * values[1][j] * values[2][k];
                tangents[0][axis] += slope * values[1][j] * values[2][k];
                tangents[1][axis] += value * slopes[1][j] * values[2][k];
                tangents[2][axis] += value * values[1][j] * slopes[2][k];
            }
        }
        (offset, tangents)
    }

    /// The offset, or with `slope` the tangent along that axis, at each point of a lattice of reference coordinates.
    fn combine_on(&self, lattice: &[&[f64]], slope: Option<usize>) -> Vec<Vector> {
        let mut values: Vec<Vector> = self.nodes.iter().map(|&node| difference(node, self.nodes[0])).collect();
        let mut stride = 1;
        for (axis, along) in lattice.iter().enumerate() {
            let mut next = Vec::with_capacity(values.len() / 3 * along.len());
            for slab in values.chunks_exact(3 * stride) {
                for &x in *along {
                    let [a, b, c] = if slope == Some(axis) { basis_slopes(x) } else { basis(x) };
                    let mixed = |at: usize| {
                        plus(plus(times(a, slab[at]), times(b, slab[at + stride])), times(c, slab[at + 2 * stride]))
                    };
                    next.extend((0..stride).map(mixed));
                }
            }
            values = next;
            stride *= along.len();
        }
        values
    }

    fn shifted(&self, offset: Vector) -> Vector {
        plus(self.nodes[0], offset)
    }

    pub fn position(&self, within: Vector) -> Vector {
        self.shifted(self.combine(within).0)
    }

    pub fn slopes(&self, within: Vector) -> Slopes {
        let (_, tangents) = self.combine(within);
        Slopes::new(self.dimension(), |along| tangents[along])
    }

    /// [`Self::position`] on a lattice that has some reference coordinates along each axis. The first runs fastest.
    pub fn positions_on(&self, lattice: &[&[f64]]) -> Vec<Vector> {
        self.combine_on(lattice, None).into_iter().map(|offset| self.shifted(offset)).collect()
    }

    /// [`Self::slopes`] on such a lattice.
    pub fn slopes_on(&self, lattice: &[&[f64]]) -> Vec<Slopes> {
        let tangents: Vec<Vec<Vector>> =
            (0..lattice.len()).map(|along| self.combine_on(lattice, Some(along))).collect();
        (0..tangents[0].len()).map(|point| Slopes::new(lattice.len(), |along| tangents[along][point])).collect()
    }

    /// Whether the determinant is clearly positive on a lattice of five points along each axis.
    pub fn is_untangled(&self) -> bool {
        let least = 1e-9 * self.size().powi(self.dimension() as i32);
        let lattice = [&[0.0, 0.25, 0.5, 0.75, 1.0][..]; 3];
        self.slopes_on(&lattice[..self.dimension()]).iter().all(|slopes| slopes.determinant > least)
    }

    /// The sides of its bounding box.
    pub fn extents(&self) -> Vector {
        bounds_of(&self.nodes).map(|[low, high]| high - low)
    }

    /// The longest of those.
    pub fn size(&self) -> f64 {
        self.extents().into_iter().fold(0.0, f64::max)
    }

    /// How far its edges along a reference axis reach along each physical axis, at most.
    pub fn reach_of_edges(&self, along: usize) -> Vector {
        let stride = 3usize.pow(along as u32);
        let is_a_start =
            |&n: &usize| (n / stride).is_multiple_of(3) && [1, 3, 9].iter().all(|other| n / other % 3 != 1);
        let edges =
            (0..self.nodes.len()).filter(is_a_start).map(|n| difference(self.nodes[n + 2 * stride], self.nodes[n]));
        edges.fold([0.0; 3], |most, edge| [0, 1, 2].map(|axis| most[axis].max(edge[axis].abs())))
    }

    /// The share that it fills of a small ball round one of its points.
    pub fn share_at(&self, within: Vector) -> f64 {
        let slopes = self.slopes(within);
        let inwards = |axis: usize| {
            let sign = if end_at(within[axis])? == 0 { 1.0 } else { -1.0 };
            Some(slopes.metric[axis].map(|part| sign * part / length(slopes.metric[axis])))
        };
        let between = |a: Vector, b: Vector| PI - length(cross(a, b)).atan2(dot(a, b));
        match (0..self.dimension()).filter_map(inwards).collect::<Vec<_>>()[..] {
            [] => 1.0,
            [_] => 0.5,
            [a, b] => between(a, b) / TAU,
            // The area of a spherical triangle is the excess of its angles.
            [a, b, c, ..] => (between(a, b) + between(b, c) + between(c, a) - PI) / (2.0 * TAU),
        }
    }

    /// A box that holds it, bulges included.
    pub fn reach(&self) -> Bounds {
        bounds_of(&self.nodes).map(|[low, high]| [low - 0.13 * (high - low), high + 0.13 * (high - low)])
    }

    /// The reference coordinates of a point, if it is in the cell. Coordinates beyond the dimension do not count.
    pub fn invert(&self, target: Vector) -> Option<Vector> {
        let dimension = self.dimension();
        let in_use = |vector: Vector| [0, 1, 2].map(|axis| if axis < dimension { vector[axis] } else { 0.0 });
        let mut within = in_use([0.5; 3]);
        for _ in 0..40 {
            let (offset, tangents) = self.combine(within);
            let miss = in_use(difference(difference(target, self.nodes[0]), offset));
            let change = Slopes::new(dimension, |along| tangents[along]).metric.map(|row| dot(row, miss));
            let before = within;
            within = [0, 1, 2].map(|axis| (within[axis] + change[axis]).clamp(-0.1, 1.1));
            // It is held back at the bounds, and has come to rest there.
            if distance(before, within) < 1e-2 * length(change).min(1.0) && length(change) > 1e-3 {
                return None;
            }
            if change.iter().map(|part| part.abs()).sum::<f64>() < 1e-11 {
                let is_inside = within.iter().all(|x| (-1e-7..=1.0 + 1e-7).contains(x));
                return is_inside.then(|| within.map(|x| x.clamp(0.0, 1.0)));
            }
        }
        None
    }
}
