//! The transpose of a plan, region by region.
//!
//! The term of g in the equation of f becomes the term of λ_f in the equation of λ_g. A slope and a derivative by parts
//! are minus each other's transposes, so they change places. An operator in time keeps its form, since the transpose
//! turns it round and so does running backwards. Nothing is eliminated anew, so the adjoint costs what the plan does.

use pml_runtime::internal::adjoint::name_of_adjoint;
use pml_runtime::internal::model::{Field, Input};
use pml_runtime::internal::program::Zone;

use super::region::Local;
use super::{Plan, Rewritten, Unplannable};
use crate::algebra::{Key, Linear, Names, Operand, Poly};
use crate::check::order;

pub struct Transposed {
    /// Its field of each index is the adjoint of the forward equation of that index.
    pub plan: Plan,
    /// For each field, by how many forward steps it is behind the others.
    pub lags: Vec<usize>,
    /// The forward fields that receivers may read. The source of each index feeds the adjoint of one of them.
    pub received: Vec<usize>,
}

/// The transpose of some equations, each of which is first moved in time by its `shift`.
fn transposed(equations: &[Linear], shift: impl Fn(usize) -> i32) -> Vec<Linear> {
    let mut columns = vec![Linear::default(); equations.len()];
    for (row, equation) in equations.iter().enumerate() {
        for (key, operator) in equation.terms() {
            let Some(column) = key.field() else { continue };
            let sign = if key.weak.is_some() == key.slope.is_some() { 1 } else { -1 };
            let factor = &Poly::ratio(sign, 1) * &Poly::shift(shift(row));
            let key = Key { weak: key.slope, slope: key.weak, operand: Operand::Field(row) };
            columns[column].add(key, &(operator * &factor));
        }
    }
    columns
}

struct Transposer<'a> {
    forward: &'a Plan,
    /// For each field, the level that its equation is solved for.
    leads: Vec<i32>,
    received: Vec<usize>,
}

impl Transposer<'_> {
    /// Adds the derivatives of the misfit to the equations of a zone.
    fn driven(&self, zone: Zone, mut equations: Vec<Linear>) -> Vec<Linear> {
        let is_there = |(_, field): &(usize, &usize)| zone.admits(self.forward.whole.fields[**field].member);
        for (source, &field) in self.received.iter().enumerate().filter(is_there) {
            equations[field].add(Key::plain(Operand::Input(Input::Source(source))), &Poly::shift(self.leads[field]));
        }
        equations
    }

    fn region(&self, local: &Local) -> Local {
        let shift = |field: usize| self.leads[field] - local.lead(&self.forward.whole, field).shift;
        let nodal = transposed(&local.nodal, shift);
        Local { zone: local.zone, nodal, pointwise: self.driven(local.zone, transposed(&local.pointwise, shift)) }
    }

    fn regions(&self) -> Vec<Local> {
        let mut regions: Vec<Local> = self.forward.regions.iter().map(|local| self.region(local)).collect();
        // Elements read the nodes of their neighbours, so what any of them reads is computed in all, if only as zeros.
        let marks = Zone::SWITCHES.with(Zone::MEMBERS);
        for alike in regions.chunk_by_mut(|a, b| a.zone.within(marks) == b.zone.within(marks)) {
            for field in (0..self.leads.len()).filter(|&field| self.forward.whole.fields[field].continuous) {
                if alike.iter().flat_map(|local| &local.pointwise).any(|equation| equation.uses(field).next().is_some())
                {
                    for local in alike.iter_mut().filter(|local| !local.stores(field)) {
                        local.nodal[field].add(Key::of(field), &Poly::shift(self.leads[field]));
                    }
                }
            }
        }
        regions
    }

    /// Whether an input enters a field's equation. The runtime then reads its adjoint after each step.
    fn has_input(&self, field: usize) -> bool {
        let mut terms = self.forward.regions.iter().flat_map(|local| local.pointwise[field].terms());
        terms.any(|(key, _)| key.field().is_none())
    }

    fn field(&self, index: usize, lag: usize) -> Field {
        let original = &self.forward.whole.fields[index];
        Field {
            name: name_of_adjoint(&original.name),
            continuous: original.continuous,
            member: original.member,
            // With this level, each term reads as many steps back as it did before it was transposed.
            newest: 2 + self.leads[index] - original.newest - 2 * lag as i32,
            is_stage: original.is_stage && !self.has_input(index),
        }
    }
}

impl Transposed {
    pub fn of(forward: &Plan) -> Result<Self, Unplannable> {
        let whole = &forward.whole;
        let all = || 0..whole.fields.len();
        let kept = whole.kept();
        let transposer = Transposer {
            forward,
            leads: all().map(|field| order::lead(&whole.equations[field], field).shift).collect(),
            received: all().filter(|&field| kept[field]).collect(),
        };

        // Backwards, a pass has its nodes before its points. So the points of each join the nodes of the one before, and
        // those of the first wait for the next step.
        let last = forward.passes.iter().copied().max().unwrap_or(0);
        let is_at_points = |field: usize| usize::from(!whole.fields[field].continuous);
        let lags: Vec<usize> = all().map(|field| usize::from(forward.passes[field] < is_at_points(field))).collect();
        let passes = all().map(|field| (last + is_at_points(field) - forward.passes[field]) % (last + 1)).collect();
        let mut clusters: Vec<Vec<usize>> = forward.clusters.iter().rev().cloned().collect();
        clusters.sort_by_key(|cluster| lags[cluster[0]] == 0);

        let fields: Vec<Field> = all().map(|field| transposer.field(field, lags[field])).collect();
        let names = Names {
            fields: fields.iter().map(|field| field.name.clone()).collect(),
            sources: transposer.received.iter().map(|&field| format!("dJ_d{}", whole.fields[field].name)).collect(),
            ..whole.names.clone()
        };
        let equations = transposer.driven(whole.zone, transposed(&whole.equations, |_| 0));
        let whole = Rewritten { names, fields, equations, views: Vec::new(), kept: Vec::new(), ..whole.clone() };
        let plan = Plan::with_memory(forward.dimension, whole, clusters, passes, transposer.regions())?;
        Ok(Self { plan, lags, received: transposer.received })
    }
}
