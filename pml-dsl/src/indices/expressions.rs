//! An expression for some values of its indices. What those make zero vanishes, with any names that it holds.

use num_rational::BigRational;
use num_traits::{One, Zero};
use pml_runtime::internal::Function;

use super::context::{Context, Expanding};
use super::subscripts::{Subscripted, as_name, placed};
use crate::diagnostic::{Diagnostic, IndexValue, Span};
use crate::limits;
use crate::syntax::{Expression, Kind, Name};

const SUMS: [&str; 3] = ["Σ", "∑", "sum"];
const PRODUCTS: [&str; 3] = ["Π", "∏", "prod"];

/// A factor or a term, and whether it divides or is subtracted.
type Signed = (bool, Expression);

fn integer(value: i64, span: Span) -> Expression {
    let size = Expression { kind: Kind::Integer(BigRational::from_integer(value.abs().into())), span };
    if value < 0 { Expression { kind: Kind::Sum(vec![(true, size)]), span } } else { size }
}

pub fn is_zero(expression: &Expression) -> bool {
    matches!(&expression.kind, Kind::Integer(value) | Kind::Decimal(value) if value.is_zero())
}

fn sum(mut terms: Vec<Signed>, span: Span) -> Expression {
    terms.retain(|(_, term)| !is_zero(term));
    match terms[..] {
        [] => integer(0, span),
        [(false, _)] => terms.remove(0).1,
        _ => Expression { kind: Kind::Sum(terms), span },
    }
}

fn product(mut factors: Vec<Signed>, span: Span) -> Expression {
    factors.retain(|(_, factor)| !matches!(&factor.kind, Kind::Integer(value) if value.is_one()));
    match factors[..] {
        [] => integer(1, span),
        [(false, _)] => factors.remove(0).1,
        _ => Expression { kind: Kind::Product(factors), span },
    }
}

