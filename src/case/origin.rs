//! The text that a case came from, so that an error found long after the reading can still point at its line.

use std::ops::Range;
use std::path::{Path, PathBuf};

use pml_runtime::Subject;

use crate::error::Error;

/// The bytes of the text that answer for a part of the problem.
#[derive(Clone)]
pub struct Place {
    pub subject: Subject,
    pub bytes: Range<usize>,
}

/// All of it is empty for a case that was built in code.
#[derive(Clone, Default)]
pub struct Origin {
    pub path: PathBuf,
    pub text: String,
    pub places: Vec<Place>,
}

impl Origin {
    /// The folder that the case's paths start from.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// An error about some bytes of the text.
    pub fn error(&self, bytes: Range<usize>, cause: &str) -> Error {
        pml_dsl::Error::at(&self.path.display().to_string(), &self.text, bytes, cause).into()
    }

    /// An error about the case as a whole.
    pub fn whole(&self, cause: &str) -> Error {
        if self.text.is_empty() {
            Error::input(cause)
        } else {
            Error::input(format!("{}: {cause}", self.path.display()))
        }
    }

    /// An error at the line that answers for a subject, or else for the table that would hold it.
    pub fn about(&self, subject: Subject, cause: &str) -> Error {
        let table = match &subject {
            Subject::Material(_) => Subject::Material(String::new()),
            Subject::Boundary(_) => Subject::Mesh,
            other => other.clone(),
        };
        let find = |subject: &Subject| self.places.iter().find(|place| place.subject == *subject);
        match find(&subject).or_else(|| find(&table)) {
            Some(place) => self.error(place.bytes.clone(), cause),
            None => self.whole(cause),
        }
    }

    /// A runtime's error, at the line that it is about.
    pub fn blame(&self, error: pml_runtime::Error) -> Error {
        match error.subject() {
            Subject::BlowUp | Subject::System | Subject::Internal | Subject::Variable => error.into(),
            subject => match (subject, error.region()) {
                (Subject::Material(name), Some(region)) => {
                    let own = Subject::Material(format!("{region}.{name}"));
                    let is_given = self.places.iter().any(|place| place.subject == own);
                    self.about(if is_given { own } else { Subject::Region(region.into()) }, &error.to_string())
                }
                _ => self.about(subject.clone(), &error.to_string()),
            },
        }
    }
}
