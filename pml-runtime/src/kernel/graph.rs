//! The arithmetic of one pass, at the points of an element or at its nodes, as a graph of values.
//!
//! Every value is linear in the fields. The compiler's passes work on a graph whose factors are exact polynomials, and
//! a program holds one whose factors are tables and constants. Equal values are one value.

use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use super::ids::{FieldId, SignalId, ValueId};
use crate::numerics::formula::Formula;

/// Values, each after all that it reads, and what they add to the sums around the nodes. `F` is the type of a factor.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Graph<F> {
    /// The values.
    pub values: TiVec<ValueId, Value<F>>,
    /// None at the nodes.
    pub fluxes: Vec<Flux<F>>,
}

/// One number at each point or node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value<F> {
    /// A stored level that this graph does not compute.
    Level(Level),
    /// At a node, the sum of the fluxes for a field over the elements around it.
    Total(FieldId),
    /// What an input adds. Kernels leave it out: by linearity the runtime adds its effect afterwards.
    Input(Forcing),
    /// At a point, the derivative of a continuous value.
    Slope {
        /// A continuous level, or a sum of those with constant factors.
        of: ValueId,
        /// In a program, a reference axis.
        axis: usize,
    },
    /// A sum that is not stored.
    Sum(Vec<Term<F>>),
    /// A sum that is stored as the newest level of a field.
    Newest(FieldId, Vec<Term<F>>),
}

/// factor × value, and in a correlation × partner.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term<F> {
    /// What it multiplies by.
    pub factor: F,
    /// What it reads.
    pub value: ValueId,
    /// A level of a taped field, or its slope along a reference axis.
    pub partner: Option<ValueId>,
}

/// What an element adds to the sum for a continuous field.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Flux<F> {
    /// Whose sum.
    pub field: FieldId,
    /// The axis of the derivative by parts that is taken of the value, if one is.
    pub axis: Option<usize>,
    /// It is constant in each element, so it may be applied after that derivative.
    pub factor: F,
    /// The value.
    pub value: ValueId,
}

/// A field as it was computed `age` steps ago; 0 is this step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Level {
    /// Which field.
    pub field: FieldId,
    /// How many steps ago.
    pub age: usize,
}

/// coefficient × signal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forcing {
    /// The signal.
    pub signal: SignalId,
    /// The reference axis along which the input's slope is taken, if it is.
    pub slope: Option<usize>,
    /// Its coefficient. It is worked out only where the input acts.
    pub coefficient: Formula,
    /// What it is added to.
    pub to: Quantity,
}

/// Something with a unit of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Quantity {
    /// Some values that are not stored. They are numbered in the order in which a step computes the first of each.
    Passing(usize),
    /// A field, or its slope.
    Field(FieldId),
    /// The sum for a field.
    Sum(FieldId),
}

impl Level {
    /// The level that this step computes.
    pub fn newest(field: FieldId) -> Self {
        Self { field, age: 0 }
    }
}

impl<F> Term<F> {
    /// A term without a partner.
    pub fn new(factor: F, value: ValueId) -> Self {
        Self { factor, value, partner: None }
    }
}

impl<F> Value<F> {
    /// Its terms, if it is a sum.
    pub fn terms(&self) -> &[Term<F>] {
        match self {
            Self::Sum(terms) | Self::Newest(_, terms) => terms,
            _ => &[],
        }
    }

    /// All that it reads.
    pub fn operands(&self) -> Vec<ValueId> {
        match self {
            Self::Slope { of, .. } => vec![*of],
            _ => self.terms().iter().flat_map(|term| [term.value].into_iter().chain(term.partner)).collect(),
        }
    }

