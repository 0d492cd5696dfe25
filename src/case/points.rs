//! The points of a source, a shot or a receiver: one, a line, a list or a table.

use std::collections::HashMap;

use pml_runtime::internal::Horizon;
use pml_runtime::internal::formats::samples::Samples;
use pml_runtime::internal::formats::table::{Form, Key, Kind, Table};
use pml_runtime::internal::wording::{AXES, number};

use super::depth::{Burial, Ground};
use super::document::{Item, Section};
use super::{arrays, tables};
use crate::error::{Error, Result};
use crate::events::Event;

pub const KEYS: [&str; 8] = ["at", "from", "to", "count", "file", "values", "depth", "under"];
/// The columns that give each point a line to lie along.
pub const EXTENTS: [&str; 3] = ["extent_x", "extent_y", "extent_z"];
/// The most points of one kind in a case.
pub const MOST: usize = 1_000_000;

pub struct Points<'a> {
    /// What answers for them.
    pub place: Item<'a>,
    /// If they have `burials`, they lack their last coordinate.
    points: Vec<Vec<f64>>,
    burials: Option<Vec<Burial>>,
    /// The one that they come from, which may say more of each.
    pub table: Option<Table>,
}

pub fn columns<'a>(names: impl IntoIterator<Item = &'a str>, kind: Kind) -> impl Iterator<Item = Key> {
    names.into_iter().map(move |name| Key { name: name.into(), kind })
}

impl<'a> Points<'a> {
    /// Points that have all their coordinates, and of which nothing more is said.
    pub fn plain(place: Item<'a>, points: Vec<Vec<f64>>) -> Self {
        Self { place, points, burials: None, table: None }
    }

    pub fn count(&self) -> usize {
        self.points.len()
    }

    /// How deep a point is, if it is given by that.
    pub fn burial(&self, row: usize) -> Option<&Burial> {
        Some(&self.burials.as_ref()?[row])
    }

    /// The coordinates of a point.
    pub fn at(&self, row: usize) -> Result<Vec<f64>> {
        let given = &self.points[row];
        self.burial(row).map_or(Ok(given.clone()), |burial| burial.at(given).map_err(|cause| self.error(row, &cause)))
    }

    /// Those of one that counts from another, or from a horizon along the last axis.
    pub fn offset(&self, row: usize) -> Vec<f64> {
        self.points[row].iter().copied().chain(self.burial(row).map(|burial| burial.offset)).collect()
    }

    /// Gives each point the depth and the horizon that its row or its section names.
    fn bury(&mut self, section: &Section<'_>, ground: Ground<'_>) -> Result<()> {
        let depth = section.optional("depth", Item::number)?;
        let under = section.optional("under", Item::text)?;
        let mut tops: HashMap<Option<&str>, Horizon> = HashMap::new();
        let mut burials = Vec::new();
        for row in 0..self.count() {
            let own = self.text("under", row);
            let top = match tops.get(&own) {
                Some(top) => top.clone(),
                None => ground.top(own.or(under)).map_err(|cause| match section.get("under") {
                    Some(item) if own.is_none() => item.error(&cause),
                    _ => self.error(row, &cause),
                })?,
            };
            tops.insert(own, top.clone());
            burials
                .push(ground.burial(top, self.number("depth", row).or(depth).ok_or_else(|| section.lacks("depth"))?));
        }
        self.burials = Some(burials);
        Ok(())
    }

    /// The number that a column gives a point.
    pub fn number(&self, column: &str, row: usize) -> Option<f64> {
        Some(self.table.as_ref()?.column(column)?[row])
    }

    /// The words that a column gives a point, unless its cell is empty.
    pub fn text(&self, column: &str, row: usize) -> Option<&str> {
        Some(self.table.as_ref()?.text(column)?[row].as_str()).filter(|text| !text.is_empty())
    }

