//! Between exact polynomials and the floating-point formulas that the runtime evaluates.

use num_rational::BigRational;
use num_traits::{One, Pow, ToPrimitive};
use pml_runtime::internal::{Formula, Function, Variable};

use super::{Atom, Poly, Series};

/// The number that the shortest decimal form of a finite `value` spells, so that 0.1 is one tenth.
pub fn exact(value: f64) -> Poly {
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or(("0", "0"));
    let places = mantissa.split_once('.').map_or(0, |parts| parts.1.len() as i32);
    let digits: BigRational = mantissa.replace('.', "").parse().unwrap_or_default();
    (digits * BigRational::from_integer(10.into()).pow(exponent.parse().unwrap_or(0) - places)).into()
}

impl Poly {
    /// The formula for a coefficient.
    ///
    /// One that is 0 / 0 without damping, such as (1 − exp(−σ Δt)) / σ, takes its series where σ Δt is small.
    pub fn formula(&self) -> Formula {
        let singular =
            (0..3).map(Atom::damping).find(|atom| self.holds(atom) && self.with(atom, &Poly::default()).is_none());
        let series = singular.and_then(|atom| Some((Series::new(self, &atom, 8)?, atom)));
        let Some((series, atom)) = series.filter(|(series, _)| series.lowest() >= 0 && series.upto > 0) else {
            return self.literal_formula();
        };
        let mut near = Poly::default();
        series.terms.iter().for_each(|(power, part)| near += &(part * &Poly::raised(atom.clone(), *power)));
        let small = Poly::call(Function::Less, vec![&Poly::from(atom) * &Atom::STEP.into(), Poly::ratio(1, 1000)]);
        Formula::Call(Function::If, vec![small.literal_formula(), near.formula(), self.literal_formula()])
    }

    /// The same with exp(x) − 1 as one function, if that shortens it. The difference loses its digits for a small x.
    fn without_cancellation(&self) -> Option<Self> {
        let mut atoms = self.terms().flat_map(|(monomial, _)| monomial);
        atoms.find_map(|(atom, exponent)| {
            let (Atom::Call(Function::Exp, argument), 1) = (atom, exponent) else { return None };
            let excess = Self::from(Atom::Call(Function::ExpLessOne, argument.clone()));
            let zero = &(&excess + &Self::one()) - &atom.clone().into();
            let shorter = self + &(&self.by_power(atom).remove(&1)? * &zero);
            Some(shorter).filter(|shorter| shorter.terms().len() < self.terms().len())
        })
    }

    fn literal_formula(&self) -> Formula {
        if let Some(shorter) = self.without_cancellation() {
            return shorter.literal_formula();
        }
        let (common, rest) = self.factored();
        if rest.terms().len() > 1 && common.constant().is_none() {
            return Formula::Product(vec![common.literal_formula(), rest.literal_formula()]);
        }
        let factor = |(atom, exponent): &(Atom, i32)| {
            let base = match atom {
                Atom::Variable(variable) => Formula::Variable(*variable),
                Atom::Call(function, arguments) => {
                    Formula::Call(*function, arguments.iter().map(Self::literal_formula).collect())
                }
                Atom::Group(group) => group.literal_formula(),
                _ => Formula::Number(0.0),
            };
            if *exponent == 1 { base } else { Formula::Power(base.into(), *exponent) }
        };
        let only = |mut parts: Vec<Formula>, join: fn(Vec<Formula>) -> Formula| {
            if parts.len() == 1 { parts.remove(0) } else { join(parts) }
        };
        let term = |(monomial, coefficient): (&Vec<(Atom, i32)>, &BigRational)| {
            let value = coefficient.to_f64().unwrap_or(f64::MAX).clamp(f64::MIN, f64::MAX);
            let number = (!coefficient.is_one() || monomial.is_empty()).then_some(Formula::Number(value));
            only(number.into_iter().chain(monomial.iter().map(factor)).collect(), Formula::Product)
        };
        only(self.terms().map(term).collect(), Formula::Sum)
    }

    /// Puts numbers in the place of those variables for which `value` has one.
    pub fn given(&self, value: &dyn Fn(Variable) -> Option<f64>) -> Option<Poly> {
        self.substitute(&|atom| if let Atom::Variable(variable) = atom { value(*variable).map(exact) } else { None })
    }
}
