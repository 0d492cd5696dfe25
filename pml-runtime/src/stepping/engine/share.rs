//! Which rows each rank owns, and how many steps threads and ranks take at a time.

use std::ops::Range;

use super::layout::Layout;
use crate::kernel::program::Program;
use crate::ranks::Ranks;

/// The bytes that the rows in flight may take, over all threads: most of a usual last-level cache.
const CACHE: f64 = 27e6;
/// The most substeps that a thread takes in one sweep.
const DEEPEST: usize = 16;
/// The share of a rank's work that may be repeated work on its neighbours' rows.
const REPEATED: f64 = 0.04;

/// A substep is one pass of one step.
#[derive(Clone, Debug)]
pub struct Share {
    /// The rows for which this rank answers. It has none if the mesh is too small for so many ranks.
    pub owned: Range<usize>,
    /// Those, with copies of its neighbours' nearest rows. One more of the copies goes stale with each substep.
    pub held: Range<usize>,
    /// The threads that work.
    pub workers: usize,
    /// The substeps that a thread takes in one sweep.
    pub depth: usize,
    /// The substeps between two exchanges; unlimited if one rank has all the rows.
    pub round: usize,
}

impl Share {
    pub fn new(layout: &Layout, program: &Program, word: usize, threads: usize, ranks: Ranks) -> Self {
        // A batch takes about as long as the values that it reads: its fields, and its tables from the cache.
        let stored: Vec<usize> = program.regions.iter().map(|region| region.words(program) * layout.width).collect();
        let costs: Vec<usize> = program
            .regions
            .iter()
            .zip(&stored)
            .map(|(r, words)| words + r.point_tables.len() * layout.batch / 3)
            .collect();
        let (rows, mut totals, mut bytes) = (layout.rows(), vec![0.0], 0.0);
        let mut last = (0.0, 0.0);
        for row in 0..rows - 1 {
            if !layout.repeats(row) {
                let spans = layout.row(row).batches;
                let total =
                    |each: &[usize]| spans.iter().map(|span| (span.count * each[span.region]) as f64).sum::<f64>();
                last = (total(&costs), total(&stored) * word as f64);
            }
            totals.push(totals[row] + last.0);
            bytes += last.1 / (rows - 1) as f64;
        }
        let active = ranks.count().min((rows - 1) / 2).max(1);
        let mut cuts = vec![0];
        for rank in 1..active {
            let wanted = totals[rows - 1] * rank as f64 / active as f64;
            let after = totals.partition_point(|&total| total < wanted);
            let nearest = if totals[after] - wanted > wanted - totals[after - 1] { after - 1 } else { after };
            cuts.push(nearest.clamp(cuts[rank - 1] + 2, rows - 1 - 2 * (active - rank)));
        }
        cuts.push(rows - 1);
        let fewest = cuts.windows(2).map(|cut| cut[1] - cut[0]).min().unwrap_or(1);
        let [threads] = {
            let mut least = [-(threads as f64)];
            ranks.greatest(&mut least);
            least.map(|negated| -negated as usize)
        };
        let mut workers = threads.min(fewest / 2).max(1);
        let in_cache = (CACHE / bytes / workers as f64 - 1.0) as usize;
        let mut depth = 1 << in_cache.min(fewest / (4 * workers)).clamp(1, DEEPEST).ilog2();
        if active == 1 {
            let (owned, held) = if ranks.leads() { (0..rows - 1, 0..rows) } else { (0..0, 0..0) };
            return Self { owned, held, workers, depth, round: usize::MAX };
        }
        let affordable = ((REPEATED * fewest as f64) as usize).max(2);
        workers = workers.min(fewest - 1);
        depth = 1 << depth.min(affordable / workers).min((fewest - 1) / workers).max(1).ilog2();
        let (round, rank) = (workers * depth, ranks.own());
        let owned = if rank < active { cuts[rank]..cuts[rank + 1] } else { 0..0 };
        let held =
            if rank < active { owned.start.saturating_sub(round)..(owned.end + round + 1).min(rows) } else { 0..0 };
        Self { owned, held, workers, depth, round }
    }
}
