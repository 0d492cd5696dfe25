//! What a problem puts on its sides, and the terms of the system's own boundaries.
//!
//! A term that is integrated over a face is a term in the element, times the face's quadrature weight over the
//! element's. That factor is zero but on the face, so nothing else needs to know of faces.

use super::domain::Domain;
use crate::error::{Result, Subject, refuse};
use crate::mesh::cells::Points;
use crate::mesh::{Boundary, Condition};
use crate::model::{FaceFactor, Model};
use crate::numerics::array::Array;
use crate::numerics::formula::{Formula, Variable};
use crate::numerics::quadrature::Quadrature;
use crate::wording::suggestion;

/// A condition as it was given.
#[derive(Clone, Debug, PartialEq)]
pub enum Wall {
    Plain(Boundary),
    /// One of the system's own.
    Named(String),
}

impl Default for Wall {
    fn default() -> Self {
        Self::Plain(Boundary::default())
    }
}

impl Wall {
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Plain(_) => None,
            Self::Named(name) => Some(name),
        }
    }

    /// Looks a name up in a scheme. `subject` is what an error is about.
    pub fn resolve(&self, model: &Model, subject: Subject) -> Result<Condition> {
        let name = match self {
            Self::Plain(kind) => return Ok(Condition { kind: *kind, term: None }),
            Self::Named(name) => name,
        };
        if let Some(index) = model.boundaries.iter().position(|known| known == name) {
            return Ok(Condition { kind: Boundary::Neumann, term: Some(index as u8) });
        }
        if let Some(index) = model.conditions.iter().position(|known| known.name == *name) {
            return Ok(match model.conditions[index].holds[..] {
                [true] | [true, true] => Condition { kind: Boundary::Dirichlet, term: None },
                [false] | [false, false] => Condition::FREE,
                _ => Condition { kind: Boundary::Neumann, term: Some((model.boundaries.len() + index) as u8) },
            });
        }
        if model.unused_boundaries.contains(name) {
            refuse!(
                subject,
                "these kernels lack the boundary `{name}`: add it to `boundaries` in the macro, or call `Scheme::with_boundaries`"
            );
        }
        let known = model.boundaries.iter().chain(&model.unused_boundaries);
        let known = known.chain(model.conditions.iter().map(|named| &named.name)).map(String::as_str);
        refuse!(subject, "the system has no boundary `{name}`: {}", suggestion(name, known))
    }
}

/// A face at one of its points.
struct FacePoint {
    normal: [f64; 3],
    /// Its quadrature weight over that of the element.
    share: f64,
}

impl FacePoint {
    /// `index` counts `[point][lane]`, and faces are numbered as sides are.
    fn new(points: &Points, rule: &Quadrature, face: usize, index: usize) -> Self {
        // The slope of the reference coordinate across the face is normal to it. Its length is the face's area over
        // the element's volume.
        let slope =
            points.metric[face / 2].each_ref().map(|entry| entry.as_ref().map_or(0.0, |e| e.at(points.shape, index)));
        let length = slope.iter().map(|part| part * part).sum::<f64>().sqrt();
        let outwards = if face.is_multiple_of(2) { -1.0 } else { 1.0 };
        Self { normal: slope.map(|part| outwards * part / length), share: length / rule.weights[0] }
    }
}

impl Domain {
    /// The mask of the faces of an element on which a factor lives.
    fn faces_of(&self, factor: &FaceFactor, element: usize) -> u8 {
        let terms = self.cells.face_terms(element);
        match factor.boundary {
            _ if self.member(element) != factor.member => 0,
            None => self.interface_faces(element),
            boundary => (0..6).map(|face| u8::from(terms[face].map(usize::from) == boundary) << face).sum(),
        }
    }

    /// The points of an element at which a side holds its own member's fields, and leaves the other's free.
    pub(super) fn pinned_points(&self, element: usize) -> Vec<usize> {
        let holds = |term: Option<u8>| {
            let named = term.and_then(|term| self.model.condition_of_term(term));
            named.is_some_and(|named| named.holds[self.member(element)])
        };
        let terms = self.cells.face_terms(element);
        let faces = (0..6).filter(|&face| holds(terms[face]));
        faces.flat_map(|face| points_on_face(&self.rule, self.model.dimension, face)).collect()
    }

    /// The points of an element at which its continuous fields vanish.
    pub fn held_points(&self, element: usize) -> Vec<usize> {
        [self.cells.fixed_points(element, &self.rule), self.pinned_points(element)].concat()
    }
}

/// Faces are numbered as sides are.
pub(super) fn points_on_face(rule: &Quadrature, dimension: usize, face: usize) -> impl Iterator<Item = usize> {
    (0..rule.points(dimension)).filter(move |&point| rule.index(point, face / 2) == face % 2 * rule.order())
}

/// A factor at the points of some elements. `evaluate` gives what it holds besides the normal.
pub fn face_factor(
    factor: &FaceFactor,
    domain: &Domain,
    elements: &[usize],
    points: &Points,
    evaluate: &dyn Fn(&Formula) -> Array,
) -> Array {
    let rule = &domain.rule;
    // The normal of the interface points into the second member.
    let outwards = if factor.boundary.is_none() && factor.member == 1 { -1.0 } else { 1.0 };
    let dimension = points.position.len();
    let mut values = Vec::new();
    for (lane, &element) in elements.iter().enumerate() {
        let faces = domain.faces_of(factor, element);
        for face in (0..2 * dimension).filter(|&face| faces >> face & 1 == 1) {
            values.resize(points.shape.iter().product(), 0.0);
            for point in points_on_face(rule, dimension, face) {
                let index = point * elements.len() + lane;
                let at = FacePoint::new(points, rule, face, index);
                let lookup = |variable| match variable {
                    Variable::Normal(axis) => outwards * at.normal[axis],
                    other => evaluate(&Formula::Variable(other)).at(points.shape, index),
                };
                values[index] += at.share * factor.formula.value(&lookup);
            }
        }
    }
    if values.is_empty() { Array::uniform(0.0) } else { Array::new(points.shape, values) }
}
