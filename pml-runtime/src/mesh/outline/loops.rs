//! The outline of a mesh in two dimensions, as closed paths.

use std::collections::{HashMap, HashSet};

use super::{Border, Gap, facing};
use crate::mesh::body::{Body, Rim};
use crate::mesh::brick::{Facet, Key};
use crate::mesh::patch::Vector;
use crate::mesh::{Boundary, Side};

/// The sides in the order in which an anticlockwise walk meets them.
const ROUND: [Side; 4] = [Side::YMin, Side::XMax, Side::YMax, Side::XMin];

/// A stretch of so few edges that is in no curve, beside one, was left out of it by mistake.
const STRAY_EDGES: usize = 2;

/// The corners at the ends of each face, going anticlockwise round its cell.
const ENDS: [[usize; 2]; 4] = [[2, 0], [1, 3], [0, 1], [3, 2]];

fn vertices(body: &Body, rim: Rim) -> [u32; 2] {
    ENDS[rim.face].map(|corner| body.bricks[rim.cell].corners[corner])
}

fn ends(body: &Body, rim: Rim) -> [Vector; 2] {
    ENDS[rim.face].map(|corner| body.bricks[rim.cell].patch.nodes[Facet::of_corner(corner).0])
}

/// The closed paths of rims. The outside of the mesh is on their right.
fn loops(body: &Body) -> Vec<Vec<usize>> {
    let mut leaving: HashMap<u32, Vec<usize>> = HashMap::new();
    for (index, &rim) in body.rims.iter().enumerate() {
        leaving.entry(vertices(body, rim)[0]).or_default().push(index);
    }
    let walk = |&rim: &Rim| {
        let (mut path, mut vertex) = (Vec::new(), vertices(body, rim)[0]);
        while let Some(next) = leaving.get_mut(&vertex).and_then(Vec::pop) {
            path.push(next);
            vertex = vertices(body, body.rims[next])[1];
        }
        path
    };
    body.rims.iter().map(walk).filter(|path| !path.is_empty()).collect()
}

/// The side for which each rim stands; `None` round a hole.
pub fn outer_sides(body: &Body, straight: &[Option<Side>], sides: &[Boundary; 6]) -> Vec<Option<Side>> {
    let ends = |rim: usize| ends(body, body.rims[rim]);
    let mut found = straight.to_vec();
    for path in loops(body) {
        let origin = ends(path[0])[0];
        let swept =
            |[a, b]: [Vector; 2]| (a[0] - origin[0]) * (b[1] - origin[1]) - (a[1] - origin[1]) * (b[0] - origin[0]);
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
            found[rim] = facing([b[1] - a[1], a[0] - b[0], 0.0], &candidates);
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

/// Each gap, with its first rim. An edge that is in any curve has been put there on purpose.
pub fn gaps(body: &Body, edges: &[Border]) -> Vec<(usize, Gap)> {
    let tagged: HashSet<&Key> = body.boundaries.iter().flat_map(|group| &group.members).collect();
    let is_untagged = |rim: usize| !tagged.contains(&body.face(body.rims[rim]).key());
    let mut gaps = Vec::new();
    for mut path in loops(body) {
        let kind = |rim: usize| (is_untagged(rim), &edges[rim].name, edges[rim].on_side);
        let start = (1..path.len()).find(|&at| kind(path[at]) != kind(path[at - 1])).unwrap_or(0);
        path.rotate_left(start);
        let runs: Vec<&[usize]> = path.chunk_by(|&a, &b| kind(a) == kind(b)).collect();
        for (index, run) in runs.iter().enumerate().filter(|(_, run)| is_untagged(run[0])) {
            let own = &edges[run[0]];
            let around = [runs.len() - 1, 1].map(|step| runs[(index + step) % runs.len()]);
            let is_in_line = |other: &&[usize]| {
                let edge = &edges[other[0]];
                edge.is_of_group && edge.on_side == own.on_side && edge.condition != own.condition
            };
            let beside: Vec<&[usize]> = around.into_iter().filter(is_in_line).collect();
            let of_curves: usize = beside.iter().map(|other| other.len()).sum();
            if run.len() <= STRAY_EDGES.min(of_curves / 2).max(of_curves / 8) {
                let at = body.face(body.rims[run[0]]).centre()[..2].to_vec();
                gaps.push((run[0], Gap { beside: edges[beside[0][0]].name.clone(), at }));
            }
        }
    }
    gaps
}
