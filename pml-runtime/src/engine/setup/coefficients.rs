//! Works out the tables of each row from the medium.

use std::borrow::Cow;

use super::discretisation::{Batch, Discretisation};
use super::shelf::Shelf;
use super::tables::{Kind, Pool, RowTables};
use crate::engine::layout::Window;
use crate::engine::number::Number;
use crate::error::{Error, Result, Subject};
use crate::kernel::call::TableStart;
use crate::kernel::program::{
    Addressing, Coefficient, Lines, Lumped, LumpedId, Place, Region, RegionId, Support, TableId, TiVec,
};
use crate::numerics::array::Array;
use crate::numerics::definitions::Evaluation;
use crate::numerics::formula::{Formula, Variable};
use crate::wording::point;

/// Added to a node's count of elements where fields vanish.
const FIXED: f64 = 1e9;

/// Entries of a batch in `Call::tables`, and where each starts in the pool.
type Starts = Vec<(usize, TableStart)>;

/// A table that is to be stored.
struct Chosen {
    table: TableId,
    conversion: f64,
    lines: Lines,
    /// An earlier one of the choice that has the same values.
    twin: Option<usize>,
}

/// The coefficients of one region, place and kind.
struct Choice<'a> {
    region: &'a Region,
    tables: Vec<Chosen>,
    /// The tables of the second derivatives.
    of_lines: Vec<TableId>,
    has_constants: bool,
}

impl<'a> Choice<'a> {
    fn new<T>(discretisation: &'a Discretisation<T>, id: RegionId, place: Place, kind: Kind) -> Self {
        let program = discretisation.program();
        let region = &program.regions[id];
        let mut tables: Vec<Chosen> = Vec::new();
        for (own, table) in region.tables_at(place) {
            if discretisation.binding.varies(&table.coefficient) != (kind == Kind::Varying) {
                continue;
            }
            let conversion = discretisation.units.conversion(&table.coefficient);
            let lines = program.lines_of(table);
            let twin = tables.iter().position(|known| {
                let value = region.tables[known.table].coefficient.value;
                (value, known.conversion, known.lines) == (table.coefficient.value, conversion, lines)
            });
            tables.push(Chosen { table: own, conversion, lines, twin });
        }
        // No constant follows a material. On a lattice the nodes have those of the points.
        let has_own_starts = place == Place::Points || program.geometry.addressing == Addressing::List;
        let has_constants = kind == Kind::Uniform && has_own_starts && !region.constants.is_empty();
        let of_lines = program.work_in(id).flat_map(|work| &work.lines).map(|line| line.table).collect();
        Self { region, tables, of_lines, has_constants }
    }
}

/// Sets up the rows of a run one after another, since each adds to the nodes of the next.
///
/// In a row that repeats the one before, only what follows a varying material is worked out again.
pub struct Coefficients<'a, T> {
    discretisation: &'a Discretisation<T>,
    definitions: Vec<Formula>,
    lumped: TiVec<LumpedId, Window>,
    /// The number of elements at each node.
    counts: Window,
    /// The last row that was built.
    built: Option<usize>,
    /// Its uniform tables alone, and all of them.
    uniform: Pool,
    pool: Pool,
    shelf: Shelf,
}

impl<'a, T: Number> Coefficients<'a, T> {
    pub fn new(discretisation: &'a Discretisation<T>) -> Self {
        Self {
            discretisation,
            definitions: discretisation.domain().definitions(discretisation.program(), discretisation.dt),
            lumped: discretisation.program().lumped.iter().map(|_| Window::default()).collect(),
            counts: Window::default(),
            built: None,
            uniform: Pool::default(),
            pool: Pool::default(),
            shelf: Shelf::default(),
        }
    }

