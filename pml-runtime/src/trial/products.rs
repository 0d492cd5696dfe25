//! The terms of an equation in one batch, in reference coordinates and with their coefficients worked out.

use super::patch::{Batch, LANES};
use crate::model::{Equation, Model, Operand, Term};
use crate::numerics::array::Array;

/// A value for each element of a batch.
pub type Lane = [f64; LANES];

/// A field as it was computed `age` steps ago.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LevelId {
    pub field: usize,
    pub age: usize,
}

/// ∂weak (coefficient × ∂slope (a sum of levels)), along reference axes.
pub struct Product {
    pub weak: Option<usize>,
    /// A value for each point, or one for all of them.
    pub coefficient: Vec<Lane>,
    pub slope: Option<usize>,
    pub levels: Vec<LevelId>,
}

/// The level that a term reads; `None` for an input.
pub fn level_of(term: &Term) -> Option<LevelId> {
    match term.operand {
        Operand::Field { field, age } => Some(LevelId { field, age }),
        Operand::Input { .. } => None,
    }
}

/// Whether a term joins continuous fields without a derivative, so that it can be lumped onto the nodes beforehand.
pub fn is_nodal(model: &Model, equation: &Equation, term: &Term) -> bool {
    let reads_nodes = level_of(term).is_some_and(|level| model.fields[level.field].continuous);
    model.fields[equation.field].continuous && reads_nodes && term.weak.is_none() && term.slope.is_none()
}

/// An array of a batch as `[point][lane]`.
pub fn by_point(batch: &Batch<'_>, values: &Array) -> Vec<Lane> {
    values.spread(batch.sample.points.shape).as_chunks().0.to_vec()
}

/// One part of a derivative along a physical axis, by the chain rule.
struct Link {
    along: Option<usize>,
    factor: Array,
}

fn chain(batch: &Batch<'_>, axis: Option<usize>) -> Vec<Link> {
    let Some(axis) = axis else { return vec![Link { along: None, factor: Array::uniform(1.0) }] };
    let rows = batch.sample.points.metric.iter().enumerate();
    let links = rows.filter_map(|(along, row)| Some(Link { along: Some(along), factor: row[axis].clone()? }));
    let mut links: Vec<Link> = links.collect();
    // A rectangle of an unstructured mesh has round-off where a box has nothing.
    let largest = links.iter().map(|link| link.factor.peak()).fold(0.0, f64::max);
    links.retain(|link| link.factor.peak() > 1e-12 * largest);
    links
}

/// The terms of an equation that are computed in the elements, moved to its right-hand side.
///
/// A discontinuous field is their sum. For a continuous one the sum is still to be lumped, and divided by the mass.
pub fn products(model: &Model, equation: &Equation, batch: &Batch<'_>, dt: f64) -> Vec<Product> {
    let sample = &batch.sample;
    let scale = match model.fields[equation.field].continuous {
        true => sample.points.jacobian.map(|jacobian| -jacobian),
        false => sample.evaluate(&equation.lead, dt).map(|lead| -1.0 / lead),
    };
    let mut products: Vec<Product> = Vec::new();
    for term in equation.terms.iter().filter(|term| !is_nodal(model, equation, term)) {
        let Some(level) = level_of(term) else { continue };
        let physical = &*sample.evaluate(&term.coefficient, dt) * &scale;
        if physical.values().iter().all(|&value| value == 0.0) {
            continue;
        }
        for slope in chain(batch, term.slope) {
            for weak in chain(batch, term.weak) {
                let mut coefficient = by_point(batch, &(&physical * &(&slope.factor * &weak.factor)));
                if coefficient.iter().all(|lane| *lane == coefficient[0]) {
                    coefficient.truncate(1);
                }
                // The parts of a split field are summed first, and then differentiated once.
                let is_alike = |product: &&mut Product| {
                    product.weak == weak.along && product.slope == slope.along && product.coefficient == coefficient
                };
                match products.iter_mut().find(is_alike) {
                    Some(product) => product.levels.push(level),
                    None => {
                        products.push(Product {
                            weak: weak.along,
                            coefficient,
                            slope: slope.along,
                            levels: vec![level],
                        });
                    }
                }
            }
        }
    }
    products
}
