//! Generated kernels against the interpreter.

mod adjoint;
mod combinations;
mod compile;
mod contract;
#[path = "../shared/dice.rs"]
mod dice;
mod drawn;
mod gradients;
mod library;
mod orders;
#[path = "../shared/skewed.rs"]
mod skewed;
mod zones;

use compile::Generated;
use pml_runtime::internal::program::{Addressing, Geometry};
use pml_runtime::{
    Boundary, Damping, Kernels, Layer, Mesh, Precision, Problem, Profile, Receiver, Side, Simulation, Source, Wavelet,
};

/// Boxes that are awkward in different ways, of unit size, with a source and receivers but no materials.
fn awkward(dimension: usize) -> Vec<Problem> {
    let mesh = |[x, y, z]: [usize; 3]| match dimension {
        2 => Mesh::rectangle([0.0, 1.0], [0.0, 1.0], [x, y]),
        _ => Mesh::cuboid([0.0, 1.0], [0.0, 1.0], [0.0, 1.0], [x, y, z]),
    };
    let layer = |elements: usize| Layer::default().elements(elements).thickness(0.3).sigma(20.0);
    let problems = [
        Problem::new(mesh([1, 1, 1])).boundaries(Boundary::Neumann),
        Problem::new(mesh([1, 1, 1])).layer(layer(1)),
        Problem::new(mesh([19, 3, 2]))
            .layer(layer(2))
            .boundary(Side::XMax, Boundary::Neumann)
            .boundary(Side::YMin, Boundary::Dirichlet),
        Problem::new(mesh([16, 4, 1]))
            .layer(layer(1).profile(Damping::Constant))
            .boundary(Side::XMin, Boundary::Neumann)
            .boundary(Side::YMax, Boundary::Neumann),
        Problem::new(mesh([8, 2, 2]))
            .boundaries(Boundary::Neumann)
            .boundary(Side::YMax, Boundary::Layer)
            .layer(layer(3)),
    ];
    let at = |point: [f64; 3]| point[..dimension].to_vec();
    let equip = |problem: Problem| {
        let source = Source::new(at([0.93, 0.5, 0.7]), Wavelet::function(|t| (40.0 * t).cos() + 300.0 * t));
        problem.source(source).receiver(Receiver::new(at([1.0; 3]))).receiver(Receiver::new(at([0.4, 0.3, 0.2])))
    };
    problems.map(equip).into()
}

/// The unit square in skewed cells, which are numbered from different corners.
fn distorted(columns: usize, rows: usize) -> Mesh {
    Mesh::from_gmsh(skewed::square(columns, rows).as_bytes()).unwrap()
}

/// Those boxes, and some of them made periodic. The unstructured kernels take these, and in the plane skewed cells.
fn shapes(dimension: usize, geometry: Geometry) -> Vec<Problem> {
    let wrap = |problem: &Problem| {
        problem.clone().boundary(Side::XMin, Boundary::Periodic).boundary(Side::XMax, Boundary::Periodic)
    };
    let periodic = awkward(dimension)[1..4].iter().map(wrap).collect::<Vec<_>>();
    match geometry.addressing {
        Addressing::Lattice => [awkward(dimension), periodic].concat(),
        Addressing::List if dimension == 3 => periodic,
        Addressing::List => {
            let points = &periodic[0];
            let skewed = Problem::new(distorted(7, 5)).with_points(points.sources().into(), points.receivers().into());
            let layer = Layer::default().elements(2).thickness(0.3).sigma(20.0);
            [periodic.clone(), vec![skewed.clone().layer(layer.clone()), skewed.layer(layer.power(0.0))]].concat()
        }
    }
}

fn varying(base: f64) -> Profile {
    Profile::function(move |[x, y, z]| base * (1.0 + 0.2 * (5.0 * x + 3.0 * y - z).sin()))
}

/// The outputs everywhere and the traces, after some steps that are short enough for any order.
fn outcome(problem: &Problem, kernels: &Kernels, steps: usize) -> Vec<Vec<f64>> {
    let mut simulation = Simulation::new(problem, kernels, 0.02 / (kernels.order() as f64 + 1.0).powi(2)).unwrap();
    simulation.advance(steps).unwrap();
    let traces = simulation.traces();
    traces
        .outputs()
        .map(|name| {
            [
                simulation.field(name).unwrap().values,
                traces.get(0, name).unwrap().into(),
                traces.get(1, name).unwrap().into(),
            ]
            .concat()
        })
        .collect()
}

/// Holds the kernels of each instruction set against the interpreter.
fn assert_agree(problem: &Problem, generated: &Generated, what: &str) {
    let tolerance = if generated.precision == Precision::F64 { 1e-12 } else { 2e-5 };
    let expected = outcome(problem, &generated.each[0].1.interpreted(), 9);
    for (isa, kernels) in &generated.each {
        for (found, expected) in outcome(problem, kernels, 9).iter().zip(&expected) {
            let peak = expected.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
            let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * peak);
            let worst = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            assert!(peak > 0.0 && close, "{}, {}: {worst:e} of {peak:e} in {what}", generated.name, isa.name());
        }
    }
}
