//! Where the frames of `wavefield` go: straight into an array or a NumPy file for each field, as `[shot, time, x, y, z]`.
//!
//! A file has a hidden name until its run ends. That name holds a digest of what is taken, so a run that is resumed goes on
//! only with frames that fit its own.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use pml_runtime::internal::formats::npy;
use pml_runtime::internal::wording::AXES;
use pml_runtime::internal::{Camera, Framing, Slice};
use pml_runtime::{Precision, Subject};
use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};

use super::folder::{Folder, PARTIAL};
use crate::case::{Case, hexadecimal};
use crate::error::{Error, Result};
use crate::events::Reporter;
use crate::run::memory::{self, amount};
use crate::run::preparation::Prepared;

/// What the names of the files start with.
pub const FORWARD: &str = "wavefield";
pub const ADJOINT: &str = "adjoint_wavefield";

/// The values of one field, as they are handed over.
pub enum Contents {
    /// Little-endian floats.
    Bytes(Vec<u8>),
    /// A NumPy file.
    File(PathBuf),
}

enum Store {
    Memory(Vec<u8>),
    /// `name` and `path` are those that it will have.
    File {
        file: File,
        start: u64,
        hidden: String,
        name: String,
        path: PathBuf,
    },
}

/// The frames of every shot of a run.
pub struct Wavefields {
    framing: Arc<Framing>,
    precision: Precision,
    shots: usize,
    /// Until the files are finished. It is locked for as long as any clone of it lives.
    folder: Mutex<Option<Folder>>,
    /// One for each field.
    stores: Vec<Mutex<Store>>,
}

/// The file of each field.
pub fn names(stem: &str, fields: &[String]) -> Vec<String> {
    fields
        .iter()
        .map(|field| if fields.len() == 1 { format!("{stem}.npy") } else { format!("{stem}_{field}.npy") })
        .collect()
}

/// Those that a case asks for.
pub fn names_of(stem: &str, case: &Case) -> Vec<String> {
    case.outputs.wavefield.as_ref().map_or(Vec::new(), |own| names(stem, &own.fields))
}

/// What a summary says of them.
pub fn describe(framing: &Framing, stems: &[&str]) -> Value {
    let mut entries: Map<String, Value> = Map::new();
    for (stem, key) in stems.iter().zip(["files", "adjoint_files"]) {
        entries.insert(key.into(), framing.fields.iter().cloned().zip(names(stem, &framing.fields)).collect());
    }
    entries.insert("t".into(), json!(framing.times));
    entries.extend(AXES.iter().zip(&framing.axes).map(|(name, axis)| ((*name).into(), json!(axis))));
    entries.into()
}

fn hidden_name(name: &str, prepared: &Prepared<'_>) -> String {
    let case = prepared.case;
    let digest = Sha256::digest(format!("{:?}{:?}{}", prepared.framing, case.fingerprint, case.precision.name()));
    format!("{PARTIAL}-{}-{name}", hexadecimal(&digest[..6]))
}

impl Wavefields {
    /// Whether a folder has the unfinished files of a run.
    pub(crate) fn are_begun(prepared: &Prepared<'_>, folder: &Folder) -> bool {
        let is_there =
            names_of(FORWARD, prepared.case).iter().all(|name| folder.file(hidden_name(name, prepared)).exists());
        // The ranks may see a shared folder at different moments.
        prepared.ranks.share(is_there)[0]
    }

    /// Those of a run, which `has_begun` if it is resumed.
    pub(crate) fn of_run(
        prepared: &Prepared<'_>,
        folder: Option<&Folder>,
        has_begun: bool,
        reporter: &mut Reporter<'_>,
    ) -> Result<Option<Arc<Self>>> {
        let Some(framing) = &prepared.framing else { return Ok(None) };
        if has_begun && !folder.is_some_and(|folder| Self::are_begun(prepared, folder)) {
            reporter.warn(
                "no wavefield is written, since the saved run did not leave the first part of this one: run it afresh",
            );
            return Ok(None);
        }
        Self::new(FORWARD, framing, prepared, folder, 1).map(Some)
    }

    /// The forward ones and the adjoint ones.
    pub(crate) fn of_gradient(prepared: &Prepared<'_>, folder: Option<&Folder>) -> Result<Option<[Arc<Self>; 2]>> {
        let Some(framing) = &prepared.framing else { return Ok(None) };
        Ok(Some([Self::new(FORWARD, framing, prepared, folder, 2)?, Self::new(ADJOINT, framing, prepared, folder, 2)?]))
    }

