//! Switches and solves on meshes that have many batches of each zone, against the reference.

use std::sync::Arc;

use pml_dsl::Scheme;
use pml_runtime::internal::program::{Geometry, Program};
use pml_runtime::internal::{Compiled, Domain, Isa};
use pml_runtime::{Boundary, Damping, Kernels, Layer, Mesh, Precision, Problem, Profile, Receiver, Side, Simulation};

use crate::compile::compile;
use crate::{distorted, varying};

const LEVELS: &str = "at n: P, Ps; at n + 1/2: V_i, Vs_i";

/// A filter, a locally implicit scheme, and one with a memory and two switches.
pub fn switched() -> Vec<String> {
    let filter = "continuous Q, C; at n: Q, C
        Q: 1/mu Q = -Δt^2 Σ_i ∂_i (1/rho ∂_i P)
        C: C = -on/16 Q
        V_i: rho D^σ_i V_i = ∂_i (P + C)";
    let implicit = "V_i: rho D^σ_i V_i = (1 + on/4 Δt^2 D^2) ∂_i P";
    let lossy = "switch other = on^2; continuous R; discontinuous W_i
        R: 1/mu (∂t + 3) R = on/mu P
        W_i: (∂t + 2) W_i = other ∂_i P
        Ps: 1/mu ∂t Ps + 20/mu R = Σ_i ∂_i (Vs_i + W_i) + g";
    let text = |name: &str, system: &str, scheme: &str| {
        format!("system s extends acoustic {{ switch on; {system} }}\nscheme {name} of s {{ {LEVELS}; {scheme} }}")
    };
    vec![text("Filtered", "", filter), text("PartlyImplicit", "", implicit), text("Lossy", lossy, "at n + 1/2: R, W_i")]
}

/// Two patches, one of which reaches a corner, and a thin line.
pub fn patches() -> Profile {
    Profile::function(|[x, y, z]| {
        let is_in = (x - 0.3).hypot(y - 0.6).hypot(z / 4.0) < 0.07 || x > 0.93 && y < 0.1 || (y - 0.85).abs() < 0.01;
        if is_in { 1.0 + x / 2.0 } else { 0.0 }
    })
}

fn problems(dimension: usize) -> Vec<Problem> {
    let side = [0.0, 1.0];
    let mesh = |along_x: usize| match dimension {
        2 => Mesh::rectangle(side, side, [along_x, 19]),
        _ => Mesh::cuboid(side, side, side, [along_x / 2, 9, 4]),
    };
    let layer = Layer::default().elements(2).thickness(0.1).sigma(20.0);
    let free = |along_x: usize| Problem::new(mesh(along_x)).boundaries(Boundary::Neumann).layer(layer.clone());
    let mut problems = vec![
        Problem::new(mesh(52)).layer(layer.clone()),
        free(48).named_boundary(Side::XMax, "absorbing").named_boundary(Side::YMin, "absorbing"),
        free(45).boundary(Side::YMin, Boundary::Layer).layer(layer.clone().profile(Damping::Constant)),
        free(43).boundary(Side::XMin, Boundary::Periodic).boundary(Side::XMax, Boundary::Periodic),
        free(41).boundary(Side::YMin, Boundary::Periodic).boundary(Side::YMax, Boundary::Periodic),
    ];
    problems.extend((dimension == 2).then(|| Problem::new(distorted(22, 19)).layer(layer)));
    let noise = Profile::function(|[x, y, z]| (91.0 * x + 57.0 * y * y + 13.0 * z).sin());
    let filled = |(problem, index): (Problem, usize)| {
        let density = if index % 2 == 0 { Profile::from(1.0) } else { varying(1.0) };
        let problem = problem.material("rho", density).material("c", varying(1.0)).material("on", patches());
        problem.initial("P", noise.clone()).receiver(Receiver::new(&[0.3, 0.6, 0.1][..dimension]))
    };
    problems.into_iter().zip(0..).map(filled).collect()
}

fn pressure(problem: &Problem, kernels: &Kernels) -> Vec<f64> {
    let mut simulation = Simulation::with_threads(problem, kernels, 1.5e-3, 1).unwrap();
    simulation.advance(10).unwrap();
    [simulation.field("P").unwrap().values, simulation.traces().get(0, "P").unwrap().into()].concat()
}

fn assert_all_agree(dimension: usize, code: &dyn Fn(Program) -> Compiled) {
    let order = if dimension == 2 { 2 } else { 1 };
    for text in switched() {
        for (index, problem) in problems(dimension).iter().enumerate() {
            let load = |text: &str| {
                Scheme::parse(text)
                    .unwrap()
                    .in_dimension(dimension)
                    .unwrap()
                    .with_boundaries(problem.boundary_names())
                    .unwrap()
            };
            let scheme = load(&text);
            let geometry = Domain::new(problem, scheme.model().clone(), order).unwrap().geometry();
            let program = scheme.program(order, geometry).unwrap();
            let found = pressure(problem, &Kernels::new(scheme.model().clone(), order, vec![code(program)]).unwrap());
            let expected = pressure(problem, &load(&text.replace("switch", "material")).interpreter(order).unwrap());
            let worst = found.iter().zip(&expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            assert!(found.iter().all(|own| own.is_finite()) && worst < 1e-11, "{scheme:?} on mesh {index}: {worst:e}");
        }
    }
}

#[test]
fn a_switch_gives_the_fields_of_a_material() {
    for dimension in [2, 3] {
        assert_all_agree(dimension, &|program| Compiled::interpreted(Arc::new(program), Precision::F64).unwrap());
    }
}

#[test]
#[ignore = "exhaustive"]
fn so_it_does_on_generated_kernels_that_check_their_bounds() {
    assert_all_agree(2, &|program| compile(program, Isa::Checked, Precision::F64));
}

#[test]
fn elements_without_a_switch_pay_nothing_for_it() {
    let interior = |scheme: &Scheme| {
        let program = scheme.program(4, Geometry::BOX).unwrap();
        let region = program.region_for(Default::default(), true).unwrap();
        let busy = program.work_in(region).filter(|work| !work.is_idle()).count();
        (busy, pml_dsl::internal::operations(&program, region), pml_dsl::internal::words(&program, region))
    };
    let plain = Scheme::library("B").unwrap();
    let others = [plain.with_local_steps(5).unwrap(), plain.with_boundaries(["absorbing"]).unwrap()];
    // The third has memories in its system. They may start anywhere, so every element keeps them.
    for scheme in switched()[..2].iter().map(|text| Scheme::parse(text).unwrap()).chain(others) {
        let ((busy, operations, words), expected) = (interior(&scheme), interior(&plain));
        // A solve comes after the pass, and reads the level that the leapfrog would write over.
        let kept = f64::from(scheme.to_string().contains("PartlyImplicit"));
        assert_eq!((busy, operations, words - kept), expected, "{scheme}");
    }
}

#[test]
#[ignore = "exhaustive"]
fn gradients_pass_through_switches_and_solves() {
    for (text, geometry) in switched().iter().zip([Geometry::BOX, Geometry::BOX, Geometry::UNSTRUCTURED]) {
        let strip = Profile::function(|[x, y, _]| f64::from(x > 0.8 && y > 0.4));
        let equip = |problem: Problem| problem.material("on", strip.clone()).initial("P", varying(1.0));
        crate::adjoint::assert_exact(&Scheme::parse(text).unwrap(), 2, geometry, &[("rho", 2.0), ("c", 0.9)], equip);
    }
}
