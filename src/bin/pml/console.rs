//! Results to standard output, messages to standard error, and the exit status of each kind of failure.

use std::fmt::Display;
use std::io::{self, Write};

use pml_waves::internal::Reporter;
use pml_waves::{Error, ErrorKind, Result};

/// A line on standard error.
pub fn say(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Says each event.
pub fn reporter() -> Reporter<'static> {
    Reporter::new(|event| say(event))
}

/// A line of results. A reader that has stopped listening is no failure.
pub fn print(result: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{result}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::new(ErrorKind::System, format!("cannot write the results: {error}")))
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

pub fn exit_status(error: &Error) -> u8 {
    match error.kind() {
        ErrorKind::Input => 2,
        ErrorKind::BlowUp => 3,
        _ => 1,
    }
}
