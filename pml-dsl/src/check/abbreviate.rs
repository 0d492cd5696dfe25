//! Puts the user's own `let`s back into equations that were multiplied out, for the reader.
//!
//! A `let` goes in only where it is exactly there and makes the text shorter, so the equation stays what it was.

use num_traits::{One, Signed};
use pml_runtime::internal::Variable;

use super::expand::{Expander, Time};
use super::scope::{Scope, Symbol};
use super::term::sum;
use crate::algebra::{Atom, Key, Linear, Names, Poly, budget};

/// A longer sum is left as it is: the search would take long, and no one would read the result.
const MOST_TERMS: usize = 200;
/// The products of terms that a `let` may take.
const WORK: usize = 2000;
/// Differences are looked for among so many `let`s.
const MOST_PAIRED: usize = 12;

/// The `let`s of one scope that stand for a coefficient, or for a sum of fields.
pub struct Abbreviations {
    /// Those of the scope, and then the `let`s as further materials and fields.
    pub names: Names,
    /// The symbol of each and its value.
    coefficients: Vec<(Poly, Poly)>,
    sums: Vec<Sum>,
}

struct Sum {
    field: usize,
    value: Linear,
    /// Whether a derivative of it is taken by parts, as that of a continuous field is not.
    is_discontinuous: bool,
}

/// About how much there is to read.
fn length(poly: &Poly) -> usize {
    let of_atom = |(atom, _): &(Atom, i32)| match atom {
        Atom::Call(_, arguments) => 2 + arguments.iter().map(length).sum::<usize>(),
        Atom::Group(sum) => length(sum),
        Atom::Shift | Atom::Rate => 0,
        _ => 2,
    };
    poly.terms()
        .map(|(monomial, number)| 1 + usize::from(!number.abs().is_one()) + monomial.iter().map(of_atom).sum::<usize>())
        .sum()
}

/// The quotient of two terms, if the first holds every symbol of the second.
fn quotient(term: &Poly, divisor: &Poly) -> Option<Poly> {
    let [(held, _), (wanted, _)] = [term.terms().next()?, divisor.terms().next()?];
    let is_held = |(atom, power): &(Atom, i32)| held.iter().any(|(own, most)| own == atom && most / power >= 1);
    if !wanted.iter().all(is_held) {
        return None;
    }
    let (monomial, number) = divisor.terms().next()?;
    Some(term * &Poly::term(monomial.iter().map(|(atom, power)| (atom.clone(), -power)).collect(), number.recip()))
}

fn each_term(poly: &Poly) -> impl DoubleEndedIterator<Item = Poly> {
    poly.terms().map(|(monomial, number)| Poly::term(monomial.clone(), number.clone()))
}

impl Abbreviations {
    pub fn new(scope: &Scope, names: &Names, time: Time) -> Self {
        let mut own = Self { names: names.clone(), coefficients: Vec::new(), sums: Vec::new() };
        for (name, (symbol, _)) in &scope.symbols {
            let Symbol::Let(expression) = symbol else { continue };
            // A `let` that nothing uses has never been multiplied out, and may be of any size.
            let coefficient = || Expander::new(scope, time).coefficient(expression).ok();
            let terms = || Expander::new(scope, time).on_boundary(expression).ok();
            if let Some(value) = budget::within(WORK, coefficient).flatten() {
                own.coefficients.push((Variable::Material(own.names.materials.len()).into(), value));
                own.names.materials.push(name.clone());
            } else if let Some(terms) = budget::within(WORK, terms).flatten() {
                let value = sum(&terms);
                let is_at_points = |key: Key| {
                    key.slope.is_some() || key.field().is_some_and(|field| scope.continuous.get(field) == Some(&false))
                };
                let is_discontinuous = value.terms().all(|(key, _)| is_at_points(key));
                own.sums.push(Sum { field: own.names.fields.len(), value, is_discontinuous });
                own.names.fields.push(name.clone());
            }
        }
        own.coefficients.retain(|(_, value)| value.constant().is_none());
        own.add_differences();
        own.sums.retain(|sum| sum.value.terms().count() > 1 && sum.value.terms().all(|(key, _)| key.weak.is_none()));
        own
    }

