//! Decides the condition on each boundary edge of an unstructured mesh.
//!
//! An edge in a group with a condition takes that. A hole's edges are otherwise Neumann. Of the outer edges,
//! those on the bounding box belong to that side of it, and the others to the side that they stand in for.

use std::collections::HashMap;

use super::topology::{Surface, edge_key};
use super::{Boundary, Condition, Side};
use crate::error::{Result, Subject, refuse};
use crate::wording::{point, suggestion};

/// The sides in the order in which an anticlockwise walk meets them.
const ROUND: [Side; 4] = [Side::YMin, Side::XMax, Side::YMax, Side::XMin];

/// For each of the surface's rims, its condition and the side of the bounding box on which it lies, if any.
pub fn conditions(
    surface: &Surface,
    sides: &[Condition; 6],
    curves: &[(String, Condition)],
) -> Result<Vec<(Condition, Option<Side>)>> {
    if let Some(side) = Side::ALL.into_iter().find(|&side| sides[side as usize].kind == Boundary::Periodic) {
        refuse!(Subject::Boundary(side.name()), "only a box can be periodic, not a mesh from a file");
    }
    let straight: Vec<Option<Side>> = (0..surface.rims.len()).map(|rim| box_side(surface, rim)).collect();
    let stands_for = outer_sides(surface, &straight, &sides.map(|side| side.kind));
    let mut chosen: Vec<(Condition, String)> = stands_for
        .iter()
        .map(|side| side.map_or((Condition::FREE, String::new()), |side| (sides[side as usize], side.name())))
        .collect();

    let keys = surface.rims.iter().map(|rim| edge_key(&surface.quads[rim.cell].corners, rim.face));
    let by_key: HashMap<[u32; 2], usize> = keys.zip(0..).collect();
    for (name, boundary) in curves {
        let subject = Subject::Boundary(name.clone());
        let groups = super::topology::named(&surface.curves, name);
        if groups.is_empty() {
            let sides = ROUND.map(Side::name);
            let known = sides.iter().chain(surface.curves.iter().map(|group| &group.names[0]));
            refuse!(
                subject,
                "the mesh has no side or physical curve `{name}`: {}",
                suggestion(name, known.map(|n| &**n))
            );
        }
        let rims: Vec<usize> = groups.iter().flat_map(|g| &g.members).filter_map(|e| by_key.get(e).copied()).collect();
        if rims.is_empty() || boundary.kind == Boundary::Periodic {
            refuse!(subject, "the curve `{name}` must be on the mesh's boundary, and cannot be periodic");
        }
        rims.into_iter().for_each(|rim| chosen[rim] = (*boundary, name.clone()));
    }

    let crooked: Vec<usize> =
        (0..chosen.len()).filter(|&r| chosen[r].0.kind == Boundary::Layer && straight[r].is_none()).collect();
    if let Some(&first) = crooked.first() {
        let name = &chosen[first].1;
        refuse!(
            Subject::Boundary(name.clone()),
            "a layer needs a straight side along an axis, but {} edges of `{name}` are off the mesh's bounding box; \
             the first is at {}. Make `{name}` \"dirichlet\" or \"neumann\", or straighten it",
            crooked.iter().filter(|&&rim| chosen[rim].1 == *name).count(),
            point(&surface.rims[first].at(&surface.quads, 0.5, 0.0))
        );
    }
    Ok(chosen.into_iter().map(|choice| choice.0).zip(straight).collect())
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
    let walk = |rim: &super::topology::Rim| {
        let (mut path, mut vertex) = (Vec::new(), rim.ends(&surface.quads)[0]);
        while let Some(next) = leaving.get_mut(&vertex).and_then(Vec::pop) {
            path.push(next);
            vertex = surface.rims[next].ends(&surface.quads)[1];
        }
        path
    };
    surface.rims.iter().map(walk).filter(|path| !path.is_empty()).collect()
}
