//! The equations of one region: those that are left when the coefficients outside its zone are zero.

use pml_runtime::internal::program::Zone;

use super::{Rewritten, Unplannable};
use crate::algebra::eliminate::{closure, driven, restrict, substituted};
use crate::algebra::{Atom, Key, Linear, Poly};
use crate::check::{join, order};

/// What a region computes. Both parts of an equation are empty for a field that it does not store.
#[derive(Clone, Debug)]
pub struct Local {
    pub zone: Zone,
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

/// Every region, an interior first. Two members have regions of their own, and more where they meet.
pub fn all(whole: &Rewritten) -> Result<Vec<Local>, Unplannable> {
    if !whole.is_joined() {
        return of_members(whole, Zone::NONE);
    }
    let each = [Zone::of_member(0), Zone::of_member(1), Zone::MEMBERS].map(|members| of_members(whole, members));
    Ok(each.into_iter().collect::<Result<Vec<_>, _>>()?.concat())
}

/// The regions that have these members.
///
/// Only an interior comes with and without the terms of the boundaries. The other regions are small, and each takes time
/// to compile.
fn of_members(whole: &Rewritten, members: Zone) -> Result<Vec<Local>, Unplannable> {
    let faces = whole.zone.within(Zone::FACES);
    let is_there: Vec<bool> = whole.fields.iter().map(|field| members.admits(field.member)).collect();
    let mut regions = Vec::new();
    for switches in whole.zone.within(Zone::SWITCHES).subsets() {
        let mut equations = switched(whole, switches)?;
        restrict(&mut equations, &is_there);
        // Elements read the nodes of their neighbours, so a continuous field that any of them reads is computed in all.
        let mut everywhere: Vec<bool> =
            whole.kept().iter().zip(&is_there).map(|(is_kept, is_there)| is_kept & is_there).collect();
        for (field, equation) in equations.iter().enumerate() {
            let read = equation.terms().filter(|term| !whole.is_nodal(field, term.0)).filter_map(|term| term.0.field());
            read.for_each(|other| everywhere[other] |= whole.fields[other].continuous);
        }
        for dampings in whole.zone.within(Zone::DAMPINGS).subsets() {
            let zone = members.with(switches).with(dampings).with(faces);
            regions.push(Local::new(whole, &equations, zone, &everywhere)?.masked(whole));
        }
    }
    if faces != Zone::NONE && members.is_plain() {
        regions.insert(0, regions[0].without_faces());
    }
    Ok(regions)
}

/// A region for each set of dampings, which stores every field and eliminates none.
pub fn literal(whole: &Rewritten) -> Result<Vec<Local>, Unplannable> {
    let of_dampings =
        |dampings: Zone| Ok(Local::of(whole, dampings, &specialised(whole, &whole.equations, dampings)?).masked(whole));
    whole.zone.within(Zone::DAMPINGS).subsets().map(of_dampings).collect()
}

/// Changes each operator of some equations, for the region of a zone.
fn changed(
    whole: &Rewritten,
    equations: &[Linear],
    zone: Zone,
    change: impl Fn(&Poly) -> Option<Poly>,
) -> Result<Vec<Linear>, Unplannable> {
    let of_field = |(equation, name): (&Linear, &String)| {
        equation.map(&change).ok_or_else(|| Unplannable::Singular { field: name.clone(), region: zone })
    };
    equations.iter().zip(&whole.names.fields).map(of_field).collect()
}

/// Some equations with the other dampings zero.
fn specialised(whole: &Rewritten, equations: &[Linear], zone: Zone) -> Result<Vec<Linear>, Unplannable> {
    changed(whole, equations, zone, |operator| operator.with_dampings(zone.damped_axes()))
}

/// The equations where the other switches are off, without the fields that are then zero.
///
/// An element beside one that has a switch counts as having it. So in the others it is zero at every node.
fn switched(whole: &Rewritten, on: Zone) -> Result<Vec<Linear>, Unplannable> {
    let is_off = |zone: Zone| whole.zone.without(on).covers(zone);
    let off: Vec<usize> =
        whole.switches.iter().filter(|(_, zone)| is_off(*zone)).map(|&(material, _)| material).collect();
    if off.is_empty() {
        return Ok(whole.equations.clone());
    }
    let mut equations = changed(whole, &whole.equations, on, |operator| operator.without_materials(&off))?;
    let is_reached = |(equation, is_kept): (&Linear, bool)| is_kept || has_flux(equation);
    let driven = driven(&equations, equations.iter().zip(whole.kept()).map(is_reached).collect());
    restrict(&mut equations, &driven);
    Ok(equations)
}

/// Whether an equation has a derivative by parts. That of a neighbouring region reaches the nodes on this one's edge.
fn has_flux(equation: &Linear) -> bool {
    equation.terms().any(|(key, _)| key.weak.is_some())
}

impl Local {
    /// Sorts the terms of each equation by where they are computed.
    fn of(whole: &Rewritten, zone: Zone, equations: &[Linear]) -> Self {
        let part = |nodal: bool| {
            let terms = |(field, equation): (usize, &Linear)| {
                let own = equation.terms().filter(|&(key, _)| whole.is_nodal(field, key) == nodal);
                own.map(|(key, operator)| (key, operator.clone())).collect()
            };
            equations.iter().enumerate().map(terms).collect()
        };
        Self { zone, nodal: part(true), pointwise: part(false) }
    }

    /// With each equation of a joined system confined to its member. The points of a member's own regions need no mask.
    ///
    /// Their nodes keep it, so that all regions share the sums around a node.
    fn masked(self, whole: &Rewritten) -> Self {
        let has_both = whole.is_joined() && self.zone.sole_member().is_none();
        Self {
            zone: self.zone,
            nodal: join::all_masked(&self.nodal, &whole.fields, whole.is_joined()),
            pointwise: join::all_masked(&self.pointwise, &whole.fields, has_both),
        }
    }

    /// The same region away from the boundaries. It stores the same fields, so a checkpoint does not tell them apart.
    fn without_faces(&self) -> Self {
        let plain = |equation: &Linear| equation.map(Poly::without_faces).unwrap_or_else(|| equation.clone());
        let [nodal, pointwise] = [&self.nodal, &self.pointwise].map(|part| part.iter().map(plain).collect());
        Self { zone: self.zone.without(Zone::FACES), nodal, pointwise }
    }

    /// `switched` are the equations with the zone's switches.
    fn new(whole: &Rewritten, switched: &[Linear], zone: Zone, everywhere: &[bool]) -> Result<Self, Unplannable> {
        let count = whole.fields.len();
        let mut equations = specialised(whole, switched, zone)?;
        let reached = |field: usize| everywhere[field] || has_flux(&switched[field]);
        let driven = driven(&equations, (0..count).map(reached).collect());
        restrict(&mut equations, &driven);
        let mut local = Self::of(whole, zone, &equations);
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