    /// Whether a column says yes or no of a point.
    pub fn flag(&self, column: &str, row: usize) -> Result<Option<bool>> {
        match self.text(column, row).map(str::to_lowercase).as_deref() {
            None => Ok(None),
            Some("true" | "yes" | "1" | "1.0") => Ok(Some(true)),
            Some("false" | "no" | "0" | "0.0") => Ok(Some(false)),
            Some(other) => Err(self.error(row, &format!("`{column}` must be true or false, and is `{other}`"))),
        }
    }

    /// What the column `shot` says of a point. A number has one spelling.
    pub fn shot(&self, row: usize) -> Option<String> {
        let text = self.text("shot", row)?;
        Some(text.parse::<f64>().map_or_else(|_| text.into(), |number| number.to_string()))
    }

    /// The vectors over which a point is spread: that of its row, or else those of its section.
    pub fn extent(&self, section: &Section<'_>, row: usize, dimension: usize) -> Result<Vec<Vec<f64>>> {
        let own: Vec<f64> = EXTENTS[..dimension].iter().map(|key| self.number(key, row).unwrap_or(0.0)).collect();
        if own.iter().any(|&part| part != 0.0) {
            return Ok(vec![own]);
        }
        let Some(item) = section.get("extent") else { return Ok(Vec::new()) };
        let vectors = if item.list().first().is_some_and(Item::is_list) { item.list() } else { vec![item] };
        if vectors.len() > 2 {
            return Err(item.error("`extent` is one vector for a line, or two for a face"));
        }
        let vector = |item: &Item<'_>| match item.numbers(dimension)? {
            parts if parts.iter().all(|&part| part == 0.0) => Err(item.error("a vector of `extent` must not be zero")),
            parts => Ok(parts),
        };
        vectors.iter().map(vector).collect()
    }

    /// The name that its table gives a point.
    pub fn name(&self, row: usize) -> Option<&String> {
        Some(&self.table.as_ref()?.names[row]).filter(|name| !name.is_empty())
    }

    /// An error about the row of a point.
    pub fn error(&self, row: usize, cause: &str) -> Error {
        match &self.table {
            Some(table) => self.place.in_file(format!("line {}: {cause}", table.lines[row])),
            None => self.place.error(cause),
        }
    }
}

/// Where some points lie, as `x from 0 to 40, y = 2`.
pub fn extent<'a>(points: impl Iterator<Item = &'a [f64]> + Clone) -> String {
    let along = |(axis, name): (usize, &&str)| {
        let coordinates = || points.clone().filter_map(|at| at.get(axis).copied());
        let [low, high] = [coordinates().reduce(f64::min)?, coordinates().reduce(f64::max)?].map(number);
        Some(if low == high { format!("{name} = {low}") } else { format!("{name} from {low} to {high}") })
    };
    AXES.iter().enumerate().filter_map(along).collect::<Vec<_>>().join(", ")
}

fn is_buried(section: &Section<'_>) -> bool {
    section.get("depth").or(section.get("under")).is_some()
}

fn coordinates(section: &Section<'_>, item: Item<'_>, count: usize) -> Result<Vec<f64>> {
    if is_buried(section) && item.list().len() != count {
        return Err(item.error(&format!(
            "with `depth`, a point leaves out its last coordinate: `{}` must be [{}]",
            item.key,
            AXES[..count].join(", ")
        )));
    }
    item.numbers(count)
}

fn on_a_line(section: &Section<'_>, from: Item<'_>, dimension: usize) -> Result<Vec<Vec<f64>>> {
    let first = coordinates(section, from, dimension)?;
    let last = coordinates(section, section.require("to")?, dimension)?;
    let count = section.require("count")?.whole(1..=MOST)?;
    let intervals = (count - 1).max(1) as f64;
    let point = |index: usize| first.iter().zip(&last).map(|(a, b)| a + (b - a) * index as f64 / intervals).collect();
    Ok((0..count).map(point).collect())
}

