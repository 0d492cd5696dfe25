//! A material by which a misfit is differentiated, and the way from it to the coefficients of the equations.

use std::collections::BTreeMap;

use super::domain::Domain;
use super::medium::{Origin, Recipe};
use super::profile::{Kind, Profile};
use super::sample::Sample;
use crate::error::{Result, Subject, refuse};
use crate::model::FaceFactor;
use crate::numerics::array::Array;
use crate::numerics::formula::{Formula, Variable};
use crate::wording::suggestion;

/// A material as it was given: for the whole mesh or for one region, as a number or on a grid.
#[derive(Clone)]
pub struct Unknown {
    material: usize,
    region: Option<String>,
    profile: Profile,
}

/// How fast each symbol that follows an unknown changes with it, at the points of some elements.
pub(crate) struct Tangents(BTreeMap<Variable, Array>);

/// A product in which zero wins. A derivative may be infinite where nothing depends on it.
pub(crate) fn strong_product(first: &Array, second: &Array) -> Array {
    first.zip(second, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b })
}

impl Tangents {
    /// The chain rule for a formula, whose partial derivatives `evaluate` gives at the points. `None` is zero.
    fn chain(&self, formula: &Formula, evaluate: impl Fn(Formula) -> Array) -> Option<Array> {
        let term = |(&variable, tangent): (&Variable, &Array)| {
            formula.derivative(variable).map(|partial| strong_product(&evaluate(partial), tangent))
        };
        self.0.iter().filter_map(term).reduce(|sum, term| &sum + &term)
    }

    /// How fast a coefficient changes; `None` if it does not.
    pub fn of(&self, coefficient: &Formula, sample: &Sample<'_>, dt: f64) -> Option<Array> {
        self.chain(coefficient, |partial| sample.evaluate(&partial, dt).into_owned())
    }
}

impl Unknown {
    /// Every material that was given and is used.
    fn all(domain: &Domain) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        for (material, origin) in domain.recipes.iter().flat_map(Recipe::steps) {
            if let Origin::Given(profile, region) = origin
                && !all.iter().any(|known| known.is(*material, origin))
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
        if !matches!(found.profile.0, Kind::Constant(_) | Kind::Gridded(_)) {
            refuse!(subject, "`{name}` is a function, which has no values to take a gradient by: give it on a grid");
        }
        Ok(found.clone())
    }

    /// `NAME`, or `REGION.NAME`.
    pub fn name(&self, domain: &Domain) -> String {
        let name = &domain.model.materials[self.material].name;
        self.region.as_ref().map_or(name.clone(), |region| format!("{region}.{name}"))
    }

    fn is(&self, material: usize, origin: &Origin) -> bool {
        material == self.material && matches!(origin, Origin::Given(_, region) if *region == self.region)
    }

    /// The shape of its values. A number has no axes.
    pub fn shape(&self) -> Vec<usize> {
        if let Kind::Gridded(grid) = &self.profile.0 { grid.shape() } else { Vec::new() }
    }

    /// The materials that change with it somewhere, itself included.
    pub fn dependants(&self, domain: &Domain) -> Vec<usize> {
        let mut all = Vec::new();
        for recipe in &domain.recipes {
            let mut own: Vec<usize> = Vec::new();
            for (material, origin) in recipe.steps() {
                let changes = |variable| matches!(variable, Variable::Material(other) if own.contains(&other));
                if self.is(*material, origin) || matches!(origin, Origin::Rule(rule) if rule.mentions(&changes)) {
                    own.push(*material);
                }
            }
            all.extend(own);
        }
        all
    }

    /// At the points of some `elements` of one zone, which were sampled.
    pub(crate) fn tangents(&self, domain: &Domain, elements: &[usize], sample: &Sample<'_>) -> Tangents {
        let mut tangents = Tangents(BTreeMap::new());
        for (material, origin) in domain.recipes[domain.zone(elements[0])].steps() {
            let own = match origin {
                Origin::Given(..) => self.is(*material, origin).then(|| Array::uniform(1.0)),
                Origin::Rule(rule) => tangents.of(rule, sample, f64::NAN),
            };
            tangents.0.extend(own.map(|own| (Variable::Material(*material), own)));
        }
        for (index, factor) in domain.model.faces.iter().enumerate() {
            let on_faces = |formula: Formula| sample.on_faces(&FaceFactor { formula, ..*factor }, elements);
            let own = tangents.chain(&factor.formula, on_faces);
            tangents.0.extend(own.map(|own| (Variable::Face(index), own)));
        }
        tangents
    }

    /// Adds a derivative by its value at some points to that by the values which were given.
    ///
    /// In the layer the points are those of the physical domain from which the material is continued.
    pub(crate) fn add_to_values(&self, points: &[Array], derivative: &[f64], shape: [usize; 3], sums: &mut [f64]) {
        let Kind::Gridded(grid) = &self.profile.0 else {
            sums[0] += derivative.iter().sum::<f64>();
            return;
        };
        let coordinates: Vec<Vec<f64>> = points.iter().map(|axis| axis.spread(shape)).collect();
        for (index, &derivative) in derivative.iter().enumerate().filter(|(_, derivative)| **derivative != 0.0) {
            let point = std::array::from_fn(|axis| coordinates.get(axis).map_or(0.0, |along| along[index]));
            grid.add_to_samples(point, derivative, sums);
        }
    }
}
