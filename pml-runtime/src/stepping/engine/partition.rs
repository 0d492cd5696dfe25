//! Which rows each rank owns, and how many steps threads and ranks take at a time.

use std::ops::Range;

use super::binding::Binding;
use super::layout::{Layout, Tileable};
use crate::error::Result;
use crate::kernel::program::{Place, RegionId, TiVec};
use crate::memory;
use crate::ranks::Ranks;

/// The most substeps that a thread takes in one sweep. It takes half as many unless the cache holds all their rows
/// whole and half as many again, since the last doubling gains too little to pay for tiles or a crowded cache.
const DEEPEST: usize = 32;
/// The share of a rank's work that may be repeated work on its neighbours' rows.
const REPEATED: f64 = 0.04;

/// One rank's part of the work. A substep is one pass of one step.
#[derive(Clone, Debug)]
pub struct Partition {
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
    /// The substeps between two exchanges; `None` if one rank has all the rows.
    pub round: Option<usize>,
}

/// A way to keep rows in the cache.
struct Blocking {
    depth: usize,
    tile: Option<usize>,
    /// How often a row passes through memory in a substep.
    traffic: f64,
}

impl Blocking {
    /// `None` if the cache, which has `room` for so many rows, cannot serve this depth.
    fn at_depth(layout: &Layout, room: f64, depth: usize) -> Option<Self> {
        let whole_rows = Self { depth, tile: None, traffic: 1.0 / depth as f64 };
        let share_that_fits = room / (depth + 1) as f64;
        // Whole rows stream so much better than tiles that they may take twice the room.
        if share_that_fits >= 0.5 || depth == 1 {
            return Some(whole_rows);
        }
        let Some(Tileable { length, reach }) = layout.tileable() else {
            // Rows that spill from the nearest cache may still lie in one that the cores share.
            return (share_that_fits >= 0.25).then_some(whole_rows);
        };
        let tile = ((share_that_fits * length as f64) as usize).checked_sub(reach).filter(|&tile| tile > 0)?;
        // What a tile leaves to the next is read twice.
        Some(Self { depth, tile: Some(tile), traffic: whole_rows.traffic + reach as f64 / tile as f64 })
    }

    /// The one with the least traffic, up to some depth.
    fn best(layout: &Layout, room: f64, deepest: usize) -> Self {
        let most = if room > 1.5 * DEEPEST as f64 { DEEPEST } else { DEEPEST / 2 };
        let depths = (0..=deepest.clamp(1, most).ilog2()).map(|power| 1 << power);
        let options = depths.filter_map(|depth| Self::at_depth(layout, room, depth));
        options.min_by(|a, b| a.traffic.total_cmp(&b.traffic)).expect("a depth of 1 always serves")
    }
}

/// What the rows cost.
struct Costs {
    /// The work in all the rows before each.
    before: Vec<f64>,
    /// The mean number of values that a row keeps in memory.
    words: f64,
}

impl Costs {
    fn new(binding: &Binding, layout: &Layout) -> Self {
        let regions = &binding.program().regions;
        let stored: TiVec<RegionId, usize> =
            regions.keys().map(|region| binding.words(region) * layout.width).collect();
        // A batch takes about as long as the values that it reads: from memory, and its tables from the cache.
        let work_of =
            |region: RegionId| stored[region] + regions[region].tables_at(Place::Points).count() * layout.batch / 3;
        let rows = layout.rows() - 1;
        let mut costs = Self { before: vec![0.0], words: 0.0 };
        let mut work = 0;
        let mut words = 0;
        for row in 0..rows {
            if !layout.repeats(row) {
                let spans = layout.row(row).batches;
                work = spans.iter().map(|span| span.count * work_of(span.region)).sum();
                words = spans.iter().map(|span| span.count * stored[span.region]).sum();
            }
            costs.before.push(costs.before[row] + work as f64);
            costs.words += words as f64 / rows as f64;
        }
        costs
    }

    /// The rows of each of so many ranks: equal in work, and at least two.
    fn slabs(&self, ranks: usize) -> Vec<Range<usize>> {
        let rows = self.before.len() - 1;
        let mut cuts = vec![0];
        for rank in 1..ranks {
            let wanted = self.before[rows] * rank as f64 / ranks as f64;
            let after = self.before.partition_point(|&total| total < wanted);
            let nearest = if self.before[after] - wanted > wanted - self.before[after - 1] { after - 1 } else { after };
            cuts.push(nearest.clamp(cuts[rank - 1] + 2, rows - 2 * (ranks - rank)));
        }
        cuts.push(rows);
        cuts.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }
}

/// The least of the counts that the ranks have.
fn least(ranks: Ranks, count: usize) -> usize {
    let mut negated = [-(count as f64)];
    ranks.greatest(&mut negated);
    -negated[0] as usize
}

impl Partition {
    /// `word` is the bytes of a value.
    pub fn new(binding: &Binding, layout: &Layout, word: usize, threads: usize, ranks: Ranks) -> Result<Self> {
        let rows = layout.rows();
        let costs = Costs::new(binding, layout);
        let slabs = costs.slabs(ranks.count().min((rows - 1) / 2).max(1));
        let thinnest = slabs.iter().map(Range::len).min().unwrap_or(1);
        let workers = least(ranks, threads).min(thinnest / 2).max(1);
        let room = ranks.agree(memory::cache(workers * slabs.len()))? / (costs.words * word as f64);
        let owned = slabs.get(ranks.own()).cloned().unwrap_or(0..0);

        if slabs.len() == 1 {
            let Blocking { depth, tile, .. } = Blocking::best(layout, room, thinnest / (4 * workers));
            let held = if ranks.leads() { 0..rows } else { 0..0 };
            return Ok(Self { owned, held, workers, depth, tile, round: None });
        }
        // A thin slab repeats more than its share, since rounds of few substeps wait for memory.
        let affordable = ((REPEATED * thinnest as f64) as usize).max((thinnest / 8).clamp(2, 4));
        let Blocking { depth, tile, .. } = Blocking::best(layout, room, affordable.min(thinnest / 4) / workers);
        let depth = least(ranks, depth);
        let round = workers * depth;
        let held =
            if owned.is_empty() { 0..0 } else { owned.start.saturating_sub(round)..(owned.end + round + 1).min(rows) };
        Ok(Self { owned, held, workers, depth, tile, round: Some(round) })
    }
}
