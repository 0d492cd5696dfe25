//! What some graphs cost at each point or node, in operations.

use std::collections::BTreeSet;

use pml_runtime::internal::graph::Value;

use super::Exact;
use super::symbols::{Symbols, Variation};
use crate::algebra::Poly;

/// A product along a line, at the order for which graphs are compared.
const DERIVATIVE: f64 = 3.5;
/// The load of a table's value.
const LOAD: f64 = 0.5;
/// A table that comes from main memory, and crowds the fields out of the cache.
const TABLE_OF_THE_MEDIUM: f64 = 5.0;
/// The share of that for one which is usually equal to another.
const USUALLY_EQUAL: f64 = 0.2;

fn operations(graph: &Exact) -> f64 {
    let of_value = |value: &Value<Poly>| match value {
        Value::Slope { .. } => DERIVATIVE,
        // A sum can start from a term that needs no product.
        Value::Sum(terms) => {
            (terms.len() - usize::from(terms.iter().any(|term| term.factor.unsigned() == Poly::one()))) as f64
        }
        other => other.terms().len() as f64,
    };
    let by_parts: BTreeSet<_> = graph.fluxes.iter().filter_map(|flux| Some((flux.value, flux.axis?))).collect();
    graph.values.iter().map(of_value).sum::<f64>() + DERIVATIVE * by_parts.len() as f64 + graph.fluxes.len() as f64
}

pub fn of(graphs: &[Exact], symbols: &Symbols) -> f64 {
    let factors = || graphs.iter().flat_map(Exact::factors);
    let loads = factors().filter(|factor| symbols.variation(factor) >= Variation::Layer).count();
    let of_the_medium = factors().filter(|factor| symbols.variation(factor) == Variation::Medium);
    let tables: BTreeSet<Poly> = of_the_medium.map(Poly::unsigned).collect();
    let usual: BTreeSet<Poly> = tables.iter().map(|table| symbols.usual(table).unsigned()).collect();
    let stored = usual.len() as f64 + USUALLY_EQUAL * (tables.len() - usual.len()) as f64;
    graphs.iter().map(operations).sum::<f64>() + LOAD * loads as f64 + TABLE_OF_THE_MEDIUM * stored
}
