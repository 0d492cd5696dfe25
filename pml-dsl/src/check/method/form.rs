//! A system as M ∂t U + R(U) = 0.
//!
//! An equation of higher order takes more fields, by Horner's rule: ∂t² E₂ + ∂t E₁ + E₀ = 0 becomes ∂t E₂ + E₁ = m W
//! and m ∂t W + E₀ = 0. An equation without ∂t stays, and its field follows from the others at every stage.

use crate::algebra::{Atom, Key, Linear, Poly};
use crate::check::scope::{Part, Scope};
use crate::check::system::System;
use crate::diagnostic::Diagnostic;
use crate::syntax::{List, Name};

/// M and R for each field: those of the system's equations, or those of one of its boundaries.
#[derive(Clone)]
pub struct Rows {
    pub mass: Vec<Linear>,
    pub rest: Vec<Linear>,
}

pub struct Form {
    pub bulk: Rows,
    pub boundaries: Vec<Rows>,
    /// Whether each field has no ∂t, and so follows from the others.
    pub follows: Vec<bool>,
    /// Whether each field follows from a derivative in space or a source.
    carries_waves: Vec<bool>,
}

/// The terms of an equation that hold one power of ∂t, without it.
fn at_power(equation: &Linear, power: i32) -> Linear {
    equation.terms().filter_map(|(key, op)| Some((key, op.by_power(&Atom::Rate).remove(&power)?))).collect()
}

fn order(operator: &Poly) -> i32 {
    operator.top(&Atom::Rate).map_or(0, |(order, _)| order)
}

impl Rows {
    /// `chains` holds each field of the system, followed by those that its equation takes in addition.
    fn new(equations: &[Linear], chains: &[Vec<usize>], orders: &[i32], fields: usize) -> Self {
        let mut rows = Self { mass: vec![Linear::default(); fields], rest: vec![Linear::default(); fields] };
        for ((equation, chain), &order) in equations.iter().zip(chains).zip(orders) {
            if order > 0 {
                rows.mass[chain[0]] = at_power(equation, order);
            }
            for (power, &row) in (0..order.max(1)).rev().zip(chain) {
                rows.rest[row] = at_power(equation, power);
            }
        }
        rows
    }
}

/// Why an equation has no such form.
fn obstacle(system: &System, orders: &[i32], field: usize) -> Option<String> {
    let names = &system.draft.scope.names;
    let boundaries = system.boundaries.iter().map(|boundary| &boundary.terms[field]);
    for (key, operator) in [&system.equations[field]].into_iter().chain(boundaries).flat_map(Linear::terms) {
        let name = names.operand(key.operand);
        let is_highest = order(operator) > 0 && order(operator) >= orders[field];
        match key.field() {
            Some(_) if order(operator) > orders[field] => {
                return Some(format!("is of higher order in `{name}` than in its own field"));
            }
            Some(other) if is_highest && orders[other] == 0 => {
                return Some(format!("holds ∂t of `{name}`, whose own equation has none"));
            }
            None if is_highest => {
                return Some(format!("holds as high a derivative of the source `{name}` as of its own field"));
            }
            _ => {}
        }
    }
    None
}

impl Form {
    /// Declares the fields that it adds. `mention` is the name of the method.
    pub fn new(system: &System, scope: &mut Scope, mention: &Name) -> Result<Self, Diagnostic> {
        let equations = &system.equations;
        let orders: Vec<i32> =
            equations.iter().enumerate().map(|(field, own)| order(&own.get(Key::of(field)))).collect();
        let mut chains = Vec::new();
        for (field, &order) in orders.iter().enumerate() {
            let name = scope.names.fields[field].clone();
            if let Some(obstacle) = obstacle(system, &orders, field) {
                let message =
                    format!("the system cannot be put in the form ∂t U = F(U): the equation of `{name}` {obstacle}");
                return Err(Diagnostic::new(mention.span, message));
            }
            let list = if scope.continuous[field] { List::Continuous } else { List::Discontinuous };
            let mut chain = vec![field];
            for count in 1..order as usize {
                chain.push(scope.continuous.len());
                let text = scope.fresh(&format!("{name}_{}", "t".repeat(count)));
                scope.declare(list, &Name { text, span: mention.span }, None, &[])?;
            }
            chains.push(chain);
        }

        let fields = scope.continuous.len();
        let mut bulk = Rows::new(equations, &chains, &orders, fields);
        for chain in &chains {
            let mass = bulk.mass[chain[0]].get(Key::of(chain[0]));
            for pair in chain.windows(2) {
                bulk.rest[pair[0]].add(Key::of(pair[1]), &-&mass);
                bulk.mass[pair[1]].add(Key::of(pair[1]), &mass);
            }
        }
        let boundaries = system.boundaries.iter().map(|own| Rows::new(&own.terms, &chains, &orders, fields)).collect();
        let follows: Vec<bool> = bulk.mass.iter().map(Linear::is_zero).collect();
        let mut form = Self { bulk, boundaries, carries_waves: vec![false; fields], follows };
        let carries = |form: &Self, field: usize| {
            form.follows[field] && form.bulk.rest[field].terms().any(|(key, _)| form.part_of(key) == Part::Waves)
        };
        while let Some(field) = (0..fields).find(|&field| !form.carries_waves[field] && carries(&form, field)) {
            form.carries_waves[field] = true;
        }
        Ok(form)
    }

    /// The part to which a term of the equations belongs. All of a boundary is `Waves`, as the derivative was that it
    /// comes from.
    pub fn part_of(&self, key: Key) -> Part {
        let is_local = key.is_plain() && key.field().is_some_and(|field| !self.carries_waves[field]);
        if is_local { Part::Local } else { Part::Waves }
    }
}
