//! The theorems of Bécache and Prieto, with constant damping everywhere.

use std::f64::consts::TAU;

use pml_dsl::Scheme;
use pml_runtime::internal::Quadrature;
use pml_runtime::internal::noise;
use pml_runtime::{Problem, Profile, Simulation};
use proptest::prelude::*;

use crate::{corner, seeded};

const RHO: f64 = 1.3;
const MU: f64 = 0.8;

/// A field at each level from the first on. Every operator below makes a history shorter at its end.
#[derive(Clone)]
struct History {
    levels: Vec<Vec<f64>>,
    weights: Vec<f64>,
    dt: f64,
}

impl History {
    fn pairs(&self, join: impl Fn(f64, f64) -> f64) -> Self {
        let levels = self
            .levels
            .windows(2)
            .map(|pair| pair[0].iter().zip(&pair[1]).map(|(&old, &new)| join(old, new)).collect());
        Self { levels: levels.collect(), ..self.clone() }
    }

    fn d(&self) -> Self {
        self.pairs(|old, new| (new - old) / self.dt)
    }

    fn i(&self) -> Self {
        self.pairs(|old, new| (new + old) / 2.0)
    }

    fn dot(&self, a: usize, b: usize) -> f64 {
        self.levels[a].iter().zip(&self.levels[b]).zip(&self.weights).map(|((a, b), weight)| a * b * weight).sum()
    }

    fn norm(&self, level: usize) -> f64 {
        self.dot(level, level)
    }
}

/// Index k holds the level k + 1 of a field at whole levels, and k + 1/2 of one at half levels.
fn histories<const N: usize>(
    scheme: &Scheme,
    problem: &Problem,
    order: usize,
    dt: f64,
    steps: usize,
    names: [&str; N],
) -> [History; N] {
    let mut simulation = Simulation::new(problem, &scheme.interpreter(order).unwrap(), dt).unwrap();
    let mut all =
        names.map(|name| History { levels: Vec::new(), weights: simulation.field(name).unwrap().weights, dt });
    for _ in 0..steps {
        simulation.step().unwrap();
        all.iter_mut()
            .zip(names)
            .for_each(|(history, name)| history.levels.push(simulation.field(name).unwrap().values));
    }
    all
}

fn wave() -> Profile {
    Profile::function(|[x, y, _]| (TAU * x).sin() * (TAU * y).cos() + 0.5 * (TAU * (x + y)).cos())
}

fn acoustic<const N: usize>(name: &str, sigma: [f64; 2], dt: f64, steps: usize, names: [&str; N]) -> [History; N] {
    let problem = corner(2, 0.5, sigma).material("rho", RHO).material("mu", MU).initial("P", wave());
    histories(&Scheme::library(name).unwrap(), &problem, 3, dt, steps, names)
}

/// The worst of |E′ − rate| over the largest rate, where E′ is the difference of energies k and k + 1.
fn defect(dt: f64, levels: std::ops::Range<usize>, energy: impl Fn(usize) -> f64, rate: impl Fn(usize) -> f64) -> f64 {
    let worst = levels.clone().map(|k| ((energy(k + 1) - energy(k)) / dt - rate(k)).abs()).fold(0.0, f64::max);
    worst / levels.map(|k| rate(k).abs()).fold(0.0, f64::max)
}

