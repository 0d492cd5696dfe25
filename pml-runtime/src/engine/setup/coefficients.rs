//! Works out the tables of each row from the medium.

use std::borrow::Cow;

use super::discretisation::{Batch, Discretisation};
use super::tables::{Lines, Pool, RowTables};
use crate::engine::layout::Window;
use crate::engine::number::Number;
use crate::error::{Error, Result, Subject};
use crate::kernel::call::TableStart;
use crate::kernel::program::{FieldId, Lumped, LumpedId, Place, Quantity, RegionId, Support, TableId, TiVec};
use crate::numerics::array::Array;
use crate::numerics::formula::Variable;
use crate::wording::point;

/// Added to a node's count of elements where fields vanish.
const FIXED: f64 = 1e9;

/// Whether some tables follow a material that varies.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Uniform,
    Varying,
}

/// Sets up the rows of a run one after another, since each adds to the nodes of the next.
///
/// In a row that repeats the one before, only what follows a varying material is worked out again.
pub struct Coefficients<'a, T> {
    discretisation: &'a Discretisation<T>,
    lumped: TiVec<LumpedId, Window>,
    /// The number of elements at each node.
    counts: Window,
    /// For each continuous field that some region lacks, the number of those elements at each node.
    lacking: Vec<(FieldId, Window)>,
    /// The last row that was built.
    built: Option<usize>,
    /// Its uniform tables alone, and all of them.
    uniform: Pool,
    pool: Pool,
}

impl<'a, T: Number> Coefficients<'a, T> {
    pub fn new(discretisation: &'a Discretisation<T>) -> Self {
        let fields = discretisation.program().fields.iter_enumerated();
        let is_partial = fields.filter(|(_, stored)| stored.has_sum() && !stored.everywhere);
        Self {
            discretisation,
            lumped: discretisation.program().lumped.iter().map(|_| Window::default()).collect(),
            counts: Window::default(),
            lacking: is_partial.map(|(field, _)| (field, Window::default())).collect(),
            built: None,
            uniform: Pool::default(),
            pool: Pool::default(),
        }
    }

    pub fn row(&mut self, row: usize, batches: &[Batch<'_>]) -> Result<RowTables> {
        let follows = self.built.replace(row).is_some_and(|built| built + 1 == row);
        if row > 0 && !follows {
            let lacking = self.lacking.iter_mut().map(|(_, window)| window);
            self.lumped.iter_mut().chain([&mut self.counts]).chain(lacking).for_each(|window| window.values.clear());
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
        // A clone takes no more memory than it needs.
        Ok(self.pool.tables.clone())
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
            for (field, window) in &mut self.lacking {
                let lacks = |batch: &Batch<'_>| !discretisation.program().stores(batch.region, *field);
                add(window, &|batch| {
                    batch.sample.as_ref().filter(|_| lacks(batch)).map(|own| batch.spread(&Array::uniform(1.0), own))
                });
            }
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
                .map(|span| vec![TableStart::default(); span.count * program.regions[span.region].tables.len()]);
            *self.pool.tables.starts_mut(program.geometry, place) = room.collect();
        }
    }

    /// Adds the tables of one kind to the pool.
    fn fill(&mut self, row: usize, batches: &[Batch<'_>], kind: Kind) -> Result<()> {
        let discretisation = self.discretisation;
        let program = discretisation.program();
        for place in [Place::Points, Place::Nodes] {
            for (index, span) in discretisation.storage.row(row).spans.spans(place).iter().enumerate() {
                let region = &program.regions[span.region];
                let of_kind = region
                    .tables_at(place)
                    .filter(|(_, table)| discretisation.binding.varies(table) == (kind == Kind::Varying));
                let chosen: Vec<_> = of_kind.collect();
                for batch in span.range() {
                    for &(id, table) in &chosen {
                        let values = match place {
                            Place::Points => {
                                self.at_points(id, &batches[batches.partition_point(|own| own.index < batch)])
                            }
                            Place::Nodes => self.at_nodes(span.region, id, batch),
                        };
                        let start = self.pool.add::<T>(
                            &values,
                            discretisation.units.conversion(table),
                            Lines::of(program, table),
                        );
                        let entry = (batch - span.first) * region.tables.len() + usize::from(id);
                        self.pool.tables.starts_mut(program.geometry, place)[index][entry] =
                            start.ok_or_else(|| self.out_of_range(row))?;
                    }
                }
            }
            self.pool.tables.end_section();
        }
        Ok(())
    }

    fn at_points(&self, table: TableId, batch: &Batch<'_>) -> Vec<f64> {
        let formula = &self.discretisation.program().regions[batch.region].tables[table].formula;
        match &batch.sample {
            Some(sample) => batch.spread(&sample.evaluate(formula, self.discretisation.dt), sample),
            None => vec![0.0; self.discretisation.layout.batch],
        }
    }

    /// A table on one block. Where there is no free node it is zero, so the field stays zero there.
    fn at_nodes(&self, region: RegionId, table: TableId, block: usize) -> Vec<f64> {
        let program = self.discretisation.program();
        let size = self.discretisation.layout.block;
        let values = program.regions[region].tables[table].formula.evaluate(&|variable| {
            Cow::Owned(match variable {
                Variable::Lump(index) => Array::along(0, self.lumped.raw[index].block(block, size).to_vec()),
                other => Array::uniform(self.discretisation.domain().constant(other, self.discretisation.dt)),
            })
        });
        // A line may start at a fixed node.
        let is_of_lines = program.work_in(region).flat_map(|work| &work.lines).any(|line| line.table == table);
        let too_many = if is_of_lines { f64::INFINITY } else { FIXED };
        let mut values = values.spread([size, 1, 1]);
        for (value, &count) in values.iter_mut().zip(self.counts.block(block, size)) {
            *value = if count > 0.0 && count < too_many { *value } else { 0.0 };
        }
        // Beside a region that lacks a field, its sum holds whatever was last in a carry. Nothing needs the field there.
        let target = program.regions[region].tables[table].to;
        for (_, window) in self.lacking.iter().filter(|(field, _)| target == Quantity::Field(*field)) {
            values
                .iter_mut()
                .zip(window.block(block, size))
                .filter(|(_, count)| **count > 0.0)
                .for_each(|(value, _)| *value = 0.0);
        }
        values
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
        Support::Elements(dampings) => region.dampings.covers(dampings),
        Support::LowFaces(_) => region.separable,
    };
    let sample = batch.sample.as_ref().filter(|_| adds)?;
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
