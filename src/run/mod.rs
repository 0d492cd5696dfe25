//! `pml run`: set-up, the time loop with its outputs, and the end of a run.

mod briefing;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use pml_dsl::StepLimit;
use pml_runtime::internal::wording::digits;
use pml_runtime::internal::{Domain, Emission, Ranks};
use pml_runtime::{Kernels, Simulation, Subject, TimeError};

use crate::case::Case;
use crate::console::{self, Failure, Outcome, print, say};
use crate::kernels::{self, Backend};
use crate::output::folder::Folder;
use crate::output::picture::Film;
use crate::output::{self, Record, checkpoints, snapshots, traces};
use crate::schedule::{self, Schedule};
use crate::threads;

/// Runs a case
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pml run examples/corner.toml\n  pml run case.toml --out results --resume")]
pub struct Arguments {
    /// The case file
    case: PathBuf,
    /// The folder for the results [default: the case's name and .out, in the current folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The most threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = threads::parser())]
    threads: Option<usize>,
    /// What takes the steps
    #[arg(long, value_enum, default_value_t = Backend::Compiled)]
    backend: Backend,
    /// Runs even if the step is over the limit
    #[arg(long)]
    force: bool,
    /// Goes on from the checkpoint in the results' folder
    #[arg(long)]
    resume: bool,
}

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Why the time loop stopped.
enum Ending {
    Done,
    BlewUp(pml_runtime::Error),
    Interrupted,
    Failed(Failure),
}

/// All that is decided before anything is allocated or written.
struct Setup {
    case: Case,
    domain: Domain,
    kernels: Kernels,
    backend: Backend,
    limit: StepLimit,
    schedule: Schedule,
    /// The time between the samples of the traces.
    interval: f64,
    removal: Option<TimeError>,
    briefing: Vec<(&'static str, String)>,
}

impl Setup {
    fn new(arguments: &Arguments, folder: &Folder, ranks: Ranks) -> Outcome<Self> {
        let (case, mut domain) = ranks.agree(Case::read(&arguments.case, None).and_then(|case| {
            let domain = case.domain()?;
            case.placed(Simulation::could_fit(&domain, ranks))?;
            Schedule::new(&case, Some(f64::MAX), 0.0).map(|_| (case, domain))
        }))?;
        let (limit, schedule, interval, briefing) = ranks.agree((|| -> Outcome<_> {
            let given = if arguments.resume { Some(checkpoints::saved_step(folder, &case)?) } else { case.dt };
            let limit = schedule::limit(&case, &domain)?;
            let schedule = schedule::schedule(&case, &domain, &limit, given, arguments.force || arguments.resume)?;
            let briefing = briefing::briefing(&case, &domain, &limit, schedule)?;
            Ok((limit, schedule, traces::interval(&case, schedule)?, briefing))
        })())?;
        briefing.iter().for_each(|(title, line)| {
            say(if title.ends_with(':') { format!("{title} {line}") } else { format!("{title:10} {line}") })
        });
        let (kernels, backend) = kernels::obtain(&case, &domain, arguments.backend, ranks)?;
        let removal = case.removes_dispersion.then(|| TimeError::new(schedule.dt, schedule.steps));
        for emitter in &mut domain.emitters {
            if let (Emission::Point(.., wavelet), Some(removal)) = (&mut emitter.emission, removal) {
                *wavelet = removal.prepare(wavelet);
            }
        }
        Ok(Self { case, domain, kernels, backend, limit, schedule, interval, removal, briefing })
    }
}

struct Run {
    setup: Setup,
    simulation: Simulation,
    folder: Folder,
    film: Film,
    ranks: Ranks,
    stepping: Duration,
}

fn progress(steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} steps, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    if std::io::stderr().is_terminal() && !console::is_quiet() {
        ProgressBar::new(steps as u64).with_style(style)
    } else {
        ProgressBar::hidden()
    }
}

impl Run {
    /// Writes what is due at the current level.
    fn record(&mut self, stops: bool) -> Outcome<()> {
        let (level, last, case) = (self.simulation.steps(), self.setup.schedule.steps, &self.setup.case);
        let due = |every: Option<usize>| every.is_some_and(|every| level.is_multiple_of(every) && level <= last);
        if due(case.outputs.snapshots) {
            snapshots::write(&self.folder, &self.simulation, case, self.setup.schedule.dt, self.ranks)?;
        }
        if case.outputs.report && (due(Some(self.film.every)) || level == last) {
            self.film.shoot(&self.simulation)?;
        }
        if stops || level > 0 && (due(case.outputs.checkpoints) || case.outputs.checkpoints.is_some() && level == last)
        {
            checkpoints::save(&self.folder, &mut self.simulation, case, &self.film)?;
        }
        Ok(())
    }

