//! The steps that average a recipe: to the system's quantities, along each axis, and back to the materials.

use std::collections::BTreeSet;

use crate::model::{Mean, Model};
use crate::numerics::formula::{Formula, Variable};
use crate::problem::derivation::{At, Derivation, Holders, Operation, Step, in_steps};
use crate::problem::medium::{Origin, Recipe};
use crate::problem::profile::Profile;

struct Builder<'a> {
    recipe: &'a Recipe,
    model: &'a Model,
    parameters: &'a [f64],
    derivation: Derivation,
}

/// A mean, and the step that holds its quantity once that is averaged.
struct Averaged {
    mean: Mean,
    step: usize,
}

impl Builder<'_> {
    fn materials_in(&self, formula: &Formula) -> Vec<usize> {
        let is_held = |index: &usize| formula.mentions(&|held| held == Variable::Material(*index));
        (0..self.model.materials.len()).filter(is_held).collect()
    }

    /// Those of the system's means along an axis whose materials the recipe decides, and that divide by no zero.
    fn usable_means(&self, axis: usize) -> Vec<Mean> {
        let may_vanish = |&material: &usize| {
            !self.model.materials[material].positive
                && self.recipe.follows(material, &|_, profile| profile.reaches_zero())
        };
        let is_usable = |mean: &&Mean| {
            self.materials_in(&mean.quantity).into_iter().all(|own| self.recipe.has(own))
                && !mean.divisors.iter().any(may_vanish)
        };
        self.model.means[axis].iter().filter(is_usable).cloned().collect()
    }

    /// The rule that gives a material back from averaged ones that follow from it, as c comes from mu and rho.
    fn way_back(&self, given: usize, averaged: &BTreeSet<usize>) -> Option<Formula> {
        let leads_back = |rule: &&Formula| {
            let held = self.materials_in(rule);
            held.iter().all(|own| averaged.contains(own))
                && held.iter().any(|&own| self.recipe.follows(own, &|other, _| other == given))
        };
        self.model.materials[given].rules.iter().find(leads_back).cloned()
    }

    /// The mean of a material for which the system names no quantity.
    fn plain_mean(&self, material: usize) -> Mean {
        let own = Formula::Variable(Variable::Material(material));
        let text = self.model.materials[material].name.clone();
        Mean { material, quantity: own.clone(), inverse: own, divisors: Vec::new(), text }
    }

    fn add(&mut self, material: usize, operation: Operation, checked: Option<At>) -> usize {
        let region = self.recipe.region_of(material).cloned();
        self.derivation.add(Step { operation, material, region, checked })
    }

    fn add_rule(&mut self, material: usize, rule: &Formula, holders: &Holders, checked: Option<At>) -> usize {
        let known = |variable| if let Variable::Parameter(at) = variable { Some(self.parameters[at]) } else { None };
        let rule = in_steps(&rule.folded(&known), holders);
        self.add(material, Operation::Rule(rule), checked)
    }

    /// Averages some quantities along an axis. One that the `last` axis had too goes on from there.
    fn average(&mut self, means: Vec<Mean>, axis: usize, holders: &Holders, last: &[Averaged]) -> Vec<Averaged> {
        let mut all = Vec::new();
        for mean in means {
            let of = match last.iter().find(|known| known.mean == mean) {
                Some(known) => known.step,
                None => self.add_rule(mean.material, &mean.quantity, holders, None),
            };
            let step = self.add(mean.material, Operation::Mean { of, axis, text: mean.text.clone() }, None);
            all.push(Averaged { mean, step });
        }
        all
    }

    /// Works each material out from its quantity, but for those that already have a `result`.
    fn invert(&mut self, averaged: &[Averaged], holders: &mut Holders, results: &Holders, checked: Option<At>) {
        for Averaged { mean, step } in averaged {
            if results[mean.material].is_some() {
                holders[mean.material] = results[mean.material];
            } else {
                holders[mean.material] = Some(*step);
                holders[mean.material] = Some(self.add_rule(mean.material, &mean.inverse, holders, checked));
            }
        }
    }
}

/// The steps for a recipe, of whose profiles some may be averaged.
pub fn derivation(
    recipe: &Recipe,
    model: &Model,
    parameters: &[f64],
    is_averaged: &dyn Fn(&Profile) -> bool,
) -> Derivation {
    let changes = |material: usize| recipe.follows(material, &|_, profile| is_averaged(profile));
    if !recipe.given().any(changes) {
        return Derivation::at_points(recipe, model);
    }
    let mut builder = Builder { recipe, model, parameters, derivation: Derivation::default() };
    let at_points = builder.derivation.add_recipe(recipe, model, At::Points);
    let mut holders = builder.derivation.add_recipe(recipe, model, At::Fine);
    // What follows from no averaged profile keeps its value at the points.
    let kept = |(material, step): (usize, Option<usize>)| if changes(material) { None } else { step };
    let mut results: Holders = at_points.into_iter().enumerate().map(kept).collect();

    let of_system: Vec<Vec<Mean>> = (0..model.dimension).map(|axis| builder.usable_means(axis)).collect();
    let named: BTreeSet<usize> =
        of_system.iter().flatten().flat_map(|mean| builder.materials_in(&mean.quantity)).collect();
    let mut carried = named.clone();
    carried.extend(recipe.given().filter(|&given| builder.way_back(given, &named).is_none()));

    let mut averaged = Vec::new();
    for (axis, own) in of_system.into_iter().enumerate() {
        let unnamed = carried.iter().filter(|&&material| own.iter().all(|mean| mean.material != material));
        let mut means: Vec<Mean> = unnamed.map(|&material| builder.plain_mean(material)).collect();
        means.extend(own);
        means.retain(|mean| !recipe.is_uniform(mean.material));
        averaged = builder.average(means, axis, &holders, &averaged);
        match axis + 1 == model.dimension {
            true => builder.invert(&averaged, &mut holders, &results, Some(At::Points)),
            false => builder.invert(&averaged, &mut holders, &vec![None; results.len()], None),
        }
    }
    for &material in &carried {
        results[material] = results[material].or(holders[material]);
    }

    for (material, origin) in recipe.steps() {
        let rule = match origin {
            _ if results[*material].is_some() => continue,
            Origin::Given(..) => builder.way_back(*material, &named).expect("any other is carried"),
            Origin::Rule(rule) => rule.clone(),
        };
        let checked = model.materials[*material].needed.then_some(At::Points);
        results[*material] = Some(builder.add_rule(*material, &rule, &results, checked));
    }
    builder.derivation.giving(&results)
}
