//! The modes of one element whose neighbours repeat it with a phase, or which has no neighbours.
//!
//! Values are scaled by the roots of their quadrature weights. The lumped mass is then the identity, and a
//! derivative by parts is minus the adjoint of the slope.

use std::ops::Range;

use num_complex::Complex64;
use pml_runtime::internal::Quadrature;
use pml_runtime::internal::model::Field;

use super::coupling::{Content, Coupling};
use super::eigen::{Eigenvalue, Matrix};
use super::recurrence::{Numbers, Term};

/// What lies beyond an element along one axis.
#[derive(Clone, Copy)]
pub enum Ends {
    /// The same values, turned by this angle.
    Phase(f64),
    /// Nothing: both ends are free.
    Free,
}

/// One axis of the element. Both matrices take the unknowns at its nodes to its points.
pub struct Line {
    values: Matrix,
    slopes: Matrix,
}

impl Line {
    pub fn new(rule: &Quadrature, size: f64, ends: Ends) -> Self {
        let order = rule.order();
        let mut values = Matrix::identity(order + 1, order + 1);
        if let Ends::Phase(angle) = ends {
            // The two ends are one node.
            values = values.remove_column(order);
            values[(0, 0)] = std::f64::consts::FRAC_1_SQRT_2.into();
            values[(order, 0)] = Complex64::from_polar(std::f64::consts::FRAC_1_SQRT_2, angle);
        }
        let derivative = Matrix::from_fn(order + 1, order + 1, |i, j| {
            (rule.derivative[i][j] * (rule.weights[i] / rule.weights[j]).sqrt() / size).into()
        });
        Self { slopes: derivative * &values, values }
    }

    /// An axis along which nothing varies.
    pub fn constant() -> Self {
        Self { values: Matrix::identity(1, 1), slopes: Matrix::zeros(1, 1) }
    }

    /// A field that holds only values or only slopes is stored as the nodes that they come from.
    fn unknowns(&self, content: Content) -> usize {
        match content {
            Content::Nothing => 0,
            Content::Values | Content::Slopes => self.values.ncols(),
            Content::Both => self.values.nrows(),
        }
    }

    fn at_points(&self, content: Content) -> Matrix {
        match content {
            Content::Nothing => Matrix::zeros(self.values.nrows(), 0),
            Content::Values => self.values.clone(),
            Content::Slopes => self.slopes.clone(),
            Content::Both => Matrix::identity(self.values.nrows(), self.values.nrows()),
        }
    }
}

/// An element, as the product of its lines.
pub struct Element<'a> {
    pub lines: Vec<Line>,
    pub fields: &'a [Field],
    pub coupling: &'a Coupling,
}

impl Element<'_> {
    /// The unknowns of each field.
    pub fn unknowns(&self) -> Vec<Range<usize>> {
        let mut end = 0;
        let range = |contents: &[Content; 3]| {
            let count: usize = self.lines.iter().zip(contents).map(|(line, &content)| line.unknowns(content)).product();
            end += count;
            end - count..end
        };
        self.coupling.contents.iter().map(range).collect()
    }

    /// What a term does along one axis.
    fn factor(&self, term: &Term, axis: usize) -> Matrix {
        let line = &self.lines[axis];
        let read = if term.slope == Some(axis) { Content::Slopes } else { self.coupling.contents[term.column][axis] };
        if term.weak == Some(axis) {
            -line.slopes.ad_mul(&line.at_points(read))
        } else if self.coupling.contents[term.row][axis] == read {
            Matrix::identity(line.unknowns(read), line.unknowns(read))
        } else if self.fields[term.row].continuous {
            line.values.ad_mul(&line.at_points(read))
        } else {
            line.at_points(read)
        }
    }

    /// Its amplification factors.
    pub fn factors(&self, numbers: &Numbers<'_>) -> Option<Vec<Eigenvalue>> {
        let block = |term: &Term| {
            (1..self.lines.len()).fold(self.factor(term, 0), |inner, axis| self.factor(term, axis).kronecker(&inner))
        };
        numbers.of_blocks(&self.unknowns(), block)
    }
}
