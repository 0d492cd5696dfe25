//! What sources and initial fields add in a step.
//!
//! A step is linear, so the kernels leave inputs out. Their effect on the new levels is worked out here once, for
//! a strength of 1, and the sweep adds it to each row as soon as the kernel has finished that row.

use std::collections::BTreeSet;

use super::discretisation::{Batch, Discretisation};
use super::tables::{Lines, RowTables};
use crate::engine::layout::Window;
use crate::engine::layout::rows::{Position, find};
use crate::engine::number::Number;
use crate::engine::sweep::increment::{Addend, Addends, Increment, nonzero};
use crate::error::Result;
use crate::kernel::call::TableStart;
use crate::kernel::program::{
    Factor, FieldId, Level, PassId, Place, RegionId, SignalId, Target, Term, TiVec, Update, Value,
};
use crate::numerics::array::Array;
use crate::problem::emitter::Emitter;
use crate::problem::sample::Sample;

/// The response of each field in one batch or block, once something has reached it.
type Reached = TiVec<FieldId, Option<Vec<f64>>>;

/// A batch or a block, and its coefficients.
struct Local<'a> {
    row: usize,
    batch: usize,
    region: RegionId,
    tables: &'a RowTables,
    starts: &'a [TableStart],
}

/// The effect of an emitter through one signal, worked out row after row.
pub struct Response<'a, T> {
    discretisation: &'a Discretisation<T>,
    emitter: &'a Emitter,
    signal: SignalId,
    /// The sum for each field, once something has reached it.
    sums: TiVec<FieldId, Option<Window>>,
    pub increments: Vec<Increment>,
}

impl<'a, T: Number> Response<'a, T> {
    pub fn new(discretisation: &'a Discretisation<T>, emitter: &'a Emitter, signal: SignalId) -> Self {
        let sums = discretisation.program().fields.iter().map(|_| None).collect();
        Self { discretisation, emitter, signal, sums, increments: Vec::new() }
    }

