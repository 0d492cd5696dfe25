//! Other kinds of work beside scheme B at Q4, each on a million nodes in the default layer, in f64 and on one thread.
//!
//! The machine's speed drifts, so each ratio is the median of pairs that are timed in turn. An argument picks rows.

use std::time::Instant;

use pml_dsl::Scheme;
use pml_runtime::{Boundary, Mesh, Problem, Profile, Side, Simulation, Spacing};
use pml_waves::Case;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

const PAIRS: usize = 9;
/// The nodes along a side, without the layer.
const SIDE: usize = 1024;

/// A square of elements of size 1.
fn square(elements: usize) -> Problem {
    let side = [0.0, elements as f64];
    Problem::new(Mesh::rectangle(side, side, [elements; 2]))
}

/// Within a fifth of 1, and so nowhere zero: no batch is skipped.
fn ripple([x, y, _]: [f64; 3]) -> f64 {
    1.0 + 0.2 * (0.11 * x).sin() * (0.03 * y + 0.01 * x).cos()
}

fn wavy(mean: f64) -> Profile {
    Profile::function(move |at| mean * ripple(at))
}

fn fluid(elements: usize) -> Problem {
    square(elements).material("rho", 1.0).material("c", 1.0).initial("P", wavy(1.0))
}

fn solid(material: fn(f64) -> Profile) -> Problem {
    let medium = square(SIDE / 4).material("rho", material(1.0)).material("vp", material(1.0));
    medium.material("vs", material(0.5)).initial("Vx", wavy(1.0))
}

/// A square whose upper half is water, and each half alone. The water's density is uniform, so that `B` is at its fastest.
fn halves() -> [(&'static str, Problem); 3] {
    let side = (SIDE / 2) as f64;
    let axis = |ends: &[f64]| Spacing::new(ends.to_vec(), vec![SIDE / 4; ends.len() - 1]);
    let between = |ends: &[f64]| Problem::new(Mesh::graded([Spacing::new([0.0, side], [SIDE / 2]), axis(ends)]));
    let water =
        between(&[side / 2.0, side]).named_boundary(Side::YMin, "rigid").material("rho", 1.0).material("c", wavy(0.6));
    let rock = between(&[0.0, side / 2.0]).material("rho", 1.0).material("vp", wavy(1.0)).material("vs", wavy(0.5));
    let by_half =
        |wet: f64, dry: f64| Profile::function(move |at| if at[1] > side / 2.0 { wet } else { dry } * ripple(at));
    let both = between(&[0.0, side / 2.0, side])
        .material("rho", 1.0)
        .material("vp", by_half(0.6, 1.0))
        .material("vs", by_half(0.0, 0.5));
    [
        ("FluidSolid", both.initial("P", wavy(1.0)).initial("solid.Vx", wavy(1.0))),
        ("B", water.initial("P", wavy(1.0))),
        ("Solid", rock.initial("Vx", wavy(1.0))),
    ]
    .map(|(scheme, problem)| (scheme, problem.named_boundary(Side::YMax, "free")))
}

fn simulation(scheme: &str, order: usize, problem: &Problem, threads: usize) -> Outcome<Simulation> {
    let kernels = Case::new(Scheme::library(scheme)?, order, problem.clone()).kernels()?;
    let mut simulation = Simulation::with_threads(problem, &kernels, 0.002, threads)?;
    simulation.advance(32)?;
    Ok(simulation)
}

/// The node updates a second of some calls of so many steps.
fn speed(simulation: &mut Simulation, calls: usize, steps: usize) -> Outcome<f64> {
    let start = Instant::now();
    (0..calls).try_for_each(|_| simulation.advance(steps))?;
    Ok((calls * steps * simulation.nodes()) as f64 / start.elapsed().as_secs_f64())
}

fn print_row(name: &str, mut speeds: impl FnMut() -> Outcome<[f64; 2]>) -> Outcome<()> {
    let mut pairs = (0..PAIRS).map(|_| speeds()).collect::<Outcome<Vec<_>>>()?;
    let ratio = |[own, base]: [f64; 2]| own / base;
    pairs.sort_by(|a, b| ratio(*a).total_cmp(&ratio(*b)));
    let [least, median, most] = [0, PAIRS / 2, PAIRS - 1].map(|index| pairs[index]);
    println!("| {name} | {:.0} | {:.2} | {:.2} to {:.2} |", median[0] / 1e6, ratio(median), ratio(least), ratio(most));
    Ok(())
}

fn main() -> Outcome<()> {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let rows = [
        ("`Elastic`, uniform", "Elastic", 4, solid(Profile::from)),
        ("`Elastic`, varying", "Elastic", 4, solid(wavy)),
        ("`Solid`, uniform", "Solid", 4, solid(Profile::from)),
        ("`Solid`, varying", "Solid", 4, solid(wavy)),
        ("`B` at Q6", "B", 6, fluid(SIDE / 6)),
        ("`B` at Q8", "B", 8, fluid(SIDE / 8)),
        ("`B`, periodic", "B", 4, fluid(SIDE / 4).boundaries(Boundary::Periodic)),
    ];
    println!("| Case | Million node updates a second | Ratio | Range |\n|---|---|---|---|");
    let mut base = simulation("B", 4, &fluid(SIDE / 4), 1)?;
    for (name, scheme, order, problem) in rows.iter().filter(|row| row.0.contains(&filter)) {
        let mut own = simulation(scheme, *order, problem, 1)?;
        print_row(name, || Ok([speed(&mut own, 1, 32)?, speed(&mut base, 2, 32)?]))?;
    }
    let name = "`FluidSolid`, half water, over its two halves alone";
    if name.contains(&filter) {
        let [both, water, rock] = halves().map(|(scheme, problem)| simulation(scheme, 4, &problem, 1));
        let [mut both, mut water, mut rock] = [both?, water?, rock?];
        let time = |own: &mut Simulation| speed(own, 1, 64).map(|speed| own.nodes() as f64 / speed);
        let nodes = both.nodes() as f64;
        print_row(name, || Ok([nodes / time(&mut both)?, nodes / (time(&mut water)? + time(&mut rock)?)]))?;
    }
    let name = "Single steps on 128², two threads over one";
    if name.contains(&filter) {
        let mut two = simulation("B", 4, &fluid(128), 2)?;
        let mut one = simulation("B", 4, &fluid(128), 1)?;
        print_row(name, || Ok([speed(&mut two, 256, 1)?, speed(&mut one, 256, 1)?]))?;
    }
    Ok(())
}
