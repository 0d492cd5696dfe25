//! Initial values as sources. The start then needs no special step, and survives every elimination.
//!
//! In general F(0) = F₀ adds F₀ ∂t^m H to an equation of order m, where H is the unit step. That keeps second order.
//! A scheme that goes from one whole level to the next through stages is instead made to hold exactly F₀ at level 0.

use std::collections::BTreeMap;

use pml_runtime::internal::model::{Field, Initial, Input, View};

use super::{consistency, order};
use crate::algebra::eliminate::driven;
use crate::algebra::{Atom, Key, Linear, Operand, Poly, exact};

/// How a run starts.
#[derive(Clone, Debug, Default)]
pub struct Start {
    /// The terms through which initial values enter each of the scheme's equations.
    pub jumps: Vec<Linear>,
    /// The names that take an initial value.
    pub initials: Vec<Initial>,
    /// Whether level 0 holds the initial values and nothing else.
    pub is_exact: bool,
}

/// The field to which an undamped equation ties `field`, as ∂t² P = ∂t² Ps does, and the ratio of the two.
pub fn tie(equation: &Linear, field: usize) -> Option<(usize, Poly)> {
    let mut others = equation.terms().filter(|term| term.0 != Key::of(field));
    let (Some((key, operator)), None) = (others.next(), others.next()) else { return None };
    let ratio = (-operator).divided(&equation.get(Key::of(field)))?;
    (key.is_plain() && !ratio.holds(&Atom::Rate) && !ratio.holds(&Atom::Shift)).then_some((key.field()?, ratio))
}

fn undamped(equation: &Linear) -> Linear {
    equation.map(|operator| operator.with_dampings(0)).unwrap_or_default()
}

fn jump_of(field: usize) -> Operand {
    Operand::Input(Input::Jump(field))
}

/// The field whose jump carries another's initial value, which is `ratio` times it.
struct Carrier {
    field: usize,
    ratio: f64,
}

struct Starter<'a> {
    /// Without damping.
    system: Vec<Linear>,
    scheme: &'a [Linear],
    fields: &'a [Field],
    /// For each field of the system, whether it is a memory of a stretch that nothing drives outside the layer.
    is_dormant: Vec<bool>,
}

