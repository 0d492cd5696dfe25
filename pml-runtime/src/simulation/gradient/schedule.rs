//! Which forward steps are taken again, for a gradient to fit its memory.
//!
//! The steps are cut into segments, each of which fits the tape. The segments are taped from the last to the first, and
//! the checkpoints from which they are reached stand where Griewank's binomial rule (1992) puts them.

use crate::error::{Result, Subject, refuse};
use crate::stepping::contract::Footprint;
use crate::wording::digits;

/// What a gradient takes without being asked, if that spares it any work.
const USUAL_BYTES: f64 = 512e6;

/// The memory for the tape and the checkpoints of one shot, on one rank.
#[derive(Clone, Copy)]
pub struct Budget {
    /// The most.
    pub bytes: f64,
    /// Whether the user chose that. If not, no more is taken than lets each step be repeated once only.
    pub is_chosen: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    /// The steps in a segment.
    pub segment: usize,
    /// The checkpoints that there is room for, besides the state of rest.
    pub checkpoints: usize,
    /// The most times that a step is taken without the tape.
    pub repeats: usize,
    pub bytes: f64,
}

/// The most segments that can be reversed with so many checkpoints and repeats: a binomial coefficient.
fn reach(checkpoints: usize, repeats: usize) -> f64 {
    let (few, many) = (repeats.min(checkpoints + 1), repeats.max(checkpoints + 1));
    (1..=few).fold(1.0, |reach, factor| reach * (many + factor) as f64 / factor as f64)
}

fn repeats(segments: usize, checkpoints: usize) -> usize {
    (0..segments).find(|&repeats| reach(checkpoints, repeats) >= segments as f64).unwrap_or(segments)
}

/// How many of some segments to pass before the next checkpoint, when so many are `free`. There are at least two.
pub fn stride(segments: usize, free: usize) -> usize {
    let beyond = free.checked_sub(1).map_or(1.0, |left| reach(left, repeats(segments, free)));
    segments.saturating_sub(beyond as usize).max(1)
}

impl Schedule {
    /// With as many checkpoints as help and fit; `None` if the tape leaves no room for a useful one.
    fn with_segment(steps: usize, segment: usize, footprint: Footprint, bytes: f64) -> Option<Self> {
        let tape = segment as f64 * footprint.taped_step;
        let segments = steps.div_ceil(segment);
        let useful = segments.saturating_sub(2);
        let checkpoints = useful.min(((bytes - tape) / footprint.checkpoint.max(1.0)) as usize);
        (tape <= bytes && checkpoints >= useful.min(1)).then(|| Self {
            segment,
            checkpoints,
            repeats: repeats(segments, checkpoints),
            bytes: tape + checkpoints as f64 * footprint.checkpoint,
        })
    }

    pub fn new(steps: usize, footprint: Footprint, budget: Budget) -> Result<Self> {
        let steps = steps.max(1);
        let lengths = std::iter::successors(Some(steps), |length| (*length > 1).then(|| length * 15 / 16));
        let options = lengths.filter_map(|segment| Self::with_segment(steps, segment, footprint, budget.bytes));
        let is_lavish = |option: &Self| option.repeats == 0 && option.bytes > USUAL_BYTES && !budget.is_chosen;
        let best = options.filter(|option| !is_lavish(option));
        match best.min_by(|a, b| a.repeats.cmp(&b.repeats).then(a.bytes.total_cmp(&b.bytes))) {
            Some(schedule) => Ok(schedule),
            None => refuse!(
                Subject::Mesh,
                "the gradient needs at least {} GB of memory for its checkpoints, and has {} GB",
                digits((footprint.checkpoint + footprint.taped_step) / 1e9, 3),
                digits(budget.bytes / 1e9, 3)
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Counts how often each of some segments is passed on the way to reversing them all.
    fn reverse(passed: &mut [usize], free: usize) {
        if passed.len() > 1 {
            let (before, after) = passed.split_at_mut(stride(passed.len(), free));
            before.iter_mut().for_each(|count| *count += 1);
            assert!(free > 0 || after.len() == 1);
            reverse(after, free.saturating_sub(1));
            reverse(before, free);
        }
    }

    #[test]
    fn no_step_is_repeated_more_often_than_the_binomial_rule_says() {
        for (segments, checkpoints, most) in [(1, 0, 0), (5, 3, 1), (6, 3, 2), (56, 2, 5), (57, 2, 6), (7, 0, 6)] {
            let mut passed = vec![0; segments];
            reverse(&mut passed, checkpoints);
            assert_eq!((passed.into_iter().max(), repeats(segments, checkpoints)), (Some(most), most));
        }
    }

    #[test]
    fn a_budget_is_kept_and_is_not_spent_for_nothing() {
        let footprint = Footprint { checkpoint: 7e6, taped_step: 2e6 };
        let plan = |bytes: f64, is_chosen: bool| Schedule::new(3000, footprint, Budget { bytes, is_chosen });
        for (bytes, is_chosen, repeats, most) in [(2e10, true, 0, 6e9), (2e10, false, 1, 4.1e8), (1e8, true, 3, 1e8)] {
            let schedule = plan(bytes, is_chosen).unwrap();
            assert!(schedule.repeats == repeats && schedule.bytes <= most, "{schedule:?}");
        }
        assert!(plan(8e6, true).unwrap_err().to_string().contains("at least 0.009 GB"));
    }
}
