//! One step of a scheme without inputs, on a patch: the interpreter's arithmetic, laid out to be fast.

use super::patch::{LANES, Patch, SPARE_NODE};
use super::products::{Lane, LevelId, Product, by_point, is_nodal, level_of, products};
use crate::kernel::with_wide_vectors;
use crate::model::{Equation, Model, View};
use crate::numerics::formula::Formula;
use crate::numerics::lanczos::noise;
use crate::numerics::nodal::NodalInverse;

const ZERO: Lane = [0.0; LANES];

/// About the nanoseconds that a step takes for each point. Budgets are counted in these.
pub fn cost_per_point(model: &Model, order: usize) -> f64 {
    let terms = || model.equations.iter().flat_map(|equation| &equation.terms).filter(|term| level_of(term).is_some());
    let derivatives: usize = terms().map(|term| term.weak.iter().chain(&term.slope).count()).sum();
    let continuous = model.fields.iter().filter(|field| field.continuous).count();
    0.3 * terms().count() as f64 + 0.04 * (derivatives * (order + 1)) as f64 + 1.8 * continuous as f64
}

/// A field at one level.
#[derive(Clone, Default)]
struct Level {
    /// Empty for a discontinuous field.
    nodes: Vec<f64>,
    /// `[batch][point]`. Empty for a continuous field that no element reads.
    points: Vec<Lane>,
}

impl Level {
    fn values_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        self.nodes.iter_mut().chain(self.points.as_flattened_mut())
    }

    /// Its values, each once.
    fn unknowns(&self) -> &[f64] {
        if self.nodes.is_empty() { self.points.as_flattened() } else { &self.nodes }
    }
}

/// Every level that a step reads, as `[field][age]`.
#[derive(Clone)]
pub struct State(Vec<Vec<Level>>);

impl State {
    /// Random values in every field and level.
    pub fn noise(patch: &Patch<'_>) -> Self {
        let model = &patch.domain.model;
        let mut depths = vec![1; model.fields.len()];
        let mut in_elements: Vec<bool> = model.fields.iter().map(|field| !field.continuous).collect();
        for equation in &model.equations {
            for term in &equation.terms {
                let Some(level) = level_of(term) else { continue };
                depths[level.field] = depths[level.field].max(level.age + 1);
                in_elements[level.field] |= !is_nodal(model, equation, term);
            }
        }
        let mut seed = 0;
        let mut draw = |is_zero: bool| {
            seed += 1;
            if is_zero { 0.0 } else { noise(seed) }
        };
        let mut level = |field: usize| {
            let nodes_of_points = patch.batches.iter().flat_map(|batch| &batch.nodes);
            let mut level = Level::default();
            if !model.fields[field].continuous {
                level.points = nodes_of_points.map(|nodes| nodes.map(|node| draw(node == SPARE_NODE))).collect();
                return level;
            }
            level.nodes = patch.held.iter().map(|&is_held| draw(is_held)).collect();
            if in_elements[field] {
                level.points = nodes_of_points.map(|nodes| nodes.map(|node| level.nodes[node as usize])).collect();
            }
            level
        };
        Self((0..depths.len()).map(|field| (0..depths[field]).map(|_| level(field)).collect()).collect())
    }

    fn level(&self, id: LevelId) -> &Level {
        &self.0[id.field][id.age]
    }

    pub fn scale(&mut self, factor: f64) {
        self.0.iter_mut().flatten().flat_map(Level::values_mut).for_each(|value| *value *= factor);
    }

    pub fn add(&mut self, factor: f64, other: &Self) {
        for (level, other) in self.0.iter_mut().flatten().zip(other.0.iter().flatten()) {
            let others = other.nodes.iter().chain(other.points.as_flattened());
            level.values_mut().zip(others).for_each(|(value, other)| *value += factor * other);
        }
    }
}

/// A term that is computed at the nodes.
struct NodalTerm {
    level: LevelId,
    coefficients: Vec<f64>,
}

