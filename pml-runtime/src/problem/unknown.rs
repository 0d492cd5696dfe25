//! A material or an initial field by which a misfit is differentiated.

use rayon::prelude::*;

use super::derivation::{ByProfile, Step};
use super::domain::Domain;
use super::emitter::{Emission, Emitter};
use super::medium::{Origin, Recipe};
use super::profile::{Kind, Profile};
use crate::error::{Result, Subject, refuse};
use crate::numerics::array::Array;
use crate::wording::suggestion;

/// What the name of an initial field starts with.
const INITIAL: &str = "initial.";

#[derive(Clone, PartialEq)]
enum Owner {
    /// For the whole mesh, or for one region.
    Material {
        index: usize,
        region: Option<String>,
    },
    Initial(String),
}

/// A profile as it was given: as a number or on a grid.
#[derive(Clone)]
pub struct Unknown {
    owner: Owner,
    profile: Profile,
}

impl Unknown {
    /// Every material that was given and is used, and every initial field.
    fn all(domain: &Domain) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        let mut add = |owner: Owner, profile: &Profile| {
            if all.iter().all(|known| known.owner != owner) {
                all.push(Self { owner, profile: profile.clone() });
            }
        };
        for (index, origin) in domain.recipes.iter().flat_map(Recipe::steps) {
            if let Origin::Given(profile, region) = origin {
                add(Owner::Material { index: *index, region: region.clone() }, profile);
            }
        }
        for emitter in &domain.emitters {
            if let Emission::Jump(name, profile) = &emitter.emission {
                add(Owner::Initial(name.clone()), profile);
            }
        }
        all
    }

    /// The one called `NAME`, `REGION.NAME` or `initial.FIELD`. `others` are the other names that an error may offer.
    pub fn named(domain: &Domain, name: &str, others: &[&str]) -> Result<Self> {
        let all = Self::all(domain);
        let names: Vec<String> = all.iter().map(|unknown| unknown.name(domain)).collect();
        let last = name.rsplit('.').next().unwrap_or(name).into();
        let subject = if name.starts_with(INITIAL) { Subject::Initial(last) } else { Subject::Material(last) };
        let Some(found) = names.iter().position(|known| known == name).map(|index| &all[index]) else {
            let hint = suggestion(name, names.iter().map(String::as_str).chain(others.iter().copied()));
            refuse!(
                subject,
                "a derivative is by a material or an initial field that the case gives and uses, and `{name}` is not one: {hint}"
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

    /// What [`Self::named`] calls it.
    pub fn name(&self, domain: &Domain) -> String {
        match &self.owner {
            Owner::Material { index, region } => domain.title(*index, region.as_ref()),
            Owner::Initial(field) => format!("{INITIAL}{field}"),
        }
    }

    /// Whether it is not an initial field.
    pub fn is_a_material(&self) -> bool {
        matches!(self.owner, Owner::Material { .. })
    }

    /// Whether a step reads its profile.
    pub(crate) fn is_read_by(&self, step: &Step) -> bool {
        let Owner::Material { index, region } = &self.owner else { return false };
        step.profile().is_some() && step.material == *index && step.region == *region
    }

    /// Whether an emitter has its profile.
    pub fn is_emitted_by(&self, emitter: &Emitter) -> bool {
        matches!((&self.owner, &emitter.emission), (Owner::Initial(own), Emission::Jump(name, _)) if own == name)
    }

    /// The shape of its values. A number has no axes.
    pub fn shape(&self) -> Vec<usize> {
        self.profile.grid().map_or(Vec::new(), |grid| grid.shape())
    }

    /// The greatest magnitude among its values.
    pub fn size(&self) -> f64 {
        let greatest = |most: f64, value: f64| most.max(value.abs());
        match self.profile.grid() {
            Some(grid) => grid.given_values().fold(0.0, greatest),
            None => self.profile.values().fold(0.0, greatest),
        }
    }

    /// The materials that change with it somewhere, itself included.
    pub fn dependants(&self, domain: &Domain) -> Vec<usize> {
        domain.derivations.iter().flat_map(|own| own.dependants(&|step| self.is_read_by(step))).collect()
    }

    /// Adds a derivative by a material's profile to that by the values which were given.
    pub(crate) fn add_to_values(&self, found: &ByProfile<'_>, sums: &mut [f64]) {
        // Each member of a joined system reads a copy of the grid, with its own samples in the place of the other's.
        add_to_values(found.step.profile().unwrap_or(&self.profile), &found.position, &found.derivative, sums);
    }

    /// The same for an initial field, at some positions.
    pub(crate) fn add_at(&self, position: &[Array], derivative: &Array, sums: &mut [f64]) {
        add_to_values(&self.profile, position, derivative, sums);
    }

    /// What some values in the place of its own come to at the points that some coordinates span; NaN off its grid.
    pub fn at(&self, values: &[f64], lattice: &[Vec<f64>]) -> Vec<f64> {
        let position: Vec<Array> =
            lattice.iter().enumerate().map(|(axis, own)| Array::along(axis, own.clone())).collect();
        let profile = match self.profile.grid() {
            Some(grid) => grid.unscaled_with(values).into(),
            None => Profile::from(values[0]),
        };
        profile.sample(&position, false).spread(Array::common_shape(&position))
    }

    /// A quantity at each of its samples, from that at each element's points. It is 0 outside the mesh.
    ///
    /// A number has one sample, in the middle of the mesh. So has a grid along an axis that it lacks.
    pub fn sampled(&self, domain: &Domain, at_points: &[f64]) -> Vec<f64> {
        let points = domain.rule.points(domain.model.dimension);
        let at_sample = |sample: usize| {
            let own = self.profile.grid().map_or([None; 3], |grid| grid.coordinates(sample));
            let coordinate = |(own, [low, high]): (Option<f64>, &[f64; 2])| own.unwrap_or((low + high) / 2.0);
            let at: Vec<f64> = own.into_iter().zip(&domain.physical).map(coordinate).collect();
            let Some(location) = domain.cells.locate(&at) else { return 0.0 };
            domain
                .rule
                .interpolate_linearly(&at_points[location.element * points..][..points], &location.within[..at.len()])
        };
        (0..self.shape().iter().product()).into_par_iter().map(at_sample).collect()
    }
}

fn add_to_values(profile: &Profile, position: &[Array], derivative: &Array, sums: &mut [f64]) {
    match profile.grid() {
        Some(grid) => grid.add_to_samples(position, derivative, sums),
        None => sums[0] += derivative.values().iter().sum::<f64>(),
    }
}
