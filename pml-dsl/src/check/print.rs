//! A checked scheme as text that parses again, with everything that was derived written out.

use pml_runtime::internal::wording::number;

use super::Checked;
use super::system::{Remedy, System};
use crate::algebra::{Linear, Names, Poly};

/// One line of a body, or none for an empty list.
fn list(keyword: &str, entries: impl IntoIterator<Item = String>) -> String {
    let entries: Vec<String> = entries.into_iter().collect();
    if entries.is_empty() { String::new() } else { format!("  {keyword} {}\n", entries.join(", ")) }
}

/// The declarations of some fields, in their order.
fn declarations<'a>(fields: impl Iterator<Item = (&'a String, bool)>) -> String {
    let fields: Vec<(&String, bool)> = fields.collect();
    let line = |run: &[(&String, bool)]| {
        list(if run[0].1 { "continuous" } else { "discontinuous" }, run.iter().map(|(name, _)| (*name).clone()))
    };
    fields.chunk_by(|a, b| a.1 == b.1).map(line).collect()
}

fn boundary(name: &str, terms: &[Linear], names: &Names) -> String {
    let mut text = format!("\n  boundary {name} {{\n");
    for (label, own) in names.fields.iter().zip(terms).filter(|(_, own)| !own.is_zero()) {
        text += &format!("    {label}: {}\n", names.linear(&own.times(&Poly::ratio(-1, 1))));
    }
    text + "  }\n"
}

/// A system under some name, after the one that it splits.
fn system(own: &System, name: &str) -> String {
    let (scope, empty) = (&own.draft.scope, System::default());
    let (names, plain) = (&scope.names, own.unsplit.as_deref().unwrap_or(&empty));
    let plain_name = if plain.name == name { format!("{name}_unsplit") } else { plain.name.clone() };
    let mut text = match own.unsplit {
        Some(_) => format!("{}\nsystem {name} = split {plain_name} {{\n", system(plain, &plain_name)),
        None => format!("system {name} {{\n  dimension {}\n", scope.dimension),
    };
    let old = &plain.draft.scope.names;
    let valued = |name: &String, value: Option<&Poly>| {
        value.map_or(name.clone(), |value| format!("{name} = {}", names.poly(value)))
    };
    text += &list(
        "material",
        names.materials.iter().zip(&own.definitions).skip(old.materials.len()).map(|(m, d)| valued(m, d.as_ref())),
    );
    text +=
        &list("positive", own.positive.iter().skip(plain.positive.len()).map(|&index| names.materials[index].clone()));
    text += &list(
        "typical",
        own.typical
            .iter()
            .skip(plain.typical.len())
            .map(|(index, value)| format!("{} = {}", names.materials[*index], number(*value))),
    );
    let changed =
        (0..own.parameters.len()).filter(|&index| plain.parameters.get(index) != Some(&own.parameters[index]));
    text += &list("param", changed.map(|index| valued(&names.parameters[index], Some(&own.parameters[index]))));
    let remedy = |remedy: &Remedy| match remedy {
        Remedy::Scheme(name) => name.clone(),
        Remedy::Parameter { name, furthest } => format!("{name} = {furthest}"),
    };
    text += &list("remedy", own.remedies.iter().skip(plain.remedies.len()).map(remedy));
    let fields = names.fields.iter().zip(scope.continuous.iter().copied());
    text += &declarations(fields.skip(old.fields.len() * scope.dimension));
    text += &list("source", names.sources.iter().skip(old.sources.len()).cloned());
    text += &list("output", own.draft.outputs.iter().filter(|_| own.draft.outputs != plain.draft.outputs).cloned());
    text += if text.ends_with("{\n") { "" } else { "\n" };
    own.equations
        .iter()
        .enumerate()
        .for_each(|(field, equation)| text += &format!("  {}\n", names.equation(field, equation)));
    own.boundaries.iter().for_each(|known| text += &boundary(&known.name, &known.terms, names));
    text + "}\n"
}

impl Checked {
    /// The system, then the scheme.
    pub fn text(&self) -> String {
        let (names, own) = (&self.names, &self.declared);
        let mut text = format!("{}\nscheme {} of {} {{\n", system(own, &own.name), self.name, own.name);
        let changed =
            (0..self.parameters.len()).filter(|&index| own.parameters.get(index) != Some(&self.parameters[index]));
        text += &list(
            "param",
            changed.map(|index| format!("{} = {}", names.parameters[index], names.poly(&self.parameters[index]))),
        );
        text += &declarations(self.fields[self.system.len()..].iter().map(|field| (&field.name, field.continuous)));
        for (parity, level) in [(0, "at n:"), (1, "at n + 1/2:")] {
            text += &list(
                level,
                self.fields.iter().filter(|field| field.newest.rem_euclid(2) == parity).map(|field| field.name.clone()),
            );
        }
        text += &(list("output", self.outputs.iter().filter(|_| self.outputs != own.draft.outputs).cloned()) + "\n");
        for (field, equation) in self.equations.iter().enumerate() {
            text += &format!(
                "  {}{}\n",
                names.equation(field, equation),
                if self.places[field].is_none() { "   # derived" } else { "" }
            );
        }
        for own in self.boundaries.iter().filter(|own| !own.is_derived) {
            text += &boundary(&own.name, &own.terms, names);
        }
        text + "}\n"
    }
}
