//! The rows of one block of a box: lines of batches in 2D, planes in 3D.
//!
//! Past everything lie unused batches and an unused row, which read as zero.

use std::ops::Range;
use std::sync::Arc;

use super::lattice::Lattice;
use super::rows::{Cuboid, Lane, Position, Row, Site, Span, Territory};
use crate::kernel::program::Place;

pub struct Boxed {
    pub lattice: Arc<Lattice>,
    /// The batches of the lattice that it has room for, its halo included.
    pub held: Cuboid,
    owned: Cuboid,
    /// Those of a plane that it uses. Where lines spill, a halo starts and ends in the middle of one.
    used: Range<isize>,
    /// The batches from one line to the next.
    line: usize,
    /// In 2D, the lines in a row.
    stacked: usize,
    /// Whether each line ends in the batch in which the next starts.
    pub spills: bool,
    /// The nodes of the first batch of a row.
    pub pattern: Vec<u32>,
}

impl Boxed {
    pub fn new(lattice: Arc<Lattice>, territory: &Territory) -> Self {
        let Territory { owned, held, depth } = territory.clone();
        let packing = lattice.packing;
        // A part of a line is followed by an unused batch.
        let has_whole_lines = held[0] == (0..packing.line as isize) && !lattice.is_periodic(0);
        let mut boxed = Self {
            line: held[0].len() + usize::from(!has_whole_lines),
            stacked: if has_whole_lines { packing.stacked } else { 1 },
            spills: has_whole_lines && lattice.spills(),
            pattern: Vec::new(),
            used: 0..0,
            lattice,
            held,
            owned,
        };
        boxed.used = boxed.around_owned(depth, depth);
        let width = boxed.lattice.width;
        let values = boxed.lattice.binding.program().size(Place::Points) * width;
        boxed.pattern = (0..values).map(|at| boxed.node(at / width, at % width)).collect();
        boxed
    }

    /// The node at a point of an element of the first batch. An index equal to the order leads into the next element.
    fn node(&self, point: usize, lane: usize) -> u32 {
        let Lattice { binding, width, .. } = &*self.lattice;
        let program = binding.program();
        let order = program.order;
        let [i, j, k] = [0, 1, 2].map(|axis| binding.domain().rule.index(point, axis));
        let [line, plane] = self.strides();
        let lane = lane + i / order;
        let batch = lane / width + j / order * line + k / order * plane;
        let owned = i % order + order * (j % order + order * (k % order));
        ((batch * program.size(Place::Nodes) + owned) * width + lane % width) as u32
    }

    /// The batches of a plane.
    fn plane(&self) -> usize {
        self.held[1].len() * self.line
    }

    /// The blocks in a row, unused ones included.
    pub fn length(&self) -> usize {
        if self.lattice.is_flat() { self.stacked * self.line } else { self.plane() + self.reach() }
    }

    /// The batch of its plane at which a row starts.
    fn start(&self, row: usize) -> usize {
        if self.lattice.is_flat() { row * self.length() } else { 0 }
    }

    pub fn rows(&self) -> usize {
        1 + if self.lattice.is_flat() { self.plane().div_ceil(self.length()) } else { self.held[2].len() }
    }

    /// The blocks from a batch to the next along y and z.
    pub fn strides(&self) -> [usize; 2] {
        [self.line, self.length()]
    }

    /// How many batches further on, in its own row and the next, a batch touches nodes.
    pub fn reach(&self) -> usize {
        if self.lattice.is_flat() { 1 } else { self.line + 1 }
    }

    /// Whether a row may be cut into tiles. It may not if its last batch leads on to the next row's first.
    pub fn can_be_tiled(&self) -> bool {
        self.stacked == 1
    }

    /// Where a batch is in the lattice; `None` for one that only fills a line or a row up.
    pub fn site(&self, row: usize, batch: usize) -> Option<Site> {
        let in_plane = self.start(row) + batch;
        let offsets = [in_plane % self.line, in_plane / self.line, if self.lattice.is_flat() { 0 } else { row }];
        let is_held = offsets.iter().zip(&self.held).all(|(&offset, range)| offset < range.len())
            && self.used.contains(&(in_plane as isize));
        is_held.then(|| [0, 1, 2].map(|axis| self.held[axis].start + offsets[axis] as isize))
    }

