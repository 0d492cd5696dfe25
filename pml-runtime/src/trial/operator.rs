//! One step of a program without inputs, on a patch: the interpreter, with the storage of a patch.

use std::borrow::Cow;

use super::patch::{Batch, LANES, NODE_VECTORS, Patch};
use super::state::State;
use crate::implicit::{Assembly, Solver};
use crate::kernel::graph::{Level, Value};
use crate::kernel::interpreter::{Interpreter, Leaves, Script};
use crate::kernel::lanes::wide::F64;
use crate::kernel::program::{
    ConstantId, Factor, FieldId, Lumped, PassId, Place, Program, Region, RegionId, TableId, TiVec,
};
use crate::model::{Model, Operand, Solve, View};
use crate::numerics::array::Array;
use crate::numerics::definitions::Evaluation;
use crate::numerics::formula::{Formula, Variable};

/// About the nanoseconds that a step takes for each point. Budgets are counted in these.
pub fn cost_per_point(model: &Model, order: usize) -> f64 {
    let all = model.equations.iter().flat_map(|equation| &equation.terms);
    let terms = all.filter(|term| matches!(term.operand, Operand::Field { .. }));
    let derivatives: usize = terms.clone().map(|term| term.weak.iter().chain(&term.slope).count()).sum();
    let continuous = model.fields.iter().filter(|field| field.continuous).count();
    // A solve takes its factors and a share of their making. That of a switch is taken to cover a tenth of the points.
    let of_solve = |solve: &Solve| solve.fields.len() as f64 * if solve.is_switched { 10.0 } else { 100.0 };
    let of_solves: f64 = model.solves.iter().map(of_solve).sum();
    0.3 * terms.count() as f64 + 0.04 * (derivatives * (order + 1)) as f64 + 1.8 * continuous as f64 + of_solves
}

/// The coefficients of a batch of elements, or of all the nodes. Those of the other place are empty.
struct Coefficients {
    /// One that is the same at every point has a single vector.
    tables: TiVec<TableId, Vec<F64>>,
    constants: TiVec<ConstantId, F64>,
}

impl Coefficients {
    /// `spread` gives all the values of an array.
    fn new(region: &Region, place: Place, evaluation: &Evaluation<'_>, spread: impl Fn(&Array) -> Vec<f64>) -> Self {
        let mut own = Self { tables: TiVec::new(), constants: TiVec::new() };
        for table in &region.tables {
            let is_here = table.coefficient.place == place;
            let values = if is_here { spread(evaluation.get(table.coefficient.value)) } else { Vec::new() };
            let vectors: &[[f64; LANES]] = values.as_chunks().0;
            let is_uniform = vectors.iter().all(|vector| *vector == vectors[0]);
            own.tables.push(vectors.iter().take(if is_uniform { 1 } else { usize::MAX }).copied().map(F64).collect());
        }
        for constant in &region.constants {
            let mut lanes = [0.0; LANES];
            if constant.place == place {
                // Those of the first point are those of all.
                lanes
                    .iter_mut()
                    .enumerate()
                    .for_each(|(lane, own)| *own = evaluation.get(constant.value).first_in(lane));
            }
            own.constants.push(F64(lanes));
        }
        own
    }
}

/// The scripts of one pass, and the solves that follow it.
struct Pass<'a> {
    points: TiVec<RegionId, Script>,
    nodes: Script,
    /// A solver is `None` if its matrix is singular.
    solves: Vec<(&'a Solve, Option<Solver>)>,
}

/// A program on a patch at one step Δt.
pub struct Operator<'a> {
    patch: &'a Patch<'a>,
    program: &'a Program,
    passes: Vec<Pass<'a>>,
    of_batches: Vec<(RegionId, Coefficients)>,
    of_nodes: Coefficients,
    interpreter: Interpreter<F64>,
    /// The sum for each field at each node. All are zero between passes.
    totals: TiVec<FieldId, Vec<f64>>,
}

/// A batch of elements, or some vectors of nodes.
struct Piece<'a> {
    program: &'a Program,
    state: &'a State,
    totals: &'a TiVec<FieldId, Vec<f64>>,
    coefficients: &'a Coefficients,
    /// `None` at the nodes.
    batch: Option<&'a Batch<'a>>,
    /// Its first vector, among those of its place.
    first: usize,
}

