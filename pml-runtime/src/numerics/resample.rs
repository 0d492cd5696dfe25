//! Values between the samples of a band-limited series.

use std::f64::consts::PI;

/// The samples used on each side.
pub const REACH: usize = 12;

/// A sinc under a window that is flat to about 1e-8 up to half the Nyquist frequency.
pub fn kernel(distance: f64) -> f64 {
    let share = distance / REACH as f64;
    if share.abs() >= 1.0 {
        return 0.0;
    }
    let sinc = if distance == 0.0 { 1.0 } else { (PI * distance).sin() / (PI * distance) };
    sinc * (18.0 * ((1.0 - share * share).sqrt() - 1.0)).exp()
}

/// The series at a fractional index. Past each end it is continued by turning it about its last point, which
/// keeps its slope.
pub fn between(values: &[f64], at: f64) -> f64 {
    let last = values.len() as i64 - 1;
    let sample = |index: i64| match index.clamp(0, last) {
        end if end == index => values[index as usize],
        end => 2.0 * values[end as usize] - values[(2 * end - index).clamp(0, last) as usize],
    };
    match at.round() {
        _ if values.is_empty() => 0.0,
        nearest if (at - nearest).abs() < 1e-9 => sample(nearest as i64),
        _ => (1 - REACH as i64..=REACH as i64)
            .map(|k| at.floor() as i64 + k)
            .map(|i| sample(i) * kernel(at - i as f64))
            .sum(),
    }
}
