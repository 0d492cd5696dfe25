//! Elements in rows of batches, and nodes in rows of blocks.
//!
//! The elements of a row touch only nodes of that row and the next. That one fact lets a sweep update nodes as it
//! goes, lets the next step follow one row behind, and tells ranks what to exchange. The last row has no elements.

use super::binding::Binding;
use super::boxed::Boxed;
use super::listed::Listed;
use super::rows::{Position, Row};
use crate::error::Result;
use crate::kernel::program::{Geometry, Place};
use crate::mesh::cells::Cells;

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

/// The node at each `[point][lane]` of a batch: `base` plus one of the `offsets`, from the start of its row.
#[derive(Clone, Copy)]
pub struct BatchNodes<'a> {
    pub base: usize,
    pub offsets: &'a [u32],
}

/// Rows that may be cut into tiles.
#[derive(Clone, Copy)]
pub struct Tileable {
    /// The blocks in each.
    pub length: usize,
    /// How many blocks further on a batch touches nodes.
    pub reach: usize,
}

impl Layout {
    pub fn new(binding: &Binding, width: usize) -> Result<Self> {
        let program = binding.program();
        let arrangement = match (&binding.domain().cells, program.geometry) {
            (Cells::Grid(grid), Geometry::Box) => Arrangement::Boxed(Boxed::new(binding, grid, width)?),
            _ => Arrangement::Listed(Listed::new(binding, width)?),
        };
        Ok(Self {
            width,
            batch: program.size(Place::Points) * width,
            block: program.size(Place::Nodes) * width,
            arrangement,
        })
    }

    /// The values in a batch or in a block.
    pub fn size(&self, place: Place) -> usize {
        match place {
            Place::Points => self.batch,
            Place::Nodes => self.block,
        }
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
            Arrangement::Listed(listed) => listed.rows[row].spans.clone(),
        }
    }

    /// The nodes of a row, unused ones included.
    pub fn nodes_in(&self, row: usize) -> usize {
        let blocks = match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.length(),
            Arrangement::Listed(listed) => listed.rows[row].spans.length,
        };
        blocks * self.block
    }

    /// The element in each lane of a batch that is not empty.
    pub fn elements(&self, row: usize, batch: usize) -> Vec<Option<usize>> {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.elements(row, batch),
            Arrangement::Listed(listed) => listed.elements(row, batch),
        }
    }

    pub fn position(&self, element: usize) -> Position {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.position(element),
            Arrangement::Listed(listed) => listed.position(element),
        }
    }

    pub fn nodes(&self, row: usize, batch: usize) -> BatchNodes<'_> {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => BatchNodes { base: batch * self.block, offsets: &boxed.pattern },
            Arrangement::Listed(listed) => {
                BatchNodes { base: 0, offsets: &listed.rows[row].nodes[batch * self.batch..][..self.batch] }
            }
        }
    }

    pub fn tileable(&self) -> Option<Tileable> {
        let Arrangement::Boxed(boxed) = &self.arrangement else { return None };
        boxed.can_be_tiled().then(|| Tileable { length: boxed.length(), reach: boxed.reach() })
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
    pub fn add(&mut self, nodes: BatchNodes<'_>, values: &[f64]) {
        let sums = &mut self.values[nodes.base..];
        nodes.offsets.iter().zip(values).for_each(|(&node, value)| sums[node as usize] += value);
    }

    /// The sums on one block, of so many values.
    pub fn block(&self, block: usize, size: usize) -> &[f64] {
        &self.values[block * size..][..size]
    }
}
