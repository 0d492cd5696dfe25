//! The tables `[mesh]`, `[layer]` and `[boundary]`.

use pml_runtime::internal::wording::{AXES, number};
use pml_runtime::{Boundary, Damping, Layer, Mesh, Problem, Side, Subject};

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

fn layer(section: &Section<'_>) -> Result<Layer> {
    section.exclude("sigma", &["reflection"])?;
    let within = |item: &Item<'_>, sound: fn(f64) -> bool, rule: &str| {
        Some(item.number()?)
            .filter(|&value| sound(value))
            .ok_or_else(|| item.error(&format!("`{}` must be {rule}", item.key)))
    };
    section.items.iter().try_fold(Layer::default(), |layer, item| {
        Ok(match item.key.to_lowercase().as_str() {
            "thickness" => layer.thickness(item.positive()?),
            "elements" => layer.elements(item.whole(1..=1_000_000)?),
            "profile" => {
                layer.profile(item.choice(&[("quadratic", Damping::Quadratic), ("constant", Damping::Constant)])?)
            }
            "sigma" => layer.sigma(within(item, |sigma| sigma >= 0.0, "zero or positive")?),
            _ => layer.reflection(within(item, |reflection| reflection > 0.0 && reflection < 1.0, "between 0 and 1")?),
        })
    })
}

/// The problem with its mesh, layer and boundaries.
pub fn problem(root: &Section<'_>) -> Result<Problem> {
    let mesh =
        mesh(&root.require("mesh")?.answers_for(Subject::Mesh).section(&["x", "y", "z", "elements", "h", "file"])?)?;
    root.get("layer").map(|item| item.answers_for(Subject::Layer));
    let layer = layer(&root.inner("layer", &["thickness", "elements", "profile", "sigma", "reflection"])?)?;
    let dimension = mesh.dimension();
    let mut problem = Problem::new(mesh).layer(layer);
    let kinds = [
        ("layer", Boundary::Layer),
        ("dirichlet", Boundary::Dirichlet),
        ("neumann", Boundary::Neumann),
        ("periodic", Boundary::Periodic),
    ];
    for item in root.inner("boundary", &[])?.items {
        let side = Side::ALL[..2 * dimension].iter().find(|side| side.name().eq_ignore_ascii_case(item.key));
        let kind =
            item.answers_for(Subject::Boundary(side.map_or(item.key.into(), |side| side.name()))).choice(&kinds)?;
        problem = match side {
            Some(&side) => problem.boundary(side, kind),
            None => problem.curve_boundary(item.key, kind),
        };
    }
    Ok(problem)
}
