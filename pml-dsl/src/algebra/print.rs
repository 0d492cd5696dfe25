//! Algebra as text in the language, which parses again.

use num_rational::BigRational;
use num_traits::{One, ToPrimitive};
use pml_runtime::internal::model::Input;
use pml_runtime::internal::wording::AXES;
use pml_runtime::internal::{Function, Variable};

use super::poly::Monomial;
use super::{Atom, Delayed, Key, Linear, Operand, Poly, exact};

/// The names that indices stand for.
#[derive(Clone, Debug, Default)]
pub struct Names {
    pub fields: Vec<String>,
    pub sources: Vec<String>,
    pub materials: Vec<String>,
    pub parameters: Vec<String>,
    pub delayed: Vec<Delayed>,
    /// Those of two joined systems; otherwise none.
    pub members: Vec<String>,
}

/// Joins terms, some of which start with `-`.
fn sum(terms: impl IntoIterator<Item = String>) -> String {
    let joined = terms.into_iter().reduce(|sum, term| match term.strip_prefix('-') {
        Some(term) => format!("{sum} - {term}"),
        None => format!("{sum} + {term}"),
    });
    joined.unwrap_or_else(|| "0".into())
}

/// Sets factors side by side. A leading `1` or `-1` melts away.
fn beside(factors: &[&str]) -> String {
    let factors: Vec<&str> = factors.iter().copied().filter(|factor| !factor.is_empty() && *factor != "1").collect();
    match factors[..] {
        [] => "1".into(),
        ["-1", _, ..] => format!("-{}", factors[1..].join(" ")),
        _ => factors.join(" "),
    }
}

/// Some half steps, as `+1/2` or `-1`.
fn steps(half_steps: i32) -> String {
    if half_steps % 2 == 0 { format!("{:+}", half_steps / 2) } else { format!("{half_steps:+}/2") }
}

/// A number as what stands above a line, and what stands below it if anything does. One with many places is a decimal.
fn spelled(number: &BigRational) -> (String, Option<String>) {
    const LARGEST_DENOMINATOR: u32 = 10_000;
    let decimal = number.to_f64().filter(|&value| value.is_normal() && exact(value) == number.clone().into());
    match decimal {
        Some(value) if *number.denom() > LARGEST_DENOMINATOR.into() => (value.to_string(), None),
        _ => (number.numer().to_string(), (!number.denom().is_one()).then(|| number.denom().to_string())),
    }
}

impl Names {
    fn atom(&self, atom: &Atom, discrete: bool) -> String {
        match atom {
            Atom::Shift => "S".into(),
            Atom::Rate => if discrete { "D" } else { "∂t" }.into(),
            Atom::Mean => "I".into(),
            Atom::Slope(axis) => format!("∂{}", AXES[*axis]),
            Atom::Group(group) => format!("({})", self.poly(group)),
            Atom::Call(function @ (Function::Less | Function::AtMost | Function::Equal), sides) => {
                format!("({} {} {})", self.poly(&sides[0]), function.name(), self.poly(&sides[1]))
            }
            Atom::Call(function, arguments) => {
                format!(
                    "{}({})",
                    function.name(),
                    arguments.iter().map(|a| self.poly(a)).collect::<Vec<_>>().join(", ")
                )
            }
            Atom::Variable(Variable::Step) => "Δt".into(),
            Atom::Variable(Variable::Parameter(index)) => self.parameters[*index].clone(),
            Atom::Variable(Variable::Material(index)) => self.materials[*index].clone(),
            Atom::Variable(Variable::Damping(axis)) => format!("σ{}", AXES[*axis]),
            Atom::Variable(Variable::Depth(axis)) => format!("ξ{}", AXES[*axis]),
            Atom::Variable(Variable::PeakDamping) => "σmax".into(),
            Atom::Variable(Variable::Normal(axis)) => format!("n{}", AXES[*axis]),
            Atom::Variable(Variable::Face(index)) => format!("face{}", index + 1),
            Atom::Variable(Variable::Member(index)) => format!("in_{}", self.members[*index]),
            Atom::Variable(Variable::Coordinate(axis)) => format!("κ{}", AXES[*axis]),
            Atom::Variable(other) => format!("{other:?}"),
        }
    }

    /// Coefficients first, then their denominators, then operators.
    fn term(&self, monomial: &Monomial, coefficient: &BigRational, discrete: bool) -> String {
        let powers = |test: &dyn Fn(&Atom, i32) -> bool| -> Vec<String> {
            let power = |(atom, exponent): &(Atom, i32)| match exponent.abs() {
                1 => self.atom(atom, discrete),
                exponent => format!("{}^{exponent}", self.atom(atom, discrete)),
            };
            monomial.iter().filter(|entry| test(&entry.0, entry.1)).map(power).collect()
        };
        let is_operator = |atom: &Atom| matches!(atom, Atom::Shift | Atom::Rate | Atom::Mean | Atom::Slope(_));
        let (numerator, denominator) = spelled(coefficient);
        let above = beside(&[&numerator, &powers(&|atom, e| e > 0 && !is_operator(atom)).join(" ")]);
        let mut below = powers(&|_, exponent| exponent < 0);
        below.splice(0..0, denominator);
        let fraction = match below.len() {
            0 => above,
            1 => format!("{above}/{}", below[0]),
            _ => format!("{above}/({})", below.join(" ")),
        };
        beside(&[&fraction, &powers(&|atom, exponent| exponent > 0 && is_operator(atom)).join(" ")])
    }

