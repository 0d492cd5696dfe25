//! Tells exponential growth from the powers of t that a stable scheme may show.
//!
//! The record so far is cut into quarters. From the second to the third and from the third to the fourth, the
//! logarithm of an exponential rises by equal amounts. That of tᵖ rises by 0.51 p and then by 0.34 p.

/// A rise of the logarithm from one quarter to the next that settles the matter at once, if it is steady.
const CLEAR: f64 = 1.2;
/// One that counts as growth when a trial can go no further. A power of t that rises out of noise gives less.
const SLOW: f64 = 0.6;
/// A rise over two quarters that no power of t up to the fourth gives. Modes that beat rise by it unsteadily.
const BEYOND_POWERS: f64 = 3.5;
/// The least ratio of the later rise to the earlier one. A power of t gives 0.66.
const STEADY: f64 = 0.78;
const FIRST_LOOK: usize = 32;

/// What a record shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Undecided,
    Bounded,
    /// By this rise of the logarithm in a step.
    Grows(f64),
}

/// The size of a solution after each step.
pub struct Trend {
    logarithms: Vec<f64>,
    planned: usize,
    next_look: usize,
}

impl Trend {
    /// For a trial that takes `planned` steps if nothing rises.
    pub fn new(planned: usize) -> Self {
        Self { logarithms: Vec::new(), planned, next_look: FIRST_LOOK }
    }

    /// The logarithm of the root mean square in one quarter of the record.
    fn quarter(&self, index: usize) -> f64 {
        let length = self.logarithms.len() / 4;
        let part = &self.logarithms[index * length..][..length];
        let greatest = part.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let squares: f64 = part.iter().map(|logarithm| (2.0 * (logarithm - greatest)).exp()).sum();
        greatest + (squares / length as f64).ln() / 2.0
    }

    /// The mean rise in a step, once the first quarter has passed.
    pub fn slope(&self) -> f64 {
        (self.quarter(3) - self.quarter(1)) / (2 * (self.logarithms.len() / 4)) as f64
    }

    /// Takes in the logarithm of the size after one more step.
    pub fn push(&mut self, logarithm: f64) {
        self.logarithms.push(logarithm);
    }

    /// What the record shows now.
    pub fn read(&mut self) -> Reading {
        let steps = self.logarithms.len();
        if steps < self.next_look {
            return Reading::Undecided;
        }
        self.next_look = (steps + steps / 8).next_multiple_of(4);
        if steps < self.planned {
            self.next_look = self.next_look.min(self.planned.next_multiple_of(4));
        }
        let earlier = self.quarter(2) - self.quarter(1);
        let later = self.quarter(3) - self.quarter(2);
        let is_steady = later > STEADY * earlier;
        let grows = Reading::Grows(later / (steps / 4) as f64);
        if is_steady && earlier.min(later) > CLEAR || later > SLOW && earlier + later > BEYOND_POWERS {
            return grows;
        }
        if steps < self.planned {
            return Reading::Undecided;
        }
        // A trial that rises goes on past its planned end, if it could reach a slow growth by then.
        let longest = 2 * self.planned + 200;
        if steps >= longest {
            let is_growth = later > CLEAR || is_steady && earlier > 0.0 && later > SLOW;
            return if is_growth { grows } else { Reading::Bounded };
        }
        let is_suspicious = later > SLOW || is_steady && later > 0.6 * SLOW * steps as f64 / longest as f64;
        if is_suspicious { Reading::Undecided } else { Reading::Bounded }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(size: impl Fn(f64) -> f64) -> Reading {
        let mut trend = Trend::new(1000);
        let reading_after = |step: i32| {
            trend.push(size(f64::from(step)).ln());
            trend.read()
        };
        (1..).map(reading_after).find(|&reading| reading != Reading::Undecided).unwrap()
    }

    #[test]
    fn powers_of_time_and_beats_are_bounded() {
        for power in 0..=3 {
            assert_eq!(read(|t| t.powi(power)), Reading::Bounded, "{power}");
        }
        assert_eq!(read(|t| 1.01 - (t / 300.0).cos()), Reading::Bounded);
    }

    #[test]
    fn an_exponential_is_seen_as_it_rises_out_of_the_noise() {
        for rate in [0.005, 0.05, 2.0] {
            let Reading::Grows(found) = read(|t| 1.0 + 0.01 * (rate * t).exp()) else { panic!("{rate}") };
            assert!((found / rate - 1.0).abs() < 0.1, "{found} for {rate}");
        }
    }
}