pub fn in_an_array(item: Item<'_>, array: Samples, dimension: usize) -> Result<Vec<Vec<f64>>> {
    if !matches!(array.shape[..], [length] | [_, length] if length == dimension) || array.values.is_empty() {
        let shape = &array.shape;
        return Err(item.in_file(format!(
            "it has the shape {shape:?}; it must have a row of {dimension} coordinates for each point"
        )));
    }
    Ok(array.values.chunks(dimension).map(Vec::from).collect())
}

pub fn in_a_table(table: &Table) -> Vec<Vec<f64>> {
    let axes: Vec<&[f64]> = AXES.iter().filter_map(|axis| table.column(axis)).collect();
    (0..table.lines.len()).map(|row| axes.iter().map(|along| along[row]).collect()).collect()
}

/// A table that may have some `keys` as columns. One that lacks the last coordinate may have `depth` in its place.
fn table(section: &Section<'_>, file: Item<'_>, dimension: usize, keys: &[Key]) -> Result<Table> {
    let text = file.file_text()?;
    let read = |dimension: usize, keys: Vec<Key>| tables::read(section, file, &text, &Form::Points { dimension, keys });
    let of_depth =
        [("depth", Kind::Quantity), ("under", Kind::Text)].map(|(name, kind)| Key { name: name.into(), kind });
    let by_depth = || read(dimension - 1, [keys, &of_depth].concat());
    if is_buried(section) {
        return by_depth();
    }
    let table = match read(dimension, keys.into()) {
        Ok(table) => table,
        Err(error) => return by_depth().ok().filter(|table| table.column("depth").is_some()).ok_or(error),
    };
    let (old, new): (Vec<Key>, Vec<Key>) = keys.iter().cloned().partition(|key| key.name == "amplitude");
    let has = |key: &Key| table.column(&key.name).is_some() || table.text(&key.name).is_some();
    if new.iter().any(has) && file.document.repeats_old_reading() { read(dimension, old) } else { Ok(table) }
}

/// The points of a `section`, which is the table `item`. `what` is `source`, `shot` or `receiver`.
pub fn read<'a>(
    item: Item<'a>,
    section: &Section<'a>,
    ground: Ground<'_>,
    what: &str,
    keys: &[Key],
) -> Result<Points<'a>> {
    section.exclude("at", &["from", "to", "count", "file", "values"])?;
    section.exclude("file", &["from", "to", "count", "values"])?;
    section.exclude("values", &["from", "to", "count"])?;
    let dimension = ground.mesh.dimension();
    let given = dimension - usize::from(is_buried(section));
    let listed = section.get("file").or(section.get("values"));
    let listed = listed.or(section.get("at").filter(|at| at.list().first().is_some_and(Item::is_list)));
    let array = listed.map(arrays::unless_text).transpose()?;
    if !matches!(array, Some(None)) {
        tables::refuse_keys(section)?;
    }
    let (place, points, table) = match (listed, array.flatten(), section.get("at"), section.get("from")) {
        (Some(place), Some(array), ..) => (place, in_an_array(place, array, given)?, None),
        (Some(place), None, ..) => {
            let table = table(section, place, dimension, keys)?;
            (place, in_a_table(&table), Some(table))
        }
        (_, _, Some(at), _) => (at, vec![coordinates(section, at, given)?], None),
        (.., Some(from)) => (item, on_a_line(section, from, given)?, None),
        _ => return Err(section.error(&format!("a {what} needs `at`; or `from`, `to` and `count`; or `file`"))),
    };
    if listed.is_some() {
        let extent = extent(points.iter().map(Vec::as_slice));
        let plural = if points.len() == 1 { "" } else { "s" };
        // Several may fire in one shot.
        let what = if what == "shot" { "source" } else { what };
        let text = format!("{} gives {} {what}{plural}: {extent}", place.title(), points.len());
        place.document.remark(Event::Fact { topic: "table", text });
    }
    let mut points = Points { place, points, burials: None, table };
    if points.points.first().is_some_and(|first| first.len() < dimension) {
        points.bury(section, ground)?;
    }
    Ok(points)
}
