//! Numbers with either decimal mark. Which one a table has is decided from all its numbers together.

use super::rows::Separator;
use super::{Hints, quoted};
use crate::error::{Result, Subject, refuse};
use crate::formats::Remark;
use crate::wording::digits;

/// What stands for a number that is not there.
const MISSING: [&str; 12] = ["", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf", "infinity", "?", "missing"];
/// What groups thousands and is never a decimal mark.
const THIN_MARKS: [char; 6] = [' ', '\u{A0}', '\u{202F}', '\u{2009}', '\'', '’'];

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell)) || starts_with_an_error(cell)
}

/// Whether a text starts with what a spreadsheet writes for a failed formula, such as `#DIV/0!` or `#N/A`.
pub fn starts_with_an_error(text: &str) -> bool {
    let word = text.split([',', ';', '|', '\t', ' ', '\n']).next().unwrap_or("");
    let Some(name) = word.strip_prefix('#') else { return false };
    let is_in_capitals = name.chars().all(|own| own.is_uppercase() || "/0_!?¡¿".contains(own));
    is_in_capitals && (name.len() > 2 && name.ends_with(['!', '?']) || ["N/A", "NV", "N/D", "N/B"].contains(&name))
}

fn are_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether a whole number is in one piece, or in groups of three after a first that does not start with 0.
fn is_well_grouped(whole: &str, is_mark: impl Fn(char) -> bool + Copy) -> bool {
    let Some((first, others)) = whole.split_once(is_mark) else { return are_digits(whole) };
    let is_first = (1..=3).contains(&first.len()) && are_digits(first) && !first.starts_with('0');
    is_first && others.split(is_mark).all(|group| group.len() == 3 && are_digits(group))
}

/// A cell's number if this is its decimal mark. The other mark may group thousands, and Fortran's D may stand for E.
fn value(cell: &str, decimal: char) -> Option<f64> {
    // Nearly all cells of a large table are like this, and the rest takes ten times as long.
    if decimal == '.'
        && cell.ends_with(|own: char| own.is_ascii_digit())
        && let Ok(plain) = cell.parse()
    {
        return Some(plain);
    }
    let unsigned = cell.strip_prefix(['-', '+', '−']).unwrap_or(cell);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E', 'd', 'D']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let has_exponent = mantissa.len() < unsigned.len();
    let groups = |own: char| !has_exponent && (matches!(own, '.' | ',') || THIN_MARKS.contains(&own));
    // A comma after a number is a separator.
    let is_sound = is_well_grouped(whole, groups) && are_digits(fraction) && !mantissa.ends_with(',');
    if !is_sound || whole.len() + fraction.len() == 0 {
        return None;
    }
    let sign = if cell.starts_with(['-', '−']) { "-" } else { "" };
    format!("{sign}0{}.{fraction}e{}", whole.replace(groups, ""), exponent.replace('−', "-")).parse().ok()
}

/// Whether a cell is a number with either mark.
pub fn is_number(cell: &str) -> bool {
    value(cell, '.').is_some() || value(cell, ',').is_some()
}

/// A cell that should hold a number.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub line: usize,
    pub text: &'a str,
}

/// What a cell is with a decimal point, and with a decimal comma.
#[derive(Clone, Copy)]
struct Readings([Option<f64>; 2]);

impl Readings {
    /// Both, if they differ: as for `1,200`.
    fn rivals(self) -> Option<[f64; 2]> {
        self.0[0].zip(self.0[1]).filter(|(point, comma)| point != comma).map(<[f64; 2]>::from)
    }
}

/// The mark, as its index in [`Readings`], for a table that has this ambiguous cell.
fn decide(
    cells: &[Cell<'_>],
    readings: &[Readings],
    ambiguous: usize,
    separator: Separator,
    remarks: &mut Vec<Remark>,
) -> Result<usize> {
    let cell = cells[ambiguous];
    let own = usize::from(cell.text.contains(','));
    let mark = ['.', ','][own];
    let needs = |index: usize| readings.iter().any(|cell| cell.0[1 - index].is_none());
    let groups_surely = cells.iter().zip(readings).any(|(cell, is)| cell.text.contains(mark) && is.0[own].is_none());
    let are_alike = cells.iter().all(|cell| cell.text.contains(mark));
    let has_both = cells.iter().any(|cell| cell.text.contains([',', '.'][own]));
    let [decimal, grouped] = [own, 1 - own].map(|index| digits(readings[ambiguous].0[index].unwrap_or(f64::NAN), 12));
    match (mark, separator) {
        _ if needs(own) && !needs(1 - own) => return Ok(own),
        _ if groups_surely && !needs(own) => return Ok(1 - own),
        _ if has_both => {}
        // Points group thousands only where commas are decimal marks, and semicolons are the sign of that.
        ('.', Separator::Mark(',' | '|' | '\t') | Separator::Blanks) | (',', Separator::Mark(';')) => return Ok(own),
        // Thousands would hardly be grouped in every cell.
        _ if are_alike && separator != Separator::COMMA => {
            let text = format!("{} is read as {decimal}; if it is {grouped}, set `decimal`", quoted(cell.text));
            remarks.push(Remark::Warning(text));
            return Ok(own);
        }
        _ => {}
    }
    refuse!(
        Subject::File,
        "line {}: {} is ambiguous: it is {decimal} if `{mark}` is the decimal mark, and {grouped} if it groups thousands. \
         Set `decimal` to \".\" or \",\"",
        cell.line,
        quoted(cell.text)
    )
}

/// The value of each of a table's cells.
pub fn values(cells: &[Cell<'_>], separator: Separator, hints: &Hints, remarks: &mut Vec<Remark>) -> Result<Vec<f64>> {
    let with = |cell: &Cell<'_>, mark: char| {
        value(cell.text, mark).filter(|value| value.is_finite() && hints.decimal.is_none_or(|given| given == mark))
    };
    let readings: Vec<Readings> = cells.iter().map(|cell| Readings([with(cell, '.'), with(cell, ',')])).collect();
    if let Some((cell, _)) = cells.iter().zip(&readings).find(|(_, readings)| readings.0 == [None; 2]) {
        refuse!(Subject::File, "line {}: {} is not a finite number", cell.line, quoted(cell.text));
    }
    let ambiguous = readings.iter().position(|readings| readings.rivals().is_some());
    let mark = ambiguous.map_or(Ok(0), |ambiguous| decide(cells, &readings, ambiguous, separator, remarks))?;
    Ok(readings.iter().filter_map(|readings| readings.0[mark].or(readings.0[1 - mark])).collect())
}