    /// Takes in a row, of which the emitter reaches no other batches than these.
    pub fn row(&mut self, row: usize, batches: &[Batch<'_>], tables: &RowTables) -> Result<()> {
        for batch in batches {
            self.in_elements(batch, &self.local(row, batch.index, Place::Points, tables))?;
        }
        let size = self.discretisation.layout.block;
        for block in self.discretisation.storage.row(row).spans.blocks.iter().flat_map(|span| span.range()) {
            if self.sums.iter().flatten().any(|sum| sum.block(block, size).iter().any(|&value| value != 0.0)) {
                self.at_nodes(&self.local(row, block, Place::Nodes, tables));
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
        let first = (batch - spans[index].first) * program.regions[region].tables.len();
        Local { row, batch, region, tables, starts: &tables.starts(program.geometry, place)[index][first..] }
    }

    /// The nodes of a row and the next.
    fn nodes_in_reach(&self, row: usize) -> usize {
        let storage = &self.discretisation.storage;
        storage.row((row + 2).min(storage.held.end)).first_node - storage.row(row).first_node
    }

    /// Adds to `total` those terms of an update that have this partner, and read what the emitter has reached.
    fn propagate(
        &self,
        mut total: Option<Vec<f64>>,
        update: &Update,
        partner: Option<Value>,
        local: &Local<'_>,
        reached: &Reached,
    ) -> Option<Vec<f64>> {
        let program = self.discretisation.program();
        for term in update.terms.iter().filter(|term| term.partner == partner) {
            let read = match term.value {
                Value::Level(Level { field, age: 0 }) => reached[field].as_deref(),
                Value::Sum(field) => {
                    self.sums[field].as_ref().map(|sum| sum.block(local.batch, self.discretisation.layout.block))
                }
                _ => None,
            };
            let Some(values) = read else { continue };
            let factors = match term.factor {
                Factor::Number(number) => vec![number; values.len()],
                Factor::Table(id) => {
                    let lines = Lines::of(program, &program.regions[local.region].tables[id]);
                    local.tables.values::<T>(local.starts[usize::from(id)], lines)
                }
            };
            let sums = total.get_or_insert_with(|| vec![0.0; values.len()]);
            for ((sum, value), factor) in sums.iter_mut().zip(values).zip(factors) {
                *sum += factor * value;
            }
        }
        total
    }

    fn push(&mut self, local: &Local<'_>, pass: PassId, field: FieldId, addends: Addends) {
        let Discretisation { storage, layout, .. } = self.discretisation;
        if let Some(start) = storage.start(layout, field, local.row, local.batch) {
            self.increments.push(Increment { row: local.row, batch: local.batch, pass, field, start, addends });
        }
    }

    fn keep(&mut self, local: &Local<'_>, pass: PassId, reached: Reached) {
        for (field, values) in reached.into_iter_enumerated() {
            values.and_then(Addends::new).into_iter().for_each(|addends| self.push(local, pass, field, addends));
        }
    }

    /// An addend times a value of a taped field, as addends times the values at some offsets in its level.
    fn times_taped(&self, addend: Addend, partner: Value, place: Place, local: &Local<'_>) -> Vec<(Addend, usize)> {
        let Discretisation { storage, layout, .. } = self.discretisation;
        let (Value::Level(level) | Value::Slope(level, _)) = partner else { return Vec::new() };
        if place == Place::Nodes {
            let start = storage.start(layout, level.field, local.row, local.batch);
            return start.map(|start| (addend, start + addend.index)).into_iter().collect();
        }
        let point = addend.index / layout.width;
        let position = Position { row: local.row, batch: local.batch, lane: addend.index % layout.width };
        let offsets = storage.offsets(layout, level.field, position);
        let Value::Slope(_, axis) = partner else {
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

    /// What a correlation has missed of the emitter's effect on the newest levels.
    fn correlate(&mut self, update: &Update, local: &Local<'_>, pass: PassId, reached: &Reached) {
        let Target::Field(field) = update.target else { return };
        let place = self.discretisation.program().fields[field].place();
        for partner in update.terms.iter().filter_map(|term: &Term| term.partner).collect::<BTreeSet<Value>>() {
            let (Value::Level(taped) | Value::Slope(taped, _)) = partner else { continue };
            let Some(values) = self.propagate(None, update, Some(partner), local, reached) else { continue };
            let addends: Vec<_> =
                nonzero(&values).flat_map(|own| self.times_taped(own, partner, place, local)).collect();
            if !addends.is_empty() {
                self.push(local, pass, field, Addends::Taped(taped.field, addends));
            }
        }
    }

    /// What the emitter itself adds to an update.
    fn forced(&self, update: &Update, batch: &Batch<'_>, sample: &Sample<'_>, density: &Array) -> Option<Vec<f64>> {
        let Discretisation { layout, units, dt, .. } = self.discretisation;
        let per_unit = units.of(update.target.quantity()).recip();
        let mut total: Option<Vec<f64>> = None;
        for forcing in update.forcing.iter().filter(|forcing| forcing.signal == self.signal) {
            let mut values = batch.spread(density, sample);
            if let Some(axis) = forcing.slope {
                let mut slope = vec![0.0; values.len()];
                self.discretisation.domain().rule.add_slope(axis, layout.width, &values, &mut slope);
                values = slope;
            }
            let coefficients = batch.spread(&sample.evaluate(&forcing.coefficient, *dt), sample);
            let sums = total.get_or_insert_with(|| vec![0.0; values.len()]);
            for ((sum, coefficient), value) in sums.iter_mut().zip(coefficients).zip(values) {
                *sum += coefficient * per_unit * value;
            }
        }
        total
    }

    fn add_to_nodes(&mut self, field: FieldId, values: &[f64], local: &Local<'_>) {
        let layout = &self.discretisation.layout;
        let length = self.nodes_in_reach(local.row);
        let sum = self.sums[field].get_or_insert_with(|| Window { values: vec![0.0; length] });
        sum.add(layout.nodes(local.row, local.batch), values);
    }

    fn in_elements(&mut self, batch: &Batch<'_>, local: &Local<'_>) -> Result<()> {
        let program = self.discretisation.program();
        let rule = &self.discretisation.domain().rule;
        let Some(sample) = &batch.sample else { return Ok(()) };
        let Some(density) = self.emitter.density(&batch.elements, &sample.points, rule)? else { return Ok(()) };
        for (id, pass) in program.passes.iter_enumerated() {
            let mut reached: Reached = vec![None; program.fields.len()].into();
            let mut sums = reached.clone();
            for update in &pass.work[local.region].points {
                let total = self.propagate(self.forced(update, batch, sample, &density), update, None, local, &reached);
                self.correlate(update, local, id, &reached);
                match (update.target, total) {
                    (Target::Field(field), total) => reached[field] = total,
                    (Target::Flux(field, axis), Some(flux)) => {
                        let sum = sums[field].get_or_insert_with(|| vec![0.0; flux.len()]);
                        match axis {
                            Some(axis) => rule.add_weak(axis, self.discretisation.layout.width, &flux, sum),
                            None => sum.iter_mut().zip(flux).for_each(|(sum, flux)| *sum += flux),
                        }
                    }
                    (Target::Flux(..), None) => {}
                }
            }
            for (field, sum) in sums.into_iter_enumerated() {
                sum.iter().for_each(|sum| self.add_to_nodes(field, sum, local));
            }
            self.keep(local, id, reached);
        }
        Ok(())
    }

    fn at_nodes(&mut self, local: &Local<'_>) {
        let program = self.discretisation.program();
        for (id, pass) in program.passes.iter_enumerated() {
            let mut reached: Reached = vec![None; program.fields.len()].into();
            for update in &pass.work[local.region].nodes {
                if let Target::Field(field) = update.target {
                    reached[field] = self.propagate(None, update, None, local, &reached);
                    self.correlate(update, local, id, &reached);
                }
            }
            self.keep(local, id, reached);
        }
    }
}
