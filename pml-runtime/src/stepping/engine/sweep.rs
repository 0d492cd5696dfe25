//! Several substeps in one pass over memory, each a row behind the last.
//!
//! At position p, substep s works on row p − s. That needs rows p − s and p − s + 1 from substep s − 1, which has
//! just finished the latter. Rows too long for the cache are cut into tiles, which lean back in the same way, and each
//! tile goes through all positions before the next. Threads take groups of consecutive substeps and follow one
//! another along, so every value is computed by the same operations in the same order, whatever their number.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use super::row::{Pointers, Substep};
use super::{Engine, Number};
use crate::kernel::program::Level;
use crate::stepping::slot;

/// Some steps: what drives them and what they record.
pub struct Steps<'a> {
    pub first: i64,
    /// `[step][drive]`, over the engine's scale.
    pub strengths: &'a [f64],
    /// `[step][probe]`, as bits.
    pub samples: &'a [AtomicU64],
}

/// The next tile and position of a group of substeps, on a cache line of its own.
#[repr(align(128))]
struct Progress(AtomicUsize);

impl<T: Number> Engine<T> {
    /// Runs the part of some substeps that lies at these positions. They are counted from the first of the steps.
    pub(super) fn sweep(
        &self,
        threads: &rayon::ThreadPool,
        steps: &Steps<'_>,
        substeps: Range<usize>,
        positions: Range<usize>,
    ) {
        let depth = self.share.depth.min(substeps.len().div_ceil(self.share.workers));
        let progress: Vec<Progress> =
            (0..substeps.len().div_ceil(depth)).map(|_| Progress(AtomicUsize::new(0))).collect();
        let tiling = self.share.tile.zip(self.site.layout.tileable()).filter(|_| depth > 1);
        let (tile, (length, reach)) = tiling.unwrap_or((usize::MAX, (1, 0)));
        threads.broadcast(|worker| {
            let mut pointers = Pointers::default();
            for group in (worker.index()..progress.len()).step_by(self.share.workers) {
                let behind = group * depth..((group + 1) * depth).min(substeps.len());
                let members: Vec<Substep<'_, T>> =
                    behind.clone().map(|s| self.substep(steps, substeps.start, s, depth)).collect();
                let (first, end) = (self.share.held.start + behind.start, self.share.held.end + behind.end);
                let tiles = behind.start * reach / tile..(length + (behind.end - 1) * reach).div_ceil(tile);
                let positions = first.max(positions.start)..end.min(positions.end);
                for (index, position) in
                    tiles.flat_map(|index| positions.clone().map(move |position| (index, position)))
                {
                    let (stage, mut waited) = (index * (self.share.held.end + substeps.len()) + position, 0u32);
                    while group > 0 && progress[group - 1].0.load(Ordering::Acquire) <= stage {
                        waited += 1;
                        if waited < 200 { std::hint::spin_loop() } else { std::thread::yield_now() }
                    }
                    for (substep, s) in members.iter().zip(behind.clone()) {
                        let edge = |index: usize| (index * tile).saturating_sub(s * reach);
                        if let Some(row) = position.checked_sub(s).filter(|row| substep.rows.contains(row)) {
                            // SAFETY: the group before is past this stage and the next is not yet at it, so this
                            // thread alone writes these batches, and no one writes those that they touch.
                            unsafe { self.row(steps, substep, row, edge(index)..edge(index + 1), &mut pointers) };
                        }
                    }
                    progress[group].0.store(stage + 1, Ordering::Release);
                }
                progress[group].0.store(usize::MAX, Ordering::Release);
            }
        });
    }

    fn substep(&self, steps: &Steps<'_>, first: usize, behind: usize, depth: usize) -> Substep<'_, T> {
        let (program, held) = (&self.site.program, &self.share.held);
        let (step, pass) = ((first + behind) / program.passes(), (first + behind) % program.passes());
        let start = |Level { field, age }| {
            let ring = &self.site.storage.levels[field];
            ring[slot(steps.first + step as i64 - age as i64, ring.len())].start()
        };
        let levels = program
            .fields
            .iter()
            .enumerate()
            .flat_map(|(field, stored)| (0..stored.slots).map(move |age| Level { field, age }));
        let stale = |cut: bool| if cut { behind } else { 0 };
        let (low, high) =
            (stale(self.share.owned.start > 0), stale(self.share.owned.end + 1 < self.site.layout.rows()));
        Substep {
            rows: held.start + low..held.end - 1 - high,
            levels: levels.map(|level| (level.field, start(level))).collect(),
            newest: (0..program.fields.len()).map(|field| start(Level { field, age: 0 })).collect(),
            carries: &self.carries[behind % (depth * self.share.workers)],
            step,
            pass,
        }
    }
}
