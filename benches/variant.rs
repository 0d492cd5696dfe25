//! A variant beside scheme B: put your own file in the first macro, and run `cargo bench --bench variant`.
#![allow(missing_docs)]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use pml_runtime::{Layer, Mesh, Problem, Profile, Simulation};

pml_macros::scheme!(mod mine, scheme = "src/bin/pml/commands/init/scheme.pml", orders = [4], meshes = [box]);
pml_macros::scheme!(mod b, scheme = "B", orders = [4], meshes = [box]);

fn compare(criterion: &mut Criterion) {
    let problem =
        Problem::new(Mesh::rectangle([0.0, 1.0], [0.0, 1.0], [1024, 1024])).layer(Layer::default().elements(4));
    let problem =
        problem.material("rho", 1.0).material("c", 1.0).initial("P", Profile::function(|[x, y, _]| 2.0 + x * y));
    let mut group = criterion.benchmark_group("variant");
    for (name, kernels) in [("mine", mine::kernels(4)), ("B", b::kernels(4))] {
        let mut simulation =
            kernels.and_then(|kernels| Simulation::with_threads(&problem, &kernels, 5e-5, 1)).expect("it is sound");
        group.sample_size(10).throughput(Throughput::Elements(64 * simulation.nodes() as u64));
        group.bench_function(name, |bencher| bencher.iter(|| simulation.advance(64).expect("the step is stable")));
    }
}

criterion_group!(benches, compare);
criterion_main!(benches);
