//! What is averaged where a medium is finer than the elements, and how the materials follow from that.
//!
//! A system names quantities with `average`. For the materials that those leave open, they are read from the equations:
//! what multiplies a derivative in time is averaged as it stands, and what multiplies one in space by its reciprocal. Both
//! are exact for a wave that crosses thin beds head-on.

use std::collections::BTreeSet;

use num_rational::BigRational;
use num_traits::One;
use pml_runtime::internal::model::{Material, Mean};
use pml_runtime::internal::wording::AXES;
use pml_runtime::internal::{Formula, Function, Variable};

use super::system::System;
use crate::algebra::{Atom, Key, Linear, Poly};
use crate::diagnostic::Diagnostic;
use crate::syntax::{Expression, Name};

/// One entry of an `average` statement.
#[derive(Clone, Debug)]
pub struct Average {
    /// Without one, it holds along every axis.
    pub axis: Option<Name>,
    pub quantity: Poly,
    pub value: Expression,
}

fn atom(material: usize) -> Atom {
    Atom::Variable(Variable::Material(material))
}

/// The material, if the quantity is A × a power of it + B. Its own symbol stands for the quantity in the result.
fn solved(quantity: &Poly, material: usize) -> Option<Formula> {
    let mut powers = quantity.by_power(&atom(material));
    if powers.values().any(|coefficient| coefficient.holds(&atom(material))) {
        return None;
    }
    let rest = powers.remove(&0).unwrap_or_default();
    let (Some((power, factor)), true) = (powers.pop_first(), powers.is_empty()) else { return None };
    let mut value = (&Poly::from(atom(material)) - &rest).formula();
    if factor != Poly::one() {
        value = Formula::Product(vec![value, factor.inverse()?.formula()]);
    }
    if power < 0 {
        value = Formula::Power(value.into(), -1);
    }
    Some(match power.abs() {
        1 => value,
        2 => Formula::Call(Function::Sqrt, vec![value]),
        root => Formula::Call(Function::Pow, vec![value, Formula::Number(f64::from(root).recip())]),
    })
}

/// The means along one axis, as they are found.
struct Means<'a> {
    system: &'a System,
    found: Vec<Mean>,
    /// For each material, those that its definition holds.
    defined_by: Vec<Vec<usize>>,
}

impl<'a> Means<'a> {
    fn new(system: &'a System) -> Self {
        let none = Self { system, found: Vec::new(), defined_by: Vec::new() };
        let held = |definition: &Option<Poly>| definition.iter().flat_map(|own| none.materials_in(own)).collect();
        Self { defined_by: system.definitions.iter().map(held).collect(), ..none }
    }

    fn has(&self, material: usize) -> bool {
        self.found.iter().any(|mean| mean.material == material)
    }

    fn materials_in(&self, quantity: &Poly) -> Vec<usize> {
        (0..self.system.definitions.len()).filter(|&material| quantity.holds(&atom(material))).collect()
    }

    /// The materials that have a mean, and those that are defined by such alone.
    fn settled(&self) -> BTreeSet<usize> {
        let mut settled: BTreeSet<usize> = self.found.iter().map(|mean| mean.material).collect();
        loop {
            let follows = |(material, held): &(usize, &Vec<usize>)| {
                !settled.contains(material) && !held.is_empty() && held.iter().all(|own| settled.contains(own))
            };
            match self.defined_by.iter().enumerate().find(follows) {
                Some((material, _)) => settled.insert(material),
                None => return settled,
            };
        }
    }

    /// The materials of a quantity that have no mean yet.
    fn open_in(&self, quantity: &Poly) -> Vec<usize> {
        self.materials_in(quantity).into_iter().filter(|&material| !self.has(material)).collect()
    }

    fn add(&mut self, quantity: &Poly, material: usize) -> bool {
        let Some(inverse) = solved(quantity, material) else { return false };
        let text = self.system.draft.scope.names.poly(quantity);
        let mut divisors = self.materials_in(quantity);
        divisors.retain(|&own| quantity.by_power(&atom(own)).keys().any(|&power| power < 0));
        self.found.push(Mean { material, quantity: quantity.formula(), inverse, divisors, text });
        true
    }

    /// Takes in some quantities, each for one new material, and returns those that cannot be solved for theirs.
    ///
    /// The earlier ones win. If each that is left has several new materials, all but the last are averaged as they are.
    fn take_in<'q>(&mut self, mut waiting: Vec<&'q Poly>) -> Vec<&'q Poly> {
        let mut unsolvable = Vec::new();
        loop {
            let settled = self.settled();
            waiting.retain(|quantity| self.open_in(quantity).iter().any(|material| !settled.contains(material)));
            let Some(first) = waiting.first() else { return unsolvable };
            let Some(ready) = waiting.iter().position(|quantity| self.open_in(quantity).len() == 1) else {
                let material = self.open_in(first)[0];
                self.add(&atom(material).into(), material);
                continue;
            };
            let quantity = waiting.remove(ready);
            if !self.add(quantity, self.open_in(quantity)[0]) {
                unsolvable.push(quantity);
            }
        }
    }
}

