//! What must not change a run: its threads, how it is cut into calls, a checkpoint, or its units.

use pml_runtime::{Boundary, Layer, Mesh, Precision, Problem, Receiver, Side, Simulation, Source, Subject, Wavelet};

use crate::{some, varying};

/// A problem whose lengths, times and amplitudes are in these units.
fn problem(length: f64, time: f64, amplitude: f64) -> Problem {
    Problem::new(Mesh::rectangle([0.0, length], [0.0, 4.0 * length], [7, 40]))
        .layer(Layer::default().elements(2))
        .material("rho", 2.0 * time.powi(-2))
        .material("c", length / time)
        .source(
            Source::new([0.5 * length, 2.0 * length], Wavelet::ricker(2.0 / time, 1.2 * time))
                .amplitude(amplitude * time.powi(3)),
        )
        .receiver(Receiver::new([0.2 * length, 2.3 * length]))
}

fn state(simulation: &Simulation) -> (Vec<f64>, pml_runtime::Traces) {
    (simulation.field("P").unwrap().values, simulation.traces())
}

#[test]
fn threads_calls_and_checkpoints_change_no_bit() {
    let boxed = problem(1.0, 1.0, 1.0).material("c", varying(1.0));
    let wrapped = boxed.clone().boundary(Side::XMin, Boundary::Periodic).boundary(Side::XMax, Boundary::Periodic);
    for (problem, precision) in [(&boxed, Precision::F64), (&boxed, Precision::F32), (&wrapped, Precision::F32)] {
        let kernels = some::kernels_with(1, precision).unwrap();
        let fresh = |threads: usize| Simulation::with_threads(problem, &kernels, 0.02, threads).unwrap();
        let mut single = fresh(1);
        (0..90).for_each(|_| single.step().unwrap());
        for (threads, first) in [(1, 90), (2, 37), (3, 1), (7, 64)] {
            let (mut early, mut saved) = (fresh(threads), Vec::new());
            early.advance(first).unwrap();
            early.save(&mut saved, "tag").unwrap();
            let mut late = fresh(2 * threads).restore(&saved[..], "tag").unwrap();
            late.advance(90 - first).unwrap();
            assert!(state(&late) == state(&single), "{precision:?}, {threads} threads");
        }
    }
}

#[test]
fn a_damaged_or_foreign_checkpoint_is_refused() {
    let fresh = |dt: f64| Simulation::new(&problem(1.0, 1.0, 1.0), &some::kernels(1).unwrap(), dt).unwrap();
    let (mut simulation, mut saved) = (fresh(0.02), Vec::new());
    simulation.advance(40).unwrap();
    simulation.save(&mut saved, "tag").unwrap();
    assert!(fresh(0.02).restore(&saved[..], "other").is_err() && fresh(0.01).restore(&saved[..], "tag").is_err());
    for at in (0..400).step_by(13).chain((400..saved.len()).step_by(1999)) {
        let mut flipped = saved.clone();
        flipped[at] ^= 0x55;
        for damaged in [&flipped[..], &saved[..at]] {
            assert_eq!(
                fresh(0.02).restore(damaged, "tag").err().map(|error| error.subject().clone()),
                Some(Subject::File),
                "byte {at}"
            );
        }
    }
}

#[test]
fn single_precision_serves_in_any_units_and_no_amplitude_is_a_blow_up() {
    let trace = |[length, time, amplitude]: [f64; 3], precision| {
        let mut simulation =
            Simulation::new(&problem(length, time, amplitude), &some::kernels_with(1, precision).unwrap(), 0.02 * time)
                .unwrap();
        simulation.advance(128).unwrap();
        simulation.traces().get(0, "P").unwrap().iter().map(|value| value / amplitude).collect::<Vec<f64>>()
    };
    let expected = trace([1.0; 3], Precision::F64);
    let peak = expected.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    for units in [[1e-9, 1e-17, 1e-60], [1e7, 1e4, 1e100]] {
        assert!(
            peak > 0.1 && trace(units, Precision::F32).iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-4 * peak),
            "{units:?}"
        );
    }
}

#[test]
fn a_field_that_was_eliminated_says_how_to_keep_it() {
    let simulation = Simulation::new(&problem(1.0, 1.0, 1.0), &some::kernels(1).unwrap(), 0.02).unwrap();
    assert!(simulation.field("Vx").unwrap_err().to_string().contains("`keep`"));
    assert!(simulation.field("p").unwrap_err().to_string().contains("did you mean `P`?"));
}
