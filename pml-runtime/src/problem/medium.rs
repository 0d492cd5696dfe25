//! From the materials and parameters that were given to those that the equations hold.

use super::derivation::{Derivation, Positions};
use super::profile::{Kind, Profile};
use crate::error::{Error, Result, Subject, refuse};
use crate::model::{Material, Model};
use crate::numerics::array::Array;
use crate::numerics::formula::{Formula, Variable};
use crate::wording::{list, number, point, suggestion};

/// The value of every parameter, with the given ones in the place of their defaults.
pub fn parameters(model: &Model, given: &[(String, f64)]) -> Result<Vec<f64>> {
    let names = || model.parameters.iter().map(|parameter| parameter.0.as_str());
    if let Some((name, _)) = given.iter().find(|(name, _)| names().all(|known| known != name)) {
        refuse!(
            Subject::Parameter(name.clone()),
            "the scheme has no parameter `{name}`: {}",
            suggestion(name, names())
        );
    }
    // Defaults may hold one another in any order; each round settles at least one more.
    let mut values = vec![f64::NAN; model.parameters.len()];
    for index in (0..values.len()).cycle().take(values.len().pow(2)) {
        if values[index].is_nan() {
            let (name, default) = &model.parameters[index];
            let other = |variable| if let Variable::Parameter(other) = variable { values[other] } else { f64::NAN };
            values[index] =
                given.iter().find(|given| given.0 == *name).map_or_else(|| default.value(&other), |given| given.1);
        }
    }
    if let Some((name, value)) = names().zip(&values).find(|(_, value)| !value.is_finite()) {
        refuse!(Subject::Parameter(name.into()), "the parameter `{name}` is {value}; it must be a finite number");
    }
    Ok(values)
}

#[derive(Clone)]
pub(crate) enum Origin {
    /// For the whole mesh, or for the region of this name.
    Given(Profile, Option<String>),
    Rule(Formula),
}

/// The materials that were given for the whole mesh, or for one region.
pub struct Tier<'a> {
    pub region: Option<&'a String>,
    pub materials: &'a [(String, Profile)],
}

/// What becomes of a definition that holds no material. It is only a default, which a case may override.
#[derive(Clone, Copy, PartialEq)]
enum Defaults {
    Taken,
    Left,
}

/// How each material is obtained, in an order in which that can be done.
#[derive(Clone)]
pub struct Recipe(Vec<(usize, Origin)>);

impl Recipe {
    /// Each material that has a finite value is given that value.
    pub fn uniform(values: &[f64]) -> Self {
        let known = values.iter().enumerate().filter(|(_, value)| value.is_finite());
        Self(known.map(|(index, &value)| (index, Origin::Given(value.into(), None))).collect())
    }

