//! A run from its case to its results: `preparation` decides, `stepping` steps and records, `results` sums up.

pub mod briefing;
mod preparation;
pub mod results;
mod stepping;

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use pml_runtime::Simulation;
use pml_runtime::internal::Ranks;

use crate::case::Case;
use crate::error::{Error, Result};
use crate::events::{Event, Reporter};
use crate::kernels::Backend;
use crate::output::Files;
use crate::output::folder::{Claim, Folder};
use crate::schedule::OverLimit;
use preparation::{Prepared, Wishes};
use results::Results;
use stepping::Run;

/// How a case is to be run.
///
/// ```
/// use std::sync::atomic::{AtomicBool, Ordering};
/// use pml_waves::{Case, ErrorKind, Event};
///
/// let case = Case::load("examples/corner.toml")?.steps(1_000_000);
/// let cancel = AtomicBool::new(false);
/// let listener = |event: &Event| match event {
///     Event::Progress { done, .. } => cancel.store(*done >= 100, Ordering::Relaxed),
///     other => eprintln!("{other}"),
/// };
/// let error = case.runner().threads(1).on_event(listener).cancel_on(&cancel).run().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Cancelled);
/// assert!(error.traces().unwrap().samples() > 100);
/// # Ok::<(), pml_waves::Error>(())
/// ```
#[must_use]
pub struct Runner<'a> {
    case: &'a Case,
    threads: usize,
    backend: Backend,
    is_forced: bool,
    folder: Option<PathBuf>,
    resumes: bool,
    reporter: Reporter<'a>,
    cancel: Option<&'a AtomicBool>,
    ranks: Ranks,
}

impl Case {
    /// Runs it on all cores. Nothing is written and nothing is printed.
    pub fn run(&self) -> Result<Results> {
        self.runner().run()
    }

    /// A run with more choices.
    pub fn runner(&self) -> Runner<'_> {
        Runner {
            case: self,
            threads: rayon::current_num_threads(),
            backend: Backend::default(),
            is_forced: false,
            folder: None,
            resumes: false,
            reporter: Reporter::silent(),
            cancel: None,
            ranks: Ranks::ALONE,
        }
    }
}

impl<'a> Runner<'a> {
    /// Steps on at most this many threads. The results do not depend on it. The set-up uses the caller's rayon pool.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: threads.max(1), ..self }
    }

    /// Chooses what takes the steps.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// As `--force`: runs even if the step is over the limit, or the folder holds an unfinished run.
    pub fn force(self) -> Self {
        Self { is_forced: true, ..self }
    }

    /// As `--out`: also writes the traces, the summary and whatever else the case asks for into a folder.
    pub fn write_to(self, folder: impl Into<PathBuf>) -> Self {
        Self { folder: Some(folder.into()), ..self }
    }

    /// As `--resume`: goes on from the checkpoint in that folder. Only a case that was read from text has checkpoints.
    pub fn resume(self) -> Self {
        Self { resumes: true, ..self }
    }

    /// Calls a listener with the briefing, each warning and the progress, on the thread that calls [`Self::run`].
    pub fn on_event(self, listener: impl FnMut(&Event) + 'a) -> Self {
        Self { reporter: Reporter::new(listener), ..self }
    }

    /// Ends the run soon after the flag is set, with a checkpoint if there is a folder.
    pub fn cancel_on(self, flag: &'a AtomicBool) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Shares the run among the ranks of an MPI job. Each of them must do the same.
    #[doc(hidden)]
    pub fn on_ranks(self, ranks: Ranks) -> Self {
        Self { ranks, ..self }
    }

    /// Runs the case. If it ends early, the error holds the traces so far.
    pub fn run(mut self) -> Result<Results> {
        let start = Instant::now();
        let folder = self.folder.take().map(|path| Folder::new(path, self.ranks));
        let prepared = Prepared::new(self.case, &self.wishes(folder.as_ref())?, &mut self.reporter)?;
        let mut files = folder.map(|folder| Files::new(folder, self.case, &prepared.domain, prepared.schedule));
        let simulation = self.first_state(&prepared, files.as_mut())?;
        if let Some(files) = &mut files {
            files.claim(self.claim())?;
        }
        let run = Run::new(&prepared, simulation, files, self.cancel, self.reporter);
        run.finish(self.case.reading_seconds + start.elapsed().as_secs_f64())
    }

    fn claim(&self) -> Claim {
        match (self.resumes, self.is_forced) {
            (true, _) => Claim::Resume,
            (false, true) => Claim::Overwrite,
            (false, false) => Claim::Fresh,
        }
    }

    fn wishes<'f>(&self, folder: Option<&'f Folder>) -> Result<Wishes<'f>> {
        if self.resumes && folder.is_none() {
            return Err(Error::input("a run can resume only from a folder: call `write_to` too"));
        }
        Ok(Wishes {
            backend: self.backend,
            // The step of a saved run was accepted when that run began.
            over_limit: if self.is_forced || self.resumes { OverLimit::Warn } else { OverLimit::Refuse },
            resume_from: folder.filter(|_| self.resumes),
            threads: self.threads,
            ranks: self.ranks,
        })
    }

    /// The simulation at rest, or as the checkpoint has it.
    fn first_state(&mut self, prepared: &Prepared<'_>, files: Option<&mut Files<'_>>) -> Result<Simulation> {
        let Some(files) = files.filter(|_| self.resumes) else { return prepared.simulation() };
        let simulation = files.restore(&|| prepared.simulation(), &mut self.reporter)?;
        if simulation.steps() > prepared.last_step(&simulation) {
            let step = simulation.steps();
            return Err(Error::input(format!("the checkpoint is at step {step}, past the end of this case")));
        }
        Ok(simulation)
    }
}
