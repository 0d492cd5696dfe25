//! Searches along one parameter that do not step over a narrow band of growth, and the climb to its top.
//!
//! A mode starts to grow in one of two ways: it comes out through the unit circle, or it meets another on the circle
//! and they part across it. Either way some margin falls to zero, so its logarithm plunges. A band is therefore felt
//! from far outside it, and samples are added wherever the logarithm of any margin bends.

use super::Mode;

/// How far the logarithm of a margin may be from the line through its neighbours.
const BEND: f64 = 0.3;
/// Margins under this are round-off.
const FLOOR: f64 = 1e-11;
/// How often an interval may be halved, and the most samples of one search.
const HALVINGS: usize = 16;
const MOST_SAMPLES: usize = 300;

struct Sample {
    place: f64,
    /// The logarithms of how far each mode is inside the circle, and of how far each pair is from meeting on it.
    /// Sorting makes each of them continuous without following any mode.
    margins: [Vec<f64>; 2],
}

impl Sample {
    fn new(place: f64, modes: &[Mode]) -> Self {
        let depths: Vec<f64> = modes.iter().map(|mode| (1.0 - mode.factor.norm_sqr()).max(0.0)).collect();
        // Modes that stand still are clustered at 1, where round-off is large. So they carry little weight.
        let weights: Vec<f64> = modes.iter().map(|mode| (mode.factor - 1.0).norm_sqr()).collect();
        let mut singles = Vec::new();
        let mut pairs = Vec::new();
        for (i, mode) in modes.iter().enumerate() {
            singles.push(depths[i] * weights[i]);
            for (j, other) in modes[..i].iter().enumerate() {
                let apart = (mode.factor - other.factor).norm_sqr() + depths[i].powi(2) + depths[j].powi(2);
                pairs.push(apart * (weights[i] + weights[j]));
            }
        }
        let margins = [singles, pairs].map(|mut margins| {
            margins.sort_unstable_by(|a, b| b.total_cmp(a));
            margins.into_iter().map(|margin| (margin + FLOOR).ln()).collect()
        });
        Self { place, margins }
    }

    fn bends_between(&self, before: &Self, after: &Self) -> bool {
        let share = (self.place - before.place) / (after.place - before.place);
        (0..2).any(|kind| {
            let ends = before.margins[kind].iter().zip(&after.margins[kind]);
            let lines = ends.map(|(before, after)| before + share * (after - before));
            lines.zip(&self.margins[kind]).any(|(line, margin)| (line - margin).abs() > BEND)
        })
    }
}

/// A place, at or between some sorted `places`, that has a mode which `counts`.
///
/// The places should be the logarithms of the parameter, so that a margin which goes as its power does not bend.
pub fn find(places: &[f64], modes: impl Fn(f64) -> Vec<Mode>, counts: impl Fn(&Mode) -> bool) -> Option<f64> {
    let mut samples: Vec<Sample> = Vec::new();
    let mut wanted = places.to_vec();
    for _ in 0..=HALVINGS {
        for place in wanted.drain(..) {
            let modes = modes(place);
            if modes.iter().any(&counts) {
                return Some(place);
            }
            samples.push(Sample::new(place, &modes));
        }
        samples.sort_by(|a, b| a.place.total_cmp(&b.place));
        for three in samples.windows(3).filter(|three| three[1].bends_between(&three[0], &three[2])) {
            wanted.extend(three.windows(2).map(|two| (two[0].place + two[1].place) / 2.0));
        }
        wanted.dedup();
        if wanted.is_empty() || samples.len() > MOST_SAMPLES {
            break;
        }
    }
    None
}

/// The greatest `height` near a point, by strides along the first `axes` that start at `stride` and shrink.
pub fn climb(mut point: [f64; 3], axes: usize, mut stride: f64, height: impl Fn([f64; 3]) -> f64) -> f64 {
    let mut best = height(point);
    for _ in 0..12 {
        let before = best;
        for axis in 0..axes {
            for sign in [-1.0, 1.0] {
                let mut tried = point;
                tried[axis] += sign * stride;
                let found = height(tried);
                if found > best {
                    best = found;
                    point = tried;
                }
            }
        }
        if best == before {
            stride /= 2.0;
        }
    }
    best
}
