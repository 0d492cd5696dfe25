//! A planned scheme as data. The emitter turns it into code; the runtime lays out storage and coefficients for it.
//!
//! A step is a list of [`Pass`]es. A pass has some [`Work`] for each [`Region`], which is a set of elements.

use serde::{Deserialize, Serialize};
pub use typed_index_collections::TiVec;

pub use super::ids::{FieldId, LumpedId, PassId, RegionId, SignalId, TableId};
pub use crate::dampings::Dampings;
pub use crate::mesh::Geometry;
use crate::model::{Field, Input, Tap, View};
use crate::numerics::formula::Formula;

/// What a step does, for one order and geometry.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Program {
    /// 2 or 3.
    pub dimension: usize,
    /// The polynomial order.
    pub order: usize,
    /// The kind of mesh.
    pub geometry: Geometry,
    /// The fields that are left after elimination.
    pub fields: TiVec<FieldId, Stored>,
    /// The names that can still be read. Their parts count among these fields.
    pub views: Vec<View>,
    /// The ways in which inputs enter.
    pub signals: TiVec<SignalId, Signal>,
    /// The coefficients that are summed onto the nodes.
    pub lumped: TiVec<LumpedId, Lumped>,
    /// The sets of elements. Where two could serve, the later is the faster.
    pub regions: TiVec<RegionId, Region>,
    /// A step. Most schemes need one pass.
    pub passes: TiVec<PassId, Pass>,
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
    /// How long its values are needed.
    pub lifetime: Lifetime,
    /// Who writes it.
    pub role: Role,
}

/// Who writes a field. Only the program of an adjoint has other fields than those that it steps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Role {
    /// The kernels, from its own equation.
    Stepped,
    /// The kernels, as the sum over the steps of products of adjoint fields and taped ones.
    Correlation,
    /// The forward run, before. The kernels only read it.
    Taped(Taping),
}

/// A field of the forward run, as its adjoint reads it. The adjoint's step −n undoes the forward step n.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Taping {
    /// Among the fields of the forward program.
    pub original: FieldId,
    /// Step −n reads what the forward step n + `lag` computed.
    pub lag: usize,
    /// The regions that store it.
    pub regions: Vec<Dampings>,
}

/// How long a field's values are needed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Lifetime {
    /// From step to step.
    Steps,
    /// Within a step.
    Stage,
    /// Within a step, and only once an earlier stage is dead, whose memory it takes.
    StageAfter(FieldId),
}

/// A weighted sum of an input's values at several times.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Signal {
    /// The input.
    pub input: Input,
    /// The times and their weights.
    pub taps: Vec<Tap>,
}

/// A coefficient at the elements' points, summed onto the nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lumped {
    /// The coefficient, weight included.
    pub formula: Formula,
    /// What it is summed over.
    pub over: Support,
}

/// A set of elements or of faces.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Support {
    /// The elements that have all these dampings.
    Elements(Dampings),
    /// The low face across an axis of each separable element.
    LowFaces(usize),
}

/// A set of elements that one kernel serves.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Region {
    /// The dampings that its elements may have.
    pub dampings: Dampings,
    /// Whether [`SecondDerivative`]s stand for all the work in the elements. That holds for uniform coefficients only.
    pub separable: bool,
    /// Its coefficients.
    pub tables: TiVec<TableId, Table>,
}

/// One visit to every element and then to every node. The elements see only levels that earlier passes finished.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pass {
    /// What it does in each region.
    pub work: TiVec<RegionId, Work>,
}

/// Work in the elements, a sum around each node, then work at the nodes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Work {
    /// At each point, in order: discontinuous fields, then fluxes.
    pub points: Vec<Update>,
    /// Along lines of nodes. A region that is not separable does those on its low faces, for separable neighbours.
    pub lines: Vec<SecondDerivative>,
    /// At each node, in order: continuous fields.
    pub nodes: Vec<Update>,
}

