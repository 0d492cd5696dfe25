//! A layer by stretching: each ∂x becomes (1/s) ∂x, where s is a ratio of polynomials in ∂t.
//!
//! A continuous equation is multiplied by the stretches of all axes, so that none is left outside a derivative by parts.
//! Each term is then its operand times a ratio. Where the ratio's denominator divides the term's operator, that is all.
//! Otherwise a memory field holds the ratio times the operand. For sound this gives the paper's starred fields.

use pml_runtime::internal::wording::AXES;

use super::expand::{Expander, Time};
use super::scope::{Scope, Symbol};
use super::system::{System, Written};
use crate::algebra::{Atom, Key, Linear, Poly, budget};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::syntax::{Definition, Expression, Kind, List, Name, Statement};

/// A ratio of polynomials in ∂t.
#[derive(Clone, PartialEq)]
struct Fraction {
    above: Poly,
    below: Poly,
}

impl From<Poly> for Fraction {
    fn from(above: Poly) -> Self {
        Self { above, below: Poly::one() }
    }
}

impl Fraction {
    fn times(&self, other: &Self) -> Self {
        Self { above: &self.above * &other.above, below: &self.below * &other.below }
    }

    fn plus(&self, other: &Self) -> Self {
        if self.below == other.below {
            return Self { above: &self.above + &other.above, below: self.below.clone() };
        }
        Self { above: &(&self.above * &other.below) + &(&other.above * &self.below), below: &self.below * &other.below }
    }

    fn inverse(&self) -> Self {
        Self { above: self.below.clone(), below: self.above.clone() }
    }
}

fn order(operator: &Poly) -> i32 {
    operator.top(&Atom::Rate).map_or(0, |(order, _)| order)
}

/// Works out what stands after `by`, for one axis.
struct Reader<'a> {
    scope: &'a Scope,
    axis: usize,
}

impl Reader<'_> {
    fn fraction(&self, expression: &Expression, depth: usize) -> Result<Fraction, Diagnostic> {
        if depth > 4 * limits::NESTING || !budget::spend(1) {
            return Err(Diagnostic::new(expression.span, "this is too large to multiply out, or is defined by itself"));
        }
        let inner = |part: &Expression| self.fraction(part, depth + 1);
        let coefficient =
            |part: &Expression| Expander::new(self.scope, Time::Continuous).along(self.axis).coefficient(part);
        let inverse = |value: Fraction, part: &Expression| match value.above.is_zero() {
            true => Err(Diagnostic::new(part.span, "this divides by zero")),
            false if order(&value.above) == 0 && value.below == Poly::one() => {
                Ok(value.above.inverse().unwrap_or_default().into())
            }
            false => Ok(value.inverse()),
        };
        match &expression.kind {
            Kind::Name(name) if name == "∂t" => Ok(Poly::from(Atom::Rate).into()),
            Kind::Name(name) => match self.scope.get(name) {
                Some(Symbol::Let(value)) => inner(value),
                _ => coefficient(expression).map(Fraction::from),
            },
            Kind::Brackets(part) => inner(part),
            Kind::Sum(parts) => parts.iter().try_fold(Poly::default().into(), |sum: Fraction, (is_negative, part)| {
                let sign = Poly::ratio(if *is_negative { -1 } else { 1 }, 1);
                Ok(sum.plus(&inner(part)?.times(&sign.into())))
            }),
            Kind::Product(parts) => parts.iter().try_fold(Poly::one().into(), |product: Fraction, (divides, part)| {
                Ok(product.times(&if *divides { inverse(inner(part)?, part)? } else { inner(part)? }))
            }),
            Kind::Power(base, exponent) => {
                match coefficient(exponent)?.integer().filter(|n| n.abs() <= limits::POWER) {
                    Some(count) => {
                        let base = if count < 0 { inverse(inner(base)?, base)? } else { inner(base)? };
                        Ok((0..count.abs()).fold(Poly::one().into(), |power: Fraction, _| power.times(&base)))
                    }
                    None => coefficient(expression).map(Fraction::from),
                }
            }
            _ => coefficient(expression).map(Fraction::from),
        }
    }

    fn stretch(&self, expression: &Expression) -> Result<Fraction, Diagnostic> {
        let stretch = self.fraction(expression, 0)?;
        let refuse = |message: &str, help: &str| Err(Diagnostic::new(expression.span, message).help(help));
        let excess = (&stretch.above - &stretch.below).with_dampings(0);
        if !excess.is_some_and(|excess| excess.numerator().is_zero()) {
            return refuse("a stretch must be 1 outside the layer", "there `σ` and `ξ` are 0");
        }
        let outside =
            stretch.below.with_dampings(0).map_or(-1, |below| if below.is_zero() { -1 } else { order(&below) });
        if order(&stretch.above) != outside || order(&stretch.below) != outside || outside > limits::STEPS / 2 {
            return refuse(
                "a stretch must have one order in ∂t above and below, in the layer and outside it, of at most 8",
                "write it as a coefficient plus terms such as `σ / (∂t + alpha)`",
            );
        }
        Ok(stretch)
    }
}

