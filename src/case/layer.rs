//! The tables `[layer]` and `[boundary]`: what surrounds the mesh.

use pml_dsl::Scheme;
use pml_runtime::internal::Variable;
use pml_runtime::internal::wording::nearest;
use pml_runtime::{Boundary, Layer, Problem, Side, Subject};

use super::document::{Item, Section};
use crate::error::Result;

const KEYS: [&str; 6] = ["thickness", "elements", "profile", "sigma", "reflection", "behind"];
const POWERS: [(&str, f64); 4] = [("constant", 0.0), ("linear", 1.0), ("quadratic", 2.0), ("cubic", 3.0)];
/// The first two can also be behind a layer.
const CONDITIONS: [(&str, Boundary); 4] = [
    ("dirichlet", Boundary::Dirichlet),
    ("neumann", Boundary::Neumann),
    ("layer", Boundary::Layer),
    ("periodic", Boundary::Periodic),
];

/// A condition that every system has, or one of this system's own.
#[derive(Clone, Copy)]
enum Condition<'a> {
    Plain(Boundary),
    Named(&'a str),
}

fn condition<'a>(item: Item<'_>, plain: &[(&'a str, Boundary)], scheme: &'a Scheme) -> Result<Condition<'a>> {
    let plain = plain.iter().map(|&(word, boundary)| (word, Condition::Plain(boundary)));
    let named = scheme.conditions().chain(scheme.boundaries()).map(|name| (name, Condition::Named(name)));
    item.choice(&plain.chain(named).collect::<Vec<_>>())
}

fn with_profile(layer: Layer, item: Item<'_>) -> Result<Layer> {
    if let Ok(power) = item.choice(&POWERS) {
        return Ok(layer.power(power));
    }
    if let Some(word) = item.as_text().and_then(|text| nearest(text, POWERS.map(|(word, _)| word))) {
        return Err(item.error(&format!("there is no such `profile`: did you mean `{word}`?")));
    }
    let formula = item.formula(&[("xi", Variable::Depth(0)), ("ξ", Variable::Depth(0))])?;
    if formula.mentions(&|_| true) {
        Ok(layer.shape(move |depth| formula.value(&|_| depth)))
    } else {
        Ok(layer.power(item.number()?))
    }
}

fn within(item: Item<'_>, is_sound: fn(f64) -> bool, rule: &str) -> Result<f64> {
    let value = item.number()?;
    if is_sound(value) { Ok(value) } else { Err(item.error(&format!("`{}` must be {rule}", item.key))) }
}

/// The value that a key has for a side: its only one, or the side's entry in a table.
fn on_side<'a>(section: &Section<'a>, key: &str, side: Side, sides: &[Side]) -> Result<Option<Item<'a>>> {
    let Some(table) = section.get(key).filter(Item::is_table) else { return Ok(section.get(key)) };
    let names: Vec<String> = sides.iter().map(|side| side.name()).collect();
    let entries = table.section(&names.iter().map(String::as_str).collect::<Vec<_>>())?;
    Ok(entries.get(&side.name()).map(|entry| entry.known_as(table.key)))
}

fn side_layer(section: &Section<'_>, side: Side, sides: &[Side], scheme: &Scheme) -> Result<Layer> {
    let value = |key: &str| on_side(section, key, side, sides);
    let mut layer = Layer::default();
    if let Some(item) = value("thickness")? {
        layer = layer.thickness(item.positive()?);
    }
    if let Some(item) = value("elements")? {
        layer = layer.elements(item.whole(1..=1_000_000)?);
    }
    if let Some(item) = value("profile")? {
        layer = with_profile(layer, item)?;
    }
    if let Some(item) = value("sigma")? {
        layer = layer.sigma(within(item, |sigma| sigma >= 0.0, "zero or positive")?);
    }
    if let Some(item) = value("reflection")? {
        if value("sigma")?.is_some() {
            return Err(item.key_error("`reflection` does not go with `sigma`: give one of them"));
        }
        layer = layer.reflection(within(item, |share| share > 0.0 && share < 1.0, "between 0 and 1")?);
    }
    if let Some(item) = value("behind")? {
        layer = match condition(item, &CONDITIONS[..2], scheme)? {
            Condition::Plain(boundary) => layer.behind(boundary),
            Condition::Named(name) => layer.named_behind(name),
        };
    }
    Ok(layer)
}

/// Warns of a layer's values for a side that `[boundary]` gives no layer.
fn warn_of_unused(layer: &Section<'_>, side: Side, boundary: Item<'_>) {
    let names_side = |item: &&Item<'_>| item.entries().is_ok_and(|entries| entries.get(&side.name()).is_some());
    for item in layer.items.iter().filter(names_side) {
        let condition = boundary.as_text().unwrap_or_default();
        item.document.warn(format!(
            "the layer's `{}` for {} is not used: that side is {condition}",
            item.key,
            side.name()
        ));
    }
}

pub fn add(mut problem: Problem, root: &Section<'_>, scheme: &Scheme) -> Result<Problem> {
    let sides = &Side::ALL[..2 * problem.dimension()];
    root.get("layer").map(|item| item.answers_for(Subject::Layer));
    let layer = root.inner("layer", &KEYS)?;
    for &side in sides {
        problem = problem.side_layer(side, side_layer(&layer, side, sides, scheme)?);
    }
    for item in root.inner("boundary", &[])?.items {
        let side = sides.iter().copied().find(|side| side.name().eq_ignore_ascii_case(item.key));
        item.answers_for(Subject::Boundary(side.map_or(item.key.into(), |side| side.name())));
        let condition = condition(item, &CONDITIONS, scheme)?;
        if let Some(side) = side
            && !matches!(condition, Condition::Plain(Boundary::Layer))
        {
            warn_of_unused(&layer, side, item);
        }
        problem = match (side, condition) {
            (Some(side), Condition::Plain(boundary)) => problem.boundary(side, boundary),
            (Some(side), Condition::Named(name)) => problem.named_boundary(side, name),
            (None, Condition::Plain(boundary)) => problem.curve_boundary(item.key, boundary),
            (None, Condition::Named(name)) => problem.named_curve_boundary(item.key, name),
        };
    }
    Ok(problem)
}
