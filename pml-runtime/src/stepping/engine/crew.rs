//! The threads of a run, one for each block, and how they wait for one another.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result, Subject};

/// How often a thread looks again at once, before it lets others run.
const SPINS: u32 = 2000;
/// Room for the arrays of a 3D kernel of the highest order, even unoptimised. Only what is used is ever touched.
const STACK_BYTES: usize = 256 << 20;

/// Each member is the same thread in every job, so its block stays in its cache and its memory.
pub struct Crew(ThreadPool);

/// One member's view of a job.
pub struct Member<'a> {
    /// From 0.
    pub number: usize,
    count: usize,
    /// How often members have come to a meeting.
    arrivals: &'a AtomicUsize,
    has_failed: &'a AtomicBool,
}

/// Another member has failed, and the job is over.
pub struct Abandoned;

impl Member<'_> {
    /// Waits until every member has come here, and has finished all before.
    pub fn meet(&self) -> Result<(), Abandoned> {
        let arrival = self.arrivals.fetch_add(1, Ordering::AcqRel) + 1;
        let mut waited = 0;
        while self.arrivals.load(Ordering::Acquire) < arrival.next_multiple_of(self.count) {
            if self.has_failed.load(Ordering::Relaxed) {
                return Err(Abandoned);
            } else if waited < SPINS {
                waited += 1;
                std::hint::spin_loop();
            } else {
                std::thread::yield_now();
            }
        }
        Ok(())
    }
}

impl Crew {
    pub fn new(members: usize) -> Result<Self> {
        let threads = ThreadPoolBuilder::new().num_threads(members.max(1)).stack_size(STACK_BYTES).build();
        threads.map(Self).map_err(|error| Error::new(Subject::System, format!("cannot start the threads: {error}")))
    }

    /// Has every member do a job. A panic in one ends them all, and is the error.
    pub fn run<R: Send>(&self, job: impl Fn(&Member<'_>) -> R + Sync) -> Result<Vec<R>> {
        let arrivals = AtomicUsize::new(0);
        let has_failed = AtomicBool::new(false);
        let outcomes = self.0.broadcast(|thread| {
            let count = thread.num_threads();
            let member = Member { number: thread.index(), count, arrivals: &arrivals, has_failed: &has_failed };
            catch_unwind(AssertUnwindSafe(|| job(&member))).map_err(|panic| {
                has_failed.store(true, Ordering::Relaxed);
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
