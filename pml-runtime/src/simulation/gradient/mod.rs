//! The gradient of a misfit of the traces: a forward run, then its adjoint from the last step to the first.
//!
//! | Module | Holds |
//! |---|---|
//! | [`schedule`] | where the checkpoints stand |
//! | [`backward`] | the adjoint's steps: what drives them, and what they tell of the inputs |
//! | [`materials`] | the way from the correlations to the values that the user gave |
//! | [`initial`] | the same for initial fields |

mod backward;
mod initial;
mod materials;
mod schedule;

use std::ops::Range;
use std::sync::Arc;

use super::Simulation;
use super::camera::Camera;
use crate::error::{Error, Result, Subject};
use crate::kernel::adjoint::Adjoint;
use crate::kernel::{Compiled, Kernels};
use crate::problem::domain::Domain;
use crate::problem::unknown::Unknown;
use crate::problem::wavelet::Impulse;
use crate::ranks::Ranks;
use crate::stepping::contract::{Checkpoint, Footprint, Reversible};
use backward::Backward;
pub use materials::AtPoints;
use materials::Findings;
pub use schedule::Budget;
use schedule::Schedule;

/// The steps between two reports of progress. It is a multiple of the steps in any sweep.
const BURST: usize = 64;

/// What a gradient is by, and the adjoint for that.
pub struct Inquiry {
    /// The adjoint.
    pub adjoint: Adjoint,
    /// The code of its program.
    pub compiled: Compiled,
    /// The materials and the initial fields.
    pub unknowns: Vec<Unknown>,
    /// Whether it is by the wavelets too.
    pub by_wavelets: bool,
}

/// The derivatives of one shot's misfit. Each rank has its own share of those by the unknowns.
pub struct Sensitivity {
    /// By the materials.
    pub at_points: AtPoints,
    /// For each unknown that is an initial field, by each of its values. The others have none.
    pub initials: Vec<Vec<f64>>,
    /// By the wavelet of each source, with the index of one source that has it.
    pub wavelets: Vec<(usize, Vec<Impulse>)>,
}

/// Hears how many steps have been taken since it last did, and may end the work with an error of its own.
type Progress<'a, E> = &'a mut dyn FnMut(usize) -> Result<(), E>;

/// A checkpoint, and the segment that starts from it.
struct Stop {
    segment: usize,
    checkpoint: Checkpoint,
}

/// A simulation and its adjoint. One serves many shots.
pub struct Reversal {
    forward: Simulation,
    adjoint: Box<dyn Reversible>,
    inquiry: Arc<Inquiry>,
    budget: Budget,
    /// The forward steps of the shot in hand.
    steps: Range<i64>,
    schedule: Option<Schedule>,
    /// In the order of time. The first is the state of rest.
    stops: Vec<Stop>,
    /// For the forward run of the next shot, and for its adjoint.
    cameras: [Option<Camera>; 2],
    is_lit: bool,
}

fn engine(simulation: &mut Simulation) -> Result<&mut dyn Reversible> {
    simulation.stepper.reversible().ok_or_else(|| Error::new(Subject::Scheme, "a gradient needs generated kernels"))
}

impl Reversal {
    /// Sets up both runs, for the medium of a domain.
    pub fn new(
        domain: Domain,
        kernels: &Kernels,
        dt: f64,
        threads: usize,
        ranks: Ranks,
        inquiry: Arc<Inquiry>,
        budget: Budget,
    ) -> Result<Self> {
        let tapings = inquiry.adjoint.program.fields.iter().filter_map(|stored| stored.taping());
        let taped: Vec<_> = tapings.map(|taping| taping.original).collect();
        let compiled = kernels.compiled.iter().map(|compiled| compiled.keeping(&taped)).collect();
        let mut forward = Simulation::on(domain, &Kernels { compiled, ..kernels.clone() }, dt, threads, ranks)?;
        let adjoint = engine(&mut forward)?.adjoint(&inquiry.compiled)?;
        Ok(Self {
            forward,
            adjoint,
            inquiry,
            budget,
            steps: 0..0,
            schedule: None,
            stops: Vec::new(),
            cameras: [None, None],
            is_lit: false,
        })
    }

    /// The forward run. Its traces are those of the shot in hand once [`Self::run_forward`] has returned.
    pub fn simulation(&self) -> &Simulation {
        &self.forward
    }

    /// Takes frames of the next shot's forward and adjoint fields.
    pub fn film(&mut self, cameras: [Camera; 2]) {
        self.cameras = cameras.map(Some);
    }

    /// Has each forward run sum its illumination.
    pub fn illuminate(&mut self) {
        self.is_lit = true;
    }

    /// That of the shot in hand, as `[element][point]`. Each rank has its own share.
    pub fn illumination(&mut self) -> Result<Vec<f64>> {
        self.forward.take_illumination()
    }

    /// The bytes of the tape and the checkpoints, and the most times that a step is taken again.
    pub fn cost(&self) -> Option<(f64, usize)> {
        self.schedule.map(|schedule| (schedule.bytes, schedule.repeats))
    }

    fn plan(&mut self) -> Result<Schedule> {
        let Footprint { checkpoint, taped_step } = engine(&mut self.forward)?.footprint(&*self.adjoint);
        // Every rank must come to the same schedule.
        let mut bytes = [checkpoint, taped_step, -self.budget.bytes];
        self.forward.ranks.greatest(&mut bytes);
        let footprint = Footprint { checkpoint: bytes[0], taped_step: bytes[1] };
        Schedule::new(self.steps.clone().count(), footprint, Budget { bytes: -bytes[2], ..self.budget })
    }

