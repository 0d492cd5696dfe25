//! The rules that a program must keep for its kernels to stay within the storage that is laid out for it.

use super::graph::{Flux, Graph, Level, Value};
use super::program::{
    Addressing, Coefficient, Factor, FieldId, Place, Program, Region, RegionId, Stored, TableId, ValueId, Work,
};
use crate::numerics::formula::Variable;

/// The rule that is broken, unless it holds.
fn require(holds: bool, rule: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(rule) }
}

/// One region of a program.
struct Inspection<'a> {
    program: &'a Program,
    region: RegionId,
}

impl Inspection<'_> {
    fn field(&self, field: FieldId) -> Result<Place, &'static str> {
        let stored = self.program.fields.get(field).ok_or("every field that is named exists")?;
        require(self.program.stores(self.region, field), "a region stores every field that it reads")?;
        Ok(stored.place())
    }

    /// A level that is read at the points, or at the nodes.
    fn level(&self, level: Level, from: Place) -> Result<Place, &'static str> {
        let stored = self.program.fields.get(level.field).ok_or("every field that is named exists")?;
        let place = if stored.everywhere { stored.place() } else { self.field(level.field)? };
        require(level.age <= stored.slots, "every level that is read is kept")?;
        match (from, place) {
            (Place::Points, Place::Nodes) => {
                require(stored.everywhere, "elements find their neighbours' nodes stored")?
            }
            (Place::Nodes, Place::Points) => return Err("nodes read only continuous fields"),
            _ => {}
        }
        Ok(place)
    }

    fn coefficient(&self, coefficient: &Coefficient, place: Place) -> Result<(), &'static str> {
        require(self.program.definitions.get(coefficient.value).is_some(), "every coefficient is defined")?;
        require(coefficient.place == place, "a coefficient lies where it is read")
    }

    fn table(&self, table: TableId, place: Place) -> Result<(), &'static str> {
        let table = self.program.regions[self.region].tables.get(table).ok_or("every table that is named exists")?;
        self.coefficient(&table.coefficient, place)?;
        require(table.along < self.program.dimension, "a table is stored along an axis of the mesh")
    }

    fn axis(&self, axis: usize) -> Result<(), &'static str> {
        require(axis < self.program.dimension, "derivatives go along an axis of the mesh")
    }

    fn sum(&self, field: FieldId) -> Result<(), &'static str> {
        self.field(field)?;
        require(self.program.fields[field].field.continuous, "only a continuous field has a sum")
    }

    fn factor(&self, factor: Factor, place: Place) -> Result<(), &'static str> {
        match factor {
            Factor::Number(_) => Ok(()),
            Factor::Table { table, .. } => self.table(table, place),
            Factor::Constant(constant) => {
                let constants = &self.program.regions[self.region].constants;
                self.coefficient(constants.get(constant).ok_or("every constant that is named exists")?, place)
            }
        }
    }

    /// Whether a value is a continuous level, or a sum of those with constant factors.
    fn is_continuous(&self, graph: &Graph<Factor>, id: ValueId) -> bool {
        let is_level = |id: ValueId| match graph.values[id] {
            Value::Level(level) => self.program.fields[level.field].field.continuous,
            _ => false,
        };
        match &graph.values[id] {
            Value::Sum(terms) => terms.iter().all(|term| is_level(term.value) && term.factor.table().is_none()),
            _ => is_level(id),
        }
    }

    fn value(&self, graph: &Graph<Factor>, value: &Value<Factor>, place: Place) -> Result<(), &'static str> {
        match value {
            Value::Level(level) => self.level(*level, place).map(drop),
            Value::Total(field) => require(place == Place::Nodes, "sums are read at nodes").and(self.sum(*field)),
            Value::Input(forcing) => {
                require(place == Place::Points, "inputs act at points")?;
                require(self.program.signals.get(forcing.signal).is_some(), "every signal that is named exists")?;
                self.axis(forcing.slope.unwrap_or(0))
            }
            Value::Slope { of, axis } => {
                require(place == Place::Points && self.is_continuous(graph, *of), "slopes go from nodes to points")?;
                self.axis(*axis)
            }
            Value::Sum(_) => Ok(()),
            Value::Newest(field, _) => {
                require(self.field(*field)? == place, "a field is computed where it lies")?;
                require(self.program.fields[*field].taping().is_none(), "a taped field is only read")
            }
        }
    }

    fn flux(&self, graph: &Graph<Factor>, flux: &Flux<Factor>) -> Result<(), &'static str> {
        require(graph.values.get(flux.value).is_some(), "every value that is named exists")?;
        require(flux.factor.table().is_none(), "the factor of a flux is constant in an element")?;
        self.sum(flux.field)?;
        self.axis(flux.axis.unwrap_or(0))
    }

    fn graph(&self, graph: &Graph<Factor>, place: Place) -> Result<(), &'static str> {
        for (id, value) in graph.values.iter_enumerated() {
            require(value.operands().iter().all(|&operand| operand < id), "a value follows all that it reads")?;
            self.value(graph, value, place)?;
        }
        require(place == Place::Points || graph.fluxes.is_empty(), "fluxes go from points to nodes")?;
        graph.fluxes.iter().try_for_each(|flux| self.flux(graph, flux))?;
        graph.factors().try_for_each(|&factor| self.factor(factor, place))
    }

    fn work(&self, work: &Work) -> Result<(), &'static str> {
        self.graph(&work.points, Place::Points)?;
        self.graph(&work.nodes, Place::Nodes)?;
        require(work.summed().all(|field| self.program.fields[field].has_sum), "a sum has room if it is added to")?;
        for line in &work.lines {
            require(self.program.geometry.addressing == Addressing::Lattice, "only a lattice has lines of nodes")?;
            self.sum(line.sum)?;
            require(self.level(line.level, Place::Points)? == Place::Nodes, "second derivatives are of nodes")?;
            self.table(line.table, Place::Nodes)?;
            self.axis(line.axis)?;
        }
        Ok(())
    }
}

