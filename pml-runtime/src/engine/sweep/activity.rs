//! Which batches the wave has reached. The others are zero and stay zero, so to skip them changes no bit.
//!
//! A batch is loud once it has held anything but zeros, and all around it are awake. Only those are computed, and each is
//! looked at afterwards until it is loud too. On an unstructured mesh a whole row counts as one batch.

use std::ops::Range;

use crate::engine::layout::rows::BatchAt;
use crate::engine::layout::{Arrangement, Layout};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum State {
    Asleep,
    Awake,
    Loud,
}

#[derive(Clone)]
pub struct Activity {
    /// `[row][batch]`, from the first row that is held.
    states: Vec<State>,
    first_row: usize,
    length: usize,
    /// For each row, the batches that are in use and not yet loud, and those that are not asleep.
    quiet: Vec<usize>,
    astir: Vec<usize>,
    /// How far each neighbour is in `states`.
    neighbours: Vec<isize>,
}

impl Activity {
    pub fn new(layout: &Layout) -> Self {
        let (length, strides) = match &layout.arrangement {
            Arrangement::Boxed(boxed) if boxed.lattice.is_flat() => (boxed.length(), vec![1, boxed.strides()[0]]),
            Arrangement::Boxed(boxed) => (boxed.length(), vec![1, boxed.strides()[0], boxed.strides()[1]]),
            Arrangement::Listed(_) => (1, vec![1]),
        };
        let both_ways = |near: Vec<isize>, stride: usize| {
            near.iter().flat_map(|offset| [-1, 0, 1].map(|step| offset + step * stride as isize)).collect()
        };
        // What is not in use counts as loud, and wakes nothing.
        let mut states = vec![State::Loud; layout.rows().len() * length];
        for (row, states) in layout.rows().zip(states.chunks_mut(length)) {
            match layout.arrangement {
                Arrangement::Boxed(_) => {
                    layout.row(row).batches.iter().for_each(|span| states[span.range()].fill(State::Asleep))
                }
                Arrangement::Listed(_) => states.fill(State::Asleep),
            }
        }
        let quiet =
            states.chunks(length).map(|row| row.iter().filter(|&&state| state == State::Asleep).count()).collect();
        let astir = vec![0; layout.rows().len()];
        Self {
            states,
            first_row: layout.held.start,
            length,
            quiet,
            astir,
            neighbours: strides.into_iter().fold(vec![0], both_ways),
        }
    }

    fn index(&self, row: usize, batch: usize) -> usize {
        (row - self.first_row) * self.length + batch.min(self.length - 1)
    }

    pub fn state(&self, row: usize, batch: usize) -> State {
        self.states[self.index(row, batch)]
    }

    pub fn is_all_loud(&self, row: usize) -> bool {
        self.quiet[row - self.first_row] == 0
    }

    pub fn is_all_asleep(&self, row: usize) -> bool {
        self.astir[row - self.first_row] == 0
    }

    /// The first run of some batches that are not asleep.
    pub fn first_run(&self, row: usize, batches: Range<usize>) -> Range<usize> {
        if self.is_all_loud(row) {
            return batches;
        }
        let states = &self.states[(row - self.first_row) * self.length..][..batches.end];
        let is_asleep = |batch: &usize| states[*batch] == State::Asleep;
        let start = batches.clone().find(|batch| !is_asleep(batch)).unwrap_or(batches.end);
        start..(start..batches.end).find(is_asleep).unwrap_or(batches.end)
    }

    /// The batches in a row.
    pub fn length(&self) -> usize {
        self.length
    }

    /// From the first to the last of some batches that is not asleep.
    pub fn astir_among(&self, row: usize, batches: Range<usize>) -> Range<usize> {
        let batches = batches.start.min(self.length)..batches.end.min(self.length);
        if self.is_all_asleep(row) {
            return 0..0;
        }
        if self.is_all_loud(row) {
            return batches;
        }
        let states = &self.states[(row - self.first_row) * self.length..][..batches.end];
        let mut awake = batches.clone().filter(|&batch| states[batch] != State::Asleep);
        let first = awake.next();
        first.map_or(0..0, |first| first..awake.next_back().unwrap_or(first) + 1)
    }

    pub fn make_loud(&mut self, row: usize, batch: usize) {
        let own = self.index(row, batch);
        if self.states[own] == State::Loud {
            return;
        }
        for near in self.neighbours.iter().filter_map(|&offset| own.checked_add_signed(offset)) {
            if self.states.get(near) == Some(&State::Asleep) {
                self.states[near] = State::Awake;
                self.astir[near / self.length] += 1;
            }
        }
        self.states[own] = State::Loud;
        self.quiet[own / self.length] -= 1;
    }

    /// The batches that have woken since an earlier time.
    pub fn woken_since<'a>(&'a self, earlier: &'a Self) -> impl Iterator<Item = BatchAt> + 'a {
        let has_woken = |&index: &usize| earlier.states[index] == State::Asleep && self.states[index] != State::Asleep;
        let at = |index: usize| BatchAt { row: self.first_row + index / self.length, batch: index % self.length };
        (0..self.states.len()).filter(has_woken).map(at)
    }

    /// For fields that come from elsewhere.
    pub fn make_all_loud(&mut self) {
        if self.astir[0] != usize::MAX {
            self.states.fill(State::Loud);
            self.quiet.fill(0);
            self.astir.fill(usize::MAX);
        }
    }
}