/// How one field's newest level is found.
struct Update {
    field: usize,
    /// For each batch.
    products: Vec<Vec<Product>>,
    nodal: Vec<NodalTerm>,
}

/// Fields that are solved for together.
struct Block {
    updates: Vec<Update>,
    /// `None` for a discontinuous field.
    inverse: Option<NodalInverse>,
}

impl Block {
    fn new(patch: &Patch<'_>, equations: &[Equation], dt: f64) -> Self {
        let row = |equation: &Equation| equation.couplings.iter().map(|formula| lumped(patch, formula, dt)).collect();
        let is_continuous = patch.domain.model.fields[equations[0].field].continuous;
        Self {
            updates: equations.iter().map(|equation| Update::new(patch, equation, dt)).collect(),
            inverse: is_continuous.then(|| NodalInverse::new(equations.iter().map(row).collect(), &patch.held)),
        }
    }
}

/// A matrix that acts along one axis of an element.
struct LineMatrix {
    size: usize,
    entries: Vec<f64>,
}

impl LineMatrix {
    fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self { size, entries: (0..size * size).map(|index| entry(index / size, index % size)).collect() }
    }

    #[inline(always)]
    fn add_product(&self, axis: usize, values: &[Lane], sums: &mut [Lane]) {
        // With the size known to the compiler, a line stays in registers.
        match self.size {
            2 => self.add_product_of_size(2, axis, values, sums),
            3 => self.add_product_of_size(3, axis, values, sums),
            4 => self.add_product_of_size(4, axis, values, sums),
            5 => self.add_product_of_size(5, axis, values, sums),
            size => self.add_product_of_size(size, axis, values, sums),
        }
    }

    #[inline(always)]
    fn add_product_of_size(&self, size: usize, axis: usize, values: &[Lane], sums: &mut [Lane]) {
        let stride = size.pow(axis as u32);
        let entries = &self.entries[..size * size];
        for slab in (0..values.len()).step_by(stride * size) {
            for first in slab..slab + stride {
                for row in 0..size {
                    let mut total = sums[first + row * stride];
                    for column in 0..size {
                        total = multiply_add(
                            &[entries[row * size + column]; LANES],
                            &values[first + column * stride],
                            &total,
                        );
                    }
                    sums[first + row * stride] = total;
                }
            }
        }
    }
}

#[inline(always)]
fn multiply_add(a: &Lane, b: &Lane, addend: &Lane) -> Lane {
    let mut sum = *addend;
    for lane in 0..LANES {
        sum[lane] += a[lane] * b[lane];
    }
    sum
}

/// Room for what one batch needs on its way.
struct Scratch {
    operand: Vec<Lane>,
    slope: Vec<Lane>,
    fluxes: [Vec<Lane>; 3],
}

/// A scheme on a patch at one step Δt.
pub struct Operator<'a> {
    patch: &'a Patch<'a>,
    blocks: Vec<Block>,
    slope: LineMatrix,
    /// The derivative by parts of a flux that has no quadrature weight in it.
    weak: LineMatrix,
    /// The weight of each point of the reference element.
    weights: Vec<f64>,
    outputs: Vec<&'a View>,
}

/// A coefficient summed over the elements around each node.
fn lumped(patch: &Patch<'_>, formula: &Formula, dt: f64) -> Vec<f64> {
    let mut sums = vec![0.0; patch.held.len()];
    for batch in &patch.batches {
        let weighted = by_point(batch, &(&*batch.sample.evaluate(formula, dt) * &batch.sample.points.weight));
        for (&node, value) in batch.nodes.as_flattened().iter().zip(weighted.as_flattened()) {
            sums[node as usize] += value;
        }
    }
    sums
}

