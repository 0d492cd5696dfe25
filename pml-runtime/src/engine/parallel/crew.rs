//! The threads of a run, one for each block, and how they wait for one another.
//!
//! The caller is the first of them. So a job that follows soon on another wakes no thread, and one block needs none.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use corosensei::stack::DefaultStack;

use crate::error::{Error, Result, Subject};
use crate::memory;

/// How often a thread looks again before it goes to sleep, which takes about as long as to wake it would. On a crowded
/// machine the one that it waits for may need its core.
const SPINS: u32 = 4000;
/// Room for the arrays of a 3D kernel of the highest order: optimised, and even unoptimised. Only what is used is ever
/// touched, but all of it counts against a limit on the address space.
const STACK_BYTES: [f64; 2] = [16e6, 256e6];

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Where threads wait for something that others bring about.
#[derive(Default)]
struct Bell {
    /// The threads that are asleep.
    sleepers: Mutex<usize>,
    alarm: Condvar,
}

impl Bell {
    /// Has the sleepers look again. None can fall asleep unseen, since each looks while it holds the lock.
    fn ring(&self) {
        if *lock(&self.sleepers) > 0 {
            self.alarm.notify_all();
        }
    }

    fn wait_until(&self, is_over: impl Fn() -> bool) {
        for _ in 0..SPINS {
            if is_over() {
                return;
            }
            std::hint::spin_loop();
        }
        let mut sleepers = lock(&self.sleepers);
        *sleepers += 1;
        *self.alarm.wait_while(sleepers, |_| !is_over()).unwrap_or_else(PoisonError::into_inner) -= 1;
    }
}

/// One member's part of a job, given its number. It does not panic.
type Part<'a> = &'a (dyn Fn(usize) + Sync);

/// What the caller and its helpers share.
#[derive(Default)]
struct Board {
    /// `None` tells the helpers to leave.
    job: Mutex<Option<Part<'static>>>,
    posted: AtomicUsize,
    news: Bell,
    /// The helpers that have not finished the job.
    busy: AtomicUsize,
    done: Bell,
}

impl Board {
    fn post(&self, job: Option<Part<'static>>) {
        *lock(&self.job) = job;
        self.posted.fetch_add(1, Ordering::Release);
        self.news.ring();
    }

    /// A helper's whole life.
    fn serve(&self, number: usize) {
        for seen in 0.. {
            self.news.wait_until(|| self.posted.load(Ordering::Acquire) > seen);
            let Some(job) = *lock(&self.job) else { return };
            job(number);
            if self.busy.fetch_sub(1, Ordering::AcqRel) == 1 {
                self.done.ring();
            }
        }
    }
}

/// A job on a board. It is taken down when this is dropped, once every helper has finished it.
struct Posting<'a>(&'a Board);

impl Drop for Posting<'_> {
    fn drop(&mut self) {
        self.0.done.wait_until(|| self.0.busy.load(Ordering::Acquire) == 0);
        *lock(&self.0.job) = None;
    }
}

/// Each member is the same thread in every job, so its block stays in its cache and its memory.
pub struct Crew {
    board: Arc<Board>,
    helpers: Vec<JoinHandle<()>>,
    /// The caller's own may be too small for a kernel. Whoever holds this has the crew.
    stack: Mutex<DefaultStack>,
}

/// Where the members of a job wait for one another.
#[derive(Default)]
struct Meetings {
    /// How often members have come to one.
    arrivals: AtomicUsize,
    has_failed: AtomicBool,
    bell: Bell,
}

/// One member's view of a job.
pub struct Member<'a> {
    /// From 0.
    pub number: usize,
    count: usize,
    meetings: &'a Meetings,
}

/// Another member has failed, and the job is over.
pub struct Abandoned;

