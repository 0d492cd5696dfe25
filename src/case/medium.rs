//! The tables `[material]`, `[region.NAME]` and `[initial]`: numbers, expressions and gridded files.

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::Model;
use pml_runtime::internal::wording::AXES;
use pml_runtime::{Problem, Profile, Subject};

use super::arrays;
use super::document::{Item, Section, declared};
use super::reading::Unknown;
use crate::error::Result;
use crate::events::Event;

pub fn gridded(item: Item<'_>, dimension: usize) -> Result<Profile> {
    let section = item.section(&[&arrays::KEYS[..], &["axes", "x", "y", "z", "scale", "sampling"]].concat())?;
    let letters = section.require("axes")?;
    let names = letters.text()?.to_lowercase();
    let axis = |letter: char| match AXES[..dimension].iter().find(|name| name.starts_with(letter)) {
        Some(name) => Ok((letter, section.require(name)?.pair()?)),
        None => Err(letters
            .error(&format!("`axes` names the array's axes in order, as in \"yx\"; the mesh has no axis `{letter}`"))),
    };
    let axes = names.chars().map(axis).collect::<Result<Vec<_>>>()?;
    if let Some(unused) = AXES.iter().filter(|name| !names.contains(**name)).find_map(|name| section.get(name)) {
        return Err(unused.key_error(&format!("`{}` is not among the `axes`", unused.key)));
    }
    let (source, samples) = arrays::read(&section, axes.len())?;
    let scale = section.optional("scale", Item::number)?.unwrap_or(1.0);
    samples.gridded(&axes).map(|grid| grid.scaled(scale).into()).map_err(|error| source.in_file(error))
}

pub fn expression(item: Item<'_>, dimension: usize) -> Result<Profile> {
    let names: Vec<(&str, Variable)> = (0..dimension).map(|axis| (AXES[axis], Variable::Coordinate(axis))).collect();
    item.formula(&names).map(Profile::formula)
}

fn profile(item: Item<'_>, dimension: usize) -> Result<Profile> {
    if !item.is_table() {
        return expression(item, dimension);
    }
    let entries = item.entries()?;
    let profile = match entries.get("expression") {
        Some(_) => expression(item.section(&["expression", "sampling"])?.require("expression")?, dimension)?,
        None => gridded(item, dimension)?,
    };
    let ways = [("average", Profile::averaged as fn(Profile) -> Profile), ("points", Profile::at_points)];
    Ok(match entries.optional("sampling", |item| item.choice(&ways))? {
        Some(sampled) => sampled(profile),
        None => profile,
    })
}

/// `NAME`, or `REGION.NAME`.
pub fn title(region: Option<&str>, name: &str) -> String {
    region.map_or(name.into(), |region| format!("{region}.{name}"))
}

/// A material, with all that decides its values.
pub struct Signature {
    pub title: String,
    pub bytes: Vec<u8>,
}

/// The materials of `[material]`, or of the table of a region.
fn materials(
    section: &Section<'_>,
    region: Option<&str>,
    model: &Model,
    dimension: usize,
    unknown: Unknown,
    signatures: &mut Vec<Signature>,
) -> Result<Vec<(String, Profile)>> {
    let mut all: Vec<(String, Profile)> = Vec::new();
    for item in &section.items {
        let name = declared(item.key, model.materials.iter().map(|material| &material.name));
        if unknown == Unknown::PassOver && model.materials.iter().all(|material| material.name != name) {
            item.document.remark(Event::Note(format!("a scheme has no material `{name}`, and runs without it")));
            continue;
        }
        if all.iter().any(|(known, _)| known == name) {
            return Err(item.key_error(&format!("`{name}` is given twice")));
        }
        item.answers_for(Subject::Material(title(region, name)));
        let (profile, inputs) = item.document.with_inputs(|| profile(*item, dimension))?;
        signatures.push(Signature { title: title(region, name), bytes: [item.canonical().into(), inputs].concat() });
        all.push((name.into(), profile));
    }
    Ok(all)
}

pub fn add(
    mut problem: Problem,
    root: &Section<'_>,
    model: &Model,
    unknown: Unknown,
) -> Result<(Problem, Vec<Signature>)> {
    let mut signatures = Vec::new();
    if let Some(item) = root.get("material") {
        item.answers_for(Subject::Material(String::new()));
    }
    let dimension = problem.dimension();
    for (name, profile) in materials(&root.inner("material", &[])?, None, model, dimension, unknown, &mut signatures)? {
        problem = problem.material(&name, profile);
    }
    for region in root.inner("region", &[])?.items {
        let section = region.answers_for(Subject::Region(region.key.into())).entries()?;
        if section.items.is_empty() {
            return Err(section.error(&format!("the region `{}` sets no material", region.key)));
        }
        for (name, profile) in materials(&section, Some(region.key), model, dimension, unknown, &mut signatures)? {
            problem = problem.region_material(region.key, &name, profile);
        }
    }
    for item in root.inner("initial", &[])?.items {
        let name = declared(item.key, model.readable());
        if let Some(sampling) = item.entries().ok().and_then(|entries| entries.get("sampling")) {
            return Err(sampling.key_error("`sampling` is for materials: an initial field is taken at the points"));
        }
        problem = problem.initial(name, profile(item.answers_for(Subject::Initial(name.into())), dimension)?);
    }
    Ok((problem, signatures))
}
