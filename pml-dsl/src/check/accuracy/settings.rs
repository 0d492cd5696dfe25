//! The order of a scheme in each setting that a paper reports one for, and what limits it there.

use pml_runtime::internal::wording::list;

use super::frozen::Variation;
use super::{Accuracy, HIGHEST, Question, Watched};
use crate::check::{Checked, boundary, join};

/// Where an order holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Setting {
    /// The frequencies of waves in a uniform medium.
    FreeWaves,
    /// The outputs that a source drives there.
    Source,
    /// The same where the materials vary.
    VaryingMedium,
    /// The same under constant damping.
    Layer,
    /// The same with the system's boundary of this name.
    Boundary(String),
    /// What a receiver records in a uniform medium.
    Trace,
}

/// An order in Δt.
#[derive(Clone, Debug)]
pub struct Order {
    /// Where it holds.
    pub setting: Setting,
    /// 0 if the scheme is not consistent there.
    pub order: u32,
    /// What limits it, in words; `None` if that is what limits a simpler setting.
    pub limited_by: Option<String>,
}

struct Asker<'a> {
    checked: &'a Checked,
    given: &'a [(usize, f64)],
    /// The order of the outputs without damping.
    interior: u32,
}

impl Asker<'_> {
    /// An order that can be no higher than the interior's. `cause` is asked only if it is lower.
    fn at_most_interior(&self, setting: Setting, order: u32, cause: impl FnOnce() -> String) -> Order {
        Order { setting, order: order.min(self.interior), limited_by: (order < self.interior).then(cause) }
    }

    /// An order, and the equations that give no higher one if all the others are exact.
    fn with_equations(&self, question: &Question) -> Option<(u32, String)> {
        let (order, trial) = question.answer(self.checked, self.given)?;
        let limits = |&field: &usize| {
            let alone = trial.scheme.exact_but_for(field, &trial.system);
            trial.order_of(&alone, question.watched).is_some_and(|own| own <= order)
        };
        let fields = 0..self.checked.system.len();
        let names: Vec<&String> = fields.filter(limits).map(|field| &self.checked.names.fields[field]).collect();
        let words = match names.len() {
            1 => format!("the equation of {}", list(names)),
            2..=6 => format!("the equations of {}", list(names)),
            _ => "its equations as a whole".into(),
        };
        Some((order, words))
    }

    fn of_free_waves(&self) -> Order {
        // Each member has waves of its own.
        if let Some(members) = join::member::each(self.checked) {
            let [first, second] = members.map(|own| Asker { checked: &own.checked, ..*self }.of_free_waves());
            return if second.order < first.order { second } else { first };
        }
        let found = self.with_equations(&Question::uniform(0, Watched::Frequencies));
        let order = found.as_ref().map_or(0, |(order, _)| *order).max(self.interior);
        let limited_by = if order < HIGHEST as u32 { found.map(|(_, equations)| equations) } else { None };
        Order { setting: Setting::FreeWaves, order, limited_by }
    }

    fn with_a_source(&self, of_free_waves: u32) -> Order {
        let cause = || format!("the terms in {}", list(&self.checked.names.sources));
        Order {
            setting: Setting::Source,
            order: self.interior,
            limited_by: (self.interior < of_free_waves).then(cause),
        }
    }

    fn where_they_vary(&self, checked: &Checked, materials: &[usize], axis: usize) -> u32 {
        let variation = Some(Variation { axis, materials: materials.into() });
        let question = Question { variation, ..Question::uniform(0, Watched::Outputs) };
        question.answer(checked, self.given).map_or(self.interior, |(order, _)| order)
    }

    fn in_a_varying_medium(&self) -> Order {
        let order = |materials: &[usize]| {
            let along = |axis: usize| self.where_they_vary(self.checked, materials, axis);
            (0..self.checked.dimension).map(along).min().unwrap_or(self.interior)
        };
        let definitions = &self.checked.declared.definitions;
        let free: Vec<usize> = (0..definitions.len()).filter(|&material| definitions[material].is_none()).collect();
        self.at_most_interior(Setting::VaryingMedium, order(&free), || {
            let to_blame = free.iter().filter(|&&material| order(&[material]) < self.interior);
            let names = list(to_blame.map(|&material| &self.checked.names.materials[material]));
            format!("a term that takes {names} through a derivative")
        })
    }

    fn in_the_layer(&self, order: u32) -> Order {
        self.at_most_interior(Setting::Layer, order, || {
            let equations = self.with_equations(&Question::uniform(0b111, Watched::Outputs));
            equations.map_or("the damping".into(), |(_, equations)| format!("the damping in {equations}"))
        })
    }

    fn with_boundary(&self, index: usize) -> Order {
        let own = &self.checked.boundaries[index];
        let order = boundary::used(self.checked, &[index]).map_or(0, |whole| self.where_they_vary(&whole, &[], 0));
        self.at_most_interior(Setting::Boundary(own.name.clone()), order, || match own.is_derived {
            true => "its derived term, which `pml show` prints: give the scheme a `boundary` block".into(),
            false => "its terms in the scheme".into(),
        })
    }

    fn of_a_trace(&self) -> Order {
        let Checked { views, outputs, fields, .. } = self.checked;
        let outputs = views.iter().filter(|view| outputs.contains(&view.name));
        let between: Vec<&String> =
            outputs.filter(|view| fields[view.parts[0].0].newest % 2 != 0).map(|view| &view.name).collect();
        let order = if between.is_empty() { self.interior } else { 2 };
        self.at_most_interior(Setting::Trace, order, || format!("the mean of two half levels of {}", list(between)))
    }
}

/// The order in every setting that a scheme without boundary terms has. `accuracy` is that of its outputs.
pub fn orders(checked: &Checked, given: &[(usize, f64)], accuracy: Accuracy) -> Vec<Order> {
    let asker = Asker { checked, given, interior: accuracy.interior };
    let mut all = vec![asker.of_free_waves()];
    if !checked.names.sources.is_empty() {
        all.push(asker.with_a_source(all[0].order));
    }
    all.push(asker.in_a_varying_medium());
    if checked.damped() != 0 {
        all.push(asker.in_the_layer(accuracy.order));
    }
    all.extend((0..checked.boundaries.len()).map(|index| asker.with_boundary(index)));
    all.push(asker.of_a_trace());
    all
}

/// The lowest order that the traces of a case have outside its layer, if that is under the order of its free waves.
pub fn of_traces(checked: &Checked, given: &[(usize, f64)], boundaries: &[String], varies: bool) -> Option<Order> {
    let interior = super::order(checked, given, 0, Watched::Outputs)?;
    let asker = Asker { checked, given, interior };
    let of_free_waves = asker.of_free_waves().order;
    let mut all = vec![asker.with_a_source(of_free_waves), asker.of_a_trace()];
    all.extend(varies.then(|| asker.in_a_varying_medium()));
    let used = (0..checked.boundaries.len()).filter(|&index| boundaries.contains(&checked.boundaries[index].name));
    let used = used.chain(checked.interface());
    all.extend(used.map(|index| asker.with_boundary(index)));
    all.into_iter().filter(|own| own.limited_by.is_some()).min_by_key(|own| own.order)
}

impl std::fmt::Display for Setting {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&match self {
            Self::FreeWaves => "for free waves".into(),
            Self::Source => "with a source".into(),
            Self::VaryingMedium => "in a varying medium".into(),
            Self::Layer => "in the layer".into(),
            Self::Boundary(name) => format!("with `{name}`"),
            Self::Trace => "in a trace".into(),
        })
    }
}
