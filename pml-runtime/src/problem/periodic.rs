//! A uniform medium on a periodic box, on which analyses ask what the elements themselves do.

use std::sync::Arc;

use super::Problem;
use super::domain::{Background, Domain};
use super::medium::Recipe;
use crate::error::Result;
use crate::mesh::{Boundary, Mesh};
use crate::model::Model;

/// Equal elements in a medium whose values are all known.
pub struct PeriodicBox<'a> {
    /// The size of an element along each axis.
    pub sizes: [f64; 3],
    /// The number of elements along each axis.
    pub counts: [usize; 3],
    /// The value of each material; NaN for one that no equation holds.
    pub materials: &'a [f64],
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
        let recipes = |_: &Model| Ok((vec![Recipe::uniform(self.materials)], Vec::new()));
        let mut domain = Domain::with_recipes(&problem, model, order, recipes)?;
        domain.background = Background { sigma: self.damping, depth: self.depth };
        domain.peak_damping = self.peak_damping;
        Ok(domain)
    }
}
