//! The symbols in the factors of a graph, and what each varies with.

use std::collections::BTreeMap;

use num_traits::One;
use pml_runtime::internal::program::{Lumped, Metric};
use pml_runtime::internal::{Function, Variable};

use crate::algebra::{Atom, Poly, index_of};

/// What a factor varies with. Each costs a kernel more than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variation {
    /// It holds only the step and parameters.
    Nothing,
    /// The sizes of an element that is a box.
    Element,
    /// The damping, which varies along one axis. The lines of such a table repeat, so it stays in the cache.
    Layer,
    /// The materials, or a metric that is given at each point. Such a table may take as much memory as a field.
    Medium,
}

/// How the elements are shaped.
#[derive(Clone, Copy)]
pub struct Shape {
    pub dimension: usize,
    pub metric: Metric,
}

impl Shape {
    /// A derivative along a physical axis, or none, as reference axes and their factors.
    pub fn on_reference_axes(self, axis: Option<usize>) -> Vec<(Option<usize>, Poly)> {
        let Some(axis) = axis else { return vec![(None, Poly::one())] };
        let reference_axes = (0..self.dimension).filter(|&along| match self.metric {
            Metric::Sizes => along == axis,
            Metric::Horizons => along == axis || along + 1 == self.dimension,
            Metric::Pointwise => true,
        });
        reference_axes.map(|along| (Some(along), Variable::Metric(along, axis).into())).collect()
    }
}

/// What a `Variable::Defined` stands for.
struct Definition {
    value: Poly,
    variation: Variation,
    usual: Poly,
}

pub struct Symbols {
    dimension: usize,
    pub metric: Metric,
    /// What each `Variable::Lump` stands for.
    pub lumped: Vec<Lumped>,
    definitions: Vec<Definition>,
    defined: BTreeMap<Poly, usize>,
    /// The definition of each material that is a plain polynomial in those without one.
    usual_materials: Vec<Option<Poly>>,
}

impl Symbols {
    /// `materials` has the definition of each material that has one.
    pub fn new(Shape { dimension, metric }: Shape, materials: &[Option<Poly>]) -> Self {
        let is_compound = |atom: &Atom| match atom {
            Atom::Variable(Variable::Material(other)) => materials[*other].is_some(),
            Atom::Variable(_) => false,
            _ => true,
        };
        let usual_materials =
            materials.iter().map(|own| own.clone().filter(|own| !own.mentions(&is_compound))).collect();
        Self {
            dimension,
            metric,
            lumped: Vec::new(),
            definitions: Vec::new(),
            defined: BTreeMap::new(),
            usual_materials,
        }
    }

    pub fn shape(&self) -> Shape {
        Shape { dimension: self.dimension, metric: self.metric }
    }

    pub fn lump(&mut self, lumped: Lumped) -> Poly {
        Variable::Lump(index_of(&mut self.lumped, lumped)).into()
    }

    /// A symbol for a polynomial, which no pass then takes apart.
    pub fn define(&mut self, value: Poly) -> Poly {
        if value.constant().is_some() {
            return value;
        }
        let index = self.defined.get(&value).copied().unwrap_or_else(|| {
            let index = self.definitions.len();
            // To put the materials into a quotient would multiply it out.
            let is_plain = !value.mentions(&|atom| matches!(atom, Atom::Group(_) | Atom::Call(..)));
            let usual = if is_plain { self.usual(&value) } else { Variable::Defined(index).into() };
            self.definitions.push(Definition { variation: self.variation(&value), value: value.clone(), usual });
            self.defined.insert(value, index);
            index
        });
        Variable::Defined(index).into()
    }

    pub fn definition(&self, index: usize) -> &Poly {
        &self.definitions[index].value
    }

    /// A coefficient that is safe to take apart. One whose terms would lose digits or have no value on their own, such
    /// as (1 − exp(−σ Δt)) / σ, becomes a symbol.
    pub fn guarded(&mut self, coefficient: &Poly) -> Poly {
        let has_exponential = coefficient.mentions(&|atom| matches!(atom, Atom::Call(Function::Exp, _)));
        let is_singular = |axis: usize| {
            let damping = Atom::damping(axis);
            coefficient.holds(&damping) && coefficient.with(&damping, &Poly::default()).is_none()
        };
        let is_delicate = has_exponential && coefficient.terms().len() > 1 || (0..self.dimension).any(is_singular);
        if is_delicate { self.define(coefficient.clone()) } else { coefficient.clone() }
    }

