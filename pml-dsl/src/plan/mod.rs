//! Stage 3: the least work that gives a scheme's outputs, region by region.
//!
//! `rewrite` changes the equations everywhere at once, `region` specialises them to each set of dampings, and
//! `program` turns the result into updates for one order and geometry. `transpose`, `correlation` and `adjoint` give
//! the program that undoes those updates, for gradients.

pub mod adjoint;
mod correlation;
pub mod eliminate;
mod exact;
pub mod groups;
mod lifetimes;
mod merge;
mod program;
pub mod readout;
mod region;
mod rewrite;
pub mod transpose;

use std::collections::BTreeSet;

use pml_runtime::internal::model::{Field, View};
use pml_runtime::internal::program::Dampings;

use crate::algebra::{Key, Linear, Names};
use crate::check::{Checked, order};
use lifetimes::Life;
pub use program::program;
use region::Local;

/// What becomes of a discontinuous stage that several equations read.
#[derive(Clone, Copy, Debug, PartialEq)]
enum SharedStages {
    /// Each of them works it out again, which takes no memory.
    Substituted,
    Stored,
}

/// Equations that have the same solution as the scheme's, for the names that are kept.
#[derive(Clone, Debug)]
pub struct Rewritten {
    pub names: Names,
    pub fields: Vec<Field>,
    /// Empty for a field that is gone.
    pub equations: Vec<Linear>,
    pub views: Vec<View>,
    /// The views that must stay readable.
    kept: Vec<String>,
    damped: u8,
    /// Whether the scheme solves for some fields together. If it does not, no change may make it.
    may_couple: bool,
    shared_stages: SharedStages,
}

/// The work of a step.
#[derive(Clone, Debug)]
pub struct Plan {
    pub dimension: usize,
    pub whole: Rewritten,
    /// The fields in the order of their updates. Those of one block are solved for together.
    pub blocks: Vec<Vec<usize>>,
    /// The pass in which each field is computed.
    pub passes: Vec<usize>,
    /// The levels that are stored of each field.
    pub slots: Vec<usize>,
    lives: Vec<Life>,
    /// The interior first.
    pub regions: Vec<Local>,
}

impl Rewritten {
    /// Whether each field is part of a kept view.
    pub fn kept(&self) -> Vec<bool> {
        let parts = || self.views.iter().filter(|view| self.kept.contains(&view.name)).flat_map(|view| &view.parts);
        (0..self.fields.len()).map(|field| parts().any(|part| part.0 == field)).collect()
    }

    /// Whether a term of the equation of `field` is computed at the nodes, and not in the elements.
    pub fn is_nodal(&self, field: usize, key: Key) -> bool {
        self.fields[field].continuous
            && key.is_plain()
            && key.field().is_some_and(|other| self.fields[other].continuous)
    }

    /// Whether a field is to be stored, even if it could be substituted into these equations.
    fn insists_on(&self, equations: &[Linear], field: usize) -> bool {
        self.stores_stage(equations, field) || self.carries_stages(equations, field)
    }

    /// Whether a field is just a sum of stages, from which the next step's start. Without it they would all last.
    fn carries_stages(&self, equations: &[Linear], field: usize) -> bool {
        let is_stage = |other: usize| self.fields[other].is_stage;
        let has_one_level =
            equations[field].get(Key::of(field)).reach().is_some_and(|(oldest, newest)| oldest == newest);
        let reads_stage = equations[field].terms().any(|(key, _)| key.field().is_some_and(is_stage));
        let mut readers = (0..equations.len()).filter(|&reader| equations[reader].uses(field).next().is_some());
        !is_stage(field) && has_one_level && reads_stage && readers.any(is_stage)
    }

    /// Whether a stage is to be stored, even though it could be substituted into these equations.
    fn stores_stage(&self, equations: &[Linear], field: usize) -> bool {
        let is_candidate = self.shared_stages == SharedStages::Stored && self.fields[field].is_stage;
        let readers = || equations.iter().filter(|equation| equation.uses(field).next().is_some()).count();
        let is_a_copy = || {
            equations[field].terms().filter(|(key, _)| key.field().is_some()).all(|(key, _)| key.is_plain())
                && equations[field].terms().count() <= 2
        };
        // Its own equation is one of the readers.
        is_candidate && !self.fields[field].continuous && readers() > 2 && !is_a_copy()
    }

    /// Computes a discontinuous field at the start of the next step where that saves a second pass.
    fn delay(&mut self, sequence: &[usize]) {
        let kept = self.kept();
        for &field in sequence.iter().rev().filter(|&&field| !kept[field]) {
            // That would keep a stage from step to step.
            let is_stage = |key: Key| key.field().is_some_and(|other| self.fields[other].is_stage);
            if self.fields[field].continuous || self.equations[field].terms().any(|(key, _)| is_stage(key)) {
                continue;
            }
            let mut delayed = self.fields.clone();
            delayed[field].newest -= 2;
            let is_in_time = |&reader: &usize| {
                let mut reads = order::reads(&self.equations[reader], reader).into_iter();
                reads
                    .all(|read| read.key.field() != Some(field) || order::age(&delayed, reader, field, read.after) >= 0)
            };
            if self.passes(sequence)[field] > 0 && sequence.iter().all(is_in_time) {
                self.fields = delayed;
            }
        }
    }

