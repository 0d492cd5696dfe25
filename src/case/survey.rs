//! The table `[survey]`: shots and receivers from the headers of a SEG-Y or SU file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pml_runtime::Receiver;
use pml_runtime::internal::formats::segy::{self, Gather, Position, Recorded};
use pml_runtime::internal::model::Model;
use pml_runtime::internal::wording::{digits, number, point};

use super::chart::Chart;
use super::depth::{Burial, Ground};
use super::description::{Case, Station};
use super::document::{Item, Section};
use super::points::{Points, extent};
use super::shots::{Channel, Shot};
use super::sources;
use crate::error::Result;
use crate::events::Event;

const KEYS: [&str; 7] =
    ["file", "origin", "azimuth", "source_depth", "receiver_depth", "source_under", "receiver_under"];
const METRES_IN_A_FOOT: f64 = 0.3048;
/// The points of a section may lie off its line by this share of its length.
const CROOKED: f64 = 0.05;

/// What a case keeps of the file that gave its shots.
#[derive(Clone)]
pub struct Survey {
    pub path: PathBuf,
    pub chart: Chart,
    /// The time of its last sample, and the least between two; `None` if it does not say.
    pub end: Option<f64>,
    pub interval: Option<f64>,
    /// The bytes of its table in the case's text.
    place: std::ops::Range<usize>,
}

/// What the lengths of a file are multiplied by. A case that names no unit has the file's.
pub fn length_factor(gather: &Gather, metres: Option<f64>) -> f64 {
    metres.map_or(1.0, |unit| if gather.is_in_feet { METRES_IN_A_FOOT } else { 1.0 } / unit)
}

/// The way from one kind of position in the headers to a point of the case.
struct Surveyor<'a> {
    ground: Ground<'a>,
    chart: Chart,
    factor: f64,
    /// What stands in the place of the elevations.
    burial: Option<Burial>,
}

impl Surveyor<'_> {
    fn local(&self, Position { map, elevation }: Position) -> Position {
        self.chart.local(Position { map: map.map(|own| own * self.factor), elevation: elevation * self.factor })
    }

    fn point(&self, position: Position) -> Vec<f64> {
        let Position { map, elevation } = self.local(position);
        let across = &map[..self.ground.mesh.dimension() - 1];
        match &self.burial {
            // Where it has no ground over it, it is outside the mesh.
            Some(burial) => burial.at(across).unwrap_or_else(|_| [across, &[f64::INFINITY]].concat()),
            None => self.ground.upright(&[across, &[elevation]].concat()),
        }
    }
}

/// The depth that the keys give to the sources or to the receivers, or 0 if the headers have no elevations either.
fn burial(section: &Section<'_>, what: &str, has_elevations: bool, ground: Ground<'_>) -> Result<Option<Burial>> {
    let [depth_key, under_key] = ["depth", "under"].map(|key| format!("{what}_{key}"));
    let depth = section.optional(&depth_key, Item::number)?;
    let under = section.get(&under_key);
    if depth.is_none() && under.is_none() {
        if has_elevations {
            return Ok(None);
        }
        let file = section.require("file")?;
        file.document.remark(Event::Note(format!(
            "{}: its {what}s have no elevation or depth, so they lie on the top of the mesh; `{depth_key}` puts them under it",
            file.title()
        )));
    }
    let top = ground.top(under.as_ref().map(Item::text).transpose()?);
    let top = top.map_err(|cause| under.map_or_else(|| section.error(&cause), |item| item.error(&cause)))?;
    Ok(Some(ground.burial(top, depth.unwrap_or(0.0))))
}

fn gather(file: Item<'_>) -> Result<Gather> {
    let bytes = file.bytes()?;
    let is_su = file.text()?.to_lowercase().ends_with(".su");
    let gather = if is_su { segy::read_su(&bytes) } else { segy::read(&bytes, segy::Hints::default()) };
    let mut gather = gather.map_err(|error| file.in_file(error))?;
    file.remark_on(gather.remarks.drain(..));
    let all = gather.traces.len();
    gather.traces.retain(|trace| trace.is_live);
    if gather.traces.iter().all(|trace| [trace.source.map, trace.receiver.map] == [[0.0; 2]; 2]) {
        return Err(file
            .in_file("it has no live trace with coordinates, which stand in the bytes 73 to 88 of a trace's header"));
    }
    if gather.traces.len() < all {
        let dead = all - gather.traces.len();
        file.document
            .remark(Event::Note(format!("{}: {dead} of its {all} traces are dead, and get no receiver", file.title())));
    }
    Ok(gather)
}

/// Refuses a section whose points do not lie on a line along x, and notes one that is crooked.
fn check_line(file: Item<'_>, positions: impl Iterator<Item = Position> + Clone) -> Result<()> {
    let spread = |axis: usize| {
        let along = || positions.clone().map(|own| own.map[axis]);
        along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min)
    };
    let [along, across] = [spread(0), spread(1)];
    if across > CROOKED * along {
        let [along, across] = [along, across].map(number);
        return Err(file.in_file(format!(
            "its points spread over {along} along x and {across} across it, so they are no section along x: give the line's \
             `azimuth`, in degrees clockwise from the map's Y"
        )));
    }
    if across > 1e-4 * along {
        let text = format!(
            "{}: its points spread over {} across the line, and are projected onto it",
            file.title(),
            digits(across, 3)
        );
        file.document.remark(Event::Note(text));
    }
    Ok(())
}

