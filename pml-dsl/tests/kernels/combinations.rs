//! Features together: any scheme of the library, with any boundary, mesh, precision, order, recorded field and gradient.
//!
//! The draws are seeded, and go on until every pair of choices that can meet has met. To add a feature, give it a list
//! of choices, a place in [`COUNTS`], and a line in [`Draw::new`]. `PML_SEED=7` makes other draws.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use pml_dsl::Scheme;
use pml_dsl::internal::counted;
use pml_runtime::internal::program::{Geometry, Metric, Program};
use pml_runtime::internal::{
    Budget, Compiled, Domain, Horizon, Inquiry, Isa, LocalSteps, Ranks, Readout, Reversal, Unknown, noise,
};
use pml_runtime::{
    Boundary, Damping, Error, Gridded, Kernels, Layer, Mesh, Precision, Problem, Profile, Receiver, Side, Simulation,
    Source, Spacing, Wavelet,
};

use crate::compile::compile;
use crate::dice::Dice;
use crate::gradients::materials;
use crate::{distorted, skewed, varying};

const STEPS: usize = 12;
/// The products of terms that a draw may take from its text to its programs. A million take about a second.
const WORK: usize = 6_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Wall {
    Layer,
    /// One whose damping jumps where it starts.
    SharpLayer,
    Free,
    Fixed,
    Periodic,
    Absorbing,
    AbsorbingBehindLayer,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Cells {
    Even,
    Graded,
    /// A box, on the kernels for elements of any shape.
    WithPointwiseMetric,
    /// A box with horizons.
    Curved,
    Distorted,
    /// Triangles or tetrahedra.
    Split,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Medium {
    Uniform,
    /// All materials but the first, so that the interior of a fluid separates.
    PartlyVarying,
    Varying,
    /// Likewise, on a grid that is finer than the elements.
    Averaged,
}

const WALLS: [Wall; 7] = [
    Wall::Layer,
    Wall::SharpLayer,
    Wall::Free,
    Wall::Fixed,
    Wall::Periodic,
    Wall::Absorbing,
    Wall::AbsorbingBehindLayer,
];
const CELLS: [Cells; 6] =
    [Cells::Even, Cells::Graded, Cells::WithPointwiseMetric, Cells::Curved, Cells::Distorted, Cells::Split];
const PRECISIONS: [Precision; 2] = [Precision::F64, Precision::F32];
const ORDERS: [usize; 5] = [1, 2, 3, 4, 5];
const MEDIA: [Medium; 4] = [Medium::Uniform, Medium::PartlyVarying, Medium::Varying, Medium::Averaged];
/// The choices of each feature but the scheme.
const COUNTS: [usize; 10] = [WALLS.len(), CELLS.len(), PRECISIONS.len(), ORDERS.len(), MEDIA.len(), 2, 2, 2, 2, 2];

/// The index of a choice for the scheme, and then for each other feature.
type Choices = [usize; COUNTS.len() + 1];

#[derive(Debug)]
struct Draw<'a> {
    scheme: &'a Scheme,
    wall: Wall,
    cells: Cells,
    precision: Precision,
    order: usize,
    medium: Medium,
    records_another_field: bool,
    has_initial_field: bool,
    has_gradient: bool,
    /// Whether the source and a receiver lie on faces that elements share.
    is_on_faces: bool,
    /// Whether the stiffest elements take local steps.
    is_local: bool,
}

impl<'a> Draw<'a> {
    fn new(library: &'a [Scheme], choices: Choices) -> Self {
        Self {
            scheme: &library[choices[0]],
            wall: WALLS[choices[1]],
            cells: CELLS[choices[2]],
            precision: PRECISIONS[choices[3]],
            order: ORDERS[choices[4]],
            medium: MEDIA[choices[5]],
            records_another_field: choices[6] == 1,
            has_initial_field: choices[7] == 1,
            has_gradient: choices[8] == 1,
            is_on_faces: choices[9] == 1,
            is_local: choices[10] == 1,
        }
    }

    fn absorbs(&self) -> bool {
        matches!(self.wall, Wall::Absorbing | Wall::AbsorbingBehindLayer)
    }

    fn is_joined(&self) -> bool {
        self.scheme.model().joint.is_some()
    }

    fn is_from_gmsh(&self) -> bool {
        matches!(self.cells, Cells::Distorted | Cells::Split)
    }

    fn is_possible(&self) -> bool {
        !(self.is_from_gmsh() && self.wall == Wall::Periodic)
            // A cube is 24 hexahedra once it is split, and the reference is slow.
            && (self.cells != Cells::Split || self.scheme.dimension() == 2 || self.order <= 2)
            && (!self.is_local || self.scheme.check_takes_local_steps().is_ok())
            // Every element of these small cubes reaches into the water.
            && !(self.is_joined() && self.is_from_gmsh() && self.scheme.dimension() == 3)
            // That point of the distorted square is not in the water.
            && !(self.is_joined() && self.is_on_faces && self.cells == Cells::Distorted)
            && (!self.absorbs() || self.scheme.boundaries().count() > 0)
    }

    fn mesh(&self) -> Mesh {
        // A line is longer than a batch of f64. In 3D the elements are few, since the reference is slow.
        let counts = if self.scheme.dimension() == 2 { &[9, 3][..] } else { &[2, 1, 1] };
        let spacing = |&count: &usize| match self.cells {
            Cells::Graded => Spacing::new([0.0, 0.3, 1.0], [1, count]),
            _ => Spacing::new([0.0, 1.0], [count]),
        };
        let mut axes: Vec<Spacing> = counts.iter().map(spacing).collect();
        let from_gmsh = |text: String| Mesh::from_gmsh(text.as_bytes()).unwrap();
        match (self.cells, self.scheme.dimension()) {
            (Cells::Distorted, 2) => return distorted(5, 4),
            (Cells::Distorted, _) => return from_gmsh(skewed::cube([2, 1, 2], 0.2, false)),
            (Cells::Split, 2) => return from_gmsh(skewed::triangles(2, 2)),
            (Cells::Split, _) => return from_gmsh(skewed::cube([1, 1, 1], 0.0, true)),
            (Cells::Curved, dimension) => {
                let top = Profile::function(|[x, y, _]| 0.9 + 0.07 * (TAU * x + 2.0 * y).sin());
                axes[dimension - 1] =
                    Spacing::between(vec![Horizon::Level(0.0), top.into()], vec![counts[dimension - 1]]);
            }
            _ => {}
        }
        Mesh::graded(axes)
    }

    /// The wall is on the high side of x, or on both. The low side of y has a layer, and the others are free.
    fn walled(&self) -> Problem {
        let layer = Layer::default().elements(1).thickness(0.3).sigma(20.0);
        let free = Problem::new(self.mesh()).boundaries(Boundary::Neumann).layer(layer.clone());
        let problem = free.boundary(Side::YMin, Boundary::Layer);
        let with_layer = |own: Layer| problem.clone().boundary(Side::XMax, Boundary::Layer).side_layer(Side::XMax, own);
        match self.wall {
            Wall::Layer => with_layer(layer),
            Wall::SharpLayer => with_layer(layer.profile(Damping::Constant)),
            Wall::AbsorbingBehindLayer => with_layer(layer.named_behind("absorbing")),
            // One holds the solid and leaves the fluid free, and the other does the opposite.
            Wall::Free if self.is_joined() => {
                problem.named_boundary(Side::XMax, "rigid").named_boundary(Side::XMin, "rigid")
            }
            Wall::Fixed if self.is_joined() => problem.named_boundary(Side::XMax, "free"),
            Wall::Free => problem,
            Wall::Fixed => problem.boundary(Side::XMax, Boundary::Dirichlet),
            Wall::Absorbing => problem.named_boundary(Side::XMax, "absorbing"),
            Wall::Periodic => problem.boundary(Side::XMin, Boundary::Periodic).boundary(Side::XMax, Boundary::Periodic),
        }
    }

    /// Two points on the last face across x.
    fn on_faces(&self) -> [[f64; 3]; 2] {
        let start = if self.cells == Cells::Graded { 0.3 } else { 0.0 };
        match self.scheme.dimension() {
            2 if self.cells == Cells::Distorted => [[0.8, 1.0, 0.0]; 2],
            _ if self.is_from_gmsh() => [[0.5, 0.0, 0.0]; 2],
            2 => [0.1, 0.04].map(|y| [1.0 - (1.0 - start) / 9.0, y, 0.0]),
            _ => [0.1, 0.04].map(|y| [1.0 - (1.0 - start) / 2.0, y, 0.6]),
        }
    }

    /// Its first material is a number, which is multiplied by `factor`.
    fn problem(&self, factor: f64) -> Problem {
        let model = self.scheme.model();
        let mut problem = self.walled();
        for (index, &(name, value)) in materials(self.scheme.name()).iter().enumerate() {
            let is_uniform = self.medium == Medium::Uniform
                || index == 0 && (self.medium == Medium::PartlyVarying || self.has_gradient);
            let value = if index == 0 { factor * value } else { value };
            let profile = match self.medium {
                _ if is_uniform => Profile::from(value),
                Medium::Averaged => rough(value, index, model.dimension),
                _ => varying(value),
            };
            problem = problem.material(name, profile);
        }
        if model.materials.iter().any(|material| material.is_switch) {
            problem = problem.material("on", Profile::function(|[x, y, _]| f64::from(x > 0.9 && y < 0.2)));
        }
        let at = |point: [f64; 3]| point[..model.dimension].to_vec();
        let [from, to] = if self.is_on_faces { self.on_faces() } else { [[0.93, 0.1, 0.6], [0.96, 0.04, 0.55]] };
        let source = |point: [f64; 3], names: &[String]| {
            let source = Source::new(at(point), Wavelet::function(|t| 1.0 - 20.0 * t));
            names.iter().zip(1..).fold(source, |source, (name, weight)| source.drives(name, weight.into()))
        };
        if self.is_joined() {
            // The water has a corner, and both its sides run into a layer.
            let vs = Profile::function(|[x, y, _]| if x > 0.501 && y < 0.33 { 0.0 } else { 0.4 + 0.1 * x });
            problem = problem.material("vs", vs).source(source(from, &model.sources[..1]));
            problem = problem.source(source([0.1, 0.9, 0.5], &model.sources[1..]));
            problem =
                problem.receiver(Receiver::new(at([0.15, 0.85, 0.55]))).receiver(Receiver::new(at([0.43, 0.36, 0.5])));
        } else {
            problem = problem.source(source(from, &model.sources));
        }
        if self.has_initial_field {
            problem = problem.initial(&model.initials[0].name, varying(3.0));
        }
        problem.receiver(Receiver::new(at(to))).receiver(Receiver::new(at([0.9, 0.2, 0.7])))
    }
}

/// A grid of noise over the unit square or cube.
fn rough(value: f64, seed: usize, dimension: usize) -> Profile {
    let axes = &[('x', 29, [0.0, 1.0]), ('y', 14, [0.0, 1.0]), ('z', 4, [0.0, 1.0])][..dimension];
    let count = axes.iter().map(|axis| axis.1).product::<usize>();
    let values = (0..count).map(|at| value * (1.0 + 0.2 * noise((seed * count + at) as u64)));
    Gridded::new(values.collect(), axes).unwrap().into()
}

/// Draws in which each choice of a feature meets each choice of every other, wherever it can.
fn every_pair(library: &[Scheme], dice: &mut Dice) -> Vec<Choices> {
    let counts: Vec<usize> = [library.len()].into_iter().chain(COUNTS).collect();
    let pairs = |choices: Choices| {
        (0..choices.len()).flat_map(move |a| (0..a).map(move |b| [(a, choices[a]), (b, choices[b])]))
    };
    // Whether a pair can meet depends on few features, so these many draws show all that can.
    let mut pool: Vec<Choices> = Vec::new();
    while pool.len() < 6000 {
        let choices =
            std::array::from_fn(|feature| dice.between(0.0, counts[feature] as f64) as usize % counts[feature]);
        pool.extend(Draw::new(library, choices).is_possible().then_some(choices));
    }
    let mut open: BTreeSet<_> = pool.iter().flat_map(|&choices| pairs(choices)).collect();
    let mut chosen = Vec::new();
    while let Some(&wanted) = open.first() {
        let with_it = pool.iter().filter(|choices| wanted.iter().all(|&(feature, choice)| choices[feature] == choice));
        let &best = with_it.max_by_key(|&&choices| pairs(choices).filter(|pair| open.contains(pair)).count()).unwrap();
        for pair in pairs(best) {
            open.remove(&pair);
        }
        chosen.push(best);
    }
    chosen
}

/// The schemes that draws have needed, by name, dimension, boundary, local steps and recorded field.
type Planned = BTreeMap<(String, usize, [bool; 2], Vec<String>), Scheme>;

struct Trial<'a> {
    draw: &'a Draw<'a>,
    scheme: Scheme,
    recorded: Vec<String>,
    dt: f64,
}

