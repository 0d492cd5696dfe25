//! Changes to the equations that hold in every region and for any coefficients.
//!
//! Elimination is always made. Each of the others is tried, and stays if the interior then stores fewer words.

use std::collections::BTreeMap;

use pml_runtime::internal::model::Field;

use super::region::Local;
use super::{Plan, Rewritten, Unplannable, merge};
use crate::algebra::eliminate::{driven, eliminate, needed, restrict};
use crate::algebra::{Atom, Key, Linear, Operand, Poly};
use crate::check::{order, tie};

#[derive(Clone, Copy)]
enum Change {
    /// Store the sum of two fields in the place of the first. It undoes a split away from the layer.
    Merge(usize, usize),
    /// The same for all sets of fields at once, as a scheme with stages needs.
    MergeAll,
    /// Store the difference between a field and the one to which it is tied away from the layer.
    Untie(usize),
    /// Apply D to the continuous equations of a member, so that discontinuous fields divide out.
    Raise(usize),
    /// Cancel a factor D. The terms that lack it get the running sum of their field.
    Lower(usize),
}

pub fn cheapest(mut whole: Rewritten, dimension: usize) -> Result<Plan, Unplannable> {
    let literal = whole.clone();
    whole.simplify();
    let mut best = Plan::of(whole, dimension).or_else(|_| Plan::of(literal, dimension))?;
    loop {
        let is_better = |plan: &Plan| plan.words() < best.words() && plan.lasting_stages() <= best.lasting_stages();
        let better = |change: Change| {
            let mut changed = best.whole.clone();
            changed.apply(change)?;
            changed.simplify();
            Plan::of(changed, dimension).ok().filter(is_better)
        };
        match changes(&best).into_iter().find_map(better) {
            Some(plan) => best = plan,
            None => return Ok(best),
        }
    }
}

fn changes(plan: &Plan) -> Vec<Change> {
    let whole = &plan.whole;
    let stored: Vec<usize> =
        plan.interiors().flat_map(Local::stored).filter(|&field| !whole.fields[field].is_stage).collect();
    let merge_all = whole.fields.iter().any(|field| field.is_stage).then_some(Change::MergeAll);
    let alike = |&(a, b): &(usize, usize)| {
        let (first, second) = (&whole.fields[a], &whole.fields[b]);
        let twins = |equation: &Linear| {
            equation.uses(a).any(|(key, op)| equation.get(Key { operand: Operand::Field(b), ..key }) == *op)
        };
        a < b
            && first.member == second.member
            && first.continuous == second.continuous
            && (first.newest - second.newest) % 2 == 0
            && whole.equations.iter().any(twins)
    };
    let pairs = stored.iter().flat_map(|&a| stored.iter().map(move |&b| (a, b))).filter(alike);
    let continuous = || stored.iter().copied().filter(|&field| whole.fields[field].continuous);
    let stores_points = |&member: &usize| {
        stored.iter().any(|&field| !whole.fields[field].continuous && whole.fields[field].member == member)
    };
    let raise = (0..2).filter(stores_points).map(Change::Raise);
    merge_all
        .into_iter()
        .chain(pairs.map(|(a, b)| Change::Merge(a, b)))
        .chain(continuous().map(Change::Untie))
        .chain(raise)
        .chain(continuous().map(Change::Lower))
        .collect()
}

fn step_difference() -> Poly {
    &Poly::shift(1) - &Poly::shift(-1)
}

impl Rewritten {
    /// Drops the fields that stay zero, those that nothing needs, and those that divide out.
    fn simplify(&mut self) {
        let driven = driven(&self.equations, vec![false; self.fields.len()]);
        for view in self.views.iter_mut().filter(|view| view.parts.iter().any(|part| driven[part.0])) {
            view.parts.retain(|part| driven[part.0]);
        }
        let kept = self.kept();
        restrict(&mut self.equations, &driven.iter().zip(&kept).map(|(a, b)| a | b).collect::<Vec<_>>());
        let needed = needed(&self.equations, kept.clone());
        restrict(&mut self.equations, &needed);
        // Lumping commutes only with a factor that is the same everywhere.
        let fields = &self.fields;
        let refused = |field: usize, user: usize, key: Key, factor: &Poly| {
            fields[field].continuous && !(fields[user].continuous && key.is_plain() && factor.is_uniform())
        };
        let mut equations = std::mem::take(&mut self.equations);
        let mut try_to_eliminate = |field: usize| {
            let may_go = !kept[field] && !self.insists_on(&equations, field);
            may_go && eliminate(&mut equations, field, &|user, key, factor| refused(field, user, key, factor))
        };
        while (0..fields.len()).any(&mut try_to_eliminate) {}
        self.equations = equations;
        self.views.retain(|view| view.parts.iter().all(|part| !self.equations[part.0].is_zero()));
    }

    /// A name that no field has.
    fn fresh(&self, wanted: String) -> String {
        let taken =
            |name: &String| self.names.fields.contains(name) || self.views.iter().any(|view| view.name == *name);
        if taken(&wanted) { self.fresh(wanted + "2") } else { wanted }
    }

    /// Writes `field` + `weight` × `other` wherever `field` stood.
    fn change_unknown(&mut self, field: usize, weight: &Poly, other: usize) {
        let subtracted = self.meanings[other].clone();
        self.meanings[field].add_times(&-weight, &subtracted);
        for equation in &mut self.equations {
            let added: Linear = equation
                .uses(field)
                .map(|(key, op)| (Key { operand: Operand::Field(other), ..key }, op.clone()))
                .collect();
            equation.add_times(weight, &added);
        }
        for view in &mut self.views {
            let share = |of: usize| view.parts.iter().find(|part| part.0 == of).map_or(0.0, |part| part.1);
            let sum = share(other) + share(field) * weight.formula().value(&|_| 0.0);
            view.parts.retain(|part| part.0 != other);
            view.parts.extend((sum != 0.0).then_some((other, sum)));
        }
    }

