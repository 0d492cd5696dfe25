//! The solves of an implicit step, between its passes.
//!
//! Every rank gathers the same estimates and takes the whole solve, so no cut of the mesh changes a bit. The result goes to
//! every copy of a node, which leaves the halos as fresh as they were.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Engine;
use super::layout::rows::BatchAt;
use super::number::Number;
use super::sweep::Steps;
use crate::error::Result;
use crate::implicit::{Solver, elements_of};
use crate::kernel::program::{FieldId, PassId};
use crate::model::Solve;

/// Where one of a solver's values lies in a block's level.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Link {
    offset: usize,
    value: usize,
}

/// What joins a solver to one block.
struct Links {
    /// For each field: the values that this block answers for, and all that it holds.
    read: Vec<Vec<Link>>,
    written: Vec<Vec<Link>>,
    /// The batches that hold those. A solve reaches them all at once.
    reached: Vec<BatchAt>,
}

/// A solve, ready for the blocks of an engine.
pub struct Solving {
    after: PassId,
    fields: Vec<FieldId>,
    solver: Solver,
    links: Vec<Links>,
}

impl<T: Number> Engine<T> {
    fn solving(&self, after: PassId, solve: &Solve) -> Result<Solving> {
        let domain = self.ground.binding.domain();
        let fields: Vec<FieldId> = solve.fields.iter().map(|&field| field.into()).collect();
        let names: Vec<&String> = fields.iter().map(|&field| &self.program().fields[field].field.name).collect();
        let solver = Solver::on(domain, solve, &names, self.ground.dt)?;
        let indices: FxHashMap<usize, usize> = solver.nodes.iter().copied().zip(0..).collect();
        let empty = || Links {
            read: vec![Vec::new(); fields.len()],
            written: vec![Vec::new(); fields.len()],
            reached: Vec::new(),
        };
        let mut links: Vec<Links> = self.blocks.iter().map(|_| empty()).collect();

        let mut is_answered = vec![false; indices.len()];
        for element in elements_of(domain, solve)? {
            let nodes = domain.cells.nodes(element, domain.rule.order());
            let own = nodes.iter().enumerate().filter_map(|(point, node)| Some((point, *indices.get(node)?)));
            let points: Vec<(usize, usize)> = own.collect();
            // The first element at a node answers for it.
            let firsts: Vec<(usize, usize)> = points
                .iter()
                .copied()
                .filter(|&(_, index)| !std::mem::replace(&mut is_answered[index], true))
                .collect();
            if points.is_empty() {
                continue;
            }
            for (number, (block, links)) in self.blocks.iter().zip(&mut links).enumerate() {
                let (storage, layout) = (&block.discretisation.storage, &block.discretisation.layout);
                let add = |lists: &mut [Vec<Link>], position, points: &[(usize, usize)]| {
                    for (rank, (list, &field)) in lists.iter_mut().zip(&fields).enumerate() {
                        let offsets = storage.offsets(layout, field, position);
                        let link = |&(point, index): &(usize, usize)| {
                            Some(Link { offset: offsets[point]?, value: rank * indices.len() + index })
                        };
                        list.extend(points.iter().filter_map(link));
                    }
                };
                if self.block_of(element) == Some(number) {
                    add(&mut links.read, layout.position(element), &firsts);
                }
                for image in layout.images(element) {
                    add(&mut links.written, image, &points);
                    links.reached.push(BatchAt { row: image.row, batch: image.batch });
                }
            }
        }
        for list in links.iter_mut().flat_map(|own| own.read.iter_mut().chain(&mut own.written)) {
            list.sort_unstable();
            list.dedup();
        }
        Ok(Solving { after, fields, solver, links })
    }

    /// Factorises each solve of the program.
    pub(super) fn solvings(&self) -> Result<Vec<Solving>> {
        let passes = self.program().passes.iter_enumerated();
        passes.flat_map(|(id, pass)| pass.solves.iter().map(move |solve| self.solving(id, solve))).collect()
    }

    /// Keeps the batches that the solves reach from being skipped.
    pub(super) fn wake_solved(&self) {
        for (block, links) in self.solvings.iter().flat_map(|solving| self.blocks.iter().zip(&solving.links)) {
            let mut activity = block.activity();
            links.reached.iter().for_each(|at| activity.make_loud(at.row, at.batch));
        }
    }

    fn solve(&mut self, pass: PassId, step: i64) {
        for solving in self.solvings.iter().filter(|solving| solving.after == pass) {
            let units: Vec<f64> = solving.fields.iter().map(|&field| self.ground.units.of_field(field)).collect();
            let mut values = vec![0.0; solving.fields.len() * solving.solver.nodes.len()];
            for (block, links) in self.blocks.iter().zip(&solving.links) {
                for ((&field, links), unit) in solving.fields.iter().zip(&links.read).zip(&units) {
                    let level = block.discretisation.storage.level(field, step).all();
                    // Adding zero turns −0 into 0, as the sum over the ranks does.
                    links.iter().for_each(|link| values[link.value] = level[link.offset].into() * unit + 0.0);
                }
            }
            self.ranks.sum(&mut values);
            solving.solver.correct(&mut values);
            for (block, links) in self.blocks.iter_mut().zip(&solving.links) {
                for ((&field, links), unit) in solving.fields.iter().zip(&links.written).zip(&units) {
                    let level = block.discretisation.storage.level_mut(field, step).all_mut();
                    links.iter().for_each(|link| level[link.offset] = T::flushed(values[link.value] / unit));
                }
            }
        }
    }

    /// Takes some substeps, each with the solves that follow it.
    pub(super) fn take_and_solve(&mut self, steps: &Steps<'_>, substeps: Range<usize>) -> Result<()> {
        let passes = self.program().passes.len();
        let mut first = substeps.start;
        for number in substeps.clone() {
            let pass = PassId::from(number % passes);
            if self.solvings.iter().any(|solving| solving.after == pass) {
                self.take(steps, first..number + 1)?;
                self.solve(pass, steps.first + (number / passes) as i64);
                first = number + 1;
            }
        }
        self.take(steps, first..substeps.end)
    }
}
