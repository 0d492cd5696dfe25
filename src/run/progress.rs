//! The caller's side of a run: it hears how far that has come, and may cancel it.

use std::sync::atomic::{AtomicBool, Ordering};

use pml_runtime::internal::Ranks;

use crate::error::{Error, ErrorKind, Result};
use crate::events::{Event, Reporter};

pub struct Progress<'a> {
    pub reporter: Reporter<'a>,
    pub cancel: Option<&'a AtomicBool>,
    /// Those that take each step together, and so must stop together.
    pub ranks: Ranks,
    done: usize,
    total: usize,
}

impl<'a> Progress<'a> {
    pub fn new(reporter: Reporter<'a>, cancel: Option<&'a AtomicBool>, ranks: Ranks) -> Self {
        Self { reporter, cancel, ranks, done: 0, total: 0 }
    }

    pub fn start(&mut self, done: usize, total: usize) {
        (self.done, self.total) = (done, total);
        self.reporter.report(Event::Progress { done, total });
    }

    /// Reports some more steps. The error is that some rank has been told to stop.
    pub fn add(&mut self, steps: usize) -> Result<()> {
        self.start(self.total.min(self.done + steps), self.total);
        let is_set = self.cancel.is_some_and(|flag| flag.load(Ordering::Relaxed));
        let mut anywhere = [f64::from(u8::from(is_set))];
        self.ranks.greatest(&mut anywhere);
        if anywhere[0] > 0.0 { Err(Error::new(ErrorKind::Cancelled, "stopped")) } else { Ok(()) }
    }
}
