//! What the updates of a pass read, and their division into groups that each go line by line along one axis.

use std::collections::BTreeSet;

use pml_runtime::internal::program::{
    Factor, FieldId, Geometry, Level, Program, TableId, Target, Term, Update, Value, Work,
};

/// The slope of a level along a reference axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slope {
    pub level: Level,
    pub axis: usize,
}

/// What goes under the derivative by parts along a reference axis, in the sum for a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Flux {
    pub field: FieldId,
    pub axis: usize,
}

/// Updates that are computed together, point by point.
pub struct Group<'a> {
    pub updates: Vec<&'a Update>,
    /// The axis of its lines.
    pub axis: usize,
}

/// Something that two updates cannot both use unless they are in one group.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Shared {
    /// A discontinuous field: its newest level overwrites its oldest.
    Field(FieldId),
    /// A slope, which is worth computing once only.
    Slope(FieldId, usize),
}

fn shared_by(update: &Update, program: &Program) -> BTreeSet<Shared> {
    let mut shared = BTreeSet::new();
    if let Target::Field(field) = update.target {
        shared.insert(Shared::Field(field));
    }
    for value in update.terms.iter().flat_map(Term::values) {
        match value {
            Value::Level(level) if !program.fields[level.field].field.continuous => {
                shared.insert(Shared::Field(level.field));
            }
            Value::Slope(level, axis) => {
                shared.insert(Shared::Slope(level.field, axis));
            }
            Value::Level(_) | Value::Sum(_) => {}
        }
    }
    shared
}

impl<'a> Group<'a> {
    pub fn of(updates: &'a [Update]) -> Self {
        Self { updates: updates.iter().collect(), axis: 0 }
    }

    /// The updates at the points that the kernel computes, in groups that share nothing.
    pub fn at_points(program: &Program, work: &'a Work) -> Vec<Self> {
        let shared: Vec<BTreeSet<Shared>> = work.points.iter().map(|update| shared_by(update, program)).collect();
        // Each update is labelled with the first update of its group.
        let mut labels: Vec<usize> = (0..work.points.len()).collect();
        for later in 0..labels.len() {
            for earlier in (0..later).filter(|&earlier| !shared[earlier].is_disjoint(&shared[later])) {
                let kept = labels[earlier].min(labels[later]);
                let dropped = labels[earlier].max(labels[later]);
                labels.iter_mut().filter(|label| **label == dropped).for_each(|label| *label = kept);
            }
        }
        let mut groups: Vec<Self> = labels.iter().map(|_| Self::of(&[])).collect();
        for (update, &label) in work.points.iter().zip(&labels) {
            // A flux that holds only forcing is the runtime's work. A field is zeroed for it.
            if !update.terms.is_empty() || matches!(update.target, Target::Field(_)) {
                groups[label].updates.push(update);
            }
        }
        groups.retain(|group| !group.updates.is_empty());
        for group in &mut groups {
            group.axis = group.best_axis(program.geometry);
        }
        groups
    }

    /// All that it reads.
    pub fn values(&self) -> BTreeSet<Value> {
        self.updates.iter().flat_map(|update| &update.terms).flat_map(Term::values).collect()
    }

    pub fn tables(&self) -> BTreeSet<TableId> {
        let terms = self.updates.iter().flat_map(|update| &update.terms);
        let tables = terms.filter_map(|term| match term.factor {
            Factor::Table(table) => Some(table),
            Factor::Number(_) => None,
        });
        tables.collect()
    }

    /// The levels whose values it reads.
    pub fn levels(&self) -> Vec<Level> {
        let levels = self.values().into_iter().filter_map(|value| match value {
            Value::Level(level) => Some(level),
            _ => None,
        });
        levels.collect()
    }

    pub fn slopes(&self) -> Vec<Slope> {
        let slopes = self.values().into_iter().filter_map(|value| match value {
            Value::Slope(level, axis) => Some(Slope { level, axis }),
            _ => None,
        });
        slopes.collect()
    }

    /// The fields whose sums it reads.
    pub fn sums(&self) -> Vec<FieldId> {
        let fields = self.values().into_iter().filter_map(|value| match value {
            Value::Sum(field) => Some(field),
            _ => None,
        });
        fields.collect()
    }

    pub fn fluxes(&self) -> Vec<Flux> {
        let fluxes = self.updates.iter().filter_map(|update| match update.target {
            Target::Flux(field, Some(axis)) => Some(Flux { field, axis }),
            _ => None,
        });
        fluxes.collect()
    }

    /// Whether it computes this level itself.
    pub fn computes(&self, level: Level) -> bool {
        level.age == 0 && self.updates.iter().any(|update| update.target == Target::Field(level.field))
    }

    /// The first axis of its slopes and fluxes. But on a box the loop that finishes the sums goes along x, and takes the
    /// fluxes along x on its way. So there the lines follow another flux, which then needs no loop of its own.
    fn best_axis(&self, geometry: Geometry) -> usize {
        let of_slopes = self.slopes().into_iter().map(|slope| slope.axis);
        let of_fluxes = self.fluxes().into_iter().map(|flux| flux.axis);
        let across_x = of_fluxes.clone().filter(|&axis| axis > 0 && geometry == Geometry::Box);
        across_x.min().or(of_slopes.chain(of_fluxes).min()).unwrap_or(0)
    }
}

/// The continuous levels that the elements read.
pub fn read_by_elements(program: &Program, work: &Work) -> BTreeSet<Level> {
    let all = Group::of(&work.points);
    let mut levels: BTreeSet<Level> = all.levels().into_iter().collect();
    levels.retain(|level| program.fields[level.field].field.continuous);
    levels.extend(all.slopes().iter().map(|slope| slope.level));
    levels.extend(work.lines.iter().map(|line| line.level));
    levels
}
