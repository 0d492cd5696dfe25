//! The copies that fill each block's halo: from the blocks of its own rank, and in messages from the others.

use std::collections::BTreeMap;
use std::ops::Range;

use super::partition::Partition;
use crate::engine::block::Block;
use crate::engine::layout::boxed::Boxed;
use crate::engine::layout::rows::{Lane, Position, Site, contains};
use crate::engine::layout::{Arrangement, Layout, Whole};
use crate::engine::number::Number;
use crate::kernel::graph::Level;
use crate::kernel::program::{FieldId, TiVec};
use crate::ranks::{Direction, Ranks, Transfer};

/// The most values in a message, since MPI counts its bytes in 32 bits.
const LONGEST: usize = 1 << 27;

/// Some lanes of a batch of a halo, and their first original. On an unstructured mesh it is a whole row.
struct Stretch {
    site: Site,
    lanes: Range<usize>,
    original: Lane,
    /// Whether the discontinuous fields are copied too.
    has_points: bool,
}

/// Where some stretches are in the levels of each field.
type Runs = TiVec<FieldId, Vec<Range<usize>>>;

/// What one block takes from another of its rank.
struct Copy {
    /// Among the blocks of the rank.
    source: usize,
    from: Runs,
    to: Runs,
}

/// One block's part in the messages between two ranks.
struct Parcel {
    /// Among the blocks of the rank.
    block: usize,
    runs: Runs,
}

/// All that goes to another rank and comes from it. Both list it by receiving block, and then by sending block.
#[derive(Default)]
struct Border {
    sent: Vec<Parcel>,
    received: Vec<Parcel>,
}

pub struct Halos {
    /// For each block of the rank.
    copies: Vec<Vec<Copy>>,
    borders: BTreeMap<usize, Border>,
}

/// The stretches of a block's halo, by the block that owns their originals.
fn stretches(whole: &Whole, partition: &Partition, block: usize) -> BTreeMap<usize, Vec<Stretch>> {
    let [xs, ys, zs] = partition.held[block].clone();
    let owned = &partition.owned[block];
    let boxed = match whole {
        Whole::Lattice(lattice) => Some(Boxed::new(lattice.clone(), &partition.territory(block))),
        Whole::Listed(_) => None,
    };
    let mut by_owner: BTreeMap<usize, Vec<Stretch>> = BTreeMap::new();
    for (y, z) in zs.flat_map(|z| ys.clone().map(move |y| (y, z))) {
        // The last batch of a periodic line may end in images of the first.
        let is_inside = |x: isize| contains(owned, [x, y, z]) && x + 1 < owned[0].end;
        for site in xs.clone().filter(|&x| !is_inside(x)).map(|x| [x, y, z]) {
            if boxed.as_ref().is_some_and(|boxed| !boxed.uses(site)) {
                continue;
            }
            let has_points =
                boxed.as_ref().is_none_or(|boxed| boxed.needs_points_of(site, partition.round.unwrap_or(1)));
            let origins = match whole {
                Whole::Lattice(lattice) => {
                    lattice.origins(site).into_iter().map(|own| (own.lanes, own.first)).collect()
                }
                Whole::Listed(_) => vec![(0..0, Lane { site, lane: 0 })],
            };
            for (lanes, original) in origins {
                if (original.site, original.lane) != (site, lanes.start) || !contains(owned, site) {
                    by_owner.entry(partition.owner(original.site)).or_default().push(Stretch {
                        site,
                        lanes,
                        original,
                        has_points,
                    });
                }
            }
        }
    }
    by_owner
}

/// Adds a run to a list, as a part of the last if it follows on.
fn push(runs: &mut Vec<Range<usize>>, run: Range<usize>) {
    match runs.last_mut().filter(|last| last.end == run.start) {
        Some(last) => last.end = run.end,
        None => runs.push(run),
    }
}

/// Where a block has the lanes that `first` picks from each stretch.
fn runs<T: Number>(block: &Block<T>, stretches: &[Stretch], first: impl Fn(&Stretch) -> Lane) -> Runs {
    let storage = &block.discretisation.storage;
    let layout: &Layout = &block.discretisation.layout;
    let program = block.discretisation.program();
    let mut all: Runs = vec![Vec::new(); program.fields.len()].into();
    for stretch in stretches {
        let first = first(stretch);
        for (field, runs) in all.iter_mut_enumerated() {
            let Arrangement::Boxed(boxed) = &layout.arrangement else {
                let row = first.site[1] as usize;
                push(runs, storage.extent(field, &(row..row + 1)));
                continue;
            };
            if !(stretch.has_points || program.fields[field].field.continuous) {
                continue;
            }
            let Position { row, batch, lane } = boxed.position(first);
            let Some(start) = storage.start(layout, field, row, batch) else { continue };
            for point in (0..layout.size(program.fields[field].place())).step_by(layout.width) {
                push(runs, start + point + lane..start + point + lane + stretch.lanes.len());
            }
        }
    }
    all
}

fn in_halo(stretch: &Stretch) -> Lane {
    Lane { site: stretch.site, lane: stretch.lanes.start }
}

/// Copies values between two lists of runs that are equally long in all.
///
/// # Safety
/// The runs lie within their arrays and do not overlap, and no other thread writes either or reads those of `target`.
unsafe fn copy<T>(source: *const T, from: &[Range<usize>], target: *mut T, to: &[Range<usize>]) {
    let mut rest = from.iter().cloned();
    let mut open = 0..0;
    for mut run in to.iter().cloned() {
        while !run.is_empty() {
            while open.is_empty() {
                open = rest.next().expect("a halo has the fields of its originals");
            }
            let count = run.len().min(open.len());
            // SAFETY: the caller's promise.
            unsafe { target.add(run.start).copy_from_nonoverlapping(source.add(open.start), count) };
            run.start += count;
            open.start += count;
        }
    }
}

