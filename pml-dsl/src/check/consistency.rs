//! Whether each of a scheme's equations tends to the system's as Δt → 0, by Taylor series in exact arithmetic.

use num_traits::{Signed, ToPrimitive};
use pml_runtime::internal::Variable;

use super::Checked;
use crate::algebra::{Atom, Key, Linear, Opaque, Poly, Series};
use crate::diagnostic::Diagnostic;

/// Why an equation does not tend to the system's.
pub struct Fault {
    field: usize,
    message: String,
    help: String,
}

impl Fault {
    pub fn at(self, checked: &Checked) -> Diagnostic {
        Diagnostic::new(checked.blame(self.field), self.message).help(self.help)
    }
}

/// Enough terms to see `wanted` of them after the negative powers of Δt have cancelled.
fn series(operator: &Poly, wanted: i32) -> Option<Series> {
    let lowest = operator.by_power(&Atom::STEP).into_keys().next().unwrap_or(0);
    Series::new(operator, &Atom::STEP, wanted + 1 - lowest.min(0))
}

/// The lowest power of Δt at which an operator holds ∂t^order, and the coefficient of that.
pub fn leading(operator: &Poly, order: i32) -> Option<(i32, Poly)> {
    let terms = series(operator, order + 2)?.terms;
    terms.into_iter().find_map(|(power, part)| Some((power, part.by_power(&Atom::Rate).remove(&order)?)))
}

/// Drops what is zero, or is the round-off of a parameter that was given as a decimal.
fn significant(linear: &Linear) -> Linear {
    let matters = |operator: &Poly| operator.terms().any(|term| term.1.abs().to_f64().is_none_or(|size| size > 1e-13));
    linear
        .terms()
        .filter(|term| matters(term.1) && !term.1.numerator().is_zero())
        .map(|term| (term.0, term.1.clone()))
        .collect()
}

/// What is left of a frozen sum once the system's equations have replaced every derivative in time that they can,
/// starting with that of `first`.
fn reduced(mut sum: Linear, system: &[Linear], first: usize) -> Linear {
    for _ in 0..40 * system.len() {
        let step = |field: usize| {
            let ((order, lead), (power, top)) =
                (system[field].get(Key::of(field)).top(&Atom::Rate)?, sum.get(Key::of(field)).top(&Atom::Rate)?);
            (power >= order)
                .then(|| Some((field, -&(&(&top * &lead.inverse()?) * &Poly::raised(Atom::Rate, power - order)))))?
        };
        let Some((field, factor)) = [first].into_iter().chain(0..system.len()).find_map(step) else { break };
        sum.add_times(&factor, &system[field]);
        sum = significant(&sum);
    }
    sum
}

/// Whether a frozen sum is zero for every solution of the system.
fn vanishes(sum: &Linear, system: &[Linear], first: usize) -> bool {
    let opaque = Opaque::default();
    let hidden: Vec<Linear> = system.iter().map(|equation| opaque.hide(equation)).collect();
    let left = reduced(opaque.hide(sum), &hidden, first);
    left.is_zero() || !opaque.is_surely_not_zero(&left) && reduced(sum.clone(), system, first).is_zero()
}

/// Puts in the values of the scheme's own parameters and of those `given`, and the definitions of materials that
/// the equations hold beside all their ingredients.
fn settled(checked: &Checked, given: &[(usize, f64)], equation: &Linear) -> Option<Linear> {
    let value = |atom: &Atom| match *atom {
        Atom::Variable(Variable::Parameter(index)) => match given.iter().find(|given| given.0 == index) {
            Some(given) => Some(crate::algebra::exact(given.1)),
            None => (index >= checked.declared.parameters.len()).then(|| checked.parameters[index].clone()),
        },
        Atom::Variable(Variable::Material(index)) => checked.declared.definitions[index].clone().filter(|definition| {
            !definition.mentions(
                &|atom| matches!(atom, Atom::Variable(Variable::Material(other)) if !checked.materials[*other].needed),
            )
        }),
        _ => None,
    };
    (0..4).try_fold(equation.clone(), |equation, _| equation.map(|operator| operator.substitute(&value)))
}

