//! A checked scheme as text that parses again, with everything that was derived written out.

use pml_runtime::internal::model::Blend;
use pml_runtime::internal::wording::number;

use super::Checked;
use super::abbreviate::Abbreviations;
use super::expand::Time;
use super::means::Average;
use super::scope::{Preset, Scope, Symbol};
use super::system::{Draft, Remedy, System};
use crate::algebra::{Linear, Poly};
use crate::diagnostic::Text;
use crate::syntax::{Expression, INTERFACE};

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
    let is_interface = name == INTERFACE && !names.members.is_empty();
    let mut text = if is_interface { format!("\n  {name} {{\n") } else { format!("\n  boundary {name} {{\n") };
    for (label, own) in names.fields.iter().zip(terms).filter(|(_, own)| !own.is_zero()) {
        text += &format!("    {label}: {}\n", names.linear(&lets.terms(&own.times(&Poly::ratio(-1, 1)), None)));
    }
    text + "  }\n"
}

/// The `output` statement of a joined system or of its scheme, if it says something that the base does not.
fn blended_outputs(recorded: &[String], blends: &[Blend], base: &Draft) -> String {
    if recorded == base.recorded && blends == base.blends {
        return String::new();
    }
    let entry = |name: &String| match blends.iter().find(|blend| blend.name == *name && !base.blends.contains(blend)) {
        Some(blend) => {
            let term = |(view, weight): &(String, f64)| match *weight {
                1.0 => view.clone(),
                -1.0 => format!("-{view}"),
                _ => format!("{weight} {view}"),
            };
            format!("{name} = {}", blend.views.iter().map(term).collect::<Vec<_>>().join(" + ").replace("+ -", "- "))
        }
        None => name.clone(),
    };
    list("output", recorded.iter().map(entry))
}

/// The systems that one is made of, and its first line.
fn opening(own: &System, name: &str, texts: &[Text]) -> String {
    if let Some(plain) = &own.unsplit {
        let plain_name = if plain.name == name { format!("{name}_unsplit") } else { plain.name.clone() };
        return format!("{}\nsystem {name} = split {plain_name} {{\n", system(plain, &plain_name, texts));
    }
    let Some(joint) = &own.joint else {
        return format!("system {name} {{\n  dimension {}\n", own.draft.scope.dimension);
    };
    let members = &own.draft.scope.names.members;
    // Named after their places, they cannot clash with each other.
    let names = [0, 1].map(|index| format!("{name}_{}", members[index]));
    let [first, second] = [0, 1].map(|index| system(&joint.members[index].original, &names[index], texts));
    let [of_first, of_second] = [0, 1].map(|index| format!("{}: {}", members[index], names[index]));
    format!("{first}\n{second}\nsystem {name} = join {of_first} where {}, {of_second} {{\n", joint.test.text)
}

/// A system under some name, after those that it splits or joins.
fn system(own: &System, name: &str, texts: &[Text]) -> String {
    let (scope, empty) = (&own.draft.scope, System::default());
    let names = &scope.names;
    let plain = own.unsplit.as_deref().or(own.joint.as_ref().map(|joint| &joint.bare)).unwrap_or(&empty);
    let mut text = opening(own, name, texts);
    let old = &plain.draft.scope.names;
    let material = |(name, definition): (&String, &Option<Expression>)| match definition {
        Some(value) => as_written(name, value, texts),
        None => name.clone(),
    };
    let is_new = |&index: &usize| {
        plain.draft.scope.materials.get(index).is_none_or(|old| old.is_some() != scope.materials[index].is_some())
    };
    let new: Vec<usize> = (0..names.materials.len()).filter(is_new).collect();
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
    for (scheme, test) in &own.referrals[plain.referrals.len()..] {
        text += &format!("  remedy {scheme} where {}\n", test.text);
    }
    for named in own.conditions.iter().filter(|named| !plain.conditions.contains(named)) {
        text += &format!("  boundary {} = {}\n", named.name, if named.holds[0] { "dirichlet" } else { "neumann" });
    }
    let fields = names.fields.iter().zip(scope.continuous.iter().copied());
    text += &declarations(fields.skip(old.fields.len() * if own.unsplit.is_some() { scope.dimension } else { 1 }));
    text += &list("source", names.sources.iter().skip(old.sources.len()).cloned());
    if own.draft.outputs != plain.draft.outputs {
        text += &list("output", own.draft.outputs.clone());
    }
    text += &blended_outputs(&own.draft.recorded, &own.draft.blends, &plain.draft);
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
        if self.is_joined() {
            text += &blended_outputs(&self.recorded, &self.blends, &own.draft);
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
