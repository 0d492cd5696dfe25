//! Which materials each cell takes, from the regions that it is in.

use std::collections::BTreeSet;

use super::Problem;
use super::medium::{Recipe, Tier};
use crate::error::{Error, Result, Subject, refuse};
use crate::mesh::Shape;
use crate::mesh::topology::members;
use crate::model::Model;
use crate::wording::point;

/// One recipe for each combination of regions that some cell is in, and each physical cell's.
pub fn recipes(problem: &Problem, model: &Model) -> Result<(Vec<Recipe>, Vec<u32>)> {
    let general = || Tier { region: None, materials: &problem.materials };
    let Shape::Surface(surface) = &problem.mesh.0 else {
        if let Some((name, _)) = problem.regions.first() {
            refuse!(
                Subject::Region(name.clone()),
                "a box has no region `{name}`: regions are a Gmsh mesh's physical groups"
            );
        }
        let recipe = Recipe::new(model, &[general()])?;
        recipe.check_grids(model, &problem.mesh.bounds())?;
        return Ok((vec![recipe], Vec::new()));
    };
    let mut memberships = vec![Vec::new(); surface.quads.len()];
    for (index, (name, _)) in problem.regions.iter().enumerate() {
        let members = members(&surface.regions, name, "physical surface", &[]);
        for &cell in members.map_err(|cause| Error::new(Subject::Region(name.clone()), cause))? {
            memberships[cell as usize].insert(0, index);
        }
    }
    let (mut kinds, mut recipes, mut districts) = (Vec::new(), Vec::new(), Vec::new());
    for (regions, quad) in memberships.iter().zip(&surface.quads) {
        if !kinds.contains(&regions) {
            let overrides = regions.iter().map(|&region| &problem.regions[region]);
            let overrides = overrides.map(|(name, materials)| Tier { region: Some(name), materials });
            let tiers: Vec<_> = overrides.chain([general()]).collect();
            recipes.push(Recipe::new(model, &tiers).map_err(|error| {
                match problem.regions.is_empty() || error.region().is_some() {
                    true => error,
                    false => Error::new(
                        error.subject().clone(),
                        format!("{error} (in the cell at {})", point(&quad.patch.0[4])),
                    ),
                }
            })?);
            kinds.push(regions);
        }
        districts.push(kinds.iter().position(|kind| *kind == regions).unwrap_or(0) as u32);
    }
    Ok((recipes, districts))
}

impl Problem {
    /// Each pair of regions that overlap, the one that gives way first. Their order decides the medium there.
    #[doc(hidden)]
    pub fn overlaps(&self) -> BTreeSet<[&str; 2]> {
        let mut pairs = BTreeSet::new();
        let Shape::Surface(surface) = &self.mesh.0 else { return pairs };
        let mut so_far: Vec<Vec<&str>> = vec![Vec::new(); surface.quads.len()];
        for (name, _) in &self.regions {
            for &cell in members(&surface.regions, name, "", &[]).unwrap_or_default() {
                pairs.extend(so_far[cell as usize].iter().map(|&earlier| [earlier, name.as_str()]));
                so_far[cell as usize].push(name);
            }
        }
        pairs
    }
}
