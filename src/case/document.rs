//! TOML values that know their place, so that every error can point at its line.

use std::cell::{Cell, RefCell};
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};

use pml_runtime::Subject;
use pml_runtime::internal::formats::samples::Samples;
use pml_runtime::internal::formats::text;
use pml_runtime::internal::wording::{list, suggestion};
use pml_runtime::internal::{Edition, Formula, Variable};
use sha2::{Digest, Sha256};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::origin::{Origin, Place};
use super::{Memory, WaveletArray};
use crate::error::{Error, Result};
use crate::events::Event;

/// The most bytes of a case file.
const LONGEST: usize = 1 << 24;

/// A case file that is being read, and what the reading has found.
pub struct Document {
    pub origin: Origin,
    /// Where the runtime's errors about each subject point.
    places: RefCell<Vec<Place>>,
    /// The digests of the other files that the case names.
    pub inputs: RefCell<Vec<Vec<u8>>>,
    pub remarks: RefCell<Vec<Event>>,
    /// What stands where files would.
    pub supplied: Supplied,
    pub memory: Memory,
    /// Where those wavelets are from that were made of supplied arrays.
    pub wavelet_arrays: RefCell<Vec<WaveletArray>>,
    pub edition: Edition,
    /// Whether it has something that another edition reads differently.
    pub has_changed_meaning: Cell<bool>,
}

/// Arrays from a caller's memory. A case names each by some text, in the place of a list under the key `values`.
pub type Supplied = std::collections::BTreeMap<String, Samples>;

/// A value, under its key.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    pub document: &'a Document,
    pub key: &'a str,
    key_place: (usize, usize),
    value: &'a Spanned<DeValue<'a>>,
}

/// A table, which may be absent and then is empty.
pub struct Section<'a> {
    document: &'a Document,
    title: String,
    place: Range<usize>,
    pub items: Vec<Item<'a>>,
}

/// The declared name that a key stands for: itself, or the only one that differs from it by letter case.
pub fn declared<'a>(key: &'a str, known: impl Iterator<Item = &'a String>) -> &'a str {
    let alike: Vec<&String> = known.filter(|name| name.to_lowercase() == key.to_lowercase()).collect();
    if let [only] = alike[..] { only } else { key }
}

/// What is likely to be wrong with a line that is not TOML.
fn hint(line: &str) -> &'static str {
    if line.contains(['“', '”', '‘', '’']) {
        ": use straight quotes"
    } else if line.contains('\\') {
        ": write a path with `/`, or in single quotes"
    } else if !line.contains(['[', '{', '"']) && line.contains(',') {
        ": a decimal number takes a point"
    } else if !line.is_ascii() {
        ": this line has a character that is not ASCII outside quotes"
    } else {
        ""
    }
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        let text =
            text::read(path).map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))?;
        Self::new(path.into(), text)
    }

    pub fn new(path: PathBuf, text: String) -> Result<Self> {
        if text.len() > LONGEST {
            return Err(Error::input(format!("{} is longer than {LONGEST} bytes", path.display())));
        }
        let origin = Origin { path, text, places: Vec::new() };
        Ok(Self {
            origin,
            places: RefCell::default(),
            inputs: RefCell::default(),
            remarks: RefCell::default(),
            supplied: Supplied::new(),
            memory: Memory::default(),
            wavelet_arrays: RefCell::default(),
            edition: Edition::Third,
            has_changed_meaning: Cell::new(false),
        })
    }

    /// Its origin, with the places that have been found so far.
    pub fn take_origin(&self) -> Origin {
        Origin { places: self.places.take(), ..self.origin.clone() }
    }

    /// For a reader that has met something which the second release read wrongly: whether to read it as that did.
    pub fn repeats_old_reading(&self) -> bool {
        self.has_changed_meaning.set(true);
        self.edition == Edition::Second
    }

    pub fn parse(&self) -> Result<Spanned<DeValue<'_>>> {
        let text = &self.origin.text;
        let explain = |error: toml::de::Error| {
            let place = error.span().unwrap_or_default();
            let line_start = text.get(..place.start).and_then(|before| before.rfind('\n')).unwrap_or(0);
            let line = text[line_start..].trim_start().split(['\n', '#']).next().unwrap_or("");
            self.error(place, &format!("this is not valid TOML: {}{}", error.message().trim_end(), hint(line)))
        };
        DeTable::parse(text).map(|table| Spanned::new(0..0, DeValue::Table(table.into_inner()))).map_err(explain)
    }

    pub fn root<'a>(&'a self, value: &'a Spanned<DeValue<'a>>) -> Item<'a> {
        Item { document: self, key: "", key_place: (0, 0), value }
    }

    pub fn error(&self, place: Range<usize>, cause: &str) -> Error {
        self.origin.error(place, cause)
    }

    pub fn remark(&self, event: Event) {
        self.remarks.borrow_mut().push(event);
    }

    pub fn warn(&self, text: String) {
        self.remark(Event::Warning(text));
    }

    /// What `read` gives, with the digests of the files and the arrays that it took.
    pub fn with_inputs<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<(T, Vec<u8>)> {
        let before = self.inputs.borrow().len();
        let value = read()?;
        Ok((value, self.inputs.borrow()[before..].concat()))
    }

    pub fn note_input(&self, bytes: &[u8]) {
        self.inputs.borrow_mut().push(Sha256::digest(bytes).to_vec());
    }
}

