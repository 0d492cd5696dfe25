//! Why a case cannot be read or run to its end.

use std::fmt::{self, Display};
use std::path::Path;

use pml_runtime::{Subject, Traces};
use serde::{Deserialize, Serialize};

/// The result of anything that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What is to blame for an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The case, its scheme or one of its files.
    Input,
    /// The run blew up.
    BlowUp,
    /// The run was cancelled.
    Cancelled,
    /// The machine: memory, threads or the disk.
    System,
    /// A fault in pml itself.
    Internal,
}

/// A refusal or a failure. It prints as `rustc`'s errors do, with the line of the case that it is about.
#[derive(Clone, Serialize, Deserialize)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    #[serde(skip)]
    traces: Option<Box<Traces>>,
}

impl Error {
    /// What is to blame.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// For a run that ended early, what the receivers had recorded.
    pub fn traces(&self) -> Option<&Traces> {
        self.traces.as_deref()
    }

    #[doc(hidden)]
    pub fn new(kind: ErrorKind, cause: impl Display) -> Self {
        Self { kind, message: format!("error: {cause}"), traces: None }
    }

    #[doc(hidden)]
    pub fn input(cause: impl Display) -> Self {
        Self::new(ErrorKind::Input, cause)
    }

    #[doc(hidden)]
    pub fn writing(path: &Path, cause: impl Display) -> Self {
        Self::new(ErrorKind::System, format!("cannot write {}: {cause}", path.display()))
    }

    /// The message without its first word.
    pub(crate) fn cause(&self) -> &str {
        self.message.trim_start_matches("error: ")
    }

    /// The same error, with a line more.
    pub(crate) fn and(self, line: impl Display) -> Self {
        Self { message: format!("{}\n{line}", self.message), ..self }
    }

    pub(crate) fn with_traces(self, traces: Traces) -> Self {
        Self { traces: Some(Box::new(traces)), ..self }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

// A `main` that returns the error prints this form, so it is the readable one too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Error {}

impl From<pml_dsl::Error> for Error {
    fn from(error: pml_dsl::Error) -> Self {
        let kind = if error.is_internal() { ErrorKind::Internal } else { ErrorKind::Input };
        Self { kind, message: error.to_string(), traces: None }
    }
}

impl From<pml_runtime::Error> for Error {
    fn from(error: pml_runtime::Error) -> Self {
        let kind = match error.subject() {
            Subject::BlowUp => ErrorKind::BlowUp,
            Subject::System => ErrorKind::System,
            Subject::Internal => ErrorKind::Internal,
            _ => ErrorKind::Input,
        };
        Self::new(kind, error)
    }
}