impl Program {
    /// Whether a field's memory is laid out as its own would be.
    fn fits_its_home(&self, field: FieldId) -> bool {
        let stored = &self.fields[field];
        let home = self.home(field);
        let is_alike = |host: &Stored| {
            host.own_levels() == stored.slots && host.place() == stored.place() && host.everywhere == stored.everywhere
        };
        self.fields.get(home).is_some_and(is_alike)
            && self.regions.keys().all(|region| self.stores(region, field) == self.stores(region, home))
    }

    /// The first rule that the program breaks, if any.
    pub fn check(&self) -> Result<(), &'static str> {
        require((2..=3).contains(&self.dimension) && self.order > 0, "elements are squares or cubes")?;
        require(self.fields.iter().all(|stored| stored.slots > 0), "every field keeps a level")?;
        for (index, definition) in self.definitions.iter().enumerate() {
            let is_later = |variable| matches!(variable, Variable::Defined(other) if other >= index);
            require(!definition.mentions(&is_later), "a definition names only earlier ones")?;
        }
        require(!self.passes.is_empty(), "a step has a pass")?;
        require(self.passes.iter().all(|pass| pass.work.len() == self.regions.len()), "a pass visits every region")?;
        require(
            self.fields.keys().all(|field| self.fits_its_home(field)),
            "stages that share memory are stored alike",
        )?;
        let is_plain_interior = |region: &Region| region.zone.is_plain() && !region.separable;
        require(self.regions.iter().any(is_plain_interior), "some region serves the interior in any medium")?;
        let solves = || self.passes.iter().flat_map(|pass| &pass.solves);
        let is_continuous = |&field: &usize| self.fields.raw.get(field).is_some_and(|stored| stored.field.continuous);
        require(solves().flat_map(|solve| &solve.fields).all(is_continuous), "a solve is for continuous fields")?;
        require(self.passes.last().is_some_and(|last| last.solves.is_empty()), "receivers are read after every solve")?;
        let mut parts = self.views.iter().flat_map(|view| &view.parts);
        require(parts.all(|&(field, _)| field < self.fields.len()), "every part of a view exists")?;
        for region in self.regions.keys() {
            let zone = self.regions[region].zone;
            let mut everywhere =
                self.fields.iter_enumerated().filter(|(_, stored)| stored.everywhere && !stored.field.continuous);
            require(
                everywhere.all(|(field, stored)| self.stores(region, field) || !zone.admits(stored.field.member)),
                "only nodes have room where they are not computed",
            )?;
            self.work_in(region).try_for_each(|work| Inspection { program: self, region }.work(work))?;
        }
        Ok(())
    }
}