/// A key that sorts as the coordinates of a position do.
fn in_order(Position { map: [x, y], elevation }: Position) -> [i64; 3] {
    [x, y, elevation].map(|own| {
        let bits = (own + 0.0).to_bits() as i64;
        if bits < 0 { bits ^ i64::MAX } else { bits }
    })
}

/// The traces of each field record and source, whatever their order in the file.
fn records(gather: &Gather) -> Vec<Vec<&Recorded>> {
    let mut records: BTreeMap<(i64, [i64; 3]), Vec<&Recorded>> = BTreeMap::new();
    for trace in &gather.traces {
        records.entry((trace.record, in_order(trace.source))).or_default().push(trace);
    }
    records.values_mut().for_each(|traces| traces.sort_by_key(|trace| (trace.number, in_order(trace.receiver))));
    records.into_values().collect()
}

/// The survey of a case, if it has one, and its shots. `metres` are those in the case's unit of length.
pub fn read(
    root: &Section<'_>,
    ground: Ground<'_>,
    model: &Model,
    metres: Option<f64>,
) -> Result<Option<(Survey, Vec<Shot>)>> {
    let Some(item) = root.get("survey") else { return Ok(None) };
    root.exclude("survey", &["shot"])?;
    let section = item.section(&[KEYS, sources::KEYS].concat())?;
    let file = section.require("file")?;
    let gather = gather(file)?;
    let azimuth = section.optional("azimuth", Item::number)?.unwrap_or(90.0);
    let chart = Chart {
        origin: section.optional("origin", Item::pair)?.unwrap_or_default(),
        turn: (90.0 - azimuth).to_radians(),
    };
    let surveyor = |what: &str, side: fn(&Recorded) -> Position| -> Result<Surveyor<'_>> {
        let has_elevations = gather.traces.iter().any(|trace| side(trace).elevation != 0.0);
        let burial = burial(&section, what, has_elevations, ground)?;
        Ok(Surveyor { ground, chart, factor: length_factor(&gather, metres), burial })
    };
    let of_sources = surveyor("source", |trace| trace.source)?;
    let of_receivers = surveyor("receiver", |trace| trace.receiver)?;
    if ground.mesh.dimension() == 2 {
        check_line(
            file,
            gather.traces.iter().flat_map(|trace| [trace.source, trace.receiver]).map(|own| of_sources.local(own)),
        )?;
    }

    let records = records(&gather);
    let points = Points::plain(file, records.iter().map(|traces| of_sources.point(traces[0].source)).collect());
    let in_layer = section.is_set("in_layer")?;
    let channel = |trace: &&Recorded| {
        let receiver = Receiver::new(of_receivers.point(trace.receiver));
        let station = Station { name: String::new(), moves: false, burial: None };
        Channel { receiver: if in_layer { receiver.in_layer() } else { receiver }, station }
    };
    let shot = |(source, traces): (_, &Vec<&Recorded>)| Shot {
        number: traces[0].record,
        channels: traces.iter().map(channel).collect(),
        place: Some(file.place()),
        ..Shot::of(vec![source])
    };
    let shots = sources::at_points(&section, &points, model)?.into_iter().zip(&records).map(shot).collect();

    let timed = || gather.traces.iter().filter(|trace| trace.interval > 0.0 && trace.values.len() > 1);
    let ends = timed().map(|trace| trace.delay + trace.interval * (trace.values.len() - 1) as f64);
    let survey = Survey {
        path: file.path()?,
        chart,
        end: ends.reduce(f64::max).filter(|&end| end > 0.0),
        interval: timed().map(|trace| trace.interval).reduce(f64::min),
        place: file.place(),
    };
    Ok(Some((survey, shots)))
}

impl Case {
    /// Where it lies on the map of SEG-Y files.
    pub(crate) fn chart(&self) -> Chart {
        self.survey.as_ref().map_or(Chart::default(), |survey| survey.chart)
    }

    /// Drops those shots of a file that lie off the mesh, so that a mesh may cover a part of a survey.
    pub(super) fn without_stray_shots(mut self) -> Result<Self> {
        let Some(survey) = &self.survey else { return Ok(self) };
        let domain = self.domain_without_points()?;
        let (kept, strays): (Vec<Shot>, Vec<Shot>) =
            self.shots.into_iter().partition(|shot| domain.cells.holds(shot.sources[0].spot()));
        if kept.is_empty() {
            let corners = [0, 1].map(|end| domain.physical.iter().map(|ends| ends[end]).collect::<Vec<f64>>());
            let cause = format!(
                "all its shots are outside the mesh: they lie at {}, and the mesh has {}. `origin` and `azimuth` place the \
                 case on the map, `down = true` under `[mesh]` makes the last axis depth, and `length_unit` under `[output]` \
                 converts from the file's unit",
                extent(strays.iter().map(|shot| &shot.at[..])),
                extent(corners.iter().map(Vec::as_slice))
            );
            return Err(self.origin.error(survey.place.clone(), &cause));
        }
        if let Some(first) = strays.first() {
            self.remarks.push(Event::Warning(format!(
                "{} of the {} shots are outside the mesh, and are dropped; the first is at {}",
                strays.len(),
                strays.len() + kept.len(),
                point(&first.at)
            )));
        }
        Ok(Self { shots: kept, ..self })
    }
}
