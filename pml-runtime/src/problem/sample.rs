//! The geometry, the materials and the damping at the points of some elements.

use std::borrow::Cow;

use super::domain::Domain;
use super::walls::face_factor;
use crate::error::Result;
use crate::mesh::Side;
use crate::mesh::cells::{Cells, Points};
use crate::numerics::array::Array;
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
    domain: &'a Domain,
}

impl Sample<'_> {
    /// A coefficient at these points.
    pub fn evaluate(&self, formula: &Formula, dt: f64) -> Cow<'_, Array> {
        let number = |value: f64| Cow::Owned(Array::uniform(value));
        formula.evaluate(&|variable| match variable {
            Variable::Material(index) => Cow::Borrowed(&self.materials[index]),
            Variable::Damping(axis) => Cow::Borrowed(&self.damping[axis]),
            Variable::Depth(axis) => Cow::Borrowed(&self.depth[axis]),
            Variable::Face(index) => Cow::Borrowed(&self.faces[index]),
            Variable::Weight => Cow::Borrowed(&self.points.weight),
            Variable::Metric(from, to) => self.points.metric[from][to].as_ref().map_or(number(0.0), Cow::Borrowed),
            other => number(self.domain.constant(other, dt)),
        })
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

    fn materials(&self, elements: &[usize], points: &Points) -> Result<Vec<Array>> {
        let zone = |&element: &usize| match &self.cells {
            Cells::Quads(quads) => self.zones[quads.cells[element].parent as usize] as usize,
            Cells::Grid(_) => 0,
        };
        if elements.iter().all(|element| zone(element) == zone(&elements[0])) {
            return self.recipes[zone(&elements[0])].sample(&self.model, &self.parameters, &points.anchor);
        }
        let alone = Points::shape(&self.rule, self.model.dimension, 1);
        let each =
            elements.iter().map(|&element| self.materials(&[element], &self.cells.points(&[element], &self.rule)));
        let each = each.collect::<Result<Vec<_>>>()?;
        let value = |material: usize, index: usize| each[index % each.len()][material].at(alone, index / each.len());
        let all = |material| (0..points.shape.iter().product()).map(|index| value(material, index)).collect();
        Ok((0..self.model.materials.len()).map(|material| Array::new(points.shape, all(material))).collect())
    }

    /// Evaluates the medium at the points of some elements.
    pub fn sample(&self, elements: &[usize]) -> Result<Sample<'_>> {
        let points = self.cells.points(elements, &self.rule);
        let axes = 0..self.model.dimension;
        let mut sample = Sample {
            materials: self.materials(elements, &points)?,
            damping: axes.clone().map(|axis| self.damping(&points, axis)).collect(),
            depth: axes.filter(|_| self.model.holds_depth).map(|axis| self.depth(&points, axis)).collect(),
            faces: Vec::new(),
            domain: self,
            points,
        };
        let evaluate = |formula: &Formula| sample.evaluate(formula, f64::NAN).into_owned();
        let faces = self.model.faces.iter();
        let faces =
            faces.map(|factor| face_factor(factor, &self.cells, elements, &sample.points, &self.rule, &evaluate));
        sample.faces = faces.collect();
        Ok(sample)
    }
}
