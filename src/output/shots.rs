//! The traces of each finished shot of a survey, from which it can be resumed. `docs/outputs.md` describes the format.

use std::fs;

use pml_runtime::Traces;
use pml_runtime::internal::Edition;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::folder::{Folder, SUMMARY, shot_file};
use super::pictures::film::Frame;
use super::traces;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::events::Reporter;
use crate::observed::Observed;
use crate::schedule::Schedule;

const MAGIC: &[u8; 8] = b"PMLSHOT\n";
const VERSION: u32 = 1;

/// What must be the same for a saved shot to fit a survey.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Header {
    version: u32,
    /// The digest of the case.
    tag: Option<String>,
    shot: usize,
    dt: f64,
    steps: usize,
    interval: f64,
    samples: usize,
    traces: usize,
    #[serde(default = "Edition::unnamed")]
    edition: Edition,
}

/// The line of JSON in a file.
#[derive(Serialize, Deserialize)]
struct Line<F> {
    #[serde(flatten)]
    header: Header,
    /// Of the first shot, the report's animation.
    #[serde(default)]
    frames: F,
}

/// A shot that has ended.
pub struct SavedShot {
    pub traces: Traces,
    pub frames: Vec<Frame>,
}

/// The files of one survey's shots.
pub struct ShotFiles<'a> {
    folder: &'a Folder,
    case: &'a Case,
    /// That of the first shot.
    header: Header,
}

/// The header and the values in a file, if it is whole.
fn parse(bytes: &[u8]) -> Option<(Line<Vec<Frame>>, &[u8])> {
    let (sealed, checksum) = bytes.split_last_chunk::<4>()?;
    if crc32fast::hash(sealed) != u32::from_le_bytes(*checksum) {
        return None;
    }
    let rest = sealed.strip_prefix(MAGIC)?;
    let length = rest.iter().position(|&byte| byte == b'\n')?;
    Some((serde_json::from_slice(&rest[..length]).ok()?, &rest[length + 1..]))
}

fn summary(folder: &Folder) -> Option<serde_json::Value> {
    serde_json::from_slice(&fs::read(folder.file(SUMMARY)).ok()?).ok()
}

/// How the survey that a folder holds was read, if it holds one. The shots of one that has ended have no files.
pub fn edition(folder: &Folder, case: &Case) -> Option<Edition> {
    let of_shot = |run: usize| Some(parse(&fs::read(folder.file(shot_file(run))).ok()?)?.0.header.edition);
    let of_summary = || Edition::deserialize(&summary(folder)?["edition"]).ok();
    (0..case.shots.len()).find_map(of_shot).or_else(of_summary)
}

/// The traces of a survey that has ended, from its gather, if the case is still the same.
pub fn finished(folder: &Folder, case: &Case, schedule: Schedule, interval: f64) -> Option<Vec<Traces>> {
    let summary = summary(folder)?;
    let expected = json!({
        "status": "ok",
        "case_digest": case.tag(case.problem.edition())?,
        "dt": schedule.dt,
        "steps": schedule.steps,
        "trace_interval": interval,
    });
    if expected.as_object()?.iter().any(|(key, value)| summary[key] != *value) {
        return None;
    }
    let mut formats = vec![vec!["traces.npy".to_owned()], vec!["traces.csv".to_owned()]];
    // SEG-Y has lost digits, so it stands in only for itself.
    if !(case.outputs.csv || case.outputs.npy) {
        formats.push(traces::segy_names(case));
    }
    let samples = traces::samples(schedule, interval) as usize;
    formats.into_iter().find_map(|names| {
        let paths: Vec<_> = names.into_iter().map(|name| folder.file(name)).collect();
        Observed::read(&paths, case).ok()?.into_traces(case, interval, samples)
    })
}

impl<'a> ShotFiles<'a> {
    pub fn new(folder: &'a Folder, case: &'a Case, schedule: Schedule, interval: f64) -> Self {
        let header = Header {
            version: VERSION,
            tag: case.tag(case.problem.edition()),
            edition: case.problem.edition(),
            shot: 1,
            dt: schedule.dt,
            steps: schedule.steps,
            interval,
            samples: 0,
            traces: case.receivers.len() * case.outputs.recorded.len(),
        };
        Self { folder, case, header }
    }

    /// Lets every rank write them.
    pub fn enlist(&self) -> Result<()> {
        let enlisted = || self.folder.enlist((0..self.case.runs()).map(shot_file));
        self.folder.on_the_leader(|| enlisted().map_err(|error| Error::writing(&self.folder.path, error)))
    }

    pub fn save(&self, run: usize, traces: &Traces, frames: &[Frame]) -> Result<()> {
        self.folder.write_alone(&shot_file(run), None, |file| {
            let header = Header { shot: run + 1, samples: traces.samples(), ..self.header.clone() };
            let mut bytes = [MAGIC, &serde_json::to_vec(&Line { header, frames })?[..], b"\n"].concat();
            bytes.extend(traces.columns().iter().flatten().flat_map(|value| value.to_le_bytes()));
            file.write_all(&bytes)?;
            file.write_all(&crc32fast::hash(&bytes).to_le_bytes())
        })
    }

    /// A shot, if it was saved whole.
    pub fn load(&self, run: usize, reporter: &mut Reporter<'_>) -> Result<Option<SavedShot>> {
        let path = self.folder.file(shot_file(run));
        let Ok(bytes) = fs::read(&path) else { return Ok(None) };
        let Some((Line { header, frames }, values)) = parse(&bytes) else {
            reporter.warn(format!("{} is damaged, so that shot is run again", path.display()));
            return Ok(None);
        };
        let expected = Header { shot: run + 1, samples: header.samples, ..self.header.clone() };
        if header != expected || Some(values.len()) != header.samples.checked_mul(8 * header.traces) {
            let cause = format!("the case or one of its files has changed since {} was written", path.display());
            return Err(
                Error::input(cause).and("help: undo the change, or start again with `--force` and no `--resume`")
            );
        }
        let column = |bytes: &[u8]| bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
        let columns = values.chunks(8 * header.samples.max(1)).map(column).collect();
        let traces = Traces::from_columns(header.interval, &self.case.outputs.recorded, header.samples, columns);
        Ok(Some(SavedShot { traces, frames }))
    }

    /// Once the gather is written they hold nothing that it does not.
    pub fn remove(&self) {
        if !self.folder.ranks.leads() {
            return;
        }
        for run in 0..self.case.runs() {
            // One that stays is listed, so the next run clears it.
            let _ = fs::remove_file(self.folder.file(shot_file(run)));
        }
    }
}
