//! The rows of a box: lines of elements in 2D, planes in 3D. Nothing is stored for each element.
//!
//! An element owns the nodes that are not on its high faces. Past a high side whose nodes are free, a phantom
//! element owns those. Past everything lies one unused batch, line and row, which reads as zero.

use std::ops::Range;

use super::layout::{Home, Row, extend};
use crate::error::{Result, Subject, refuse};
use crate::mesh::grid::Grid;
use crate::problem::domain::Domain;
use crate::problem::layer::Damping;

pub struct Boxed {
    grid: Grid,
    width: usize,
    /// The batches in a line, the unused one included.
    pub line: usize,
    /// The lines in a row, the unused one included.
    lines: usize,
    /// The nodes of the first batch of a row.
    pub pattern: Vec<u32>,
    /// The region for each mask of dampings.
    regions: [usize; 8],
    layers: u8,
    background: u8,
    /// How many elements a layer's kernel reaches beyond it: one if the nodes on its edge are damped.
    reach: usize,
}

impl Boxed {
    pub fn new(domain: &Domain, grid: &Grid, width: usize, regions: [usize; 8]) -> Result<Self> {
        let (rule, dimension) = (&domain.rule, grid.axes.len());
        let (order, extent) = (rule.order(), |axis: usize| extent(grid, axis));
        let (line, lines) = (extent(0).div_ceil(width) + 1, if dimension == 3 { extent(1) + 1 } else { 1 });
        let block = order.pow(dimension as u32) * width;
        if (line * lines) as f64 * block as f64 > 1e9 {
            refuse!(
                Subject::Mesh,
                "one slice of the mesh across its last axis has over a billion nodes: make that axis the longest"
            );
        }
        let node = |point: usize, lane: usize| {
            let index: [usize; 3] =
                std::array::from_fn(|axis| if axis < dimension { rule.index(point, axis) } else { 0 });
            let lane = lane + index[0] / order;
            let batch = lane / width + index[1] / order * line + index[2] / order * line * lines;
            (batch * block
                + index.iter().rev().fold(0, |outer, index| outer * order + index % order) * width
                + lane % width) as u32
        };
        Ok(Self {
            pattern: (0..rule.points(dimension) * width).map(|at| node(at / width, at % width)).collect(),
            grid: grid.clone(),
            layers: domain.layer_mask(),
            background: domain.background_mask(),
            reach: usize::from(domain.profile == Damping::Constant),
            width,
            line,
            lines,
            regions,
        })
    }

    fn last(&self) -> usize {
        self.grid.axes.len() - 1
    }

    pub fn rows(&self) -> usize {
        extent(&self.grid, self.last()) + 1
    }

    /// The blocks from a batch to the next along y and z.
    pub fn strides(&self) -> [usize; 2] {
        [self.line, self.line * self.lines]
    }

    /// The mask bit of an axis, if any of these elements along it needs the layer's kernel.
    fn damped(&self, axis: usize, indices: Range<usize>) -> u8 {
        let along = &self.grid.axes[axis];
        let ends = [indices.start.saturating_sub(self.reach), indices.end - 1 + self.reach];
        u8::from(ends.iter().any(|&index| along.in_layer(index.min(along.count() - 1)))) << axis & self.layers
    }

    pub fn row(&self, row: usize) -> Row {
        let mut batches = Vec::new();
        let lines = if row + 1 == self.rows() { 0 } else { (self.lines - 1).max(1) };
        for line in 0..lines {
            let across = self.damped(self.last(), row..row + 1)
                | if self.last() == 2 { self.damped(1, line..line + 1) } else { 0 };
            for batch in 0..self.line - 1 {
                let damped = across | self.background | self.damped(0, batch * self.width..(batch + 1) * self.width);
                extend(&mut batches, self.regions[damped as usize], line * self.line + batch);
            }
        }
        Row { blocks: batches.clone(), batches, length: self.line * self.lines }
    }

    pub fn elements(&self, row: usize, batch: usize) -> Range<usize> {
        let (line, first) = (batch / self.line, batch % self.line * self.width);
        let indices = if self.last() == 2 { [first, line, row] } else { [first, row, 0] };
        if self.grid.axes.iter().zip(indices).any(|(axis, index)| index >= axis.count()) {
            return 0..0;
        }
        let start = self.grid.element(indices);
        start..start + self.width.min(self.grid.axes[0].count() - first)
    }

    pub fn home(&self, element: usize) -> Home {
        let indices = self.grid.indices(element);
        let line = if self.last() == 2 { indices[1] } else { 0 };
        Home {
            row: indices[self.last()],
            batch: line * self.line + indices[0] / self.width,
            lane: indices[0] % self.width,
        }
    }

    pub fn repeats(&self, row: usize) -> bool {
        let axis = &self.grid.axes[self.last()];
        row > axis.layer(0) + 2 && row + 1 < axis.layer(0) + axis.physical
    }
}

/// The elements along an axis, the phantom included.
fn extent(grid: &Grid, axis: usize) -> usize {
    grid.axes[axis].count() + usize::from(!grid.axes[axis].is_fixed(1))
}
