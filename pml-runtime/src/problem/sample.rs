//! The geometry, the materials and the damping at the points of some elements.

use std::borrow::Cow;

use super::derivation::{Derivation, Positions};
use super::domain::Domain;
use super::groups::part_of;
use super::members::Whereabouts;
use super::walls::face_factor;
use crate::error::Result;
use crate::kernel::program::Program;
use crate::mesh::Side;
use crate::mesh::cells::Points;
use crate::model::FaceFactor;
use crate::numerics::array::Array;
use crate::numerics::definitions::with_known;
use crate::numerics::formula::{Formula, Variable};

/// All that a coefficient can hold, at the points of a group of elements.
pub struct Sample<'a> {
    /// The geometry.
    pub points: Points,
    /// Each material.
    pub materials: Vec<Array>,
    /// σ along each axis.
    pub damping: Vec<Array>,
    /// ξ along each axis, if the scheme holds it.
    pub depth: Vec<Array>,
    /// Each of the scheme's factors that live on faces.
    faces: Vec<Array>,
    /// For Born modelling, the derivative of each material and of each of those factors.
    changes: Vec<Array>,
    face_changes: Vec<Array>,
    /// Where each member is, if the system joins two.
    pub(crate) members: Vec<Whereabouts>,
    domain: &'a Domain,
}

impl Sample<'_> {
    /// A coefficient at these points.
    pub fn evaluate(&self, formula: &Formula, dt: f64) -> Cow<'_, Array> {
        formula.evaluate(&|variable| self.variable(variable, dt))
    }

    /// One symbol at these points.
    pub(crate) fn variable(&self, variable: Variable, dt: f64) -> Cow<'_, Array> {
        let number = |value: f64| Cow::Owned(Array::uniform(value));
        match variable {
            Variable::Material(index) => Cow::Borrowed(&self.materials[index]),
            Variable::Damping(axis) => Cow::Borrowed(&self.damping[axis]),
            Variable::Depth(axis) => Cow::Borrowed(&self.depth[axis]),
            Variable::Face(index) => Cow::Borrowed(&self.faces[index]),
            Variable::Change(index) => Cow::Borrowed(&self.changes[index]),
            Variable::FaceChange(index) => Cow::Borrowed(&self.face_changes[index]),
            Variable::Member(index) => Cow::Borrowed(&self.members[index].mask),
            Variable::Presence(index) => Cow::Borrowed(&self.members[index].presence),
            Variable::Weight => Cow::Borrowed(&self.points.weight),
            Variable::Jacobian => Cow::Borrowed(&self.points.jacobian),
            Variable::Metric(from, to) => self.points.metric[from][to].as_ref().map_or(number(0.0), Cow::Borrowed),
            other => number(self.domain.constant(other, dt)),
        }
    }

    /// The factors of the reference derivatives in the derivative along a physical axis.
    fn chain(&self, axis: usize) -> impl Iterator<Item = (usize, &Array)> {
        self.points.metric.iter().enumerate().filter_map(move |(along, row)| Some((along, row[axis].as_ref()?)))
    }

    /// The slope of some values along an axis; with no axis, the values.
    pub(crate) fn slope(&self, axis: Option<usize>, values: Array) -> Array {
        let Some(axis) = axis else { return values };
        let shape = self.points.shape;
        let values = values.spread(shape);
        let along_reference_axis = |(along, metric): (usize, &Array)| {
            let mut slope = vec![0.0; values.len()];
            self.domain.rule.add_slope(along, self.points.lanes, &values, &mut slope);
            &Array::new(shape, slope) * metric
        };
        self.chain(axis).map(along_reference_axis).fold(Array::uniform(0.0), |sum, part| &sum + &part)
    }

    /// The transpose of [`Self::slope`]. It is minus the derivative by parts of a weighted flux.
    pub(crate) fn slope_transposed(&self, axis: Option<usize>, weights: &Array) -> Vec<f64> {
        let shape = self.points.shape;
        let Some(axis) = axis else { return weights.spread(shape) };
        let mut sum = vec![0.0; shape.iter().product()];
        for (along, metric) in self.chain(axis) {
            let flux = weights.zip(metric, |weight, metric| -weight * metric);
            self.domain.rule.add_weak(along, self.points.lanes, &flux.spread(shape), &mut sum);
        }
        sum
    }

    /// A factor that lives on faces, at the points of the `elements` that were sampled.
    pub(crate) fn on_faces(&self, factor: &FaceFactor, elements: &[usize]) -> Array {
        let evaluate = |formula: &Formula| self.evaluate(formula, f64::NAN).into_owned();
        face_factor(factor, self.domain, elements, &self.points, &evaluate)
    }

    /// Takes the terms of all boundaries out of it.
    pub(crate) fn clear_faces(&mut self) {
        self.faces.fill(Array::uniform(0.0));
        self.face_changes.fill(Array::uniform(0.0));
    }

    /// Takes the layer across an axis out of it.
    pub(crate) fn undamp(&mut self, axis: usize) {
        let background = &self.domain.background;
        self.damping[axis] = Array::uniform(background.sigma[axis]);
        if let Some(depth) = self.depth.get_mut(axis) {
            *depth = Array::uniform(background.depth[axis]);
        }
    }
}