/// The stretch of each axis.
fn stretches(scope: &Scope, definition: &Definition) -> Result<Vec<Fraction>, Diagnostic> {
    // What is given for all axes comes last.
    let mut given: [Option<&Expression>; 4] = [None; 4];
    for statement in &definition.body {
        let Statement::By(axis, factor) = statement else { continue };
        let place = match axis {
            None => 3,
            Some(axis) => AXES[..scope.dimension]
                .iter()
                .position(|known| *known == axis.text)
                .ok_or_else(|| Diagnostic::new(axis.span, format!("the system has no axis `{}`", axis.text)))?,
        };
        if let Some(first) = given[place].replace(factor) {
            return Err(Diagnostic::new(factor.span, "this stretch is given twice").also(first.span, "first here"));
        }
    }
    let of_axis = |axis: usize| match given[axis].or(given[3]) {
        Some(factor) => Reader { scope, axis }.stretch(factor),
        None => Ok(Fraction { above: &Poly::from(Atom::Rate) + &Atom::damping(axis).into(), below: Atom::Rate.into() }),
    };
    (0..scope.dimension).map(of_axis).collect()
}

/// The power of each axis's stretch.
type Powers = [i32; 3];

/// A field that is a ratio times another, or times its slope.
struct Memory {
    /// It has no derivative by parts.
    of: Key,
    ratio: Fraction,
    field: usize,
}

struct Stretcher<'a> {
    system: &'a mut System,
    stretches: Vec<Fraction>,
    memories: Vec<Memory>,
    place: &'a Name,
}

impl Stretcher<'_> {
    /// The product of the stretches, without the factors that stand both above and below.
    fn ratio(&self, powers: Powers) -> Fraction {
        let mut above = Vec::new();
        let mut below = Vec::new();
        for (stretch, power) in self.stretches.iter().zip(powers) {
            let factor = if power < 0 { stretch.inverse() } else { stretch.clone() };
            above.extend(vec![factor.above; power.unsigned_abs() as usize]);
            below.extend(vec![factor.below; power.unsigned_abs() as usize]);
        }
        above.retain(|factor| below.iter().position(|other| other == factor).map(|same| below.remove(same)).is_none());
        let product = |factors: Vec<Poly>| factors.iter().fold(Poly::one(), |product, factor| &product * factor);
        Fraction { above: product(above), below: product(below) }
    }

    /// What a term is multiplied by, in an equation that is multiplied by these powers.
    fn ratio_of(&self, key: Key, mut powers: Powers) -> Fraction {
        key.weak.iter().chain(&key.slope).for_each(|&axis| powers[axis] -= 1);
        self.ratio(powers)
    }

    /// An operator times a ratio, if that is a polynomial in ∂t.
    fn absorbed(operator: &Poly, ratio: &Fraction) -> Option<Poly> {
        if order(&ratio.below) == 0 {
            return Some((&(operator * &ratio.above) * &ratio.below.inverse()?).simplified());
        }
        let product = (operator * &ratio.above).divided(&ratio.below)?;
        product.by_power(&Atom::Rate).keys().all(|&power| power >= 0).then_some(product)
    }

    /// What the equation of a field is multiplied by.
    fn powers(&self, field: usize, equation: &Linear) -> Powers {
        if self.system.draft.scope.continuous[field] {
            return [1; 3];
        }
        // An equation with slopes along one axis only is rid of its stretch, if that takes no memory.
        let terms = || equation.terms().filter(|(key, _)| key.field().is_some());
        let axis = terms().find_map(|(key, _)| key.slope);
        let powers = [0, 1, 2].map(|other| i32::from(Some(other) == axis));
        let is_free = |(key, operator): (Key, &Poly)| Self::absorbed(operator, &self.ratio_of(key, powers)).is_some();
        if terms().all(is_free) { powers } else { [0; 3] }
    }

    fn memory(&mut self, of: Key, leader: usize, ratio: Fraction) -> Result<usize, Diagnostic> {
        if let Some(known) = self.memories.iter().find(|known| known.of == of && known.ratio == ratio) {
            return Ok(known.field);
        }
        let scope = &mut self.system.draft.scope;
        let suffix = of.slope.map_or("s".into(), |axis| format!("d{}", AXES[axis]));
        let name =
            Name { text: scope.fresh(&format!("{}_{suffix}", scope.names.fields[leader])), span: self.place.span };
        let list = if scope.continuous[leader] && of.slope.is_none() { List::Continuous } else { List::Discontinuous };
        let field = scope.continuous.len();
        scope.declare(list, &name, None, &[])?;
        scope.follows.insert(field, leader);
        self.memories.push(Memory { of, ratio, field });
        Ok(field)
    }

    /// An equation, and the field that it then defines: its own, or the memory that takes that one's place in it.
    fn equation(&mut self, field: usize, equation: &Linear) -> Result<(usize, Linear), Diagnostic> {
        let powers = self.powers(field, equation);
        let mut defined = field;
        let mut stretched = Linear::default();
        for (key, operator) in equation.terms() {
            // Sources lie where nothing is stretched.
            let Some(operand) = key.field() else {
                stretched.add(key, operator);
                continue;
            };
            let ratio = self.ratio_of(key, powers);
            if let Some(operator) = Self::absorbed(operator, &ratio) {
                stretched.add(key, &operator);
                continue;
            }
            // The memory of a slope holds only what the stretch adds, so it is zero outside the layer.
            let ratio = if key.slope.is_some() {
                stretched.add(key, operator);
                Fraction { above: &ratio.above - &ratio.below, below: ratio.below }
            } else {
                ratio
            };
            let memory = self.memory(Key { weak: None, ..key }, operand, ratio)?;
            stretched.add(Key { weak: key.weak, ..Key::of(memory) }, operator);
            if key == Key::of(field) {
                defined = memory;
            }
        }
        Ok((defined, stretched))
    }
}

