//! All that is decided before anything is allocated or written.

use std::collections::HashMap;
use std::sync::Arc;

use pml_dsl::StepLimit;
use pml_runtime::internal::{Domain, Emission, Framing, Ranks, SolveSize};
use pml_runtime::{Kernels, Profile, Simulation, TimeError, Traces, Wavelet};
use rayon::prelude::*;

use super::memory::{Need, RECEIVERS_AT_ONCE};
use super::points::Points;
use super::sharing::Sharing;
use super::{briefing, doubts};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::events::Reporter;
use crate::growth;
use crate::kernels::{self, Backend};
use crate::output::folder::Folder;
use crate::output::{checkpoints, snapshots, traces};
use crate::rehearsal::{self, Rehearsal};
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
    /// That of the first run, with the wavelets as they were given.
    pub domain: Domain,
    pub kernels: Kernels,
    pub backend: Backend,
    pub limit: StepLimit,
    pub schedule: Schedule,
    /// The time between the samples of the traces.
    pub interval: f64,
    pub need: Need,
    pub removal: Option<TimeError>,
    /// What runs in the place of some wavelets, by the identity of each.
    stand_ins: HashMap<usize, Wavelet>,
    /// Likewise for the initial fields, by name, if they do not run as they are.
    initial_stand_ins: Option<HashMap<String, Profile>>,
    /// What is taken of the wavefield.
    pub framing: Option<Arc<Framing>>,
    pub threads: usize,
    pub ranks: Ranks,
}

/// The step, and what goes with it.
struct Timing {
    limit: StepLimit,
    schedule: Schedule,
    interval: f64,
    need: Need,
}

/// What is known before the step limit is.
pub struct Outset {
    pub domain: Domain,
    /// Without the traces.
    need: Need,
    solves: SolveSize,
    /// The step of the checkpoint, or else that of the case.
    given_step: Option<f64>,
}

impl Outset {
    /// Makes the refusals that take no time.
    pub fn new(case: &Case, wishes: &Wishes<'_>, reporter: &mut Reporter<'_>) -> Result<Self> {
        case.report_remarks(reporter);
        wishes.ranks.agree(Self::of_this_rank(case, wishes))
    }

    fn of_this_rank(case: &Case, wishes: &Wishes<'_>) -> Result<Self> {
        let mut domain = case.domain()?;
        case.placed(Simulation::could_fit(&domain, wishes.ranks))?;
        schedule::length(case)?;
        snapshots::check_materials(case, &domain)?;
        let saved = match wishes.resume_from {
            Some(folder) if !case.is_survey() => Some(checkpoints::saved(folder, case)?),
            _ => None,
        };
        domain.is_listed = saved.as_ref().is_some_and(|saved| saved.is_listed);
        let need = Need::of_fields(case, &domain, wishes.backend, wishes.threads, wishes.ranks)?;
        need.check(case, wishes.ranks)?;
        let (need, solves) = need.with_solves(case, &domain)?;
        need.check(case, wishes.ranks)?;
        Ok(Self { domain, need, solves, given_step: saved.map(|saved| saved.dt).or(case.dt) })
    }
}

impl Timing {
    fn new(
        case: &Case,
        outset: &Outset,
        limit: StepLimit,
        schedule: Schedule,
        wishes: &Wishes<'_>,
        reporter: &mut Reporter<'_>,
    ) -> Result<Self> {
        let interval = traces::interval(case, schedule, reporter)?;
        let need = outset.need.with_traces(case, &outset.domain, schedule, traces::samples(schedule, interval));
        need.check(case, wishes.ranks).map(|()| Self { limit, schedule, interval, need })
    }
}

/// The limit, and the schedule that it suggests. It makes the refusals that need no kernels.
fn plan(case: &Case, outset: &mut Outset, wishes: &Wishes<'_>, reporter: &mut Reporter<'_>) -> Result<Timing> {
    let limit = schedule::limit(case, &outset.domain)?;
    if let Some(dt) = &mut outset.given_step
        && case.bounds.have_set_the_step
        && (limit.dt.is_normal() && *dt > limit.dt)
    {
        // An inversion that has wandered here is better served by a slow run than by none.
        let parts = (*dt / limit.safe_step()).ceil();
        reporter.warn(format!(
            "this model needs a shorter step than the extremes of its `bounds` do, so each step is cut into {parts}: widen \
             them, or give `dt`"
        ));
        *dt /= parts;
    }
    let schedule = schedule::schedule(case, &outset.domain, &limit, outset.given_step, wishes.over_limit, reporter)?;
    Timing::new(case, outset, limit, schedule, wishes, &mut Reporter::silent())
}

