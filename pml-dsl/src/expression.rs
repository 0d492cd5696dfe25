//! A case's expressions: the language's arithmetic, in coordinates or time.

use num_traits::ToPrimitive;
use pml_runtime::internal::{Formula, Function, Variable, wording};

use crate::diagnostic::Diagnostic;
use crate::syntax::{self, Expression, Kind};

/// Parses an expression in the given names. An error has the byte at which the mistake is, and its cause.
pub fn formula(text: &str, names: &[(&str, Variable)]) -> Result<Formula, (usize, String)> {
    let lookup = |name: &str| names.iter().find(|known| known.0 == name).map(|known| Formula::Variable(known.1));
    let known: Vec<&str> = names.iter().map(|name| name.0).collect();
    syntax::expression(text)
        .and_then(|expression| lower(&expression, &lookup, &known))
        .map_err(|error| (error.span().map_or(0, |span| span.start), error.sentence()))
}

/// Whether a name is π.
pub fn is_pi(name: &str) -> bool {
    matches!(name, "pi" | "π")
}

/// The error for a name that is not among the `known` ones.
pub fn unknown(expression: &Expression, name: &str, known: &[&str]) -> Diagnostic {
    let functions = || Function::ALL.iter().map(|function| function.name());
    let function = if name.len() > 2 { wording::nearest(name, functions()) } else { None };
    let help = match wording::nearest(name, known.iter().copied()).or(function) {
        Some(near) if near == name => format!("it is a function: write `{name}(...)`"),
        Some(near) if name.chars().count() > 1 || near.eq_ignore_ascii_case(name) => format!("did you mean `{near}`?"),
        _ => format!("the names known here are {}", wording::list(known.iter().take(40).chain(&["pi"]))),
    };
    Diagnostic::new(expression.span, format!("`{name}` is not known")).help(help)
}

fn lower(
    expression: &Expression,
    lookup: &dyn Fn(&str) -> Option<Formula>,
    known: &[&str],
) -> Result<Formula, Diagnostic> {
    let inner = |part: &Expression| lower(part, lookup, known);
    let all = |parts: &[(bool, Expression)], opposite: fn(Formula) -> Formula| {
        parts
            .iter()
            .map(|(opposed, part)| inner(part).map(|f| if *opposed { opposite(f) } else { f }))
            .collect::<Result<_, _>>()
    };
    Ok(match &expression.kind {
        Kind::Integer(value) | Kind::Decimal(value) => Formula::Number(value.to_f64().unwrap_or(f64::NAN)),
        Kind::Name(name) if is_pi(name) => Formula::Number(std::f64::consts::PI),
        Kind::Name(name) => lookup(name).ok_or_else(|| unknown(expression, name, known))?,
        Kind::Brackets(part) => inner(part)?,
        Kind::Sum(parts) => Formula::Sum(all(parts, |part| Formula::Product(vec![Formula::Number(-1.0), part]))?),
        Kind::Product(parts) => Formula::Product(all(parts, |part| Formula::Power(part.into(), -1))?),
        Kind::Power(base, exponent) => match inner(exponent)? {
            Formula::Number(whole) if whole.fract() == 0.0 && whole.abs() < 1e3 => {
                Formula::Power(inner(base)?.into(), whole as i32)
            }
            exponent => Formula::Call(Function::Pow, vec![inner(base)?, exponent]),
        },
        Kind::Call(function, arguments) => {
            Formula::Call(*function, arguments.iter().map(inner).collect::<Result<_, _>>()?)
        }
        Kind::Shift(..) => {
            return Err(Diagnostic::new(expression.span, "square brackets shift a field in time; use round ones here"));
        }
    })
}