    /// A polynomial, multiplied out.
    pub fn poly(&self, poly: &Poly) -> String {
        sum(poly.terms().map(|(monomial, coefficient)| self.term(monomial, coefficient, false)))
    }

    /// A polynomial as factors that can stand in a product: what its terms share, then the rest in brackets, with
    /// the highest derivative first.
    fn factors(&self, poly: &Poly, discrete: bool) -> String {
        let (common, rest) = poly.factored();
        let mut terms: Vec<_> = rest.terms().collect();
        terms.sort_by_key(|term| -term.0.iter().find(|entry| entry.0 == Atom::Rate).map_or(0, |entry| entry.1));
        let (Some((monomial, coefficient)), Some(&(_, first))) = (common.terms().next(), terms.first()) else {
            return "0".into();
        };
        let inside = sum(terms.iter().map(|(monomial, other)| self.term(monomial, &(*other / first), discrete)));
        let inside = if terms.len() > 1 { format!("({inside})") } else { inside };
        beside(&[&self.term(monomial, &(coefficient * first), discrete), &inside])
    }

    pub fn operand(&self, operand: Operand) -> String {
        match operand {
            Operand::Field(field) => self.fields[field].clone(),
            Operand::Input(Input::Source(source)) => self.sources[source].clone(),
            Operand::Input(Input::Delayed(index)) => {
                let Delayed { source, steps } = &self.delayed[index];
                format!("({}[{}])", self.sources[*source], self.poly(steps))
            }
            Operand::Input(Input::Jump(field)) => format!("initial({})", self.fields[field]),
        }
    }

    /// One term, in `D` and `I` where its operator is centred and that is no longer, and level by level otherwise.
    fn applied(&self, key: Key, operator: &Poly) -> Vec<String> {
        let derivative = |axis: Option<usize>| axis.map_or(String::new(), |axis| format!("∂{}", AXES[axis]));
        let whole = |factors: String, level: String| {
            let inner = beside(&[&factors, &derivative(key.slope), &format!("{}{level}", self.operand(key.operand))]);
            match (key.weak, inner.strip_prefix('-')) {
                (None, _) => inner,
                (weak, negative) => {
                    let (sign, inner) = (if negative.is_some() { "-" } else { "" }, negative.unwrap_or(&inner));
                    let inner = if inner.contains(' ') { format!("({inner})") } else { inner.into() };
                    format!("{sign}{} {inner}", derivative(weak))
                }
            }
        };
        if !operator.holds(&Atom::Shift) {
            return vec![whole(self.factors(operator, false), String::new())];
        }
        match centred(operator) {
            Some(centred) => vec![whole(self.factors(&centred, true), String::new())],
            None => (operator.by_power(&Atom::Shift).iter().rev())
                .map(|(&shift, part)| {
                    whole(
                        self.factors(part, true),
                        if shift == 0 { String::new() } else { format!("[{}]", steps(shift)) },
                    )
                })
                .collect(),
        }
    }

    /// A sum of terms.
    pub fn linear(&self, linear: &Linear) -> String {
        sum(linear.terms().flat_map(|(key, operator)| self.applied(key, operator)))
    }

    /// An equation, with the field that it defines on the left.
    pub fn equation(&self, field: usize, equation: &Linear) -> String {
        let mut right = equation.clone();
        let own = right.take(Key::of(field));
        let sign = equation.sign(field);
        let left: Linear = [(Key::of(field), &own * &sign)].into_iter().collect();
        format!("{}: {} = {}", self.fields[field], self.linear(&left), self.linear(&right.times(&-&sign)))
    }
}

/// An operator in powers of `D` and `I`, if it is centred. Each product of coefficients takes the fewest `I`s
/// that it can, by I² − Δt² D² / 4 = 1.
fn centred(operator: &Poly) -> Option<Poly> {
    let half = &(&Poly::from(Atom::Rate) * &Atom::STEP.into()) * &Poly::ratio(1, 2);
    let (forward, backward) = (&Poly::from(Atom::Mean) + &half, &Poly::from(Atom::Mean) - &half);
    let mut written = Poly::default();
    for (coefficient, part) in operator.collect(&|atom| *atom != Atom::Shift) {
        let (_, width) = part.reach().filter(|(low, high)| low + high == 0)?;
        for (shift, weight) in part.by_power(&Atom::Shift) {
            let basis = &forward.pow(((width + shift) / 2) as u32) * &backward.pow(((width - shift) / 2) as u32);
            written += &(&(&basis * &weight) * &Poly::term(coefficient.clone(), BigRational::one()));
        }
    }
    Some(written)
}