impl Update {
    fn new(patch: &Patch<'_>, equation: &Equation, dt: f64) -> Self {
        let model = &patch.domain.model;
        let mut nodal = Vec::new();
        for term in equation.terms.iter().filter(|term| is_nodal(model, equation, term)) {
            nodal.extend(
                level_of(term).map(|level| NodalTerm { level, coefficients: lumped(patch, &term.coefficient, dt) }),
            );
        }
        let products = patch.batches.iter().map(|batch| products(model, equation, batch, dt)).collect();
        Self { field: equation.field, products, nodal }
    }
}

impl<'a> Operator<'a> {
    pub fn new(patch: &'a Patch<'a>, dt: f64) -> Self {
        let model = &patch.domain.model;
        let rule = &patch.domain.rule;
        let size = rule.nodes.len();
        let weight = |point: usize| (0..model.dimension).map(|axis| rule.weights[rule.index(point, axis)]).product();
        let needed = model.needed();
        let blocks = model.blocks.iter().filter(|block| needed[model.equations[block.start].field]);
        Self {
            patch,
            blocks: blocks.map(|block| Block::new(patch, &model.equations[block.clone()], dt)).collect(),
            slope: LineMatrix::new(size, |i, j| rule.derivative[i][j]),
            weak: LineMatrix::new(size, |i, j| -rule.derivative[j][i] * rule.weights[j] / rule.weights[i]),
            weights: (0..rule.points(model.dimension)).map(weight).collect(),
            outputs: model.views.iter().filter(|view| model.outputs.contains(&view.name)).collect(),
        }
    }

