//! Which operators of a line of elements a scheme is built from, and so whether plane waves are its exact modes.
//!
//! Along one axis a continuous field comes back to the nodes in one of three ways: as it was, through one derivative
//! (L), or through a slope and then a derivative by parts (K). If only L or only K occurs, its eigenvectors behave as
//! plane waves do. But K is not −L², so a scheme that has both has modes of its own: the element's Bloch waves.

use pml_runtime::internal::Quadrature;
use pml_runtime::internal::model::Field;

use crate::algebra::Linear;

/// What a field is made of along one axis: the values of continuous fields, their slopes, or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// No continuous field reaches it, so no wave has a part in it.
    Nothing,
    Values,
    Slopes,
    Both,
}

/// The operators that occur along one axis.
#[derive(Clone, Copy, Default)]
struct Operators {
    single: bool,
    double: bool,
}

/// How a scheme's fields meet in space.
pub struct Coupling {
    /// `[field][axis]`.
    pub contents: Vec<[Content; 3]>,
    operators: [Operators; 3],
    /// Whether a continuous equation takes a derivative that is not by parts, and so imposes no free side.
    pub has_lumped_slopes: bool,
}

impl Content {
    fn with(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, any) | (any, Self::Nothing) => any,
            _ if self == other => self,
            _ => Self::Both,
        }
    }

    fn holds(self, part: Self) -> bool {
        self == part || self == Self::Both
    }
}

fn contents(equations: &[Linear], fields: &[Field], axis: usize) -> Vec<Content> {
    let own = |field: &Field| if field.continuous { Content::Values } else { Content::Nothing };
    let mut known: Vec<Content> = fields.iter().map(own).collect();
    loop {
        let before = known.clone();
        for (row, equation) in equations.iter().enumerate().filter(|(row, _)| !fields[*row].continuous) {
            for (key, _) in equation.terms() {
                let Some(column) = key.field() else { continue };
                known[row] = known[row].with(if key.slope == Some(axis) { Content::Slopes } else { known[column] });
            }
        }
        if known == before {
            return known;
        }
    }
}

impl Coupling {
    pub fn new(equations: &[Linear], fields: &[Field]) -> Self {
        let by_axis = [0, 1, 2].map(|axis| contents(equations, fields, axis));
        let contents: Vec<[Content; 3]> =
            (0..fields.len()).map(|field| [0, 1, 2].map(|axis| by_axis[axis][field])).collect();
        let mut coupling = Self { contents, operators: Default::default(), has_lumped_slopes: false };
        let continuous = equations.iter().zip(fields).filter(|(_, field)| field.continuous);
        for (key, _) in continuous.flat_map(|(equation, _)| equation.terms()) {
            let Some(column) = key.field() else { continue };
            coupling.has_lumped_slopes |= key.weak.is_none() && key.slope.is_some();
            for (axis, operators) in coupling.operators.iter_mut().enumerate() {
                let content = if key.slope == Some(axis) { Content::Slopes } else { coupling.contents[column][axis] };
                if key.weak == Some(axis) {
                    operators.single |= content.holds(Content::Values);
                    operators.double |= content.holds(Content::Slopes);
                } else {
                    operators.single |= content.holds(Content::Slopes);
                }
            }
        }
        coupling
    }

    /// Whether plane waves are the modes of equal elements.
    pub fn is_plane(&self) -> bool {
        self.operators.iter().all(|operators| !(operators.single && operators.double))
    }

    /// Whether a field comes back to the nodes through a single derivative along some axis.
    pub fn has_first_derivatives(&self) -> bool {
        self.operators.iter().any(|operators| operators.single)
    }

    /// The highest wavenumber along each axis, on elements of size 1.
    pub fn highest(&self, rule: &Quadrature) -> [f64; 3] {
        self.operators.map(|operators| match operators.single && !operators.double {
            true => rule.highest_lumped_wavenumber(),
            false => rule.highest_wavenumber(),
        })
    }
}
