//! A change of the given materials, and what it does to those at the points of the elements. Born modelling follows it.

use std::sync::Arc;

use super::derivation::Positions;
use super::domain::Domain;
use super::profile::Profile;
use super::unknown::Unknown;
use crate::error::Result;
use crate::mesh::cells::Points;
use crate::model::FaceFactor;
use crate::numerics::array::Array;
use crate::numerics::formula::Formula;
use crate::readout::Readout;

pub struct Direction {
    /// `[district][step]`: the change of the profile that the step reads, if that has one.
    profiles: Vec<Vec<Option<Profile>>>,
    /// The derivative of each of the scheme's factors on faces.
    pub faces: Vec<FaceFactor>,
}

impl Domain {
    /// The same domain, whose receivers record the derivative of their traces as some unknowns change by these values.
    pub fn in_direction(self, changes: &[(Unknown, Vec<f64>)]) -> Self {
        let of_step = |step| {
            let (_, values) = changes.iter().find(|(unknown, _)| unknown.is_read_by(step))?;
            Some(step.profile()?.with_values(values))
        };
        let profiles = self.derivations.iter().map(|own| own.steps().iter().map(of_step).collect()).collect();
        let of_face = |face: &FaceFactor| {
            let formula = face.formula.change(&|held| held.change().map(Formula::Variable));
            FaceFactor { formula: formula.unwrap_or(Formula::Number(0.0)), ..*face }
        };
        let direction = Direction { profiles, faces: self.model.faces.iter().map(of_face).collect() };
        Self {
            direction: Some(Arc::new(direction)),
            readouts: self.readouts.iter().map(Readout::change).collect(),
            ..self
        }
    }

    /// The derivative of each material at the points of some elements. There are none without a direction.
    pub(super) fn changes(&self, elements: &[usize], points: &Points) -> Result<Vec<Array>> {
        let Some(direction) = &self.direction else { return Ok(Vec::new()) };
        let profiles_in = |element: usize| &direction.profiles[self.district(element)];
        if let Some(derivation) = self.shared_derivation(elements) {
            let positions = Positions::of_points(&points.anchor);
            return derivation.changes(self.model_in(elements[0]), positions, profiles_in(elements[0]));
        }
        let of_element = |&element: &usize| {
            self.in_element(element, |own, positions| {
                own.changes(self.model_in(element), positions, profiles_in(element))
            })
        };
        let each: Vec<Vec<Array>> = elements.iter().map(of_element).collect::<Result<_>>()?;
        let alone = Points::shape(&self.rule, self.model.dimension, 1);
        let of_all =
            |material: usize| Array::side_by_side(&each.iter().map(|own| &own[material]).collect::<Vec<_>>(), alone);
        Ok((0..self.model.materials.len()).map(of_all).collect())
    }
}
