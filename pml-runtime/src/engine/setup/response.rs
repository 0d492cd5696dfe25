//! What sources and initial fields add in a step.
//!
//! A step is linear, so the kernels leave inputs out. Their effect on the new levels is worked out here once, for a
//! strength of 1, by interpreting the step's graphs with every stored level at zero. The sweep adds it to each row as
//! soon as the kernel has finished that row.

use std::collections::BTreeSet;

use super::discretisation::{Batch, Discretisation};
use super::tables::RowTables;
use crate::engine::layout::Window;
use crate::engine::layout::rows::{Position, find};
use crate::engine::number::Number;
use crate::engine::sweep::increment::{Addend, Addends, Increment, nonzero};
use crate::error::Result;
use crate::kernel::call::TableStart;
use crate::kernel::graph::{Forcing, Graph, Term, Value};
use crate::kernel::interpreter::{Interpreter, Leaves, Script};
use crate::kernel::lanes::{Lanes, wide};
use crate::kernel::program::{
    ConstantId, Factor, FieldId, PassId, Place, Program, RegionId, Role, SignalId, TableId, TiVec, ValueId,
};
use crate::numerics::array::Array;
use crate::problem::emitter::Emitter;

/// A taped field, or its slope along a reference axis.
#[derive(Clone, Copy)]
struct Partner {
    field: FieldId,
    axis: Option<usize>,
}

/// What one signal reaches of a graph.
struct Reach {
    pass: PassId,
    place: Place,
    script: Script,
    /// If there is one, the script gives what the correlations have missed, over this value of the tape.
    partner: Option<Partner>,
}

/// What one signal reaches in each region.
pub struct Reaches(TiVec<RegionId, Vec<Reach>>);

/// A graph in which the terms of the correlations are those with one partner, and have lost it.
fn with_partner(program: &Program, graph: &Graph<Factor>, partner: Option<ValueId>) -> Graph<Factor> {
    let mut graph = graph.clone();
    for value in &mut graph.values {
        if let Value::Newest(field, terms) = value
            && program.fields[*field].role == Role::Correlation
        {
            terms.retain(|term| term.partner == partner);
            terms.iter_mut().for_each(|term| term.partner = None);
        }
    }
    graph
}

fn partner(graph: &Graph<Factor>, id: ValueId) -> Option<Partner> {
    match graph.values[id] {
        Value::Level(level) => Some(Partner { field: level.field, axis: None }),
        Value::Slope { of, axis } => Some(Partner { axis: Some(axis), ..partner(graph, of)? }),
        _ => None,
    }
}

impl Reaches {
    pub fn of(program: &Program, signal: SignalId) -> Self {
        Self(program.regions.keys().map(|region| Self::in_region(program, region, signal)).collect())
    }

    fn in_region(program: &Program, region: RegionId, signal: SignalId) -> Vec<Reach> {
        let is_zero = |leaf: &Value<Factor>| match leaf {
            Value::Input(forcing) => forcing.signal != signal,
            // Later passes read the levels of earlier ones with the increments in them.
            other => matches!(other, Value::Level(_)),
        };
        let mut reaches = Vec::new();
        for (pass, own) in program.passes.iter_enumerated() {
            for place in [Place::Points, Place::Nodes] {
                let graph = own.work[region].at(place);
                let terms = graph.values.iter().flat_map(Value::terms);
                let partners: BTreeSet<_> = terms.map(|term: &Term<Factor>| term.partner).chain([None]).collect();
                for id in partners {
                    let script = Script::new(with_partner(program, graph, id).without(is_zero), program.size(place));
                    reaches.push(Reach { pass, place, script, partner: id.and_then(|id| partner(graph, id)) });
                }
            }
        }
        reaches
    }
}

/// A batch of elements or of nodes, and its coefficients.
#[derive(Clone, Copy)]
struct Local<'a> {
    row: usize,
    batch: usize,
    region: RegionId,
    tables: &'a RowTables,
    starts: &'a [TableStart],
}

/// The leaves in the lanes of a batch that one vector holds.
struct Part<'a, T> {
    discretisation: &'a Discretisation<T>,
    local: Local<'a>,
    first_lane: usize,
    /// Each input or total that is not zero, as `[point][lane]`.
    leaves: &'a [(&'a Value<Factor>, Vec<f64>)],
}

impl<T: Number> Part<'_, T> {
    fn vector(&self, lanes: &[impl Copy + Into<f64>]) -> wide::F64 {
        let own = &lanes[self.first_lane..][..wide::F64::COUNT];
        wide::F64(std::array::from_fn(|lane| own[lane].into()))
    }
}

