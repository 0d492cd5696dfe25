//! A run: the time loop, and what can be read from it.

pub mod camera;
pub mod checkpoint;
pub mod gradient;
mod history;
mod illumination;
pub mod measure;
mod probes;
mod samples;
pub mod snapshot;
pub mod traces;
mod watch;

use std::sync::Arc;

use crate::engine::{Binding, Engine, bytes_of_a_rank, efficiency};
use crate::error::{Error, Result, Subject, refuse};
use crate::kernel::program::{Geometry, Program};
use crate::kernel::{Compiled, Kernels, Precision};
use crate::memory;
use crate::model::{Input, Tap, View};
use crate::problem::Problem;
use crate::problem::domain::Domain;
use crate::problem::emitter::Emitter;
use crate::ranks::Ranks;
use crate::stepping::contract::{Arrangement, Stepper};
use crate::stepping::interpreter::Interpreter;
use crate::wording::number;
use camera::Filming;
use illumination::Illumination;
use probes::Routing;
use samples::Samples;
use watch::Watch;

/// A problem, a scheme and a step, at some level in time.
///
/// The step is taken as given. `pml_dsl::Scheme::step_limit` finds the largest stable one.
pub struct Simulation {
    domain: Arc<Domain>,
    /// What the domain was made from, if the caller gave that. A checkpoint of an earlier release has it made anew.
    problem: Option<Problem>,
    kernels: Kernels,
    threads: usize,
    /// That of the generated kernels that run.
    geometry: Option<Geometry>,
    stepper: Box<dyn Stepper>,
    ranks: Ranks,
    dt: f64,
    /// The next step goes from this level. It is negative only while inputs that reach before t = 0 are taken in.
    level: i64,
    /// The scheme's outputs, which the watch follows.
    outputs: Vec<View>,
    /// The view that each channel of the domain's readouts reads.
    channels: Vec<View>,
    routing: Routing,
    /// Of each channel of each receiver, from the first step on.
    samples: Samples,
    watch: Watch,
    failure: Option<Error>,
    filming: Option<Filming>,
    illumination: Option<Illumination>,
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation").field("dt", &self.dt).field("steps", &self.steps()).finish_non_exhaustive()
    }
}

/// The generated code that a domain needs, bound to it; `None` for the interpreter.
fn bind(domain: &Arc<Domain>, kernels: &Kernels) -> Result<Option<Binding>> {
    if domain.model != kernels.model || domain.rule.order() != kernels.order {
        refuse!(Subject::Scheme, "the kernels are those of another scheme or order");
    }
    if kernels.compiled.is_empty() {
        return Ok(None);
    }
    let geometry = domain.geometry();
    let own = kernels.compiled.iter().find(|compiled| compiled.program.geometry == geometry);
    // Lists of nodes would step a plain box too, but so much more slowly that its user would rather be told.
    let will_do =
        |other: Geometry| other.serves(geometry) && (other.addressing == geometry.addressing || domain.is_periodic());
    let slower = || kernels.compiled.iter().find(|compiled| will_do(compiled.program.geometry));
    let Some(compiled) = own.or_else(slower) else {
        let wanted = geometry.name();
        refuse!(Subject::Scheme, "there are no kernels for this kind of mesh: add `{wanted}` to `meshes` in the macro");
    };
    Binding::new(domain.clone(), compiled).map(Some)
}

/// Refuses a domain that is too large for the memory of the ranks.
fn reserve(domain: &Domain, binding: Option<&Binding>, ranks: Ranks) -> Result<()> {
    let of_kernels = |binding: &Binding| binding.list_bytes() + binding.field_bytes() / ranks.count() as f64;
    memory::reserve(binding.map_or_else(|| Interpreter::bytes(domain), of_kernels))
}

impl Simulation {
    /// Sets a problem up at level 0, to be stepped on all cores.
    pub fn new(problem: &Problem, kernels: &Kernels, dt: f64) -> Result<Self> {
        Self::with_threads(problem, kernels, dt, rayon::current_num_threads())
    }

    /// The same, with at most this many threads for the steps. The results do not depend on their number.
    pub fn with_threads(problem: &Problem, kernels: &Kernels, dt: f64, threads: usize) -> Result<Self> {
        let domain = Domain::new(problem, kernels.model.clone(), kernels.order)?;
        Ok(Self { problem: Some(problem.clone()), ..Self::on(domain, kernels, dt, threads, Ranks::ALONE)? })
    }

