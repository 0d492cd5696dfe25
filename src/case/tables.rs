//! Tables in text files: the keys that settle how one is read, and what its reader has to say.

use pml_runtime::internal::formats::Remark;
use pml_runtime::internal::formats::table::{Form, Hints, Table};

use super::document::{Item, Section};
use crate::error::Result;
use crate::events::Event;

/// The keys that may stand beside a table's `file`.
pub const KEYS: [&str; 5] = ["columns", "separator", "decimal", "skip", "comments"];

/// A reader's remark on the file of this name.
pub fn event_for(file: &str, remark: Remark) -> Event {
    match remark {
        Remark::Note(text) => Event::Note(format!("{file}: {text}")),
        Remark::Warning(text) => Event::Warning(format!("{file}: {text}")),
    }
}

impl Item<'_> {
    /// Passes on what a reader has said of the file that this names.
    pub fn remark_on(&self, remarks: impl IntoIterator<Item = Remark>) {
        remarks.into_iter().for_each(|remark| self.document.remark(event_for(&self.title(), remark)));
    }
}

fn separator(item: &Item<'_>) -> Result<char> {
    match item.as_text() {
        Some(" ") => Ok(' '),
        Some("\t") => Ok('\t'),
        _ => item.choice(&[(",", ','), (";", ';'), ("|", '|'), ("tab", '\t'), ("space", ' ')]),
    }
}

fn hints(section: &Section<'_>) -> Result<Hints> {
    let names = |item: &Item<'_>| item.list().iter().map(|name| Ok(name.text()?.trim().to_owned())).collect();
    Ok(Hints {
        columns: section.optional("columns", names)?,
        separator: section.optional("separator", separator)?,
        decimal: section.optional("decimal", |item| item.choice(&[(".", '.'), (",", ',')]))?,
        skip: section.optional("skip", |item| item.whole(0..=1 << 30))?.unwrap_or(0),
        comments: section.optional("comments", Item::flag)?,
    })
}

/// Refuses the [`KEYS`] where there is no table for them to be about.
pub fn refuse_keys(section: &Section<'_>) -> Result<()> {
    let given = KEYS.iter().find_map(|key| section.get(key));
    given.map_or(Ok(()), |item| Err(item.key_error(&format!("`{}` is for a table in a text file", item.key))))
}

/// The table in the `text` of a section's file.
pub fn read(section: &Section<'_>, file: Item<'_>, text: &str, form: &Form) -> Result<Table> {
    let mut table = Table::read(text, form, &hints(section)?).map_err(|error| file.in_file(error))?;
    file.remark_on(table.remarks.drain(..));
    Ok(table)
}