impl Trial<'_> {
    fn domain(&self, factor: f64) -> Domain {
        let of = |problem: &Problem| Domain::new(problem, self.scheme.model().clone(), self.draw.order).unwrap();
        let problem = self.draw.problem(factor);
        let mut domain = of(&problem);
        if self.draw.is_local {
            let stiffness = 0.9987 * peak(&domain.stiffnesses().unwrap());
            let steps = LocalSteps { switch: domain.model.materials.len() - 1, stiffness, limit: self.dt };
            domain = of(&problem.with_local_steps(Some(steps)));
        }
        domain.readouts = self.recorded.iter().map(|name| Readout::stored(name)).collect();
        domain
    }

    fn geometry(&self) -> Geometry {
        let own = self.domain(1.0).geometry();
        if self.draw.cells == Cells::WithPointwiseMetric { Geometry { metric: Metric::Pointwise, ..own } } else { own }
    }

    fn traces(&self, kernels: &Kernels, factor: f64) -> Vec<Vec<f64>> {
        self.traces_of(self.domain(factor), kernels)
    }

    fn traces_of(&self, domain: Domain, kernels: &Kernels) -> Vec<Vec<f64>> {
        let mut simulation = Simulation::on(domain, kernels, self.dt, 1, Ranks::ALONE).unwrap();
        simulation.advance(STEPS + simulation.trace_lag()).unwrap();
        simulation.traces().columns().iter().map(|column| column[..=STEPS].to_vec()).collect()
    }

    /// The derivative by the first material, against the reference's differences and against Born modelling.
    fn assert_gradient(&self, kernels: &Kernels, tangent: &Kernels, inquiry: Inquiry, expected: &[Vec<f64>]) {
        // Every trace counts alike. One that the wave has not reached counts for nothing.
        let of_trace = |(trace, index): (&Vec<f64>, u64)| {
            let size = if peak(trace) > 0.0 { peak(trace) } else { f64::INFINITY };
            (0..=STEPS as u64).map(|at| noise(100 * index + at) / size).collect()
        };
        let weights: Vec<Vec<f64>> = expected.iter().zip(0..).map(of_trace).collect();
        let domain = self.domain(1.0);
        let unknowns = inquiry.unknowns.clone();
        let budget = Budget { bytes: 1e12, is_chosen: true };
        let mut reversal =
            Reversal::new(domain.clone(), kernels, self.dt, 1, Ranks::ALONE, inquiry.into(), budget).unwrap();
        reversal.run_forward::<Error>(&domain, STEPS, &mut |_| Ok(())).unwrap();
        let found = reversal.run_backward::<Error>(&weights, &mut |_| Ok(())).unwrap();
        let mut by_values = [vec![0.0]];
        found.at_points.add_to_values(&domain, &unknowns, &mut by_values).unwrap();
        let value = materials(self.scheme.name())[0].1;
        let derived = by_values[0][0] * value;

        let weighted =
            |traces: Vec<Vec<f64>>| -> f64 { traces.concat().iter().zip(weights.concat()).map(|(a, b)| a * b).sum() };
        let born = weighted(self.traces_of(domain.in_direction(&[(unknowns[0].clone(), vec![value])]), tangent));
        let allowed = if self.draw.precision == Precision::F64 { 1e-10 } else { 1e-3 };
        assert!((derived - born).abs() < allowed * (1.0 + born.abs()), "{derived}, and Born {born}: {:?}", self.draw);

        let misfit = |factor: f64| weighted(self.traces(&kernels.interpreted(), factor));
        let differenced = (misfit(1.0 + 1e-4) - misfit(1.0 - 1e-4)) / 2e-4;
        let allowed = if self.draw.precision == Precision::F64 { 1e-6 } else { 1e-3 };
        assert!(
            (derived - differenced).abs() < allowed * (1.0 + differenced.abs()),
            "{derived}, not {differenced}: {:?}",
            self.draw
        );
    }
}

