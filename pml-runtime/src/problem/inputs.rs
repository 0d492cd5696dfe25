//! Which of a problem's inputs can act, and where. A briefing warns of those that hardly do what was meant.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::Problem;
use super::domain::Domain;
use super::emitter::{Emission, Emitter};
use super::medium::Origin;
use crate::error::Result;
use crate::mesh::cells::{Cells, Location, Share};
use crate::model::{Equation, Input, Operand, Term};
use crate::numerics::formula::Variable;

/// How large an initial field is in some places.
#[derive(Clone, Copy, Default)]
pub struct InitialReach {
    /// Anywhere.
    pub peak: f64,
    /// In the layer across each axis.
    pub in_layers: [f64; 3],
    /// Where continuous fields vanish, outside the layer.
    pub on_fixed_sides: f64,
}

impl InitialReach {
    fn with(self, other: Self) -> Self {
        Self {
            peak: self.peak.max(other.peak),
            in_layers: std::array::from_fn(|axis| self.in_layers[axis].max(other.in_layers[axis])),
            on_fixed_sides: self.on_fixed_sides.max(other.on_fixed_sides),
        }
    }
}

impl Domain {
    /// Whether a point is where continuous fields vanish.
    pub fn is_fixed(&self, location: &Location) -> bool {
        let fixed = self.held_points(location.element);
        let is_free = |point: &usize| !fixed.contains(point);
        !fixed.is_empty() && {
            let basis = self.rule.tensor_basis(&location.within[..self.model.dimension]);
            (0..basis.len()).filter(is_free).all(|point| basis[point].abs() < 1e-6)
        }
    }

    /// The terms that hold an input, or the same source at another time, each with its equation.
    fn terms_of(&self, wanted: Input) -> impl Iterator<Item = (&Equation, &Term)> {
        let source_of = |input: Input| match input {
            Input::Source(source) => Some(source),
            Input::Delayed(index) => Some(self.model.delayed[index].source),
            Input::Jump(_) => None,
        };
        let all =
            self.model.equations.iter().flat_map(|equation| equation.terms.iter().map(move |term| (equation, term)));
        all.filter(move |(_, term)| {
            matches!(term.operand, Operand::Input { input, .. } if source_of(input) == source_of(wanted))
        })
    }

    /// Whether the equations of a member hold a source.
    pub(super) fn feeds(&self, input: Input, member: usize) -> bool {
        self.model.joint.is_none()
            || self.terms_of(input).any(|(equation, _)| self.model.fields[equation.field].member == member)
    }

    /// Whether a source acts as the slope of a δ does: under a derivative, or on a discontinuous field.
    pub fn is_dipole(&self, input: Input) -> bool {
        self.terms_of(input)
            .any(|(equation, term)| term.weak.or(term.slope).is_some() || !self.model.fields[equation.field].continuous)
    }

    /// Whether a source on a shared face acts differently in each of the elements there.
    pub(super) fn differs_across_faces(&self, input: Input) -> bool {
        self.is_dipole(input) || self.terms_of(input).any(|(_, term)| !self.is_uniform(&term.coefficient))
    }

    /// Whether a source acts only on continuous fields, and only where they vanish.
    pub fn is_silenced(&self, emitter: &Emitter) -> bool {
        let Emission::Point(_, location, _) = &emitter.emission else { return false };
        !self.is_dipole(emitter.input) && self.is_fixed(location)
    }

