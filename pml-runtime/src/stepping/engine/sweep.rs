//! Several substeps in one trip through memory, each a row behind the last.
//!
//! At position p, substep s works on row p − s. That needs rows p − s and p − s + 1 from substep s − 1, which has
//! just finished the latter. Rows too long for the cache are cut into tiles, which lean back in the same way, and each
//! tile goes through all positions before the next. Threads take groups of consecutive substeps and follow one
//! another along, so every value is computed by the same operations in the same order, whatever their number.

use std::ops::Range;
use std::sync::atomic::AtomicU64;

use rayon::ThreadPool;

use super::carries::Carries;
use super::discretisation::Discretisation;
use super::layout::Tileable;
use super::number::Number;
use super::partition::Partition;
use super::relay::{Runner, relay};
use super::substep::{LevelStart, Pointers, RowWork, Substep};
use crate::error::Result;
use crate::kernel::program::{Level, PassId};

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

    /// The tiles in which some substeps have work.
    fn used_by(self, substeps: &Range<usize>) -> Range<usize> {
        let Tileable { length, reach } = self.rows;
        substeps.start * reach / self.width..(length + (substeps.end - 1) * reach).div_ceil(self.width)
    }

    /// The batches of a tile, for the substep that is so far `behind` the first.
    fn batches(self, tile: usize, behind: usize) -> Range<usize> {
        let edge = |tile: usize| (tile * self.width).saturating_sub(behind * self.rows.reach);
        edge(tile)..edge(tile + 1)
    }
}

/// The part of some substeps that lies at some positions.
struct Sweep<'a> {
    steps: &'a Steps<'a>,
    /// Counted from the first of the steps.
    substeps: Range<usize>,
    positions: Range<usize>,
    /// The substeps in a group.
    depth: usize,
    tiles: Tiles,
}

/// All that a sweep works on and with.
pub struct Sweeper<T> {
    pub discretisation: Discretisation<T>,
    pub partition: Partition,
    /// For each row that is computed, from the first that is held.
    pub work: Vec<RowWork>,
    /// One for each substep that can be under way.
    pub carries: Vec<Carries<T>>,
    pub threads: ThreadPool,
}

impl<T: Number> Sweeper<T> {
    /// Runs the part of some substeps that lies at these positions. They are counted from the first of the steps.
    pub fn sweep(&self, steps: &Steps<'_>, substeps: Range<usize>, positions: Range<usize>) -> Result<()> {
        let depth = self.partition.depth.min(substeps.len().div_ceil(self.partition.workers));
        let tiles = match (self.partition.tile, self.discretisation.layout.tileable()) {
            (Some(width), Some(rows)) if depth > 1 => Tiles { width, rows },
            _ => Tiles::WHOLE_ROWS,
        };
        let sweep = Sweep { steps, substeps, positions, depth, tiles };
        relay(&self.threads, sweep.substeps.len().div_ceil(depth), |runner| self.group(&sweep, runner))
    }

    /// Takes one group of substeps through every tile and position.
    fn group(&self, sweep: &Sweep<'_>, runner: &Runner<'_>) {
        let held = &self.partition.held;
        let lags = runner.number * sweep.depth..((runner.number + 1) * sweep.depth).min(sweep.substeps.len());
        let members: Vec<Substep<'_, T>> = lags.clone().map(|behind| self.substep(sweep, behind)).collect();
        let positions =
            (held.start + lags.start).max(sweep.positions.start)..(held.end + lags.end).min(sweep.positions.end);
        let stages_in_a_tile = held.end + sweep.substeps.len();
        let mut pointers = Pointers::default();
        for tile in sweep.tiles.used_by(&lags) {
            for position in positions.clone() {
                runner.stage(tile * stages_in_a_tile + position, || {
                    for (substep, behind) in members.iter().zip(lags.clone()) {
                        if let Some(row) = position.checked_sub(behind).filter(|row| substep.rows.contains(row)) {
                            // SAFETY: the group before is past this stage and the next is not yet at it, so this
                            // thread alone writes these batches, and no one writes those that they touch.
                            unsafe { substep.row(row, sweep.tiles.batches(tile, behind), &mut pointers) };
                        }
                    }
                });
            }
        }
    }

    /// The substep that is so far `behind` the first of a sweep.
    fn substep<'a>(&'a self, sweep: &Sweep<'a>, behind: usize) -> Substep<'a, T> {
        let Partition { held, owned, workers, .. } = &self.partition;
        let program = self.discretisation.program();
        let steps = sweep.steps;
        let step = (sweep.substeps.start + behind) / program.passes.len();
        let pass = PassId::from((sweep.substeps.start + behind) % program.passes.len());
        let start = |Level { field, age }| {
            self.discretisation.storage.level(field, steps.first + step as i64 - age as i64).start()
        };

        // Beside a cut between ranks, one more of the copied rows has gone stale with each substep.
        let stale_below = if owned.start > 0 { behind } else { 0 };
        let stale_above = if owned.end + 1 < self.discretisation.layout.rows() { behind } else { 0 };
        Substep {
            discretisation: &self.discretisation,
            work: &self.work,
            pass,
            rows: held.start + stale_below..held.end - 1 - stale_above,
            levels: program.levels().map(|level| LevelStart { field: level.field, start: start(level) }).collect(),
            newest: program.fields.keys().map(|field| start(Level::newest(field))).collect(),
            carries: &self.carries[behind % (sweep.depth * workers)],
            strengths: steps.part(steps.strengths, step),
            scale: steps.scale,
            samples: (Some(pass) == program.passes.last_key()).then(|| steps.part(steps.samples, step)),
        }
    }
}
