//! Finds the fields that act only through their sum where there is no damping, as the parts of a split field do.
//!
//! With stages no single pair gains from being merged, since each stage's parts feed those of the next. So all are
//! found at once: fields start in classes as wide as can be, which are cut until every class's summed equation reads
//! the members of each class alike.

use super::Rewritten;
use crate::algebra::eliminate::needed;
use crate::algebra::{Linear, Poly};
use crate::check::order;

/// Cuts each class wherever its members differ in a trait.
fn refined<T: PartialEq>(classes: &[Vec<usize>], trait_of: impl Fn(usize) -> T) -> Vec<Vec<usize>> {
    let mut finer = Vec::new();
    for class in classes {
        let mut parts: Vec<(T, Vec<usize>)> = Vec::new();
        for &field in class {
            let own = trait_of(field);
            match parts.iter_mut().find(|(known, _)| *known == own) {
                Some((_, members)) => members.push(field),
                None => parts.push((own, vec![field])),
            }
        }
        finer.extend(parts.into_iter().map(|(_, members)| members));
    }
    finer
}

/// The sets of two or more fields whose sum can be stored in the place of the first.
pub fn classes(whole: &Rewritten) -> Option<Vec<Vec<usize>>> {
    let undamped = whole.equations.iter().map(|equation| equation.map(|operator| operator.with_dampings(0)));
    let undamped: Vec<Linear> = undamped.collect::<Option<_>>()?;
    let is_needed = needed(&undamped, whole.kept());
    let all = (0..undamped.len()).filter(|&field| is_needed[field] && !undamped[field].is_zero()).collect();
    let mut classes = refined(&[all], |field| {
        let own = &whole.fields[field];
        let lead = order::lead(&undamped[field], field);
        let kept = whole.views.iter().filter(|view| whole.kept.contains(&view.name));
        let shares: Vec<_> =
            kept.map(|view| view.parts.iter().find(|part| part.0 == field).map(|part| part.1)).collect();
        (own.member, own.continuous, own.newest, own.is_stage, lead.shift, lead.coefficient, shares)
    });
    loop {
        let summed = |class: &Vec<usize>| {
            let mut sum = Linear::default();
            class.iter().for_each(|&field| sum.add_times(&Poly::one(), &undamped[field]));
            sum
        };
        let sums: Vec<Linear> = classes.iter().map(summed).collect();
        let finer = refined(&classes, |field| {
            let uses =
                |sum: &Linear| sum.uses(field).map(|(key, op)| (key.weak, key.slope, op.clone())).collect::<Vec<_>>();
            sums.iter().map(uses).collect::<Vec<_>>()
        });
        if finer.len() == classes.len() {
            classes.retain(|class| class.len() > 1);
            return Some(classes);
        }
        classes = finer;
    }
}
