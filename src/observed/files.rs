//! The traces in a file of SEG-Y, SU, CSV or NumPy, each with what the file says of where and when it was recorded.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pml_runtime::internal::formats::segy::{self, Position};
use pml_runtime::internal::formats::table::{Form, Hints, Table};
use pml_runtime::internal::formats::{Remark, npy, text};
use pml_runtime::internal::wording::{list, number};

use crate::case::{Case, event_for, length_factor};
use crate::error::{Error, Result};
use crate::events::Event;
use crate::output::traces::{shot_titles, titles};

/// Times are even if each is within this share of an interval of its place. Files round them.
const EVEN: f64 = 1e-3;

/// The times of some samples, which increase.
pub struct Times {
    pub all: Vec<f64>,
    /// If they are even.
    pub interval: Option<f64>,
}

impl Times {
    pub fn even(start: f64, interval: f64, count: usize) -> Self {
        Self { all: (0..count).map(|index| start + index as f64 * interval).collect(), interval: Some(interval) }
    }

    fn listed(all: Vec<f64>) -> Result<Self, String> {
        if let Some(pair) = all.windows(2).find(|pair| pair[0] >= pair[1] || !(pair[1] - pair[0]).is_finite()) {
            return Err(format!(
                "the times of a shot must increase, but {} follows {}",
                number(pair[1]),
                number(pair[0])
            ));
        }
        let [first, .., last] = all[..] else { return Ok(Self { all, interval: None }) };
        let interval = (last - first) / (all.len() - 1) as f64;
        let even = Self::even(first, interval, all.len());
        let is_even = all.iter().zip(&even.all).all(|(own, place)| (own - place).abs() < EVEN * interval);
        Ok(if is_even { even } else { Self { all, interval: None } })
    }
}

/// The samples of one trace. One that is not finite has no weight.
pub struct Recording {
    /// Without any, they are those of the run.
    pub times: Option<Arc<Times>>,
    pub values: Vec<f64>,
}

/// Where a source or a receiver is, as far as a file says.
#[derive(Clone, Copy, Default)]
pub struct Label {
    /// In the case's unit of length.
    pub position: Option<Position>,
    /// Its number in the file, from 1.
    pub number: i64,
    /// Whether that number is sure to be the case's.
    pub is_of_case: bool,
}

impl Label {
    fn of_case(index: usize) -> Self {
        Self { position: None, number: index as i64 + 1, is_of_case: true }
    }
}

/// A trace of a file.
pub struct Found {
    /// Among the fields that the case records.
    pub output: usize,
    pub shot: Label,
    pub receiver: Label,
    /// The step in which its positions are given.
    pub precision: f64,
    /// `None` if it is dead.
    pub recording: Option<Recording>,
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Npy,
    Segy,
    Su,
    Table,
}

pub struct File {
    pub path: PathBuf,
    format: Format,
    /// The output that it holds, in the formats that hold only one.
    output: usize,
}

fn format_of(path: &Path) -> Format {
    match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        Some("npy" | "npz") => Format::Npy,
        Some("sgy" | "segy" | "seg") => Format::Segy,
        Some("su") => Format::Su,
        _ => Format::Table,
    }
}

/// The field that a file's name ends in, as that of `traces_Vx.sgy` does.
fn field_in_name<'a>(path: &Path, fields: impl Iterator<Item = &'a String>) -> Option<&'a String> {
    let stem = path.file_stem()?.to_string_lossy().to_lowercase();
    let ends_in = |field: &&String| {
        stem.strip_suffix(&field.to_lowercase()).is_some_and(|rest| rest.is_empty() || rest.ends_with(['_', '-', '.']))
    };
    fields.filter(ends_in).max_by_key(|field| field.len())
}

