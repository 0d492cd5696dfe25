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
