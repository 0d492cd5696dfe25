//! The graphs of a program in words, for `pml show` and the comments on the kernels.

use std::collections::BTreeSet;

use pml_runtime::internal::graph::{Flux, Level, Term, Value};
use pml_runtime::internal::model::Model;
use pml_runtime::internal::program::{
    DefinitionId, Factor, FieldId, Metric, PassId, Place, Program, RegionId, Role, SecondDerivative, Support, ValueId,
    Work,
};
use pml_runtime::internal::wording::{self, AXES};
use pml_runtime::internal::{Formula, Variable};

use super::names::{Names, sum_name};
use crate::check::level;

/// The reference axes.
const REFERENCE: [&str; 3] = ["ξ", "η", "ζ"];

/// What the kernel of a pass does in a region, a value to a line, as a reader would write it.
pub fn describe(program: &Program, region: RegionId, pass: PassId) -> Vec<String> {
    let work = &program.work_of_kernel(pass, region);
    let writer = Writer { program, work, names: Names::of_coefficients(program, region) };
    let mut lines = writer.values(Place::Points);
    lines.extend(work.points.fluxes.iter().map(|flux| writer.flux(flux)));
    if program.regions[region].separable {
        lines.extend(work.lines.iter().map(|line| writer.second_derivative(line)));
    }
    lines.extend(writer.values(Place::Nodes));
    lines
}

struct Writer<'a> {
    program: &'a Program,
    work: &'a Work,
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
        format!("∂{}", if self.program.geometry.metric == Metric::Sizes { AXES[axis] } else { REFERENCE[axis] })
    }

    fn value(&self, place: Place, id: ValueId) -> String {
        match self.work.at(place).values[id] {
            Value::Level(level) => self.level(level),
            Value::Newest(field, _) => self.level(Level::newest(field)),
            Value::Slope { of, axis } => format!("{} {}", self.derivative(axis), self.value(place, of)),
            Value::Total(field) => self.sum(field),
            Value::Sum(_) | Value::Input(_) => sum_name(place, id),
        }
    }

    fn times(&self, factor: Factor, value: &str) -> String {
        match factor {
            Factor::Number(1.0) => value.into(),
            Factor::Number(-1.0) => format!("-{value}"),
            Factor::Number(number) => format!("{} {value}", wording::number(number)),
            Factor::Constant(constant) => format!("{} {value}", self.names.constant(constant)),
            Factor::Table { table, is_negated } => {
                format!("{}{} {value}", if is_negated { "-" } else { "" }, self.names.table(table))
            }
        }
    }

    fn term(&self, place: Place, term: &Term<Factor>) -> String {
        let own = self.times(term.factor, &self.value(place, term.value));
        term.partner.map_or(own.clone(), |partner| format!("{own} {}", self.value(place, partner)))
    }

    /// A line for each sum.
    fn values(&self, place: Place) -> Vec<String> {
        let mut lines = Vec::new();
        for (id, value) in self.work.at(place).values.iter_enumerated() {
            if let Value::Sum(terms) | Value::Newest(_, terms) = value {
                lines.push(format!(
                    "{} = {}",
                    self.value(place, id),
                    sum(terms.iter().map(|term| self.term(place, term)))
                ));
            }
        }
        lines
    }

    fn flux(&self, flux: &Flux<Factor>) -> String {
        let value = self.value(Place::Points, flux.value);
        let value = flux.axis.map_or(value.clone(), |axis| format!("{} {value}", self.derivative(axis)));
        format!("{} += {}", self.sum(flux.field), self.times(flux.factor, &value))
    }

    fn second_derivative(&self, line: &SecondDerivative) -> String {
        let derivative = self.derivative(line.axis);
        let table = self.names.table(line.table);
        format!("{} += {table} {derivative} {derivative} {}", self.sum(line.sum), self.level(line.level))
    }
}

