//! Which materials each cell takes, from the regions that it is in.

use std::collections::BTreeSet;

use super::Problem;
use super::medium::{Recipe, Tier};
use super::profile::Profile;
use crate::error::{Error, Result, Subject};
use crate::mesh::{Mesh, Shape, band_named};
use crate::model::Model;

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

/// One recipe for each combination of regions that some part of the mesh is in, and each part's.
pub fn recipes(problem: &Problem, model: &Model) -> Result<(Vec<Recipe>, Vec<u32>)> {
    let mesh = &problem.mesh;
    let mut memberships = vec![Vec::new(); count_of_parts(mesh)];
    for (index, (name, _)) in problem.regions.iter().enumerate() {
        for part in parts_in(mesh, name).map_err(|cause| Error::new(Subject::Region(name.clone()), cause))? {
            memberships[part].insert(0, index);
        }
    }
    let general = within_horizons(&problem.materials, mesh);
    let regional: Vec<_> = problem.regions.iter().map(|(_, materials)| within_horizons(materials, mesh)).collect();
    let (mut kinds, mut recipes, mut districts) = (Vec::new(), Vec::new(), Vec::new());
    for (part, regions) in memberships.iter().enumerate() {
        if !kinds.contains(&regions) {
            let tier =
                |&region: &usize| Tier { region: Some(&problem.regions[region].0), materials: &regional[region] };
            let tiers: Vec<_> = regions.iter().map(tier).chain([Tier { region: None, materials: &general }]).collect();
            let placed = |error: Error| match problem.regions.is_empty() || error.region().is_some() {
                true => error,
                false => Error::new(error.subject().clone(), format!("{error} (in {})", place_of(mesh, part))),
            };
            recipes.push(Recipe::new(model, &tiers).map_err(placed)?);
            kinds.push(regions);
        }
        districts.push(kinds.iter().position(|kind| *kind == regions).unwrap_or(0) as u32);
    }
    // Elsewhere only the samples that some element reads must be sound.
    if let (Shape::Box(_), [recipe]) = (&mesh.0, &recipes[..]) {
        recipe.check_grids(model, &mesh.bounds())?;
    }
    Ok((recipes, districts))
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
