//! The time loop of a case that has no shots, and the end of its run.

use std::time::{Duration, Instant};

use pml_runtime::{Simulation, Snapshot};

use super::preparation::Prepared;
use super::progress::Progress;
use super::results::Results;
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::events::Reporter;
use crate::output::Files;
use crate::output::pictures::film::Film;
use crate::output::record::{Record, Status, Timing};
use crate::output::wavefields::Wavefields;

/// A small mesh takes about this many node updates, times the watch's interval, between two looks at the outside.
const NODES_PER_BURST: usize = 200_000;

/// The step at which a simulation next looks at the outside, or has one of some other `periods` end.
pub fn end_of_burst(simulation: &Simulation, periods: impl Iterator<Item = usize>) -> usize {
    let burst = simulation.watch_interval() * (NODES_PER_BURST / simulation.nodes()).clamp(1, 64);
    periods.chain([burst]).map(|period| (simulation.steps() / period + 1) * period).min().unwrap_or(usize::MAX)
}

pub fn kept_fields(case: &Case, simulation: &Simulation) -> Result<Vec<(String, Snapshot)>> {
    case.kept.iter().map(|name| Ok((name.clone(), case.placed(simulation.field(name))?))).collect()
}

impl Prepared<'_> {
    /// The record of a run that has not started.
    pub fn record(&self, reporter: &Reporter<'_>, status: Status, timing: Timing) -> Record {
        Record {
            case: self.case.clone(),
            domain: self.domain.clone(),
            limit: self.limit.clone(),
            briefing: reporter.kept.clone(),
            warnings: reporter.warnings(),
            traces: Vec::new(),
            finished_shots: Vec::new(),
            framing: self.framing.clone(),
            suspect_from: None,
            steps: self.schedule.steps,
            dt: self.schedule.dt,
            backend: self.backend,
            threads: self.threads,
            ranks: self.ranks.count(),
            arrangement: Default::default(),
            timing,
            status,
        }
    }
}

pub struct Run<'a, 'r> {
    prepared: &'a Prepared<'a>,
    simulation: Simulation,
    files: Option<Files<'a>>,
    /// There is one if there are files.
    film: Option<Film>,
    progress: Progress<'r>,
    /// The step at which this process took over.
    first_step: usize,
    stepping: Duration,
}

impl<'a, 'r> Run<'a, 'r> {
    pub fn new(
        prepared: &'a Prepared<'a>,
        simulation: Simulation,
        files: Option<Files<'a>>,
        film: Option<Film>,
        progress: Progress<'r>,
    ) -> Self {
        let first_step = simulation.steps();
        Self { prepared, simulation, files, film, progress, first_step, stepping: Duration::ZERO }
    }

    /// Steps to the end, and sums up. However the run ends, what it has recorded is written.
    pub fn finish(mut self, setup_seconds: f64) -> Result<Results> {
        let last_step = self.prepared.last_step(&self.simulation);
        let folder = self.files.as_ref().map(|files| &files.folder);
        let wavefields = Wavefields::of_run(self.prepared, folder, self.first_step > 0, &mut self.progress.reporter)?;
        if let Some(wavefields) = &wavefields {
            self.prepared.case.placed(self.simulation.film(wavefields.camera(0), last_step))?;
        }
        self.progress.start(self.first_step, last_step);
        if self.first_step == 0 {
            self.film.iter_mut().for_each(|film| film.frames.clear());
            self.keep_what_is_due(false)?;
        }
        let reached_end = self.advance_to(self.prepared.schedule.steps);
        // The fields are those of the last level asked for. The traces may need a few more.
        let film = if self.files.is_some() { self.film.as_ref() } else { None };
        let picture = film.map(|film| film.still(&self.simulation)).transpose()?;
        let fields = kept_fields(self.prepared.case, &self.simulation)?;
        let ending = reached_end.and_then(|()| self.advance_to(last_step));
        let ending = ending.and_then(|()| wavefields.as_ref().map_or(Ok(()), |own| own.finish()));
        let ending = ending.and(self.files.as_mut().map_or(Ok(()), Files::finish_snapshots));
        if let Some(growth) = ending.is_ok().then(|| self.simulation.early_growth()).flatten() {
            self.progress.reporter.warn(growth);
        }

        let mut record = self.record(Status::of(&ending), setup_seconds);
        let files = self.files.as_ref().zip(self.film.as_ref());
        if files.is_some() {
            record.warn_of_formats(&mut self.progress.reporter);
        }
        let written = files.map_or(Ok(()), |(files, film)| files.end(&record, film, picture.as_deref()));
        match (ending, written) {
            (Ok(()), Ok(())) => Ok(Results::new(record, self.film, fields, wavefields)),
            (Ok(()), Err(error)) => Err(error.with_traces(record.traces.remove(0))),
            (Err(error), written) => Err(self.explain(error, written).with_traces(record.traces.remove(0))),
        }
    }

