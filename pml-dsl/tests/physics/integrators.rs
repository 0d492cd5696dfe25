//! Schemes with stages, methods and stretches: what `check` claims, against known figures and against runs.

use std::path::Path;

use pml_dsl::Verdict::{Restricted, Stable, Unstable};
use pml_dsl::{Cause, Conditions, Scheme, Stability};
use pml_runtime::internal::{material_values, parameters};
use pml_runtime::{Boundary, Layer, Mesh, Problem, Profile, Receiver, Simulation, Source, Wavelet};

/// One of the library's, or of `schemes/`.
fn named(name: &str) -> Scheme {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/physics/schemes");
    Scheme::load(name, |path| std::fs::read_to_string(folder.join(path))).unwrap()
}

fn checked(scheme: &Scheme) -> Stability {
    scheme.stability(&Conditions::new(1)).unwrap()
}

fn with_typical_materials(scheme: &Scheme, problem: Problem) -> Problem {
    let model = scheme.model();
    let (values, typical) = material_values(model, &parameters(model, &[]).unwrap(), &[]).unwrap();
    typical.into_iter().fold(problem, |problem, index| problem.material(&model.materials[index].name, values[index]))
}

/// Every output at the first receiver, at each `stride`-th level but the last.
fn samples(scheme: &Scheme, problem: &Problem, order: usize, dt: f64, steps: usize, stride: usize) -> Vec<f64> {
    let mut simulation = Simulation::new(problem, &scheme.interpreter(order).unwrap(), dt).unwrap();
    simulation.advance(steps).unwrap();
    let traces = simulation.traces();
    traces.outputs().flat_map(|name| traces.get(0, name).unwrap()[..steps].iter().step_by(stride)).copied().collect()
}

fn distance(first: &[f64], second: &[f64]) -> f64 {
    assert_eq!(first.len(), second.len());
    first.iter().zip(second).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

fn peak(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |peak, value| value.abs().max(peak))
}

fn closed_box(scheme: &Scheme) -> Problem {
    let side = [0.0, 4.0];
    let mesh = match scheme.dimension() {
        2 => Mesh::rectangle(side, side, [2, 2]),
        _ => Mesh::cuboid(side, side, side, [1, 1, 1]),
    };
    let problem = Problem::new(mesh).boundaries(Boundary::Neumann);
    with_typical_materials(scheme, problem.receiver(Receiver::new(&[2.3, 1.1, 1.7][..scheme.dimension()])))
}

/// The order that three runs show, each with half the step of the last.
fn order_shown(scheme: &Scheme, problem: &Problem) -> f64 {
    let [coarse, middle, fine] =
        [1, 2, 4].map(|times| samples(scheme, problem, 2, 0.02 / times as f64, 200 * times, times));
    (distance(&coarse, &middle) / distance(&middle, &fine)).log2()
}

fn assert_shows_its_orders(scheme: &Scheme) {
    let claimed = scheme.accuracy(&[]).unwrap();
    let source = Source::new(&[1.2, 1.5, 1.3][..scheme.dimension()], Wavelet::ricker(0.8, 2.2));
    let problem = closed_box(scheme).source(source);
    for (sigma, claimed) in [([2.5, 0.9, 0.4], claimed[0]), ([0.0; 3], claimed[1])] {
        let shown = order_shown(scheme, &problem.clone().damping_everywhere(sigma));
        assert!((shown - f64::from(claimed)).abs() < 0.25, "{} with {sigma:?}: {shown} for {claimed}", scheme.name());
    }
}

#[test]
fn every_library_scheme_shows_the_orders_that_check_claims() {
    for (name, _) in pml_dsl::internal::library() {
        // The orders of an interface are shown on a case that has one, among the command's tests.
        let scheme = named(&name);
        if scheme.model().joint.is_none() {
            assert_shows_its_orders(&scheme);
        }
    }
}

#[test]
fn schemes_from_the_literature_have_their_published_orders() {
    for (file, orders) in [
        ("adams", [3, 3]),
        ("biot", [2, 2]),
        ("correia", [2, 2]),
        ("cpml", [1, 2]),
        ("dablain", [4, 4]),
        ("drude", [2, 2]),
        ("ghrist", [3, 3]),
        ("newmark", [2, 2]),
        ("rk4_by_hand", [4, 4]),
        ("shu_osher", [3, 3]),
        ("yoshida", [4, 4]),
    ] {
        let scheme = named(&format!("{file}.pml"));
        assert_eq!(scheme.accuracy(&[]).unwrap(), orders, "{file}");
        assert_shows_its_orders(&scheme);
    }
}