/// Levi-Civita's sign.
fn parity(numbers: &[IndexValue]) -> i64 {
    let pairs = (0..numbers.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
    pairs.map(|(earlier, later)| i64::from((numbers[later].number - numbers[earlier].number).signum())).product()
}

impl Context {
    /// The Σ or the Π that a factor is.
    fn operator(&self, factor: &Expression, signs: &[&str]) -> Expanding<Option<Subscripted>> {
        let Some(name) = as_name(factor) else { return Ok(None) };
        let Some((stem, subscript)) = name.text.split_once('_') else { return Ok(None) };
        if !signs.contains(&stem) || self.stems.contains(stem) || self.declared.contains(&name.text) {
            return Ok(None);
        }
        match self.subscripted(&name)? {
            None if stem.chars().count() == 1 => Err(Diagnostic::new(name.span, format!("`{subscript}` is no index"))
                .help("declare its letters, as in `index i, j` or `index k = 1..3`")),
            operator => Ok(operator),
        }
    }

    /// The values over which a Σ or a Π runs. What it has in brackets are conditions, unless they are letters alone.
    fn runs_over(&self, operator: &Subscripted, values: &[IndexValue]) -> Expanding<Vec<Vec<IndexValue>>> {
        let place = placed(operator.span, values);
        let is_free = |letter: &char| values.iter().all(|bound| bound.letter != *letter);
        let indices = || operator.subscripts.iter().flat_map(|own| &own.indices);
        let (alone, conditions): (Vec<&Expression>, Vec<&Expression>) =
            indices().partition(|own| as_name(own).is_some());
        let letters: Vec<char> = operator.letters(self).into_iter().filter(is_free).collect();
        let is_taken = |own: &&Expression| !self.letter(own.names()[0]).is_some_and(|letter| is_free(&letter));
        if letters.is_empty() || alone.iter().any(is_taken) {
            return Err(
                Diagnostic::new(place, "this must run over an index that has no value yet").help("take another letter")
            );
        }
        let mut chosen = Vec::new();
        for own in self.every_value(&letters, values, place)? {
            let truths: Option<Vec<f64>> = conditions.iter().map(|condition| self.constant(condition, &own)).collect();
            let truths =
                truths.ok_or_else(|| Diagnostic::new(place, "a condition may hold only indices, axes and numbers"))?;
            chosen.extend((!truths.contains(&0.0)).then_some(own));
        }
        Ok(chosen)
    }

    /// A Σ takes all the factors to its right, and a Π the next. `operators` counts those that are open.
    fn factors(
        &self,
        factors: &[Signed],
        values: &[IndexValue],
        span: Span,
        operators: usize,
    ) -> Expanding<Expression> {
        let mut plain: Vec<Signed> = Vec::new();
        let mut rest = factors;
        while let [(divides, factor), later @ ..] = rest {
            rest = later;
            let of_a_sum = self.operator(factor, &SUMS)?;
            let is_sum = of_a_sum.is_some();
            let own = match of_a_sum.or(self.operator(factor, &PRODUCTS)?) {
                None => self.expression(factor, values)?,
                Some(_) if later.is_empty() || operators > limits::NESTING => {
                    return Err(Diagnostic::new(
                        placed(factor.span, values),
                        "this has nothing to its right to act on",
                    ));
                }
                Some(operator) => {
                    let mut length = later.len();
                    if !is_sum {
                        // In Π_i Π_j a_ij the first acts on the second with its factor.
                        let is_plain = |(_, own): &Signed| matches!(self.operator(own, &PRODUCTS), Ok(None));
                        length = later.iter().position(is_plain).map_or(length, |place| place + 1);
                    }
                    rest = &later[length..];
                    let inner =
                        |own: Vec<IndexValue>| Ok((false, self.factors(&later[..length], &own, span, operators + 1)?));
                    let parts = self.runs_over(&operator, values)?.into_iter().map(inner).collect::<Expanding<_>>()?;
                    if is_sum { sum(parts, placed(span, values)) } else { product(parts, placed(span, values)) }
                }
            };
            if is_zero(&own) && !divides {
                return Ok(own);
            }
            plain.push((*divides, own));
        }
        Ok(product(plain, placed(span, values)))
    }

    /// Kronecker's δ or Levi-Civita's ε, if a name is one.
    fn symbol(&self, name: &Name, values: &[IndexValue]) -> Expanding<Option<i64>> {
        let Some(own) = self.subscripted(name)?.filter(|own| !self.stems.contains(&own.stem)) else { return Ok(None) };
        let place = placed(name.span, values);
        let numbers = || self.numbers(&own.subscripts[0], values, place);
        match (own.stem.as_str(), own.subscripts[0].indices.len()) {
            ("δ" | "delta", 2) => numbers().map(|pair| Some((pair[0].number == pair[1].number).into())),
            ("δ", _) => Err(Diagnostic::new(place, "δ has two indices")),
            ("ε" | "epsilon", count) if count == self.dimension => numbers().map(|own| Some(parity(&own))),
            ("ε", _) => Err(Diagnostic::new(place, format!("in {0} dimensions ε has {0} indices", self.dimension))),
            _ => Ok(None),
        }
    }

    fn word_or_name(&self, name: &Name, values: &[IndexValue]) -> Expanding<Expression> {
        let span = placed(name.span, values);
        let bound = values.iter().find(|own| name.text.chars().eq([own.letter]) && !self.declared.contains(&name.text));
        let is_dimension = name.text == "dimension" && !self.declared.contains("dimension");
        let number = match bound {
            Some(own) if own.is_axis => {
                return Err(Diagnostic::new(span, format!("`{}` is an axis, and no number", name.text))
                    .help("it may stand in a subscript, or in a test such as `if(i == j, 1, 0)`"));
            }
            Some(own) => Some(own.number.into()),
            None if is_dimension => Some(self.dimension as i64),
            None => self.count(&name.text).map(|own| own as i64).or(self.symbol(name, values)?),
        };
        if let Some(number) = number {
            return Ok(integer(number, span));
        }
        let Name { text, .. } = self.name(name, values)?;
        Ok(if self.zeros.contains(&text) { integer(0, span) } else { Expression { kind: Kind::Name(text), span } })
    }

    pub fn expression(&self, expression: &Expression, values: &[IndexValue]) -> Expanding<Expression> {
        let span = placed(expression.span, values);
        self.spend(1, expression.span)?;
        let of = |part: &Expression| self.expression(part, values);
        let kind = match &expression.kind {
            Kind::Integer(_) | Kind::Decimal(_) => expression.kind.clone(),
            Kind::Name(_) if self.operator(expression, &[SUMS, PRODUCTS].concat())?.is_some() => {
                return Err(Diagnostic::new(span, "this has nothing to its right to act on"));
            }
            Kind::Name(text) => return self.word_or_name(&Name { text: text.clone(), span }, values),
            Kind::Brackets(inner) => {
                let inner = of(inner)?;
                match self.constant(&inner, &[]) {
                    Some(0.0) if inner.names().is_empty() => return Ok(integer(0, span)),
                    _ => Kind::Brackets(inner.into()),
                }
            }
            Kind::Sum(terms) => {
                let terms = terms.iter().map(|(is_negative, term)| Ok((*is_negative, of(term)?)));
                return Ok(sum(terms.collect::<Expanding<_>>()?, span));
            }
            Kind::Product(factors) => return self.factors(factors, values, expression.span, 0),
            Kind::Power(base, exponent) => {
                let mut own = of(exponent)?;
                // After `D` only an integer that is written so is a power. A damping that comes to 0 is no such one.
                if matches!(own.kind, Kind::Integer(_)) && !matches!(exponent.kind, Kind::Integer(_) | Kind::Name(_)) {
                    own = Expression { span, kind: Kind::Brackets(own.into()) };
                }
                Kind::Power(of(base)?.into(), own.into())
            }
            Kind::Shift(inner, steps) => Kind::Shift(of(inner)?.into(), of(steps)?.into()),
            Kind::Call(function, arguments) => match (function, self.constant(&arguments[0], values)) {
                (Function::If, Some(test)) => return of(&arguments[if test == 0.0 { 2 } else { 1 }]),
                (Function::Equal | Function::Less | Function::AtMost, _)
                    if self.constant(expression, values).is_some() =>
                {
                    return Ok(integer((self.constant(expression, values) != Some(0.0)).into(), span));
                }
                _ => Kind::Call(*function, arguments.iter().map(of).collect::<Expanding<_>>()?),
            },
        };
        Ok(Expression { kind, span })
    }
}
