//! Sums of operators applied to fields and inputs: the form that every equation takes once it is checked.

use std::collections::BTreeMap;

use num_traits::Signed;
use pml_runtime::internal::model::Input;

use super::{Atom, Poly};

/// What an operator acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Operand {
    Field(usize),
    Input(Input),
}

/// The shape of a term: ∂weak (operator × ∂slope operand), where either derivative may be absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub weak: Option<usize>,
    pub slope: Option<usize>,
    pub operand: Operand,
}

impl Key {
    pub fn plain(operand: Operand) -> Self {
        Self { weak: None, slope: None, operand }
    }

    pub fn of(field: usize) -> Self {
        Self::plain(Operand::Field(field))
    }

    pub fn is_plain(self) -> bool {
        self.weak.is_none() && self.slope.is_none()
    }

    pub fn field(self) -> Option<usize> {
        if let Operand::Field(field) = self.operand { Some(field) } else { None }
    }
}

/// A sum of terms. As an equation, it is zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Linear(BTreeMap<Key, Poly>);

impl FromIterator<(Key, Poly)> for Linear {
    fn from_iter<T: IntoIterator<Item = (Key, Poly)>>(terms: T) -> Self {
        let mut sum = Self::default();
        terms.into_iter().for_each(|(key, operator)| sum.add(key, &operator));
        sum
    }
}

impl Linear {
    pub fn add(&mut self, key: Key, operator: &Poly) {
        let sum = (&self.take(key) + operator).simplified();
        if !sum.is_zero() {
            self.0.insert(key, sum);
        }
    }

    /// Adds a multiple of another sum.
    pub fn add_times(&mut self, factor: &Poly, other: &Self) {
        other.terms().for_each(|(key, operator)| self.add(key, &(factor * operator)));
    }

    pub fn terms(&self) -> impl Iterator<Item = (Key, &Poly)> + Clone {
        self.0.iter().map(|(key, operator)| (*key, operator))
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// The operator of one term; zero if there is none.
    pub fn get(&self, key: Key) -> Poly {
        self.0.get(&key).cloned().unwrap_or_default()
    }

    /// Removes a term, and returns its operator.
    pub fn take(&mut self, key: Key) -> Poly {
        self.0.remove(&key).unwrap_or_default()
    }

    /// The terms that read a field.
    pub fn uses(&self, field: usize) -> impl Iterator<Item = (Key, &Poly)> {
        self.terms().filter(move |term| term.0.field() == Some(field))
    }

    pub fn times(&self, factor: &Poly) -> Self {
        self.terms().map(|(key, operator)| (key, operator * factor)).collect()
    }

    /// Changes each operator; `None` if a change fails.
    pub fn map(&self, change: impl Fn(&Poly) -> Option<Poly>) -> Option<Self> {
        self.terms().map(|(key, operator)| Some((key, change(operator)?))).collect()
    }

    /// −1 if the term for which the equation of `field` is solved is negative, and 1 otherwise.
    pub fn sign(&self, field: usize) -> Poly {
        let lead = self.get(Key::of(field)).top(&Atom::Shift).and_then(|top| top.1.top(&Atom::Rate)).map(|top| top.1);
        Poly::ratio(if lead.is_some_and(|lead| lead.terms().all(|term| term.1.is_negative())) { -1 } else { 1 }, 1)
    }

    /// Drops the terms that carry initial values.
    pub fn without_jumps(mut self) -> Self {
        self.0.retain(|key, _| !matches!(key.operand, Operand::Input(Input::Jump(_))));
        self
    }

    /// The same sum with frozen coefficients, in which derivatives are symbols that commute.
    pub fn frozen(&self) -> Self {
        let symbol = |axis: Option<usize>| axis.map_or(Poly::one(), |axis| Atom::Slope(axis).into());
        self.terms()
            .map(|(key, operator)| (Key::plain(key.operand), &(operator * &symbol(key.weak)) * &symbol(key.slope)))
            .collect()
    }
}
