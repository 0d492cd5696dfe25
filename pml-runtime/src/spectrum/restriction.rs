//! The problem on some of the elements, and its largest eigenvalue.

use std::collections::HashMap;

use rayon::prelude::*;

use super::pencil::{Entry, Pencil, evaluate};
use crate::error::Result;
use crate::numerics::array::Array;
use crate::numerics::formula::Formula;
use crate::numerics::lanczos::largest_eigenvalue;
use crate::problem::domain::Domain;

const LANES: usize = 8;
const MOST_ITERATIONS: usize = 400;
const TOLERANCE: f64 = 1e-4;

/// What the fields do on the nodes that the chosen elements share with the others.
#[derive(Clone, Copy, PartialEq)]
pub enum Cut {
    Free,
    Held,
}

struct Node {
    /// One of the elements around it.
    element: usize,
    /// Its point in that element.
    point: usize,
    on_dirichlet_side: bool,
    on_cut: bool,
}

impl Node {
    /// Holding the cut can only lower the eigenvalue, and freeing it can only raise it.
    fn is_free(&self, cut: Cut) -> bool {
        let held_by_cut = self.on_cut && cut == Cut::Held;
        !self.on_dirichlet_side && !held_by_cut
    }
}

/// A few elements side by side. Values are laid out as `[point][element]`.
struct Batch {
    lanes: usize,
    nodes: Vec<u32>,
    /// With the quadrature weights.
    stiffness: Vec<Entry<Vec<f64>>>,
}

/// The largest eigenvalue, and a point at which its mode is large.
pub struct Mode {
    pub eigenvalue: f64,
    pub at: Vec<f64>,
}

/// Unknowns are laid out as `[field][node]`.
pub struct Restriction<'a> {
    domain: &'a Domain,
    nodes: Vec<Node>,
    batches: Vec<Batch>,
    mass: Vec<f64>,
    extra: Vec<f64>,
}

/// Numbers the nodes of some elements from 0. Returns them, and each element's list of them.
fn number_nodes(domain: &Domain, elements: &[usize], beyond_cut: &[usize]) -> (Vec<Node>, Vec<Vec<u32>>) {
    let order = domain.rule.order();
    let mut numbers = HashMap::<usize, u32>::new();
    let mut nodes = Vec::new();
    let mut lists = Vec::new();
    for &element in elements {
        let mut list = Vec::new();
        for (point, node) in domain.cells.nodes(element, order).into_iter().enumerate() {
            list.push(*numbers.entry(node).or_insert_with(|| {
                nodes.push(Node { element, point, on_dirichlet_side: false, on_cut: false });
                nodes.len() as u32 - 1
            }));
        }
        for point in domain.cells.fixed_points(element, &domain.rule) {
            nodes[list[point] as usize].on_dirichlet_side = true;
        }
        lists.push(list);
    }
    for node in beyond_cut.iter().flat_map(|&element| domain.cells.nodes(element, order)) {
        if let Some(&number) = numbers.get(&node) {
            nodes[number as usize].on_cut = true;
        }
    }
    (nodes, lists)
}

impl<'a> Restriction<'a> {
    /// The problem on `elements`, whose neighbours outside are `beyond_cut`.
    pub fn new(domain: &'a Domain, pencil: &Pencil, elements: &[usize], beyond_cut: &[usize]) -> Result<Self> {
        let (nodes, lists) = number_nodes(domain, elements, beyond_cut);
        let unknowns = nodes.len() * pencil.mass.len();
        let mut restriction =
            Self { domain, nodes, batches: Vec::new(), mass: vec![0.0; unknowns], extra: vec![0.0; unknowns] };
        for (elements, lists) in elements.chunks(LANES).zip(lists.chunks(LANES)) {
            restriction.add_batch(pencil, elements, lists)?;
        }
        Ok(restriction)
    }