/// Whether a factor has one value along an axis, even if its quotients are too nested to cancel.
fn is_constant_along(factor: &Poly, axis: usize) -> bool {
    let varies = |atom: &Atom| matches!(atom, Atom::Variable(_)) && !Poly::from(atom.clone()).commutes_with(axis);
    let at_one_point = || factor.substitute(&|atom| varies(atom).then(|| Poly::ratio(3, 7)));
    factor.commutes_with(axis) || at_one_point().is_some_and(|value| (factor - &value).numerator().is_zero())
}

/// What is wrong with the equations of some fields, with some parameters overridden.
pub fn faults(checked: &Checked, given: &[(usize, f64)], fields: &[usize]) -> Vec<Fault> {
    let system: Vec<Linear> =
        checked.system.iter().map(|equation| settled(checked, given, equation).unwrap_or_default()).collect();
    let frozen: Vec<Linear> = system.iter().map(Linear::frozen).collect();
    let fault = |&field: &usize| {
        let equation = settled(checked, given, &checked.equations[field]);
        check(checked, equation.as_ref(), &system[field], &frozen, field).err()
    };
    fields.iter().filter_map(fault).collect()
}

fn check(
    checked: &Checked,
    equation: Option<&Linear>,
    own: &Linear,
    system: &[Linear],
    field: usize,
) -> Result<(), Fault> {
    let (names, name) = (&checked.names, &checked.names.fields[field]);
    let help = format!("the system has `{}`", names.equation(field, &checked.system[field]));
    let fault = |why: String| Fault {
        field,
        message: format!("the equation of `{name}` does not tend to the system's as Δt → 0: {why}"),
        help: help.clone(),
    };
    let no_limit = || fault("a coefficient has no limit".into());
    let equation = equation.ok_or_else(no_limit)?;
    let (rate, lead) = own.get(Key::of(field)).top(&Atom::Rate).unwrap_or_default();
    let (start, factor) = leading(&equation.get(Key::of(field)), rate).unwrap_or((0, lead.clone()));
    let expanded = equation.terms().map(|(key, operator)| Some((key, series(operator, start.max(0) + 2)?)));
    let expanded: Vec<(Key, Series)> = expanded.collect::<Option<_>>().ok_or_else(no_limit)?;
    let at =
        |power: i32| significant(&expanded.iter().map(|(key, series)| (*key, series.coefficient(power))).collect());
    let lowest = expanded.iter().map(|term| term.1.lowest()).min().unwrap_or(start).min(start);
    let first = (lowest..=start).find(|&power| !at(power).is_zero()).unwrap_or(start);
    let limit = at(first);

    // The scheme's equation may be the system's times a factor. Of the likely factors, show what leaves least.
    let ratio = lead.inverse().map_or(Poly::one(), |inverse| (&factor * &inverse).simplified());
    let size = |sum: &Linear| sum.terms().map(|term| term.1.terms().len()).sum::<usize>();
    let left_by = |factor: Poly| {
        let mut left = limit.clone();
        left.add_times(&-&factor, own);
        significant(&left)
    };
    let left = [Poly::one(), Poly::ratio(-1, 1), ratio.clone()].into_iter().map(left_by).chain([limit.clone()]);
    let left =
        left.filter(|left| first < start || *left != limit || limit.is_zero()).min_by_key(size).unwrap_or_default();
    let passes = limit.terms().all(|term| term.0.weak.is_none_or(|axis| is_constant_along(&ratio, axis)));
    // A multiple of the system's equation needs no proof. Anything else must follow from the whole system.
    let follows = !limit.is_zero() && left_by(ratio.clone()).is_zero() || vanishes(&limit.frozen(), system, field);
    if !(follows && passes && !limit.get(Key::of(field)).is_zero()) {
        let left =
            if left.is_zero() { own.clone() } else { left.times(&Poly::raised(Atom::STEP, (first - start).min(0))) };
        return Err(fault(format!("`{}` is left over", names.linear(&left))));
    }
    Ok(())
}
