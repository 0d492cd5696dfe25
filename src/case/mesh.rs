//! The table `[mesh]`.

use pml_runtime::internal::Horizon;
use pml_runtime::internal::wording::{AXES, number};
use pml_runtime::{Mesh, Spacing, Subject};

use super::document::{Item, Section};
use super::horizon;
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

/// The ends of the bands of an axis, each with its place in the text.
struct Ends<'a> {
    items: Vec<Item<'a>>,
    horizons: Vec<Horizon>,
}

impl<'a> Ends<'a> {
    /// `read` gives one end.
    fn read(item: Item<'a>, read: impl Fn(Item<'a>) -> Result<Horizon>) -> Result<Self> {
        let items = item.list();
        if items.len() < 2 {
            return Err(item.error(&format!("`{}` must be a list of 2 numbers", item.key)));
        }
        let horizons: Vec<Horizon> = items.iter().copied().map(read).collect::<Result<_>>()?;
        let levels: Vec<f64> = horizons.iter().filter_map(Horizon::level).collect();
        if let Some(index) = horizons.iter().position(|own| own.level().is_some_and(|level| !level.is_finite())) {
            return Err(items[index].error(&format!("`{}` must be a finite number", item.key)));
        }
        if let Some(pair) = levels.windows(2).find(|pair| pair[0] >= pair[1]) {
            let [low, high] = [pair[0], pair[1]].map(number);
            return Err(item.error(&format!("`{}` runs from {low} to {high}; it must increase", item.key)));
        }
        Ok(Self { items, horizons })
    }

    /// The greatest thickness of each band, over the axes before this one.
    fn thicknesses(&self, level: &[Spacing]) -> Result<Vec<f64>> {
        let lacking = |item: &Item<'_>, cause: String| item.error(&format!("this horizon {cause}"));
        for (item, horizon) in self.items.iter().zip(&self.horizons) {
            Spacing::range_of(horizon, level).map_err(|cause| lacking(item, cause))?;
        }
        let of_band = |(pair, item): (&[Horizon], &Item<'_>)| {
            Spacing::thickness_of([&pair[0], &pair[1]], level).map_err(|cause| lacking(item, cause))
        };
        self.horizons.windows(2).zip(&self.items).map(of_band).collect()
    }
}

/// An end of an axis that is not the last.
fn level_end(item: Item<'_>, last: &str) -> Result<Horizon> {
    item.number().map(Horizon::Level).map_err(|_| {
        item.error(&format!(
            "`{}` must be a finite number: only the ends of the last axis, `{last}`, may be horizons",
            item.key
        ))
    })
}

fn band_names(section: &Section<'_>, count: usize, axis: &str) -> Result<Vec<String>> {
    let Some(item) = section.get("bands") else { return Ok(Vec::new()) };
    if item.list().len() != count {
        return Err(item
            .error(&format!("`bands` must have one name for each of the {count} bands of `{axis}`, in their order")));
    }
    item.list().iter().map(|name| Ok(name.text()?.trim().to_owned())).collect()
}

fn a_box(section: &Section<'_>, is_down: bool) -> Result<Mesh> {
    let names = &AXES[..2 + usize::from(section.get("z").is_some())];
    let last = names[names.len() - 1];
    let ends_of = |name: &&str| match *name == last {
        true => Ends::read(section.require(name)?, |item| horizon::read(item, names.len(), is_down)),
        false => Ends::read(section.require(name)?, |item| level_end(item, last)),
    };
    let ends = names.iter().map(ends_of).collect::<Result<Vec<_>>>()?;
    let has_sizes = section.get("h").is_some();
    let given = section.get("elements").or(section.get("h"));
    let given = given.ok_or_else(|| section.error("`mesh` needs `elements` or `h`"))?;
    let mut axes = Vec::new();
    for ((item, ends), name) in for_each(given, names.len(), "axes")?.into_iter().zip(ends).zip(names) {
        let count = |(item, thickness): (Item<'_>, f64)| match has_sizes {
            true => Ok((thickness / item.positive()?).round().clamp(1.0, 1e13) as usize),
            false => item.whole(1..=MOST_ELEMENTS),
        };
        let bands = for_each(item, ends.items.len() - 1, &format!("bands of `{name}`"))?;
        let counts = bands.into_iter().zip(ends.thicknesses(&axes)?).map(count).collect::<Result<Vec<usize>>>()?;
        let names = if *name == last { band_names(section, counts.len(), last)? } else { Vec::new() };
        axes.push(Spacing::between(ends.horizons, counts).named(names));
    }
    Ok(Mesh::graded(axes))
}

/// The mesh, and whether its last axis points down.
pub fn read(root: &Section<'_>) -> Result<(Mesh, bool)> {
    let keys = ["x", "y", "z", "elements", "h", "bands", "down", "file"];
    let section = root.require("mesh")?.answers_for(Subject::Mesh).section(&keys)?;
    section.exclude("file", &["x", "y", "z", "elements", "h", "bands"])?;
    section.exclude("elements", &["h"])?;
    let is_down = section.optional("down", Item::flag)?.unwrap_or(false);
    let Some(file) = section.get("file") else { return Ok((a_box(&section, is_down)?, is_down)) };
    let (mesh, remarks) = Mesh::from_gmsh_with_remarks(&file.bytes()?).map_err(|error| file.in_file(error))?;
    file.remark_on(remarks);
    Ok((mesh, is_down))
}
