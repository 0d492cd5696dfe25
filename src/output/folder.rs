//! The folder of results. Each file appears whole or not at all, and none that pml did not write is touched.
//!
//! A list in the folder names the files that pml wrote. Only the leading rank writes; all hear how it went.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pml_runtime::internal::Ranks;

use crate::error::{Error, Result};

pub const SUMMARY: &str = "summary.json";
/// The newest, and the one before it.
pub const CHECKPOINTS: [&str; 2] = ["checkpoint.bin", "checkpoint.previous.bin"];
const LIST: &str = ".pml-files";
pub const PARTIAL: &str = ".pml-partial";

fn is_for_resuming(name: &str) -> bool {
    CHECKPOINTS.contains(&name) || is_of_a_shot(name)
}

/// The file that holds the traces of one finished shot, until its survey has ended.
pub fn shot_file(run: usize) -> String {
    format!("shot_{:06}.bin", run + 1)
}

pub fn is_of_a_shot(name: &str) -> bool {
    let number = name.strip_prefix("shot_").and_then(|rest| rest.strip_suffix(".bin")?.parse::<usize>().ok());
    number.is_some_and(|number| number > 0 && name == shot_file(number - 1))
}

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

/// Whose results a folder holds. Each clears its own earlier ones, and never those of another.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// `pml run`.
    Run,
    /// `pml gradient`.
    Gradient,
    /// `pml migrate`.
    Image,
}

impl Kind {
    /// What the name of its file for each unknown starts with.
    pub(super) fn prefix(self) -> &'static str {
        match self {
            Self::Run => "",
            Self::Gradient => "gradient_",
            Self::Image => "image_",
        }
    }

    fn title(self) -> &'static str {
        match self {
            Self::Run => "a run",
            Self::Gradient => "a gradient",
            Self::Image => "a migration",
        }
    }

    /// That of some files, and one that shows it.
    fn of(names: &[String]) -> Option<(Self, &String)> {
        let telling = || names.iter().filter(|name| *name != SUMMARY && !name.starts_with(PARTIAL));
        let shown_by = |kind: Self| Some((kind, telling().find(|name| name.starts_with(kind.prefix()))?));
        [Self::Gradient, Self::Image, Self::Run].into_iter().find_map(shown_by)
    }
}

#[derive(Clone)]
pub struct Folder {
    pub path: PathBuf,
    pub kind: Kind,
    pub ranks: Ranks,
    /// The list, locked for as long as the run lasts.
    list: Option<Arc<File>>,
}

impl Folder {
    pub fn new(path: PathBuf, ranks: Ranks) -> Self {
        Self { path, kind: Kind::Run, ranks, list: None }
    }

    pub fn for_kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    /// Takes the folder for a run that `writes` some names.
    pub fn claim(&mut self, writes: &dyn Fn(&str) -> bool, claim: Claim) -> Result<()> {
        self.list =
            self.ranks.agree(self.ranks.leads().then(|| self.prepare(writes, claim)).transpose())?.map(Arc::new);
        Ok(())
    }

    /// The files that pml wrote here, after refusing a folder in which a run would harm something.
    fn own_files(&self, writes: &dyn Fn(&str) -> bool, claim: Claim) -> Result<Vec<String>> {
        let place = self.path.display();
        if self.path.is_file() {
            return Err(Error::input(format!("{place} is a file: give `--out` a folder")));
        }
        let listed = fs::read_to_string(self.path.join(LIST)).unwrap_or_default();
        let listed: HashSet<&str> = listed.lines().collect();
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
        let is_own = |name: &String| listed.contains(name.as_str()) || claim == Claim::Resume && is_for_resuming(name);
        let (own, others): (Vec<String>, Vec<String>) = names.partition(is_own);
        if let Some(name) = others.iter().find(|name| writes(name)) {
            return Err(Error::input(format!(
                "{} was not written by pml, and this run would replace it: move it, or give `--out` another folder",
                self.path.join(name).display()
            )));
        }
        if let Some((kind, name)) = Kind::of(&own)
            && kind != self.kind
            && claim == Claim::Fresh
        {
            let kind = kind.title();
            return Err(Error::input(format!(
                "{place} holds the results of {kind}, such as {name}, which would be lost: give `--out` another folder"
            )));
        }
        let summary = fs::read_to_string(self.path.join(SUMMARY));
        let has_ended = summary.is_ok_and(|summary| !summary.contains("\"status\": \"stopped\""));
        if claim == Claim::Fresh && !has_ended && own.iter().any(|name| is_for_resuming(name)) {
            return Err(Error::input(format!("{place} holds the checkpoint of an unfinished run"))
                .and("help: `--resume` goes on from it, and `--force` starts again"));
        }
        Ok(own)
    }

    /// Refuses what [`Self::claim`] would, and changes nothing.
    pub fn check(&self, writes: &dyn Fn(&str) -> bool, claim: Claim) -> Result<()> {
        self.on_the_leader(|| self.own_files(writes, claim).map(drop))
    }

    fn prepare(&self, writes: &dyn Fn(&str) -> bool, claim: Claim) -> Result<File> {
        let failed = |error: io::Error| Error::writing(&self.path, error);
        if !self.path.is_file() {
            fs::create_dir_all(&self.path).map_err(failed)?;
        }
        let list = File::options().read(true).append(true).create(true).open(self.path.join(LIST));
        if list.as_ref().is_ok_and(|list| matches!(list.try_lock(), Err(TryLockError::WouldBlock))) {
            let place = self.path.display();
            return Err(Error::input(format!("another run is writing to {place}: give `--out` another folder")));
        }
        let own = self.own_files(writes, claim)?;
        let list = list.map_err(failed)?;
        for name in own.iter().filter(|name| claim != Claim::Resume || *name == SUMMARY) {
            fs::remove_file(self.path.join(name)).map_err(failed)?;
        }
        if claim != Claim::Resume {
            list.set_len(0).map_err(failed)?;
        }
        Ok(list)
    }

    /// Notes that pml writes some files. Only the leader can.
    pub fn enlist(&self, names: impl Iterator<Item = impl AsRef<str>>) -> io::Result<()> {
        let lines: String = names.map(|name| format!("{}\n", name.as_ref())).collect();
        self.list.as_deref().map_or(Ok(()), |mut list| list.write_all(lines.as_bytes()))
    }

    /// Has the leading rank do something, and tells all how it went.
    pub fn on_the_leader(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        self.ranks.agree(if self.ranks.leads() { work() } else { Ok(()) })
    }

    /// Writes a file.
    pub fn write(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.on_the_leader(|| self.write_alone(name, None, fill))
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

    /// Writes a file without a word to the other ranks. Any but the leader may write only what that has enlisted.
    pub fn write_alone(
        &self,
        name: &str,
        keep_as: Option<&str>,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let partial =
            self.path.join(if self.ranks.leads() { PARTIAL.into() } else { format!("{PARTIAL}{}", self.ranks.own()) });
        let path = self.path.join(name);
        let attempt = || {
            let _ = fs::remove_file(&partial);
            let mut file = BufWriter::with_capacity(1 << 18, File::create_new(&partial)?);
            fill(&mut file)?;
            file.into_inner()?.sync_all()?;
            self.enlist(keep_as.iter().chain([&name]))?;
            if let Some(older) = keep_as
                && path.exists()
            {
                fs::rename(&path, self.path.join(older))?;
            }
            fs::rename(&partial, &path)?;
            // What a run resumes from must survive a crash. Not every system can sync a folder.
            if is_for_resuming(name) {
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
