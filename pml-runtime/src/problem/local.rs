//! The elements that take local steps.

use std::sync::Arc;

use super::domain::Domain;
use crate::error::Result;
use crate::model::Model;

/// What decides the elements that take local steps, on this mesh or on a like one.
#[derive(Clone, Copy, Debug)]
pub struct LocalSteps {
    /// The material that is 1 in those and 0 in the others.
    pub switch: usize,
    /// The stiffness over which an element takes them, and so do its neighbours.
    pub stiffness: f64,
    /// The limit that they are expected to give.
    pub limit: f64,
}

/// The elements of a domain that take local steps.
pub struct Fine {
    /// What decided them.
    pub steps: LocalSteps,
    /// Whether each element does.
    pub elements: Vec<bool>,
    /// The stiffest element at any interface, the stiffest of all, and the stiffest under the threshold. These set the limit.
    pub stiffest: Vec<usize>,
}

impl Domain {
    pub(super) fn fine_elements(&self, steps: LocalSteps) -> Result<Fine> {
        let stiffnesses = self.stiffnesses()?;
        let (stiff, others): (Vec<usize>, Vec<usize>) =
            (0..stiffnesses.len()).partition(|&element| stiffnesses[element] > steps.stiffness);
        let neighbours = self.cells.neighbours();
        let mut elements = vec![false; stiffnesses.len()];
        stiff.iter().flat_map(|&element| neighbours(element)).for_each(|element| elements[element] = true);
        let stiffest = |some: Vec<usize>| some.into_iter().max_by(|&a, &b| stiffnesses[a].total_cmp(&stiffnesses[b]));
        // Local steps leave the terms of an interface as they are.
        let at_interface = (0..stiffnesses.len()).filter(|&element| self.interface_faces(element) != 0).collect();
        Ok(Fine { steps, elements, stiffest: [at_interface, stiff, others].into_iter().filter_map(stiffest).collect() })
    }

    /// The same domain for the model to which the local steps were added.
    pub fn without_local_steps(&self, model: Arc<Model>) -> Self {
        Self { model, fine: None, marks: Arc::default(), ..self.clone() }
    }
}
