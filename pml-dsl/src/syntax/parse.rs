//! A file as definitions, and each of those as statements.

use std::iter::Peekable;
use std::ops::Range;

use super::reader::{LISTS, Pair, Parsed, Reader, Rule};
use super::statements::{self, Piece};
use super::{
    Assignment, Base, BoundaryTerm, Definition, DefinitionKind, Equation, Expression, File, INTERFACE, Items, Join,
    Joined, List, Name, Statement, Test,
};
use crate::diagnostic::{Diagnostic, Span};

/// Parses a whole file, and adds its mistakes to `errors`.
pub fn file(index: usize, text: &str, errors: &mut Vec<Diagnostic>) -> File {
    let text = statements::without_comments(text);
    Parser { file: index, pieces: statements::pieces(&text).into_iter().peekable(), text: &text, errors }.file()
}

/// Parses one expression.
pub fn expression(text: &str) -> Parsed<Expression> {
    let reader = Reader::new(0, text, 0..text.len());
    reader.expression(reader.parse(Rule::expression)?)
}

struct Parser<'a> {
    file: usize,
    text: &'a str,
    pieces: Peekable<std::vec::IntoIter<Piece>>,
    errors: &'a mut Vec<Diagnostic>,
}

/// Whether a statement starts with a word that is not its label.
fn starts_with_word(text: &str, word: &str) -> bool {
    text.strip_prefix(word).is_some_and(|rest| rest.starts_with(' ')) && statements::label(text).is_none()
}

impl<'a> Parser<'a> {
    fn brace(&self, at: usize) -> Span {
        Span::new(self.file, at..at + 1)
    }

