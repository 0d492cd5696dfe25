//! How a block keeps its rows in the cache: the substeps of one sweep, and the width of a tile.

use super::binding::Binding;
use super::layout::{Layout, Tileable};

/// The most substeps in one sweep. It takes half as many unless the cache holds all their rows whole and half as many
/// again, since the last doubling gains too little to pay for tiles or a crowded cache.
pub const DEEPEST: usize = 32;

/// A substep is one pass of one step.
#[derive(Clone, Copy)]
pub struct Blocking {
    /// The substeps in one sweep.
    pub depth: usize,
    /// The batches in a tile, if rows are cut.
    pub tile: Option<usize>,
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

    /// The one with the least traffic, up to some depth, for a cache of so many values.
    pub fn best(binding: &Binding, layout: &Layout, cache: f64, deepest: usize) -> Self {
        let rows = layout.rows();
        let sampled = rows.clone().step_by(rows.len().div_ceil(64));
        let words = |row: usize| {
            layout.row(row).batches.iter().map(|span| span.count * binding.words(span.region)).sum::<usize>()
        };
        let room = cache * sampled.len() as f64 / (sampled.map(words).sum::<usize>() * layout.width) as f64;

        let most = if room > 1.5 * DEEPEST as f64 { DEEPEST } else { DEEPEST / 2 };
        let depths = (0..=deepest.min(rows.len() / 4).clamp(1, most).ilog2()).map(|power| 1 << power);
        let options = depths.filter_map(|depth| Self::at_depth(layout, room, depth));
        options.min_by(|a, b| a.traffic.total_cmp(&b.traffic)).expect("a depth of 1 always serves")
    }
}
