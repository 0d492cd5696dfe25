//! Observed traces: which of a case's each stands for, and their misfit.
//!
//! A trace is found by where it was recorded, and a sample by when. What the files lack has no weight.
//!
//! | Module | Holds |
//! |---|---|
//! | [`files`] | the traces of each format, with what it says of them |
//! | [`pairing`] | the shot and the receiver of each |
//! | [`finder`] | the search for a point |

mod files;
mod finder;
mod pairing;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use pml_runtime::Traces;
use pml_runtime::internal::Resampler;
use pml_runtime::internal::wording::number;

use crate::case::{Case, Length};
use crate::error::{Error, Result};
use crate::events::Event;
use crate::run::gradient::Misfit;
use files::{Found, Recording, Times};

/// Two intervals are the same if they are within this share. Files round them.
const SAME: f64 = 1e-6;

/// What the receivers of a case have recorded in each of its shots.
pub struct Observed {
    /// The files, for messages.
    name: String,
    paths: Vec<PathBuf>,
    /// `[shot][receiver × output]`.
    shots: Vec<Vec<Option<Recording>>>,
    /// Whether the files have a trace, live or dead, for each of those.
    is_complete: bool,
    remarks: Vec<Event>,
}

/// The way from the samples of a run to those of a recording that lie within it.
struct Window {
    first: usize,
    resampler: Resampler,
}

impl Window {
    fn new(times: &Times, traces: &Traces) -> Self {
        let last = traces.samples() as f64 - 1.0;
        let indices: Vec<f64> = times.all.iter().map(|time| time / traces.interval()).collect();
        let within = indices.partition_point(|&at| at < -SAME)..indices.partition_point(|&at| at <= last + SAME);
        let clamped = indices[within.clone()].iter().map(|at| at.clamp(0.0, last));
        Self { first: within.start, resampler: Resampler::at(traces.samples(), 1.0, clamped) }
    }
}

impl Observed {
    /// Reads the traces of a case's receivers and shots. A file of one output may be given as `OUTPUT=FILE`.
    pub fn read(arguments: &[PathBuf], case: &Case) -> Result<Self> {
        let files = files::named(arguments, case)?;
        let name = files.iter().map(|file| file.path.display().to_string()).collect::<Vec<_>>().join(", ");
        if case.receivers.is_empty() {
            return Err(Error::input(format!("{name}: the case has no `[[receiver]]` to hold them against")));
        }
        let mut remarks = Vec::new();
        let mut found: Vec<Found> = Vec::new();
        for file in &files {
            found.extend(file.read(case, &mut remarks)?);
        }
        let paired = pairing::pair(found, case).map_err(|cause| Error::input(format!("{name}: {cause}")))?;
        remarks.extend(paired.remarks.into_iter().map(|remark| crate::case::event_for(&name, remark)));
        let paths = files.into_iter().map(|file| file.path).collect();
        Ok(Self { name, paths, shots: paired.shots, is_complete: paired.is_complete, remarks })
    }

