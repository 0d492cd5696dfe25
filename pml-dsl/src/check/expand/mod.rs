//! Multiplies an expression out into terms, each of which remembers where it was written.

mod outside;
mod words;

use pml_runtime::internal::model::Input;
use pml_runtime::internal::{Function, Variable};

use super::scope::{Part, Scope, Symbol};
use super::term::{Outside, Term, sum};
use super::{Checking, unless};
use crate::algebra::{Atom, Delayed, Key, Linear, Operand, Poly, budget, sampled};
use crate::diagnostic::{Diagnostic, Span};
use crate::limits;
use crate::syntax::{Equation, Expression, Kind};
use outside::is_divisor;

type Terms = Result<Vec<Term>, Diagnostic>;

/// Whether an expression belongs to a system or to a scheme.
#[derive(Clone, Copy, PartialEq)]
pub enum Time {
    Continuous,
    Discrete,
}

/// In a method, a part of the system at a sum of values.
#[derive(Clone)]
pub struct Application {
    pub part: Part,
    pub argument: Linear,
    pub place: Span,
}

pub struct Expander<'a> {
    scope: &'a Scope,
    time: Time,
    /// Whether the normal is known.
    is_on_boundary: bool,
    /// After `by`, the axis for which `σ` and `ξ` stand.
    axis: Option<usize>,
    /// The abbreviations being written out.
    open: Vec<&'a str>,
    depth: usize,
    /// The equation of each stage that it has made, with the stage's own term first. They follow the scope's fields.
    pub stages: Vec<Vec<Term>>,
    /// The scope's delayed sources, and those that it has met since.
    pub delayed: Vec<Delayed>,
    /// In a method. Each stands in the terms as the source with its index.
    pub applications: Vec<Application>,
}

fn too_large(span: Span) -> Diagnostic {
    Diagnostic::new(span, format!("this is too large to multiply out: the limit is {} products of terms", limits::WORK))
}

impl<'a> Expander<'a> {
    pub fn new(scope: &'a Scope, time: Time) -> Self {
        Self {
            scope,
            time,
            is_on_boundary: false,
            axis: None,
            open: Vec::new(),
            depth: 0,
            stages: Vec::new(),
            delayed: scope.names.delayed.clone(),
            applications: Vec::new(),
        }
    }

    /// For the stretch of one axis.
    pub fn along(self, axis: usize) -> Self {
        Self { axis: Some(axis), ..self }
    }

    /// The stages that it makes are continuous.
    fn is_continuous(&self, field: usize) -> bool {
        self.scope.continuous.get(field).is_none_or(|&is_continuous| is_continuous)
    }

    /// The terms of an expression, each of which holds a field or a source.
    pub fn linear(&mut self, expression: &'a Expression) -> Checking<Vec<Term>> {
        let mut errors = Vec::new();
        self.find_unknown(expression, &mut errors);
        unless(errors, ())?;
        let mut terms = self.apply(expression, vec![Term::unit(expression.span)]).map_err(|error| vec![error])?;
        terms.retain(|term| !term.operator.is_zero());
        unless(terms.iter().filter(|term| term.key.is_none()).map(not_linear).collect(), terms)
    }

    /// The same for a term that is integrated over a side.
    pub fn on_boundary(&mut self, expression: &'a Expression) -> Checking<Vec<Term>> {
        self.is_on_boundary = true;
        let terms = self.linear(expression);
        self.is_on_boundary = false;
        let by_parts = |term: &Term| {
            Diagnostic::new(term.weak, "a boundary term cannot hold a derivative by parts")
                .help("it may hold the slope of a continuous field, with the coefficient to the left")
        };
        let terms = terms?;
        unless(terms.iter().filter(|term| term.weak_axis().is_some()).map(by_parts).collect(), terms)
    }

