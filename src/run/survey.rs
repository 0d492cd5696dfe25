//! The run of a case that has shots. Each is saved as it ends, and the gather is written when all have.

use std::sync::Arc;
use std::time::Instant;

use pml_runtime::internal::Arrangement;
use pml_runtime::{Simulation, Snapshot, Traces};

use super::preparation::Prepared;
use super::progress::Progress;
use super::results::Results;
use super::sharing::{Desk, Sharing};
use super::stepping::{end_of_burst, kept_fields};
use crate::error::{Error, ErrorKind, Result};
use crate::output::folder::{Claim, Folder};
use crate::output::pictures::film::{Film, Frame};
use crate::output::record::{Record, Status, Timing};
use crate::output::shots::{self, ShotFiles};
use crate::output::wavefields::Wavefields;
use crate::output::{Files, PICTURE};

/// What only the first shot gives.
#[derive(Default)]
struct Pictures {
    film: Option<Film>,
    still: Option<Vec<u8>>,
    fields: Vec<(String, Snapshot)>,
}

struct Shot {
    traces: Traces,
    growth: Option<String>,
    arrangement: Arrangement,
    steps: usize,
    pictures: Option<Pictures>,
}

/// What is to be seen of the shots. Only the first has pictures.
#[derive(Clone, Copy)]
struct Wanted<'a> {
    film: bool,
    still: bool,
    /// Where the wavefield of every shot goes.
    wavefields: Option<&'a Arc<Wavefields>>,
}

/// Takes the steps of a run up to some level, with any frames of a film.
pub fn advance_to<T>(
    prepared: &Prepared<'_>,
    simulation: &mut Simulation,
    run: usize,
    end: usize,
    mut film: Option<&mut Film>,
    desk: &mut dyn Desk<T>,
) -> Result<()> {
    loop {
        let step = simulation.steps();
        film.as_mut().filter(|film| film.is_due(step, end)).map_or(Ok(()), |film| film.shoot(simulation))?;
        if step >= end {
            return prepared.case.placed_in(run, simulation.check());
        }
        let steps = end_of_burst(simulation, film.iter().map(|film| film.every)).min(end) - step;
        prepared.case.placed_in(run, simulation.advance(steps))?;
        desk.stepped(steps)?;
    }
}

fn shoot(
    prepared: &Prepared<'_>,
    simulation: &mut Simulation,
    run: usize,
    wanted: Wanted<'_>,
    desk: &mut dyn Desk<Shot>,
) -> Result<Shot> {
    let case = prepared.case;
    let steps = prepared.schedule.steps;
    let mut film = (run == 0 && wanted.film).then(|| Film::new(case, &prepared.domain, steps));
    if let Some(wavefields) = wanted.wavefields {
        case.placed(simulation.film(wavefields.camera(run), prepared.last_step(simulation)))?;
    }
    advance_to(prepared, simulation, run, steps, film.as_mut().filter(|film| film.has_frames), desk)?;
    let mut pictures = None;
    if run == 0 {
        let still = match &film {
            Some(film) if wanted.still => Some(film.still(simulation)?),
            _ => None,
        };
        pictures = Some(Pictures { film, still, fields: kept_fields(case, simulation)? });
    }
    advance_to(prepared, simulation, run, prepared.last_step(simulation), None, desk)?;
    Ok(Shot {
        traces: prepared.finished(simulation, steps, false),
        growth: simulation.early_growth(),
        arrangement: simulation.arrangement(),
        steps: simulation.steps(),
        pictures,
    })
}

struct Survey<'a, 'r> {
    prepared: &'a Prepared<'a>,
    progress: Progress<'r>,
    folder: Option<&'a Folder>,
    saved: Option<ShotFiles<'a>>,
    /// Those of each shot that has ended.
    traces: Vec<Option<Traces>>,
    growth: Option<String>,
    arrangement: Arrangement,
    steps_taken: usize,
    pictures: Pictures,
    /// Those of the first shot, if an earlier run took them.
    saved_frames: Vec<Frame>,
}

impl Desk<Shot> for Survey<'_, '_> {
    fn stepped(&mut self, steps: usize) -> Result<()> {
        self.progress.add(steps)
    }

