//! What a definition inherits and declares, as far as its indices need it.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use num_traits::ToPrimitive;
use pml_runtime::internal::Formula;
use pml_runtime::internal::wording::{AXES, number};

use super::Shape;
use super::lineage::{self, Line, Link};
use super::order;
use crate::diagnostic::{Diagnostic, IndexValue, Span};
use crate::limits;
use crate::syntax::{Definition, DefinitionKind, Expression, Kind, List, Name, Statement};

pub type Expanding<T> = Result<T, Diagnostic>;

/// What a letter runs over.
#[derive(Clone)]
pub struct Index {
    pub range: RangeInclusive<i16>,
    pub is_axis: bool,
}

pub struct Context {
    pub dimension: usize,
    pub indices: BTreeMap<char, Index>,
    /// The stems that are symmetric, each with its number of indices.
    pub symmetric: BTreeSet<(String, usize)>,
    /// The stems of the names that were declared with indices.
    pub stems: BTreeSet<String>,
    /// Every plain name that has been declared. It means itself, whatever it looks like.
    pub declared: BTreeSet<String>,
    pub aliases: BTreeMap<String, String>,
    /// The entries of lists that are zero.
    pub zeros: BTreeSet<String>,
    /// The parameters that bound an index. They are numbers from then on.
    pub counts: Vec<(String, f64)>,
    /// Those that a case gives, and the last default of every parameter.
    given: Vec<(String, f64)>,
    defaults: BTreeMap<String, Expression>,
    has_several_dimensions: bool,
    /// How much more it may make.
    room: Cell<usize>,
}

