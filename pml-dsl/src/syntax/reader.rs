//! One statement through the grammar, and pest's failures as diagnostics.

use std::ops::Range;

use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};
use pml_runtime::internal::wording;

use super::{List, Name, statements};
use crate::diagnostic::{Diagnostic, Span};
use crate::limits;

#[derive(pest_derive::Parser)]
#[grammar = "syntax/grammar.pest"]
struct Grammar;

pub type Pair<'a> = pest::iterators::Pair<'a, Rule>;
pub type Parsed<T> = Result<T, Diagnostic>;

pub const LISTS: [(&str, List); 11] = [
    ("continuous", List::Continuous),
    ("discontinuous", List::Discontinuous),
    ("source", List::Source),
    ("output", List::Output),
    ("material", List::Material),
    ("switch", List::Switch),
    ("positive", List::Positive),
    ("typical", List::Typical),
    ("param", List::Parameter),
    ("let", List::Let),
    ("remedy", List::Remedy),
];

/// One statement, and where it is.
pub struct Reader<'a> {
    pub text: &'a str,
    pub whole: Span,
}

impl<'a> Reader<'a> {
    pub fn new(file: usize, text: &'a str, bytes: Range<usize>) -> Self {
        Self { whole: Span::new(file, bytes.clone()), text: &text[bytes] }
    }

    fn bytes(&self, start: usize, length: usize) -> Span {
        Span { start: self.whole.start + start, end: self.whole.start + start + length, ..self.whole }
    }

    pub fn span(&self, pair: &Pair<'_>) -> Span {
        self.bytes(pair.as_span().start(), pair.as_str().trim_end().len())
    }

    pub fn parse(&self, rule: Rule) -> Parsed<Pair<'a>> {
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
        let keywords = || {
            let others = ["dimension", "at", "by", "boundary", "average", "assume", "band"];
            LISTS.iter().map(|list| list.0).chain(others).chain(["index", "symmetric", "alias", "with"])
        };
        let start = Diagnostic::new(self.bytes(0, first.len()), "");
        let at_start = |message: &str| Diagnostic::new(start.span().unwrap_or(self.whole), message);
        if rule == Rule::header {
            return match first {
                "scheme" => at_start("a scheme starts `scheme NAME of SYSTEM {` or `scheme NAME extends SCHEME {`")
                    .help("a method follows the system: `scheme NAME of SYSTEM by METHOD {`"),
                "system" if self.text.contains("join") => {
                    at_start("two systems are joined as in `system NAME = join acoustic where vs == 0, solid {`")
                }
                "method" => at_start("a method starts `method NAME {`"),
                "part" => at_start("a part starts `part NAME {`"),
                "system" => at_start(
                    "a system starts `system NAME {`, `system NAME extends SYSTEM {`, `system NAME = split SYSTEM` or `system NAME = stretch SYSTEM`",
                ),
                "use" => at_start("`use` takes a path in double quotes, as in `use \"other.pml\"`"),
                _ => at_start("expected `system`, `scheme`, `method` or `use`").help(
                    match wording::nearest(first, ["system", "scheme", "method", "use"]) {
                        Some(near) => format!("did you mean `{near}`?"),
                        None => "every other statement goes between the braces of a system or a scheme".into(),
                    },
                ),
            };
        }
        if rule == Rule::statement && statements::label(self.text).is_none() && keywords().all(|word| word != first) {
            return match wording::nearest(first, keywords()) {
                Some(near) if first.len() > 2 => {
                    at_start(&format!("`{first}` starts no statement")).help(format!("did you mean `{near}`?"))
                }
                _ if self.text.contains('=') => at_start("this equation has no label")
                    .help("start it with the field that it defines, as in `P: ...`"),
                _ => at_start("expected an equation or a declaration")
                    .help("a line continues the one before only if it starts with `+`, `-` or `=`"),
            };
        }
        if rule == Rule::opening && first == "interface" {
            return at_start("an interface starts `interface {`, or names both members: `interface fluid, solid {`");
        }
        if rule == Rule::on_side && (statements::label(self.text).is_none() || self.text.contains('=')) {
            return at_start("a boundary holds a label and a term, as in `P: -1/(rho c) P`")
                .help("the term is added to the right of the equation with that label");
        }
        if rule == Rule::in_method
            && first != "index"
            && (statements::label(self.text).is_some() || !self.text.contains('='))
        {
            return at_start("a line of a method defines a value, as in `K1 = F(U)`");
        }
        let ErrorVariant::ParsingError { positives, .. } = &error.variant else {
            return at_start("this does not parse");
        };
        let wants = |rules: &[Rule]| rules.iter().any(|rule| positives.contains(rule));
        let expected = match () {
            () if wants(&[Rule::level, Rule::keyword]) => "`n` or `n + 1/2`",
            () if wants(&[Rule::colon]) => "`:`",
            () if wants(&[Rule::dots]) => "`..`, as in `index k = 1..3`",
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
            None if rule != Rule::expression && self.text.ends_with(['+', '-', '−', '=']) => {
                error.help("to continue a statement, put the `+`, `-` or `=` at the start of the next line")
            }
            Some(',') if rule == Rule::expression => error.help("a decimal number takes a point, not a comma"),
            _ => error,
        }
    }

    pub fn name(&self, pair: &Pair<'_>) -> Name {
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

    pub fn names(&self, pair: Pair<'_>) -> Vec<Name> {
        pair.into_inner().filter(|pair| pair.as_rule() == Rule::name).map(|pair| self.name(&pair)).collect()
    }
}