    /// The same kind of value, with other terms if it is a sum, and the new number of what it is the slope of.
    pub fn rebuilt<G>(&self, terms: Vec<Term<G>>, renumbered: impl Fn(ValueId) -> ValueId) -> Value<G> {
        match self {
            Self::Level(level) => Value::Level(*level),
            Self::Total(field) => Value::Total(*field),
            Self::Input(forcing) => Value::Input(forcing.clone()),
            Self::Slope { of, axis } => Value::Slope { of: renumbered(*of), axis: *axis },
            Self::Sum(_) => Value::Sum(terms),
            Self::Newest(field, _) => Value::Newest(*field, terms),
        }
    }
}

impl<F> Default for Graph<F> {
    fn default() -> Self {
        Self { values: TiVec::new(), fluxes: Vec::new() }
    }
}

impl<F: Clone + PartialEq> Graph<F> {
    /// The number of a value, which is added unless the graph has it.
    pub fn add(&mut self, value: Value<F>) -> ValueId {
        self.values.position(|known| *known == value).unwrap_or_else(|| self.values.push_and_get_key(value))
    }

    /// The fields that it stores, with their values.
    pub fn newest(&self) -> impl Iterator<Item = (FieldId, ValueId)> {
        self.values.iter_enumerated().filter_map(|(id, value)| match value {
            Value::Newest(field, _) => Some((*field, id)),
            _ => None,
        })
    }

    /// The stored levels that it reads.
    pub fn levels(&self) -> impl Iterator<Item = Level> {
        self.values.iter().filter_map(|value| if let Value::Level(level) = value { Some(*level) } else { None })
    }

    /// The fields whose sums it reads.
    pub fn totals(&self) -> impl Iterator<Item = FieldId> {
        self.values.iter().filter_map(|value| if let Value::Total(field) = value { Some(*field) } else { None })
    }

    /// The factors of all its terms and fluxes.
    pub fn factors(&self) -> impl Iterator<Item = &F> {
        let of_terms = self.values.iter().flat_map(Value::terms).map(|term| &term.factor);
        of_terms.chain(self.fluxes.iter().map(|flux| &flux.factor))
    }

    /// What is left if the leaves that pass a test are zero. A field that is then zero keeps a sum of no terms.
    pub fn without(&self, is_zero: impl Fn(&Value<F>) -> bool) -> Self {
        let mut left = self.clone();
        let mut zeros: TiVec<ValueId, bool> = TiVec::new();
        for value in &mut left.values {
            let vanishes = match value {
                Value::Slope { of, .. } => zeros[*of],
                Value::Sum(terms) | Value::Newest(_, terms) => {
                    terms.retain(|term| !zeros[term.value]);
                    terms.is_empty()
                }
                leaf => is_zero(leaf),
            };
            zeros.push(vanishes);
        }
        left.fluxes.retain(|flux| !zeros[flux.value]);
        left.needed()
    }

    /// Without the values that neither a field nor a flux needs.
    pub fn needed(&self) -> Self {
        let mut is_needed: TiVec<ValueId, bool> = vec![false; self.values.len()].into();
        for id in self.newest().map(|(_, id)| id).chain(self.fluxes.iter().map(|flux| flux.value)) {
            is_needed[id] = true;
        }
        for (id, value) in self.values.iter_enumerated().rev() {
            if is_needed[id] {
                value.operands().into_iter().for_each(|operand| is_needed[operand] = true);
            }
        }

        let mut left = Self::default();
        let mut new: TiVec<ValueId, ValueId> = TiVec::new();
        for (id, value) in self.values.iter_enumerated() {
            // The entry of a value that is dropped is never read.
            new.push(left.values.next_key());
            if is_needed[id] {
                let renumbered = |term: &Term<F>| Term {
                    factor: term.factor.clone(),
                    value: new[term.value],
                    partner: term.partner.map(|partner| new[partner]),
                };
                left.values.push(value.rebuilt(value.terms().iter().map(renumbered).collect(), |of| new[of]));
            }
        }
        left.fluxes = self.fluxes.iter().map(|flux| Flux { value: new[flux.value], ..flux.clone() }).collect();
        left
    }
}
