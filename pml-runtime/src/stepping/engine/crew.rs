//! The threads of a run, one for each block, and how they wait for one another.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result, Subject};

/// How often a thread looks again before it goes to sleep, which takes about as long as to wake it would. On a crowded
/// machine the one that it waits for may need its core.
const SPINS: u32 = 4000;
/// Room for the arrays of a 3D kernel of the highest order, even unoptimised. Only what is used is ever touched.
const STACK_BYTES: usize = 256 << 20;

/// Each member is the same thread in every job, so its block stays in its cache and its memory.
pub struct Crew(ThreadPool);

/// Where the members of a job wait for one another.
#[derive(Default)]
struct Meetings {
    /// How often members have come to one.
    arrivals: AtomicUsize,
    has_failed: AtomicBool,
    /// The members that are asleep.
    sleepers: Mutex<usize>,
    alarm: Condvar,
}

impl Meetings {
    /// Has the sleepers look again. None can fall asleep unseen, since each looks while it holds the lock.
    fn wake_all(&self) {
        if *self.sleepers.lock().unwrap_or_else(PoisonError::into_inner) > 0 {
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
        let mut sleepers = self.sleepers.lock().unwrap_or_else(PoisonError::into_inner);
        *sleepers += 1;
        *self.alarm.wait_while(sleepers, |_| !is_over()).unwrap_or_else(PoisonError::into_inner) -= 1;
    }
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
        let Meetings { arrivals, has_failed, .. } = self.meetings;
        let arrival = arrivals.fetch_add(1, Ordering::AcqRel) + 1;
        let all_have_come = || arrivals.load(Ordering::Acquire) >= arrival.next_multiple_of(self.count);
        if arrival.is_multiple_of(self.count) {
            self.meetings.wake_all();
        }
        self.meetings.wait_until(|| all_have_come() || has_failed.load(Ordering::Relaxed));
        if all_have_come() { Ok(()) } else { Err(Abandoned) }
    }
}

impl Crew {
    pub fn new(members: usize) -> Result<Self> {
        let threads = ThreadPoolBuilder::new().num_threads(members.max(1)).stack_size(STACK_BYTES).build();
        threads.map(Self).map_err(|error| Error::new(Subject::System, format!("cannot start the threads: {error}")))
    }

    /// Has every member do a job. A panic in one ends them all, and is the error.
    pub fn run<R: Send>(&self, job: impl Fn(&Member<'_>) -> R + Sync) -> Result<Vec<R>> {
        let meetings = Meetings::default();
        let outcomes = self.0.broadcast(|thread| {
            let count = thread.num_threads();
            let member = Member { number: thread.index(), count, meetings: &meetings };
            catch_unwind(AssertUnwindSafe(|| job(&member))).map_err(|panic| {
                meetings.has_failed.store(true, Ordering::Relaxed);
                meetings.wake_all();
                let message =
                    panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
                Error::internal(format!("a thread failed: {}", message.unwrap_or("it gave no reason")))
            })
        });
        outcomes.into_iter().collect()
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
