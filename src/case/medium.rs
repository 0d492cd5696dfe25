//! The tables `[material]`, `[region.NAME]` and `[initial]`: numbers, expressions and gridded files.

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::Model;
use pml_runtime::internal::wording::AXES;
use pml_runtime::{Problem, Profile, Subject};

use super::arrays;
use super::document::{Item, Section, declared};
use crate::error::Result;

fn gridded(item: Item<'_>, dimension: usize) -> Result<Profile> {
    let section = item.section(&[&arrays::KEYS[..], &["axes", "x", "y", "z", "scale"]].concat())?;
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
    let (source, samples) = arrays::read(&section)?;
    let scale = section.optional("scale", Item::number)?.unwrap_or(1.0);
    samples.gridded(&axes).map(|grid| grid.scaled(scale).into()).map_err(|error| source.in_file(error))
}

fn profile(item: Item<'_>, dimension: usize) -> Result<Profile> {
    let names: Vec<(&str, Variable)> = (0..dimension).map(|axis| (AXES[axis], Variable::Coordinate(axis))).collect();
    if item.is_table() { gridded(item, dimension) } else { item.formula(&names).map(Profile::formula) }
}

pub fn add(mut problem: Problem, root: &Section<'_>, model: &Model) -> Result<Problem> {
    let dimension = problem.dimension();
    let material = |item: Item<'_>| {
        let name = declared(item.key, model.materials.iter().map(|material| &material.name)).to_owned();
        profile(item.answers_for(Subject::Material(name.clone())), dimension).map(|profile| (name, profile))
    };
    let once = |section: &Section<'_>, names: &[String]| {
        let twice = (0..names.len()).find(|&index| names[..index].contains(&names[index]));
        twice.map_or(Ok(()), |index| Err(section.items[index].key_error(&format!("`{}` is given twice", names[index]))))
    };
    let materials = |section: Section<'_>| {
        let (names, profiles): (Vec<String>, Vec<Profile>) =
            section.items.iter().copied().map(material).collect::<Result<_>>()?;
        once(&section, &names).map(|()| names.into_iter().zip(profiles))
    };
    root.get("material").map(|item| item.answers_for(Subject::Material(String::new())));
    for (name, profile) in materials(root.inner("material", &[])?)? {
        problem = problem.material(&name, profile);
    }
    for region in root.inner("region", &[])?.items {
        let section = region.answers_for(Subject::Region(region.key.into())).entries()?;
        if section.items.is_empty() {
            return Err(section.error(&format!("the region `{}` sets no material", region.key)));
        }
        for (name, profile) in materials(section)? {
            problem = problem.region_material(region.key, &name, profile);
        }
    }
    for item in root.inner("initial", &[])?.items {
        let name = declared(item.key, model.views.iter().map(|view| &view.name));
        problem = problem.initial(name, profile(item.answers_for(Subject::Initial(name.into())), dimension)?);
    }
    Ok(problem)
}
