//! Laurent polynomials over the rationals, in symbols that commute.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Add, AddAssign, Mul, Neg, Sub};
use std::sync::Arc;

use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};
use pml_runtime::internal::{Function, Variable};

use super::budget;

/// Exponents and coefficients beyond these spend the whole budget.
const LARGEST_EXPONENT: i32 = 1 << 12;
const LARGEST_BITS: u64 = 1 << 13;

/// A symbol.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Atom {
    /// Forward by half a step.
    Shift,
    /// ∂t.
    Rate,
    /// `I`, where an operator is written in it for the reader; [`Atom::Rate`] is then `D`.
    Mean,
    /// A derivative in space, where coefficients are frozen.
    Slope(usize),
    /// Something that the run supplies.
    Variable(Variable),
    /// A function of polynomials.
    Call(Function, Arc<[Poly]>),
    /// A sum in a denominator. Its exponent is negative.
    Group(Arc<Poly>),
}

impl Atom {
    pub const STEP: Self = Self::Variable(Variable::Step);

    pub fn damping(axis: usize) -> Self {
        Self::Variable(Variable::Damping(axis))
    }

    /// What is zero outside the layer across an axis: σ and ξ.
    pub fn of_layer(axis: usize) -> [Self; 2] {
        [Self::damping(axis), Self::Variable(Variable::Depth(axis))]
    }

    /// Whether it varies along every axis.
    fn is_of_medium(&self) -> bool {
        matches!(
            self,
            Self::Variable(Variable::Material(_) | Variable::Face(_) | Variable::Normal(_) | Variable::Member(_))
        )
    }

    /// Whether this symbol, or one inside it, passes `test`.
    pub fn mentions(&self, test: &dyn Fn(&Atom) -> bool) -> bool {
        test(self)
            || match self {
                Self::Call(_, arguments) => arguments.iter().any(|argument| argument.mentions(test)),
                Self::Group(sum) => sum.mentions(test),
                _ => false,
            }
    }
}

/// Symbols in order, with non-zero exponents.
pub type Monomial = Vec<(Atom, i32)>;

/// A sum of monomials with non-zero coefficients.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Poly(BTreeMap<Monomial, BigRational>);

fn product(a: &[(Atom, i32)], b: &[(Atom, i32)], sign: i32) -> Monomial {
    let mut merged: Monomial = a.to_vec();
    for (atom, exponent) in b {
        match merged.binary_search_by(|entry| entry.0.cmp(atom)) {
            Ok(at) => merged[at].1 += sign * exponent,
            Err(at) => merged.insert(at, (atom.clone(), sign * exponent)),
        }
    }
    merged.retain(|entry| entry.1 != 0);
    merged
}

/// The lexicographic order, which products keep.
fn compare(a: &Monomial, b: &Monomial) -> Ordering {
    product(a, b, -1).first().map_or(Ordering::Equal, |first| first.1.cmp(&0))
}

impl From<BigRational> for Poly {
    fn from(value: BigRational) -> Self {
        Self::term(Vec::new(), value)
    }
}

impl From<Atom> for Poly {
    fn from(atom: Atom) -> Self {
        Self::raised(atom, 1)
    }
}

impl From<Variable> for Poly {
    fn from(variable: Variable) -> Self {
        Atom::Variable(variable).into()
    }
}

impl Poly {
    pub fn term(monomial: Monomial, coefficient: BigRational) -> Self {
        let mut poly = Self::default();
        poly.add_term(monomial, coefficient);
        poly
    }

    pub fn ratio(numerator: i64, denominator: i64) -> Self {
        BigRational::new(numerator.into(), denominator.into()).into()
    }

    pub fn one() -> Self {
        BigRational::one().into()
    }

    pub fn raised(atom: Atom, exponent: i32) -> Self {
        Self::term(product(&[], &[(atom, exponent)], 1), BigRational::one())
    }

    /// Forward by some half steps.
    pub fn shift(half_steps: i32) -> Self {
        Self::raised(Atom::Shift, half_steps)
    }

    /// The operator `D`.
    pub fn difference() -> Self {
        &(&Self::shift(1) - &Self::shift(-1)) * &Self::raised(Atom::STEP, -1)
    }

    /// The operator `I`.
    pub fn mean() -> Self {
        &(&Self::shift(1) + &Self::shift(-1)) * &Self::ratio(1, 2)
    }

