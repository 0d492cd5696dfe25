//! Adds the layer to an unstructured mesh: a strip of rectangles behind each edge of a straight side, and a
//! block of them in each corner.

use std::collections::{BTreeMap, HashMap};

use super::locate::Patch;
use super::outline::conditions;
use super::quads::{Cell, Quads};
use super::topology::Surface;
use super::{Band, Boundary, Side};
use crate::error::{Result, Subject, refuse};
use crate::wording::{number, point};

/// The most cells that an unstructured mesh may have with its layer.
const MAX_CELLS: f64 = 2e8;

/// One reference axis of a layer cell: along an edge of the mesh, or through one ring of the layer.
#[derive(Clone, Copy)]
struct Run {
    coordinates: [f64; 3],
    /// The mesh vertex that each end comes from, where the run is along an edge.
    vertices: Option<[u32; 2]>,
    /// The number of rings between each end and the mesh.
    rings: [usize; 2],
    depth: Option<[f64; 2]>,
    fixed: [bool; 2],
}

struct Extrusion<'a> {
    surface: &'a Surface,
    bands: [Band; 2],
    cells: Vec<Cell>,
    /// New vertices, by the mesh vertex that they come from and their ring along x and y.
    vertices: HashMap<(u32, [usize; 2]), u32>,
}

/// `band` gives the layer across an axis from the mean length of the edges from which it grows.
pub fn extrude(
    surface: &Surface,
    sides: &[Boundary; 6],
    curves: &[(String, Boundary)],
    band: &dyn Fn(f64) -> Band,
) -> Result<Quads> {
    let (quads, conditions) = (&surface.quads, conditions(surface, sides, curves)?);
    let rims = || surface.rims.iter().zip(&conditions);
    let layered = || rims().filter(|(_, c)| c.0 == Boundary::Layer).filter_map(|(rim, c)| Some((*rim, c.1?)));
    let bands = [0, 1].map(|axis| {
        let lengths: Vec<f64> = layered().filter(|l| l.1.axis() == axis).map(|l| l.0.length(quads)).collect();
        band(if lengths.is_empty() {
            quads[0].patch.size()
        } else {
            lengths.iter().sum::<f64>() / lengths.len() as f64
        })
    });
    let rings = bands[0].elements.max(bands[1].elements) as f64;
    let count = quads.len() as f64 + (layered().count() as f64 + 4.0 * rings) * rings;
    if count * size_of::<Cell>() as f64 > crate::memory::available() || count > MAX_CELLS {
        refuse!(Subject::Layer, "with its layer the mesh has {} cells, too many for the memory", number(count));
    }

    let cell = |(index, quad): (usize, &super::topology::Quad)| Cell::new(quad.corners, quad.patch.clone(), index);
    let mut this =
        Extrusion { surface, bands, cells: quads.iter().enumerate().map(cell).collect(), vertices: HashMap::new() };
    // The flank of a strip continues the wall that it starts from.
    let mut walls: HashMap<u32, bool> = HashMap::new();
    for (rim, (boundary, _)) in rims().filter(|(_, c)| c.0 != Boundary::Layer) {
        this.cells[rim.cell].fixed |= u8::from(*boundary == Boundary::Dirichlet) << rim.face;
        walls.extend(rim.ends(quads).map(|vertex| (vertex, *boundary == Boundary::Dirichlet)));
    }

    let mut meeting: BTreeMap<u32, ([Option<Side>; 2], usize)> = BTreeMap::new();
    for (rim, side) in layered() {
        let mut ends = rim.ends(quads);
        let mut coordinates = [0.0, 0.5, 1.0].map(|along| rim.at(quads, along, 0.0)[1 - side.axis()]);
        if coordinates[0] > coordinates[2] {
            coordinates.reverse();
            ends.reverse();
        }
        let fixed = ends.map(|vertex| walls.get(&vertex) == Some(&true));
        let along = Run { coordinates, vertices: Some(ends), rings: [0; 2], depth: None, fixed };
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
    let layers = [0, 1].map(|axis| [0, 1].map(|end| layered().any(|l| l.1 == Side::new(axis, end))));
    Ok(Quads::new(this.cells, surface.vertices + this.vertices.len(), surface.bounds, bands, layers))
}

impl Extrusion<'_> {
    /// The runs through the layer of a side, each towards greater coordinates.
    fn rings(&self, side: Side) -> Vec<Run> {
        let (band, plane) = (self.bands[side.axis()], self.surface.bounds[side.axis()][side.end()]);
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
                fixed: rings.map(|ring| ring == band.elements),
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
        let fixed = (0..4).map(|face| u8::from(runs[face / 2].fixed[face % 2]) << face).sum();
        self.cells.push(Cell { fixed, depth: runs.map(|run| run.depth), ..Cell::new(corners, patch, parent) });
    }
}
