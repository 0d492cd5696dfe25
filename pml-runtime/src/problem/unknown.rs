//! A material by which a misfit is differentiated.

use super::derivation::{ByProfile, Operation, Step};
use super::domain::Domain;
use super::medium::{Origin, Recipe};
use super::profile::{Kind, Profile};
use crate::error::{Result, Subject, refuse};
use crate::wording::suggestion;

/// A material as it was given: for the whole mesh or for one region, as a number or on a grid.
#[derive(Clone)]
pub struct Unknown {
    material: usize,
    region: Option<String>,
    profile: Profile,
}

impl Unknown {
    /// Every material that was given and is used.
    fn all(domain: &Domain) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        for (material, origin) in domain.recipes.iter().flat_map(Recipe::steps) {
            if let Origin::Given(profile, region) = origin
                && !all.iter().any(|known| known.material == *material && known.region == *region)
            {
                all.push(Self { material: *material, region: region.clone(), profile: profile.clone() });
            }
        }
        all
    }

    /// The one called `NAME`, or `REGION.NAME`. `others` are the other names that an error may offer.
    pub fn named(domain: &Domain, name: &str, others: &[&str]) -> Result<Self> {
        let all = Self::all(domain);
        let names: Vec<String> = all.iter().map(|unknown| unknown.name(domain)).collect();
        let subject = Subject::Material(name.rsplit('.').next().unwrap_or(name).into());
        let Some(found) = names.iter().position(|known| known == name).map(|index| &all[index]) else {
            let hint = suggestion(name, names.iter().map(String::as_str).chain(others.iter().copied()));
            refuse!(
                subject,
                "a gradient is by a material that the case gives and uses, and `{name}` is not one: {hint}"
            );
        };
        if !matches!(found.profile.kind, Kind::Constant(_) | Kind::Gridded(_)) {
            refuse!(subject, "`{name}` is a function, which has no values to take a gradient by: give it on a grid");
        }
        if found.dependants(domain).into_iter().any(|material| domain.model.materials[material].is_switch) {
            refuse!(
                subject,
                "`{name}` sets a switch, whose terms most elements lack: for a gradient, declare that a `material`"
            );
        }
        Ok(found.clone())
    }

    /// `NAME`, or `REGION.NAME`.
    pub fn name(&self, domain: &Domain) -> String {
        domain.title(self.material, self.region.as_ref())
    }

    /// Whether a step reads its profile.
    pub(crate) fn is_read_by(&self, step: &Step) -> bool {
        matches!(step.operation, Operation::Given(..)) && step.material == self.material && step.region == self.region
    }

    /// The shape of its values. A number has no axes.
    pub fn shape(&self) -> Vec<usize> {
        self.profile.grid().map_or(Vec::new(), |grid| grid.shape())
    }

    /// The materials that change with it somewhere, itself included.
    pub fn dependants(&self, domain: &Domain) -> Vec<usize> {
        domain.derivations.iter().flat_map(|own| own.dependants(&|step| self.is_read_by(step))).collect()
    }

    /// Adds a derivative by its profile to that by the values which were given.
    pub(crate) fn add_to_values(&self, found: &ByProfile<'_>, sums: &mut [f64]) {
        // Each member of a joined system reads a copy of the grid, with its own samples in the place of the other's.
        let read = if let Operation::Given(profile, _) = &found.step.operation { profile } else { &self.profile };
        match read.grid() {
            Some(grid) => grid.add_to_samples(&found.position, &found.derivative, sums),
            None => sums[0] += found.derivative.values().iter().sum::<f64>(),
        }
    }
}
