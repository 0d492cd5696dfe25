//! The peaks of a run's fields over time, and whether they rise exponentially of their own accord.
//!
//! The end of the record is cut into five blocks of equal length, for many lengths. An exponential rises by the
//! same factor from each block to the next. A power of t, as a resonance or a step source gives, cannot rise far in
//! that way, and a field that follows a rising source is told by the source.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The entries at which pairs of them are merged. Growth from round-off takes 40 e-foldings, so this resolves it.
const MOST_ENTRIES: usize = 192;
const BLOCKS: usize = 5;
/// The greatest ratio of two rises of the logarithm from block to block.
const EVEN: f64 = 1.6;
/// The least rise over all the blocks. A source that still acts could be sweeping into a resonance, so it takes more.
const RISE: f64 = 16.0;
const RISE_WHILE_DRIVEN: f64 = 64.0;

/// The greatest values in some stretch of time, for each field.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Entry {
    peaks: Vec<f64>,
    /// What the inputs added in one step.
    inputs: Vec<f64>,
}

/// Raises each of `greatest` to the value beside it. JSON has no infinity.
fn raise(greatest: &mut Vec<f64>, values: &[f64]) {
    greatest.resize(greatest.len().max(values.len()), 0.0);
    greatest.iter_mut().zip(values).for_each(|(greatest, value)| *greatest = greatest.max(value.min(f64::MAX)));
}

impl Entry {
    fn over(entries: &[Self]) -> Self {
        let mut all = Self::default();
        for entry in entries {
            raise(&mut all.peaks, &entry.peaks);
            raise(&mut all.inputs, &entry.inputs);
        }
        all
    }

    fn peak(&self, fields: &[usize]) -> f64 {
        fields.iter().filter_map(|&field| self.peaks.get(field)).copied().fold(0.0, f64::max)
    }

    fn input(&self, field: usize) -> f64 {
        self.inputs.get(field).copied().unwrap_or(0.0)
    }
}

/// Exponential growth at the end of the record.
#[derive(Clone, Debug)]
pub struct Rise {
    /// The rise of the logarithm in a step.
    pub per_step: f64,
    /// The levels over which it was seen.
    pub levels: Range<i64>,
    /// The peak of the output at their end, over its peak before the growth set in.
    pub excess: f64,
    /// The least rise that was asked for, over the one that was seen.
    pub doubt: f64,
}

/// The record of a run.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct History {
    entries: Vec<Entry>,
    /// The level at which the last entry ends, and the steps of each.
    end: i64,
    length: i64,
    /// What has come in since.
    open: Entry,
}

impl History {
    /// Takes in what the inputs add to each field in a step.
    pub fn feed(&mut self, inputs: &[f64]) {
        raise(&mut self.open.inputs, inputs);
    }

    /// Takes in the peaks at a level. Looks come every `interval` steps. Returns whether an entry was completed.
    pub fn look(&mut self, level: i64, interval: i64, peaks: &[f64]) -> bool {
        if self.entries.is_empty() {
            self.length = interval;
            self.end = level - interval;
            if peaks.iter().all(|&peak| peak == 0.0) {
                return false;
            }
        }
        raise(&mut self.open.peaks, peaks);
        if level - self.end < self.length {
            return false;
        }
        self.entries.push(std::mem::take(&mut self.open));
        self.end = level;
        if self.entries.len() >= MOST_ENTRIES {
            self.entries = self.entries.chunks(2).map(Entry::over).collect();
            self.length *= 2;
        }
        true
    }

    /// The level at which an entry starts.
    fn start_of(&self, entry: usize) -> i64 {
        self.end - (self.entries.len() - entry) as i64 * self.length
    }

    /// The entry from which on the peak of some fields has only risen, seen in blocks of `width` up to `entry`.
    fn foot(&self, fields: &[usize], mut entry: usize, width: usize) -> usize {
        let block = |end: usize| Entry::over(&self.entries[end.saturating_sub(width)..end]).peak(fields);
        while entry >= 2 * width && 1.2 * block(entry - width) < block(entry) {
            entry -= width;
        }
        entry
    }

    /// The level from which on some fields have only risen, and their peak until then.
    pub fn before_rising(&self, fields: &[usize]) -> (i64, f64) {
        let foot = self.foot(fields, self.entries.len(), 1);
        (self.start_of(foot), Entry::over(&self.entries[..foot]).peak(fields))
    }

