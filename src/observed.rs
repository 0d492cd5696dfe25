//! Observed traces, in any form that a run writes, and the files of `pml gradient`.

use std::path::Path;

use pml_runtime::Traces;
use pml_runtime::internal::Ranks;
use pml_runtime::internal::formats::table::{Form, Hints, Table};
use pml_runtime::internal::formats::{Remark, npy, segy, text};
use pml_runtime::internal::wording::number;
use serde_json::json;

use crate::case::{Case, event_for};
use crate::error::{Error, Result};
use crate::output::folder::{Claim, Folder, SUMMARY};
use crate::output::traces::titles;
use crate::run::gradient::{Gradient, Misfit};

/// Two intervals are the same if they are within this share. SEG-Y rounds them.
const SAME: f64 = 1e-6;

/// What the receivers of a case have recorded in each of its shots.
pub struct Observed {
    name: String,
    /// The time between two samples, if the file says.
    interval: Option<f64>,
    /// `[shot][receiver × output][sample]`.
    shots: Vec<Vec<Vec<f64>>>,
    remarks: Vec<Remark>,
}

/// The interval of some times, if they are those of a trace.
fn interval_of(times: &[f64]) -> Result<f64, String> {
    let interval = times.last().map_or(0.0, |last| last / (times.len() - 1).max(1) as f64);
    match times.iter().enumerate().find(|&(index, time)| (time - index as f64 * interval).abs() > 1e-3 * interval) {
        Some((index, &time)) => {
            Err(format!("its times must be even and start from 0, but sample {index} is at {}", number(time)))
        }
        None if interval > 0.0 => Ok(interval),
        None => Err("it needs at least two times that increase".into()),
    }
}

impl Observed {
    fn new(interval: Option<f64>, shots: Vec<Vec<Vec<f64>>>, remarks: Vec<Remark>) -> Self {
        Self { name: String::new(), interval, shots, remarks }
    }

    fn from_npy(bytes: &[u8], case: &Case) -> Result<Self, String> {
        let array = npy::read(bytes).map_err(|error| error.to_string())?;
        let [shots, receivers, outputs] = [case.runs(), case.receivers.len(), case.outputs.recorded.len()];
        let width = 1 + receivers * outputs;
        let each_shot = array.values.chunks((array.values.len() / shots).max(1));
        let column =
            |table: &[f64], index: usize| table.iter().copied().skip(index).step_by(width).collect::<Vec<f64>>();
        match array.shape[..] {
            _ if array.values.is_empty() => Err("it is empty".into()),
            [own_shots, own_receivers, own_outputs, samples]
                if [own_shots, own_receivers, own_outputs] == [shots, receivers, outputs] =>
            {
                Ok(Self::new(
                    None,
                    each_shot.map(|shot| shot.chunks(samples).map(Vec::from).collect()).collect(),
                    Vec::new(),
                ))
            }
            [ref stacked @ .., samples, own_width]
                if own_width == width && stacked.iter().product::<usize>() == shots =>
            {
                let interval = interval_of(&column(&array.values[..samples * width], 0))?;
                let shots = each_shot.map(|table| (1..width).map(|index| column(table, index)).collect());
                Ok(Self::new(Some(interval), shots.collect(), Vec::new()))
            }
            _ => Err(format!(
                "it has the shape {:?}. For this case it must be [{shots}, {receivers}, {outputs}, samples], or that of a \
                 run's `traces.npy`, with the time and {} traces along its last axis",
                array.shape,
                width - 1
            )),
        }
    }

    fn from_segy(bytes: &[u8], case: &Case) -> Result<Self, String> {
        let gather = segy::read(bytes, segy::Hints::default()).map_err(|error| error.to_string())?;
        let [shots, receivers] = [case.runs(), case.receivers.len()];
        if case.outputs.recorded.len() > 1 {
            return Err(
                "it holds one output, and the case records several: set `record`, or give an `.npy` file".into()
            );
        }
        if gather.records.len() != shots * receivers {
            return Err(format!(
                "it has {} traces, and the case has {shots} shots of {receivers} receivers",
                gather.records.len()
            ));
        }
        let is_one_record = |traces: &[[i64; 2]]| traces.iter().all(|[record, _]| *record == traces[0][0]);
        if shots > 1 && !gather.records.chunks(receivers).all(is_one_record) {
            return Err(format!("its traces must come shot by shot, {receivers} to each field record"));
        }
        let samples = gather.samples.shape[1];
        let each_shot = gather.samples.values.chunks(receivers * samples);
        let shots = each_shot.map(|shot| shot.chunks(samples).map(Vec::from).collect()).collect();
        Ok(Self::new(Some(gather.interval).filter(|&interval| interval > 0.0), shots, gather.remarks))
    }

    fn from_table(text: &str, case: &Case) -> Result<Self, String> {
        let titles: Vec<String> = titles(case).collect();
        let needed = ["t".to_owned()].into_iter().chain(titles.clone()).collect();
        let optional = ["shot", "shot_x", "shot_y", "shot_z"].map(String::from).into();
        let table = Table::read(text, &Form::Named { needed, optional }, &Hints::default())
            .map_err(|error| error.to_string())?;
        let column = |name: &str| table.column(name).unwrap_or_default();
        let rows = table.lines.len();
        let samples = (rows / case.runs()).max(1);
        let shot_of = |row: usize| column("shot").get(row).copied().unwrap_or(1.0);
        if let Some(row) = (0..rows)
            .find(|&row| shot_of(row) != (row / samples + 1) as f64)
            .or((rows != samples * case.runs()).then_some(rows - 1))
        {
            let line = table.lines[row];
            return Err(format!(
                "line {line}: the case has {} shots, and each must have as many rows, under its number in `shot`",
                case.runs()
            ));
        }
        let intervals = column("t").chunks(samples).map(interval_of).collect::<Result<Vec<f64>, String>>()?;
        if intervals.iter().any(|interval| (interval / intervals[0] - 1.0).abs() > SAME) {
            return Err("its shots have different times".into());
        }
        let of_shot =
            |shot: usize| titles.iter().map(|title| column(title)[shot * samples..][..samples].into()).collect();
        Ok(Self::new(Some(intervals[0]), (0..case.runs()).map(of_shot).collect(), table.remarks.clone()))
    }

