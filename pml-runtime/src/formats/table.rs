//! Tables of numbers as spreadsheets save them: any separator, decimal commas, titles and blank rows.

use crate::error::{Result, Subject, refuse};

/// The rows of a table, without its titles, comments and blank rows.
pub struct Table {
    /// The names of the columns in lower case and without units, if it has them.
    pub header: Option<Vec<String>>,
    /// Each row's line and cells.
    pub rows: Vec<(usize, Vec<String>)>,
}

/// A cell's number, whichever decimal mark it has. With both marks, the first groups thousands.
fn parse(cell: &str) -> Option<f64> {
    let mut plain: String = cell.chars().filter(|c| !matches!(c, '\u{A0}' | '\u{202F}' | '\'')).collect();
    if let (Some(comma), Some(point)) = (plain.rfind(','), plain.rfind('.')) {
        plain = plain.replace(if comma < point { ',' } else { '.' }, "");
    }
    plain.replace(',', ".").replace('−', "-").parse().ok().filter(|_| cell.contains(|c: char| c.is_ascii_digit()))
}

fn cells(line: &str, separator: char) -> Vec<String> {
    let mut cells: Vec<String> = if !line.contains('"') {
        line.split(separator).map(|cell| cell.trim().into()).collect()
    } else {
        let mut reader = csv::ReaderBuilder::new();
        let mut reader = reader
            .has_headers(false)
            .delimiter(separator as u8)
            .buffer_capacity(256)
            .from_reader(line.trim_start().as_bytes());
        reader.records().flatten().next().iter().flatten().map(|cell| cell.trim().trim_matches('"').into()).collect()
    };
    cells.retain(|cell| separator != ' ' || !cell.is_empty());
    while cells.pop_if(|last| last.is_empty()).is_some() {}
    cells
}

fn numbers(cells: &[String]) -> usize {
    cells.iter().filter(|cell| parse(cell).is_some()).count()
}

impl Table {
    /// Reads a table whose rows each hold at least `least` numbers.
    pub fn parse(text: &str, least: usize) -> Result<Self> {
        let is_blank = |line: &str| {
            line.trim_start().starts_with('#') || line.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c))
        };
        let lines: Vec<(usize, &str)> = (1..).zip(text.lines()).filter(|line| !is_blank(line.1)).collect();
        // The separator that leaves the most rows whole; a comma comes last, since it may be a decimal mark.
        let merit = |separator: char| {
            let rows: Vec<Vec<String>> = lines.iter().rev().take(20).map(|line| cells(line.1, separator)).collect();
            rows.iter().filter(|row| numbers(row) >= least).count()
        };
        let separator = [',', ' ', '|', ';', '\t'].into_iter().max_by_key(|&separator| merit(separator)).unwrap_or(',');
        let spaced =
            separator == ' ' && lines.last().is_some_and(|line| line.1.contains(", ") && merit(',') == merit(' '));
        let mut rows: Vec<(usize, Vec<String>)> =
            lines.iter().map(|&(line, text)| (line, cells(text, if spaced { ',' } else { separator }))).collect();
        let indent = rows.iter().map(|row| row.1.iter().take_while(|cell| cell.is_empty()).count()).min().unwrap_or(0);
        rows.iter_mut().for_each(|row| drop(row.1.drain(..indent)));
        let names = |row: &(usize, Vec<String>)| numbers(&row.1) == 0 && row.1.len() >= least;
        let Some(mut first) = rows.iter().position(|row| numbers(&row.1) >= least) else {
            refuse!(Subject::File, "no row holds {least} numbers");
        };
        // A row that looks like data is not passed over as a title, unless the names of the columns follow it.
        let named = rows[..(first + 2).min(rows.len() - 1)]
            .iter()
            .rposition(names)
            .filter(|&at| at < first || rows[at].1.len() != rows[first].1.len());
        first = named.map_or_else(
            || rows.iter().position(|row| row.1.len() == rows[first].1.len() && numbers(&row.1) > 0).unwrap_or(first),
            |at| at + 1,
        );
        let name = |cell: &String| cell.split(['(', '[', '/']).next().unwrap_or("").trim().to_lowercase();
        // A row of units may follow the names.
        let above_units = |at: usize| {
            if at > 0 && names(&rows[at - 1]) && rows[at - 1].1.len() == rows[at].1.len() { at - 1 } else { at }
        };
        let header = named
            .map(above_units)
            .filter(|&at| rows[at].1.len() > 1 || least == 1)
            .map(|at| rows[at].1.iter().map(name).collect());
        Ok(Self { header, rows: rows.split_off(first) })
    }

    /// The index of the first column that has one of these names.
    pub fn column(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| {
            self.header
                .as_ref()?
                .iter()
                .position(|own| own == name || own.strip_prefix(name).is_some_and(|rest| rest.starts_with(['_', ' '])))
        })
    }

    /// The numbers of some columns, row by row.
    pub fn numbers(&self, columns: &[usize]) -> Result<Vec<Vec<f64>>> {
        let width = self.header.as_ref().map_or(self.rows[0].1.len(), Vec::len);
        let all = || {
            self.rows.iter().flat_map(|row| columns.iter().filter_map(move |&column| Some((row.0, row.1.get(column)?))))
        };
        // One mark before three digits may group thousands. The table's other numbers tell, if they use the other mark.
        let groups = |cell: &str, mark: char| {
            cell.split_once(mark).is_some_and(|(whole, rest)| {
                rest.len() == 3
                    && rest.bytes().all(|b| b.is_ascii_digit())
                    && !whole.trim_start_matches('-').starts_with('0')
            })
        };
        let only = |cell: &str, mark: char| cell.contains(mark) && !cell.contains(if mark == ',' { '.' } else { ',' });
        let decimal = |mark: char| {
            all().any(|(_, cell)| {
                cell.rfind([',', '.']).is_some_and(|at| cell[at..].starts_with(mark))
                    && !(only(cell, mark) && groups(cell, mark))
            })
        };
        for (mark, other) in [(',', '.'), ('.', ',')] {
            if let Some((line, cell)) =
                all().find(|(_, cell)| only(cell, mark) && groups(cell, mark)).filter(|_| decimal(other))
            {
                refuse!(
                    Subject::File,
                    "line {line}: `{cell}` is ambiguous, since other numbers have `{other}` as their decimal mark: write numbers without thousands separators"
                );
            }
        }
        let row = |(line, cells): &(usize, Vec<String>)| {
            if cells.len() > width || self.header.is_none() && cells.len() < width {
                refuse!(
                    Subject::File,
                    "line {line} has {} cells and the table has {width} columns; with decimal commas, separate cells by semicolons",
                    cells.len()
                );
            }
            let number = |&column: &usize| match cells.get(column).map_or("", String::as_str) {
                "" => refuse!(Subject::File, "line {line}: column {} is empty", column + 1),
                cell => parse(cell)
                    .filter(|value| value.is_finite())
                    .map_or_else(|| refuse!(Subject::File, "line {line}: `{cell}` is not a finite number"), Ok),
            };
            columns.iter().map(number).collect()
        };
        self.rows.iter().map(row).collect()
    }
}
