//! A pass in words, for `pml show` and the comments on the kernels.

use pml_runtime::internal::program::{Factor, Geometry, Level, Pass, Program, Region, Target, Update, Value};
use pml_runtime::internal::wording::{self, AXES};

use crate::check::level;

/// The updates of a pass, one to a line, as a reader would write them. `c` and `n` are tables of coefficients.
pub fn describe(program: &Program, region: &Region, pass: &Pass) -> Vec<String> {
    let name = |field: usize| &program.fields[field].field.name;
    let at =
        |at: Level| format!("{}[{}]", name(at.field), level(program.fields[at.field].field.newest - 2 * at.age as i32));
    let axis = |axis: usize| if program.geometry == Geometry::Box { AXES[axis] } else { ["ξ", "η", "ζ"][axis] };
    let update = |update: &Update, tables: char| {
        let term = |&(factor, value): &(Factor, Value)| {
            let value = match value {
                Value::Level(level) => at(level),
                Value::Slope(level, along) => format!("∂{} {}", axis(along), at(level)),
                Value::Sum(field) => format!("sum({})", name(field)),
            };
            match factor {
                Factor::Number(size) if size.abs() == 1.0 => format!("{}{value}", if size < 0.0 { "-" } else { "" }),
                Factor::Number(size) => format!("{} {value}", wording::number(size)),
                Factor::Table(table) => format!("{tables}{table} {value}"),
            }
        };
        let sum = update.terms.iter().map(term).collect::<Vec<_>>().join(" + ").replace("+ -", "- ");
        match update.target {
            Target::Field(field) => {
                Some(format!("{} = {}", at(Level { field, age: 0 }), if sum.is_empty() { "0" } else { &sum }))
            }
            _ if sum.is_empty() => None,
            Target::Flux(field, Some(along)) => Some(format!("sum({}) += ∂{} ({sum})", name(field), axis(along))),
            Target::Flux(field, None) => Some(format!("sum({}) += {sum}", name(field))),
        }
    };
    let lines = pass.lines.iter().filter(|_| region.separable);
    let lines = lines.map(|line| {
        format!("sum({}) += n{} ∂{2} ∂{2} {3}", name(line.sum), line.table, axis(line.axis), at(line.level))
    });
    pass.points
        .iter()
        .filter_map(|u| update(u, 'c'))
        .chain(lines)
        .chain(pass.nodes.iter().filter_map(|u| update(u, 'n')))
        .collect()
}
