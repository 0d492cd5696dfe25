//! A stretch of several poles, as one memory field of first order for each.
//!
//! One recursion of order m would do, but its roots crowd near 1, where single precision cannot tell them apart.

use super::reading::{Fraction, order};
use crate::algebra::{Atom, Key, Linear, Poly};

/// above / below, where `below` starts with ∂t^m and `above` is of lower order. Coefficients come from the highest down.
#[derive(Clone)]
struct Part {
    above: Vec<Poly>,
    /// Without the first, which is 1.
    below: Vec<Poly>,
}

/// s = limit + Σ parts, where the limit is that at high frequencies, and each part vanishes outside the layer.
#[derive(Clone)]
pub struct Expansion {
    limit: Poly,
    parts: Vec<Part>,
}

/// What a stretch or its inverse makes of an operand.
pub struct Applied {
    pub value: Linear,
    /// The equation of each memory field.
    pub equations: Vec<Linear>,
    /// The second field of each pair of poles that may be a resonance.
    pub swinging: Vec<usize>,
}

impl Expansion {
    /// From a sum of fractions; `None` if one has no limit, or keeps a pole outside the layer.
    pub fn of(fractions: &[Fraction]) -> Option<Self> {
        let mut expansion = Self { limit: Poly::default(), parts: Vec::new() };
        for Fraction { above, below } in fractions {
            let (poles, lead) = below.top(&Atom::Rate)?;
            let [above, below] = [above, below].map(|own| Some((own * &lead.inverse()?).simplified()));
            let [above, below] = [above?, below?];
            let limit = above.by_power(&Atom::Rate).remove(&poles).unwrap_or_default();
            let rest = &above - &(&limit * &below);
            if order(&above) > poles || !rest.with_dampings(0)?.numerator().is_zero() {
                return None;
            }
            let lower = |own: &Poly| {
                (0..poles).rev().map(|power| own.by_power(&Atom::Rate).remove(&power).unwrap_or_default()).collect()
            };
            expansion.limit += &limit;
            if !rest.is_zero() {
                expansion.parts.push(Part { above: lower(&rest), below: lower(&below) });
            }
        }
        Some(expansion)
    }

    pub fn poles(&self) -> usize {
        self.parts.iter().map(|part| part.below.len()).sum()
    }

    /// The stretch or its inverse times an operand, with one of the `fields` for each pole.
    ///
    /// For s = κ + Σ σ / (∂t + α), each field has (∂t + α) ψ = σ X, and s X = κ X + Σ ψ. For the inverse, the same holds
    /// with X as the unknown. A part of several poles is a chain, in which each field feeds the one before.
    pub fn applied(&self, operand: &Linear, is_inverse: bool, fields: &[usize]) -> Option<Applied> {
        let mut rest = fields;
        let chains: Vec<&[usize]> =
            self.parts.iter().map(|part| rest.split_off(..part.below.len())).collect::<Option<_>>()?;
        let added: Linear = chains.iter().map(|chain| (Key::of(chain[0]), Poly::one())).collect();

        let mut value = operand.clone();
        let unstretched = if is_inverse {
            value.add_times(&Poly::ratio(-1, 1), &added);
            value = value.times(&self.limit.inverse()?);
            value.clone()
        } else {
            value = value.times(&self.limit);
            value.add_times(&Poly::one(), &added);
            operand.clone()
        };

        let mut equations = Vec::new();
        let mut swinging = Vec::new();
        for (part, chain) in self.parts.iter().zip(chains) {
            if let ([_, second], [_, stiffness]) = (chain, &part.below[..])
                && !stiffness.is_zero()
            {
                swinging.push(*second);
            }
            for (link, &field) in chain.iter().enumerate() {
                let mut equation = unstretched.times(&-&part.above[link]);
                equation.add(Key::of(field), &Atom::Rate.into());
                equation.add(Key::of(chain[0]), &part.below[link]);
                if let Some(&next) = chain.get(link + 1) {
                    equation.add(Key::of(next), &Poly::ratio(-1, 1));
                }
                equations.push(equation);
            }
        }
        Some(Applied { value, equations, swinging })
    }
}