impl<'a> Item<'a> {
    pub fn error(&self, cause: &str) -> Error {
        self.document.error(self.value.span(), cause)
    }

    pub fn key_error(&self, cause: &str) -> Error {
        self.document.error(self.key_place.0..self.key_place.1, cause)
    }

    fn expected(&self, kind: &str) -> Error {
        self.error(&format!("`{}` must be {kind}", self.key))
    }

    /// Makes this the place for the runtime's errors about a subject.
    pub fn answers_for(self, subject: Subject) -> Self {
        self.document.places.borrow_mut().push(Place { subject, bytes: self.value.span() });
        self
    }

    /// The same value, which errors call by another key.
    pub fn known_as(self, key: &'a str) -> Self {
        Self { key, ..self }
    }

    pub fn as_text(&self) -> Option<&'a str> {
        self.value.get_ref().as_str()
    }

    pub fn is_table(&self) -> bool {
        self.value.get_ref().is_table()
    }

    pub fn is_list(&self) -> bool {
        self.value.get_ref().is_array()
    }

    /// Where it is in the text.
    pub fn place(&self) -> Range<usize> {
        self.value.span()
    }

    pub fn text(&self) -> Result<&'a str> {
        self.as_text().ok_or_else(|| self.expected("text in quotes"))
    }

    pub fn flag(&self) -> Result<bool> {
        self.value.get_ref().as_bool().ok_or_else(|| self.expected("true or false"))
    }

    /// One of some words, in any letter case.
    pub fn choice<T: Copy>(&self, known: &[(&str, T)]) -> Result<T> {
        let word = self.as_text().unwrap_or("").trim();
        let found = known.iter().find(|known| known.0.eq_ignore_ascii_case(word)).map(|known| known.1);
        found.ok_or_else(|| {
            self.expected(&format!("one of {}", list(known.iter().map(|known| known.0)).replace(" and ", " or ")))
        })
    }

    /// A number, or an expression in these names.
    pub fn formula(&self, names: &[(&str, Variable)]) -> Result<Formula> {
        let Some(text) = self.as_text() else { return self.number().map(Formula::Number) };
        pml_dsl::internal::formula(text, names).map_err(|(at, cause)| {
            let span = self.value.span();
            let start = self.document.origin.text[span.clone()].find(text).map(|quotes| span.start + quotes + at);
            self.document.error(start.map_or(span, |start| start..start + 1), &cause)
        })
    }

    /// A finite number, which may be written as arithmetic in quotes.
    pub fn number(&self) -> Result<f64> {
        let value = match self.value.get_ref() {
            DeValue::Integer(integer) => {
                i128::from_str_radix(integer.as_str(), integer.radix()).ok().map(|value| value as f64)
            }
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::String(_) => self.formula(&[]).ok().map(|formula| formula.value(&|_| f64::NAN)),
            _ => None,
        };
        value.filter(|value| value.is_finite()).ok_or_else(|| self.expected("a finite number"))
    }

    pub fn positive(&self) -> Result<f64> {
        Some(self.number()?).filter(|&value| value > 0.0).ok_or_else(|| self.expected("positive"))
    }

    pub fn whole(&self, range: RangeInclusive<usize>) -> Result<usize> {
        let value =
            self.number().ok().filter(|value| value.fract() == 0.0 && *value >= 0.0).map(|value| value as usize);
        value
            .filter(|value| range.contains(value))
            .ok_or_else(|| self.expected(&format!("a whole number from {} to {}", range.start(), range.end())))
    }

    /// The entries of a list. Anything else counts as a list of one.
    pub fn list(&self) -> Vec<Item<'a>> {
        self.value
            .get_ref()
            .as_array()
            .map_or(vec![*self], |values| values.iter().map(|value| Item { value, ..*self }).collect())
    }

    pub fn numbers(&self, count: usize) -> Result<Vec<f64>> {
        let items = Some(self.list())
            .filter(|items| items.len() == count)
            .ok_or_else(|| self.expected(&format!("a list of {count} numbers")))?;
        items.iter().map(Item::number).collect()
    }

    pub fn pair(&self) -> Result<[f64; 2]> {
        self.numbers(2).map(|pair| [pair[0], pair[1]])
    }

    /// A table with any keys.
    pub fn entries(&self) -> Result<Section<'a>> {
        let table = self
            .value
            .get_ref()
            .as_table()
            .ok_or_else(|| self.expected(&format!("a table, as under a line `[{}]`", self.key)))?;
        let item = |(key, value): (&'a Spanned<std::borrow::Cow<'a, str>>, _)| Item {
            key: key.get_ref(),
            key_place: (key.span().start, key.span().end),
            value,
            ..*self
        };
        let mut items: Vec<Item<'a>> = table.iter().map(item).collect();
        items.sort_by_key(|item| item.key_place);
        let title = if self.key.is_empty() { "the case".into() } else { format!("`{}`", self.key) };
        Ok(Section { document: self.document, title, place: self.value.span(), items })
    }

    /// A table that has only these keys, in any letter case.
    pub fn section(&self, known: &[&str]) -> Result<Section<'a>> {
        let section = self.entries()?;
        for (index, item) in section.items.iter().enumerate() {
            if !known.iter().any(|known| known.eq_ignore_ascii_case(item.key)) {
                return Err(item.key_error(&format!(
                    "{} has no key `{}`: {}",
                    section.title,
                    item.key,
                    suggestion(item.key, known.iter().copied())
                )));
            }
            if section.items[..index].iter().any(|other| other.key.eq_ignore_ascii_case(item.key)) {
                return Err(item.key_error(&format!("`{}` is given twice", item.key.to_lowercase())));
            }
        }
        Ok(section)
    }

    /// The path that this names. Windows' separators are understood everywhere.
    pub fn path(&self) -> Result<PathBuf> {
        let (folder, name) = (self.document.origin.folder(), self.text()?);
        Ok(Some(folder.join(name)).filter(|path| path.exists()).unwrap_or_else(|| folder.join(name.replace('\\', "/"))))
    }

    /// An error about the contents of the file that this names.
    pub fn in_file(&self, cause: impl std::fmt::Display) -> Error {
        self.error(&format!("{}: {cause}", self.title()))
    }

    /// What messages call the file that this names, or the array that it is.
    pub fn title(&self) -> String {
        self.as_text().map_or_else(|| format!("`{}`", self.key), String::from)
    }

    /// The bytes of the file that this names.
    pub fn bytes(&self) -> Result<Vec<u8>> {
        let path = self.path()?;
        let read = |data: std::fs::Metadata| match data.is_file()
            && (data.len() as f64) < pml_runtime::internal::available_memory() / 4.0
        {
            true => std::fs::read(&path),
            false => Err(std::io::Error::other("it is not a file, or is too large for the memory")),
        };
        let bytes = path
            .metadata()
            .and_then(read)
            .map_err(|error| self.error(&format!("cannot read {}: {error}", path.display())))?;
        if bytes.starts_with(b"\x1f\x8b\x08") {
            return Err(self.in_file("it is compressed with gzip: unpack it first"));
        }
        self.document.note_input(&bytes);
        Ok(bytes)
    }

    /// The text of the file that this names.
    pub fn file_text(&self) -> Result<String> {
        let path = self.path()?;
        let (text, is_guessed) = text::read_with_doubt(&path)
            .map_err(|error| self.error(&format!("cannot read {}: {error}", path.display())))?;
        if is_guessed {
            self.document.remark(Event::Note(format!(
                "{} is not UTF-8, and is read as Windows-1252; if names look wrong, save it as UTF-8",
                path.display()
            )));
        }
        self.document.note_input(text.as_bytes());
        Ok(text)
    }

    /// The value in one spelling, whatever the layout, the order of keys and the form of numbers.
    pub fn canonical(&self) -> String {
        match self.value.get_ref() {
            DeValue::Table(_) => {
                let mut entries: Vec<String> = self
                    .entries()
                    .iter()
                    .flat_map(|s| &s.items)
                    .map(|item| format!("{:?}={}", item.key, item.canonical()))
                    .collect();
                entries.sort();
                format!("{{{}}}", entries.join(","))
            }
            DeValue::Array(_) => format!("[{}]", self.list().iter().map(Item::canonical).collect::<Vec<_>>().join(",")),
            DeValue::String(text) => format!("\"{}\"", text.split_whitespace().collect::<Vec<_>>().join(" ")),
            DeValue::Boolean(flag) => flag.to_string(),
            _ => format!("{:016x}", self.number().unwrap_or(0.0).to_bits()),
        }
    }
}

