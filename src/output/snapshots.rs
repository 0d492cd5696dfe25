//! Snapshots for ParaView and VisIt.

use pml_runtime::Simulation;
use pml_runtime::internal::formats::vtk;

use super::folder::Folder;
use crate::error::Result;

const COLLECTION: &str = "snapshots.pvd";

fn level_of(name: &str) -> Option<usize> {
    name.strip_prefix("snapshot_")?.strip_suffix(".vtu")?.parse().ok().filter(|&level| name == file_name(level))
}

fn file_name(level: usize) -> String {
    format!("snapshot_{level:06}.vtu")
}

pub fn is_one(name: &str) -> bool {
    name == COLLECTION || level_of(name).is_some()
}

/// Writes the current level, and the collection of all up to it.
pub fn write(folder: &Folder, simulation: &Simulation, fields: &[String], dt: f64) -> Result<()> {
    let domain = simulation.domain();
    let level = simulation.steps();
    let values = |name: &str, elements| simulation.values(name, elements).unwrap_or_default();
    folder.write_together(&file_name(level), None, |file| match folder.ranks.leads() {
        true => vtk::write_grid(file, domain, fields, values),
        false => {
            fields.iter().for_each(|name| vtk::chunks(domain).for_each(|elements| drop(values(name, elements))));
            Ok(())
        }
    })?;
    folder.write(COLLECTION, |file| {
        let names =
            std::fs::read_dir(&folder.path)?.flatten().filter_map(|entry| level_of(entry.file_name().to_str()?));
        let mut levels: Vec<usize> = names.filter(|&earlier| earlier <= level).collect();
        levels.sort_unstable();
        file.write_all(
            vtk::collection(&levels.into_iter().map(|level| (level as f64 * dt, file_name(level))).collect::<Vec<_>>())
                .as_bytes(),
        )
    })
}