    /// Steps up to a level.
    fn advance(&mut self, end: usize, bar: &ProgressBar) -> Ending {
        while self.simulation.steps() < end {
            let (level, outputs) = (self.simulation.steps(), &self.setup.case.outputs);
            let burst = self.simulation.watch_interval() * (200_000 / self.simulation.nodes()).clamp(1, 64);
            let periods =
                [Some(burst), outputs.snapshots, outputs.checkpoints, outputs.report.then_some(self.film.every)];
            let next = periods.into_iter().flatten().map(|every| (level / every + 1) * every).fold(end, usize::min);
            let start = Instant::now();
            let mut result = self.simulation.advance(next - level);
            // No checkpoint and no final result is made of a field that has blown up.
            if next == end || outputs.checkpoints.is_some_and(|every| next.is_multiple_of(every)) {
                result = result.and_then(|()| self.simulation.check());
            }
            self.stepping += start.elapsed();
            bar.set_position(self.simulation.steps() as u64);
            let mut interrupted = [f64::from(u8::from(INTERRUPTED.load(Ordering::Relaxed)))];
            self.ranks.greatest(&mut interrupted);
            match result.map(|()| self.record(interrupted[0] > 0.0)) {
                Err(error) if *error.subject() == Subject::BlowUp => return Ending::BlewUp(error),
                Err(error) => return Ending::Failed(self.setup.case.document.blame(error)),
                Ok(Err(failure)) => return Ending::Failed(failure),
                Ok(Ok(())) if interrupted[0] > 0.0 => return Ending::Interrupted,
                Ok(Ok(())) => {}
            }
        }
        Ending::Done
    }
}

pub fn execute(arguments: &Arguments, ranks: Ranks) -> Outcome<()> {
    let (start, threads) = (Instant::now(), threads::start(arguments.threads));
    let default = || PathBuf::from(format!("{}.out", arguments.case.file_stem().unwrap_or_default().to_string_lossy()));
    let mut folder = Folder::new(arguments.out.clone().unwrap_or_else(default), ranks);
    let setup = Setup::new(arguments, &folder, ranks)?;
    let (case, schedule) = (&setup.case, setup.schedule);
    let fresh = || case.placed(Simulation::on(setup.domain.clone(), &setup.kernels, schedule.dt, threads, ranks));
    let mut film = Film::new(case, &setup.domain, schedule.steps);
    let simulation =
        if arguments.resume { checkpoints::restore(&folder, case, &mut film, &fresh, ranks)? } else { fresh()? };
    let last = setup.removal.map_or(schedule.steps, |removal| removal.steps()) + simulation.trace_lag();
    if simulation.steps() > last {
        return Err(Failure::input(format!(
            "the checkpoint is at step {}, past the end of this case",
            simulation.steps()
        )));
    }
    folder.claim(&|name| output::is_written(name, case), arguments.resume, arguments.force)?;
    // A second signal ends the process at once.
    let _ = ctrlc::set_handler(move || {
        if INTERRUPTED.swap(true, Ordering::Relaxed) && ranks.count() == 1 {
            std::process::exit(1);
        }
    });

    let (first, setup_seconds) = (simulation.steps(), start.elapsed().as_secs_f64());
    let (mut run, bar) = (Run { setup, simulation, folder, film, ranks, stepping: Duration::ZERO }, progress(last));
    if first == 0 {
        run.film.frames.clear();
        run.record(false)?;
    }
    // The picture is of the last level asked for; the traces may need a few more.
    let mut ending = run.advance(schedule.steps, &bar);
    let picture = run.film.still(&run.simulation)?;
    if matches!(ending, Ending::Done) {
        ending = run.advance(last, &bar);
    }
    bar.finish_and_clear();
    if matches!(ending, Ending::Done)
        && let Some(growth) = run.simulation.early_growth()
    {
        say(format!("warning: {growth}"));
        run.setup.briefing.push(("warning:", growth));
    }

    let Run { setup, simulation, folder, film, stepping, .. } = run;
    let (status, steps) = match ending {
        Ending::Done => ("ok", schedule.steps),
        Ending::BlewUp(_) => ("unstable", simulation.steps().min(schedule.steps)),
        Ending::Interrupted | Ending::Failed(_) => ("stopped", simulation.steps().min(schedule.steps)),
    };
    let mut recorded = simulation.traces().truncated(usize::MAX);
    recorded = setup
        .removal
        .filter(|_| status != "unstable")
        .map_or(recorded.clone(), |removal| removal.remove(&recorded))
        .truncated(steps + 1);
    let record = Record {
        case: &setup.case,
        domain: &setup.domain,
        limit: &setup.limit,
        briefing: &setup.briefing,
        traces: if setup.interval == schedule.dt { recorded } else { recorded.resampled(setup.interval) },
        blow_up: if let Ending::BlewUp(error) = &ending { Some(error.to_string()) } else { None },
        suspect_from: simulation.suspect_from(),
        dt: schedule.dt,
        backend: setup.backend,
        ranks: ranks.count(),
        loop_seconds: stepping.as_secs_f64(),
        steps_taken: simulation.steps() - first,
        film: &film,
        status,
        steps,
        threads,
        setup_seconds,
        picture,
    };
    let (written, place) = (record.write(&folder), folder.path.display());
    match ending {
        Ending::Failed(failure) => Err(failure),
        Ending::BlewUp(error) if written.is_ok() => {
            Err(Failure::blow_up(error).and(format!("note: the traces so far are in {place}")))
        }
        Ending::BlewUp(error) => written.map_err(|failure| failure.and(format!("note: {error}"))),
        Ending::Interrupted => written
            .and(Err(Failure::other(format!("stopped at step {steps} and saved in {place}: add `--resume` to go on")))),
        Ending::Done => written.and_then(|()| {
            let speed = digits(record.speed() / 1e6, 3);
            print(format!(
                "{steps} steps in {} s, {speed} million node updates a second; the results are in {place}",
                digits(record.loop_seconds, 3)
            ))
        }),
    }
}
