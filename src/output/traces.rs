//! Traces as CSV, NumPy and SEG-Y.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::ops::Range;

use pml_runtime::internal::formats::{npy, segy};
use pml_runtime::internal::wording::{AXES, number};
use pml_runtime::{Subject, Traces};
use rayon::prelude::*;

use super::folder::Folder;
use crate::case::{Case, Shot};
use crate::error::Result;
use crate::events::Reporter;
use crate::schedule::Schedule;

/// A run of rows has about so many values, and enough rows to use all of each cache line of a trace.
const VALUES_AT_ONCE: usize = 1 << 16;
const LEAST_ROWS: usize = 8;
const MOST_SAMPLES_IN_A_STEP: f64 = 1e3;
/// The advice where SEG-Y's shortest interval is too long.
pub const FOR_FAST_WAVES: &str = "for waves this fast, write \"npy\" in its place; or give the case in milliseconds \
    or microseconds, which SEG-Y then takes for seconds, as programs for ultrasound and radar do";

/// The file for each output. Only a name that the language allows for a field gets into one.
pub fn segy_names(case: &Case) -> Vec<String> {
    let outputs = &case.outputs.recorded;
    let name = |output: &String| if outputs.len() == 1 { "traces.sgy".into() } else { format!("traces_{output}.sgy") };
    if case.outputs.segy { outputs.iter().map(name).collect() } else { Vec::new() }
}

/// The files of a case's traces.
pub fn names(case: &Case) -> Vec<String> {
    let tables = [(case.outputs.csv, "traces.csv"), (case.outputs.npy, "traces.npy")];
    tables
        .into_iter()
        .filter(|(is_wanted, _)| *is_wanted)
        .map(|(_, name)| name.into())
        .chain(segy_names(case))
        .collect()
}

/// The samples in each trace.
pub fn samples(schedule: Schedule, interval: f64) -> f64 {
    (schedule.end() / interval + 1e-9).floor() + 1.0
}

