//! Takes one slope of a sum of levels, in the place of the slope of each.
//!
//! The stages of a method read many levels under one derivative, and a slope costs as much as four terms.

use pml_runtime::internal::graph::{Term, Value};

use super::{grouped, rewrite_sums};
use crate::graph::symbols::{Scaled, Symbols, over};
use crate::graph::{Exact, Terms};

pub fn combine(old: &Exact, symbols: &Symbols) -> Exact {
    rewrite_sums(old, |graph, terms| {
        let mut combined = Terms::new();
        let mut slopes = Vec::new();
        for term in terms {
            match graph.values[term.value] {
                Value::Slope { of, axis } if term.partner.is_none() => {
                    let Scaled { scale, rest } = symbols.scaled(&term.factor);
                    slopes.push(((axis, rest), Term::new(scale, of)));
                }
                _ => combined.push(term.clone()),
            }
        }
        for ((axis, rest), levels) in grouped(slopes) {
            // The ratios of the scales are the same in every element, so the sum is continuous.
            let scale = levels[0].factor.clone();
            let of = match &levels[..] {
                [only] => only.value,
                _ => {
                    let ratios = levels.iter().map(|level| Term::new(over(&level.factor, &scale), level.value));
                    graph.add(Value::Sum(ratios.collect()))
                }
            };
            combined.push(Term::new(&scale * &rest, graph.add(Value::Slope { of, axis })));
        }
        combined.sort_by_key(|term| (term.value, term.partner));
        combined
    })
}