    /// `tiers` holds sets of given materials, the one that overrides first. A material that already follows from
    /// others is an error within the set that decides it, and is passed over in a later set.
    pub(super) fn partial(model: &Model, tiers: &[Tier<'_>]) -> Result<Self> {
        let names = || model.materials.iter().map(|material| material.name.as_str());
        let mut recipe = Self(Vec::new());
        for Tier { region, materials: tier } in tiers {
            if let Some((name, _)) = tier.iter().find(|(name, _)| names().all(|known| known != name)) {
                let hint = suggestion(name, names());
                let cause = format!("the system has no material `{name}`: {hint}");
                return Err(Error::new(Subject::Material(name.clone()), cause).in_region(*region));
            }
            let mut alone = Self(Vec::new());
            for (index, name) in names().enumerate() {
                let Some((_, profile)) = tier.iter().find(|given| given.0 == name) else { continue };
                if alone.decides(model, index) {
                    let others = list(alone.0.iter().map(|step| &model.materials[step.0].name));
                    let cause = format!("`{name}` already follows from {others}: leave one of them out");
                    return Err(Error::new(Subject::Material(name.into()), cause).in_region(*region));
                }
                let origin = Origin::Given(profile.clone(), region.cloned());
                alone.0.push((index, origin.clone()));
                if !recipe.decides(model, index) {
                    recipe.0.push((index, origin));
                }
            }
        }
        Ok(recipe.completed(model, Defaults::Taken))
    }

    /// As [`Self::partial`], but every material that the equations hold must be decided.
    pub fn new(model: &Model, tiers: &[Tier<'_>]) -> Result<Self> {
        let recipe = Self::partial(model, tiers)?;
        let Some((index, missing)) = model.materials.iter().enumerate().find(|(i, m)| m.needed && !recipe.has(*i))
        else {
            return Ok(recipe);
        };
        let in_rule = |other: &usize| missing.rules[0].mentions(&|variable| variable == Variable::Material(*other));
        let hint = match missing.defined {
            true => {
                let lacking =
                    (0..model.materials.len()).filter(in_rule).filter(|&other| other != index && !recipe.has(other));
                format!(": give it, or {}", list(lacking.map(|other| &model.materials[other].name)))
            }
            false => String::new(),
        };
        refuse!(Subject::Material(missing.name.clone()), "the material `{}` is missing{hint}", missing.name)
    }

    pub(crate) fn has(&self, material: usize) -> bool {
        self.0.iter().any(|step| step.0 == material)
    }

    /// Whether a material follows from those that it has.
    fn decides(&self, model: &Model, material: usize) -> bool {
        self.completed(model, Defaults::Left).has(material)
    }

    /// This recipe, followed by all that its materials decide.
    fn completed(&self, model: &Model, defaults: Defaults) -> Self {
        let is_default = |rule: &Formula| !rule.mentions(&|variable| matches!(variable, Variable::Material(_)));
        let mut recipe = self.clone();
        loop {
            let unknown = |variable| matches!(variable, Variable::Material(other) if !recipe.has(other));
            let mut open = model.materials.iter().enumerate().filter(|(index, _)| !recipe.has(*index));
            let applies =
                |rule: &&Formula| !rule.mentions(&unknown) && (defaults == Defaults::Taken || !is_default(rule));
            match open.find_map(|(index, material)| Some((index, material.rules.iter().find(applies)?))) {
                Some((index, rule)) => recipe.0.push((index, Origin::Rule(rule.clone()))),
                None => return recipe,
            }
        }
    }

    /// The same with all that follows from the parameters alone worked out. Rules are evaluated at every point.
    pub(crate) fn with_parameters(mut self, parameters: &[f64]) -> Self {
        let known = |variable| if let Variable::Parameter(index) = variable { Some(parameters[index]) } else { None };
        for (_, origin) in &mut self.0 {
            if let Origin::Rule(rule) = origin {
                *rule = rule.folded(&known);
            }
        }
        self
    }

    /// The same with each profile changed.
    pub(super) fn with_profiles(&self, change: impl Fn(&Profile) -> Profile) -> Self {
        let mut changed = self.clone();
        for (_, origin) in &mut changed.0 {
            if let Origin::Given(profile, _) = origin {
                *profile = change(profile);
            }
        }
        changed
    }

    /// Each material that it decides, after all that it follows from.
    pub(crate) fn steps(&self) -> &[(usize, Origin)] {
        &self.0
    }

    /// The materials that were given, and not passed over.
    pub fn given(&self) -> impl Iterator<Item = usize> {
        self.0.iter().filter(|step| matches!(step.1, Origin::Given(..))).map(|step| step.0)
    }

    /// The profile of a material that was given.
    pub(crate) fn profile(&self, material: usize) -> Option<&Profile> {
        match self.0.iter().find(|step| step.0 == material)? {
            (_, Origin::Given(profile, _)) => Some(profile),
            (_, Origin::Rule(_)) => None,
        }
    }

    /// Whether a material is, or follows from, a given one that passes a test.
    pub(crate) fn follows(&self, material: usize, test: &dyn Fn(usize, &Profile) -> bool) -> bool {
        let mut passed = Vec::new();
        for (own, origin) in &self.0 {
            let passes = match origin {
                Origin::Given(profile, _) => test(*own, profile),
                Origin::Rule(rule) => {
                    rule.mentions(&|held| matches!(held, Variable::Material(other) if passed.contains(&other)))
                }
            };
            if *own == material {
                return passes;
            }
            passed.extend(passes.then_some(*own));
        }
        false
    }

    /// Whether a material has one value everywhere.
    pub(crate) fn is_uniform(&self, material: usize) -> bool {
        !self.follows(material, &|_, profile| !profile.is_uniform())
    }

    /// The region that gives a material, or one that it follows from.
    pub(crate) fn region_of(&self, material: usize) -> Option<&String> {
        self.0.iter().find_map(|(own, origin)| match origin {
            Origin::Given(_, Some(region)) if self.follows(material, &|given, _| given == *own) => Some(region),
            _ => None,
        })
    }

    /// Refuses a grid with an unsound sample inside a box.
    pub(crate) fn check_grids(&self, model: &Model, bounds: &[[f64; 2]]) -> Result<()> {
        for (index, origin) in &self.0 {
            let material = &model.materials[*index];
            if let Origin::Given(profile, _) = origin
                && let Some(grid) = profile.grid()
                && let Some(fault) = grid.fault_within(bounds, material.positive)
            {
                return Err(refusal(material, &format!("{}: {fault}", demand(material.positive))));
            }
        }
        Ok(())
    }
}

/// The error for a material's values, with what its system offers.
pub(super) fn refusal(material: &Material, fault: &str) -> Error {
    let advice = material.advice.as_ref().map_or(String::new(), |advice| format!("; {advice}"));
    Error::new(Subject::Material(material.name.clone()), format!("`{}` {fault}{advice}", material.name))
}

fn demand(positive: bool) -> &'static str {
    if positive { "must be positive and finite" } else { "must be finite" }
}

/// Says where `values` are not finite or, if they must be, not positive.
pub(crate) fn check(
    values: &Array,
    position: &[Array],
    profile: Option<&Profile>,
    positive: bool,
) -> Result<(), String> {
    let least = if positive { 0.0 } else { f64::NEG_INFINITY };
    let sound = |value: f64| (value > least) & (value < f64::INFINITY);
    if values.values().iter().fold(true, |all, &value| all & sound(value)) {
        return Ok(());
    }
    let shape = Array::common_shape(position.iter().chain([values]));
    let index = values.spread(shape).iter().position(|&value| !sound(value)).unwrap_or(0);
    let at: [f64; 3] = std::array::from_fn(|a| position.get(a).map_or(0.0, |axis| axis.at(shape, index)));
    let (value, place) = (number(values.at(shape, index)), point(&at[..position.len()]));
    Err(match profile.map(|profile| &profile.kind) {
        Some(Kind::Gridded(grid)) => format!("{} at {place}, but {}", demand(positive), grid.fault_at(at, positive)),
        Some(Kind::Constant(_)) => format!("{}, but it is {value}", demand(positive)),
        _ if position.is_empty() => format!("{}, but it comes out as {value}", demand(positive)),
        _ => format!("{}, but it is {value} at {place}", demand(positive)),
    })
}

/// Every material of a uniform medium from some of them, and the indices of those that took a typical value.
pub fn material_values(model: &Model, parameters: &[f64], given: &[(String, f64)]) -> Result<(Vec<f64>, Vec<usize>)> {
    let mut tier: Vec<(String, Profile)> = given.iter().map(|(name, value)| (name.clone(), (*value).into())).collect();
    let mut guessed = Vec::new();
    loop {
        let known = Recipe::partial(model, &[Tier { region: None, materials: &tier }])?;
        // Follow the definitions of a missing material down to one that has none.
        let Some(mut open) =
            (0..model.materials.len()).find(|&index| model.materials[index].needed && !known.has(index))
        else {
            let derivation = Derivation::at_points(&known.with_parameters(parameters), model);
            let values = derivation.materials(model, Positions::of_points(&[]))?;
            return Ok((values.iter().map(|value| value.values()[0]).collect(), guessed));
        };
        while model.materials[open].defined && model.materials[open].typical.is_none() {
            let lacks = |other: &usize| {
                !known.has(*other) && model.materials[open].rules[0].mentions(&|v| v == Variable::Material(*other))
            };
            let Some(next) = (0..model.materials.len()).find(lacks) else { break };
            open = next;
        }
        guessed.push(open);
        tier.push((model.materials[open].name.clone(), model.materials[open].typical.unwrap_or(1.0).into()));
    }
}
