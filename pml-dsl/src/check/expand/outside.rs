//! What stands outside a derivative by parts: a factor is divided out, and another derivative makes a stage.

use pml_runtime::internal::wording::AXES;

use super::{Expander, Time};
use crate::algebra::{Atom, Key, Poly};
use crate::check::term::{Outside, Term, sum};
use crate::diagnostic::{Diagnostic, Span};

/// Whether an equation can be divided by a factor: it varies in space, and is not zero without damping.
pub(super) fn is_divisor(factor: &Poly) -> bool {
    let is_operator = |atom: &Atom| matches!(atom, Atom::Shift | Atom::Rate);
    !factor.is_uniform()
        && !factor.mentions(&is_operator)
        && factor.with_dampings(0).is_some_and(|limit| !limit.is_zero())
}

impl Expander<'_> {
    /// Terms in which no derivative by parts is left, since stages stand for them. `span` is the next derivative.
    ///
    /// So `L (mu L P)` becomes `L Q`, with `1/mu Q = L P`.
    pub(super) fn staged(&mut self, terms: Vec<Term>, span: Span) -> Vec<Term> {
        let factor_of = |term: &Term| term.outside.as_ref().map_or(Poly::one(), |outside| outside.factor.clone());
        let mut factors: Vec<Poly> = Vec::new();
        for term in terms.iter().filter(|term| term.weak_axis().is_some()) {
            crate::algebra::index_of(&mut factors, factor_of(term));
        }
        let is_unfit =
            self.time == Time::Continuous || self.is_on_boundary || terms.iter().any(|term| term.key.is_none());
        if factors.is_empty() || is_unfit {
            return terms;
        }
        let mut stages = Vec::new();
        for (index, factor) in factors.iter().enumerate() {
            let mass = factor.inverse().expect("what stands outside a derivative is not zero");
            // The terms without such a derivative go with the first stage.
            let own = terms
                .iter()
                .filter(|term| if term.weak_axis().is_some() { factor_of(term) == *factor } else { index == 0 });
            let moved = |term: &Term| {
                let operator = if term.weak_axis().is_some() { term.operator.clone() } else { &term.operator * &mass };
                Term { operator: -&operator, outside: None, ..term.clone() }
            };
            let right: Vec<Term> = own.map(moved).collect();
            let is_same = |known: &Vec<Term>| known[0].operator == mass && sum(&known[1..]) == sum(&right);
            let number = self.stages.iter().position(is_same).unwrap_or(self.stages.len());
            let stage = Term { key: Some(Key::of(self.scope.continuous.len() + number)), ..Term::unit(span) };
            if number == self.stages.len() {
                self.stages.push([vec![Term { operator: mass, ..stage.clone() }], right].concat());
            }
            stages.push(stage);
        }
        stages
    }

    pub(super) fn varies_outside(&self, factor: &Poly, span: Span, term: &Term, axis: usize) -> Diagnostic {
        let shown = self.scope.names.poly(factor);
        Diagnostic::new(span, "this coefficient varies in space, so it cannot stand outside a derivative by parts")
            .also(term.weak, "would need the coefficient's derivative")
            .help(format!("divide the equation by `{shown}`, or move it inside: `∂{} ({shown} ...)`", AXES[axis]))
    }

    /// Rids the derivatives by parts of the dampings outside them, if need be by dividing the whole equation.
    pub(super) fn divide_through(&self, terms: &mut [Term]) -> Result<(), Diagnostic> {
        for term in terms.iter() {
            if let Some((outside, axis)) =
                term.outside.as_ref().zip(term.weak_axis()).filter(|(own, _)| own.factor.is_of_medium())
            {
                return Err(self.varies_outside(&outside.factor, outside.span, term, axis));
            }
        }
        let is_in_the_way = |term: &&Term| {
            let axis = term.key.and_then(|key| key.weak);
            term.outside.as_ref().zip(axis).is_some_and(|(outside, axis)| !outside.factor.commutes_with(axis))
        };
        let first = terms.iter().find(is_in_the_way).cloned();
        let divisor = first.as_ref().and_then(|term| term.outside.clone());
        let inverse = divisor.as_ref().and_then(|divisor| divisor.factor.inverse()).unwrap_or_else(Poly::one);
        for term in terms {
            let own = term.outside.take();
            let factor = own.as_ref().map_or(inverse.clone(), |own| (&own.factor * &inverse).simplified());
            if let Some(axis) = term.key.and_then(|key| key.weak).filter(|&axis| !factor.commutes_with(axis))
                && let Some((Outside { factor, span }, first)) = divisor.as_ref().zip(first.as_ref())
            {
                return Err(self.varies_outside(
                    factor,
                    *span,
                    first,
                    first.key.and_then(|key| key.weak).unwrap_or(axis),
                ));
            }
            term.operator = &term.operator * &factor;
        }
        Ok(())
    }
}
