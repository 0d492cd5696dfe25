//! The matrix G = M⁻¹ K of a solve, from its elements.

use rustc_hash::FxHashMap;

use crate::model::Solve;
use crate::numerics::nodal::inverse_of_free;
use crate::numerics::quadrature::Quadrature;
use crate::problem::sample::Sample;

/// An entry of a sparse matrix. Several in one place add up.
#[derive(Clone, Copy)]
pub struct Entry {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

/// G on the nodes that it reaches. Its rows and columns count `[field][node]`.
pub struct Operator {
    pub nodes: Vec<usize>,
    pub entries: Vec<Entry>,
}

/// An entry of K in the rows of one node.
struct Coupling {
    /// Among the fields of the solve.
    row: u16,
    column: u16,
    /// The node of its column.
    node: u32,
    value: f64,
}

struct Node {
    /// As the caller knows it.
    number: usize,
    is_held: bool,
    /// The sum of each member's presence, if the system joins two.
    presences: Option<[f64; 2]>,
    /// M, as `[row][column]`.
    mass: Vec<Vec<f64>>,
    stiffness: Vec<Coupling>,
}

/// M and K, summed over the elements so far.
pub struct Assembly<'a> {
    pub(super) solve: &'a Solve,
    dt: f64,
    places: FxHashMap<usize, u32>,
    nodes: Vec<Node>,
}

/// The slope along an axis, or else the value, that each basis function has at a point, wherever that is not zero.
fn basis_at(
    sample: &Sample<'_>,
    rule: &Quadrature,
    axis: Option<usize>,
    point: usize,
    lane: usize,
) -> Vec<(usize, f64)> {
    let Some(axis) = axis else { return vec![(point, 1.0)] };
    let points = &sample.points;
    let mut slopes = Vec::new();
    for (along, row) in points.metric.iter().enumerate() {
        let Some(metric) = &row[axis] else { continue };
        let metric = metric.at(points.shape, point * points.lanes + lane);
        let in_line = rule.index(point, along);
        let line = (point - in_line * rule.points(along)..).step_by(rule.points(along));
        slopes.extend(line.zip(&rule.derivative[in_line]).map(|(other, slope)| (other, metric * slope)));
    }
    slopes
}

impl<'a> Assembly<'a> {
    pub fn new(solve: &'a Solve, dt: f64) -> Self {
        Self { solve, dt, places: FxHashMap::default(), nodes: Vec::new() }
    }

    fn place(&mut self, number: usize) -> u32 {
        let size = self.solve.fields.len();
        *self.places.entry(number).or_insert_with(|| {
            self.nodes.push(Node {
                number,
                is_held: false,
                presences: None,
                mass: vec![vec![0.0; size]; size],
                stiffness: Vec::new(),
            });
            self.nodes.len() as u32 - 1
        })
    }

    /// Has the fields vanish at a node.
    pub fn hold(&mut self, node: usize) {
        let place = self.place(node);
        self.nodes[place as usize].is_held = true;
    }

    /// Adds some sampled elements. `nodes` is `[lane][point]`.
    pub fn add(&mut self, sample: &Sample<'_>, rule: &Quadrature, nodes: &[Vec<usize>]) {
        let (solve, dt) = (self.solve, self.dt);
        let places: Vec<Vec<u32>> =
            nodes.iter().map(|own| own.iter().map(|&node| self.place(node)).collect()).collect();
        let weighted = |formula| (&*sample.evaluate(formula, dt) * &sample.points.weight).spread(sample.points.shape);
        for (row, formulas) in solve.couplings.iter().enumerate() {
            for (column, formula) in formulas.iter().enumerate() {
                for (index, share) in weighted(formula).into_iter().enumerate() {
                    let place = places[index % nodes.len()][index / nodes.len()];
                    self.nodes[place as usize].mass[row][column] += share;
                }
            }
        }

        for (member, own) in sample.members.iter().enumerate() {
            for (index, share) in own.presence.spread(sample.points.shape).into_iter().enumerate() {
                let place = places[index % nodes.len()][index / nodes.len()];
                self.nodes[place as usize].presences.get_or_insert_default()[member] += share;
            }
        }
        let points = nodes[0].len();
        let mut block = vec![0.0; points * points];
        for alike in solve.terms.chunk_by(|a, b| (a.row, a.column) == (b.row, b.column)) {
            let coefficients: Vec<Vec<f64>> = alike.iter().map(|term| weighted(&term.coefficient)).collect();
            for (lane, places) in places.iter().enumerate() {
                for (term, coefficient) in alike.iter().zip(&coefficients) {
                    // A derivative by parts is minus the slope of what it is tested against.
                    let sign = if term.weak.is_some() { -1.0 } else { 1.0 };
                    for point in (0..points).filter(|point| coefficient[point * nodes.len() + lane] != 0.0) {
                        let weight = sign * coefficient[point * nodes.len() + lane];
                        let unknowns = basis_at(sample, rule, term.slope, point, lane);
                        for (tested, test) in basis_at(sample, rule, term.weak, point, lane) {
                            unknowns
                                .iter()
                                .for_each(|(read, own)| block[tested * points + read] += weight * test * own);
                        }
                    }
                }
                self.take_block(&mut block, places, alike[0].row, alike[0].column);
            }
        }
    }

    /// Adds the matrix of one element between two fields, and leaves zeros in its place.
    fn take_block(&mut self, block: &mut [f64], places: &[u32], row: usize, column: usize) {
        for (values, &tested) in block.chunks_mut(places.len()).zip(places) {
            for (value, &node) in values.iter_mut().zip(places).filter(|(value, _)| **value != 0.0) {
                let coupling = Coupling { row: row as u16, column: column as u16, node, value: std::mem::take(value) };
                self.nodes[tested as usize].stiffness.push(coupling);
            }
        }
    }

    pub(super) fn finish(mut self) -> Operator {
        let free_members =
            |node: &Node| [0, 1].map(|member| !node.is_held && node.presences.is_none_or(|own| own[member] > 0.0));
        let free_members: Vec<[bool; 2]> = self.nodes.iter().map(free_members).collect();
        let is_free = |place: usize, field: usize| free_members[place][self.solve.members[field]];
        let mut is_reached = vec![false; self.nodes.len()];
        for (place, node) in self.nodes.iter_mut().enumerate() {
            node.stiffness
                .retain(|own| is_free(place, own.row.into()) && is_free(own.node as usize, own.column.into()));
            is_reached[place] |= !node.stiffness.is_empty();
            node.stiffness.iter().for_each(|coupling| is_reached[coupling.node as usize] = true);
        }
        let mut operator = Operator { nodes: Vec::new(), entries: Vec::new() };
        let mut indices = Vec::new();
        for (node, is_reached) in self.nodes.iter().zip(is_reached) {
            indices.push(operator.nodes.len());
            operator.nodes.extend(is_reached.then_some(node.number));
        }

        let count = operator.nodes.len();
        for (place, node) in self.nodes.into_iter().enumerate().filter(|(_, node)| !node.stiffness.is_empty()) {
            let index = indices[place];
            for (field, weights) in inverse_of_free(node.mass, |field| is_free(place, field)).into_iter().enumerate() {
                let reaching = node.stiffness.iter().filter(|coupling| weights[usize::from(coupling.row)] != 0.0);
                operator.entries.extend(reaching.map(|coupling| Entry {
                    row: field * count + index,
                    column: usize::from(coupling.column) * count + indices[coupling.node as usize],
                    value: weights[usize::from(coupling.row)] * coupling.value,
                }));
            }
        }
        operator
    }
}
