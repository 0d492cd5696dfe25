//! The traces of each finished shot of a survey, from which it can be resumed. `docs/outputs.md` describes the format.

use std::fs;

use pml_runtime::Traces;
use serde::{Deserialize, Serialize};

use super::folder::{Folder, shot_file};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::events::Reporter;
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
}

/// The files of one survey's shots.
pub struct ShotFiles<'a> {
    folder: &'a Folder,
    case: &'a Case,
    /// That of the first shot.
    header: Header,
}

/// The header and the values in a file, if it is whole.
fn parse(bytes: &[u8]) -> Option<(Header, &[u8])> {
    let (sealed, checksum) = bytes.split_last_chunk::<4>()?;
    let rest = sealed.strip_prefix(MAGIC).filter(|_| crc32fast::hash(sealed) == u32::from_le_bytes(*checksum))?;
    let length = rest.iter().position(|&byte| byte == b'\n')?;
    Some((serde_json::from_slice(&rest[..length]).ok()?, &rest[length + 1..]))
}

impl<'a> ShotFiles<'a> {
    pub fn new(folder: &'a Folder, case: &'a Case, schedule: Schedule, interval: f64) -> Self {
        let header = Header {
            version: VERSION,
            tag: case.fingerprint.clone(),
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

    pub fn save(&self, run: usize, traces: &Traces) -> Result<()> {
        self.folder.write_alone(&shot_file(run), None, |file| {
            let header = Header { shot: run + 1, samples: traces.samples(), ..self.header.clone() };
            let mut bytes = [MAGIC, &serde_json::to_vec(&header)?[..], b"\n"].concat();
            bytes.extend(traces.columns().iter().flatten().flat_map(|value| value.to_le_bytes()));
            file.write_all(&bytes)?;
            file.write_all(&crc32fast::hash(&bytes).to_le_bytes())
        })
    }

    /// The traces of a shot, if they were saved whole.
    pub fn load(&self, run: usize, reporter: &mut Reporter<'_>) -> Result<Option<Traces>> {
        let path = self.folder.file(shot_file(run));
        let Ok(bytes) = fs::read(&path) else { return Ok(None) };
        let Some((header, values)) = parse(&bytes) else {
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
        Ok(Some(Traces::from_columns(header.interval, &self.case.outputs.recorded, header.samples, columns)))
    }

    /// Once the gather is written they hold nothing that it does not.
    pub fn remove(&self) {
        for run in (0..self.case.runs()).filter(|_| self.folder.ranks.leads()) {
            // One that stays is listed, so the next run clears it.
            let _ = fs::remove_file(self.folder.file(shot_file(run)));
        }
    }
}
