//! Rounds of substeps on several ranks, with the copies of their neighbours' rows renewed in between.
//!
//! Rows travel straight from one rank's fields to the other's, while the sweep is elsewhere. It finishes its lowest
//! rows first, so those are exchanged while it works on the rest. Its highest rows are exchanged while it starts the
//! next round, and the rank above settles into running that much later.

use std::collections::BTreeSet;
use std::ops::Range;

use super::number::Number;
use super::partition::Partition;
use super::storage::Storage;
use super::sweep::{Steps, Sweeper};
use crate::error::Result;
use crate::ranks::{Direction, Ranks, Transfer};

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

/// Starts the messages across a border, if there is one.
///
/// # Safety
/// Until they are finished, nothing writes the rows that are sent, or touches those that are received.
unsafe fn exchange<T: Number>(storage: &Storage<T>, border: Option<&Border>) -> Vec<Transfer> {
    let Some(Border { peer, sent, received }) = border else { return Vec::new() };
    let mut transfers = Vec::new();
    for (field, ring) in storage.levels.iter_enumerated() {
        for level in ring {
            for (rows, direction) in [(sent, Direction::Send), (received, Direction::Receive)] {
                let part = storage.extent(field, rows);
                for first in part.clone().step_by(LONGEST) {
                    let length = (part.end - first).min(LONGEST) * size_of::<T>();
                    let bytes = std::ptr::slice_from_raw_parts_mut(level.start().wrapping_add(first).cast(), length);
                    // SAFETY: the caller's promise, and the extent lies within the level.
                    transfers.push(unsafe { Transfer::start(*peer, bytes, direction) });
                }
            }
        }
    }
    transfers
}

/// Runs substeps, and leaves the copies fresh.
pub fn rounds<T: Number>(sweeper: &Sweeper<T>, ranks: Ranks, steps: &Steps<'_>, substeps: Range<usize>) -> Result<()> {
    let Partition { owned, held, round, .. } = &sweeper.partition;
    let Some(round) = *round else { return sweeper.sweep(steps, substeps, 0..usize::MAX) };
    let storage = &sweeper.discretisation.storage;
    let below = (owned.start > 0).then(|| Border {
        peer: ranks.own() - 1,
        sent: owned.start..owned.start + round + 1,
        received: held.start..owned.start,
    });
    let above = (owned.end + 1 < sweeper.discretisation.layout.rows()).then(|| Border {
        peer: ranks.own() + 1,
        sent: owned.end - round..owned.end,
        received: owned.end..held.end,
    });
    let polls = (owned.len() / (STRETCH * round)).clamp(1, POLLS);
    let mut lower = Vec::new();
    let mut upper = Vec::new();
    for first in substeps.clone().step_by(round) {
        let part = first..(first + round).min(substeps.end);
        // The positions at which the sweep has left the rows of one border, and reaches those of the other.
        let left = below.as_ref().map(|border| border.sent.end + part.len() - 1);
        let reached = above.as_ref().map(|border| border.sent.start);
        let evenly = (1..=polls).map(|poll| held.start + (held.len() + part.len()) * poll / polls);
        let mut position = 0;
        for stop in evenly.chain(left).chain(reached).collect::<BTreeSet<_>>() {
            // The other ranks would wait for this one for ever, and messages still point into its fields.
            sweeper.sweep(steps, part.clone(), position..stop).unwrap_or_else(|error| ranks.abort(&error));
            position = stop;
            if Some(stop) == left {
                // SAFETY: the rest of this sweep is above those rows, and the next waits for the messages.
                lower = unsafe { exchange(storage, below.as_ref()) };
            }
            if Some(stop) == reached {
                upper.drain(..).for_each(Transfer::finish);
            }
            lower.iter_mut().chain(&mut upper).for_each(Transfer::poll);
        }
        // SAFETY: the next sweep waits for the messages before it reaches those rows, and so does the return.
        upper = unsafe { exchange(storage, above.as_ref()) };
        upper.iter_mut().for_each(Transfer::poll);
        lower.drain(..).for_each(Transfer::finish);
    }
    upper.into_iter().for_each(Transfer::finish);
    Ok(())
}