fn assert_second_order(defect: impl Fn(f64, usize) -> f64) {
    let (coarse, fine) = (defect(0.004, 100), defect(0.002, 200));
    assert!(fine < 2e-3 && (3.5..4.5).contains(&(coarse / fine)), "{coarse}, {fine}");
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn theorem_1_equal_damping_takes_energy_at_twice_its_rate(size in 2..5usize, seed in 0..1000u64, sigma in 0.3..2.0f64) {
        let entry = |axis: u64, i: usize, j: usize| (100.0 * noise(seed * 1000 + axis * 100 + (10 * i.min(j) + i.max(j)) as u64)).round() / 100.0;
        let names: Vec<String> = (0..size).map(|i| format!("U{i}")).collect();
        let right = |i: usize| (0..size).map(|j| format!("({}) ∂x U{j} + ({}) ∂y U{j}", entry(0, i, j), entry(1, i, j))).collect::<Vec<_>>().join(" + ");
        let equations: String = (0..size).map(|i| format!("U{i}: ∂t U{i} = {}\n", right(i))).collect();
        let text = format!("system plain {{\n dimension 2\n continuous {0}\n{equations}}}\nsystem damped = split plain\nscheme S of damped {{ at n: {0} }}", names.join(", "));
        let (scheme, problem) = (Scheme::parse(&text).unwrap(), corner(2, 0.5, [sigma; 2]).initial("U0", wave()));
        let mut simulation = Simulation::new(&problem, &scheme.interpreter(3).unwrap(), 0.001).unwrap();
        let mut energy_after = |steps: usize| {
            simulation.advance(steps).unwrap();
            names.iter().map(|name| simulation.field(name).unwrap()).map(|u| u.values.iter().zip(&u.weights).map(|(u, w)| w * u * u).sum::<f64>()).sum::<f64>()
        };
        let (early, late) = (energy_after(100), energy_after(500));
        prop_assert!(((early / late).ln() / 0.5 / (2.0 * sigma) - 1.0).abs() < 1e-3);
    }
}

#[test]
fn theorem_2_the_second_order_energy_falls() {
    let [x, y] = [3.0, 0.7];
    assert_second_order(|dt, steps| {
        let [ps, vx, vy] = acoustic("A", [x, y], dt, steps, ["Ps", "Vsx", "Vsy"]);
        let (pressure, second, first) = (ps.d().d(), [vx.d().d().i(), vy.d().d().i()], [vx.d(), vy.d()]);
        let energy = |k| {
            (pressure.norm(k) / MU
                + RHO
                    * (second[0].norm(k)
                        + second[1].norm(k)
                        + x * x * first[0].norm(k + 1)
                        + y * y * first[1].norm(k + 1)))
                / 2.0
        };
        let at = |k| -2.0 * RHO * (x * second[0].norm(k) + y * second[1].norm(k));
        defect(dt, 2..steps - 6, energy, |k| (at(k) + at(k + 1)) / 2.0)
    });
}

#[test]
fn theorem_3_the_zeroth_order_energy_falls_with_the_integral_of_the_pressure() {
    let sigma = 2.0;
    assert_second_order(|dt, steps| {
        let problem = corner(2, 0.5, [sigma; 2]).material("rho", RHO).material("mu", MU).initial("P", wave());
        let start = Simulation::new(&problem, &Scheme::library("B").unwrap().interpreter(3).unwrap(), dt)
            .unwrap()
            .field("P")
            .unwrap()
            .values;
        let [p, vx, vy] = acoustic("B", [sigma; 2], dt, steps, ["P", "Vsx", "Vsy"]);
        let (velocity, mut integral) =
            ([vx.i(), vy.i()], History { levels: [vec![start], p.levels.clone()].concat(), ..p.clone() }.i());
        let mut sum = vec![0.0; p.weights.len()];
        for level in &mut integral.levels {
            sum.iter_mut().zip(&*level).for_each(|(sum, value)| *sum += dt * value);
            level.clone_from(&sum);
        }
        let energy = |k| {
            ((p.norm(k) + sigma * sigma * integral.norm(k)) / MU + RHO * (velocity[0].norm(k) + velocity[1].norm(k)))
                / 2.0
        };
        defect(dt, 2..steps - 4, energy, |k| -sigma * (p.norm(k) + p.norm(k + 1)) / MU)
    });
}

#[test]
fn theorem_4_the_discrete_energy_of_a() {
    let (sigma, dt) = (3.0, 0.05);
    let [p, vx, vy] = acoustic("A", [sigma; 2], dt, 30, ["P", "Vsx", "Vsy"]);
    // With equal dampings ρ D Vs = ∇P, which gives the stiffness.
    let (rate, gradient, centred) = (p.d(), [vx.d(), vy.d()], p.d().i());
    let energy = |k| {
        ((rate.norm(k) + sigma * sigma * p.dot(k, k + 1)) / MU
            + RHO * (gradient[0].dot(k, k + 1) + gradient[1].dot(k, k + 1)))
            / 2.0
    };
    assert!(defect(dt, 2..26, energy, |k| -2.0 * sigma * centred.norm(k) / MU) < 1e-12);
}

