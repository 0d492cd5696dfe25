//! What a run writes.

pub mod checkpoints;
pub mod folder;
pub mod picture;
mod report;
pub mod snapshots;
pub mod traces;

use pml_dsl::StepLimit;
use pml_runtime::Traces;
use pml_runtime::internal::{Domain, Isa};
use serde_json::{Map, Value, json};

use crate::case::Case;
use crate::console::Outcome;
use crate::kernels::Backend;
use crate::schedule;
use folder::Folder;
use picture::Film;

pub const SUMMARY: &str = "summary.json";
const PICTURE: &str = "field.png";
const REPORT: &str = "report.html";

/// Whether a run of a case may write a file of this name.
pub fn is_written(name: &str, case: &Case) -> bool {
    [SUMMARY, PICTURE].contains(&name)
        || name == REPORT && case.outputs.report
        || checkpoints::NAMES.contains(&name)
        || traces::names(case).iter().any(|own| own == name)
        || case.outputs.snapshots.is_some() && snapshots::is_one(name)
}

/// A run that has ended.
pub struct Record<'a> {
    pub case: &'a Case,
    pub domain: &'a Domain,
    pub limit: &'a StepLimit,
    pub briefing: &'a [(&'static str, String)],
    pub status: &'static str,
    pub blow_up: Option<String>,
    /// The time from which on the traces of a run that blew up are suspect.
    pub suspect_from: Option<f64>,
    pub steps: usize,
    /// The steps of this process: none from before a checkpoint, and those past the end that the traces needed.
    pub steps_taken: usize,
    pub dt: f64,
    pub backend: Backend,
    pub threads: usize,
    pub ranks: usize,
    pub setup_seconds: f64,
    pub loop_seconds: f64,
    pub traces: Traces,
    pub picture: Vec<u8>,
    pub film: &'a Film,
}

impl Record<'_> {
    /// Node updates a second.
    pub fn speed(&self) -> f64 {
        self.domain.nodes() as f64 * self.steps_taken as f64 / self.loop_seconds.max(1e-9)
    }

    fn summary(&self) -> Value {
        let (case, domain, compiled) = (self.case, self.domain, self.backend == Backend::Compiled);
        let band = |(band, sigma): (&Option<pml_runtime::internal::Band>, &f64)| {
            band.map(|band| json!({ "elements": band.elements, "thickness": band.thickness, "sigma": sigma }))
        };
        json!({
            "status": self.status,
            "blow_up": self.blow_up,
            "suspect_from": self.suspect_from,
            "steps": self.steps,
            "dt": self.dt,
            "dt_limit": self.limit.dt,
            "dt_limit_kind": schedule::kind(self.limit),
            "growth_rate": self.limit.growth_rate,
            "nodes": domain.nodes(),
            "elements": domain.cells.count(),
            "setup_seconds": self.setup_seconds,
            "loop_seconds": self.loop_seconds,
            "node_updates_per_second": self.speed(),
            "backend": self.backend.name(),
            "lanes": compiled.then(|| Isa::best().name()),
            "threads": self.threads,
            "ranks": self.ranks,
            "version": env!("CARGO_PKG_VERSION"),
            "scheme": case.scheme.name(),
            "order": case.order,
            "precision": if compiled { case.precision.name() } else { "f64" },
            "parameters": domain.model.parameters.iter().zip(&domain.parameters).map(|(p, value)| (p.0.clone(), json!(value))).collect::<Map<_, _>>(),
            "layer": domain.bands.iter().zip(&domain.sigma).map(band).collect::<Vec<_>>(),
            "trace_interval": self.traces.interval(),
            "receivers": case.receivers.iter().map(|station| json!({ "name": station.name, "at": station.at })).collect::<Vec<_>>(),
            "case_text": case.document.text,
            "scheme_text": case.scheme.to_string(),
        })
    }

    /// The most precious first, and the summary last: it says that the rest is whole.
    pub fn write(&self, folder: &Folder) -> Outcome<()> {
        traces::write(folder, self.case, &self.traces)?;
        folder.write(PICTURE, |file| file.write_all(&self.picture))?;
        if self.case.outputs.report {
            folder.write(REPORT, |file| file.write_all(report::page(self).as_bytes()))?;
        }
        folder.write(SUMMARY, |file| writeln!(file, "{:#}", self.summary()))
    }
}
