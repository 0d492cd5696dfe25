//! Sources at times between the half levels.

use pml_runtime::internal::model::Input;

use super::{Poly, index_of};

/// A source, some steps later. It counts as an input of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Delayed {
    pub source: usize,
    /// It may hold parameters.
    pub steps: Poly,
}

/// A source some steps on, as an input and the shift that is still to be applied to it.
pub fn sampled(known: &mut Vec<Delayed>, source: usize, steps: &Poly) -> (Input, Poly) {
    match (steps * &Poly::ratio(2, 1)).integer().filter(|half_steps| half_steps.abs() <= 4 * crate::limits::STEPS) {
        Some(half_steps) => (Input::Source(source), Poly::shift(half_steps)),
        None => (Input::Delayed(index_of(known, Delayed { source, steps: steps.clone() })), Poly::one()),
    }
}
