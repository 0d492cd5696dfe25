//! The adjoint of a planned scheme as data: its program, and what the fields of that stand for.
//!
//! A run solves A u + b = 0, where u holds every level of every field. For a misfit J the adjoint solves
//! Aᵀ λ + ∂J/∂u = 0, from the last step to the first. A change of the coefficients then changes J by λᵀ (δA u + δb).

use super::program::{FieldId, Program, Zone};
use crate::model::{Input, Tap};
use crate::numerics::formula::Formula;

/// An adjoint for one order and geometry, and for some materials that are to be varied.
#[derive(Clone, Debug)]
pub struct Adjoint {
    /// Its step −n undoes the forward step n.
    pub program: Program,
    /// Together they give λᵀ δA u.
    pub correlations: Vec<Correlation>,
    /// Together they give λᵀ δb.
    pub entrances: Vec<Entrance>,
    /// The one at each index is fed by the program's source of that index.
    pub receptions: Vec<Reception>,
}

/// A field that ends as the derivative of the misfit by a coefficient, at each point or node.
#[derive(Clone, Debug, PartialEq)]
pub struct Correlation {
    /// The field.
    pub field: FieldId,
    /// The coefficient, weight included.
    pub coefficient: Formula,
    /// The coefficient is that of the elements that have all these dampings.
    pub over: Zone,
}

/// A term ∂weak (coefficient × ∂slope input) in one of the forward equations.
#[derive(Clone, Debug)]
pub struct Entrance {
    /// The region whose equation it is.
    pub region: Zone,
    /// The adjoint field of that equation.
    pub field: FieldId,
    /// Step −n computes that field's level for the forward step n + `lag`.
    pub lag: usize,
    /// The input.
    pub input: Input,
    /// The times at which it is sampled, and their weights.
    pub taps: Vec<Tap>,
    /// The axis of the derivative by parts.
    pub weak: Option<usize>,
    /// The coefficient.
    pub coefficient: Formula,
    /// The axis of the derivative within the element.
    pub slope: Option<usize>,
}

/// A forward field that receivers may read.
#[derive(Clone, Debug)]
pub struct Reception {
    /// Among the fields of the forward program.
    pub original: FieldId,
    /// Step −n takes in the derivative by its samples of the forward step n + `lag`.
    pub lag: usize,
    /// The field that holds it on the tape, if any material is varied.
    pub taped: Option<FieldId>,
}

/// What an adjoint calls the multiplier of a field's equation.
pub fn name_of_adjoint(field: &str) -> String {
    format!("λ_{field}")
}