    fn segments(&self, schedule: Schedule) -> usize {
        self.steps.clone().count().div_ceil(schedule.segment).max(1)
    }

    /// The first step of a segment.
    fn start_of(&self, segment: usize, schedule: Schedule) -> i64 {
        self.steps.end.min(self.steps.start + (segment * schedule.segment) as i64)
    }

    /// Takes some forward steps. The first time they are watched and recorded.
    fn advance<E: From<Error>>(&mut self, steps: Range<i64>, progress: Progress<'_, E>) -> Result<(), E> {
        let mut first = steps.start;
        while first < steps.end {
            // The watch looks at multiples of this, and would cut a burst in two.
            let count = (BURST as i64 - first.rem_euclid(BURST as i64)).min(steps.end - first) as usize;
            if first == self.forward.level {
                self.forward.advance(count)?;
                progress(count)?;
            } else {
                let strengths = self.forward.strengths(first, count)?;
                self.forward.stepper.advance(first, count, &strengths)?;
                progress(0)?;
            }
            first += count as i64;
        }
        Ok(())
    }

    /// From the last stop, at which the forward run stands, to the end of a segment, which is taped.
    fn tape<E: From<Error>>(&mut self, segment: usize, schedule: Schedule, progress: Progress<'_, E>) -> Result<(), E> {
        let mut reached = self.stops.last().map_or(0, |stop| stop.segment);
        while reached < segment {
            let free = schedule.checkpoints + 1 - self.stops.len();
            let next = reached + schedule::stride(segment + 1 - reached, free);
            let step = self.start_of(next, schedule);
            self.advance(self.start_of(reached, schedule)..step, progress)?;
            if next < segment {
                self.stops.push(Stop { segment: next, checkpoint: engine(&mut self.forward)?.checkpoint(step) });
            }
            reached = next;
        }
        let steps = self.start_of(segment, schedule)..self.start_of(segment + 1, schedule);
        engine(&mut self.forward)?.start_tape(&*self.adjoint, steps.start, schedule.segment)?;
        self.advance(steps, progress)
    }

    /// Runs a shot, with the sources and the receivers of a domain, until its traces reach a level.
    pub fn run_forward<E: From<Error>>(
        &mut self,
        points: &Domain,
        level: usize,
        progress: Progress<'_, E>,
    ) -> Result<(), E> {
        self.stops.clear();
        self.forward.come_to_rest(points)?;
        self.steps = self.forward.level..(level + self.forward.trace_lag()) as i64;
        if let Some(camera) = self.cameras[0].take() {
            self.forward.film(camera, self.steps.end as usize)?;
        }
        if self.is_lit {
            self.forward.illuminate()?;
        }
        let schedule = self.plan()?;
        self.schedule = Some(schedule);
        self.stops.push(Stop { segment: 0, checkpoint: engine(&mut self.forward)?.checkpoint(self.steps.start) });
        self.tape(self.segments(schedule) - 1, schedule, progress)?;
        Ok(self.forward.check()?)
    }

    /// The derivatives of a misfit, from those by each of the traces that the forward run has just given.
    pub fn run_backward<E: From<Error>>(
        &mut self,
        by_traces: &[Vec<f64>],
        progress: Progress<'_, E>,
    ) -> Result<Sensitivity, E> {
        let (Some(schedule), [_, ..]) = (self.schedule, &self.stops[..]) else {
            return Err(Error::internal("an adjoint follows a forward run").into());
        };
        let scale = *self.forward.stepper.scale();
        let inquiry = self.inquiry.clone();
        let domain = self.forward.domain.clone();
        let mut backward = Backward::new(&self.forward, &mut *self.adjoint, &inquiry, &domain, by_traces, scale)?;
        engine(&mut self.forward)?.set_probes(&[]);
        if let Some(camera) = self.cameras[1].take() {
            backward.film(camera, &self.forward, &*self.adjoint)?;
        }

        // The adjoint of a step may read the level of the next, so it runs one step behind each segment.
        let mut end = self.steps.end;
        for segment in (0..self.segments(schedule)).rev() {
            self.stops.retain(|stop| stop.segment <= segment);
            if end < self.steps.end {
                engine(&mut self.forward)?.rewind(&self.stops[self.stops.len() - 1].checkpoint)?;
                self.tape(segment, schedule, progress)?;
                // The correlations must have one unit throughout.
                engine(&mut self.forward)?.rescale(scale);
            }
            let first = self.start_of(segment, schedule) - 1;
            engine(&mut self.forward)?.trade_tape(&mut *self.adjoint);
            let undone = backward.undo(&self.forward, &mut *self.adjoint, first..end, progress);
            engine(&mut self.forward)?.trade_tape(&mut *self.adjoint);
            undone?;
            end = first;
        }
        self.stops.clear();
        if self.adjoint.peaks(-end)?.iter().any(|peak| !peak.is_finite()) {
            let cause = "the adjoint run blew up: the case is not stable at this step";
            return Err(Error::new(Subject::BlowUp, cause).into());
        }
        let findings = Findings { adjoint: &*self.adjoint, step: -end, scale, moments: backward.moments() };
        let ranks = self.forward.ranks;
        Ok(Sensitivity {
            at_points: ranks.agree(AtPoints::of_shot(&self.forward, &inquiry, findings))?,
            initials: ranks.agree(initial::derivatives(&self.forward, &inquiry, &backward, by_traces))?,
            wavelets: backward.wavelets(),
        })
    }
}
