//! What the reading and the running of one case have worked out, for the next.
//!
//! An inversion reads nearly the same case hundreds of times. Whoever does so keeps one of these, since the library itself
//! keeps nothing.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pml_dsl::Scheme;
use pml_runtime::Precision;
use pml_runtime::internal::program::Program;
use pml_runtime::internal::{Compiled, Isa, Memo};

use super::bounds::Suited;

/// A scheme, and the text of each file that it was made from.
#[derive(Clone)]
pub struct Loaded {
    pub scheme: Scheme,
    pub files: Vec<(PathBuf, String)>,
}

#[derive(Default)]
struct Contents {
    /// By the folder of the case, and the name or the text of the scheme. A scheme keeps its own plans and programs.
    schemes: Memo<(PathBuf, String), Loaded>,
    code: Memo<(Arc<Program>, Precision, Isa), Compiled>,
    bounds: Memo<Vec<u8>, Suited>,
}

/// Its clones share what it holds.
#[derive(Clone, Default)]
pub struct Memory(Arc<Contents>);

impl Memory {
    /// The scheme that a name stood for, if `read` gives its files as they were. Otherwise `load` makes it.
    pub(super) fn scheme<E>(
        &self,
        folder: &Path,
        name: &str,
        read: impl Fn(&Path) -> std::io::Result<String>,
        load: impl FnOnce() -> Result<Loaded, E>,
    ) -> Result<Loaded, E> {
        let key = (folder.to_owned(), name.to_owned());
        let is_current =
            |known: &Loaded| known.files.iter().all(|(path, text)| read(path).is_ok_and(|now| now == *text));
        if let Some(known) = self.0.schemes.get(&key).filter(is_current) {
            return Ok(known);
        }
        load().inspect(|loaded| self.0.schemes.set(key, loaded.clone()))
    }

    pub(crate) fn code(&self) -> &Memo<(Arc<Program>, Precision, Isa), Compiled> {
        &self.0.code
    }

    pub(super) fn bounds(&self) -> &Memo<Vec<u8>, Suited> {
        &self.0.bounds
    }
}
