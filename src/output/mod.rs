//! What a run writes, and when.

pub mod checkpoints;
pub mod folder;
pub mod gradient;
pub mod pictures;
pub mod record;
pub mod report;
pub mod shots;
pub mod snapshots;
pub mod traces;
pub mod wavefields;

use std::sync::Arc;

use pml_runtime::Simulation;
use pml_runtime::internal::Domain;

use crate::case::Case;
use crate::error::Result;
use crate::schedule::Schedule;
use folder::{CHECKPOINTS, Claim, Folder, SUMMARY};
use pictures::film::Film;
use pictures::gather;
use record::{Record, Status};
use snapshots::Snapshots;

pub const PICTURE: &str = "field.png";
const MOVIE: &str = "movie.gif";
const REPORT: &str = "report.html";

/// The files of one run.
pub struct Files<'a> {
    pub folder: Folder,
    case: &'a Case,
    schedule: Schedule,
    snapshots: Snapshots,
}

/// Whether a run of a case may write a file of this name.
pub fn is_written(name: &str, case: &Case) -> bool {
    [SUMMARY, PICTURE].contains(&name)
        || name == REPORT && case.outputs.report
        || name == MOVIE && case.outputs.movie.is_some()
        || [gather::names(case), wavefields::names_of(wavefields::FORWARD, case)].concat().iter().any(|own| own == name)
        || CHECKPOINTS.contains(&name)
        || case.is_survey() && folder::is_of_a_shot(name)
        || snapshots::of_materials(case).is_some_and(|own| own == name)
        || traces::names(case).iter().any(|own| own == name)
        || case.outputs.snapshots.is_some() && snapshots::is_one(name, case.outputs.snapshot_format)
}

impl<'a> Files<'a> {
    pub fn new(folder: Folder, case: &'a Case, domain: &Domain, schedule: Schedule) -> Self {
        Self { folder, case, schedule, snapshots: Snapshots::new(Arc::new(domain.clone())) }
    }

    /// Takes the folder. Nothing in it is changed before this.
    pub fn claim(&mut self, claim: Claim) -> Result<()> {
        self.folder.claim(&|name| is_written(name, self.case), claim)?;
        self.snapshots.write_materials(&self.folder, self.case)
    }

    /// The numbers of steps at whose multiples something is written.
    pub fn periods(&self) -> impl Iterator<Item = usize> + use<> {
        [self.case.outputs.snapshots, self.case.outputs.checkpoints].into_iter().flatten()
    }

    fn is_due(&self, period: Option<usize>, step: usize) -> bool {
        period.is_some_and(|period| step.is_multiple_of(period) && step <= self.schedule.steps)
    }

    pub fn has_checkpoint_at(&self, step: usize) -> bool {
        let period = self.case.outputs.checkpoints;
        step > 0 && (self.is_due(period, step) || period.is_some() && step == self.schedule.steps)
    }

    /// Writes what is due at the current level. A run that is being cancelled leaves a checkpoint in any case.
    pub fn write_what_is_due(&mut self, simulation: &mut Simulation, film: &Film, is_cancelled: bool) -> Result<()> {
        let step = simulation.steps();
        if self.is_due(self.case.outputs.snapshots, step) {
            self.snapshots.start(&self.folder, self.case, simulation, self.schedule.dt)?;
        }
        if (is_cancelled || self.has_checkpoint_at(step))
            && let Some(tag) = self.case.tag(self.case.problem.edition())
        {
            // A run that resumes from it must find every earlier snapshot.
            self.finish_snapshots()?;
            checkpoints::save(&self.folder, simulation, &tag, film)?;
        }
        Ok(())
    }

    /// Waits for the snapshot that is being written.
    pub fn finish_snapshots(&mut self) -> Result<()> {
        self.snapshots.finish(&self.folder)
    }

    /// The most precious first, and the summary last: it says that the rest is whole.
    pub fn end(&self, record: &Record, film: &Film, picture: Option<&[u8]>) -> Result<()> {
        if !self.case.is_survey() || matches!(record.status, Status::Ok) {
            traces::write(&self.folder, self.case, &record.traces)?;
        }
        // Only the leader knows whether there is a picture.
        self.folder.on_the_leader(|| {
            picture.map_or(Ok(()), |png| self.folder.write_alone(PICTURE, None, |file| file.write_all(png)))
        })?;
        self.folder.on_the_leader(|| {
            // A survey that had already ended has no frames any more, and the report that it wrote then has them.
            let is_better =
                record.timing.steps_taken == 0 && film.frames.is_empty() && self.folder.file(REPORT).exists();
            if self.case.outputs.movie.is_some() && !film.frames.is_empty() {
                self.folder.write_alone(MOVIE, None, |file| film.write_movie(&record.domain, file))?;
            }
            if !self.case.outputs.report || is_better {
                return Ok(());
            }
            let gathers = gather::of_each_output(self.case, &record.traces[0]);
            for (name, png) in gather::names(self.case).iter().zip(&gathers) {
                self.folder.write_alone(name, None, |file| file.write_all(png))?;
            }
            self.folder.write_alone(REPORT, None, |file| file.write_all(report::page(record, film).as_bytes()))
        })?;
        self.folder.write(SUMMARY, |file| writeln!(file, "{:#}", record.summary()))
    }
}
