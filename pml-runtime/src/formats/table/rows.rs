//! A text as rows of cells, for one separator.
//!
//! The crate `csv` does not serve here: a quote in a title or a comment must not swallow the rows after it, and runs of
//! white space separate too.

use std::fmt;

use super::{Hints, number};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    Mark(char),
    /// Any run of spaces and tabs.
    Blanks,
}

impl fmt::Display for Separator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Mark(',') => "commas",
            Self::Mark(';') => "semicolons",
            Self::Mark('\t') => "tabs",
            Self::Mark(_) => "bars",
            Self::Blanks => "spaces",
        })
    }
}

impl Separator {
    pub const ALL: [Self; 5] = [Self::Mark('\t'), Self::Mark(';'), Self::Mark('|'), Self::Blanks, Self::Mark(',')];
    pub const COMMA: Self = Self::Mark(',');

    /// The one that the user or a spreadsheet's first line names, or else all that the text has.
    pub fn candidates(text: &str, hints: &Hints) -> Vec<Self> {
        let declared = text.trim_start_matches('"').strip_prefix("sep=").and_then(|rest| rest.chars().next());
        match hints.separator.or(declared.filter(|&mark| mark == ' ' || Self::ALL.contains(&Self::Mark(mark)))) {
            Some(' ') => vec![Self::Blanks],
            Some(mark) => vec![Self::Mark(mark)],
            None => Self::ALL.into_iter().filter(|own| *own == Self::Blanks || text.contains(|c| own.is(c))).collect(),
        }
    }

    /// As [`Hints::separator`] has it.
    pub fn mark(self) -> char {
        if let Self::Mark(mark) = self { mark } else { ' ' }
    }

    fn is(self, character: char) -> bool {
        match self {
            Self::Mark(mark) => character == mark,
            Self::Blanks => matches!(character, ' ' | '\t'),
        }
    }
}

pub struct Row<'a> {
    /// The line on which it starts.
    pub line: usize,
    pub text: &'a str,
    /// Without their quotes and the white space around them, and without any empty ones at the end.
    pub cells: Vec<String>,
    /// The cells with those empty ones.
    pub written: usize,
    /// Whether it starts with the mark of a comment. Its first cell then does too.
    pub is_comment: bool,
    /// Whether a comment follows its cells.
    pub ends_in_comment: bool,
}

impl Row<'_> {
    /// How many of its cells are numbers.
    pub fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| number::is_number(cell)).count()
    }

    /// Its text after the mark of a comment.
    pub fn uncommented(&self) -> &str {
        if self.is_comment { self.text.trim_start_matches(['#', '%', '!', '/', ' ', '\t']) } else { self.text }
    }
}

/// A cell in quotes at the start of some text, and what follows it. Its quotes must close where a cell may end.
fn in_quotes(text: &str, separator: Separator) -> Option<(String, &str)> {
    let mut rest = text.strip_prefix('"')?;
    let mut cell = String::new();
    loop {
        let (inside, after) = rest.split_once('"')?;
        cell += inside;
        let Some(more) = after.strip_prefix('"') else {
            let next = after.trim_start_matches(|own| own == ' ' && !separator.is(own)).chars().next();
            return next.is_none_or(|next| next == '\n' || separator.is(next)).then_some((cell, after));
        };
        cell.push('"');
        rest = more;
    }
}

/// The cells of the row at the start of some text, and its length. It goes on past a line break within quotes.
pub fn cells(text: &str, separator: Separator) -> (Vec<String>, usize) {
    let is_padding = |own: char| matches!(own, ' ' | '\t') && (separator == Separator::Blanks || !separator.is(own));
    let mut cells = Vec::new();
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(is_padding);
        let (quoted, after) = in_quotes(rest, separator).map_or((None, rest), |(cell, after)| (Some(cell), after));
        let end = after.find(|own| own == '\n' || separator.is(own)).unwrap_or(after.len());
        cells.push(quoted.as_deref().unwrap_or(&after[..end]).trim().to_owned());
        match after[end..].strip_prefix(|own| separator.is(own)) {
            Some(more) => rest = more,
            None => return (cells, text.len() - after[end..].len()),
        }
    }
}

/// Where a comment starts after the cells of a line: at a `#` that stands alone, unlike that of `Well #3`.
fn start_of_comment(line: &str) -> Option<usize> {
    let stands_alone = |&at: &usize| {
        line[..at].ends_with([' ', '\t']) && line[at + 1..].chars().next().is_none_or(|next| !next.is_ascii_digit())
    };
    let follows_a_number =
        |&at: &usize| line[..at].trim_end().ends_with(|own: char| own.is_ascii_digit() || own == '.');
    let is_a_mark = |&at: &usize| !line[..at].contains('"') && !number::starts_with_an_error(&line[at..]);
    line.find('#').filter(stands_alone).filter(follows_a_number).filter(is_a_mark)
}

/// Every row that is not blank.
pub fn split<'a>(text: &'a str, separator: Separator, hints: &Hints) -> Vec<Row<'a>> {
    let mut rows = Vec::new();
    let mut rest = text;
    let mut line = 1;
    while !rest.is_empty() {
        let first_line = rest.split('\n').next().unwrap_or(rest);
        let marks: &[&str] = if hints.comments == Some(false) { &[] } else { &["#", "%", "!", "//"] };
        let start = first_line.trim_start();
        let is_comment = marks.iter().any(|mark| start.starts_with(mark)) && !number::starts_with_an_error(start);
        let comment = if is_comment || marks.is_empty() { None } else { start_of_comment(first_line) };
        let stays_in_line = is_comment || comment.is_some() || line <= hints.skip;
        let (mut cells, length) =
            cells(if stays_in_line { &first_line[..comment.unwrap_or(first_line.len())] } else { rest }, separator);
        let (text, after) = rest.split_at(length.max(first_line.len()));

        let written = cells.len();
        while cells.pop_if(|last| last.is_empty()).is_some() {}
        let is_blank = text.chars().all(|own| own.is_whitespace() || ",;|\"".contains(own));
        if !is_blank && line > hints.skip {
            rows.push(Row { line, text, cells, written, is_comment, ends_in_comment: comment.is_some() });
        }
        line += 1 + text.matches('\n').count();
        rest = after.strip_prefix('\n').unwrap_or(after);
    }
    rows
}