    fn add_term(&mut self, monomial: Monomial, coefficient: BigRational) {
        let sum = self.0.remove(&monomial).map_or(coefficient.clone(), |old| old + coefficient);
        if !sum.is_zero() {
            self.0.insert(monomial, sum);
        }
    }

    pub fn terms(&self) -> impl DoubleEndedIterator<Item = (&Monomial, &BigRational)> + ExactSizeIterator {
        self.0.iter()
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// Its value, if it holds no symbol.
    pub fn constant(&self) -> Option<BigRational> {
        self.0.keys().all(Vec::is_empty).then(|| self.0.values().sum())
    }

    /// −1 if its first term is negative, and 1 otherwise.
    pub fn sign(&self) -> Self {
        Self::ratio(if self.0.values().next().is_some_and(Signed::is_negative) { -1 } else { 1 }, 1)
    }

    /// It or its negative, whichever has a positive first term.
    pub fn unsigned(&self) -> Self {
        if self.0.values().next().is_some_and(Signed::is_negative) { -self } else { self.clone() }
    }

    /// Its value, if that is a small integer.
    pub fn integer(&self) -> Option<i32> {
        self.constant().filter(BigRational::is_integer)?.to_i32()
    }

    pub fn mentions(&self, test: &dyn Fn(&Atom) -> bool) -> bool {
        self.0.keys().flatten().any(|(atom, _)| atom.mentions(test))
    }

    pub fn holds(&self, atom: &Atom) -> bool {
        self.mentions(&|other| other == atom)
    }

    /// Whether it has one value everywhere in space.
    pub fn is_uniform(&self) -> bool {
        !self.is_of_layer() && !self.is_of_medium()
    }

    /// Whether it holds a damping or a depth.
    pub fn is_of_layer(&self) -> bool {
        self.mentions(&|atom| matches!(atom, Atom::Variable(Variable::Damping(_) | Variable::Depth(_))))
    }

    /// Whether it holds a material, or something else that varies along every axis.
    pub fn is_of_medium(&self) -> bool {
        self.mentions(&Atom::is_of_medium)
    }

    /// Whether it can pass through the derivative along an axis. A damping varies along its own axis only.
    pub fn commutes_with(&self, axis: usize) -> bool {
        !self.mentions(&|atom| atom.is_of_medium() || Atom::of_layer(axis).contains(atom))
    }

    /// Splits each monomial into the symbols that pass `test` and the rest, and sums the rests by the former.
    pub fn collect(&self, test: &dyn Fn(&Atom) -> bool) -> BTreeMap<Monomial, Poly> {
        let mut parts: BTreeMap<Monomial, Poly> = BTreeMap::new();
        for (monomial, coefficient) in &self.0 {
            let (picked, rest) = monomial.iter().cloned().partition(|entry| test(&entry.0));
            parts.entry(picked).or_default().add_term(rest, coefficient.clone());
        }
        parts
    }

    /// The coefficient of each power of a symbol.
    pub fn by_power(&self, atom: &Atom) -> BTreeMap<i32, Poly> {
        let parts = self.collect(&|other| other == atom).into_iter();
        parts.map(|(monomial, part)| (monomial.first().map_or(0, |entry| entry.1), part)).collect()
    }

    /// The highest power of a symbol, and its coefficient.
    pub fn top(&self, atom: &Atom) -> Option<(i32, Poly)> {
        self.by_power(atom).pop_last()
    }

    /// The lowest and the highest shift, in half steps.
    pub fn reach(&self) -> Option<(i32, i32)> {
        let powers = self.by_power(&Atom::Shift);
        Some((*powers.first_key_value()?.0, *powers.last_key_value()?.0))
    }

    /// The single term, and the polynomial with no common factor and a first coefficient of 1, whose product this is.
    pub fn factored(&self) -> (Poly, Poly) {
        let atoms: BTreeSet<&Atom> = self.0.keys().flatten().map(|entry| &entry.0).collect();
        let exponent = |monomial: &Monomial, atom: &Atom| monomial.iter().find(|e| e.0 == *atom).map_or(0, |e| e.1);
        let least = |atom: &Atom| self.0.keys().map(|monomial| exponent(monomial, atom)).min().unwrap_or(0);
        let common: Monomial = atoms.into_iter().map(|atom| (atom.clone(), least(atom))).filter(|e| e.1 != 0).collect();
        let mut rest: BTreeMap<_, _> = self.0.iter().map(|(m, c)| (product(m, &common, -1), c.clone())).collect();
        let first = rest.values().next().cloned().unwrap_or_else(BigRational::one);
        rest.values_mut().for_each(|coefficient| *coefficient /= &first);
        (Self::term(common, first), Self(rest))
    }

    /// Writes groups with positive exponents out again, and the square of a root as its argument.
    fn multiplied_out(&self) -> Self {
        let mut sum = Self::default();
        for (monomial, coefficient) in &self.0 {
            let mut term = Self::from(coefficient.clone());
            for (atom, exponent) in monomial {
                term = &term
                    * &match atom {
                        Atom::Group(group) if *exponent > 0 => group.pow(*exponent as u32),
                        Atom::Call(Function::Sqrt, square) if *exponent > 1 => {
                            &square[0].pow(*exponent as u32 / 2) * &Self::raised(atom.clone(), exponent % 2)
                        }
                        _ => Self::raised(atom.clone(), *exponent),
                    };
            }
            sum += &term;
        }
        sum
    }

    /// This times whatever rids it of denominators. It is zero if and only if this is.
    pub fn numerator(&self) -> Self {
        let mut poly = self.clone();
        for _ in 0..8 {
            if !poly.0.keys().flatten().any(|entry| matches!(entry.0, Atom::Group(_) | Atom::Call(Function::Sqrt, _))) {
                break;
            }
            poly = poly.factored().1.multiplied_out();
        }
        poly
    }

    /// Cancels the groups that divide it.
    pub fn simplified(&self) -> Self {
        if !self.mentions(&|atom| matches!(atom, Atom::Group(_))) {
            return self.clone();
        }
        let (common, rest) = self.factored();
        let (mut below, mut above) = (common, rest.multiplied_out());
        for (atom, exponent) in below.clone().0.into_keys().flatten() {
            let Atom::Group(group) = &atom else { continue };
            for _ in exponent..0 {
                let Some(quotient) = above.divided(group) else { break };
                (above, below) = (quotient, &below * &Self::raised(atom.clone(), 1));
            }
        }
        let simpler = &below * &above;
        if simpler.0.len() <= self.0.len() { simpler } else { self.clone() }
    }

    pub fn pow(&self, exponent: u32) -> Self {
        (0..exponent).fold(Self::one(), |power, _| &power * self)
    }

    /// `None` for zero.
    pub fn inverse(&self) -> Option<Self> {
        if self.is_zero() {
            return None;
        }
        let (common, rest) = self.factored();
        let (monomial, coefficient) = common.0.into_iter().next()?;
        let inverse = Self::term(product(&[], &monomial, -1), coefficient.recip()).multiplied_out();
        if rest.0.len() == 1 {
            return Some(inverse);
        }
        // A common denominator leaves brackets in the terms. Without them each sum has one form.
        let plain = rest.multiplied_out();
        let of_rest = if plain == rest { Self::raised(Atom::Group(Arc::new(rest)), -1) } else { plain.inverse()? };
        Some(&inverse * &of_rest)
    }

    /// Any integer power; `None` for a negative one of zero.
    pub fn powi(&self, exponent: i32) -> Option<Self> {
        Some(if exponent < 0 { self.inverse()?.pow(exponent.unsigned_abs()) } else { self.pow(exponent as u32) })
    }

    /// The quotient, if it is a polynomial.
    pub fn divided(&self, divisor: &Self) -> Option<Self> {
        let ((above, mut rest), (below, divisor)) = (self.factored(), divisor.factored());
        let leading = |poly: &Self| poly.0.iter().max_by(|a, b| compare(a.0, b.0)).map(|(m, c)| (m.clone(), c.clone()));
        let (by, mut quotient) = (leading(&divisor)?, Self::default());
        while let Some((monomial, coefficient)) = leading(&rest) {
            let monomial = product(&monomial, &by.0, -1);
            if monomial.iter().any(|entry| entry.1 < 0) || !budget::spend(rest.0.len() / 4 + 1) {
                return None;
            }
            let term = Self::term(monomial, coefficient / &by.1);
            rest = &rest - &(&term * &divisor);
            quotient += &term;
        }
        Some(&(&quotient * &above) * &below.inverse()?)
    }

    /// A function of polynomials, worked out where its value is exact.
    pub fn call(function: Function, arguments: Vec<Self>) -> Self {
        use Function::*;
        let truth = |holds: bool| Self::ratio(holds.into(), 1);
        let values: Vec<Option<BigRational>> = arguments.iter().map(Self::constant).collect();
        match (function, &values[..]) {
            (Exp | Cos | Cosh, [Some(x)]) if x.is_zero() => Self::one(),
            (Sin | Tan | Asin | Atan | Sinh | Tanh | Sign, [Some(x)]) if x.is_zero() => Self::default(),
            (Log | Log10, [Some(x)]) if x.is_one() => Self::default(),
            (Sqrt, [Some(x)]) if !x.is_negative() && root(x) * root(x) == *x => root(x).into(),
            (Abs, [Some(x)]) => x.abs().into(),
            (Min, [Some(a), Some(b)]) => a.min(b).clone().into(),
            (Max, [Some(a), Some(b)]) => a.max(b).clone().into(),
            (Pow, [Some(a), Some(b)]) if a.is_zero() && b.is_positive() => Self::default(),
            (Less, [Some(a), Some(b)]) => truth(a < b),
            (AtMost, [Some(a), Some(b)]) => truth(a <= b),
            (Equal, [Some(a), Some(b)]) => truth(a == b),
            (If, [Some(test), ..]) => arguments[if test.is_zero() { 2 } else { 1 }].clone(),
            _ => Atom::Call(function, arguments.into()).into(),
        }
    }

    /// Puts values in the place of symbols. `None` if that divides by zero.
    pub fn substitute(&self, value: &dyn Fn(&Atom) -> Option<Self>) -> Option<Self> {
        let (mut sum, mut known) = (Self::default(), BTreeMap::<&(Atom, i32), Self>::new());
        for (monomial, coefficient) in &self.0 {
            let (changed, kept): (Vec<_>, Vec<_>) =
                monomial.iter().partition(|e| e.0.mentions(&|atom| value(atom).is_some()));
            let mut term = Self::term(kept.into_iter().cloned().collect(), coefficient.clone());
            for entry in changed {
                if !known.contains_key(entry) {
                    let base = match (value(&entry.0), &entry.0) {
                        (Some(value), _) => value,
                        (_, Atom::Call(f, parts)) => {
                            Self::call(*f, parts.iter().map(|p| p.substitute(value)).collect::<Option<_>>()?)
                        }
                        (_, Atom::Group(group)) => group.substitute(value)?,
                        (_, atom) => atom.clone().into(),
                    };
                    known.insert(entry, base.powi(entry.1)?);
                }
                term = &term * &known[entry];
            }
            sum += &term;
        }
        Some(sum)
    }

    /// Puts a value in the place of one symbol.
    pub fn with(&self, atom: &Atom, value: &Self) -> Option<Self> {
        self.substitute(&|other| (other == atom).then(|| value.clone()))
    }
}

fn root(square: &BigRational) -> BigRational {
    BigRational::new(square.numer().sqrt(), square.denom().sqrt())
}

impl AddAssign<&Poly> for Poly {
    fn add_assign(&mut self, other: &Poly) {
        other.0.iter().for_each(|(monomial, coefficient)| self.add_term(monomial.clone(), coefficient.clone()));
    }
}

impl Add for &Poly {
    type Output = Poly;
    fn add(self, other: Self) -> Poly {
        let mut sum = self.clone();
        sum += other;
        sum
    }
}

impl Neg for &Poly {
    type Output = Poly;
    fn neg(self) -> Poly {
        Poly(self.0.iter().map(|(monomial, coefficient)| (monomial.clone(), -coefficient)).collect())
    }
}

impl Sub for &Poly {
    type Output = Poly;
    fn sub(self, other: Self) -> Poly {
        self + &-other
    }
}

impl Mul for &Poly {
    type Output = Poly;
    fn mul(self, other: Self) -> Poly {
        let bits = |poly: &Poly| poly.0.values().map(|c| c.numer().bits() + c.denom().bits()).max().unwrap_or(0);
        let exponent = |poly: &Poly| poly.0.keys().flatten().map(|entry| entry.1.abs()).max().unwrap_or(0);
        let size = bits(self) + bits(other);
        let sane = size < LARGEST_BITS && exponent(self) + exponent(other) < LARGEST_EXPONENT;
        let work = self.0.len() * other.0.len() * (1 + size as usize / 128).pow(2);
        let mut sum = Poly::default();
        if budget::spend(if sane { work } else { usize::MAX / 2 }) {
            for (a, x) in &self.0 {
                other.0.iter().for_each(|(b, y)| sum.add_term(product(a, b, 1), x * y));
            }
        }
        sum
    }
}