    /// The film, if it is to have frames.
    fn animation(&mut self) -> Option<&mut Film> {
        self.film.as_mut().filter(|film| film.has_frames)
    }

    fn keep_what_is_due(&mut self, is_cancelled: bool) -> Result<()> {
        let is_due =
            |film: &&mut Film| film.has_frames && film.is_due(self.simulation.steps(), self.prepared.schedule.steps);
        self.film.as_mut().filter(is_due).map_or(Ok(()), |film| film.shoot(&self.simulation))?;
        let files = self.files.as_mut().zip(self.film.as_ref());
        files.map_or(Ok(()), |(files, film)| files.write_what_is_due(&mut self.simulation, film, is_cancelled))
    }

    fn advance_to(&mut self, end: usize) -> Result<()> {
        while self.simulation.steps() < end {
            let before = self.simulation.steps();
            self.take_burst(end)?;
            let is_cancelled = self.progress.add(self.simulation.steps() - before).is_err();
            self.keep_what_is_due(is_cancelled)?;
            if is_cancelled {
                let step = self.simulation.steps().min(self.prepared.schedule.steps);
                return Err(Error::new(ErrorKind::Cancelled, format!("stopped at step {step}")));
            }
        }
        Ok(())
    }

    /// Steps on until something is due: an output, a look at the outside, or the end.
    fn take_burst(&mut self, end: usize) -> Result<()> {
        let frames = self.animation().map(|film| film.every);
        let next = end_of_burst(&self.simulation, self.files.iter().flat_map(Files::periods).chain(frames)).min(end);
        let start = Instant::now();
        let mut result = self.simulation.advance(next - self.simulation.steps());
        // No checkpoint and no final result is made of a field that has blown up.
        if next == end || self.files.as_ref().is_some_and(|files| files.has_checkpoint_at(next)) {
            result = result.and_then(|()| self.simulation.check());
        }
        self.stepping += start.elapsed();
        self.prepared.case.placed(result)
    }

    fn record(&self, status: Status, setup_seconds: f64) -> Record {
        let steps = self.simulation.steps().min(self.prepared.schedule.steps);
        let steps_taken = self.simulation.steps() - self.first_step;
        let timing = Timing { setup_seconds, loop_seconds: self.stepping.as_secs_f64(), steps_taken };
        Record {
            traces: vec![self.prepared.finished(&self.simulation, steps, matches!(status, Status::Unstable(_)))],
            suspect_from: self.simulation.suspect_from(),
            arrangement: self.simulation.arrangement(),
            steps,
            ..self.prepared.record(&self.progress.reporter, status, timing)
        }
    }

    /// The error of a run that ended early, with what became of its results.
    fn explain(&self, error: Error, written: Result<()>) -> Error {
        let Some(files) = &self.files else { return error };
        let folder = files.folder.path.display();
        match (error.kind(), written) {
            (ErrorKind::BlowUp, Ok(())) => error.and(format!("note: the traces so far are in {folder}")),
            (ErrorKind::BlowUp, Err(failure)) => failure.and(format!("note: {}", error.cause())),
            (ErrorKind::Cancelled, Ok(())) if self.prepared.case.fingerprint.is_some() => {
                let cause = format!("{} and saved in {folder}: add `--resume` to go on", error.cause());
                Error::new(ErrorKind::Cancelled, cause)
            }
            (ErrorKind::Cancelled, Err(failure)) => failure,
            _ => error,
        }
    }
}
