//! The tables `[[receiver]]`, and the key `receiver` of a shot.

use std::collections::HashSet;

use pml_runtime::internal::formats::table::{Key, Kind};
use pml_runtime::{Problem, Receiver, Subject};

use super::depth::Ground;
use super::description::Station;
use super::document::{Item, Section};
use super::points::{self, MOST, Points, columns};
use super::shots::Channel;
use super::tables;
use crate::error::Result;

const KEYS: [&str; 5] = ["name", "in_layer", "moves", "extent", "slope"];
const NO_SHOTS: &str = "a receiver moves with the shots, and there is no `[[shot]]`";

/// A receiver as its table gives it. Its name is empty if that gives none.
pub struct Listed<'a> {
    pub channel: Channel,
    /// The shot that it belongs to, if its row names one.
    pub shot: Option<String>,
    /// What answers for it.
    pub place: Item<'a>,
}

/// Whose receivers some tables hold.
#[derive(Clone, Copy, PartialEq)]
enum Owner {
    SingleRun,
    AllShots,
    /// Those of one `[[shot]]`, which a column may name.
    SomeShots,
}

fn receiver(section: &Section<'_>, points: &Points<'_>, row: usize, moves: bool) -> Result<Receiver> {
    let at = if moves { points.offset(row) } else { points.at(row)? };
    let extent = points.extent(section, row, at.len())?;
    let mut receiver = Receiver::new(at).with_extent(extent);
    if points.flag("in_layer", row)?.unwrap_or(section.is_set("in_layer")?) {
        receiver = receiver.in_layer();
    }
    if !section.is_set("slope")? {
        return Ok(receiver);
    }
    if receiver.is_a_point() {
        return Err(section.require("slope")?.key_error("a slope is taken along the `extent`, and there is none"));
    }
    Ok(receiver.of_slopes())
}

/// Those under the key `receiver` of a section.
fn listed<'a>(outer: &Section<'a>, ground: Ground<'_>, owner: Owner) -> Result<Vec<Listed<'a>>> {
    let of_words = ["in_layer", "moves"].into_iter().chain((owner == Owner::SomeShots).then_some("shot"));
    let keys: Vec<Key> = columns(of_words, Kind::Text).chain(columns(points::EXTENTS, Kind::Quantity)).collect();
    let mut all = Vec::new();
    for item in outer.get("receiver").iter().flat_map(Item::list) {
        let section = item.section(&[&points::KEYS[..], &KEYS, &tables::KEYS].concat())?;
        let name = section.optional("name", Item::text)?;
        let moves = section.is_set("moves")?;
        if moves && owner == Owner::SingleRun {
            return Err(section.require("moves")?.key_error(NO_SHOTS));
        }
        let points = points::read(item, &section, ground, "receiver", &keys)?;
        if all.len() + points.count() > MOST {
            return Err(points.place.error(&format!("a case may have {MOST} receivers")));
        }
        let is_single = points.count() == 1 && section.get("at").is_some();
        for row in 0..points.count() {
            let own_name = points.name(row).filter(|own| Some(own.as_str()) != points.text("shot", row));
            let name = match (own_name, name) {
                (Some(own), _) => own.clone(),
                (_, Some(name)) if is_single && !name.is_empty() => name.into(),
                (_, Some(name)) => format!("{name}{}", row + 1),
                (_, None) => String::new(),
            };
            let moves = points.flag("moves", row)?.unwrap_or(moves);
            if moves && owner == Owner::SingleRun {
                return Err(points.error(row, NO_SHOTS));
            }
            let station = Station { name, moves, burial: points.burial(row).cloned() };
            let channel = Channel { receiver: receiver(&section, &points, row, moves)?, station };
            all.push(Listed { channel, shot: points.shot(row), place: points.place });
        }
    }
    Ok(all)
}

/// Those of the section of a `[[shot]]`.
pub fn of_shots<'a>(section: &Section<'a>, ground: Ground<'_>) -> Result<Vec<Listed<'a>>> {
    listed(section, ground, Owner::SomeShots)
}

/// Adds those that record in every run.
pub fn add(
    mut problem: Problem,
    root: &Section<'_>,
    ground: Ground<'_>,
    is_survey: bool,
) -> Result<(Problem, Vec<Station>)> {
    let mut stations: Vec<Station> = Vec::new();
    let mut taken = HashSet::new();
    let owner = if is_survey { Owner::AllShots } else { Owner::SingleRun };
    for Listed { channel: Channel { receiver, mut station }, place, .. } in listed(root, ground, owner)? {
        if station.name.is_empty() {
            station.name = format!("r{}", stations.len() + 1);
        }
        if !taken.insert(station.name.clone()) {
            return Err(place.error(&format!("two receivers are named `{}`", station.name)));
        }
        place.answers_for(Subject::Receiver(stations.len()));
        problem = problem.receiver(receiver);
        stations.push(station);
    }
    Ok((problem, stations))
}
