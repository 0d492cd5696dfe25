//! The memory that a run will take, counted before any long work.

use pml_runtime::internal::wording::{digits, number};
use pml_runtime::internal::{Domain, Ranks, SolveSize, available_memory, solve_sizes};
use pml_runtime::{Simulation, Subject, TimeError};

use crate::case::Case;
use crate::error::Result;
use crate::kernels::Backend;
use crate::schedule::Schedule;

/// The allocator's reserves, the stacks, the pictures and the analyses.
const BESIDES: f64 = 150e6;
/// What a receiver takes for each channel, at each point of its element: a weight, and an offset with its own weight.
const PROBE_POINT_BYTES: f64 = 24.0;
const RECEIVER_BYTES: f64 = 400.0;

/// The receivers whose samples become traces together. The maps are made anew for each such lot, at the cost of about
/// forty traces.
pub const RECEIVERS_AT_ONCE: usize = 1024;

/// Bytes on one rank.
#[derive(Clone, Copy, Default)]
pub struct Need {
    /// For the fields, the tables and the halos of one simulation.
    pub fields: f64,
    /// For its receivers, and its samples on their way to being traces.
    pub recording: f64,
    /// For the traces of all runs.
    pub results: f64,
}

/// Some bytes, in the unit that suits them.
pub fn amount(bytes: f64) -> String {
    let (size, unit) = [(1e9, "GB"), (1e6, "MB")].into_iter().find(|&(size, _)| bytes >= size).unwrap_or((1e3, "kB"));
    format!("{} {unit}", digits(bytes / size, 3))
}

/// What is free for one rank. Those of one machine share it.
pub fn free(ranks: Ranks) -> f64 {
    (available_memory() / ranks.on_this_machine() as f64).max(0.0)
}

impl Need {
    /// All that is known before the step is.
    pub fn of_fields(case: &Case, domain: &Domain, backend: Backend, threads: usize, ranks: Ranks) -> Result<Self> {
        let program =
            (backend != Backend::Reference).then(|| case.scheme.program(case.order, domain.geometry())).transpose()?;
        let program = program.as_ref().map(|program| (program, case.precision));
        let of_receiver =
            RECEIVER_BYTES + channels(domain) * PROBE_POINT_BYTES * domain.rule.points(domain.model.dimension) as f64;
        Ok(Self {
            fields: case.placed(Simulation::bytes(domain, program, threads, ranks.count()))?,
            recording: domain.receivers.len() as f64 * of_receiver,
            results: 0.0,
        })
    }

    /// The same with the factors of an implicit scheme, and their size. Every rank has all of them.
    pub fn with_solves(self, case: &Case, domain: &Domain) -> Result<(Self, SolveSize)> {
        // The step changes the entries, but not where they are.
        let size = case.placed(solve_sizes(domain, case.dt.unwrap_or(1.0)))?;
        Ok((Self { fields: self.fields + size.bytes(), ..self }, size))
    }

    /// The same with the traces, which have so many `samples`.
    pub fn with_traces(self, case: &Case, domain: &Domain, schedule: Schedule, samples: f64) -> Self {
        let receivers = domain.receivers.len() as f64;
        let columns = receivers * domain.readouts.len() as f64;
        // The samples of all channels; of some, the traces at each step, and those again without their time error.
        let in_hand = receivers.min(RECEIVERS_AT_ONCE as f64) * domain.readouts.len() as f64;
        let words_of_step = receivers * channels(domain) + in_hand;
        let mut recording = self.recording + 8.0 * schedule.steps as f64 * words_of_step;
        if case.removes_dispersion {
            let threads = rayon::current_num_threads().min(in_hand as usize);
            recording +=
                8.0 * schedule.steps as f64 * in_hand + TimeError::new(schedule.dt, schedule.steps).bytes(threads);
        }
        Self { recording, results: 8.0 * samples * columns * case.runs() as f64, ..self }
    }

    /// What each of several simulations at once adds.
    pub fn of_simulation(self) -> f64 {
        self.fields + self.recording
    }

    pub fn total(self) -> f64 {
        self.of_simulation() + self.results + BESIDES
    }

    /// Refuses a run that does not fit, and blames its greater part.
    pub fn check(self, case: &Case, ranks: Ranks) -> Result<()> {
        let free = free(ranks);
        if self.total() <= free {
            return Ok(());
        }
        let [total, free, fields, traces] =
            [self.total(), free, self.fields, self.recording + self.results].map(amount);
        let (subject, part) = match self.fields > self.recording + self.results {
            true => (
                Subject::Mesh,
                format!("The mesh takes {fields}: use fewer elements, a lower order, f32 or more ranks"),
            ),
            false => {
                let receivers = number(case.receivers.len() as f64);
                (
                    Subject::File,
                    format!(
                        "The traces of {receivers} receivers take {traces}: take fewer steps, receivers or samples"
                    ),
                )
            }
        };
        Err(case.origin.about(subject, &format!("the run needs about {total} of memory, and {free} are free. {part}")))
    }

    /// The briefing's line.
    pub fn describe(self, ranks: Ranks) -> String {
        let [total, fields, traces] = [self.total(), self.fields, self.recording + self.results].map(amount);
        let each = if ranks.count() > 1 { " on each rank" } else { "" };
        format!("about {total}{each}, of which the mesh takes {fields} and the traces {traces}")
    }
}

fn channels(domain: &Domain) -> f64 {
    domain.readouts.iter().map(|readout| readout.channels.len()).sum::<usize>() as f64
}
