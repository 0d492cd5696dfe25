//! What goes wrong, and which part of the problem is to blame.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The result of anything that bad input can stop.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A refusal or a failure, in the user's terms.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Error {
    subject: Subject,
    message: String,
    /// The region whose materials are at fault.
    region: Option<String>,
}

/// The part of a problem that an [`Error`] is about, so that a caller can point at its own input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Subject {
    /// The scheme or its kernels.
    Scheme,
    /// The mesh.
    Mesh,
    /// The layer.
    Layer,
    /// The condition on the side or the group of this name.
    Boundary(String),
    /// The material of this name.
    Material(String),
    /// The mesh group of this name.
    Region(String),
    /// The parameter of this name.
    Parameter(String),
    /// The initial value of the field of this name.
    Initial(String),
    /// The source with this index.
    Source(usize),
    /// The receiver with this index.
    Receiver(usize),
    /// The time step.
    Step,
    /// A field that was asked for.
    Field(String),
    /// The contents of a file.
    File,
    /// An environment variable.
    Variable,
    /// The run blew up.
    BlowUp,
    /// The machine: memory, threads or the disk.
    System,
    /// A fault in pml itself.
    Internal,
}

impl Error {
    #[doc(hidden)]
    pub fn new(subject: Subject, message: impl Into<String>) -> Self {
        Self { subject, message: message.into(), region: None }
    }

    /// The same error about the materials of a region, if there is one.
    pub(crate) fn in_region(self, region: Option<&String>) -> Self {
        let Some(name) = region else { return self };
        Self { message: format!("in the region `{name}`, {}", self.message), region: region.cloned(), ..self }
    }

    #[doc(hidden)]
    pub fn region(&self) -> Option<&str> {
        self.region.as_deref()
    }

    /// Something that pml took for granted does not hold.
    #[doc(hidden)]
    pub fn internal(what: impl fmt::Display) -> Self {
        Self::new(Subject::Internal, format!("internal error, which is a fault in pml: {what}"))
    }

    /// The part of the problem to blame.
    pub fn subject(&self) -> &Subject {
        &self.subject
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Returns early with an [`Error`] about a [`Subject`].
macro_rules! refuse {
    ($subject:expr, $($message:tt)+) => {
        return Err($crate::error::Error::new($subject, format!($($message)+)))
    };
}
pub(crate) use refuse;