fn peak(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |peak, value| value.abs().max(peak))
}

fn try_draw(draw: &Draw<'_>, dice: &mut Dice, planned: &mut Planned, code: &dyn Fn(Program, Precision) -> Compiled) {
    let model = draw.scheme.model();
    let mut recorded = model.outputs.clone();
    let mut kept = Vec::new();
    if draw.records_another_field {
        let is_of_system = |parts: &[(usize, f64)]| !model.fields[parts[0].0].is_stage;
        let others = model.views.iter().filter(|view| is_of_system(&view.parts) && !recorded.contains(&view.name));
        let others: Vec<&String> = others.map(|view| &view.name).collect();
        kept.push(dice.pick(&others).clone());
        recorded.extend(kept.clone());
    }
    let (scheme, of_plans) = counted(|| {
        let plan = || {
            let plain =
                draw.scheme.keeping(&kept).unwrap().with_boundaries(draw.absorbs().then_some("absorbing")).unwrap();
            if draw.is_local { plain.with_local_steps(3).unwrap() } else { plain }
        };
        planned
            .entry((draw.scheme.name().into(), model.dimension, [draw.absorbs(), draw.is_local], kept.clone()))
            .or_insert_with(plan)
            .clone()
    });
    let trial = Trial { draw, scheme, recorded, dt: 0.01 / (draw.order as f64 + 1.0).powi(2) };
    let (program, of_program) = counted(|| trial.scheme.program(draw.order, trial.geometry()).unwrap());
    assert!(of_plans + of_program < WORK, "{of_plans} + {of_program} products of terms: {draw:?}");

    let kernels = Kernels::new(trial.scheme.model().clone(), draw.order, vec![code(program, draw.precision)]).unwrap();
    let expected = trial.traces(&kernels.interpreted(), 1.0);
    let allowed = if draw.precision == Precision::F64 { 1e-11 } else { 1e-4 };
    // The receivers of each field are held against the greatest of their peaks.
    for (index, (found, own)) in trial.traces(&kernels, 1.0).iter().zip(&expected).enumerate() {
        let of_its_field = expected.iter().skip(index % trial.recorded.len()).step_by(trial.recorded.len());
        let size = of_its_field.map(|trace| peak(trace)).fold(0.0, f64::max);
        // One that is zero by its equations gets the round-off of the others.
        let size = if size == 0.0 && index > 0 { 1e-3 * peak(&expected[0]) } else { size };
        let errors: Vec<f64> = found.iter().zip(own).map(|(a, b)| a - b).collect();
        let is_close = errors.iter().all(|error| error.abs() <= allowed * size);
        assert!(
            is_close && (size > 0.0 || index > 0),
            "{:e} of {size:e} in trace {index} of {:?}: {draw:?}",
            peak(&errors),
            trial.recorded
        );
    }

    if draw.has_gradient {
        let domain = trial.domain(1.0);
        let unknown = Unknown::named(&domain, materials(draw.scheme.name())[0].0, &[]).unwrap();
        let varied: Vec<usize> = unknown.dependants(&domain);
        let (adjoint, of_adjoint) = counted(|| trial.scheme.adjoint(draw.order, trial.geometry(), &varied).unwrap());
        assert!(of_adjoint < WORK, "{of_adjoint} products of terms in the adjoint: {draw:?}");
        let compiled = code(adjoint.program.clone(), draw.precision);
        let tangent = code(trial.scheme.tangent(draw.order, trial.geometry(), &varied).unwrap(), draw.precision);
        trial.assert_gradient(
            &kernels,
            &Kernels::new(trial.scheme.model().clone(), draw.order, vec![tangent]).unwrap(),
            Inquiry { adjoint, compiled, unknowns: vec![unknown], by_wavelets: false },
            &expected,
        );
    }
}

