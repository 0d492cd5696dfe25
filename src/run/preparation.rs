//! All that is decided before anything is allocated or written.

use pml_dsl::StepLimit;
use pml_runtime::internal::{Domain, Emission, Ranks};
use pml_runtime::{Kernels, Simulation, TimeError};

use super::briefing;
use crate::case::Case;
use crate::error::Result;
use crate::events::Reporter;
use crate::kernels::{self, Backend};
use crate::output::folder::Folder;
use crate::output::{checkpoints, traces};
use crate::schedule::{self, OverLimit, Schedule};

/// What the caller asks for, beyond the case.
pub struct Wishes<'a> {
    pub backend: Backend,
    pub over_limit: OverLimit,
    pub resume_from: Option<&'a Folder>,
    pub threads: usize,
    pub ranks: Ranks,
}

pub struct Prepared<'a> {
    pub case: &'a Case,
    pub domain: Domain,
    pub kernels: Kernels,
    pub backend: Backend,
    pub limit: StepLimit,
    pub schedule: Schedule,
    /// The time between the samples of the traces.
    pub interval: f64,
    pub removal: Option<TimeError>,
    pub threads: usize,
    pub ranks: Ranks,
}

/// The step, and what goes with it.
struct Timing {
    limit: StepLimit,
    schedule: Schedule,
    interval: f64,
}

/// The domain, after the refusals that take no time.
fn checked_domain(case: &Case, ranks: Ranks) -> Result<Domain> {
    let domain = case.domain()?;
    case.placed(Simulation::could_fit(&domain, ranks))?;
    schedule::length(case)?;
    Ok(domain)
}

fn timing(case: &Case, domain: &mut Domain, wishes: &Wishes<'_>, reporter: &mut Reporter<'_>) -> Result<Timing> {
    let saved = wishes.resume_from.map(|folder| checkpoints::saved(folder, case)).transpose()?;
    domain.is_listed = saved.as_ref().is_some_and(|saved| saved.is_listed);
    let given_step = saved.map(|saved| saved.dt).or(case.dt);
    let limit = schedule::limit(case, domain)?;
    let schedule = schedule::schedule(case, domain, &limit, given_step, wishes.over_limit, reporter)?;
    let interval = traces::interval(case, schedule, reporter)?;
    briefing::give(case, domain, &limit, schedule, reporter)?;
    Ok(Timing { limit, schedule, interval })
}

/// Warps each wavelet, so that the time error can be taken out of the traces.
fn prepare_sources(domain: &mut Domain, removal: TimeError) {
    for emitter in &mut domain.emitters {
        if let Emission::Point(.., wavelet) = &mut emitter.emission {
            *wavelet = removal.prepare(wavelet);
        }
    }
}

impl<'a> Prepared<'a> {
    pub fn new(case: &'a Case, wishes: &Wishes<'_>, reporter: &mut Reporter<'_>) -> Result<Self> {
        let ranks = wishes.ranks;
        case.report_remarks(reporter);
        let mut domain = ranks.agree(checked_domain(case, ranks))?;
        let Timing { limit, schedule, interval } = ranks.agree(timing(case, &mut domain, wishes, reporter))?;
        let kernels::Obtained { kernels, backend } = kernels::obtain(case, &domain, wishes.backend, ranks, reporter)?;
        let removal = case.removes_dispersion.then(|| TimeError::new(schedule.dt, schedule.steps));
        if let Some(removal) = removal {
            prepare_sources(&mut domain, removal);
        }
        let threads = wishes.threads;
        Ok(Self { case, domain, kernels, backend, limit, schedule, interval, removal, threads, ranks })
    }

    /// A simulation at rest.
    pub fn simulation(&self) -> Result<Simulation> {
        self.case.placed(Simulation::on(self.domain.clone(), &self.kernels, self.schedule.dt, self.threads, self.ranks))
    }

    /// The traces may need a few more steps than the case asks for.
    pub fn last_step(&self, simulation: &Simulation) -> usize {
        self.removal.map_or(self.schedule.steps, |removal| removal.steps()) + simulation.trace_lag()
    }
}
