//! Node updates a second on one thread, for each scheme, order, region and precision; and the interpreter's.
//!
//! Pick some with a filter, as in `cargo bench --bench kernels -- B/Q4`.
#![allow(missing_docs)]

use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use pml_dsl::Scheme;
use pml_runtime::{Boundary, Kernels, Mesh, Precision, Problem, Profile, Simulation, Source, Wavelet};

type Generated = fn(usize, Precision) -> pml_runtime::Result<Kernels>;

macro_rules! schemes {
    ($($module:ident $name:literal [$($order:literal),+];)+) => {
        $(pml_macros::scheme!(mod $module, scheme = $name, orders = [$($order),+], precisions = [f64, f32], meshes = [box]);)+
        const SCHEMES: &[(&str, &[usize], Generated)] = &[$(($name, &[$($order),+], $module::kernels_with)),+];
    };
}

schemes! {
    b "B" [1, 2, 4, 8];
    a "A" [4];
    leapfrog "Leapfrog" [4];
    split "Split" [4];
    grote_sim "GroteSim" [4];
    cfs "Cfs" [4];
    b3 "B3" [4];
    maxwell "MaxwellTE" [4];
    elastic "Elastic" [4];
    advected "Advected" [4];
}

/// A box that is all one region, with a field that is non-zero everywhere.
fn problem(scheme: &Scheme, elements: usize, sigma: [f64; 3]) -> Problem {
    let (side, model) = ([0.0, elements as f64], scheme.model());
    let mesh = if scheme.dimension() == 2 {
        Mesh::rectangle(side, side, [elements; 2])
    } else {
        Mesh::cuboid(side, side, side, [elements; 3])
    };
    let problem = Problem::new(mesh).boundaries(Boundary::Dirichlet).damping_everywhere(sigma);
    let given = model.materials.iter().filter(|material| !material.defined);
    let problem =
        given.fold(problem, |problem, material| problem.material(&material.name, material.typical.unwrap_or(1.0)));
    problem.initial(&model.outputs[0], Profile::function(|[x, y, z]| 2.0 + (x + 2.0 * y + z).sin()))
}

fn measure(criterion: &mut Criterion, name: &str, problem: &Problem, kernels: &Kernels, steps: usize) {
    let fresh = || Simulation::with_threads(problem, kernels, 1e-4, 1).expect("the problem is sound");
    let (mut group, mut simulation) = (criterion.benchmark_group(name), None);
    let nodes = pml_runtime::internal::Domain::new(problem, kernels.model(), kernels.order())
        .map_or(0, |domain| domain.nodes());
    group.sample_size(10).warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
    group.throughput(Throughput::Elements((nodes * steps) as u64)).bench_function("steps", |bencher| {
        let simulation = simulation.get_or_insert_with(fresh);
        bencher.iter(|| simulation.advance(steps).expect("the step is stable"));
    });
}

fn regions(criterion: &mut Criterion) {
    for &(name, orders, kernels) in SCHEMES {
        let scheme = Scheme::library(name).expect("the library has it");
        for (&order, precision) in orders.iter().flat_map(|order| [(order, Precision::F64), (order, Precision::F32)]) {
            let kernels = kernels(order, precision).expect("the macro made them");
            for (region, sigma) in [("interior", [0.0; 3]), ("side", [0.1, 0.0, 0.0]), ("corner", [0.1; 3])] {
                let problem = problem(&scheme, if scheme.dimension() == 2 { 512 } else { 64 } / order, sigma);
                measure(criterion, &format!("{name}/Q{order}/{region}/{}", precision.name()), &problem, &kernels, 32);
            }
        }
    }
}

/// Scheme B at Q4 on 256 × 256 elements with its layer.
fn against_the_interpreter(criterion: &mut Criterion) {
    let problem =
        problem(&Scheme::library("B").expect("the library has it"), 256, [0.0; 3]).boundaries(Boundary::Layer);
    let kernels = b::kernels(4).expect("the macro made them");
    measure(criterion, "backend/generated", &problem, &kernels, 32);
    measure(criterion, "backend/interpreter", &problem, &kernels.interpreted(), 1);
}

/// The slowest hundred steps of a run from rest over the median, from before the wave arrives until long after it has
/// left. Each hundred takes its best time of three runs, which sheds the machine's noise.
fn steadiness(_: &mut Criterion) {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let problem = Problem::new(Mesh::rectangle([0.0, 32.0], [0.0, 32.0], [96, 96])).material("rho", 1.0).material("c", 1.0);
    let problem = problem.source(Source::new([3.0, 3.0], Wavelet::ricker(1.0, 4.0)));
    for precision in [Precision::F64, Precision::F32].into_iter().filter(|_| filter.as_ref().is_none_or(|f| f.contains("steady"))) {
        let (kernels, mut times) = (b::kernels_with(4, precision).expect("the macro made them"), [f64::INFINITY; 60]);
        for _ in 0..3 {
            let mut simulation = Simulation::with_threads(&problem, &kernels, 0.034, 1).expect("the problem is sound");
            for time in &mut times {
                let start = Instant::now();
                simulation.advance(100).expect("the step is stable");
                *time = time.min(start.elapsed().as_secs_f64());
            }
        }
        times.sort_by(f64::total_cmp);
        println!("steady/{}: the slowest hundred steps take {:.2} times the median", precision.name(), times[59] / times[30]);
    }
}

criterion_group!(benches, regions, against_the_interpreter, steadiness);
criterion_main!(benches);
