//! Gmsh meshes, with their physical groups.

mod cursor;
mod sections;
mod shapes;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Remark, text};
use crate::error::{Error, Result, Subject, refuse};
use crate::mesh::body::Body;
use crate::mesh::brick::{Brick, Corners, Key, key_of};
use crate::mesh::group::Group;
use crate::mesh::patch::{Vector, distance};
use crate::mesh::{self, Mesh};
use crate::wording::point;
use sections::{Contents, Element};
use shapes::{Piece, Shape};

/// Gmsh's types of pyramid.
const PYRAMIDS: [i64; 3] = [7, 14, 19];

impl Mesh {
    /// The mesh in the bytes of a Gmsh file: format 2.2 or 4.1, text or binary, in space or in the xy plane.
    ///
    /// Its cells are of the first or second order. If any is not a quadrilateral or a hexahedron, all are split into those. Physical
    /// groups of cells can be given materials, and those of their faces conditions, by name or by number.
    pub fn from_gmsh(bytes: &[u8]) -> Result<Self> {
        Self::from_gmsh_with_remarks(bytes).map(|(mesh, _)| mesh)
    }

    /// The same, with what there is to say of the parts of the file that are split or not used.
    #[doc(hidden)]
    pub fn from_gmsh_with_remarks(bytes: &[u8]) -> Result<(Self, Vec<Remark>)> {
        let contents = match text::wide_encoding(bytes) {
            Some(_) => Contents::read(text::decode(bytes).as_bytes())?,
            None => Contents::read(bytes)?,
        };
        let mut builder = Builder::new(&contents)?;
        let regions = builder.add_cells()?;
        let boundaries = builder.boundaries();
        let remarks = contents.unread.iter().map(|section| remark_on(section)).chain(builder.remark()).collect();
        let Builder { bricks, tags, .. } = builder;
        drop(contents);
        Ok((Self(mesh::Shape::Body(Arc::new(Body::new(bricks, &tags, regions, boundaries)?))), remarks))
    }
}

fn remark_on(section: &str) -> Remark {
    if section.eq_ignore_ascii_case("periodic") {
        let text = "its `$Periodic` section is not used: only a box can be periodic, so those sides get the conditions \
                    of any others";
        return Remark::Warning(text.into());
    }
    Remark::Note(format!("passed over: its `${section}` section"))
}

/// The numbers in the file of some nodes, in rising order.
type Nodes = SmallVec<[u64; 4]>;

fn nodes_at(element: &Element, corners: impl IntoIterator<Item = usize>) -> Nodes {
    let mut nodes: Nodes = corners.into_iter().map(|corner| element.nodes[corner]).collect();
    nodes.sort_unstable();
    nodes
}

impl Contents {
    fn points(&self, element: &Element) -> Result<Vec<Vector>> {
        let missing = |node: &u64| {
            Error::new(
                Subject::File,
                format!("element {} has the node {node}, which the file does not define", element.tag),
            )
        };
        element.nodes.iter().map(|node| self.nodes.get(node).copied().ok_or_else(|| missing(node))).collect()
    }

    fn elements_of(&self, dimension: i64) -> impl Iterator<Item = &Element> {
        self.elements.iter().filter(move |element| element.owner.0 == dimension)
    }

    fn groups_of(&self, element: &Element) -> impl Iterator<Item = i64> {
        self.groups.get(&element.owner).into_iter().flatten().copied()
    }

    /// Refuses every cell that cannot be read, so that none is dropped.
    fn refuse_others(&self, dimension: i64) -> Result<()> {
        let others = || self.elements_of(dimension).filter(|element| Shape::of(element.kind).is_none());
        let Some(first) = others().next() else { return Ok(()) };
        let (what, cure) = match PYRAMIDS.contains(&first.kind) {
            true => (
                "pyramids",
                "They do not split into hexahedra: mesh with tetrahedra alone, or with hexahedra and prisms",
            ),
            false => ("cells of an order above 2", "Set `Mesh.ElementOrder = 2;` in Gmsh"),
        };
        let at = point(&self.points(first)?[0][..dimension as usize]);
        refuse!(
            Subject::Mesh,
            "the mesh has {} {what}; the first is element {} at {at}. {cure}",
            others().count(),
            first.tag
        )
    }

    /// The groups of one dimension. One that the file names may have no members.
    fn groups<T>(&self, dimension: i64, mut members: BTreeMap<i64, Vec<T>>) -> Vec<Group<T>> {
        for &(_, number) in self.names.keys().filter(|(own, _)| *own == dimension) {
            members.entry(number).or_default();
        }
        let group = |(number, members)| Group { name: self.names.get(&(dimension, number)).cloned(), number, members };
        members.into_iter().map(group).collect()
    }
}

/// Turns the elements of a file into bricks.
struct Builder<'a> {
    contents: &'a Contents,
    dimension: i64,
    /// The shape of a cell that is no brick, if there is one. Its neighbours must then be split too.
    split_for: Option<&'static Shape>,
    /// The pieces of each of Gmsh's types.
    pieces: HashMap<i64, Vec<Piece>>,
    /// The number of the vertex in the middle of some nodes.
    vertices: HashMap<Nodes, u32>,
    /// The first brick of each cell, by its corners. Format 2.2 lists a cell once for each of its groups.
    cells: HashMap<Nodes, usize>,
    bricks: Vec<Brick>,
    /// The number in the file of each brick's cell.
    tags: Vec<u64>,
}

