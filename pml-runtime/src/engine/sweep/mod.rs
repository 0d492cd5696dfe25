//! Several substeps in one trip through a block's memory, each a row behind the last.
//!
//! At position p, substep s works on row p − s. That needs rows p − s and p − s + 1 from substep s − 1, which has
//! just finished the latter. Rows too long for the cache are cut into tiles, which lean back in the same way, and each
//! tile goes through all positions before the next.

pub mod activity;
pub mod blocking;
pub mod carries;
pub mod increment;
pub mod lookahead;
pub mod recorder;
pub mod substep;

use std::ops::Range;
use std::sync::atomic::AtomicU64;

use crate::engine::block::Block;
use crate::engine::layout::Tileable;
use crate::engine::number::Number;
use crate::kernel::call::Wanted;
use crate::kernel::graph::Level;
use crate::kernel::program::{FieldId, PassId, TiVec};
use lookahead::Lookahead;
use substep::{Caller, LevelStart, Substep};

/// Some steps: what drives them and what they record.
pub struct Steps<'a> {
    pub first: i64,
    pub count: usize,
    /// `[step][drive]`, over the scale.
    pub strengths: &'a [f64],
    pub scale: f64,
    /// `[step][probe]`, as bits.
    pub samples: &'a [AtomicU64],
}

impl Steps<'_> {
    /// One step's part of a list that has as much for each.
    fn part<'l, V>(&self, list: &'l [V], step: usize) -> &'l [V] {
        let each = list.len() / self.count;
        &list[step * each..][..each]
    }
}

/// Some substeps that a block takes on its own.
pub struct Leg {
    /// Counted from the first of the steps.
    pub substeps: Range<usize>,
    /// The substep before which the halos are next renewed. It is far off if there are none.
    pub renewal: usize,
}

/// How the rows of a sweep are cut.
#[derive(Clone, Copy)]
struct Tiles {
    /// The batches in a tile.
    width: usize,
    rows: Tileable,
}

impl Tiles {
    /// One tile, which is wider than any row.
    const WHOLE_ROWS: Self = Self { width: usize::MAX, rows: Tileable { length: 1, reach: 0 } };

    /// The tiles in which so many substeps have work.
    fn count(self, substeps: usize) -> usize {
        (self.rows.length + (substeps - 1) * self.rows.reach).div_ceil(self.width)
    }

    /// The batches of a tile, for the substep that is so far `behind` the first.
    fn batches(self, tile: usize, behind: usize) -> Range<usize> {
        let edge = |tile: usize| (tile * self.width).saturating_sub(behind * self.rows.reach);
        edge(tile)..edge(tile + 1)
    }
}

impl<T: Number> Block<T> {
    /// Takes the substeps of a leg.
    ///
    /// # Safety
    /// No other thread touches the block's fields.
    pub unsafe fn take(&self, steps: &Steps<'_>, leg: &Leg) {
        let mut activity = self.activity();
        let rows = self.discretisation.layout.rows();
        let mut caller = Caller::new(&self.discretisation, &self.carries);
        for first in leg.substeps.clone().step_by(self.blocking.depth) {
            let numbers = first..(first + self.blocking.depth).min(leg.substeps.end);
            let substeps: Vec<Substep<'_, T>> =
                numbers.map(|number| self.substep(steps, leg, number, number - first)).collect();
            let tiles = match (self.blocking.tile, self.discretisation.layout.tileable()) {
                (Some(width), Some(rows)) if substeps.len() > 1 => Tiles { width, rows },
                _ => Tiles::WHOLE_ROWS,
            };
            let mut lookahead = Lookahead::new(self, &substeps);
            // What was wanted before lies in the last sweep's lookahead, which is gone.
            caller.wanted = Wanted::default();
            for tile in 0..tiles.count(substeps.len()) {
                for position in rows.start..rows.end + substeps.len() {
                    if let Some(lookahead) = &mut lookahead {
                        caller.wanted = lookahead.aim(position + 1, |behind| tiles.batches(tile, behind), &activity);
                    }
                    for (behind, substep) in substeps.iter().enumerate() {
                        if let Some(row) = position.checked_sub(behind).filter(|row| rows.contains(row)) {
                            // SAFETY: the caller's promise.
                            unsafe { substep.row(row, tiles.batches(tile, behind), &mut activity, &mut caller) };
                        }
                    }
                }
            }
        }
    }

    fn newest(&self, step: i64) -> TiVec<FieldId, *mut T> {
        let fields = self.discretisation.program().fields.keys();
        fields.map(|field| self.discretisation.storage.level(field, step).start()).collect()
    }

    /// Records the step that ended with a round. Its receivers have had to wait for the nodes of the halo.
    ///
    /// # Safety
    /// No other thread writes the block's fields.
    pub unsafe fn record(&self, steps: &Steps<'_>, step: usize) {
        let newest = self.newest(steps.first + step as i64);
        for recorder in self.work.iter().flat_map(|work| &work.recorders) {
            // SAFETY: the caller's promise.
            unsafe { recorder.record(&newest, steps.scale, steps.part(steps.samples, step)) };
        }
    }

    /// The substep of a number, which is so far `behind` the first of its sweep.
    fn substep<'a>(&'a self, steps: &'a Steps<'a>, leg: &Leg, number: usize, behind: usize) -> Substep<'a, T> {
        let program = self.discretisation.program();
        let step = number / program.passes.len();
        let pass = PassId::from(number % program.passes.len());
        let start = |Level { field, age }| {
            self.discretisation.storage.level(field, steps.first + step as i64 - age as i64).start()
        };
        let more = leg.renewal - number - 1;
        Substep {
            discretisation: &self.discretisation,
            work: &self.work,
            step: steps.first + step as i64,
            pass,
            owned: &self.owned,
            more,
            levels: program.levels().map(|level| LevelStart { field: level.field, start: start(level) }).collect(),
            newest: self.newest(steps.first + step as i64),
            carries: &self.carries[behind],
            strengths: steps.part(steps.strengths, step),
            scale: steps.scale,
            samples: (Some(pass) == program.passes.last_key() && more > 0).then(|| steps.part(steps.samples, step)),
        }
    }
}
