//! The files of `pml gradient` and `pml migrate`.

use std::path::{Path, PathBuf};

use pml_runtime::internal::Ranks;
use pml_runtime::internal::formats::npy;
use serde_json::{Map, Value, json};

use super::folder::{Claim, Folder, Kind, SUMMARY};
use super::pictures::images;
use super::wavefields::{self, ADJOINT, FORWARD};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::run::gradient::{Derivative, Extras, Findings};

const ILLUMINATION: &str = "illumination_";

/// The folder of a gradient or of a migration.
pub struct GradientFiles<'a> {
    case: &'a Case,
    folder: Folder,
    is_claimed: bool,
    /// Each name that it is by, and what stands for that in the names of files.
    stems: Vec<(&'a str, String)>,
}

/// A stem for each name. A region's may have any character, and some systems do not tell capitals apart.
fn stems<'a>(names: &[&'a str]) -> Vec<(&'a str, String)> {
    let plain = |name: &str| name.replace(|own: char| !(own.is_alphanumeric() || "._-".contains(own)), "_");
    let mut names = names.to_vec();
    // Those that need no change keep their own, and the order of the flags changes nothing.
    names.sort_by_key(|&name| (plain(name) != name, name));
    names.dedup();
    let mut files: Vec<(&str, String)> = Vec::new();
    for name in names {
        let endings = [String::new()].into_iter().chain((2..).map(|count| format!("_{count}")));
        let mut candidates = endings.map(|ending| format!("{}{ending}", plain(name)));
        let is_free = |file: &String| files.iter().all(|(_, taken)| taken.to_lowercase() != file.to_lowercase());
        let file = candidates.find(is_free).expect("only so many are taken");
        files.push((name, file));
    }
    files
}

impl<'a> GradientFiles<'a> {
    /// Refuses a folder in which something would be lost, such as the `observed` traces.
    pub fn new(
        path: &Path,
        kind: Kind,
        case: &'a Case,
        names: &[&'a str],
        observed: &[PathBuf],
        ranks: Ranks,
    ) -> Result<Self> {
        let folder = Folder::new(path.into(), ranks).for_kind(kind);
        let files = Self { case, folder, is_claimed: false, stems: stems(names) };
        let mut folders = observed.iter().filter_map(|file| Some(file.canonicalize().ok()?.parent()?.to_owned()));
        if folders.any(|folder| path.canonicalize().is_ok_and(|own| own == folder)) {
            return Err(Error::input(format!(
                "{} holds the observed traces: give `--out` another folder",
                path.display()
            )));
        }
        let written = files.names();
        files.folder.check(&|name| written.iter().any(|own| own == name), Claim::Fresh).map(|()| files)
    }

    fn is_image(&self) -> bool {
        self.folder.kind == Kind::Image
    }

    /// Those of all the files that it may write.
    fn names(&self) -> Vec<String> {
        let mut names = vec![SUMMARY.to_owned()];
        names.extend([FORWARD, ADJOINT].into_iter().flat_map(|stem| wavefields::names_of(stem, self.case)));
        for (_, stem) in &self.stems {
            names.push(format!("{}{stem}.npy", self.folder.kind.prefix()));
            if self.is_image() {
                names.push(format!("{}{stem}.png", self.folder.kind.prefix()));
                names.extend(["npy", "png"].map(|ending| format!("{ILLUMINATION}{stem}.{ending}")));
            }
        }
        names
    }

    fn claim(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.is_claimed, true) {
            let written = self.names();
            self.folder.claim(&|name| written.iter().any(|own| own == name), Claim::Fresh)?;
        }
        Ok(())
    }

    /// What it needs besides the gradient. Earlier results stay until the new ones are there, unless wavefields are to
    /// be written on the way.
    pub fn extras(&mut self) -> Result<Extras<'_>> {
        if self.case.outputs.wavefield.is_some() {
            self.claim()?;
        }
        Ok(Extras { illumination: self.is_image(), folder: Some(&self.folder) })
    }

    /// Writes the array of each name that has one, with any picture. Returns the file of each.
    fn write_arrays<'d>(
        &self,
        prefix: &str,
        arrays: impl Fn(&str) -> Option<&'d Derivative>,
        picture: impl Fn(&str, &[f64]) -> Option<Vec<u8>>,
    ) -> Result<Map<String, Value>> {
        let mut files = Map::new();
        for (name, stem) in &self.stems {
            let Some(Derivative { shape, values }) = arrays(name) else { continue };
            let shape: Vec<u64> = shape.iter().map(|&length| length as u64).collect();
            let file = format!("{prefix}{stem}.npy");
            self.folder.write(&file, |writer| npy::write(writer, &shape, values.iter().copied()))?;
            files.insert((*name).into(), file.into());
            self.folder.on_the_leader(|| match self.is_image().then(|| picture(name, values)).flatten() {
                Some(png) => self.folder.write_alone(&format!("{prefix}{stem}.png"), None, |file| file.write_all(&png)),
                None => Ok(()),
            })?;
        }
        Ok(files)
    }

    /// Writes them, and returns the summary.
    pub fn write(mut self, findings: &Findings) -> Result<Value> {
        self.claim()?;
        let Findings { gradient, illumination, wavefields, domain, unknowns } = findings;
        let unknown = |name: &str| unknowns.iter().find(|own| own.name(domain) == name);
        let picture = |name: &str, values: &[f64]| Some(images::image(self.case, domain, unknown(name)?, values));
        let files = self.write_arrays(self.folder.kind.prefix(), |name| gradient.get(name), picture)?;
        let mut summary = json!({
            "status": "ok",
            "dt": gradient.dt(),
            "warnings": gradient.warnings(),
            "version": env!("CARGO_PKG_VERSION"),
        });
        if self.is_image() {
            let of_name = |name: &str| illumination.iter().find(|(own, _)| own == name).map(|(_, array)| array);
            let picture =
                |name: &str, values: &[f64]| Some(images::illumination(self.case, domain, unknown(name)?, values));
            summary["illuminations"] = self.write_arrays(ILLUMINATION, of_name, picture)?.into();
            summary["images"] = files.into();
        } else {
            summary["misfit"] = gradient.value().into();
            summary["gradients"] = files.into();
        }
        if let Some(both) = wavefields {
            both.iter().try_for_each(|own| own.finish())?;
            summary["wavefield"] = wavefields::describe(both[0].framing(), &[FORWARD, ADJOINT]);
        }
        self.folder.write(SUMMARY, |file| writeln!(file, "{summary:#}")).map(|()| summary)
    }
}
