//! The indices in a name, and the plain name that it is for some values of them.
//!
//! A name is a stem and then subscripts, each after an underscore that the plain name drops. So `E_ij` is `Exy`, and
//! `V_i__j` is `Vx_y`.

use pml_runtime::internal::wording::AXES;

use super::context::{Context, Expanding};
use crate::diagnostic::{Diagnostic, IndexValue, Span};
use crate::syntax::{self, Expression, Kind, Name};

pub struct Subscript {
    /// The underscores that stay before it.
    pub underscores: usize,
    pub indices: Vec<Expression>,
}

pub struct Subscripted {
    pub stem: String,
    pub subscripts: Vec<Subscript>,
    pub span: Span,
}

/// The texts of a subscript's indices.
struct Written<'a> {
    underscores: usize,
    indices: Vec<&'a str>,
    is_worked_out: bool,
}

/// What is in the brackets with which a text starts, cut at its commas; and the text after them.
fn in_brackets(text: &str) -> Option<(Vec<&str>, &str)> {
    let mut depth = 0;
    let mut start = 1;
    let mut parts = Vec::new();
    for (at, character) in text.char_indices() {
        depth += i32::from(character == '(') - i32::from(character == ')');
        if depth == 0 || depth == 1 && character == ',' {
            parts.push(text.get(start..at)?);
            start = at + 1;
        }
        if depth == 0 {
            return Some((parts, &text[start..]));
        }
    }
    None
}

/// Voigt's number of a pair of axes, from 0.
fn voigt(pair: &[IndexValue], dimension: usize) -> i16 {
    match (pair[0].number, pair[1].number) {
        (first, second) if first == second => first,
        _ if dimension == 2 => 2,
        (first, second) => 6 - first - second,
    }
}

impl Subscripted {
    /// The indices that it holds, each once.
    pub fn letters(&self, context: &Context) -> Vec<char> {
        let names = self.subscripts.iter().flat_map(|own| &own.indices).flat_map(Expression::names);
        let mut letters = Vec::new();
        for letter in names.filter_map(|name| context.letter(name)) {
            if !letters.contains(&letter) {
                letters.push(letter);
            }
        }
        letters
    }
}

impl Context {
    /// The index that has this name.
    pub fn letter(&self, name: &str) -> Option<char> {
        self.indices.keys().copied().find(|&letter| name.chars().eq([letter]))
    }