/// The time between two samples, after refusing traces that a format cannot hold.
pub fn interval(case: &Case, schedule: Schedule, reporter: &mut Reporter<'_>) -> Result<f64> {
    let Schedule { dt, steps } = schedule;
    let refuse = |cause: String| Err(case.origin.about(Subject::File, &cause));
    let mut interval = case.outputs.interval.unwrap_or(dt);
    if case.outputs.segy && segy::microseconds(interval).is_none() {
        if case.outputs.interval.is_some() || dt < 1e-6 {
            let (most, asked) = (segy::MOST, number(interval));
            let way = if interval < 1e-6 { FOR_FAST_WAVES } else { "set `interval` to one" };
            return refuse(format!("SEG-Y holds an interval of 1 to {most} whole microseconds, not {asked} s: {way}"));
        }
        interval = (dt * 1e6).floor().min(32_000.0) / 1e6;
        reporter
            .note(format!("the traces are sampled every {} s, since SEG-Y takes whole microseconds", number(interval)));
    }
    let samples = samples(schedule, interval);
    if case.outputs.segy && samples > segy::MOST as f64 {
        return refuse(format!(
            "SEG-Y holds {} samples in a trace, and these have {}: set a longer `interval`",
            segy::MOST,
            number(samples)
        ));
    }
    if samples > MOST_SAMPLES_IN_A_STEP * (steps + 1) as f64 {
        return refuse(format!(
            "traces of {} samples in {steps} steps hold nothing more: take fewer samples",
            number(samples)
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

/// Each row starts with `before`.
fn csv_rows(traces: &Traces, samples: Range<usize>, before: &str) -> Vec<u8> {
    let mut text = Vec::new();
    let mut digits = zmij::Buffer::new();
    for row in rows(traces, samples).chunks(1 + traces.columns().len()) {
        text.extend_from_slice(before.as_bytes());
        for (place, &value) in row.iter().enumerate() {
            text.extend_from_slice(digits.format(value).as_bytes());
            text.push(if place + 1 == row.len() { b'\n' } else { b',' });
        }
    }
    text
}

/// In a survey each row starts with the number of its shot, and the position of that.
fn write_csv(file: &mut dyn Write, case: &Case, runs: &[Traces]) -> io::Result<()> {
    let of_shots = if case.is_survey() { shot_titles(case) } else { Vec::new() };
    let titles = of_shots.into_iter().chain(["t".to_owned()]).chain(titles(case));
    csv::Writer::from_writer(&mut *file).write_record(titles)?;
    for (run, traces) in runs.iter().enumerate() {
        let start = |shot: &Shot| shot.at.iter().fold(format!("{},", shot.number), |text, x| format!("{text}{x},"));
        let before = case.shots.get(run).map(start).unwrap_or_default();
        for some in runs_of_rows(traces).chunks(rayon::current_num_threads()) {
            let texts: Vec<Vec<u8>> =
                some.par_iter().map(|samples| csv_rows(traces, samples.clone(), &before)).collect();
            texts.iter().try_for_each(|text| file.write_all(text))?;
        }
    }
    Ok(())
}

/// The titles of a shot's number and of its coordinates.
pub fn shot_titles(case: &Case) -> Vec<String> {
    let of_axes = AXES[..case.problem.dimension()].iter().map(|axis| format!("shot_{axis}"));
    ["shot".into()].into_iter().chain(of_axes).collect()
}

/// The title of each trace in a table.
pub fn titles(case: &Case) -> impl Iterator<Item = String> {
    // A spreadsheet would run a cell that starts like a formula.
    let title = |name: &str, output: &str| {
        format!("{}{name}.{output}", if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" })
    };
    case.receivers
        .iter()
        .flat_map(move |station| case.outputs.recorded.iter().map(move |output| title(&station.name, output)))
}

fn write_npy(file: &mut dyn Write, case: &Case, runs: &[Traces]) -> io::Result<()> {
    let values =
        runs.iter().flat_map(|traces| runs_of_rows(traces).into_iter().flat_map(|samples| rows(traces, samples)));
    let shape = [runs.len(), runs[0].samples(), 1 + runs[0].columns().len()].map(|length| length as u64);
    npy::write(file, &shape[usize::from(!case.is_survey())..], values)
}

/// Does some work with the gather of one output.
fn with_gather<T>(
    case: &Case,
    runs: &[Traces],
    output: &str,
    work: impl FnOnce(segy::Heading<'_>, &[segy::Trace<'_>]) -> T,
) -> T {
    let ground = case.ground();
    let top = ground.top(None).ok();
    let on_map = |at: &[f64]| case.chart().on_map(ground.upright(at));
    let from = |run: usize| on_map(case.shot_point(run).unwrap_or_default());
    let receivers = |run: usize| case.receivers_of(run).iter().map(|own| on_map(own.point())).collect();
    let points: Vec<(Vec<f64>, Vec<Vec<f64>>)> = (0..runs.len()).map(|run| (from(run), receivers(run))).collect();
    let mut gather = Vec::new();
    for (run, ((from, receivers), traces)) in points.iter().zip(runs).enumerate() {
        let above = case.shot_point(run).and_then(|at| top.as_ref()?.at(at.split_last()?.1).ok());
        let surface = above.map(|top| ground.upright(&[top])[0]).or(from.last().copied()).unwrap_or(0.0);
        let shot = case.number_of(run) as usize;
        // An absent receiver has no coordinates, and gets no trace.
        for (index, at) in receivers.iter().enumerate().filter(|(_, at)| !at.is_empty()) {
            let values = traces.get(index, output).unwrap_or_default();
            gather.push(segy::Trace { shot, receiver: index + 1, from, surface, at, values });
        }
    }
    let heading = segy::Heading {
        title: &format!("pml: scheme {}, output {output}", case.scheme.name()),
        interval: segy::microseconds(runs[0].interval()).unwrap_or(1),
        metres: case.outputs.metres().unwrap_or(1.0),
    };
    work(heading, &gather)
}

/// What a reader of the files of these traces would not expect.
pub fn doubts(case: &Case, runs: &[Traces]) -> BTreeSet<String> {
    let outputs = segy_names(case).into_iter().zip(&case.outputs.recorded);
    outputs.flat_map(|(_, output)| with_gather(case, runs, output, segy::doubts)).collect()
}

/// Writes the traces of every run, of which there is at least one.
pub fn write(folder: &Folder, case: &Case, runs: &[Traces]) -> Result<()> {
    if case.outputs.csv {
        folder.write("traces.csv", |file| write_csv(file, case, runs))?;
    }
    if case.outputs.npy {
        folder.write("traces.npy", |file| write_npy(file, case, runs))?;
    }
    for (name, output) in segy_names(case).into_iter().zip(&case.outputs.recorded) {
        folder.write(&name, |file| with_gather(case, runs, output, |heading, all| segy::write(file, heading, all)))?;
    }
    Ok(())
}
