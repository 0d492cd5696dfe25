//! Stage 2: names, spaces, staggering and consistency. Each equation becomes a [`Linear`] with exact coefficients.

pub mod accuracy;
pub mod derive;
mod expand;
mod initial;
pub mod lower;
mod materials;
pub mod order;
mod print;
mod scheme;
mod scope;
mod split;
mod stagger;
mod system;

use pml_runtime::internal::model::{Field, Initial, Material, View};

use crate::algebra::{Linear, Names, Poly};
use crate::diagnostic::{Diagnostic, Span};
pub use initial::tie;
pub use scheme::scheme;
pub use stagger::level;
pub use system::system;

type Checking<T> = Result<T, Vec<Diagnostic>>;

/// A scheme and its system, with one equation of each for every field.
#[derive(Clone, Debug)]
pub struct Checked {
    pub name: String,
    /// The system as it was declared.
    pub declared: system::System,
    pub dimension: usize,
    pub names: Names,
    pub fields: Vec<Field>,
    /// In ∂t.
    pub system: Vec<Linear>,
    /// In the shift.
    pub equations: Vec<Linear>,
    /// Where each of the scheme's equations is written; `None` for one that was derived.
    pub places: Vec<Option<Span>>,
    /// The terms through which initial values enter each of the scheme's equations.
    pub jumps: Vec<Linear>,
    pub initials: Vec<Initial>,
    pub materials: Vec<Material>,
    /// The default of each parameter. The system's come first.
    pub parameters: Vec<Poly>,
    /// Each field alone, then the sums that `split` leaves.
    pub views: Vec<View>,
    pub outputs: Vec<String>,
}

impl Checked {
    /// The mask of the axes whose damping the scheme holds.
    pub fn damped(&self) -> u8 {
        let holds = |axis: usize| {
            self.equations.iter().flat_map(Linear::terms).any(|t| t.1.holds(&crate::algebra::Atom::damping(axis)))
        };
        (0..self.dimension).map(|axis| u8::from(holds(axis)) << axis).sum()
    }

    /// The scheme's equations with the terms that carry initial values.
    pub fn with_jumps(&self) -> Vec<Linear> {
        let joined = |(equation, jumps): (&Linear, &Linear)| {
            equation.terms().chain(jumps.terms()).map(|t| (t.0, t.1.clone())).collect()
        };
        self.equations.iter().zip(&self.jumps).map(joined).collect()
    }
}

/// The value, unless there are errors.
fn unless<T>(errors: Vec<Diagnostic>, value: T) -> Checking<T> {
    if errors.is_empty() { Ok(value) } else { Err(errors) }
}
