//! A planned scheme as data. The emitter turns it into code; the runtime lays out storage and coefficients for it.

use serde::{Deserialize, Serialize};

use crate::model::{Field, Input, View};
use crate::numerics::formula::Formula;

/// How elements find their nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Geometry {
    /// Rows of boxes, whose neighbours are a fixed distance away in memory.
    Box,
    /// Any cells, through a table of node numbers.
    Unstructured,
}

/// What a step does in each region, for one order and geometry.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Program {
    /// 2 or 3.
    pub dimension: usize,
    /// The polynomial order.
    pub order: usize,
    /// The kind of mesh.
    pub geometry: Geometry,
    /// The fields that are left after elimination.
    pub fields: Vec<Stored>,
    /// The names that can still be read.
    pub views: Vec<View>,
    /// The ways in which inputs enter.
    pub signals: Vec<Signal>,
    /// The coefficients that are summed around each node.
    pub lumps: Vec<Lump>,
    /// One for each set of dampings, then possibly a faster one for the interior.
    pub regions: Vec<Region>,
}

/// A field that some region stores.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stored {
    /// Its name, space and level.
    pub field: Field,
    /// The number of levels kept. The one computed in step n is in slot n mod `slots`.
    pub slots: usize,
    /// Whether every region stores it.
    pub everywhere: bool,
}

/// A weighted sum of an input's values at several times.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Signal {
    /// The input.
    pub input: Input,
    /// Half steps from the level at which the step starts, and weights.
    pub taps: Vec<(i32, f64)>,
}

/// A coefficient at the elements' points, summed onto the nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lump {
    /// The coefficient, weight included.
    pub formula: Formula,
    /// The mask of the dampings without any of which it vanishes.
    pub damped: u8,
    /// For a [`Line`]: only the low face across this axis is summed, and only from separable elements.
    pub face: Option<usize>,
}

/// The work of one kernel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Region {
    /// The mask of the axes that may have damping.
    pub damped: u8,
    /// Whether [`Line`]s stand for all the work in the elements. That holds for uniform coefficients only.
    pub separable: bool,
    /// The sweeps over the mesh that make up a step. Most schemes need one.
    pub passes: Vec<Pass>,
    /// Coefficients with a value at each point of an element.
    pub point_tables: Vec<Table>,
    /// Coefficients with a value at each node.
    pub node_tables: Vec<Table>,
}

/// Work in the elements, a sum around each node, then work at the nodes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pass {
    /// At each point, in order: discontinuous fields, then fluxes.
    pub points: Vec<Update>,
    /// Along lines of nodes. A kernel that is not separable does those on its low faces, for separable neighbours.
    pub lines: Vec<Line>,
    /// At each node, in order: continuous fields.
    pub nodes: Vec<Update>,
}

/// target = Σ terms + Σ forcing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Update {
    /// What is computed.
    pub target: Target,
    /// The part that the kernel computes.
    pub terms: Vec<(Factor, Value)>,
    /// Signals and their coefficients. By linearity the runtime adds their effect afterwards.
    pub forcing: Vec<(usize, Formula)>,
}

/// The result of an [`Update`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Target {
    /// The newest level of a field.
    Field(usize),
    /// A part of the sum for a continuous field: under the derivative by parts along a reference axis, or as it is.
    /// Its coefficients hold the quadrature weights.
    Flux(usize, Option<usize>),
}

/// What a term multiplies by.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Factor {
    /// A constant.
    Number(f64),
    /// An entry of the region's point tables or node tables, according to where the update is.
    Table(usize),
}

/// What a term reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Value {
    /// A stored level.
    Level(Level),
    /// Its slope along a reference axis.
    Slope(Level, usize),
    /// The sum of the fluxes for a continuous field.
    Sum(usize),
}

/// A field as it was computed `age` steps ago; 0 is this step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Level {
    /// Which field.
    pub field: usize,
    /// How many steps ago.
    pub age: usize,
}

/// A second derivative along each line of nodes, with one coefficient for the line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    /// The field to whose sum it is added.
    pub sum: usize,
    /// The axis of the lines.
    pub axis: usize,
    /// What is differentiated.
    pub level: Level,
    /// The node table that holds the coefficient, at the first node of each line.
    pub table: usize,
}

/// A coefficient, and the two quantities whose units it converts between.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    /// Its value.
    pub formula: Formula,
    /// What it multiplies.
    pub from: Quantity,
    /// What it is added to.
    pub to: Quantity,
    /// The axis of the lines in which it is stored.
    pub along: usize,
}

/// Something with a unit of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Quantity {
    /// A field, or its slope.
    Field(usize),
    /// The sum for a field, or one of its fluxes.
    Sum(usize),
}

impl Value {
    /// The quantity whose unit it has.
    pub fn quantity(self) -> Quantity {
        match self {
            Self::Level(level) | Self::Slope(level, _) => Quantity::Field(level.field),
            Self::Sum(field) => Quantity::Sum(field),
        }
    }
}

impl Target {
    /// The quantity whose unit it has.
    pub fn quantity(self) -> Quantity {
        match self {
            Self::Field(field) => Quantity::Field(field),
            Self::Flux(field, _) => Quantity::Sum(field),
        }
    }
}

impl Region {
    /// Whether this region computes and stores `field`.
    pub fn stores(&self, field: usize) -> bool {
        let mut updates = self.passes.iter().flat_map(|pass| pass.points.iter().chain(&pass.nodes));
        updates.any(|update| update.target == Target::Field(field))
    }

    /// The values of fields that it stores for each element.
    pub fn words(&self, program: &Program) -> usize {
        let size = |stored: &Stored| {
            stored.slots * (program.order + usize::from(!stored.field.continuous)).pow(program.dimension as u32)
        };
        program.fields.iter().enumerate().filter(|field| self.stores(field.0)).map(|field| size(field.1)).sum()
    }
}

impl Program {
    /// The number of sweeps in a step.
    pub fn passes(&self) -> usize {
        self.regions[0].passes.len()
    }

    /// The number of the routine for a pass of a region. An unstructured mesh's nodes have the next number.
    pub fn routine(&self, region: usize, pass: usize) -> usize {
        2 * (region * self.passes() + pass)
    }

    /// Where `Call::levels` holds a level: field by field, by age, the oldest sharing the place of the newest.
    pub fn pointer(&self, level: Level) -> usize {
        let before: usize = self.fields[..level.field].iter().map(|stored| stored.slots).sum();
        before + level.age % self.fields[level.field].slots
    }

    /// The place of a continuous field's sum among the sums.
    pub fn sum(&self, field: usize) -> usize {
        self.fields[..field].iter().filter(|stored| stored.field.continuous).count()
    }

    /// The number of sums: one for each continuous field.
    pub fn sums(&self) -> usize {
        self.sum(self.fields.len())
    }
}
