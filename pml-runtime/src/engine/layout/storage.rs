//! The fields' arrays. Each level is one array, row after row, with room only where its field is stored.

use std::ops::Range;

use super::ring::{Ring, Values};
use super::rows::{Position, Row, Span, find};
use super::{BatchNodes, Layout};
use crate::engine::number::Number;
use crate::error::Result;
use crate::kernel::graph::Level;
use crate::kernel::program::{Addressing, FieldId, Place, Program, RegionId, TiVec};

/// Where something starts in the levels of each field.
pub type Starts = TiVec<FieldId, usize>;

/// A row, and where its values are.
pub struct StoredRow {
    pub spans: Row,
    pub starts: Starts,
    /// For each span of batches. Only the discontinuous fields count.
    pub batches: Vec<Starts>,
    /// For each span of blocks. Only the continuous fields count.
    pub blocks: Vec<Starts>,
    /// Where the row starts in a sum.
    pub first_node: usize,
}

/// Where a field has room.
struct Room {
    place: Place,
    /// Whether it has every block of every row, used or not, so that elements can reach their neighbours' nodes.
    has_every_block: bool,
    regions: TiVec<RegionId, bool>,
}

pub struct Storage<T> {
    /// The rows that the block holds.
    pub held: Range<usize>,
    /// One for each of those, and one that marks the end.
    rows: Vec<StoredRow>,
    pub rings: TiVec<FieldId, Ring<T>>,
    /// On an unstructured mesh, the sum for each continuous field. All are zero between steps.
    pub sums: Vec<Values<T>>,
    rooms: TiVec<FieldId, Room>,
    /// The field whose ring each has.
    homes: TiVec<FieldId, FieldId>,
    /// For a taped field, its lag.
    lags: TiVec<FieldId, Option<usize>>,
}

/// Hands out room, row after row.
struct Allotment<'a> {
    layout: &'a Layout,
    rooms: &'a TiVec<FieldId, Room>,
    /// How much each field has taken, and how much a sum has.
    taken: Starts,
    nodes: usize,
}

impl Allotment<'_> {
    fn span(&mut self, span: &Span, place: Place) -> Starts {
        let mut starts = self.taken.clone();
        for (field, room) in self.rooms.iter_enumerated() {
            if room.has_every_block {
                starts[field] += span.first * self.layout.block;
            } else if room.place == place && room.regions[span.region] {
                self.taken[field] += span.count * self.layout.size(place);
            }
        }
        starts
    }

    fn row(&mut self, spans: Row) -> StoredRow {
        let starts = self.taken.clone();
        let batches = spans.batches.iter().map(|span| self.span(span, Place::Points)).collect();
        let blocks = spans.blocks.iter().map(|span| self.span(span, Place::Nodes)).collect();
        let nodes = spans.length * self.layout.block;
        for (taken, _) in self.taken.iter_mut().zip(self.rooms).filter(|(_, room)| room.has_every_block) {
            *taken += nodes;
        }
        self.nodes += nodes;
        StoredRow { spans, starts, batches, blocks, first_node: self.nodes - nodes }
    }
}

impl<T: Number> Storage<T> {
    pub fn new(layout: &Layout, program: &Program) -> Result<Self> {
        let held = layout.held.clone();
        let room = |field: FieldId| Room {
            place: program.fields[field].place(),
            has_every_block: program.fields[field].field.continuous && program.fields[field].everywhere,
            regions: program.regions.keys().map(|region| program.stores(region, field)).collect(),
        };
        let rooms = program.fields.keys().map(room).collect();
        let mut allotment = Allotment { layout, rooms: &rooms, taken: vec![0; program.fields.len()].into(), nodes: 0 };
        let spans = held.clone().map(|row| layout.row(row)).chain([Row::default()]);
        let rows = spans.map(|spans| allotment.row(spans)).collect();

        let mut made = 0;
        let mut ring = |length: usize, size: usize| {
            made += length;
            Ring::new(length, size, made - length)
        };
        let rings = program.fields.iter().zip(&allotment.taken).map(|(stored, &size)| ring(stored.own_levels(), size));
        let rings = rings.collect::<Result<_>>()?;
        let sums =
            ring(if program.geometry.addressing == Addressing::Lattice { 0 } else { program.sums() }, allotment.nodes)?
                .arrays;
        let homes = program.fields.keys().map(|field| program.home(field)).collect();
        let lags = program.fields.iter().map(|stored| stored.taping().map(|taping| taping.lag)).collect();
        Ok(Self { held, rows, rings, sums, rooms, homes, lags })
    }

