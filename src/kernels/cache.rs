//! Kernels compiled by `rustc` on first use, and kept in a folder that is the user's alone.
//!
//! An entry is named by a digest of its source, the compiler's version and the flags. Beside the library lies the
//! digest of its bytes, so a damaged one is compiled again. A lock on the entry makes runs that start together
//! compile it once.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

use pml_dsl::internal::{ENTRY, standalone};
use pml_runtime::Precision;
use pml_runtime::internal::program::Program;
use pml_runtime::internal::{Compiled, Entry, Isa};
use sha2::{Digest, Sha256};

use crate::case::hexadecimal;
use crate::events::Reporter;

const FLAGS: [&str; 8] = [
    "--edition=2024",
    "--crate-type=cdylib",
    "--crate-name=kernels",
    "--cap-lints=allow",
    "-Copt-level=3",
    "-Cpanic=abort",
    "-Ccodegen-units=1",
    "-Cstrip=debuginfo",
];

fn digest(bytes: impl AsRef<[u8]>) -> String {
    hexadecimal(&Sha256::digest(bytes)[..20])
}

/// Runs `rustc` in a folder of ours, so that no toolchain file beside a case picks it, and returns its output.
fn rustc(folder: &Path, arguments: &[&str]) -> Result<String, String> {
    let program = std::env::var_os("RUSTC").unwrap_or_else(|| OsString::from("rustc"));
    let output = Command::new(&program).args(arguments).current_dir(folder).stdin(Stdio::null()).output();
    let output = output.map_err(|error| format!("these kernels need `rustc`, which cannot be run ({error})"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into()),
        false => Err(format!(
            "`rustc` failed, and kernels need version {} or later ({})",
            env!("CARGO_PKG_RUST_VERSION"),
            complaint.lines().next().unwrap_or("")
        )),
    }
}

/// The cache's folder, made if need be. It is refused if another user could have put code into it.
fn folder() -> io::Result<PathBuf> {
    let chosen = std::env::var_os("PML_CACHE").filter(|path| !path.is_empty()).map(PathBuf::from);
    let folder = chosen
        .or_else(|| Some(dirs::cache_dir()?.join("pml")))
        .ok_or_else(|| io::Error::other("there is no home folder"))?;
    let (folder, mut builder) = (std::path::absolute(folder.join("kernels"))?, fs::DirBuilder::new());
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(&folder)?;
    let own = tempfile::tempfile_in(&folder)?.metadata()?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        if fs::metadata(&folder).map(|data| data.uid() != own.uid() || data.mode() & 0o022 != 0)? {
            return Err(io::Error::other(format!("{} can be written by other users", folder.display())));
        }
    }
    Ok(own).map(|_| folder)
}

fn compile(folder: &Path, source: &str, library: &Path, seal: &Path) -> Result<(), String> {
    let failed = |error: io::Error| format!("cannot write kernels to {}: {error}", folder.display());
    let scratch = tempfile::tempdir_in(folder).map_err(failed)?;
    fs::write(scratch.path().join("kernels.rs"), source).map_err(failed)?;
    rustc(scratch.path(), &[&FLAGS[..], &["kernels.rs", "-o", "library"]].concat())?;
    let built = scratch.path().join("library");
    fs::read(&built)
        .and_then(|bytes| fs::write(seal, digest(bytes)))
        .and_then(|()| fs::rename(&built, library))
        .map_err(failed)
}

/// The code for a program, or why there is none.
pub fn load(
    name: &str,
    program: Arc<Program>,
    precision: Precision,
    reporter: &mut Reporter<'_>,
) -> Result<Compiled, String> {
    let (folder, _temporary) = match folder() {
        Ok(folder) => (folder, None),
        Err(error) => {
            reporter.warn(format!("kernels are not cached: {error}"));
            let temporary =
                tempfile::tempdir().map_err(|error| format!("there is no folder to compile kernels in: {error}"))?;
            (temporary.path().into(), Some(temporary))
        }
    };
    let source = standalone(&program, Isa::best(), precision);
    let entry = folder.join(digest(format!("{}{FLAGS:?}{source}", rustc(&folder, &["-vV"])?)));
    let (library, seal) = (entry.with_extension(std::env::consts::DLL_EXTENSION), entry.with_extension("sha256"));
    // Where the file system has no locks, two runs may both compile; each renames a whole library into place.
    let _lock = File::create(entry.with_extension("lock")).and_then(|file| file.lock().map(|()| file));
    if fs::read(&library).ok().map(digest).is_none_or(|found| fs::read_to_string(&seal).ok() != Some(found)) {
        reporter.note(format!("compiling {name} at order {}", program.order));
        compile(&folder, &source, &library, &seal)?;
    }
    // SAFETY: the library is what `rustc` made of `source`, as its digest in this user's own folder shows. That source
    // has no initialisers, and exports `ENTRY` for this program and precision and an instruction set that is here.
    unsafe {
        let library =
            libloading::Library::new(&library).map_err(|error| format!("cannot load the kernels: {error}"))?;
        let entry = *library.get::<Entry>(ENTRY).map_err(|error| format!("cannot load the kernels: {error}"))?;
        Ok(Compiled::new(program, precision, entry, Some(Arc::new(library))))
    }
}
