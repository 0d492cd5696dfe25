//! A planned scheme as data. The emitter turns it into code; the runtime lays out storage and coefficients for it.
//!
//! A step is a list of [`Pass`]es. A pass has some [`Work`] for each [`Region`], which is a set of elements.

use serde::{Deserialize, Serialize};
pub use typed_index_collections::TiVec;

use super::graph::{Graph, Level, Quantity, Value};
pub use super::ids::{ConstantId, DefinitionId, FieldId, LumpedId, PassId, RegionId, SignalId, TableId, ValueId};
pub use crate::mesh::{Addressing, Geometry, Metric};
use crate::model::{Field, Input, Solve, Tap, View};
use crate::numerics::formula::Formula;
pub use crate::zone::Zone;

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
    /// The value of every coefficient, and of what they share. Each may name earlier ones by `Variable::Defined`.
    pub definitions: TiVec<DefinitionId, Formula>,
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
    /// What it is, in the fields of the scheme. The planner may store a sum or a difference in the place of a field.
    pub meaning: String,
    /// The number of levels kept. The one computed in step n is in slot n mod `slots`.
    pub slots: usize,
    /// Whether it has room in every region that admits its member. In one that does not compute it, it stays zero.
    pub everywhere: bool,
    /// Whether some kernel adds to its sum. If only inputs do, the sum needs no room.
    pub has_sum: bool,
    /// How long its values are needed.
    pub lifetime: Lifetime,
    /// Who writes it.
    pub role: Role,
}

/// Who writes a field. Only the programs for an adjoint and for Born modelling have other roles than the first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Role {
    /// The kernels, from its own equation.
    Stepped,
    /// The kernels, as the sum over the steps of products of adjoint fields and taped ones.
    Correlation,
    /// The forward run, before. The kernels only read it.
    Taped(Taping),
    /// The kernels, as the derivative of this field in some direction. It has the unit of that field.
    Change(FieldId),
}

/// A field of the forward run, as its adjoint reads it. The adjoint's step −n undoes the forward step n.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Taping {
    /// Among the fields of the forward program.
    pub original: FieldId,
    /// Step −n reads what the forward step n + `lag` computed.
    pub lag: usize,
    /// The regions that store it.
    pub regions: Vec<Zone>,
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
///
/// A node has the same weight of the reference rule in all its elements. That cancels from its equation, so neither this
/// nor any flux holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lumped {
    /// The coefficient, times the Jacobian.
    pub formula: Formula,
    /// What it is summed over.
    pub over: Support,
}

/// A set of elements or of faces.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Support {
    /// The elements that have all these dampings.
    Elements(Zone),
    /// The elements whose region does not store this field.
    Lacking(FieldId),
    /// The low face across an axis of each separable element.
    LowFaces(usize),
}

/// A set of elements that one kernel serves.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Region {
    /// The coefficients that its elements may have.
    pub zone: Zone,
    /// Whether [`SecondDerivative`]s stand for all the work in the elements. That holds for uniform coefficients only.
    pub separable: bool,
    /// Its coefficients that have a value at each point or node.
    pub tables: TiVec<TableId, Table>,
    /// Those that have one for each element.
    pub constants: TiVec<ConstantId, Coefficient>,
}

/// One visit to every element and then to every node. The elements see only levels that earlier passes finished.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pass {
    /// What it does in each region.
    pub work: TiVec<RegionId, Work>,
    /// What follows it, once it has been everywhere. The last pass has none.
    pub solves: Vec<Solve>,
}

/// Work in the elements, a sum around each node, then work at the nodes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Work {
    /// At each point: discontinuous fields and fluxes.
    pub points: Graph<Factor>,
    /// Along lines of nodes. A region that is not separable does those on its low faces, for separable neighbours.
    pub lines: Vec<SecondDerivative>,
    /// At each node: continuous fields.
    pub nodes: Graph<Factor>,
}

/// What a term multiplies by.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Factor {
    /// A number, between values that have one unit.
    Number(f64),
    /// One of the region's constants.
    Constant(ConstantId),
    /// One of its tables.
    Table {
        /// Which.
        table: TableId,
        /// Whether the term is subtracted, so that one table serves for both signs.
        is_negated: bool,
    },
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
pub struct Coefficient {
    /// Its value.
    pub value: DefinitionId,
    /// Where it is read.
    pub place: Place,
    /// What it multiplies.
    pub from: Quantity,
    /// What it multiplies as well, in a correlation.
    pub partner: Option<Quantity>,
    /// What it is added to.
    pub to: Quantity,
}

/// A coefficient that has a value at each point or node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    /// The coefficient.
    pub coefficient: Coefficient,
    /// The axis of the lines in which it is stored.
    pub along: usize,
}

/// The lines in which a table is stored.
#[derive(Clone, Copy, PartialEq)]
pub struct Lines {
    /// How many.
    pub count: usize,
    /// The points in each.
    pub side: usize,
    /// How far apart those are in the element.
    pub stride: usize,
}

/// One function of the generated code.
#[derive(Clone, Copy, Debug)]
pub struct Routine {
    /// Its pass.
    pub pass: PassId,
    /// Its region.
    pub region: RegionId,
    /// On a lattice the routine for the points does the nodes too. With a list each has its own.
    pub place: Place,
}

