//! The folder of results. Each file appears whole or not at all, and none that pml did not write is touched.
//!
//! A list in the folder names the files that pml wrote. Only the leading rank writes; all hear how it went.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pml_runtime::internal::Ranks;

use crate::error::{Error, Result};

pub const SUMMARY: &str = "summary.json";
/// The newest, and the one before it.
pub const CHECKPOINTS: [&str; 2] = ["checkpoint.bin", "checkpoint.previous.bin"];
const LIST: &str = ".pml-files";
const PARTIAL: &str = ".pml-partial";

/// What a run does with the results that are in its folder.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    /// It clears them, unless their run is unfinished.
    Fresh,
    /// It clears them in any case.
    Overwrite,
    /// It goes on from them.
    Resume,
}

#[derive(Clone)]
pub struct Folder {
    pub path: PathBuf,
    pub ranks: Ranks,
    /// The list, locked for as long as the run lasts.
    list: Option<Arc<File>>,
}

impl Folder {
    pub fn new(path: PathBuf, ranks: Ranks) -> Self {
        Self { path, ranks, list: None }
    }

    /// Takes the folder for a run that `writes` some names.
    pub fn claim(&mut self, writes: &dyn Fn(&str) -> bool, claim: Claim) -> Result<()> {
        self.list =
            self.ranks.agree(self.ranks.leads().then(|| self.prepare(writes, claim)).transpose())?.map(Arc::new);
        Ok(())
    }

    fn prepare(&self, writes: &dyn Fn(&str) -> bool, claim: Claim) -> Result<File> {
        let resumes = claim == Claim::Resume;
        let (place, failed) = (self.path.display(), |error: io::Error| Error::writing(&self.path, error));
        if self.path.is_file() {
            return Err(Error::input(format!("{place} is a file: give `--out` a folder")));
        }
        fs::create_dir_all(&self.path).map_err(failed)?;
        let mut list =
            File::options().read(true).append(true).create(true).open(self.path.join(LIST)).map_err(failed)?;
        if matches!(list.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(Error::input(format!("another run is writing to {place}: give `--out` another folder")));
        }
        let mut listed = String::new();
        list.rewind().and_then(|()| list.read_to_string(&mut listed)).map_err(failed)?;
        let listed: std::collections::HashSet<&str> = listed.lines().collect();
        let names = fs::read_dir(&self.path)
            .map_err(failed)?
            .flatten()
            .filter_map(|entry| entry.file_name().into_string().ok());
        let (own, others): (Vec<String>, Vec<String>) =
            names.partition(|name| listed.contains(name.as_str()) || resumes && CHECKPOINTS.contains(&name.as_str()));
        if let Some(name) = others.iter().find(|name| writes(name)) {
            let path = self.path.join(name);
            return Err(Error::input(format!(
                "{} was not written by pml, and this run would replace it: move it, or give `--out` another folder",
                path.display()
            )));
        }
        let ended = fs::read_to_string(self.path.join(SUMMARY))
            .is_ok_and(|summary| !summary.contains("\"status\": \"stopped\""));
        if claim == Claim::Fresh && !ended && own.iter().any(|name| CHECKPOINTS.contains(&name.as_str())) {
            return Err(Error::input(format!("{place} holds the checkpoint of an unfinished run"))
                .and("help: `--resume` goes on from it, and `--force` starts again"));
        }
        own.iter()
            .filter(|name| !resumes || *name == SUMMARY)
            .try_for_each(|name| fs::remove_file(self.path.join(name)))
            .map_err(failed)?;
        if !resumes {
            list.set_len(0).map_err(failed)?;
        }
        Ok(list)
    }

    /// Writes a file.
    pub fn write(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.ranks.agree(if self.ranks.leads() { self.write_alone(name, None, fill) } else { Ok(()) })
    }

    /// Writes a file to which all ranks contribute, so each calls `fill` whatever fails. The file that it replaces
    /// may be kept under another name.
    pub fn write_together(
        &self,
        name: &str,
        keep_as: Option<&str>,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let mut fill = Some(fill);
        let mut once = |writer: &mut dyn Write| fill.take().map_or(Ok(()), |fill| fill(writer));
        let written = if self.ranks.leads() { self.write_alone(name, keep_as, &mut once) } else { Ok(()) };
        let _ = once(&mut io::sink());
        self.ranks.agree(written)
    }

    /// Writes a file on the leading rank, without a word to the others.
    pub fn write_alone(
        &self,
        name: &str,
        keep_as: Option<&str>,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let (partial, path) = (self.path.join(PARTIAL), self.path.join(name));
        let attempt = || {
            let _ = fs::remove_file(&partial);
            let mut file = BufWriter::with_capacity(1 << 18, File::create_new(&partial)?);
            fill(&mut file)?;
            file.into_inner()?.sync_all()?;
            if let Some(mut list) = self.list.as_deref() {
                list.write_all(
                    keep_as.iter().chain([&name]).map(|name| format!("{name}\n")).collect::<String>().as_bytes(),
                )?;
            }
            keep_as.filter(|_| path.exists()).map_or(Ok(()), |older| fs::rename(&path, self.path.join(older)))?;
            fs::rename(&partial, &path)?;
            // A file that replaces the only copy of something must survive a crash. Not every system can sync a folder.
            if keep_as.is_some() {
                let _ = File::open(&self.path).and_then(|folder| folder.sync_all());
            }
            io::Result::Ok(())
        };
        attempt().map_err(|error| {
            let _ = fs::remove_file(&partial);
            Error::writing(&path, error).and("note: the files written before it are whole")
        })
    }

    pub fn file(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path.join(name)
    }
}
