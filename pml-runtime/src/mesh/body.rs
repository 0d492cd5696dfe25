//! Quadrilaterals or hexahedra as a mesh file lists them: checked, made right-handed, and joined by their faces.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::brick::{Brick, Face, Key};
use super::buckets::Buckets;
use super::group::{Group, members};
use super::horizon::Horizon;
use super::patch::{Bounds, Patch, Vector, bounds_of, dot, in_space};
use crate::error::{Result, Subject, refuse};
use crate::wording::point;

/// A face of a cell, mostly one that belongs to no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rim {
    pub cell: usize,
    pub face: usize,
}

/// What Gmsh calls the parts of a mesh of some dimension.
#[derive(Clone, Copy)]
pub struct Words {
    /// What lies between two cells.
    pub face: &'static str,
    /// A set of those.
    pub boundary: &'static str,
    /// A set of cells.
    pub region: &'static str,
}

impl Words {
    /// Those of 2 or 3 dimensions.
    pub fn of(dimension: usize) -> Self {
        match dimension {
            2 => Self { face: "edge", boundary: "curve", region: "surface" },
            _ => Self { face: "face", boundary: "surface", region: "volume" },
        }
    }
}

/// A conforming mesh.
pub struct Body {
    pub dimension: usize,
    pub bricks: Vec<Brick>,
    pub vertices: usize,
    pub rims: Vec<Rim>,
    /// The pairs of rims that lie face to face, by their indices.
    pub cracks: Vec<[usize; 2]>,
    pub bounds: Bounds,
    pub regions: Vec<Group<u32>>,
    pub boundaries: Vec<Group<Key>>,
}

impl Body {
    /// Refuses tangled cells, and cells that overlap or meet other than along whole faces. `tags` are their numbers in the file.
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub fn new(
        mut bricks: Vec<Brick>,
        tags: &[u64],
        regions: Vec<Group<u32>>,
        boundaries: Vec<Group<Key>>,
    ) -> Result<Self> {
        bricks.par_iter_mut().for_each(Brick::orient);
        let mut body = Self {
            dimension: bricks[0].dimension(),
            vertices: bricks.iter().flat_map(|brick| &brick.corners).max().map_or(0, |&last| last as usize + 1),
            bounds: bounds_of(bricks.iter().flat_map(|brick| &brick.patch.nodes)),
            rims: Vec::new(),
            cracks: Vec::new(),
            bricks,
            regions,
            boundaries,
        };
        let is_tangled = |&cell: &usize| !body.bricks[cell].patch.is_untangled();
        let tangled: Vec<usize> = (0..body.bricks.len()).into_par_iter().filter(is_tangled).collect();
        if let Some(&cell) = tangled.first() {
            refuse!(
                Subject::Mesh,
                "{} of the cells are tangled, flat or not convex; the first is element {} at {}. Refine the mesh there, or smooth \
                 it (in Gmsh, `Mesh.Smoothing = 10;`, and `Mesh.HighOrderOptimize = 2;` for curved cells)",
                tangled.len(),
                tags[cell],
                body.place(body.bricks[cell].patch.centre())
            );
        }
        let mut misfits = body.find_rims();
        misfits.extend(body.find_cracks());
        if let Some(&rim) = misfits.iter().min() {
            let Words { face, boundary, region } = body.words();
            refuse!(
                Subject::Mesh,
                "the mesh is not conforming: {} {face}s touch or overlap a cell without being shared with it; the first \
                 is on element {} at {}. Mesh the {region}s with common {boundary}s (in Gmsh, `Coherence;` or `BooleanFragments`). \
                 If a crack is meant, put its {face}s into a physical {boundary}",
                misfits.len(),
                tags[rim.cell],
                body.place(body.face(rim).centre())
            );
        }
        Ok(body)
    }

    pub fn words(&self) -> Words {
        Words::of(self.dimension)
    }

    /// A point, in words.
    pub fn place(&self, at: Vector) -> String {
        point(&at[..self.dimension])
    }

