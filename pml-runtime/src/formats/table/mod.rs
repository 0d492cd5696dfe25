//! Tables of numbers, as spreadsheets, NumPy, Fortran and people write them.
//!
//! A text is read once with each separator that it has. What fails is dropped, and what is left must agree.
//!
//! | Module | Decides |
//! |---|---|
//! | `rows` | the cells of each row |
//! | `layout` | which rows are titles, the header, comments and data |
//! | `columns` | which column is which |
//! | `number` | the decimal mark, and each value |

mod columns;
mod layout;
mod number;
mod rows;

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Remark;
use crate::error::{Error, Result, Subject, refuse};
pub use columns::{Form, Key, Kind};
use layout::Layout;
use rows::Separator;

/// What a user has said of a table, to settle what its text leaves open.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// The name of each column, in the place of any header. One that is not wanted is passed over.
    pub columns: Option<Vec<String>>,
    /// A comma, a semicolon, a tab, a bar, or a space for any white space.
    pub separator: Option<char>,
    /// A point or a comma.
    pub decimal: Option<char>,
    /// The lines to pass over at the start.
    pub skip: usize,
    /// Whether a `#` at the start of a row always makes it a comment, or never does.
    pub comments: Option<bool>,
}

/// The columns of a [`Form`], row by row.
#[derive(Debug)]
pub struct Table {
    /// The line on which each row starts.
    pub lines: Vec<usize>,
    /// The name of each row; empty where it has none.
    pub names: Vec<String>,
    /// The columns of numbers that it has, by the names that the form gives them.
    columns: BTreeMap<String, Vec<f64>>,
    /// Those of words.
    texts: BTreeMap<String, Vec<String>>,
    separator: Separator,
    /// All that was passed over, and all that is doubtful.
    pub remarks: Vec<Remark>,
}

/// The outcome with one separator.
struct Attempt {
    separator: Separator,
    /// Whether a header of several cells names the columns. No separator gives that by chance.
    has_header: bool,
    /// The rows that hold enough numbers.
    likely_rows: usize,
    table: Result<Table>,
}

impl Attempt {
    fn new(text: &str, separator: Separator, form: &Form, hints: &Hints) -> Self {
        let rows = rows::split(text, separator, hints);
        let likely_rows = rows.iter().filter(|row| !row.is_comment && row.numbers() >= form.least_numbers()).count();
        let header = layout::find_header(&rows, separator, form, hints);
        let has_header = likely_rows > 0 && header.as_ref().is_some_and(|header| header.is_telling);
        let table = Layout::new(&rows, header, separator, form, hints).and_then(|layout| layout.table(form, hints));
        Self { separator, has_header, likely_rows, table }
    }
}

impl Table {
    /// Reads the columns of a form from a text.
    pub fn read(text: &str, form: &Form, hints: &Hints) -> Result<Self> {
        // The cells of a text take ten times its memory. No row of traces runs over a line, so they are read in parts.
        let parts = if let Form::Traces { .. } = form { parts(text) } else { vec![text] };
        let mut table = Self::read_whole(parts[0], form, hints)?;
        let head: String = text.split_inclusive('\n').take(table.lines[0] - 1).collect();
        let hints = Hints { separator: Some(table.separator.mark()), ..hints.clone() };
        let mut lines_before = 0;
        let mut later = Vec::new();
        for pair in parts.windows(2) {
            lines_before += pair[0].matches('\n').count();
            // Blank lines keep the numbers in messages right.
            later.push((lines_before + 1 - table.lines[0], pair[1]));
        }
        let read = |&(blank, part): &(usize, &str)| {
            Self::read_whole(&[&head, &"\n".repeat(blank), part].concat(), form, &hints)
        };
        for some in later.chunks(rayon::current_num_threads()) {
            for part in some.par_iter().map(read).collect::<Result<Vec<Self>>>()? {
                table.lines.extend(part.lines);
                table.names.extend(part.names);
                table.columns.values_mut().zip(part.columns.into_values()).for_each(|(all, own)| all.extend(own));
            }
        }
        Ok(table)
    }

    fn has_the_numbers_of(&self, other: &Self) -> bool {
        let bits = |table: &Self| table.columns.values().flatten().map(|value| value.to_bits()).collect::<Vec<u64>>();
        self.columns.keys().eq(other.columns.keys()) && bits(self) == bits(other)
    }

    fn read_whole(text: &str, form: &Form, hints: &Hints) -> Result<Self> {
        let separators = Separator::candidates(text, hints).into_iter();
        let mut attempts: Vec<Attempt> = separators.map(|own| Attempt::new(text, own, form, hints)).collect();
        if attempts.iter().any(|attempt| attempt.has_header) {
            attempts.retain(|attempt| attempt.has_header);
        }
        // The likeliest first. Among equals a comma comes last, since it may be a decimal mark.
        attempts.sort_by_key(|attempt| (attempt.table.is_err(), std::cmp::Reverse(attempt.likely_rows)));
        let mut attempts = attempts.into_iter();
        let first = attempts.next().ok_or_else(|| Error::internal("a table has a separator"))?;
        let table = first.table?;
        for other in attempts {
            if let Some(rival) = other.table.ok().filter(|rival| !rival.has_the_numbers_of(&table)) {
                refuse!(
                    Subject::File,
                    "it can be read in two ways: with {} between cells it has {}, and with {} it has {}. Set `separator`",
                    first.separator,
                    table.start(),
                    other.separator,
                    rival.start()
                );
            }
        }
        Ok(table)
    }

    /// The numbers of a column, if it has it.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns.get(name).map(Vec::as_slice)
    }

    /// The words of a column, if it has it.
    pub fn text(&self, name: &str) -> Option<&[String]> {
        self.texts.get(name).map(Vec::as_slice)
    }

    /// Its length and its first row, in words.
    fn start(&self) -> String {
        let first: Vec<f64> = self.columns.values().map(|values| values[0]).collect();
        format!("{} rows from {} on", self.lines.len(), crate::wording::point(&first))
    }
}

/// A text in parts of whole lines. The last is never short, so that each has rows of data.
fn parts(mut text: &str) -> Vec<&str> {
    const PART: usize = 1 << 23;
    let mut parts = Vec::new();
    while text.len() > 2 * PART
        && let Some(end) = text.as_bytes()[PART..].iter().position(|&byte| byte == b'\n')
        && !text[PART + end..].trim_start().is_empty()
    {
        let (part, rest) = text.split_at(PART + end + 1);
        parts.push(part);
        text = rest;
    }
    parts.push(text);
    parts
}

/// A cell or a line as a message shows it.
fn quoted(text: &str) -> String {
    const LONGEST: usize = 40;
    let start: String = text.trim().chars().take(LONGEST).map(|own| if own.is_control() { ' ' } else { own }).collect();
    format!("`{start}{}`", if text.trim().chars().count() > LONGEST { "…" } else { "" })
}
