//! Passes over a graph. None changes what it computes.
//!
//! Each is a function for [`rewrite`], which drops what is no longer needed. `docs/architecture.md` lists them, and says
//! how to add one.

pub mod factor;
pub mod fold;
pub mod metric;
pub mod share;
pub mod slopes;

use std::collections::BTreeSet;

use pml_runtime::internal::graph::{Flux, Term, Value};
use pml_runtime::internal::program::{TiVec, ValueId};

use super::{Exact, Terms, times};
use crate::algebra::{Poly, budget};

/// A value as it is, for [`rewrite`].
pub fn kept(graph: &mut Exact, value: Value<Poly>) -> Terms {
    vec![Term::new(Poly::one(), graph.add(value))]
}

/// A sum as a single term.
fn as_one(graph: &mut Exact, terms: &Terms) -> Term<Poly> {
    match &terms[..] {
        [only] => only.clone(),
        _ => Term::new(Poly::one(), graph.add(Value::Sum(terms.clone()))),
    }
}

/// Builds a graph anew, value by value.
///
/// `change` gets each value with its operands in the new graph, adds to that what it needs, and returns the terms that
/// the value's readers are to have in its place. Those of what a flux or a slope reads must have constant factors.
pub fn rewrite(old: &Exact, mut change: impl FnMut(&mut Exact, Value<Poly>) -> Terms) -> Exact {
    let partners: BTreeSet<ValueId> =
        old.values.iter().flat_map(Value::terms).filter_map(|term| term.partner).collect();
    let mut graph = Exact::default();
    let mut new: TiVec<ValueId, Terms> = TiVec::new();
    for (id, value) in old.values.iter_enumerated() {
        budget::spend(graph.values.len() / 16);
        let mut terms = Terms::new();
        for term in value.terms() {
            let partner = term.partner.map(|partner| new[partner][0].value);
            terms.extend(times(&term.factor, &new[term.value]).map(|own| Term { partner, ..own }));
        }
        // A constant factor passes through a slope.
        let operand = if let Value::Slope { of, .. } = value { Some(as_one(&mut graph, &new[*of])) } else { None };
        let value = value.rebuilt(terms, |of| operand.as_ref().map_or(of, |operand| operand.value));
        let changed = if partners.contains(&id) { kept(&mut graph, value) } else { change(&mut graph, value) };
        new.push(match operand {
            Some(operand) => times(&operand.factor, &changed).collect(),
            None => changed,
        });
    }
    for flux in old.fluxes.iter().filter(|flux| !new[flux.value].is_empty()) {
        let Term { factor, value, .. } = as_one(&mut graph, &new[flux.value]);
        graph.fluxes.push(Flux { factor: &flux.factor * &factor, value, ..*flux });
    }
    graph.needed()
}

/// The same for a pass that only gives each sum other terms.
pub fn rewrite_sums(old: &Exact, mut change: impl FnMut(&mut Exact, &[Term<Poly>]) -> Terms) -> Exact {
    rewrite(old, |graph, value| {
        let terms = change(graph, value.terms());
        kept(graph, value.rebuilt(terms, |of| of))
    })
}

/// Sorts some items into groups by a key, in the order in which each key first comes.
pub fn grouped<K: PartialEq, T>(items: impl IntoIterator<Item = (K, T)>) -> Vec<(K, Vec<T>)> {
    let mut groups: Vec<(K, Vec<T>)> = Vec::new();
    for (key, item) in items {
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, members)) => members.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups
}

/// The factor that comes most often, signs aside. Of several it is the first.
pub fn commonest(factors: impl IntoIterator<Item = Poly>) -> Option<Poly> {
    let groups = grouped(factors.into_iter().map(|factor| (factor.unsigned(), factor)));
    let (_, most) = groups.into_iter().rev().max_by_key(|(_, members)| members.len())?;
    most.into_iter().next()
}