    fn deliver(&mut self, run: usize, shot: Shot) -> Result<()> {
        // Ranks that ran the shot together all have it.
        let together = self.progress.ranks;
        together.agree(if together.leads() { self.save(run, &shot) } else { Ok(()) })?;
        self.traces[run].get_or_insert(shot.traces);
        self.growth = self
            .growth
            .take()
            .or(shot.growth.map(|growth| format!("in shot {}, {growth}", self.prepared.case.number_of(run))));
        self.arrangement = shot.arrangement;
        self.steps_taken += if together.leads() { shot.steps } else { 0 };
        if let Some(pictures) = shot.pictures {
            self.pictures = pictures;
        }
        Ok(())
    }
}

impl Survey<'_, '_> {
    /// The pictures of the first shot are saved with it, since a survey that is resumed does not run that again.
    fn save(&self, run: usize, shot: &Shot) -> Result<()> {
        let (Some(folder), Some(saved)) = (self.folder, &self.saved) else { return Ok(()) };
        if let Some(png) = shot.pictures.as_ref().and_then(|pictures| pictures.still.as_ref()) {
            folder.write_alone(PICTURE, None, |file| file.write_all(png))?;
        }
        let film = shot.pictures.as_ref().and_then(|pictures| pictures.film.as_ref());
        saved.save(run, &shot.traces, film.map_or(&[], |film| &film.frames))
    }

    /// Takes in the shots that an earlier run or another rank has saved.
    fn load(&mut self) -> Result<()> {
        let Some(saved) = &self.saved else { return Ok(()) };
        for (run, traces) in self.traces.iter_mut().enumerate().filter(|(_, traces)| traces.is_none()) {
            if let Some(shot) = saved.load(run, &mut self.progress.reporter)? {
                *traces = Some(shot.traces);
                self.saved_frames.extend(shot.frames);
            }
        }
        Ok(())
    }

    /// The shots that are still to be run, as the leader finds them.
    fn open(&mut self, resumes: bool) -> Result<Vec<usize>> {
        let ranks = self.prepared.ranks;
        if resumes && self.prepared.case.fingerprint.is_none() {
            return Err(Error::input(
                "a survey that was built in code cannot be resumed, since nothing tells whether it is still the same",
            ));
        }
        ranks.agree(if resumes && ranks.leads() { self.load() } else { Ok(()) })?;
        let mut open: Vec<usize> = (0..self.traces.len()).filter(|&run| self.traces[run].is_none()).collect();
        if resumes {
            let finished = self.traces.len() - open.len();
            self.progress.reporter.note(format!("resuming with {finished} of {} shots finished", self.traces.len()));
        }
        // The second release saved no picture with the first shot.
        let lacks_picture = self.folder.is_some_and(|folder| !folder.file(PICTURE).exists());
        if lacks_picture && open.first().is_some_and(|&first| first > 0) {
            open.insert(0, 0);
        }
        Ok(ranks.share(open).swap_remove(0))
    }

    fn run_open(&mut self, open: Vec<usize>, wanted: Wanted<'_>) -> Result<()> {
        if open.is_empty() {
            return Ok(());
        }
        let prepared = self.prepared;
        let sharing = Sharing::new(prepared, open, 1.0)?;
        self.progress.ranks = sharing.ranks;
        self.progress.start(0, sharing.runs.len() * prepared.last_level());
        let ending = sharing.carry_out(self, |state: &mut Option<Simulation>, run, desk| {
            shoot(prepared, prepared.restarted(state, run, &sharing)?, run, wanted, desk)
        });
        let ranks = prepared.ranks;
        let ending = ranks.agree(ending);
        self.steps_taken = ranks.share(self.steps_taken).into_iter().sum();
        if let Some(growth) = ranks.share(self.growth.take()).into_iter().flatten().next() {
            self.progress.reporter.warn(growth);
        }
        let loaded = ranks.agree(if ranks.leads() && ranks.count() > 1 { self.load() } else { Ok(()) });
        let is_whole = !ranks.leads() || self.traces.iter().all(Option::is_some);
        let lost = || {
            Error::new(
                ErrorKind::System,
                "the first rank cannot read the shots of the others: they need a shared folder",
            )
        };
        ending.and(loaded).and_then(|()| ranks.agree(is_whole.then_some(()).ok_or_else(lost)))
    }

