//! A program that uses the public interface of release 0.1.

use std::error::Error;

use pml_dsl::{Conditions, LimitKind, Scheme, Verdict};
use pml_runtime::{Boundary, Damping, Gridded, Layer, Mesh, Precision, Problem, Profile, Receiver, Side};
use pml_runtime::{Simulation, Source, Subject, TimeError, Wavelet};

pml_macros::scheme!(
    /// Scheme B with a weighted corner.
    pub(crate) mod mine,
    text = "scheme Mine extends B {
              param theta = 1/8
              P: 1/mu D^2 Ps = 1/mu (D^2 + (σx + σy) D I) P + σx σy / mu (theta P[+1] + (1 - 2 theta) P + theta P[-1])
            }",
    orders = [1],
    precisions = [f64, f32],
    meshes = [box],
    keep = [Vx],
);

fn problem(wavelet: Wavelet) -> pml_runtime::Result<Problem> {
    Ok(Problem::new(Mesh::rectangle([0.0, 4.0], [0.0, 3.0], [24, 18]))
        .layer(Layer::default().thickness(1.0).elements(6).profile(Damping::Quadratic).reflection(1e-4).sigma(20.0))
        .boundaries(Boundary::Layer)
        .boundary(Side::YMax, Boundary::Neumann)
        .parameter("theta", 0.2)
        .material("rho", Gridded::new(vec![1.0, 2.0], &[('y', 2, [0.0, 3.0])])?)
        .material("c", Profile::function(|[x, _, _]| 1.0 + 0.1 * x))
        .source(Source::new([1.0, 1.0], wavelet).amplitude(2.0).drives("g", 0.5))
        .receiver(Receiver::new([2.0, 2.0]))
        .receiver(Receiver::new([4.5, 2.0]).in_layer()))
}

fn is_shareable<T: Send + Sync + std::fmt::Debug>() {}

pub fn exercise() -> Result<(), Box<dyn Error>> {
    is_shareable::<(Scheme, Problem, pml_runtime::Kernels, Simulation, pml_runtime::Error, pml_dsl::Error)>();
    let scheme = Scheme::parse(mine::SOURCE)?;
    let stability = scheme.stability(&Conditions::new(1).set("h", 0.5).set("sigma", 25.0))?;
    assert_eq!((scheme.name(), scheme.dimension(), stability.accuracy), ("Mine", 2, 2));
    assert!(stability.verdict("xy") == Some(Verdict::Restricted) && !stability.regions[3].model_is_unstable);
    assert!(stability.dt_limit.is_some_and(|limit| (limit - 0.107754).abs() < 1e-6) && scheme.is_plain_leapfrog());

    let (removal, ricker) = (TimeError::new(0.05, 80), Wavelet::ricker(0.5, 3.0));
    let problem = problem(removal.prepare(&ricker))?;
    let limit = scheme.step_limit(&problem, 1)?;
    assert!(limit.kind == LimitKind::Sharp && limit.safe_step() > 0.05, "{limit}");

    let (mut early, mut saved) = (Simulation::with_threads(&problem, &mine::kernels(1)?, 0.05, 2)?, Vec::new());
    early.step()?;
    early.save(&mut saved, "user")?;
    let mut simulation =
        Simulation::new(&problem, &mine::kernels_with(1, Precision::F64)?, 0.05)?.restore(&saved[..], "user")?;
    simulation.advance(removal.steps() + simulation.trace_lag() - simulation.steps())?;
    simulation.check()?;
    let (traces, field) = (removal.remove(&simulation.traces()), simulation.field("Vx")?);
    assert_eq!((traces.samples(), traces.interval(), traces.outputs().count(), simulation.nodes()), (81, 0.05, 1, 925));
    assert!(field.time < simulation.time() && field.values.len() == field.weights.len() && field.points[0][0] == -1.0);
    let last = traces.get(0, "P").ok_or("no trace")?[80];
    assert!((last - 0.4676418).abs() < 1e-6, "{last}");

    let mut reference = Simulation::new(&problem, &scheme.interpreter(1)?, 0.05)?;
    reference.advance(simulation.steps())?;
    assert!((reference.value_at("P", &[2.0, 1.0])? - simulation.value_at("P", &[2.0, 1.0])?).abs() < 1e-10);
    assert!(
        Mesh::from_gmsh(b"").is_err_and(|error| *error.subject() == Subject::File)
            && Gridded::from_npy(b"", &[]).is_err()
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    exercise()
}
