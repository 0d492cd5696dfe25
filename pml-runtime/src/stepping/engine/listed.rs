//! The rows of any mesh: the levels of a breadth-first search through shared vertices.
//!
//! A node belongs to the last row that touches it. Within a row, batches and nodes are sorted by region, and the
//! nodes inside the elements of a batch are consecutive, so that only those on faces are gathered.

use super::layout::{Home, Row, Span};
use crate::error::{Result, Subject, refuse};
use crate::problem::domain::Domain;
use crate::problem::layer::Damping;

const NONE: u32 = u32::MAX;

/// Levels are joined until a row has this many batches, so that few lanes are empty.
const LEAST_BATCHES: usize = 4;

pub struct Listed {
    width: usize,
    pub rows: Vec<Row>,
    /// `[row][batch][lane]`.
    elements: Vec<Vec<u32>>,
    /// `[row][batch][point][lane]`, counted from the start of the row.
    pub nodes: Vec<Vec<u32>>,
    /// Each element's row, and its place in it.
    homes: Vec<[u32; 2]>,
}

/// Adds a batch to the end of some spans.
fn extend(spans: &mut Vec<Span>, region: usize, batch: usize) {
    match spans.last_mut() {
        Some(last) if last.region == region && last.first + last.count == batch => last.count += 1,
        _ => spans.push(Span { region, first: batch, count: 1 }),
    }
}

/// The levels from one element on, through those that are not yet `seen`.
fn levels(neighbours: &dyn Fn(usize) -> Vec<usize>, start: u32, seen: &mut [bool]) -> Vec<Vec<u32>> {
    seen[start as usize] = true;
    let next = |level: &Vec<u32>| {
        let reached = level.iter().flat_map(|&element| neighbours(element as usize));
        let new: Vec<u32> =
            reached.filter(|&other| !std::mem::replace(&mut seen[other], true)).map(|other| other as u32).collect();
        (!new.is_empty()).then_some(new)
    };
    std::iter::successors(Some(vec![start]), next).collect()
}

/// Rows of at least `least` elements. Each connected part is searched from a far end, which makes them short.
fn rows(neighbours: &dyn Fn(usize) -> Vec<usize>, count: usize, least: usize) -> Vec<Vec<u32>> {
    let (mut scouted, mut seen, mut rows) = (vec![false; count], vec![false; count], Vec::<Vec<u32>>::new());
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

impl Listed {
    pub fn new(domain: &Domain, width: usize, regions: [usize; 8]) -> Result<Self> {
        let (rule, dimension, count) = (&domain.rule, domain.model.dimension, domain.cells.count());
        let (order, points) = (rule.order(), rule.points(dimension));
        if domain.nodes() > 1 << 31 {
            refuse!(Subject::Mesh, "a Gmsh mesh or a periodic box may have two billion nodes at most");
        }
        let neighbours = domain.cells.neighbours();
        let own: Vec<u8> = (0..count).map(|element| domain.damped(element)).collect();
        // Where the nodes on a layer's edge are damped, the elements beside it take its kernel too.
        let dilated = |element: usize| neighbours(element).into_iter().fold(0, |mask, other| mask | own[other]);
        let masks: Vec<u8> =
            if domain.profile == Damping::Constant { (0..count).map(dilated).collect() } else { own.clone() };
        let mut members = rows(&neighbours, count, LEAST_BATCHES * width);
        drop(neighbours);

        let (mut owners, mut node_masks) = (vec![0u32; domain.nodes()], vec![0u8; domain.nodes()]);
        for (row, element) in
            (0..).zip(&members).flat_map(|(row, members)| members.iter().map(move |&element| (row, element as usize)))
        {
            for node in domain.cells.nodes(element, order) {
                (owners[node], node_masks[node]) = (row, node_masks[node] | own[element]);
            }
        }
        let inside: Vec<bool> = (0..points)
            .map(|point| (0..dimension).all(|axis| !rule.index(point, axis).is_multiple_of(order)))
            .collect();
        let (block, mut numbers) = (order.pow(dimension as u32) * width, vec![NONE; domain.nodes()]);
        let mut listed =
            Self { width, rows: Vec::new(), elements: Vec::new(), nodes: Vec::new(), homes: vec![[0; 2]; count] };
        members.push(Vec::new());
        // From the last row back, so that the nodes of the next row already have their numbers.
        for (index, members) in members.iter().enumerate().rev() {
            let (mut row, mut elements, mut starts) = (Row::default(), Vec::new(), Vec::new());
            let nodes: Vec<Vec<usize>> =
                members.iter().map(|&element| domain.cells.nodes(element as usize, order)).collect();
            let mut spare = 0;
            for mask in 0..8 {
                let mut next = row.length * block;
                let chosen: Vec<u32> =
                    members.iter().copied().filter(|&element| masks[element as usize] == mask).collect();
                for batch in chosen.chunks(width) {
                    extend(&mut row.batches, regions[mask as usize], starts.len());
                    starts.push(next);
                    next += (order - 1).pow(dimension as u32) * width;
                    elements.extend(batch.iter().copied().chain(std::iter::repeat(NONE)).take(width));
                }
                for (_, &node) in
                    nodes.iter().flat_map(|nodes| nodes.iter().enumerate()).filter(|point| !inside[point.0])
                {
                    if owners[node] as usize == index && node_masks[node] == mask && numbers[node] == NONE {
                        (numbers[node], next) = (next as u32, next + 1);
                    }
                }
                // The faces of empty lanes all lead to one spare node.
                if next > row.length * block {
                    (spare, next) = (next as u32, next + 1);
                }
                (row.length..next.div_ceil(block)).for_each(|at| extend(&mut row.blocks, regions[mask as usize], at));
                row.length = next.div_ceil(block);
            }
            let mut table = vec![spare; elements.len() * points];
            for (place, &element) in elements.iter().enumerate() {
                let (batch, lane, mut inner) = (place / width, place % width, 0..);
                let nodes = if element == NONE { Vec::new() } else { domain.cells.nodes(element as usize, order) };
                for point in 0..points {
                    table[(batch * points + point) * width + lane] = match nodes.get(point) {
                        _ if inside[point] => (starts[batch] + inner.next().unwrap_or(0) * width + lane) as u32,
                        Some(&node) if owners[node] as usize == index => numbers[node],
                        Some(&node) => numbers[node] + (row.length * block) as u32,
                        None => spare,
                    };
                }
                if element != NONE {
                    listed.homes[element as usize] = [index as u32, place as u32];
                }
            }
            listed.rows.push(row);
            listed.elements.push(elements);
            listed.nodes.push(table);
        }
        listed.rows.reverse();
        listed.elements.reverse();
        listed.nodes.reverse();
        Ok(listed)
    }

    pub fn elements(&self, row: usize, batch: usize) -> Vec<Option<usize>> {
        let lanes = &self.elements[row][batch * self.width..][..self.width];
        lanes.iter().map(|&element| (element != NONE).then_some(element as usize)).collect()
    }

    pub fn home(&self, element: usize) -> Home {
        let [row, place] = self.homes[element].map(|part| part as usize);
        Home { row, batch: place / self.width, lane: place % self.width }
    }
}
