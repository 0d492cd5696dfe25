//! A checked scheme as text that parses again, with everything that was derived written out.

use pml_runtime::internal::wording::number;

use super::Checked;
use super::abbreviate::Abbreviations;
use super::expand::Time;
use super::means::Average;
use super::scope::{Preset, Scope, Symbol};
use super::system::{Remedy, System};
use crate::algebra::{Linear, Poly};
use crate::diagnostic::Text;
use crate::syntax::Expression;

/// A list or an equation goes on in another line where it would pass this column.
const WIDTH: usize = 110;

/// The lines of a body that list some entries; none for an empty list.
fn list(keyword: &str, entries: impl IntoIterator<Item = String>) -> String {
    let mut lines: Vec<String> = Vec::new();
    for entry in entries {
        match lines.last_mut() {
            Some(line) if line.chars().count() + entry.chars().count() < WIDTH => *line += &format!(", {entry}"),
            _ => lines.push(format!("  {keyword} {entry}")),
        }
    }
    lines.into_iter().map(|line| line + "\n").collect()
}

/// `name = value`, with the value as the user wrote it.
fn as_written(name: &str, value: &Expression, texts: &[Text]) -> String {
    format!("{name} = {}", value.text(texts))
}

/// The `average` statements that a system has and its base has not.
fn averages(own: &System, base: &System, texts: &[Text]) -> String {
    let keyword =
        |average: &Average| average.axis.as_ref().map_or("average".into(), |axis| format!("average {}:", axis.text));
    let new = &own.averages[..own.averages.len() - base.averages.len()];
    let statement = |alike: &[Average]| list(&keyword(&alike[0]), alike.iter().map(|own| own.value.text(texts)));
    new.chunk_by(|a, b| keyword(a) == keyword(b)).map(statement).collect()
}

/// The `let`s that a scope has and its base has not, in the order of the text.
fn lets(scope: &Scope, base: &Scope, texts: &[Text]) -> String {
    let written = |scope: &'_ Scope, name: &String| match scope.symbols.get(name) {
        Some((Symbol::Let(value), _)) => Some(value.clone()),
        _ => None,
    };
    let mut own: Vec<(Expression, &String)> =
        scope.symbols.keys().filter_map(|name| Some((written(scope, name)?, name))).collect();
    own.retain(|(value, name)| written(base, name).is_none_or(|known| known.span != value.span));
    own.sort_by_key(|(value, _)| value.span);
    list("let", own.into_iter().map(|(value, name)| as_written(name, &value, texts)))
}

/// The parameters whose defaults are not those of the base.
fn parameters(scope: &Scope, values: &[Poly], base: &[Poly], texts: &[Text]) -> String {
    let names = &scope.names;
    let default = |index: usize| match &scope.parameters[index] {
        Preset::Text(value) => as_written(&names.parameters[index], value, texts),
        Preset::Value(value, _) => format!("{} = {}", names.parameters[index], names.poly(value)),
    };
    list("param", (0..values.len()).filter(|&index| base.get(index) != Some(&values[index])).map(default))
}

fn equation(field: usize, equation: &Linear, lets: &Abbreviations) -> String {
    wrapped(&lets.names.equation(field, &lets.terms(equation, Some(field))))
}

/// A long statement in several lines. Each further one starts with a sign, which is how a statement goes on.
fn wrapped(statement: &str) -> String {
    let mut starts = vec![0];
    let mut open = 0;
    for (at, character) in statement.char_indices() {
        open += i32::from(character == '(') - i32::from(character == ')');
        if open == 0 && [" + ", " - "].iter().any(|sign| statement[at..].starts_with(sign)) {
            starts.push(at);
        }
    }
    starts.push(statement.len());
    let mut lines: Vec<String> = Vec::new();
    for term in starts.windows(2).map(|ends| &statement[ends[0]..ends[1]]) {
        match lines.last_mut() {
            Some(line) if line.chars().count() + term.chars().count() <= WIDTH => *line += term,
            Some(_) => lines.push(format!("     {term}")),
            None => lines.push(term.into()),
        }
    }
    lines.join("\n")
}

/// The declarations of some fields, in their order.
fn declarations<'a>(fields: impl Iterator<Item = (&'a String, bool)>) -> String {
    let fields: Vec<(&String, bool)> = fields.collect();
    let line = |run: &[(&String, bool)]| {
        list(if run[0].1 { "continuous" } else { "discontinuous" }, run.iter().map(|(name, _)| (*name).clone()))
    };
    fields.chunk_by(|a, b| a.1 == b.1).map(line).collect()
}

