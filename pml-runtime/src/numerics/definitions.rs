//! Formulas that name earlier ones, so that what several coefficients share is worked out once.

use std::borrow::Cow;
use std::cell::OnceCell;

use super::array::Array;
use super::formula::{Formula, Variable};

/// Some definitions at one set of points. Each is evaluated when it is first asked for.
pub struct Evaluation<'a> {
    definitions: &'a [Formula],
    lookup: &'a dyn Fn(Variable) -> Cow<'a, Array>,
    known: Vec<OnceCell<Array>>,
}

impl<'a> Evaluation<'a> {
    /// `lookup` gives every variable but [`Variable::Defined`].
    pub fn new(definitions: &'a [Formula], lookup: &'a dyn Fn(Variable) -> Cow<'a, Array>) -> Self {
        Self { definitions, lookup, known: vec![OnceCell::new(); definitions.len()] }
    }

    pub fn get(&self, definition: impl Into<usize>) -> &Array {
        let index = definition.into();
        let lookup = |variable| match variable {
            Variable::Defined(earlier) => Cow::Borrowed(self.get(earlier)),
            other => (self.lookup)(other),
        };
        self.known[index].get_or_init(|| self.definitions[index].evaluate(&lookup).into_owned())
    }
}

/// The same definitions with a number in the place of each part that holds only variables which `known` has.
pub fn with_known(definitions: &[Formula], known: &dyn Fn(Variable) -> Option<f64>) -> Vec<Formula> {
    let mut folded: Vec<Formula> = Vec::new();
    for definition in definitions {
        let value = |variable| match variable {
            Variable::Defined(earlier) => folded[earlier].number(),
            other => known(other),
        };
        folded.push(definition.folded(&value));
    }
    folded
}

/// For each definition, whether it holds a variable that passes a test, itself or through an earlier one.
pub fn mentioning(definitions: &[Formula], test: &dyn Fn(Variable) -> bool) -> Vec<bool> {
    let mut mentions: Vec<bool> = Vec::new();
    for definition in definitions {
        let passes =
            |variable| if let Variable::Defined(earlier) = variable { mentions[earlier] } else { test(variable) };
        mentions.push(definition.mentions(&passes));
    }
    mentions
}
