//! The steps from the profiles that were given to the materials at the points of an element, their derivative, and its
//! transpose.
//!
//! A step reads a profile, applies a formula to earlier steps, or averages one along an axis. Without averaging there is one
//! step for each material.

use std::borrow::Cow;
use std::sync::OnceLock;

use super::averaging::Fine;
use super::medium::{self, Origin, Recipe};
use super::profile::Profile;
use crate::error::Result;
use crate::model::Model;
use crate::numerics::array::{Array, accumulate, strong_product};
use crate::numerics::formula::{Formula, Variable};

/// The step that holds each material; `None` for one that nothing decides.
pub type Holders = Vec<Option<usize>>;

/// Where the values of a step are.
#[derive(Clone, Copy, PartialEq)]
pub enum At {
    /// At the element's own points.
    Points,
    /// At the many points over which it is averaged.
    Fine,
}

#[derive(Clone, Copy)]
pub struct Positions<'a> {
    pub points: &'a [Array],
    /// For a single element that is averaged.
    pub fine: Option<&'a Fine>,
}

impl<'a> Positions<'a> {
    pub fn of_points(points: &'a [Array]) -> Self {
        Self { points, fine: None }
    }

    fn at(self, at: At) -> &'a [Array] {
        match self.fine {
            Some(fine) if at == At::Fine => &fine.position,
            _ => self.points,
        }
    }

    fn fine(self) -> &'a Fine {
        self.fine.expect("what is averaged is given fine points")
    }
}

#[derive(Clone)]
pub enum Operation {
    Given(Profile, At),
    /// `Variable::Material` counts steps in it.
    Rule(Formula),
    /// `text` is the quantity in words.
    Mean {
        of: usize,
        axis: usize,
        text: String,
    },
}

#[derive(Clone)]
pub struct Step {
    pub operation: Operation,
    /// The material that it gives, or is on the way to.
    pub material: usize,
    /// The region that gives that material, or one that it follows from.
    pub region: Option<String>,
    /// Where its values are, if they must be sound as that material's.
    pub checked: Option<At>,
}

impl Step {
    /// The one that it reads, if it reads one.
    pub fn profile(&self) -> Option<&Profile> {
        if let Operation::Given(profile, _) = &self.operation { Some(profile) } else { None }
    }

    fn reads(&self, other: usize) -> bool {
        match &self.operation {
            Operation::Given(..) => false,
            Operation::Rule(rule) => rule.mentions(&|held| held == Variable::Material(other)),
            Operation::Mean { of, .. } => *of == other,
        }
    }
}

/// A derivative by the values that a profile has at some positions.
pub struct ByProfile<'a> {
    pub step: &'a Step,
    pub position: Vec<Array>,
    pub derivative: Array,
}

/// The derivative of a rule by an earlier step that it reads.
#[derive(Clone)]
struct Partial {
    by: usize,
    formula: Formula,
}

#[derive(Clone, Default)]
pub struct Derivation {
    steps: Vec<Step>,
    results: Holders,
    /// For each step, once an element has needed them.
    partials: Vec<OnceLock<Vec<Partial>>>,
}

/// A formula in materials, as one in the steps that hold them.
pub fn in_steps(formula: &Formula, holders: &[Option<usize>]) -> Formula {
    formula.renamed(&mut |variable| match variable {
        Variable::Material(index) => Variable::Material(holders[index].expect("a rule holds what is decided")),
        other => other,
    })
}

fn evaluate(formula: &Formula, values: &[Array]) -> Array {
    let lookup = |variable| match variable {
        Variable::Material(step) => Cow::Borrowed(&values[step]),
        _ => Cow::Owned(Array::uniform(f64::NAN)),
    };
    formula.evaluate(&lookup).into_owned()
}

impl Derivation {
    /// Every material at the points. The recipe must have had its parameters put in.
    pub fn at_points(recipe: &Recipe, model: &Model) -> Self {
        let mut derivation = Self::default();
        derivation.results = derivation.add_recipe(recipe, model, At::Points);
        derivation
    }