impl Leaves<F64> for Piece<'_> {
    fn read(&self, leaf: &Value<Factor>, into: &mut [F64]) {
        let (values, field) = match *leaf {
            Value::Level(level) => (self.state.level(level), level.field),
            Value::Total(field) => (&self.totals[field][..], field),
            _ => unreachable!("the graph of a kernel has no inputs"),
        };
        match self.batch {
            Some(batch) if self.program.fields[field].field.continuous => {
                for (vector, nodes) in into.iter_mut().zip(&batch.nodes) {
                    *vector = F64(nodes.map(|node| values[node as usize]));
                }
            }
            _ => into.iter_mut().zip(&values.as_chunks().0[self.first..]).for_each(|(vector, own)| *vector = F64(*own)),
        }
    }

    fn table(&self, table: TableId, into: &mut [F64]) {
        let first = if self.batch.is_some() { 0 } else { self.first };
        into.copy_from_slice(&self.coefficients.tables[table][first..][..into.len()]);
    }

    fn uniform_table(&self, table: TableId) -> Option<F64> {
        if let [only] = self.coefficients.tables[table][..] { Some(only) } else { None }
    }

    fn constant(&self, constant: ConstantId) -> F64 {
        self.coefficients.constants[constant]
    }
}

/// A coefficient summed over the elements around each node.
fn lumped(patch: &Patch<'_>, lumped: &Lumped, dt: f64) -> Array {
    let mut sums = vec![0.0; patch.held.len()];
    for batch in &patch.batches {
        let values = batch.sample.evaluate(&lumped.formula, dt).spread(batch.sample.points.shape);
        batch.nodes.as_flattened().iter().zip(values).for_each(|(&node, value)| sums[node as usize] += value);
    }
    Array::along(0, sums)
}

fn of_nodes(patch: &Patch<'_>, program: &Program, region: &Region, definitions: &[Formula], dt: f64) -> Coefficients {
    let lumps: Vec<Array> = program.lumped.iter().map(|own| lumped(patch, own, dt)).collect();
    let lookup = |variable| match variable {
        Variable::Lump(index) => Cow::Borrowed(&lumps[index]),
        other => Cow::Owned(Array::uniform(patch.domain.constant(other, dt))),
    };
    let spread = |array: &Array| {
        let values = array.spread([patch.held.len(), 1, 1]).into_iter().zip(&patch.held);
        values.map(|(value, &is_held)| if is_held { 0.0 } else { value }).collect()
    };
    Coefficients::new(region, Place::Nodes, &Evaluation::new(definitions, &lookup), spread)
}

fn solver(patch: &Patch<'_>, solve: &Solve, dt: f64) -> Option<Solver> {
    let mut assembly = Assembly::new(solve, dt);
    (0..patch.held.len()).filter(|&node| patch.held[node]).for_each(|node| assembly.hold(node));
    for batch in &patch.batches {
        let of_lane = |lane: usize| batch.nodes.iter().map(|nodes| nodes[lane] as usize).collect();
        assembly.add(&batch.sample, &patch.domain.rule, &(0..LANES).map(of_lane).collect::<Vec<_>>());
    }
    assembly.factorised().ok()
}

/// Without a solver the fields blow up, as they nearly do at the steps around this one.
fn take_solve(solve: &Solve, solver: Option<&Solver>, state: &mut State) {
    let mut levels: Vec<Vec<f64>> =
        solve.fields.iter().map(|&field| state.level(Level::newest(field.into())).into()).collect();
    match solver {
        Some(solver) => solver.correct_levels(&mut levels),
        None => levels.iter_mut().for_each(|level| level.fill(f64::INFINITY)),
    }
    for (&field, level) in solve.fields.iter().zip(levels) {
        state.newest_mut(field.into()).as_flattened_mut().copy_from_slice(&level);
    }
}

fn store(interpreter: &Interpreter<F64>, script: &Script, first: usize, state: &mut State) {
    for (field, id) in script.graph.newest() {
        let newest = state.newest_mut(field)[first..].iter_mut();
        newest.zip(interpreter.value(script, id)).for_each(|(stored, vector)| *stored = vector.0);
    }
}

