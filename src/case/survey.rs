//! The tables `[[source]]` and `[[receiver]]`.

use std::collections::HashSet;

use pml_runtime::internal::Variable;
use pml_runtime::internal::formats::npy;
use pml_runtime::internal::formats::table::Table;
use pml_runtime::internal::wording::{AXES, list, nearest, number};
use pml_runtime::{Problem, Receiver, Source, Subject, Wavelet};

use super::description::Station;
use super::document::{Item, Section};
use crate::error::Result;

/// The most receivers of a case.
const MOST_RECEIVERS: usize = 1_000_000;
/// A Ricker wavelet's default delay, in periods. It then starts from 1e-8 of its peak.
const DELAY: f64 = 1.5;

/// A wavelet from a table of times and values, or of values alone.
fn sampled(item: Item<'_>) -> Result<Wavelet> {
    let section = item.section(&["file", "interval", "start"])?;
    let (file, interval) = (section.require("file")?, section.optional("interval", Item::positive)?);
    let width = if interval.is_some() { 1 } else { 2 };
    let rows = if file.text()?.to_lowercase().ends_with(".npy") {
        let array = npy::read(&file.bytes()?).map_err(|error| file.in_file(error))?;
        let fits = array.shape.iter().skip(1).product::<usize>() == width
            && array.values.iter().all(|value| value.is_finite());
        fits.then(|| array.values.chunks(width).map(<[f64]>::to_vec).collect())
            .ok_or_else(|| "it has another shape, or a value that is not finite".into())
    } else {
        let numbers = |table: Table| match table.rows[0].1.len() == width {
            true => table.numbers(&[0, 1][..width]).map_err(|error| error.to_string()),
            false => Err(format!("line {} has {} cells", table.rows[0].0, table.rows[0].1.len())),
        };
        Table::parse(&file.file_text()?, width).map_err(|error| error.to_string()).and_then(numbers)
    };
    let rule = "A wavelet's file has two columns, time and value; or one, with `interval`";
    let rows: Vec<Vec<f64>> = rows.map_err(|cause: String| file.in_file(format!("{cause}. {rule}")))?;
    let [first, .., last] = &rows[..] else { return Err(file.in_file("a wavelet needs at least two samples")) };
    let (start, values) =
        (section.optional("start", Item::number)?.unwrap_or(0.0), rows.iter().map(|row| row[width - 1]).collect());
    if let Some(interval) = interval {
        return Ok(Wavelet::sampled(start, interval, values));
    }
    if let Some(pair) = rows.windows(2).find(|pair| pair[1][0] <= pair[0][0]) {
        return Err(file.in_file(format!(
            "the times must increase, but {} follows {}",
            number(pair[1][0]),
            number(pair[0][0])
        )));
    }
    let interval = (last[0] - first[0]) / (rows.len() - 1) as f64;
    if rows.iter().enumerate().all(|(index, row)| (row[0] - first[0] - index as f64 * interval).abs() < 0.02 * interval)
    {
        return Ok(Wavelet::sampled(start + first[0], interval, values));
    }
    Ok(Wavelet::function(move |t| match rows.partition_point(|row| row[0] + start <= t) {
        after if after == 0 || after == rows.len() => 0.0,
        after => {
            let (a, b) = (&rows[after - 1], &rows[after]);
            a[1] + (b[1] - a[1]) * (t - start - a[0]) / (b[0] - a[0])
        }
    }))
}

fn wavelet(section: &Section<'_>) -> Result<Wavelet> {
    let item = section
        .get("wavelet")
        .filter(|item| item.as_text().is_none_or(|text| !text.trim().eq_ignore_ascii_case("ricker")));
    let Some(item) = item else {
        let frequency = section.require("frequency")?.positive()?;
        return Ok(Wavelet::ricker(frequency, section.optional("delay", Item::number)?.unwrap_or(DELAY / frequency)));
    };
    if item.as_text().and_then(|text| nearest(text, ["ricker"])).is_some() {
        return Err(item.error("there is no such wavelet: did you mean `ricker`?"));
    }
    // An expression may hold the source's own frequency and delay.
    let given = ["frequency", "delay"].map(|key| section.get(key));
    if let Some(unused) =
        given.iter().flatten().find(|key| !item.as_text().is_some_and(|text| text.contains(&key.key.to_lowercase())))
    {
        return Err(unused.key_error(&format!("this wavelet does not use `{}`", unused.key)));
    }
    if item.is_table() {
        return sampled(item);
    }
    let values = given.iter().map(|item| item.map_or(Ok(0.0), |item| item.number())).collect::<Result<Vec<f64>>>()?;
    let names = ["frequency", "delay"]
        .into_iter()
        .enumerate()
        .filter(|name| given[name.0].is_some())
        .map(|(index, name)| (name, Variable::Parameter(index)));
    let formula = item.formula(&[("t", Variable::Time)].into_iter().chain(names).collect::<Vec<_>>())?;
    Ok(Wavelet::function(move |t| {
        formula.value(&|variable| if let Variable::Parameter(index) = variable { values[index] } else { t })
    }))
}

