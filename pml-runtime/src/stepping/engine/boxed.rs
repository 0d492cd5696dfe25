//! The rows of a box: lines of elements in 2D, planes in 3D. Nothing is stored for each element.
//!
//! An element owns the nodes that are not on its high faces. Past a high side whose nodes are free, a phantom
//! element owns those. Past everything lie unused batches and an unused row, which read as zero.
//!
//! The lines of a plane follow one another through the lanes, like text through the lines of a page. One may start in
//! the middle of a batch, so that its layer and that of the line before take the layer's kernel only once. Where
//! two lines meet, the nodes are fixed or an empty lane parts them.

use std::ops::Range;

use super::binding::Binding;
use super::rows::{Position, Row, Span};
use crate::error::{Result, Subject, refuse};
use crate::kernel::program::{Dampings, Place};
use crate::mesh::grid::Grid;

/// The most batches in a 2D line that shares one with the next. Longer lines gain little, and need tiles instead.
const LONGEST_SHARING: usize = 32;
/// About how many batches of the interior take as long as one of the layer.
const LAYER_COST: usize = 3;

/// How lines are laid into batches.
#[derive(Clone, Copy)]
struct Packing {
    /// The lane in which each line starts.
    shift: usize,
    /// The batches from one line to the next.
    line: usize,
    /// In 2D, the lines in a row: two if a line ends in the next one's first batch, and else one.
    stacked: usize,
}

/// The elements of one line that lie in a batch, the phantom included.
struct Piece {
    lane: usize,
    x: Range<usize>,
    y: usize,
}

pub struct Boxed {
    grid: Grid,
    width: usize,
    packing: Packing,
    /// The nodes of the first batch of a row.
    pub pattern: Vec<u32>,
    binding: Binding,
    /// The dampings that the layers have, and those that are everywhere.
    layers: Dampings,
    background: Dampings,
    /// How many elements a layer's kernel reaches beyond it: one if the nodes on its edge are damped.
    margin: usize,
}

impl Boxed {
    pub fn new(binding: &Binding, grid: &Grid, width: usize) -> Result<Self> {
        let domain = binding.domain();
        let slice: f64 = (0..grid.axes.len() - 1).map(|axis| (extent(grid, axis) + 3 * width) as f64).product();
        if slice * binding.program().size(Place::Nodes) as f64 > 1e9 {
            refuse!(
                Subject::Mesh,
                "one slice of the mesh across its last axis has over a billion nodes: make that axis the longest"
            );
        }
        let mut boxed = Self {
            grid: grid.clone(),
            width,
            packing: Packing { shift: 0, line: 1, stacked: 1 },
            pattern: Vec::new(),
            binding: binding.clone(),
            layers: Dampings::from_mask(domain.layer_mask()),
            background: Dampings::from_mask(domain.background_mask()),
            margin: usize::from(domain.has_damped_edges()),
        };
        boxed.packing = boxed.packings().min_by_key(|&packing| boxed.cost(packing)).unwrap_or(boxed.packing);
        let values = binding.program().size(Place::Points) * width;
        boxed.pattern = (0..values).map(|at| boxed.node(at / width, at % width)).collect();
        Ok(boxed)
    }

    /// The node at a point of an element of the first batch. An index equal to the order leads into the next element.
    fn node(&self, point: usize, lane: usize) -> u32 {
        let program = self.binding.program();
        let order = program.order;
        let [i, j, k] = [0, 1, 2].map(|axis| self.binding.domain().rule.index(point, axis));
        let [line, plane] = self.strides();
        let lane = lane + i / order;
        let batch = lane / self.width + j / order * line + k / order * plane;
        let owned = i % order + order * (j % order + order * (k % order));
        ((batch * program.size(Place::Nodes) + owned) * self.width + lane % self.width) as u32
    }

    /// Every packing that this box may take, the plainest first.
    fn packings(&self) -> impl Iterator<Item = Packing> {
        let along = &self.grid.axes[0];
        let is_flat = self.last() == 1;
        let gap = usize::from(!along.is_fixed(0) || !along.is_fixed(1));
        let close = (along.count() + gap).div_ceil(self.width);
        let apart = |shift| Packing { shift, line: self.batches(shift) + 1, stacked: 1 };
        let sharing = move |shift| Packing { shift, line: close, stacked: if is_flat { 2 } else { 1 } };
        let shifts = |allowed: bool| 0..if allowed { self.width } else { 0 };
        shifts(is_flat).map(apart).chain(shifts(!is_flat || close <= LONGEST_SHARING).map(sharing))
    }

    /// The batches that a line touches, if it starts in this lane.
    fn batches(&self, shift: usize) -> usize {
        (shift + extent(&self.grid, 0)).div_ceil(self.width)
    }

    /// The time that a line takes, in batches of the interior.
    fn cost(&self, packing: Packing) -> usize {
        let is_damped = |batch: &usize| {
            self.pieces(packing, packing.line + batch, usize::MAX)
                .any(|piece| self.dampings(0, piece.x) != Dampings::NONE)
        };
        let batches = self.batches(packing.shift).min(packing.line);
        batches + (LAYER_COST - 1) * (0..batches).filter(is_damped).count()
    }