/// target = Σ terms + Σ forcing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Update {
    /// What is computed.
    pub target: Target,
    /// The part that the kernel computes.
    pub terms: Vec<Term>,
    /// The part that inputs add. By linearity the runtime adds its effect afterwards.
    pub forcing: Vec<Forcing>,
}

/// factor × value, and in a correlation × partner.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    /// What it multiplies by.
    pub factor: Factor,
    /// What it reads.
    pub value: Value,
    /// A level or a slope of a taped field.
    pub partner: Option<Value>,
}

/// coefficient × signal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forcing {
    /// The signal.
    pub signal: SignalId,
    /// The reference axis along which the input's slope is taken, if it is.
    pub slope: Option<usize>,
    /// Its coefficient.
    pub coefficient: Formula,
}

/// The result of an [`Update`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Target {
    /// The newest level of a field.
    Field(FieldId),
    /// A part of the sum for a continuous field: under the derivative by parts along a reference axis, or as it is.
    /// Its coefficients hold the quadrature weights.
    Flux(FieldId, Option<usize>),
}

/// What a term multiplies by.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Factor {
    /// A constant.
    Number(f64),
    /// One of the region's tables.
    Table(TableId),
}

/// What a term reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Value {
    /// A stored level.
    Level(Level),
    /// Its slope along a reference axis.
    Slope(Level, usize),
    /// The sum of the fluxes for a continuous field.
    Sum(FieldId),
}

/// A field as it was computed `age` steps ago; 0 is this step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Level {
    /// Which field.
    pub field: FieldId,
    /// How many steps ago.
    pub age: usize,
}

/// A second derivative along each line of nodes, with one coefficient for the line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SecondDerivative {
    /// The field to whose sum it is added.
    pub sum: FieldId,
    /// The axis of the lines.
    pub axis: usize,
    /// What is differentiated.
    pub level: Level,
    /// The table that holds the coefficient, at the first node of each line.
    pub table: TableId,
}

/// Where values lie in an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Place {
    /// At each of its points.
    Points,
    /// At the nodes that it owns, or at as many of an unstructured mesh's.
    Nodes,
}

/// A coefficient, and the two quantities whose units it converts between.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    /// Its value.
    pub formula: Formula,
    /// Where it has one.
    pub place: Place,
    /// What it multiplies.
    pub from: Quantity,
    /// What it multiplies as well, in a correlation.
    pub partner: Option<Quantity>,
    /// What it is added to.
    pub to: Quantity,
    /// The axis of the lines in which it is stored.
    pub along: usize,
}

/// Something with a unit of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Quantity {
    /// A field, or its slope.
    Field(FieldId),
    /// The sum for a field, or one of its fluxes.
    Sum(FieldId),
}

/// One function of the generated code.
#[derive(Clone, Copy, Debug)]
pub struct Routine {
    /// Its pass.
    pub pass: PassId,
    /// Its region.
    pub region: RegionId,
    /// On a box the routine for the points does the nodes too. On other meshes each has its own.
    pub place: Place,
}

impl Stored {
    /// A field that follows its own equation from step to step.
    pub fn stepped(field: Field, slots: usize, everywhere: bool) -> Self {
        Self { field, slots, everywhere, lifetime: Lifetime::Steps, role: Role::Stepped }
    }

    /// Where it comes from, if it is taped.
    pub fn taping(&self) -> Option<&Taping> {
        if let Role::Taped(taping) = &self.role { Some(taping) } else { None }
    }

    /// Whether the elements may give it fluxes.
    pub fn has_sum(&self) -> bool {
        self.field.continuous && self.role == Role::Stepped
    }

    /// The levels that the next step needs.
    pub fn kept_levels(&self) -> usize {
        if self.lifetime == Lifetime::Steps { self.slots } else { 0 }
    }

    /// The levels for which it has memory of its own.
    pub fn own_levels(&self) -> usize {
        if matches!(self.lifetime, Lifetime::StageAfter(_)) { 0 } else { self.slots }
    }

