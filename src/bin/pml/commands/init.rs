//! `pml init`.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use pml_waves::{Error, Result};

use crate::console::print;

const FILES: [(&str, &str); 2] =
    [("case.toml", include_str!("init/case.toml")), ("scheme.pml", include_str!("init/scheme.pml"))];

/// Writes a commented case and scheme to start from
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pml init first && pml run first/case.toml")]
pub struct Arguments {
    /// The folder for case.toml and scheme.pml
    #[arg(default_value = ".")]
    folder: PathBuf,
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let [case, scheme] = FILES.map(|file| arguments.folder.join(file.0));
    if let Some(taken) = [&case, &scheme].into_iter().find(|path| path.symlink_metadata().is_ok()) {
        return Err(Error::input(format!("{} exists already: name another folder", taken.display())));
    }
    fs::create_dir_all(&arguments.folder).map_err(|error| Error::writing(&arguments.folder, error))?;
    for (path, (_, text)) in [&case, &scheme].into_iter().zip(FILES) {
        File::create_new(path)
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(|error| Error::writing(path, error))?;
    }
    print(format!("Wrote {0} and {1}. Next:\n  pml check {1}\n  pml run {0}", case.display(), scheme.display()))
}
