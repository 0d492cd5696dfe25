//! A user's program against the library `pml-waves` and the macro, as the third release has them.

use pml_waves::pml_dsl::Scheme;
use pml_waves::pml_runtime::{Mesh, Precision, Problem, Receiver, Source, Traces, Wavelet};
use pml_waves::{Backend, Case, Misfit, Result};

pml_macros::scheme!(mod hilly, scheme = "Leapfrog", dimension = 3, orders = [1], meshes = [curved]);

fn case(speed: f64) -> Result<Case> {
    let problem = Problem::new(Mesh::rectangle([0.0, 4.0], [0.0, 3.0], [16, 12]))
        .material("rho", 1.0)
        .material("c", speed)
        .receiver(Receiver::new([3.0, 1.0]));
    let source = |x: f64| Source::new([x, 2.0], Wavelet::ricker(0.5, 3.0));
    Ok(Case::new(Scheme::library("B")?, 1, problem).shot_of([source(1.0), source(2.0)]).end(8.0))
}

fn square(traces: &Traces) -> f64 {
    traces.columns()[0].iter().map(|value| value * value).sum()
}

pub fn exercise() -> Result<()> {
    hilly::kernels_with(1, Precision::F64).expect("they were asked for");
    let background = case(1.0)?.dt(0.05);
    let interpreted = background.runner().backend(Backend::Interpreted).run()?;
    assert_eq!((interpreted.shots().len(), interpreted.backend()), (1, Backend::Interpreted));

    // Migration is the transpose of Born modelling.
    let change: Vec<Traces> = background.runner().born(&[("c", &[1.0])])?;
    let image = background.runner().gradient(&["c"], |shot, _| Misfit::new(0.0, change[shot].columns().concat()))?;
    let by_speed = image.get("c").expect("it was asked for").values[0];
    assert!((by_speed / square(&change[0]) - 1.0).abs() < 1e-10);

    assert!(square(case(1.0)?.local_steps()?.run()?.traces()) > 0.0);
    Ok(())
}