fn written(system: &System, axis: usize) -> Vec<&Poly> {
    let holds = |average: &&Average| average.axis.as_ref().is_none_or(|name| name.text == AXES[axis]);
    system.averages.iter().filter(holds).map(|average| &average.quantity).collect()
}

/// The products of materials in the terms of a coefficient.
fn products(coefficient: &Poly) -> Vec<Poly> {
    let by_product = coefficient.collect(&|atom| matches!(atom, Atom::Variable(Variable::Material(_))));
    by_product.into_keys().filter(|own| !own.is_empty()).map(|own| Poly::term(own, BigRational::one())).collect()
}

/// The quantities that one equation suggests.
fn suggested(field: usize, equation: &Linear, is_positive: &dyn Fn(&Poly) -> bool) -> Vec<Poly> {
    let lead = equation.get(Key::of(field)).top(&Atom::Rate).map(|(_, lead)| lead).unwrap_or_default();
    let mut quantities: Vec<Poly> = products(&lead).into_iter().filter(is_positive).collect();
    let in_space = equation.terms().filter(|(key, _)| !key.is_plain() && key.field().is_some());
    let terms: Vec<(Key, Poly)> = in_space
        .flat_map(|(key, coefficient)| products(coefficient).into_iter().map(move |product| (key, product)))
        .collect();
    // No wave would travel if k were negative in ∂x (k ∂x U), or if it were the only one in ∂t S = k ∂x V + k ∂y W.
    let is_a_stiffness = |(key, product): &(Key, Poly)| match key.field() == Some(field) {
        true => key.weak == key.slope,
        false => terms.iter().all(|(_, other)| other == product),
    };
    let [mut positive, mut signed] = [Vec::new(), Vec::new()];
    for term in &terms {
        if is_positive(&term.1) || is_a_stiffness(term) { &mut positive } else { &mut signed }.push(term.1.clone());
    }
    let reciprocals: Vec<Poly> = positive.iter().filter_map(Poly::inverse).collect();
    // What may vanish has no reciprocal. Beside a harmonic mean its plain one could be so large as to make the energy negative.
    let scale = reciprocals.first().cloned().unwrap_or_else(Poly::one);
    quantities.extend(reciprocals);
    quantities.extend(signed.iter().map(|product| product * &scale));
    quantities
}

/// The means along an axis.
pub fn along(system: &System, materials: &[Material], axis: usize) -> Vec<Mean> {
    let mut means = Means::new(system);
    means.take_in(written(system, axis));
    let is_positive = |product: &Poly| means.materials_in(product).iter().all(|&own| materials[own].positive);
    let equations = system.equations.iter().enumerate();
    let mut others: Vec<Poly> = Vec::new();
    for quantity in equations.flat_map(|(field, equation)| suggested(field, equation, &is_positive)) {
        // A root would lose the sign of a material that has one.
        let has_a_root = |&own: &usize| quantity.by_power(&atom(own)).keys().any(|&power| power > 1);
        let loses_a_sign = means.materials_in(&quantity).iter().any(|own| has_a_root(own) && !materials[*own].positive);
        if !loses_a_sign && !others.contains(&quantity) {
            others.push(quantity);
        }
    }
    means.take_in(others.iter().collect());
    means.found
}

/// What is wrong with the `average` statements of a system.
pub fn mistakes(system: &System) -> Vec<Diagnostic> {
    let axes = &AXES[..system.draft.scope.dimension];
    let unsolvable = |axis| Means::new(system).take_in(written(system, axis));
    let unsolvable: Vec<&Poly> = (0..axes.len()).flat_map(unsolvable).collect();
    let mistake = |average: &Average| match &average.axis {
        Some(name) if !axes.contains(&name.text.as_str()) => {
            Some(Diagnostic::new(name.span, format!("`{}` is not an axis of the system", name.text)))
        }
        _ if !average.quantity.mentions(&|held| matches!(held, Atom::Variable(Variable::Material(_)))) => {
            Some(Diagnostic::new(average.value.span, "this holds no material, so there is nothing to average"))
        }
        _ if unsolvable.contains(&&average.quantity) => Some(
            Diagnostic::new(average.value.span, "no material can be worked out from this quantity")
                .help("each holds one power of one new material, as `c12/c22` does after `1/c22`"),
        ),
        _ => None,
    };
    system.averages.iter().filter_map(mistake).collect()
}
