//! Results to standard output, messages to standard error, and the exit status of each kind of failure.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use pml_runtime::Subject;
use serde::{Deserialize, Serialize};

static QUIET: AtomicBool = AtomicBool::new(false);

/// Silences a rank that does not speak for the run.
pub fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Ordering::Relaxed);
}

pub fn is_quiet() -> bool {
    QUIET.load(Ordering::Relaxed)
}

/// A line on standard error.
pub fn say(message: impl Display) {
    if !is_quiet() {
        let _ = writeln!(io::stderr(), "{message}");
    }
}

/// A line of results. A reader that has stopped listening is no failure.
pub fn print(result: impl Display) -> Outcome<()> {
    match if is_quiet() { Ok(()) } else { writeln!(io::stdout(), "{result}") } {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::other(format!("cannot write the results: {error}")))
        }
        _ => Ok(()),
    }
}

/// Rows of cells in aligned columns.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}  ", width(column))).collect::<String>()
    };
    rows.iter().map(|row| line(row).trim_end().to_owned()).collect::<Vec<_>>().join("\n")
}

pub type Outcome<T> = Result<T, Failure>;

/// Why a command ends early.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    status: u8,
    message: String,
}

impl Failure {
    pub fn input(cause: impl Display) -> Self {
        Self { status: 2, message: format!("error: {cause}") }
    }

    pub fn blow_up(cause: impl Display) -> Self {
        Self { status: 3, ..Self::input(cause) }
    }

    pub fn other(cause: impl Display) -> Self {
        Self { status: 1, ..Self::input(cause) }
    }

    pub fn writing(path: &Path, error: impl Display) -> Self {
        Self::other(format!("cannot write {}: {error}", path.display()))
    }

    /// The same failure, with a line more.
    pub fn and(self, line: impl Display) -> Self {
        Self { message: format!("{}\n{line}", self.message), ..self }
    }

    /// Says the message, and returns the exit status.
    pub fn report(self) -> u8 {
        say(&self.message);
        self.status
    }
}

impl From<pml_dsl::Error> for Failure {
    fn from(error: pml_dsl::Error) -> Self {
        Self { status: 2, message: error.to_string() }
    }
}

impl From<pml_runtime::Error> for Failure {
    fn from(error: pml_runtime::Error) -> Self {
        match error.subject() {
            Subject::BlowUp => Self::blow_up(error),
            Subject::System => Self::other(error),
            _ => Self::input(error),
        }
    }
}
