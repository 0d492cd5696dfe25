//! What a run has to say on its way.

use std::fmt;

/// Something that a user would want to know. It prints as the line that the `pml` command shows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A line of the briefing that comes before the first step.
    #[non_exhaustive]
    Fact {
        /// What it is about: `mesh`, `materials`, `step`...
        topic: &'static str,
        /// What was understood, or decided.
        text: String,
    },
    /// The run goes on, but its results or its speed may not be what was meant.
    Warning(String),
    /// Something that is going on, or a harmless choice that was made.
    Note(String),
    /// It comes before the first step, and then at least every few dozen sweeps.
    #[non_exhaustive]
    Progress {
        /// The steps taken, those before a checkpoint included.
        done: usize,
        /// The steps of the whole run.
        total: usize,
    },
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fact { topic, text } => write!(f, "{topic:10} {text}"),
            Self::Warning(text) => write!(f, "warning: {text}"),
            Self::Note(text) => write!(f, "note: {text}"),
            Self::Progress { done, total } => write!(f, "step {done} of {total}"),
        }
    }
}

/// Passes events on to a listener, and keeps those that belong in a run's record.
pub struct Reporter<'a> {
    listener: Box<dyn FnMut(&Event) + 'a>,
    /// The facts and the warnings so far.
    pub(crate) kept: Vec<Event>,
}

impl<'a> Reporter<'a> {
    /// A reporter for one listener.
    pub fn new(listener: impl FnMut(&Event) + 'a) -> Self {
        Self { listener: Box::new(listener), kept: Vec::new() }
    }

    pub(crate) fn silent() -> Self {
        Self::new(|_| {})
    }

    pub(crate) fn report(&mut self, event: Event) {
        (self.listener)(&event);
        if matches!(event, Event::Fact { .. } | Event::Warning(_)) {
            self.kept.push(event);
        }
    }

    pub(crate) fn fact(&mut self, topic: &'static str, text: String) {
        self.report(Event::Fact { topic, text });
    }

    pub(crate) fn warn(&mut self, text: impl Into<String>) {
        self.report(Event::Warning(text.into()));
    }

    pub(crate) fn note(&mut self, text: impl Into<String>) {
        self.report(Event::Note(text.into()));
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let texts = self.kept.iter().filter_map(|event| match event {
            Event::Warning(text) => Some(text.clone()),
            _ => None,
        });
        texts.collect()
    }
}
