//! Stage 4: the arithmetic of a pass as a graph of values, made cheap.
//!
//! The planner hands over each equation multiplied out, with exact polynomials as factors. [`passes`] find the structure
//! in that again, [`cost`] picks among the ways to run them, and [`tables`] turns the factors into tables and constants.

mod cost;
pub mod groups;
mod passes;
pub mod symbols;
pub mod tables;

use std::collections::BTreeMap;

use pml_runtime::internal::graph::{Graph, Term};
use pml_runtime::internal::program::{Metric, ValueId};

use crate::algebra::Poly;
use passes::factor::Bases;
use passes::metric::Placement;
use symbols::Symbols;

/// A placement of the metric is dropped if it has this many times the terms of the other, since it would be slow to factor.
/// That happens in the coefficients of a solid in three dimensions.
const MOST_GROWTH: usize = 2;
/// So many terms are factored quickly, so such a placement is always tried.
const FEW_TERMS: usize = 200;

/// A graph whose factors are exact.
pub type Exact = Graph<Poly>;

/// A sum of values.
pub type Terms = Vec<Term<Poly>>;

/// The same sum with one term for each value, in their order.
pub fn gathered(terms: impl IntoIterator<Item = Term<Poly>>) -> Terms {
    let mut factors: BTreeMap<(ValueId, Option<ValueId>), Poly> = BTreeMap::new();
    for term in terms {
        *factors.entry((term.value, term.partner)).or_default() += &term.factor;
    }
    factors.retain(|_, factor| !factor.is_zero());
    factors.into_iter().map(|((value, partner), factor)| Term { factor, value, partner }).collect()
}

/// Each term times a factor.
pub fn times<'a>(factor: &'a Poly, terms: &'a [Term<Poly>]) -> impl Iterator<Item = Term<Poly>> + 'a {
    terms.iter().map(move |term| Term { factor: factor * &term.factor, ..*term })
}

/// The products in all factors of some graphs.
fn size(graphs: &[Exact]) -> usize {
    graphs.iter().flat_map(Exact::factors).map(|factor| factor.terms().len()).sum()
}

/// How many ways to run the passes are tried.
#[derive(Clone, Copy, PartialEq)]
pub enum Search {
    All,
    /// For a region that has so few elements that its planning would take longer than its steps.
    First,
}

/// The cheapest form of the graphs of one region and place, which have physical axes. There is one for each pass, and
/// they are taken together because they share their tables.
///
/// Some passes help one scheme and harm another, so each way to run them is tried. There are at most eight.
pub fn optimised(graphs: &[Exact], search: Search, symbols: &mut Symbols) -> Vec<Exact> {
    let each = |graphs: &[Exact], pass: &dyn Fn(&Exact) -> Exact| graphs.iter().map(pass).collect::<Vec<Exact>>();
    let mut starts = vec![graphs.to_vec(), each(graphs, &|graph| passes::slopes::combine(graph, symbols))];
    starts.dedup();
    let mut ways_to_factor = vec![Bases::Whole, Bases::Fewest];
    if search == Search::First {
        starts.truncate(1);
        ways_to_factor.truncate(1);
    }
    let placements: &[Placement] = match symbols.metric {
        Metric::Sizes => &[Placement::InCoefficients],
        Metric::Horizons | Metric::Pointwise => &[Placement::InCoefficients, Placement::Apart],
    };
    let mut on_reference_axes = Vec::new();
    for start in &starts {
        let placed =
            |&placement: &Placement| each(start, &|graph| passes::metric::apply(graph, symbols.shape(), placement));
        let mut ways: Vec<Vec<Exact>> = placements.iter().map(placed).collect();
        let least = ways.iter().map(|graphs| size(graphs)).min().unwrap_or(0);
        ways.retain(|graphs| size(graphs) <= FEW_TERMS.max(MOST_GROWTH * least));
        on_reference_axes.extend(ways);
    }
    on_reference_axes.dedup();

    let mut candidates = Vec::new();
    for graphs in &on_reference_axes {
        for &bases in &ways_to_factor {
            let factored = passes::factor::take_out(graphs, bases, symbols);
            let shared = each(&factored, &|graph| passes::share::equal_sums(graph, symbols));
            let folded = passes::fold::into_tables(&shared, symbols);
            candidates.push((cost::of(&folded, symbols), folded));
        }
    }
    candidates.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, graphs)| graphs).unwrap_or_default()
}
