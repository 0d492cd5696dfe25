//! Stage 3: the least work that gives a scheme's outputs, region by region.
//!
//! `rewrite` changes the equations everywhere at once, `region` specialises them to each zone, and
//! `program` turns the result into graphs for one order and geometry, by way of `draft` and `newest`.
//! `transpose`, `correlation` and `adjoint` give the program that goes back over those steps, for gradients, and `tangent` the
//! one that takes their derivative, for Born modelling.

pub mod adjoint;
mod correlation;
mod draft;
mod lifetimes;
mod merge;
mod newest;
mod program;
pub mod readout;
mod region;
mod rewrite;
pub mod tangent;
pub mod transpose;

use std::collections::BTreeSet;
use std::fmt;

use pml_runtime::internal::model::{Field, View};
use pml_runtime::internal::program::Zone;
use pml_runtime::internal::wording::list;

use crate::algebra::{Key, Linear, Names, Poly, eliminate};
use crate::check::{Checked, order, solve};
use lifetimes::Life;
pub use program::program;
use region::{Local, Read};

/// What the planner could not do.
#[derive(Clone, Debug)]
pub enum Unplannable {
    /// These fields need one another's newest level in a way that the scheme does not.
    Tangled(Vec<String>),
    /// The equation of a field has no value in a region.
    Singular { field: String, region: Zone },
    /// It took this for granted, and it does not hold.
    Broken(&'static str),
}

impl fmt::Display for Unplannable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tangled(fields) => write!(f, "the planner found no order in which to update {}", list(fields)),
            Self::Singular { field, region } => {
                write!(f, "the equation of `{field}` divides by zero in the region `{}`", region.name())
            }
            Self::Broken(rule) => write!(f, "the planner took it that {rule}"),
        }
    }
}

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
    /// What each field is, in those of the scheme.
    meanings: Vec<Linear>,
    /// The names of those.
    original: Names,
    /// The definition of each material that has one.
    materials: Vec<Option<Poly>>,
    /// The views that must stay readable.
    kept: Vec<String>,
    /// All that its regions tell apart.
    zone: Zone,
    /// Each switch among the materials.
    switches: Vec<(usize, Zone)>,
    /// Whether the scheme solves for some fields together. If it does not, no change may make it.
    may_couple: bool,
    /// Likewise, whether it is implicit.
    may_solve: bool,
    shared_stages: SharedStages,
}

/// The work of a step.
#[derive(Clone, Debug)]
pub struct Plan {
    pub dimension: usize,
    pub whole: Rewritten,
    /// The fields in the order of their updates. Those of one cluster are solved for together.
    pub clusters: Vec<Vec<usize>>,
    /// The pass in which each field is computed.
    pub passes: Vec<usize>,
    /// Whether each field is right only after a solve that follows its pass.
    pub is_solved: Vec<bool>,
    /// The levels that are stored of each field.
    pub slots: Vec<usize>,
    lives: Vec<Life>,
    /// An interior first, and that of the widest zone last.
    pub regions: Vec<Local>,
}

impl Rewritten {
    /// Whether they are those of two systems.
    pub fn is_joined(&self) -> bool {
        self.zone.covers(Zone::MEMBERS)
    }

    /// Whether each field is part of a kept view.
    pub fn kept(&self) -> Vec<bool> {
        let parts = || self.views.iter().filter(|view| self.kept.contains(&view.name)).flat_map(|view| &view.parts);
        (0..self.fields.len()).map(|field| parts().any(|part| part.0 == field)).collect()
    }

    /// A field as a sum of the scheme's own. 1/∂t marks a running sum.
    pub fn meaning(&self, field: usize) -> String {
        self.original.linear(&self.meanings[field])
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
    fn delay(&mut self, clusters: &[Vec<usize>]) {
        let sequence = clusters.concat();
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
            if self.passes(clusters)[field] > 0 && sequence.iter().all(is_in_time) {
                self.fields = delayed;
            }
        }
    }

    /// Whether each field is in an implicit cluster.
    fn solved(&self, clusters: &[Vec<usize>]) -> Vec<bool> {
        let mut is_solved = vec![false; self.fields.len()];
        let implicit = clusters.iter().filter(|cluster| solve::is_implicit(&self.equations, &self.fields, cluster));
        implicit.flatten().for_each(|&field| is_solved[field] = true);
        is_solved
    }

