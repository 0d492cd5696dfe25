//! Initial values as sources: F(0) = F₀ adds F₀ ∂t^m H to an equation of order m, where H is the unit step.
//!
//! The start then needs no special step, keeps the scheme's order, and survives every elimination.

use pml_runtime::internal::model::{Initial, Input, View};

use crate::algebra::{Atom, Key, Linear, Operand, Poly};

/// The field to which an undamped equation ties `field`, as ∂t² P = ∂t² Ps does, and the ratio of the two.
pub fn tie(equation: &Linear, field: usize) -> Option<(usize, Poly)> {
    let mut others = equation.terms().filter(|term| term.0 != Key::of(field));
    let (Some((key, operator)), None) = (others.next(), others.next()) else { return None };
    let ratio = (-operator).divided(&equation.get(Key::of(field)))?;
    (key.is_plain() && !ratio.holds(&Atom::Rate) && !ratio.holds(&Atom::Shift)).then_some((key.field()?, ratio))
}

/// The terms that carry initial values in each of the scheme's equations, and the names that take one.
pub fn jumps(system: &[Linear], scheme: &[Linear], views: &[View]) -> (Vec<Linear>, Vec<Initial>) {
    let undamped = |equation: &Linear| equation.map(|operator| operator.with_dampings(0)).unwrap_or_default();
    let system: Vec<Linear> = system.iter().map(undamped).collect();
    let jump = |field: usize| {
        let (order, lead) = system[field].get(Key::of(field)).top(&Atom::Rate)?;
        if order == 0 || system[field].terms().count() == 1 || tie(&system[field], field).is_some() {
            return None;
        }
        // The scheme's equation may be the system's times a factor.
        let own = undamped(&scheme[field]).get(Key::of(field));
        let (low, high) = own.reach()?;
        let spare = u32::try_from((high - low) / 2 - order).ok()?;
        let shape =
            &(&Poly::difference().pow(order as u32) * &Poly::mean().pow(spare)) * &Poly::shift((high + low) / 2);
        let operator = match own.divided(&shape) {
            Some(factor) if !factor.holds(&Atom::Shift) => own,
            _ => {
                &shape
                    * &super::accuracy::leading(&own, order)
                        .map_or(lead, |(power, c)| &c * &Poly::raised(Atom::STEP, power))
            }
        };
        Some([(Key::plain(Operand::Input(Input::Jump(field))), -&operator)].into_iter().collect())
    };
    let jumps: Vec<Linear> = (0..system.len()).map(|field| jump(field).unwrap_or_default()).collect();
    let carrier = |mut field: usize| {
        let mut ratio = 1.0;
        for _ in 0..system.len() {
            if !jumps[field].is_zero() {
                return Some((field, ratio));
            }
            let (other, factor) = tie(&system[field], field)?;
            (field, ratio) = (other, ratio * Poly::from(factor.constant()?).formula().value(&|_| 0.0));
        }
        None
    };
    let initial = |view: &View| {
        let (jump, ratio) = view.parts.iter().find_map(|part| carrier(part.0))?;
        Some(Initial { name: view.name.clone(), jump, ratio })
    };
    let initials = views.iter().filter_map(initial).collect();
    (jumps, initials)
}
