//! Adds the layer to an unstructured mesh: a strip of rectangles behind each edge of a straight side, and a
//! block of them in each corner.

use std::collections::{BTreeMap, HashMap};

use super::locate::Patch;
use super::outline::{InnerEdges, Outline};
use super::quads::{Cell, Quads};
use super::topology::{Surface, edge_key};
use super::{Band, Boundary, Condition, Side, Surround};
use crate::error::{Result, Subject, refuse};
use crate::wording::{digits, number, point};

/// The most cells that an unstructured mesh may have with its layer.
const MAX_CELLS: f64 = 2e8;
/// What every rank keeps for each cell, and for each of its points to number the nodes. The fields come on top.
const CELL_BYTES: usize = size_of::<Cell>() + 200;
const POINT_BYTES: usize = 13;

/// One reference axis of a layer cell: along an edge of the mesh, or through one ring of the layer.
#[derive(Clone, Copy)]
struct Run {
    coordinates: [f64; 3],
    /// The mesh vertex that each end comes from, where the run is along an edge.
    vertices: Option<[u32; 2]>,
    /// The number of rings between each end and the mesh.
    rings: [usize; 2],
    depth: Option<[f64; 2]>,
    /// What holds at each end.
    ends: [Condition; 2],
}

struct Extrusion<'a> {
    surface: &'a Surface,
    bands: [Option<Band>; 4],
    behind: [Condition; 6],
    cells: Vec<Cell>,
    /// New vertices, by the mesh vertex that they come from and their ring along x and y.
    vertices: HashMap<(u32, [usize; 2]), u32>,
}

pub fn extrude(
    surface: &Surface,
    surround: &Surround<'_>,
    curves: &[(String, Condition)],
    inner: InnerEdges,
) -> Result<Quads> {
    let quads = &surface.quads;
    let Outline { edges, parts, fixed_inside } = Outline::new(surface, &surround.sides, curves, inner)?;
    let rims = |has_layer: bool| {
        surface.rims.iter().zip(&edges).filter(move |(_, edge)| (edge.condition.kind == Boundary::Layer) == has_layer)
    };
    let layered = || rims(true).filter_map(|(rim, edge)| Some((*rim, edge.on_side?)));
    // A layer's elements are by default as long as the edges from which those across its axis grow, on average.
    let bands = [0, 1, 2, 3].map(|index| Side::ALL[index]).map(|side| {
        let across = layered().filter(|(_, other)| other.axis() == side.axis());
        let lengths: Vec<f64> = across.map(|(rim, _)| rim.length(quads)).collect();
        let has_layer = layered().any(|(_, other)| other == side);
        has_layer.then(|| (surround.band)(side, lengths.iter().sum::<f64>() / lengths.len() as f64))
    });
    let rings = bands.iter().flatten().map(|band| band.elements).max().unwrap_or(0) as f64;
    let count = quads.len() as f64 + (layered().count() as f64 + 4.0 * rings) * rings;
    let bytes = count * (CELL_BYTES + POINT_BYTES * (surround.order + 1).pow(2)) as f64;
    if bytes > crate::memory::available() || count > MAX_CELLS {
        refuse!(
            Subject::Layer,
            "with its layer the mesh has {} cells, too many for the memory: they need over {} GB, and {} GB are free",
            number(count),
            digits(bytes / 1e9, 3),
            digits(crate::memory::available() / 1e9, 3)
        );
    }

    let cell = |(index, quad): (usize, &super::topology::Quad)| Cell::new(quad.corners, quad.patch.clone(), index);
    let mut this = Extrusion {
        surface,
        bands,
        behind: surround.behind,
        cells: quads.iter().enumerate().map(cell).collect(),
        vertices: HashMap::new(),
    };
    // The flank of a strip continues the wall that it starts from.
    let mut walls: HashMap<u32, Condition> = HashMap::new();
    if !fixed_inside.is_empty() {
        let fixed = Condition { kind: Boundary::Dirichlet, term: None };
        for (cell, face) in (0..quads.len()).flat_map(|cell| (0..4).map(move |face| (cell, face))) {
            let ends = edge_key(&quads[cell].corners, face);
            if fixed_inside.contains(&ends) {
                this.cells[cell].set_condition(face, fixed);
                walls.extend(ends.map(|vertex| (vertex, fixed)));
            }
        }
    }
    for (rim, edge) in rims(false) {
        this.cells[rim.cell].set_condition(rim.face, edge.condition);
        walls.extend(rim.ends(quads).map(|vertex| (vertex, edge.condition)));
    }

    let mut meeting: BTreeMap<u32, ([Option<Side>; 2], usize)> = BTreeMap::new();
    for (rim, side) in layered() {
        let mut ends = rim.ends(quads);
        let mut coordinates = [0.0, 0.5, 1.0].map(|along| rim.at(quads, along, 0.0)[1 - side.axis()]);
        if coordinates[0] > coordinates[2] {
            coordinates.reverse();
            ends.reverse();
        }
        let flanks = ends.map(|vertex| walls.get(&vertex).copied().unwrap_or(Condition::FREE));
        let along = Run { coordinates, vertices: Some(ends), rings: [0; 2], depth: None, ends: flanks };
        for across in this.rings(side) {
            this.add(if side.axis() == 0 { [across, along] } else { [along, across] }, ends[0], rim.cell);
        }
        for vertex in ends {
            meeting.entry(vertex).or_insert(([None; 2], rim.cell)).0[side.axis()] = Some(side);
        }
    }
    for (vertex, (sides, parent)) in meeting {
        if let [Some(x), Some(y)] = sides {
            for along_y in this.rings(y) {
                this.rings(x).into_iter().for_each(|along_x| this.add([along_x, along_y], vertex, parent));
            }
        }
    }
    if let Some(cell) = this.cells[quads.len()..].iter().find(|cell| !cell.patch.is_untangled()) {
        refuse!(Subject::Layer, "the layer's cells at {} are too thin to compute with", point(&cell.patch.0[4]));
    }
    let mut mesh = Quads::new(this.cells, surface.vertices + this.vertices.len(), surface.bounds, bands);
    mesh.walls = rims(false).map(|(rim, _)| *rim).collect();
    mesh.outline = parts;
    Ok(mesh)
}

