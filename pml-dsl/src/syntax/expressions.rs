//! From pest's pairs to expressions.

use num_rational::BigRational;
use num_traits::Pow;
use pml_runtime::internal::Function;

use super::reader::{Pair, Parsed, Reader, Rule};
use super::{Expression, Kind};
use crate::diagnostic::{Diagnostic, Span};
use crate::limits;

impl Reader<'_> {
    pub fn expression(&self, pair: Pair<'_>) -> Parsed<Expression> {
        let (span, rule, text) = (self.span(&pair), pair.as_rule(), pair.as_str());
        let made = |kind: Kind| Ok(Expression { kind, span });
        match rule {
            Rule::name => return made(Kind::Name(self.name(&pair).text)),
            Rule::number => return made(number(text, span)?),
            _ => {}
        }
        let mut parts: Vec<Pair<'_>> = pair.into_inner().collect();
        // A chain of rules with one part each is only precedence.
        while parts.len() == 1 && !matches!(parts[0].as_rule(), Rule::name | Rule::number | Rule::brackets) {
            let inner: Vec<Pair<'_>> = parts[0].clone().into_inner().collect();
            if inner.len() != 1 {
                break;
            }
            parts = inner;
        }
        match rule {
            _ if parts.len() == 1 => self.expression(parts.remove(0)),
            Rule::brackets => match self.arguments(parts)?.as_slice() {
                [only] => made(Kind::Brackets(Box::new(only.clone()))),
                _ => Err(Diagnostic::new(span, "a `,` belongs between the arguments of a function")
                    .help("a decimal number takes a point")),
            },
            Rule::shifted => {
                made(Kind::Shift(self.expression(parts.remove(0))?.into(), self.expression(parts.remove(0))?.into()))
            }
            Rule::power => self.power(self.expression(parts.remove(0))?, parts),
            Rule::product => self.product(parts, span),
            Rule::sum => {
                let (mut terms, mut negative) = (Vec::new(), false);
                for part in parts {
                    match part.as_rule() {
                        Rule::plus => {}
                        Rule::minus => negative = !negative,
                        _ => terms.push((std::mem::take(&mut negative), self.expression(part)?)),
                    }
                }
                made(Kind::Sum(terms))
            }
            _ => self.condition(rule, &parts, span),
        }
    }

    fn arguments(&self, parts: Vec<Pair<'_>>) -> Parsed<Vec<Expression>> {
        parts.into_iter().filter(|part| part.as_rule() == Rule::either).map(|part| self.expression(part)).collect()
    }

    /// A base and the exponents after it, which group from the right.
    fn power(&self, base: Expression, parts: Vec<Pair<'_>>) -> Parsed<Expression> {
        let (mut chain, mut negative) = (vec![(false, base)], false);
        for part in parts {
            match part.as_rule() {
                Rule::caret | Rule::plus => {}
                Rule::minus => negative = true,
                Rule::superscript => {
                    let digit =
                        |c: char| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().zip('0'..='9').find(|pair| pair.0 == c).map(|pair| pair.1);
                    let (digits, span): (String, Span) =
                        (part.as_str().chars().filter_map(digit).collect(), self.span(&part));
                    chain.push((part.as_str().starts_with('⁻'), Expression { kind: number(&digits, span)?, span }));
                }
                _ => chain.push((std::mem::take(&mut negative), self.expression(part)?)),
            }
        }
        if chain.len() > 4 {
            return Err(
                Diagnostic::new(chain[4].1.span, "more than three powers follow one another").help("use brackets")
            );
        }
        let raise = |exponent: Option<Expression>, (negative, base): (bool, Expression)| {
            let raised = match exponent {
                Some(exponent) => {
                    Expression { span: base.span.to(exponent.span), kind: Kind::Power(base.into(), exponent.into()) }
                }
                None => base,
            };
            Some(if negative { negated(raised) } else { raised })
        };
        chain.into_iter().rev().fold(None, raise).ok_or_else(|| Diagnostic::new(self.whole, "this is empty"))
    }

    fn product(&self, parts: Vec<Pair<'_>>, span: Span) -> Parsed<Expression> {
        let (mut factors, mut divides, mut negative, mut parts) =
            (Vec::new(), false, false, parts.into_iter().peekable());
        while let Some(part) = parts.next() {
            let text = part.as_str().trim_end();
            let function = Function::ALL.iter().find(|f| f.name() == if text == "ln" { "log" } else { text });
            let factor = match (part.as_rule(), function) {
                (Rule::power, Some(&function)) if parts.peek().is_some_and(|next| next.as_str().starts_with('(')) => {
                    self.call(
                        function,
                        self.span(&part),
                        parts.next().into_iter().flat_map(Pair::into_inner).collect(),
                    )?
                }
                (Rule::power, _) => self.expression(part)?,
                (rule, _) => {
                    divides |= rule == Rule::over;
                    negative |= rule == Rule::minus;
                    continue;
                }
            };
            factors.push((
                std::mem::take(&mut divides),
                if std::mem::take(&mut negative) { negated(factor) } else { factor },
            ));
        }
        Ok(if factors.len() == 1 { factors.remove(0).1 } else { Expression { kind: Kind::Product(factors), span } })
    }

    /// A function applied to the brackets with which the parts of a power start.
    fn call(&self, function: Function, name: Span, mut power: Vec<Pair<'_>>) -> Parsed<Expression> {
        let shifted = power.remove(0);
        let (span, mut inner) = (name.to(self.span(&shifted)), shifted.into_inner());
        let arguments = self.arguments(inner.next().into_iter().flat_map(Pair::into_inner).collect())?;
        if arguments.len() != function.arity() || inner.next().is_some() {
            let (name, wanted) =
                (function.name(), ["one argument", "two arguments", "three arguments"][function.arity() - 1]);
            return Err(Diagnostic::new(span, format!("`{name}` takes {wanted}, and no shift")));
        }
        self.power(Expression { kind: Kind::Call(function, arguments), span }, power)
    }

    /// Comparisons and connectives, as products and sums of truth values. `a < b < c` holds if both parts do.
    fn condition(&self, rule: Rule, parts: &[Pair<'_>], span: Span) -> Parsed<Expression> {
        let made = |kind: Kind| Expression { kind, span };
        let zero = || made(Kind::Integer(BigRational::default()));
        let not = |value: Expression| made(Kind::Call(Function::Equal, vec![value, zero()]));
        let operands: Vec<Expression> =
            parts.iter().step_by(2).map(|part| self.expression(part.clone())).collect::<Parsed<_>>()?;
        let all =
            |truths: Vec<Expression>| made(Kind::Product(truths.into_iter().map(|truth| (false, truth)).collect()));
        Ok(match rule {
            Rule::either => not(all(operands.into_iter().map(not).collect())),
            Rule::both => all(operands.into_iter().map(not).map(not).collect()),
            _ if operands.iter().skip(1).rev().skip(1).any(|middle| middle.span.end - middle.span.start > 200) => {
                return Err(Diagnostic::new(span, "the middle of this chain of comparisons is too long")
                    .help("join two with `and`"));
            }
            _ => all((operands.windows(2).zip(parts.iter().skip(1).step_by(2)))
                .map(|(sides, relation)| {
                    let call = |function, first: usize| {
                        made(Kind::Call(function, vec![sides[first].clone(), sides[1 - first].clone()]))
                    };
                    match relation.as_str() {
                        "<" => call(Function::Less, 0),
                        ">" => call(Function::Less, 1),
                        "<=" | "≤" => call(Function::AtMost, 0),
                        ">=" | "≥" => call(Function::AtMost, 1),
                        "==" => call(Function::Equal, 0),
                        _ => not(call(Function::Equal, 0)),
                    }
                })
                .collect()),
        })
    }
}

fn negated(value: Expression) -> Expression {
    Expression { span: value.span, kind: Kind::Sum(vec![(true, value)]) }
}

/// The exact value of a literal, built from its digits.
fn number(text: &str, span: Span) -> Parsed<Kind> {
    let text = text.replace('½', ".5").replace('¼', ".25").replace('¾', ".75").replace('−', "-").to_lowercase();
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent = exponent.parse::<i32>().ok().filter(|exponent| exponent.unsigned_abs() as usize <= limits::DIGITS);
    let digits =
        (mantissa.len() <= limits::DIGITS).then(|| format!("{whole}{fraction}").parse::<BigRational>().ok()).flatten();
    let (Some(digits), Some(exponent)) = (digits, exponent) else {
        return Err(Diagnostic::new(
            span,
            format!("a number's digits and its exponent are limited to {}", limits::DIGITS),
        ));
    };
    let value = digits * BigRational::from_integer(10.into()).pow(exponent - fraction.len() as i32);
    Ok(if whole.len() == text.len() { Kind::Integer(value) } else { Kind::Decimal(value) })
}
