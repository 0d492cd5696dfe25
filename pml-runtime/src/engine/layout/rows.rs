//! What every layout is made of: rows of spans, and the position of an element in them.

use std::ops::Range;

use crate::kernel::program::{Place, RegionId};

/// Consecutive batches of elements, or blocks of nodes, that one call of a kernel handles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub region: RegionId,
    /// Counted from the start of the row.
    pub first: usize,
    pub count: usize,
}

impl Span {
    pub fn range(&self) -> Range<usize> {
        self.first..self.first + self.count
    }
}

/// The index of the span that holds a batch.
pub fn find(spans: &[Span], batch: usize) -> Option<usize> {
    let index = spans.partition_point(|span| span.range().end <= batch);
    spans.get(index).filter(|span| span.first <= batch).map(|_| index)
}

/// Adds a batch to the end of some spans.
pub fn extend(spans: &mut Vec<Span>, region: RegionId, batch: usize) {
    match spans.last_mut() {
        Some(last) if last.region == region && last.range().end == batch => last.count += 1,
        _ => spans.push(Span { region, first: batch, count: 1 }),
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    pub batches: Vec<Span>,
    /// On a box these are the batches, since each element owns its part of a block.
    pub blocks: Vec<Span>,
    /// Its blocks, unused ones included.
    pub length: usize,
}

impl Row {
    pub fn spans(&self, place: Place) -> &[Span] {
        match place {
            Place::Points => &self.batches,
            Place::Nodes => &self.blocks,
        }
    }
}

/// Where a batch is in a layout.
#[derive(Clone, Copy)]
pub struct BatchAt {
    pub row: usize,
    pub batch: usize,
}

/// Where an element is in a layout.
#[derive(Clone, Copy)]
pub struct Position {
    pub row: usize,
    pub batch: usize,
    pub lane: usize,
}

/// A batch's place in the whole mesh: in its line, its plane and the box. On other meshes only the second counts, and
/// is the row. A halo may lie beyond the ends.
pub type Site = [isize; 3];

/// A range of sites along each axis.
pub type Cuboid = [Range<isize>; 3];

pub fn contains(cuboid: &Cuboid, site: Site) -> bool {
    cuboid.iter().zip(site).all(|(range, index)| range.contains(&index))
}

/// The batches of one block.
#[derive(Clone)]
pub struct Territory {
    pub owned: Cuboid,
    /// The same with its halo.
    pub held: Cuboid,
    /// The substeps that the halo lasts for.
    pub depth: usize,
}

/// An element's place in the whole mesh.
#[derive(Clone, Copy)]
pub struct Lane {
    pub site: Site,
    pub lane: usize,
}