    /// Those of its files.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    fn recordings(&self) -> impl Iterator<Item = &Recording> {
        self.shots.iter().flatten().flatten()
    }

    /// What there is to say of the samples that a run to some `end` does not reach, or that hold no number.
    fn remarks_on_times(&self, end: Option<f64>) -> Vec<Event> {
        let mut remarks = Vec::new();
        let name = &self.name;
        let last_times = self.recordings().filter_map(|recording| recording.times.as_ref()?.all.last().copied());
        if let (Some(end), Some(latest)) = (end, last_times.reduce(f64::max)) {
            let [last, run] = [latest, end].map(number);
            if latest > 1.01 * end {
                let text = format!(
                    "{name}: it goes on to t = {last}, and what comes after the run's end at {run} has no weight"
                );
                remarks.push(Event::Warning(text));
            } else if latest < 0.95 * end {
                remarks.push(Event::Note(format!("{name}: it ends at t = {last}, so the run need not go on to {run}")));
            }
        }
        let gaps = self.recordings().flat_map(|recording| &recording.values).filter(|value| !value.is_finite()).count();
        if gaps > 0 {
            remarks.push(Event::Warning(format!("{name}: {gaps} samples hold no number, and have no weight")));
        }
        remarks
    }

    /// The case, with its traces sampled as finely as these are.
    pub fn applied_to(&self, mut case: Case) -> Case {
        let end = match case.length {
            Some(Length::End(end)) => Some(end),
            Some(Length::Steps(steps)) => case.dt.map(|dt| dt * steps as f64),
            None => None,
        };
        case.remarks.extend(self.remarks.iter().cloned().chain(self.remarks_on_times(end)));
        case.outputs.segy = false;
        // Samples at uneven times are taken from the run's own steps.
        let intervals =
            self.recordings().filter_map(|recording| Some(recording.times.as_ref()?.interval.unwrap_or(0.0)));
        let Some(finest) = intervals.reduce(f64::min) else { return case };
        let is_as = |other: Option<f64>| other.is_some_and(|other| (finest / other - 1.0).abs() < SAME);
        if !is_as(case.outputs.interval) {
            if case.outputs.interval.is_some() {
                case.remarks
                    .push(Event::Note(format!("the case's `interval` gives way to the times of {}", self.name)));
            }
            // An interval that is the step but for round-off must not have the traces resampled.
            case.outputs.interval = (finest > 0.0 && !is_as(case.dt)).then_some(finest);
        }
        case
    }

    /// The least-squares misfit of a shot's traces, over the samples that were observed.
    pub fn misfit(&self, shot: usize, traces: &Traces) -> Result<Misfit> {
        let samples = traces.samples();
        let of_the_run = Arc::new(Times::even(0.0, traces.interval(), samples));
        let mut windows: HashMap<*const Times, Window> = HashMap::new();
        let mut sum = 0.0;
        let mut derivative = Vec::with_capacity(traces.columns().len() * samples);
        for (trace, recording) in traces.columns().iter().zip(&self.shots[shot]) {
            let Some(Recording { times, values }) = recording else {
                derivative.resize(derivative.len() + samples, 0.0);
                continue;
            };
            // With no times of its own, only its length shows that a file is of this case.
            if times.is_none() && values.len() != samples {
                return Err(Error::input(format!(
                    "{} has {} samples in a trace, and the run has {samples}: give the case the same `end` and `interval`",
                    self.name,
                    values.len()
                )));
            }
            let times = times.as_ref().unwrap_or(&of_the_run);
            let window = windows.entry(Arc::as_ptr(times)).or_insert_with(|| Window::new(times, traces));
            let mut residual = window.resampler.apply(trace);
            if residual.is_empty() {
                return Err(Error::input(format!(
                    "{}: a trace of shot {} has no sample within the run, since it starts at t = {}",
                    self.name,
                    shot + 1,
                    number(times.all[0])
                )));
            }
            for (own, observed) in residual.iter_mut().zip(&values[window.first..]) {
                *own = if observed.is_finite() { *own - observed } else { 0.0 };
                sum += *own * *own;
            }
            derivative.extend(window.resampler.apply_transposed(&residual, samples));
        }
        Ok(Misfit::new(sum / 2.0, derivative))
    }

    /// The traces of each shot, if these are the files that a run of the case wrote.
    pub(crate) fn into_traces(self, case: &Case, interval: f64, samples: usize) -> Option<Vec<Traces>> {
        // What was taken for a dead trace is one that no wave reached.
        let column = |recording: Option<Recording>| recording.map_or(vec![0.0; samples], |own| own.values);
        let is_whole = self.is_complete && self.recordings().all(|recording| recording.values.len() == samples);
        let of_shot = |shot: Vec<Option<Recording>>| {
            Traces::from_columns(interval, &case.outputs.recorded, samples, shot.into_iter().map(column).collect())
        };
        is_whole.then(|| self.shots.into_iter().map(of_shot).collect())
    }
}