    /// Reads the traces of a case's receivers and shots.
    pub fn read(path: &Path, case: &Case) -> Result<Self> {
        let name = path.display().to_string();
        let unreadable = |error: std::io::Error| Error::input(format!("cannot read {name}: {error}"));
        let observed = match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            _ if case.receivers.is_empty() => Err("the case has no `[[receiver]]` to hold them against".into()),
            Some("npy" | "npz") => Self::from_npy(&std::fs::read(path).map_err(unreadable)?, case),
            Some("sgy" | "segy") => Self::from_segy(&std::fs::read(path).map_err(unreadable)?, case),
            _ => Self::from_table(&text::read(path).map_err(unreadable)?, case),
        };
        let observed = observed.map_err(|cause| Error::input(format!("{name}: {cause}")))?;
        for (shot, traces) in observed.shots.iter().enumerate() {
            if let Some((_, title)) =
                traces.iter().zip(titles(case)).find(|(own, _)| own.iter().any(|value| !value.is_finite()))
            {
                return Err(Error::input(format!(
                    "{name}: `{title}` of shot {} has a value that is not finite",
                    shot + 1
                )));
            }
        }
        Ok(Self { name, ..observed })
    }

    /// The case, with its traces sampled as these are.
    pub fn applied_to(&self, mut case: Case) -> Result<Case> {
        case.remarks.extend(self.remarks.iter().map(|remark| event_for(&self.name, remark.clone())));
        if let Some((own, given)) =
            self.interval.zip(case.outputs.interval).filter(|(own, given)| (own / given - 1.0).abs() > SAME)
        {
            let [own, given] = [own, given].map(number);
            return Err(Error::input(format!(
                "{} has a sample every {own}, but the case's `interval` is {given}",
                self.name
            )));
        }
        // An interval that is the step but for round-off must not have the traces resampled.
        let is_the_step = |own: &f64| case.dt.is_some_and(|dt| (own / dt - 1.0).abs() < 1e-12);
        case.outputs.interval = case.outputs.interval.or(self.interval.filter(|own| !is_the_step(own)));
        case.outputs.segy = false;
        Ok(case)
    }

    /// The least-squares misfit of a shot's traces.
    pub fn misfit(&self, shot: usize, traces: &Traces) -> Result<Misfit> {
        let columns = &self.shots[shot];
        let samples = columns.first().map_or(0, Vec::len);
        // With no times of its own, only its length shows that a file is of this case.
        if samples != traces.samples() && (self.interval.is_none() || samples.abs_diff(traces.samples()) > 1) {
            return Err(Error::input(format!(
                "{} has {samples} samples in a trace, and the run has {}: give the case the same `end` and `interval`",
                self.name,
                traces.samples()
            )));
        }
        Ok(Misfit::least_squares(traces, &Traces::from_columns(traces.interval(), &[], samples, columns.clone())))
    }
}

/// The folder of a gradient.
pub struct GradientFiles<'a> {
    folder: Folder,
    names: &'a [&'a str],
}

/// The file of the derivatives by a name. A region's may have any character.
fn file_name(name: &str) -> String {
    format!("gradient_{}.npy", name.replace(|own: char| !(own.is_alphanumeric() || "._-".contains(own)), "_"))
}

impl<'a> GradientFiles<'a> {
    /// Refuses a folder in which something would be lost, such as the `observed` traces.
    pub fn new(path: &Path, names: &'a [&'a str], observed: &Path, ranks: Ranks) -> Result<Self> {
        let files = Self { folder: Folder::new(path.into(), ranks), names };
        let folder_of_observed = observed.canonicalize().ok().and_then(|file| Some(file.parent()?.to_owned()));
        if folder_of_observed.is_some_and(|folder| path.canonicalize().is_ok_and(|own| own == folder)) {
            return Err(Error::input(format!(
                "{} holds the observed traces: give `--out` another folder",
                path.display()
            )));
        }
        files.folder.check(&|name| files.writes(name), Claim::Fresh).map(|()| files)
    }

    fn writes(&self, file: &str) -> bool {
        file == SUMMARY || self.names.iter().any(|name| file_name(name) == file)
    }

    /// Writes them, and returns the summary.
    pub fn write(&self, gradient: &Gradient) -> Result<serde_json::Value> {
        let mut folder = self.folder.clone();
        folder.claim(&|name| self.writes(name), Claim::Fresh)?;
        let mut files = serde_json::Map::new();
        for (name, derivative) in self.names.iter().filter_map(|name| Some((name, gradient.get(name)?))) {
            let shape: Vec<u64> = derivative.shape.iter().map(|&length| length as u64).collect();
            folder.write(&file_name(name), |file| npy::write(file, &shape, derivative.values.iter().copied()))?;
            files.insert((*name).into(), file_name(name).into());
        }
        let summary = json!({
            "status": "ok",
            "misfit": gradient.value(),
            "gradients": files,
            "dt": gradient.dt(),
            "warnings": gradient.warnings(),
            "version": env!("CARGO_PKG_VERSION"),
        });
        folder.write(SUMMARY, |file| writeln!(file, "{summary:#}")).map(|()| summary)
    }
}
