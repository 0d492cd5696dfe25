//! Rounds of substeps on several ranks, with the copies of their neighbours' rows renewed in between.
//!
//! Rows travel straight from one rank's fields to the other's, while the sweep is elsewhere. It finishes its lowest
//! rows first, so those are exchanged while it works on the rest. Its highest rows are exchanged while it starts the
//! next round, and the rank above settles into running that much later.

use std::collections::BTreeSet;
use std::ops::Range;

use super::sweep::Steps;
use super::{Engine, Number};
use crate::ranks::Transfer;

/// Into how many stretches, at most, a sweep is cut so as to move the messages along.
const POLLS: usize = 4;
/// The fewest rows in one, for each substep of a round: tiles reload their rows after a stop.
const STRETCH: usize = 8;
/// The most values in a message, since MPI counts its bytes in 32 bits.
const LONGEST: usize = 1 << 27;

/// A neighbouring rank, the rows that it needs, and those that it sends.
struct Border {
    peer: usize,
    sent: Range<usize>,
    received: Range<usize>,
}

impl<T: Number> Engine<T> {
    /// Starts the messages across a border, if there is one.
    ///
    /// # Safety
    /// Until they are finished, nothing writes the rows that are sent, or touches those that are received.
    unsafe fn exchange(&self, border: &Option<Border>) -> Vec<Transfer> {
        let Some(Border { peer, sent, received }) = border else { return Vec::new() };
        let (storage, mut transfers) = (&self.site.storage, Vec::new());
        for (field, level) in
            storage.levels.iter().enumerate().flat_map(|(field, ring)| ring.iter().map(move |level| (field, level)))
        {
            for (part, sends) in [(storage.extent(field, sent), true), (storage.extent(field, received), false)] {
                for first in part.clone().step_by(LONGEST) {
                    let length = (part.end - first).min(LONGEST) * size_of::<T>();
                    let bytes = std::ptr::slice_from_raw_parts_mut(level.start().wrapping_add(first).cast(), length);
                    // SAFETY: the caller's promise, and the extent lies within the level.
                    transfers.push(unsafe { Transfer::start(*peer, bytes, sends) });
                }
            }
        }
        transfers
    }

    /// Runs substeps, and leaves the copies fresh.
    pub(super) fn rounds(&mut self, threads: &rayon::ThreadPool, steps: &Steps<'_>, substeps: Range<usize>) {
        let (owned, held, round, rank) = (&self.share.owned, &self.share.held, self.share.round, self.ranks.own());
        if round == usize::MAX {
            return self.sweep(threads, steps, substeps, 0..usize::MAX);
        }
        let below = (owned.start > 0).then(|| Border {
            peer: rank - 1,
            sent: owned.start..owned.start + round + 1,
            received: held.start..owned.start,
        });
        let above = (owned.end + 1 < self.site.layout.rows()).then(|| Border {
            peer: rank + 1,
            sent: owned.end - round..owned.end,
            received: owned.end..held.end,
        });
        let polls = (owned.len() / (STRETCH * round)).clamp(1, POLLS);
        let (mut lower, mut upper) = (Vec::new(), Vec::new());
        for first in substeps.clone().step_by(round) {
            let part = first..(first + round).min(substeps.end);
            // The positions at which the sweep has left the rows of one border, and reaches those of the other.
            let left = below.as_ref().map(|border| border.sent.end + part.len() - 1);
            let reached = above.as_ref().map(|border| border.sent.start);
            let evenly = (1..=polls).map(|poll| held.start + (held.len() + part.len()) * poll / polls);
            let mut position = 0;
            for stop in evenly.chain(left).chain(reached).collect::<BTreeSet<_>>() {
                self.sweep(threads, steps, part.clone(), std::mem::replace(&mut position, stop)..stop);
                if Some(stop) == left {
                    // SAFETY: the rest of this sweep is above those rows, and the next waits for the messages.
                    lower = unsafe { self.exchange(&below) };
                }
                if Some(stop) == reached {
                    upper.drain(..).for_each(Transfer::finish);
                }
                lower.iter_mut().chain(&mut upper).for_each(Transfer::poll);
            }
            // SAFETY: the next sweep waits for the messages before it reaches those rows, and so does the return.
            upper = unsafe { self.exchange(&above) };
            upper.iter_mut().for_each(Transfer::poll);
            lower.drain(..).for_each(Transfer::finish);
        }
        upper.into_iter().for_each(Transfer::finish);
    }
}