    /// Whether some material of the equations jumps by more than a share between the elements that a point lies in.
    pub fn medium_jumps(&self, locations: &[&Location], share: f64) -> Result<bool> {
        // A point on the interface of two members is in one of them.
        let is_in_one = locations.iter().all(|own| self.member(own.element) == self.member(locations[0].element));
        if locations.len() < 2 || self.is_homogeneous() || !is_in_one {
            return Ok(false);
        }
        let mut ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; self.model.materials.len()];
        for location in locations {
            let sample = self.sample(&[location.element])?;
            for (range, values) in ranges.iter_mut().zip(&sample.materials) {
                let within = &location.within[..self.model.dimension];
                let value = self.rule.interpolate(&values.spread(sample.points.shape), within);
                *range = [range[0].min(value), range[1].max(value)];
            }
        }
        let jumps = |[low, high]: [f64; 2]| high - low > share * high.abs().max(low.abs());
        Ok(self.model.materials.iter().zip(ranges).any(|(material, range)| material.needed && jumps(range)))
    }

    /// Whether the elements that a point lies in have different nodes there, as the two faces of a crack do.
    pub fn is_on_a_crack(&self, shares: &[Share]) -> bool {
        let nodes = |Share { location, .. }: &Share| -> BTreeSet<usize> {
            let basis = self.rule.tensor_basis(&location.within[..self.model.dimension]);
            let all = self.cells.nodes(location.element, self.rule.order()).into_iter().zip(basis);
            all.filter(|(_, weight)| weight.abs() > 1e-3).map(|(node, _)| node).collect()
        };
        matches!(self.cells, Cells::Unstructured(_))
            && shares[1..].iter().any(|other| nodes(other).is_disjoint(&nodes(&shares[0])))
    }

    /// Whether the name of a view stands for a continuous field.
    pub fn is_continuous(&self, name: &str) -> bool {
        let view = self.model.views.iter().find(|view| view.name == name);
        view.is_some_and(|view| view.parts.iter().all(|&(field, _)| self.model.fields[field].continuous))
    }

    /// Whether all that a name stands for in an element is continuous.
    pub fn is_continuous_in(&self, name: &str, element: usize) -> bool {
        let is_there = |view: &String| self.model.member_of_view(view) == self.member(element);
        self.model.views_in(name).iter().all(|(view, _)| !is_there(view) || self.is_continuous(view))
    }

    /// Where an initial field is large. It takes a pass over the mesh.
    pub fn reach_of(&self, emitter: &Emitter) -> Result<InitialReach> {
        let of_run = |run: std::ops::Range<usize>| {
            let elements: Vec<usize> = run.collect();
            let points = self.cells.points(&elements, &self.rule);
            let mut reach = InitialReach::default();
            let Some(values) = emitter.density(&elements, &points, &self.rule)? else { return Ok(reach) };
            let sizes = values.map(f64::abs);
            for (lane, (&element, peak)) in elements.iter().zip(sizes.greatest_by_lane(elements.len())).enumerate() {
                let layers = self.cells.layers(element);
                let fixed = if layers == 0 { self.held_points(element) } else { Vec::new() };
                let on_them = fixed.into_iter().map(|point| sizes.at(points.shape, point * elements.len() + lane));
                let in_layers = [0, 1, 2].map(|axis| if layers >> axis & 1 == 1 { peak } else { 0.0 });
                reach = reach.with(InitialReach { peak, in_layers, on_fixed_sides: on_them.fold(0.0, f64::max) });
            }
            Ok(reach)
        };
        self.cells.runs(32).into_par_iter().map(of_run).try_reduce(InitialReach::default, |a, b| Ok(a.with(b)))
    }

    /// The materials of a problem from which nothing in the equations follows anywhere, as `NAME` or `REGION.NAME`.
    pub fn unused_materials(&self, problem: &Problem) -> Vec<String> {
        let model = &self.model;
        let title =
            |region: Option<&String>, name: &String| region.map_or(name.clone(), |region| format!("{region}.{name}"));
        let mut used = Vec::new();
        for recipe in self.recipes.iter() {
            let is_held_apart = |index: usize| {
                let mut formulas =
                    model.faces.iter().map(|face| &face.formula).chain(model.joint.iter().map(|joint| &joint.test));
                formulas.any(|formula| formula.mentions(&|held| held == Variable::Material(index)))
            };
            let mut needed: Vec<bool> =
                (0..model.materials.len()).map(|index| model.materials[index].needed || is_held_apart(index)).collect();
            for (material, origin) in recipe.steps().iter().rev() {
                match origin {
                    _ if !needed[*material] => {}
                    Origin::Given(_, region) => used.push(title(region.as_ref(), &model.materials[*material].name)),
                    Origin::Rule(rule) => {
                        for (index, is_needed) in needed.iter_mut().enumerate() {
                            *is_needed |= rule.mentions(&|held| held == Variable::Material(index));
                        }
                    }
                }
            }
        }
        let general = problem.materials.iter().map(|(name, _)| title(None, name));
        let regional =
            problem.regions.iter().flat_map(|(region, own)| own.iter().map(move |(name, _)| title(Some(region), name)));
        general.chain(regional).filter(|given| !used.contains(given)).collect()
    }

    /// Whether every district with any elements has a value for a material.
    pub fn decides(&self, material: usize) -> bool {
        self.recipes
            .iter()
            .all(|recipe| recipe.has(material) || self.model.joint.is_some() && recipe.steps().is_empty())
    }

    /// A material at the points of some elements, element by element.
    pub fn material_values(&self, material: usize, elements: std::ops::Range<usize>) -> Result<Vec<f64>> {
        let of_element = |element: usize| {
            let sample = self.sample(&[element])?;
            Ok(sample.materials[material].spread(sample.points.shape))
        };
        Ok(elements.into_par_iter().map(of_element).collect::<Result<Vec<_>>>()?.concat())
    }
}
