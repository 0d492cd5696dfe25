//! What stands after `by`, as a ratio of polynomials in ∂t for each axis.

use pml_runtime::internal::wording::AXES;

use super::poles::Expansion;
use crate::algebra::{Atom, Poly, budget};
use crate::check::expand::{Expander, Time};
use crate::check::scope::{Scope, Symbol};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::syntax::{Definition, Expression, Kind, Statement};

/// The stretch of one axis.
pub struct Stretch {
    pub whole: Fraction,
    /// If it has several poles.
    pub expansion: Option<Expansion>,
}

/// A ratio of polynomials in ∂t.
#[derive(Clone, PartialEq)]
pub struct Fraction {
    pub above: Poly,
    pub below: Poly,
}

impl From<Poly> for Fraction {
    fn from(above: Poly) -> Self {
        Self { above, below: Poly::one() }
    }
}

impl Fraction {
    fn times(&self, other: &Self) -> Self {
        Self { above: &self.above * &other.above, below: &self.below * &other.below }
    }

    fn plus(&self, other: &Self) -> Self {
        if self.below == other.below {
            return Self { above: &self.above + &other.above, below: self.below.clone() };
        }
        Self { above: &(&self.above * &other.below) + &(&other.above * &self.below), below: &self.below * &other.below }
    }

    pub fn inverse(&self) -> Self {
        Self { above: self.below.clone(), below: self.above.clone() }
    }
}

pub fn order(operator: &Poly) -> i32 {
    operator.top(&Atom::Rate).map_or(0, |(order, _)| order)
}

/// Works out what stands after `by`, for one axis.
struct Reader<'a> {
    scope: &'a Scope,
    axis: usize,
}

impl Reader<'_> {
    fn fraction(&self, expression: &Expression, depth: usize) -> Result<Fraction, Diagnostic> {
        if depth > 4 * limits::NESTING || !budget::spend(1) {
            return Err(Diagnostic::new(expression.span, "this is too large to multiply out, or is defined by itself"));
        }
        let inner = |part: &Expression| self.fraction(part, depth + 1);
        let coefficient =
            |part: &Expression| Expander::new(self.scope, Time::Continuous).along(self.axis).coefficient(part);
        let inverse = |value: Fraction, part: &Expression| match value.above.is_zero() {
            true => Err(Diagnostic::new(part.span, "this divides by zero")),
            false if order(&value.above) == 0 && value.below == Poly::one() => {
                Ok(value.above.inverse().unwrap_or_default().into())
            }
            false => Ok(value.inverse()),
        };
        match &expression.kind {
            Kind::Name(name) if name == "∂t" => Ok(Poly::from(Atom::Rate).into()),
            Kind::Name(name) => match self.scope.get(name) {
                Some(Symbol::Let(value)) => inner(value),
                _ => coefficient(expression).map(Fraction::from),
            },
            Kind::Brackets(part) => inner(part),
            Kind::Sum(parts) => parts.iter().try_fold(Poly::default().into(), |sum: Fraction, (is_negative, part)| {
                let sign = Poly::ratio(if *is_negative { -1 } else { 1 }, 1);
                Ok(sum.plus(&inner(part)?.times(&sign.into())))
            }),
            Kind::Product(parts) => parts.iter().try_fold(Poly::one().into(), |product: Fraction, (divides, part)| {
                Ok(product.times(&if *divides { inverse(inner(part)?, part)? } else { inner(part)? }))
            }),
            Kind::Power(base, exponent) => {
                match coefficient(exponent)?.integer().filter(|n| n.abs() <= limits::POWER) {
                    Some(count) => {
                        let base = if count < 0 { inverse(inner(base)?, base)? } else { inner(base)? };
                        Ok((0..count.abs()).fold(Poly::one().into(), |power: Fraction, _| power.times(&base)))
                    }
                    None => coefficient(expression).map(Fraction::from),
                }
            }
            _ => coefficient(expression).map(Fraction::from),
        }
    }

    /// The terms of a sum as they are written, with those that have one denominator joined.
    fn summands(&self, expression: &Expression) -> Result<Vec<Fraction>, Diagnostic> {
        let Kind::Sum(parts) = &expression.kind else { return Ok(vec![self.fraction(expression, 0)?]) };
        let mut summands: Vec<Fraction> = Vec::new();
        for (is_negative, part) in parts {
            let own = self.fraction(part, 0)?.times(&Poly::ratio(if *is_negative { -1 } else { 1 }, 1).into());
            match summands.iter_mut().find(|known| known.below == own.below) {
                Some(known) => *known = known.plus(&own),
                None => summands.push(own),
            }
        }
        Ok(summands)
    }

    fn stretch(&self, expression: &Expression) -> Result<Stretch, Diagnostic> {
        let stretch = self.fraction(expression, 0)?;
        let refuse = |message: &str, help: &str| Err(Diagnostic::new(expression.span, message).help(help));
        let excess = (&stretch.above - &stretch.below).with_dampings(0);
        if !excess.is_some_and(|excess| excess.numerator().is_zero()) {
            return refuse("a stretch must be 1 outside the layer", "there `σ` and `ξ` are 0");
        }
        let outside =
            stretch.below.with_dampings(0).map_or(-1, |below| if below.is_zero() { -1 } else { order(&below) });
        if order(&stretch.above) != outside || order(&stretch.below) != outside || outside > limits::STEPS / 2 {
            return refuse(
                "a stretch must have one order in ∂t above and below, in the layer and outside it, of at most 8",
                "write it as a coefficient plus terms such as `σ / (∂t + alpha)`",
            );
        }
        let mut expansion = None;
        if outside > 1 {
            let as_written = Expansion::of(&self.summands(expression)?);
            expansion = as_written.or_else(|| Expansion::of(std::slice::from_ref(&stretch)));
        }
        Ok(Stretch { whole: stretch, expansion })
    }
}

/// The stretch of each axis.
pub fn stretches(scope: &Scope, definition: &Definition) -> Result<Vec<Stretch>, Diagnostic> {
    // What is given for all axes comes last.
    let mut given: [Option<&Expression>; 4] = [None; 4];
    for statement in &definition.body {
        let Statement::By(axis, factor) = statement else { continue };
        let place = match axis {
            None => 3,
            Some(axis) => AXES[..scope.dimension]
                .iter()
                .position(|known| *known == axis.text)
                .ok_or_else(|| Diagnostic::new(axis.span, format!("the system has no axis `{}`", axis.text)))?,
        };
        if let Some(first) = given[place].replace(factor) {
            return Err(Diagnostic::new(factor.span, "this stretch is given twice").also(first.span, "first here"));
        }
    }
    let of_axis = |axis: usize| match given[axis].or(given[3]) {
        Some(factor) => Reader { scope, axis }.stretch(factor),
        None => {
            let above = &Poly::from(Atom::Rate) + &Atom::damping(axis).into();
            Ok(Stretch { whole: Fraction { above, below: Atom::Rate.into() }, expansion: None })
        }
    };
    (0..scope.dimension).map(of_axis).collect()
}