    /// One over a coefficient: what its terms share is inverted on its own, so that it can cancel.
    pub fn inverse(&mut self, coefficient: &Poly) -> Option<Poly> {
        let (common, rest) = coefficient.factored();
        Some(&common.inverse()? * &self.define(rest.inverse()?))
    }

    fn variation_of_variable(&self, variable: Variable) -> Variation {
        match variable {
            Variable::Step | Variable::Parameter(_) | Variable::PeakDamping => Variation::Nothing,
            Variable::Jacobian | Variable::Metric(..) if self.metric == Metric::Sizes => Variation::Element,
            Variable::Metric(along, _) if self.metric == Metric::Horizons && along + 1 < self.dimension => {
                Variation::Element
            }
            Variable::Damping(_) | Variable::Depth(_) => Variation::Layer,
            Variable::Defined(index) => self.definitions[index].variation,
            Variable::Lump(index) => {
                let is_of_medium = |held| self.variation_of_variable(held) == Variation::Medium;
                if self.lumped[index].formula.mentions(&is_of_medium) { Variation::Medium } else { Variation::Layer }
            }
            _ => Variation::Medium,
        }
    }

    pub fn variation_of_atom(&self, atom: &Atom) -> Variation {
        match atom {
            Atom::Variable(variable) => self.variation_of_variable(*variable),
            Atom::Call(_, arguments) => {
                arguments.iter().map(|own| self.variation(own)).max().unwrap_or(Variation::Nothing)
            }
            Atom::Group(sum) => self.variation(sum),
            _ => Variation::Nothing,
        }
    }

    pub fn variation(&self, factor: &Poly) -> Variation {
        let atoms = factor.terms().flat_map(|(monomial, _)| monomial);
        atoms.map(|(atom, _)| self.variation_of_atom(atom)).max().unwrap_or(Variation::Nothing)
    }

    /// A factor as products of symbols that vary at least so much, each with the sum of what multiplies it.
    pub fn split(&self, factor: &Poly, least: Variation) -> BTreeMap<Poly, Poly> {
        let parts = factor.collect(&|atom| self.variation_of_atom(atom) >= least);
        parts.into_iter().map(|(monomial, rest)| (Poly::term(monomial, One::one()), rest)).collect()
    }

    /// A factor as a scale times the rest, which is the same for all its multiples by a scale.
    ///
    /// A scale is a number times powers of Δt and of a box's sizes. It is never zero, so a pass may divide by it.
    pub fn scaled(&self, factor: &Poly) -> Scaled {
        let (common, primitive) = factor.factored();
        let is_scale = |atom: &Atom| *atom == Atom::STEP || self.variation_of_atom(atom) == Variation::Element;
        let is_scale = |atom: &Atom| is_scale(atom) && !matches!(atom, Atom::Variable(Variable::Defined(_)));
        let Some((monomial, number)) = common.terms().next() else {
            return Scaled { scale: Poly::one(), rest: primitive };
        };
        let (of_scale, others) = monomial.iter().cloned().partition(|(atom, _)| is_scale(atom));
        Scaled { scale: Poly::term(of_scale, number.clone()), rest: &Poly::term(others, One::one()) * &primitive }
    }

    /// A factor in a medium whose materials follow their definitions, as c11 and c22 are equal in an isotropic solid.
    /// Tables that are equal there are then stored once.
    pub fn usual(&self, factor: &Poly) -> Poly {
        let value = |atom: &Atom| match atom {
            Atom::Variable(Variable::Material(index)) => self.usual_materials[*index].clone(),
            Atom::Variable(Variable::Defined(index)) => Some(self.definitions[*index].usual.clone()),
            _ => None,
        };
        factor.substitute(&value).unwrap_or_else(|| factor.clone())
    }
}

/// The two factors of [`Symbols::scaled`].
pub struct Scaled {
    pub scale: Poly,
    pub rest: Poly,
}

/// The quotient by a scale.
pub fn over(factor: &Poly, scale: &Poly) -> Poly {
    factor * &scale.inverse().unwrap_or_default()
}
