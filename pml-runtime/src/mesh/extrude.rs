//! Adds the layer to an unstructured mesh.
//!
//! Each face on a side that has a layer grows a column of cells along that side's axis. Where two such sides meet, their common
//! edge grows a slab along both axes, and where three meet their corner grows a block.

use std::collections::{BTreeMap, HashMap};

use super::body::{Body, Rim};
use super::brick::{Brick, Facet, Key};
use super::outline::{InnerFaces, Outline};
use super::patch::Patch;
use super::unstructured::{Cell, Unstructured};
use super::{Band, Boundary, Condition, Side, Surround};
use crate::error::{Result, Subject, refuse};
use crate::wording::{digits, number};

/// The most cells that an unstructured mesh may have with its layer.
const MAX_CELLS: f64 = 2e8;
/// What every rank keeps for each cell, for each node of its patch, and for each of its points. The fields come on top.
const CELL_BYTES: usize = size_of::<Cell>() + 100;
const NODE_BYTES: usize = 40;
const POINT_BYTES: usize = 13;

/// A facet of a physical cell from which a part of the layer grows.
#[derive(Clone, Copy)]
struct Seed {
    cell: usize,
    facet: Facet,
    /// The side across each axis along which it grows.
    sides: [Option<Side>; 3],
}

/// One reference axis of a layer cell.
#[derive(Clone, Copy)]
enum Run {
    /// It goes along this axis of the seed's cell, or against it.
    Along { axis: usize, is_reversed: bool },
    /// It goes towards greater coordinates, through the ring of a side's layer that has so many before it.
    Through { side: Side, band: Band, ring: usize },
}

impl Run {
    /// The half rings between the mesh and a place on it, which is 0, 1 or 2.
    fn half_rings(self, place: usize) -> usize {
        match self {
            Self::Along { .. } => 0,
            Self::Through { side, ring, .. } => 2 * ring + if side.end() == 1 { place } else { 2 - place },
        }
    }

    /// The depth there, as a share of the layer's thickness.
    fn depth(self, place: usize) -> Option<f64> {
        let Self::Through { band, .. } = self else { return None };
        Some(self.half_rings(place) as f64 / (2 * band.elements) as f64)
    }
}

struct Extrusion<'a> {
    body: &'a Body,
    bands: [Option<Band>; 6],
    behind: [Condition; 6],
    cells: Vec<Cell>,
    /// The condition of a wall, on each of its edges and corners. The flank of a column continues the wall that it starts from.
    walls: HashMap<Key, Condition>,
    /// New vertices, by the mesh vertex that they come from and their half rings along each axis.
    vertices: HashMap<(u32, [usize; 3]), u32>,
}

/// The layer of each side. Its elements are by default as long as the faces from which those across its axis grow, on average.
fn bands(body: &Body, layered: &[(Rim, Side)], surround: &Surround<'_>) -> [Option<Band>; 6] {
    Side::ALL.map(|side| {
        let across = layered.iter().filter(|(_, other)| other.axis() == side.axis());
        let lengths: Vec<f64> = across.map(|&(rim, _)| body.face(rim).length()).collect();
        let has_layer = layered.iter().any(|&(_, other)| other == side);
        has_layer.then(|| (surround.band)(side, lengths.iter().sum::<f64>() / lengths.len() as f64))
    })
}

/// The faces that have a layer, and then the edges and corners at which layers meet.
fn seeds(body: &Body, layered: &[(Rim, Side)]) -> Vec<Seed> {
    let mut seeds = Vec::new();
    let mut meetings: BTreeMap<Key, Seed> = BTreeMap::new();
    for &(rim, side) in layered {
        let face = body.face(rim);
        let new = |facet: Facet| Seed {
            cell: rim.cell,
            facet,
            sides: [0, 1, 2].map(|axis| (axis == side.axis()).then_some(side)),
        };
        seeds.push(new(face.facet()));
        for facet in face.facets().filter(|&facet| facet != face.facet()) {
            meetings.entry(body.bricks[rim.cell].key(facet)).or_insert(new(facet)).sides[side.axis()] = Some(side);
        }
    }
    let fills_space = |seed: &Seed| seed.facet.axes().count() + seed.sides.iter().flatten().count() == body.dimension;
    seeds.extend(meetings.into_values().filter(fills_space));
    seeds
}

fn check_memory(body: &Body, seeds: &[Seed], bands: &[Option<Band>; 6], order: usize) -> Result<()> {
    let rings = |side: &Side| bands[*side as usize].map_or(0.0, |band| band.elements as f64);
    let grown = seeds.iter().map(|seed| seed.sides.iter().flatten().map(rings).product::<f64>());
    let count = body.bricks.len() as f64 + grown.sum::<f64>();
    let each = |side: usize| side.pow(body.dimension as u32);
    let bytes = count * (CELL_BYTES + NODE_BYTES * each(3) + POINT_BYTES * each(order + 1)) as f64;
    if bytes > crate::memory::available() || count > MAX_CELLS {
        refuse!(
            Subject::Layer,
            "with its layer the mesh has {} cells, too many for the memory: they need over {} GB, and {} GB are free",
            number(count),
            digits(bytes / 1e9, 3),
            digits(crate::memory::available() / 1e9, 3)
        );
    }
    Ok(())
}