/// The file of an argument, and the output that it holds.
fn file(argument: &Path, case: &Case) -> Result<File> {
    let recorded = &case.outputs.recorded;
    let fields = || case.scheme.model().readable();
    let named = if argument.exists() { None } else { argument.to_str().and_then(|text| text.split_once('=')) };
    let path = named.map_or(argument, |(_, path)| Path::new(path));
    let format = format_of(path);
    let refuse = |cause: String| Err(Error::input(format!("{}: {cause}", path.display())));
    if matches!(format, Format::Npy | Format::Table) {
        return match named {
            Some(_) => refuse("it may hold several outputs, so it takes no name before it".into()),
            None => Ok(File { path: path.into(), format, output: 0 }),
        };
    }
    // With one output, only the name that a run gives its file speaks against it.
    let is_of_a_run = path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("traces_"));
    let field = match named {
        Some((field, _)) => Some(field),
        None if recorded.len() == 1 && !is_of_a_run => None,
        None => field_in_name(path, fields()).map(String::as_str),
    };
    let output = match field {
        Some(field) => recorded.iter().position(|own| own.eq_ignore_ascii_case(field)),
        None => (recorded.len() == 1).then_some(0),
    };
    match (output, field) {
        (Some(output), _) => Ok(File { path: path.into(), format, output }),
        (None, Some(field)) => refuse(format!("it holds `{field}`, and the case records {}", list(recorded))),
        (None, None) => refuse(format!(
            "it holds one output, and the case records {}: say which, as in `--observed {}={}`",
            list(recorded),
            recorded[0],
            path.display()
        )),
    }
}

/// Those of some arguments, or else the one that gave the case its survey.
pub fn named(arguments: &[PathBuf], case: &Case) -> Result<Vec<File>> {
    if arguments.is_empty() {
        let lacking =
            || case.origin.whole("there are no observed traces: name their file, or give the case a `[survey]`");
        return Ok(vec![file(&case.survey.as_ref().ok_or_else(lacking)?.path, case)?]);
    }
    arguments.iter().map(|argument| file(argument, case)).collect()
}

/// The traces of one shot, in the order of the case's receivers and outputs.
fn in_order(
    case: &Case,
    shot: Label,
    recordings: impl Iterator<Item = (usize, Recording)>,
) -> impl Iterator<Item = Found> {
    let outputs = case.outputs.recorded.len();
    recordings.map(move |(column, recording)| Found {
        output: column % outputs,
        shot,
        receiver: Label::of_case(column / outputs),
        precision: 0.0,
        recording: Some(recording),
    })
}

fn from_npy(bytes: &[u8], case: &Case) -> Result<Vec<Found>, String> {
    let array = npy::read(bytes).map_err(|error| error.to_string())?;
    let [shots, receivers, outputs] = case.shape_of_traces();
    let width = 1 + receivers * outputs;
    let mut found = Vec::new();
    for (shot, own) in array.values.chunks((array.values.len() / shots).max(1)).enumerate() {
        let recordings: Vec<Recording> = match array.shape[..] {
            [ref stacked @ .., samples] if stacked == [shots, receivers, outputs] => {
                own.chunks(samples).map(|values| Recording { times: None, values: values.into() }).collect()
            }
            [ref stacked @ .., _, own_width] if own_width == width && stacked.iter().product::<usize>() == shots => {
                let column = |index: usize| own.iter().copied().skip(index).step_by(width).collect::<Vec<f64>>();
                let times = Some(Arc::new(Times::listed(column(0))?));
                (1..width).map(|index| Recording { times: times.clone(), values: column(index) }).collect()
            }
            _ => {
                return Err(format!(
                    "it has the shape {:?}. For this case it must be [{shots}, {receivers}, {outputs}, samples], or that of \
                     a run's `traces.npy`, with the time and {} traces along its last axis",
                    array.shape,
                    width - 1
                ));
            }
        };
        let label = Label { number: case.number_of(shot), ..Label::of_case(shot) };
        found.extend(in_order(case, label, recordings.into_iter().enumerate()));
    }
    Ok(found)
}

fn from_table(text: &str, case: &Case, remarks: &mut Vec<Remark>) -> Result<Vec<Found>, String> {
    let titles: Vec<String> = titles(case).collect();
    let of_shots = shot_titles(case);
    let form = Form::Traces { others: [&of_shots[..], &titles].concat() };
    let mut table = Table::read(text, &form, &Hints::default()).map_err(|error| error.to_string())?;
    remarks.append(&mut table.remarks);
    if titles.iter().all(|title| table.column(title).is_none()) {
        return Err(format!("it has no column for any of the case's traces, such as `{}`", titles[0]));
    }
    let times = table.column("time").unwrap_or_default();
    let of_shots: Vec<Option<&[f64]>> = of_shots.iter().map(|title| table.column(title)).collect();
    let mut rows_of_shots: BTreeMap<Vec<u64>, Vec<usize>> = BTreeMap::new();
    for (row, line) in table.lines.iter().enumerate() {
        if of_shots.iter().flatten().any(|column| column[row].is_nan()) {
            return Err(format!("line {line}: its shot is left out"));
        }
        let key = of_shots.iter().flatten().map(|column| column[row].to_bits()).collect();
        rows_of_shots.entry(key).or_default().push(row);
    }
    let mut found = Vec::new();
    for mut rows in rows_of_shots.into_values() {
        rows.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let at: Vec<f64> = of_shots[1..].iter().map(|column| column.map_or(0.0, |own| own[rows[0]])).collect();
        let map = [at[0], if at.len() == 3 { at[1] } else { 0.0 }];
        let position = of_shots[1].is_some().then(|| Position { map, elevation: at[at.len() - 1] });
        let shot = Label { position, number: of_shots[0].map_or(1, |own| own[rows[0]] as i64), is_of_case: false };
        let in_rows = |column: &[f64]| rows.iter().map(|&row| column[row]).collect::<Vec<f64>>();
        let times = Some(Arc::new(Times::listed(in_rows(times))?));
        let recording = |title| Some(Recording { times: times.clone(), values: in_rows(table.column(title)?) });
        let recordings = titles.iter().enumerate().filter_map(|(column, title)| Some((column, recording(title)?)));
        found.extend(in_order(case, shot, recordings));
    }
    Ok(found)
}

