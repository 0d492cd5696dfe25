//! Laurent series in one symbol: limits as Δt or a damping goes to zero.

use std::collections::BTreeMap;

use pml_runtime::internal::{Function, Variable};

use super::{Atom, Poly};

/// Coefficients by power. Those from `upto` on are not known.
#[derive(Clone, Debug)]
pub struct Series {
    pub terms: BTreeMap<i32, Poly>,
    pub upto: i32,
}

const EXACT: i32 = 1 << 20;

impl Series {
    /// Expands a polynomial in `atom`, with `count` terms of each function of it. A shift counts as
    /// exp(Δt ∂t / 2). `None` if there is no such series.
    pub fn new(poly: &Poly, atom: &Atom, count: i32) -> Option<Self> {
        let moves = |other: &Atom| other.holds(atom) || *other == Atom::Shift && *atom == Atom::STEP;
        let mut sum = Self::exact(0, Poly::default());
        for (monomial, rest) in poly.collect(&moves) {
            let mut term = Self::exact(0, rest);
            for (factor, exponent) in &monomial {
                let base = match factor {
                    Atom::Shift => {
                        let angle = Self::exact(1, &Poly::ratio((*exponent).into(), 2) * &Atom::Rate.into());
                        term = term.times(&angle.through(Function::Exp, &[], count)?);
                        continue;
                    }
                    Atom::Group(group) => Self::new(group, atom, count)?,
                    Atom::Call(function, arguments) if !arguments[1..].iter().any(|other| other.holds(atom)) => {
                        Self::new(&arguments[0], atom, count)?.through(*function, &arguments[1..], count)?
                    }
                    Atom::Call(..) => return None,
                    _ => Self::exact(1, Poly::one()),
                };
                let base = if *exponent < 0 { base.inverse(count)? } else { base };
                term = (0..exponent.abs()).fold(term, |term, _| term.times(&base));
            }
            sum = sum.plus(&term);
        }
        Some(sum)
    }

    fn exact(power: i32, coefficient: Poly) -> Self {
        Self::tidy([(power, coefficient)].into(), EXACT)
    }

    fn tidy(mut terms: BTreeMap<i32, Poly>, upto: i32) -> Self {
        terms.retain(|&power, coefficient| power < upto && !coefficient.numerator().is_zero());
        Self { terms, upto: upto.min(EXACT) }
    }

    /// The lowest power that may have a non-zero coefficient.
    pub fn lowest(&self) -> i32 {
        self.terms.keys().next().copied().unwrap_or(self.upto)
    }

    pub fn coefficient(&self, power: i32) -> Poly {
        self.terms.get(&power).cloned().unwrap_or_default()
    }

    fn plus(mut self, other: &Self) -> Self {
        other.terms.iter().for_each(|(power, coefficient)| *self.terms.entry(*power).or_default() += coefficient);
        Self::tidy(self.terms, self.upto.min(other.upto))
    }

    fn times(&self, other: &Self) -> Self {
        let (mut terms, upto) =
            (BTreeMap::<i32, Poly>::new(), (self.upto + other.lowest()).min(other.upto + self.lowest()));
        for (i, a) in &self.terms {
            other.terms.range(..upto - i).for_each(|(j, b)| *terms.entry(i + j).or_default() += &(a * b));
        }
        Self::tidy(terms, upto)
    }

    fn inverse(&self, count: i32) -> Option<Self> {
        let (&lowest, first) = self.terms.first_key_value()?;
        let (scale, count) = (first.inverse()?, count.min(self.upto - lowest));
        let mut found = vec![scale.clone()];
        for k in 1..count {
            let mut sum = Poly::default();
            (1..=k).for_each(|j| sum += &(&self.coefficient(lowest + j) * &found[(k - j) as usize]));
            found.push(-&(&sum * &scale));
        }
        Some(Self::tidy((-lowest..).zip(found).collect(), count - lowest))
    }

