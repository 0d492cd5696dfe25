//! Elements in rows of batches, and nodes in rows of blocks.
//!
//! The elements of a row touch only nodes of that row and the next. That one fact lets a sweep update nodes as it
//! goes, lets the next step follow one row behind, and tells blocks what to exchange. The last row has no elements.

pub mod boxed;
pub mod lattice;
pub mod listed;
pub mod ring;
pub mod rows;
pub mod storage;

use std::ops::Range;
use std::sync::Arc;

use crate::engine::setup::binding::Binding;
use crate::error::Result;
use crate::kernel::program::{Addressing, Place, Program};
use crate::mesh::cells::Cells;
use boxed::Boxed;
use lattice::Lattice;
use listed::Listed;
use rows::{Cuboid, Position, Row, Site, Territory};

/// How the whole mesh is arranged, which does not depend on how it is cut into blocks.
pub enum Whole {
    Lattice(Arc<Lattice>),
    Listed(Arc<Listed>),
}

impl Whole {
    pub fn new(binding: &Binding, width: usize) -> Result<Self> {
        Ok(match (&binding.domain().cells, binding.program().geometry.addressing) {
            (Cells::Grid(grid), Addressing::Lattice) => Self::Lattice(Lattice::new(binding, grid, width)?.into()),
            _ => Self::Listed(Listed::new(binding, width)?.into()),
        })
    }

    pub fn site(&self, element: usize) -> Site {
        match self {
            Self::Lattice(lattice) => lattice.lane(element).site,
            Self::Listed(listed) => [0, listed.position(element).row as isize, 0],
        }
    }
}

pub enum Arrangement {
    Boxed(Boxed),
    /// All blocks share the rows, and each holds some.
    Listed(Arc<Listed>),
}

/// The layout of one block.
pub struct Layout {
    /// The elements in a batch.
    pub width: usize,
    /// The values in a batch of a discontinuous field.
    pub batch: usize,
    /// The values in a block of a continuous field.
    pub block: usize,
    /// The rows that it stores. The last is only read.
    pub held: Range<usize>,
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
    pub fn new(whole: &Whole, program: &Program, width: usize, territory: &Territory) -> Self {
        let arrangement = match whole {
            Whole::Lattice(lattice) => Arrangement::Boxed(Boxed::new(lattice.clone(), territory)),
            Whole::Listed(listed) => Arrangement::Listed(listed.clone()),
        };
        let held = match &arrangement {
            Arrangement::Boxed(boxed) => 0..boxed.rows(),
            Arrangement::Listed(_) => territory.held[1].start as usize..territory.held[1].end as usize + 1,
        };
        let [batch, block] = [Place::Points, Place::Nodes].map(|place| program.size(place) * width);
        Self { width, batch, block, held, arrangement }
    }

    /// The values in a batch or in a block.
    pub fn size(&self, place: Place) -> usize {
        match place {
            Place::Points => self.batch,
            Place::Nodes => self.block,
        }
    }

    /// The rows in which it has elements to compute.
    pub fn rows(&self) -> Range<usize> {
        self.held.start..self.held.end - 1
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
            Arrangement::Boxed(boxed) => boxed.site(row, batch).map_or(Vec::new(), |site| boxed.lattice.elements(site)),
            Arrangement::Listed(listed) => listed.elements(row, batch),
        }
    }

    /// Where a batch is in the whole mesh.
    pub fn site(&self, row: usize, batch: usize) -> Option<Site> {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.site(row, batch),
            Arrangement::Listed(_) => Some([0, row as isize, 0]),
        }
    }

    /// Where an element is that the block owns.
    pub fn position(&self, element: usize) -> Position {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.position(boxed.lattice.lane(element)),
            Arrangement::Listed(listed) => listed.position(element),
        }
    }

    /// Every place at which the block or its halo has an element.
    pub fn images(&self, element: usize) -> Vec<Position> {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed
                .lattice
                .images(element, &boxed.held)
                .into_iter()
                .filter(|lane| boxed.uses(lane.site))
                .map(|lane| boxed.position(lane))
                .collect(),
            Arrangement::Listed(listed) => {
                Some(listed.position(element)).filter(|at| self.rows().contains(&at.row)).into_iter().collect()
            }
        }
    }

    /// The batches of a row that a substep must compute, for the `owned` ones to be right after so many `more`.
    pub fn needed(&self, row: usize, owned: &Cuboid, more: usize) -> Range<usize> {
        match &self.arrangement {
            Arrangement::Boxed(boxed) => boxed.needed(row, more),
            Arrangement::Listed(_) => {
                let rows = owned[1].start - more as isize - 1..owned[1].end + more as isize;
                0..if rows.contains(&(row as isize)) { usize::MAX } else { 0 }
            }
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
    ///
    /// It goes backwards, so that an element comes before the one on its right, whether or not they share a batch.
    pub fn add(&mut self, nodes: BatchNodes<'_>, values: &[f64]) {
        let sums = &mut self.values[nodes.base..];
        nodes.offsets.iter().zip(values).rev().for_each(|(&node, value)| sums[node as usize] += value);
    }

    /// The sums on one block, of so many values.
    pub fn block(&self, block: usize, size: usize) -> &[f64] {
        &self.values[block * size..][..size]
    }
}
