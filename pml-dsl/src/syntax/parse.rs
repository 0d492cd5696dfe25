//! From pest's pairs to the tree, and from its failures to diagnostics.

use std::ops::Range;

use num_rational::BigRational;
use num_traits::Pow;
use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};
use pml_runtime::internal::{Function, wording};

use super::statements::{self, Piece};
use super::{Base, Definition, Equation, Expression, File, Kind, List, Name, Statement};
use crate::diagnostic::{Diagnostic, Span};
use crate::limits;

#[derive(pest_derive::Parser)]
#[grammar = "syntax/grammar.pest"]
struct Grammar;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;
type Parsed<T> = Result<T, Diagnostic>;

const LISTS: [(&str, List); 9] = [
    ("continuous", List::Continuous),
    ("discontinuous", List::Discontinuous),
    ("source", List::Source),
    ("output", List::Output),
    ("material", List::Material),
    ("positive", List::Positive),
    ("typical", List::Typical),
    ("param", List::Parameter),
    ("let", List::Let),
];

/// Parses a whole file, and adds its mistakes to `errors`.
pub fn file(index: usize, text: &str, errors: &mut Vec<Diagnostic>) -> File {
    let text = statements::without_comments(text);
    let brace = |at: usize| Span { file: index, start: at, end: at + 1 };
    let (mut file, mut pieces) = (File::default(), statements::pieces(&text).into_iter().peekable());
    while let Some(piece) = pieces.next() {
        let mut definition = match piece {
            Piece::Statement(bytes) => Reader::new(index, &text, bytes).header(&mut file.uses),
            Piece::Open(at) => Err(Diagnostic::new(brace(at), "this `{` follows no `system` or `scheme`")),
            Piece::Close(at) => Err(Diagnostic::new(brace(at), "this `}` closes nothing")),
        }
        .unwrap_or_else(|error| {
            errors.push(error);
            None
        });
        if let Some(Piece::Open(open)) = pieces.next_if(|piece| matches!(piece, Piece::Open(_))) {
            let mut body = Vec::new();
            let starts_anew =
                |bytes: &Range<usize>| ["scheme ", "system "].iter().any(|word| text[bytes.clone()].starts_with(word));
            while let Some(Piece::Statement(bytes)) =
                pieces.next_if(|p| matches!(p, Piece::Statement(b) if !starts_anew(b)))
            {
                let reader = Reader::new(index, &text, bytes);
                body.extend(reader.statement().unwrap_or_else(|error| {
                    errors.push(error);
                    vec![Statement::Broken(statements::label(reader.text).map(Into::into))]
                }));
            }
            if pieces.next_if(|piece| matches!(piece, Piece::Close(_))).is_none() {
                errors
                    .push(Diagnostic::new(brace(open), "this `{` is never closed").help("end the definition with `}`"));
            }
            definition.iter_mut().for_each(|definition| definition.body = std::mem::take(&mut body));
        }
        file.definitions.extend(definition);
    }
    file
}

/// Parses one expression.
pub fn expression(text: &str) -> Parsed<Expression> {
    let reader = Reader::new(0, text, 0..text.len());
    reader.expression(reader.parse(Rule::expression)?)
}

/// One statement, and where it is.
struct Reader<'a> {
    text: &'a str,
    whole: Span,
}

impl<'a> Reader<'a> {
    fn new(file: usize, text: &'a str, bytes: Range<usize>) -> Self {
        Self { whole: Span { file, start: bytes.start, end: bytes.end }, text: &text[bytes] }
    }

    fn bytes(&self, start: usize, length: usize) -> Span {
        Span { file: self.whole.file, start: self.whole.start + start, end: self.whole.start + start + length }
    }

    fn span(&self, pair: &Pair<'_>) -> Span {
        self.bytes(pair.as_span().start(), pair.as_str().trim_end().len())
    }

