//! The points of a source, a shot or a receiver: one, a line, a list or a table.

use pml_runtime::internal::formats::samples::Samples;
use pml_runtime::internal::formats::table::Form;
use pml_runtime::internal::wording::{AXES, number};

use super::document::{Item, Section};
use super::{arrays, tables};
use crate::error::Result;
use crate::events::Event;

pub const KEYS: [&str; 6] = ["at", "from", "to", "count", "file", "values"];
/// The most points of one kind in a case.
pub const MOST: usize = 1_000_000;

pub struct Point {
    /// Empty if its table gives it none.
    pub name: String,
    pub at: Vec<f64>,
    /// What its table multiplies its amplitude by.
    pub weight: f64,
}

pub struct Points<'a> {
    /// What answers for them.
    pub place: Item<'a>,
    pub points: Vec<Point>,
}

fn plain(at: Vec<f64>) -> Point {
    Point { name: String::new(), at, weight: 1.0 }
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

fn on_a_line(section: &Section<'_>, from: Item<'_>, dimension: usize) -> Result<Vec<Point>> {
    let first = from.numbers(dimension)?;
    let last = section.require("to")?.numbers(dimension)?;
    let count = section.require("count")?.whole(1..=MOST)?;
    let intervals = (count - 1).max(1) as f64;
    let point = |index: usize| first.iter().zip(&last).map(|(a, b)| a + (b - a) * index as f64 / intervals).collect();
    Ok((0..count).map(point).map(plain).collect())
}

fn in_an_array(item: Item<'_>, array: Samples, dimension: usize) -> Result<Vec<Point>> {
    if !matches!(array.shape[..], [length] | [_, length] if length == dimension) || array.values.is_empty() {
        let shape = &array.shape;
        return Err(item.in_file(format!(
            "it has the shape {shape:?}; it must have a row of {dimension} coordinates for each point"
        )));
    }
    Ok(array.values.chunks(dimension).map(|at| plain(at.into())).collect())
}

fn in_a_table(section: &Section<'_>, file: Item<'_>, dimension: usize, has_amplitudes: bool) -> Result<Vec<Point>> {
    let table = tables::read(section, file, &Form::Points { dimension, has_amplitudes })?;
    let axes: Vec<&[f64]> = AXES.iter().filter_map(|axis| table.column(axis)).collect();
    let point = |(row, name): (usize, &String)| Point {
        name: name.clone(),
        at: axes.iter().map(|along| along[row]).collect(),
        weight: table.column("amplitude").map_or(1.0, |amplitudes| amplitudes[row]),
    };
    Ok(table.names.iter().enumerate().map(point).collect())
}

/// The points of a `section`, which is the table `item`. `what` is `source`, `shot` or `receiver`.
pub fn read<'a>(item: Item<'a>, section: &Section<'a>, dimension: usize, what: &str) -> Result<Points<'a>> {
    section.exclude("at", &KEYS[1..])?;
    section.exclude("file", &["from", "to", "count", "values"])?;
    section.exclude("values", &["from", "to", "count"])?;
    let listed = section.get("file").or(section.get("values"));
    let listed = listed.or(section.get("at").filter(|at| at.list().first().is_some_and(Item::is_list)));
    let Some(place) = listed else {
        tables::refuse_keys(section)?;
        return match (section.get("at"), section.get("from")) {
            (Some(at), _) => Ok(Points { place: at, points: vec![plain(at.numbers(dimension)?)] }),
            (_, Some(from)) => Ok(Points { place: item, points: on_a_line(section, from, dimension)? }),
            _ => Err(section.error(&format!("a {what} needs `at`; or `from`, `to` and `count`; or `file`"))),
        };
    };
    let points = match arrays::unless_text(place)? {
        Some(array) => tables::refuse_keys(section).and_then(|()| in_an_array(place, array, dimension))?,
        None => in_a_table(section, place, dimension, what != "receiver")?,
    };
    let extent = extent(points.iter().map(|point| &point.at[..]));
    let text = format!(
        "{} gives {} {what}{}: {extent}",
        place.title(),
        points.len(),
        if points.len() == 1 { "" } else { "s" }
    );
    place.document.remark(Event::Fact { topic: "table", text });
    Ok(Points { place, points })
}
