//! The table `[mesh]`.

use pml_runtime::internal::wording::{AXES, number};
use pml_runtime::{Mesh, Subject};

use super::document::{Item, Section};
use crate::error::Result;

/// The most elements along an axis.
const MOST_ELEMENTS: usize = 1_000_000_000;

/// One value for each axis, or one for all.
fn each_axis<'a>(item: Item<'a>, dimension: usize) -> Result<Vec<Item<'a>>> {
    match item.list() {
        one if one.len() == 1 && item.canonical() == one[0].canonical() => Ok(one.repeat(dimension)),
        each if each.len() == dimension => Ok(each),
        _ => Err(item.error(&format!("`{}` must have one number for each of the {dimension} axes", item.key))),
    }
}

fn mesh(section: &Section<'_>) -> Result<Mesh> {
    section.exclude("file", &["x", "y", "z", "elements", "h"])?;
    section.exclude("elements", &["h"])?;
    if let Some(file) = section.get("file") {
        return Mesh::from_gmsh(&file.bytes()?).map_err(|error| file.in_file(error));
    }
    let mut extents = Vec::new();
    for axis in &AXES[..2 + usize::from(section.get("z").is_some())] {
        let item = section.require(axis)?;
        let [low, high] = item.pair()?;
        if low >= high {
            return Err(item.error(&format!(
                "`{axis}` runs from {} to {}; it must increase",
                number(low),
                number(high)
            )));
        }
        extents.push([low, high]);
    }
    let across = |(size, [low, high]): (&Item<'_>, &[f64; 2])| {
        Ok(((high - low) / size.positive()?).round().clamp(1.0, 1e13) as usize)
    };
    let counts: Vec<usize> = match (section.get("elements"), section.get("h")) {
        (Some(counts), _) => each_axis(counts, extents.len())?
            .iter()
            .map(|count| count.whole(1..=MOST_ELEMENTS))
            .collect::<Result<_>>()?,
        (_, Some(sizes)) => each_axis(sizes, extents.len())?.iter().zip(&extents).map(across).collect::<Result<_>>()?,
        _ => return Err(section.error("`mesh` needs `elements` or `h`")),
    };
    Ok(match extents[..] {
        [x, y, z] => Mesh::cuboid(x, y, z, [counts[0], counts[1], counts[2]]),
        _ => Mesh::rectangle(extents[0], extents[1], [counts[0], counts[1]]),
    })
}

pub fn read(root: &Section<'_>) -> Result<Mesh> {
    mesh(&root.require("mesh")?.answers_for(Subject::Mesh).section(&["x", "y", "z", "elements", "h", "file"])?)
}