/// The equation of a memory field. A continuous one is weighted as its operand's own equation is, and so lumped alike.
fn remembering(memory: &Memory, plain: &[Linear], scope: &Scope) -> Linear {
    let own = memory.of.field().filter(|_| scope.continuous[memory.field]).map(|of| plain[of].get(Key::of(of)));
    let weight = own.and_then(|own| own.top(&Atom::Rate)).map_or(Poly::one(), |(_, mass)| mass);
    let terms =
        [(Key::of(memory.field), &weight * &memory.ratio.below), (memory.of, -&(&weight * &memory.ratio.above))];
    terms.into_iter().collect()
}

/// Stretches a system whose own statements have all been taken in. `base` is the name after `stretch`.
pub fn stretch(system: &mut System, definition: &Definition, base: &Name) -> Result<(), Diagnostic> {
    let plain = system.equations.clone();
    if let Some(damped) = plain.iter().position(|equation| equation.terms().any(|(_, operator)| operator.is_of_layer()))
    {
        let name = &system.draft.scope.names.fields[damped];
        let message = format!("`{}` cannot be stretched: the equation of `{name}` is already damped", base.text);
        return Err(Diagnostic::new(base.span, message).help("`stretch` takes a system without a layer"));
    }
    let stretches = stretches(&system.draft.scope, definition)?;
    let mut stretcher = Stretcher { system, stretches, memories: Vec::new(), place: base };
    let stretched = plain.iter().enumerate().map(|(field, equation)| stretcher.equation(field, equation));
    let stretched = stretched.collect::<Result<Vec<_>, _>>()?;
    let memories = stretcher.memories;

    let count = plain.len() + memories.len();
    let (defined, equations): (Vec<usize>, Vec<Linear>) = stretched.into_iter().unzip();
    system.equations = equations;
    system.equations.extend(memories.iter().map(|memory| remembering(memory, &plain, &system.draft.scope)));
    system.boundaries.iter_mut().for_each(|boundary| boundary.terms.resize(count, Linear::default()));
    // Where a memory has taken a field's place, the field follows from the memory's equation.
    for (field, &memory) in defined.iter().enumerate() {
        system.equations.swap(field, memory);
        system.boundaries.iter_mut().for_each(|boundary| boundary.terms.swap(field, memory));
    }
    for (field, equation) in system.equations.iter_mut().enumerate() {
        *equation = equation.times(&equation.sign(field));
    }
    system.draft.written = vec![Written::Nothing; count];
    system.reversed = vec![false; count];
    Ok(())
}
