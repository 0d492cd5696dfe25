//! Folds into a table of the medium only what takes no further table.
//!
//! Each factor is a base that follows the medium, times a weight that does not. Where a base has one weight throughout, the
//! two are one table. Otherwise the base is stored once, and the other weights are applied on their own.

use std::collections::BTreeMap;

use pml_runtime::internal::graph::{Term, Value};

use super::{commonest, grouped, rewrite_sums};
use crate::algebra::Poly;
use crate::graph::symbols::{Symbols, Variation, over};
use crate::graph::{Exact, Terms};

struct Weighted {
    base: Poly,
    weight: Poly,
}

fn weighted(factor: &Poly, symbols: &Symbols) -> Option<Weighted> {
    let mut parts = symbols.split(factor, Variation::Medium);
    let (base, weight) = parts.pop_first()?;
    (parts.is_empty() && base != Poly::one()).then_some(Weighted { base, weight })
}

/// The weight that goes into the table of a base which has all of these.
fn folded_weight(weights: Vec<Poly>, symbols: &Symbols) -> Poly {
    if weights.iter().all(|weight| *weight == weights[0]) {
        return weights[0].clone();
    }
    // The others are divided by it, so it must be a scale. With 1, the bases of a sum share their scaled values.
    let scales = weights.into_iter().filter(|weight| symbols.scaled(weight).rest == Poly::one());
    let (ones, others): (Vec<Poly>, Vec<Poly>) = scales.partition(|weight| *weight == Poly::one());
    commonest(ones.into_iter().chain(others)).unwrap_or_else(Poly::one)
}

/// For each base, the weight in its table. Bases that are usually equal get the same, so that their tables are too.
fn folded_weights(graphs: &[Exact], symbols: &Symbols) -> BTreeMap<Poly, Poly> {
    let factors = graphs.iter().flat_map(Exact::factors).filter_map(|factor| weighted(factor, symbols));
    let mut folded = BTreeMap::new();
    for (_, uses) in grouped(factors.map(|own| (symbols.usual(&own.base), own))) {
        let weight = folded_weight(uses.iter().map(|own| own.weight.unsigned()).collect(), symbols);
        folded.extend(uses.into_iter().map(|own| (own.base, weight.clone())));
    }
    folded
}

pub fn into_tables(graphs: &[Exact], symbols: &Symbols) -> Vec<Exact> {
    let folded = folded_weights(graphs, symbols);
    let fold_sum = |graph: &mut Exact, terms: &[Term<Poly>]| {
        let mut sum = Terms::new();
        let mut with_ratios = Vec::new();
        for term in terms {
            let with_table = weighted(&term.factor, symbols).and_then(|own| Some((folded.get(&own.base)?, own)));
            match with_table {
                Some((in_table, Weighted { base, weight }))
                    if weight.unsigned() != *in_table && term.partner.is_none() =>
                {
                    let table = &(&base * in_table) * &weight.sign();
                    with_ratios.push((over(&weight.unsigned(), in_table), Term::new(table, term.value)));
                }
                _ => sum.push(term.clone()),
            }
        }
        for (ratio, terms) in grouped(with_ratios) {
            sum.push(match &terms[..] {
                // Other sums are likely to need the value at the same ratio.
                [only] => Term::new(only.factor.clone(), graph.add(Value::Sum(vec![Term::new(ratio, only.value)]))),
                _ => Term::new(ratio, graph.add(Value::Sum(terms))),
            });
        }
        sum
    };
    graphs.iter().map(|old| rewrite_sums(old, fold_sum)).collect()
}
