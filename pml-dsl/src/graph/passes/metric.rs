//! Turns derivatives along physical axes into those along the axes of the reference element.

use pml_runtime::internal::graph::{Flux, Term, Value};

use super::{grouped, kept, rewrite};
use crate::algebra::Poly;
use crate::graph::symbols::Shape;
use crate::graph::{Exact, Terms, gathered, times};

/// Where the metric goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Placement {
    /// Into the coefficient of each term. That suits a box, whose metric is constant, and a scheme with few terms.
    InCoefficients,
    /// Into values of its own, so that a curved element costs its metric once, however many materials there are.
    Apart,
}

pub fn apply(old: &Exact, shape: Shape, placement: Placement) -> Exact {
    let mut graph = rewrite(old, |graph, value| {
        let Value::Slope { of, axis } = value else { return kept(graph, value) };
        let mut chain = Terms::new();
        for (along, metric) in shape.on_reference_axes(Some(axis)) {
            chain.push(Term::new(metric, graph.add(Value::Slope { of, axis: along.unwrap_or(axis) })));
        }
        if placement == Placement::Apart { kept(graph, Value::Sum(chain)) } else { chain }
    });

    let mut shares = Vec::new();
    for flux in std::mem::take(&mut graph.fluxes) {
        let physical = match &graph.values[flux.value] {
            Value::Sum(terms) if placement == Placement::InCoefficients => terms.clone(),
            _ => vec![Term::new(Poly::one(), flux.value)],
        };
        for (along, metric) in shape.on_reference_axes(flux.axis) {
            shares.extend(times(&(&flux.factor * &metric), &physical).map(|term| ((flux.field, along), term)));
        }
    }
    for ((field, axis), terms) in grouped(shares) {
        let value = graph.add(Value::Sum(gathered(terms)));
        graph.fluxes.push(Flux { field, axis, factor: Poly::one(), value });
    }
    graph.needed()
}