    /// Where its values lie.
    pub fn place(&self) -> Place {
        if self.field.continuous { Place::Nodes } else { Place::Points }
    }
}

impl Term {
    /// All that it reads.
    pub fn values(&self) -> impl Iterator<Item = Value> + use<> {
        [self.value].into_iter().chain(self.partner)
    }
}

impl Level {
    /// The level that this step computes.
    pub fn newest(field: FieldId) -> Self {
        Self { field, age: 0 }
    }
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
    /// Those of its tables that lie in one place.
    pub fn tables_at(&self, place: Place) -> impl Iterator<Item = (TableId, &Table)> {
        self.tables.iter_enumerated().filter(move |(_, table)| table.place == place)
    }
}

impl Program {
    /// The values along one side of an element.
    pub fn side(&self, place: Place) -> usize {
        match place {
            Place::Points => self.order + 1,
            Place::Nodes => self.order,
        }
    }

    /// The values in an element.
    pub fn size(&self, place: Place) -> usize {
        self.side(place).pow(self.dimension as u32)
    }

    /// What each pass does in a region.
    pub fn work_in(&self, region: RegionId) -> impl Iterator<Item = &Work> {
        self.passes.iter().map(move |pass| &pass.work[region])
    }

    /// Whether a region stores a field.
    pub fn stores(&self, region: RegionId, field: FieldId) -> bool {
        if let Some(taping) = self.fields.get(field).and_then(Stored::taping) {
            return taping.regions.contains(&self.regions[region].dampings);
        }
        let mut updates = self.work_in(region).flat_map(|work| work.points.iter().chain(&work.nodes));
        updates.any(|update| update.target == Target::Field(field))
    }

    /// The field whose memory holds a field: itself, or an earlier stage.
    pub fn home(&self, field: FieldId) -> FieldId {
        if let Lifetime::StageAfter(home) = self.fields[field].lifetime { home } else { field }
    }

    /// The values of fields that a region stores for each element.
    pub fn words(&self, region: RegionId) -> usize {
        let own = self.fields.iter_enumerated().filter(|&(field, _)| self.stores(region, field));
        own.map(|(_, stored)| stored.own_levels() * self.size(stored.place())).sum()
    }

    /// Every routine.
    pub fn routines(&self) -> Vec<Routine> {
        let places: &[Place] = match self.geometry {
            Geometry::Box => &[Place::Points],
            Geometry::Unstructured => &[Place::Points, Place::Nodes],
        };
        let mut routines = Vec::new();
        for region in self.regions.keys() {
            for pass in self.passes.keys() {
                routines.extend(places.iter().map(|&place| Routine { pass, region, place }));
            }
        }
        routines
    }

    /// The number by which the generated code knows a routine.
    pub fn number(&self, Routine { pass, region, place }: Routine) -> usize {
        2 * (usize::from(region) * self.passes.len() + usize::from(pass)) + usize::from(place == Place::Nodes)
    }

    /// Every level that a step may touch, in the order of `Call::levels`.
    ///
    /// The oldest of a field is in the memory of the newest, unless the run is being taped.
    pub fn levels(&self) -> impl Iterator<Item = Level> {
        let ages = |(field, stored): (FieldId, &Stored)| (0..=stored.slots).map(move |age| Level { field, age });
        self.fields.iter_enumerated().flat_map(ages)
    }

    /// Where `Call::levels` holds a level.
    pub fn pointer(&self, level: Level) -> usize {
        self.fields[..level.field].iter().map(|stored| stored.slots + 1).sum::<usize>() + level.age
    }

    /// The place of a continuous field's sum among the sums.
    pub fn sum(&self, field: FieldId) -> usize {
        self.fields[..field].iter().filter(|stored| stored.has_sum()).count()
    }

    /// The number of sums.
    pub fn sums(&self) -> usize {
        self.fields.iter().filter(|stored| stored.has_sum()).count()
    }
}