pub fn add_sources(mut problem: Problem, root: &Section<'_>) -> Result<Problem> {
    for (index, item) in root.get("source").iter().flat_map(Item::list).enumerate() {
        let section = item.answers_for(Subject::Source(index)).section(&[
            "at",
            "wavelet",
            "frequency",
            "delay",
            "amplitude",
            "drives",
            "in_layer",
        ])?;
        let at = section.require("at")?.numbers(problem.dimension())?;
        let mut source =
            Source::new(at, wavelet(&section)?).amplitude(section.optional("amplitude", Item::number)?.unwrap_or(1.0));
        match section.get("drives") {
            Some(item) if item.is_table() => {
                for weight in item.entries()?.items {
                    source = source.drives(weight.key, weight.number()?);
                }
            }
            Some(item) => source = source.drives(item.text()?, 1.0),
            None => {}
        }
        problem = problem.source(if section.optional("in_layer", Item::flag)? == Some(true) {
            source.in_layer()
        } else {
            source
        });
    }
    Ok(problem)
}

/// The receivers in a table: their names where they have one, and their coordinates.
fn listed(file: Item<'_>, dimension: usize) -> Result<Vec<(String, Vec<f64>)>> {
    let table = Table::parse(&file.file_text()?, dimension).map_err(|error| file.in_file(error))?;
    let (width, axes) = (table.rows[0].1.len(), &AXES[..dimension]);
    let (name, columns) =
        match &table.header {
            Some(header) => {
                let columns: Option<Vec<usize>> = axes.iter().map(|axis| table.column(&[axis])).collect();
                let missing = || file.in_file(format!("it needs the columns {}, but has {}", list(axes), list(header)));
                (table.column(&["name", "station", "receiver", "id", "label"]), columns.ok_or_else(missing)?)
            }
            None if width <= dimension + 1 => ((width > dimension).then_some(0), (width - dimension..width).collect()),
            None => return Err(file.in_file(format!(
                "it has {width} columns and no header: name them, or with decimal commas separate cells by semicolons"
            ))),
        };
    let points = table.numbers(&columns).map_err(|error| file.in_file(error))?;
    if table.header.is_none() && name.is_some() && table.rows.iter().all(|row| row.1[0].parse::<f64>().is_ok()) {
        return Err(file.in_file(format!(
            "its first column could be a name or a coordinate: add the header `name,{}`",
            axes.join(",")
        )));
    }
    Ok(table
        .rows
        .iter()
        .map(|row| name.and_then(|name| row.1.get(name)).cloned().unwrap_or_default())
        .zip(points)
        .collect())
}

pub fn add_receivers(mut problem: Problem, root: &Section<'_>) -> Result<(Problem, Vec<Station>)> {
    let dimension = problem.dimension();
    let (mut stations, mut taken) = (Vec::<Station>::new(), HashSet::new());
    for item in root.get("receiver").iter().flat_map(Item::list) {
        let section = item.section(&["name", "at", "from", "to", "count", "file", "in_layer"])?;
        section.exclude("at", &["from", "to", "count", "file"])?;
        section.exclude("file", &["from", "to", "count"])?;
        let (name, in_layer) =
            (section.optional("name", Item::text)?, section.optional("in_layer", Item::flag)? == Some(true));
        let (place, points) = match (section.get("at"), section.get("file"), section.get("from")) {
            (Some(at), ..) => (at, vec![(name.unwrap_or("").into(), at.numbers(dimension)?)]),
            (_, Some(file), _) => (file, listed(file, dimension)?),
            (.., Some(from)) => {
                let (first, last) = (from.numbers(dimension)?, section.require("to")?.numbers(dimension)?);
                let count = section.require("count")?.whole(1..=MOST_RECEIVERS)?;
                let point = |index: usize| {
                    first
                        .iter()
                        .zip(&last)
                        .map(|(a, b)| a + (b - a) * index as f64 / (count - 1).max(1) as f64)
                        .collect()
                };
                (item, (0..count).map(|index| (String::new(), point(index))).collect())
            }
            _ => return Err(section.error("a receiver needs `at`; or `from`, `to` and `count`; or `file`")),
        };
        for (index, (own, at)) in points.into_iter().enumerate() {
            let numbered = || name.map_or(format!("r{}", stations.len() + 1), |name| format!("{name}{}", index + 1));
            let name = if own.is_empty() { numbered() } else { own };
            if stations.len() == MOST_RECEIVERS || !taken.insert(name.clone()) {
                let cause = if stations.len() == MOST_RECEIVERS {
                    format!("a case may have {MOST_RECEIVERS} receivers")
                } else {
                    format!("two receivers are named `{name}`")
                };
                return Err(section.get("name").unwrap_or(place).error(&cause));
            }
            place.answers_for(Subject::Receiver(stations.len()));
            problem = problem.receiver(if in_layer {
                Receiver::new(at.clone()).in_layer()
            } else {
                Receiver::new(at.clone())
            });
            stations.push(Station { name, at });
        }
    }
    Ok((problem, stations))
}
