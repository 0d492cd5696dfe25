//! A point source spread over its surroundings, for a scheme whose elements have false waves.
//!
//! Those change sign from node to node, and a point excites them as much as the true ones. The kernel here is a Gaussian
//! times a polynomial, whose first seven moments are those of a point. It keeps 99 % of a wave of ten points a wavelength,
//! and 2 % of one of three.

use std::f64::consts::TAU;

use super::domain::Domain;
use crate::mesh::axis::Axis;
use crate::mesh::cells::{Cells, Location};
use crate::numerics::quadrature::{MAX_ORDER, Quadrature, gauss};

/// The width of the Gaussian in mean intervals between nodes, and the widths at which it is cut off.
const WIDTH: f64 = 2.0;
const REACH: f64 = 5.0;

/// The part of a source or a receiver in one element.
pub struct Portion {
    pub location: Location,
    /// Its integral against each basis function.
    pub weights: Vec<f64>,
}

/// The same along one axis.
struct Part {
    index: usize,
    weights: Vec<f64>,
}

fn kernel(widths: f64) -> f64 {
    let square = widths * widths;
    (-square / 2.0).exp() / TAU.sqrt() * (105.0 - square * (105.0 - square * (21.0 - square))) / 48.0
}

/// The parts along an axis, with that of the point's own element first. `None` if they do not fit into the physical domain.
fn parts(axis: &Axis, own: usize, within: f64, rule: &Quadrature) -> Option<Vec<Part>> {
    let centre = axis.coordinate(own, within);
    let width = WIDTH * axis.size(own) / rule.order() as f64;
    let [low, high] = [centre - REACH * width, centre + REACH * width];
    if low < axis.extent[0] || high > axis.extent[1] {
        return None;
    }
    let is_reached = |&index: &usize| axis.coordinate(index, 0.0) < high && axis.coordinate(index, 1.0) > low;
    let part = |index: usize| {
        let mut weights = vec![0.0; rule.order() + 1];
        let halves = [0.0, 0.5].into_iter().flat_map(|start| gauss(MAX_ORDER + 1).iter().map(move |own| (start, own)));
        for (start, point) in halves {
            let at = start + point.at / 2.0;
            let mass =
                kernel((axis.coordinate(index, at) - centre) / width) * point.weight / 2.0 * axis.size(index) / width;
            weights.iter_mut().zip(rule.basis(at)).for_each(|(weight, basis)| *weight += mass * basis);
        }
        Part { index, weights }
    };
    let others = (0..axis.count()).filter(|&index| index != own).filter(is_reached);
    Some([own].into_iter().chain(others).map(part).collect())
}

impl Domain {
    /// The portions of a source, with that of its own element first. `None` off a plain box, or too near a side.
    pub(super) fn spread(&self, location: &Location) -> Option<Vec<Portion>> {
        let Cells::Grid(grid) = &self.cells else { return None };
        if grid.relief.is_some() {
            return None;
        }
        let own = grid.indices(location.element);
        let mut products = vec![([0; 3], vec![1.0])];
        for (number, axis) in grid.axes.iter().enumerate() {
            let parts = parts(axis, own[number], location.within[number], &self.rule)?;
            let mut longer = Vec::new();
            for (mut indices, inner) in products {
                for part in &parts {
                    indices[number] = part.index;
                    let weights = part.weights.iter().flat_map(|outer| inner.iter().map(move |inner| outer * inner));
                    longer.push((indices, weights.collect()));
                }
            }
            products = longer;
        }
        let portion = |(indices, weights)| Portion {
            location: Location { element: grid.element(indices), within: location.within },
            weights,
        };
        Some(products.into_iter().map(portion).collect())
    }
}