    /// Refuses a domain for which no kernels could find the memory.
    #[doc(hidden)]
    pub fn could_fit(domain: &Domain, ranks: Ranks) -> Result<()> {
        let nodes = domain.cells.count() as f64 * domain.rule.order().pow(domain.model.dimension as u32) as f64;
        memory::reserve(8.0 * nodes / ranks.count() as f64)
    }

    /// About the bytes that one of some ranks takes to step a domain, halos included. Nothing is allocated or compiled.
    ///
    /// Without a program, the interpreter steps it.
    #[doc(hidden)]
    pub fn bytes(domain: &Domain, program: Option<(&Program, Precision)>, threads: usize, ranks: usize) -> Result<f64> {
        let Some((program, precision)) = program else { return Ok(Interpreter::bytes(domain)) };
        let binding =
            Binding::new(Arc::new(domain.clone()), &Compiled::interpreted(program.clone().into(), precision)?)?;
        bytes_of_a_rank(&binding, ranks, threads)
    }

    /// Sets up a domain that was made for the model of these kernels. The interpreter does all the work on each rank.
    #[doc(hidden)]
    pub fn on(domain: Domain, kernels: &Kernels, dt: f64, threads: usize, ranks: Ranks) -> Result<Self> {
        if !(1e-100..1e100).contains(&dt) {
            refuse!(Subject::Step, "the step is {}; it must be positive and finite", number(dt));
        }
        let domain = Arc::new(domain);
        let binding = bind(&domain, kernels)?;
        ranks.agree(reserve(&domain, binding.as_ref(), ranks))?;

        let views = binding.as_ref().map_or(&domain.model.views, |binding| &binding.program().views);
        let view = |name: &String| views.iter().find(|view| view.name == *name).cloned();
        let Some(outputs) = domain.model.outputs.iter().map(view).collect::<Option<Vec<View>>>() else {
            refuse!(Subject::Scheme, "the kernels are those of another scheme: they lack one of its outputs");
        };
        let channels = domain.readouts.iter().flat_map(|readout| &readout.channels);
        let Some(channels) = channels.map(|channel| view(&channel.stored_name())).collect::<Option<Vec<View>>>() else {
            refuse!(Subject::Scheme, "the kernels do not store all that the receivers record");
        };
        let (probes, routing) = ranks.agree(Routing::new(&domain, &channels, dt))?;
        let samples = Samples::new(routing.series());
        let sharing = if binding.is_some() { ranks } else { Ranks::ALONE };
        let geometry = binding.as_ref().map(|binding| binding.program().geometry);
        let stepper: Box<dyn Stepper> = match binding {
            None => Box::new(ranks.agree(Interpreter::new(domain.clone(), dt, probes))?),
            Some(binding) => match binding.compiled().precision {
                Precision::F32 => Box::new(Engine::<f32>::new(binding, dt, &probes, threads.max(1), ranks)?),
                Precision::F64 => Box::new(Engine::<f64>::new(binding, dt, &probes, threads.max(1), ranks)?),
            },
        };
        let watch = Watch::new(stepper.fields().len());
        let mut simulation = Self {
            domain,
            problem: None,
            kernels: kernels.clone(),
            threads,
            geometry,
            stepper,
            ranks: sharing,
            dt,
            level: 0,
            outputs,
            channels,
            routing,
            samples,
            watch,
            failure: None,
            filming: None,
            illumination: None,
        };
        simulation.level = simulation.first_step();
        simulation.advance_to(0)?;
        Ok(simulation)
    }

    /// Goes back to level 0 with the sources and the receivers of another domain. The set-up of the medium stays.
    #[doc(hidden)]
    pub fn restart(&mut self, points: &Domain) -> Result<()> {
        self.come_to_rest(points)?;
        self.advance_to(0)
    }

    /// The same, but before the first step.
    fn come_to_rest(&mut self, points: &Domain) -> Result<()> {
        let mut domain = Domain::clone(&self.domain);
        domain.emitters = points.emitters.clone();
        domain.receivers = points.receivers.clone();
        let domain = Arc::new(domain);
        let (probes, routing) = self.ranks.agree(Routing::new(&domain, &self.channels, self.dt))?;
        self.samples = Samples::new(routing.series());
        self.routing = routing;
        self.stepper.restart(domain.clone(), probes)?;
        self.domain = domain;
        self.watch = Watch::new(self.stepper.fields().len());
        self.failure = None;
        self.filming = None;
        self.level = self.first_step();
        Ok(())
    }

