//! Which materials each cell takes, from the regions that it is in and the member that it belongs to.

use std::collections::BTreeSet;

use super::Problem;
use super::division::Divider;
use super::medium::{self, Recipe, Tier};
use super::members::Membership;
use super::profile::Profile;
use crate::error::{Error, Result, Subject};
use crate::mesh::cells::Cells;
use crate::mesh::{Mesh, Shape, band_named};
use crate::model::Model;
use crate::numerics::quadrature::Quadrature;

/// The parts of a mesh that a region holds: bands of a box, or cells.
fn parts_in(mesh: &Mesh, region: &str) -> Result<Vec<usize>, String> {
    match &mesh.0 {
        Shape::Box(axes) => {
            let names = &axes[axes.len() - 1].names;
            let first = band_named(names, region)?;
            Ok((0..names.len()).filter(|&band| names[band] == names[first]).collect())
        }
        Shape::Body(body) => body.cells_in(region),
    }
}

fn count_of_parts(mesh: &Mesh) -> usize {
    match &mesh.0 {
        Shape::Box(axes) => axes[axes.len() - 1].elements.len(),
        Shape::Body(body) => body.bricks.len(),
    }
}

/// Where a part is, in words.
fn place_of(mesh: &Mesh, part: usize) -> String {
    match &mesh.0 {
        Shape::Box(axes) => format!("the band `{}`", axes[axes.len() - 1].names[part]),
        Shape::Body(body) => format!("the cell at {}", body.place(body.bricks[part].patch.centre())),
    }
}

/// Some materials, whose grids do not reach beyond the outer horizons of a curved box.
fn within_horizons(materials: &[(String, Profile)], mesh: &Mesh) -> Vec<(String, Profile)> {
    materials.iter().map(|(name, profile)| (name.clone(), profile.within(mesh))).collect()
}

/// The band of a box that an element lies in, or the physical cell of another mesh that it stands for.
pub fn part_of(cells: &Cells, element: usize) -> usize {
    match cells {
        Cells::Unstructured(mesh) => mesh.cells[element].parent as usize,
        Cells::Grid(grid) => grid.band_of(element),
    }
}

/// The sets of elements that get their materials in one way.
pub struct Districts {
    /// One for each combination of regions that some part of the mesh is in. Two members have one each.
    pub recipes: Vec<Recipe>,
    /// The first recipe of each part.
    pub of_parts: Vec<u32>,
    pub membership: Option<Membership>,
}

/// A combination of regions.
struct Kind<'a> {
    /// The first part of the mesh that has it.
    part: usize,
    tiers: Vec<Tier<'a>>,
}

/// An error that says where it arose, unless the problem has one medium or the error names a region.
fn placed(error: Error, problem: &Problem, kind: &Kind<'_>) -> Error {
    match problem.regions.is_empty() || error.region().is_some() {
        true => error,
        false => Error::new(error.subject().clone(), format!("{error} (in {})", place_of(&problem.mesh, kind.part))),
    }
}

/// The districts of a system that joins two. `of_parts` counts kinds.
fn of_two_members(
    problem: &Problem,
    model: &Model,
    kinds: &[Kind<'_>],
    of_parts: &[u32],
    cells: &Cells,
    rule: &Quadrature,
) -> Result<Districts> {
    let parameters = medium::parameters(model, &problem.parameters)?;
    let dividers = kinds.iter().map(|kind| Divider::new(model, &kind.tiers, &parameters));
    let dividers: Vec<Divider<'_>> = dividers.collect::<Result<_>>()?;
    let kind_of = |element: usize| of_parts[part_of(cells, element)] as usize;
    let membership = Membership::find(cells, |element| dividers[kind_of(element)].judge(cells, element, rule))?;
    let mut is_there = vec![[false; 2]; kinds.len()];
    (0..cells.count()).for_each(|element| is_there[kind_of(element)][membership.of(element)] = true);
    let mut recipes = Vec::new();
    for ((kind, divider), is_there) in kinds.iter().zip(&dividers).zip(is_there) {
        for (member, is_there) in is_there.into_iter().enumerate() {
            let recipe = if is_there { divider.recipe(member, &kind.tiers) } else { Ok(Recipe::uniform(&[])) };
            recipes.push(recipe.map_err(|error| placed(error, problem, kind))?);
        }
    }
    Ok(Districts { recipes, of_parts: of_parts.iter().map(|kind| 2 * kind).collect(), membership: Some(membership) })
}

pub fn districts(problem: &Problem, model: &Model, cells: &Cells, rule: &Quadrature) -> Result<Districts> {
    let mesh = &problem.mesh;
    let mut regions_of_parts = vec![Vec::new(); count_of_parts(mesh)];
    for (index, (name, _)) in problem.regions.iter().enumerate() {
        for part in parts_in(mesh, name).map_err(|cause| Error::new(Subject::Region(name.clone()), cause))? {
            regions_of_parts[part].insert(0, index);
        }
    }
    let general = within_horizons(&problem.materials, mesh);
    let regional: Vec<_> = problem.regions.iter().map(|(_, materials)| within_horizons(materials, mesh)).collect();
    let tier = |&region: &usize| Tier { region: Some(&problem.regions[region].0), materials: &regional[region] };
    let mut kinds: Vec<Kind<'_>> = Vec::new();
    let mut of_parts = Vec::new();
    for (part, regions) in regions_of_parts.iter().enumerate() {
        let known = kinds.iter().position(|kind| regions_of_parts[kind.part] == *regions);
        of_parts.push(known.unwrap_or(kinds.len()) as u32);
        if known.is_none() {
            let tiers = regions.iter().map(tier).chain([Tier { region: None, materials: &general }]).collect();
            kinds.push(Kind { part, tiers });
        }
    }
    if model.joint.is_some() {
        return of_two_members(problem, model, &kinds, &of_parts, cells, rule);
    }
    let recipe = |kind: &Kind<'_>| Recipe::new(model, &kind.tiers).map_err(|error| placed(error, problem, kind));
    let recipes: Vec<Recipe> = kinds.iter().map(recipe).collect::<Result<_>>()?;
    // Elsewhere only the samples that some element reads must be sound.
    if let (Shape::Box(_), [recipe]) = (&mesh.0, &recipes[..]) {
        recipe.check_grids(model, &mesh.bounds())?;
    }
    Ok(Districts { recipes, of_parts, membership: None })
}

impl Problem {
    /// Each pair of regions that overlap, the one that gives way first. Their order decides the medium there.
    #[doc(hidden)]
    pub fn overlaps(&self) -> BTreeSet<[&str; 2]> {
        let mut pairs = BTreeSet::new();
        let mut so_far: Vec<Vec<&str>> = vec![Vec::new(); count_of_parts(&self.mesh)];
        for (name, _) in &self.regions {
            for part in parts_in(&self.mesh, name).unwrap_or_default() {
                pairs.extend(so_far[part].iter().map(|&earlier| [earlier, name.as_str()]));
                so_far[part].push(name);
            }
        }
        pairs
    }
}
