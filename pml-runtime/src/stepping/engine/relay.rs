//! Runners that follow one another through the same stages, each on its own thread and never past the one ahead.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use rayon::ThreadPool;

use crate::error::{Error, Result};

/// How often a thread looks again at once, before it lets others run.
const SPINS: u32 = 200;

/// The first stage that a runner has not finished, on a cache line of its own.
#[repr(align(128))]
struct Progress(AtomicUsize);

/// One runner's view of the others.
pub struct Runner<'a> {
    /// The first is 0.
    pub number: usize,
    progress: &'a [Progress],
    has_failed: &'a AtomicBool,
}

impl Runner<'_> {
    /// Does a stage, once the runner ahead is past it. Stages must come in rising order. After any failure it does nothing.
    pub fn stage(&self, stage: usize, work: impl FnOnce()) {
        let mut waited = 0;
        while self.number > 0 && self.progress[self.number - 1].0.load(Ordering::Acquire) <= stage {
            if self.has_failed.load(Ordering::Relaxed) {
                return;
            } else if waited < SPINS {
                waited += 1;
                std::hint::spin_loop();
            } else {
                std::thread::yield_now();
            }
        }
        work();
        self.progress[self.number].0.store(stage + 1, Ordering::Release);
    }
}

/// Runs so many `runners`, which the threads take in turn. A panic in one ends them all, and is the error.
pub fn relay(threads: &ThreadPool, runners: usize, run: impl Fn(&Runner<'_>) + Sync) -> Result<()> {
    let progress: Vec<Progress> = (0..runners).map(|_| Progress(AtomicUsize::new(0))).collect();
    let has_failed = AtomicBool::new(false);
    let outcomes = threads.broadcast(|thread| {
        for number in (thread.index()..runners).step_by(thread.num_threads()) {
            let runner = Runner { number, progress: &progress, has_failed: &has_failed };
            if let Err(panic) = catch_unwind(AssertUnwindSafe(|| run(&runner))) {
                has_failed.store(true, Ordering::Relaxed);
                let message =
                    panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
                return Err(Error::internal(format!("a thread failed: {}", message.unwrap_or("it gave no reason"))));
            }
            // One that was cut short has finished nothing more, and those behind it must not go on.
            if has_failed.load(Ordering::Relaxed) {
                break;
            }
            progress[number].0.store(usize::MAX, Ordering::Release);
        }
        Ok(())
    });
    outcomes.into_iter().collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::error::Subject;

    #[test]
    fn no_runner_passes_the_one_ahead_and_a_panic_stops_those_behind_it() {
        let threads = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        let done = Mutex::new(vec![0; 7]);
        let run = |fails_at: Option<(usize, usize)>| {
            done.lock().unwrap().fill(0);
            relay(&threads, 7, |runner| {
                for stage in 0..100 {
                    runner.stage(stage, || {
                        assert!(fails_at != Some((runner.number, stage)), "on purpose");
                        let mut done = done.lock().unwrap();
                        assert!(runner.number == 0 || done[runner.number - 1] > stage);
                        done[runner.number] += 1;
                    });
                }
            })
        };
        run(None).unwrap();
        assert_eq!(*done.lock().unwrap(), [100; 7]);

        let error = run(Some((1, 40))).unwrap_err();
        assert!(*error.subject() == Subject::Internal && error.to_string().contains("on purpose"), "{error}");
        assert!(done.lock().unwrap()[1..].iter().all(|&stages| stages <= 40));
        run(None).unwrap();
    }
}
