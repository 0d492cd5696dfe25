//! Node updates a second on one thread, for each scheme, order, region and precision.
//!
//! Pick some with a filter, as in `cargo bench --bench kernels -- B/Q4`.
#![allow(missing_docs)]

use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use pml_dsl::Scheme;
use pml_runtime::{Boundary, Kernels, Mesh, Precision, Problem, Profile, Simulation};

/// Enough for two of the deepest sweeps.
const STEPS: usize = 32;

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

fn measure(criterion: &mut Criterion, name: &str, problem: &Problem, kernels: &Kernels) {
    let fresh = || Simulation::with_threads(problem, kernels, 1e-4, 1).expect("the problem is sound");
    let (mut group, mut simulation) = (criterion.benchmark_group(name), None);
    let nodes = pml_runtime::internal::Domain::new(problem, kernels.model(), kernels.order())
        .map_or(0, |domain| domain.nodes());
    group.sample_size(10).warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
    group.throughput(Throughput::Elements((nodes * STEPS) as u64)).bench_function("steps", |bencher| {
        let simulation = simulation.get_or_insert_with(fresh);
        bencher.iter(|| simulation.advance(STEPS).expect("the step is stable"));
    });
}

fn regions(criterion: &mut Criterion) {
    for &(name, orders, kernels) in SCHEMES {
        let scheme = Scheme::library(name).expect("the library has it");
        for (&order, precision) in orders.iter().flat_map(|order| [(order, Precision::F64), (order, Precision::F32)]) {
            let kernels = kernels(order, precision).expect("the macro made them");
            for (region, sigma) in [("interior", [0.0; 3]), ("side", [0.1, 0.0, 0.0]), ("corner", [0.1; 3])] {
                let problem = problem(&scheme, if scheme.dimension() == 2 { 512 } else { 64 } / order, sigma);
                measure(criterion, &format!("{name}/Q{order}/{region}/{}", precision.name()), &problem, &kernels);
            }
        }
    }
}

criterion_group!(benches, regions);
criterion_main!(benches);
