//! The wavelet of a source or a shot: Ricker's, an expression, or samples.

use std::collections::HashMap;

use pml_runtime::Wavelet;
use pml_runtime::internal::formats::samples::Samples;
use pml_runtime::internal::formats::table;
use pml_runtime::internal::wording::{nearest, number};
use pml_runtime::internal::{Formula, Variable};

use super::document::{Item, Section};
use super::points::Points;
use super::{arrays, tables};
use crate::error::Result;
use crate::events::Event;

/// The numbers that a wavelet may take from its source.
pub const KEYS: [&str; 2] = ["frequency", "delay"];
/// A Ricker wavelet's default delay, in periods. It then starts from 1e-8 of its peak.
const DELAY: f64 = 1.5;
/// Times are even if each is within this share of an interval of its place. Files round them.
const EVEN: f64 = 0.02;

/// A wavelet whose samples are those of an array that was supplied.
#[derive(Clone)]
pub struct WaveletArray {
    pub(crate) wavelet: Wavelet,
    /// What the case calls the array.
    pub name: String,
    /// The row, if it has one for each point.
    pub row: Option<usize>,
}

/// The columns of a wavelet's file.
struct Columns {
    times: Option<Vec<f64>>,
    values: Vec<f64>,
}

fn in_an_array(item: Item<'_>, array: Samples, has_interval: bool) -> Result<Columns> {
    let width = if has_interval { 1 } else { 2 };
    if array.shape.iter().skip(1).product::<usize>() != width {
        return Err(item.in_file(format!(
            "it has the shape {:?}. A wavelet has two columns, time and value; or, with `interval`, one column, \
             or a row for each point",
            array.shape
        )));
    }
    let column = |index: usize| array.values.iter().copied().skip(index).step_by(width).collect();
    Ok(Columns { times: (!has_interval).then(|| column(0)), values: column(width - 1) })
}

/// The columns of the one wavelet in a source, or those of one for each of so many points.
fn columns(section: &Section<'_>, source: Item<'_>, has_interval: bool, points: usize) -> Result<Vec<Columns>> {
    if let Some(array) = arrays::unless_text(source)? {
        tables::refuse_keys(section)?;
        return match array.shape[..] {
            [rows, samples] if has_interval && rows == points && samples > 1 => {
                Ok(array.values.chunks(samples).map(|row| Columns { times: None, values: row.into() }).collect())
            }
            _ => Ok(vec![in_an_array(source, array, has_interval)?]),
        };
    }
    let table = tables::read(section, source, &source.file_text()?, &table::Form::Wavelet { has_interval })?;
    Ok(vec![Columns {
        times: table.column("time").map(Vec::from),
        values: table.column("value").unwrap_or_default().into(),
    }])
}

/// The interval of some times, if they are even.
fn even_interval(times: &[f64]) -> Option<f64> {
    let interval = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    let is_in_place =
        |(index, time): (usize, &f64)| (time - times[0] - index as f64 * interval).abs() < EVEN * interval;
    times.iter().enumerate().all(is_in_place).then_some(interval)
}

/// One wavelet, or one for each of so many points.
fn sampled(item: Item<'_>, points: usize) -> Result<Vec<Wavelet>> {
    let section = item.section(&[&["file", "values", "interval", "start"], &tables::KEYS[..]].concat())?;
    section.exclude("values", &["file"])?;
    let source = section.get("values").map_or_else(|| section.require("file"), Ok)?;
    let interval = section.optional("interval", Item::positive)?;
    let start = section.optional("start", Item::number)?.unwrap_or(0.0);
    let all = columns(&section, source, interval.is_some(), points)?;
    all.into_iter().map(|own| of_columns(own, source, start, interval)).collect()
}

