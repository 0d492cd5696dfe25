//! What a finished run hands back.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use pml_runtime::{Snapshot, Traces};

use crate::kernels::Backend;
use crate::output::pictures::film::Film;
use crate::output::record::Record;
use crate::output::report;
use crate::output::wavefields::Wavefields;

struct Contents {
    record: Record,
    film: Option<Film>,
    receivers: Vec<String>,
    fields: Vec<(String, Snapshot)>,
    wavefields: Option<Arc<Wavefields>>,
    summary: serde_json::Value,
}

/// The results of a run that reached its end.
#[derive(Clone)]
// Nothing in them ever changes, so a panic cannot leave them in between.
pub struct Results(Arc<AssertUnwindSafe<Contents>>);

impl std::fmt::Debug for Results {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Results").field("dt", &self.dt()).field("steps", &self.steps()).finish_non_exhaustive()
    }
}

impl Results {
    pub(super) fn new(
        record: Record,
        film: Option<Film>,
        fields: Vec<(String, Snapshot)>,
        wavefields: Option<Arc<Wavefields>>,
    ) -> Self {
        let receivers = record.case.receivers.iter().map(|station| station.name.clone()).collect();
        Self(Arc::new(AssertUnwindSafe(Contents {
            summary: record.summary(),
            record,
            film,
            receivers,
            fields,
            wavefields,
        })))
    }

    /// What the receivers recorded. Of a survey, in its first shot.
    pub fn traces(&self) -> &Traces {
        &self.shots()[0]
    }

    /// What they recorded in each shot. A case with no shots counts as one.
    pub fn shots(&self) -> &[Traces] {
        &self.0.record.traces
    }

    /// The names of the receivers, in the order of the traces.
    pub fn receivers(&self) -> &[String] {
        &self.0.receivers
    }

    /// The last level of a field that the case was told to [`keep`](crate::Case::keep). Of a survey, in its first shot.
    pub fn field(&self, name: &str) -> Option<&Snapshot> {
        self.0.fields.iter().find(|(own, _)| own == name).map(|(_, snapshot)| snapshot)
    }

    /// Every warning that the run gave.
    pub fn warnings(&self) -> &[String] {
        &self.0.record.warnings
    }

    /// The step.
    pub fn dt(&self) -> f64 {
        self.0.record.dt
    }

    /// The number of steps.
    pub fn steps(&self) -> usize {
        self.0.record.steps
    }

    /// What took them. Without `rustc`, the interpreter stands in for kernels that the library does not carry.
    pub fn backend(&self) -> Backend {
        self.0.record.backend
    }

    /// All that `summary.json` holds.
    pub fn summary(&self) -> &serde_json::Value {
        &self.0.summary
    }

    /// The case that was run.
    #[doc(hidden)]
    pub fn case(&self) -> &crate::Case {
        &self.0.record.case
    }

    /// What `wavefield` asked for.
    #[doc(hidden)]
    pub fn wavefields(&self) -> Option<&Wavefields> {
        self.0.wavefields.as_deref()
    }

    /// The page `report.html`. It has an animation only if the run was filmed.
    #[doc(hidden)]
    pub fn report(&self) -> String {
        let record = &self.0.record;
        match &self.0.film {
            Some(film) => report::page(record, film),
            None => report::page(record, &Film::new(&record.case, &record.domain, record.steps)),
        }
    }
}