fn sum(terms: impl Iterator<Item = String>) -> String {
    let joined = terms.collect::<Vec<_>>().join(" + ").replace("+ -", "- ");
    if joined.is_empty() { "0".into() } else { joined }
}

/// Writes the formulas of a program's coefficients.
struct Legend<'a> {
    program: &'a Program,
    model: &'a Model,
}

impl Legend<'_> {
    fn variable(&self, variable: Variable) -> String {
        match variable {
            Variable::Step => "Δt".into(),
            Variable::Parameter(index) => self.model.parameters[index].0.clone(),
            Variable::Material(index) => self.model.materials[index].name.clone(),
            Variable::Damping(axis) => format!("σ{}", AXES[axis]),
            Variable::Depth(axis) => format!("ξ{}", AXES[axis]),
            Variable::PeakDamping => "σmax".into(),
            Variable::Jacobian => "|J|".into(),
            Variable::Metric(along, axis) => format!("{}_{}", REFERENCE[along], AXES[axis]),
            Variable::Face(index) => format!("face{}", index + 1),
            Variable::Member(index) => format!("in_{}", self.model.members()[index].name),
            Variable::Presence(index) => format!("free_{}", self.model.members()[index].name),
            Variable::Defined(index) => format!("k{index}"),
            Variable::Lump(index) => {
                let lumped = &self.program.lumped.raw[index];
                let over = match lumped.over {
                    Support::Elements(_) => "around",
                    Support::LowFaces(_) => "on_lines",
                    Support::Lacking(field) => return format!("lacking({})", self.program.fields[field].field.name),
                };
                format!("{over}({})", self.formula(&lumped.formula))
            }
            other => format!("{other:?}"),
        }
    }

    fn formula(&self, formula: &Formula) -> String {
        let bracketed = |part: &Formula| format!("({})", self.formula(part));
        let factor =
            |part: &Formula| if matches!(part, Formula::Sum(_)) { bracketed(part) } else { self.formula(part) };
        match formula {
            Formula::Number(number) => wording::number(*number),
            Formula::Variable(variable) => self.variable(*variable),
            Formula::Sum(parts) => sum(parts.iter().map(|part| self.formula(part))),
            Formula::Product(parts) => match &parts[..] {
                [Formula::Number(-1.0), rest @ ..] => format!("-{}", self.formula(&Formula::Product(rest.into()))),
                _ => parts.iter().map(factor).collect::<Vec<_>>().join(" "),
            },
            Formula::Power(base, exponent) => match **base {
                Formula::Product(_) => format!("{}^{exponent}", bracketed(base)),
                _ => format!("{}^{exponent}", factor(base)),
            },
            Formula::Call(function, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(|part| self.formula(part)).collect();
                format!("{}({})", function.name(), arguments.join(", "))
            }
        }
    }
}

/// The formula of each coefficient that a region's kernels read, and of the parts that those share.
pub fn legend(program: &Program, model: &Model, id: RegionId) -> Vec<String> {
    let region = &program.regions[id];
    let names = Names::of_coefficients(program, id);
    let legend = Legend { program, model };
    let mut lines = Vec::new();
    let mut shared: BTreeSet<usize> = BTreeSet::new();
    let mut add = |kind: &str, name: &str, value: DefinitionId, shared: &mut BTreeSet<usize>| {
        let formula = &program.definitions[value];
        shared
            .extend((0..value.into()).filter(|&earlier| formula.mentions(&|held| held == Variable::Defined(earlier))));
        lines.push(format!("{kind} {name} = {}", legend.formula(formula)));
    };
    for table in names.tables() {
        add("table", names.table(table), region.tables[table].coefficient.value, &mut shared);
    }
    for constant in names.constants() {
        add("constant", names.constant(constant), region.constants[constant].value, &mut shared);
    }
    while let Some(index) = shared.pop_last() {
        add("where", &format!("k{index}"), index.into(), &mut shared);
    }
    lines
}
