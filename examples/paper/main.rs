//! Draws the nine figures of Bécache and Prieto from real runs, into `paper.out` or the folder that is given.

mod charts;
mod snapshots;

use std::error::Error;
use std::path::PathBuf;

use pml_dsl::Scheme;
use pml_runtime::{Damping, Kernels, Layer, Mesh, Problem};
use pml_waves::Case;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The paper's domain: [0, 18]² of unit materials, in a layer of thickness 2.
fn problem(h: f64, profile: Damping, sigma: f64) -> Problem {
    let mesh = Mesh::rectangle([0.0, 18.0], [0.0, 18.0], [(18.0 / h).round() as usize; 2]);
    Problem::new(mesh)
        .layer(Layer::default().thickness(2.0).profile(profile).sigma(sigma))
        .material("rho", 1.0)
        .material("mu", 1.0)
}

fn scheme(name: &str, order: usize) -> Result<(Scheme, Kernels)> {
    let scheme = Scheme::library(name)?;
    // Kernels depend on the kind of mesh, and on nothing else in the problem.
    let kernels = Case::new(scheme.clone(), order, problem(1.0, Damping::Constant, 1.0)).kernels()?;
    Ok((scheme, kernels))
}

fn main() -> Result<()> {
    let folder = std::env::args_os().nth(1).map_or(PathBuf::from("paper.out"), PathBuf::from);
    std::fs::create_dir_all(&folder)?;
    let save = |name: String, figure: String| {
        println!("{}", folder.join(&name).display());
        std::fs::write(folder.join(name), figure)
    };
    let (constant, quadratic) = (Damping::Constant, Damping::Quadratic);
    for (name, order, profile) in [
        ("A", 1, constant),
        ("B", 1, constant),
        ("A", 5, constant),
        ("B", 5, constant),
        ("A", 1, quadratic),
        ("B", 1, quadratic),
        ("A", 5, quadratic),
    ] {
        save(format!("{name}_q{order}_{profile:?}.svg").to_lowercase(), charts::chart(name, order, profile)?)?;
    }
    save("a_snapshots.svg".into(), snapshots::row(&[("A", 1), ("A", 20), ("A", 30)])?)?;
    save("b_snapshots.svg".into(), snapshots::row(&[("B", 1), ("B", 20), ("B", 100)])?)?;
    Ok(save("a_beside_b.svg".into(), snapshots::row(&[("A", 30), ("B", 30)])?)?)
}
