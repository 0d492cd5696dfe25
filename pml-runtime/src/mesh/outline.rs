//! Decides the condition on each boundary edge of an unstructured mesh.
//!
//! An edge in a group with a condition takes that. A hole's edges are otherwise Neumann. Of the outer edges,
//! those on the bounding box belong to that side of it, and the others to the side that they stand in for.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::topology::{Group, Rim, Surface, members};
use super::{Boundary, Condition, Side};
use crate::error::{Error, Result, Subject, refuse};
use crate::wording::point;

/// The sides in the order in which an anticlockwise walk meets them.
const ROUND: [Side; 4] = [Side::YMin, Side::XMax, Side::YMax, Side::XMin];

/// A stretch of so few edges that is in no curve, beside one, was left out of it by mistake.
const STRAY_EDGES: usize = 2;

/// What holds on one boundary edge.
#[derive(Clone)]
pub struct Edge {
    pub condition: Condition,
    /// The side of the bounding box on which it lies, if any.
    pub on_side: Option<Side>,
    /// The curve or the side from which it has its condition; empty round a hole.
    pub name: String,
    is_of_curve: bool,
}

/// The edges of an outline that have their condition from one curve or side.
#[derive(Clone, Debug)]
pub struct Part {
    /// That curve or side; empty for the holes.
    pub name: String,
    /// What holds there.
    pub condition: Condition,
    /// How many there are; 0 on a box.
    pub edges: usize,
    /// A place where a few of them seem to be missing from a curve.
    pub gap: Option<Gap>,
}

/// A few edges that are in no curve, beside one that has another condition.
#[derive(Clone, Debug)]
pub struct Gap {
    /// That curve.
    pub beside: String,
    /// The middle of the first.
    pub at: [f64; 2],
}

/// The condition on each of a surface's rims, and the same in parts.
pub struct Outline {
    pub edges: Vec<Edge>,
    pub parts: Vec<Part>,
    /// The edges inside the mesh on which continuous fields vanish.
    pub fixed_inside: HashSet<[u32; 2]>,
}

/// What becomes of a curve's condition on its edges inside the mesh.
#[derive(Clone, Copy, PartialEq)]
pub enum InnerEdges {
    Honour,
    PassOver,
}

/// The edges of a curve that lie inside the mesh.
struct Inside<'a> {
    name: &'a String,
    condition: Condition,
    edges: HashSet<[u32; 2]>,
}

/// Gives the rims of each curve its condition, and returns the edges that are no rims.
fn apply_curves<'a>(
    surface: &Surface,
    curves: &'a [(String, Condition)],
    edges: &mut [Edge],
) -> Result<Vec<Inside<'a>>> {
    let by_key: HashMap<[u32; 2], usize> = surface.rims.iter().map(|rim| rim.key(&surface.quads)).zip(0..).collect();
    let mut insides = Vec::new();
    for (name, condition) in curves {
        let subject = Subject::Boundary(name.clone());
        let members = members(&surface.curves, name, "side or physical curve", &ROUND.map(Side::name));
        let members = members.map_err(|cause| Error::new(subject.clone(), cause))?;
        if condition.kind == Boundary::Periodic {
            refuse!(subject, "the curve `{name}` cannot be periodic: only the sides of a box can");
        }
        let mut inside = Inside { name, condition: *condition, edges: HashSet::new() };
        for key in members {
            let Some(&rim) = by_key.get(key) else {
                inside.edges.insert(*key);
                continue;
            };
            edges[rim] = Edge { condition: *condition, name: name.clone(), is_of_curve: true, ..edges[rim] };
        }
        insides.extend((!inside.edges.is_empty()).then_some(inside));
    }
    Ok(insides)
}

/// Refuses a condition that elements which share their nodes cannot have between them.
fn check_inside(surface: &Surface, inside: &Inside<'_>) -> Result<()> {
    let faces = (0..surface.quads.len()).flat_map(|cell| (0..4).map(move |face| Rim { cell, face }));
    let mut own = faces.filter(|face| inside.edges.contains(&face.key(&surface.quads)));
    let name = inside.name;
    match own.next() {
        None => refuse!(Subject::Boundary(name.clone()), "the curve `{name}` has lines that are no edges of the cells"),
        Some(_) if inside.condition.is_fixed() => Ok(()),
        Some(first) => refuse!(
            Subject::Boundary(name.clone()),
            "{} edges of the curve `{name}` are inside the mesh, where only \"dirichlet\" can hold; the first is at {}. \
             Take them out of the curve, or part the cells along them (in Gmsh, `Plugin(Crack)`)",
            inside.edges.len(),
            point(&first.at(&surface.quads, 0.5, 0.0))
        ),
    }
}

