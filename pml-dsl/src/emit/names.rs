//! What a region's arrays and values are called: after the scheme's fields, and never two alike.

use std::collections::{BTreeMap, BTreeSet};

use pml_runtime::internal::graph::{Graph, Level, Value};
use pml_runtime::internal::program::{
    ConstantId, Factor, FieldId, Metric, Place, Program, RegionId, Routine, TableId, ValueId,
};
use pml_runtime::internal::wording::AXES;

use super::form::{Array, Body, Scalar, Statement, arrays, statements};
use super::setting::Setting;

const GREEK: [&str; 25] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "omicron", "pi", "rho", "sigma", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega",
];

/// The index along each axis.
pub const INDICES: [&str; 3] = ["i", "j", "k"];

/// A name in the letters that any crate's lints allow.
fn in_ascii(name: &str) -> String {
    let letter = |letter: char| {
        let lower = letter.to_lowercase().next().unwrap_or(letter);
        let in_greek = (lower as usize).checked_sub('α' as usize).and_then(|place| GREEK.get(place));
        match in_greek {
            Some(spelled) => (*spelled).to_owned(),
            None if letter == '.' => "_".into(),
            None if letter.is_ascii() => letter.to_string(),
            None => format!("u{:x}", letter as u32),
        }
    };
    name.chars().map(letter).collect()
}

/// A routine's function: `interior`, `layer_xy`, `layer_x_pass2_nodes`...
pub fn routine_name(program: &Program, routine: Routine) -> String {
    let region = &program.regions[routine.region];
    let mut name = region.zone.name().replace('+', "_");
    if region.zone.damped_axes() != 0 {
        name.insert_str(0, "layer_");
    }
    if region.separable {
        name += "_separable";
    }
    if program.passes.len() > 1 {
        name += &format!("_pass{}", usize::from(routine.pass) + 1);
    }
    if routine.place == Place::Nodes {
        name += "_nodes";
    }
    name
}

/// A sum that is not stored.
pub fn sum_name(place: Place, id: ValueId) -> String {
    format!("{}{}", if place == Place::Points { "v" } else { "w" }, usize::from(id))
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Named {
    Array(Array),
    Scalar(Scalar),
}

/// Every name that stems from a field has an underscore, and no other name in a kernel does.
pub struct Names<'a> {
    program: &'a Program,
    given: BTreeMap<Named, String>,
    taken: BTreeSet<String>,
}

impl<'a> Names<'a> {
    /// The names of the tables and constants of a region's kernels. Each is called after its first use.
    pub fn of_coefficients(program: &'a Program, region: RegionId) -> Self {
        let mut names = Self { program, given: BTreeMap::new(), taken: BTreeSet::new() };
        // The functions that a kernel calls.
        names.taken.extend(["by_parts", "second_derivative", "align_stack"].map(String::from));
        for work in program.passes.keys().map(|pass| program.work_of_kernel(pass, region)) {
            for place in [Place::Points, Place::Nodes] {
                names.name_coefficients(work.at(place), place);
            }
            for line in &work.lines {
                let wanted = format!("{}_stiffness_{}", names.field(line.sum), names.axis(line.axis));
                names.give(Named::Array(Array::Table(line.table)), wanted);
            }
        }
        names
    }

    /// The names of all that a kernel uses.
    pub fn of_kernel(setting: &Setting<'a>, kernel: &Body) -> Self {
        let mut names = Self::of_coefficients(setting.program, setting.routine.region);
        for statement in statements(kernel) {
            if let Statement::Let(scalar, _) = *statement {
                names.give(Named::Scalar(scalar), names.wanted_for_scalar(scalar));
            }
        }
        for array in arrays(kernel) {
            names.give(Named::Array(array), names.wanted_for_array(array, &setting.work.points));
        }
        names
    }

    pub fn array(&self, array: Array) -> &str {
        &self.given[&Named::Array(array)]
    }

    pub fn scalar(&self, scalar: Scalar) -> &str {
        &self.given[&Named::Scalar(scalar)]
    }

    pub fn table(&self, table: TableId) -> &str {
        self.array(Array::Table(table))
    }

    pub fn constant(&self, constant: ConstantId) -> &str {
        self.array(Array::Constant(constant))
    }

    /// The tables that have a name.
    pub fn tables(&self) -> impl Iterator<Item = TableId> {
        self.given.keys().filter_map(|named| if let Named::Array(Array::Table(id)) = named { Some(*id) } else { None })
    }

    /// The constants that have one.
    pub fn constants(&self) -> impl Iterator<Item = ConstantId> {
        self.given
            .keys()
            .filter_map(|named| if let Named::Array(Array::Constant(id)) = named { Some(*id) } else { None })
    }

