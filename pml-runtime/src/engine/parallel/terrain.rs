//! What any cuboid of batches costs, and how far its halo reaches.

use std::ops::Range;

use crate::engine::layout::Whole;
use crate::engine::layout::lattice::Lattice;
use crate::engine::layout::rows::Cuboid;
use crate::engine::setup::binding::Binding;
use crate::kernel::graph::Value;
use crate::kernel::program::{Place, RegionId, TiVec, Zone};

/// What some batches take in a step, in operations on a whole batch and in vectors of 64 bytes.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub operations: f64,
    /// All that they keep in memory.
    pub stored: f64,
    /// What they write of continuous fields, and of the others.
    pub nodes: f64,
    pub points: f64,
}

impl Cost {
    fn of_batch(binding: &Binding, region: RegionId) -> Self {
        let program = binding.program();
        let [points, nodes] = [Place::Points, Place::Nodes].map(|place| program.size(place));
        let mut operations = 0;
        for work in program.passes.keys().map(|pass| program.work_of_kernel(pass, region)) {
            let terms = |place: Place| work.at(place).values.iter().flat_map(Value::terms).count();
            let slopes = work.points.values.iter().filter(|value| matches!(value, Value::Slope { .. })).count();
            let lines = if program.regions[region].separable { work.lines.len() } else { 0 };
            // A product with a small matrix takes about this many operations for each value.
            let product = program.order / 2 + 4;
            operations += points * (2 * terms(Place::Points) + product * (slopes + work.points.fluxes.len()));
            operations += nodes * (product * lines + terms(Place::Nodes) + 2 * work.nodes.newest().count());
        }
        let written = |place: Place| {
            let fields = program.fields.iter_enumerated().filter(|(_, stored)| stored.place() == place);
            (fields.filter(|&(field, _)| program.stores(region, field)).count() * program.size(place)) as f64
        };
        let stored = binding.words(region) as f64;
        Self { operations: operations as f64, stored, nodes: written(Place::Nodes), points: written(Place::Points) }
    }

    pub fn written(&self) -> f64 {
        self.nodes + self.points
    }

    fn add(&mut self, batches: f64, each: Self) {
        self.operations += batches * each.operations;
        self.stored += batches * each.stored;
        self.nodes += batches * each.nodes;
        self.points += batches * each.points;
    }
}

/// The operations that switches add to the batches of a box.
struct Surcharge {
    counts: [usize; 3],
    /// For each corner between sites, the sum over all that lie before it along every axis.
    before: Vec<f64>,
}

impl Surcharge {
    /// `None` if the program has neither a switch nor two members.
    fn new(lattice: &Lattice) -> Option<Self> {
        let binding = &lattice.binding;
        let marks = Zone::SWITCHES.with(Zone::MEMBERS);
        binding.program().widest_zone().meets(marks).then_some(())?;
        let regions = binding.program().regions.keys();
        let operations: TiVec<RegionId, f64> =
            regions.map(|region| Cost::of_batch(binding, region).operations).collect();
        let added = |zone: Zone| operations[binding.region(zone)] - operations[binding.region(zone.without(marks))];
        let counts = lattice.counts();
        let strides = Self::strides(counts);
        let corner = |index: usize| [0, 1, 2].map(|axis| index / strides[axis] % (counts[axis] + 1));
        let behind = |index: usize| match corner(index).contains(&0) {
            true => 0.0,
            false => lattice.zone(corner(index).map(|at| at as isize - 1)).map_or(0.0, added),
        };
        let mut before: Vec<f64> = (0..strides[2] * (counts[2] + 1)).map(behind).collect();
        for axis in 0..3 {
            for index in (0..before.len()).filter(|&index| corner(index)[axis] > 0) {
                before[index] += before[index - strides[axis]];
            }
        }
        Some(Self { counts, before })
    }

    fn strides(counts: [usize; 3]) -> [usize; 3] {
        [1, counts[0] + 1, (counts[0] + 1) * (counts[1] + 1)]
    }

    /// That of the part of a cuboid that lies in the box.
    fn of(&self, cuboid: &Cuboid) -> f64 {
        let strides = Self::strides(self.counts);
        let at_corner = |starts: usize| {
            let end = |axis: usize| if starts >> axis & 1 == 1 { cuboid[axis].start } else { cuboid[axis].end };
            let index = (0..3).map(|axis| end(axis).clamp(0, self.counts[axis] as isize) as usize * strides[axis]);
            let sum = self.before[index.sum::<usize>()];
            if starts.count_ones().is_multiple_of(2) { sum } else { -sum }
        };
        (0..8).map(at_corner).sum()
    }
}

#[expect(clippy::large_enum_variant, reason = "a run has one")]
enum Costs<'a> {
    Lattice {
        lattice: &'a Lattice,
        /// `[axis][is damped]`: how many such indices come before each.
        before: [[Vec<f64>; 2]; 3],
        /// By the mask of the damped axes.
        of_batch: [Cost; 8],
        surcharge: Option<Surcharge>,
    },
    /// The cost of the rows before each.
    Rows(Vec<Cost>),
}

