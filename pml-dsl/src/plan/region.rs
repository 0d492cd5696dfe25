//! The equations of one region: those that are left when the other dampings are zero.

use pml_runtime::internal::program::Dampings;

use super::{Rewritten, Unplannable};
use crate::algebra::eliminate::{closure, driven, restrict, substituted};
use crate::algebra::{Atom, Key, Linear, Poly};
use crate::check::order;

/// What a region computes. Both parts of an equation are empty for a field that it does not store.
#[derive(Clone, Debug)]
pub struct Local {
    /// The mask of the axes that may have damping.
    pub damped: u8,
    /// The terms that are lumped onto the nodes. Regions share nodes, so nothing is ever substituted into these.
    pub nodal: Vec<Linear>,
    /// The terms that are computed at the elements' points.
    pub pointwise: Vec<Linear>,
}

/// One level that an equation reads.
pub struct Read {
    pub key: Key,
    /// In half steps from the level solved for.
    pub after: i32,
    pub coefficient: Poly,
    pub nodal: bool,
}

/// Every region, the interior first.
pub fn all(whole: &Rewritten) -> Result<Vec<Local>, Unplannable> {
    // Elements read the nodes of their neighbours, so a continuous field that any of them reads is stored everywhere.
    let mut everywhere = whole.kept();
    for (field, equation) in whole.equations.iter().enumerate() {
        let read = equation.terms().filter(|term| !whole.is_nodal(field, term.0)).filter_map(|term| term.0.field());
        read.for_each(|other| everywhere[other] |= whole.fields[other].continuous);
    }
    masks(whole).map(|damped| Local::new(whole, damped, &everywhere)).collect()
}

/// The same, where each region stores every field and eliminates none.
pub fn literal(whole: &Rewritten) -> Result<Vec<Local>, Unplannable> {
    masks(whole).map(|damped| Ok(Local::of(whole, damped, &specialised(whole, damped)?))).collect()
}

fn masks(whole: &Rewritten) -> impl Iterator<Item = u8> {
    (0..8).filter(|mask| mask & !whole.damped == 0)
}

/// The equations with the other dampings zero.
fn specialised(whole: &Rewritten, damped: u8) -> Result<Vec<Linear>, Unplannable> {
    let of_field = |(equation, name): (&Linear, &String)| {
        let singular = || Unplannable::Singular { field: name.clone(), region: Dampings::from_mask(damped) };
        equation.map(|operator| operator.with_dampings(damped)).ok_or_else(singular)
    };
    whole.equations.iter().zip(&whole.names.fields).map(of_field).collect()
}

impl Local {
    /// Sorts the terms of each equation by where they are computed.
    fn of(whole: &Rewritten, damped: u8, equations: &[Linear]) -> Self {
        let part = |nodal: bool| {
            let terms = |(field, equation): (usize, &Linear)| {
                let own = equation.terms().filter(|&(key, _)| whole.is_nodal(field, key) == nodal);
                own.map(|(key, operator)| (key, operator.clone())).collect()
            };
            equations.iter().enumerate().map(terms).collect()
        };
        Self { damped, nodal: part(true), pointwise: part(false) }
    }

    fn new(whole: &Rewritten, damped: u8, everywhere: &[bool]) -> Result<Self, Unplannable> {
        let count = whole.fields.len();
        let mut equations = specialised(whole, damped)?;
        // A derivative by parts in a neighbouring region reaches the nodes on this one's edge.
        let reached =
            |field: usize| everywhere[field] || whole.equations[field].terms().any(|term| term.0.weak.is_some());
        let driven = driven(&equations, (0..count).map(reached).collect());
        restrict(&mut equations, &driven);
        let mut local = Self::of(whole, damped, &equations);
        loop {
            let uses = |user: usize, field: usize| {
                local.nodal[user].uses(field).chain(local.pointwise[user].uses(field)).count() > 0
            };
            let needed =
                closure(everywhere.to_vec(), |field, needed| (0..count).any(|user| needed[user] && uses(user, field)));
            restrict(&mut local.nodal, &needed);
            restrict(&mut local.pointwise, &needed);
            let without = |field: usize| {
                let replace = |(user, other)| {
                    if user == field {
                        Some(Linear::default())
                    } else {
                        substituted(other, field, &local.pointwise[field], &|_, _| false)
                    }
                };
                local.pointwise.iter().enumerate().map(replace).collect::<Option<Vec<_>>>()
            };
            let may_go = |&field: &usize| {
                !whole.fields[field].continuous && !everywhere[field] && !whole.insists_on(&local.pointwise, field)
            };
            let candidates = local.stored().filter(may_go);
            match candidates.collect::<Vec<_>>().into_iter().find_map(without) {
                Some(pointwise) => local.pointwise = pointwise,
                None => return Ok(local),
            }
        }
    }

    /// The fields that it computes and stores.
    pub fn stored(&self) -> impl Iterator<Item = usize> {
        (0..self.nodal.len()).filter(|&field| self.stores(field))
    }

    pub fn stores(&self, field: usize) -> bool {
        !self.nodal[field].is_zero() || !self.pointwise[field].is_zero()
    }

    /// A field's whole equation, but for its initial value.
    pub fn equation(&self, field: usize) -> Linear {
        let mut whole = self.nodal[field].clone();
        whole.add_times(&Poly::one(), &self.pointwise[field]);
        whole.without_jumps()
    }

    /// The level for which a field's equation is solved.
    pub fn lead(&self, whole: &Rewritten, field: usize) -> order::Lead {
        order::lead(if whole.fields[field].continuous { &self.nodal[field] } else { &self.pointwise[field] }, field)
    }

    /// Every other level in a field's equation.
    pub fn reads(&self, whole: &Rewritten, field: usize) -> Vec<Read> {
        let (top, mut reads) = (self.lead(whole, field).shift, Vec::new());
        for (part, nodal) in [(&self.nodal[field], true), (&self.pointwise[field], false)] {
            for (key, operator) in part.terms() {
                let levels = operator
                    .by_power(&Atom::Shift)
                    .into_iter()
                    .rev()
                    .filter(|level| (key, level.0) != (Key::of(field), top));
                reads.extend(levels.map(|(shift, coefficient)| Read { key, after: shift - top, coefficient, nodal }));
            }
        }
        reads
    }
}
