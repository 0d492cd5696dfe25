//! What a simulation asks of whatever takes its steps. A field is named by its place in [`Stepper::fields`].

use crate::error::Result;
use crate::kernel::program::Stored;
use crate::model::{Tap, View};

/// One way in which an emitter enters the steps.
pub struct Drive {
    pub emitter: usize,
    /// Its strength in a step is this sum of the emitter's function of time.
    pub taps: Vec<Tap>,
    /// For each field, the most that a strength of 1 adds to it in a step.
    pub gains: Vec<f64>,
}

/// A field at a point: a weighted sum over one element.
pub struct Probe {
    pub element: usize,
    /// Each field and its weight.
    pub parts: Vec<(usize, f64)>,
    /// The weight of each of the element's points.
    pub basis: Vec<f64>,
}

/// How the work is shared out. No result depends on it.
#[derive(Clone, Copy, Debug)]
pub struct Arrangement {
    /// The blocks along each axis.
    pub blocks: [usize; 3],
    /// The substeps between two renewals of their halos, if they have any.
    pub round: Option<usize>,
    /// Into how many tiles a row is cut for the cache.
    pub tiles: usize,
}

/// The state of a run, and the means to advance it. A level is named by the step that computed it.
pub trait Stepper: Send + Sync {
    fn fields(&self) -> &[Stored];

    fn views(&self) -> &[View];

    fn drives(&self) -> &[Drive];

    /// Takes `count` steps from `first` on. `strengths` is `[step][drive]`, and the result is `[step][probe]`.
    fn advance(&mut self, first: i64, count: usize, strengths: &[f64]) -> Result<Vec<f64>>;

    /// The largest magnitude of each field after a step; infinite if a value is not a number.
    fn peaks(&mut self, step: i64) -> Result<Vec<f64>>;

    /// Whether this rank is the one that answers for an element.
    fn owns(&self, element: usize) -> bool;

    /// A level at the points of an element that this rank owns; `None` where the field is not stored.
    fn read(&self, field: usize, step: i64, element: usize) -> Option<Vec<f64>>;

    /// Replaces a level at an element's points, wherever this rank holds them.
    fn write(&mut self, field: usize, step: i64, element: usize, values: &[f64]);

    /// The power of two by which all stored values are multiplied, on top of their units; 0 before there is one.
    fn scale(&mut self) -> &mut f64;

    fn arrangement(&self) -> Arrangement {
        Arrangement { blocks: [1; 3], round: None, tiles: 1 }
    }
}

/// The slot of a ring in which the level of a step is.
pub fn slot(step: i64, slots: usize) -> usize {
    step.rem_euclid(slots as i64) as usize
}

/// The largest magnitude; infinite if a value is not a number.
pub fn peak(values: &[f64]) -> f64 {
    let bits = values.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0);
    f64::from_bits(bits.min(f64::INFINITY.to_bits()))
}