pub struct Terrain<'a> {
    /// The sites along each axis.
    pub counts: [usize; 3],
    costs: Costs<'a>,
}

/// How many of some flags are set before each, and in all.
fn running_count(flags: impl Iterator<Item = bool>) -> Vec<f64> {
    let mut before = vec![0.0];
    flags.for_each(|is_set| before.push(before[before.len() - 1] + f64::from(is_set)));
    before
}

impl<'a> Terrain<'a> {
    pub fn new(binding: &Binding, whole: &'a Whole) -> Self {
        match whole {
            Whole::Lattice(lattice) => {
                let counts = lattice.counts();
                let before = [0, 1, 2].map(|axis| {
                    [false, true].map(|kind| {
                        running_count((0..counts[axis]).map(|at| lattice.is_damped(axis, at) == Some(kind)))
                    })
                });
                let of_batch = std::array::from_fn(|mask| {
                    let served = binding.try_region(Zone::damped(mask as u8).with(lattice.background));
                    served.map_or(Cost::default(), |region| Cost::of_batch(binding, region))
                });
                Self { counts, costs: Costs::Lattice { lattice, before, of_batch, surcharge: Surcharge::new(lattice) } }
            }
            Whole::Listed(listed) => {
                let of_batch: TiVec<RegionId, Cost> =
                    binding.program().regions.keys().map(|region| Cost::of_batch(binding, region)).collect();
                let mut before = vec![Cost::default()];
                for row in &listed.rows[..listed.rows.len() - 1] {
                    let mut total = before[before.len() - 1];
                    row.spans.batches.iter().for_each(|span| total.add(span.count as f64, of_batch[span.region]));
                    before.push(total);
                }
                Self { counts: [1, before.len() - 1, 1], costs: Costs::Rows(before) }
            }
        }
    }

    pub fn everything(&self) -> Cuboid {
        self.counts.map(|count| 0..count as isize)
    }

    pub fn is_periodic(&self, axis: usize) -> bool {
        matches!(self.costs, Costs::Lattice { lattice, .. } if lattice.is_periodic(axis))
    }

    pub fn cost(&self, cuboid: &Cuboid) -> Cost {
        let mut total = Cost::default();
        match &self.costs {
            Costs::Rows(before) => {
                total = before[cuboid[1].end as usize];
                total.add(-1.0, before[cuboid[1].start as usize]);
            }
            Costs::Lattice { before, of_batch, surcharge, .. } => {
                total.operations = surcharge.as_ref().map_or(0.0, |surcharge| surcharge.of(cuboid));
                let count = |axis: usize, kind: usize| {
                    let before = &before[axis][kind];
                    let period = self.counts[axis] as isize;
                    let up_to = |end: isize| {
                        end.div_euclid(period) as f64 * before[period as usize]
                            + before[end.rem_euclid(period) as usize]
                    };
                    up_to(cuboid[axis].end) - up_to(cuboid[axis].start)
                };
                for (mask, &each) in of_batch.iter().enumerate() {
                    total.add((0..3).map(|axis| count(axis, mask >> axis & 1)).product(), each);
                }
            }
        }
        total
    }

    /// A cuboid with so many `elements` more on each side, as far as there are any, in whole batches.
    pub fn widened(&self, owned: &Cuboid, elements: usize) -> Cuboid {
        let has_whole_lines = owned[0].len() == self.counts[0] && !self.is_periodic(0);
        let (width, spills) = match self.costs {
            Costs::Lattice { lattice, .. } => (lattice.width, lattice.spills()),
            Costs::Rows(_) => (1, false),
        };
        let along = |axis: usize, range: &Range<isize>| {
            let sites = match axis {
                0 if has_whole_lines => 0,
                0 => elements.div_ceil(width),
                // What spills reaches one batch more than a line.
                1 if has_whole_lines && spills => elements + elements.div_ceil(self.counts[0]),
                _ => elements,
            } as isize;
            let wide = range.start - sites..range.end + sites;
            let has_no_ends = self.is_periodic(axis) || axis == 0 && spills;
            if has_no_ends { wide } else { wide.start.max(0)..wide.end.min(self.counts[axis] as isize) }
        };
        [0, 1, 2].map(|axis| along(axis, &owned[axis]))
    }

    /// What is held for a round, with no more lines and planes than so many on each side.
    fn trimmed(&self, owned: &Cuboid, round: usize, below: usize, above: usize) -> Cuboid {
        let mut cuboid = self.widened(owned, round);
        for axis in [1, 2] {
            let range = &mut cuboid[axis];
            range.start = range.start.max(owned[axis].start - below as isize);
            range.end = range.end.min(owned[axis].end + above as isize);
        }
        cuboid
    }

    /// About what is in use of all that is held.
    pub fn used(&self, owned: &Cuboid, round: usize) -> Cuboid {
        self.trimmed(owned, round, round, round)
    }

    /// About what a substep computes, for the `owned` batches to be right after so many `more` of a round.
    pub fn computed(&self, owned: &Cuboid, more: usize, round: usize) -> Cuboid {
        self.trimmed(owned, round, more + 1, more)
    }
}
