//! What a scheme has before its own text: the equations of its method, or those of its members' schemes.

use super::method::Expansion;
use crate::algebra::Linear;
use crate::diagnostic::Span;

/// Each list but the last has an entry for each of the first fields, and may end before the others.
#[derive(Default)]
pub struct Inheritance {
    pub equations: Vec<Option<Linear>>,
    /// Where each is written; `None` for one that was derived.
    pub places: Vec<Option<Span>>,
    /// A level of each field, in half steps, before its member is moved.
    pub levels: Vec<Option<i32>>,
    /// How many fields are a method's, and so live at whole levels.
    pub by_method: usize,
    /// For each of the system's boundaries, what it adds to each equation.
    pub boundaries: Vec<Option<Vec<Linear>>>,
}

impl From<Expansion> for Inheritance {
    fn from(Expansion { equations, places, boundaries }: Expansion) -> Self {
        Self {
            by_method: equations.len(),
            levels: vec![Some(0); equations.len()],
            equations: equations.into_iter().map(Some).collect(),
            places: places.into_iter().map(Some).collect(),
            boundaries: boundaries.into_iter().map(Some).collect(),
        }
    }
}
