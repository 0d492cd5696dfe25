//! A point source beside a soft cylinder or sphere of radius 1, on meshes from Gmsh, against the exact series.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use crate::exact::table;
use crate::workspace::{Workspace, misfit};

const FREQUENCY: f64 = 0.35;
const TERMS: i32 = 25;
/// The distance from the centre of the source and of each receiver, and the angles between them.
const RADIUS: f64 = 1.7;
const ANGLES: [f64; 3] = [1.0, 2.1, PI];

const I: Complex64 = Complex64::I;

fn apart(angle: f64) -> f64 {
    2.0 * RADIUS * (angle / 2.0).sin()
}

fn round_a_cylinder(k: f64, angle: f64) -> Complex64 {
    let hankel = |n: i32, x: f64| Complex64::new(libm::jn(n, x), libm::yn(n, x));
    let term = |n: i32| {
        let weight = if n == 0 { 1.0 } else { 2.0 } * (f64::from(n) * angle).cos();
        weight * libm::jn(n, k) / hankel(n, k) * hankel(n, k * RADIUS).powi(2)
    };
    I / 4.0 * (hankel(0, k * apart(angle)) - (0..TERMS).map(term).sum::<Complex64>())
}

fn round_a_sphere(k: f64, angle: f64) -> Complex64 {
    let hankel = |n: i32, x: f64| {
        let first = [(I * x).exp() / x, -I * (I * x).exp() / x];
        (0..n).fold(first, |[before, own], m| [own, f64::from(2 * m + 1) / x * own - before])[1]
    };
    let bessel = |n: i32, x: f64| {
        let mut term = (1..=n).map(|m| x / f64::from(2 * m + 1)).product::<f64>();
        let mut sum = term;
        for m in 1..60 {
            term *= -x * x / f64::from(2 * m * (2 * n + 2 * m + 1));
            sum += term;
        }
        sum
    };
    let legendre = |n: i32| {
        let next =
            |[before, own]: [f64; 2], m: f64| [own, ((2.0 * m + 1.0) * angle.cos() * own - m * before) / (m + 1.0)];
        (0..n).map(f64::from).fold([0.0, 1.0], next)[1]
    };
    let term =
        |n: i32| f64::from(2 * n + 1) * legendre(n) * bessel(n, k) / hankel(n, k) * hankel(n, k * RADIUS).powi(2);
    I * k / (2.0 * TAU) * (hankel(0, k * apart(angle)) - (0..TERMS).map(term).sum::<Complex64>())
}

/// The error on a mesh at an order. `green` is the field of a unit source at a wavenumber and an angle.
fn error(mesh: &str, order: usize, green: fn(f64, f64) -> Complex64) -> f64 {
    let z = if mesh == "sphere" { ", 0" } else { "" };
    let at = |angle: f64| format!("[{}, {}{z}]", RADIUS * angle.cos(), RADIUS * angle.sin());
    let case = format!(
        "scheme = 'B'\norder = {order}\nmesh.file = '{mesh}.msh'\nboundary.body = 'dirichlet'\nmaterial = {{ rho = 1, c = 1 }}\n\
         layer = {{ elements = 5, thickness = 2.5, reflection = 1e-6 }}\ntime.end = 12\nsource = {{ at = {}, frequency = {FREQUENCY} }}\n\
         receiver.at = [{}]",
        at(0.0),
        ANGLES.map(at).join(", ")
    );
    let traces = Workspace::new().copy("tests/data/meshes", ".").traces(&case);

    const SPACING: f64 = 0.01;
    let spectrum = |angle: f64| {
        let part = |index: i32| {
            let frequency = SPACING * (f64::from(index) + 0.5);
            let (omega, ratio) = (TAU * frequency, (frequency / FREQUENCY).powi(2));
            let ricker = 2.0 / (PI.sqrt() * FREQUENCY) * ratio * (-ratio).exp() * (I * omega * 1.5 / FREQUENCY).exp();
            (omega, -I * omega * ricker * green(omega, angle))
        };
        (0..140).map(part).collect::<Vec<_>>()
    };
    let spectra = ANGLES.map(spectrum);
    let exact = |receiver: usize, t: f64| {
        spectra[receiver].iter().map(|(omega, part)| 2.0 * SPACING * (part * (-I * omega * t).exp()).re).sum()
    };
    misfit(&traces, &table(&traces, exact))
}

#[test]
#[ignore = "slow"]
fn a_cylinder_in_triangles_converges_to_its_series() {
    let errors = [2, 3, 4].map(|order| error("cylinder", order, round_a_cylinder));
    println!("{errors:?}");
    assert!(errors[0] > 2.0 * errors[1] && errors[1] > errors[2] && errors[2] < 1e-3, "{errors:?}");
}

#[test]
#[ignore = "slow"]
fn a_sphere_in_tetrahedra_converges_to_its_series() {
    let errors = [2, 3].map(|order| error("sphere", order, round_a_sphere));
    println!("{errors:?}");
    assert!(errors[0] > 2.0 * errors[1] && errors[1] < 1e-2, "{errors:?}");
}