fn boundary(name: &str, terms: &[Linear], lets: &Abbreviations) -> String {
    let names = &lets.names;
    let mut text = format!("\n  boundary {name} {{\n");
    for (label, own) in names.fields.iter().zip(terms).filter(|(_, own)| !own.is_zero()) {
        text += &format!("    {label}: {}\n", names.linear(&lets.terms(&own.times(&Poly::ratio(-1, 1)), None)));
    }
    text + "  }\n"
}

/// A system under some name, after the one that it splits.
fn system(own: &System, name: &str, texts: &[Text]) -> String {
    let (scope, empty) = (&own.draft.scope, System::default());
    let (names, plain) = (&scope.names, own.unsplit.as_deref().unwrap_or(&empty));
    let plain_name = if plain.name == name { format!("{name}_unsplit") } else { plain.name.clone() };
    let mut text = match own.unsplit {
        Some(_) => format!("{}\nsystem {name} = split {plain_name} {{\n", system(plain, &plain_name, texts)),
        None => format!("system {name} {{\n  dimension {}\n", scope.dimension),
    };
    let old = &plain.draft.scope.names;
    let material = |(name, definition): (&String, &Option<Expression>)| match definition {
        Some(value) => as_written(name, value, texts),
        None => name.clone(),
    };
    let new: Vec<usize> = (old.materials.len()..names.materials.len()).collect();
    for alike in new.chunk_by(|a, b| scope.switches.contains(a) == scope.switches.contains(b)) {
        let keyword = if scope.switches.contains(&alike[0]) { "switch" } else { "material" };
        text += &list(keyword, alike.iter().map(|&index| material((&names.materials[index], &scope.materials[index]))));
    }
    text +=
        &list("positive", own.positive.iter().skip(plain.positive.len()).map(|&index| names.materials[index].clone()));
    text += &list(
        "typical",
        own.typical
            .iter()
            .skip(plain.typical.len())
            .map(|(index, value)| format!("{} = {}", names.materials[*index], number(*value))),
    );
    text += &averages(own, plain, texts);
    text += &list("assume", own.assumptions.iter().skip(plain.assumptions.len()).map(|own| own.value.text(texts)));
    text += &parameters(scope, &own.parameters, &plain.parameters, texts);
    if let Some([low, high]) = scope.band
        && scope.band != plain.draft.scope.band
    {
        text += &format!("  band {}, {}\n", names.parameters[low], names.parameters[high]);
    }
    let remedy = |remedy: &Remedy| match remedy {
        Remedy::Scheme(name) => name.clone(),
        Remedy::Parameter { name, furthest } => format!("{name} = {furthest}"),
    };
    text += &list("remedy", own.remedies.iter().skip(plain.remedies.len()).map(remedy));
    let fields = names.fields.iter().zip(scope.continuous.iter().copied());
    text += &declarations(fields.skip(old.fields.len() * scope.dimension));
    text += &list("source", names.sources.iter().skip(old.sources.len()).cloned());
    if own.draft.outputs != plain.draft.outputs {
        text += &list("output", own.draft.outputs.clone());
    }
    text += &lets(scope, &plain.draft.scope, texts);
    text += if text.ends_with("{\n") { "" } else { "\n" };
    let lets = Abbreviations::new(scope, names, Time::Continuous);
    for (field, terms) in own.equations.iter().enumerate() {
        text += &format!("  {}\n", equation(field, terms, &lets));
    }
    own.boundaries.iter().for_each(|known| text += &boundary(&known.name, &known.terms, &lets));
    text + "}\n"
}

impl Checked {
    /// The system, then the scheme.
    pub fn text(&self, texts: &[Text]) -> String {
        let own = &self.declared;
        let mut text = format!("{}\nscheme {} of {} {{\n", system(own, &own.name, texts), self.name, own.name);
        text += &parameters(&self.scope, &self.parameters, &own.parameters, texts);
        text += &lets(&self.scope, &own.draft.scope, texts);
        text += &declarations(self.fields[self.system.len()..].iter().map(|field| (&field.name, field.continuous)));
        for (parity, level) in [(0, "at n:"), (1, "at n + 1/2:")] {
            text += &list(
                level,
                self.fields.iter().filter(|field| field.newest.rem_euclid(2) == parity).map(|field| field.name.clone()),
            );
        }
        if self.outputs != own.draft.outputs {
            text += &list("output", self.outputs.clone());
        }
        text += "\n";
        let lets = Abbreviations::new(&self.scope, &self.names, Time::Discrete);
        for (field, terms) in self.equations.iter().enumerate() {
            let remark = if self.places[field].is_none() { "   # derived" } else { "" };
            text += &format!("  {}{remark}\n", equation(field, terms, &lets));
        }
        for own in &self.boundaries {
            let remark = if own.is_derived { "{   # derived\n" } else { "{\n" };
            text += &boundary(&own.name, &own.terms, &lets).replacen("{\n", remark, 1);
        }
        text + "}\n"
    }
}