    pub fn row(&mut self, row: usize, batches: &[Batch<'_>]) -> Result<RowTables> {
        let follows = self.built.replace(row).is_some_and(|built| built + 1 == row);
        if row > 0 && !follows {
            self.lumped.iter_mut().chain([&mut self.counts]).for_each(|window| window.values.clear());
            let before = self.discretisation.batches(row - 1, |_| true)?;
            self.lump(row - 1, &before, Kind::Uniform);
            self.lump(row - 1, &before, Kind::Varying);
        }
        if !(follows && self.discretisation.layout.repeats(row)) {
            self.lump(row, batches, Kind::Uniform);
            self.start_afresh(row);
            self.fill(row, batches, Kind::Uniform)?;
            self.uniform.reset(&self.pool);
        }
        self.lump(row, batches, Kind::Varying);
        self.pool.reset(&self.uniform);
        self.fill(row, batches, Kind::Varying)?;
        self.pool.finished(&mut self.shelf)
    }

    /// Adds a row's elements to the sums of one kind.
    fn lump(&mut self, row: usize, batches: &[Batch<'_>], kind: Kind) {
        let discretisation = self.discretisation;
        let layout = &discretisation.layout;
        let passed = row.checked_sub(1).map_or(0, |before| layout.nodes_in(before));
        let length = layout.nodes_in(row) + layout.nodes_in(row + 1);
        let add = |window: &mut Window, share: &dyn Fn(&Batch<'_>) -> Option<Vec<f64>>| {
            window.slide(passed, length);
            for batch in batches {
                if let Some(values) = share(batch) {
                    window.add(layout.nodes(row, batch.index), &values);
                }
            }
        };
        for (lumped, window) in discretisation.program().lumped.iter().zip(&mut self.lumped) {
            if discretisation.domain().is_uniform(&lumped.formula) == (kind == Kind::Uniform) {
                add(window, &|batch| share_of_sum(discretisation, lumped, batch));
            }
        }
        if kind == Kind::Uniform {
            add(&mut self.counts, &|batch| share_of_count(discretisation, batch));
        }
    }

    /// Empties the pool, and makes room for the start of each table of a row.
    fn start_afresh(&mut self, row: usize) {
        let program = self.discretisation.program();
        self.pool.reset(&Pool::default());
        for place in [Place::Points, Place::Nodes] {
            let spans = self.discretisation.storage.row(row).spans.spans(place);
            let room = spans
                .iter()
                .map(|span| vec![TableStart::default(); span.count * program.regions[span.region].starts()]);
            *self.pool.starts_mut(program.geometry.addressing, place) = room.collect();
        }
    }

    /// Adds the tables of one kind to the pool.
    fn fill(&mut self, row: usize, batches: &[Batch<'_>], kind: Kind) -> Result<()> {
        let discretisation = self.discretisation;
        let program = discretisation.program();
        let mut pool = std::mem::take(&mut self.pool);
        for place in [Place::Points, Place::Nodes] {
            for (index, span) in discretisation.storage.row(row).spans.spans(place).iter().enumerate() {
                let choice = Choice::new(discretisation, span.region, place, kind);
                let first_vector = pool.size();
                for batch in span.range() {
                    let starts = match place {
                        Place::Points => self.at_points(
                            &choice,
                            &batches[batches.partition_point(|own| own.index < batch)],
                            &mut pool,
                        ),
                        Place::Nodes => self.at_nodes(&choice, batch, &mut pool),
                    };
                    let first = (batch - span.first) * choice.region.starts();
                    let entries = &mut pool.starts_mut(program.geometry.addressing, place)[index][first..];
                    for (entry, start) in starts.ok_or_else(|| self.out_of_range(row))? {
                        entries[entry] = start;
                    }
                }
                if place == Place::Points {
                    pool.end_span(kind, first_vector);
                }
            }
            pool.end_section();
        }
        self.pool = pool;
        Ok(())
    }

    /// Where each chosen table starts in the pool. `values` gives a table, and `constant` the lanes of a constant.
    fn store(
        &self,
        choice: &Choice<'_>,
        pool: &mut Pool,
        values: impl Fn(TableId) -> Vec<f64>,
        constant: impl Fn(&Coefficient) -> Vec<f64>,
    ) -> Option<Starts> {
        let mut starts = Starts::new();
        for chosen in &choice.tables {
            let start = match chosen.twin {
                Some(earlier) => starts[earlier].1,
                None => pool.add::<T>(&values(chosen.table), chosen.conversion, chosen.lines)?,
            };
            starts.push((chosen.table.into(), start));
        }
        if choice.has_constants {
            let converted = |coefficient: &Coefficient| {
                let conversion = self.discretisation.units.conversion(coefficient);
                constant(coefficient).into_iter().map(move |value| value * conversion)
            };
            let all: Vec<f64> = choice.region.constants.iter().flat_map(converted).collect();
            let one_line = Lines { count: 1, side: choice.region.constants.len(), stride: 1 };
            starts.push((choice.region.tables.len(), pool.add::<T>(&all, 1.0, one_line)?));
        }
        Some(starts)
    }

    /// The coefficients of a batch of elements. They are zero in its empty lanes.
    fn at_points(&self, choice: &Choice<'_>, batch: &Batch<'_>, pool: &mut Pool) -> Option<Starts> {
        let Discretisation { layout, dt, .. } = self.discretisation;
        let lookup = |variable| match &batch.sample {
            Some(sample) => sample.variable(variable, *dt),
            None => self.constant(variable),
        };
        let evaluation = Evaluation::new(&self.definitions, &lookup);
        let values = |table: TableId| match &batch.sample {
            Some(sample) => batch.spread(evaluation.get(choice.region.tables[table].coefficient.value), sample),
            None => vec![0.0; layout.batch],
        };
        // On a lattice the nodes of an empty lane may be in use, and take their constants from here.
        let constant = |coefficient: &Coefficient| match coefficient.place {
            Place::Points => batch.in_lanes(evaluation.get(coefficient.value), layout.width),
            Place::Nodes => vec![evaluation.get(coefficient.value).values()[0]; layout.width],
        };
        self.store(choice, pool, values, constant)
    }

    /// The coefficients of a block of nodes. Its tables are zero where there is no free node, so its fields stay zero there.
    fn at_nodes(&self, choice: &Choice<'_>, block: usize, pool: &mut Pool) -> Option<Starts> {
        let layout = &self.discretisation.layout;
        let size = layout.block;
        let lookup = |variable| match variable {
            Variable::Lump(index) => Cow::Owned(Array::along(0, self.lumped.raw[index].block(block, size).to_vec())),
            other => self.constant(other),
        };
        let evaluation = Evaluation::new(&self.definitions, &lookup);
        let values = |table: TableId| {
            // A line may start at a fixed node.
            let too_many = if choice.of_lines.contains(&table) { f64::INFINITY } else { FIXED };
            let mut values = evaluation.get(choice.region.tables[table].coefficient.value).spread([size, 1, 1]);
            for (value, &count) in values.iter_mut().zip(self.counts.block(block, size)) {
                *value = if count > 0.0 && count < too_many { *value } else { 0.0 };
            }
            values
        };
        let constant = |coefficient: &Coefficient| match coefficient.place {
            Place::Points => vec![0.0; layout.width],
            Place::Nodes => vec![evaluation.get(coefficient.value).values()[0]; layout.width],
        };
        self.store(choice, pool, values, constant)
    }

    fn constant(&self, variable: Variable) -> Cow<'static, Array> {
        Cow::Owned(Array::uniform(self.discretisation.domain().constant(variable, self.discretisation.dt)))
    }

    fn out_of_range(&self, row: usize) -> Error {
        let domain = self.discretisation.domain();
        let first =
            self.discretisation.layout.elements(row.saturating_sub(1), 0).into_iter().flatten().next().unwrap_or(0);
        let message = format!(
            "a coefficient of the scheme is not a finite {} in the row of elements that starts near {}: \
             check the materials, the parameters and the step",
            std::any::type_name::<T>(),
            point(&domain.cells.points(&[first], &domain.rule).coordinates(0))
        );
        Error::new(Subject::Step, message)
    }
}

/// What the elements of a batch add to a lumped coefficient, if anything.
fn share_of_sum<T>(discretisation: &Discretisation<T>, lumped: &Lumped, batch: &Batch<'_>) -> Option<Vec<f64>> {
    let program = discretisation.program();
    let region = &program.regions[batch.region];
    let adds = match lumped.over {
        Support::Elements(zone) => region.zone.covers(zone),
        Support::Lacking(field) => !program.stores(batch.region, field),
        Support::LowFaces(_) => region.separable,
    };
    if !adds {
        return None;
    }
    let sample = batch.sample.as_ref()?;
    let mut values = batch.spread(&sample.evaluate(&lumped.formula, discretisation.dt), sample);
    if let Support::LowFaces(axis) = lumped.over {
        let stride = discretisation.domain().rule.points(axis) * discretisation.layout.width;
        values.chunks_mut(stride * program.side(Place::Points)).for_each(|lines| lines[stride..].fill(0.0));
    }
    Some(values)
}

/// What they add to the count at each node.
fn share_of_count<T>(discretisation: &Discretisation<T>, batch: &Batch<'_>) -> Option<Vec<f64>> {
    let domain = discretisation.domain();
    let mut counts = batch.spread(&Array::uniform(1.0), batch.sample.as_ref()?);
    for (lane, &element) in batch.elements.iter().enumerate() {
        for point in domain.cells.fixed_points(element, &domain.rule) {
            counts[point * discretisation.layout.width + lane] *= FIXED;
        }
    }
    Some(counts)
}
