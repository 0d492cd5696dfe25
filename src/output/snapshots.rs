//! Snapshots for ParaView and VisIt. A thread of their own writes each while the steps go on.

use std::io;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::JoinHandle;

use pml_runtime::Simulation;
use pml_runtime::internal::formats::vtk::{self, Format};
use pml_runtime::internal::{Domain, available_memory};

use super::folder::Folder;
use crate::case::Case;
use crate::error::{Error, Result};

const COLLECTION: &str = "snapshots.pvd";
/// The share of the free memory that values may fill on their way to the disk. With more, the steps wait.
const MEMORY_SHARE: f64 = 0.25;

fn file_name(level: usize, format: Format) -> String {
    format!("snapshot_{level:06}.{}", format.extension())
}

fn level_of(name: &str, format: Format) -> Option<usize> {
    let (digits, _) = name.strip_prefix("snapshot_")?.split_once('.')?;
    digits.parse().ok().filter(|&level| name == file_name(level, format))
}

pub fn is_one(name: &str, format: Format) -> bool {
    name == COLLECTION || level_of(name, format).is_some()
}

/// All that the writing of one snapshot needs.
struct Job {
    folder: Folder,
    domain: Domain,
    fields: Vec<String>,
    format: Format,
    level: usize,
    dt: f64,
}

impl Job {
    /// Writes the snapshot, and the collection of all up to it.
    fn run(self, chunks: Receiver<Vec<f64>>) -> Result<()> {
        let Self { folder, domain, fields, format, level, dt } = self;
        let mut supply = move || chunks.recv().map_err(io::Error::other);
        folder.write_alone(&file_name(level, format), None, |file| {
            vtk::write(file, format, &domain, &fields, &mut supply)
        })?;
        folder.write_alone(COLLECTION, None, |file| {
            let entries = std::fs::read_dir(&folder.path)?.flatten();
            let levels = entries.filter_map(|entry| level_of(entry.file_name().to_str()?, format));
            let mut levels: Vec<usize> = levels.filter(|&earlier| earlier <= level).collect();
            levels.sort_unstable();
            let sets: Vec<_> = levels.into_iter().map(|level| (level as f64 * dt, file_name(level, format))).collect();
            file.write_all(vtk::collection(&sets).as_bytes())
        })
    }
}

/// The snapshot that is being written, if one is.
#[derive(Default)]
pub struct Snapshots {
    writer: Option<JoinHandle<Result<()>>>,
}

impl Snapshots {
    /// Waits until the last snapshot is on the disk. Nothing else may be written to the folder before that.
    pub fn finish(&mut self, folder: &Folder) -> Result<()> {
        let outcome = self.writer.take().map_or(Ok(Ok(())), JoinHandle::join);
        folder
            .ranks
            .agree(outcome.unwrap_or_else(|_| Err(Error::writing(&folder.path, io::Error::other("a thread failed")))))
    }

    /// Copies the current level, and starts to write it.
    pub fn start(&mut self, folder: &Folder, case: &Case, simulation: &Simulation, dt: f64) -> Result<()> {
        self.finish(folder)?;
        let domain = simulation.domain();
        let fields = &case.outputs.fields;
        let chunks_in_all = fields.len() * vtk::chunks(domain).count();
        let chunks_that_fit = MEMORY_SHARE * available_memory() / (vtk::CHUNK * size_of::<f64>()) as f64;
        let (sender, receiver) = sync_channel(chunks_in_all.min(chunks_that_fit as usize));

        let format = case.outputs.snapshot_format;
        let job = Job {
            folder: folder.clone(),
            domain: domain.clone(),
            fields: fields.clone(),
            format,
            level: simulation.steps(),
            dt,
        };
        let spawned = folder.ranks.leads().then(|| std::thread::Builder::new().spawn(|| job.run(receiver))).transpose();
        self.writer = folder.ranks.agree(spawned.map_err(|error| Error::writing(&folder.path, error)))?;
        for name in fields {
            for elements in vtk::chunks(domain) {
                // Every rank takes part in each reading, even if the writer has failed. `finish` tells of that.
                let _ = sender.send(case.placed(simulation.values(name, elements))?);
            }
        }
        Ok(())
    }
}

impl Drop for Snapshots {
    fn drop(&mut self) {
        // The run has already failed for another reason, which is the one to report.
        let _ = self.writer.take().map(JoinHandle::join);
    }
}