    /// The terms of left − right, in the equation that defines `field`.
    pub fn equation(&mut self, equation: &'a Equation, field: usize) -> Checking<Vec<Term>> {
        let mut errors = Vec::new();
        [&equation.left, &equation.right].into_iter().for_each(|side| self.find_unknown(side, &mut errors));
        unless(errors, ())?;
        let [left, right] = [(&equation.left, 1), (&equation.right, -1)].map(|(side, sign)| {
            self.apply(side, vec![Term { operator: Poly::ratio(sign, 1), ..Term::unit(side.span) }])
        });
        let mut terms = match (left, right) {
            (Ok(left), Ok(right)) => [left, right].concat(),
            (left, right) => return Err(left.err().into_iter().chain(right.err()).collect()),
        };
        terms.retain(|term| !term.operator.is_zero());
        self.divide_through(&mut terms).map_err(|error| vec![error])?;
        let name = &self.scope.names.fields[field];
        let fault = |term: &Term| match term.key {
            None => Some(not_linear(term)),
            Some(Key { weak: Some(_), slope, operand }) if !self.scope.continuous[field] => {
                let error = Diagnostic::new(
                    term.weak,
                    format!("the equation of the discontinuous `{name}` cannot hold this derivative"),
                );
                Some(match operand {
                    Operand::Field(of) if self.is_continuous(of) && slope.is_none() => error
                        .label("would need the derivative of a coefficient that varies in space")
                        .help("write the coefficient to the left of the derivative"),
                    Operand::Field(of) if of >= self.scope.continuous.len() => error.label("is taken by parts"),
                    Operand::Input(Input::Delayed(_)) => error.label("acts on a source, so it is taken by parts"),
                    _ => error.label("acts on something discontinuous, so it is taken by parts").help(format!(
                        "only a continuous equation may do that: declare `{name}` or `{}` continuous",
                        self.scope.names.operand(operand)
                    )),
                })
            }
            _ => None,
        };
        unless(terms.iter().filter_map(fault).collect(), ())?;
        Ok(terms)
    }

    /// An expression that holds no field and no operator.
    pub fn coefficient(&mut self, expression: &'a Expression) -> Result<Poly, Diagnostic> {
        let mut sum = Poly::default();
        for term in self.apply(expression, vec![Term::unit(expression.span)])? {
            if term.key.is_some() {
                let error = Diagnostic::new(term.mention, "a field or a source cannot stand here");
                return Err(error
                    .also(expression.span, "this must be a coefficient")
                    .help("equations are linear in fields and sources"));
            }
            sum += &term.operator;
        }
        Ok(sum)
    }

    /// A whole number of half steps.
    pub fn half_steps(&mut self, steps: &'a Expression) -> Result<i32, Diagnostic> {
        let half_steps = (&self.coefficient(steps)? * &Poly::ratio(2, 1)).integer();
        half_steps.filter(|count| (-2 * limits::STEPS..=2 * limits::STEPS).contains(count)).ok_or_else(|| {
            Diagnostic::new(
                steps.span,
                format!("a level must be a multiple of 1/2, at most {} steps away", limits::STEPS),
            )
        })
    }

    fn find_unknown(&self, expression: &Expression, errors: &mut Vec<Diagnostic>) {
        let mut visit = |part: &Expression| self.find_unknown(part, errors);
        match &expression.kind {
            Kind::Name(name) if self.scope.get(name).is_none() => errors.extend(self.built_in(name, expression).err()),
            Kind::Brackets(part) => visit(part),
            Kind::Sum(parts) | Kind::Product(parts) => parts.iter().for_each(|part| visit(&part.1)),
            Kind::Power(first, second) | Kind::Shift(first, second) => {
                [first, second].into_iter().for_each(|part| visit(part))
            }
            Kind::Call(_, parts) => parts.iter().for_each(visit),
            _ => {}
        }
    }

    /// The expression, acting on all that stands to its right.
    fn apply(&mut self, expression: &'a Expression, right: Vec<Term>) -> Terms {
        if self.depth > 4 * limits::NESTING {
            return Err(Diagnostic::new(expression.span, "brackets and abbreviations nest too deeply here"));
        }
        self.depth += 1;
        let terms =
            if budget::spend(right.len()) { self.apply_within_limits(expression, right) } else { Ok(Vec::new()) };
        self.depth -= 1;
        if budget::spend(0) || terms.is_err() && self.depth > 0 { terms } else { Err(too_large(expression.span)) }
    }

