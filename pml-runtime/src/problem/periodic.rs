//! A uniform medium on a periodic box, or a slab of each of two members, on which analyses ask what the elements themselves do.

use std::sync::Arc;

use super::Problem;
use super::domain::{Background, Domain};
use super::groups::Districts;
use super::medium::Recipe;
use super::members::{Judgement, Membership};
use crate::error::Result;
use crate::mesh::cells::Cells;
use crate::mesh::{Boundary, Mesh};
use crate::model::Model;
use crate::numerics::quadrature::Quadrature;

/// Equal elements in a medium whose values are all known.
pub struct PeriodicBox<'a> {
    /// The size of an element along each axis.
    pub sizes: [f64; 3],
    /// The number of elements along each axis.
    pub counts: [usize; 3],
    /// For each member, the value of each material; NaN for one that no equation holds. Two share the last axis evenly.
    pub materials: &'a [&'a [f64]],
    /// The value of each parameter.
    pub parameters: &'a [f64],
    /// The damping along each axis.
    pub damping: [f64; 3],
    /// ξ along each axis.
    pub depth: [f64; 3],
    /// σmax.
    pub peak_damping: f64,
}

impl PeriodicBox<'_> {
    /// The box, for a scheme and an order.
    pub fn domain(&self, model: Arc<Model>, order: usize) -> Result<Domain> {
        let [x, y, z] = [0, 1, 2].map(|axis| [0.0, self.sizes[axis] * self.counts[axis] as f64]);
        let mesh = match model.dimension {
            2 => Mesh::rectangle(x, y, [self.counts[0], self.counts[1]]),
            _ => Mesh::cuboid(x, y, z, self.counts),
        };
        let mut problem = Problem::new(mesh).boundaries(Boundary::Periodic);
        for ((name, _), &value) in model.parameters.iter().zip(self.parameters) {
            problem = problem.parameter(name, value);
        }
        let districts = |model: &Model, cells: &Cells, _: &Quadrature| {
            let by_half = |element: usize| Ok(Judgement { member: 2 * element / cells.count(), is_cut: false });
            Ok(Districts {
                recipes: self.materials.iter().map(|values| Recipe::uniform(values)).collect(),
                of_parts: vec![0],
                membership: model.joint.is_some().then(|| Membership::find(cells, by_half)).transpose()?,
            })
        };
        let mut domain = Domain::with_districts(&problem, model, order, districts)?;
        domain.background = Background { sigma: self.damping, depth: self.depth };
        domain.peak_damping = self.peak_damping;
        Ok(domain)
    }
}