    /// The pass for each field. Elements can read a new continuous level only once a pass has finished it.
    fn passes(&self, clusters: &[Vec<usize>]) -> Vec<usize> {
        let is_solved = self.solved(clusters);
        let sequence = clusters.concat();
        let mut waits: Vec<(usize, usize, usize)> = Vec::new();
        for (cluster, &field) in clusters.iter().flat_map(|cluster| cluster.iter().map(move |field| (cluster, field))) {
            for order::Read { key, after, .. } in order::reads(&self.equations[field], field) {
                let is_new = |&other: &usize| order::age(&self.fields, field, other, after) == 0;
                // A solve comes between two passes. In the adjoint it comes before the nodes that feed it here.
                let is_apart = |other: usize| !self.is_nodal(field, key) || is_solved[other] || is_solved[field];
                let gap = |other: usize| {
                    usize::from(self.fields[other].continuous && !cluster.contains(&other) && is_apart(other))
                };
                waits.extend(key.field().filter(is_new).map(|other| (field, other, gap(other))));
            }
        }
        let mut passes = vec![0; self.fields.len()];
        // A cluster or a delay puts some fields before those that they wait for. No chain of waits is longer than this.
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

impl Rewritten {
    /// A scheme's own equations, of which its outputs and the names in `keep` must stay readable.
    fn of(checked: &Checked, keep: &[String]) -> Result<Self, Unplannable> {
        let mut whole = Self {
            names: checked.names.clone(),
            fields: checked.fields.clone(),
            equations: checked.explicit.clone(),
            views: checked.views.clone(),
            meanings: (0..checked.fields.len())
                .map(|field| [(Key::of(field), Poly::one())].into_iter().collect())
                .collect(),
            original: checked.names.clone(),
            materials: checked.declared.definitions.clone(),
            kept: checked.outputs.iter().chain(keep).cloned().collect(),
            zone: checked.zone(),
            switches: Zone::of_switches(&checked.materials),
            may_couple: true,
            may_solve: true,
            shared_stages: SharedStages::Substituted,
        };
        let clusters = whole.sequence()?;
        whole.may_solve = whole.solved(&clusters).contains(&true);
        whole.may_couple = whole.may_solve || clusters.iter().any(|cluster| cluster.len() > 1);
        Ok(whole)
    }

    fn tangled(&self, fields: &[usize]) -> Unplannable {
        Unplannable::Tangled(fields.iter().map(|&field| self.names.fields[field].clone()).collect())
    }

    /// The clusters of fields in the order of their updates.
    fn sequence(&self) -> Result<Vec<Vec<usize>>, Unplannable> {
        let clusters = order::sequence(&self.equations, &self.fields).map_err(|cycle| self.tangled(&cycle))?;
        let is_nodal =
            |cluster: &[usize]| self.may_couple && cluster.iter().all(|&field| self.fields[field].continuous);
        let is_new_solve =
            |cluster: &[usize]| !self.may_solve && solve::is_implicit(&self.equations, &self.fields, cluster);
        match clusters.iter().find(|cluster| cluster.len() > 1 && !is_nodal(cluster) || is_new_solve(cluster)) {
            Some(cluster) => Err(self.tangled(cluster)),
            None => Ok(clusters),
        }
    }
}

impl Plan {
    /// Plans a scheme so that its outputs, and the names in `keep`, can be read everywhere.
    pub fn new(checked: &Checked, keep: &[String]) -> Result<Self, Unplannable> {
        let whole = Rewritten::of(checked, keep)?;
        let substituted = rewrite::cheapest(whole.clone(), checked.dimension)?;
        if !checked.fields.iter().any(|field| field.is_stage && !field.continuous) {
            return Ok(substituted);
        }
        match rewrite::cheapest(Rewritten { shared_stages: SharedStages::Stored, ..whole }, checked.dimension) {
            Ok(stored) if stored.cost() < substituted.cost() => Ok(stored),
            _ => Ok(substituted),
        }
    }

    /// Every field that the outputs need, with its equation as it was written.
    ///
    /// The trials of a step limit take this, since a change of the equations can add modes that no input reaches.
    pub fn literal(checked: &Checked) -> Result<Self, Unplannable> {
        let mut whole = Rewritten::of(checked, &[])?;
        let needed = eliminate::needed(&whole.equations, whole.kept());
        eliminate::restrict(&mut whole.equations, &needed);
        let clusters = whole.sequence()?;
        let passes = whole.passes(&clusters);
        let regions = region::literal(&whole)?;
        Self::with_memory(checked.dimension, whole, clusters, passes, regions)
    }

    /// Orders and specialises some equations.
    fn of(mut whole: Rewritten, dimension: usize) -> Result<Self, Unplannable> {
        order::schedule(&whole.equations, &mut whole.fields).map_err(|cycle| whole.tangled(&cycle))?;
        whole.delay(&whole.sequence()?);
        let clusters = whole.sequence()?;
        let passes = whole.passes(&clusters);
        let regions = region::all(&whole)?;
        Self::with_memory(dimension, whole, clusters, passes, regions)
    }

    /// Decides what is stored, for equations that have their order and their regions.
    fn with_memory(
        dimension: usize,
        whole: Rewritten,
        clusters: Vec<Vec<usize>>,
        passes: Vec<usize>,
        regions: Vec<Local>,
    ) -> Result<Self, Unplannable> {
        let mut slots = vec![1; whole.fields.len()];
        for (local, field) in regions.iter().flat_map(|local| local.stored().map(move |field| (local, field))) {
            for read in local.reads(&whole, field) {
                let Some(other) = read.key.field() else { continue };
                // The newest level takes the place of the oldest, unless a later pass still reads that.
                let age = usize::try_from(order::age(&whole.fields, field, other, read.after));
                let age = age.map_err(|_| Unplannable::Broken("no update reads a level of a later step"))?;
                slots[other] = slots[other].max(age + usize::from(passes[field] > passes[other]));
            }
        }
        let is_solved = whole.solved(&clusters);
        let mut plan = Self { dimension, whole, clusters, passes, is_solved, slots, lives: Vec::new(), regions };
        plan.lives = lifetimes::lives(&plan);
        Ok(plan)
    }

    /// The equations that are left in a region, as text.
    pub fn equations_in(&self, region: Zone) -> Vec<String> {
        let names = &self.whole.names;
        let own = self.regions.iter().filter(|local| local.zone == region);
        own.flat_map(|local| local.stored().map(|field| names.equation(field, &local.equation(field)))).collect()
    }

    /// The interior, or that of each member.
    fn interiors(&self) -> impl Iterator<Item = &Local> {
        self.regions.iter().filter(|local| local.zone.is_plain())
    }

    /// The region that has no damping, but every switch and the terms of every boundary.
    pub fn undamped(&self) -> &Local {
        self.regions.iter().rfind(|local| local.zone.damped_axes() == 0).expect("there is an interior")
    }

    /// Whether a read of the equation of `field` is left to a solve.
    fn is_implicit(&self, field: usize, read: &Read) -> bool {
        let is_unknown = |other: usize| {
            let is_together = |cluster: &Vec<usize>| cluster.contains(&field) && cluster.contains(&other);
            order::age(&self.whole.fields, field, other, read.after) == 0 && self.clusters.iter().any(is_together)
        };
        self.is_solved[field] && !read.nodal && read.key.field().is_some_and(is_unknown)
    }

    /// The first pass that can read a field's newest level from memory, or in the graph that computes it.
    fn ready_in(&self, field: usize) -> usize {
        self.passes[field] + usize::from(self.is_solved[field])
    }

    /// Whether a field has room in every region. Elements read the nodes of their neighbours, whatever region those are of.
    fn is_everywhere(&self, field: usize) -> bool {
        let is_read = |local: &Local| local.pointwise.iter().any(|equation| equation.uses(field).next().is_some());
        let member = self.whole.fields[field].member;
        self.regions.iter().all(|local| local.stores(field) || !local.zone.admits(member))
            || self.whole.fields[field].continuous && self.regions.iter().any(is_read)
    }

    /// The values in an element for each of its nodes, at the order for which plans are compared.
    fn points_per_node(&self) -> f64 {
        const TYPICAL_ORDER: f64 = 4.0;
        (1.0 + 1.0 / TYPICAL_ORDER).powi(self.dimension as i32)
    }

    /// The words that the interior stores for each node.
    fn words(&self) -> f64 {
        let own =
            self.interiors().flat_map(Local::stored).filter(|&field| !matches!(self.lives[field], Life::StageAfter(_)));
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
        let mut slopes = BTreeSet::new();
        let mut fluxes = BTreeSet::new();
        let mut terms = 0;
        for (interior, field) in self.interiors().flat_map(|own| own.stored().map(move |field| (own, field))) {
            for read in interior.reads(&self.whole, field).iter().filter(|read| read.key.field().is_some()) {
                slopes.extend(read.key.slope.map(|axis| (self.passes[field], read.key.operand, axis)));
                fluxes.extend(read.key.weak.map(|axis| (field, axis)));
                terms += 1;
            }
        }
        (terms + 3 * (slopes.len() + fluxes.len())) as f64 * self.points_per_node() + 3.0 * self.words()
    }
}
