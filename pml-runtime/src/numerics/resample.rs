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

/// Visits the samples that make up a series of some `length` at a fractional index, with their weights.
///
/// Past each end the series is continued by turning it about its last point, which keeps its slope.
pub fn visit_between(length: usize, at: f64, mut visit: impl FnMut(usize, f64)) {
    let last = length as i64 - 1;
    let mut sample = |index: i64, weight: f64| match index.clamp(0, last) {
        end if end == index => visit(index as usize, weight),
        end => {
            visit(end as usize, 2.0 * weight);
            visit((2 * end - index).clamp(0, last) as usize, -weight);
        }
    };
    match at.round() {
        _ if length == 0 => {}
        nearest if (at - nearest).abs() < 1e-9 => sample(nearest as i64, 1.0),
        _ => {
            let near = (1 - REACH as i64..=REACH as i64).map(|offset| at.floor() as i64 + offset);
            near.for_each(|index| sample(index, kernel(at - index as f64)));
        }
    }
}

/// The weights that take series of one length to another interval, and filter out what a longer one cannot hold.
pub struct Resampler {
    /// For each new sample, the first of the old ones that it reads, and their weights.
    readings: Vec<(usize, Vec<f64>)>,
}

impl Resampler {
    /// For `count` samples that are `ratio` old intervals apart, from series of some `length` that is not 0.
    pub fn new(length: usize, ratio: f64, count: usize) -> Self {
        let stretch = if ratio <= 1.0 + 1e-9 { 1.0 } else { ratio };
        Self::at(length, stretch, (0..count).map(|index| index as f64 * ratio))
    }

    /// For samples at some fractional indices within the series. It keeps what an interval of `stretch` can hold.
    pub fn at(length: usize, stretch: f64, indices: impl Iterator<Item = f64>) -> Self {
        let last = length as i64 - 1;
        let reach = (REACH as f64 * stretch).min(REACH.max(4 * length) as f64);
        let reading = |at: f64| {
            if stretch == 1.0 && (at - at.round()).abs() < 1e-9 {
                return (at.round() as usize, vec![1.0]);
            }
            let near = (at - reach).ceil() as i64..=(at + reach).floor() as i64;
            // The series is continued as in `between`, by samples that lie no further in than it reaches out.
            let first = (*near.start()).min(2 * last - near.end()).clamp(0, last);
            let end = (*near.end()).max(-near.start()).clamp(0, last) + 1;
            let mut weights = vec![0.0; (end - first) as usize];
            for old in near {
                let weight = kernel((at - old as f64) / stretch) / stretch;
                let nearest = old.clamp(0, last);
                let mut add = |sample: i64, weight: f64| weights[(sample.clamp(0, last) - first) as usize] += weight;
                if old == nearest {
                    add(old, weight);
                } else {
                    add(nearest, 2.0 * weight);
                    add(2 * nearest - old, -weight);
                }
            }
            (first as usize, weights)
        };
        Self { readings: indices.map(reading).collect() }
    }

    /// The new samples of a series.
    pub fn apply(&self, series: &[f64]) -> Vec<f64> {
        self.readings.iter().map(|(first, weights)| dot(weights, &series[*first..][..weights.len()])).collect()
    }

    /// The transpose of [`Self::apply`] for series of some `length`.
    pub fn apply_transposed(&self, new: &[f64], length: usize) -> Vec<f64> {
        let mut old = vec![0.0; length];
        for ((first, weights), value) in self.readings.iter().zip(new) {
            old[*first..].iter_mut().zip(weights).for_each(|(old, weight)| *old += weight * value);
        }
        old
    }
}

/// Several sums at a time, so that no addition waits for the one before.
#[inline(always)]
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    let (first_chunks, first_rest) = first.as_chunks::<8>();
    let (second_chunks, second_rest) = second.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in first_chunks.iter().zip(second_chunks) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + first_rest.iter().zip(second_rest).map(|(a, b)| a * b).sum::<f64>()
}
