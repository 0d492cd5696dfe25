//! Which level of each field a step computes, and in which order.

use pml_runtime::internal::model::Field;

use crate::algebra::{Atom, Key, Linear, Poly};

/// The shift of the level for which an equation is solved, and that level's coefficient.
pub fn lead(equation: &Linear, field: usize) -> (i32, Poly) {
    equation.get(Key::of(field)).top(&Atom::Shift).unwrap_or_default()
}

/// Each other level that an equation reads: its term, its half steps after the level solved for, and its coefficient.
pub fn reads(equation: &Linear, field: usize) -> Vec<(Key, i32, Poly)> {
    let top = lead(equation, field).0;
    let levels = equation
        .terms()
        .flat_map(|(key, op)| op.by_power(&Atom::Shift).into_iter().map(move |(shift, c)| (key, shift - top, c)));
    levels.filter(|&(key, after, _)| (key, after) != (Key::of(field), 0)).collect()
}

/// How many steps before the current one a level was computed, which `field` reads `after` its own newest.
pub fn age(fields: &[Field], field: usize, other: usize, after: i32) -> i32 {
    (fields[other].newest - fields[field].newest - after) / 2
}

fn needs(equations: &[Linear]) -> Vec<Vec<(usize, i32)>> {
    let of =
        |(field, equation)| reads(equation, field).iter().filter_map(|read| Some((read.0.field()?, read.1))).collect();
    equations.iter().enumerate().map(of).collect()
}

/// Sets each field's newest level as early as the others allow, and returns the [`sequence`].
pub fn schedule(equations: &[Linear], fields: &mut [Field]) -> Result<Vec<usize>, Vec<usize>> {
    let needs = needs(equations);
    fields.iter_mut().for_each(|field| field.newest = 2 - field.newest.rem_euclid(2));
    for _ in 0..=fields.len() {
        for (field, needs) in needs.iter().enumerate() {
            for &(other, after) in needs {
                fields[other].newest = fields[other].newest.max(fields[field].newest + after);
            }
        }
    }
    sequence(equations, fields)
}

/// The fields that have an equation, in the order of their updates. An error is a cycle of fields that each need
/// the newest level of the next.
pub fn sequence(equations: &[Linear], fields: &[Field]) -> Result<Vec<usize>, Vec<usize>> {
    let (needs, mut order) = (needs(equations), Vec::new());
    let waits_for = |field: usize, order: &[usize]| {
        needs[field]
            .iter()
            .find(|&&(other, after)| age(fields, field, other, after) <= 0 && !order.contains(&other))
            .map(|need| need.0)
    };
    loop {
        let open: Vec<usize> =
            (0..fields.len()).filter(|field| !equations[*field].is_zero() && !order.contains(field)).collect();
        let ready = open
            .iter()
            .filter(|&&field| waits_for(field, &order).is_none())
            .min_by_key(|&&field| fields[field].continuous);
        match (ready, open.first()) {
            (Some(&field), _) => order.push(field),
            (None, None) => return Ok(order),
            (None, Some(&start)) => {
                let mut path = vec![start];
                while let Some(next) = waits_for(path[path.len() - 1], &order) {
                    if let Some(again) = path.iter().position(|&field| field == next) {
                        return Err(path.split_off(again));
                    }
                    path.push(next);
                }
                return Err(path);
            }
        }
    }
}
