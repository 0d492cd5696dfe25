//! The solve of an implicit step, by a sparse factorisation that is made once.
//!
//! With G = M⁻¹ K, the explicit estimate of a [`Solve`] is (1 + G) x. Only the fields that K reads are unknowns of the
//! factorisation, and only at the nodes that K reaches. The other fields follow from those by a product.

mod assembly;
mod factors;

use rustc_hash::FxHashSet;

use crate::error::{Error, Result, Subject};
use crate::memory;
use crate::model::Solve;
use crate::problem::domain::Domain;
use crate::wording::{list, number};
use crate::zone::Zone;
pub use assembly::Assembly;
use assembly::{Entry, Operator};
use factors::{Factors, Matrix};

/// The elements that are sampled at a time.
const GROUP: usize = 32;
/// What an entry takes on its way into the matrix.
const ASSEMBLY_BYTES: f64 = 100.0;

/// How large the solves of a step are.
#[derive(Clone, Copy, Debug, Default)]
pub struct SolveSize {
    /// The unknowns of the factorisations.
    pub unknowns: usize,
    /// The entries of the factors. A step takes one product with each.
    pub entries: usize,
}

impl SolveSize {
    /// The memory of the factors.
    pub fn bytes(self) -> f64 {
        factors::ENTRY_BYTES * self.entries as f64
    }
}

/// A [`Solve`] on some mesh, at one step.
pub struct Solver {
    /// The nodes that it reads and writes, by the numbers that its assembly was given.
    pub nodes: Vec<usize>,
    /// The fields that K reads, among those of the solve. Each has one unknown at each node.
    read: Vec<usize>,
    /// `None` if K vanishes.
    factors: Option<Factors>,
    /// The rows of G for the other fields. Their columns count unknowns.
    others: Vec<Entry>,
}

/// The elements around all nodes that a solve may reach, in order.
pub fn elements_of(domain: &Domain, solve: &Solve) -> Result<Vec<usize>> {
    let all = 0..domain.cells.count();
    if !solve.is_switched {
        return Ok(all.collect());
    }
    let marks = domain.marks()?;
    Ok(all.filter(|&element| marks.near(element).meets(Zone::SWITCHES)).collect())
}

/// G on a whole domain.
fn assembled<'a>(domain: &Domain, solve: &'a Solve, dt: f64) -> Result<Assembly<'a>> {
    let all = elements_of(domain, solve)?;
    // Each term joins a point to a line of others at least, and those entries pass through several lists.
    let entries = all.len() * domain.rule.points(domain.model.dimension) * domain.rule.nodes.len() * solve.terms.len();
    memory::reserve(ASSEMBLY_BYTES * entries as f64)?;
    let mut assembly = Assembly::new(solve, dt);
    for elements in all.chunks(GROUP) {
        crate::interruption::give_way();
        let sample = domain.sample(elements)?;
        let nodes: Vec<Vec<usize>> =
            elements.iter().map(|&element| domain.cells.nodes(element, domain.rule.order())).collect();
        for (&element, nodes) in elements.iter().zip(&nodes) {
            domain.cells.fixed_points(element, &domain.rule).into_iter().for_each(|point| assembly.hold(nodes[point]));
        }
        assembly.add(&sample, &domain.rule, &nodes);
    }
    Ok(assembly)
}

/// The size of a domain's solves. Nothing is factorised.
pub fn solve_sizes(domain: &Domain, dt: f64) -> Result<SolveSize> {
    let mut size = SolveSize::default();
    for solve in &domain.model.solves {
        let (matrix, solver) = Solver::unfactorised(solve, assembled(domain, solve, dt)?.finish());
        size.unknowns += solver.read.len() * solver.nodes.len();
        size.entries += matrix.map_or(0, |matrix| matrix.entries_of_factors());
    }
    Ok(size)
}

impl Solver {
    /// On a whole domain. `names` are those of the solve's fields, for an error.
    pub fn on(domain: &Domain, solve: &Solve, names: &[&String], dt: f64) -> Result<Self> {
        assembled(domain, solve, dt)?.factorised().map_err(|cause| {
            let message = format!(
                "the implicit equations of {} cannot be solved at the step {}: {cause}",
                list(names.iter().copied()),
                number(dt)
            );
            Error::new(Subject::Step, message)
        })
    }

    /// 1 + G for the fields that K reads, and all else that a solver has.
    fn unfactorised(solve: &Solve, Operator { nodes, entries }: Operator) -> (Option<Matrix>, Self) {
        let columns: FxHashSet<usize> = solve.terms.iter().map(|term| term.column).collect();
        let read: Vec<usize> = (0..solve.fields.len()).filter(|field| columns.contains(field)).collect();
        let count = nodes.len();
        let unknown =
            |index: usize| Some(read.iter().position(|&field| field == index / count)? * count + index % count);
        let mut of_matrix: Vec<Entry> =
            (0..read.len() * count).map(|own| Entry { row: own, column: own, value: 1.0 }).collect();
        let mut others = Vec::new();
        for entry in entries {
            let column = unknown(entry.column).expect("K reads its columns");
            match unknown(entry.row) {
                Some(row) => of_matrix.push(Entry { row, column, ..entry }),
                None => others.push(Entry { column, ..entry }),
            }
        }
        let matrix = (count > 0).then(|| Matrix::new(read.len() * count, of_matrix));
        (matrix, Self { nodes, read, factors: None, others })
    }

    /// Turns the explicit estimates into the newest levels. They are laid out as `[field][node]`.
    pub fn correct(&self, values: &mut [f64]) {
        let Some(factors) = &self.factors else { return };
        let count = self.nodes.len();
        let mut unknowns: Vec<f64> =
            self.read.iter().flat_map(|field| &values[field * count..][..count]).copied().collect();
        factors.solve(&mut unknowns);
        for (field, solved) in self.read.iter().zip(unknowns.chunks(count)) {
            values[field * count..][..count].copy_from_slice(solved);
        }
        for Entry { row, column, value } in &self.others {
            values[*row] -= value * unknowns[*column];
        }
    }

    /// The same for levels that have a value at every node, by the numbers that its assembly was given.
    pub fn correct_levels(&self, levels: &mut [Vec<f64>]) {
        let mut values: Vec<f64> = levels.iter().flat_map(|level| self.nodes.iter().map(|&node| level[node])).collect();
        self.correct(&mut values);
        for (level, own) in levels.iter_mut().zip(values.chunks(self.nodes.len().max(1))) {
            self.nodes.iter().zip(own).for_each(|(&node, &value)| level[node] = value);
        }
    }
}

impl Assembly<'_> {
    /// The error says why there are no factors.
    pub fn factorised(self) -> Result<Solver, String> {
        let (matrix, solver) = Solver::unfactorised(self.solve, self.finish());
        Ok(Solver { factors: matrix.map(Factors::new).transpose()?, ..solver })
    }
}
