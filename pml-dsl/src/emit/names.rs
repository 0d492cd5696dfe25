//! What a region's arrays and values are called: after the scheme's fields, and never two alike.

use std::collections::{BTreeMap, BTreeSet};

use pml_runtime::internal::program::{
    Factor, FieldId, Geometry, Level, Place, Program, RegionId, Routine, TableId, Target, Update, Value,
};
use pml_runtime::internal::wording::AXES;

use super::form::{Array, Block, Scalar, Statement, arrays, statements};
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
            None if letter.is_ascii() => letter.to_string(),
            None => format!("u{:x}", letter as u32),
        }
    };
    name.chars().map(letter).collect()
}

/// A routine's function: `interior`, `layer_xy`, `layer_x_pass2_nodes`...
pub fn routine_name(program: &Program, routine: Routine) -> String {
    let region = &program.regions[routine.region];
    let mut name = region.dampings.name();
    if region.dampings.count() > 0 {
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
    /// The names of a region's tables. Each is called after its first use.
    pub fn of_tables(program: &'a Program, region: RegionId) -> Self {
        let mut names = Self { program, given: BTreeMap::new(), taken: BTreeSet::new() };
        // The functions that a kernel calls.
        names.taken.extend(["by_parts", "second_derivative", "align_stack"].map(String::from));
        for work in program.work_in(region) {
            for update in work.points.iter().chain(&work.nodes) {
                names.name_tables(update);
            }
            for line in &work.lines {
                let wanted = format!("{}_stiffness_{}", names.field(line.sum), names.axis(line.axis));
                names.give(Named::Array(Array::Table(line.table)), wanted);
            }
        }
        names
    }

    /// The names of all that a kernel uses.
    pub fn of_kernel(setting: &Setting<'a>, kernel: &Block) -> Self {
        let mut names = Self::of_tables(setting.program, setting.routine.region);
        for statement in statements(kernel) {
            if let Statement::Let(scalar, _) = *statement {
                names.give(Named::Scalar(scalar), names.wanted_for_scalar(scalar));
            }
        }
        for array in arrays(kernel) {
            names.give(Named::Array(array), names.wanted_for_array(array));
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

    fn name_tables(&mut self, update: &Update) {
        let target = match update.target {
            Target::Field(field) => self.field(field),
            Target::Flux(field, None) => format!("{}_sum", self.field(field)),
            Target::Flux(field, Some(axis)) => format!("{}_flux_{}", self.field(field), self.axis(axis)),
        };
        for term in &update.terms {
            let Factor::Table(table) = term.factor else { continue };
            let wanted = match term.value {
                Value::Sum(_) => format!("{target}_inverse_mass"),
                Value::Level(level) => format!("{target}_from_{}", self.level(level)),
                Value::Slope(level, axis) => format!("{target}_from_d{}_{}", self.axis(axis), self.field(level.field)),
            };
            self.give(Named::Array(Array::Table(table)), wanted);
        }
    }

    fn field(&self, field: FieldId) -> String {
        in_ascii(&self.program.fields[field].field.name)
    }

    /// A reference axis. Only on a box is it a physical one too.
    fn axis(&self, axis: usize) -> &'static str {
        match self.program.geometry {
            Geometry::Box => AXES[axis],
            Geometry::Unstructured => INDICES[axis],
        }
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
            Scalar::Scale => "scale".into(),
            Scalar::Leaving => "leaving".into(),
        }
    }

    fn wanted_for_array(&self, array: Array) -> String {
        match array {
            Array::Stored(level) => format!("{}_stored", self.level(level)),
            Array::Nodes(level) | Array::Gathered(level) => format!("{}_nodes", self.level(level)),
            Array::Above(level, _) => format!("{}_above", self.level(level)),
            Array::Mesh(level) => format!("{}_mesh", self.level(level)),
            Array::MeshSum(field) | Array::NodeSum(field) => format!("{}_mesh_sum", self.field(field)),
            Array::Carry(field, axis) => format!("{}_carry_{}", self.field(field), self.axis(axis)),
            Array::Table(table) => self.table(table).into(),
            Array::TableLine(table) => format!("{}_line", self.table(table)),
            Array::Slope(slope) => format!("d{}_{}", self.axis(slope.axis), self.level(slope.level)),
            Array::SlopeLine(slope) => format!("d{}_{}_line", self.axis(slope.axis), self.level(slope.level)),
            Array::Flux(flux) | Array::FluxLine(flux) => {
                format!("{}_flux_{}", self.field(flux.field), self.axis(flux.axis))
            }
            Array::Sum(field) => format!("{}_sum", self.field(field)),
            Array::SumLine(field, axis) => format!("{}_sum_{}", self.field(field), self.axis(axis)),
            Array::ByParts(axis) => format!("weak_{}", self.axis(axis)),
            Array::Second(axis) => format!("second_{}", self.axis(axis)),
        }
    }
}
