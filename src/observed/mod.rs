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

use pml_runtime::internal::Resampler;
use pml_runtime::internal::wording::number;
use pml_runtime::{Receiver, Traces};

use crate::case::{Case, Length, Trace};
use crate::error::{Error, Result};
use crate::events::Event;
use crate::run::misfit::Misfit;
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

/// What is made of a run's traces u and the observed ones d, with the weights w of the case.
#[derive(Clone, Copy, PartialEq)]
pub enum Fit {
    /// The misfit ½ Σ (w (u − d))².
    LeastSquares,
    /// One whose gradient is the migration of w² d.
    Migration,
    /// Likewise, of w² (d − u).
    MigrationOfTheRest,
}

impl Fit {
    fn residual(self, own: f64, observed: f64) -> f64 {
        match self {
            Self::LeastSquares => own - observed,
            Self::Migration => observed,
            Self::MigrationOfTheRest => observed - own,
        }
    }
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

    /// The other way: from a recording to those of a run's samples that lie within it.
    fn of_run(times: &Times, interval: f64, samples: usize) -> Self {
        let all = &times.all;
        let slack = SAME * interval;
        let own: Vec<f64> = (0..samples).map(|sample| sample as f64 * interval).collect();
        let [from, to] = [all.first(), all.last()].map(|time| time.copied().unwrap_or(f64::NAN));
        let within = own.partition_point(|&time| time < from - slack)..own.partition_point(|&time| time <= to + slack);
        let index = |&time: &f64| match all.partition_point(|&known| known <= time + slack) {
            after if after == all.len() || time < all[after - 1] + slack => (after - 1) as f64,
            after => (after - 1) as f64 + (time - all[after - 1]) / (all[after] - all[after - 1]),
        };
        let stretch = times.interval.map_or(1.0, |own| interval / own);
        let stretch = if stretch > 1.0 + SAME { stretch } else { 1.0 };
        let indices = own.get(within.clone()).unwrap_or_default().iter().map(index);
        Self { first: within.start, resampler: Resampler::at(all.len(), stretch, indices) }
    }
}

/// The trace in a column of a run with these receivers. Columns go receiver by receiver, and output by output.
fn in_column<'a>(case: &Case, run: usize, receivers: &'a [Receiver], column: usize) -> Trace<'a> {
    let outputs = case.outputs.recorded.len();
    let place = column / outputs;
    Trace { run, place, at: receivers[place].point(), output: column % outputs }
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

    /// Whether the case's weights leave any sample up to its `end`. If they or the times are at fault, the run says why.
    fn has_weight(&self, case: &Case, end: f64) -> bool {
        for (run, recordings) in self.shots.iter().enumerate() {
            let receivers = case.receivers_of(run);
            for (column, recording) in recordings.iter().enumerate() {
                let Some(Recording { times, values }) = recording else { continue };
                // A recording with no times of its own spans the run.
                let of_the_run = || Times::even(0.0, end / (values.len().max(2) - 1) as f64, values.len()).into();
                let times = &times.clone().unwrap_or_else(of_the_run).all;
                let within = &times[..times.partition_point(|&time| time <= end)];
                let which = in_column(case, run, &receivers, column);
                let are_zero = |weights: Vec<f64>| weights.iter().all(|&weight| weight == 0.0);
                if within.is_empty() || !case.weights(which, within).is_ok_and(are_zero) {
                    return true;
                }
            }
        }
        false
    }

    /// The case, with its traces sampled as finely as these are.
    pub fn applied_to(&self, mut case: Case) -> Case {
        let end = match case.length {
            Some(Length::End(end)) => Some(end),
            Some(Length::Steps(steps)) => case.dt.map(|dt| dt * steps as f64),
            None => None,
        };
        case.remarks.extend(self.remarks.iter().cloned().chain(self.remarks_on_times(end)));
        if end.is_some_and(|end| !self.has_weight(&case, end)) {
            let text = format!("no sample of {} has any weight, so the result is zero: see `[inversion]`", self.name);
            case.remarks.push(Event::Warning(text));
        }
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

    /// Refuses a recording that has no times of its own, and whose length shows that it is of another case.
    fn check_length(&self, recording: &Recording, samples: usize) -> Result<()> {
        if recording.times.is_some() || recording.values.len() == samples {
            return Ok(());
        }
        Err(Error::input(format!(
            "{} has {} samples in a trace, and the run has {samples}: give the case the same `end` and `interval`",
            self.name,
            recording.values.len()
        )))
    }

    /// All that there is to say of them.
    pub fn remarks(&self) -> &[Event] {
        &self.remarks
    }

    /// Those of some shots as `[shot][trace][sample]`, at so many times of a run. They are NaN where nothing was observed.
    pub fn at_times(&self, shots: &[usize], interval: f64, samples: usize) -> Result<Vec<f64>> {
        let mut windows: HashMap<*const Times, Window> = HashMap::new();
        let mut all = Vec::new();
        for recording in shots.iter().flat_map(|&shot| &self.shots[shot]) {
            let start = all.len();
            all.resize(start + samples, f64::NAN);
            let Some(recording) = recording else { continue };
            self.check_length(recording, samples)?;
            let Some(times) = &recording.times else {
                all[start..].copy_from_slice(&recording.values);
                continue;
            };
            let window = windows.entry(Arc::as_ptr(times)).or_insert_with(|| Window::of_run(times, interval, samples));
            let values = window.resampler.apply(&recording.values);
            all[start + window.first..][..values.len()].copy_from_slice(&values);
        }
        Ok(all)
    }

    /// The misfit of a shot's traces, over the samples that were observed.
    pub fn misfit(&self, case: &Case, fit: Fit, shot: usize, traces: &Traces) -> Result<Misfit> {
        let receivers = case.receivers_of(shot);
        let samples = traces.samples();
        let of_the_run = Arc::new(Times::even(0.0, traces.interval(), samples));
        let mut windows: HashMap<*const Times, Window> = HashMap::new();
        let mut sum = 0.0;
        let mut derivative = Vec::with_capacity(traces.columns().len() * samples);
        for (column, (trace, recording)) in traces.columns().iter().zip(&self.shots[shot]).enumerate() {
            let Some(recording @ Recording { times, values }) = recording else {
                derivative.resize(derivative.len() + samples, 0.0);
                continue;
            };
            self.check_length(recording, samples)?;
            let times = times.as_ref().unwrap_or(&of_the_run);
            let window = windows.entry(Arc::as_ptr(times)).or_insert_with(|| Window::new(times, traces));
            let mut residual = window.resampler.apply(trace);
            if residual.is_empty() {
                return Err(Error::input(format!(
                    "{}: a trace of shot {} has no sample within the run, since it starts at t = {}",
                    self.name,
                    case.number_of(shot),
                    number(times.all[0])
                )));
            }
            let which = in_column(case, shot, &receivers, column);
            let weights = case.weights(which, &times.all[window.first..][..residual.len()])?;
            for ((own, &observed), weight) in residual.iter_mut().zip(&values[window.first..]).zip(weights) {
                let weighted = if observed.is_finite() { weight * fit.residual(*own, observed) } else { 0.0 };
                sum += weighted * weighted;
                *own = weight * weighted;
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
