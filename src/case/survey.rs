//! The tables `[[source]]`, `[[shot]]` and `[[receiver]]`.

use std::collections::HashSet;

use pml_runtime::{Problem, Receiver, Source, Subject};

use super::description::Station;
use super::document::{Item, Section};
use super::points::{self, MOST, Point, Points};
use super::shots::Shot;
use super::{tables, wavelet};
use crate::error::Result;

const OF_A_SOURCE: [&str; 6] = ["wavelet", "frequency", "delay", "amplitude", "drives", "in_layer"];
const OF_A_RECEIVER: [&str; 3] = ["name", "in_layer", "moves"];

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

/// The source at each point of each table under a key, with that table.
fn sources<'a>(root: &Section<'a>, key: &str, dimension: usize) -> Result<Vec<(Item<'a>, Source)>> {
    let mut sources = Vec::new();
    for item in root.get(key).iter().flat_map(Item::list) {
        let section = section(item, &OF_A_SOURCE)?;
        let Points { place, points } = points::read(item, &section, dimension, key)?;
        if sources.len() + points.len() > MOST {
            return Err(place.error(&format!("a case may have {MOST} {key}s")));
        }
        let wavelet = wavelet::read(&section)?;
        let amplitude = section.optional("amplitude", Item::number)?.unwrap_or(1.0);
        let drives = drives(&section)?;
        let in_layer = is_set(&section, "in_layer")?;
        for Point { at, weight, .. } in points {
            let source = Source::new(at, wavelet.clone()).amplitude(amplitude * weight);
            let source = drives.iter().fold(source, |source, &(name, weight)| source.drives(name, weight));
            sources.push((item, if in_layer { source.in_layer() } else { source }));
        }
    }
    Ok(sources)
}

pub fn add_sources(mut problem: Problem, root: &Section<'_>) -> Result<Problem> {
    for (index, (item, source)) in sources(root, "source", problem.dimension())?.into_iter().enumerate() {
        item.answers_for(Subject::Source(index));
        problem = problem.source(source);
    }
    Ok(problem)
}

pub fn shots(root: &Section<'_>, dimension: usize) -> Result<Vec<Shot>> {
    let shot = |(item, source): (Item<'_>, Source)| Shot { source, place: Some(item.place()) };
    Ok(sources(root, "shot", dimension)?.into_iter().map(shot).collect())
}

pub fn add_receivers(mut problem: Problem, root: &Section<'_>) -> Result<(Problem, Vec<Station>)> {
    let mut stations: Vec<Station> = Vec::new();
    let mut taken = HashSet::new();
    for item in root.get("receiver").iter().flat_map(Item::list) {
        let section = section(item, &OF_A_RECEIVER)?;
        let name = section.optional("name", Item::text)?;
        let in_layer = is_set(&section, "in_layer")?;
        let moves = is_set(&section, "moves")?;
        if moves && root.get("shot").is_none_or(|shots| shots.list().is_empty()) {
            return Err(section
                .require("moves")?
                .key_error("a receiver moves with the shots, and there is no `[[shot]]`"));
        }
        let Points { place, points } = points::read(item, &section, problem.dimension(), "receiver")?;
        if stations.len() + points.len() > MOST {
            return Err(place.error(&format!("a case may have {MOST} receivers")));
        }
        let is_single = points.len() == 1 && section.get("at").is_some();
        for (index, point) in points.into_iter().enumerate() {
            let name = match name {
                _ if !point.name.is_empty() => point.name,
                Some(name) if is_single && !name.is_empty() => name.into(),
                Some(name) => format!("{name}{}", index + 1),
                None => format!("r{}", stations.len() + 1),
            };
            if !taken.insert(name.clone()) {
                return Err(section.get("name").unwrap_or(place).error(&format!("two receivers are named `{name}`")));
            }
            place.answers_for(Subject::Receiver(stations.len()));
            let receiver = Receiver::new(point.at);
            problem = problem.receiver(if in_layer { receiver.in_layer() } else { receiver });
            stations.push(Station { name, moves });
        }
    }
    Ok((problem, stations))
}
