//! A run from its case to its results.
//!
//! | When | Modules |
//! |---|---|
//! | before | `preparation` decides, `memory` counts, `briefing` tells, and `doubts` and `points` warn |
//! | during | `stepping` takes a single run; `survey`, `gradient` and `born` take shots, which `sharing` deals out |
//! | after | `results` sums up |

mod born;
pub mod briefing;
pub mod doubts;
pub mod gradient;
pub mod memory;
pub mod misfit;
mod points;
pub mod preparation;
mod progress;
pub mod results;
mod sharing;
mod stepping;
mod survey;
mod variables;

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use pml_runtime::Simulation;
use pml_runtime::internal::Ranks;

use crate::case::Case;
use crate::error::{Error, Result};
use crate::events::{Event, Reporter};
use crate::kernels::Backend;
use crate::output::folder::{Claim, Folder};
use crate::output::pictures::film::Film;
use crate::output::{self, Files, checkpoints};
use crate::schedule::OverLimit;
use preparation::{Prepared, Wishes};
use progress::Progress;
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
    is_filmed: bool,
    /// For the checkpoints of a gradient.
    memory: Option<f64>,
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
            is_filmed: false,
            memory: None,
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

    /// Takes the frames of the report's animation, even if there is no folder to write that to.
    #[doc(hidden)]
    pub fn filmed(self) -> Self {
        Self { is_filmed: true, ..self }
    }

    /// Shares the run among the ranks of an MPI job. Each of them must do the same.
    #[doc(hidden)]
    pub fn on_ranks(self, ranks: Ranks) -> Self {
        Self { ranks, ..self }
    }

    /// As `--dry-run`: checks and reports all that [`Self::run`] does before its first step, and writes no results.
    pub fn dry_run(mut self) -> Result<()> {
        let folder = self.folder.take().map(|path| Folder::new(path, self.ranks));
        let wishes = self.wishes(folder.as_ref())?;
        Prepared::new(
            &*self.ranks.agree(checkpoints::as_saved(self.case, wishes.resume_from))?,
            &wishes,
            &mut self.reporter,
        )?;
        folder.map_or(Ok(()), |folder| folder.check(&|name| output::is_written(name, self.case), self.claim()))
    }

    /// The interval and the number of the samples that its traces will have.
    #[doc(hidden)]
    pub fn sampling(mut self) -> Result<(f64, usize)> {
        let prepared = Prepared::new(self.case, &self.wishes(None)?, &mut self.reporter)?;
        Ok((prepared.interval, prepared.samples()))
    }

    /// Runs the case. If one that has no shots ends early, the error holds the traces so far.
    pub fn run(mut self) -> Result<Results> {
        let start = Instant::now();
        let folder = self.folder.take().map(|path| Folder::new(path, self.ranks));
        let wishes = self.wishes(folder.as_ref())?;
        let case = &*self.ranks.agree(checkpoints::as_saved(self.case, wishes.resume_from))?;
        let setup_seconds = || case.reading_seconds + start.elapsed().as_secs_f64();
        let prepared = Prepared::new(case, &wishes, &mut self.reporter)?;
        let mut files = folder.map(|folder| Files::new(folder, case, &prepared.domain, prepared.schedule));
        let claim = self.claim();
        if case.is_survey() {
            let progress = Progress::new(self.reporter, self.cancel, self.ranks);
            let results = survey::run(&prepared, files, claim, self.is_filmed, progress, setup_seconds());
            return results.map_err(|error| prepared.with_advice(error));
        }
        let is_filmed = files.is_some() || self.is_filmed && case.outputs.report;
        let mut film = is_filmed.then(|| Film::new(case, &prepared.domain, prepared.schedule.steps));
        let simulation = self.first_state(&prepared, files.as_ref().zip(film.as_mut()))?;
        files.as_mut().map_or(Ok(()), |files| files.claim(claim))?;
        let progress = Progress::new(self.reporter, self.cancel, self.ranks);
        Run::new(&prepared, simulation, files, film, progress)
            .finish(setup_seconds())
            .map_err(|error| prepared.with_advice(error))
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
            resume_from: if self.resumes { folder } else { None },
            threads: self.threads,
            ranks: self.ranks,
        })
    }

    /// The simulation at rest, or as the checkpoint has it.
    fn first_state(&mut self, prepared: &Prepared<'_>, saved: Option<(&Files<'_>, &mut Film)>) -> Result<Simulation> {
        let at_rest = || prepared.simulation(0, prepared.threads, prepared.ranks);
        let (true, Some((files, film))) = (self.resumes, saved) else { return at_rest() };
        let simulation = checkpoints::restore(&files.folder, self.case, film, &at_rest, &mut self.reporter)?;
        if simulation.steps() > prepared.last_step(&simulation) {
            let step = simulation.steps();
            return Err(Error::input(format!("the checkpoint is at step {step}, past the end of this case")));
        }
        Ok(simulation)
    }
}
