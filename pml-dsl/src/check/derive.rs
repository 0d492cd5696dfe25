//! The paper's lesson as a rule: in an operator of order m in ∂t, ∂t^k becomes D^k I^(m−k).

use pml_runtime::internal::model::Field;

use crate::algebra::{Atom, Key, Linear, Poly};

fn order(operator: &Poly) -> i32 {
    operator.top(&Atom::Rate).map_or(0, |top| top.0)
}

/// Whether the fields cannot be staggered: all are continuous and at one level, and a first-order equation holds
/// a derivative in space.
fn is_two_step(system: &[Linear], fields: &[Field]) -> bool {
    let first_order = |(field, equation): (usize, &Linear)| {
        order(&equation.get(Key::of(field))) == 1
            && equation.terms().any(|term| term.0.field().is_some() && !term.0.is_plain())
    };
    fields[..system.len()].iter().all(|field| field.continuous && (field.newest - fields[0].newest) % 2 == 0)
        && system.iter().enumerate().any(first_order)
}

/// The discrete equation for a field.
///
/// Without staggering the rule holds over two steps: D is (F[+1] − F[−1]) / 2Δt, and I is the mean of those two
/// levels. A term that lands between its field's levels is averaged.
pub fn equation(system: &[Linear], fields: &[Field], field: usize) -> Linear {
    let (difference, mean) = match is_two_step(system, fields) {
        true => (&Poly::difference() * &Poly::mean(), &(&Poly::shift(2) + &Poly::shift(-2)) * &Poly::ratio(1, 2)),
        false => (Poly::difference(), Poly::mean()),
    };
    let discrete = |operator: &Poly| {
        let (mut sum, order) = (Poly::default(), order(operator));
        for (power, coefficient) in operator.by_power(&Atom::Rate) {
            sum += &(&coefficient * &(&difference.pow(power as u32) * &mean.pow((order - power) as u32)));
        }
        sum
    };
    let centre = |field: usize, operator: &Poly| {
        (fields[field].newest + operator.reach().map_or(0, |reach| reach.1)).rem_euclid(2)
    };
    let own = centre(field, &discrete(&system[field].get(Key::of(field))));
    let term = |(key, operator): (Key, &Poly)| {
        let operator = discrete(operator);
        let between = key.field().is_some_and(|other| centre(other, &operator) != own);
        (key, if between { &operator * &Poly::mean() } else { operator })
    };
    system[field].terms().map(term).collect()
}
