//! An expression as text.

use num_traits::ToPrimitive;
use pml_runtime::internal::Function;

use super::{Expression, Kind};
use crate::diagnostic::Text;

impl Expression {
    /// As the user wrote it, unless indices were expanded in it.
    pub fn text(&self, texts: &[Text]) -> String {
        if self.span.values.is_some() { self.spelled() } else { self.span.text(texts).into() }
    }

    /// As a factor, a base or an exponent.
    fn tightly(&self) -> String {
        match self.kind {
            Kind::Sum(_) | Kind::Product(_) => format!("({})", self.spelled()),
            _ => self.spelled(),
        }
    }

    fn spelled(&self) -> String {
        let mut text = String::new();
        match &self.kind {
            Kind::Integer(value) => return value.to_string(),
            Kind::Decimal(value) => return format!("{:?}", value.to_f64().unwrap_or(f64::NAN)),
            Kind::Name(name) => return name.clone(),
            Kind::Brackets(inner) => return format!("({})", inner.spelled()),
            Kind::Power(base, exponent) => return format!("{}^{}", base.tightly(), exponent.tightly()),
            Kind::Shift(inner, steps) => return format!("{}[{}]", inner.tightly(), steps.spelled()),
            Kind::Call(function, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(Self::spelled).collect();
                return match function {
                    Function::Less => format!("({})", arguments.join(" < ")),
                    Function::AtMost => format!("({})", arguments.join(" <= ")),
                    Function::Equal => format!("({})", arguments.join(" == ")),
                    _ => format!("{}({})", function.name(), arguments.join(", ")),
                };
            }
            Kind::Sum(terms) => {
                for (is_negative, term) in terms {
                    text += [["", "-"], [" + ", " - "]][usize::from(!text.is_empty())][usize::from(*is_negative)];
                    text += &if matches!(term.kind, Kind::Sum(_)) { term.tightly() } else { term.spelled() };
                }
            }
            Kind::Product(factors) => {
                for (divides, factor) in factors {
                    text += [["", "1/"], [" ", "/"]][usize::from(!text.is_empty())][usize::from(*divides)];
                    text += &factor.tightly();
                }
            }
        }
        text
    }
}
