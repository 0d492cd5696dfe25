//! The part that each row plays in a table: a title, the header, units, a comment, or data.

use std::collections::HashSet;

use super::columns::{Form, Found, unit};
use super::number::{self, Cell};
use super::rows::{self, Row, Separator};
use super::{Hints, Table, quoted};
use crate::error::{Result, Subject, refuse};
use crate::formats::Remark;

/// A header is among so many rows at the start.
const HEAD: usize = 1000;
const OF_LENGTH: [&str; 12] = ["m", "km", "cm", "mm", "um", "µm", "nm", "ft", "feet", "metres", "meters", "deg"];
/// The first three need no warning.
const OF_TIME: [&str; 9] = ["s", "sec", "seconds", "ms", "msec", "us", "µs", "ns", "ps"];
const OF_FREQUENCY: [&str; 3] = ["khz", "mhz", "ghz"];

pub struct Header {
    /// Among the rows.
    index: usize,
    titles: Vec<String>,
    /// Whether it has several titles, of which some are known, and is no comment.
    pub is_telling: bool,
}

/// The titles in a line. Between spaces, a unit in brackets belongs to the title before it.
fn titles(text: &str, separator: Separator) -> Vec<String> {
    let mut titles: Vec<String> = Vec::new();
    for cell in rows::cells(text, separator).0 {
        let is_a_unit = separator == Separator::Blanks && cell.starts_with(['(', '[', '{']);
        match titles.last_mut() {
            Some(title) if is_a_unit => *title += &format!(" {cell}"),
            _ => titles.push(cell),
        }
    }
    while titles.pop_if(|last| last.is_empty()).is_some() {}
    titles
}

/// The titles in a row, if it has no number. Data has some `width`.
fn titles_of(row: &Row<'_>, separator: Separator, width: usize) -> Option<Vec<String>> {
    let text = row.uncommented();
    let mut ways = vec![titles(text, separator)];
    if separator == Separator::Blanks {
        ways.push(text.split("  ").map(str::trim).filter(|title| !title.is_empty()).map(String::from).collect());
    }
    // NumPy writes a header as it was typed, whatever separates the numbers.
    if row.is_comment {
        let text = text.rsplit(':').next().unwrap_or(text);
        ways.extend([Separator::COMMA, Separator::Mark(';'), Separator::Blanks].map(|other| titles(text, other)));
    }
    let own = ways.iter().position(|titles| titles.len() == width).unwrap_or(0);
    Some(ways.swap_remove(own)).filter(|titles| !titles.iter().any(|title| number::is_number(title)))
}

