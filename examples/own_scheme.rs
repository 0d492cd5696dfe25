//! Loads a scheme at run time, runs it on compiled kernels, and reads its traces.
//!
//! `cargo run --release --example own_scheme -- mine.pml` takes any acoustic scheme in two dimensions.

use pml_waves::pml_dsl::Scheme;
use pml_waves::pml_runtime::{Mesh, Problem, Receiver, Source, Wavelet};
use pml_waves::{Case, Result, Results};

/// The results, and the time at which the wave peaks at the receiver.
pub fn run(name: &str) -> Result<(Results, f64)> {
    let scheme = Scheme::load(name, |path| std::fs::read_to_string(path))?;
    let problem = Problem::new(Mesh::rectangle([0.0, 2000.0], [0.0, 1000.0], [40, 20]))
        .material("rho", 2200.0)
        .material("c", 2000.0)
        .source(Source::new([500.0, 500.0], Wavelet::ricker(10.0, 0.15)))
        .receiver(Receiver::new([1500.0, 500.0]));
    let case = Case::new(scheme, 4, problem).end(1.0);
    println!("{}", case.check()?);

    // The first run of a new scheme takes a few seconds more, while `rustc` compiles its kernels.
    let results = case.run()?;
    let traces = results.traces();
    let pressure = traces.get(0, "P").unwrap_or_default();
    let loudest = (0..pressure.len()).max_by(|&a, &b| pressure[a].abs().total_cmp(&pressure[b].abs()));
    let time = loudest.unwrap_or(0) as f64 * traces.interval();
    Ok((results, time))
}

fn main() -> Result<()> {
    let (results, time) = run(&std::env::args().nth(1).unwrap_or("examples/theta.pml".into()))?;
    results.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    println!("{} steps on {:?} kernels; the wave peaks at t = {time:.3}", results.steps(), results.backend());
    Ok(())
}
