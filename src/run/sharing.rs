//! Shots, shared out over ranks and threads.
//!
//! Shots need no halos and never wait for one another, so each gets a rank and a thread of its own where there are enough
//! of them and the memory allows. A worker sets its simulation up once, for all its shots. Whatever concerns the caller
//! happens on the calling thread, at its [`Desk`].

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{Sender, channel};

use pml_runtime::Traces;
use pml_runtime::internal::Ranks;

use super::memory::{self, Need};
use super::preparation::Prepared;
use crate::error::{Error, ErrorKind, Result};

/// That of a main thread, on which a single run takes place.
const STACK: usize = 8 << 20;

/// What the work on a shot needs of the caller. An error ends that work, and all other.
pub trait Desk<T> {
    /// Some more steps have been taken.
    fn stepped(&mut self, steps: usize) -> Result<()>;

    /// The derivative of a misfit by each of a shot's traces. Only a gradient asks.
    fn derivative(&mut self, _run: usize, _traces: Traces) -> Result<Vec<Vec<f64>>> {
        Ok(Vec::new())
    }

    fn deliver(&mut self, run: usize, outcome: T) -> Result<()>;
}

enum Message<T> {
    Stepped(usize),
    Question(usize, Traces, Sender<Vec<Vec<f64>>>),
    Done(usize, Result<T>),
}

/// The desk, as another thread reaches it.
struct Remote<'a, T> {
    sender: Sender<Message<T>>,
    is_over: &'a AtomicBool,
}

fn called_off() -> Error {
    Error::new(ErrorKind::Cancelled, "stopped")
}

fn no_threads(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::System, format!("cannot start the threads: {cause}"))
}

impl<T> Remote<'_, T> {
    fn send(&self, message: Message<T>) -> Result<()> {
        self.sender.send(message).map_err(|_| called_off())?;
        if self.is_over.load(Ordering::Relaxed) { Err(called_off()) } else { Ok(()) }
    }
}

impl<T> Desk<T> for Remote<'_, T> {
    fn stepped(&mut self, steps: usize) -> Result<()> {
        self.send(Message::Stepped(steps))
    }

    fn derivative(&mut self, run: usize, traces: Traces) -> Result<Vec<Vec<f64>>> {
        let (sender, answer) = channel();
        self.send(Message::Question(run, traces, sender))?;
        answer.recv().map_err(|_| called_off())
    }

    fn deliver(&mut self, run: usize, outcome: T) -> Result<()> {
        self.send(Message::Done(run, Ok(outcome)))
    }
}

pub struct Sharing {
    /// Those that this rank works on, in order.
    pub runs: Vec<usize>,
    /// The shots that it works on at once.
    pub workers: usize,
    /// Those of each worker.
    pub threads: usize,
    /// Those that work on each of these shots together.
    pub ranks: Ranks,
    /// The memory that is left to each worker.
    pub spare_bytes: f64,
}

impl Sharing {
    /// For some `open` runs, each of which takes so many `copies` of a simulation's memory.
    pub fn new(prepared: &Prepared<'_>, open: Vec<usize>, copies: f64) -> Result<Self> {
        let all = prepared.ranks;
        let free = memory::free(all);
        let alone = Need::of_fields(prepared.case, &prepared.domain, prepared.backend, 1, Ranks::ALONE);
        let alone = Need { fields: all.agree(alone)?.fields, ..prepared.need };
        let fits = |need: Need| (free - (need.total() - need.of_simulation())) / (copies * need.of_simulation());
        let is_dealt = all.count() == 1 || open.len() >= all.count() && all.least(fits(alone)) >= 1.0;

        let (ranks, need) = if is_dealt { (Ranks::ALONE, alone) } else { (all, prepared.need) };
        let is_own = |(index, _): &(usize, usize)| !is_dealt || index % all.count() == all.own();
        let runs: Vec<usize> = open.into_iter().enumerate().filter(is_own).map(|(_, run)| run).collect();
        // Only the calling thread may send messages.
        let most = if is_dealt { runs.len().min(prepared.threads).min(fits(need) as usize).max(1) } else { 1 };
        // A count that divides the threads leaves none idle.
        let workers = (1..=most).max_by_key(|workers| workers * (prepared.threads / workers)).unwrap_or(1);
        let spare_bytes = (free - need.total() + need.of_simulation()) / workers as f64;
        Ok(Self { runs, workers, threads: prepared.threads / workers, ranks, spare_bytes })
    }

    /// Has `work` done for each run. It is given the state that it left after its worker's last.
    pub fn carry_out<State, T: Send>(
        &self,
        desk: &mut dyn Desk<T>,
        work: impl Fn(&mut Option<State>, usize, &mut dyn Desk<T>) -> Result<T> + Sync,
    ) -> Result<()> {
        let next = AtomicUsize::new(0);
        // The error comes with the run that it is of.
        let serve = |desk: &mut dyn Desk<T>| {
            let mut state = None;
            while let Some(&run) = self.runs.get(next.fetch_add(1, Ordering::Relaxed)) {
                work(&mut state, run, desk)
                    .and_then(|outcome| desk.deliver(run, outcome))
                    .map_err(|error| (run, error))?;
            }
            Ok(())
        };
        if self.workers == 1 {
            return serve(desk).map_err(|(_, error)| error);
        }

        let is_over = AtomicBool::new(false);
        std::thread::scope(|scope| {
            let (sender, messages) = channel();
            let mut ending = Ok(());
            for _ in 0..self.workers {
                let mut remote = Remote { sender: sender.clone(), is_over: &is_over };
                let worker = move || {
                    // Its set-up keeps to its own threads, as its steps do.
                    let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads).stack_size(STACK).build();
                    let served = pool.map_err(|error| (0, no_threads(error)));
                    let served = served.and_then(|pool| pool.install(|| serve(&mut remote)));
                    served.or_else(|(run, error)| remote.send(Message::Done(run, Err(error))))
                };
                let started = std::thread::Builder::new().spawn_scoped(scope, worker);
                ending = ending.and(started.map(drop).map_err(no_threads));
            }
            drop(sender);
            for message in messages {
                let handled = match message {
                    // A shot that was finished is kept, whatever has become of the others.
                    Message::Done(run, outcome) => outcome.and_then(|outcome| desk.deliver(run, outcome)),
                    _ if ending.is_err() => Ok(()),
                    Message::Stepped(steps) => desk.stepped(steps),
                    Message::Question(run, traces, reply) => {
                        desk.derivative(run, traces).map(|answer| drop(reply.send(answer)))
                    }
                };
                ending = ending.and(handled);
                is_over.store(ending.is_err(), Ordering::Relaxed);
            }
            ending
        })
    }
}