    fn reader(&self, bytes: Range<usize>) -> Reader<'a> {
        Reader::new(self.file, self.text, bytes)
    }

    fn report<T>(&mut self, parsed: Parsed<T>) -> Option<T> {
        parsed.map_err(|error| self.errors.push(error)).ok()
    }

    fn file(mut self) -> File {
        let mut file = File::default();
        while let Some(piece) = self.pieces.next() {
            let mut is_method = false;
            let header = match piece {
                Piece::Statement(bytes) => {
                    is_method = starts_with_word(&self.text[bytes.clone()], "method");
                    self.reader(bytes).header(&mut file.uses)
                }
                Piece::Open(at) => Err(Diagnostic::new(self.brace(at), "this `{` follows no `system` or `scheme`")),
                Piece::Close(at) => Err(Diagnostic::new(self.brace(at), "this `}` closes nothing")),
            };
            let definition = self.report(header).flatten();
            let body =
                self.in_braces(|parser, reader| if is_method { reader.in_method() } else { parser.statement(reader) });
            let end = self.pieces.peek().map_or(self.text.len() + 1, Piece::start);
            let body = statements_of(body);
            file.definitions.extend(definition.map(|definition| Definition { body, end, ..definition }));
        }
        file
    }

    /// The next statement, unless it starts another definition.
    fn next_statement(&mut self) -> Option<Reader<'a>> {
        let Some(Piece::Statement(bytes)) = self.pieces.peek().cloned() else { return None };
        let text = &self.text[bytes.clone()];
        let is_method = starts_with_word(text, "method") && !text.contains('=');
        if text.starts_with("scheme ") || text.starts_with("system ") || is_method {
            return None;
        }
        self.pieces.next();
        Some(self.reader(bytes))
    }

    /// What `read` makes of each statement in the braces that follow, if any do. One that fails leaves its text.
    fn in_braces<T>(&mut self, read: impl Fn(&mut Self, &Reader<'a>) -> Parsed<T>) -> Vec<Result<T, &'a str>> {
        let Some(Piece::Open(open)) = self.pieces.next_if(|piece| matches!(piece, Piece::Open(_))) else {
            return Vec::new();
        };
        let mut all = Vec::new();
        while let Some(reader) = self.next_statement() {
            let parsed = read(self, &reader);
            all.push(self.report(parsed).ok_or(reader.text));
        }
        if self.pieces.next_if(|piece| matches!(piece, Piece::Close(_))).is_none() {
            let error = Diagnostic::new(self.brace(open), "this `{` is never closed");
            self.errors.push(error.help("end the definition with `}`"));
        }
        all
    }

    /// A statement of a system or a scheme. A boundary has braces of its own.
    fn statement(&mut self, reader: &Reader<'a>) -> Parsed<Vec<Statement>> {
        if starts_with_word(reader.text, "dimension") && matches!(self.pieces.peek(), Some(Piece::Open(_))) {
            let body = statements_of(self.in_braces(|parser, inner| parser.outside_a_block(inner)));
            return match <[Expression; 1]>::try_from(reader.values(reader.parse(Rule::statement)?)?) {
                Ok([dimension]) => Ok(vec![Statement::Only(dimension, body)]),
                Err(_) => Err(Diagnostic::new(reader.whole, "braces follow a single dimension")),
            };
        }
        self.outside_a_block(reader)
    }

    /// The same, but for a block of one dimension, which cannot stand in another.
    fn outside_a_block(&mut self, reader: &Reader<'a>) -> Parsed<Vec<Statement>> {
        let has_braces = matches!(self.pieces.peek(), Some(Piece::Open(_)));
        let is_interface = has_braces && (reader.text == INTERFACE || starts_with_word(reader.text, INTERFACE));
        if !is_interface && !starts_with_word(reader.text, "boundary") {
            return reader.statement();
        }
        let terms = self.in_braces(|_, inner| inner.boundary_term()).into_iter().flatten().collect();
        let names = reader.names(reader.parse(Rule::opening)?);
        match (&names[..], has_braces) {
            _ if is_interface => {
                let name = Name { text: INTERFACE.into(), span: reader.whole };
                Ok(vec![Statement::Interface(reader.whole, names), Statement::Boundary(name, terms)])
            }
            ([name], true) => Ok(vec![Statement::Boundary(name.clone(), terms)]),
            ([name, meaning], false) => Ok(vec![Statement::Condition(name.clone(), meaning.clone())]),
            _ => Err(Diagnostic::new(reader.whole, "a boundary has its terms in braces: `boundary NAME { P: ... }`")
                .help("or it names a condition that every system has: `boundary free = dirichlet`")),
        }
    }
}

fn statements_of(parsed: Vec<Result<Vec<Statement>, &str>>) -> Vec<Statement> {
    let broken = |text: &str| vec![Statement::Broken(statements::label(text).map(Into::into))];
    parsed.into_iter().flat_map(|statements| statements.unwrap_or_else(broken)).collect()
}

impl Reader<'_> {
    /// A definition without its body; or nothing, after adding to `uses`.
    fn header(&self, uses: &mut Vec<Name>) -> Parsed<Option<Definition>> {
        let pair = self.parse(Rule::header)?;
        let kind = match pair.as_rule() {
            Rule::scheme => DefinitionKind::Scheme,
            Rule::method => DefinitionKind::Method,
            Rule::part => DefinitionKind::Part,
            _ => DefinitionKind::System,
        };
        let mut name = None;
        let mut base = Base::None;
        let mut method = None;
        let mut members = None;
        for part in pair.into_inner() {
            let other = self.names(part.clone()).pop();
            match part.as_rule() {
                Rule::path => uses.push(Name { text: part.as_str().trim_matches('"').into(), span: self.span(&part) }),
                Rule::name => name = Some(self.name(&part)),
                Rule::by => match <[Name; 2]>::try_from(self.names(part)) {
                    Ok(both) => members = Some(both),
                    Err(_) => method = other,
                },
                Rule::join => base = Base::Join(self.join(part)?.into()),
                Rule::of => base = other.map_or(Base::None, Base::Of),
                Rule::extends => base = other.map_or(Base::None, Base::Extends),
                Rule::stretch => base = other.map_or(Base::None, Base::Stretch),
                Rule::lasting => base = other.map_or(Base::None, Base::Multiaxial),
                _ => base = other.map_or(Base::None, Base::Split),
            }
        }
        Ok(name.map(|name| Definition { kind, name, base, method, members, body: Vec::new(), end: self.whole.end }))
    }

    /// What follows the `where` in a pair.
    fn test(&self, pair: Pair<'_>) -> Parsed<Test> {
        let value =
            pair.into_inner().find(|part| part.as_rule() == Rule::either).expect("the grammar has a test there");
        Ok(Test { text: value.as_str().trim().into(), value: self.expression(value)? })
    }

    fn join(&self, pair: Pair<'_>) -> Parsed<Join> {
        let mut members = pair.clone().into_inner().filter(|part| part.as_rule() == Rule::member);
        let members = [(); 2].map(|()| {
            let names = self.names(members.next().expect("the grammar gives a join two members"));
            Joined { name: names[0].clone(), system: names[names.len() - 1].clone() }
        });
        Ok(Join { members, test: self.test(pair)? })
    }

    /// The expressions directly inside a pair.
    fn values(&self, pair: Pair<'_>) -> Parsed<Vec<Expression>> {
        let parts = pair.into_inner().filter(|part| matches!(part.as_rule(), Rule::sum | Rule::either));
        parts.map(|part| self.expression(part)).collect()
    }

    fn entries(&self, pair: Pair<'_>) -> Parsed<Vec<Statement>> {
        let word = pair.clone().into_inner().next().map_or("", |kind| kind.as_str());
        let list = LISTS.iter().find(|(known, _)| *known == word).map_or(List::Let, |&(_, list)| list);
        let entry = |pair: Pair<'_>| {
            let name = self.names(pair.clone()).remove(0);
            Ok(match pair.clone().into_inner().find(|part| part.as_rule() == Rule::items) {
                Some(items) => Statement::Listed(list, name, self.items(items)?),
                None => Statement::Entry(list, name, self.values(pair)?.pop()),
            })
        };
        pair.into_inner().filter(|part| part.as_rule() == Rule::entry).map(entry).collect()
    }

    fn items(&self, pair: Pair<'_>) -> Parsed<Items> {
        if pair.as_rule() != Rule::items {
            return self.expression(pair).map(Items::One);
        }
        let span = self.span(&pair);
        let inner = pair.into_inner().filter(|part| matches!(part.as_rule(), Rule::items | Rule::either));
        Ok(Items::Many(inner.map(|part| self.items(part)).collect::<Parsed<_>>()?, span))
    }

    fn statement(&self) -> Parsed<Vec<Statement>> {
        self.statements_in(self.parse(Rule::statement)?)
    }

    fn statements_in(&self, pair: Pair<'_>) -> Parsed<Vec<Statement>> {
        let mut names = self.names(pair.clone());
        let mut values = self.values(pair.clone())?;
        match (pair.as_rule(), &names[..]) {
            (Rule::average, axis) => {
                return Ok(values.into_iter().map(|value| Statement::Average(axis.first().cloned(), value)).collect());
            }
            (Rule::dimension, _) => return Ok(values.into_iter().map(Statement::Dimension).collect()),
            (Rule::index, _) => {
                let range = <[Expression; 2]>::try_from(values).ok();
                return Ok(names.into_iter().map(|name| Statement::Index(name, range.clone())).collect());
            }
            (Rule::symmetric, _) => return Ok(names.into_iter().map(Statement::Symmetric).collect()),
            (Rule::with, _) => return Ok(names.into_iter().map(Statement::With).collect()),
            (Rule::alias, _) => {
                return Ok(names.chunks(2).map(|pair| Statement::Alias(pair[0].clone(), pair[1].clone())).collect());
            }
            (Rule::referral, [scheme]) => return Ok(vec![Statement::Referral(scheme.clone(), self.test(pair)?)]),
            (Rule::assume, _) => return Ok(values.into_iter().map(Statement::Assume).collect()),
            (Rule::band, [low, high]) => return Ok(vec![Statement::Band([low.clone(), high.clone()])]),
            _ => {}
        }
        Ok(vec![match (pair.as_rule(), values.pop(), values.pop()) {
            (Rule::equation, Some(right), Some(left)) => {
                Statement::Equation(Equation { label: names.remove(0), left, right, span: self.whole })
            }
            (Rule::factor, Some(value), _) => Statement::By(names.pop(), value),
            (Rule::at, ..) => {
                let level = pair.clone().into_inner().next().unwrap_or(pair);
                Statement::At(self.values(level)?.pop(), names)
            }
            _ => return self.entries(pair),
        }])
    }

    fn boundary_term(&self) -> Parsed<BoundaryTerm> {
        let pair = self.parse(Rule::on_side)?;
        Ok(BoundaryTerm { label: self.names(pair.clone()).remove(0), value: self.values(pair)?.remove(0) })
    }

    fn in_method(&self) -> Parsed<Vec<Statement>> {
        let pair = self.parse(Rule::in_method)?;
        if pair.as_rule() != Rule::assignment {
            return self.statements_in(pair);
        }
        let mut values = self.values(pair.clone())?;
        let value = values.pop().expect("the grammar gives an assignment a value");
        let name = self.names(pair).remove(0);
        Ok(vec![Statement::Assignment(Assignment { name, level: values.pop(), value, span: self.whole })])
    }
}
