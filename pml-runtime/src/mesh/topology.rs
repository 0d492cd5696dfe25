//! Quadrilaterals as a mesh file lists them: checked, turned anticlockwise, and joined by their edges.

use std::collections::{HashMap, HashSet};

use super::locate::{Buckets, Patch, bounds_of};
use crate::error::{Result, Subject, refuse};
use crate::wording::{point, suggestion};

/// The corners of each face of a cell, in the direction of the reference axis along it. Corner `i + 2 j` is at
/// (i, j), and faces are numbered as sides are.
pub const FACES: [[usize; 2]; 4] = [[0, 2], [1, 3], [0, 1], [2, 3]];

/// A named or numbered set of cells or of edges.
#[derive(Clone, Debug)]
pub struct Group<T> {
    pub name: Option<String>,
    pub number: i64,
    pub members: Vec<T>,
}

impl<T> Group<T> {
    /// Its name, or else its number.
    pub fn title(&self) -> String {
        self.name.clone().unwrap_or(self.number.to_string())
    }
}

/// The members of the groups that answer to a name: exactly, or else in another letter case, or else by their number.
///
/// An error says what there is instead: `kind` is what such a group is called, and `others` are names besides theirs.
pub fn members<'a, T>(groups: &'a [Group<T>], name: &str, kind: &str, others: &[String]) -> Result<Vec<&'a T>, String> {
    let exactly = |group: &Group<T>| group.name.as_deref() == Some(name);
    let in_any_case =
        |group: &Group<T>| group.name.as_ref().is_some_and(|own| own.to_lowercase() == name.to_lowercase());
    let by_number = |group: &Group<T>| group.number.to_string() == name;
    let tests = [&exactly as &dyn Fn(&Group<T>) -> bool, &in_any_case, &by_number];
    let Some(test) = tests.into_iter().find(|test| groups.iter().any(test)) else {
        let known: Vec<String> = others.iter().cloned().chain(groups.iter().map(Group::title)).collect();
        return Err(format!("the mesh has no {kind} `{name}`: {}", suggestion(name, known.iter().map(String::as_str))));
    };
    let members: Vec<&T> = groups.iter().filter(|group| test(group)).flat_map(|group| &group.members).collect();
    if members.is_empty() {
        return Err(format!(
            "the file names the group `{name}`, but puts no element into it. Gmsh does that in format 2.2 with \
             `Mesh.SaveAll = 1;`: turn that off, or save format 4.1"
        ));
    }
    Ok(members)
}

/// A quadrilateral.
#[derive(Clone, Debug)]
pub struct Quad {
    /// Vertex numbers, in the order of [`FACES`].
    pub corners: [u32; 4],
    pub patch: Patch,
    /// Its number in the file.
    pub tag: u64,
}

/// A face that belongs to one cell only.
#[derive(Clone, Copy, Debug)]
pub struct Rim {
    pub cell: usize,
    pub face: usize,
}

/// A conforming mesh of quadrilaterals.
pub struct Surface {
    pub quads: Vec<Quad>,
    pub vertices: usize,
    pub rims: Vec<Rim>,
    /// The pairs of rims that lie face to face, by their indices.
    pub cracks: Vec<[usize; 2]>,
    pub bounds: [[f64; 2]; 2],
    pub regions: Vec<Group<u32>>,
    /// Edges, as ordered pairs of vertices.
    pub curves: Vec<Group<[u32; 2]>>,
}

/// The two vertices of a face, the lower number first.
pub fn edge_key(corners: &[u32; 4], face: usize) -> [u32; 2] {
    let [a, b] = FACES[face].map(|corner| corners[corner]);
    [a.min(b), a.max(b)]
}