impl Stored {
    /// A field that follows its own equation from step to step.
    pub fn stepped(field: Field, slots: usize, everywhere: bool) -> Self {
        Self {
            meaning: field.name.clone(),
            field,
            slots,
            everywhere,
            has_sum: false,
            lifetime: Lifetime::Steps,
            role: Role::Stepped,
        }
    }

    /// Where it comes from, if it is taped.
    pub fn taping(&self) -> Option<&Taping> {
        if let Role::Taped(taping) = &self.role { Some(taping) } else { None }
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

impl Factor {
    /// The table that it reads, if any.
    pub fn table(self) -> Option<TableId> {
        if let Self::Table { table, .. } = self { Some(table) } else { None }
    }
}

impl Lines {
    /// The first point of each, in order.
    #[inline(always)]
    pub fn firsts(self) -> impl Iterator<Item = usize> {
        let slabs = (0..self.count * self.side).step_by(self.stride * self.side);
        slabs.flat_map(move |slab| slab..slab + self.stride)
    }
}

impl Work {
    /// The graph of one place.
    pub fn at(&self, place: Place) -> &Graph<Factor> {
        match place {
            Place::Points => &self.points,
            Place::Nodes => &self.nodes,
        }
    }

    /// Whether it does nothing, so that its batches need no visit.
    pub fn is_idle(&self) -> bool {
        self.points.values.is_empty() && self.lines.is_empty() && self.nodes.values.is_empty()
    }

    /// The fields to whose sums its kernel adds, each at least once.
    pub fn summed(&self) -> impl Iterator<Item = FieldId> {
        let fluxes =
            self.points.fluxes.iter().filter(|flux| !matches!(self.points.values[flux.value], Value::Input(_)));
        fluxes.map(|flux| flux.field).chain(self.lines.iter().map(|line| line.sum))
    }
}

impl Region {
    /// Those of its tables that lie in one place.
    pub fn tables_at(&self, place: Place) -> impl Iterator<Item = (TableId, &Table)> {
        self.tables.iter_enumerated().filter(move |(_, table)| table.coefficient.place == place)
    }

    /// Those of its tables and of its constants.
    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.tables.iter().map(|table| &table.coefficient).chain(&self.constants)
    }

    /// The entries that each batch has in `Call::tables`: one for each table, and a last one for all the constants.
    pub fn starts(&self) -> usize {
        self.tables.len() + 1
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

    /// How a table is stored.
    #[inline(always)]
    pub fn lines_of(&self, table: &Table) -> Lines {
        let side = self.side(table.coefficient.place);
        Lines { side, stride: side.pow(table.along as u32), count: side.pow(self.dimension as u32 - 1) }
    }

    /// The part of a pass that a region's kernel does: all but the inputs, and the sums that only they add to.
    pub fn work_of_kernel(&self, pass: PassId, region: RegionId) -> Work {
        let work = &self.passes[pass].work[region];
        let is_left_out = |leaf: &Value<Factor>| match leaf {
            Value::Total(field) => !self.fields[*field].has_sum,
            other => matches!(other, Value::Input(_)),
        };
        Work {
            points: work.points.without(is_left_out),
            lines: work.lines.clone(),
            nodes: work.nodes.without(is_left_out),
        }
    }

    /// The fastest region for the elements of a zone.
    pub fn region_for(&self, zone: Zone, may_separate: bool) -> Option<RegionId> {
        let serves = |own: &Region| {
            own.zone.covers(zone) && own.zone.damped_axes() == zone.damped_axes() && (may_separate || !own.separable)
        };
        self.regions
            .keys()
            .rev()
            .filter(|&id| serves(&self.regions[id]))
            .min_by_key(|&id| self.regions[id].zone.count())
    }

    /// All that its regions tell apart.
    pub fn widest_zone(&self) -> Zone {
        self.regions.iter().map(|region| region.zone).fold(Zone::NONE, Zone::with)
    }

    /// Whether a field has room everywhere though the interior leaves it alone, so that little of it is ever touched.
    pub fn is_sparse(&self, field: FieldId) -> bool {
        let mut interiors = self.regions.keys().filter(|&region| self.regions[region].zone.is_plain());
        self.fields[field].everywhere && !interiors.any(|region| self.stores(region, field))
    }

    /// What each pass does in a region.
    pub fn work_in(&self, region: RegionId) -> impl Iterator<Item = &Work> {
        self.passes.iter().map(move |pass| &pass.work[region])
    }

    /// Whether a region stores a field.
    pub fn stores(&self, region: RegionId, field: FieldId) -> bool {
        if let Some(taping) = self.fields.get(field).and_then(Stored::taping) {
            return taping.regions.contains(&self.regions[region].zone);
        }
        self.work_in(region)
            .flat_map(|work| work.points.newest().chain(work.nodes.newest()))
            .any(|(own, _)| own == field)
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
        let places: &[Place] = match self.geometry.addressing {
            Addressing::Lattice => &[Place::Points],
            Addressing::List => &[Place::Points, Place::Nodes],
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
        self.fields[..field].iter().filter(|stored| stored.has_sum).count()
    }

    /// The number of sums.
    pub fn sums(&self) -> usize {
        self.fields.iter().filter(|stored| stored.has_sum).count()
    }
}