impl<'a> Section<'a> {
    pub fn get(&self, key: &str) -> Option<Item<'a>> {
        self.items.iter().find(|item| item.key.eq_ignore_ascii_case(key)).copied()
    }

    pub fn error(&self, cause: &str) -> Error {
        self.document.error(self.place.clone(), cause)
    }

    pub fn require(&self, key: &str) -> Result<Item<'a>> {
        self.get(key).ok_or_else(|| self.lacks(key))
    }

    pub fn lacks(&self, key: &str) -> Error {
        self.error(&format!("{} needs `{key}`", self.title))
    }

    /// What `read` makes of a key's value, if there is one.
    pub fn optional<T>(&self, key: &str, read: impl FnOnce(&Item<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).as_ref().map(read).transpose()
    }

    /// Whether a key is there, and is true.
    pub fn is_set(&self, key: &str) -> Result<bool> {
        Ok(self.optional(key, Item::flag)? == Some(true))
    }

    /// A table within this one: with only the `known` keys, or with any if none are listed.
    pub fn inner(&self, key: &str, known: &[&str]) -> Result<Section<'a>> {
        let absent = Section { document: self.document, title: format!("`{key}`"), place: 0..0, items: Vec::new() };
        Ok(self
            .optional(key, |item| if known.is_empty() { item.entries() } else { item.section(known) })?
            .unwrap_or(absent))
    }

    /// Refuses the `others` beside a key that leaves them no meaning.
    pub fn exclude(&self, key: &str, others: &[&str]) -> Result<()> {
        let clash = self.get(key).and_then(|_| others.iter().find_map(|other| self.get(other)));
        clash.map_or(Ok(()), |other| {
            Err(other.key_error(&format!("`{}` does not go with `{key}`: give one of them", other.key)))
        })
    }
}
