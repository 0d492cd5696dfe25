//! Decides the condition on each boundary face of an unstructured mesh.
//!
//! A face in a group with a condition takes that. A hole's faces are otherwise Neumann. Of the outer faces,
//! those on the bounding box belong to that side of it, and the others to the side that they stand in for.

mod loops;
mod shells;

use std::collections::{BTreeMap, HashMap, HashSet};

use super::body::{Body, Rim, Words};
use super::brick::Key;
use super::group::{Group, members};
use super::patch::Vector;
use super::{Boundary, Condition, Side};
use crate::error::{Error, Result, Subject, refuse};
use crate::wording::point;

/// What holds on one boundary face.
#[derive(Clone)]
pub struct Border {
    pub condition: Condition,
    /// The side of the bounding box on which it lies, if any.
    pub on_side: Option<Side>,
    /// The group or the side from which it has its condition; empty round a hole.
    pub name: String,
    is_of_group: bool,
}

/// The faces of an outline that have their condition from one group or side.
#[derive(Clone, Debug)]
pub struct Part {
    /// That group or side; empty for the holes.
    pub name: String,
    /// What holds there.
    pub condition: Condition,
    /// How many there are; 0 on a box.
    pub faces: usize,
    /// A place where a few of them seem to be missing from a curve.
    pub gap: Option<Gap>,
}

/// A few edges that are in no curve, beside one that has another condition.
#[derive(Clone, Debug)]
pub struct Gap {
    /// That curve.
    pub beside: String,
    /// The middle of the first.
    pub at: Vec<f64>,
}

/// The condition on each of a body's rims, and the same in parts.
pub struct Outline {
    pub borders: Vec<Border>,
    pub parts: Vec<Part>,
    /// The faces inside the mesh on which continuous fields vanish.
    pub fixed_inside: HashSet<Key>,
}

/// What becomes of a group's condition on its faces inside the mesh.
#[derive(Clone, Copy, PartialEq)]
pub enum InnerFaces {
    Honour,
    PassOver,
}

/// The faces of a group that lie inside the mesh.
struct Inside<'a> {
    name: &'a String,
    condition: Condition,
    faces: HashSet<Key>,
}

/// Which of some sides a normal faces most.
fn facing(normal: Vector, sides: &[Side]) -> Option<Side> {
    let towards = |side: &Side| normal[side.axis()] * if side.end() == 1 { 1.0 } else { -1.0 };
    sides.iter().copied().max_by(|a, b| towards(a).total_cmp(&towards(b)))
}

/// The side of the bounding box on which a rim lies.
fn box_side(body: &Body, rim: Rim) -> Option<Side> {
    let face = body.face(rim);
    let slack = 1e-5 * face.length();
    Side::ALL[..2 * body.dimension].iter().copied().find(|side| {
        let plane = body.bounds[side.axis()][side.end()];
        face.nodes().all(|node| (node[side.axis()] - plane).abs() <= slack)
    })
}

/// Gives the rims of each group its condition, and returns the faces that are no rims.
fn apply_groups<'a>(body: &Body, named: &'a [(String, Condition)], borders: &mut [Border]) -> Result<Vec<Inside<'a>>> {
    let by_key: HashMap<Key, usize> = body.rims.iter().map(|&rim| body.face(rim).key()).zip(0..).collect();
    let sides: Vec<String> = Side::ALL[..2 * body.dimension].iter().map(|side| side.name()).collect();
    let boundary = body.words().boundary;
    let mut insides = Vec::new();
    for (name, condition) in named {
        let subject = Subject::Boundary(name.clone());
        let members = members(&body.boundaries, name, &format!("side or physical {boundary}"), &sides);
        let members = members.map_err(|cause| Error::new(subject.clone(), cause))?;
        if condition.kind == Boundary::Periodic {
            refuse!(subject, "the {boundary} `{name}` cannot be periodic: only the sides of a box can");
        }
        let mut inside = Inside { name, condition: *condition, faces: HashSet::new() };
        for key in members {
            let Some(&rim) = by_key.get(key) else {
                inside.faces.insert(*key);
                continue;
            };
            borders[rim] = Border { condition: *condition, name: name.clone(), is_of_group: true, ..borders[rim] };
        }
        insides.extend((!inside.faces.is_empty()).then_some(inside));
    }
    Ok(insides)
}

/// Refuses a condition that elements which share their nodes cannot have between them.
fn check_inside(body: &Body, inside: &Inside<'_>) -> Result<()> {
    let Words { face, boundary, .. } = body.words();
    let name = inside.name;
    match body.faces_of(0..body.bricks.len()).map(|rim| body.face(rim)).find(|own| inside.faces.contains(&own.key())) {
        None => refuse!(
            Subject::Boundary(name.clone()),
            "the {boundary} `{name}` has parts that are no {face}s of the cells"
        ),
        Some(_) if inside.condition.is_fixed() => Ok(()),
        Some(first) => refuse!(
            Subject::Boundary(name.clone()),
            "{} {face}s of the {boundary} `{name}` are inside the mesh, where only \"dirichlet\" can hold; the first is at {}. \
             Take them out of the {boundary}, or part the cells along them (in Gmsh, `Plugin(Crack)`)",
            inside.faces.len(),
            body.place(first.centre())
        ),
    }
}

