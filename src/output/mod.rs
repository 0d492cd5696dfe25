//! What a run writes, and when.

pub mod checkpoints;
pub mod folder;
mod picture;
pub mod record;
mod report;
mod snapshots;
pub mod traces;

use pml_runtime::Simulation;
use pml_runtime::internal::Domain;

use crate::case::Case;
use crate::error::Result;
use crate::events::Reporter;
use crate::schedule::Schedule;
use folder::{CHECKPOINTS, Claim, Folder, SUMMARY};
use picture::Film;
use record::Record;
use snapshots::Snapshots;

const PICTURE: &str = "field.png";
const REPORT: &str = "report.html";

/// The files of one run.
pub struct Files<'a> {
    pub folder: Folder,
    case: &'a Case,
    schedule: Schedule,
    film: Film,
    snapshots: Snapshots,
}

/// Whether a run of a case may write a file of this name.
fn is_written(name: &str, case: &Case) -> bool {
    [SUMMARY, PICTURE].contains(&name)
        || name == REPORT && case.outputs.report
        || CHECKPOINTS.contains(&name)
        || traces::names(case).iter().any(|own| own == name)
        || case.outputs.snapshots.is_some() && snapshots::is_one(name, case.outputs.snapshot_format)
}

impl<'a> Files<'a> {
    pub fn new(folder: Folder, case: &'a Case, domain: &Domain, schedule: Schedule) -> Self {
        Self { folder, case, schedule, film: Film::new(case, domain, schedule.steps), snapshots: Snapshots::default() }
    }

    /// Takes the folder. Nothing in it is changed before this.
    pub fn claim(&mut self, claim: Claim) -> Result<()> {
        self.folder.claim(&|name| is_written(name, self.case), claim)
    }

    /// The simulation of the newest checkpoint that is whole. `at_rest` makes one to read it into.
    pub fn restore(
        &mut self,
        at_rest: &dyn Fn() -> Result<Simulation>,
        reporter: &mut Reporter<'_>,
    ) -> Result<Simulation> {
        checkpoints::restore(&self.folder, self.case, &mut self.film, at_rest, reporter)
    }

    /// The numbers of steps at whose multiples something is written.
    pub fn periods(&self) -> impl Iterator<Item = usize> + use<> {
        let outputs = &self.case.outputs;
        [outputs.snapshots, outputs.checkpoints, outputs.report.then_some(self.film.every)].into_iter().flatten()
    }

    fn is_due(&self, period: Option<usize>, step: usize) -> bool {
        period.is_some_and(|period| step.is_multiple_of(period) && step <= self.schedule.steps)
    }

    pub fn has_checkpoint_at(&self, step: usize) -> bool {
        let period = self.case.outputs.checkpoints;
        step > 0 && (self.is_due(period, step) || period.is_some() && step == self.schedule.steps)
    }

    /// Writes level 0.
    pub fn begin(&mut self, simulation: &mut Simulation) -> Result<()> {
        self.film.frames.clear();
        self.write_what_is_due(simulation, false)
    }

    /// Writes what is due at the current level. A run that is being cancelled leaves a checkpoint in any case.
    pub fn write_what_is_due(&mut self, simulation: &mut Simulation, is_cancelled: bool) -> Result<()> {
        let step = simulation.steps();
        let outputs = &self.case.outputs;
        if self.is_due(outputs.snapshots, step) {
            self.snapshots.start(&self.folder, self.case, simulation, self.schedule.dt)?;
        }
        if outputs.report && (self.is_due(Some(self.film.every), step) || step == self.schedule.steps) {
            self.film.shoot(simulation)?;
        }
        match &self.case.fingerprint {
            Some(fingerprint) if is_cancelled || self.has_checkpoint_at(step) => {
                // A run that resumes from it must find every earlier snapshot.
                self.finish_snapshots()?;
                checkpoints::save(&self.folder, simulation, fingerprint, &self.film)
            }
            _ => Ok(()),
        }
    }

    /// Waits for the snapshot that is being written.
    pub fn finish_snapshots(&mut self) -> Result<()> {
        self.snapshots.finish(&self.folder)
    }

    /// A large picture of the current level.
    pub fn picture(&self, simulation: &Simulation) -> Result<Vec<u8>> {
        self.film.still(simulation)
    }

    /// The most precious first, and the summary last: it says that the rest is whole.
    pub fn end(&self, record: &Record<'_>, picture: &[u8]) -> Result<()> {
        traces::write(&self.folder, self.case, &record.traces)?;
        self.folder.write(PICTURE, |file| file.write_all(picture))?;
        if self.case.outputs.report {
            self.folder.write(REPORT, |file| file.write_all(report::page(record, &self.film).as_bytes()))?;
        }
        self.folder.write(SUMMARY, |file| writeln!(file, "{:#}", record.summary()))
    }
}