pub fn extrude(
    body: &Body,
    surround: &Surround<'_>,
    named: &[(String, Condition)],
    inner: InnerFaces,
) -> Result<Unstructured> {
    let Outline { borders, parts, fixed_inside } = Outline::new(body, &surround.sides, named, inner)?;
    let rims = |has_layer: bool| {
        let all = body.rims.iter().copied().zip(&borders);
        all.filter(move |(_, border)| (border.condition.kind == Boundary::Layer) == has_layer)
    };
    let layered: Vec<(Rim, Side)> = rims(true).filter_map(|(rim, border)| Some((rim, border.on_side?))).collect();
    let bands = bands(body, &layered, surround);
    let seeds = seeds(body, &layered);
    check_memory(body, &seeds, &bands, surround.order)?;

    let mut extrusion = Extrusion {
        body,
        bands,
        behind: surround.behind,
        cells: body.bricks.iter().enumerate().map(|(index, brick)| Cell::new(brick.clone(), index)).collect(),
        walls: HashMap::new(),
        vertices: HashMap::new(),
    };
    if !fixed_inside.is_empty() {
        let fixed = Condition { kind: Boundary::Dirichlet, term: None };
        let inside = body.faces_of(0..body.bricks.len()).filter(|&rim| fixed_inside.contains(&body.face(rim).key()));
        inside.for_each(|rim| extrusion.add_wall(rim, fixed));
    }
    rims(false).for_each(|(rim, border)| extrusion.add_wall(rim, border.condition));
    seeds.into_iter().for_each(|seed| extrusion.grow(seed));

    let Extrusion { cells, vertices, .. } = extrusion;
    if let Some(cell) = cells[body.bricks.len()..].iter().find(|cell| !cell.brick.patch.is_untangled()) {
        refuse!(
            Subject::Layer,
            "the layer's cells at {} are too thin to compute with",
            body.place(cell.brick.patch.centre())
        );
    }
    let mut mesh = Unstructured::new(cells, body.vertices + vertices.len(), body.bounds, bands);
    mesh.walls = rims(false).map(|(rim, _)| rim).collect();
    mesh.outline = parts;
    Ok(mesh)
}

/// The facet of a seed's cell from which a facet of a layer cell has grown.
fn root_of(facet: Facet, seed: Seed, runs: &[Run]) -> Facet {
    runs.iter().enumerate().fold(seed.facet, |root, (own, run)| match *run {
        Run::Along { axis, is_reversed } => {
            root.at_place(axis, if is_reversed { 2 - facet.place(own) } else { facet.place(own) })
        }
        Run::Through { .. } => root,
    })
}

impl Extrusion<'_> {
    fn add_wall(&mut self, rim: Rim, condition: Condition) {
        self.cells[rim.cell].set_condition(rim.face, condition);
        let brick = &self.body.bricks[rim.cell];
        self.walls.extend(brick.face(rim.face).facets().map(|facet| (brick.key(facet), condition)));
    }

    /// Adds the cells of a seed, with the rings along x the fastest.
    fn grow(&mut self, seed: Seed) {
        let mut own_axes = seed.facet.axes();
        let mut all = vec![Vec::new()];
        for side in &seed.sides[..self.body.dimension] {
            let choices: Vec<Run> = match side.and_then(|side| Some((side, self.bands[side as usize]?))) {
                Some((side, band)) => (0..band.elements).map(|ring| Run::Through { side, band, ring }).collect(),
                None => own_axes.next().map(|axis| Run::Along { axis, is_reversed: false }).into_iter().collect(),
            };
            all = choices
                .iter()
                .flat_map(|&run| all.iter().map(move |earlier| [&earlier[..], &[run]].concat()))
                .collect();
        }
        for mut runs in all {
            let is_left_handed = self.patch(seed, &runs).slopes([0.5; 3]).determinant < 0.0;
            if let Some(Run::Along { is_reversed, .. }) = runs.iter_mut().find(|run| matches!(run, Run::Along { .. })) {
                *is_reversed = is_left_handed;
            }
            self.add(seed, &runs);
        }
    }

    fn patch(&self, seed: Seed, runs: &[Run]) -> Patch {
        let node = |facet: Facet| {
            let mut at = self.body.bricks[seed.cell].patch.nodes[root_of(facet, seed, runs).0];
            for (axis, run) in runs.iter().enumerate() {
                if let (Run::Through { side, band, .. }, Some(depth)) = (*run, run.depth(facet.place(axis))) {
                    at[axis] = self.body.bounds[axis][side.end()] + [-1.0, 1.0][side.end()] * depth * band.thickness;
                }
            }
            at
        };
        Patch { nodes: Facet::all(runs.len()).map(node).collect() }
    }

    /// Adds the product of some runs.
    fn add(&mut self, seed: Seed, runs: &[Run]) {
        let parent = &self.body.bricks[seed.cell];
        let mut vertex = |corner: usize| {
            let facet = Facet::of_corner(corner);
            let from = parent.key(root_of(facet, seed, runs))[0];
            let rings = [0, 1, 2].map(|axis| runs.get(axis).map_or(0, |run| run.half_rings(facet.place(axis))));
            let next = (self.body.vertices + self.vertices.len()) as u32;
            if rings == [0; 3] { from } else { *self.vertices.entry((from, rings)).or_insert(next) }
        };
        let corners = (0..1 << runs.len()).map(&mut vertex).collect();
        let mut cell = Cell::new(Brick { corners, patch: self.patch(seed, runs) }, seed.cell);
        for (axis, run) in runs.iter().enumerate() {
            cell.depth[axis] = run.depth(0).zip(run.depth(2)).map(Into::into);
            for end in 0..2 {
                let face = 2 * axis + end;
                let condition = match run {
                    Run::Through { side, .. } => {
                        (run.depth(2 * end) == Some(1.0)).then_some(self.behind[*side as usize])
                    }
                    Run::Along { .. } => {
                        self.walls.get(&parent.key(root_of(Facet::face(runs.len(), face), seed, runs))).copied()
                    }
                };
                cell.set_condition(face, condition.unwrap_or(Condition::FREE));
            }
        }
        self.cells.push(cell);
    }
}
