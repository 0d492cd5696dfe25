//! Errors that point at the text, and the texts that they point at.

use std::collections::HashSet;
use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use pml_runtime::internal::wording::AXES;

/// The most errors that are shown at once.
const MOST_SHOWN: usize = 50;

/// A file's name and contents.
#[derive(Clone, Debug)]
pub struct Text {
    pub name: String,
    pub contents: String,
}

/// Bytes of one of the texts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub file: usize,
    pub start: usize,
    pub end: usize,
    /// In a definition whose indices were expanded, what they stand for here. It has room for the first few.
    pub values: Option<[Option<IndexValue>; 4]>,
}

/// What an index stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct IndexValue {
    pub letter: char,
    /// An axis counts from 0.
    pub number: i16,
    pub is_axis: bool,
}

impl fmt::Display for IndexValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match AXES.get(self.number as usize) {
            Some(axis) if self.is_axis => f.write_str(axis),
            _ => write!(f, "{}", self.number),
        }
    }
}

impl Span {
    pub fn new(file: usize, bytes: Range<usize>) -> Self {
        Self { file, start: bytes.start, end: bytes.end, values: None }
    }

    /// As `for i = x, k = 2`; nothing without indices.
    fn for_values(self) -> Option<String> {
        let values: Vec<String> = self.values?.iter().flatten().map(|own| format!("{} = {own}", own.letter)).collect();
        (!values.is_empty()).then(|| format!("for {}", values.join(", ")))
    }

    /// From the start of this span to the end of another.
    pub fn to(self, last: Self) -> Self {
        Self { end: last.end, ..self }
    }

    pub fn contains(self, other: Self) -> bool {
        self.file == other.file && self.start <= other.start && other.end <= self.end
    }

    pub fn text(self, texts: &[Text]) -> &str {
        texts[self.file].contents.get(self.start..self.end).unwrap_or("")
    }
}

/// One mistake.
#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    message: String,
    /// The first is the place to blame.
    labels: Vec<(Span, String)>,
    help: Option<String>,
}

impl Diagnostic {
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self { message: message.into(), labels: vec![(span, String::new())], help: None }
    }

    /// A mistake that is in no one place.
    pub fn unplaced(message: impl Into<String>) -> Self {
        Self { message: message.into(), labels: Vec::new(), help: None }
    }

    /// Words under the place to blame.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.labels[0].1 = label.into();
        self
    }

    /// Words under another place.
    pub fn also(mut self, span: Span, label: impl Into<String>) -> Self {
        self.labels.push((span, label.into()));
        self
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub fn span(&self) -> Option<Span> {
        self.labels.first().map(|label| label.0)
    }

    /// The message and the help on one line.
    pub fn sentence(&self) -> String {
        self.help.as_ref().map_or_else(|| self.message.clone(), |help| format!("{}: {help}", self.message))
    }

    /// The message over the lines that it is about.
    pub fn render(&self, texts: &[Text], level: Level<'_>) -> String {
        let mut group = Group::with_title(level.primary_title(&self.message));
        let mut seen = HashSet::new();
        for file in self.labels.iter().map(|label| label.0.file).filter(|&file| seen.insert(file)) {
            let text = &texts[file];
            let labels = self.labels.iter().enumerate().filter(|(_, label)| label.0.file == file);
            let annotations = labels.map(|(index, (span, label))| {
                let kind = if index == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
                let values = if index == 0 { span.for_values() } else { None };
                let words = [(!label.is_empty()).then(|| label.clone()), values];
                kind.span(span.start..span.end).label(words.into_iter().flatten().reduce(|a, b| format!("{a}, {b}")))
            });
            group = group.element(Snippet::source(&text.contents).path(&text.name).annotations(annotations));
        }
        let help = self.help.iter().map(|help| Group::with_title(Level::HELP.secondary_title(help)));
        Renderer::plain().render(&[group].into_iter().chain(help).collect::<Vec<_>>())
    }
}

/// Everything that is wrong with a text. It prints as `rustc`'s errors do.
#[derive(Clone)]
pub struct Error {
    rendered: Vec<String>,
    is_internal: bool,
}

impl Error {
    pub(crate) fn new(mut diagnostics: Vec<Diagnostic>, texts: &[Text]) -> Self {
        diagnostics.sort_by_key(Diagnostic::span);
        diagnostics.dedup();
        // One mistake in an indexed statement is the same for each value, so the first serves.
        let place = |own: &Diagnostic| own.span().map(|span| Span { values: None, ..span });
        diagnostics.dedup_by(|later, first| place(later) == place(first) && later.span() != first.span());
        let mut rendered: Vec<String> =
            diagnostics.iter().take(MOST_SHOWN).map(|d| d.render(texts, Level::ERROR)).collect();
        if diagnostics.len() > MOST_SHOWN {
            rendered.push(format!("error: and {} more", diagnostics.len() - MOST_SHOWN));
        }
        Self { rendered, is_internal: false }
    }

    pub(crate) fn unplaced(message: impl Into<String>) -> Self {
        Self::new(vec![Diagnostic::unplaced(message)], &[])
    }

    /// Something that pml took for granted does not hold.
    pub(crate) fn internal(what: impl fmt::Display) -> Self {
        Self { is_internal: true, ..Self::unplaced(format!("internal error, which is a fault in pml: {what}")) }
    }

    /// Whether pml is to blame, and not the text.
    #[doc(hidden)]
    pub fn is_internal(&self) -> bool {
        self.is_internal
    }

    /// An error in the same form about some bytes of any file.
    #[doc(hidden)]
    pub fn at(name: &str, contents: &str, bytes: Range<usize>, message: &str) -> Self {
        let boundary =
            |at: usize| (0..=at.min(contents.len())).rev().find(|&at| contents.is_char_boundary(at)).unwrap_or(0);
        let span = Span::new(0, boundary(bytes.start)..boundary(bytes.end.max(bytes.start)));
        Self::new(vec![Diagnostic::new(span, message)], &[Text { name: name.into(), contents: contents.into() }])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.rendered.join("\n\n"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Error {}

impl From<pml_runtime::Error> for Error {
    fn from(error: pml_runtime::Error) -> Self {
        let is_internal = *error.subject() == pml_runtime::Subject::Internal;
        Self { is_internal, ..Self::unplaced(error.to_string()) }
    }
}
