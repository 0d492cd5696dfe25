//! Scheme B at Q4 on one thread: the generated kernels against the reference, and against themselves over time.
#![allow(missing_docs)]

use std::time::Instant;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use pml_runtime::{Mesh, Precision, Problem, Profile, Simulation, Source, Wavelet};

pml_macros::scheme!(mod b, scheme = "B", orders = [4], precisions = [f64, f32], meshes = [box]);

fn against_the_reference(criterion: &mut Criterion) {
    let problem =
        Problem::new(Mesh::rectangle([0.0, 256.0], [0.0, 256.0], [256, 256])).material("rho", 1.0).material("c", 1.0);
    let (problem, generated) = (
        problem.initial("P", Profile::function(|[x, y, _]| 2.0 + (x + y).sin())),
        b::kernels(4).expect("the macro made them"),
    );
    let mut group = criterion.benchmark_group("backend");
    for (name, kernels, steps) in [("reference", generated.interpreted(), 1), ("generated", generated, 64)] {
        let mut simulation = Simulation::with_threads(&problem, &kernels, 0.01, 1).expect("the problem is sound");
        group.sample_size(10).throughput(Throughput::Elements((steps * simulation.nodes()) as u64));
        group.bench_function(name, |bencher| bencher.iter(|| simulation.advance(steps).expect("the step is stable")));
    }
}

/// The slowest hundred steps of a run from rest over the median, from before the wave arrives until long after it has
/// left. Each hundred takes its best time of three runs, which sheds the machine's noise.
fn steadiness(_: &mut Criterion) {
    let problem =
        Problem::new(Mesh::rectangle([0.0, 32.0], [0.0, 32.0], [96, 96])).material("rho", 1.0).material("c", 1.0);
    let problem = problem.source(Source::new([3.0, 3.0], Wavelet::ricker(1.0, 4.0)));
    for precision in [Precision::F64, Precision::F32] {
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
        println!(
            "steady/{}: the slowest hundred steps take {:.2} times the median",
            precision.name(),
            times[59] / times[30]
        );
    }
}

criterion_group!(benches, against_the_reference, steadiness);
criterion_main!(benches);