impl<T: Number> Leaves<wide::F64> for Part<'_, T> {
    fn read(&self, leaf: &Value<Factor>, into: &mut [wide::F64]) {
        let Some((_, values)) = self.leaves.iter().find(|(known, _)| std::ptr::eq(*known, leaf)) else {
            return into.fill(wide::F64(Default::default()));
        };
        for (vector, lanes) in into.iter_mut().zip(values.chunks_exact(T::WIDTH)) {
            *vector = self.vector(lanes);
        }
    }

    fn table(&self, table: TableId, into: &mut [wide::F64]) {
        let Local { region, tables, starts, .. } = self.local;
        let program = self.discretisation.program();
        let lines = program.lines_of(&program.regions[region].tables[table]);
        for (line, first) in lines.firsts().enumerate() {
            let stored = tables.line::<T>(starts[usize::from(table)], line).chunks_exact(T::WIDTH);
            for (index, lanes) in stored.take(lines.side).enumerate() {
                into[first + index * lines.stride] = self.vector(lanes);
            }
        }
    }

    fn constant(&self, constant: ConstantId) -> wide::F64 {
        let Local { region, tables, starts, .. } = self.local;
        let start = starts[self.discretisation.program().regions[region].tables.len()];
        self.vector(&tables.line::<T>(start, 0)[usize::from(constant) * T::WIDTH..])
    }
}

/// What a script gives in a batch, as `[point][lane]`.
#[derive(Default)]
struct Results {
    newest: Vec<(FieldId, Vec<f64>)>,
    sums: Vec<(FieldId, Vec<f64>)>,
}

/// Puts some vectors into their lanes of a field's entry, which is added if it is new.
fn merge(all: &mut Vec<(FieldId, Vec<f64>)>, field: FieldId, vectors: &[wide::F64], first_lane: usize, width: usize) {
    let index = all.iter().position(|(known, _)| *known == field).unwrap_or_else(|| {
        all.push((field, vec![0.0; vectors.len() * width]));
        all.len() - 1
    });
    for (lanes, vector) in all[index].1.chunks_exact_mut(width).zip(vectors) {
        lanes[first_lane..][..wide::F64::COUNT].copy_from_slice(&vector.0);
    }
}

/// The effect of an emitter through one signal, worked out row after row.
pub struct Response<'a, T> {
    discretisation: &'a Discretisation<T>,
    emitter: &'a Emitter,
    reaches: &'a Reaches,
    interpreter: Interpreter<wide::F64>,
    /// The sum for each field, once something has reached it.
    sums: TiVec<FieldId, Option<Window>>,
    pub increments: Vec<Increment<T>>,
}

impl<'a, T: Number> Response<'a, T> {
    pub fn new(discretisation: &'a Discretisation<T>, emitter: &'a Emitter, reaches: &'a Reaches) -> Self {
        let sums = discretisation.program().fields.iter().map(|_| None).collect();
        let interpreter = Interpreter::exact(&discretisation.domain().rule);
        Self { discretisation, emitter, reaches, interpreter, sums, increments: Vec::new() }
    }

