//! The division of a kernel's graph at the points into groups, each of which goes line by line along one axis.

use std::collections::BTreeSet;

use pml_runtime::internal::graph::{Flux, Graph, Level, Value};
use pml_runtime::internal::program::{Addressing, Factor, FieldId, Program, TableId, ValueId, Work};

/// The derivative of a value along a reference axis: its slope, or the derivative by parts of a flux.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Derivative {
    pub of: ValueId,
    pub axis: usize,
}

/// Values and fluxes that are computed together, point by point.
pub struct Group<'a> {
    graph: &'a Graph<Factor>,
    /// Its slopes are among them, but not what those are taken of.
    pub values: BTreeSet<ValueId>,
    pub fluxes: Vec<&'a Flux<Factor>>,
    /// The axis of its lines.
    pub axis: usize,
}

/// Something that two results cannot both use unless they are in one group.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Shared {
    /// A discontinuous field: its newest level overwrites its oldest.
    Field(FieldId),
    /// A value that is worth computing once only.
    Value(ValueId),
}

impl<'a> Group<'a> {
    /// One value and all that it reads at the same point.
    fn reaching(graph: &'a Graph<Factor>, result: ValueId, flux: Option<&'a Flux<Factor>>) -> Self {
        let mut values = BTreeSet::from([result]);
        for (id, value) in graph.values.iter_enumerated().rev() {
            if values.contains(&id) && !matches!(value, Value::Slope { .. }) {
                values.extend(value.operands());
            }
        }
        Self { graph, values, fluxes: flux.into_iter().collect(), axis: 0 }
    }

    /// A whole graph at the nodes.
    pub fn of(graph: &'a Graph<Factor>) -> Self {
        Self { graph, values: graph.values.keys().collect(), fluxes: Vec::new(), axis: 0 }
    }

    fn shared(&self, program: &Program) -> BTreeSet<Shared> {
        let of_value = |&id: &ValueId| match self.graph.values[id] {
            // Any group may load a continuous level for itself.
            Value::Level(level) if program.fields[level.field].field.continuous => None,
            Value::Level(Level { field, .. }) | Value::Newest(field, _) => Some(Shared::Field(field)),
            _ => Some(Shared::Value(id)),
        };
        self.values
            .iter()
            .filter_map(of_value)
            .chain(self.fluxes.iter().map(|flux| Shared::Value(flux.value)))
            .collect()
    }

    /// The fields and the fluxes of a kernel, in groups that share nothing.
    pub fn at_points(program: &Program, graph: &'a Graph<Factor>) -> Vec<Self> {
        let of_fields = graph.newest().map(|(_, id)| Self::reaching(graph, id, None));
        let of_fluxes = graph.fluxes.iter().map(|flux| Self::reaching(graph, flux.value, Some(flux)));
        let mut groups: Vec<Self> = Vec::new();
        for mut group in of_fields.chain(of_fluxes) {
            let shared = group.shared(program);
            for joined in groups.extract_if(.., |other| !other.shared(program).is_disjoint(&shared)) {
                group.values.extend(joined.values);
                group.fluxes.extend(joined.fluxes);
            }
            groups.push(group);
        }
        for group in &mut groups {
            group.fluxes.sort_by_key(|flux| (flux.field, flux.axis));
            group.axis = group.best_axis(program.geometry.addressing);
        }
        groups
    }

    /// Each of its values, after all that it reads.
    pub fn in_order(&self) -> impl Iterator<Item = (ValueId, &'a Value<Factor>)> {
        self.values.iter().map(|&id| (id, &self.graph.values[id]))
    }

    pub fn tables(&self) -> BTreeSet<TableId> {
        self.in_order().flat_map(|(_, value)| value.terms()).filter_map(|term| term.factor.table()).collect()
    }

    pub fn slopes(&self) -> Vec<Derivative> {
        let slope = |(_, value): (ValueId, &Value<Factor>)| match *value {
            Value::Slope { of, axis } => Some(Derivative { of, axis }),
            _ => None,
        };
        self.in_order().filter_map(slope).collect()
    }

    /// Its derivatives by parts. One may be added to several sums.
    pub fn by_parts(&self) -> BTreeSet<Derivative> {
        self.fluxes.iter().filter_map(|flux| Some(Derivative { of: flux.value, axis: flux.axis? })).collect()
    }

    /// The first axis of its slopes and fluxes. But on a lattice the loop that finishes the sums goes along x, and takes the
    /// fluxes along x on its way. So there the lines follow another flux, which then needs no loop of its own.
    fn best_axis(&self, addressing: Addressing) -> usize {
        let of_slopes = self.slopes().into_iter().map(|slope| slope.axis);
        let of_fluxes = self.fluxes.iter().filter_map(|flux| flux.axis);
        let across_x = of_fluxes.clone().filter(|&axis| axis > 0 && addressing == Addressing::Lattice);
        across_x.min().or(of_slopes.chain(of_fluxes).min()).unwrap_or(0)
    }
}

/// The continuous levels that the elements read.
pub fn read_by_elements(program: &Program, work: &Work) -> BTreeSet<Level> {
    let at_points = work.points.levels().filter(|level| program.fields[level.field].field.continuous);
    at_points.chain(work.lines.iter().map(|line| line.level)).collect()
}
