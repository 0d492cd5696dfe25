//! Elements in rows of batches, and nodes in rows of blocks.
//!
//! The elements of a row touch only nodes of that row and the next. That one fact lets a sweep update nodes as it
//! goes, lets the next step follow one row behind, and tells ranks what to exchange. The last row has no elements.

use super::boxed::Boxed;
use super::listed::Listed;
use crate::error::Result;
use crate::kernel::program::{Geometry, Program};
use crate::mesh::cells::Cells;
use crate::problem::domain::Domain;

/// Consecutive batches, or blocks of nodes, that one kernel handles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub region: usize,
    /// Counted from the start of the row.
    pub first: usize,
    pub count: usize,
}

/// The index of the span that holds a batch.
pub fn find(spans: &[Span], batch: usize) -> Option<usize> {
    let index = spans.partition_point(|span| span.first + span.count <= batch);
    spans.get(index).filter(|span| span.first <= batch).map(|_| index)
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    pub batches: Vec<Span>,
    /// On a box these are the batches, since each element owns a block's share of nodes.
    pub blocks: Vec<Span>,
    /// Its blocks, unused ones included.
    pub length: usize,
}

pub enum Arrangement {
    Boxed(Boxed),
    Listed(Listed),
}

pub struct Layout {
    /// The elements in a batch.
    pub width: usize,
    /// The values in a batch of a discontinuous field.
    pub batch: usize,
    /// The values in a block of a continuous field.
    pub block: usize,
    pub arrangement: Arrangement,
}

/// Where an element is.
#[derive(Clone, Copy)]
pub struct Home {
    pub row: usize,
    pub batch: usize,
    pub lane: usize,
}

impl Layout {
    pub fn new(domain: &Domain, program: &Program, width: usize) -> Result<Self> {
        let regions: [usize; 8] = std::array::from_fn(|damped| domain.region(program, damped as u8));
        let arrangement = match (&domain.cells, program.geometry) {
            (Cells::Grid(grid), Geometry::Box) => Arrangement::Boxed(Boxed::new(domain, grid, width, regions)?),
            _ => Arrangement::Listed(Listed::new(domain, width, regions)?),
        };
        let cube = |side: usize| side.pow(program.dimension as u32) * width;
        Ok(Self { width, batch: cube(program.order + 1), block: cube(program.order), arrangement })
    }

    /// How many rows there are.
    pub fn rows(&self) -> usize {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.rows(),
            Arrangement::Listed(listed) => listed.rows.len(),
        }
    }

    pub fn row(&self, row: usize) -> Row {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.row(row),
            Arrangement::Listed(listed) => listed.rows[row].clone(),
        }
    }

    /// The blocks of a row, unused ones included.
    pub fn length(&self, row: usize) -> usize {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.length(),
            Arrangement::Listed(listed) => listed.rows[row].length,
        }
    }

    /// The element in each lane of a batch that is not empty.
    pub fn elements(&self, row: usize, batch: usize) -> Vec<Option<usize>> {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.elements(row, batch),
            Arrangement::Listed(listed) => listed.elements(row, batch),
        }
    }

    pub fn home(&self, element: usize) -> Home {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.home(element),
            Arrangement::Listed(listed) => listed.home(element),
        }
    }

    /// The node at each `[point][lane]` of a batch, counted from the start of its row: the sum of the first result
    /// and an entry of the second.
    pub fn nodes(&self, row: usize, batch: usize) -> (usize, &[u32]) {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => (batch * self.block, &boxed.pattern),
            Arrangement::Listed(listed) => (0, &listed.nodes[row][batch * self.batch..][..self.batch]),
        }
    }

    /// If rows may be cut into tiles: their blocks, and how many of those further on a batch touches nodes.
    pub fn tileable(&self) -> Option<(usize, usize)> {
        let Arrangement::Boxed(boxed) = &self.arrangement else { return None };
        boxed.can_be_tiled().then(|| (boxed.length(), boxed.reach()))
    }

    /// Whether a row has the same geometry, damping and neighbours as the one before.
    pub fn repeats(&self, row: usize) -> bool {
        matches!(&self.arrangement, Arrangement::Boxed(boxed) if boxed.repeats(row))
    }
}

/// Sums over the nodes of one row and the next, for work at set-up.
#[derive(Default)]
pub struct Window {
    pub values: Vec<f64>,
}

impl Window {
    /// Drops the `passed` nodes of the first row, and reaches to `length` nodes.
    pub fn slide(&mut self, passed: usize, length: usize) {
        self.values.drain(..passed.min(self.values.len()));
        self.values.resize(length, 0.0);
    }

    /// Adds values at the `[point][lane]`s of a batch.
    pub fn add(&mut self, (base, nodes): (usize, &[u32]), values: &[f64]) {
        let sums = &mut self.values[base..];
        nodes.iter().zip(values).for_each(|(&node, value)| sums[node as usize] += value);
    }
}