    fn apply_within_limits(&mut self, expression: &'a Expression, mut right: Vec<Term>) -> Terms {
        let span = expression.span;
        let by_zero = |span: Span| Diagnostic::new(span, "this divides by zero");
        match &expression.kind {
            Kind::Integer(value) | Kind::Decimal(value) => self.multiply(&value.clone().into(), span, right),
            Kind::Name(name) => self.name(name, expression, right),
            Kind::Brackets(inner) => self.apply(inner, right),
            Kind::Sum(parts) => {
                let mut sum: Vec<Term> = Vec::new();
                for (negative, part) in parts {
                    for mut term in self.apply(part, right.clone())? {
                        term.operator = if *negative { -&term.operator } else { term.operator };
                        budget::spend(sum.len() / 64);
                        let is_same = |other: &&mut Term| {
                            other.key == term.key && other.mention == term.mention && other.outside == term.outside
                        };
                        match sum.iter_mut().find(is_same) {
                            Some(same) => same.operator += &term.operator,
                            None => sum.push(term),
                        }
                    }
                }
                Ok(sum)
            }
            Kind::Product(factors) => {
                for (divides, factor) in factors.iter().rev() {
                    right = if *divides {
                        let inverse = self.coefficient(factor)?.inverse().ok_or_else(|| by_zero(factor.span))?;
                        self.multiply(&inverse, factor.span, right)?
                    } else {
                        self.apply(factor, right)?
                    };
                }
                right
                    .iter_mut()
                    .filter(|term| span.contains(term.mention))
                    .for_each(|term| term.product = term.product.or(Some(span)));
                Ok(right)
            }
            Kind::Power(base, exponent) => {
                let (power, named) =
                    (self.coefficient(exponent)?, |name: &str| matches!(&base.kind, Kind::Name(own) if own == name));
                if named("D") && !matches!(exponent.kind, Kind::Integer(_)) {
                    return self.multiply(&(&self.built_in("D", base)? + &(&power * &Poly::mean())), span, right);
                }
                let huge = power.constant().is_some_and(|power| power.is_integer()) && power.integer().is_none();
                let scalar = match power.integer() {
                    count if huge || count.is_some_and(|count| !(-limits::POWER..=limits::POWER).contains(&count)) => {
                        return Err(Diagnostic::new(
                            exponent.span,
                            format!("a power may be at most {}", limits::POWER),
                        ));
                    }
                    Some(count @ 0..) => return (0..count).try_fold(right, |right, _| self.apply(base, right)),
                    _ if named("I") || named("∂t") => {
                        return Err(Diagnostic::new(exponent.span, "an operator's power must be a whole number"));
                    }
                    Some(count) => self.coefficient(base)?.powi(count).ok_or_else(|| by_zero(span))?,
                    None if power == Poly::ratio(1, 2) => Poly::call(Function::Sqrt, vec![self.coefficient(base)?]),
                    None => Poly::call(Function::Pow, vec![self.coefficient(base)?, power]),
                };
                self.multiply(&scalar, span, right)
            }
            Kind::Shift(..) if self.time == Time::Continuous => {
                Err(Diagnostic::new(span, "a level belongs in a scheme: a system is continuous in time"))
            }
            Kind::Shift(inner, steps) => {
                let half_steps = self.half_steps(steps);
                let mut terms = self.apply(inner, right)?;
                terms.iter_mut().filter(|term| term.mention == inner.span).for_each(|term| term.mention = span);
                match half_steps {
                    Ok(half_steps) => self.multiply(&Poly::shift(half_steps), span, terms),
                    Err(error) => self.delay(steps, terms)?.ok_or(error),
                }
            }
            Kind::Call(function, arguments) => {
                let arguments =
                    arguments.iter().map(|argument| self.coefficient(argument)).collect::<Result<_, _>>()?;
                self.multiply(&Poly::call(*function, arguments), span, right)
            }
        }
    }

    /// Sources, any number of steps on. `None` if the terms hold something else, or the number is no such one.
    fn delay(&mut self, steps: &'a Expression, mut terms: Vec<Term>) -> Result<Option<Vec<Term>>, Diagnostic> {
        let steps = self.coefficient(steps)?;
        let is_run_time = |atom: &Atom| matches!(atom, Atom::Variable(held) if !matches!(held, Variable::Parameter(_)));
        let is_too_far = steps.formula().value(&|_| 0.0).abs() > f64::from(limits::STEPS) && steps.constant().is_some();
        if steps.mentions(&is_run_time) || is_too_far || !self.applications.is_empty() {
            return Ok(None);
        }
        for term in &mut terms {
            let (source, total) = match term.key.map(|key| key.operand) {
                Some(Operand::Input(Input::Source(source))) => (source, steps.clone()),
                Some(Operand::Input(Input::Delayed(index))) => {
                    (self.delayed[index].source, &self.delayed[index].steps + &steps)
                }
                _ => return Ok(None),
            };
            let (input, shift) = sampled(&mut self.delayed, source, &total);
            term.key = term.key.map(|key| Key { operand: Operand::Input(input), ..key });
            term.operator = &term.operator * &shift;
        }
        Ok(Some(terms))
    }

    /// A part of the system, acting on a method's values.
    fn evaluate(&mut self, part: Part, span: Span, right: &[Term]) -> Terms {
        if let Some(bare) = right.iter().find(|term| term.key.is_none() && !term.operator.is_zero()) {
            return Err(Diagnostic::new(span, "this must act on a sum of values, as in `F(U + Δt K1)`")
                .also(bare.mention, "this is no value"));
        }
        let key = Key::plain(Operand::Input(Input::Source(self.applications.len())));
        self.applications.push(Application { part, argument: sum(right), place: span });
        Ok(vec![Term { key: Some(key), ..Term::unit(span) }])
    }

