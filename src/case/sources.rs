//! The tables `[[source]]` and `[[shot]]`.

use std::collections::HashMap;

use pml_runtime::internal::formats::table::{Key, Kind};
use pml_runtime::internal::model::Model;
use pml_runtime::internal::wording::AXES;
use pml_runtime::{Problem, Source, Subject};

use super::depth::Ground;
use super::document::{Item, Section};
use super::points::{self, MOST, Points, columns};
use super::receivers::{self, Listed};
use super::shots::{Channel, Shot};
use super::{tables, wavelet};
use crate::error::Result;

/// The keys of a source, but for those of its position.
pub const KEYS: [&str; 7] = ["wavelet", "frequency", "delay", "amplitude", "drives", "in_layer", "extent"];
const OF_A_SHOT: [&str; 2] = ["together", "receiver"];

/// The sources of the system that a table drives, each with its weight.
fn drives<'a>(section: &Section<'a>) -> Result<Vec<(&'a str, f64)>> {
    match section.get("drives") {
        Some(item) if item.is_table() => item.entries()?.items.iter().map(|own| Ok((own.key, own.number()?))).collect(),
        Some(item) => Ok(vec![(item.text()?, 1.0)]),
        None => Ok(Vec::new()),
    }
}

/// The sources of a system that a table may give a column of weights, since no other column has their name.
fn weighted(model: &Model) -> impl Iterator<Item = &str> {
    let is_taken = |name: &str| {
        KEYS.iter().chain(&AXES).chain(&["name", "depth", "under", "shot"]).any(|own| own.eq_ignore_ascii_case(name))
    };
    model.sources.iter().map(String::as_str).filter(move |name| !is_taken(name))
}

/// What the row of a point drives; nothing if that is left to the key.
fn drives_of_row<'a>(points: &'a Points<'_>, row: usize, model: &'a Model) -> Vec<(&'a str, f64)> {
    let weights = weighted(model).filter_map(|name| Some((name, points.number(name, row)?)));
    points.text("drives", row).map(|name| (name, 1.0)).into_iter().chain(weights).collect()
}

/// The columns that a table of sources may have.
fn column_keys(model: &Model) -> Vec<Key> {
    let of_numbers = columns(wavelet::KEYS.into_iter().chain(["amplitude"]).chain(points::EXTENTS), Kind::Quantity);
    let of_words = columns(["wavelet", "drives", "in_layer"], Kind::Text);
    of_numbers.chain(of_words).chain(columns(weighted(model), Kind::Weight)).collect()
}

/// The source at each of some points. Their section has the [`KEYS`].
pub fn at_points<'a>(section: &Section<'a>, points: &Points<'a>, model: &Model) -> Result<Vec<Source>> {
    let amplitude = section.optional("amplitude", Item::number)?.unwrap_or(1.0);
    let usual_drives = drives(section)?;
    let in_layer = section.is_set("in_layer")?;
    let mut sources = Vec::new();
    for (row, wavelet) in wavelet::read(section, points)?.into_iter().enumerate() {
        let weight = points.number("amplitude", row).unwrap_or(1.0);
        let at = points.at(row)?;
        let extent = points.extent(section, row, at.len())?;
        let mut source = Source::new(at, wavelet).amplitude(amplitude * weight).with_extent(extent);
        let own_drives = drives_of_row(points, row, model);
        for &(name, weight) in if own_drives.is_empty() { &usual_drives } else { &own_drives } {
            source = source.drives(name, weight);
        }
        let in_layer = points.flag("in_layer", row)?.unwrap_or(in_layer);
        sources.push(if in_layer { source.in_layer() } else { source });
    }
    Ok(sources)
}

pub fn add(mut problem: Problem, root: &Section<'_>, ground: Ground<'_>, model: &Model) -> Result<Problem> {
    for item in root.get("source").iter().flat_map(Item::list) {
        let section = item.section(&[&points::KEYS[..], &KEYS, &tables::KEYS].concat())?;
        let points = points::read(item, &section, ground, "source", &column_keys(model))?;
        if problem.sources().len() + points.count() > MOST {
            return Err(points.place.error(&format!("a case may have {MOST} sources")));
        }
        for source in at_points(&section, &points, model)? {
            item.answers_for(Subject::Source(problem.sources().len()));
            problem = problem.source(source);
        }
    }
    Ok(problem)
}

/// The points of one table that fire in one run.
struct Volley {
    /// What the column `shot` calls it, or else its number in the table.
    label: String,
    sources: Vec<Source>,
}

/// A column `shot` groups the rows, unless `together` is false. Without that column, `together` makes one group of all.
fn volleys(points: &Points<'_>, sources: Vec<Source>, together: Option<bool>) -> Result<Vec<Volley>> {
    let has_labels = (0..points.count()).any(|row| points.shot(row).is_some());
    let mut volleys: Vec<Volley> = Vec::new();
    let mut places: HashMap<String, usize> = HashMap::new();
    for (row, source) in sources.into_iter().enumerate() {
        let label = match points.shot(row) {
            Some(label) => label,
            None if has_labels && together == Some(true) => return Err(points.error(row, "its `shot` is left out")),
            None if together == Some(true) => "1".into(),
            None => (row + 1).to_string(),
        };
        let may_join = together.unwrap_or(points.shot(row).is_some());
        match places.get(&label) {
            Some(&place) if may_join => volleys[place].sources.push(source),
            _ => {
                places.insert(label.clone(), volleys.len());
                volleys.push(Volley { label, sources: vec![source] });
            }
        }
    }
    Ok(volleys)
}

/// The shots of one table, each with those of the table's receivers that name it or name none.
fn with_receivers(item: Item<'_>, volleys: Vec<Volley>, listed: Vec<Listed<'_>>) -> Result<Vec<Shot>> {
    let mut own: HashMap<&str, Vec<Channel>> = volleys.iter().map(|volley| (&*volley.label, Vec::new())).collect();
    let mut shared: Vec<Channel> = Vec::new();
    for Listed { channel, shot, place } in listed {
        let Some(label) = shot else {
            shared.push(channel);
            continue;
        };
        let unknown =
            || place.in_file(format!("it has receivers of the shot `{label}`, and this `[[shot]]` has no such shot"));
        own.get_mut(&*label).ok_or_else(unknown)?.push(channel);
    }
    let shared: std::sync::Arc<[Channel]> = shared.into();
    let shot = |volley: &Volley| {
        let channels = match &own[&*volley.label][..] {
            [] => shared.clone(),
            own => [&shared, own].concat().into(),
        };
        Shot { channels, place: Some(item.place()), ..Shot::of(volley.sources.clone()) }
    };
    Ok(volleys.iter().map(shot).collect())
}

pub fn shots(root: &Section<'_>, ground: Ground<'_>, model: &Model) -> Result<Vec<Shot>> {
    let keys: Vec<Key> = column_keys(model).into_iter().chain(columns(["shot"], Kind::Text)).collect();
    let mut shots = Vec::new();
    for item in root.get("shot").iter().flat_map(Item::list) {
        let section = item.section(&[&points::KEYS[..], &KEYS, &OF_A_SHOT, &tables::KEYS].concat())?;
        let points = points::read(item, &section, ground, "shot", &keys)?;
        if shots.len() + points.count() > MOST {
            return Err(points.place.error(&format!("a case may have {MOST} shots")));
        }
        let sources = at_points(&section, &points, model)?;
        let volleys = volleys(&points, sources, section.optional("together", Item::flag)?)?;
        shots.extend(with_receivers(item, volleys, receivers::of_shots(&section, ground)?)?);
    }
    Ok(shots)
}
