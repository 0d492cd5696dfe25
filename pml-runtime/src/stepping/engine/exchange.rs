//! Rounds of substeps on several ranks, with the copies of their neighbours' rows renewed in between.
//!
//! A sweep finishes its lowest rows first, so those travel down while it works on the rest. Its highest rows travel
//! up while it starts the next round, and the rank above settles into running that much later.

use std::ops::Range;

use super::sweep::Steps;
use super::{Engine, Number};
use crate::ranks::Transfer;

/// How often, at most, a sweep stops to move the messages along.
const POLLS: usize = 4;
/// The fewest rows between two stops, for each substep of a round: tiles reload their rows after a stop.
const STRETCH: usize = 8;

/// The memory of the messages down and up, which is kept because fresh pages are slow to fill.
#[derive(Default)]
pub struct Mail {
    inboxes: [Option<Box<[u8]>>; 2],
    outboxes: [Option<Box<[u8]>>; 2],
}

impl<T: Number> Engine<T> {
    /// The part of each level that some rows take.
    fn parts(&self, rows: &Range<usize>) -> impl Iterator<Item = (usize, usize, Range<usize>)> + use<T> {
        let storage = &self.site.storage;
        let levels =
            storage.levels.iter().enumerate().flat_map(|(field, ring)| (0..ring.len()).map(move |slot| (field, slot)));
        levels.map(|(field, slot)| (field, slot, storage.extent(field, rows))).collect::<Vec<_>>().into_iter()
    }

    fn bytes(&self, rows: &Range<usize>) -> usize {
        self.parts(rows).map(|part| part.2.len() * size_of::<T>()).sum()
    }

    fn pack(&self, rows: &Range<usize>, spare: Option<Box<[u8]>>) -> Box<[u8]> {
        let mut bytes = spare.map_or_else(|| Vec::with_capacity(self.bytes(rows)), Vec::from);
        bytes.clear();
        self.parts(rows).for_each(|(field, slot, part)| {
            bytes.extend(bytemuck::cast_slice(&self.site.storage.levels[field][slot].values()[part]))
        });
        bytes.into()
    }

    fn unpack(&mut self, rows: &Range<usize>, mut bytes: &[u8]) {
        for (field, slot, part) in self.parts(rows) {
            let values: &mut [u8] =
                bytemuck::cast_slice_mut(&mut self.site.storage.levels[field][slot].values_mut()[part]);
            let (own, rest) = bytes.split_at(values.len());
            values.copy_from_slice(own);
            bytes = rest;
        }
    }

    /// Runs substeps, and leaves the copies fresh.
    pub(super) fn rounds(&mut self, threads: &rayon::ThreadPool, steps: &Steps<'_>, substeps: Range<usize>) {
        let (owned, held, round, rank) =
            (self.share.owned.clone(), self.share.held.clone(), self.share.round, self.ranks.own());
        if round == usize::MAX {
            return self.sweep(threads, steps, substeps, 0..usize::MAX);
        }
        // Down and up: the neighbour, the rows that it sends, and those that it needs.
        let sides = [
            (owned.start > 0).then(|| (rank - 1, held.start..owned.start, owned.start..owned.start + round + 1)),
            (owned.end + 1 < self.site.layout.rows())
                .then(|| (rank + 1, owned.end..held.end, owned.end - round..owned.end)),
        ];
        let mut sending: [Option<Transfer>; 2] = Default::default();
        let Mail { mut inboxes, mut outboxes } = std::mem::take(&mut self.mail);
        let polls = (owned.len() / (STRETCH * round)).clamp(1, POLLS);
        for first in substeps.clone().step_by(round) {
            let part = first..(first + round).min(substeps.end);
            let mut receiving = [0, 1].map(|side| {
                let (peer, rows, _) = sides[side].as_ref()?;
                Some(Transfer::start(
                    *peer,
                    inboxes[side].take().unwrap_or_else(|| vec![0; self.bytes(rows)].into()),
                    false,
                ))
            });
            let low_done = if owned.start > 0 { owned.start + round + part.len() } else { 0 };
            let end = held.end + part.len();
            let mut position = 0;
            for poll in 0..=polls {
                let next = low_done + (end - low_done) * poll / polls;
                self.sweep(threads, steps, part.clone(), std::mem::replace(&mut position, next)..next);
                for side in [0, 1].into_iter().filter(|side| poll == side * polls) {
                    let spare = sending[side].take().map(Transfer::finish).or_else(|| outboxes[side].take());
                    sending[side] = sides[side]
                        .as_ref()
                        .map(|(peer, _, rows)| Transfer::start(*peer, self.pack(rows, spare), true));
                }
                sending.iter_mut().chain(&mut receiving).flatten().for_each(Transfer::poll);
            }
            inboxes = receiving.map(|transfer| transfer.map(Transfer::finish));
            sides
                .iter()
                .zip(&inboxes)
                .filter_map(|(side, inbox)| side.as_ref().zip(inbox.as_ref()))
                .for_each(|(side, inbox)| self.unpack(&side.1, inbox));
        }
        self.mail = Mail { inboxes, outboxes: sending.map(|transfer| transfer.map(Transfer::finish)) };
    }
}