    /// Only some materials at the points.
    pub fn of_only(recipe: &Recipe, model: &Model, wanted: &[usize]) -> Self {
        let all = Self::at_points(recipe, model);
        let kept = |(material, step): (usize, &Option<usize>)| if wanted.contains(&material) { *step } else { None };
        let results: Holders = all.results.iter().enumerate().map(kept).collect();
        all.giving(&results)
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// Returns the index of the step.
    pub fn add(&mut self, step: Step) -> usize {
        self.steps.push(step);
        self.partials.push(OnceLock::new());
        self.steps.len() - 1
    }

    /// Adds the steps that give every material at one kind of position.
    pub fn add_recipe(&mut self, recipe: &Recipe, model: &Model, at: At) -> Holders {
        let mut holders = vec![None; model.materials.len()];
        for (number, (material, origin)) in recipe.steps().iter().enumerate() {
            let operation = match origin {
                Origin::Given(profile, _) => Operation::Given(profile.clone(), at),
                Origin::Rule(rule) => Operation::Rule(in_steps(rule, &holders)),
            };
            // A last rule that no equation needs can do no harm.
            let is_last = number + 1 == recipe.steps().len();
            let is_idle = is_last && matches!(origin, Origin::Rule(_)) && !model.materials[*material].needed;
            let region = recipe.region_of(*material).cloned();
            let step = Step { operation, material: *material, region, checked: (!is_idle).then_some(at) };
            holders[*material] = Some(self.add(step));
        }
        holders
    }

    /// With these results, and without the steps that they do not need.
    pub fn giving(self, results: &[Option<usize>]) -> Self {
        let mut is_needed = vec![false; self.steps.len()];
        for index in (0..self.steps.len()).rev() {
            let is_read = (index + 1..self.steps.len()).any(|later| is_needed[later] && self.steps[later].reads(index));
            is_needed[index] = is_read || results.contains(&Some(index));
        }
        let mut kept = Self::default();
        let mut moved: Holders = Vec::new();
        for (mut step, is_needed) in self.steps.into_iter().zip(is_needed) {
            if !is_needed {
                moved.push(None);
                continue;
            }
            match &mut step.operation {
                Operation::Given(..) => {}
                Operation::Rule(rule) => *rule = in_steps(rule, &moved),
                Operation::Mean { of, .. } => *of = moved[*of].expect("what is read is needed"),
            }
            moved.push(Some(kept.add(step)));
        }
        kept.results = results.iter().map(|step| moved[(*step)?]).collect();
        kept
    }

    /// The profiles that it reads at fine points.
    pub fn fine_profiles(&self) -> impl Iterator<Item = &Profile> + Clone {
        self.steps.iter().filter_map(|step| match &step.operation {
            Operation::Given(profile, At::Fine) => Some(profile),
            _ => None,
        })
    }

    /// The quantities that it averages along an axis.
    pub fn means_along(&self, wanted: usize) -> impl Iterator<Item = &String> {
        self.steps.iter().filter_map(move |step| match &step.operation {
            Operation::Mean { axis, text, .. } if *axis == wanted => Some(text),
            _ => None,
        })
    }

    pub fn averages(&self) -> bool {
        self.means_along(0).next().is_some()
    }

    /// For each step, whether it changes with a profile that is `chosen`.
    fn changing(&self, chosen: &dyn Fn(&Step) -> bool) -> Vec<bool> {
        let mut changes: Vec<bool> = Vec::new();
        for step in &self.steps {
            changes.push(match step.operation {
                Operation::Given(..) => chosen(step),
                _ => (0..changes.len()).any(|earlier| changes[earlier] && step.reads(earlier)),
            });
        }
        changes
    }

    /// The materials that change with a profile that is `chosen`.
    pub fn dependants(&self, chosen: &dyn Fn(&Step) -> bool) -> Vec<usize> {
        let changes = self.changing(chosen);
        (0..self.results.len()).filter(|&material| self.results[material].is_some_and(|step| changes[step])).collect()
    }

    /// The derivatives of the rule of a step. They are the same in every element, so they are worked out once.
    fn partials(&self, index: usize, rule: &Formula) -> &[Partial] {
        let partial = |by: usize| Some(Partial { by, formula: rule.derivative(Variable::Material(by))? });
        self.partials[index].get_or_init(|| (0..index).filter_map(partial).collect())
    }

    fn values(&self, model: &Model, positions: Positions<'_>) -> Result<Vec<Array>> {
        let mut values: Vec<Array> = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            let material = &model.materials[step.material];
            let (own, profile) = match &step.operation {
                Operation::Given(profile, at) => (profile.sample(positions.at(*at), material.positive), Some(profile)),
                Operation::Rule(rule) => (evaluate(rule, &values), None),
                Operation::Mean { of, axis, .. } => (positions.fine().lines[*axis].mean(&values[*of]), None),
            };
            if let Some(at) = step.checked
                && let Err(fault) = medium::check(&own, positions.at(at), profile, material.positive)
            {
                return Err(medium::refusal(material, &fault).in_region(step.region.as_ref()));
            }
            values.push(own);
        }
        Ok(values)
    }