    /// Takes in a row, of which the emitter reaches no other batches than these.
    pub fn row(&mut self, row: usize, batches: &[Batch<'_>], tables: &RowTables) -> Result<()> {
        for batch in batches {
            self.in_elements(batch, self.local(row, batch.index, Place::Points, tables))?;
        }
        for block in self.discretisation.storage.row(row).spans.blocks.iter().flat_map(|span| span.range()) {
            if self.sums.keys().any(|field| self.total(field, block).is_some()) {
                self.at_nodes(self.local(row, block, Place::Nodes, tables));
            }
        }
        let passed = self.discretisation.layout.nodes_in(row);
        let length = self.nodes_in_reach(row + 1);
        self.sums.iter_mut().flatten().for_each(|sum| sum.slide(passed, length));
        Ok(())
    }

    fn local<'t>(&self, row: usize, batch: usize, place: Place, tables: &'t RowTables) -> Local<'t> {
        let program = self.discretisation.program();
        let spans = self.discretisation.storage.row(row).spans.spans(place);
        let index = find(spans, batch).expect("the batch was taken from these spans");
        let region = spans[index].region;
        let first = (batch - spans[index].first) * program.regions[region].starts();
        Local { row, batch, region, tables, starts: &tables.starts(program.geometry.addressing, place)[index][first..] }
    }

    /// The nodes of a row and the next.
    fn nodes_in_reach(&self, row: usize) -> usize {
        let storage = &self.discretisation.storage;
        storage.row((row + 2).min(storage.held.end)).first_node - storage.row(row).first_node
    }

    /// The sum for a field on a block of nodes; `None` if it is zero.
    fn total(&self, field: FieldId, block: usize) -> Option<&[f64]> {
        let values = self.sums[field].as_ref()?.block(block, self.discretisation.layout.block);
        (!f64::are_zero(values)).then_some(values)
    }

    /// An input's term in a batch, in the unit of what it is added to.
    fn forced(&self, forcing: &Forcing, batch: &Batch<'_>, density: &Array) -> Option<Vec<f64>> {
        let Discretisation { layout, units, dt, .. } = self.discretisation;
        let sample = batch.sample.as_ref()?;
        let mut values = batch.spread(density, sample);
        if let Some(axis) = forcing.slope {
            let mut slope = vec![0.0; values.len()];
            self.discretisation.domain().rule.add_slope(axis, layout.width, &values, &mut slope);
            values = slope;
        }
        let coefficients = batch.spread(&sample.evaluate(&forcing.coefficient, *dt), sample);
        let per_unit = units.of(forcing.to).recip();
        values.iter_mut().zip(coefficients).for_each(|(value, coefficient)| *value *= coefficient * per_unit);
        Some(values)
    }

    fn in_elements(&mut self, batch: &Batch<'_>, local: Local<'_>) -> Result<()> {
        let rule = &self.discretisation.domain().rule;
        let Some(sample) = &batch.sample else { return Ok(()) };
        let Some(density) = self.emitter.density(&batch.elements, &sample.points, rule)? else { return Ok(()) };
        self.follow(local, Place::Points, |response, leaf| match leaf {
            Value::Input(forcing) => response.forced(forcing, batch, &density),
            _ => None,
        });
        Ok(())
    }

    fn at_nodes(&mut self, local: Local<'_>) {
        self.follow(local, Place::Nodes, |response, leaf| match leaf {
            Value::Total(field) => response.total(*field, local.batch).map(Vec::from),
            _ => None,
        });
    }

    /// Follows the leaves that `read` gives through every graph of one place.
    fn follow(&mut self, local: Local<'_>, place: Place, read: impl Fn(&Self, &Value<Factor>) -> Option<Vec<f64>>) {
        for reach in self.reaches.0[local.region].iter().filter(|reach| reach.place == place) {
            let values = reach.script.graph.values.iter();
            let leaves: Vec<_> = values.filter_map(|leaf| Some((leaf, read(self, leaf)?))).collect();
            if leaves.is_empty() {
                continue;
            }
            let results = self.results(&reach.script, local, &leaves);
            for (field, values) in results.newest {
                self.keep(reach, local, field, &values);
            }
            if reach.partner.is_none() {
                results.sums.iter().for_each(|(field, values)| self.add_to_nodes(*field, values, local));
            }
        }
    }

    fn results(&mut self, script: &Script, local: Local<'_>, leaves: &[(&Value<Factor>, Vec<f64>)]) -> Results {
        let mut results = Results::default();
        for first_lane in (0..T::WIDTH).step_by(wide::F64::COUNT) {
            let part = Part { discretisation: self.discretisation, local, first_lane, leaves };
            self.interpreter.run_exactly(script, &part);
            for (field, id) in script.graph.newest().filter(|&(_, id)| !script.graph.values[id].terms().is_empty()) {
                merge(&mut results.newest, field, self.interpreter.value(script, id), first_lane, T::WIDTH);
            }
            for (field, sums) in self.interpreter.sums(script) {
                merge(&mut results.sums, field, sums, first_lane, T::WIDTH);
            }
        }
        results
    }

    fn add_to_nodes(&mut self, field: FieldId, values: &[f64], local: Local<'_>) {
        let layout = &self.discretisation.layout;
        let length = self.nodes_in_reach(local.row);
        let sum = self.sums[field].get_or_insert_with(|| Window { values: vec![0.0; length] });
        sum.add(layout.nodes(local.row, local.batch), values);
    }

    /// Makes an increment of a field's values in a batch.
    fn keep(&mut self, reach: &Reach, local: Local<'_>, field: FieldId, values: &[f64]) {
        let Discretisation { storage, layout, .. } = self.discretisation;
        let is_correlation = self.discretisation.program().fields[field].role == Role::Correlation;
        let addends = match reach.partner {
            None => Addends::new(values),
            Some(partner) if is_correlation => {
                let times_taped = |addend| self.times_taped(addend, partner, reach.place, local);
                Addends::taped(partner.field, nonzero(values).flat_map(times_taped).collect())
            }
            Some(_) => None,
        };
        if let Some(addends) = addends
            && let Some(start) = storage.start(layout, field, local.row, local.batch)
        {
            let Local { row, batch, .. } = local;
            self.increments.push(Increment { row, batch, pass: reach.pass, field, start, addends });
        }
    }

    /// An addend times a value of a taped field, as addends times the values at some offsets in its level.
    fn times_taped(&self, addend: Addend, partner: Partner, place: Place, local: Local<'_>) -> Vec<(Addend, usize)> {
        let Discretisation { storage, layout, .. } = self.discretisation;
        if place == Place::Nodes {
            let start = storage.start(layout, partner.field, local.row, local.batch);
            return start.map(|start| (addend, start + addend.index)).into_iter().collect();
        }
        let point = addend.index / layout.width;
        let position = Position { row: local.row, batch: local.batch, lane: addend.index % layout.width };
        let offsets = storage.offsets(layout, partner.field, position);
        let Some(axis) = partner.axis else {
            return offsets[point].map(|offset| (addend, offset)).into_iter().collect();
        };
        let rule = &self.discretisation.domain().rule;
        let in_line = rule.index(point, axis);
        let line = offsets[point - in_line * rule.points(axis)..].iter().step_by(rule.points(axis));
        let times = |(offset, slope): (&Option<usize>, &f64)| {
            offset.map(|offset| (Addend { value: addend.value * slope, ..addend }, offset))
        };
        line.zip(&rule.derivative[in_line]).filter_map(times).collect()
    }
}
