//! How the elements of a whole box fall into batches. Nothing is stored for each element.
//!
//! An element owns the nodes that are not on its high faces. Past a high side whose nodes are free, a phantom
//! element owns those.
//!
//! The lines of a plane follow one another through the lanes, like text through the lines of a page. One may start in
//! the middle of a batch, so that its layer and that of the line before take the layer's kernel only once. Where
//! two lines meet, the nodes are fixed or an empty lane parts them.
//!
//! Blocks are cut between batches. So an element has the same kernel and the same sums, however the box is cut.

use std::ops::Range;

use smallvec::SmallVec;

use super::rows::{Cuboid, Lane, Site};
use crate::engine::setup::binding::Binding;
use crate::error::{Result, Subject, refuse};
use crate::kernel::program::{Place, RegionId, Zone};
use crate::mesh::axis::Axis;
use crate::mesh::grid::Grid;
use crate::problem::marks::Marks;

/// The most batches in a 2D line that shares one with the next. Longer lines gain little, and need tiles instead.
const LONGEST_SHARING: usize = 32;
/// About how many batches of the interior take as long as one of the layer.
const LAYER_COST: usize = 3;

/// How lines are laid into batches.
#[derive(Clone, Copy)]
pub struct Packing {
    /// The lane in which each line starts.
    shift: usize,
    /// The batches from one line to the next.
    pub line: usize,
    /// In 2D, the lines in a row: two if a line may end in the next one's first batch, and else one.
    pub stacked: usize,
}

/// The elements of one line that lie side by side in a batch, the phantom included.
struct Piece {
    lane: usize,
    x: Range<usize>,
    y: usize,
    z: usize,
}

/// Some lanes of a batch, and where their originals are.
pub struct Origin {
    pub lanes: Range<usize>,
    pub first: Lane,
}

pub struct Lattice {
    pub grid: Grid,
    pub width: usize,
    pub packing: Packing,
    pub binding: Binding,
    /// The dampings that the layers have, and those that are everywhere.
    layers: Zone,
    pub background: Zone,
    /// How many elements a layer's kernel reaches beyond it: one if the nodes on its edge are damped.
    margin: usize,
    /// For each slice across the last axis, whether its elements have the marks of the one before. Empty without marks.
    repeats_marks: Vec<bool>,
}

fn repeats_marks(marks: &Marks, grid: &Grid) -> Vec<bool> {
    let (last, others) = grid.axes.split_last().expect("a box has axes");
    let size: usize = others.iter().map(Axis::count).product();
    let slice = |index: usize| (index * size..(index + 1) * size).map(|element| marks.own(element));
    let slices = if marks.is_empty() { 0 } else { last.count() };
    (0..slices).map(|index| slice(index).eq(slice(index.saturating_sub(1)))).collect()
}

impl Lattice {
    pub fn new(binding: &Binding, grid: &Grid, width: usize) -> Result<Self> {
        let domain = binding.domain();
        let mut lattice = Self {
            grid: grid.clone(),
            width,
            packing: Packing { shift: 0, line: 1, stacked: 1 },
            binding: binding.clone(),
            layers: Zone::damped(domain.layer_mask()),
            background: Zone::damped(domain.background_mask()),
            margin: usize::from(domain.has_damped_edges()),
            repeats_marks: repeats_marks(binding.marks(), grid),
        };
        let slice: f64 = (0..grid.axes.len() - 1).map(|axis| (lattice.extent(axis) + 3 * width) as f64).product();
        if slice * binding.program().size(Place::Nodes) as f64 > 1e9 {
            refuse!(
                Subject::Mesh,
                "one slice of the mesh across its last axis has over a billion nodes: make that axis the longest"
            );
        }
        lattice.packing = lattice.packings().min_by_key(|&packing| lattice.cost(packing)).unwrap_or(lattice.packing);
        if lattice.is_periodic(0) {
            lattice.packing = Packing { shift: 0, line: lattice.batches(0), stacked: 1 };
        }
        Ok(lattice)
    }

    pub fn is_flat(&self) -> bool {
        self.grid.axes.len() == 2
    }

    pub fn is_periodic(&self, axis: usize) -> bool {
        self.grid.axes.get(axis).is_some_and(Axis::is_periodic)
    }

    /// The elements along an axis, the phantom included.
    fn extent(&self, axis: usize) -> usize {
        self.grid.axes.get(axis).map_or(1, |own| own.count() + usize::from(!own.is_fixed(1) && !own.is_periodic()))
    }