    fn add_batch(&mut self, pencil: &Pencil, elements: &[usize], lists: &[Vec<u32>]) -> Result<()> {
        let sample = self.domain.sample(elements)?;
        let weighted = |values: &Array| (values * &sample.points.weight).spread(sample.points.shape);
        let points = 0..lists[0].len();
        let nodes: Vec<u32> = points.flat_map(|point| lists.iter().map(move |list| list[point])).collect();
        let lump = |sums: &mut [f64], formulas: &[Formula]| {
            for (sums, formula) in sums.chunks_mut(self.nodes.len()).zip(formulas) {
                for (&node, value) in nodes.iter().zip(weighted(&evaluate(&sample, formula))) {
                    sums[node as usize] += value;
                }
            }
        };
        lump(&mut self.mass, &pencil.mass);
        lump(&mut self.extra, &pencil.extra);
        let entries = pencil.on_reference(&sample).into_iter();
        let stiffness = entries.map(|Entry { row, column, values }| Entry { row, column, values: weighted(&values) });
        self.batches.push(Batch { lanes: elements.len(), stiffness: stiffness.collect(), nodes });
        Ok(())
    }

    /// −K times some values, at the points of a batch, field by field.
    fn minus_stiffness(&self, batch: &Batch, values: &[f64]) -> Vec<f64> {
        let rule = &self.domain.rule;
        let dimension = self.domain.model.dimension;
        let size = batch.nodes.len();
        let fields = values.len() / self.nodes.len();

        let mut slopes = vec![0.0; fields * dimension * size];
        for (field, slopes) in values.chunks(self.nodes.len()).zip(slopes.chunks_mut(dimension * size)) {
            let at_points: Vec<f64> = batch.nodes.iter().map(|&node| field[node as usize]).collect();
            for (axis, slope) in slopes.chunks_mut(size).enumerate() {
                rule.add_slope(axis, batch.lanes, &at_points, slope);
            }
        }
        let mut fluxes = vec![0.0; slopes.len()];
        for entry in &batch.stiffness {
            let flux = &mut fluxes[entry.row * size..][..size];
            let slope = &slopes[entry.column * size..][..size];
            for ((flux, slope), coefficient) in flux.iter_mut().zip(slope).zip(&entry.values) {
                *flux += coefficient * slope;
            }
        }
        let mut result = vec![0.0; fields * size];
        for (fluxes, result) in fluxes.chunks(dimension * size).zip(result.chunks_mut(size)) {
            for (axis, flux) in fluxes.chunks(size).enumerate() {
                rule.add_weak(axis, batch.lanes, flux, result);
            }
        }
        result
    }

    /// Sets `result`, which starts at zero, to S (K + E) S times a vector. S is diagonal.
    fn apply(&self, scales: &[f64], vector: &[f64], result: &mut [f64]) {
        let values: Vec<f64> = vector.iter().zip(scales).map(|(value, scale)| value * scale).collect();
        let batches = self.batches.par_iter().with_min_len(8);
        let parts: Vec<Vec<f64>> = batches.map(|batch| self.minus_stiffness(batch, &values)).collect();
        for (batch, part) in self.batches.iter().zip(parts) {
            for (field, part) in result.chunks_mut(self.nodes.len()).zip(part.chunks(batch.nodes.len())) {
                for (&node, value) in batch.nodes.iter().zip(part) {
                    field[node as usize] -= value;
                }
            }
        }
        for (unknown, result) in result.iter_mut().enumerate() {
            *result = (*result + self.extra[unknown] * values[unknown]) * scales[unknown];
        }
    }

    pub fn highest_mode(&self, cut: Cut) -> Mode {
        // With S = M^(−1/2) the problem is an ordinary symmetric one. A node that is held gets S = 0.
        let nodes = self.nodes.iter().cycle();
        let scale = |(mass, node): (&f64, &Node)| if node.is_free(cut) { mass.sqrt().recip() } else { 0.0 };
        let scales: Vec<f64> = self.mass.iter().zip(nodes).map(scale).collect();
        let apply = |vector: &[f64], result: &mut [f64]| self.apply(&scales, vector, result);
        let found = largest_eigenvalue(scales.len(), MOST_ITERATIONS, TOLERANCE, apply);
        let node = &self.nodes[found.heaviest % self.nodes.len()];
        let at = self.domain.cells.points(&[node.element], &self.domain.rule).coordinates(node.point);
        Mode { eigenvalue: found.value, at }
    }
}
