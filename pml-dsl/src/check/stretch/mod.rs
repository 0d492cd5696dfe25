//! A layer by stretching: each ∂x becomes (1/s) ∂x, where s is a ratio of polynomials in ∂t.
//!
//! A continuous equation is multiplied by the stretches of all axes, so that none is left outside a derivative by parts.
//! Each term is then its operand times a ratio. Where the ratio's denominator divides the term's operator, that is all.
//! Otherwise a memory field holds the ratio times the operand. For sound this gives the paper's starred fields.
//!
//! A stretch of several poles is left out of that ratio, and applied afterwards through [`poles`].

mod poles;
mod reading;

use pml_runtime::internal::wording::AXES;

use super::scope::Scope;
use super::system::{System, Written};
use crate::algebra::{Atom, Key, Linear, Poly};
use crate::diagnostic::Diagnostic;
use crate::syntax::{Definition, List, Name};
use poles::Expansion;
use reading::{Fraction, Stretch, order, stretches};

/// What becomes of a stretch that has several poles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Poles {
    /// Each has a memory field of its own.
    Apart,
    /// They share one, as in the second release. Its checkpoints hold those fields, and its schemes may name them.
    Together,
}

/// The power of each axis's stretch.
type Powers = [i32; 3];

/// What a stretch makes of an operand that has no derivative by parts, through memory fields.
struct Memory {
    operand: Linear,
    ratio: Fraction,
    value: Linear,
}

struct Stretcher<'a> {
    system: &'a mut System,
    /// The equations before the stretch.
    plain: &'a [Linear],
    stretches: Vec<Stretch>,
    memories: Vec<Memory>,
    /// The equation of each memory field.
    equations: Vec<Linear>,
    place: &'a Name,
}

/// The field that a term reads, and how.
#[derive(Clone, Copy)]
struct Origin {
    field: usize,
    slope: Option<usize>,
}

impl Origin {
    fn is_continuous(self, scope: &Scope) -> bool {
        scope.continuous[self.field] && self.slope.is_none()
    }
}

fn alone(key: Key) -> Linear {
    [(key, Poly::one())].into_iter().collect()
}

