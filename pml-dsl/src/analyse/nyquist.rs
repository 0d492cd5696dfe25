//! A scheme at the amplification factor −1, where most schemes lose their stability.
//!
//! There `I` vanishes and `D` is a number, so the equations become a problem in space alone.

use num_traits::Signed;
use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{Field, Input};
use pml_runtime::internal::spectrum::{Pencil, Slope, Stiffness};

use crate::algebra::eliminate::{eliminate, needed, restrict};
use crate::algebra::symbol::determinant;
use crate::algebra::{Atom, Key, Linear, Operand, Poly};
use crate::check::{Checked, order};
use crate::plan::Plan;

/// The equations for fields that change their sign at each step, without inputs.
pub fn alternating(equations: &[Linear], fields: &[Field]) -> Vec<Linear> {
    let parity = |field: usize| fields[field].newest.rem_euclid(2);
    let row = |(field, equation): (usize, &Linear)| {
        let lead = order::Read { key: Key::of(field), after: 0, coefficient: order::lead(equation, field).coefficient };
        let mut row = Linear::default();
        for read in order::reads(equation, field).into_iter().chain([lead]) {
            let Some(other) = read.key.field() else { continue };
            // A field has the same sign again after four half steps.
            let has_same_sign = (read.after + parity(field) - parity(other)) % 4 == 0;
            row.add(read.key, &if has_same_sign { read.coefficient } else { -&read.coefficient });
        }
        row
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

/// The continuous fields in which the pencil is written: those that are kept, or else those of the interior.
fn unknowns(plan: &Plan) -> Vec<bool> {
    let fields = &plan.whole.fields;
    let kept: Vec<bool> = fields.iter().zip(plan.whole.kept()).map(|(field, kept)| field.continuous && kept).collect();
    if kept.contains(&true) {
        return kept;
    }
    fields.iter().enumerate().map(|(index, field)| field.continuous && plan.undamped().stores(index)).collect()
}

/// The alternating equations with every field eliminated that can be, and only what the unknowns need.
fn reduced(plan: &Plan) -> Option<Vec<Linear>> {
    let whole = &plan.whole;
    let unknowns = unknowns(plan);
    let mut equations = alternating(&whole.equations, &whole.fields);
    for field in (0..unknowns.len()).filter(|&field| !unknowns[field] && !whole.equations[field].is_zero()) {
        let own = equations[field].get(Key::of(field));
        // An operator that can vanish is a limit of its own.
        if own.terms().len() != 1 {
            return None;
        }
        let is_tied = equations[field].terms().all(|(key, operator)| {
            whole.is_nodal(field, key) && operator.divided(&own).is_some_and(|ratio| ratio.is_uniform())
        });
        if is_tied || !whole.fields[field].continuous {
            eliminate(&mut equations, field, &|_, key, _| key.slope.is_some());
        }
    }
    let live = needed(&equations, unknowns);
    restrict(&mut equations, &live);
    let is_determined = live.iter().zip(&equations).all(|(&is_live, equation)| !is_live || !equation.is_zero());
    is_determined.then_some(equations)
}

/// An equation as mass × field + Δt² / 4 × rest, where neither holds Δt and the mass is positive.
fn mass_and_rest(equation: &Linear, field: usize) -> Option<(Poly, Linear)> {
    let (power, first) = equation.get(Key::of(field)).by_power(&Atom::STEP).pop_first()?;
    let (_, first_number) = first.terms().next()?;
    let scale = Poly::from(first_number.recip());
    let mass = &first * &scale;
    if mass.holds(&Atom::STEP) || !mass.terms().all(|(_, number)| number.is_positive()) {
        return None;
    }
    let mut rest = equation.times(&(&scale * &Poly::raised(Atom::STEP, -power)));
    rest.add(Key::of(field), &-&mass);
    let rest = rest.times(&(&Poly::raised(Atom::STEP, -2) * &Poly::ratio(4, 1)));
    let holds_step = rest.terms().any(|(_, operator)| operator.holds(&Atom::STEP));
    (!holds_step).then_some((mass, rest))
}

/// M − Δt² / 4 (K + E), if the planned equations come down to that with symmetric K.
pub fn pencil(plan: &Plan) -> Option<Pencil> {
    // The terms of an interface are of first order in Δt.
    if plan.whole.is_joined() {
        return None;
    }
    let equations = reduced(plan)?;
    let live: Vec<usize> = (0..equations.len()).filter(|&field| !equations[field].is_zero()).collect();
    let mut pencil = Pencil { mass: Vec::new(), extra: Vec::new(), stiffness: Vec::new() };
    for (row, &field) in live.iter().enumerate() {
        if !plan.whole.fields[field].continuous {
            return None;
        }
        let (mass, mut rest) = mass_and_rest(&equations[field], field)?;
        pencil.mass.push(mass.formula());
        pencil.extra.push((-&rest.take(Key::of(field))).formula());
        for (key, coefficient) in rest.terms() {
            let column = live.iter().position(|&other| Some(other) == key.field())?;
            pencil.stiffness.push(Stiffness {
                test: Slope { field: row, axis: key.weak? },
                unknown: Slope { field: column, axis: key.slope? },
                coefficient: coefficient.formula(),
            });
        }
    }
    let has_mirror = |term: &Stiffness| {
        pencil.stiffness.contains(&Stiffness { test: term.unknown, unknown: term.test, ..term.clone() })
    };
    (!pencil.stiffness.is_empty() && pencil.stiffness.iter().all(has_mirror)).then_some(pencil)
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
    let interior = plan.undamped();
    interior.stored().all(|field| {
        let (equation, mut steps) = (interior.equation(field), std::collections::BTreeSet::new());
        let (low, high) = equation.get(Key::of(field)).reach().unwrap_or_default();
        let in_differences = |(key, operator): (Key, &Poly)| {
            if matches!(key.operand, Operand::Input(Input::Delayed(_))) {
                return false;
            }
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

/// Whether the interior is the plain leapfrog but for losses, which are of a higher order in Δt at the factor −1.
pub fn is_a_leapfrog(plan: &Plan) -> bool {
    let interior = plan.undamped();
    let has_one_stage = interior.stored().all(|field| !plan.whole.fields[field].is_stage && !plan.is_solved[field]);
    let lowest_power = |operator: &Poly| operator.by_power(&Atom::STEP).pop_first().map(|(power, _)| power);
    let holds_a_wave = |(field, equation): (usize, &Linear)| {
        let derivatives = equation.terms().filter(|(key, _)| !key.is_plain());
        let of_stiffness = derivatives.filter_map(|(_, operator)| lowest_power(operator)).min();
        let of_mass = lowest_power(&equation.get(Key::of(field)));
        of_stiffness.zip(of_mass).is_some_and(|(stiffness, mass)| stiffness == mass + 2)
    };
    let holds_waves = |equations: Vec<Linear>| equations.iter().enumerate().any(holds_a_wave);
    is_plain_leapfrog(plan) || has_one_stage && reduced(plan).is_some_and(holds_waves)
}