impl Surface {
    /// Refuses tangled cells, and cells that overlap or meet other than along whole edges.
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub fn new(mut quads: Vec<Quad>, regions: Vec<Group<u32>>, curves: Vec<Group<[u32; 2]>>) -> Result<Self> {
        let mut tangled = Vec::new();
        for (index, quad) in quads.iter_mut().enumerate() {
            if quad.patch.determinant([0.5, 0.5]) < 0.0 {
                quad.corners.swap(1, 2);
                quad.patch.transpose();
            }
            if !quad.patch.is_untangled() {
                tangled.push(index);
            }
        }
        let first = |cell: usize, at: [f64; 2]| format!("element {} at {}", quads[cell].tag, point(&at));
        if let Some(&cell) = tangled.first() {
            refuse!(
                Subject::Mesh,
                "{} of the cells are tangled, flat or not convex; the first is {}. Refine the mesh there, or smooth \
                 it (in Gmsh, `Mesh.Smoothing = 10;`, and `Mesh.HighOrderOptimize = 2;` for curved cells)",
                tangled.len(),
                first(cell, quads[cell].patch.position([0.5, 0.5]))
            );
        }

        // Anticlockwise neighbours run along a shared edge in opposite directions.
        let mut edges: HashMap<[u32; 2], [Option<Rim>; 2]> = HashMap::with_capacity(2 * quads.len());
        let mut misfits = Vec::new();
        for (cell, quad) in quads.iter().enumerate() {
            for face in 0..4 {
                let rim = Rim { cell, face };
                let [from, to] = rim.ends(&quads);
                let slot = &mut edges.entry(edge_key(&quad.corners, face)).or_default()[usize::from(from < to)];
                misfits.extend(slot.replace(rim).map(|_| rim));
            }
        }
        let mut rims = Vec::new();
        for pair in edges.into_values() {
            match pair {
                [Some(a), Some(b)] => {
                    let (p, q) = (a.at(&quads, 0.5, 0.0), b.at(&quads, 0.5, 0.0));
                    let apart = (p[0] - q[0]).hypot(p[1] - q[1]) > 1e-6 * a.length(&quads);
                    misfits.extend(apart.then_some(a));
                }
                [a, b] => rims.extend(a.or(b)),
            }
        }
        rims.sort_by_key(|rim| (rim.cell, rim.face));

        // Just outside a true boundary there is no cell.
        let bounds = bounds_of(quads.iter().flat_map(|quad| quad.patch.0));
        let buckets = Buckets::new(quads.iter().map(|quad| &quad.patch));
        let in_curves: HashSet<&[u32; 2]> = curves.iter().flat_map(|group| &group.members).collect();
        let is_in_a_curve = |rim: Rim| in_curves.contains(&rim.key(&quads));
        let mut cracks = Vec::new();
        for (index, &rim) in rims.iter().enumerate() {
            let outside = rim.at(&quads, 0.43, 1e-4);
            let holds_it = |&&cell: &&u32| quads[cell as usize].patch.invert(outside).is_some();
            let Some(&beyond) = buckets.near(outside).iter().find(holds_it) else { continue };
            let of_that_cell = rims.partition_point(|other| other.cell < beyond as usize)..rims.len();
            let mut others = of_that_cell.take_while(|&other| rims[other].cell == beyond as usize);
            match others.find(|&other| rim.faces(rims[other], &quads)) {
                // Surfaces that were never joined look the same, so a crack must be named.
                Some(other) if is_in_a_curve(rim) || is_in_a_curve(rims[other]) => {
                    cracks.extend((index < other).then_some([index, other]));
                }
                _ => misfits.push(rim),
            }
        }
        if let Some(rim) = misfits.iter().min_by_key(|rim| rim.cell) {
            refuse!(
                Subject::Mesh,
                "the mesh is not conforming: {} edges touch or overlap a cell without being shared with it; the first \
                 is on {}. Mesh the surfaces with common curves (in Gmsh, `Coherence;` or `BooleanFragments`). \
                 If a crack is meant, put its edges into a physical curve",
                misfits.len(),
                first(rim.cell, rim.at(&quads, 0.5, 0.0))
            );
        }
        let vertices = quads.iter().flat_map(|quad| quad.corners).max().map_or(0, |last| last as usize + 1);
        Ok(Self { quads, vertices, rims, cracks, bounds, regions, curves })
    }
}

impl Rim {
    fn runs_backwards(self) -> bool {
        matches!(self.face, 0 | 3)
    }

    /// Its vertices, as a curve lists them.
    pub fn key(self, quads: &[Quad]) -> [u32; 2] {
        edge_key(&quads[self.cell].corners, self.face)
    }

    /// Whether another runs along it from end to end, the other way.
    fn faces(self, other: Self, quads: &[Quad]) -> bool {
        [0.0, 0.5, 1.0].into_iter().all(|along| {
            let (own, its) = (self.at(quads, along, 0.0), other.at(quads, 1.0 - along, 0.0));
            (own[0] - its[0]).hypot(own[1] - its[1]) < 1e-4 * self.length(quads)
        })
    }

    /// Its vertices, going anticlockwise round its cell.
    pub fn ends(self, quads: &[Quad]) -> [u32; 2] {
        let [a, b] = FACES[self.face].map(|corner| quads[self.cell].corners[corner]);
        if self.runs_backwards() { [b, a] } else { [a, b] }
    }

    /// The point a share `along` from its first end, and a share `beyond` of the cell outside it.
    pub fn at(self, quads: &[Quad], along: f64, beyond: f64) -> [f64; 2] {
        let mut within = self.within(along);
        within[self.face / 2] += if self.face.is_multiple_of(2) { -beyond } else { beyond };
        quads[self.cell].patch.position(within)
    }

    /// The reference coordinates in its cell of the point a share `along` from its first end.
    pub fn within(self, along: f64) -> [f64; 2] {
        let mut within = [if self.runs_backwards() { 1.0 - along } else { along }; 2];
        within[self.face / 2] = (self.face % 2) as f64;
        within
    }

    /// The distance between its ends.
    pub fn length(self, quads: &[Quad]) -> f64 {
        let (a, b) = (self.at(quads, 0.0, 0.0), self.at(quads, 1.0, 0.0));
        (b[0] - a[0]).hypot(b[1] - a[1])
    }
}
