//! The wavelet of a source or a shot: Ricker's, an expression, or samples.

use pml_runtime::Wavelet;
use pml_runtime::internal::Variable;
use pml_runtime::internal::formats::samples::Samples;
use pml_runtime::internal::formats::table::Form;
use pml_runtime::internal::wording::{nearest, number};

use super::document::{Item, Section};
use super::{arrays, tables};
use crate::error::Result;
use crate::events::Event;

/// A Ricker wavelet's default delay, in periods. It then starts from 1e-8 of its peak.
const DELAY: f64 = 1.5;
/// Times are even if each is within this share of an interval of its place. Files round them.
const EVEN: f64 = 0.02;

/// The columns of a wavelet's file.
struct Columns {
    times: Option<Vec<f64>>,
    values: Vec<f64>,
}

fn in_an_array(item: Item<'_>, array: Samples, has_interval: bool) -> Result<Columns> {
    let width = if has_interval { 1 } else { 2 };
    if array.shape.iter().skip(1).product::<usize>() != width {
        return Err(item.in_file(format!(
            "it has the shape {:?}. A wavelet has two columns, time and value; or one, with `interval`",
            array.shape
        )));
    }
    let column = |index: usize| array.values.iter().copied().skip(index).step_by(width).collect();
    Ok(Columns { times: (!has_interval).then(|| column(0)), values: column(width - 1) })
}

fn columns(section: &Section<'_>, source: Item<'_>, has_interval: bool) -> Result<Columns> {
    if let Some(array) = arrays::unless_text(source)? {
        tables::refuse_keys(section)?;
        return in_an_array(source, array, has_interval);
    }
    let table = tables::read(section, source, &Form::Wavelet { has_interval })?;
    Ok(Columns { times: table.column("time").map(Vec::from), values: table.column("value").unwrap_or_default().into() })
}

/// The interval of some times, if they are even.
fn even_interval(times: &[f64]) -> Option<f64> {
    let interval = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    let is_in_place =
        |(index, time): (usize, &f64)| (time - times[0] - index as f64 * interval).abs() < EVEN * interval;
    times.iter().enumerate().all(is_in_place).then_some(interval)
}

fn sampled(item: Item<'_>) -> Result<Wavelet> {
    let section = item.section(&[&["file", "values", "interval", "start"], &tables::KEYS[..]].concat())?;
    section.exclude("values", &["file"])?;
    let source = section.get("values").map_or_else(|| section.require("file"), Ok)?;
    let interval = section.optional("interval", Item::positive)?;
    let start = section.optional("start", Item::number)?.unwrap_or(0.0);
    let Columns { times, values } = columns(&section, source, interval.is_some())?;
    if values.len() < 2 {
        return Err(source.in_file("a wavelet needs at least two samples"));
    }
    let Some(times) = times else { return Ok(Wavelet::sampled(start, interval.unwrap_or(1.0), values)) };
    if let Some(pair) = times.windows(2).find(|pair| pair[1] <= pair[0]) {
        let [first, second] = [pair[0], pair[1]].map(number);
        return Err(source.in_file(format!("the times must increase, but {second} follows {first}")));
    }
    let own = even_interval(&times);
    if let Some(given) =
        interval.filter(|given| own.is_none_or(|own| (own / given - 1.0).abs() > EVEN / times.len() as f64))
    {
        return Err(source.in_file(format!(
            "its times are not {} apart, as `interval` says: leave that out, or pass the times over with `columns`",
            number(given)
        )));
    }
    Ok(match own {
        Some(interval) => Wavelet::sampled(start + times[0], interval, values),
        None => Wavelet::through(times.iter().map(|time| start + time).zip(values)),
    })
}

/// Says what was read, for the briefing.
fn describe(item: Item<'_>, wavelet: &Wavelet) {
    let samples = wavelet.samples();
    let source = item.entries().ok().and_then(|section| section.get("file").or(section.get("values")));
    if let (Some(source), [(first, _), .., (last, _)]) = (source, &samples[..]) {
        let [first, last] = [*first, *last].map(number);
        let text =
            format!("{} gives a wavelet of {} samples, from t = {first} to {last}", source.title(), samples.len());
        item.document.remark(Event::Fact { topic: "table", text });
    }
}

/// An expression may hold the source's own frequency and delay, which are `given` in this order.
fn expression(item: Item<'_>, given: [Option<Item<'_>>; 2]) -> Result<Wavelet> {
    let values = given.iter().map(|item| item.map_or(Ok(0.0), |item| item.number())).collect::<Result<Vec<f64>>>()?;
    let mut names = vec![("t", Variable::Time)];
    for (index, name) in ["frequency", "delay"].into_iter().enumerate().filter(|(index, _)| given[*index].is_some()) {
        names.push((name, Variable::Parameter(index)));
    }
    let formula = item.formula(&names)?;
    Ok(Wavelet::function(move |t| {
        formula.value(&|variable| if let Variable::Parameter(index) = variable { values[index] } else { t })
    }))
}

/// The wavelet of the table of a source or a shot.
pub fn read(section: &Section<'_>) -> Result<Wavelet> {
    let is_ricker = |item: &Item<'_>| item.as_text().is_some_and(|text| text.trim().eq_ignore_ascii_case("ricker"));
    let Some(item) = section.get("wavelet").filter(|item| !is_ricker(item)) else {
        let frequency = section.require("frequency")?.positive()?;
        return Ok(Wavelet::ricker(frequency, section.optional("delay", Item::number)?.unwrap_or(DELAY / frequency)));
    };
    if item.as_text().and_then(|text| nearest(text, ["ricker"])).is_some() {
        return Err(item.error("there is no such wavelet: did you mean `ricker`?"));
    }
    let given = ["frequency", "delay"].map(|key| section.get(key));
    let is_unused = |key: &&Item<'_>| !item.as_text().is_some_and(|text| text.contains(&key.key.to_lowercase()));
    if let Some(unused) = given.iter().flatten().find(is_unused) {
        return Err(unused.key_error(&format!("this wavelet does not use `{}`", unused.key)));
    }
    if item.is_table() { sampled(item).inspect(|wavelet| describe(item, wavelet)) } else { expression(item, given) }
}
