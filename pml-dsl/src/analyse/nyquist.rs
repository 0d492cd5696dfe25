//! A scheme at the amplification factor −1, where most schemes lose their stability.
//!
//! There `I` vanishes and `D` is a number, so the equations become a problem in space alone.

use num_traits::Signed;
use pml_runtime::internal::Variable;
use pml_runtime::internal::model::Field;
use pml_runtime::internal::spectrum::Pencil;

use crate::algebra::symbol::determinant;
use crate::algebra::{Atom, Key, Linear, Poly};
use crate::check::{Checked, order};
use crate::plan::Plan;
use crate::plan::eliminate::{eliminate, needed, restrict};

/// The equations for fields that change their sign at each step, without inputs.
pub fn alternating(equations: &[Linear], fields: &[Field]) -> Vec<Linear> {
    let row = |(field, equation): (usize, &Linear)| {
        let levels =
            order::reads(equation, field).into_iter().chain([(Key::of(field), 0, order::lead(equation, field).1)]);
        let term = |(key, after, coefficient): (Key, i32, Poly)| {
            let parity = |field: usize| fields[field].newest.rem_euclid(2);
            Some((
                key,
                if (after + parity(field) - parity(key.field()?)) % 4 == 0 { coefficient } else { -&coefficient },
            ))
        };
        levels.filter_map(term).collect()
    };
    equations.iter().enumerate().map(row).collect()
}

/// The polynomial in Δt and the wavenumbers that is 1 at Δt = 0 and vanishes where a factor is −1.
pub fn condition(equations: &[Linear], fields: &[Field]) -> Option<Poly> {
    let mut written = Poly::default();
    for (slopes, part) in determinant(&alternating(equations, fields)).collect(&|atom| matches!(atom, Atom::Slope(_))) {
        let square = |term: Poly, (atom, power): &(Atom, i32)| match atom {
            Atom::Slope(axis) if power % 2 == 0 => {
                Some(&term * &(-&Poly::from(Variable::Coordinate(*axis)).pow(2)).pow(*power as u32 / 2))
            }
            _ => None,
        };
        written += &slopes.iter().try_fold(part, square)?;
    }
    let (power, first) = written.by_power(&Atom::STEP).pop_first()?;
    written.divided(&(&first * &Poly::raised(Atom::STEP, power))).filter(|condition| condition.holds(&Atom::STEP))
}

/// M − Δt² / 4 (K + E), if the planned equations come down to that with symmetric K.
pub fn pencil(plan: &Plan) -> Option<Pencil> {
    let (fields, kept) = (&plan.whole.fields, plan.whole.kept());
    let mut equations = alternating(&plan.whole.equations, fields);
    let mut seeds: Vec<bool> = fields.iter().zip(&kept).map(|(field, kept)| field.continuous && *kept).collect();
    if !seeds.contains(&true) {
        seeds = (0..fields.len()).map(|field| fields[field].continuous && plan.regions[0].stores(field)).collect();
    }
    for field in (0..fields.len()).filter(|&field| !seeds[field] && !plan.whole.equations[field].is_zero()) {
        let own = equations[field].get(Key::of(field));
        let tied = equations[field]
            .terms()
            .all(|(key, op)| plan.whole.is_nodal(field, key) && op.divided(&own).is_some_and(|q| q.is_uniform()));
        // An operator that can vanish is a limit of its own.
        (own.terms().len() == 1).then_some(())?;
        if tied || !fields[field].continuous {
            eliminate(&mut equations, field, &|_, key, _| key.slope.is_some());
        }
    }
    let live = needed(&equations, seeds);
    restrict(&mut equations, &live);
    let live: Vec<usize> = (0..fields.len()).filter(|&field| live[field]).collect();
    let (mut mass, mut extra, mut stiffness) = (Vec::new(), Vec::new(), Vec::new());
    for (row, &field) in live.iter().enumerate() {
        let (power, first) = equations[field]
            .get(Key::of(field))
            .by_power(&Atom::STEP)
            .pop_first()
            .filter(|_| fields[field].continuous)?;
        let scale = Poly::from(first.terms().next()?.1.recip());
        let mut rest = equations[field].times(&(&scale * &Poly::raised(Atom::STEP, -power)));
        mass.push(
            Some(&first * &scale)
                .filter(|mass| mass.terms().all(|term| term.1.is_positive()) && !mass.holds(&Atom::STEP))?,
        );
        rest.add(Key::of(field), &-&mass[row]);
        let mut rest = rest.map(|op| {
            Some(&(op * &Poly::raised(Atom::STEP, -2)) * &Poly::ratio(4, 1)).filter(|op| !op.holds(&Atom::STEP))
        })?;
        extra.push(-&rest.take(Key::of(field)));
        for (key, coefficient) in rest.terms() {
            stiffness.push((
                [row, key.weak?],
                [live.iter().position(|&other| Some(other) == key.field())?, key.slope?],
                coefficient.clone(),
            ));
        }
    }
    let symmetric = stiffness.iter().all(|(a, b, coefficient)| stiffness.contains(&(*b, *a, coefficient.clone())));
    (symmetric && !stiffness.is_empty()).then(|| Pencil {
        mass: mass.iter().map(Poly::formula).collect(),
        extra: extra.iter().map(Poly::formula).collect(),
        stiffness: stiffness.iter().map(|(a, b, coefficient)| (*a, *b, coefficient.formula())).collect(),
    })
}

/// Whether some equation spans more steps than its order in ∂t calls for.
pub fn has_spare_levels(checked: &Checked) -> bool {
    checked.system.iter().zip(&checked.equations).any(|(continuous, discrete)| {
        let orders = continuous.terms().filter_map(|(_, operator)| operator.top(&Atom::Rate));
        let order = orders.map(|(order, _)| order).max().unwrap_or(0);
        let reaches =
            discrete.terms().filter(|(key, _)| key.field().is_some()).filter_map(|(_, operator)| operator.reach());
        reaches.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).is_some_and(|(low, high)| high - low > 2 * order)
    })
}

/// Whether the interior is its system with `D` in the place of ∂t, and nothing else: no mean and no other Δt.
pub fn is_plain_leapfrog(plan: &Plan) -> bool {
    let interior = &plan.regions[0];
    interior.stored().all(|field| {
        let (equation, mut steps) = (interior.equation(field), std::collections::BTreeSet::new());
        let (low, high) = equation.get(Key::of(field)).reach().unwrap_or_default();
        let in_differences = |(_, operator): (Key, &Poly)| {
            let mut rest = operator * &Poly::shift(-(low + high) / 2);
            while let Some((power @ 0.., top)) = rest.top(&Atom::Shift) {
                let factor = &top * &Poly::raised(Atom::STEP, power);
                rest = &rest - &(&factor * &Poly::difference().pow(power as u32));
                steps.insert(
                    factor
                        .collect(&|atom| atom.mentions(&|inner| *inner == Atom::STEP))
                        .into_keys()
                        .collect::<Vec<_>>(),
                );
            }
            rest.is_zero()
        };
        equation.terms().all(in_differences) && steps.len() == 1 && steps.iter().all(|monomials| monomials.len() == 1)
    })
}