    /// What two `let`s share cancels in their difference, so neither would be found there alone.
    fn add_differences(&mut self) {
        let mut differences = Vec::new();
        for (index, (symbol, value)) in self.coefficients.iter().enumerate().take(MOST_PAIRED) {
            for (earlier, its_value) in &self.coefficients[..index] {
                let difference = its_value - value;
                if (1..value.terms().len() + its_value.terms().len()).contains(&difference.terms().len()) {
                    differences.push((earlier - symbol, difference));
                }
            }
        }
        self.coefficients.extend(differences);
    }

    /// The shortest form with one more `let` in it.
    fn with_one_more(&self, poly: &Poly) -> Option<Poly> {
        let mut forms = Vec::new();
        for (symbol, value) in &self.coefficients {
            let last = each_term(value).next_back()?;
            let multiples = each_term(poly).filter_map(|term| quotient(&term, &last));
            forms.extend(multiples.map(|multiple| poly + &(&multiple * &(symbol - value))));
        }
        forms.into_iter().min_by_key(length).filter(|shorter| length(shorter) < length(poly))
    }

    fn poly(&self, poly: &Poly) -> Poly {
        let mut outer = poly.clone();
        while outer.terms().len() <= MOST_TERMS
            && let Some(shorter) = self.with_one_more(&outer)
        {
            outer = shorter;
        }
        let inside = |atom: &Atom| match atom {
            Atom::Call(function, arguments) => {
                Atom::Call(*function, arguments.iter().map(|own| self.poly(own)).collect())
            }
            Atom::Group(sum) => Atom::Group(self.poly(sum).into()),
            other => other.clone(),
        };
        let mut whole = Poly::default();
        for (monomial, number) in outer.terms() {
            let factors = monomial.iter().map(|(atom, power)| Poly::raised(inside(atom), *power));
            whole += &factors.fold(number.clone().into(), |product: Poly, factor| &product * &factor);
        }
        whole
    }

    /// The shortest form of some terms with one more sum in it.
    fn with_one_more_sum(&self, terms: &Linear, own: Option<usize>) -> Option<Linear> {
        let length = |terms: &Linear| terms.terms().map(|(_, operator)| 2 + length(operator)).sum::<usize>();
        let mut forms = Vec::new();
        for sum in &self.sums {
            let holds_own = own.is_some_and(|own| !sum.value.get(Key::of(own)).is_zero());
            let (first, operator) = sum.value.terms().next()?;
            let last = each_term(operator).next_back()?;
            for weak in [None, Some(0), Some(1), Some(2)] {
                let may_stand = if weak.is_some() { sum.is_discontinuous } else { !holds_own };
                if !may_stand {
                    continue;
                }
                let mut zero: Linear =
                    sum.value.terms().map(|(key, operator)| (Key { weak, ..key }, -operator)).collect();
                zero.add(Key { weak, ..Key::of(sum.field) }, &Poly::one());
                for multiple in each_term(&terms.get(Key { weak, ..first })).filter_map(|term| quotient(&term, &last)) {
                    let mut form = terms.clone();
                    form.add_times(&multiple, &zero);
                    forms.push(form);
                }
            }
        }
        forms.into_iter().min_by_key(length).filter(|shorter| length(shorter) < length(terms))
    }

    /// Some terms in [`Self::names`]. The term of the field `own` stays, since its equation is solved for it.
    pub fn terms(&self, terms: &Linear, own: Option<usize>) -> Linear {
        let mut shorter = terms.clone();
        while shorter.terms().map(|(_, operator)| operator.terms().len()).sum::<usize>() <= MOST_TERMS
            && let Some(form) = self.with_one_more_sum(&shorter, own)
        {
            shorter = form;
        }
        shorter.terms().map(|(key, operator)| (key, self.poly(operator))).collect()
    }
}