    /// Every material; NaN for those that are neither given nor decided.
    pub fn materials(&self, model: &Model, positions: Positions<'_>) -> Result<Vec<Array>> {
        let mut values: Vec<Option<Array>> = self.values(model, positions)?.into_iter().map(Some).collect();
        let material = |step: &Option<usize>| step.and_then(|step| values[step].take());
        Ok(self.results.iter().map(material).map(|own| own.unwrap_or(Array::uniform(f64::NAN))).collect())
    }

    /// The derivative of [`Self::materials`] as the profiles of some steps change by these.
    pub fn changes(&self, model: &Model, positions: Positions<'_>, profiles: &[Option<Profile>]) -> Result<Vec<Array>> {
        let values = self.values(model, positions)?;
        let mut changes: Vec<Option<Array>> = Vec::with_capacity(self.steps.len());
        for (index, (step, profile)) in self.steps.iter().zip(profiles).enumerate() {
            let mut own = None;
            match &step.operation {
                Operation::Given(_, at) => own = profile.as_ref().map(|change| change.sample(positions.at(*at), false)),
                Operation::Rule(rule) => {
                    for Partial { by, formula } in self.partials(index, rule) {
                        if let Some(change) = &changes[*by] {
                            accumulate(&mut own, strong_product(&evaluate(formula, &values), change));
                        }
                    }
                }
                Operation::Mean { of, axis, .. } => {
                    let line = &positions.fine().lines[*axis];
                    own = changes[*of].as_ref().map(|change| line.mean_change(&values[*of], change));
                }
            }
            changes.push(own);
        }
        let of_material = |step: &Option<usize>| step.and_then(|step| changes[step].clone());
        Ok(self.results.iter().map(of_material).map(|own| own.unwrap_or(Array::uniform(0.0))).collect())
    }

    /// The transpose of [`Self::changes`]: from a derivative by each material to one by each profile that is `chosen`.
    pub fn transposed(
        &self,
        model: &Model,
        positions: Positions<'_>,
        by_materials: Vec<Option<Array>>,
        chosen: &dyn Fn(&Step) -> bool,
    ) -> Result<Vec<ByProfile<'_>>> {
        let values = self.values(model, positions)?;
        let changes = self.changing(chosen);
        let mut by_steps: Vec<Option<Array>> = vec![None; self.steps.len()];
        for (step, derivative) in self.results.iter().zip(by_materials) {
            if let (Some(step), Some(derivative)) = (*step, derivative) {
                by_steps[step] = Some(derivative.summed_to(values[step].shape()));
            }
        }
        let mut found = Vec::new();
        for (index, step) in self.steps.iter().enumerate().rev().filter(|&(index, _)| changes[index]) {
            let Some(derivative) = by_steps[index].take() else { continue };
            match &step.operation {
                Operation::Given(_, at) => {
                    found.push(ByProfile { step, position: positions.at(*at).into(), derivative });
                }
                Operation::Rule(rule) => {
                    for Partial { by, formula } in self.partials(index, rule).iter().filter(|own| changes[own.by]) {
                        let term = strong_product(&evaluate(formula, &values), &derivative);
                        accumulate(&mut by_steps[*by], term.summed_to(values[*by].shape()));
                    }
                }
                Operation::Mean { of, axis, .. } => {
                    let line = &positions.fine().lines[*axis];
                    accumulate(&mut by_steps[*of], line.mean_transposed(&values[*of], &derivative));
                }
            }
        }
        Ok(found)
    }
}