    fn record(&mut self, status: Status, timing: Timing) -> Record {
        let prepared = self.prepared;
        let finished_shots = self.traces.iter().map(Option::is_some).collect();
        let none = || Traces::from_columns(prepared.interval, &prepared.case.outputs.recorded, 0, Vec::new());
        let traces = self.traces.drain(..).map(|traces| traces.unwrap_or_else(none)).collect();
        Record {
            traces,
            finished_shots,
            arrangement: self.arrangement,
            ..prepared.record(&self.progress.reporter, status, timing)
        }
    }
}

/// The error of a survey that ended early, with what became of its shots.
fn explain(error: Error, record: &Record, files: Option<&Files<'_>>) -> Error {
    let finished = record.finished_shots.iter().filter(|&&is_finished| is_finished).count();
    let count = format!("{finished} of {} shots", record.finished_shots.len());
    match (error.kind(), files.map(|files| files.folder.path.display())) {
        (ErrorKind::Cancelled, Some(folder)) if record.case.fingerprint.is_some() => {
            Error::new(ErrorKind::Cancelled, format!("stopped with {count} saved in {folder}: add `--resume` to go on"))
        }
        (ErrorKind::Cancelled, _) => Error::new(ErrorKind::Cancelled, format!("stopped after {count}")),
        (_, Some(folder)) => error.and(format!("note: {count} are saved in {folder}")),
        (_, None) => error,
    }
}

/// Runs a survey. `is_filmed` asks for an animation even without files.
pub fn run<'a>(
    prepared: &'a Prepared<'a>,
    mut files: Option<Files<'a>>,
    claim: Claim,
    is_filmed: bool,
    progress: Progress<'_>,
    setup_seconds: f64,
) -> Result<Results> {
    let start = Instant::now();
    // The summary tells whether the survey has ended, and claiming the folder removes that.
    let finished = match &files {
        Some(files) if claim == Claim::Resume && prepared.ranks.leads() => {
            shots::finished(&files.folder, prepared.case, prepared.schedule, prepared.interval)
        }
        _ => None,
    };
    files.as_mut().map_or(Ok(()), |files| files.claim(claim))?;
    let saved =
        files.as_ref().map(|files| ShotFiles::new(&files.folder, prepared.case, prepared.schedule, prepared.interval));
    saved.as_ref().map_or(Ok(()), ShotFiles::enlist)?;
    let mut survey = Survey {
        prepared,
        progress,
        folder: files.as_ref().map(|files| &files.folder),
        saved,
        traces: finished.map_or(vec![None; prepared.case.runs()], |all| all.into_iter().map(Some).collect()),
        growth: None,
        arrangement: Arrangement::default(),
        steps_taken: 0,
        pictures: Pictures::default(),
        saved_frames: Vec::new(),
    };
    let open = survey.open(claim == Claim::Resume)?;
    let has_begun = open.len() < prepared.case.runs();
    let wavefields =
        match open.is_empty() && !survey.folder.is_some_and(|folder| Wavefields::are_begun(prepared, folder)) {
            true => None,
            false => Wavefields::of_run(prepared, survey.folder, has_begun, &mut survey.progress.reporter)?,
        };
    let wanted = Wanted { film: is_filmed || files.is_some(), still: files.is_some(), wavefields: wavefields.as_ref() };
    let ending = survey.run_open(open, wanted);
    let ending = ending.and_then(|()| wavefields.as_ref().map_or(Ok(()), |own| own.finish()));

    let timing = Timing { setup_seconds, loop_seconds: start.elapsed().as_secs_f64(), steps_taken: survey.steps_taken };
    let mut record = survey.record(Status::of(&ending), timing);
    let Pictures { mut film, fields, .. } = survey.pictures;
    let written = files.as_ref().map_or(Ok(()), |files| {
        record.warn_of_formats(&mut survey.progress.reporter);
        let film = film.get_or_insert_with(|| {
            let mut film = Film::new(prepared.case, &prepared.domain, record.steps);
            film.frames = survey.saved_frames;
            film
        });
        files.end(&record, film, None)
    });
    match ending.and(written) {
        Ok(()) => {
            survey.saved.iter().for_each(ShotFiles::remove);
            Ok(Results::new(record, film, fields, wavefields))
        }
        Err(error) => Err(explain(error, &record, files.as_ref())),
    }
}
