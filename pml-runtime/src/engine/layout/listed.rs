//! The rows of any mesh: the levels of a breadth-first search through shared vertices.
//!
//! A node belongs to the last row that touches it. Within a row, batches and nodes are sorted by region, and the
//! nodes inside the elements of a batch are consecutive, so that only those on faces are gathered.

use super::rows::{Position, Row, extend};
use crate::engine::setup::binding::Binding;
use crate::error::{Result, Subject, refuse};
use crate::kernel::program::{Place, RegionId, Zone};

/// An empty lane, or a node that has no number yet.
const NONE: u32 = u32::MAX;

/// Levels are joined until a row has this many batches, so that few lanes are empty.
const LEAST_BATCHES: usize = 4;

pub struct ListedRow {
    pub spans: Row,
    /// `[batch][lane]`.
    elements: Vec<u32>,
    /// `[batch][point][lane]`, counted from the start of the row.
    pub nodes: Vec<u32>,
}

/// An element's row, and its lane among all those of the row.
#[derive(Clone, Copy, Default)]
struct Seat {
    row: u32,
    lane: u32,
}

pub struct Listed {
    width: usize,
    pub rows: Vec<ListedRow>,
    seats: Vec<Seat>,
}

/// The levels from one element on, through those that are not yet `seen`.
fn levels(neighbours: &dyn Fn(usize) -> Vec<usize>, start: u32, seen: &mut [bool]) -> Vec<Vec<u32>> {
    seen[start as usize] = true;
    let mut levels = vec![vec![start]];
    loop {
        let reached = levels[levels.len() - 1].iter().flat_map(|&element| neighbours(element as usize));
        let new = reached.filter(|&other| !std::mem::replace(&mut seen[other], true));
        let next: Vec<u32> = new.map(|other| other as u32).collect();
        if next.is_empty() {
            return levels;
        }
        levels.push(next);
    }
}

/// Rows of at least `least` elements. Each connected part is searched from a far end, which makes them short.
fn members_of_rows(neighbours: &dyn Fn(usize) -> Vec<usize>, count: usize, least: usize) -> Vec<Vec<u32>> {
    let mut scouted = vec![false; count];
    let mut seen = vec![false; count];
    let mut rows: Vec<Vec<u32>> = Vec::new();
    for start in 0..count as u32 {
        if seen[start as usize] {
            continue;
        }
        let far = levels(neighbours, start, &mut scouted).pop().map_or(start, |level| level[0]);
        for level in levels(neighbours, far, &mut seen) {
            match rows.last_mut().filter(|row| row.len() < least) {
                Some(row) => row.extend(level),
                None => rows.push(level),
            }
        }
    }
    rows
}

/// Gives each node its number in its row.
struct Numbering<'a> {
    binding: &'a Binding,
    width: usize,
    /// Whether each point of an element is inside it, and so belongs to it alone.
    is_inside: Vec<bool>,
    /// The region of each element.
    of_elements: Vec<RegionId>,
    /// For each node: the zones of all the elements around it, its row, and its number there.
    of_nodes: Vec<Zone>,
    owners: Vec<u32>,
    numbers: Vec<u32>,
}

/// A row whose batches and nodes are laid out, but not yet joined.
#[derive(Default)]
struct Sorted {
    spans: Row,
    elements: Vec<u32>,
    /// For each batch, the first of the nodes inside its elements.
    insides: Vec<usize>,
    /// The node to which the faces of empty lanes lead.
    spare: u32,
}

impl<'a> Numbering<'a> {
    /// The numbering before its first row, and the elements of each row.
    fn new(binding: &'a Binding, width: usize) -> (Self, Vec<Vec<u32>>) {
        let domain = binding.domain();
        let order = domain.rule.order();
        let count = domain.cells.count();
        let neighbours = domain.cells.neighbours();
        let own: Vec<Zone> = (0..count).map(|element| binding.dampings(element)).collect();
        // Where the nodes on a layer's edge are damped, the elements beside it take its kernel too.
        let dilated =
            |element: usize| neighbours(element).into_iter().fold(Zone::NONE, |all, other| all.with(own[other]));
        let near = |element: usize| binding.marks().near(element);
        let dampings = |element: usize| if domain.has_damped_edges() { dilated(element) } else { own[element] };
        let of_elements = (0..count).map(|element| binding.region(dampings(element).with(near(element)))).collect();
        let members = members_of_rows(&neighbours, count, LEAST_BATCHES * width);
        drop(neighbours);

        let mut owners = vec![0; domain.nodes()];
        let mut of_nodes = vec![Zone::NONE; domain.nodes()];
        for (row, elements) in (0..).zip(&members) {
            for &element in elements {
                for node in domain.cells.nodes(element as usize, order) {
                    owners[node] = row;
                    of_nodes[node] = of_nodes[node].with(own[element as usize]).with(near(element as usize));
                }
            }
        }
        let axes = 0..domain.model.dimension;
        let is_inside = |point: usize| axes.clone().all(|axis| !domain.rule.index(point, axis).is_multiple_of(order));
        let is_inside = (0..binding.program().size(Place::Points)).map(is_inside).collect();
        let numbers = vec![NONE; domain.nodes()];
        (Self { binding, width, is_inside, of_elements, of_nodes, owners, numbers }, members)
    }