/// The timing that the run takes, after any rehearsal, and all that there is to say of the case.
fn settle(
    case: &Case,
    outset: &Outset,
    planned: Timing,
    rehearsal: Option<&Rehearsal<'_>>,
    wishes: &Wishes<'_>,
    reporter: &mut Reporter<'_>,
) -> Result<Timing> {
    let Outset { ref domain, given_step, .. } = *outset;
    let Timing { mut limit, mut schedule, .. } = planned;
    if let Some(rehearsal) = rehearsal {
        schedule = schedule::rehearsed(rehearsal, &mut limit, schedule, given_step, wishes.over_limit, reporter)?;
    }
    let Timing { limit, schedule, interval, need } = Timing::new(case, outset, limit, schedule, wishes, reporter)?;
    // This visits every shot, so it comes after the refusals that take no time.
    let points = Points::of_all_runs(case, domain)?;
    briefing::give(case, domain, &limit, schedule, reporter)?;
    briefing::solves(domain, outset.solves, reporter);
    reporter.fact("memory", need.describe(wishes.ranks));
    let is_cleared = rehearsal.is_some_and(|own| own.covers(schedule.steps));
    if !is_cleared && given_step.is_some_and(|dt| limit.bands_from.is_some_and(|start| dt > start)) {
        reporter
            .warn("the step may lie in a band that grows, and the case is too large to try it first: leave `dt` out");
    }
    let witness = rehearsal.filter(|own| own.is_long()).map(|own| (own, schedule.dt));
    if let Some(warning) = growth::warning(case, &limit, domain, Some(schedule.end()), witness) {
        reporter.warn(warning);
    }
    points.report(reporter);
    if case.scheme.has_false_waves() {
        points.report_false_waves(reporter);
    }
    doubts::report(case, domain, schedule, interval, reporter)?;
    if wishes.ranks.count() > 1 && case.outputs.checkpoints.is_none() && !case.is_survey() {
        reporter.note(
            "a launcher kills its tasks soon after Ctrl-C or SIGTERM, perhaps before a checkpoint is whole: stop this run \
             with SIGUSR1, or set `[checkpoint]`",
        );
    }
    Ok(Timing { limit, schedule, interval, need })
}

impl<'a> Prepared<'a> {
    pub fn new(case: &'a Case, wishes: &Wishes<'_>, reporter: &mut Reporter<'_>) -> Result<Self> {
        Self::after(Outset::new(case, wishes, reporter)?, case, wishes, reporter)
    }

    /// For a caller that has refusals of its own to make first, from the outset's domain.
    pub fn after(mut outset: Outset, case: &'a Case, wishes: &Wishes<'_>, reporter: &mut Reporter<'_>) -> Result<Self> {
        let Wishes { threads, ranks, .. } = *wishes;
        let planned = ranks.agree(plan(case, &mut outset, wishes, reporter))?;
        ranks.agree(case.framing(planned.schedule.end()))?;
        let obtain =
            |backend, reporter: &mut Reporter<'_>| kernels::obtain(case, &outset.domain, backend, ranks, reporter);
        // The kernels come after the briefing, unless a rehearsal needs them.
        let mut obtained = None;
        let mut rehearsal = None;
        if let Some(steps) =
            rehearsal::length(case, &outset.domain, &planned.limit, planned.schedule.steps, rehearsal::WORK)
            && planned.schedule.dt <= planned.limit.ceiling
        {
            let kernels = match wishes.backend {
                Backend::Reference => obtain(Backend::Interpreted, reporter)?.kernels,
                own => obtained.insert(obtain(own, reporter)?).kernels.clone(),
            };
            rehearsal = Some(Rehearsal { case, domain: &outset.domain, kernels, threads, steps });
        }
        let settled = settle(case, &outset, planned, rehearsal.as_ref(), wishes, reporter);
        let Timing { limit, schedule, interval, need } = ranks.agree(settled)?;
        let kernels::Obtained { kernels, backend } = obtained.map_or_else(|| obtain(wishes.backend, reporter), Ok)?;
        let domain = outset.domain;
        let removal = case.removes_dispersion.then(|| TimeError::new(schedule.dt, schedule.steps));
        let warp = |wavelet: &Wavelet| Some((wavelet.identity(), removal?.prepare(wavelet)));
        Ok(Self {
            stand_ins: case.wavelets().into_par_iter().filter_map(warp).collect(),
            initial_stand_ins: None,
            framing: case.framing(schedule.end())?.map(Arc::new),
            case,
            domain,
            kernels,
            backend,
            limit,
            schedule,
            interval,
            need,
            removal,
            threads,
            ranks,
        })
    }

