//! What a finished run hands back.

use pml_runtime::{Snapshot, Traces};

use crate::kernels::Backend;
use crate::output::record::Record;

/// The results of a run that reached its end.
#[derive(Clone, Debug)]
pub struct Results {
    traces: Traces,
    receivers: Vec<String>,
    fields: Vec<(String, Snapshot)>,
    warnings: Vec<String>,
    dt: f64,
    steps: usize,
    backend: Backend,
    summary: serde_json::Value,
}

impl Results {
    pub(super) fn new(record: Record<'_>, fields: Vec<(String, Snapshot)>) -> Self {
        Self {
            summary: record.summary(),
            receivers: record.case.receivers.iter().map(|station| station.name.clone()).collect(),
            traces: record.traces,
            warnings: record.warnings,
            dt: record.dt,
            steps: record.steps,
            backend: record.backend,
            fields,
        }
    }

    /// What the receivers recorded.
    pub fn traces(&self) -> &Traces {
        &self.traces
    }

    /// The names of the receivers, in the order of the traces.
    pub fn receivers(&self) -> &[String] {
        &self.receivers
    }

    /// The last level of a field that the case was told to [`keep`](crate::Case::keep).
    pub fn field(&self, name: &str) -> Option<&Snapshot> {
        self.fields.iter().find(|(own, _)| own == name).map(|(_, snapshot)| snapshot)
    }

    /// Every warning that the run gave.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The step.
    pub fn dt(&self) -> f64 {
        self.dt
    }

    /// The number of steps.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// What took them. Without `rustc`, the interpreter stands in for kernels that the library does not carry.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// All that `summary.json` holds.
    pub fn summary(&self) -> &serde_json::Value {
        &self.summary
    }
}
