//! Where a kernel stands in its program, and so how large each of its arrays is.

use pml_runtime::internal::graph::Level;
use pml_runtime::internal::program::{Addressing, FieldId, Place, Program, Region, Routine, Work};

use super::form::{Array, Extents};

/// The most points of a small element. A few batches of those fit into the first level of the cache.
const SMALL_POINTS: usize = 36;
/// The most vectors of discontinuous levels in a light batch.
const LIGHT_VECTORS: usize = 144;
/// The most terms in an element that is unrolled as a whole. The time that `rustc` takes rises steeply with them.
const UNROLLED_TERMS: usize = 600;

/// One routine of a program.
pub struct Setting<'a> {
    pub program: &'a Program,
    pub routine: Routine,
    pub region: &'a Region,
    /// The part of the pass that the kernel does.
    pub work: Work,
}

impl<'a> Setting<'a> {
    pub fn new(program: &'a Program, routine: Routine) -> Self {
        let region = &program.regions[routine.region];
        let work = program.work_of_kernel(routine.pass, routine.region);
        Self { program, routine, region, work }
    }

    pub fn order(&self) -> usize {
        self.program.order
    }

    pub fn dimension(&self) -> usize {
        self.program.dimension
    }

    pub fn is_lattice(&self) -> bool {
        self.program.geometry.addressing == Addressing::Lattice
    }

    /// All the points of an element.
    pub fn points(&self) -> Extents {
        self.cube(Place::Points)
    }

    /// The nodes that an element owns.
    pub fn owned(&self) -> Extents {
        self.cube(Place::Nodes)
    }

    fn cube(&self, place: Place) -> Extents {
        Extents::cube(self.dimension(), self.program.side(place))
    }

    /// The points of one line.
    pub fn line(&self, axis: usize) -> Extents {
        Extents::line(axis, self.order() + 1)
    }

    pub fn is_small(&self) -> bool {
        self.points().size() <= SMALL_POINTS
    }

    /// Whether a batch reads so little that the processor fetches it in time by itself.
    pub fn is_light(&self) -> bool {
        let is_at_points = |level: &Level| level.age > 0 && self.program.fields[level.field].place() == Place::Points;
        let levels = self.work.points.levels().filter(is_at_points).count();
        self.is_small() && levels * self.points().size() <= LIGHT_VECTORS
    }

    /// The level of the cache into which it prefetches. Heavy batches would push each other out of the first.
    pub fn prefetch_level(&self) -> usize {
        if self.is_light() { 1 } else { 2 }
    }

    /// Whether a line has too little work to pay for a loop around it.
    pub fn has_short_lines(&self) -> bool {
        let terms: usize = self.work.points.values.iter().map(|value| value.terms().len()).sum();
        self.order() <= 2 && terms * self.points().size() <= UNROLLED_TERMS
    }

    /// The fields whose sums the nodes read.
    pub fn summed(&self) -> Vec<FieldId> {
        self.work.nodes.totals().collect()
    }

    /// The face across an axis. Sums are carried along x first, so along earlier axes only owned nodes are left.
    fn face(&self, axis: usize) -> Extents {
        let mut face = self.points().without(axis);
        face.0[..axis].fill(Some(self.order()));
        face
    }

    pub fn extents(&self, array: Array) -> Extents {
        match array {
            Array::Stored(level) => self.cube(self.program.fields[level.field].place()),
            Array::Table(table) => self.cube(self.region.tables[table].coefficient.place),
            Array::TableLine(table) => {
                let table = &self.region.tables[table];
                Extents::line(table.along, self.program.side(table.coefficient.place))
            }
            Array::Carry(_, axis) => self.face(axis),
            Array::Sum(_) if self.region.separable => self.owned(),
            Array::Above(..) | Array::NodeSum(_) => self.owned(),
            Array::Nodes(_) | Array::Mesh(_) | Array::Gathered(_) | Array::MeshSum(_) => self.points(),
            Array::Constant(_) => Extents::default(),
            Array::Combination(_) | Array::Slope(_) | Array::Flux(_) | Array::Sum(_) => self.points(),
            Array::SlopeLine(slope) => self.line(slope.axis),
            Array::FluxLine(flux) => self.line(flux.axis),
            Array::SumLine(_, axis) | Array::ByParts(axis) | Array::Second(axis) => self.line(axis),
        }
    }
}
