//! A cap on the work of a stage, so that no input makes the algebra run on for minutes.
//!
//! Once the budget is spent every product is zero, the stage runs quickly to its end, and its result is dropped.

use std::cell::Cell;

thread_local! {
    static LEFT: Cell<Option<usize>> = const { Cell::new(Some(usize::MAX)) };
    /// All that this thread has spent, in any stage.
    static SPENT: Cell<usize> = const { Cell::new(0) };
}

/// Runs `stage`, unless it needs more than `work` products of terms.
pub fn within<T>(work: usize, stage: impl FnOnce() -> T) -> Option<T> {
    let outer = LEFT.replace(Some(work));
    let result = stage();
    LEFT.replace(outer).map(|_| result)
}

/// Takes `work` from the budget, and says whether there was that much.
pub fn spend(work: usize) -> bool {
    SPENT.set(SPENT.get().wrapping_add(work));
    LEFT.set(LEFT.get().and_then(|left| left.checked_sub(work)));
    LEFT.get().is_some()
}

/// The result of some work of the compiler on this thread, and the products of terms that it took.
pub fn counted<T>(work: impl FnOnce() -> T) -> (T, usize) {
    let before = SPENT.get();
    (work(), SPENT.get().wrapping_sub(before))
}
