//! Shows a run's events and its progress, and lets a signal cancel it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use indicatif::{ProgressBar, ProgressStyle};
use pml_runtime::internal::Ranks;
use pml_waves::Event;

use crate::console::say;
use crate::signals;

pub struct Terminal {
    ranks: Ranks,
    cancel: Arc<AtomicBool>,
    /// There is none before the first step.
    bar: Option<ProgressBar>,
}

impl Terminal {
    pub fn new(ranks: Ranks) -> Self {
        Self { ranks, cancel: Arc::default(), bar: None }
    }

    /// It is set on a signal.
    pub fn cancel_flag(&self) -> Arc<AtomicBool> {
        self.cancel.clone()
    }

    pub fn show(&mut self, event: &Event) {
        match (event, &self.bar) {
            (Event::Progress { done, .. }, Some(bar)) => bar.set_position(*done as u64),
            (Event::Progress { done, total, .. }, None) => {
                // Until now there was nothing to save, so a signal could simply end the process.
                signals::set_on_any(&self.cancel);
                self.bar = Some(self.new_bar(*total).with_position(*done as u64));
            }
            _ if !self.ranks.leads() => {}
            (_, Some(bar)) => bar.suspend(|| say(event)),
            (_, None) => say(event),
        }
    }

    /// It draws itself only on a terminal.
    fn new_bar(&self, steps: usize) -> ProgressBar {
        match ProgressStyle::with_template("{wide_bar} {pos}/{len} steps, {eta} left") {
            Ok(style) if self.ranks.leads() => ProgressBar::new(steps as u64).with_style(style),
            _ => ProgressBar::hidden(),
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