impl<'a> Builder<'a> {
    fn new(contents: &'a Contents) -> Result<Self> {
        let Some(dimension) = contents.elements.iter().map(|element| element.owner.0).max().filter(|&most| most >= 2)
        else {
            refuse!(
                Subject::Mesh,
                "the mesh has no cells. Once there is any physical group, Gmsh saves only those: add a `Physical Surface`"
            );
        };
        contents.refuse_others(dimension)?;
        let shape = |element: &Element| Shape::of(element.kind);
        let split_for = contents.elements_of(dimension).filter_map(shape).find(|shape| !shape.is_a_brick());
        let mut pieces = HashMap::new();
        for element in contents.elements_of(dimension).chain(contents.elements_of(dimension - 1)) {
            if let Some(shape) = shape(element).filter(|shape| shape.is_a_brick() || split_for.is_some()) {
                pieces.entry(element.kind).or_insert_with(|| shape.pieces(element.nodes.len(), split_for.is_some()));
            }
        }
        let (vertices, cells) = Default::default();
        Ok(Self { contents, dimension, split_for, pieces, vertices, cells, bricks: Vec::new(), tags: Vec::new() })
    }

    /// The nodes of a cell. In two dimensions all must have one `height`, which is dropped.
    fn nodes(&self, element: &Element, height: &mut Option<f64>) -> Result<Vec<Vector>> {
        let mut nodes = self.contents.points(element)?;
        if self.dimension == 2 {
            let z = *height.get_or_insert(nodes[0][2]);
            if let Some(off) = nodes.iter().find(|node| (node[2] - z).abs() > 1e-6 * distance(nodes[0], nodes[2])) {
                refuse!(
                    Subject::Mesh,
                    "element {} leaves the xy plane at {}: the mesh must be flat, and drawn in x and y. If it is meant to be \
                     solid, mesh it with `gmsh -3`, and add a `Physical Volume`",
                    element.tag,
                    point(off)
                );
            }
            nodes.iter_mut().for_each(|node| node[2] = 0.0);
        }
        Ok(nodes)
    }

    /// Makes the bricks, and returns their groups.
    fn add_cells(&mut self) -> Result<Vec<Group<u32>>> {
        let mut regions = BTreeMap::<i64, Vec<u32>>::new();
        let mut height = None;
        for element in self.contents.elements_of(self.dimension) {
            let nodes = self.nodes(element, &mut height)?;
            let pieces = &self.pieces[&element.kind];
            let corners = 0..Shape::of(element.kind).map_or(0, Shape::corner_count);
            let first = *self.cells.entry(nodes_at(element, corners)).or_insert(self.bricks.len());
            for piece in pieces.iter().take(if first == self.bricks.len() { pieces.len() } else { 0 }) {
                let vertex = |between: &Vec<usize>| {
                    let next = self.vertices.len() as u32;
                    *self.vertices.entry(nodes_at(element, between.iter().copied())).or_insert(next)
                };
                self.bricks
                    .push(Brick { corners: piece.corners.iter().map(vertex).collect(), patch: piece.patch(&nodes) });
                self.tags.push(element.tag);
            }
            let own = first as u32..(first + pieces.len()).min(self.bricks.len()) as u32;
            self.contents.groups_of(element).for_each(|group| regions.entry(group).or_default().extend(own.clone()));
        }
        Ok(self.contents.groups(self.dimension, regions))
    }

    /// The groups of faces.
    fn boundaries(&self) -> Vec<Group<Key>> {
        let mut boundaries = BTreeMap::<i64, Vec<Key>>::new();
        for element in self.contents.elements_of(self.dimension - 1) {
            for piece in self.pieces.get(&element.kind).into_iter().flatten() {
                let vertex =
                    |between: &Vec<usize>| self.vertices.get(&nodes_at(element, between.iter().copied())).copied();
                if let Some(key) = piece.corners.iter().map(vertex).collect::<Option<Corners>>().map(key_of) {
                    self.contents.groups_of(element).for_each(|group| boundaries.entry(group).or_default().push(key));
                }
            }
        }
        self.contents.groups(self.dimension - 1, boundaries)
    }

    fn remark(&self) -> Option<Remark> {
        let (bricks, cure) = match self.dimension {
            2 => ("quadrilaterals", "`Mesh.RecombineAll = 1;` in Gmsh"),
            _ => ("hexahedra", "a transfinite or extruded mesh"),
        };
        Some(Remark::Note(format!(
            "it has {}, so its {} cells are split into {} {bricks}. Those are half as long and skewed, so the step is several \
             times shorter than the cells' size suggests. Make the cells twice as large as you would {bricks}; or get those from {cure}",
            self.split_for?.plural,
            self.cells.len(),
            self.bricks.len()
        )))
    }
}
