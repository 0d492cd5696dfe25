//! From a name, a text or a file to a scheme.

use std::path::Path;

use super::Scheme;
use crate::diagnostic::Error;
use crate::load;

/// A reader whose errors say which file it was.
fn naming_the_file(
    mut read: impl FnMut(&Path) -> std::io::Result<String>,
) -> impl FnMut(&Path) -> Result<String, String> {
    move |path| read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
}

impl Scheme {
    /// A scheme of the library, such as `B`.
    pub fn library(name: &str) -> Result<Self, Error> {
        load::from_library(name)
    }

    /// The last scheme of a text that uses no other file.
    pub fn parse(text: &str) -> Result<Self, Error> {
        load::from_text(Path::new("scheme"), text, None, &mut |_| {
            Err("a text on its own cannot use files: call `Scheme::load`".into())
        })
    }

    /// A scheme as the command names it: `B`, `mine.pml` for the last scheme of a file, or `mine.pml:Name`.
    ///
    /// `read` gives the text of that file, and of those that it uses.
    ///
    /// ```no_run
    /// let scheme = pml_dsl::Scheme::load("mine.pml:Theta", |path| std::fs::read_to_string(path))?;
    /// # Ok::<(), pml_dsl::Error>(())
    /// ```
    pub fn load(name: &str, read: impl FnMut(&Path) -> std::io::Result<String>) -> Result<Self, Error> {
        Self::load_in(Path::new(""), name, read)
    }

    /// As [`Self::load`], with a path relative to a folder.
    #[doc(hidden)]
    pub fn load_in(
        folder: &Path,
        name: &str,
        read: impl FnMut(&Path) -> std::io::Result<String>,
    ) -> Result<Self, Error> {
        let is_word = |text: &str| text.chars().all(|c| c.is_alphanumeric() || c == '_');
        let (path, chosen) = name
            .rsplit_once(':')
            .filter(|parts| is_word(parts.1))
            .map_or((name, None), |(path, name)| (path, Some(name)));
        let (path, mut read) = (folder.join(path), naming_the_file(read));
        if is_word(name) {
            return Self::library(name)
                .or_else(|error| load::from_text(&path, &read(&path).map_err(|_| error)?, None, &mut read));
        }
        load::from_text(&path, &read(&path).map_err(Error::unplaced)?, chosen, &mut read)
    }

    /// The last scheme of a text that stands in the file at `path`.
    #[doc(hidden)]
    pub fn inline(path: &Path, text: &str, read: impl FnMut(&Path) -> std::io::Result<String>) -> Result<Self, Error> {
        load::from_text(path, text, None, &mut naming_the_file(read))
    }
}