    fn give(&mut self, named: Named, wanted: String) {
        if self.given.contains_key(&named) {
            return;
        }
        let mut name = wanted.clone();
        let mut count = 1;
        while !self.taken.insert(name.clone()) {
            count += 1;
            name = format!("{wanted}_{count}");
        }
        self.given.insert(named, name);
    }

    fn name_coefficient(&mut self, factor: Factor, wanted: String) {
        match factor {
            Factor::Number(_) => {}
            Factor::Constant(constant) => self.give(Named::Array(Array::Constant(constant)), wanted),
            Factor::Table { table, .. } => self.give(Named::Array(Array::Table(table)), wanted),
        }
    }

    fn name_coefficients(&mut self, graph: &Graph<Factor>, place: Place) {
        for (id, value) in graph.values.iter_enumerated() {
            let target = if let Value::Newest(field, _) = *value { self.field(field) } else { sum_name(place, id) };
            for term in value.terms() {
                let wanted = match graph.values[term.value] {
                    Value::Total(_) => format!("{target}_inverse_mass"),
                    _ => format!("{target}_from_{}", self.value(graph, place, term.value)),
                };
                self.name_coefficient(term.factor, wanted);
            }
        }
        for flux in &graph.fluxes {
            let axis = flux.axis.map_or(String::new(), |axis| format!("_{}", self.axis(axis)));
            self.name_coefficient(flux.factor, format!("{}_weight{axis}", self.field(flux.field)));
        }
    }

    fn value(&self, graph: &Graph<Factor>, place: Place, id: ValueId) -> String {
        match graph.values[id] {
            Value::Level(level) => self.level(level),
            Value::Newest(field, _) => self.level(Level::newest(field)),
            Value::Slope { of, axis } => format!("d{}_{}", self.axis(axis), self.value(graph, place, of)),
            _ => sum_name(place, id),
        }
    }

    fn field(&self, field: FieldId) -> String {
        in_ascii(&self.program.fields[field].field.name)
    }

    /// A reference axis. Only on a box is it a physical one too.
    fn axis(&self, axis: usize) -> &'static str {
        if self.program.geometry.metric == Metric::Sizes { AXES[axis] } else { INDICES[axis] }
    }

    fn level(&self, level: Level) -> String {
        let field = self.field(level.field);
        match level.age {
            0 => format!("{field}_next"),
            1 => format!("{field}_now"),
            2 => format!("{field}_previous"),
            age => format!("{field}_back{}", age - 1),
        }
    }

    fn wanted_for_scalar(&self, scalar: Scalar) -> String {
        match scalar {
            Scalar::Level(level) => self.level(level),
            Scalar::Total(field) => format!("{}_total", self.field(field)),
            Scalar::Sum(place, id) => sum_name(place, id),
            Scalar::Scale => "scale".into(),
            Scalar::Leaving => "leaving".into(),
        }
    }

    fn wanted_for_array(&self, array: Array, points: &Graph<Factor>) -> String {
        let value = |id: ValueId| self.value(points, Place::Points, id);
        match array {
            Array::Stored(level) => format!("{}_stored", self.level(level)),
            Array::Nodes(level) | Array::Gathered(level) => format!("{}_nodes", self.level(level)),
            Array::Above(level, _) => format!("{}_above", self.level(level)),
            Array::Mesh(level) => format!("{}_mesh", self.level(level)),
            Array::MeshSum(field) | Array::NodeSum(field) => format!("{}_mesh_sum", self.field(field)),
            Array::Carry(field, axis) => format!("{}_carry_{}", self.field(field), self.axis(axis)),
            Array::Table(table) => self.table(table).into(),
            Array::TableLine(table) => format!("{}_line", self.table(table)),
            Array::Constant(constant) => self.constant(constant).into(),
            Array::Combination(id) => format!("{}_nodes", value(id)),
            Array::Slope(slope) => format!("d{}_{}", self.axis(slope.axis), value(slope.of)),
            Array::SlopeLine(slope) => format!("d{}_{}_line", self.axis(slope.axis), value(slope.of)),
            Array::Flux(id) => format!("{}_flux", value(id)),
            Array::FluxLine(flux) => format!("{}_flux_{}", value(flux.of), self.axis(flux.axis)),
            Array::Sum(field) => format!("{}_sum", self.field(field)),
            Array::SumLine(field, axis) => format!("{}_sum_{}", self.field(field), self.axis(axis)),
            Array::ByParts(axis) => format!("weak_{}", self.axis(axis)),
            Array::Second(axis) => format!("second_{}", self.axis(axis)),
        }
    }
}
