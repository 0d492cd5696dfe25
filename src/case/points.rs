//! The points of a source, a shot or a receiver: one, a line, a list or a table.

use pml_runtime::internal::formats::samples::Samples;
use pml_runtime::internal::formats::table::{Form, Key, Table};
use pml_runtime::internal::wording::{AXES, number};

use super::document::{Item, Section};
use super::{arrays, tables};
use crate::error::{Error, Result};
use crate::events::Event;

pub const KEYS: [&str; 6] = ["at", "from", "to", "count", "file", "values"];
/// The most points of one kind in a case.
pub const MOST: usize = 1_000_000;

pub struct Points<'a> {
    /// What answers for them.
    pub place: Item<'a>,
    pub points: Vec<Vec<f64>>,
    /// The one that they come from, which may say more of each.
    pub table: Option<Table>,
}

impl Points<'_> {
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

fn on_a_line(section: &Section<'_>, from: Item<'_>, dimension: usize) -> Result<Vec<Vec<f64>>> {
    let first = from.numbers(dimension)?;
    let last = section.require("to")?.numbers(dimension)?;
    let count = section.require("count")?.whole(1..=MOST)?;
    let intervals = (count - 1).max(1) as f64;
    let point = |index: usize| first.iter().zip(&last).map(|(a, b)| a + (b - a) * index as f64 / intervals).collect();
    Ok((0..count).map(point).collect())
}

fn in_an_array(item: Item<'_>, array: Samples, dimension: usize) -> Result<Vec<Vec<f64>>> {
    if !matches!(array.shape[..], [length] | [_, length] if length == dimension) || array.values.is_empty() {
        let shape = &array.shape;
        return Err(item.in_file(format!(
            "it has the shape {shape:?}; it must have a row of {dimension} coordinates for each point"
        )));
    }
    Ok(array.values.chunks(dimension).map(Vec::from).collect())
}

/// A table that may have some `keys` as columns.
fn table(section: &Section<'_>, file: Item<'_>, dimension: usize, keys: &[Key]) -> Result<Table> {
    let text = file.file_text()?;
    let read = |keys: Vec<Key>| tables::read(section, file, &text, &Form::Points { dimension, keys });
    let (old, new): (Vec<Key>, Vec<Key>) = keys.iter().cloned().partition(|key| key.name == "amplitude");
    let table = read(keys.into())?;
    let has = |key: &Key| table.column(&key.name).is_some() || table.text(&key.name).is_some();
    if new.iter().any(has) && file.document.repeats_old_reading() { read(old) } else { Ok(table) }
}

/// The points of a `section`, which is the table `item`. `what` is `source`, `shot` or `receiver`.
pub fn read<'a>(
    item: Item<'a>,
    section: &Section<'a>,
    dimension: usize,
    what: &str,
    keys: &[Key],
) -> Result<Points<'a>> {
    section.exclude("at", &KEYS[1..])?;
    section.exclude("file", &["from", "to", "count", "values"])?;
    section.exclude("values", &["from", "to", "count"])?;
    let listed = section.get("file").or(section.get("values"));
    let listed = listed.or(section.get("at").filter(|at| at.list().first().is_some_and(Item::is_list)));
    let Some(place) = listed else {
        tables::refuse_keys(section)?;
        let (place, points) = match (section.get("at"), section.get("from")) {
            (Some(at), _) => (at, vec![at.numbers(dimension)?]),
            (_, Some(from)) => (item, on_a_line(section, from, dimension)?),
            _ => return Err(section.error(&format!("a {what} needs `at`; or `from`, `to` and `count`; or `file`"))),
        };
        return Ok(Points { place, points, table: None });
    };
    let (points, table) = match arrays::unless_text(place)? {
        Some(array) => {
            tables::refuse_keys(section)?;
            (in_an_array(place, array, dimension)?, None)
        }
        None => {
            let table = table(section, place, dimension, keys)?;
            let axes: Vec<&[f64]> = AXES.iter().filter_map(|axis| table.column(axis)).collect();
            let points = (0..table.lines.len()).map(|row| axes.iter().map(|along| along[row]).collect());
            (points.collect::<Vec<Vec<f64>>>(), Some(table))
        }
    };
    let extent = extent(points.iter().map(Vec::as_slice));
    let plural = if points.len() == 1 { "" } else { "s" };
    let text = format!("{} gives {} {what}{plural}: {extent}", place.title(), points.len());
    place.document.remark(Event::Fact { topic: "table", text });
    Ok(Points { place, points, table })
}
