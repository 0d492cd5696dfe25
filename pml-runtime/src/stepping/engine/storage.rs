//! The fields' arrays. Each level is one array, row after row, with room only where its field is stored.

use std::ops::Range;

use super::Number;
use super::layout::{Home, Layout, Row, Span, find};
use crate::error::Result;
use crate::kernel::program::{Geometry, Program};
use crate::memory::Pages;

/// A row, and where its values are.
pub struct Shelf {
    pub row: Row,
    /// `[field]`: where the row starts in each of the field's levels.
    pub starts: Vec<usize>,
    /// `[span][field]`: where a span of batches starts in a discontinuous field.
    pub batches: Vec<usize>,
    /// `[span][field]`: where a span of blocks starts in a continuous field.
    pub blocks: Vec<usize>,
    /// Where the row starts in a sum.
    pub nodes: usize,
}

/// One level of a field, or one sum.
pub struct Level<T> {
    pages: Pages<T>,
    /// Arrays start at different offsets within a page, so that the same node of each has a different cache set.
    offset: usize,
}

impl<T: Number> Level<T> {
    fn new(length: usize, index: usize) -> Result<Self> {
        let offset = index % 7 * 9 * T::WIDTH;
        let mut pages = Pages::new(length + offset)?;
        pages.values_mut().iter_mut().step_by(512).for_each(|value| *value = std::hint::black_box(T::from_f64(0.0)));
        Ok(Self { pages, offset })
    }

    pub fn values(&self) -> &[T] {
        &self.pages.values()[self.offset..]
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.pages.values_mut()[self.offset..]
    }

    /// The first value, for the threads of a sweep.
    pub fn start(&self) -> *mut T {
        self.pages.start().wrapping_add(self.offset)
    }
}

pub struct Storage<T> {
    /// The rows that this rank holds.
    pub held: Range<usize>,
    /// One for each of those, and one that marks the end.
    shelves: Vec<Shelf>,
    /// `[field][slot]`.
    pub levels: Vec<Vec<Level<T>>>,
    /// On an unstructured mesh, the sum for each continuous field. All are zero between steps.
    pub sums: Vec<Level<T>>,
    /// `[region][field]`.
    stores: Vec<Vec<bool>>,
    continuous: Vec<bool>,
    everywhere: Vec<bool>,
}

impl<T: Number> Storage<T> {
    pub fn new(layout: &Layout, program: &Program, held: Range<usize>) -> Result<Self> {
        let count = program.fields.len();
        let stores: Vec<Vec<bool>> =
            program.regions.iter().map(|region| (0..count).map(|field| region.stores(field)).collect()).collect();
        let continuous: Vec<bool> = program.fields.iter().map(|stored| stored.field.continuous).collect();
        let everywhere: Vec<bool> =
            program.fields.iter().map(|stored| stored.field.continuous && stored.everywhere).collect();
        let (mut ends, mut nodes, mut shelves) = (vec![0; count], 0, Vec::new());
        for row in held.clone().map(|row| layout.row(row)).chain([Row::default()]) {
            let starts = ends.clone();
            let mut place = |spans: &[Span], of_nodes: bool, size: usize| {
                let mut places = Vec::new();
                for (span, field) in spans.iter().flat_map(|span| (0..count).map(move |field| (span, field))) {
                    places.push(if everywhere[field] {
                        starts[field] + span.first * layout.block
                    } else {
                        ends[field]
                    });
                    if continuous[field] == of_nodes && !everywhere[field] && stores[span.region][field] {
                        ends[field] += span.count * size;
                    }
                }
                places
            };
            let (batches, blocks) = (place(&row.batches, false, layout.batch), place(&row.blocks, true, layout.block));
            (0..count).filter(|&field| everywhere[field]).for_each(|field| ends[field] += row.length * layout.block);
            let start = nodes;
            nodes += row.length * layout.block;
            shelves.push(Shelf { row, starts, batches, blocks, nodes: start });
        }
        let mut index = 0..;
        let mut arrays = |count: usize, length: usize| {
            index.by_ref().take(count).map(|index| Level::new(length, index)).collect::<Result<Vec<_>>>()
        };
        let levels = program
            .fields
            .iter()
            .zip(&ends)
            .map(|(stored, &length)| arrays(stored.slots, length))
            .collect::<Result<_>>()?;
        let sums = arrays(if program.geometry == Geometry::Box { 0 } else { program.sums() }, nodes)?;
        Ok(Self { held, shelves, levels, sums, stores, continuous, everywhere })
    }

    pub fn shelf(&self, row: usize) -> &Shelf {
        &self.shelves[row - self.held.start]
    }

    /// The part of a field's levels that some rows take.
    pub fn extent(&self, field: usize, rows: &Range<usize>) -> Range<usize> {
        self.shelf(rows.start).starts[field]..self.shelf(rows.end).starts[field]
    }

    /// Where a batch of a discontinuous field, or a block of a continuous one, starts in its levels.
    pub fn place(&self, layout: &Layout, field: usize, row: usize, batch: usize) -> Option<usize> {
        let shelf = self.shelf(row);
        if self.everywhere[field] {
            return Some(shelf.starts[field] + batch * layout.block);
        }
        let (spans, places, size) = match self.continuous[field] {
            true => (&shelf.row.blocks, &shelf.blocks, layout.block),
            false => (&shelf.row.batches, &shelf.batches, layout.batch),
        };
        let index = find(spans, batch).filter(|&index| self.stores[spans[index].region][field])?;
        Some(places[index * self.continuous.len() + field] + (batch - spans[index].first) * size)
    }

    /// Where a field is at each point of an element, wherever it is stored on this rank.
    pub fn places(&self, layout: &Layout, field: usize, Home { row, batch, lane }: Home) -> Vec<Option<usize>> {
        let lanes = (lane..layout.batch).step_by(layout.width);
        if !self.continuous[field] {
            let start = self.place(layout, field, row, batch);
            return lanes.map(|at| Some(start? + at)).collect();
        }
        let ((base, nodes), shelf) = (layout.nodes(row, batch), self.shelf(row));
        let length = shelf.row.length * layout.block;
        let place = |node: usize| match node.checked_sub(length) {
            Some(_) if row + 1 == self.held.end => None,
            _ if self.everywhere[field] => Some(shelf.starts[field] + node),
            Some(node) => Some(self.place(layout, field, row + 1, node / layout.block)? + node % layout.block),
            None => Some(self.place(layout, field, row, node / layout.block)? + node % layout.block),
        };
        lanes.map(|at| place(base + nodes[at] as usize)).collect()
    }
}