/// One in so many of the draws.
fn try_draws(every: usize, code: &dyn Fn(Program, Precision) -> Compiled) {
    let mut library: Vec<Scheme> =
        pml_dsl::internal::library().iter().map(|(name, _)| Scheme::library(name).unwrap()).collect();
    let in_space =
        ["Cpml", "B4", "RK4", "Viscoacoustic", "Anisotropic", "FluidSolid"].map(|name| Scheme::library(name).unwrap());
    library.extend(in_space.map(|scheme| scheme.in_dimension(3).unwrap()));
    let midpoint = "method m { K = F(U + Δt/2 K); U[+1] = U + Δt K }\nscheme Midpoint of split_acoustic by m {}";
    library.extend(crate::zones::switched().iter().chain([&midpoint.into()]).map(|text| Scheme::parse(text).unwrap()));
    let mut dice = Dice::new(std::env::var("PML_SEED").map_or(0, |seed| seed.parse().unwrap()));
    let mut planned = Planned::new();
    let mut failed = Vec::new();
    for choices in every_pair(&library, &mut dice).into_iter().step_by(every) {
        let draw = Draw::new(&library, choices);
        // What the failures have in common says more than the first of them.
        if catch_unwind(AssertUnwindSafe(|| try_draw(&draw, &mut dice, &mut planned, code))).is_err() {
            failed.push(format!("{draw:?}"));
        }
    }
    assert!(failed.is_empty(), "{}", failed.join("\n"));
}

fn interpreted(program: Program, precision: Precision) -> Compiled {
    Compiled::interpreted(Arc::new(program), precision).unwrap()
}

#[test]
fn some_pairs_of_features_on_the_interpreter() {
    try_draws(25, &interpreted);
}

#[test]
#[ignore = "exhaustive"]
fn every_pair_of_features_on_the_interpreter() {
    try_draws(1, &interpreted);
}

#[test]
#[ignore = "exhaustive"]
fn some_of_those_on_generated_kernels_that_check_their_bounds() {
    try_draws(6, &|program, precision| compile(program, Isa::Checked, precision));
}
