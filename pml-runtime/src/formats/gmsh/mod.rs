//! Gmsh meshes of quadrilaterals, with their physical groups.

mod cursor;
mod sections;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::{Remark, text};
use crate::error::{Error, Result, Subject, refuse};
use crate::mesh::locate::Patch;
use crate::mesh::topology::{Group, Quad, Surface};
use crate::mesh::{Mesh, Shape};
use crate::wording::point;
use sections::{Contents, Element};

/// Gmsh's types of quadrilateral with 4, 8 and 9 nodes.
const QUADS: [i64; 3] = [3, 16, 10];

impl Mesh {
    /// The mesh in the bytes of a Gmsh file: format 2.2 or 4.1, text or binary, in the xy plane.
    ///
    /// Its cells are quadrilaterals of 4, 8 or 9 nodes. Physical surfaces can be given materials, and physical
    /// curves conditions, by name or by number.
    pub fn from_gmsh(bytes: &[u8]) -> Result<Self> {
        Self::from_gmsh_with_remarks(bytes).map(|(mesh, _)| mesh)
    }

    /// The same, with what there is to say of the parts of the file that are not used.
    #[doc(hidden)]
    pub fn from_gmsh_with_remarks(bytes: &[u8]) -> Result<(Self, Vec<Remark>)> {
        let contents = match text::wide_encoding(bytes) {
            Some(_) => Contents::read(text::decode(bytes).as_bytes())?,
            None => Contents::read(bytes)?,
        };
        let (quads, regions, curves) = contents.cells()?;
        let remarks = contents.unread.iter().map(|section| remark_on(section)).collect();
        drop(contents);
        Ok((Self(Shape::Surface(Arc::new(Surface::new(quads, regions, curves)?))), remarks))
    }
}

fn remark_on(section: &str) -> Remark {
    if section.eq_ignore_ascii_case("periodic") {
        let text = "its `$Periodic` section is not used: only a box can be periodic, so those curves get the conditions \
                    of any others";
        return Remark::Warning(text.into());
    }
    Remark::Note(format!("passed over: its `${section}` section"))
}

type Test = fn(&Element) -> bool;
type Cells = (Vec<Quad>, Vec<Group<u32>>, Vec<Group<[u32; 2]>>);

impl Contents {
    fn points(&self, element: &Element) -> Result<Vec<[f64; 3]>> {
        let missing = |node: &u64| {
            Error::new(
                Subject::File,
                format!("element {} has the node {node}, which the file does not define", element.tag),
            )
        };
        element.nodes.iter().map(|node| self.nodes.get(node).copied().ok_or_else(|| missing(node))).collect()
    }

    /// Refuses every cell that is not a quadrilateral that we read, so that none is dropped.
    fn refuse_others(&self) -> Result<()> {
        let kinds: [(Test, &str, &str); 3] = [
            (|e| e.owner.0 == 3, "solid cells", "only two-dimensional meshes are read: mesh with `gmsh -2`"),
            (
                |e| matches!(e.kind, 2 | 9 | 20..=25),
                "triangles",
                "set `Mesh.RecombineAll = 1;` in Gmsh, and `Mesh.SubdivisionAlgorithm = 1;` to split any that are left",
            ),
            (
                |e| e.owner.0 == 2 && !QUADS.contains(&e.kind),
                "cells of an order above 2",
                "set `Mesh.ElementOrder = 2;` in Gmsh",
            ),
        ];
        for (test, what, cure) in kinds {
            let mut found = self.elements.iter().filter(|element| test(element));
            if let Some(first) = found.next() {
                let at = point(&self.points(first)?[0][..2]);
                refuse!(
                    Subject::Mesh,
                    "the mesh has {} {what}; the first is element {} at {at}. Cells must be quadrilaterals: {cure}",
                    1 + found.count(),
                    first.tag
                );
            }
        }
        Ok(())
    }

    /// The groups of one dimension. One that the file names may have no members.
    fn groups<T>(&self, dimension: i64, mut members: BTreeMap<i64, Vec<T>>) -> Vec<Group<T>> {
        for &(_, number) in self.names.keys().filter(|(own, _)| *own == dimension) {
            members.entry(number).or_default();
        }
        let group = |(number, members)| Group { name: self.names.get(&(dimension, number)).cloned(), number, members };
        members.into_iter().map(group).collect()
    }

    fn cells(&self) -> Result<Cells> {
        self.refuse_others()?;
        let groups = |element: &Element| self.groups.get(&element.owner).into_iter().flatten().copied();
        let (mut vertices, mut known) = (HashMap::<u64, u32>::new(), HashMap::<[u32; 4], u32>::new());
        let (mut quads, mut regions, mut height) = (Vec::new(), BTreeMap::<i64, Vec<u32>>::new(), None);
        for element in self.elements.iter().filter(|element| element.owner.0 == 2) {
            let points = self.points(element)?;
            let (z, size) = (
                *height.get_or_insert(points[0][2]),
                (0..3).map(|axis| (points[2][axis] - points[0][axis]).abs()).sum::<f64>(),
            );
            if let Some(off) = points.iter().find(|point| (point[2] - z).abs() > 1e-6 * size) {
                refuse!(
                    Subject::Mesh,
                    "element {} leaves the xy plane at {}: the mesh must be flat, and drawn in x and y",
                    element.tag,
                    point(off)
                );
            }
            let corners = [0, 1, 3, 2].map(|corner| {
                let next = vertices.len() as u32;
                *vertices.entry(element.nodes[corner]).or_insert(next)
            });
            // Format 2.2 lists a cell once for each of its groups.
            let mut sorted = corners;
            sorted.sort_unstable();
            let cell = *known.entry(sorted).or_insert_with(|| {
                quads.push(Quad { corners, patch: patch(&points), tag: element.tag });
                quads.len() as u32 - 1
            });
            groups(element).for_each(|group| regions.entry(group).or_default().push(cell));
        }
        if quads.is_empty() {
            refuse!(
                Subject::Mesh,
                "the mesh has no cells. Once there is any physical group, Gmsh saves only those: add a `Physical Surface`"
            );
        }
        let mut curves = BTreeMap::<i64, Vec<[u32; 2]>>::new();
        for element in self.elements.iter().filter(|element| element.owner.0 == 1) {
            if let [Some(&a), Some(&b)] = [0, 1].map(|end| vertices.get(&element.nodes[end])) {
                groups(element).for_each(|group| curves.entry(group).or_default().push([a.min(b), a.max(b)]));
            }
        }
        Ok((quads, self.groups(2, regions), self.groups(1, curves)))
    }
}

/// A cell's shape from Gmsh's nodes: the corners, then the middles of the edges, then the centre.
fn patch(points: &[[f64; 3]]) -> Patch {
    let flat = |node: usize| [points[node][0], points[node][1]];
    let implied = |axis: usize| (0..4).map(|corner| points[4 + corner][axis] / 2.0 - points[corner][axis] / 4.0).sum();
    match points.len() {
        4 => Patch::straight([0, 1, 3, 2].map(flat)),
        count => {
            Patch([0, 4, 1, 7, 8, 5, 3, 6, 2].map(|node| if node < count { flat(node) } else { [0, 1].map(implied) }))
        }
    }
}