/// Gives a face of a crack the condition of the other, if only that is in a group.
fn join_cracks(body: &Body, borders: &mut [Border]) -> Result<()> {
    for &[one, other] in &body.cracks {
        match (borders[one].is_of_group, borders[other].is_of_group) {
            (true, true) => {}
            (true, false) => borders[other] = borders[one].clone(),
            (false, true) => borders[one] = borders[other].clone(),
            (false, false) => {
                let Words { face, boundary, region } = body.words();
                let keys = [one, other].map(|rim| body.face(body.rims[rim]).key());
                let group = body.boundaries.iter().find(|group| group.members.iter().any(|key| keys.contains(key)));
                let name = group.map(Group::title).unwrap_or_default();
                refuse!(
                    Subject::Mesh,
                    "the mesh is not conforming: along the {boundary} `{name}`, as at {}, cells touch without sharing their \
                     {face}s. If that is a crack, give `{name}` a condition under `[boundary]`; \"neumann\" leaves both its \
                     faces free. Otherwise join the {region}s (in Gmsh, `Coherence;` or `BooleanFragments`)",
                    body.place(body.face(body.rims[one]).centre())
                );
            }
        }
    }
    Ok(())
}

/// Refuses a layer on faces that cannot have one, or that are hardly meant to.
fn check_layers(body: &Body, borders: &[Border], gaps: &[(usize, Gap)]) -> Result<()> {
    if let Some((_, Gap { beside, at })) = gaps.iter().find(|(rim, _)| borders[*rim].condition.kind == Boundary::Layer)
    {
        refuse!(
            Subject::Boundary(beside.clone()),
            "the edge at {} is in line with the curve `{beside}` but in no curve, so it would get a narrow layer of its \
             own. Add it to `{beside}`; or, if the layer is meant, to another physical curve",
            point(at)
        );
    }
    let is_crooked = |border: &Border| border.condition.kind == Boundary::Layer && border.on_side.is_none();
    let Some(first) = borders.iter().position(is_crooked) else { return Ok(()) };
    let name = &borders[first].name;
    refuse!(
        Subject::Boundary(name.clone()),
        "a layer needs a straight side along an axis, but {} {}s of `{name}` are off the mesh's bounding box; \
         the first is at {}. Make `{name}` \"dirichlet\" or \"neumann\", or straighten it",
        borders.iter().filter(|border| is_crooked(border) && border.name == *name).count(),
        body.words().face,
        body.place(body.face(body.rims[first]).centre())
    )
}

impl Outline {
    /// `named` has the conditions of physical groups.
    pub fn new(body: &Body, sides: &[Condition; 6], named: &[(String, Condition)], inner: InnerFaces) -> Result<Self> {
        if let Some(side) = Side::ALL.into_iter().find(|&side| sides[side as usize].kind == Boundary::Periodic) {
            refuse!(Subject::Boundary(side.name()), "only a box can be periodic, not a mesh from a file");
        }
        let straight: Vec<Option<Side>> = body.rims.iter().map(|&rim| box_side(body, rim)).collect();
        let outer_sides = if body.dimension == 2 { loops::outer_sides } else { shells::outer_sides };
        let stands_for = outer_sides(body, &straight, &sides.map(|side| side.kind));
        let border = |(side, on_side): (Option<Side>, Option<Side>)| Border {
            condition: side.map_or(Condition::FREE, |side| sides[side as usize]),
            on_side,
            name: side.map_or(String::new(), Side::name),
            is_of_group: false,
        };
        let mut borders: Vec<Border> = stands_for.into_iter().zip(straight).map(border).collect();
        let mut insides = apply_groups(body, named, &mut borders)?;
        if inner == InnerFaces::PassOver {
            insides.clear();
        }
        insides.iter().try_for_each(|inside| check_inside(body, inside))?;
        join_cracks(body, &mut borders)?;
        let gaps = if body.dimension == 2 { loops::gaps(body, &borders) } else { Vec::new() };
        check_layers(body, &borders, &gaps)?;

        let mut parts: BTreeMap<&str, Part> = BTreeMap::new();
        let of_borders = borders.iter().map(|border| (&border.name, border.condition, 1));
        for (name, condition, faces) in
            of_borders.chain(insides.iter().map(|own| (own.name, own.condition, own.faces.len())))
        {
            parts.entry(name).or_insert_with(|| Part { name: name.clone(), condition, faces: 0, gap: None }).faces +=
                faces;
        }
        for (rim, gap) in gaps {
            parts.entry(&borders[rim].name).and_modify(|part| part.gap = Some(gap));
        }
        let fixed_inside = insides.iter().flat_map(|inside| inside.faces.iter().copied()).collect();
        Ok(Self { parts: parts.into_values().collect(), borders, fixed_inside })
    }
}