/// Gives a face of a crack the condition of the other, if only that is in a curve.
fn join_cracks(surface: &Surface, edges: &mut [Edge]) -> Result<()> {
    for &[one, other] in &surface.cracks {
        match (edges[one].is_of_curve, edges[other].is_of_curve) {
            (true, true) => {}
            (true, false) => edges[other] = edges[one].clone(),
            (false, true) => edges[one] = edges[other].clone(),
            (false, false) => {
                let keys = [one, other].map(|rim| surface.rims[rim].key(&surface.quads));
                let curve = surface.curves.iter().find(|curve| curve.members.iter().any(|key| keys.contains(key)));
                let name = curve.map(Group::title).unwrap_or_default();
                refuse!(
                    Subject::Mesh,
                    "the mesh is not conforming: along the curve `{name}`, as at {}, cells touch without sharing their \
                     edges. If that is a crack, give `{name}` a condition under `[boundary]`; \"neumann\" leaves both its \
                     faces free. Otherwise join the surfaces (in Gmsh, `Coherence;` or `BooleanFragments`)",
                    point(&surface.rims[one].at(&surface.quads, 0.5, 0.0))
                );
            }
        }
    }
    Ok(())
}

/// Each gap, with its first rim. An edge that is in any curve has been put there on purpose.
fn gaps(surface: &Surface, edges: &[Edge]) -> Vec<(usize, Gap)> {
    let tagged: HashSet<&[u32; 2]> = surface.curves.iter().flat_map(|group| &group.members).collect();
    let is_untagged = |rim: usize| !tagged.contains(&surface.rims[rim].key(&surface.quads));
    let mut gaps = Vec::new();
    for mut path in loops(surface) {
        let kind = |rim: usize| (is_untagged(rim), &edges[rim].name, edges[rim].on_side);
        let start = (1..path.len()).find(|&at| kind(path[at]) != kind(path[at - 1])).unwrap_or(0);
        path.rotate_left(start);
        let runs: Vec<&[usize]> = path.chunk_by(|&a, &b| kind(a) == kind(b)).collect();
        for (index, run) in runs.iter().enumerate().filter(|(_, run)| is_untagged(run[0])) {
            let own = &edges[run[0]];
            let around = [runs.len() - 1, 1].map(|step| runs[(index + step) % runs.len()]);
            let is_in_line = |other: &&[usize]| {
                let edge = &edges[other[0]];
                edge.is_of_curve && edge.on_side == own.on_side && edge.condition != own.condition
            };
            let beside: Vec<&[usize]> = around.into_iter().filter(is_in_line).collect();
            let of_curves: usize = beside.iter().map(|other| other.len()).sum();
            if run.len() <= STRAY_EDGES.min(of_curves / 2).max(of_curves / 8) {
                let at = surface.rims[run[0]].at(&surface.quads, 0.5, 0.0);
                gaps.push((run[0], Gap { beside: edges[beside[0][0]].name.clone(), at }));
            }
        }
    }
    gaps
}

/// Refuses a layer on edges that cannot have one, or that are hardly meant to.
fn check_layers(surface: &Surface, edges: &[Edge], gaps: &[(usize, Gap)]) -> Result<()> {
    if let Some((_, Gap { beside, at })) = gaps.iter().find(|(rim, _)| edges[*rim].condition.kind == Boundary::Layer) {
        refuse!(
            Subject::Boundary(beside.clone()),
            "the edge at {} is in line with the curve `{beside}` but in no curve, so it would get a narrow layer of its \
             own. Add it to `{beside}`; or, if the layer is meant, to another physical curve",
            point(at)
        );
    }
    let is_crooked = |edge: &Edge| edge.condition.kind == Boundary::Layer && edge.on_side.is_none();
    let Some(first) = edges.iter().position(is_crooked) else { return Ok(()) };
    let name = &edges[first].name;
    refuse!(
        Subject::Boundary(name.clone()),
        "a layer needs a straight side along an axis, but {} edges of `{name}` are off the mesh's bounding box; \
         the first is at {}. Make `{name}` \"dirichlet\" or \"neumann\", or straighten it",
        edges.iter().filter(|edge| is_crooked(edge) && edge.name == *name).count(),
        point(&surface.rims[first].at(&surface.quads, 0.5, 0.0))
    )
}

