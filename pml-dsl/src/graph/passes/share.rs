//! Makes one value of sums that differ only by a scale, as the shear stress in two fluxes does.
//!
//! Each sum that is not stored hands its scale to its readers. A flux applies it after its derivative, at no cost.

use pml_runtime::internal::graph::{Term, Value};

use super::{commonest, kept, rewrite};
use crate::algebra::Poly;
use crate::graph::symbols::{Symbols, Variation, over};
use crate::graph::{Exact, Terms};

/// The scale that leaves the most terms without one. A table of the layer takes in any scale, so it has no say.
fn scale_of(terms: &[Term<Poly>], symbols: &Symbols) -> Poly {
    let scale = |term: &Term<Poly>| symbols.scaled(&term.factor).scale;
    let with_a_say = terms.iter().filter(|term| symbols.variation(&term.factor) != Variation::Layer);
    commonest(with_a_say.map(scale)).unwrap_or_else(|| scale(&terms[0]))
}

pub fn equal_sums(old: &Exact, symbols: &Symbols) -> Exact {
    rewrite(old, |graph, value| {
        let Value::Sum(mut terms) = value else { return kept(graph, value) };
        if terms.is_empty() {
            return Terms::new();
        }
        terms.sort_by_key(|term| term.value);
        let scale = scale_of(&terms, symbols);
        terms.iter_mut().for_each(|term| term.factor = over(&term.factor, &scale));
        let value = match &terms[..] {
            [only] if only.factor == Poly::one() => only.value,
            _ => graph.add(Value::Sum(terms)),
        };
        vec![Term::new(scale, value)]
    })
}
