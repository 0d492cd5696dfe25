//! The time loop, and the end of a run.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use pml_runtime::{Simulation, Snapshot, Traces};

use super::preparation::Prepared;
use super::results::Results;
use crate::error::{Error, ErrorKind, Result};
use crate::events::{Event, Reporter};
use crate::output::Files;
use crate::output::record::{Record, Status, Timing};

/// A small mesh takes about this many node updates, times the watch's interval, between two looks at the outside.
const NODES_PER_BURST: usize = 200_000;

pub struct Run<'a, 'r> {
    prepared: &'a Prepared<'a>,
    simulation: Simulation,
    files: Option<Files<'a>>,
    cancel: Option<&'a AtomicBool>,
    reporter: Reporter<'r>,
    /// The step at which this process took over.
    first_step: usize,
    stepping: Duration,
}

impl<'a, 'r> Run<'a, 'r> {
    pub fn new(
        prepared: &'a Prepared<'a>,
        simulation: Simulation,
        files: Option<Files<'a>>,
        cancel: Option<&'a AtomicBool>,
        reporter: Reporter<'r>,
    ) -> Self {
        let first_step = simulation.steps();
        Self { prepared, simulation, files, cancel, reporter, first_step, stepping: Duration::ZERO }
    }

    /// Steps to the end, and sums up. However the run ends, what it has recorded is written.
    pub fn finish(mut self, setup_seconds: f64) -> Result<Results> {
        self.report_progress();
        if let Some(files) = self.files.as_mut().filter(|_| self.first_step == 0) {
            files.begin(&mut self.simulation)?;
        }
        let reached_end = self.advance_to(self.prepared.schedule.steps);
        // The fields are those of the last level asked for. The traces may need a few more.
        let picture = self.files.as_ref().map(|files| files.picture(&self.simulation)).transpose()?;
        let fields = self.kept_fields()?;
        let ending = reached_end.and_then(|()| self.advance_to(self.prepared.last_step(&self.simulation)));
        let ending = ending.and(self.files.as_mut().map_or(Ok(()), Files::finish_snapshots));
        if let Some(growth) = ending.is_ok().then(|| self.simulation.early_growth()).flatten() {
            self.reporter.warn(growth);
        }

        let record = self.record(Status::of(&ending), setup_seconds);
        let written = self.files.as_ref().zip(picture).map_or(Ok(()), |(files, picture)| files.end(&record, &picture));
        match (ending, written) {
            (Ok(()), Ok(())) => Ok(Results::new(record, fields)),
            (Ok(()), Err(error)) => Err(error.with_traces(record.traces)),
            (Err(error), written) => Err(self.explain(error, written).with_traces(record.traces)),
        }
    }

    fn report_progress(&mut self) {
        let total = self.prepared.last_step(&self.simulation);
        self.reporter.report(Event::Progress { done: self.simulation.steps(), total });
    }

    fn advance_to(&mut self, end: usize) -> Result<()> {
        while self.simulation.steps() < end {
            self.take_burst(end)?;
            self.report_progress();
            let is_cancelled = self.is_cancelled();
            if let Some(files) = &mut self.files {
                files.write_what_is_due(&mut self.simulation, is_cancelled)?;
            }
            if is_cancelled {
                let step = self.simulation.steps().min(self.prepared.schedule.steps);
                return Err(Error::new(ErrorKind::Cancelled, format!("stopped at step {step}")));
            }
        }
        Ok(())
    }

    /// Steps on until something is due: an output, a look at the outside, or the end.
    fn take_burst(&mut self, end: usize) -> Result<()> {
        let step = self.simulation.steps();
        let burst = self.simulation.watch_interval() * (NODES_PER_BURST / self.simulation.nodes()).clamp(1, 64);
        let periods = self.files.iter().flat_map(Files::periods).chain([burst]);
        let next = periods.map(|period| (step / period + 1) * period).fold(end, usize::min);

        let start = Instant::now();
        let mut result = self.simulation.advance(next - step);
        // No checkpoint and no final result is made of a field that has blown up.
        if next == end || self.files.as_ref().is_some_and(|files| files.has_checkpoint_at(next)) {
            result = result.and_then(|()| self.simulation.check());
        }
        self.stepping += start.elapsed();
        self.prepared.case.placed(result)
    }

    /// Whether any rank has been told to stop.
    fn is_cancelled(&self) -> bool {
        let is_set = self.cancel.is_some_and(|flag| flag.load(Ordering::Relaxed));
        let mut anywhere = [f64::from(u8::from(is_set))];
        self.prepared.ranks.greatest(&mut anywhere);
        anywhere[0] > 0.0
    }

    fn kept_fields(&self) -> Result<Vec<(String, Snapshot)>> {
        let case = self.prepared.case;
        case.kept.iter().map(|name| Ok((name.clone(), case.placed(self.simulation.field(name))?))).collect()
    }

    /// The traces up to a step, as the case wants them.
    fn traces(&self, status: &Status, steps: usize) -> Traces {
        let mut traces = self.simulation.traces().truncated(usize::MAX);
        // The removal would spread a blow-up over the whole of each trace.
        if let Some(removal) = self.prepared.removal.filter(|_| !matches!(status, Status::Unstable(_))) {
            traces = removal.remove(&traces);
        }
        traces = traces.truncated(steps + 1);
        let interval = self.prepared.interval;
        if interval == self.prepared.schedule.dt { traces } else { traces.resampled(interval) }
    }

    fn record(&self, status: Status, setup_seconds: f64) -> Record<'a> {
        let prepared = self.prepared;
        let steps = self.simulation.steps().min(prepared.schedule.steps);
        Record {
            case: prepared.case,
            domain: &prepared.domain,
            limit: &prepared.limit,
            briefing: self.reporter.kept.clone(),
            warnings: self.reporter.warnings(),
            traces: self.traces(&status, steps),
            suspect_from: self.simulation.suspect_from(),
            dt: prepared.schedule.dt,
            backend: prepared.backend,
            threads: prepared.threads,
            ranks: prepared.ranks.count(),
            arrangement: self.simulation.arrangement(),
            timing: Timing {
                setup_seconds,
                loop_seconds: self.stepping.as_secs_f64(),
                steps_taken: self.simulation.steps() - self.first_step,
            },
            status,
            steps,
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
