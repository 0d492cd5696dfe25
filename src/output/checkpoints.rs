//! Checkpoints: the simulation's state, then the frames of the report's animation. The last two are kept.

use std::borrow::Cow;
use std::fs::File;
use std::io::BufReader;

use pml_runtime::Simulation;
use pml_runtime::internal::{Edition, Saved};

use super::folder::{CHECKPOINTS, Folder};
use super::pictures::film::Film;
use super::shots;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::events::Reporter;

/// A checkpoint's file, or why it cannot be opened.
type Opened = Result<BufReader<File>, String>;

/// What was read from a checkpoint, and what is wrong with any newer one.
struct Found<T> {
    value: T,
    faults: Vec<String>,
}

pub fn save(folder: &Folder, simulation: &mut Simulation, tag: &str, film: &Film) -> Result<()> {
    let [newest, previous] = CHECKPOINTS;
    folder.write_together(newest, Some(previous), |file| {
        simulation.save(&mut *file, tag)?;
        Ok(serde_json::to_writer(file, &film.frames)?)
    })
}

fn tag(case: &Case, edition: Edition) -> Result<String> {
    let cause = "a case that was built in code has no checkpoints, since nothing tells whether it is still the same";
    case.tag(edition).ok_or_else(|| Error::input(cause))
}

/// What `read` makes of the newest checkpoint that it can use. Its inner error says why it cannot use one.
fn newest<T>(folder: &Folder, mut read: impl FnMut(Opened) -> Result<Result<T, String>>) -> Result<Found<T>> {
    let mut faults = Vec::new();
    for path in CHECKPOINTS.map(|name| folder.file(name)) {
        match read(File::open(&path).map(BufReader::new).map_err(|error| error.to_string()))? {
            Ok(value) => return Ok(Found { value, faults }),
            Err(cause) if path.exists() => faults.push(format!("{}: {cause}", path.display())),
            Err(_) => {}
        }
    }
    if faults.is_empty() {
        return Err(Error::input(format!(
            "there is no checkpoint in {}: run without `--resume`",
            folder.path.display()
        )));
    }
    let error = Error::input(format!("cannot resume: {}", faults.join("; ")));
    Err(error.and("help: `--force` without `--resume` starts again"))
}

/// What is known of the run to resume, if the case is still the same.
pub fn saved(folder: &Folder, case: &Case) -> Result<Saved> {
    tag(case, case.problem.edition())?;
    let header = |file: Opened| Simulation::saved(file?).map_err(|error| error.to_string());
    let saved = newest(folder, |file| Ok(header(file)))?.value;
    if saved.tag != tag(case, saved.edition)? {
        let place = folder.path.display();
        let cause = format!("the case or one of its files has changed since the checkpoint in {place} was written");
        return Err(Error::input(cause).and(
            "help: only `end`, `steps`, `[output]` and `[checkpoint]` may change; undo the rest, or run without `--resume`",
        ));
    }
    Ok(saved)
}

/// The case as the run to resume has it. An earlier release may have read it otherwise, or stored other memory fields.
pub fn as_saved<'a>(case: &'a Case, folder: Option<&Folder>) -> Result<Cow<'a, Case>> {
    let mut case = Cow::Borrowed(case);
    let Some(folder) = folder else { return Ok(case) };
    // What is wrong with the checkpoint is told when the run is prepared.
    let saved = if case.is_survey() { None } else { saved(folder, &case).ok() };
    let edition = if case.is_survey() { shots::edition(folder, &case) } else { saved.as_ref().map(|own| own.edition) };
    if let Some(edition) = edition.filter(|&edition| edition != case.problem.edition()) {
        case = Cow::Owned(case.into_owned().in_edition(edition)?);
    }
    for field in saved.map(|saved| saved.fields).unwrap_or_default() {
        if let Some(scheme) = case.scheme.holding(&field)? {
            case.to_mut().scheme = scheme;
            break;
        }
    }
    Ok(case)
}

pub fn restore(
    folder: &Folder,
    case: &Case,
    film: &mut Film,
    at_rest: &dyn Fn() -> Result<Simulation>,
    reporter: &mut Reporter<'_>,
) -> Result<Simulation> {
    let tag = tag(case, case.problem.edition())?;
    let mut read_into = |simulation: Simulation, file: Opened| {
        let mut file = file?;
        let restored = simulation.restore(&mut file, &tag).map_err(|error| error.to_string())?;
        // Without its frames the animation starts late, and nothing else is lost.
        film.frames = serde_json::from_reader(file).unwrap_or_default();
        Ok(restored)
    };
    let found = newest(folder, |file| Ok(folder.ranks.agree(read_into(at_rest()?, file))))?;
    if !found.faults.is_empty() {
        reporter.warn(format!("{}; the checkpoint before it is used", found.faults.join("; ")));
    }
    reporter.note(format!("resuming from step {}", found.value.steps()));
    Ok(found.value)
}