    pub fn step(&self, state: &mut State) {
        let room = || vec![ZERO; self.weights.len()];
        let mut scratch = Scratch { operand: room(), slope: room(), fluxes: [room(), room(), room()] };
        let mut sums = room();
        state.0.iter_mut().for_each(|levels| levels.rotate_right(1));
        with_wide_vectors(
            #[inline(always)]
            || {
                for block in &self.blocks {
                    match &block.inverse {
                        Some(inverse) => self.solve_at_nodes(&block.updates, inverse, state, &mut scratch, &mut sums),
                        None => self.solve_at_points(&block.updates[0], state, &mut scratch),
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn solve_at_points(&self, update: &Update, state: &mut State, scratch: &mut Scratch) {
        // No term reads a level that is being solved for, so that one can leave the state meanwhile.
        let mut newest = std::mem::take(&mut state.0[update.field][0]);
        for (batch, values) in newest.points.chunks_exact_mut(self.weights.len()).enumerate() {
            self.sum(&update.products[batch], batch, state, scratch, values);
        }
        state.0[update.field][0] = newest;
    }

    #[inline(always)]
    fn solve_at_nodes(
        &self,
        updates: &[Update],
        inverse: &NodalInverse,
        state: &mut State,
        scratch: &mut Scratch,
        sums: &mut [Lane],
    ) {
        let mut sides = Vec::with_capacity(updates.len());
        for update in updates {
            let mut side = std::mem::take(&mut state.0[update.field][0].nodes);
            self.right_side(update, state, scratch, sums, &mut side);
            sides.push(side);
        }
        inverse.solve(&mut sides);
        for (update, nodes) in updates.iter().zip(sides) {
            let newest = &mut state.0[update.field][0];
            for (batch, copies) in self.patch.batches.iter().zip(newest.points.chunks_exact_mut(self.weights.len())) {
                for (copy, &node) in copies.as_flattened_mut().iter_mut().zip(batch.nodes.as_flattened()) {
                    *copy = nodes[node as usize];
                }
            }
            newest.nodes = nodes;
        }
    }

    /// Sets `side` to the right side of a continuous field's equation at each node.
    #[inline(always)]
    fn right_side(&self, update: &Update, state: &State, scratch: &mut Scratch, sums: &mut [Lane], side: &mut [f64]) {
        side.fill(0.0);
        for term in &update.nodal {
            let values = &state.level(term.level).nodes;
            for ((sum, coefficient), value) in side.iter_mut().zip(&term.coefficients).zip(values) {
                *sum -= coefficient * value;
            }
        }
        for (index, (batch, products)) in self.patch.batches.iter().zip(&update.products).enumerate() {
            if products.is_empty() {
                continue;
            }
            self.sum(products, index, state, scratch, sums);
            for ((nodes, sum), weight) in batch.nodes.iter().zip(&*sums).zip(&self.weights) {
                for lane in 0..LANES {
                    side[nodes[lane] as usize] += weight * sum[lane];
                }
            }
        }
    }

    /// Sets `sums` to the sum of some products at the points of a batch.
    #[inline(always)]
    fn sum(&self, products: &[Product], batch: usize, state: &State, scratch: &mut Scratch, sums: &mut [Lane]) {
        let points = batch * sums.len()..(batch + 1) * sums.len();
        let mut has_flux = [false; 3];
        sums.fill(ZERO);
        for product in products {
            let mut values = &state.level(product.levels[0]).points[points.clone()];
            if product.levels.len() > 1 {
                scratch.operand.copy_from_slice(values);
                for &level in &product.levels[1..] {
                    for (sum, value) in scratch.operand.iter_mut().zip(&state.level(level).points[points.clone()]) {
                        *sum = multiply_add(&[1.0; LANES], value, sum);
                    }
                }
                values = &scratch.operand;
            }
            if let Some(axis) = product.slope {
                scratch.slope.fill(ZERO);
                self.slope.add_product(axis, values, &mut scratch.slope);
                values = &scratch.slope;
            }
            let target = match product.weak {
                None => &mut *sums,
                Some(axis) => {
                    if !std::mem::replace(&mut has_flux[axis], true) {
                        scratch.fluxes[axis].fill(ZERO);
                    }
                    &mut scratch.fluxes[axis]
                }
            };
            if let [coefficient] = product.coefficient[..] {
                for (sum, value) in target.iter_mut().zip(values) {
                    *sum = multiply_add(&coefficient, value, sum);
                }
            } else {
                for ((sum, value), coefficient) in target.iter_mut().zip(values).zip(&product.coefficient) {
                    *sum = multiply_add(coefficient, value, sum);
                }
            }
        }
        for (axis, flux) in scratch.fluxes.iter().enumerate() {
            if has_flux[axis] {
                self.weak.add_product(axis, flux, sums);
            }
        }
    }

    /// The newest level of an output.
    fn output(view: &View, state: &State) -> Vec<f64> {
        let mut sums = vec![0.0; state.0[view.parts[0].0][0].unknowns().len()];
        for &(field, weight) in &view.parts {
            sums.iter_mut().zip(state.0[field][0].unknowns()).for_each(|(sum, value)| *sum += weight * value);
        }
        sums
    }

    /// The root of the sum of the outputs' squares.
    pub fn size(&self, state: &State) -> f64 {
        let mut squares = ZERO;
        for view in &self.outputs {
            let mut values = Self::output(view, state);
            values.resize(values.len().next_multiple_of(LANES), 0.0);
            squares = values.as_chunks().0.iter().fold(squares, |squares, lane| multiply_add(lane, lane, &squares));
        }
        squares.iter().sum::<f64>().sqrt()
    }

    /// The point at which the outputs are largest.
    pub fn largest_at(&self, state: &State) -> Vec<f64> {
        let batches = &self.patch.batches;
        let per_batch = LANES * self.weights.len();
        let mut largest = -1.0;
        let mut place = 0;
        for view in &self.outputs {
            let values = Self::output(view, state);
            let is_continuous = self.patch.domain.model.fields[view.parts[0].0].continuous;
            for (index, &node) in batches.iter().flat_map(|batch| batch.nodes.as_flattened()).enumerate() {
                let size = values[if is_continuous { node as usize } else { index }].abs();
                if size > largest {
                    largest = size;
                    place = index;
                }
            }
        }
        batches[place / per_batch].sample.points.coordinates(place % per_batch)
    }
}
