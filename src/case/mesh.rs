//! The table `[mesh]`.

use pml_runtime::internal::wording::{AXES, number};
use pml_runtime::{Mesh, Spacing, Subject};

use super::document::{Item, Section};
use crate::error::Result;

/// The most elements along an axis.
const MOST_ELEMENTS: usize = 1_000_000_000;

/// One value for each of so many parts, or one for all.
fn for_each<'a>(item: Item<'a>, count: usize, parts: &str) -> Result<Vec<Item<'a>>> {
    match item.list() {
        one if one.len() == 1 && item.canonical() == one[0].canonical() => Ok(one.repeat(count)),
        each if each.len() == count => Ok(each),
        _ => Err(item.error(&format!("`{}` must have one number for each of the {count} {parts}", item.key))),
    }
}

/// The ends of an axis's bands.
fn ends(item: Item<'_>) -> Result<Vec<f64>> {
    let ends = item.numbers(item.list().len().max(2))?;
    match ends.windows(2).find(|pair| pair[0] >= pair[1]) {
        Some(pair) => Err(item.error(&format!(
            "`{}` runs from {} to {}; it must increase",
            item.key,
            number(pair[0]),
            number(pair[1])
        ))),
        None => Ok(ends),
    }
}

fn mesh(section: &Section<'_>) -> Result<Mesh> {
    section.exclude("file", &["x", "y", "z", "elements", "h"])?;
    section.exclude("elements", &["h"])?;
    if let Some(file) = section.get("file") {
        let (mesh, remarks) = Mesh::from_gmsh_with_remarks(&file.bytes()?).map_err(|error| file.in_file(error))?;
        file.remark_on(remarks);
        return Ok(mesh);
    }
    let names = &AXES[..2 + usize::from(section.get("z").is_some())];
    let ends = names.iter().map(|name| ends(section.require(name)?)).collect::<Result<Vec<_>>>()?;
    let has_sizes = section.get("h").is_some();
    let given = section.get("elements").or(section.get("h"));
    let given = given.ok_or_else(|| section.error("`mesh` needs `elements` or `h`"))?;
    let mut axes = Vec::new();
    for ((item, ends), name) in for_each(given, names.len(), "axes")?.into_iter().zip(ends).zip(names) {
        let count = |(item, band): (Item<'_>, &[f64])| match has_sizes {
            true => Ok(((band[1] - band[0]) / item.positive()?).round().clamp(1.0, 1e13) as usize),
            false => item.whole(1..=MOST_ELEMENTS),
        };
        let bands = for_each(item, ends.len() - 1, &format!("bands of `{name}`"))?;
        let counts = bands.into_iter().zip(ends.windows(2)).map(count).collect::<Result<Vec<usize>>>()?;
        axes.push(Spacing::new(ends, counts));
    }
    Ok(Mesh::graded(axes))
}

fn section<'a>(root: &Section<'a>) -> Result<Section<'a>> {
    root.require("mesh")?.answers_for(Subject::Mesh).section(&["x", "y", "z", "elements", "h", "file"])
}

pub fn read(root: &Section<'_>) -> Result<Mesh> {
    mesh(&section(root)?)
}

pub fn is_from_a_file(root: &Section<'_>) -> Result<bool> {
    Ok(section(root)?.get("file").is_some())
}
