//! A term of an equation that remembers where it was written.

use crate::algebra::{Key, Linear, Poly};
use crate::diagnostic::Span;

/// An operator applied to one mention of a field or a source; or, without a key, a coefficient.
#[derive(Clone, Debug)]
pub struct Term {
    pub key: Option<Key>,
    pub operator: Poly,
    /// The mention.
    pub mention: Span,
    /// The innermost product that holds the mention.
    pub product: Option<Span>,
    /// The derivative by parts.
    pub weak: Span,
    /// What multiplies that derivative from outside, and varies in space. It is not in the operator.
    pub outside: Option<Outside>,
}

/// A coefficient, such as exp(−σx Δt), that stands before a derivative by parts.
#[derive(Clone, Debug, PartialEq)]
pub struct Outside {
    pub factor: Poly,
    pub span: Span,
}

impl Term {
    /// The coefficient 1.
    pub fn unit(span: Span) -> Self {
        Self { key: None, operator: Poly::one(), mention: span, product: None, weak: span, outside: None }
    }

    /// The axis of its derivative by parts.
    pub fn weak_axis(&self) -> Option<usize> {
        self.key.and_then(|key| key.weak)
    }
}

/// The sum of those terms that have a key.
pub fn sum(terms: &[Term]) -> Linear {
    terms.iter().filter_map(|term| Some((term.key?, term.operator.clone()))).collect()
}

/// The equation of `field` from its terms, the same whichever side each was written on.
pub fn gathered(terms: &[Term], field: usize) -> Linear {
    let sum = sum(terms);
    sum.times(&sum.sign(field))
}

/// Whether [`gathered`] swaps the sides of an equation.
pub fn is_reversed(terms: &[Term], field: usize) -> bool {
    sum(terms).sign(field) != Poly::one()
}
