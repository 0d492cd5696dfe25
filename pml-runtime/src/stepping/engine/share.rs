//! Which rows each rank owns, and how many steps threads and ranks take at a time.

use std::ops::Range;

use super::layout::Layout;
use super::words;
use crate::error::Result;
use crate::kernel::program::Program;
use crate::memory;
use crate::problem::domain::Domain;
use crate::ranks::Ranks;

/// The most substeps that a thread takes in one sweep. It takes half as many unless the cache holds all their rows
/// whole and half as many again, since the last doubling gains too little to pay for tiles or a crowded cache.
const DEEPEST: usize = 32;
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
    /// The batches in a tile, if rows are cut.
    pub tile: Option<usize>,
    /// The substeps between two exchanges; unlimited if one rank has all the rows.
    pub round: usize,
}

/// The depth, up to `deepest`, and the tile with which rows pass through memory the fewest times, if the cache has
/// `room` for so many.
fn blocking(layout: &Layout, room: f64, deepest: usize) -> (usize, Option<usize>) {
    let option = |depth: usize| {
        let fitting = room / (depth + 1) as f64;
        match layout.tileable() {
            // Whole rows stream so much better than tiles that they may take twice the room.
            _ if fitting >= 0.5 || depth == 1 => Some((1.0 / depth as f64, depth, None)),
            // What a tile leaves to the next is read twice.
            Some((length, reach)) => {
                let tile = ((fitting * length as f64) as usize).checked_sub(reach).filter(|&tile| tile > 0)?;
                Some((1.0 / depth as f64 + reach as f64 / tile as f64, depth, Some(tile)))
            }
            // Rows that spill from the nearest cache may still lie in one that the cores share.
            None => (fitting >= 0.25).then_some((1.0 / depth as f64, depth, None)),
        }
    };
    let most = if room > 1.5 * DEEPEST as f64 { DEEPEST } else { DEEPEST / 2 };
    let depths = (0..=deepest.clamp(1, most).ilog2()).map(|power| 1 << power);
    depths.filter_map(option).min_by(|a, b| a.0.total_cmp(&b.0)).map_or((1, None), |best| (best.1, best.2))
}

impl Share {
    pub fn new(
        domain: &Domain,
        layout: &Layout,
        program: &Program,
        word: usize,
        threads: usize,
        ranks: Ranks,
    ) -> Result<Self> {
        // A batch takes about as long as the values that it reads: from memory, and its tables from the cache.
        let stored: Vec<usize> =
            program.regions.iter().map(|region| words(domain, program, region) * layout.width).collect();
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
        let least = |count: usize| {
            let mut negated = [-(count as f64)];
            ranks.greatest(&mut negated);
            -negated[0] as usize
        };
        let mut workers = least(threads).min(fewest / 2).max(1);
        let room = ranks.agree(memory::cache(workers * active))? / bytes;
        if active == 1 {
            let (depth, tile) = blocking(layout, room, fewest / (4 * workers));
            let (owned, held) = if ranks.leads() { (0..rows - 1, 0..rows) } else { (0..0, 0..0) };
            return Ok(Self { owned, held, workers, depth, tile, round: usize::MAX });
        }
        // A thin slab repeats more than its share, since rounds of few substeps wait for memory.
        let affordable = ((REPEATED * fewest as f64) as usize).max((fewest / 8).clamp(2, 4));
        workers = workers.min(fewest - 1);
        let (depth, tile) = blocking(layout, room, affordable.min(fewest / 4) / workers);
        let depth = least(depth);
        let (round, rank) = (workers * depth, ranks.own());
        let owned = if rank < active { cuts[rank]..cuts[rank + 1] } else { 0..0 };
        let held =
            if rank < active { owned.start.saturating_sub(round)..(owned.end + round + 1).min(rows) } else { 0..0 };
        Ok(Self { owned, held, workers, depth, tile, round })
    }
}