    /// A function of this series and of constant further arguments, by Taylor's formula.
    fn through(&self, function: Function, others: &[Poly], count: i32) -> Option<Self> {
        if self.lowest() < 0 {
            return None;
        }
        let (centre, mut offset) = (self.coefficient(0), self.clone());
        offset.terms.remove(&0);
        offset.upto = offset.upto.min(count);
        let mut derivative =
            Poly::call(function, [ARGUMENT.into()].into_iter().chain(others.iter().cloned()).collect());
        let (mut sum, mut power) = (Self::tidy(BTreeMap::new(), offset.upto), Self::exact(0, Poly::one()));
        for k in 1..=count {
            sum = sum.plus(&power.times(&Self::exact(0, derivative.with(&ARGUMENT, &centre)?)));
            derivative = &differentiate(&derivative)? * &Poly::ratio(1, k.into());
            power = power.times(&offset);
        }
        Some(sum)
    }
}

/// Stands for a function's argument while the function is differentiated. No coefficient holds it.
const ARGUMENT: Atom = Atom::Variable(Variable::Time);

impl Atom {
    fn holds(&self, atom: &Atom) -> bool {
        self.mentions(&|other| other == atom)
    }
}

fn differentiate(poly: &Poly) -> Option<Poly> {
    let mut sum = Poly::default();
    for (monomial, coefficient) in poly.terms() {
        for (atom, exponent) in monomial.iter().filter(|entry| entry.0.holds(&ARGUMENT)) {
            let inner = match atom {
                Atom::Group(group) => differentiate(group)?,
                Atom::Call(function, arguments) => &slope(*function, arguments)? * &differentiate(&arguments[0])?,
                _ => Poly::one(),
            };
            let outer = &Poly::term(monomial.clone(), coefficient.clone()) * &Poly::raised(atom.clone(), -1);
            sum += &(&(&outer * &inner) * &Poly::ratio((*exponent).into(), 1));
        }
    }
    Some(sum)
}

/// The derivative of a smooth function with respect to its first argument.
fn slope(function: Function, arguments: &[Poly]) -> Option<Poly> {
    use Function::*;
    let (x, one) = (&arguments[0], Poly::one());
    let of = |function: Function| Poly::call(function, arguments.to_vec());
    let root = || Poly::call(Sqrt, vec![&one - &x.pow(2)]).inverse();
    match function {
        Exp => Some(of(Exp)),
        Log => x.inverse(),
        Sqrt => (&of(Sqrt) + &of(Sqrt)).inverse(),
        Sin => Some(of(Cos)),
        Cos => Some(-&of(Sin)),
        Tan => Some(&one + &of(Tan).pow(2)),
        Sinh => Some(of(Cosh)),
        Cosh => Some(of(Sinh)),
        Tanh => Some(&one - &of(Tanh).pow(2)),
        Asin => root(),
        Acos => Some(-&root()?),
        Atan => (&one + &x.pow(2)).inverse(),
        Pow => Some(&(&of(Pow) * &arguments[1]) * &x.inverse()?),
        _ => None,
    }
}

impl Poly {
    /// Its value where some materials are zero; `None` if it has none.
    pub fn without_materials(&self, materials: &[usize]) -> Option<Poly> {
        self.given(&|variable| {
            matches!(variable, Variable::Material(index) if materials.contains(&index)).then_some(0.0)
        })
    }

    /// Its value away from all boundaries.
    pub fn without_faces(&self) -> Option<Poly> {
        self.given(&|variable| matches!(variable, Variable::Face(_)).then_some(0.0))
    }

    /// Its limit as the dampings outside the mask `kept` go to zero; `None` if there is none.
    pub fn with_dampings(&self, kept: u8) -> Option<Poly> {
        (0..3).filter(|axis| kept >> axis & 1 == 0).flat_map(Atom::of_layer).try_fold(self.clone(), |poly, atom| {
            if !poly.holds(&atom) {
                return Some(poly);
            }
            poly.with(&atom, &Poly::default()).or_else(|| {
                let series = Series::new(&poly, &atom, 6).filter(|series| series.lowest() >= 0 && series.upto > 0)?;
                Some(series.coefficient(0))
            })
        })
    }
}