    fn block(&self) -> usize {
        self.binding.program().size(Place::Nodes) * self.width
    }

    fn nodes_of(&self, element: u32) -> Vec<usize> {
        self.binding.domain().cells.nodes(element as usize, self.binding.program().order)
    }

    /// Sorts a row's elements and nodes by region, and numbers the nodes.
    fn sort(&mut self, row: u32, members: &[u32]) -> Sorted {
        let inside_a_batch = self.is_inside.iter().filter(|&&is_inside| is_inside).count() * self.width;
        let mut on_faces = Vec::new();
        for &element in members {
            let points = self.nodes_of(element).into_iter().zip(&self.is_inside);
            on_faces.extend(
                points.filter(|&(node, &is_inside)| !is_inside && self.owners[node] == row).map(|(node, _)| node),
            );
        }
        let mut sorted = Sorted::default();
        for region in self.binding.regions() {
            let first = sorted.spans.length * self.block();
            let mut next = first;
            let chosen: Vec<u32> =
                members.iter().copied().filter(|&element| self.of_elements[element as usize] == region).collect();
            for batch in chosen.chunks(self.width) {
                extend(&mut sorted.spans.batches, region, sorted.insides.len());
                sorted.insides.push(next);
                next += inside_a_batch;
                sorted.elements.extend(batch.iter().copied().chain(std::iter::repeat(NONE)).take(self.width));
            }
            for &node in &on_faces {
                if self.numbers[node] == NONE && self.binding.region(self.of_nodes[node]) == region {
                    self.numbers[node] = next as u32;
                    next += 1;
                }
            }
            if next > first {
                sorted.spare = next as u32;
                next += 1;
            }
            let length = next.div_ceil(self.block());
            (sorted.spans.length..length).for_each(|block| extend(&mut sorted.spans.blocks, region, block));
            sorted.spans.length = length;
        }
        sorted
    }

    /// Lays out a row. The nodes of the next must have their numbers.
    fn row(&mut self, row: u32, members: &[u32]) -> ListedRow {
        let Sorted { spans, elements, insides, spare } = self.sort(row, members);
        let points = self.is_inside.len();
        let next_row = (spans.length * self.block()) as u32;
        let mut nodes = vec![spare; elements.len() * points];
        for (seat, &element) in elements.iter().enumerate() {
            let batch = seat / self.width;
            let lane = seat % self.width;
            let own = if element == NONE { Vec::new() } else { self.nodes_of(element) };
            let mut inner = insides[batch] + lane;
            for point in 0..points {
                let entry = &mut nodes[(batch * points + point) * self.width + lane];
                if self.is_inside[point] {
                    *entry = inner as u32;
                    inner += self.width;
                } else if let Some(&node) = own.get(point) {
                    *entry = self.numbers[node] + if self.owners[node] == row { 0 } else { next_row };
                }
            }
        }
        ListedRow { spans, elements, nodes }
    }
}

impl Listed {
    pub fn new(binding: &Binding, width: usize) -> Result<Self> {
        if binding.domain().nodes() > 1 << 31 {
            refuse!(Subject::Mesh, "a Gmsh mesh or a periodic box may have two billion nodes at most");
        }
        let (mut numbering, mut members) = Numbering::new(binding, width);
        members.push(Vec::new());
        let mut rows: Vec<ListedRow> =
            (0..members.len()).rev().map(|row| numbering.row(row as u32, &members[row])).collect();
        rows.reverse();

        let mut seats = vec![Seat::default(); binding.domain().cells.count()];
        for (row, listed) in (0..).zip(&rows) {
            for (lane, &element) in (0..).zip(&listed.elements).filter(|&(_, &element)| element != NONE) {
                seats[element as usize] = Seat { row, lane };
            }
        }
        Ok(Self { width, rows, seats })
    }

    pub fn elements(&self, row: usize, batch: usize) -> Vec<Option<usize>> {
        let lanes = &self.rows[row].elements[batch * self.width..][..self.width];
        lanes.iter().map(|&element| (element != NONE).then_some(element as usize)).collect()
    }

    pub fn position(&self, element: usize) -> Position {
        let Seat { row, lane } = self.seats[element];
        Position { row: row as usize, batch: lane as usize / self.width, lane: lane as usize % self.width }
    }
}
