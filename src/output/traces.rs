//! Traces as CSV, NumPy and SEG-Y.

use std::io::{self, Write};
use std::ops::Range;

use pml_runtime::internal::available_memory;
use pml_runtime::internal::formats::{npy, segy};
use pml_runtime::internal::wording::{digits, number};
use pml_runtime::{Subject, Traces};
use rayon::prelude::*;

use super::folder::Folder;
use crate::case::Case;
use crate::error::Result;
use crate::events::Reporter;
use crate::schedule::Schedule;

/// A run of rows has about so many values, and enough rows to use all of each cache line of a trace.
const VALUES_AT_ONCE: usize = 1 << 16;
const LEAST_ROWS: usize = 8;

/// The file for each output. Only a name that the language allows for a field gets into one.
fn segy_names(case: &Case) -> Vec<String> {
    let outputs = &case.outputs.recorded;
    let name = |output: &String| if outputs.len() == 1 { "traces.sgy".into() } else { format!("traces_{output}.sgy") };
    outputs.iter().filter(|_| case.outputs.segy).map(name).collect()
}

/// The files of a case's traces.
pub fn names(case: &Case) -> Vec<String> {
    ["traces.csv".into()]
        .into_iter()
        .chain(case.outputs.npy.then(|| "traces.npy".into()))
        .chain(segy_names(case))
        .collect()
}

/// The time between two samples, after refusing traces that the memory or a format cannot hold.
pub fn interval(case: &Case, Schedule { dt, steps }: Schedule, reporter: &mut Reporter<'_>) -> Result<f64> {
    let (refuse, mut interval) =
        (|cause: String| Err(case.origin.about(Subject::File, &cause)), case.outputs.interval.unwrap_or(dt));
    if case.outputs.segy && segy::microseconds(interval).is_none() {
        if case.outputs.interval.is_some() || dt < 1e-6 {
            return refuse(format!(
                "SEG-Y holds an interval of 1 to {} whole microseconds, not {} s: set `interval` to one",
                segy::MOST,
                number(interval)
            ));
        }
        interval = (dt * 1e6).floor().min(32_000.0) / 1e6;
        reporter
            .note(format!("the traces are sampled every {} s, since SEG-Y takes whole microseconds", number(interval)));
    }
    let samples = (steps as f64 * dt / interval + 1e-9).floor() + 1.0;
    if case.outputs.segy && samples > segy::MOST as f64 {
        return refuse(format!(
            "SEG-Y holds {} samples in a trace, and these have {}: set a longer `interval`",
            segy::MOST,
            number(samples)
        ));
    }
    let columns = (case.receivers.len() * case.outputs.recorded.len()) as f64;
    let bytes = 8.0 * (3.0 * steps as f64 + samples) * (columns + if case.removes_dispersion { 300.0 } else { 0.0 });
    if bytes > available_memory() || samples > 1e3 * (steps + 1) as f64 {
        return refuse(format!(
            "traces of {} samples need about {} GB: take fewer steps, receivers or samples",
            number(samples.max(steps as f64)),
            digits(bytes / 1e9, 3)
        ));
    }
    Ok(interval)
}

/// The samples, in runs whose rows are formed together.
fn runs_of_rows(traces: &Traces) -> Vec<Range<usize>> {
    let length = (VALUES_AT_ONCE / (1 + traces.columns().len())).max(LEAST_ROWS);
    (0..traces.samples()).step_by(length).map(|first| first..traces.samples().min(first + length)).collect()
}

/// Some rows of the table, one after the other: the time, and then each trace.
fn rows(traces: &Traces, samples: Range<usize>) -> Vec<f64> {
    let width = 1 + traces.columns().len();
    let mut table = vec![0.0; samples.len() * width];
    let times: Vec<f64> = samples.clone().map(|sample| sample as f64 * traces.interval()).collect();
    let columns = traces.columns().iter().map(|column| &column[samples.clone()]);
    for (place, column) in [&times[..]].into_iter().chain(columns).enumerate() {
        table[place..].iter_mut().step_by(width).zip(column).for_each(|(cell, value)| *cell = *value);
    }
    table
}

fn csv_rows(traces: &Traces, samples: Range<usize>) -> Vec<u8> {
    let mut text = Vec::new();
    let mut digits = zmij::Buffer::new();
    for row in rows(traces, samples).chunks(1 + traces.columns().len()) {
        for (place, &value) in row.iter().enumerate() {
            text.extend_from_slice(digits.format(value).as_bytes());
            text.push(if place + 1 == row.len() { b'\n' } else { b',' });
        }
    }
    text
}

fn write_csv(file: &mut dyn Write, case: &Case, traces: &Traces) -> io::Result<()> {
    // A spreadsheet would run a cell that starts like a formula.
    let title = |name: &str, output: &str| {
        format!("{}{name}.{output}", if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" })
    };
    let titles = case.receivers.iter().flat_map(|station| traces.outputs().map(|output| title(&station.name, output)));
    csv::Writer::from_writer(&mut *file).write_record(["t".to_owned()].into_iter().chain(titles))?;
    let runs = runs_of_rows(traces);
    for some in runs.chunks(rayon::current_num_threads()) {
        let texts: Vec<Vec<u8>> = some.par_iter().map(|samples| csv_rows(traces, samples.clone())).collect();
        texts.iter().try_for_each(|text| file.write_all(text))?;
    }
    Ok(())
}

pub fn write(folder: &Folder, case: &Case, traces: &Traces) -> Result<()> {
    folder.write("traces.csv", |file| write_csv(file, case, traces))?;
    if case.outputs.npy {
        let values = runs_of_rows(traces).into_iter().flat_map(|samples| rows(traces, samples));
        let shape = [traces.samples() as u64, 1 + traces.columns().len() as u64];
        folder.write("traces.npy", |file| npy::write(file, &shape, values))?;
    }
    for (name, output) in segy_names(case).iter().zip(traces.outputs()) {
        let gather: Vec<(&[f64], &[f64])> = case
            .receivers
            .iter()
            .enumerate()
            .filter_map(|(i, station)| Some((&station.at[..], traces.get(i, output)?)))
            .collect();
        let (title, source) = (
            format!("pml: scheme {}, output {output}", case.scheme.name()),
            case.problem.source_points().next().unwrap_or_default(),
        );
        folder.write(name, |file| {
            segy::write(file, &title, segy::microseconds(traces.interval()).unwrap_or(1), source, &gather)
        })?;
    }
    Ok(())
}
