//! The processes that share a run: one, or those that MPI started.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// This process's place among them. Every method but the getters is collective.
#[derive(Clone, Copy, Debug)]
pub struct Ranks {
    own: usize,
    count: usize,
    /// Those that share this one's memory, itself included.
    on_this_machine: usize,
}

/// What a launcher has put in the environment. Without one, a process is the first of one.
#[derive(Clone, Copy)]
pub struct Launch {
    /// This process's number, from 0.
    pub task: usize,
    /// How many there are.
    pub tasks: usize,
}

impl Launch {
    /// That of this process.
    pub fn here() -> Self {
        let first = |names: &[&str]| names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok());
        let task = first(&["OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID"]);
        let tasks = first(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"]);
        Self { task: task.unwrap_or(0), tasks: tasks.unwrap_or(1) }
    }
}

impl Ranks {
    /// A process on its own.
    pub const ALONE: Self = Self { own: 0, count: 1, on_this_machine: 1 };

    /// Runs `work` on every rank that was launched, or says why they cannot work together.
    pub fn run<T>(work: impl FnOnce(Self) -> T) -> Result<T, String> {
        if Launch::here().tasks == 1 && std::env::var_os("PMIX_RANK").is_none() {
            Ok(work(Self::ALONE))
        } else {
            wire::run(work)
        }
    }

    /// This process's number, from 0.
    pub fn own(self) -> usize {
        self.own
    }

    /// How many there are.
    pub fn count(self) -> usize {
        self.count
    }

    /// How many are on this one's machine, and share its memory.
    pub fn on_this_machine(self) -> usize {
        self.on_this_machine
    }

    /// The values of those that are on this one's machine, its own included.
    pub fn share_on_this_machine<T: Serialize + DeserializeOwned>(self, value: T) -> Vec<T> {
        let own = wire::machine();
        let all = self.share((own.clone(), value)).into_iter();
        all.filter(|(machine, _)| *machine == own).map(|(_, value)| value).collect()
    }

    /// Whether this one speaks and writes for all.
    pub fn leads(self) -> bool {
        self.own == 0
    }

    /// Ends every rank, after a failure of this one that the others cannot be told of. [`Self::run`] sees to that.
    pub(crate) fn abort(self, cause: &dyn std::fmt::Display) -> ! {
        panic!("rank {} cannot go on: {cause}", self.own)
    }

    /// Everyone's value, in the order of the ranks.
    pub fn share<T: Serialize + DeserializeOwned>(self, value: T) -> Vec<T> {
        if self.count == 1 {
            return vec![value];
        }
        let parts = wire::collect(self, &serde_json::to_vec(&value).unwrap_or_default(), true);
        parts.iter().filter_map(|part| serde_json::from_slice(part).ok()).collect()
    }

    /// The first error that any rank had, or else this rank's value.
    pub fn agree<T, E: Serialize + DeserializeOwned>(self, result: Result<T, E>) -> Result<T, E> {
        let (value, error) = result.map_or_else(|error| (None, Some(error)), |value| (Some(value), None));
        match (self.share(error).into_iter().flatten().next(), value) {
            (None, Some(value)) => Ok(value),
            (Some(error), _) => Err(error),
            (None, None) => unreachable!("a rank's own error comes back to it"),
        }
    }

    /// Everyone's values, on the leader only.
    pub fn gather(self, values: Vec<f64>) -> Vec<Vec<f64>> {
        if self.count == 1 {
            return vec![values];
        }
        let value = |bytes: &[u8]| bytemuck::pod_read_unaligned(bytes);
        wire::collect(self, bytemuck::cast_slice(&values), false)
            .iter()
            .map(|part| part.chunks_exact(8).map(value).collect())
            .collect()
    }

    /// Replaces each value by the greatest that any rank has.
    pub fn greatest(self, values: &mut [f64]) {
        if self.count > 1 {
            wire::reduce(values, true);
        }
    }

    /// The least of the values that the ranks have.
    pub fn least(self, value: f64) -> f64 {
        let mut negated = [-value];
        self.greatest(&mut negated);
        -negated[0]
    }

    /// Replaces each value by its sum over the ranks.
    pub fn sum(self, values: &mut [f64]) {
        if self.count > 1 {
            wire::reduce(values, false);
        }
    }
}

/// Which way a [`Transfer`] goes.
#[derive(Clone, Copy)]
pub(crate) enum Direction {
    Send,
    Receive,
}

pub(crate) use wire::Transfer;

#[cfg(feature = "mpi")]
mod wire {
    use mpi::Threading;
    use mpi::collective::SystemOperation;
    use mpi::datatype::PartitionMut;
    use mpi::request::{Request, StaticScope};
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::*;