    /// Names a new unknown: as the view that it is, if there is one.
    fn rename(&mut self, field: usize, name: String) {
        let same = self.views.iter().find(|view| view.parts == [(field, 1.0)]).map(|view| view.name.clone());
        self.fields[field].name = same.unwrap_or_else(|| self.fresh(name));
        self.names.fields[field] = self.fields[field].name.clone();
    }

    /// Adds to the equation of `field` the multiple of that of `other` which cancels the newest level of `other`
    /// where there is no damping.
    fn cancel(&mut self, field: usize, other: usize) -> Option<()> {
        let lead = |equation: &Linear| Some(order::lead(&equation.map(|operator| operator.with_dampings(0))?, other));
        let unwanted = lead(&self.equations[field])?;
        let own = lead(&self.equations[other])?;
        let ratio = &unwanted.coefficient * &own.coefficient.inverse()?;
        let factor = (&ratio * &Poly::shift(unwanted.shift - own.shift)).simplified();
        let addend = self.equations[other].clone();
        (factor.is_uniform() || !self.fields[field].continuous)
            .then(|| self.equations[field].add_times(&-&factor, &addend))
    }

    /// Stores the sum of some fields in the place of one of them. Their equations have one lead without damping.
    fn merge(&mut self, sum: usize, others: &[usize]) {
        for &other in others {
            self.change_unknown(sum, &Poly::ratio(-1, 1), other);
            let addend = self.equations[other].clone();
            self.equations[sum].add_times(&Poly::one(), &addend);
        }
        // The parts `K1_P_x` and `K1_P_y` make `K1_P`.
        let name = &self.fields[sum].name;
        self.rename(sum, name.rsplit_once('_').map_or(format!("{name}_sum"), |(stem, _)| stem.into()));
    }

    fn apply(&mut self, change: Change) -> Option<()> {
        match change {
            Change::Merge(sum, part) => {
                self.change_unknown(sum, &Poly::ratio(-1, 1), part);
                self.rename(sum, format!("{}_{}", self.fields[sum].name, self.fields[part].name));
                self.cancel(sum, part)?;
            }
            Change::MergeAll => {
                let classes = merge::classes(self).filter(|classes| !classes.is_empty())?;
                classes.iter().for_each(|class| self.merge(class[0], &class[1..]));
            }
            Change::Untie(field) => {
                let (other, ratio) = tie(&self.equations[field].map(|operator| operator.with_dampings(0))?, field)?;
                if !self.fields[other].continuous || self.fields[other].is_stage {
                    return None;
                }
                let weight = Poly::from(ratio.constant()?).inverse()?;
                self.change_unknown(other, &weight, field);
                self.rename(other, format!("{}_excess", self.fields[other].name));
                self.equations.swap(field, other);
                self.cancel(field, other)?;
            }
            Change::Raise(member) => {
                let fields = &self.fields;
                let reads_points =
                    |equation: &Linear| equation.terms().any(|t| t.0.field().is_some_and(|f| !fields[f].continuous));
                let undamped: Vec<Linear> =
                    self.equations.iter().map(|e| e.map(|op| op.with_dampings(0))).collect::<Option<_>>()?;
                let needed = needed(&undamped, self.kept());
                for field in (0..fields.len()).filter(|&field| {
                    fields[field].continuous
                        && fields[field].member == member
                        && !fields[field].is_stage
                        && needed[field]
                        && reads_points(&undamped[field])
                }) {
                    self.equations[field] = self.equations[field].times(&Poly::difference());
                }
            }
            Change::Lower(field) => self.lower(field)?,
        }
        let solvable = |(field, equation): (usize, &Linear)| {
            let undamped = equation.get(Key::of(field)).with_dampings(0).and_then(|own| own.reach());
            equation.is_zero() || undamped.is_some_and(|reach| reach.1 == order::lead(equation, field).shift)
        };
        self.equations.iter().enumerate().all(solvable).then_some(())
    }

    /// A new field whose `D` is this one.
    fn add_running_sum(&mut self, of: usize) -> usize {
        let sum = self.fields.len();
        let name = self.fresh(format!("{}_total", self.fields[of].name));
        self.names.fields.push(name.clone());
        self.meanings.push(self.meanings[of].times(&Poly::raised(Atom::Rate, -1)));
        self.fields.push(Field { name, newest: self.fields[of].newest + 1, is_stage: false, ..self.fields[of] });
        self.equations
            .push([(Key::of(sum), Poly::difference()), (Key::of(of), Poly::ratio(-1, 1))].into_iter().collect());
        sum
    }

    fn lower(&mut self, field: usize) -> Option<()> {
        let mut lowered = Linear::default();
        // The running sum of each field that has one.
        let mut sums: BTreeMap<usize, usize> = BTreeMap::new();
        for (key, operator) in self.equations[field].clone().terms() {
            // The remainder is put at the level before the newest, so that the running sum needs nothing new.
            let remainder = &operator.with(&Atom::Shift, &Poly::one())? * &Poly::shift(operator.reach()?.1 - 2);
            lowered.add(key, &(&(operator - &remainder).divided(&step_difference())? * &Atom::STEP.into()));
            if remainder.is_zero() {
                continue;
            }
            // A running sum may be needed in the layer alone.
            if !remainder.with_dampings(0)?.is_zero() {
                return None;
            }
            let of = key.field()?;
            let sum = *sums.entry(of).or_insert_with(|| self.add_running_sum(of));
            lowered.add(Key { operand: Operand::Field(sum), ..key }, &remainder);
        }
        self.equations[field] = lowered;
        Some(())
    }
}