/// The levels that are to be copied: those of some steps up to one.
pub struct Written {
    pub step: i64,
    pub levels: Vec<Level>,
}

impl Written {
    fn start<T: Number>(&self, block: &Block<T>, level: Level) -> *mut T {
        block.discretisation.storage.level(level.field, self.step - level.age as i64).start()
    }

    /// Each level of each parcel, with its place in a message.
    fn message<'a, T: Number>(&self, blocks: &[Block<T>], parcels: &'a [Parcel]) -> Vec<Part<'a, T>> {
        let mut parts: Vec<Part<'a, T>> = Vec::new();
        for (parcel, &level) in parcels.iter().flat_map(|parcel| self.levels.iter().map(move |level| (parcel, level))) {
            let runs = &parcel.runs[level.field];
            let first = parts.last().map_or(0, |last| last.in_message.end);
            let in_message = first..first + runs.iter().map(Range::len).sum::<usize>();
            parts.push(Part { start: self.start(&blocks[parcel.block], level), runs, in_message });
        }
        parts
    }
}

struct Part<'a, T> {
    start: *mut T,
    runs: &'a [Range<usize>],
    in_message: Range<usize>,
}

impl Halos {
    pub fn new<T: Number>(whole: &Whole, partition: &Partition, ranks: Ranks, blocks: &[Block<T>]) -> Self {
        let own = partition.blocks_of(ranks.own());
        let mut halos = Self { copies: blocks.iter().map(|_| Vec::new()).collect(), borders: BTreeMap::new() };
        // A periodic box wraps round, and lines may spill. So only the other axes tell surely that blocks are far apart.
        let may_need_ours = |receiver: &usize| {
            let wraps =
                |axis: usize| axis == 0 || matches!(whole, Whole::Lattice(lattice) if lattice.is_periodic(axis));
            let held = &partition.held[*receiver];
            let slack = held[0].len() as isize;
            let is_near = |owned: &Range<isize>, axis: usize| {
                let slack = if axis == 1 { slack } else { 0 };
                wraps(axis) || owned.start < held[axis].end + slack && held[axis].start < owned.end + slack
            };
            own.clone().any(|sender| (0..3).all(|axis| is_near(&partition.owned[sender][axis], axis)))
        };
        // Without rounds there are no halos.
        let receivers = if partition.round.is_some() { partition.owned.len() } else { 0 };
        for receiver in (0..receivers).filter(may_need_ours) {
            for (sender, stretches) in stretches(whole, partition, receiver) {
                let parcel = |block: usize, first: fn(&Stretch) -> Lane| {
                    let block = block - own.start;
                    Parcel { block, runs: runs(&blocks[block], &stretches, first) }
                };
                let sent = own.contains(&sender).then(|| parcel(sender, |stretch| stretch.original));
                let received = own.contains(&receiver).then(|| parcel(receiver, in_halo));
                let peer = partition.rank_of(if sent.is_some() { receiver } else { sender });
                match (sent, received) {
                    (Some(from), Some(to)) => {
                        halos.copies[to.block].push(Copy { source: from.block, from: from.runs, to: to.runs })
                    }
                    (Some(sent), None) => halos.borders.entry(peer).or_default().sent.push(sent),
                    (None, Some(received)) => halos.borders.entry(peer).or_default().received.push(received),
                    (None, None) => {}
                }
            }
        }
        halos
    }

    pub fn cross_ranks(&self) -> bool {
        !self.borders.is_empty()
    }

    /// Fills the part of a block's halo that its own rank has.
    ///
    /// # Safety
    /// No thread is stepping, and no other fills this block's halo.
    pub unsafe fn fill<T: Number>(&self, blocks: &[Block<T>], block: usize, written: &Written) {
        for Copy { source, from, to } in &self.copies[block] {
            for &level in &written.levels {
                let [source, target] = [*source, block].map(|block| written.start(&blocks[block], level));
                // SAFETY: the storage gave the runs. Originals are never in a halo, which is all that threads now write.
                unsafe { copy(source, &from[level.field], target, &to[level.field]) };
            }
        }
    }

    /// Fills the parts of this rank's halos that other ranks have. Each of those must do the same.
    pub fn trade<T: Number>(&self, blocks: &mut [Block<T>], written: &Written) {
        let room = |parts: &[Part<'_, T>]| vec![T::from_f64(0.0); parts.last().map_or(0, |last| last.in_message.end)];
        let mut transfers = Vec::new();
        let mut messages = Vec::new();
        for (&peer, border) in &self.borders {
            let [sent, received] = [&border.sent, &border.received].map(|parcels| written.message(blocks, parcels));
            let [mut outgoing, mut incoming] = [room(&sent), room(&received)];
            for part in sent {
                // SAFETY: the storage gave the runs, the message has room for them, and the blocks are borrowed alone.
                unsafe { copy(part.start, part.runs, outgoing.as_mut_ptr(), &[part.in_message]) };
            }
            for (message, direction) in [(&mut incoming, Direction::Receive), (&mut outgoing, Direction::Send)] {
                // SAFETY: the messages are kept, and left alone, until the transfers are finished.
                let start = |values: &mut [T]| unsafe {
                    Transfer::start(peer, bytemuck::cast_slice_mut::<T, u8>(values), direction)
                };
                transfers.extend(message.chunks_mut(LONGEST).map(start));
            }
            messages.push((received, incoming, outgoing));
        }
        transfers.into_iter().for_each(Transfer::finish);
        for (parts, incoming, _) in messages {
            for part in parts {
                // SAFETY: as for what was sent.
                unsafe { copy(incoming.as_ptr(), &[part.in_message], part.start, part.runs) };
            }
        }
    }
}
