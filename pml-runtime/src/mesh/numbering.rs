//! The numbers of an unstructured mesh's nodes, at any order: vertices first, then edges, faces and cells.

use std::collections::HashMap;

use smallvec::SmallVec;

use super::brick::{Brick, Facet, Key};

pub struct Numbering {
    dimension: usize,
    /// `[cell][facet]`: its number among all those that run along as many axes.
    facets: Vec<u32>,
    /// How many run along no axis, along one, and so on.
    counts: [usize; 4],
}

/// The numbers of the nodes inside one facet: the first, and the step along each axis of the cell.
#[derive(Clone, Copy)]
struct Frame {
    first: isize,
    steps: [isize; 3],
}

impl Numbering {
    pub fn new<'a>(bricks: impl ExactSizeIterator<Item = &'a Brick>, dimension: usize, vertices: usize) -> Self {
        let cells = bricks.len();
        let mut known: [HashMap<Key, u32>; 3] = Default::default();
        let mut facets = Vec::with_capacity(cells * Facet::all(dimension).count());
        for (cell, brick) in (0..).zip(bricks) {
            facets.extend(Facet::all(dimension).map(|facet| match facet.axes().count() {
                0 => brick.key(facet)[0],
                axes if axes == dimension => cell,
                axes => {
                    let next = known[axes].len() as u32;
                    *known[axes].entry(brick.key(facet)).or_insert(next)
                }
            }));
        }
        let mut counts = [vertices, known[1].len(), known[2].len(), 0];
        counts[dimension] = cells;
        Self { dimension, facets, counts }
    }

    /// The nodes inside all facets that run along fewer than so many axes.
    fn nodes_below(&self, axes: usize, order: usize) -> usize {
        (0..axes).map(|fewer| self.counts[fewer] * (order - 1).pow(fewer as u32)).sum()
    }

    pub fn node_count(&self, order: usize) -> usize {
        self.nodes_below(self.dimension + 1, order)
    }

    fn number(&self, cell: usize, facet: Facet) -> usize {
        self.facets[cell * 3usize.pow(self.dimension as u32) + facet.0] as usize
    }

    /// Cells agree on a shared facet's nodes by counting from its lowest vertex, towards the lower of its neighbours first.
    fn frame(&self, cell: usize, brick: &Brick, facet: Facet, order: usize) -> Frame {
        if facet.axes().next().is_none() {
            return Frame { first: self.number(cell, facet) as isize, steps: [0; 3] };
        }
        let inner = order as isize - 1;
        let mut axes: SmallVec<[usize; 3]> = facet.axes().collect();
        let mut origin = 0;
        if axes.len() < self.dimension {
            origin = facet.corners().min_by_key(|&corner| brick.corners[corner]).unwrap_or(0);
            axes.sort_by_key(|&axis| brick.corners[origin ^ 1 << axis]);
        }
        let first = self.nodes_below(axes.len(), order) + self.number(cell, facet) * (order - 1).pow(axes.len() as u32);
        let mut frame = Frame { first: first as isize, steps: [0; 3] };
        for (power, axis) in (0..).zip(axes) {
            let step = inner.pow(power);
            let is_reversed = origin >> axis & 1 == 1;
            frame.steps[axis] = if is_reversed { -step } else { step };
            frame.first += if is_reversed { step * (inner - 1) } else { 0 };
        }
        frame
    }

    /// The node at each point of a cell, which is that brick.
    pub fn nodes(&self, cell: usize, brick: &Brick, order: usize) -> Vec<usize> {
        let frames: SmallVec<[Frame; 27]> =
            Facet::all(self.dimension).map(|facet| self.frame(cell, brick, facet, order)).collect();
        let place = |index: usize| usize::from(index > 0) + usize::from(index == order);
        let mut nodes = Vec::with_capacity((order + 1).pow(self.dimension as u32));
        for k in 0..=if self.dimension == 3 { order } else { 0 } {
            for j in 0..=order {
                nodes.extend((0..=order).map(|i| {
                    let Frame { first, steps } = frames[place(i) + 3 * place(j) + 9 * place(k)];
                    let along = steps.iter().zip([i, j, k]).map(|(step, index)| step * (index as isize - 1));
                    (first + along.sum::<isize>()) as usize
                }));
            }
        }
        nodes
    }

    /// For each cell, the mask of its faces that have no cell behind them.
    pub fn outer_faces(&self) -> Vec<u8> {
        let cells = 0..self.counts[self.dimension];
        let faces =
            |cell: usize| (0..2 * self.dimension).map(move |face| self.number(cell, Facet::face(self.dimension, face)));
        let mut users = vec![0u8; self.counts[self.dimension - 1]];
        cells.clone().flat_map(faces).for_each(|face| users[face] = users[face].saturating_add(1));
        cells.map(|cell| faces(cell).zip(0..).map(|(face, bit)| u8::from(users[face] == 1) << bit).sum()).collect()
    }
}