impl Domain {
    /// The value of a symbol that is the same everywhere; NaN for any other, which is then refused.
    pub(crate) fn constant(&self, variable: Variable, dt: f64) -> f64 {
        match variable {
            Variable::Step => dt,
            Variable::Parameter(index) => self.parameters[index],
            Variable::PeakDamping => self.peak_damping,
            _ => f64::NAN,
        }
    }

    /// The definitions of a program, with what is the same everywhere worked out.
    pub(crate) fn definitions(&self, program: &Program, dt: f64) -> Vec<Formula> {
        with_known(&program.definitions.raw, &|variable| Some(self.constant(variable, dt)).filter(|own| !own.is_nan()))
    }

    /// σ along an axis.
    fn damping(&self, points: &Points, axis: usize) -> Array {
        let background = self.background.sigma[axis];
        let depths = &points.depth[axis];
        if self.is_inert || depths.range()[1] < 0.0 {
            return Array::uniform(background);
        }
        let [low, high] = self.physical[axis];
        let ends = [0, 1].map(|end| self.layer(Side::new(axis, end)));
        depths.zip(&points.position[axis], |depth, position| match ends[usize::from(position > (low + high) / 2.0)] {
            Some(layer) if depth >= 0.0 => background + layer.sigma * layer.grading.at(depth),
            _ => background,
        })
    }

    /// ξ along an axis.
    fn depth(&self, points: &Points, axis: usize) -> Array {
        let background = self.background.depth[axis];
        if self.is_inert { Array::uniform(background) } else { points.depth[axis].map(|depth| depth.max(background)) }
    }

    /// Which of the recipes holds in an element.
    pub(crate) fn district(&self, element: usize) -> usize {
        match self.recipes.len() {
            1 => 0,
            _ => self.districts[part_of(&self.cells, element)] as usize + self.member(element),
        }
    }

    /// The derivation that serves for all points of some elements at once, if there is one.
    pub(crate) fn shared_derivation(&self, elements: &[usize]) -> Option<&Derivation> {
        let district = self.district(elements[0]);
        let is_one_district = elements.iter().all(|&element| self.district(element) == district);
        Some(&self.derivations[district]).filter(|derivation| is_one_district && !derivation.averages())
    }

    fn materials(&self, elements: &[usize], points: &Points) -> Result<Vec<Array>> {
        if let Some(derivation) = self.shared_derivation(elements) {
            let own = derivation.materials(self.model_in(elements[0]), Positions::of_points(&points.anchor))?;
            return Ok(self.with_stand_ins(own, elements[0]));
        }
        let alone = Points::shape(&self.rule, self.model.dimension, 1);
        let each = elements.iter().map(|&element| self.materials_of(element)).collect::<Result<Vec<_>>>()?;
        let of_all =
            |material: usize| Array::side_by_side(&each.iter().map(|own| &own[material]).collect::<Vec<_>>(), alone);
        Ok((0..self.model.materials.len()).map(of_all).collect())
    }

    /// Evaluates the medium at the points of some elements.
    pub fn sample(&self, elements: &[usize]) -> Result<Sample<'_>> {
        let points = self.cells.points(elements, &self.rule);
        let axes = 0..self.model.dimension;
        let mut sample = Sample {
            materials: self.materials(elements, &points)?,
            damping: axes.clone().map(|axis| self.damping(&points, axis)).collect(),
            depth: if self.model.holds_depth {
                axes.map(|axis| self.depth(&points, axis)).collect()
            } else {
                Vec::new()
            },
            faces: Vec::new(),
            changes: self.changes(elements, &points)?,
            face_changes: Vec::new(),
            members: self.whereabouts(elements, points.shape),
            domain: self,
            points,
        };
        if let Some(fine) = &self.fine {
            let of_element = |&element: &usize| Array::uniform(f64::from(fine.elements[element]));
            let each: Vec<Array> = elements.iter().map(of_element).collect();
            let alone = Points::shape(&self.rule, self.model.dimension, 1);
            sample.materials[fine.steps.switch] = Array::side_by_side(&each.iter().collect::<Vec<_>>(), alone);
        }
        sample.faces = self.model.faces.iter().map(|factor| sample.on_faces(factor, elements)).collect();
        if let Some(direction) = &self.direction {
            sample.face_changes = direction.faces.iter().map(|factor| sample.on_faces(factor, elements)).collect();
        }
        Ok(sample)
    }
}
