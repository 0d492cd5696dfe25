//! One block of a domain, laid out for a program and a step.

use std::ops::Range;

use super::binding::Binding;
use super::units::Units;
use crate::engine::layout::rows::BatchAt;
use crate::engine::layout::storage::Storage;
use crate::engine::layout::{Arrangement, Layout};
use crate::engine::number::Number;
use crate::error::Result;
use crate::kernel::graph::Level;
use crate::kernel::program::{FieldId, Program, RegionId};
use crate::numerics::array::Array;
use crate::problem::domain::Domain;
use crate::problem::sample::Sample;

pub struct Discretisation<T> {
    pub binding: Binding,
    pub dt: f64,
    pub layout: Layout,
    pub units: Units,
    pub storage: Storage<T>,
}

/// A batch of a row, and the medium at its elements.
pub struct Batch<'a> {
    pub index: usize,
    pub region: RegionId,
    /// The element in each lane. The empty lanes repeat one of the others.
    pub elements: Vec<usize>,
    /// The lanes that are empty.
    empty: Vec<usize>,
    /// `None` if all are.
    pub sample: Option<Sample<'a>>,
}

impl Batch<'_> {
    /// Values at each `[point][lane]`, with zeros in the empty lanes.
    pub fn spread(&self, values: &Array, sample: &Sample<'_>) -> Vec<f64> {
        let mut values = values.spread(sample.points.shape);
        for &lane in &self.empty {
            values[lane..].iter_mut().step_by(self.elements.len()).for_each(|value| *value = 0.0);
        }
        values
    }

    /// The value in each of so many lanes of what is constant in each element, with zeros in the empty ones.
    pub fn in_lanes(&self, values: &Array, width: usize) -> Vec<f64> {
        let is_empty = |lane: usize| self.sample.is_none() || self.empty.contains(&lane);
        (0..width).map(|lane| if is_empty(lane) { 0.0 } else { values.first_in(lane) }).collect()
    }
}

impl<T> Discretisation<T> {
    pub fn domain(&self) -> &Domain {
        self.binding.domain()
    }

    pub fn program(&self) -> &Program {
        self.binding.program()
    }

    /// The part of a field's levels that a batch of a box takes, or the whole row of another mesh.
    pub fn part(&self, field: FieldId, BatchAt { row, batch }: BatchAt) -> Range<usize>
    where
        T: Number,
    {
        let Self { storage, layout, .. } = self;
        match layout.arrangement {
            Arrangement::Listed(_) => storage.extent(field, &(row..row + 1)),
            Arrangement::Boxed(_) => {
                let size = layout.size(self.program().fields[field].place());
                storage.start(layout, field, row, batch).map_or(0..0, |start| start..start + size)
            }
        }
    }

    /// Whether that part is zero in some levels of a step.
    ///
    /// # Safety
    /// No other thread writes there.
    pub unsafe fn is_zero(&self, at: BatchAt, step: i64, mut levels: impl Iterator<Item = Level>) -> bool
    where
        T: Number,
    {
        levels.all(|Level { field, age }| {
            let part = self.part(field, at);
            let start = self.storage.level(field, step - age as i64).start();
            // SAFETY: the storage gave this part, and the caller has promised the rest.
            T::are_zero(unsafe { std::slice::from_raw_parts(start.add(part.start), part.len()) })
        })
    }

    fn batch(&self, row: usize, index: usize, region: RegionId) -> Result<Batch<'_>> {
        let lanes = self.layout.elements(row, index);
        let filler = lanes.iter().find_map(|&lane| lane);
        let elements: Vec<usize> = lanes.iter().filter_map(|lane| lane.or(filler)).collect();
        let empty = (0..lanes.len()).filter(|&lane| lanes[lane].is_none()).collect();
        let sample = filler.map(|_| self.domain().sample(&elements)).transpose()?;
        Ok(Batch { index, region, elements, empty, sample })
    }

    /// Those batches of a row whose index is `wanted`.
    pub fn batches(&self, row: usize, wanted: impl Fn(usize) -> bool) -> Result<Vec<Batch<'_>>> {
        let mut batches = Vec::new();
        for span in &self.layout.row(row).batches {
            for index in span.range().filter(|&index| wanted(index)) {
                batches.push(self.batch(row, index, span.region)?);
            }
        }
        Ok(batches)
    }
}
