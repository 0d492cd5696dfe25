//! A run that has ended, and its summary.

use std::sync::Arc;

use pml_dsl::StepLimit;
use pml_runtime::internal::{Arrangement, Domain, Framing, Isa, SideLayer};
use pml_runtime::{Receiver, Traces};
use serde_json::{Map, Value, json};

use super::{traces, wavefields};
use crate::case::Case;
use crate::error::{ErrorKind, Result};
use crate::events::{Event, Reporter};
use crate::kernels::Backend;
use crate::schedule;

/// How a run ended.
pub enum Status {
    Ok,
    /// It blew up, in this way.
    Unstable(String),
    Stopped,
}

impl Status {
    pub fn of(ending: &Result<()>) -> Self {
        match ending {
            Ok(()) => Self::Ok,
            Err(error) if error.kind() == ErrorKind::BlowUp => Self::Unstable(error.cause().into()),
            Err(_) => Self::Stopped,
        }
    }
}

pub struct Timing {
    pub setup_seconds: f64,
    pub loop_seconds: f64,
    /// The steps of this process: none from before a checkpoint, and those past the end that the traces needed.
    pub steps_taken: usize,
}

pub struct Record {
    pub case: Case,
    /// That of the first run.
    pub domain: Domain,
    pub limit: StepLimit,
    /// The facts and the warnings, as they were reported.
    pub briefing: Vec<Event>,
    pub warnings: Vec<String>,
    pub status: Status,
    /// The time from which on the traces of a run that blew up are suspect.
    pub suspect_from: Option<f64>,
    pub steps: usize,
    pub dt: f64,
    pub backend: Backend,
    pub threads: usize,
    pub ranks: usize,
    pub arrangement: Arrangement,
    pub timing: Timing,
    /// Those of each run. There is always a first; of a survey that has not ended, it has no samples.
    pub traces: Vec<Traces>,
    /// Whether each of a survey's shots has been run.
    pub finished_shots: Vec<bool>,
    pub framing: Option<Arc<Framing>>,
}

fn describe(layer: &SideLayer) -> Value {
    json!({ "elements": layer.band.elements, "thickness": layer.band.thickness, "sigma": layer.sigma })
}

impl Record {
    /// Warns of what the files of its traces will hold that a reader would not expect.
    pub fn warn_of_formats(&mut self, reporter: &mut Reporter<'_>) {
        for doubt in traces::doubts(&self.case, &self.traces) {
            self.briefing.push(Event::Warning(doubt.clone()));
            self.warnings.push(doubt.clone());
            reporter.warn(doubt);
        }
    }

    /// Node updates a second.
    pub fn speed(&self) -> f64 {
        self.domain.nodes() as f64 * self.timing.steps_taken as f64 / self.timing.loop_seconds.max(1e-9)
    }

    /// For each axis, the layer of its first side that has one.
    fn layer_by_axis(&self) -> Vec<Option<Value>> {
        (0..self.domain.model.dimension).map(|axis| self.domain.layers_across(axis).next().map(describe)).collect()
    }

    fn layer_by_side(&self) -> Map<String, Value> {
        self.domain.layers.iter().map(|layer| (layer.side.name(), describe(layer))).collect()
    }

    fn shot(&self, run: usize) -> Value {
        let shot = &self.case.shots[run];
        let mut entry = json!({ "number": shot.number, "at": shot.at, "finished": self.finished_shots[run] });
        if shot.sources.len() > 1 {
            entry["points"] = shot.sources.iter().map(|source| json!(source.point())).collect();
        }
        // Otherwise they follow from the case's own.
        if self.case.receivers.len() > self.case.problem.receivers().len() || !shot.dropped.is_empty() {
            let point = |receiver: &Receiver| json!((!receiver.is_absent()).then(|| receiver.point()));
            entry["receivers"] = self.case.receivers_of(run).iter().map(point).collect();
        }
        entry
    }

    pub fn summary(&self) -> Value {
        let Self { case, domain, .. } = self;
        let has_lanes = self.backend != Backend::Reference;
        let (status, blow_up) = match &self.status {
            Status::Ok => ("ok", None),
            Status::Unstable(how) => ("unstable", Some(how)),
            Status::Stopped => ("stopped", None),
        };
        let parameters = domain.model.parameters.iter().zip(&domain.parameters);
        let parameters: Map<_, _> = parameters.map(|((name, _), value)| (name.clone(), json!(value))).collect();
        let receivers = case.receivers.iter().enumerate().map(|(place, station)| {
            let at = case.problem.receivers().get(place).map(Receiver::point);
            json!({ "name": station.name, "at": at, "moves": station.moves })
        });
        let shots = (0..case.shots.len().min(self.finished_shots.len())).map(|run| self.shot(run));
        json!({
            "status": status,
            "blow_up": blow_up,
            "suspect_from": self.suspect_from,
            "warnings": self.warnings,
            "steps": self.steps,
            "dt": self.dt,
            "dt_limit": self.limit.dt,
            "dt_limit_kind": schedule::kind(&self.limit),
            "growth_rate": self.limit.growth_rate,
            "nodes": domain.nodes(),
            "elements": domain.cells.count(),
            "setup_seconds": self.timing.setup_seconds,
            "loop_seconds": self.timing.loop_seconds,
            "node_updates_per_second": self.speed(),
            "backend": self.backend.name(),
            "lanes": has_lanes.then(|| Isa::best().name()),
            "threads": self.threads,
            "ranks": self.ranks,
            "blocks": self.arrangement.blocks[..domain.model.dimension],
            "round": self.arrangement.round,
            "tiles": self.arrangement.tiles,
            "version": env!("CARGO_PKG_VERSION"),
            "scheme": case.scheme.name(),
            "order": case.order,
            "precision": if has_lanes { case.precision.name() } else { "f64" },
            "parameters": parameters,
            "layer": self.layer_by_axis(),
            "layer_by_side": self.layer_by_side(),
            "trace_interval": self.traces[0].interval(),
            "receivers": receivers.collect::<Vec<_>>(),
            "shots": shots.collect::<Vec<_>>(),
            "wavefield": self.framing.as_ref().map(|framing| wavefields::describe(framing, &[wavefields::FORWARD])),
            "case_digest": case.tag(case.problem.edition()),
            "edition": case.problem.edition(),
            "case_text": case.origin.text,
            "scheme_text": case.scheme.to_string(),
        })
    }
}