    use super::{Direction, Ranks};

    pub fn run<T>(work: impl FnOnce(Ranks) -> T) -> Result<T, String> {
        let (universe, granted) = mpi::initialize_with_threading(Threading::Funneled).ok_or("MPI was started twice")?;
        // Only the first thread sends messages, but the library must bear with there being others.
        if granted < Threading::Funneled {
            return Err("this MPI library allows no threads, and pml needs MPI_THREAD_FUNNELED: load another".into());
        }
        let world = universe.world();
        let launched = super::Launch::here().tasks;
        if world.size() == 1 && launched > 1 {
            return Err(format!(
                "pml was started as {launched} ranks, but its MPI library does not know this launcher: use the library's \
                 own `mpirun`, or `srun --mpi=pmix`"
            ));
        }
        let ranks = Ranks { own: world.rank() as usize, count: world.size() as usize, on_this_machine: 1 };
        let ranks = Ranks { on_this_machine: ranks.share_on_this_machine(()).len(), ..ranks };
        // A rank that fails on its own must not leave the others waiting.
        let done = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(ranks)));
        Ok(done.unwrap_or_else(|_| world.abort(1)))
    }

    pub fn machine() -> String {
        mpi::is_initialized().then(mpi::environment::processor_name).and_then(Result::ok).unwrap_or_default()
    }

    pub fn collect(ranks: Ranks, bytes: &[u8], everywhere: bool) -> Vec<Vec<u8>> {
        let (world, mut counts) = (SimpleCommunicator::world(), vec![0i32; ranks.count]);
        world.all_gather_into(&(bytes.len() as i32), &mut counts[..]);
        if !everywhere && !ranks.leads() {
            world.process_at_rank(0).gather_varcount_into(bytes);
            return Vec::new();
        }
        let starts: Vec<i32> =
            counts.iter().scan(0, |next, count| Some(std::mem::replace(next, *next + count))).collect();
        let mut all = vec![0u8; counts.iter().sum::<i32>() as usize];
        let mut parts = PartitionMut::new(&mut all[..], &counts[..], &starts[..]);
        match everywhere {
            true => world.all_gather_varcount_into(bytes, &mut parts),
            false => world.process_at_rank(0).gather_varcount_into_root(bytes, &mut parts),
        }
        starts.iter().zip(&counts).map(|(&start, &count)| all[start as usize..][..count as usize].to_vec()).collect()
    }

    pub fn reduce(values: &mut [f64], greatest: bool) {
        let operation = if greatest { SystemOperation::max() } else { SystemOperation::sum() };
        SimpleCommunicator::world().all_reduce_into(&values.to_vec()[..], values, operation);
    }

    /// A message on its way.
    pub struct Transfer(Request<'static, [u8], StaticScope>);

    impl Transfer {
        /// Starts to send some bytes to a rank, or to fill them from one. Messages arrive in the order of their starts.
        ///
        /// # Safety
        /// Until [`Self::finish`], the bytes stay valid, nothing writes them, and nothing reads those being filled.
        pub unsafe fn start(peer: usize, bytes: *mut [u8], direction: Direction) -> Self {
            let world = SimpleCommunicator::world();
            let peer = world.process_at_rank(peer as i32);
            // SAFETY: the caller's promise.
            Self(unsafe {
                match direction {
                    Direction::Send => peer.immediate_send(StaticScope, &*bytes),
                    Direction::Receive => peer.immediate_receive_into(StaticScope, &mut *bytes),
                }
            })
        }

        /// Waits for the end.
        pub fn finish(self) {
            self.0.wait();
        }
    }
}

/// Without MPI there is one rank, so nothing is ever sent.
#[cfg(not(feature = "mpi"))]
mod wire {
    use super::{Direction, Ranks};

    pub fn run<T>(work: impl FnOnce(Ranks) -> T) -> Result<T, String> {
        match super::Launch::here().tasks {
            1 => Ok(work(Ranks::ALONE)),
            count => Err(format!(
                "pml was started as {count} ranks, but this build has no MPI: build it with `--features mpi`"
            )),
        }
    }

    pub fn machine() -> String {
        String::new()
    }

    pub fn collect(_: Ranks, bytes: &[u8], _: bool) -> Vec<Vec<u8>> {
        vec![bytes.to_vec()]
    }

    pub fn reduce(_: &mut [f64], _: bool) {}

    pub struct Transfer;

    impl Transfer {
        pub unsafe fn start(_: usize, _: *mut [u8], _: Direction) -> Self {
            Self
        }

        pub fn finish(self) {}
    }
}