fn from_gather(gather: segy::Gather, output: usize, case: &Case, remarks: &mut Vec<Remark>) -> Vec<Found> {
    let factor = length_factor(&gather, case.outputs.metres());
    remarks.extend(gather.remarks);
    let has = |side: fn(&segy::Recorded) -> Position| gather.traces.iter().any(|own| side(own) != Position::default());
    let [has_sources, has_receivers] = [has(|trace| trace.source), has(|trace| trace.receiver)];
    let label = |Position { map, elevation }, is_given: bool, number| {
        let position = Position { map: map.map(|own| own * factor), elevation: elevation * factor };
        Label { position: is_given.then(|| case.chart().local(position)), number, is_of_case: false }
    };
    let mut known: HashMap<([u64; 2], usize), Arc<Times>> = HashMap::new();
    let mut found = Vec::new();
    for mut trace in gather.traces {
        let count = trace.values.len();
        let times = (trace.interval > 0.0).then(|| {
            let new = || Arc::new(Times::even(trace.delay, trace.interval, count));
            known.entry(([trace.delay, trace.interval].map(f64::to_bits), count)).or_insert_with(new).clone()
        });
        let unit = 0.5f64.powi(trace.weighting);
        trace.values.iter_mut().for_each(|value| *value *= unit);
        found.push(Found {
            output,
            shot: label(trace.source, has_sources, trace.record),
            receiver: label(trace.receiver, has_receivers, trace.number),
            precision: trace.precision * factor,
            recording: trace.is_live.then_some(Recording { times, values: trace.values }),
        });
    }
    found
}

/// Takes a trace of zeros for a dead one, as most programs leave it. If all are zero, that is what is to be fitted.
fn drop_silent(found: &mut [Found]) {
    let is_silent = |recording: &Recording| recording.values.iter().all(|value| *value == 0.0 || !value.is_finite());
    if found.iter().filter_map(|own| own.recording.as_ref()).any(|recording| !is_silent(recording)) {
        for own in found {
            own.recording.take_if(|recording| is_silent(recording));
        }
    }
}

impl File {
    pub fn read(&self, case: &Case, events: &mut Vec<Event>) -> Result<Vec<Found>> {
        let name = self.path.display().to_string();
        let unreadable = |error: std::io::Error| Error::input(format!("cannot read {name}: {error}"));
        let bytes = || std::fs::read(&self.path).map_err(unreadable);
        let mut remarks = Vec::new();
        let mut of_gather = |gather: pml_runtime::Result<segy::Gather>| {
            Ok(from_gather(gather.map_err(|error| error.to_string())?, self.output, case, &mut remarks))
        };
        let found = match self.format {
            Format::Npy => from_npy(&bytes()?, case),
            Format::Segy => of_gather(segy::read(&bytes()?, segy::Hints::default())),
            Format::Su => of_gather(segy::read_su(&bytes()?)),
            Format::Table => from_table(&text::read_long(&self.path).map_err(unreadable)?, case, &mut remarks),
        };
        let mut found = found.map_err(|cause| Error::input(format!("{name}: {cause}")))?;
        // An array is made by a program for this very case, which has NaN to say that a value is missing.
        if self.format != Format::Npy {
            drop_silent(&mut found);
        }
        events.extend(remarks.into_iter().map(|remark| event_for(&name, remark)));
        Ok(found)
    }
}