    fn advance_to(&mut self, level: i64) -> Result<()> {
        self.advance((level - self.level) as usize)
    }

    /// The first step that an input can reach.
    fn first_step(&self) -> i64 {
        let mut furthest_ahead = 0;
        for drive in self.stepper.drives() {
            let delay = (2.0 * self.domain.emitters[drive.emitter].delay).ceil() as i32;
            furthest_ahead = drive.taps.iter().map(|tap| tap.half_steps + delay).fold(furthest_ahead, i32::max);
        }
        -i64::from(furthest_ahead) / 2
    }

    /// Takes one step. [`Self::advance`] is faster: it takes several steps in each sweep.
    pub fn step(&mut self) -> Result<()> {
        self.advance(1)
    }

    /// Takes some steps. A run that blows up stops early, with an error whose subject is [`Subject::BlowUp`].
    pub fn advance(&mut self, steps: usize) -> Result<()> {
        let end = self.level.saturating_add_unsigned(steps as u64);
        let interval = self.watch_interval() as i64;
        while self.level < end && self.failure.is_none() {
            let next_multiple = |period: i64| (self.level.div_euclid(period) + 1) * period;
            let next_look = next_multiple(interval);
            let next_frame = self.filming.as_ref().and_then(Filming::next);
            let next_light = self.illumination.as_ref().map(|own| next_multiple(own.period));
            let next = [next_frame, next_light].into_iter().flatten().fold(end.min(next_look), i64::min);
            self.take_steps((next - self.level) as usize)?;
            self.take_frames()?;
            self.add_illumination();
            if self.level == next_look {
                self.look()?;
            }
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Whether a step reads an emitter. The last stage of the step before t = 0 would see the start of a source.
    fn reads(&self, emitter: &Emitter, step: i64) -> bool {
        step >= 0 || !self.domain.model.starts_at_zero || matches!(emitter.input, Input::Jump(_))
    }

    fn strength(&self, emitter: usize, taps: &[Tap], step: i64) -> Result<f64> {
        let emitter = &self.domain.emitters[emitter];
        if self.reads(emitter, step) { emitter.strength(taps, step, self.dt) } else { Ok(0.0) }
    }

    /// The strength of each drive in some steps, as `[step][drive]`.
    fn strengths(&self, first: i64, count: usize) -> Result<Vec<f64>> {
        let drives = self.stepper.drives();
        let in_step = |step: i64| drives.iter().map(move |drive| self.strength(drive.emitter, &drive.taps, step));
        (first..).take(count).flat_map(in_step).collect()
    }

    /// Takes some steps with no look at the fields.
    fn take_steps(&mut self, count: usize) -> Result<()> {
        let strengths = self.strengths(self.level, count)?;
        // Steps that broke off leave the fields at no one level, so the run cannot go on.
        let samples = self.stepper.advance(self.level, count, &strengths);
        let samples = samples.inspect_err(|error| self.failure = Some(error.clone()))?;
        self.samples.extend(count, &self.routing.summed(count, samples));
        self.watch.feed(self.stepper.fields(), self.stepper.drives(), count, &strengths);
        self.level += count as i64;
        Ok(())
    }

    /// The steps taken so far.
    pub fn steps(&self) -> usize {
        self.level as usize
    }

    /// The time reached: the steps times Δt.
    pub fn time(&self) -> f64 {
        self.level as f64 * self.dt
    }

    /// The number of distinct nodes, layer and boundary included.
    pub fn nodes(&self) -> usize {
        self.domain.nodes()
    }

    #[doc(hidden)]
    pub fn arrangement(&self) -> Arrangement {
        self.stepper.arrangement()
    }

    /// The work of a step over what so many ranks and threads would spend on it, by the count that picks the blocks.
    #[doc(hidden)]
    pub fn efficiency(domain: Domain, kernels: &Kernels, ranks: usize, threads: usize, cache: f64) -> Result<f64> {
        let binding = bind(&Arc::new(domain), kernels)?;
        binding.map_or(Ok(1.0 / (ranks * threads) as f64), |binding| efficiency(&binding, ranks, threads, cache))
    }

    #[doc(hidden)]
    pub fn domain(&self) -> &Domain {
        &self.domain
    }
}