    /// Every packing that this box may take, the plainest first.
    fn packings(&self) -> impl Iterator<Item = Packing> {
        let along = &self.grid.axes[0];
        let is_flat = self.is_flat();
        let gap = usize::from(!along.is_fixed(0) || !along.is_fixed(1));
        let close = (along.count() + gap).div_ceil(self.width);
        let apart = |shift| Packing { shift, line: self.batches(shift) + 1, stacked: 1 };
        let sharing = move |shift| Packing { shift, line: close, stacked: if is_flat { 2 } else { 1 } };
        let shifts = |allowed: bool| 0..if allowed { self.width } else { 0 };
        // The last line of a periodic plane has no next one to share with.
        let may_share = !self.is_periodic(1) && (!is_flat || close <= LONGEST_SHARING);
        shifts(is_flat || !may_share).map(apart).chain(shifts(may_share).map(sharing))
    }

    /// The batches that a line touches, if it starts in this lane.
    fn batches(&self, shift: usize) -> usize {
        (shift + self.extent(0)).div_ceil(self.width)
    }

    /// The time that a line takes, in batches of the interior.
    fn cost(&self, packing: Packing) -> usize {
        let batches = self.batches(packing.shift).min(packing.line);
        batches + (LAYER_COST - 1) * (0..batches).filter(|&batch| self.is_damped_along_x(packing, batch)).count()
    }

    fn is_damped_along_x(&self, packing: Packing, batch: usize) -> bool {
        let mut pieces = self.in_plane(packing, packing.line + batch, usize::MAX, 0);
        pieces.any(|piece| self.dampings(0, piece.x) != Zone::NONE)
    }

    /// What a batch holds of a plane with so many `lines`: the end of one, the start of the next, or both.
    fn in_plane(&self, packing: Packing, batch: usize, lines: usize, z: usize) -> impl Iterator<Item = Piece> {
        let first = batch * self.width;
        let own = batch / packing.line;
        (own.saturating_sub(1)..(own + 1).min(lines)).filter_map(move |y| {
            let start = y * packing.line * self.width + packing.shift;
            let lanes = first.max(start)..(first + self.width).min(start + self.extent(0));
            let piece = || Piece { lane: lanes.start - first, x: lanes.start - start..lanes.end - start, y, z };
            (!lanes.is_empty()).then(piece)
        })
    }

    /// An index along an axis, brought back into the box if that is periodic.
    fn wrapped(&self, axis: usize, index: isize) -> isize {
        if self.is_periodic(axis) { index.rem_euclid(self.extent(axis) as isize) } else { index }
    }

    /// What the batch at any site holds.
    fn pieces(&self, [x, y, z]: Site) -> SmallVec<[Piece; 2]> {
        let mut pieces = SmallVec::new();
        let y = self.wrapped(1, y);
        let z = self.wrapped(2, z) as usize;
        if !self.is_periodic(0) {
            let batch = usize::try_from(y * self.packing.line as isize + x).into_iter();
            pieces.extend(batch.flat_map(|batch| self.in_plane(self.packing, batch, self.extent(1), z)));
            return pieces;
        }
        let mut lane = 0;
        while lane < self.width {
            let first = self.wrapped(0, x * self.width as isize + lane as isize) as usize;
            // A piece ends with the line, or with the batch of its originals.
            let count = (self.width - lane).min(self.extent(0) - first).min(self.width - first % self.width);
            pieces.push(Piece { lane, x: first..first + count, y: y as usize, z });
            lane += count;
        }
        pieces
    }

    /// The batches along each axis.
    pub fn counts(&self) -> [usize; 3] {
        [self.packing.line, self.extent(1) + usize::from(self.spills()), self.extent(2)]
    }

    /// Whether each line ends in the batch in which the next starts.
    pub fn spills(&self) -> bool {
        self.batches(self.packing.shift) > self.packing.line
    }

    /// The damping along an axis, if any of these elements along it needs the layer's kernel.
    fn dampings(&self, axis: usize, indices: Range<usize>) -> Zone {
        let own = Zone::along(axis);
        let is_damped = self.layers.covers(own) && {
            let along = &self.grid.axes[axis];
            let ends = [indices.start.saturating_sub(self.margin), indices.end - 1 + self.margin];
            ends.iter().any(|&index| along.in_layer(index.min(along.count() - 1)))
        };
        if is_damped { own } else { Zone::NONE }
    }

    /// Whether the batches at an index along an axis take the kernel of its layer; `None` if they are empty.
    pub fn is_damped(&self, axis: usize, index: usize) -> Option<bool> {
        match axis {
            0 => (index < self.batches(self.packing.shift)).then(|| self.is_damped_along_x(self.packing, index)),
            _ => (index < self.extent(axis)).then(|| self.dampings(axis, index..index + 1) != Zone::NONE),
        }
    }