impl Starter<'_> {
    /// The order in ∂t with which the system's equation of `field` reads `other`.
    fn order(&self, field: usize, other: usize) -> i32 {
        self.system[field].get(Key::of(other)).top(&Atom::Rate).map_or(0, |(order, _)| order)
    }

    /// Whether a field of the system is free to start from any value.
    fn is_free(&self, field: usize) -> bool {
        let equation = &self.system[field];
        !self.is_dormant[field]
            && self.order(field, field) > 0
            && equation.terms().count() > 1
            && tie(equation, field).is_none()
    }

    fn carrier(&self, field: usize, has_jump: impl Fn(usize) -> bool) -> Option<Carrier> {
        let mut carrier = Carrier { field, ratio: 1.0 };
        for _ in 0..self.system.len() {
            let equation = self.system.get(carrier.field)?;
            if has_jump(carrier.field) {
                return Some(carrier);
            }
            let (other, ratio) = tie(equation, carrier.field)?;
            let ratio = Poly::from(ratio.constant()?).formula().value(&|_| 0.0);
            carrier = Carrier { field: other, ratio: carrier.ratio * ratio };
        }
        None
    }

    /// What stands for the highest derivative of `other` in the scheme's equation of `field`.
    fn highest_derivative(&self, field: usize, other: usize) -> Option<Poly> {
        let (order, of_system) = self.system[field].get(Key::of(other)).top(&Atom::Rate)?;
        let written = undamped(&self.scheme[field]).get(Key::of(other));
        let (low, high) = written.reach()?;
        let spare_levels = u32::try_from((high - low) / 2 - order).ok()?;
        let centred = &Poly::difference().pow(order as u32) * &Poly::mean().pow(spare_levels);
        let shape = &centred * &Poly::shift((high + low) / 2);
        if written.divided(&shape).is_some_and(|factor| !factor.holds(&Atom::Shift)) {
            return Some(written);
        }
        // The scheme's equation may be the system's times a factor.
        let leading = consistency::leading(&written, order);
        Some(&shape * &leading.map_or(of_system, |(power, factor)| &factor * &Poly::raised(Atom::STEP, power)))
    }

    /// The terms that make a field jump at t = 0, and those that share a mass matrix with it.
    fn by_unit_step(&self, field: usize) -> Linear {
        if field >= self.system.len() || !self.is_free(field) {
            return Linear::default();
        }
        let shares_mass = |&other: &usize| {
            self.is_free(other) && self.order(field, other) == self.order(other, other) && self.order(other, field) > 0
        };
        let term = |other: usize| Some((Key::plain(jump_of(other)), -&self.highest_derivative(field, other)?));
        (0..self.system.len()).filter(shares_mass).filter_map(term).collect()
    }

    /// Whether a field carries the solution from step to step, and is not worked out from others within one.
    fn is_state(&self, field: usize) -> bool {
        match self.fields[field].is_stage {
            true => order::lead(&self.scheme[field], field).shift >= 2,
            false => self.order(field, field) > 0,
        }
    }

    /// Whether the scheme goes from the state at one whole level to that at the next, through stages.
    fn is_one_step(&self) -> bool {
        let reads_in_step = |field: usize| {
            order::reads(&self.scheme[field], field).iter().all(|read| match read.key.field() {
                None => true,
                Some(other) if self.is_state(field) => read.after >= -2 && (self.is_state(other) || read.after < 0),
                Some(_) => read.after > -2,
            })
        };
        let all = 0..self.fields.len();
        let is_whole = |field: usize| !self.is_state(field) || self.fields[field].newest % 2 == 0;
        all.clone().any(|field| !self.is_state(field)) && all.into_iter().all(|f| is_whole(f) && reads_in_step(f))
    }

    /// The terms that make the equation of a field hold for the initial values, in the step that gives level 0.
    fn by_exact_level(&self, field: usize) -> Linear {
        let mut terms = Linear::default();
        if !self.is_state(field) {
            return terms;
        }
        let lead = order::lead(&self.scheme[field], field);
        // The unit step rises by 1 across level 0, and across no other.
        let pulse = &Poly::shift(lead.shift + 1) - &Poly::shift(lead.shift - 1);
        let own = order::Read { key: Key::of(field), after: 0, coefficient: lead.coefficient };
        for read in order::reads(&self.scheme[field], field).into_iter().chain([own]).filter(|read| read.after == 0) {
            let Some(carrier) = read.key.field().and_then(|other| self.carrier(other, |f| self.is_free(f))) else {
                continue;
            };
            let coefficient = &read.coefficient * &exact(-carrier.ratio);
            terms.add(Key { operand: jump_of(carrier.field), ..read.key }, &(&coefficient * &pulse));
        }
        terms
    }
}

/// `memories` has the memory fields of any stretch among its keys.
pub fn start(
    system: &[Linear],
    scheme: &[Linear],
    fields: &[Field],
    views: &[View],
    memories: &BTreeMap<usize, usize>,
) -> Start {
    let system: Vec<Linear> = system.iter().map(undamped).collect();
    let is_driven = driven(&system, (0..system.len()).map(|field| !memories.contains_key(&field)).collect());
    let starter =
        Starter { system, scheme, fields, is_dormant: is_driven.iter().map(|is_driven| !is_driven).collect() };
    let is_exact = starter.is_one_step();
    let terms = |field: usize| if is_exact { starter.by_exact_level(field) } else { starter.by_unit_step(field) };
    let jumps: Vec<Linear> = (0..fields.len()).map(terms).collect();
    let has_jump = |field: usize| !jumps[field].get(Key::plain(jump_of(field))).is_zero();
    let initial = |view: &View| {
        let carrier = view.parts.iter().find_map(|&(field, _)| starter.carrier(field, has_jump))?;
        Some(Initial { name: view.name.clone(), jump: carrier.field, ratio: carrier.ratio })
    };
    let initials = views.iter().filter_map(initial).collect();
    Start { jumps, initials, is_exact }
}
