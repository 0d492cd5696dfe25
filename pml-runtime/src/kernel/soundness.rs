//! The rules that a program must keep for its kernels to stay within the storage that is laid out for it.

use super::program::{
    Dampings, Factor, FieldId, Forcing, Geometry, Level, Place, Program, Region, RegionId, Stored, TableId, Target,
    Update, Value, Work,
};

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
        let place = self.field(level.field)?;
        let stored = &self.program.fields[level.field];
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

    fn table(&self, table: TableId, place: Place) -> Result<(), &'static str> {
        let table = self.program.regions[self.region].tables.get(table).ok_or("every table that is named exists")?;
        require(table.place == place, "a table lies where it is read")?;
        require(table.along < self.program.dimension, "a table is stored along an axis of the mesh")
    }

    fn axis(&self, axis: usize) -> Result<(), &'static str> {
        require(axis < self.program.dimension, "derivatives go along an axis of the mesh")
    }

    fn sum(&self, field: FieldId) -> Result<(), &'static str> {
        self.field(field)?;
        require(self.program.fields[field].has_sum(), "only a continuous field that is stepped has a sum")
    }

    fn value(&self, value: Value, place: Place) -> Result<(), &'static str> {
        match value {
            Value::Level(level) => self.level(level, place).map(drop),
            Value::Slope(level, axis) => {
                let is_of_nodes = self.level(level, place)? == Place::Nodes;
                require(place == Place::Points && is_of_nodes, "slopes go from nodes to points")?;
                self.axis(axis)
            }
            Value::Sum(field) => require(place == Place::Nodes, "sums are read at nodes").and(self.sum(field)),
        }
    }

    fn update(&self, update: &Update, place: Place) -> Result<(), &'static str> {
        match update.target {
            Target::Field(field) => {
                require(self.field(field)? == place, "a field is computed where it lies")?;
                require(self.program.fields[field].taping().is_none(), "a taped field is only read")?;
            }
            Target::Flux(field, axis) => {
                require(place == Place::Points, "fluxes go from points to nodes")?;
                self.sum(field)?;
                self.axis(axis.unwrap_or(0))?;
            }
        }
        for term in &update.terms {
            if let Factor::Table(table) = term.factor {
                self.table(table, place)?;
            }
            term.values().try_for_each(|value| self.value(value, place))?;
        }
        update.forcing.iter().try_for_each(|forcing| self.axis(forcing.slope.unwrap_or(0)))?;
        let is_known = |forcing: &Forcing| self.program.signals.get(forcing.signal).is_some();
        require(update.forcing.iter().all(is_known), "every signal that is named exists")
    }

    fn work(&self, work: &Work) -> Result<(), &'static str> {
        work.points.iter().try_for_each(|update| self.update(update, Place::Points))?;
        work.nodes.iter().try_for_each(|update| self.update(update, Place::Nodes))?;
        for line in &work.lines {
            require(self.program.geometry == Geometry::Box, "only a box has lines of nodes")?;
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
        require(!self.passes.is_empty(), "a step has a pass")?;
        require(self.passes.iter().all(|pass| pass.work.len() == self.regions.len()), "a pass visits every region")?;
        require(
            self.fields.keys().all(|field| self.fits_its_home(field)),
            "stages that share memory are stored alike",
        )?;
        let is_plain_interior = |region: &Region| region.dampings == Dampings::NONE && !region.separable;
        require(self.regions.iter().any(is_plain_interior), "some region serves the interior in any medium")?;
        let mut parts = self.views.iter().flat_map(|view| &view.parts);
        require(parts.all(|&(field, _)| field < self.fields.len()), "every part of a view exists")?;
        for region in self.regions.keys() {
            let mut everywhere = self.fields.iter_enumerated().filter(|(_, stored)| stored.everywhere);
            require(everywhere.all(|(field, _)| self.stores(region, field)), "what is everywhere is in each region")?;
            self.work_in(region).try_for_each(|work| Inspection { program: self, region }.work(work))?;
        }
        Ok(())
    }
}
