//! The files of `pml gradient`.

use std::path::{Path, PathBuf};

use pml_runtime::internal::Ranks;
use pml_runtime::internal::formats::npy;
use serde_json::json;

use super::folder::{Claim, Folder, SUMMARY};
use crate::error::{Error, Result};
use crate::run::gradient::Gradient;

const PREFIX: &str = "gradient_";

/// The folder of a gradient.
pub struct GradientFiles<'a> {
    folder: Folder,
    /// Each name that it is by, and the file for that.
    files: Vec<(&'a str, String)>,
}

pub fn is_one(file: &str) -> bool {
    file.starts_with(PREFIX)
}

/// A file for each name. A region's may have any character, and some systems do not tell capitals apart.
fn files<'a>(names: &[&'a str]) -> Vec<(&'a str, String)> {
    let plain = |name: &str| name.replace(|own: char| !(own.is_alphanumeric() || "._-".contains(own)), "_");
    let mut names = names.to_vec();
    // Those that need no change keep their own, and the order of the flags changes nothing.
    names.sort_by_key(|&name| (plain(name) != name, name));
    names.dedup();
    let mut files: Vec<(&str, String)> = Vec::new();
    for name in names {
        let endings = [String::new()].into_iter().chain((2..).map(|count| format!("_{count}")));
        let mut candidates = endings.map(|ending| format!("{PREFIX}{}{ending}.npy", plain(name)));
        let is_free = |file: &String| files.iter().all(|(_, taken)| taken.to_lowercase() != file.to_lowercase());
        let file = candidates.find(is_free).expect("only so many are taken");
        files.push((name, file));
    }
    files
}

impl<'a> GradientFiles<'a> {
    /// Refuses a folder in which something would be lost, such as the `observed` traces.
    pub fn new(path: &Path, names: &[&'a str], observed: &[PathBuf], ranks: Ranks) -> Result<Self> {
        let files = Self { folder: Folder::new(path.into(), ranks), files: files(names) };
        let mut folders = observed.iter().filter_map(|file| Some(file.canonicalize().ok()?.parent()?.to_owned()));
        if folders.any(|folder| path.canonicalize().is_ok_and(|own| own == folder)) {
            return Err(Error::input(format!(
                "{} holds the observed traces: give `--out` another folder",
                path.display()
            )));
        }
        files.folder.check(&|name| files.writes(name), Claim::Fresh).map(|()| files)
    }

    fn writes(&self, file: &str) -> bool {
        file == SUMMARY || self.files.iter().any(|(_, own)| own == file)
    }

    /// Writes them, and returns the summary.
    pub fn write(&self, gradient: &Gradient) -> Result<serde_json::Value> {
        let mut folder = self.folder.clone();
        folder.claim(&|name| self.writes(name), Claim::Fresh)?;
        let mut files = serde_json::Map::new();
        for (name, file) in &self.files {
            let Some(derivative) = gradient.get(name) else { continue };
            let shape: Vec<u64> = derivative.shape.iter().map(|&length| length as u64).collect();
            folder.write(file, |writer| npy::write(writer, &shape, derivative.values.iter().copied()))?;
            files.insert((*name).into(), file.as_str().into());
        }
        let summary = json!({
            "status": "ok",
            "misfit": gradient.value(),
            "gradients": files,
            "dt": gradient.dt(),
            "warnings": gradient.warnings(),
            "version": env!("CARGO_PKG_VERSION"),
        });
        folder.write(SUMMARY, |file| writeln!(file, "{summary:#}")).map(|()| summary)
    }
}