    /// The subscripts that make up all of a text, which starts with an underscore.
    fn written<'a>(&self, mut text: &'a str) -> Option<Vec<Written<'a>>> {
        let mut all = Vec::new();
        while !text.is_empty() {
            let rest = text.trim_start_matches('_');
            let underscores = (text.len() - rest.len()).checked_sub(1)?;
            let is_worked_out = rest.starts_with('(');
            let indices: Vec<&str>;
            if is_worked_out {
                (indices, text) = in_brackets(rest)?;
            } else {
                let own;
                (own, text) = rest.split_at(rest.find('_').unwrap_or(rest.len()));
                indices = own.split_inclusive(|_| true).collect();
                let is_index =
                    |own: &&str| self.letter(own).is_some() || AXES.contains(own) || own.parse::<u8>().is_ok();
                (!indices.is_empty() && indices.iter().all(is_index)).then_some(())?;
            }
            all.push(Written { underscores, indices, is_worked_out });
        }
        Some(all)
    }

    fn varies(&self, subscript: &Written<'_>) -> bool {
        subscript.is_worked_out || subscript.indices.iter().any(|own| self.letter(own).is_some())
    }

    /// The stem of a name and its subscripts. With numbers and axes alone, the stem must be known to take them.
    fn cut<'a>(&self, name: &'a str) -> Option<(&'a str, Vec<Written<'a>>)> {
        if self.declared.contains(name) {
            return None;
        }
        name.match_indices('_').filter(|&(at, _)| at > 0).find_map(|(at, _)| {
            let (stem, subscripts) = (&name[..at], self.written(&name[at..])?);
            let is_known = self.stems.contains(stem)
                || ["δ", "delta", "ε", "epsilon"].contains(&stem) && subscripts[0].indices.len() > 1;
            (self.varies(&subscripts[0]) || is_known && subscripts[0].underscores == 0).then_some((stem, subscripts))
        })
    }

    pub fn has_an_index(&self, name: &str) -> bool {
        self.cut(name).is_some_and(|(_, subscripts)| subscripts.iter().any(|own| self.varies(own)))
    }

    /// `None` for a plain name.
    pub fn subscripted(&self, name: &Name) -> Expanding<Option<Subscripted>> {
        let Some((stem, written)) = self.cut(&name.text) else { return Ok(None) };
        let mut subscripts = Vec::new();
        for (place, own) in written.iter().enumerate() {
            let index = |text: &&str| {
                syntax::expression(text)
                    .map_err(|error| Diagnostic::new(name.span, format!("in this index, {}", error.sentence())))
            };
            // `V_i_x` is the part of `V_i` along x.
            let underscores = own.underscores + usize::from(place > 0 && !self.varies(own));
            subscripts
                .push(Subscript { underscores, indices: own.indices.iter().map(index).collect::<Expanding<_>>()? });
        }
        Ok(Some(Subscripted { stem: stem.into(), subscripts, span: name.span }))
    }

    /// What the indices of a subscript come to.
    pub fn numbers(&self, subscript: &Subscript, values: &[IndexValue], place: Span) -> Expanding<Vec<IndexValue>> {
        let number = |index: &Expression| {
            let names = index.names();
            if let Some(letter) = names
                .iter()
                .filter_map(|name| self.letter(name))
                .find(|&own| values.iter().all(|bound| bound.letter != own))
            {
                return Err(Diagnostic::new(place, format!("nothing here gives `{letter}` a value"))
                    .help(format!("an index is one of the label's, or is bound as in `Σ_{letter}`: nothing is summed by being repeated")));
            }
            let is_axis =
                |name: &&str| AXES.contains(name) || self.letter(name).is_some_and(|own| self.indices[&own].is_axis);
            let is_axis = names.iter().any(is_axis);
            let most = if is_axis { self.dimension as f64 } else { 1000.0 };
            match self.constant(index, values) {
                Some(own) if own.fract() == 0.0 && (0.0..most).contains(&own) => {
                    Ok(IndexValue { letter: ' ', number: own as i16, is_axis })
                }
                Some(_) if is_axis => Err(Diagnostic::new(place, format!("this index is none of the {most} axes"))),
                Some(own) => Err(Diagnostic::new(
                    place,
                    format!("this index comes to {own}; it must be a whole number from 0 to 999"),
                )),
                None => Err(Diagnostic::new(
                    place,
                    "an index may hold only numbers, indices, and the parameters that bound them",
                )),
            }
        };
        subscript.indices.iter().map(number).collect()
    }

    /// The numbers of a name's first subscript as its symmetry has them, and a key that sorts them as Voigt does.
    pub fn canonical(&self, stem: &str, mut numbers: Vec<IndexValue>) -> (Vec<IndexValue>, Vec<i16>) {
        let plain = |numbers: &[IndexValue]| numbers.iter().map(|own| own.number).collect::<Vec<i16>>();
        if !self.symmetric.contains(&(stem.to_owned(), numbers.len())) {
            return (numbers.clone(), plain(&numbers));
        }
        numbers[..2].sort_by_key(|own| own.number);
        if numbers.len() == 4 && numbers.iter().all(|own| own.is_axis) {
            let mut pairs: Vec<i16> = numbers.chunks(2).map(|pair| voigt(pair, self.dimension)).collect();
            pairs.sort_unstable();
            return (
                pairs.iter().map(|own| IndexValue { letter: ' ', number: own + 1, is_axis: false }).collect(),
                pairs,
            );
        }
        let first = if numbers[0].is_axis { vec![voigt(&numbers, self.dimension)] } else { plain(&numbers[..2]) };
        (numbers.clone(), [first, plain(&numbers[2..])].concat())
    }

    /// The plain name before any alias, and a key that puts it in order among those of the other values.
    pub fn spelled(&self, name: &Subscripted, values: &[IndexValue]) -> Expanding<(String, Vec<i16>)> {
        let mut text = name.stem.clone();
        let mut key = Vec::new();
        for (place, subscript) in name.subscripts.iter().enumerate() {
            let numbers = self.numbers(subscript, values, placed(name.span, values))?;
            let (numbers, own_key) = self.canonical(if place == 0 { &name.stem } else { "" }, numbers);
            // a_(1, 11) must not be a_(11, 1).
            let between = if numbers.iter().any(|own| own.number > 9) { "_" } else { "" };
            text += &"_".repeat(subscript.underscores);
            text += &numbers.iter().map(ToString::to_string).collect::<Vec<_>>().join(between);
            key.extend(own_key);
        }
        Ok((text, key))
    }

    /// The plain name for some values.
    pub fn name(&self, name: &Name, values: &[IndexValue]) -> Expanding<Name> {
        let span = placed(name.span, values);
        let Some(subscripted) = self.subscripted(name)? else { return Ok(Name { text: name.text.clone(), span }) };
        let (mut text, _) = self.spelled(&subscripted, values)?;
        if !self.stems.contains(&subscripted.stem) {
            let spellings = [("d", "∂"), ("sigma", "σ"), ("xi", "ξ")];
            if let Some((stem, symbol)) = spellings.into_iter().find(|(stem, _)| *stem == subscripted.stem) {
                text = text.replacen(stem, symbol, 1);
            }
        }
        Ok(Name { text: self.aliases.get(&text).cloned().unwrap_or(text), span })
    }

    pub fn declare_symmetric(&mut self, name: &Name) -> Expanding<()> {
        let subscripted = self.subscripted(name)?.filter(|own| own.subscripts[0].indices.len() > 1);
        let Some(own) = subscripted else {
            return Err(Diagnostic::new(name.span, "a symmetric name has two or more indices, as in `S_ij`")
                .help("declare them first, as in `index i, j`"));
        };
        self.symmetric.insert((own.stem, own.subscripts[0].indices.len()));
        Ok(())
    }

    pub fn declare_alias(&mut self, alias: &Name, name: &Name) -> Expanding<()> {
        let Some(subscripted) = self.subscripted(name)? else {
            return Err(Diagnostic::new(name.span, "an alias is for a name with indices, as in `alias G_k = M_xyk`"));
        };
        for values in self.every_value(&subscripted.letters(self), &[], name.span)? {
            let own =
                self.subscripted(alias)?.map_or(Ok(alias.text.clone()), |own| Ok(self.spelled(&own, &values)?.0))?;
            self.aliases.insert(self.spelled(&subscripted, &values)?.0, own);
        }
        Ok(())
    }

    /// Each way to give some letters values, after those that are `bound`. The last letter runs fastest.
    pub fn every_value(&self, letters: &[char], bound: &[IndexValue], place: Span) -> Expanding<Vec<Vec<IndexValue>>> {
        self.spend(
            letters.iter().fold(1, |count: usize, own| count.saturating_mul(self.indices[own].range.len())),
            place,
        )?;
        let mut all = vec![bound.to_vec()];
        for &letter in letters {
            let index = &self.indices[&letter];
            let value = |number: i16| IndexValue { letter, number, is_axis: index.is_axis };
            let longer =
                |own: Vec<IndexValue>| index.range.clone().map(move |number| [&own[..], &[value(number)]].concat());
            all = all.into_iter().flat_map(longer).collect();
        }
        Ok(all)
    }
}

/// A place of the text, for some values of the indices.
pub fn placed(span: Span, values: &[IndexValue]) -> Span {
    Span { values: Some(std::array::from_fn(|place| values.get(place).copied())), ..span }
}

/// The name that an expression is.
pub fn as_name(expression: &Expression) -> Option<Name> {
    let Kind::Name(text) = &expression.kind else { return None };
    Some(Name { text: text.clone(), span: expression.span })
}