#[test]
fn theorem_5_the_discrete_energy_of_b() {
    let ([x, y], dt) = ([25.0, 4.0], 0.05);
    let [ps, vx, vy] = acoustic("B", [x, y], dt, 30, ["Ps", "Vsx", "Vsy"]);
    let (pressure, second, mean) = (ps.d().d(), [vx.d().d(), vy.d().d()], [vx.d().i(), vy.d().i()]);
    let velocity = |k| second[0].norm(k) + second[1].norm(k) + x * x * mean[0].norm(k) + y * y * mean[1].norm(k);
    let energy = |k| (pressure.dot(k, k + 1) / MU + RHO * velocity(k + 1)) / 2.0;
    assert!(
        defect(dt, 2..24, energy, |k| -2.0 * RHO * (x * second[0].i().norm(k + 1) + y * second[1].i().norm(k + 1)))
            < 1e-11
    );
}

#[test]
fn the_corollary_the_two_spectra_are_equal() {
    // G = B^(-1/2) R* M^(-1/2) on a periodic mesh of 2 × 2 elements with random materials. Two symmetric matrices
    // have the same non-zero eigenvalues if the traces of all their powers are equal.
    let (rule, points, nodes) = (Quadrature::new(2), 36, 16);
    let node = |point: usize| (point / 9 % 2 * 2 + point % 3) % 4 + 4 * ((point / 18 * 2 + point % 9 / 3) % 4);
    let (weight, material) =
        (|point: usize| rule.weights[point % 3] * rule.weights[point / 3 % 3], |seed: usize| 2.0 + noise(seed as u64));
    let mass = |at: usize| {
        (0..points).filter(|&point| node(point) == at).map(|point| weight(point) / material(point)).sum::<f64>()
    };
    let column = |at: usize| {
        let values: Vec<f64> = (0..points).map(|point| f64::from(node(point) == at) / mass(at).sqrt()).collect();
        let mut slopes = vec![0.0; 2 * points];
        slopes.chunks_mut(points).enumerate().for_each(|(axis, out)| rule.add_slope(axis, 1, &values, out));
        slopes
            .iter()
            .enumerate()
            .map(|(row, slope)| slope * (weight(row) / material(100 + row % points)).sqrt())
            .collect::<Vec<f64>>()
    };
    let by_node: Vec<Vec<f64>> = (0..nodes).map(column).collect();
    let by_point: Vec<Vec<f64>> =
        (0..2 * points).map(|row| by_node.iter().map(|column| column[row]).collect()).collect();
    let gram = |a: &[Vec<f64>], b: &[Vec<f64>]| {
        a.iter()
            .map(|a| b.iter().map(|b| a.iter().zip(b).map(|(a, b)| a * b).sum()).collect())
            .collect::<Vec<Vec<f64>>>()
    };
    let traces = |first: Vec<Vec<f64>>| {
        let powers = std::iter::successors(Some(first.clone()), |power| Some(gram(power, &first)));
        powers.take(nodes).map(|power| (0..power.len()).map(|at| power[at][at]).sum()).collect::<Vec<f64>>()
    };
    for (pressure, velocity) in traces(gram(&by_node, &by_node)).into_iter().zip(traces(gram(&by_point, &by_point))) {
        assert!((pressure / velocity - 1.0).abs() < 1e-12);
    }
}

#[test]
#[ignore = "exhaustive"]
fn the_corollary_no_damping_moves_the_limit_of_b_in_a_varying_medium() {
    let medium =
        |sigma| corner(3, 0.5, sigma).material("rho", RHO).material("mu", Profile::function(|[x, y, _]| 1.0 + x * y));
    let limit = |sigma| Scheme::library("B").unwrap().step_limit(&medium(sigma), 3).unwrap().dt;
    assert_eq!(limit([0.0; 2]), limit([300.0, 20.0]));
}