impl Extrusion<'_> {
    /// The runs through the layer of a side, each towards greater coordinates.
    fn rings(&self, side: Side) -> Vec<Run> {
        let Some(band) = self.bands[side as usize] else { return Vec::new() };
        let plane = self.surface.bounds[side.axis()][side.end()];
        let run = |ring: usize| {
            let (rings, sign) = if side.end() == 1 { ([ring, ring + 1], 1.0) } else { ([ring + 1, ring], -1.0) };
            let depth = rings.map(|ring| ring as f64 / band.elements as f64);
            let coordinates =
                [depth[0], (depth[0] + depth[1]) / 2.0, depth[1]].map(|d| plane + sign * d * band.thickness);
            Run {
                coordinates,
                vertices: None,
                rings,
                depth: Some(depth),
                ends: rings
                    .map(|ring| if ring == band.elements { self.behind[side as usize] } else { Condition::FREE }),
            }
        };
        (0..band.elements).map(run).collect()
    }

    /// Adds the product of two runs. In a corner, every vertex comes from `origin`.
    fn add(&mut self, runs: [Run; 2], origin: u32, parent: usize) {
        let corners = [[0, 0], [1, 0], [0, 1], [1, 1]].map(|ends: [usize; 2]| {
            let from = (0..2).find_map(|a| runs[a].vertices.map(|vertices| vertices[ends[a]])).unwrap_or(origin);
            let rings = [0, 1].map(|a| runs[a].rings[ends[a]]);
            let next = (self.surface.vertices + self.vertices.len()) as u32;
            if rings == [0, 0] { from } else { *self.vertices.entry((from, rings)).or_insert(next) }
        });
        let patch = Patch(std::array::from_fn(|n| [runs[0].coordinates[n % 3], runs[1].coordinates[n / 3]]));
        let mut cell = Cell { depth: runs.map(|run| run.depth), ..Cell::new(corners, patch, parent) };
        (0..4).for_each(|face| cell.set_condition(face, runs[face / 2].ends[face % 2]));
        self.cells.push(cell);
    }
}
