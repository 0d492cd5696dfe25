//! Ends an analysis whose result no one waits for any more.
//!
//! Analyses have no state to save, and call one another many levels deep. So their threads unwind, and no function needs an
//! error for it. Nothing is printed.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static FLAG: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// From now on this thread unwinds out of any analysis once the flag is set. It is for the threads of a pool that serves
/// one call.
pub fn obey(flag: Arc<AtomicBool>) {
    FLAG.with(|own| {
        own.get_or_init(|| flag);
    });
}

/// For each turn of a long loop.
pub fn give_way() {
    if FLAG.with(|own| own.get().is_some_and(|flag| flag.load(Ordering::Relaxed))) {
        std::panic::resume_unwind(Box::new("interrupted"));
    }
}