    /// Has other inputs run in the place of the case's: a wavelet for each of its own, and some initial fields by name.
    pub fn replace_inputs(&mut self, wavelets: Vec<Wavelet>, initials: HashMap<String, Profile>) {
        let warp = |wavelet: Wavelet| self.removal.map_or(wavelet.clone(), |removal| removal.prepare(&wavelet));
        let identities = self.case.wavelets().into_iter().map(Wavelet::identity);
        self.stand_ins = identities.zip(wavelets.into_iter().map(warp)).collect();
        self.initial_stand_ins = Some(initials);
    }

    /// The samples in each trace.
    pub fn samples(&self) -> usize {
        traces::samples(self.schedule, self.interval) as usize
    }

    /// An error of its run, with what to try if that blew up.
    pub fn with_advice(&self, error: Error) -> Error {
        growth::with_advice(error, self.case, &self.limit, self.schedule.dt)
    }

    /// The domain of one run, with the wavelets that let the time error be taken out of its traces.
    pub fn domain_of(&self, run: usize) -> Result<Domain> {
        let mut domain = if run == 0 { self.domain.clone() } else { self.case.domain_of(run, &self.domain)? };
        for emitter in &mut domain.emitters {
            match (&mut emitter.emission, &self.initial_stand_ins) {
                (Emission::Point(.., wavelet), _) => {
                    *wavelet = self.stand_ins.get(&wavelet.identity()).unwrap_or(wavelet).clone();
                }
                (Emission::Jump(name, profile), Some(others)) => {
                    *profile = others.get(name).cloned().unwrap_or(0.0.into())
                }
                _ => {}
            }
        }
        Ok(domain)
    }

    /// A simulation of one run at level 0, on some of the threads and ranks.
    pub fn simulation(&self, run: usize, threads: usize, ranks: Ranks) -> Result<Simulation> {
        self.case.placed_in(run, Simulation::on(self.domain_of(run)?, &self.kernels, self.schedule.dt, threads, ranks))
    }

    /// The same in the simulation that a worker has left from its last run, if it has one.
    pub fn restarted<'s>(
        &self,
        state: &'s mut Option<Simulation>,
        run: usize,
        sharing: &Sharing,
    ) -> Result<&'s mut Simulation> {
        match state {
            Some(simulation) => {
                self.case.placed_in(run, simulation.restart(&self.domain_of(run)?))?;
                Ok(simulation)
            }
            None => Ok(state.insert(self.simulation(run, sharing.threads, sharing.ranks)?)),
        }
    }

    /// The level that the traces must reach. The removal needs a few more than the case asks for.
    pub fn last_level(&self) -> usize {
        self.removal.map_or(self.schedule.steps, |removal| removal.steps())
    }

    pub fn last_step(&self, simulation: &Simulation) -> usize {
        self.last_level() + simulation.trace_lag()
    }

    /// The traces of a simulation up to a step, as the case wants them.
    pub fn finished(&self, simulation: &Simulation, steps: usize, has_blown_up: bool) -> Traces {
        let receivers = simulation.domain().receivers.len();
        let lot_from = |first: usize| {
            let recorded = simulation.traces_of(first..receivers.min(first + RECEIVERS_AT_ONCE));
            self.finish(recorded, steps, has_blown_up)
        };
        // The first lot gives the times, even if there are no receivers.
        let later_lots = (RECEIVERS_AT_ONCE..receivers).step_by(RECEIVERS_AT_ONCE).map(lot_from);
        later_lots.fold(lot_from(0), Traces::followed_by)
    }

    fn finish(&self, recorded: Traces, steps: usize, has_blown_up: bool) -> Traces {
        let mut traces = recorded.finite_part();
        // The removal would spread a blow-up over the whole of each trace.
        if let Some(removal) = self.removal
            && !has_blown_up
        {
            // Its sums may overflow where the samples do not.
            traces = removal.remove(&traces).finite_part();
        }
        traces = traces.truncated(steps + 1);
        if self.interval == self.schedule.dt { traces } else { traces.resampled(self.interval) }
    }

    /// The transpose of [`Self::finished`] for a whole run: from a derivative by each trace to one by each as it
    /// was recorded.
    pub fn finished_transposed(&self, simulation: &Simulation, mut derivative: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        let Schedule { dt, steps } = self.schedule;
        if self.interval != dt {
            derivative =
                Traces::from_columns(dt, &[], steps + 1, Vec::new()).resampled_transposed(self.interval, &derivative);
        }
        // The map follows from the length and the kind of the recorded traces, and needs none of their values.
        let recorded = simulation.traces_of(0..0);
        self.removal.map(|removal| removal.remove_transposed(&recorded, &derivative)).unwrap_or(derivative)
    }
}