fn of_columns(
    Columns { times, values }: Columns,
    source: Item<'_>,
    start: f64,
    interval: Option<f64>,
) -> Result<Wavelet> {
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

/// What a wavelet is made from, besides the [`KEYS`].
enum Form {
    Ricker,
    /// It may hold the keys, as parameters in their order.
    Expression(Formula),
    /// One, or one for each point.
    Sampled(Vec<Wavelet>),
}

impl Form {
    fn uses(&self, key: usize) -> bool {
        match self {
            Self::Ricker => true,
            Self::Expression(formula) => formula.mentions(&|held| held == Variable::Parameter(key)),
            Self::Sampled(_) => false,
        }
    }

    /// The row of its array that a point takes, if each has one.
    fn row_for(&self, point: usize) -> Option<usize> {
        matches!(self, Self::Sampled(each) if each.len() > 1).then_some(point)
    }

    /// `None` if it lacks a frequency. A delay that it does not use makes it later as a whole.
    fn with(&self, point: usize, values @ [frequency, delay]: [Option<f64>; 2]) -> Option<Wavelet> {
        let wavelet = match self {
            Self::Ricker => Wavelet::ricker(frequency?, delay.unwrap_or(DELAY / frequency?)),
            Self::Sampled(each) => each[self.row_for(point).unwrap_or(0)].clone(),
            Self::Expression(formula) => {
                let formula = formula.clone();
                Wavelet::function(move |t| {
                    formula
                        .value(&|held| if let Variable::Parameter(key) = held { values[key].unwrap_or(0.0) } else { t })
                })
            }
        };
        Some(match delay {
            Some(delay) if !self.uses(1) => wavelet.delayed(delay),
            _ => wavelet,
        })
    }
}

fn is_ricker(text: &str) -> bool {
    text.trim().eq_ignore_ascii_case("ricker")
}

/// The wavelets of the points of a source or a shot. A column of their table wins over the key of that name.
struct Reader<'a, 'p> {
    section: &'a Section<'p>,
    points: &'a Points<'p>,
    /// What an expression may hold.
    names: Vec<(&'static str, Variable)>,
}

impl Reader<'_, '_> {
    fn form_of_section(&self) -> Result<Form> {
        let Some(item) = self.section.get("wavelet").filter(|item| !item.as_text().is_some_and(is_ricker)) else {
            return Ok(Form::Ricker);
        };
        if item.as_text().and_then(|text| nearest(text, ["ricker"])).is_some() {
            return Err(item.error("there is no such wavelet: did you mean `ricker`?"));
        }
        let is_unused = |key: &Item<'_>| !item.as_text().is_some_and(|text| text.contains(&key.key.to_lowercase()));
        let has_other_wavelets = (0..self.points.count()).any(|row| self.points.text("wavelet", row).is_some());
        if let Some(unused) = KEYS.iter().filter_map(|key| self.section.get(key)).find(is_unused)
            && !has_other_wavelets
        {
            return Err(unused.key_error(&format!("this wavelet does not use `{}`", unused.key)));
        }
        if !item.is_table() {
            return item.formula(&self.names).map(Form::Expression);
        }
        let wavelets = sampled(item, self.points.count())?;
        describe(item, &wavelets[0]);
        Ok(Form::Sampled(wavelets))
    }

    fn form_of_cell(&self, text: &str, row: usize) -> Result<Form> {
        if is_ricker(text) {
            return Ok(Form::Ricker);
        }
        pml_dsl::internal::formula(text, &self.names).map(Form::Expression).map_err(|(_, cause)| {
            self.points.error(row, &format!("a `wavelet` here is `ricker` or an expression in t, and {cause}"))
        })
    }

    /// The frequency and the delay of a point.
    fn values(&self, form: &Form, row: usize) -> Result<[Option<f64>; 2]> {
        let mut values = [None; 2];
        for (index, key) in KEYS.into_iter().enumerate() {
            let must_be_positive = key == "frequency" && matches!(form, Form::Ricker);
            let read = if must_be_positive { Item::positive } else { Item::number };
            values[index] = match self.points.number(key, row) {
                Some(value) if must_be_positive && value <= 0.0 => {
                    return Err(self.points.error(row, "`frequency` must be positive"));
                }
                Some(value) => Some(value),
                None if form.uses(index) => self.section.optional(key, read)?,
                None => None,
            };
        }
        Ok(values)
    }
}

/// The wavelet of each point of a source or a shot. Those that are alike are clones of one.
pub fn read<'p>(section: &Section<'p>, points: &Points<'p>) -> Result<Vec<Wavelet>> {
    let mut names = vec![("t", Variable::Time)];
    for (index, key) in KEYS.into_iter().enumerate() {
        if section.get(key).is_some() || points.number(key, 0).is_some() {
            names.push((key, Variable::Parameter(index)));
        }
    }
    let reader = Reader { section, points, names };
    let usual = reader.form_of_section()?;
    let mut known: HashMap<_, Wavelet> = HashMap::new();
    let array = section.get("wavelet").and_then(|item| item.entries().ok()?.get("values")?.as_text());
    let mut uses_frequencies = false;
    let mut wavelets = Vec::new();
    for row in 0..points.count() {
        let text = points.text("wavelet", row);
        let own = text.map(|text| reader.form_of_cell(text, row)).transpose()?;
        let form = own.as_ref().unwrap_or(&usual);
        uses_frequencies |= form.uses(0);
        let values = reader.values(form, row)?;
        let key = (text, form.row_for(row), values.map(|value| value.map(f64::to_bits)));
        let Some(wavelet) = known.get(&key).cloned().or_else(|| form.with(row, values)) else {
            return Err(section.lacks("frequency"));
        };
        if known.insert(key, wavelet.clone()).is_none()
            && let (Some(name), Form::Sampled(_)) = (array, form)
        {
            let origin = WaveletArray { wavelet: wavelet.clone(), name: name.into(), row: form.row_for(row) };
            points.place.document.wavelet_arrays.borrow_mut().push(origin);
        }
        wavelets.push(wavelet);
    }
    if points.number("frequency", 0).is_some() && !uses_frequencies {
        let file = points.place.title();
        points.place.document.warn(format!("{file}: its column `frequency` is passed over, since no wavelet uses it"));
    }
    Ok(wavelets)
}
