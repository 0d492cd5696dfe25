//! What the probes have given so far.

use std::ops::Range;

/// The steps in a page. A probe's samples in one fill a few cache lines, so its series is read without waste.
const PAGE: usize = 32;

/// A sample of each probe at each step. It grows by pages, so it never takes more memory than it fills.
pub struct Samples {
    probes: usize,
    steps: usize,
    /// Each is `[probe][step]`.
    pages: Vec<Vec<f64>>,
}

impl Samples {
    pub fn new(probes: usize) -> Self {
        Self { probes, steps: 0, pages: Vec::new() }
    }

    pub fn probes(&self) -> usize {
        self.probes
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Adds the samples of so many steps, as `[step][probe]`.
    pub fn extend(&mut self, count: usize, rows: &[f64]) {
        let end = self.steps + count;
        if self.probes > 0 {
            self.pages.resize_with(end.div_ceil(PAGE), || vec![0.0; PAGE * self.probes]);
        }
        for probe in 0..self.probes {
            for (step, sample) in (self.steps..end).zip(rows.iter().skip(probe).step_by(self.probes)) {
                self.pages[step / PAGE][probe * PAGE + step % PAGE] = *sample;
            }
        }
        self.steps = end;
    }

    /// One probe's samples at some steps.
    pub fn of(&self, probe: usize, steps: Range<usize>) -> impl Iterator<Item = f64> {
        steps.map(move |step| self.pages[step / PAGE][probe * PAGE + step % PAGE])
    }

    /// All of one probe's samples.
    pub fn series(&self, probe: usize) -> Vec<f64> {
        self.of(probe, 0..self.steps).collect()
    }

    /// Each probe's sample at one step.
    pub fn row(&self, step: usize) -> impl Iterator<Item = f64> {
        (0..self.probes).flat_map(move |probe| self.of(probe, step..step + 1))
    }
}