    /// What the elements of a piece and their neighbours have, but for the dampings.
    fn marks(&self, piece: &Piece) -> Zone {
        let marks = self.binding.marks();
        if marks.is_empty() {
            return Zone::NONE;
        }
        // The images of a periodic line fall into other batches, and must still take the kernels of their originals.
        let x = if self.is_periodic(0) { 0..self.extent(0) } else { piece.x.clone() };
        // A phantom owns nodes of the element before it.
        let real = |axis: usize, index: usize| self.grid.axes.get(axis).map_or(0, |own| index.min(own.count() - 1));
        let near = |x: usize| marks.near(self.grid.element([real(0, x), real(1, piece.y), real(2, piece.z)]));
        x.map(near).fold(Zone::NONE, Zone::with)
    }

    /// Whether some slices across the last axis, all within the box, have the same marks.
    pub fn has_even_marks(&self, slices: Range<isize>) -> bool {
        self.repeats_marks.is_empty() || slices.into_iter().all(|index| self.repeats_marks[index as usize])
    }

    /// The zone of a batch; `None` if it is empty.
    pub fn zone(&self, site: Site) -> Option<Zone> {
        let of_piece = |piece: Piece| {
            let marks = self.marks(&piece);
            let Piece { x, y, z, .. } = piece;
            self.dampings(0, x).with(self.dampings(1, y..y + 1)).with(self.dampings(2, z..z + 1)).with(marks)
        };
        Some(self.pieces(site).into_iter().map(of_piece).reduce(Zone::with)?.with(self.background))
    }

    /// The region of a batch; `None` if it is empty.
    pub fn region(&self, site: Site) -> Option<RegionId> {
        self.zone(site).map(|zone| self.binding.region(zone))
    }

    /// The element in each lane that has one.
    pub fn elements(&self, site: Site) -> Vec<Option<usize>> {
        let mut lanes = vec![None; self.width];
        for Piece { lane, x, y, z } in self.pieces(site) {
            for (lane, indices) in lanes[lane..].iter_mut().zip(x.map(|x| [x, y, z])) {
                let is_real = self.grid.axes.iter().zip(indices).all(|(axis, index)| index < axis.count());
                *lane = is_real.then(|| self.grid.element(indices));
            }
        }
        lanes
    }

    fn lane_of(&self, [x, y, z]: [usize; 3]) -> Lane {
        let in_line = x + self.packing.shift;
        let batch = in_line / self.width;
        let site = [batch % self.packing.line, y + batch / self.packing.line, z].map(|index| index as isize);
        Lane { site, lane: in_line % self.width }
    }

    /// Where an element is.
    pub fn lane(&self, element: usize) -> Lane {
        self.lane_of(self.grid.indices(element))
    }

    /// The originals of the lanes at any site.
    pub fn origins(&self, site: Site) -> Vec<Origin> {
        let origin =
            |Piece { lane, x, y, z }| Origin { lanes: lane..lane + x.len(), first: self.lane_of([x.start, y, z]) };
        let mut origins: Vec<Origin> = self.pieces(site).into_iter().map(origin).collect();
        if !self.is_periodic(0) {
            // All lanes have their originals in one batch.
            origins.truncate(1);
            for origin in &mut origins {
                origin.lanes = 0..self.width;
                origin.first.lane = 0;
            }
        }
        origins
    }

    /// Every lane of a cuboid that holds an element: its own, and its images beyond the ends of the box.
    pub fn images(&self, element: usize, held: &Cuboid) -> Vec<Lane> {
        let width = self.width as isize;
        let line = self.packing.line as isize;
        let copies = |axis: usize, index: isize, range: Range<isize>| -> Vec<isize> {
            let period = self.extent(axis) as isize;
            match self.is_periodic(axis) {
                true => (range.start + (index - range.start).rem_euclid(period)..range.end)
                    .step_by(period as usize)
                    .collect(),
                false => range.contains(&index).then_some(index).into_iter().collect(),
            }
        };
        let Lane { site: [x, y, z], lane } = self.lane(element);
        // Past the end of a line that spills lies the next.
        let turns =
            if self.spills() { held[0].start.div_euclid(line)..=(held[0].end - 1).div_euclid(line) } else { 0..=0 };
        let mut images = Vec::new();
        for turn in turns {
            for x in copies(0, (x + turn * line) * width + lane as isize, held[0].start * width..held[0].end * width) {
                for y in copies(1, y - turn, held[1].clone()) {
                    let image = |z| Lane { site: [x.div_euclid(width), y, z], lane: x.rem_euclid(width) as usize };
                    images.extend(copies(2, z, held[2].clone()).into_iter().map(image));
                }
            }
        }
        images
    }
}
