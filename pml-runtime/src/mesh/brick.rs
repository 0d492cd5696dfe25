//! A quadrilateral or a hexahedron, and its faces, edges and corners.

use smallvec::SmallVec;

use super::patch::{Patch, Vector, distance, length};

/// Vertex numbers. Corner `i + 2 j + 4 k` is at (i, j, k).
pub type Corners = SmallVec<[u32; 8]>;

/// The vertices of a face, an edge or a corner, in rising order. Cells that share it give it the same key.
pub type Key = [u32; 4];

pub fn key_of(vertices: impl IntoIterator<Item = u32>) -> Key {
    let mut key = [u32::MAX; 4];
    key.iter_mut().zip(vertices).for_each(|(slot, vertex)| *slot = vertex);
    key.sort_unstable();
    key
}

/// A corner, an edge, a face or the inside of a cell, by the index of the patch's node in its middle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Facet(pub usize);

impl Facet {
    pub fn all(dimension: usize) -> impl Iterator<Item = Self> {
        (0..3usize.pow(dimension as u32)).map(Self)
    }

    /// Faces are numbered as sides are.
    pub fn face(dimension: usize, face: usize) -> Self {
        Self(3usize.pow(dimension as u32) / 2).at_end(face / 2, face % 2)
    }

    /// 0 or 2 if it lies at an end of an axis, and 1 if it runs along it.
    pub fn place(self, axis: usize) -> usize {
        [self.0 % 3, self.0 / 3 % 3, self.0 / 9][axis]
    }

    /// The same with another place along an axis.
    pub fn at_place(self, axis: usize, place: usize) -> Self {
        let stride = 3usize.pow(axis as u32);
        Self(self.0 - self.place(axis) * stride + place * stride)
    }

    pub fn at_end(self, axis: usize, end: usize) -> Self {
        self.at_place(axis, 2 * end)
    }

    /// The axes along which it runs.
    pub fn axes(self) -> impl Iterator<Item = usize> {
        (0..3).filter(move |&axis| self.place(axis) == 1)
    }

    /// Whether another is a part of it, or itself.
    pub fn holds(self, other: Self) -> bool {
        (0..3).all(|axis| self.place(axis) == 1 || self.place(axis) == other.place(axis))
    }

    /// Its corners, in rising order.
    pub fn corners(self) -> impl Iterator<Item = usize> {
        // For each axis, the masks of the corners at its low end, anywhere, and at its high end.
        const AT_PLACES: [[u8; 3]; 3] = [[0x55, 0xff, 0xaa], [0x33, 0xff, 0xcc], [0x0f, 0xff, 0xf0]];
        let mask = (0..3).fold(0xff, |mask, axis| mask & AT_PLACES[axis][self.place(axis)]);
        (0..8).filter(move |corner| mask >> corner & 1 == 1)
    }

    pub fn of_corner(corner: usize) -> Self {
        Self(2 * (corner & 1) + 6 * (corner >> 1 & 1) + 18 * (corner >> 2))
    }
}

/// A quadrilateral or a hexahedron.
#[derive(Clone, Debug)]
pub struct Brick {
    pub corners: Corners,
    pub patch: Patch,
}

impl Brick {
    pub fn dimension(&self) -> usize {
        self.patch.dimension()
    }

    pub fn key(&self, facet: Facet) -> Key {
        key_of(facet.corners().map(|corner| self.corners[corner]))
    }

    /// Makes its axes right-handed.
    pub fn orient(&mut self) {
        if self.patch.slopes([0.5; 3]).determinant < 0.0 {
            self.corners.chunks_exact_mut(4).for_each(|square| square.swap(1, 2));
            self.patch.transpose();
        }
    }

    pub fn face(&self, face: usize) -> Face<'_> {
        Face { brick: self, number: face }
    }
}

/// One face of a brick.
#[derive(Clone, Copy)]
pub struct Face<'a> {
    brick: &'a Brick,
    number: usize,
}

impl<'a> Face<'a> {
    pub fn facet(self) -> Facet {
        Facet::face(self.brick.dimension(), self.number)
    }

    pub fn key(self) -> Key {
        self.brick.key(self.facet())
    }

    /// It and its own edges and corners.
    pub fn facets(self) -> impl Iterator<Item = Facet> {
        let whole = self.facet();
        Facet::all(self.brick.dimension()).filter(move |&facet| whole.holds(facet))
    }

    /// The nodes of the brick's patch that lie on it.
    pub fn nodes(self) -> impl Iterator<Item = Vector> + use<'a> {
        self.facets().map(move |facet| self.brick.patch.nodes[facet.0])
    }

    pub fn centre(self) -> Vector {
        self.brick.patch.nodes[self.facet().0]
    }

    /// The reference coordinates of its point that is so far along each of its own axes.
    pub fn within(self, along: f64) -> Vector {
        let mut within = [0.0; 3];
        self.facet().axes().for_each(|axis| within[axis] = along);
        within[self.number / 2] = (self.number % 2) as f64;
        within
    }

    /// A point a little outside it, on no line of symmetry.
    pub fn just_outside(self) -> Vector {
        let mut within = self.within(0.43);
        within[self.number / 2] += if self.number.is_multiple_of(2) { -1e-4 } else { 1e-4 };
        self.brick.patch.position(within)
    }

    /// The outward normal at its centre, about as long as it is large.
    pub fn area(self) -> Vector {
        let slopes = self.brick.patch.slopes(self.within(0.5));
        let outwards = if self.number.is_multiple_of(2) { -1.0 } else { 1.0 };
        slopes.metric[self.number / 2].map(|part| outwards * slopes.determinant * part)
    }

    /// The mean distance between its opposite ends.
    pub fn length(self) -> f64 {
        let (facet, nodes) = (self.facet(), &self.brick.patch.nodes);
        let across = |axis: usize| distance(nodes[facet.at_end(axis, 0).0], nodes[facet.at_end(axis, 1).0]);
        facet.axes().map(across).sum::<f64>() / (self.brick.dimension() - 1) as f64
    }

    /// Whether another has the same nodes, to a share of its length.
    pub fn coincides_with(self, other: Face<'_>, share: f64) -> bool {
        let slack = share * self.length();
        self.nodes().all(|own| other.nodes().any(|its| distance(own, its) <= slack))
    }

    /// Whether it faces up or down at all, along the last axis.
    pub fn faces(self, end: usize) -> bool {
        let area = self.area();
        area[self.brick.dimension() - 1] * [-1.0, 1.0][end] > 1e-6 * length(area)
    }

    /// The reference coordinates of its point that is nearest to another, and the distance.
    pub fn nearest_to(self, point: Vector) -> (Vector, f64) {
        let apart = |within: Vector| distance(self.brick.patch.position(within), point);
        let mut within = self.within(0.5);
        // Along each of its axes in turn. On a skewed face that takes several rounds.
        let rounds = if self.brick.dimension() == 2 { 1 } else { 16 };
        for axis in (0..rounds).flat_map(|_| self.facet().axes()) {
            let mut bounds = [0.0, 1.0];
            while bounds[1] - bounds[0] > 1e-9 {
                let thirds = [1.0, 2.0].map(|thirds| bounds[0] + thirds * (bounds[1] - bounds[0]) / 3.0);
                let [first, second] = thirds.map(|third| {
                    within[axis] = third;
                    apart(within)
                });
                let further = usize::from(first < second);
                bounds[further] = thirds[further];
            }
            within[axis] = bounds[0];
        }
        (within, apart(within))
    }
}