    fn rise_in_blocks(&self, output: &[usize], driven: &[usize], width: usize) -> Option<Rise> {
        let first = self.entries.len().checked_sub(BLOCKS * width)?;
        let blocks: Vec<Entry> = self.entries[first..].chunks(width).map(Entry::over).collect();
        let peaks: Vec<f64> = blocks.iter().map(|block| block.peak(output)).collect();
        let rises = peaks.windows(2).map(|pair| (pair[1] / pair[0]).ln());
        let least = rises.clone().fold(f64::INFINITY, f64::min);
        let is_even = least > 0.0 && rises.fold(0.0, f64::max) < EVEN * least;
        let latest = peaks[BLOCKS - 1];
        let total = latest / peaks[0];

        // A field that climbs out of a trough of its own beats has been higher just before.
        let before = Entry::over(&self.entries[first.saturating_sub(2 * width)..first]);
        // An output that is zero by symmetry rises steeply when a wave first breaks that, but the wave does not.
        let wave_rises = blocks[BLOCKS - 1].peak(driven) > 3.0 * blocks[0].peak(driven);
        if !(is_even && total > RISE && total.is_finite() && before.peak(output) < latest && wave_rises) {
            return None;
        }

        let steps = (BLOCKS * width) as i64 * self.length;
        let within = Entry::over(&blocks);
        // A stable scheme can at most sum an input twice.
        let matters = |&&field: &&usize| within.input(field) * (steps as f64).powi(2) > 1e-3 * within.peak(&[field]);
        let earlier = Entry::over(&self.entries[first.saturating_sub(width)..first.max(1)]);
        // A source starts with a jump, which at a very short step outweighs its rise. The second block is past that.
        let input_rises = |&field: &usize| {
            within.input(field) > 2.0 * earlier.input(field)
                || blocks[BLOCKS - 1].input(field) > 2.0 * blocks[1].input(field)
        };
        if driven.iter().filter(matters).any(input_rises) {
            return None;
        }
        let needed = if driven.iter().any(|field| matters(&field)) { RISE_WHILE_DRIVEN } else { RISE };
        let foot = self.foot(output, first + width, width);
        Some(Rise {
            per_step: total.ln() / ((BLOCKS - 1) * width) as f64 / self.length as f64,
            levels: self.end - steps..self.end,
            excess: latest / Entry::over(&self.entries[..foot]).peak(output),
            doubt: needed / total,
        })
    }

    /// The clearest exponential rise of an output, which is the sum of some fields. Inputs reach the `driven` ones.
    pub fn rise(&self, output: &[usize], driven: &[usize]) -> Option<Rise> {
        let widths = std::iter::successors(Some(1), |width| Some(width + 1 + width / 8));
        let widths = widths.take_while(|width| BLOCKS * width <= self.entries.len());
        widths.filter_map(|width| self.rise_in_blocks(output, driven, width)).min_by(|a, b| a.doubt.total_cmp(&b.doubt))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first rise that is seen in a field with these peaks and inputs at each step.
    fn first_rise(peak: impl Fn(f64) -> f64, input: impl Fn(f64) -> f64) -> Option<Rise> {
        let mut history = History::default();
        (1..4000).map(|look| 16 * look).find_map(|level| {
            history.feed(&[input(level as f64)]);
            history.look(level, 16, &[peak(level as f64)]);
            history.rise(&[0], &[0]).filter(|rise| rise.doubt < 1.0)
        })
    }

    #[test]
    fn powers_of_time_beats_and_what_follows_a_source_are_no_growth() {
        for power in 1..=4 {
            assert!(first_rise(|t| t.powi(power), |_| 1.0).is_none(), "{power}");
            assert!(first_rise(|t| 1e-9 + (t - 2e4).max(0.0).powi(power), |_| 0.0).is_none(), "{power}");
        }
        assert!(first_rise(|t| (t / 900.0).sin().abs() * (t / 77.0).cos().abs(), |_| 0.0).is_none());
        let late = |t: f64| (-((t - 3e4) / 2e3).powi(2)).exp();
        assert!(first_rise(|t| 1e-12 + 50.0 * late(t), late).is_none());
    }

    #[test]
    fn an_exponential_is_seen_long_before_it_is_as_large_as_the_wave_was() {
        let rise = first_rise(|t| (-t / 200.0).exp() + 1e-12 * (t / 700.0).exp(), |_| 0.0).unwrap();
        assert!((rise.per_step * 700.0 - 1.0).abs() < 0.15 && rise.excess < 1e-6, "{rise:?}");
    }
}
