//! Checkpoints: the simulation's state, then the frames of the report's animation. The last two are kept.

use std::fs::File;
use std::io::BufReader;

use pml_runtime::Simulation;
use pml_runtime::internal::Ranks;

use super::folder::Folder;
use super::picture::Film;
use crate::case::Case;
use crate::console::{Failure, Outcome, say};

/// The newest, and the one before it.
pub const NAMES: [&str; 2] = ["checkpoint.bin", "checkpoint.previous.bin"];

pub fn save(folder: &Folder, simulation: &mut Simulation, case: &Case, film: &Film) -> Outcome<()> {
    folder.write_together(NAMES[0], Some(NAMES[1]), |file| {
        simulation.save(&mut *file, &case.fingerprint)?;
        Ok(serde_json::to_writer(file, &film.frames)?)
    })
}

/// What `read` makes of the newest checkpoint that it can use, or why it can use none.
fn newest<T>(
    folder: &Folder,
    mut read: impl FnMut(std::io::Result<BufReader<File>>) -> Outcome<Result<T, String>>,
) -> Outcome<(T, Vec<String>)> {
    let mut faults = Vec::new();
    for path in NAMES.map(|name| folder.file(name)) {
        match read(File::open(&path).map(BufReader::new))? {
            Ok(found) => return Ok((found, faults)),
            Err(cause) => faults.extend(path.exists().then(|| format!("{}: {cause}", path.display()))),
        }
    }
    Err(match faults.is_empty() {
        true => Failure::input(format!("there is no checkpoint in {}: run without `--resume`", folder.path.display())),
        false => Failure::input(format!("cannot resume: {}", faults.join("; ")))
            .and("help: `--force` without `--resume` starts again"),
    })
}

/// The step Δt of the run to resume, if the case is still the same.
pub fn saved_step(folder: &Folder, case: &Case) -> Outcome<f64> {
    let ((tag, dt), _) = newest(folder, |file| {
        Ok(file.map_err(|e| e.to_string()).and_then(|file| Simulation::saved(file).map_err(|e| e.to_string())))
    })?;
    if tag != case.fingerprint {
        let cause = format!(
            "the case or one of its files has changed since the checkpoint in {} was written",
            folder.path.display()
        );
        return Err(Failure::input(cause).and("help: only `end`, `steps`, `[output]` and `[checkpoint]` may change; undo the rest, or run without `--resume`"));
    }
    Ok(dt)
}

pub fn restore(
    folder: &Folder,
    case: &Case,
    film: &mut Film,
    fresh: &dyn Fn() -> Outcome<Simulation>,
    ranks: Ranks,
) -> Outcome<Simulation> {
    let (simulation, faults) = newest(folder, |file| {
        let simulation = fresh()?;
        Ok(ranks.agree(file.map_err(|error| error.to_string()).and_then(|mut file| {
            let restored = simulation.restore(&mut file, &case.fingerprint).map_err(|error| error.to_string())?;
            film.frames = serde_json::from_reader(file).unwrap_or_default();
            Ok(restored)
        })))
    })?;
    if !faults.is_empty() {
        say(format!("warning: {}; the checkpoint before it is used", faults.join("; ")));
    }
    say(format!("resuming from step {}", simulation.steps()));
    Ok(simulation)
}
