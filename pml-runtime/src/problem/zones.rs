//! Which materials each cell takes, from the regions that it is in.

use super::Problem;
use super::medium::Recipe;
use crate::error::{Error, Result, Subject, refuse};
use crate::mesh::Shape;
use crate::model::Model;
use crate::wording::{point, suggestion};

/// One recipe for each combination of regions that some cell is in, and each physical cell's.
pub fn recipes(problem: &Problem, model: &Model) -> Result<(Vec<Recipe>, Vec<u32>)> {
    let Shape::Surface(surface) = &problem.mesh.0 else {
        if let Some((name, _)) = problem.regions.first() {
            refuse!(
                Subject::Region(name.clone()),
                "a box has no region `{name}`: regions are a Gmsh mesh's physical groups"
            );
        }
        let recipe = Recipe::new(model, &[&problem.materials])?;
        recipe.check_grids(model, &problem.mesh.bounds())?;
        return Ok((vec![recipe], Vec::new()));
    };
    let mut memberships = vec![Vec::new(); surface.quads.len()];
    for (index, (name, _)) in problem.regions.iter().enumerate() {
        let groups: Vec<_> = crate::mesh::topology::named(&surface.regions, name);
        if groups.is_empty() {
            let hint = suggestion(name, surface.regions.iter().map(|group| group.names[0].as_str()));
            refuse!(Subject::Region(name.clone()), "the mesh has no physical surface `{name}`: {hint}");
        }
        groups.iter().flat_map(|group| &group.members).for_each(|&cell| memberships[cell as usize].insert(0, index));
    }
    let (mut kinds, mut recipes, mut zones) = (Vec::new(), Vec::new(), Vec::new());
    for (regions, quad) in memberships.iter().zip(&surface.quads) {
        if !kinds.contains(&regions) {
            let overrides = regions.iter().map(|&region| &problem.regions[region].1[..]);
            let tiers: Vec<_> = overrides.chain([&problem.materials[..]]).collect();
            recipes.push(Recipe::new(model, &tiers).map_err(|error| match problem.regions.is_empty() {
                true => error,
                false => {
                    Error::new(error.subject().clone(), format!("{error} (in the cell at {})", point(&quad.patch.0[4])))
                }
            })?);
            kinds.push(regions);
        }
        zones.push(kinds.iter().position(|kind| *kind == regions).unwrap_or(0) as u32);
    }
    Ok((recipes, zones))
}