    fn parse(&self, rule: Rule) -> Parsed<Pair<'a>> {
        if self.text.len() > limits::STATEMENT_BYTES {
            return Err(Diagnostic::new(
                self.bytes(0, 0),
                format!("this is longer than {} bytes", limits::STATEMENT_BYTES),
            ));
        }
        self.match_brackets()?;
        let mut pairs = Grammar::parse(rule, self.text).map_err(|error| self.explain(rule, &error))?;
        pairs.next().ok_or_else(|| Diagnostic::new(self.whole, "this is empty"))
    }

    fn match_brackets(&self) -> Parsed<()> {
        let mut open: Vec<(usize, char)> = Vec::new();
        for (at, character) in self.text.char_indices().take_while(|&(_, c)| c != '"') {
            let fail = |message: String| Err(Diagnostic::new(self.bytes(at, 1), message));
            match character {
                '(' | '[' if open.len() == limits::NESTING => {
                    return fail(format!("brackets nest more than {} deep", limits::NESTING));
                }
                '(' | '[' => open.push((at, character)),
                ')' | ']' if open.pop().map(|last| last.1 == '(') != Some(character == ')') => {
                    return fail(format!("this `{character}` has no bracket to close"));
                }
                _ => {}
            }
        }
        open.pop().map_or(Ok(()), |(at, bracket)| {
            Err(Diagnostic::new(self.bytes(at, 1), format!("this `{bracket}` is never closed")))
        })
    }

    fn explain(&self, rule: Rule, error: &pest::error::Error<Rule>) -> Diagnostic {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        let first = self.text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or("");
        let keywords = || LISTS.iter().map(|list| list.0).chain(["dimension", "at"]);
        let start = Diagnostic::new(self.bytes(0, first.len()), "");
        let at_start = |message: &str| Diagnostic::new(start.span().unwrap_or(self.whole), message);
        if rule == Rule::header {
            return match first {
                "scheme" => at_start("a scheme starts `scheme NAME of SYSTEM {` or `scheme NAME extends SCHEME {`"),
                "system" => at_start(
                    "a system starts `system NAME {`, `system NAME extends SYSTEM {` or `system NAME = split SYSTEM`",
                ),
                "use" => at_start("`use` takes a path in double quotes, as in `use \"other.pml\"`"),
                _ => at_start("expected `system`, `scheme` or `use`").help(
                    match wording::nearest(first, ["system", "scheme", "use"]) {
                        Some(near) => format!("did you mean `{near}`?"),
                        None => "every other statement goes between the braces of a system or a scheme".into(),
                    },
                ),
            };
        }
        if rule == Rule::statement && statements::label(self.text).is_none() && keywords().all(|word| word != first) {
            return match wording::nearest(first, keywords()).filter(|_| first.len() > 2) {
                Some(near) => {
                    at_start(&format!("`{first}` starts no statement")).help(format!("did you mean `{near}`?"))
                }
                None if self.text.contains('=') => at_start("this equation has no label")
                    .help("start it with the field that it defines, as in `P: ...`"),
                None => at_start("expected an equation or a declaration")
                    .help("a line continues the one before only if it starts with `+`, `-` or `=`"),
            };
        }
        let ErrorVariant::ParsingError { positives, .. } = &error.variant else {
            return at_start("this does not parse");
        };
        let wants = |rules: &[Rule]| rules.iter().any(|rule| positives.contains(rule));
        let expected = match () {
            () if wants(&[Rule::level, Rule::keyword]) => "`n` or `n + 1/2`",
            () if wants(&[Rule::colon]) => "`:`",
            () if wants(&[Rule::round]) => "an operator or `)`",
            () if wants(&[Rule::square]) => "an operator or `]`",
            () if wants(&[Rule::end, Rule::EOI]) && wants(&[Rule::comma]) => "`,` or the end of the line",
            () if wants(&[Rule::end, Rule::EOI]) => "an operator or the end of the line",
            () if wants(&[Rule::equals]) => "`=`",
            () if wants(&[Rule::name, Rule::entry]) && !wants(&[Rule::number]) => "a name",
            () => "a number, a name or `(`",
        };
        let found = self.text[at..].chars().next();
        let shown = found.map_or("the end of the line".into(), |c| format!("`{}`", c.escape_debug()));
        let error = Diagnostic::new(
            self.bytes(at, found.map_or(0, char::len_utf8)),
            format!("expected {expected}, found {shown}"),
        );
        match found {
            None if rule == Rule::statement && self.text.ends_with(['+', '-', '−', '=']) => {
                error.help("to continue a statement, put the `+`, `-` or `=` at the start of the next line")
            }
            Some(',') if rule == Rule::expression => error.help("a decimal number takes a point, not a comma"),
            _ => error,
        }
    }

    fn name(&self, pair: &Pair<'_>) -> Name {
        let plain = [("d_", "∂"), ("∂_", "∂"), ("sigma_", "σ"), ("σ_", "σ"), ("delta_", "Δ"), ("∆", "Δ")];
        let text = pair.as_str().replace('µ', "μ").replace('ₓ', "x").replace('ₜ', "t");
        let symbol = plain.iter().find_map(|(from, to)| {
            let rest = text.strip_prefix(from)?;
            let endings: &[&str] = match *to {
                "∂" => &["t", "x", "y", "z"],
                "σ" => &["x", "y", "z"],
                _ => &["t"],
            };
            endings.contains(&rest).then(|| format!("{to}{rest}"))
        });
        Name { text: symbol.unwrap_or(text), span: self.span(pair) }
    }

    fn names(&self, pair: Pair<'_>) -> Vec<Name> {
        pair.into_inner().filter(|pair| pair.as_rule() == Rule::name).map(|pair| self.name(&pair)).collect()
    }

    /// A definition without its body; or nothing, after adding to `uses`.
    fn header(&self, uses: &mut Vec<Name>) -> Parsed<Option<Definition>> {
        let pair = self.parse(Rule::header)?;
        let is_scheme = pair.as_rule() == Rule::scheme;
        let (mut name, mut base) = (None, Base::None);
        for part in pair.into_inner() {
            let other = |base: fn(Name) -> Base| self.names(part.clone()).pop().map_or(Base::None, base);
            match part.as_rule() {
                Rule::path => uses.push(Name { text: part.as_str().trim_matches('"').into(), span: self.span(&part) }),
                Rule::name => name = Some(self.name(&part)),
                Rule::of => base = other(Base::Of),
                Rule::extends => base = other(Base::Extends),
                _ => base = other(Base::Split),
            }
        }
        Ok(name.map(|name| Definition { is_scheme, name, base, body: Vec::new() }))
    }

    fn statement(&self) -> Parsed<Vec<Statement>> {
        let pair = self.parse(Rule::statement)?;
        let values = |pair: Pair<'_>| {
            let parts = pair.into_inner().filter(|part| matches!(part.as_rule(), Rule::sum | Rule::either));
            parts.map(|part| self.expression(part)).collect::<Parsed<Vec<_>>>()
        };
        let (mut names, mut sides) = (self.names(pair.clone()), values(pair.clone())?);
        let first = pair.clone().into_inner().next().unwrap_or_else(|| pair.clone());
        Ok(match (pair.as_rule(), sides.pop(), sides.pop()) {
            (Rule::equation, Some(right), Some(left)) => {
                vec![Statement::Equation(Equation { label: names.remove(0), left, right, span: self.whole })]
            }
            (Rule::dimension, Some(value), _) => vec![Statement::Dimension(value)],
            (Rule::at, ..) => vec![Statement::At(values(first)?.pop(), names)],
            _ => {
                let list = LISTS.iter().find(|list| list.0 == first.as_str()).map_or(List::Let, |list| list.1);
                let entry = |pair: Pair<'_>| {
                    Ok(Statement::Entry(list, self.names(pair.clone()).remove(0), values(pair)?.pop()))
                };
                pair.into_inner().filter(|part| part.as_rule() == Rule::entry).map(entry).collect::<Parsed<_>>()?
            }
        })
    }

    fn expression(&self, pair: Pair<'_>) -> Parsed<Expression> {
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
