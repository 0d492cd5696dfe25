//! Exact solutions for a Ricker source of frequency 1 and delay 1.5 in a medium with ρ = c = 1.

use std::f64::consts::PI;

/// The derivative of the wavelet.
fn slope(t: f64) -> f64 {
    let a = (PI * (t - 1.5)).powi(2);
    2.0 * PI * PI * (t - 1.5) * (2.0 * a - 3.0) * (-a).exp()
}

/// P = 1/2π ∫ g′(t − r cosh u) du, whose integrand is smooth and even, so that the trapezoidal rule is spectral.
pub fn plane(r: f64, t: f64) -> f64 {
    (0..3000).map(|k| slope(t - r * (0.002 * (f64::from(k) + 0.5)).cosh())).sum::<f64>() * 0.002 / (2.0 * PI)
}

pub fn space(r: f64, t: f64) -> f64 {
    slope(t - r) / (4.0 * PI * r)
}

/// The error of the first trace, over the peak of the solution.
pub fn error(traces: &[Vec<f64>], solution: impl Fn(f64) -> f64) -> f64 {
    crate::workspace::misfit(&traces[..2], &[traces[0].clone(), traces[0].iter().map(|&t| solution(t)).collect()])
}

pub fn ricker(t: f64) -> f64 {
    let a = (PI * (t - 1.5)).powi(2);
    (1.0 - 2.0 * a) * (-a).exp()
}

/// The integral of the wavelet.
fn area(t: f64) -> f64 {
    (t - 1.5) * (-(PI * (t - 1.5)).powi(2)).exp()
}

fn length_and_direction(offset: [f64; 3]) -> (f64, [f64; 3]) {
    let r = offset.iter().map(|part| part * part).sum::<f64>().sqrt();
    (r, offset.map(|part| part / r))
}

/// A component of the velocity of Stokes's solution, for a force along z in a solid with ρ = 1.
pub fn stokes(offset: [f64; 3], [vp, vs]: [f64; 2], axis: usize, t: f64) -> f64 {
    let (r, n) = length_and_direction(offset);
    let (both, along) = (n[axis] * n[2], f64::from(axis == 2));
    // ∫ τ g′(t − τ) dτ between the two arrivals.
    let up_to = |tau: f64| -tau * ricker(t - tau) - area(t - tau);
    let near = (3.0 * both - along) * (up_to(r / vs) - up_to(r / vp)) / r.powi(3);
    (near + both * slope(t - r / vp) / (vp * vp * r) - (both - along) * slope(t - r / vs) / (vs * vs * r)) / (4.0 * PI)
}

/// The field of a dipole along z that is of its own kind, and the other one, for ε = μ = 1.
pub fn dipole(offset: [f64; 3], axis: usize, t: f64) -> [f64; 2] {
    let (r, n) = length_and_direction(offset);
    let (both, along, t) = (n[axis] * n[2], f64::from(axis == 2), t - r);
    let own = (3.0 * both - along) * (area(t) / r.powi(3) + ricker(t) / (r * r)) + (both - along) * slope(t) / r;
    let other = [-n[1], n[0], 0.0][axis] * (ricker(t) / (r * r) + slope(t) / r);
    [own, other].map(|field| field / (4.0 * PI))
}

/// The times of some traces, and a solution for each of their other columns.
pub fn table(traces: &[Vec<f64>], solution: impl Fn(usize, f64) -> f64) -> Vec<Vec<f64>> {
    let column = |index: usize| traces[0].iter().map(|&t| solution(index, t)).collect();
    [traces[0].clone()].into_iter().chain((0..traces.len() - 1).map(column)).collect()
}
