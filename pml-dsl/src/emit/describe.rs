//! The work of a pass in words, for `pml show` and the comments on the kernels.

use pml_runtime::internal::program::{
    Factor, FieldId, Geometry, Level, PassId, Program, RegionId, Role, SecondDerivative, Target, Term, Update, Value,
};
use pml_runtime::internal::wording::{self, AXES};

use super::names::Names;
use crate::check::level;

/// The updates of a pass in a region, one to a line, as a reader would write them.
pub fn describe(program: &Program, region: RegionId, pass: PassId) -> Vec<String> {
    let writer = Writer { program, names: Names::of_tables(program, region) };
    let work = &program.passes[pass].work[region];
    let mut lines: Vec<String> = work.points.iter().filter_map(|update| writer.update(update)).collect();
    if program.regions[region].separable {
        lines.extend(work.lines.iter().map(|line| writer.second_derivative(line)));
    }
    lines.extend(work.nodes.iter().filter_map(|update| writer.update(update)));
    lines
}

struct Writer<'a> {
    program: &'a Program,
    names: Names<'a>,
}

impl Writer<'_> {
    fn sum(&self, field: FieldId) -> String {
        format!("sum({})", self.program.fields[field].field.name)
    }

    fn level(&self, at: Level) -> String {
        let field = &self.program.fields[at.field].field;
        if self.program.fields[at.field].role != Role::Stepped {
            return field.name.clone();
        }
        format!("{}[{}]", field.name, level(field.newest - 2 * at.age as i32))
    }

    fn derivative(&self, axis: usize) -> String {
        match self.program.geometry {
            Geometry::Box => format!("∂{}", AXES[axis]),
            Geometry::Unstructured => format!("∂{}", ["ξ", "η", "ζ"][axis]),
        }
    }

    fn value(&self, value: Value) -> String {
        match value {
            Value::Level(level) => self.level(level),
            Value::Slope(level, axis) => format!("{} {}", self.derivative(axis), self.level(level)),
            Value::Sum(field) => self.sum(field),
        }
    }

    fn term(&self, term: &Term) -> String {
        let value = term.values().map(|value| self.value(value)).collect::<Vec<_>>().join(" ");
        match term.factor {
            Factor::Number(1.0) => value,
            Factor::Number(-1.0) => format!("-{value}"),
            Factor::Number(number) => format!("{} {value}", wording::number(number)),
            Factor::Table(table) => format!("{} {value}", self.names.table(table)),
        }
    }

    /// `None` for a flux that holds only forcing.
    fn update(&self, update: &Update) -> Option<String> {
        let terms: Vec<String> = update.terms.iter().map(|term| self.term(term)).collect();
        let right = terms.join(" + ").replace("+ -", "- ");
        Some(match update.target {
            Target::Field(field) if right.is_empty() => format!("{} = 0", self.level(Level::newest(field))),
            Target::Field(field) => format!("{} = {right}", self.level(Level::newest(field))),
            Target::Flux(..) if right.is_empty() => return None,
            Target::Flux(field, Some(axis)) => format!("{} += {} ({right})", self.sum(field), self.derivative(axis)),
            Target::Flux(field, None) => format!("{} += {right}", self.sum(field)),
        })
    }

    fn second_derivative(&self, line: &SecondDerivative) -> String {
        let derivative = self.derivative(line.axis);
        let table = self.names.table(line.table);
        format!("{} += {table} {derivative} {derivative} {}", self.sum(line.sum), self.level(line.level))
    }
}