impl Stretcher<'_> {
    /// The product of the stretches, without the factors that stand both above and below.
    fn ratio(&self, powers: Powers) -> Fraction {
        let mut above = Vec::new();
        let mut below = Vec::new();
        for (stretch, power) in self.stretches.iter().zip(powers) {
            let factor = if power < 0 { stretch.whole.inverse() } else { stretch.whole.clone() };
            above.extend(vec![factor.above; power.unsigned_abs() as usize]);
            below.extend(vec![factor.below; power.unsigned_abs() as usize]);
        }
        above.retain(|factor| below.iter().position(|other| other == factor).map(|same| below.remove(same)).is_none());
        let product = |factors: Vec<Poly>| factors.iter().fold(Poly::one(), |product, factor| &product * factor);
        Fraction { above: product(above), below: product(below) }
    }

    /// The powers by which a term is multiplied, in an equation that is multiplied by these.
    fn powers_of(key: Key, mut powers: Powers) -> Powers {
        key.weak.iter().chain(&key.slope).for_each(|&axis| powers[axis] -= 1);
        powers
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
        let is_free = |(key, operator): (Key, &Poly)| {
            Self::absorbed(operator, &self.ratio(Self::powers_of(key, powers))).is_some()
        };
        if terms().all(is_free) { powers } else { [0; 3] }
    }

    /// Declares a memory field. `tag` ends its name.
    fn declare(&mut self, origin: Origin, tag: &str) -> Result<usize, Diagnostic> {
        let scope = &mut self.system.draft.scope;
        let suffix = origin.slope.map_or("s".into(), |axis| format!("d{}", AXES[axis]));
        let text = scope.fresh(&format!("{}_{suffix}{tag}", scope.names.fields[origin.field]));
        let list = if origin.is_continuous(scope) { List::Continuous } else { List::Discontinuous };
        let field = scope.continuous.len();
        scope.declare(list, &Name { text, span: self.place.span }, None, &[])?;
        scope.follows.insert(field, origin.field);
        Ok(field)
    }

    /// Adds the equation of a memory field. A continuous one is weighted as its origin's own is, and so lumped alike.
    fn add_equation(&mut self, origin: Origin, equation: &Linear) {
        let mass = self.plain[origin.field].get(Key::of(origin.field)).top(&Atom::Rate).map(|(_, mass)| mass);
        match mass {
            Some(mass) if origin.is_continuous(&self.system.draft.scope) => self.equations.push(equation.times(&mass)),
            _ => self.equations.push(equation.clone()),
        }
    }

    fn known(&self, operand: &Linear, ratio: &Fraction) -> Option<Linear> {
        self.memories
            .iter()
            .find(|known| known.operand == *operand && known.ratio == *ratio)
            .map(|known| known.value.clone())
    }

    /// A ratio times a field or its slope, as one memory field.
    fn remembered(&mut self, origin: Origin, ratio: Fraction) -> Result<Linear, Diagnostic> {
        let key = Key { slope: origin.slope, ..Key::of(origin.field) };
        let operand = alone(key);
        if let Some(known) = self.known(&operand, &ratio) {
            return Ok(known);
        }
        let memory = Key::of(self.declare(origin, "")?);
        let mut value = alone(memory);
        let mut above = ratio.above.clone();
        // The memory of a slope holds only what the stretch adds, so it is zero outside the layer.
        if origin.slope.is_some() {
            value.add(key, &Poly::one());
            above = &above - &ratio.below;
        }
        self.add_equation(origin, &[(memory, ratio.below.clone()), (key, -&above)].into_iter().collect());
        self.memories.push(Memory { operand, ratio, value: value.clone() });
        Ok(value)
    }

    /// The stretch of an axis or its inverse times an operand, with a memory field for each pole.
    fn through_poles(
        &mut self,
        origin: Origin,
        operand: Linear,
        axis: usize,
        is_inverse: bool,
    ) -> Result<Linear, Diagnostic> {
        let Stretch { whole, expansion } = &self.stretches[axis];
        let ratio = if is_inverse { whole.inverse() } else { whole.clone() };
        let expansion: Option<Expansion> = expansion.clone();
        if let Some(known) = self.known(&operand, &ratio) {
            return Ok(known);
        }
        let poles = 1..=expansion.as_ref().map_or(0, Expansion::poles);
        let fields =
            poles.map(|pole| self.declare(origin, &format!("_{}{pole}", AXES[axis]))).collect::<Result<Vec<_>, _>>()?;
        let Some(applied) = expansion.and_then(|expansion| expansion.applied(&operand, is_inverse, &fields)) else {
            return Err(Diagnostic::new(self.place.span, "this stretch vanishes at high frequencies"));
        };
        self.system.draft.scope.swinging.extend(applied.swinging);
        applied.equations.iter().for_each(|equation| self.add_equation(origin, equation));
        self.memories.push(Memory { operand, ratio, value: applied.value.clone() });
        Ok(applied.value)
    }

    /// A term's operator and operand, times some powers of the stretches.
    fn term(&mut self, origin: Origin, operator: &Poly, powers: Powers) -> Result<(Poly, Linear), Diagnostic> {
        let mut operand = alone(Key { slope: origin.slope, ..Key::of(origin.field) });
        if let Some(operator) = Self::absorbed(operator, &self.ratio(powers)) {
            return Ok((operator, operand));
        }
        let has_several_poles = |axis: usize| self.stretches.get(axis).is_some_and(|own| own.expansion.is_some());
        let later: Vec<usize> = (0..3).filter(|&axis| has_several_poles(axis)).collect();
        let ratio = self.ratio([0, 1, 2].map(|axis| if later.contains(&axis) { 0 } else { powers[axis] }));
        let absorbed = Self::absorbed(operator, &ratio);
        if absorbed.is_none() {
            operand = self.remembered(origin, ratio)?;
        }
        for axis in later {
            for _ in 0..powers[axis].abs() {
                operand = self.through_poles(origin, operand, axis, powers[axis] < 0)?;
            }
        }
        Ok((absorbed.unwrap_or_else(|| operator.clone()), operand))
    }

    /// An equation, and the field that it then defines: its own, or the memory that takes that one's place in it.
    fn equation(&mut self, field: usize, equation: &Linear) -> Result<(usize, Linear), Diagnostic> {
        let powers = self.powers(field, equation);
        let mut defined = field;
        let mut stretched = Linear::default();
        for (key, operator) in equation.terms() {
            // Sources lie where nothing is stretched.
            let Some(read) = key.field() else {
                stretched.add(key, operator);
                continue;
            };
            let origin = Origin { field: read, slope: key.slope };
            let (operator, operand) = self.term(origin, operator, Self::powers_of(key, powers))?;
            for (inner, factor) in operand.terms() {
                stretched.add(Key { weak: key.weak, ..inner }, &(&operator * factor));
            }
            if key == Key::of(field) {
                // The fields of the poles come after it.
                defined = operand.terms().find_map(|(inner, _)| inner.field()).unwrap_or(field);
            }
        }
        Ok((defined, stretched))
    }
}

/// Stretches a system whose own statements have all been taken in. `base` is the name after `stretch`.
pub fn stretch(system: &mut System, definition: &Definition, base: &Name, poles: Poles) -> Result<(), Diagnostic> {
    let plain = system.equations.clone();
    if let Some(damped) = plain.iter().position(|equation| equation.terms().any(|(_, operator)| operator.is_of_layer()))
    {
        let name = &system.draft.scope.names.fields[damped];
        let message = format!("`{}` cannot be stretched: the equation of `{name}` is already damped", base.text);
        return Err(Diagnostic::new(base.span, message).help("`stretch` takes a system without a layer"));
    }
    let mut stretches = stretches(&system.draft.scope, definition)?;
    if poles == Poles::Together {
        stretches.iter_mut().for_each(|stretch| stretch.expansion = None);
    }
    system.has_poles_apart = stretches.iter().any(|stretch| stretch.expansion.is_some());
    let mut stretcher =
        Stretcher { system, plain: &plain, stretches, memories: Vec::new(), equations: Vec::new(), place: base };
    let stretched = plain.iter().enumerate().map(|(field, equation)| stretcher.equation(field, equation));
    let stretched = stretched.collect::<Result<Vec<_>, _>>()?;
    let memories = stretcher.equations;

    let count = plain.len() + memories.len();
    let (defined, equations): (Vec<usize>, Vec<Linear>) = stretched.into_iter().unzip();
    system.equations = equations;
    system.equations.extend(memories);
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