impl Member<'_> {
    /// Waits until every member has come here, and has finished all before.
    pub fn meet(&self) -> Result<(), Abandoned> {
        let Meetings { arrivals, has_failed, bell } = self.meetings;
        let arrival = arrivals.fetch_add(1, Ordering::AcqRel) + 1;
        let all_have_come = || arrivals.load(Ordering::Acquire) >= arrival.next_multiple_of(self.count);
        if arrival.is_multiple_of(self.count) {
            bell.ring();
        }
        bell.wait_until(|| all_have_come() || has_failed.load(Ordering::Relaxed));
        if all_have_come() { Ok(()) } else { Err(Abandoned) }
    }

    /// Does its part of a job. If that panics, the others stop waiting for it.
    fn work<R>(&self, job: impl Fn(&Self) -> R) -> Result<R> {
        catch_unwind(AssertUnwindSafe(|| job(self))).map_err(|panic| {
            self.meetings.has_failed.store(true, Ordering::Relaxed);
            self.meetings.bell.ring();
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            Error::internal(format!("a thread failed: {}", message.unwrap_or("it gave no reason")))
        })
    }
}

impl Crew {
    pub fn new(members: usize) -> Result<Self> {
        let failed = |error: std::io::Error| Error::new(Subject::System, format!("cannot start the threads: {error}"));
        let share = memory::free_addresses() / (32 * members.max(1)) as f64;
        let stack_bytes = share.clamp(STACK_BYTES[0], STACK_BYTES[1]) as usize;
        let stack = DefaultStack::new(stack_bytes).map_err(failed)?.into();
        let mut crew = Self { board: Arc::default(), helpers: Vec::new(), stack };
        for number in 1..members {
            let board = crew.board.clone();
            let helper = std::thread::Builder::new().stack_size(stack_bytes).spawn(move || board.serve(number));
            crew.helpers.push(helper.map_err(failed)?);
        }
        Ok(crew)
    }

    /// Has each member do its part, and returns once all have.
    fn broadcast(&self, job: Part<'_>) {
        let mut stack = lock(&self.stack);
        self.board.busy.store(self.helpers.len(), Ordering::Relaxed);
        let _posting = Posting(&self.board);
        // SAFETY: no helper uses the job once it has counted itself out, and the posting waits for that, even in a panic.
        self.board.post(Some(unsafe { std::mem::transmute::<Part<'_>, Part<'static>>(job) }));
        corosensei::on_stack(&mut *stack, || job(0));
    }

    /// Has every member do a job. A panic in one ends them all, and is the error.
    pub fn run<R: Send>(&self, job: impl Fn(&Member<'_>) -> R + Sync) -> Result<Vec<R>> {
        let count = self.helpers.len() + 1;
        let meetings = Meetings::default();
        let outcomes: Vec<Mutex<Option<Result<R>>>> = (0..count).map(|_| Mutex::new(None)).collect();
        self.broadcast(&|number| {
            *lock(&outcomes[number]) = Some(Member { number, count, meetings: &meetings }.work(&job));
        });
        outcomes.iter().filter_map(|outcome| lock(outcome).take()).collect()
    }

    /// Has each member change its own item, given its number.
    pub fn change_each<B: Send>(
        &self,
        items: &mut [B],
        change: impl Fn(usize, &mut B) -> Result<()> + Sync,
    ) -> Result<()> {
        let items: Vec<Mutex<&mut B>> = items.iter_mut().map(Mutex::new).collect();
        let own = |member: &Member<'_>| items.get(member.number).map(|item| change(member.number, &mut lock(item)));
        self.run(own)?.into_iter().flatten().collect()
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.board.post(None);
        self.helpers.drain(..).for_each(|helper| drop(helper.join()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_member_passes_a_meeting_early_and_a_panic_ends_them_all() {
        let crew = Crew::new(3).unwrap();
        let run = |fails_at: usize| {
            let done = AtomicUsize::new(0);
            let job = |member: &Member<'_>| {
                (0..100).try_for_each(|round| {
                    assert!((member.number, round) != (1, fails_at), "on purpose");
                    done.fetch_add(1, Ordering::Relaxed);
                    member.meet()?;
                    assert!(done.load(Ordering::Relaxed) >= 3 * (round + 1));
                    Ok::<(), Abandoned>(())
                })
            };
            (crew.run(job).map(drop), done.into_inner())
        };
        assert!(matches!(run(100), (Ok(()), 300)));
        let (outcome, done) = run(40);
        let error = outcome.unwrap_err();
        assert!(*error.subject() == Subject::Internal && error.to_string().contains("on purpose"), "{error}");
        assert!(done <= 122);
        assert!(matches!(run(100), (Ok(()), 300)));
    }
}