    /// The inverse of [`Self::site`].
    pub fn position(&self, Lane { site, lane }: Lane) -> Position {
        let [x, y, z] = [0, 1, 2].map(|axis| (site[axis] - self.held[axis].start) as usize);
        let in_plane = y * self.line + x;
        Position { row: z + in_plane / self.length(), batch: in_plane % self.length(), lane }
    }

    /// A row, whose spans stop at the end of each line.
    pub fn row(&self, row: usize) -> Row {
        let mut batches = Vec::<Span>::new();
        for batch in 0..self.length() {
            let Some(region) = self.site(row, batch).and_then(|site| self.lattice.region(site)) else { continue };
            let goes_on =
                |last: &&mut Span| last.region == region && last.range().end == batch && batch % self.line > 0;
            match batches.last_mut().filter(goes_on) {
                Some(last) => last.count += 1,
                None => batches.push(Span { region, first: batch, count: 1 }),
            }
        }
        Row { blocks: batches.clone(), batches, length: self.length() }
    }

    /// The indices along an axis that it owns, counted from the first that it holds.
    fn local(&self, axis: usize) -> Range<isize> {
        self.owned[axis].start - self.held[axis].start..self.owned[axis].end - self.held[axis].start
    }

    /// The owned lines of a plane, with the batches that hold so many more elements on each side.
    fn around_owned(&self, below: usize, above: usize) -> Range<isize> {
        let line = self.line as isize;
        let reach = line + isize::from(self.spills);
        self.local(1).start * line - below as isize * reach..self.local(1).end * line + above as isize * reach
    }

    /// The batches of a row that a substep must compute, for the owned ones to be right after so many `more`.
    pub fn needed(&self, row: usize, more: usize) -> Range<usize> {
        // One more is needed below than above, since the elements there add to the first nodes.
        let planes = self.local(2).start - more as isize - 1..self.local(2).end + more as isize;
        if !self.lattice.is_flat() && !planes.contains(&(row as isize)) {
            return 0..0;
        }
        let in_plane = self.around_owned(more + 1, more);
        let in_row = |in_plane: isize| (in_plane - self.start(row) as isize).max(0) as usize;
        in_row(in_plane.start)..in_row(in_plane.end)
    }

    /// The batches of a span that it owns.
    pub fn owned_part(&self, row: usize, span: &Span) -> Range<usize> {
        let is_in_owned_line = |&[_, y, z]: &Site| self.owned[1].contains(&y) && self.owned[2].contains(&z);
        let Some([first, ..]) = self.site(row, span.first).filter(is_in_owned_line) else { return 0..0 };
        let batch = |x: isize| span.first + (x - first).clamp(0, span.count as isize) as usize;
        batch(self.owned[0].start)..batch(self.owned[0].end)
    }

    /// Whether a site of the halo is one that it uses.
    pub fn uses(&self, site: Site) -> bool {
        let Position { row, batch, .. } = self.position(Lane { site, lane: 0 });
        self.site(row, batch).is_some()
    }

    /// Whether the values at the points of a batch of the halo go stale, and are read afterwards.
    ///
    /// The last batches above are never computed. In rounds of one substep those below are computed in each.
    pub fn needs_points_of(&self, site: Site, round: usize) -> bool {
        let Position { row, batch, .. } = self.position(Lane { site, lane: 0 });
        let is_beside = !self.owned[0].contains(&site[0]) || self.lattice.is_periodic(0);
        self.needed(row, round - 1).contains(&batch) && (round > 1 || is_beside)
    }

    /// Whether a row has the geometry, the marks and the neighbours of the one before, and no damping across the last axis.
    pub fn repeats(&self, row: usize) -> bool {
        let last = self.lattice.grid.axes.len() - 1;
        let lines = self.stacked as isize;
        let first = self.held[last].start + lines * row as isize;
        // A halo along x may reach into the lines on both sides.
        let is_inside = row >= 3 && first + 2 * lines < self.held[last].end;
        let around = first - 3 * lines - 1..first + lines + 2;
        let grid = &self.lattice.grid;
        is_inside
            && grid.relief.is_none()
            && grid.axes[last].is_even(around.clone())
            && self.lattice.has_even_marks(around)
    }
}
