//! The cut of space into blocks: one for each thread of each rank.
//!
//! A block also holds a halo of its neighbours' batches. It takes a round of substeps on its own, in each of which one
//! more layer of the halo goes stale, and then copies the halo anew. A longer round repeats more work, but waits less
//! often and passes through memory less often. A count of all three picks the cuts and the round.

use super::terrain::Terrain;
use crate::engine::layout::rows::{Cuboid, Site, Territory, contains};
use crate::engine::sweep::blocking::DEEPEST;
use crate::error::{Result, Subject, refuse};

/// The time of each of these, in that of one operation on a batch: a vector from memory, a vector that is copied into a
/// halo, a meeting of threads, and a round of messages. They are those of a Zen 3 core, on which one takes 0.55 ns.
const LOAD: f64 = 5.0;
const COPY: f64 = 2.0 * LOAD;
const MEETING: f64 = 5e3;
const MESSAGES: f64 = 5e4;
/// How many of the likeliest cuts are balanced in full.
const FINALISTS: usize = 6;

/// What there is to run on.
#[derive(Clone, Copy)]
pub struct Machine {
    pub ranks: usize,
    /// On each rank.
    pub threads: usize,
    /// The vectors that the cache of one thread holds.
    pub cache: f64,
    /// The passes of a step.
    pub passes: usize,
}

/// The blocks along each axis, and the substeps between two exchanges.
#[derive(Clone, Copy)]
struct Cut {
    counts: [usize; 3],
    round: usize,
}

#[derive(Clone)]
pub struct Partition {
    /// What each block owns. Those of one rank are consecutive.
    pub owned: Vec<Cuboid>,
    /// The same with its halo.
    pub held: Vec<Cuboid>,
    /// The blocks along each axis.
    pub counts: [usize; 3],
    /// The substeps between two exchanges; `None` if there are no halos.
    pub round: Option<usize>,
    /// The work of a step over the time of the slowest block, with its repeated work, copies and waits, on every thread.
    pub efficiency: f64,
    blocks_of_a_rank: usize,
}

/// What a block takes for a step.
struct Time {
    of_work: f64,
    of_memory: f64,
}

impl Time {
    /// Work and loads overlap, but not wholly.
    fn total(&self) -> f64 {
        self.of_work.hypot(self.of_memory)
    }
}

struct Planner<'a> {
    terrain: &'a Terrain<'a>,
    machine: Machine,
}

