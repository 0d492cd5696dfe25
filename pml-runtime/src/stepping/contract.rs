//! What a simulation asks of whatever takes its steps. A field is named by its place in [`Stepper::fields`].

use std::any::Any;
use std::sync::Arc;

use crate::error::Result;
use crate::kernel::Compiled;
use crate::kernel::program::{Stored, Zone};
use crate::model::{Tap, View};
use crate::problem::domain::Domain;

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

impl Default for Arrangement {
    fn default() -> Self {
        Self { blocks: [1; 3], round: None, tiles: 1 }
    }
}

/// The state of a run, and the means to advance it. A level is named by the step that computed it.
pub trait Stepper: Send + Sync {
    fn fields(&self) -> &[Stored];

    fn views(&self) -> &[View];

    fn drives(&self) -> &[Drive];

    /// Comes to rest, with other emitters and probes. All else in the domain must be as it was.
    fn restart(&mut self, domain: Arc<Domain>, probes: Vec<Probe>) -> Result<()>;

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
        Arrangement::default()
    }

    /// Only generated kernels have an adjoint.
    fn reversible(&mut self) -> Option<&mut dyn Reversible> {
        None
    }
}

/// All that a stepper needs to go on from some step. No other can read it.
pub type Checkpoint = Box<dyn Any + Send>;

/// The bytes of this rank that a gradient's memory grows by.
#[derive(Clone, Copy)]
pub struct Footprint {
    /// For each checkpoint.
    pub checkpoint: f64,
    /// For each step on the tape.
    pub taped_step: f64,
}

/// The sum of the squares of some levels of a field, laid out as each block's levels are.
pub struct Squares {
    pub field: usize,
    pub blocks: Vec<Vec<f64>>,
}

/// A stepper that can be wound back and taped, or that reads the tape of such a one.
///
/// The tape is the memory of the fields themselves: while it runs, no level of a taped field is overwritten.
pub trait Reversible: Stepper + Any {
    /// A stepper at rest for some kernels of this one's adjoint, whose fields lie as its own do.
    fn adjoint(&self, compiled: &Compiled) -> Result<Box<dyn Reversible>>;

    fn footprint(&self, adjoint: &dyn Reversible) -> Footprint;

    /// Its state before a step.
    fn checkpoint(&self, step: i64) -> Checkpoint;

    /// Goes back to a checkpoint, and stops the tape.
    fn rewind(&mut self, checkpoint: &Checkpoint) -> Result<()>;

    /// Keeps what an adjoint reads of the step before this one, and of so many from it on.
    fn start_tape(&mut self, adjoint: &dyn Reversible, step: i64, count: usize) -> Result<()>;

    /// Hands the tape to an adjoint, or takes it back.
    fn trade_tape(&mut self, adjoint: &mut dyn Reversible);

    /// Changes the scale, and the stored values with it.
    fn rescale(&mut self, scale: f64);

    /// A scale that serves for any strengths up to these, one for each drive.
    fn scale_for(&self, strengths: &[f64]) -> f64;

    /// Takes other probes in the place of its own.
    fn set_probes(&mut self, probes: &[Probe]);

    /// Adds those of the level that a step computed.
    fn add_squares(&self, squares: &mut Squares, step: i64);

    /// Their sum at the points of an element. There are none unless this rank owns it.
    fn read_squares(&self, squares: &Squares, element: usize) -> Vec<f64>;

    /// The zone of the kernel that an element takes, if this rank owns it.
    fn region_of(&self, element: usize) -> Option<Zone>;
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
