//! Snapshots for ParaView and VisIt. A thread of their own writes each while the steps go on.

use std::io;
use std::sync::Arc;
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

/// The file of a case's materials, if it wants them and has no snapshots.
pub fn of_materials(case: &Case) -> Option<String> {
    let outputs = &case.outputs;
    let is_wanted = !outputs.materials.is_empty() && outputs.snapshots.is_none();
    is_wanted.then(|| format!("materials.{}", outputs.snapshot_format.extension()))
}

fn material_names(case: &Case) -> impl Iterator<Item = String> {
    case.outputs.materials.iter().map(|&index| case.scheme.model().materials[index].name.clone())
}

fn material_chunks(case: &Case, domain: &Domain) -> impl Iterator<Item = pml_runtime::Result<Vec<f64>>> {
    let of_material =
        move |&index: &usize| vtk::chunks(domain).map(move |elements| domain.material_values(index, elements));
    case.outputs.materials.iter().flat_map(of_material)
}

/// Refuses to write a material that has no values.
pub fn check_materials(case: &Case, domain: &Domain) -> Result<()> {
    match case.outputs.materials.iter().zip(material_names(case)).find(|(index, _)| !domain.decides(**index)) {
        Some((_, name)) => Err(case
            .origin
            .whole(&format!("`fields` names `{name}`, which does not follow from the materials that are given"))),
        None => Ok(()),
    }
}

/// All that the writing of one snapshot needs.
struct Job {
    folder: Folder,
    domain: Arc<Domain>,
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
pub struct Snapshots {
    domain: Arc<Domain>,
    writer: Option<JoinHandle<Result<()>>>,
}

impl Snapshots {
    pub fn new(domain: Arc<Domain>) -> Self {
        Self { domain, writer: None }
    }

    /// Writes the materials of a case that has no snapshots to hold them.
    pub fn write_materials(&self, folder: &Folder, case: &Case) -> Result<()> {
        let Some(name) = of_materials(case) else { return Ok(()) };
        let domain = &*self.domain;
        let mut chunks = material_chunks(case, domain);
        let mut supply = || chunks.next().unwrap_or(Ok(Vec::new())).map_err(io::Error::other);
        let names: Vec<String> = material_names(case).collect();
        folder.write(&name, |file| vtk::write(file, case.outputs.snapshot_format, domain, &names, &mut supply))
    }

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
        let chunks_in_all = (fields.len() + case.outputs.materials.len()) * vtk::chunks(domain).count();
        let chunks_that_fit = MEMORY_SHARE * available_memory() / (vtk::CHUNK * size_of::<f64>()) as f64;
        let (sender, receiver) = sync_channel(chunks_in_all.min(chunks_that_fit as usize));

        let format = case.outputs.snapshot_format;
        let job = Job {
            folder: folder.clone(),
            domain: self.domain.clone(),
            fields: fields.iter().cloned().chain(material_names(case)).collect(),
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
        let send = |values: pml_runtime::Result<Vec<f64>>| case.placed(values).map(|values| drop(sender.send(values)));
        folder.on_the_leader(|| material_chunks(case, domain).try_for_each(send))
    }
}

impl Drop for Snapshots {
    fn drop(&mut self) {
        // The run has already failed for another reason, which is the one to report.
        let _ = self.writer.take().map(JoinHandle::join);
    }
}