/// The row that names the columns, if one has names that the form knows.
pub fn find_header(rows: &[Row<'_>], separator: Separator, form: &Form, hints: &Hints) -> Option<Header> {
    let least = form.least_numbers();
    let is_data = |row: &&Row<'_>| !row.is_comment && row.numbers() >= least;
    let last = rows.iter().rfind(is_data).or(rows.last())?;
    let first_data = rows.iter().position(|row| is_data(&row) && row.cells.len() == last.cells.len());
    let header = |(index, row): (usize, &Row<'_>)| {
        let titles = titles_of(row, separator, last.cells.len()).filter(|titles| form.is_header(titles))?;
        let known = form.known_titles(&titles);
        // A sentence may have an x or a `time` in it.
        let is_prose = known < titles.len() && (row.is_comment || separator == Separator::Blanks || titles.len() < 2);
        let is_list = titles.len() == 1 && titles[0].contains([',', ';', '|', '\t']);
        let has_every_column = form.by_titles(&titles).is_ok() || known >= least;
        let fits = titles.len() == last.cells.len() && (has_every_column || !row.is_comment)
            || !is_prose && titles.len() >= least;
        let is_in_place = !row.is_comment || first_data.is_none_or(|first| index < first);
        let is_telling = titles.len() > 1 && !row.is_comment && hints.columns.is_none();
        (fits && is_in_place && !is_list).then_some(Header { index, titles, is_telling })
    };
    let headers = rows.iter().enumerate().take(HEAD).filter_map(header);
    let before_data = |header: &Header| first_data.is_none_or(|first| header.index < first);
    headers.max_by_key(|header| {
        let known = form.known_titles(&header.titles);
        let is_a_sentence = separator == Separator::Blanks && known < least;
        (before_data(header), !is_a_sentence, !rows[header.index].is_comment, known)
    })
}

/// Some lines, as `line 3` or `lines 1, 2 and 7`.
fn lines(rows: &[&Row<'_>]) -> String {
    let numbers: Vec<String> = rows.iter().take(6).map(|row| row.line.to_string()).collect();
    match (&numbers[..], rows.len() - numbers.len()) {
        ([only], _) => format!("line {only}"),
        ([others @ .., last], 0) => format!("lines {} and {last}", others.join(", ")),
        (all, more) => format!("lines {} and {more} more", all.join(", ")),
    }
}

pub struct Layout<'a> {
    separator: Separator,
    /// Those of the header or of the user; `None` if custom must give them.
    titles: Option<Vec<String>>,
    /// The cells of the header, with any empty ones at its end.
    written: usize,
    units: Option<&'a Row<'a>>,
    /// The rows from the first with data on, and the comments just before those.
    body: Vec<&'a Row<'a>>,
    /// The titles and the comments above.
    passed_over: Vec<&'a Row<'a>>,
    remarks: Vec<Remark>,
}

fn is_units(row: &Row<'_>) -> bool {
    let is_unit = |cell: &String| {
        let word = cell.to_lowercase();
        cell.starts_with(['(', '[', '{']) || OF_LENGTH.contains(&&*word) || OF_TIME.contains(&&*word)
    };
    !row.is_comment
        && row.numbers() == 0
        && row.cells.iter().any(is_unit)
        && !row.cells.iter().any(|own| !own.is_empty() && number::is_missing(own))
}

/// Whether a row above a table of some `width` is likelier to be a damaged row of it than a title.
fn looks_like_data(row: &Row<'_>, width: usize, least: usize) -> bool {
    let has_a_gap = row.cells.iter().any(|cell| !cell.is_empty() && number::is_missing(cell));
    let is_as_wide = row.cells.len() == width && (row.numbers() > 0 || has_a_gap);
    let otherwise = |separator: Separator| {
        let (cells, _) = rows::cells(row.text, separator);
        let numbers = cells.iter().filter(|cell| number::is_number(cell)).count();
        numbers >= least && cells.len() <= width.max(numbers)
    };
    is_as_wide || row.numbers() >= least || Separator::ALL.into_iter().any(otherwise)
}

impl<'a> Layout<'a> {
    pub fn new(
        rows: &'a [Row<'a>],
        header: Option<Header>,
        separator: Separator,
        form: &Form,
        hints: &Hints,
    ) -> Result<Self> {
        let least = form.least_numbers();
        let Some(width) = rows.iter().rfind(|row| row.numbers() >= least).map(|row| row.cells.len()) else {
            refuse!(Subject::File, "no row holds {least} numbers");
        };
        let is_data = |row: &Row<'_>| !row.is_comment && looks_like_data(row, width, least);
        let first_data = rows.iter().position(is_data).unwrap_or(rows.len());
        // A row of words right above the data names its columns too, if it has a word for each.
        let unknown_header = || {
            let index = rows[..first_data].iter().rposition(|row| !row.is_comment && !is_units(row))?;
            let titles = titles_of(&rows[index], separator, width).filter(|titles| titles.len() == width)?;
            Some(Header { index, titles, is_telling: false })
        };
        let header = header.or_else(unknown_header);
        let after_titles = || rows[..first_data].iter().rposition(|row| !row.is_comment).map_or(0, |last| last + 1);
        let (above, below) = match &header {
            Some(header) => (&rows[..header.index], &rows[header.index + 1..]),
            None => rows.split_at(after_titles()),
        };
        let is_a_row = |row: &&Row<'_>| !row.is_comment && row.cells.len() == width && row.numbers() >= least;
        if let Some(row) = above.iter().find(is_a_row) {
            let text = quoted(row.text);
            refuse!(
                Subject::File,
                "line {}: {text} is above the header, and may be data or a title: set `skip`",
                row.line
            );
        }
        let units = below.first().filter(|row| is_units(row));
        Ok(Self {
            separator,
            written: header.as_ref().map_or(0, |header| rows[header.index].written),
            titles: hints.columns.clone().or(header.map(|header| header.titles)),
            units,
            body: below.iter().skip(units.iter().count()).collect(),
            passed_over: above.iter().collect(),
            remarks: Vec::new(),
        })
    }

    /// Keeps the rows that hold data. One that starts with `#` may be a station such as `#1`.
    fn drop_comments(&mut self, form: &Form, hints: &Hints) -> Result<()> {
        let plain: Vec<&Row<'_>> = self.body.iter().copied().filter(|row| !row.is_comment).collect();
        let width = plain.last().or(self.body.last()).map_or(0, |row| row.cells.len());
        let least = form.least_numbers();
        let may_have_names = matches!(form, Form::Points { .. }) && hints.comments.is_none();
        let is_whole = |row: &Row<'_>| {
            may_have_names
                && row.cells.len() == width
                && width > least
                && row.numbers() >= least
                && row.cells[0].len() > 1
        };
        let is_numbered = |row: &Row<'_>| {
            row.cells[0].strip_prefix('#').is_some_and(|rest| rest.bytes().all(|own| own.is_ascii_digit()))
        };
        let first_is_a_number = plain.iter().any(|row| number::is_number(&row.cells[0]));
        let has_names = self.titles.as_ref().is_none_or(|titles| {
            form.by_titles(titles).is_ok_and(|found| found.iter().any(|own| own.name == "name" && own.index == 0))
        });
        let mut doubtful = Vec::new();
        for row in std::mem::take(&mut self.body) {
            let may_be_data = row.is_comment && has_names && is_whole(row) && !row.uncommented().is_empty();
            let is_spaced = row.text.trim_start().chars().nth(1).is_some_and(char::is_whitespace);
            match may_be_data && !is_spaced {
                true if is_numbered(row) && first_is_a_number => refuse!(
                    Subject::File,
                    "line {}: {} may be a name or a comment: set `comments` to false or true",
                    row.line,
                    quoted(&row.cells[0])
                ),
                true if is_numbered(row) || plain.is_empty() => self.body.push(row),
                true => doubtful.push(row),
                false if row.is_comment => self.passed_over.push(row),
                false => self.body.push(row),
            }
        }
        if let Some(first) = doubtful.first() {
            let text = format!(
                "{} passed over as commented out: if {} is a name, set `comments = false`",
                lines(&doubtful),
                quoted(&first.cells[0])
            );
            self.remarks.push(Remark::Warning(text));
        }
        Ok(())
    }

    /// Refuses a row whose cells cannot be told to stand under the titles.
    fn check_width(&self, row: &Row<'_>, width: usize, last_is_used: bool) -> Result<()> {
        let may_end_early = self.titles.is_some() && self.separator != Separator::Blanks;
        // A decimal comma may have pushed a cell into a last column that is empty.
        let may_be_pushed = self.separator == Separator::COMMA && !last_is_used && row.cells.len() == width;
        let cells =
            if may_be_pushed && self.written > 0 && row.written > self.written { row.written } else { row.cells.len() };
        if cells > width || cells < width && !may_end_early {
            refuse!(
                Subject::File,
                "line {}: {} has {cells} cells and the table has {width} columns. With decimal commas, separate cells by \
                 semicolons; quote a name that has spaces; and set `skip` to pass over a title",
                row.line,
                quoted(row.text)
            );
        }
        Ok(())
    }

    /// Without a header, some rows have another reading that is just as ordinary.
    fn check_rival_readings(&self, width: usize, hints: &Hints) -> Result<()> {
        let [first, others @ ..] = &self.body[..] else { return Ok(()) };
        let before_comma = |row: &&Row<'_>| row.cells[0].split_once(',')?.0.parse::<i64>().ok();
        let counts: Option<Vec<i64>> = self.body.iter().map(before_comma).collect();
        let counts_rows =
            counts.is_some_and(|counts| counts.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1])));
        if width == 1 && others.len() > 1 && counts_rows && hints.decimal.is_none() && hints.separator.is_none() {
            refuse!(
                Subject::File,
                "{} may be one number with a decimal comma, or an index and a value: set `decimal = \",\"`, or \
                 `columns = [\"\", \"value\"]`",
                quoted(others[0].text)
            );
        }
        let is_index = first.cells.iter().enumerate().all(|(index, cell)| *cell == index.to_string());
        let are_decimal = !others.is_empty() && others.iter().flat_map(|row| &row.cells).all(|cell| cell.contains('.'));
        if width > 1 && is_index && are_decimal && self.titles.is_none() && hints.skip == 0 {
            refuse!(
                Subject::File,
                "line {}: {} may be data, or the header that pandas gives to columns with no names: set `columns` or `skip`",
                first.line,
                quoted(first.text)
            );
        }
        Ok(())
    }

    /// Nothing is converted, so the units must be alike, and a time that is not in seconds is doubtful.
    fn check_units(&mut self, titles: &[String], found: &[Found<'_>]) -> Result<()> {
        let unit_of = |own: &Found<'_>| {
            let below = self.units.and_then(|row| row.cells.get(own.index));
            below.map(|cell| cell.trim_matches(['(', ')', '[', ']']).to_lowercase()).or(unit(&titles[own.index]))
        };
        let of_axes = found.iter().filter(|own| own.name.len() == 1).filter_map(unit_of);
        let lengths: Vec<String> = of_axes.filter(|unit| OF_LENGTH.contains(&&**unit)).collect();
        if let Some(other) = lengths.iter().find(|unit| **unit != lengths[0]) {
            refuse!(
                Subject::File,
                "its coordinates are in {} and in {other}: they must all be in the unit of the mesh",
                lengths[0]
            );
        }
        for (name, plural) in [("time", "times"), ("delay", "delays"), ("frequency", "frequencies")] {
            let unit = found.iter().find(|own| own.name == name).and_then(unit_of);
            if let Some(unit) = unit.filter(|unit| OF_TIME[3..].iter().chain(&OF_FREQUENCY).any(|own| own == unit)) {
                self.remarks.push(Remark::Warning(format!(
                    "its {plural} are in {unit}, and are not converted: the case must use that unit too"
                )));
            }
        }
        if let Some(unit) = lengths.first().filter(|unit| !["m", "metres", "meters"].contains(&unit.as_str())) {
            self.remarks.push(Remark::Note(format!("its coordinates are in {unit}, and are not converted")));
        }
        Ok(())
    }

    fn report_what_is_passed_over(&mut self, titles: &[String], found: &[Found<'_>], hints: &Hints) {
        let used: HashSet<usize> = found.iter().map(|own| own.index).collect();
        let is_filled =
            |index: usize| self.body.iter().any(|row| row.cells.get(index).is_some_and(|cell| !cell.is_empty()));
        let unused = (0..titles.len()).filter(|&index| !used.contains(&index) && is_filled(index));
        let name =
            |index: usize| if titles[index].is_empty() { (index + 1).to_string() } else { quoted(&titles[index]) };
        let mut parts: Vec<String> = Vec::new();
        match unused.map(name).collect::<Vec<_>>()[..] {
            [] => {}
            [ref only] => parts.push(format!("the column {only}")),
            ref many if many.len() > 12 => parts.push(format!("{} columns, from {} on", many.len(), many[0])),
            ref some => parts.push(format!("the columns {}", some.join(", "))),
        }
        parts.extend((hints.skip > 0).then(|| format!("all before line {}", hints.skip + 1)));
        parts.extend(
            (!self.passed_over.is_empty()).then(|| format!("the titles or comments of {}", lines(&self.passed_over))),
        );
        let annotated: Vec<&Row<'_>> = self.body.iter().copied().filter(|row| row.ends_in_comment).collect();
        parts.extend((!annotated.is_empty()).then(|| format!("the comments that end {}", lines(&annotated))));
        self.remarks.extend((!parts.is_empty()).then(|| Remark::Note(format!("passed over: {}", parts.join("; ")))));
    }

    /// The titles of a table that has none. A spreadsheet may have left its first columns empty.
    fn customary_titles(&self, form: &Form) -> Result<Vec<String>> {
        let empty = |row: &&Row<'_>| row.cells.iter().take_while(|cell| cell.is_empty()).count();
        let indent = self.body.iter().map(empty).min().unwrap_or(0);
        let width = self.body[self.body.len() - 1].cells.len();
        self.body.iter().try_for_each(|row| self.check_width(row, width, true))?;
        let rows: Vec<&[String]> = self.body.iter().map(|row| &row.cells[indent..]).collect();
        let titles = form.customary_titles(&rows, &quoted(self.body[0].text))?;
        Ok(std::iter::repeat_n("", indent).chain(titles).map(String::from).collect())
    }

    /// The cells of a column, if there is one.
    fn texts(&self, index: Option<usize>) -> Vec<String> {
        self.body.iter().map(|row| index.and_then(|index| row.cells.get(index)).cloned().unwrap_or_default()).collect()
    }

    /// The numbers of some columns, row after row.
    fn numbers(&mut self, columns: &[Found<'_>], form: &Form, hints: &Hints) -> Result<Vec<f64>> {
        let mut cells = Vec::new();
        let mut is_a_gap = Vec::new();
        for (row, own) in self.body.iter().flat_map(|row| columns.iter().map(move |own| (row, own))) {
            let text = row.cells.get(own.index).map_or("", String::as_str);
            let is_left_out = matches!(form, Form::Traces { .. }) && own.name != "time" && number::is_missing(text);
            if text.is_empty() && !is_left_out {
                refuse!(Subject::File, "line {}: column {} is empty", row.line, own.index + 1);
            }
            cells.extend((!is_left_out).then_some(Cell { line: row.line, text }));
            is_a_gap.push(is_left_out);
        }
        let mut values = number::values(&cells, self.separator, hints, &mut self.remarks)?.into_iter();
        Ok(is_a_gap
            .into_iter()
            .map(|is_a_gap| if is_a_gap { None } else { values.next() }.unwrap_or(f64::NAN))
            .collect())
    }

    /// The name of each row. Namesakes of different networks get those before them.
    fn names(&self, titles: &[String], found: &[Found<'_>]) -> Vec<String> {
        let names = self.texts(found.iter().find(|own| own.name == "name").map(|own| own.index));
        let network = titles.iter().position(|title| title.eq_ignore_ascii_case("network"));
        if network.is_none() || names.iter().collect::<HashSet<_>>().len() == names.len() {
            return names;
        }
        self.texts(network).iter().zip(names).map(|(network, name)| format!("{network}.{name}")).collect()
    }

    pub fn table(mut self, form: &Form, hints: &Hints) -> Result<Table> {
        self.drop_comments(form, hints)?;
        if self.body.is_empty() {
            refuse!(Subject::File, "it has no rows of data below its titles and comments");
        }
        let signed = self.titles.clone().map_or_else(|| self.customary_titles(form), Ok)?;
        // The user's `-z` is a column that holds minus z.
        let is_negated = |index: usize| hints.columns.is_some() && signed[index].starts_with('-');
        let titles: Vec<String> =
            (0..signed.len()).map(|index| signed[index][usize::from(is_negated(index))..].to_owned()).collect();
        let found = form.by_titles(&titles)?;
        let last_is_used = found.iter().any(|own| own.index + 1 == titles.len());
        self.body.iter().try_for_each(|row| self.check_width(row, titles.len(), last_is_used))?;
        self.check_rival_readings(titles.len(), hints)?;
        self.check_units(&titles, &found)?;
        self.report_what_is_passed_over(&titles, &found, hints);

        let (of_text, of_numbers): (Vec<Found<'_>>, Vec<Found<'_>>) = found.iter().partition(|own| own.is_text);
        let values = self.numbers(&of_numbers, form, hints)?;
        let column = |(place, own): (usize, &Found<'_>)| {
            let sign = if is_negated(own.index) { -1.0 } else { 1.0 };
            (own.name.to_owned(), values[place..].iter().step_by(of_numbers.len()).map(|value| sign * value).collect())
        };
        Ok(Table {
            lines: self.body.iter().map(|row| row.line).collect(),
            names: self.names(&titles, &found),
            columns: of_numbers.iter().enumerate().map(column).collect(),
            texts: of_text.iter().map(|own| (own.name.to_owned(), self.texts(Some(own.index)))).collect(),
            separator: self.separator,
            remarks: self.remarks,
        })
    }
}
