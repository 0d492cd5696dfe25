//! Takes common factors out of each sum.
//!
//! Each coefficient is written as a sum of bases, each times something that follows no material. The terms of a sum that
//! have one base are then added before they are multiplied by it. A base that follows a material is one symbol or one
//! product of symbols, and ends as a table.

use std::collections::{BTreeMap, BTreeSet};

use pml_runtime::internal::graph::{Term, Value};

use super::{grouped, rewrite_sums};
use crate::algebra::Poly;
use crate::graph::symbols::{Scaled, Symbols, Variation, over};
use crate::graph::{Exact, Terms, gathered};

/// How the bases are chosen.
#[derive(Clone, Copy, PartialEq)]
pub enum Bases {
    /// Each coefficient is its own, but for its scale. That takes the fewest operations.
    Whole,
    /// A coefficient is made of shorter ones where it holds them, as 2 − a − b is of a and b. That takes fewer tables.
    Fewest,
}

/// base × rest.
#[derive(Clone)]
struct Piece {
    base: Poly,
    rest: Poly,
}

/// Products of the symbols that follow the medium, each with what multiplies it.
type Parts = BTreeMap<Poly, Poly>;

struct Base {
    symbol: Poly,
    parts: Parts,
}

fn whole(coefficient: &Poly, symbols: &mut Symbols) -> Piece {
    let Scaled { scale, rest } = symbols.scaled(coefficient);
    let is_one_table = symbols.variation(&rest) == Variation::Medium;
    Piece { base: if is_one_table { symbols.define(rest) } else { rest }, rest: scale }
}

/// What a base is multiplied by in some parts, if they hold all of it.
fn multiple(base: &Base, parts: &Parts, symbols: &Symbols) -> Option<Poly> {
    let (first, own) = base.parts.first_key_value()?;
    let found = parts.get(first)?;
    if base.parts.len() == 1 {
        return Some(found.clone());
    }
    let ratio = over(&symbols.scaled(found).scale, &symbols.scaled(own).scale);
    base.parts.iter().all(|(product, own)| parts.get(product) == Some(&(own * &ratio))).then_some(ratio)
}

/// A coefficient in the bases so far, and in a new one for what they leave of it.
fn peeled(mut parts: Parts, bases: &mut Vec<Base>, symbols: &mut Symbols) -> Vec<Piece> {
    let mut pieces: Vec<Piece> = parts.remove(&Poly::one()).map(|plain| whole(&plain, symbols)).into_iter().collect();
    for base in bases.iter().rev() {
        if let Some(rest) = multiple(base, &parts, symbols) {
            parts.retain(|product, _| !base.parts.contains_key(product));
            pieces.push(Piece { base: base.symbol.clone(), rest });
        }
    }
    let Some((product, first)) = parts.first_key_value() else { return pieces };
    let rest = if parts.len() == 1 { first.clone() } else { symbols.scaled(first).scale };
    let base = if parts.len() == 1 {
        Base { symbol: product.clone(), parts: [(product.clone(), Poly::one())].into() }
    } else {
        let parts: Parts = parts.iter().map(|(product, own)| (product.clone(), over(own, &rest))).collect();
        let sum = parts.iter().fold(Poly::default(), |sum, (product, own)| &sum + &(product * own));
        Base { symbol: symbols.define(sum), parts }
    };
    pieces.push(Piece { base: base.symbol.clone(), rest });
    bases.push(base);
    pieces
}

/// The pieces of every coefficient of some graphs.
fn pieces(graphs: &[Exact], choice: Bases, symbols: &mut Symbols) -> BTreeMap<Poly, Vec<Piece>> {
    let coefficients: BTreeSet<&Poly> = graphs.iter().flat_map(Exact::factors).collect();
    if choice == Bases::Whole {
        return coefficients.into_iter().map(|own| (own.clone(), vec![whole(own, symbols)])).collect();
    }
    let mut split: Vec<_> = coefficients.into_iter().map(|own| (own, symbols.split(own, Variation::Medium))).collect();
    split.sort_by_key(|(_, parts)| parts.keys().filter(|&product| *product != Poly::one()).count());
    let mut bases = Vec::new();
    split.into_iter().map(|(own, parts)| (own.clone(), peeled(parts, &mut bases, symbols))).collect()
}

/// base × (Σ terms) as one term. What all their factors share besides a scale joins the base.
fn product(graph: &mut Exact, base: &Poly, mut terms: Terms, symbols: &Symbols) -> Term<Poly> {
    if let [only] = &terms[..] {
        return Term::new(base * &only.factor, only.value);
    }
    let scaled: Vec<Scaled> = terms.iter().map(|term| symbols.scaled(&term.factor)).collect();
    let mut factor = base.clone();
    if scaled.iter().all(|own| own.rest == scaled[0].rest) {
        factor = base * &scaled[0].rest;
        terms.iter_mut().zip(scaled).for_each(|(term, own)| term.factor = own.scale);
    }
    Term::new(factor, graph.add(Value::Sum(terms)))
}

pub fn take_out(graphs: &[Exact], choice: Bases, symbols: &mut Symbols) -> Vec<Exact> {
    let graphs: Vec<Exact> = graphs.iter().map(|old| rewrite_sums(old, |_, terms| gathered(terms.to_vec()))).collect();
    let pieces = pieces(&graphs, choice, symbols);
    let factor_sum = |graph: &mut Exact, terms: &[Term<Poly>]| {
        let mut factored = Terms::new();
        let mut with_bases = Vec::new();
        for term in terms {
            // Once the budget is spent, every factor is zero and has no pieces.
            for Piece { base, rest } in pieces.get(&term.factor).into_iter().flatten() {
                if *base == Poly::one() || term.partner.is_some() {
                    factored.push(Term { factor: base * rest, ..*term });
                } else {
                    with_bases.push((base, Term::new(rest.clone(), term.value)));
                }
            }
        }
        for (base, terms) in grouped(with_bases) {
            factored.push(product(graph, base, terms, symbols));
        }
        factored
    };
    graphs.iter().map(|old| rewrite_sums(old, factor_sum)).collect()
}
