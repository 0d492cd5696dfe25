//! The tables `[[source]]`, `[[shot]]` and `[[receiver]]`.

use std::collections::HashSet;

use pml_runtime::internal::formats::table::{Key, Kind};
use pml_runtime::internal::model::Model;
use pml_runtime::internal::wording::AXES;
use pml_runtime::{Problem, Receiver, Source, Subject};

use super::depth::Ground;
use super::description::Station;
use super::document::{Item, Section};
use super::points::{self, MOST, Points};
use super::shots::Shot;
use super::{tables, wavelet};
use crate::error::Result;

const OF_A_SOURCE: [&str; 6] = ["wavelet", "frequency", "delay", "amplitude", "drives", "in_layer"];
const OF_A_RECEIVER: [&str; 3] = ["name", "in_layer", "moves"];
const NO_SHOTS: &str = "a receiver moves with the shots, and there is no `[[shot]]`";

fn section<'a>(item: Item<'a>, own_keys: &[&str]) -> Result<Section<'a>> {
    item.section(&[&points::KEYS, own_keys, &tables::KEYS].concat())
}

fn is_set(section: &Section<'_>, key: &str) -> Result<bool> {
    Ok(section.optional(key, Item::flag)? == Some(true))
}

/// The sources of the system that a table drives, each with its weight.
fn drives<'a>(section: &Section<'a>) -> Result<Vec<(&'a str, f64)>> {
    match section.get("drives") {
        Some(item) if item.is_table() => item.entries()?.items.iter().map(|own| Ok((own.key, own.number()?))).collect(),
        Some(item) => Ok(vec![(item.text()?, 1.0)]),
        None => Ok(Vec::new()),
    }
}

fn columns<'a>(names: impl IntoIterator<Item = &'a str>, kind: Kind) -> impl Iterator<Item = Key> {
    names.into_iter().map(move |name| Key { name: name.into(), kind })
}

/// The sources of a system that a table may give a column of weights, since no other column has their name.
fn weighted(model: &Model) -> impl Iterator<Item = &str> {
    let is_taken = |name: &str| {
        OF_A_SOURCE.iter().chain(&AXES).chain(&["name", "depth", "under"]).any(|own| own.eq_ignore_ascii_case(name))
    };
    model.sources.iter().map(String::as_str).filter(move |name| !is_taken(name))
}

/// What the row of a point drives; nothing if that is left to the key.
fn drives_of_row<'a>(points: &'a Points<'_>, row: usize, model: &'a Model) -> Vec<(&'a str, f64)> {
    let weights = weighted(model).filter_map(|name| Some((name, points.number(name, row)?)));
    points.text("drives", row).map(|name| (name, 1.0)).into_iter().chain(weights).collect()
}

/// The source at each point of each table under a key, with that table.
fn sources<'a>(root: &Section<'a>, key: &str, ground: Ground<'_>, model: &Model) -> Result<Vec<(Item<'a>, Source)>> {
    let of_numbers = columns(wavelet::KEYS.into_iter().chain(["amplitude"]), Kind::Quantity);
    let of_words = columns(["wavelet", "drives", "in_layer"], Kind::Text);
    let keys: Vec<Key> = of_numbers.chain(of_words).chain(columns(weighted(model), Kind::Weight)).collect();
    let mut sources = Vec::new();
    for item in root.get(key).iter().flat_map(Item::list) {
        let section = section(item, &OF_A_SOURCE)?;
        let points = points::read(item, &section, ground, key, &keys)?;
        if sources.len() + points.count() > MOST {
            return Err(points.place.error(&format!("a case may have {MOST} {key}s")));
        }
        let wavelets = wavelet::read(&section, &points)?;
        let amplitude = section.optional("amplitude", Item::number)?.unwrap_or(1.0);
        let usual_drives = drives(&section)?;
        let in_layer = is_set(&section, "in_layer")?;
        for (row, wavelet) in wavelets.into_iter().enumerate() {
            let weight = points.number("amplitude", row).unwrap_or(1.0);
            let mut source = Source::new(points.at(row)?, wavelet).amplitude(amplitude * weight);
            let own_drives = drives_of_row(&points, row, model);
            for &(name, weight) in if own_drives.is_empty() { &usual_drives } else { &own_drives } {
                source = source.drives(name, weight);
            }
            let in_layer = points.flag("in_layer", row)?.unwrap_or(in_layer);
            sources.push((item, if in_layer { source.in_layer() } else { source }));
        }
    }
    Ok(sources)
}

pub fn add_sources(mut problem: Problem, root: &Section<'_>, ground: Ground<'_>, model: &Model) -> Result<Problem> {
    for (index, (item, source)) in sources(root, "source", ground, model)?.into_iter().enumerate() {
        item.answers_for(Subject::Source(index));
        problem = problem.source(source);
    }
    Ok(problem)
}

pub fn shots(root: &Section<'_>, ground: Ground<'_>, model: &Model) -> Result<Vec<Shot>> {
    let shot = |(item, source): (Item<'_>, Source)| Shot { source, place: Some(item.place()) };
    Ok(sources(root, "shot", ground, model)?.into_iter().map(shot).collect())
}

pub fn add_receivers(mut problem: Problem, root: &Section<'_>, ground: Ground<'_>) -> Result<(Problem, Vec<Station>)> {
    let keys: Vec<Key> = columns(["in_layer", "moves"], Kind::Text).collect();
    let is_survey = root.get("shot").is_some_and(|shots| !shots.list().is_empty());
    let mut stations: Vec<Station> = Vec::new();
    let mut taken = HashSet::new();
    for item in root.get("receiver").iter().flat_map(Item::list) {
        let section = section(item, &OF_A_RECEIVER)?;
        let name = section.optional("name", Item::text)?;
        let in_layer = is_set(&section, "in_layer")?;
        let moves = is_set(&section, "moves")?;
        if moves && !is_survey {
            return Err(section.require("moves")?.key_error(NO_SHOTS));
        }
        let points = points::read(item, &section, ground, "receiver", &keys)?;
        let place = points.place;
        if stations.len() + points.count() > MOST {
            return Err(place.error(&format!("a case may have {MOST} receivers")));
        }
        let is_single = points.count() == 1 && section.get("at").is_some();
        for row in 0..points.count() {
            let name = match (points.name(row), name) {
                (Some(own), _) => own.clone(),
                (_, Some(name)) if is_single && !name.is_empty() => name.into(),
                (_, Some(name)) => format!("{name}{}", row + 1),
                (_, None) => format!("r{}", stations.len() + 1),
            };
            if !taken.insert(name.clone()) {
                return Err(section.get("name").unwrap_or(place).error(&format!("two receivers are named `{name}`")));
            }
            let moves = points.flag("moves", row)?.unwrap_or(moves);
            if moves && !is_survey {
                return Err(points.error(row, NO_SHOTS));
            }
            place.answers_for(Subject::Receiver(stations.len()));
            let receiver = Receiver::new(if moves { points.offset(row) } else { points.at(row)? });
            let in_layer = points.flag("in_layer", row)?.unwrap_or(in_layer);
            problem = problem.receiver(if in_layer { receiver.in_layer() } else { receiver });
            stations.push(Station { name, moves, burial: points.burial(row).cloned() });
        }
    }
    Ok((problem, stations))
}
