//! Kernels compiled by `rustc` on first use, and kept in a folder that is the user's alone.
//!
//! An entry is named by a digest of its source, the flags and the kind of machine, so it is found without `rustc`. Beside
//! the library lies the digest of its bytes, so a damaged one is compiled again. A lock on the entry makes runs that
//! start together compile it once.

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

/// The compiler. It runs in another folder, so a path must not be relative.
fn compiler() -> PathBuf {
    let given = PathBuf::from(std::env::var_os("RUSTC").filter(|path| !path.is_empty()).unwrap_or("rustc".into()));
    if given.components().count() > 1 { std::path::absolute(&given).unwrap_or(given) } else { given }
}

/// Why `rustc` failed, from what it said.
fn blame(complaint: &str) -> String {
    let first = complaint.lines().find(|line| line.starts_with("error")).or(complaint.lines().next()).unwrap_or("");
    if first.contains("link") {
        return format!("`rustc` has no working linker: install a C compiler, such as gcc ({first})");
    }
    format!("`rustc` failed, and kernels need version {} or later ({first})", env!("CARGO_PKG_RUST_VERSION"))
}

/// Runs `rustc` at the root of the file system. It would obey a toolchain file in any folder above the one that it runs in.
fn rustc(source: &Path, library: &Path) -> Result<(), String> {
    let root = source.ancestors().last().unwrap_or(source);
    let mut command = Command::new(compiler());
    command.args(FLAGS).arg(source).arg("-o").arg(library);
    let output = command.current_dir(root).stdin(Stdio::null()).output();
    let output = output.map_err(|error| format!("these kernels need `rustc`, which cannot be run ({error})"))?;
    if output.status.success() { Ok(()) } else { Err(blame(&String::from_utf8_lossy(&output.stderr))) }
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
    // A new file tells who this user is. A node of a cluster may have the folder for reading only.
    let own = tempfile::tempfile_in(&folder).or_else(|_| tempfile::tempfile())?.metadata()?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        if fs::metadata(&folder).map(|data| data.uid() != own.uid() || data.mode() & 0o022 != 0)? {
            return Err(io::Error::other(format!("{} can be written by other users", folder.display())));
        }
    }
    Ok(own).map(|_| folder)
}

/// The place in the cache of a program's code for one instruction set.
struct CacheEntry<'a> {
    folder: &'a Path,
    source: String,
    library: PathBuf,
    seal: PathBuf,
}

impl<'a> CacheEntry<'a> {
    fn new(folder: &'a Path, program: &Program, isa: Isa, precision: Precision) -> Self {
        use std::env::consts::{ARCH, DLL_EXTENSION, OS};
        let source = standalone(program, isa, precision);
        let stem = folder.join(digest(format!("{ARCH}{OS}{FLAGS:?}{source}")));
        Self { folder, source, library: stem.with_extension(DLL_EXTENSION), seal: stem.with_extension("sha256") }
    }

    fn is_whole(&self) -> bool {
        fs::read(&self.library)
            .is_ok_and(|bytes| fs::read_to_string(&self.seal).is_ok_and(|seal| seal == digest(bytes)))
    }

    fn compile(&self) -> Result<(), String> {
        let failed = |error: io::Error| format!("cannot write kernels to {}: {error}", self.folder.display());
        let scratch = tempfile::tempdir_in(self.folder).map_err(failed)?;
        let [source, built] = ["kernels.rs", "library"].map(|name| scratch.path().join(name));
        fs::write(&source, &self.source).map_err(failed)?;
        rustc(&source, &built)?;
        fs::write(&self.seal, digest(fs::read(&built).map_err(failed)?)).map_err(failed)?;
        fs::rename(&built, &self.library).map_err(failed)
    }

    /// Compiles it unless it is there, and says whether it did. `announce` is called first if it does.
    fn ensure(&self, announce: impl FnOnce()) -> Result<bool, String> {
        // Where the file system has no locks, two runs may both compile; each renames a whole library into place.
        let _lock = File::create(self.seal.with_extension("lock")).and_then(|file| file.lock().map(|()| file));
        if self.is_whole() {
            return Ok(false);
        }
        announce();
        self.compile().map(|()| true)
    }

    /// # Safety
    /// It is whole, and was made from this program and precision for an instruction set that is here.
    unsafe fn open(&self, program: Arc<Program>, precision: Precision) -> Result<Compiled, String> {
        let failed = |error: libloading::Error| {
            // The system's own words are in the error behind it.
            let reason = std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
            format!("cannot load the kernels: {reason}")
        };
        // SAFETY: the library is what `rustc` made of the source, as its digest in this user's own folder shows. That
        // source has no initialisers, and exports `ENTRY`.
        unsafe {
            let library = libloading::Library::new(&self.library).map_err(failed)?;
            let entry = *library.get::<Entry>(ENTRY).map_err(failed)?;
            Ok(Compiled::new(program, precision, entry, Some(Arc::new(library))))
        }
    }
}

/// The code for a program, or why there is none.
pub fn load(
    name: &str,
    program: Arc<Program>,
    precision: Precision,
    reporter: &mut Reporter<'_>,
) -> Result<Compiled, String> {
    let cached = folder();
    let is_there = |folder: &Path, isa: Isa| CacheEntry::new(folder, &program, isa, precision).is_whole();
    let mut temporary = None;
    let is_usable = |folder: &&PathBuf| tempfile::tempfile_in(folder).is_ok() || is_there(folder, Isa::best());
    let folder = match cached.as_ref().ok().filter(is_usable) {
        Some(folder) => folder,
        None => {
            let cause =
                cached.as_ref().map_or_else(|error| error.to_string(), |own| format!("{} is read-only", own.display()));
            reporter.warn(format!("kernels are not cached: {cause}"));
            let made =
                tempfile::tempdir().map_err(|error| format!("there is no folder to compile kernels in: {error}"))?;
            temporary.insert(made).path()
        }
    };
    let wanted = CacheEntry::new(folder, &program, Isa::best(), precision);
    let cause = match wanted.ensure(|| reporter.note(format!("compiling {name} at order {}", program.order))) {
        Err(cause) => cause,
        // SAFETY: it is whole, and its instruction set is here.
        Ok(is_new) => match unsafe { wanted.open(program.clone(), precision) } {
            // A machine with another C library may have made it.
            Err(cause) if !is_new => {
                reporter.note(format!("{cause}; compiling {name} again"));
                wanted.compile().map_err(|failure| format!("{cause}; {failure}"))?;
                // SAFETY: as above.
                return unsafe { wanted.open(program.clone(), precision) };
            }
            opened => return opened,
        },
    };
    // The machine that filled the cache may have narrower vectors than this one.
    let others = Isa::ALL.into_iter().filter(|isa| isa.is_available());
    let mut others = cached.iter().flat_map(|folder| others.clone().map(move |isa| (folder, isa)));
    let (folder, isa) = others.find(|&(folder, isa)| is_there(folder, isa)).ok_or(&cause)?;
    reporter.note(format!("{cause}; those that were cached for `{}` run instead", isa.name()));
    // SAFETY: it is whole, and its instruction set is here.
    unsafe { CacheEntry::new(folder, &program, isa, precision).open(program.clone(), precision) }
}
