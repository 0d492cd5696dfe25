//! A seeded stream of numbers.

use pml_runtime::internal::noise;

pub struct Dice(u64);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(seed << 16)
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 += 1;
        low + (high - low) * (noise(self.0) + 1.0) / 2.0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.between(0.0, choices.len() as f64) as usize % choices.len()]
    }
}