    fn name(&mut self, name: &'a str, expression: &Expression, right: Vec<Term>) -> Terms {
        let span = expression.span;
        let operands: Vec<Operand> = match self.scope.get(name) {
            Some(Symbol::Fields(parts)) => parts.iter().map(|&part| Operand::Field(part)).collect(),
            Some(Symbol::Source(source)) => vec![Operand::Input(Input::Source(*source))],
            Some(Symbol::Material(index)) => return self.multiply(&Variable::Material(*index).into(), span, right),
            Some(Symbol::Parameter(index)) => return self.multiply(&Variable::Parameter(*index).into(), span, right),
            Some(Symbol::Part(part)) => return self.evaluate(*part, span, &right),
            Some(Symbol::Let(_)) if self.open.contains(&name) => {
                return Err(Diagnostic::new(span, format!("`{name}` is defined by itself")));
            }
            Some(Symbol::Let(value)) => {
                self.open.push(name);
                let terms = self.apply(value, right);
                self.open.pop();
                return terms;
            }
            None => {
                let factor = self.built_in(name, expression)?;
                return match (0..3).find(|&axis| factor.holds(&Atom::Slope(axis))) {
                    Some(axis) => {
                        self.staged(right, span).into_iter().map(|term| self.differentiate(axis, span, term)).collect()
                    }
                    None => self.multiply(&factor, span, right),
                };
            }
        };
        if let Some(other) = right.iter().find(|term| term.key.is_some()) {
            let error = Diagnostic::new(span, "two fields or sources are multiplied").also(other.mention, "by this");
            return Err(error.help("equations are linear in them: is a `+` missing?"));
        }
        let mention = |term: &Term, operand| Term {
            key: Some(Key::plain(operand)),
            operator: term.operator.clone(),
            ..Term::unit(span)
        };
        Ok(right.iter().flat_map(|term| operands.iter().map(|&operand| mention(term, operand))).collect())
    }

    /// A coefficient or a time operator, acting on some terms.
    fn multiply(&self, factor: &Poly, span: Span, mut terms: Vec<Term>) -> Terms {
        for term in &mut terms {
            match term.key {
                None if factor.holds(&Atom::Shift) || factor.holds(&Atom::Rate) => return Err(idle(span)),
                // A material may wait there too in a scheme, where the next derivative makes a stage of it.
                Some(Key { weak: Some(_), .. })
                    if is_divisor(factor) && (self.time == Time::Discrete || !factor.is_of_medium()) =>
                {
                    let factor = term.outside.take().map_or(factor.clone(), |inner| &inner.factor * factor);
                    term.outside = Some(Outside { factor, span });
                }
                Some(Key { weak: Some(axis), .. }) if !factor.commutes_with(axis) => {
                    return Err(self.varies_outside(factor, span, term, axis));
                }
                _ => term.operator = &term.operator * factor,
            }
            let reach = term.operator.reach().map_or(0, |(low, high)| high.max(-low));
            if reach.max(term.operator.top(&Atom::Rate).map_or(0, |top| top.0)) > 2 * limits::STEPS {
                return Err(Diagnostic::new(
                    span,
                    format!("an operator may reach at most {} steps each way", limits::STEPS),
                ));
            }
        }
        Ok(terms)
    }

    fn differentiate(&self, axis: usize, span: Span, term: Term) -> Result<Term, Diagnostic> {
        let key = term.key.ok_or_else(|| idle(span))?;
        let smooth = key.is_plain() && key.field().is_some_and(|field| self.is_continuous(field));
        match key.weak {
            None if smooth && term.operator.commutes_with(axis) => {
                Ok(Term { key: Some(Key { slope: Some(axis), ..key }), ..term })
            }
            None => Ok(Term { key: Some(Key { weak: Some(axis), ..key }), weak: span, ..term }),
            Some(_) => Err(Diagnostic::new(span, "a derivative by parts cannot be differentiated again")
                .also(term.weak, "this one is taken by parts")
                .help("name the inner part as a continuous field of its own")),
        }
    }
}

fn not_linear(term: &Term) -> Diagnostic {
    Diagnostic::new(term.mention, "a term here holds no field and no source").help("equations are linear in them")
}

fn idle(span: Span) -> Diagnostic {
    Diagnostic::new(span, "this operator has no field to act on")
        .help("an operator acts on all to its right in its product")
}