    pub fn face(&self, rim: Rim) -> Face<'_> {
        self.bricks[rim.cell].face(rim.face)
    }

    /// Every face of some cells.
    pub fn faces_of(&self, cells: impl IntoIterator<Item = usize>) -> impl Iterator<Item = Rim> {
        cells.into_iter().flat_map(|cell| (0..2 * self.dimension).map(move |face| Rim { cell, face }))
    }

    /// The faces of some cells, with those that have the same vertices side by side.
    fn sorted_faces(&self, cells: impl IntoIterator<Item = usize>) -> Vec<(Key, Rim)> {
        let faces: Vec<Rim> = self.faces_of(cells).collect();
        let mut faces: Vec<(Key, Rim)> = faces.into_par_iter().map(|rim| (self.face(rim).key(), rim)).collect();
        faces.par_sort_unstable();
        faces
    }

    /// Finds the faces of one cell. Returns those that cells share without lying on their two sides.
    fn find_rims(&mut self) -> Vec<Rim> {
        let faces = self.sorted_faces(0..self.bricks.len());
        let shared = || faces.par_chunk_by(|a, b| a.0 == b.0);
        let misfit = |same: &[(Key, Rim)]| match *same {
            [_] => None,
            [(_, first), (_, second)] => {
                let [one, other] = [first, second].map(|rim| self.face(rim));
                let fits = dot(one.area(), other.area()) < 0.0 && one.coincides_with(other, 1e-6);
                (!fits).then_some(second)
            }
            _ => same.last().map(|&(_, rim)| rim),
        };
        let misfits = shared().filter_map(misfit).collect();
        self.rims = shared().filter(|same| same.len() == 1).map(|same| same[0].1).collect();
        self.rims.sort_unstable();
        misfits
    }

    /// Just outside a true boundary there is no cell. Returns the rims that have one there, and are not a crack's.
    fn find_cracks(&mut self) -> Vec<Rim> {
        let buckets = Buckets::new(self.bricks.iter().map(|brick| &brick.patch));
        let named: HashSet<&Key> = self.boundaries.iter().flat_map(|group| &group.members).collect();
        let is_named = |rim: Rim| named.contains(&self.face(rim).key());
        let (mut cracks, mut misfits) = (Vec::new(), Vec::new());
        for (index, &rim) in self.rims.iter().enumerate() {
            let outside = self.face(rim).just_outside();
            let holds_it = |&cell: &usize| self.bricks[cell].patch.invert(outside).is_some();
            let Some(beyond) = buckets.near(outside).find(holds_it) else { continue };
            let of_that_cell = self.rims.partition_point(|other| other.cell < beyond)..self.rims.len();
            let mut others = of_that_cell.take_while(|&other| self.rims[other].cell == beyond);
            match others
                .find(|&other| other != index && self.face(rim).coincides_with(self.face(self.rims[other]), 1e-4))
            {
                // Parts that were never joined look the same, so a crack must be named.
                Some(other) if is_named(rim) || is_named(self.rims[other]) => {
                    cracks.extend((index < other).then_some([index, other]));
                }
                _ => misfits.push(rim),
            }
        }
        self.cracks = cracks;
        misfits
    }

    /// The cells of a physical group.
    pub fn cells_in(&self, region: &str) -> Result<Vec<usize>, String> {
        let cells = members(&self.regions, region, &format!("physical {}", self.words().region), &[])?;
        Ok(cells.into_iter().map(|&cell| cell as usize).collect())
    }

    /// The low or the high `end` along the last axis of all cells, or of those of a region.
    pub fn horizon(&self, region: Option<&str>, end: usize) -> Result<Horizon, String> {
        let mut rims = self.rims.clone();
        if let Some(region) = region {
            let mut users: HashMap<Key, Vec<Rim>> = HashMap::new();
            self.faces_of(self.cells_in(region)?)
                .for_each(|rim| users.entry(self.face(rim).key()).or_default().push(rim));
            rims = users.into_values().filter(|same| same.len() == 1).flatten().collect();
        }
        // As a patch of one dimension less, a face is its own shadow on the level axes, and carries its heights along.
        let outer = rims.into_iter().map(|rim| self.face(rim)).filter(|face| face.faces(end));
        let shadows: Vec<Patch> = outer.map(|face| Patch { nodes: face.nodes().collect() }).collect();
        let buckets = Buckets::new(shadows.iter());
        Ok(Horizon::pointwise(move |across| {
            let below = in_space(across);
            let height = |shadow: &Patch| Some(shadow.position(shadow.invert(below)?)[across.len()]);
            let heights = buckets.near(below).filter_map(|face| height(&shadows[face]));
            heights.reduce([f64::min, f64::max][end]).ok_or_else(|| format!("does not reach to {}", point(across)))
        }))
    }
}