    /// The pass for each field. Elements can read a new continuous level only once a pass has finished it.
    fn passes(&self, sequence: &[usize]) -> Vec<usize> {
        let mut waits: Vec<(usize, usize, usize)> = Vec::new();
        for &field in sequence {
            for order::Read { key, after, .. } in order::reads(&self.equations[field], field) {
                let is_new = |&other: &usize| order::age(&self.fields, field, other, after) == 0;
                let gap = |other: usize| usize::from(self.fields[other].continuous && !self.is_nodal(field, key));
                waits.extend(key.field().filter(is_new).map(|other| (field, other, gap(other))));
            }
        }
        let mut passes = vec![0; self.fields.len()];
        // A block or a delay puts some fields before those that they wait for. No chain of waits is longer than this.
        for _ in 0..sequence.len() {
            let before = passes.clone();
            for &(field, other, gap) in &waits {
                passes[field] = passes[field].max(passes[other] + gap);
            }
            if passes == before {
                break;
            }
        }
        passes
    }
}

impl Plan {
    /// Plans a scheme so that its outputs, and the names in `keep`, can be read everywhere.
    pub fn new(checked: &Checked, keep: &[String]) -> Option<Self> {
        let blocks = order::sequence(&checked.explicit, &checked.fields).ok()?;
        let whole = Rewritten {
            names: checked.names.clone(),
            fields: checked.fields.clone(),
            equations: checked.explicit.clone(),
            views: checked.views.clone(),
            kept: checked.outputs.iter().chain(keep).cloned().collect(),
            damped: checked.damped(),
            may_couple: blocks.iter().any(|block| block.len() > 1),
            shared_stages: SharedStages::Substituted,
        };
        let mut choices = vec![whole.clone()];
        if checked.fields.iter().any(|field| field.is_stage && !field.continuous) {
            choices.push(Rewritten { shared_stages: SharedStages::Stored, ..whole });
        }
        let plans = choices.into_iter().filter_map(|whole| rewrite::cheapest(whole, checked.dimension));
        plans.min_by(|a, b| a.cost().total_cmp(&b.cost()))
    }

    /// Orders and specialises some equations; `None` if they are implicit.
    fn of(mut whole: Rewritten, dimension: usize) -> Option<Self> {
        let is_solvable = |whole: &Rewritten, blocks: &[Vec<usize>]| {
            let is_nodal =
                |block: &[usize]| whole.may_couple && block.iter().all(|&field| whole.fields[field].continuous);
            blocks.iter().all(|block| block.len() == 1 || is_nodal(block))
        };
        let blocks = order::schedule(&whole.equations, &mut whole.fields).ok()?;
        is_solvable(&whole, &blocks).then_some(())?;
        whole.delay(&blocks.concat());
        let blocks = order::sequence(&whole.equations, &whole.fields).ok()?;
        is_solvable(&whole, &blocks).then_some(())?;

        let passes = whole.passes(&blocks.concat());
        let regions = region::all(&whole)?;
        Self::with_memory(dimension, whole, blocks, passes, regions)
    }

    /// Decides what is stored, for equations that have their order and their regions.
    fn with_memory(
        dimension: usize,
        whole: Rewritten,
        blocks: Vec<Vec<usize>>,
        passes: Vec<usize>,
        regions: Vec<Local>,
    ) -> Option<Self> {
        let mut slots = vec![1; whole.fields.len()];
        for (local, field) in regions.iter().flat_map(|local| local.stored().map(move |field| (local, field))) {
            for read in local.reads(&whole, field) {
                let Some(other) = read.key.field() else { continue };
                // The newest level takes the place of the oldest, unless a later pass still reads that.
                let age = usize::try_from(order::age(&whole.fields, field, other, read.after)).ok()?;
                slots[other] = slots[other].max(age + usize::from(passes[field] > passes[other]));
            }
        }
        let mut plan = Self { dimension, whole, blocks, passes, slots, lives: Vec::new(), regions };
        plan.lives = lifetimes::lives(&plan);
        Some(plan)
    }

    /// The equations that are left in a region, as text.
    pub fn equations_in(&self, region: Dampings) -> Vec<String> {
        let names = &self.whole.names;
        let own = self.regions.iter().filter(|local| Dampings::from_mask(local.damped) == region);
        own.flat_map(|local| local.stored().map(|field| names.equation(field, &local.equation(field)))).collect()
    }

    /// The values in an element for each of its nodes, at the order for which plans are compared.
    fn points_per_node(&self) -> f64 {
        const TYPICAL_ORDER: f64 = 4.0;
        (1.0 + 1.0 / TYPICAL_ORDER).powi(self.dimension as i32)
    }

    /// The words that the interior stores for each node.
    fn words(&self) -> f64 {
        let own = self.regions[0].stored().filter(|&field| !matches!(self.lives[field], Life::StageAfter(_)));
        let copies = |field: usize| if self.whole.fields[field].continuous { 1.0 } else { self.points_per_node() };
        own.map(|field| self.slots[field] as f64 * copies(field)).sum()
    }

    /// The stages that are kept from step to step.
    fn lasting_stages(&self) -> usize {
        let is_stored = |field: usize| self.regions.iter().any(|local| local.stores(field));
        let lasts = |&field: &usize| self.whole.fields[field].is_stage && self.lives[field] == Life::Steps;
        (0..self.lives.len()).filter(lasts).filter(|&field| is_stored(field)).count()
    }

    /// About the operations of the interior for each node. A derivative counts as three terms, and so does a word.
    fn cost(&self) -> f64 {
        let interior = &self.regions[0];
        let mut slopes = BTreeSet::new();
        let mut fluxes = BTreeSet::new();
        let mut terms = 0;
        for field in interior.stored() {
            for read in interior.reads(&self.whole, field).iter().filter(|read| read.key.field().is_some()) {
                slopes.extend(read.key.slope.map(|axis| (self.passes[field], read.key.operand, axis)));
                fluxes.extend(read.key.weak.map(|axis| (field, axis)));
                terms += 1;
            }
        }
        (terms + 3 * (slopes.len() + fluxes.len())) as f64 * self.points_per_node() + 3.0 * self.words()
    }
}