impl Outline {
    pub fn new(
        surface: &Surface,
        sides: &[Condition; 6],
        curves: &[(String, Condition)],
        inner: InnerEdges,
    ) -> Result<Self> {
        if let Some(side) = Side::ALL.into_iter().find(|&side| sides[side as usize].kind == Boundary::Periodic) {
            refuse!(Subject::Boundary(side.name()), "only a box can be periodic, not a mesh from a file");
        }
        let straight: Vec<Option<Side>> = (0..surface.rims.len()).map(|rim| box_side(surface, rim)).collect();
        let stands_for = outer_sides(surface, &straight, &sides.map(|side| side.kind));
        let edge = |(side, on_side): (Option<Side>, Option<Side>)| Edge {
            condition: side.map_or(Condition::FREE, |side| sides[side as usize]),
            on_side,
            name: side.map_or(String::new(), Side::name),
            is_of_curve: false,
        };
        let mut edges: Vec<Edge> = stands_for.into_iter().zip(straight).map(edge).collect();
        let mut insides = apply_curves(surface, curves, &mut edges)?;
        if inner == InnerEdges::PassOver {
            insides.clear();
        }
        insides.iter().try_for_each(|inside| check_inside(surface, inside))?;
        join_cracks(surface, &mut edges)?;
        let gaps = gaps(surface, &edges);
        check_layers(surface, &edges, &gaps)?;

        let mut parts: BTreeMap<&str, Part> = BTreeMap::new();
        for Edge { condition, name, .. } in &edges {
            let new = || Part { name: name.clone(), condition: *condition, edges: 0, gap: None };
            parts.entry(name).or_insert_with(new).edges += 1;
        }
        for Inside { name, condition, edges } in &insides {
            let new = || Part { name: (*name).clone(), condition: *condition, edges: 0, gap: None };
            parts.entry(name).or_insert_with(new).edges += edges.len();
        }
        for (rim, gap) in gaps {
            parts.entry(&edges[rim].name).and_modify(|part| part.gap = Some(gap));
        }
        let fixed_inside = insides.iter().flat_map(|inside| inside.edges.iter().copied()).collect();
        Ok(Self { parts: parts.into_values().collect(), edges, fixed_inside })
    }
}

/// The side of the bounding box along which a rim runs.
fn box_side(surface: &Surface, rim: usize) -> Option<Side> {
    let rim = surface.rims[rim];
    let slack = 1e-5 * rim.length(&surface.quads);
    ROUND.into_iter().find(|side| {
        let plane = surface.bounds[side.axis()][side.end()];
        [0.0, 0.5, 1.0].iter().all(|&along| (rim.at(&surface.quads, along, 0.0)[side.axis()] - plane).abs() <= slack)
    })
}

/// The side for which each rim stands; `None` round a hole.
fn outer_sides(surface: &Surface, straight: &[Option<Side>], sides: &[Boundary; 6]) -> Vec<Option<Side>> {
    let ends = |rim: usize| [0.0, 1.0].map(|along| surface.rims[rim].at(&surface.quads, along, 0.0));
    let mut found = straight.to_vec();
    for path in loops(surface) {
        let origin = ends(path[0])[0];
        let swept =
            |[a, b]: [[f64; 2]; 2]| (a[0] - origin[0]) * (b[1] - origin[1]) - (a[1] - origin[1]) * (b[0] - origin[0]);
        if path.iter().map(|&rim| swept(ends(rim))).sum::<f64>() < 0.0 {
            continue;
        }
        let runs: Vec<(usize, Side)> =
            path.iter().enumerate().filter_map(|(at, &rim)| Some((at, straight[rim]?))).collect();
        for (at, &rim) in path.iter().enumerate().filter(|(_, rim)| straight[**rim].is_none()) {
            let next = runs.partition_point(|run| run.0 < at);
            let candidates = match runs.len() {
                0 => ROUND.to_vec(),
                count => between(runs[(next + count - 1) % count].1, runs[next % count].1, &runs, sides),
            };
            let [a, b] = ends(rim);
            let normal = [b[1] - a[1], a[0] - b[0]];
            let facing = |side: &Side| normal[side.axis()] * if side.end() == 1 { 1.0 } else { -1.0 };
            found[rim] = candidates.into_iter().max_by(|a, b| facing(a).total_cmp(&facing(b)));
        }
    }
    found
}

/// The sides for which a stretch of outline between two straight runs may stand.
fn between(before: Side, after: Side, runs: &[(usize, Side)], sides: &[Boundary; 6]) -> Vec<Side> {
    let onwards = ROUND.into_iter().cycle().skip_while(|&side| side != before).skip(1);
    let skipped: Vec<Side> = onwards.take_while(|&side| side != after).collect();
    if !skipped.is_empty() && (before != after || runs.iter().all(|run| run.1 == before)) {
        return skipped;
    }
    let walls: Vec<Side> =
        [before, after].into_iter().filter(|&side| sides[side as usize] != Boundary::Layer).collect();
    if walls.is_empty() { vec![before, after] } else { walls }
}

/// The closed paths of rims. The outside of the mesh is on their right.
fn loops(surface: &Surface) -> Vec<Vec<usize>> {
    let mut leaving: HashMap<u32, Vec<usize>> = HashMap::new();
    for (index, rim) in surface.rims.iter().enumerate() {
        leaving.entry(rim.ends(&surface.quads)[0]).or_default().push(index);
    }
    let walk = |rim: &Rim| {
        let (mut path, mut vertex) = (Vec::new(), rim.ends(&surface.quads)[0]);
        while let Some(next) = leaving.get_mut(&vertex).and_then(Vec::pop) {
            path.push(next);
            vertex = surface.rims[next].ends(&surface.quads)[1];
        }
        path
    };
    surface.rims.iter().map(walk).filter(|path| !path.is_empty()).collect()
}