    pub fn row(&self, row: usize) -> &StoredRow {
        &self.rows[row - self.held.start]
    }

    /// The level of a field that a step computed; or, of a taped field, the one that it reads.
    pub fn level(&self, field: FieldId, step: i64) -> &Values<T> {
        self.rings[self.homes[field]].level(self.lags[field].map_or(step, |lag| lag as i64 - step))
    }

    /// The level of a field that a step computed.
    pub fn level_mut(&mut self, field: FieldId, step: i64) -> &mut Values<T> {
        self.rings[self.homes[field]].level_mut(step)
    }

    /// The levels that the steps up to one have written, as far as the next may read them. Each is in its own array.
    pub fn live_levels(&self, program: &Program) -> impl Iterator<Item = Level> {
        let is_live = |level: &Level| self.lags[level.field].is_none() && level.age < self.rings[level.field].length();
        program.levels().filter(is_live)
    }

    /// The levels that a step writes.
    pub fn written_levels(&self) -> impl Iterator<Item = Level> {
        self.lags.iter_enumerated().filter(|(_, lag)| lag.is_none()).map(|(field, _)| Level::newest(field))
    }

    /// Whether a region computes a field.
    pub fn is_computed(&self, field: FieldId, region: RegionId) -> bool {
        self.rooms[field].regions[region]
    }

    /// The part of a field's levels that some rows take.
    pub fn extent(&self, field: FieldId, rows: &Range<usize>) -> Range<usize> {
        self.row(rows.start).starts[field]..self.row(rows.end).starts[field]
    }

    /// Where a batch of a discontinuous field, or a block of a continuous one, starts in its levels.
    pub fn start(&self, layout: &Layout, field: FieldId, row: usize, batch: usize) -> Option<usize> {
        let stored = self.row(row);
        let room = &self.rooms[field];
        if room.has_every_block {
            return Some(stored.starts[field] + batch * layout.block);
        }
        let spans = stored.spans.spans(room.place);
        let index = find(spans, batch).filter(|&index| room.regions[spans[index].region])?;
        let starts = if room.place == Place::Nodes { &stored.blocks[index] } else { &stored.batches[index] };
        Some(starts[field] + (batch - spans[index].first) * layout.size(room.place))
    }

    /// Where a block of a continuous field starts. It is counted from the start of a row, and may lie in the next.
    fn start_of_block(&self, layout: &Layout, field: FieldId, mut row: usize, mut block: usize) -> Option<usize> {
        if let Some(beyond) = block.checked_sub(self.row(row).spans.length) {
            row += 1;
            block = beyond;
        }
        // What lies beyond a halo, or on a fixed side, is in no block that is in use.
        if row + 1 >= self.held.end {
            return None;
        }
        find(&self.row(row).spans.blocks, block)?;
        self.start(layout, field, row, block)
    }

    /// Where a field is at each point of an element, wherever it is stored in this block.
    pub fn offsets(
        &self,
        layout: &Layout,
        field: FieldId,
        Position { row, batch, lane }: Position,
    ) -> Vec<Option<usize>> {
        let in_batch = (lane..layout.batch).step_by(layout.width);
        if self.rooms[field].place == Place::Points {
            let start = self.start(layout, field, row, batch);
            return in_batch.map(|at| Some(start? + at)).collect();
        }
        let BatchNodes { base, offsets } = layout.nodes(row, batch);
        // Most points lie in the block of the point before, which saves a search.
        let mut nodes_of_block = 0..0;
        let mut start = None;
        let offset = |at: usize| {
            let node = base + offsets[at] as usize;
            if !nodes_of_block.contains(&node) {
                let block = node / layout.block;
                nodes_of_block = block * layout.block..(block + 1) * layout.block;
                start = self.start_of_block(layout, field, row, block);
            }
            Some(start? + node - nodes_of_block.start)
        };
        in_batch.map(offset).collect()
    }
}