    /// What a batch holds of a plane with so many `lines`: the end of one, the start of the next, or both.
    fn pieces(&self, packing: Packing, batch: usize, lines: usize) -> impl Iterator<Item = Piece> {
        let first = batch * self.width;
        let own = batch / packing.line;
        (own.saturating_sub(1)..(own + 1).min(lines)).filter_map(move |y| {
            let start = y * packing.line * self.width + packing.shift;
            let lanes = first.max(start)..(first + self.width).min(start + extent(&self.grid, 0));
            let piece = || Piece { lane: lanes.start - first, x: lanes.start - start..lanes.end - start, y };
            (!lanes.is_empty()).then(piece)
        })
    }

    fn pieces_in(&self, row: usize, batch: usize) -> impl Iterator<Item = Piece> {
        self.pieces(self.packing, self.start(row) + batch, extent(&self.grid, 1))
    }

    fn last(&self) -> usize {
        self.grid.axes.len() - 1
    }

    /// The batches of a plane, up to the last that is used.
    fn plane(&self) -> usize {
        (extent(&self.grid, 1) - 1) * self.packing.line + self.batches(self.packing.shift)
    }

    /// The blocks in a row, unused ones included.
    pub fn length(&self) -> usize {
        if self.last() == 2 { self.plane() + self.reach() } else { self.packing.stacked * self.packing.line }
    }

    /// The batch of its plane at which a row starts.
    fn start(&self, row: usize) -> usize {
        if self.last() == 2 { 0 } else { row * self.length() }
    }

    pub fn rows(&self) -> usize {
        1 + if self.last() == 2 { extent(&self.grid, 2) } else { self.plane().div_ceil(self.length()) }
    }

    /// The blocks from a batch to the next along y and z.
    pub fn strides(&self) -> [usize; 2] {
        [self.packing.line, self.length()]
    }

    /// How many batches further on, in its own row and the next, a batch touches nodes.
    pub fn reach(&self) -> usize {
        if self.last() == 2 { self.packing.line + 1 } else { 1 }
    }

    /// Whether a row may be cut into tiles. It may not if its last batch leads on to the next row's first.
    pub fn can_be_tiled(&self) -> bool {
        self.packing.stacked == 1
    }

    /// Whether each line ends in the batch in which the next starts.
    pub fn spills(&self) -> bool {
        self.batches(self.packing.shift) > self.packing.line
    }

    /// The damping along an axis, if any of these elements along it needs the layer's kernel.
    fn dampings(&self, axis: usize, indices: Range<usize>) -> Dampings {
        let own = Dampings::along(axis);
        let is_damped = self.layers.covers(own) && {
            let along = &self.grid.axes[axis];
            let ends = [indices.start.saturating_sub(self.margin), indices.end - 1 + self.margin];
            ends.iter().any(|&index| along.in_layer(index.min(along.count() - 1)))
        };
        if is_damped { own } else { Dampings::NONE }
    }

    /// A row, whose spans stop at the end of each line.
    pub fn row(&self, row: usize) -> Row {
        let line = self.packing.line;
        // A 2D line that is a row of its own ends in an unused batch.
        let most = self.length() - usize::from(self.last() == 1 && self.can_be_tiled());
        let used = if row + 1 < self.rows() { (self.plane() - self.start(row)).min(most) } else { 0 };
        let of_row = self.background.with(self.dampings(2, row..row + 1));
        let mut batches = Vec::<Span>::new();
        for batch in 0..used {
            let of_piece = |Piece { x, y, .. }| self.dampings(0, x).with(self.dampings(1, y..y + 1));
            let region = self.binding.region(self.pieces_in(row, batch).map(of_piece).fold(of_row, Dampings::with));
            match batches.last_mut().filter(|last| last.region == region && batch % line > 0) {
                Some(last) => last.count += 1,
                None => batches.push(Span { region, first: batch, count: 1 }),
            }
        }
        Row { blocks: batches.clone(), batches, length: self.length() }
    }

    pub fn elements(&self, row: usize, batch: usize) -> Vec<Option<usize>> {
        let mut lanes = vec![None; self.width];
        for Piece { lane, x, y } in self.pieces_in(row, batch) {
            for (lane, indices) in lanes[lane..].iter_mut().zip(x.map(|x| [x, y, row])) {
                let is_real = self.grid.axes.iter().zip(indices).all(|(axis, index)| index < axis.count());
                *lane = is_real.then(|| self.grid.element(indices));
            }
        }
        lanes
    }

    pub fn position(&self, element: usize) -> Position {
        let [x, y, z] = self.grid.indices(element);
        let in_line = x + self.packing.shift;
        let in_plane = y * self.packing.line + in_line / self.width;
        Position { row: z + in_plane / self.length(), batch: in_plane % self.length(), lane: in_line % self.width }
    }

    /// Whether a row and its neighbours are all clear of the layers at the two ends of the last axis.
    pub fn repeats(&self, row: usize) -> bool {
        let axis = &self.grid.axes[self.last()];
        let lines = self.packing.stacked;
        lines * row >= axis.layer(0) + 3 * lines && lines * (row + 1) < axis.layer(0) + axis.physical
    }
}

/// The elements along an axis, the phantom included.
fn extent(grid: &Grid, axis: usize) -> usize {
    grid.axes[axis].count() + usize::from(!grid.axes[axis].is_fixed(1))
}