#[test]
fn an_initial_field_keeps_the_order_of_a_method_with_one_step() {
    for name in ["yoshida.pml", "RK4", "LowStorage"] {
        let scheme = named(name);
        let problem = closed_box(&scheme).initial("P", Profile::function(|[x, y, _]| (x + 0.3 * y).cos()));
        let shown = order_shown(&scheme, &problem);
        assert!((shown - 4.0).abs() < 0.25, "{name}: {shown}");
    }
}

#[test]
fn which_integrators_keep_their_step_in_the_layer() {
    let dampings = [[0.0, 0.0], [25.0, 0.0], [25.0, 25.0], [500.0, 0.0]];
    for (name, limits, orders, in_layer) in [
        ("RK4", [0.5, 0.1108, 0.1101, 0.00557], [4, 4], Restricted),
        ("Strang", [0.5, 0.5, 0.593, 0.5], [2, 4], Stable),
        // A corner outdamps the growth of short waves until 32 (32 Δt²/12 − 1) = σ².
        ("B4", [0.6124, 0.6124, 2.775, 0.6124], [2, 4], Stable),
    ] {
        for ([x, y], expected) in dampings.into_iter().zip(limits) {
            let at = Conditions::new(1).set("h", 0.5).set("sigma_x", x).set("sigma_y", y);
            let found = named(name).stability(&at).unwrap();
            assert!(
                (found.dt_limit.unwrap() / expected - 1.0).abs() < 0.005,
                "{name} at {x}, {y}: {:?}",
                found.dt_limit
            );
            assert_eq!([found.accuracy, found.accuracy_interior], orders);
            assert!(found.regions.iter().map(|region| region.verdict).eq([Stable, in_layer, in_layer, in_layer]));
        }
    }
}

#[test]
fn a_method_that_grows_at_every_step_is_said_to() {
    let text = "method heun { K = F(U); U[+1] = U + Δt/2 (K + F(U + Δt K)) }\nscheme S of split_acoustic by heun {}";
    let found = checked(&Scheme::parse(text).unwrap());
    assert!(found.regions.iter().all(|region| region.verdict == Unstable && region.cause == Some(Cause::Step)));
    assert!(found.to_string().contains("amplifies waves at every step") && found.to_string().contains("0.78 % a step"));
}

#[test]
fn layers_that_hold_their_depth_get_true_verdicts() {
    for name in ["Cpml", "cpml.pml"] {
        let found = checked(&named(name));
        assert!(found.regions.iter().all(|region| region.verdict == Stable), "{found}");
        assert_eq!(found.matched, Some(true));
    }
    // Two poles turn the real part of the stretch negative at low frequencies, and waves along the layer then grow.
    assert_eq!(checked(&named("correia.pml")).regions[1].cause, Some(Cause::Model));
}

fn in_a_layer(half_width: f64, elements: usize) -> Problem {
    let side = [-half_width, half_width];
    Problem::new(Mesh::rectangle(side, side, [elements; 2]))
        .source(Source::new([0.3, 0.2], Wavelet::ricker(0.5, 3.0)))
        .receiver(Receiver::new([0.9, 0.8]))
}

#[test]
fn the_plain_stretch_is_scheme_b() {
    let text = "system damped = stretch plain_acoustic\nscheme S of damped { at n: P; at n + 1/2: Vx, Vy }";
    let problem = in_a_layer(1.0, 4).layer(Layer::default().elements(2)).material("c", 1.0);
    let problem = problem.material("rho", Profile::function(|[x, y, _]| 2.0 + x * y));
    let [found, expected] =
        [Scheme::parse(text).unwrap(), named("B")].map(|scheme| samples(&scheme, &problem, 3, 0.05, 200, 1));
    assert!(distance(&found, &expected) < 1e-12 * peak(&expected));
}

#[test]
fn a_stretched_drude_medium_hardly_echoes() {
    let scheme = named("drude.pml");
    let problems = [in_a_layer(1.0, 6), in_a_layer(5.0, 30).boundaries(Boundary::Neumann)];
    let [found, expected] =
        problems.map(|problem| samples(&scheme, &with_typical_materials(&scheme, problem), 4, 0.03, 290, 1));
    let echo = distance(&found, &expected) / peak(&expected);
    assert!(echo < 1e-4, "{echo}");
}