impl Context {
    /// Any of some `links` may give a parameter anew.
    pub fn new<'a>(dimension: usize, shape: &Shape, links: impl Iterator<Item = &'a Link<'a>>) -> Self {
        let default = |line: &Line| match &line.statement {
            Statement::Entry(List::Parameter, name, Some(value)) => Some((name.text.clone(), value.clone())),
            _ => None,
        };
        Self {
            dimension,
            indices: BTreeMap::new(),
            symmetric: BTreeSet::new(),
            stems: BTreeSet::new(),
            declared: BTreeSet::new(),
            aliases: BTreeMap::new(),
            zeros: BTreeSet::new(),
            counts: Vec::new(),
            given: shape.counts.clone(),
            defaults: links.flat_map(|link| &link.lines).filter_map(default).collect(),
            has_several_dimensions: false,
            room: limits::EXPANSION.into(),
        }
    }

    /// Takes over what a member of a joined system knows. Its names hold both as they are and after its own.
    pub fn inherit(&mut self, member: &Self, name: &str) {
        for (letter, index) in &member.indices {
            self.indices.entry(*letter).or_insert_with(|| index.clone());
        }
        for prefix in [String::new(), format!("{name}.")] {
            let full = |own: &String| format!("{prefix}{own}");
            self.symmetric.extend(member.symmetric.iter().map(|(stem, count)| (full(stem), *count)));
            self.stems.extend(member.stems.iter().map(full));
            self.declared.extend(member.declared.iter().map(full));
            self.aliases.extend(member.aliases.iter().map(|(own, alias)| (full(own), full(alias))));
        }
        self.has_several_dimensions = true;
    }

    /// Counts some pieces that are about to be made.
    pub fn spend(&self, pieces: usize, place: Span) -> Expanding<()> {
        let message = || format!("this expands to too much: the limit is {} names and operations", limits::EXPANSION);
        let left = self.room.get().checked_sub(pieces);
        self.room.set(left.unwrap_or(0));
        left.map(drop).ok_or_else(|| Diagnostic::new(place, message()))
    }

    pub fn count(&self, name: &str) -> Option<f64> {
        self.counts.iter().find(|(own, _)| own == name).map(|(_, value)| *value)
    }

    /// What a word stands for at compile time. An axis is its number, from 0.
    fn word(&self, name: &str, values: &[IndexValue]) -> Option<f64> {
        let bound = values.iter().find(|own| name.chars().eq([own.letter])).map(|own| f64::from(own.number));
        let of_language = match name {
            _ if self.declared.contains(name) => None,
            "dimension" => Some(self.dimension),
            _ => AXES.iter().position(|axis| *axis == name),
        };
        bound.or(self.count(name)).or(of_language.map(|own| own as f64))
    }

    /// The value of an expression that holds only numbers, indices, counts and axes.
    pub fn constant(&self, expression: &Expression, values: &[IndexValue]) -> Option<f64> {
        let of = |part: &Expression| self.constant(part, values);
        Some(match &expression.kind {
            Kind::Integer(value) | Kind::Decimal(value) => value.to_f64()?,
            Kind::Name(name) => self.word(name, values)?,
            Kind::Brackets(inner) => of(inner)?,
            Kind::Sum(terms) => terms
                .iter()
                .map(|(is_negative, term)| Some(if *is_negative { -of(term)? } else { of(term)? }))
                .sum::<Option<f64>>()?,
            Kind::Product(factors) => factors.iter().try_fold(1.0, |product, (divides, factor)| {
                Some(if *divides { product / of(factor)? } else { product * of(factor)? })
            })?,
            Kind::Power(base, exponent) => of(base)?.powf(of(exponent)?),
            Kind::Shift(..) => return None,
            Kind::Call(function, arguments) => {
                let arguments = arguments.iter().map(|argument| of(argument).map(Formula::Number));
                Formula::Call(*function, arguments.collect::<Option<_>>()?).value(&|_| f64::NAN)
            }
        })
    }

    /// One end of an index's range. The parameters that it holds become counts.
    fn bound(&mut self, bound: &Expression) -> Expanding<i16> {
        for name in bound.names() {
            let given = self.given.iter().find(|(own, _)| own == name).map(|(_, value)| *value);
            if let Some(default) = self.defaults.get(name)
                && self.count(name).is_none()
            {
                let value = given.or(self.constant(default, &[])).unwrap_or(f64::NAN);
                if value.fract() != 0.0 {
                    let message =
                        format!("`{name}` bounds an index, so it must be a whole number, and is {}", number(value));
                    return Err(Diagnostic::new(default.span, message));
                }
                self.counts.push((name.into(), value));
            }
        }
        let value = self.constant(bound, &[]).filter(|value| value.fract() == 0.0 && (0.0..1000.0).contains(value));
        let rule = "a bound is a whole number from 0 to 999, a parameter that is one, or an axis";
        value.map(|value| value as i16).ok_or_else(|| Diagnostic::new(bound.span, rule))
    }

    fn declare_index(&mut self, name: &Name, range: Option<&[Expression; 2]>) -> Expanding<()> {
        let fail = |message: String| Err(Diagnostic::new(name.span, message));
        let letter = match name.text.chars().collect::<Vec<_>>()[..] {
            [letter] if letter.is_alphabetic() && !"xyzt".contains(letter) => letter,
            _ => return fail("an index is a single letter other than x, y, z and t".into()),
        };
        let last_axis = self.dimension as i16 - 1;
        let index = match range {
            None => Index { range: 0..=last_axis, is_axis: true },
            Some([first, last]) => {
                let is_axis = first.names().iter().any(|name| AXES.contains(name));
                let [first, last] = [self.bound(first)?, self.bound(last)?];
                Index { range: first..=if is_axis { last.min(last_axis) } else { last }, is_axis }
            }
        };
        if !(1..=limits::INDEX_VALUES).contains(&index.range.len()) {
            let (first, last) = index.range.into_inner();
            return fail(format!(
                "`{letter}` runs from {first} to {last}; it must have 1 to {} values",
                limits::INDEX_VALUES
            ));
        }
        self.indices.insert(letter, index);
        Ok(())
    }

    /// Whether some statements need indices. Any that can be read without them are, as the releases read them.
    fn needs_indices(&self, statements: &[&Statement]) -> bool {
        let own: BTreeSet<&str> =
            statements.iter().filter_map(|own| own.declared()).map(|name| name.text.as_str()).collect();
        statements.iter().any(|statement| {
            let is_new = matches!(
                statement,
                Statement::Index(..) | Statement::Symmetric(_) | Statement::Alias(..) | Statement::Listed(..)
            );
            let is_indexed =
                |name: &&str| self.has_an_index(name) || *name == "dimension" && !self.declared.contains(*name);
            let counts =
                |name: &&str| self.count(name).is_some() && statement.declared().is_none_or(|own| own.text != *name);
            is_new || statement.names().iter().any(|name| counts(name) || !own.contains(name) && is_indexed(name))
        })
    }

    /// Takes in what some statements say of names, so that they may come in any order.
    fn take_in(&mut self, statements: &[&Statement]) -> Expanding<()> {
        for statement in statements {
            if let Statement::Index(name, range) = statement {
                self.declare_index(name, range.as_ref())?;
            }
        }
        for name in statements.iter().filter_map(|statement| statement.declared()) {
            if self.has_an_index(&name.text) {
                self.stems.extend(self.subscripted(name)?.map(|own| own.stem));
            }
        }
        for statement in statements {
            if let Statement::Symmetric(name) = statement {
                self.declare_symmetric(name)?;
            }
        }
        for statement in statements {
            match statement {
                Statement::Alias(alias, name) => self.declare_alias(alias, name)?,
                Statement::Listed(List::Let, ..) => self.note_zeros(statement)?,
                _ => {}
            }
        }
        Ok(())
    }

    /// Whether a plain statement goes on to the checks.
    fn keeps(&self, statement: &Statement, link: &Link<'_>) -> bool {
        let named = |statement: &Statement| {
            if let Statement::Dimension(value) = statement { lineage::dimension(value) } else { None }
        };
        let names_the_chosen = link.lines.iter().any(|line| named(&line.statement) == Some(self.dimension));
        match (statement, named(statement)) {
            (Statement::Entry(List::Parameter, name, _), _) => self.count(&name.text).is_none(),
            (_, Some(_)) if link.definition.is_scheme() => !(self.has_several_dimensions && names_the_chosen),
            (_, Some(own)) => own == self.dimension || !names_the_chosen,
            _ => true,
        }
    }

    /// A definition without indices. Those that it builds on must have come first.
    pub fn expand(&mut self, link: &Link<'_>) -> Result<Definition, Vec<Diagnostic>> {
        let holds = |line: &&Line| line.only.is_none_or(|own| own == self.dimension);
        let lines: Vec<&Line> =
            link.lines.iter().filter(holds).filter(|line| !matches!(line.statement, Statement::With(_))).collect();
        let statements: Vec<&Statement> = lines.iter().map(|line| &line.statement).collect();
        self.has_several_dimensions |=
            statements.iter().filter(|own| matches!(own, Statement::Dimension(_))).count() > 1;
        let has_indices = self.needs_indices(&statements);
        if has_indices {
            self.take_in(&statements).map_err(|error| vec![error])?;
        }

        let mut errors = Vec::new();
        let mut plain: Vec<(Statement, bool)> = Vec::new();
        for line in lines {
            match if has_indices { self.statement(&line.statement) } else { Ok(vec![line.statement.clone()]) } {
                Ok(own) => plain.extend(own.into_iter().map(|statement| (statement, line.is_of_a_part))),
                Err(error) if self.room.get() == 0 => return Err(vec![error]),
                Err(error) => errors.push(error),
            }
        }
        let name_of = |statement: &Statement| statement.declared().map(|name| name.text.clone());
        self.declared
            .extend(plain.iter().filter(|(_, is_of_a_part)| !is_of_a_part).filter_map(|(own, _)| name_of(own)));
        // A later part wins over an earlier one too.
        plain.reverse();
        plain.retain(|(own, is_of_a_part)| !is_of_a_part || name_of(own).is_none_or(|name| self.declared.insert(name)));
        let mut body: Vec<Statement> =
            plain.into_iter().rev().map(|(own, _)| own).filter(|own| self.keeps(own, link)).collect();
        if has_indices && link.definition.kind == DefinitionKind::Method {
            body = order::by_need(body);
        }
        let definition = Definition { body, ..link.definition.clone() };
        if errors.is_empty() { Ok(definition) } else { Err(errors) }
    }
}