    /// One of so many `copies` that must fit into the memory together.
    fn new(
        stem: &str,
        framing: &Arc<Framing>,
        prepared: &Prepared<'_>,
        folder: Option<&Folder>,
        copies: usize,
    ) -> Result<Arc<Self>> {
        let case = prepared.case;
        let mut own = Self {
            framing: framing.clone(),
            precision: case.precision,
            shots: case.runs(),
            folder: Mutex::new(folder.cloned()),
            stores: Vec::new(),
        };
        let bytes = own.shape().iter().map(|&length| length as f64).product::<f64>() * own.value_bytes() as f64;
        let all = bytes * (framing.fields.len() * copies) as f64;
        // Whether a disk has room shows only on writing, so a file is held to the greatest length that any can have.
        let room =
            if folder.is_some() { i64::MAX as f64 } else { memory::free(prepared.ranks) - prepared.need.total() };
        if all > room
            && let Some(wavefield) = &case.outputs.wavefield
        {
            let cause = format!(
                "the wavefield takes {}, which does not fit: take less of it, or write it to a folder",
                amount(all)
            );
            return Err(case.origin.error(wavefield.place.clone(), &cause));
        }
        for name in names(stem, &framing.fields) {
            own.stores.push(Mutex::new(match folder {
                Some(folder) => own.open(folder, hidden_name(&name, prepared), name, bytes as u64)?,
                None => Store::Memory(vec![0; bytes as usize]),
            }));
        }
        Ok(Arc::new(own))
    }

    /// The leader makes the file unless it is there, and then every rank opens it.
    fn open(&self, folder: &Folder, hidden: String, name: String, bytes: u64) -> Result<Store> {
        let path = folder.file(&hidden);
        let failed = |error: io::Error| Error::writing(&folder.file(&name), error);
        let header = npy::header(&self.shape(), self.value_bytes());
        let start = header.len() as u64;
        let make = || {
            folder.enlist([&hidden].into_iter())?;
            let mut file = File::options().write(true).create(true).truncate(false).open(&path)?;
            file.write_all(&header)?;
            file.set_len(start + bytes)
        };
        folder.on_the_leader(|| make().map_err(failed))?;
        let file = folder.ranks.agree(File::options().write(true).open(&path).map_err(failed))?;
        Ok(Store::File { file, start, hidden, path: folder.file(&name), name })
    }

    /// What is taken.
    pub fn framing(&self) -> &Framing {
        &self.framing
    }

    /// That of each field's array.
    pub fn shape(&self) -> Vec<usize> {
        [self.shots, self.framing.times.len()].into_iter().chain(self.framing.axes.iter().map(Vec::len)).collect()
    }

    /// Those of one value, which has the precision of the run.
    pub fn value_bytes(&self) -> usize {
        if self.precision == Precision::F32 { size_of::<f32>() } else { size_of::<f64>() }
    }

    fn put(&self, run: usize, Slice { field, frame, index, values }: Slice<'_>) -> io::Result<()> {
        let bytes: Vec<u8> = match self.precision {
            Precision::F32 => values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect(),
            _ => values.iter().flat_map(|value| value.to_le_bytes()).collect(),
        };
        let offset = ((run * self.framing.times.len() + frame) * self.framing.axes[0].len() + index) * bytes.len();
        match &mut *self.stores[field].lock().unwrap_or_else(PoisonError::into_inner) {
            Store::Memory(all) => all[offset..][..bytes.len()].copy_from_slice(&bytes),
            Store::File { file, start, .. } => {
                file.seek(SeekFrom::Start(*start + offset as u64))?;
                file.write_all(&bytes)?;
            }
        }
        Ok(())
    }

    pub(crate) fn camera(self: &Arc<Self>, run: usize) -> Camera {
        let own = self.clone();
        let failed = |error| pml_runtime::Error::new(Subject::System, format!("cannot write the wavefield: {error}"));
        Camera { framing: self.framing.clone(), screen: Arc::new(move |slice| own.put(run, slice).map_err(failed)) }
    }

    /// Gives the files their names, once every rank has written all its frames.
    pub(crate) fn finish(&self) -> Result<()> {
        let Some(folder) = self.folder.lock().unwrap_or_else(PoisonError::into_inner).take() else { return Ok(()) };
        for store in &self.stores {
            let Store::File { file, hidden, name, .. } = &*store.lock().unwrap_or_else(PoisonError::into_inner) else {
                continue;
            };
            let failed = |error: io::Error| Error::writing(&folder.file(name), error);
            folder.ranks.agree(file.sync_all().map_err(failed))?;
            let rename =
                || folder.enlist([name].into_iter()).and_then(|()| fs::rename(folder.file(hidden), folder.file(name)));
            folder.on_the_leader(|| rename().map_err(failed))?;
        }
        Ok(())
    }

    /// Hands over the values of the field with an index. Those in memory can be taken once only.
    pub fn take(&self, field: usize) -> Contents {
        match &mut *self.stores[field].lock().unwrap_or_else(PoisonError::into_inner) {
            Store::Memory(all) => Contents::Bytes(std::mem::take(all)),
            Store::File { path, .. } => Contents::File(path.clone()),
        }
    }
}
