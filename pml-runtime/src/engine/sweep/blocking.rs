//! How a block keeps its rows in the cache: the substeps of one sweep, and the width of a tile.
//!
//! Costs here are in trips of a row through memory, for each substep.

use crate::engine::layout::{Layout, Tileable};

/// The most substeps in one sweep.
pub const DEEPEST: usize = 32;
/// What it costs to fill the cache. Other cores and other machines' guests use it too, so rows are lost from it long
/// before it is full. The loss goes with the square of the share that a sweep takes.
const CROWDING: f64 = 0.4;
/// What it costs to cut the rows, whose short parts the processor does not fetch ahead as well.
const CUTTING: f64 = 0.1;
/// The shares of the cache for which tiles are sized.
const SHARES: [f64; 3] = [1.0, 0.5, 0.25];

/// What a block may count on.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// The bytes of cache.
    pub cache: f64,
    /// The most substeps between two renewals of its halo.
    pub deepest: usize,
}

/// A substep is one pass of one step.
#[derive(Clone, Copy)]
pub struct Blocking {
    /// The substeps in one sweep.
    pub depth: usize,
    /// The batches in a tile, if rows are cut.
    pub tile: Option<usize>,
    /// Whether the whole block stays in the cache from one sweep to the next.
    pub fits_cache: bool,
    cost: f64,
}

impl Blocking {
    /// For a cache that has `room` for so many rows.
    fn whole_rows(room: f64, depth: usize) -> Self {
        let share = (depth + 1) as f64 / room;
        // A single substep has little to lose.
        let share = if depth == 1 { share.min(1.0) } else { share };
        Self { depth, tile: None, fits_cache: false, cost: 1.0 / depth as f64 + CROWDING * share * share }
    }

    /// `None` if no tile fits into this share of the cache, or a whole row does.
    fn tiles(Tileable { length, reach }: Tileable, room: f64, depth: usize, share: f64) -> Option<Self> {
        let fitting = (share * room * length as f64 / (depth + 1) as f64) as usize;
        let tile = fitting.checked_sub(reach).filter(|tile| depth > 1 && (1..length).contains(tile))?;
        // What a tile leaves to the next is read twice.
        let trips = 1.0 / depth as f64 + reach as f64 / tile as f64;
        Some(Self { depth, tile: Some(tile), fits_cache: false, cost: trips + CROWDING * share * share + CUTTING })
    }

    /// The cheapest for a block that keeps so many bytes.
    pub fn best(layout: &Layout, bytes: usize, Allowance { cache, deepest }: Allowance) -> Self {
        let rows = layout.rows();
        let room = cache * rows.len() as f64 / bytes as f64;
        let depths = (0..=deepest.min(rows.len() / 4).clamp(1, DEEPEST).ilog2()).map(|power| 1 << power);
        let at_depth = |depth: usize| {
            let tiled = SHARES.into_iter().filter_map(move |share| Self::tiles(layout.tileable()?, room, depth, share));
            tiled.chain([Self::whole_rows(room, depth)])
        };
        let best = depths.flat_map(at_depth).min_by(|a, b| a.cost.total_cmp(&b.cost));
        Self { fits_cache: room >= rows.len() as f64, ..best.expect("a depth of 1 always serves") }
    }
}