impl<'a> Operator<'a> {
    /// Each region of the program must store every field. The last has all the dampings, and serves for all nodes.
    pub fn new(patch: &'a Patch<'a>, program: &'a Program, dt: f64) -> Self {
        let last = RegionId::from(program.regions.len() - 1);
        let pass = |pass: PassId| {
            let at_points =
                |region| Script::new(program.work_of_kernel(pass, region).points, program.size(Place::Points));
            let nodes = Script::new(program.work_of_kernel(pass, last).nodes, NODE_VECTORS);
            let solves = program.passes[pass].solves.iter().map(|solve| (solve, solver(patch, solve, dt))).collect();
            Pass { points: program.regions.keys().map(at_points).collect(), nodes, solves }
        };
        let definitions = patch.domain.definitions(program, dt);
        let of_batch = |batch: &Batch<'_>| {
            let region = program.region_for(batch.zone, false).unwrap_or(last);
            let lookup = |variable| batch.sample.variable(variable, dt);
            let evaluation = Evaluation::new(&definitions, &lookup);
            let spread = |array: &Array| array.spread(batch.sample.points.shape);
            (region, Coefficients::new(&program.regions[region], Place::Points, &evaluation, spread))
        };
        Self {
            patch,
            program,
            passes: program.passes.keys().map(pass).collect(),
            of_batches: patch.batches.iter().map(of_batch).collect(),
            of_nodes: of_nodes(patch, program, &program.regions[last], &definitions, dt),
            interpreter: Interpreter::exact(&patch.domain.rule),
            totals: vec![vec![0.0; patch.held.len()]; program.fields.len()].into(),
        }
    }

    pub fn step(&mut self, state: &mut State) {
        let Self { patch, program, passes, of_batches, of_nodes, interpreter, totals } = self;
        state.age();
        for pass in passes {
            for (index, (batch, (region, coefficients))) in patch.batches.iter().zip(&*of_batches).enumerate() {
                let script = &pass.points[*region];
                let first = index * batch.nodes.len();
                interpreter
                    .run_exactly(script, &Piece { program, state, totals, coefficients, batch: Some(batch), first });
                store(interpreter, script, first, state);
                for (field, sums) in interpreter.sums(script) {
                    let totals = &mut totals[field];
                    for (nodes, vector) in batch.nodes.iter().zip(sums) {
                        nodes.iter().zip(vector.0).for_each(|(&node, sum)| totals[node as usize] += sum);
                    }
                }
            }
            for first in (0..patch.held.len() / LANES).step_by(NODE_VECTORS) {
                let piece = Piece { program, state, totals, coefficients: of_nodes, batch: None, first };
                interpreter.run_exactly(&pass.nodes, &piece);
                store(interpreter, &pass.nodes, first, state);
            }
            pass.nodes.graph.totals().for_each(|field| totals[field].fill(0.0));
            pass.solves.iter().for_each(|(solve, solver)| take_solve(solve, solver.as_ref(), state));
        }
    }

    fn outputs(&self) -> impl Iterator<Item = &View> {
        self.program.views.iter().filter(|view| self.patch.domain.model.outputs.contains(&view.name))
    }

    /// The newest level of an output.
    fn output<'s>(view: &View, state: &'s State) -> Cow<'s, [f64]> {
        let newest = |field: usize| state.level(Level::newest(field.into()));
        if let [(field, 1.0)] = view.parts[..] {
            return newest(field).into();
        }
        let mut sums = vec![0.0; newest(view.parts[0].0).len()];
        for &(field, weight) in &view.parts {
            sums.iter_mut().zip(newest(field)).for_each(|(sum, value)| *sum += weight * value);
        }
        sums.into()
    }

    /// The root of the sum of the outputs' squares.
    pub fn size(&self, state: &State) -> f64 {
        let mut squares = F64([0.0; LANES]);
        for view in self.outputs() {
            squares =
                Self::output(view, state).as_chunks().0.iter().fold(squares, |sum, &own| sum + F64(own) * F64(own));
        }
        squares.0.iter().sum::<f64>().sqrt()
    }

    /// The point at which the outputs are largest.
    pub fn largest_at(&self, state: &State) -> Vec<f64> {
        let batches = &self.patch.batches;
        let per_batch = LANES * self.program.size(Place::Points);
        let mut largest = -1.0;
        let mut place = 0;
        for view in self.outputs() {
            let values = Self::output(view, state);
            let is_continuous = self.program.fields.raw[view.parts[0].0].field.continuous;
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