impl Planner<'_> {
    fn time(&self, owned: &Cuboid, round: usize) -> Time {
        let terrain = self.terrain;
        let held = terrain.widened(owned, round);
        let [first, last] = [round - 1, 0].map(|more| terrain.cost(&terrain.computed(owned, more, round)));
        let [own, all] = [owned, &terrain.used(owned, round)].map(|cuboid| terrain.cost(cuboid));
        let rounds = self.machine.passes as f64 / round as f64;

        // One step writes one level of each field, and several may write all.
        let levels = if rounds >= 1.0 { 1.0 } else { (own.stored / own.written().max(1.0)).clamp(1.0, 2.0) };
        let with_points = if round > 1 || held[0] != owned[0] { first } else { own };
        let copied = levels * (all.nodes - own.nodes + with_points.points - own.points);
        let waiting = match (held == *owned, self.machine.ranks) {
            (true, _) => 0.0,
            (_, 1) => MEETING,
            _ => MESSAGES,
        };
        let of_work = (first.operations + last.operations) / 2.0 + rounds * (COPY * copied + waiting);
        let loads = if all.stored > self.machine.cache { rounds * (all.stored + all.written()) } else { 0.0 };
        Time { of_work, of_memory: LOAD * loads }
    }

    /// A first guess at the time of a cut, from a block in the middle.
    fn guess(&self, Cut { counts, round }: Cut) -> f64 {
        let everything = self.terrain.everything();
        let middle = [0, 1, 2].map(|axis| {
            let all = self.terrain.counts[axis];
            let length = all.div_ceil(counts[axis]);
            let first = if counts[axis] > 2 { (all - length) / 2 } else { 0 };
            first as isize..(first + length) as isize
        });
        let share: f64 = (0..3).map(|axis| middle[axis].len() as f64 / everything[axis].len() as f64).product();
        let overhead = self.time(&middle, round).total() / self.terrain.cost(&middle).operations.max(1.0);
        overhead * share * self.terrain.cost(&everything).operations
    }

    /// Cuts a cuboid along an axis into parts of which none takes longer than it must. The last takes what is left.
    fn parts_within(&self, whole: &Cuboid, axis: usize, count: usize, round: usize, longest: f64) -> Vec<Cuboid> {
        let mut parts: Vec<Cuboid> = Vec::new();
        for still_to_come in (0..count as isize).rev() {
            let mut part = whole.clone();
            part[axis].start = parts.last().map_or(whole[axis].start, |last| last[axis].end);
            let mut ends = part[axis].start + 1..whole[axis].end - still_to_come + 1;
            while still_to_come > 0 && ends.len() > 1 {
                part[axis].end = ends.start.midpoint(ends.end);
                let fits = self.time(&part, round).total() <= longest;
                *(if fits { &mut ends.start } else { &mut ends.end }) = part[axis].end;
            }
            part[axis].end = if still_to_come > 0 { ends.start } else { whole[axis].end };
            parts.push(part);
        }
        parts
    }

    /// The same with the least time for the slowest part.
    fn parts(&self, whole: &Cuboid, axis: usize, count: usize, round: usize) -> Vec<Cuboid> {
        let mut bounds = [0.0, 2.0 * self.time(whole, round).total() + MESSAGES];
        for _ in 0..if count > 1 { 24 } else { 0 } {
            let longest = (bounds[0] + bounds[1]) / 2.0;
            let parts = self.parts_within(whole, axis, count, round, longest);
            bounds[usize::from(parts.iter().all(|part| self.time(part, round).total() <= longest))] = longest;
        }
        self.parts_within(whole, axis, count, round, bounds[1])
    }

    /// A slab cut along y, and each part of it along x.
    fn blocks_of(&self, slab: &Cuboid, Cut { counts, round }: Cut) -> Vec<Cuboid> {
        let rods = self.parts(slab, 1, counts[1], round);
        rods.iter().flat_map(|rod| self.parts(rod, 0, counts[0], round)).collect()
    }

    fn slowest(&self, blocks: &[Cuboid], round: usize, time: fn(&Time) -> f64) -> f64 {
        blocks.iter().map(|block| time(&self.time(block, round))).fold(0.0, f64::max)
    }

    /// Slabs along z, each cut into blocks.
    fn blocks(&self, cut: Cut) -> Vec<Cuboid> {
        let mut slabs = self.parts(&self.terrain.everything(), 2, cut.counts[2], cut.round);
        // Slabs of equal work need not divide equally well, so planes are handed on while that helps the slowest block.
        let time = |slab: &Cuboid| self.slowest(&self.blocks_of(slab, cut), cut.round, Time::total);
        let mut times: Vec<f64> = slabs.iter().map(time).collect();
        while let Some(better) = relieved(&slabs, &times, &time) {
            (slabs, times) = better;
        }
        slabs.iter().flat_map(|slab| self.blocks_of(slab, cut)).collect()
    }

    /// The counts that are worth trying. A small mesh may do better on fewer threads, but every rank should have work.
    fn counts(&self) -> Vec<[usize; 3]> {
        let [most_x, most_y, most_z] = self.terrain.counts;
        let mut all = Vec::new();
        let mut threads = self.machine.threads;
        while threads > 0 {
            let blocks = threads * self.machine.ranks;
            for z in 1..=blocks.min(most_z) {
                all.extend((1..=(blocks / z).min(most_y)).map(|y| [(blocks / (y * z)).min(most_x), y, z]));
                all.push([1, (blocks / z).min(most_y), z]);
            }
            threads /= 2;
        }
        all.sort_unstable();
        all.dedup();
        all
    }
}

/// The slabs and their times after the slowest has given a plane to another, if any can take it and stay faster.
fn relieved(slabs: &[Cuboid], times: &[f64], time: &dyn Fn(&Cuboid) -> f64) -> Option<(Vec<Cuboid>, Vec<f64>)> {
    let slowest = (0..slabs.len()).max_by(|&a, &b| times[a].total_cmp(&times[b]))?;
    let fastest = (0..slabs.len()).min_by(|&a, &b| times[a].total_cmp(&times[b]))?;
    if slowest == fastest || slabs[slowest][2].len() == 1 {
        return None;
    }
    let (first, last) = (slowest.min(fastest), slowest.max(fastest));
    let shift = if slowest < fastest { -1 } else { 1 };
    let (mut slabs, mut new_times) = (slabs.to_vec(), times.to_vec());
    for cut in first..last {
        slabs[cut][2].end += shift;
        slabs[cut + 1][2].start += shift;
    }
    for changed in first..=last {
        new_times[changed] = time(&slabs[changed]);
    }
    new_times[first..=last].iter().all(|&own| own < times[slowest]).then_some((slabs, new_times))
}

/// The counts that `PML_BLOCKS` asks for, as far as the mesh has room for them.
fn wished_counts(terrain: &Terrain<'_>) -> Result<Option<[usize; 3]>> {
    let Some(text) = std::env::var_os("PML_BLOCKS").filter(|text| !text.is_empty()) else { return Ok(None) };
    let text = text.to_string_lossy();
    let counts: Option<Vec<usize>> =
        text.split('x').map(|count| count.parse().ok().filter(|count| (1..=4096).contains(count))).collect();
    let Some(counts) = counts.filter(|counts| counts.len() <= 3 && counts.iter().product::<usize>() <= 1 << 20) else {
        refuse!(Subject::Variable, "PML_BLOCKS is `{text}`: give the blocks along each axis, such as 2x4");
    };
    Ok(Some([0, 1, 2].map(|axis| counts.get(axis).map_or(1, |&count| count.min(terrain.counts[axis])))))
}

impl Partition {
    pub fn new(terrain: &Terrain<'_>, machine: Machine) -> Result<Self> {
        let planner = Planner { terrain, machine };
        let counts = wished_counts(terrain)?.map_or_else(|| planner.counts(), |counts| vec![counts]);
        let rounds =
            |counts: [usize; 3]| (0..=DEEPEST.ilog2()).rev().map(move |power| Cut { counts, round: 1 << power });
        let mut guesses: Vec<(f64, Cut)> =
            counts.into_iter().flat_map(rounds).map(|cut| (planner.guess(cut), cut)).collect();
        guesses.sort_by(|a, b| a.0.total_cmp(&b.0));

        let finalists = guesses.into_iter().take(FINALISTS).map(|(_, cut)| {
            let blocks = planner.blocks(cut);
            (planner.slowest(&blocks, cut.round, Time::total), cut, blocks)
        });
        let (_, cut, owned) = finalists.min_by(|a, b| a.0.total_cmp(&b.0)).expect("one block always serves");

        let held: Vec<Cuboid> = owned.iter().map(|block| terrain.widened(block, cut.round)).collect();
        let all_threads = (machine.ranks * machine.threads) as f64;
        let longest = planner.slowest(&owned, cut.round, |time| time.of_work);
        Ok(Self {
            counts: cut.counts,
            round: (held != owned).then_some(cut.round),
            efficiency: terrain.cost(&terrain.everything()).operations / (all_threads * longest),
            blocks_of_a_rank: owned.len().div_ceil(machine.ranks),
            owned,
            held,
        })
    }

    pub fn territory(&self, block: usize) -> Territory {
        Territory { owned: self.owned[block].clone(), held: self.held[block].clone(), depth: self.round.unwrap_or(1) }
    }

    pub fn rank_of(&self, block: usize) -> usize {
        block / self.blocks_of_a_rank
    }

    pub fn blocks_of(&self, rank: usize) -> std::ops::Range<usize> {
        let [first, end] = [rank, rank + 1].map(|rank| (rank * self.blocks_of_a_rank).min(self.owned.len()));
        first..end
    }

    /// The block that owns a site within the mesh.
    pub fn owner(&self, site: Site) -> usize {
        // They are in the order of z, then y, then x.
        let is_before = |block: &Cuboid| {
            let axis = (0..3).rev().find(|&axis| !block[axis].contains(&site[axis]));
            axis.is_some_and(|axis| block[axis].end <= site[axis])
        };
        let owner = self.owned.partition_point(is_before);
        assert!(contains(&self.owned[owner], site), "every site of the mesh has an owner");
        owner
    }
}
