//! Staggering as a type: all terms of an equation must land on levels where their fields live, for one centre.

use pml_runtime::internal::model::Field;

use super::term::Term;
use crate::algebra::{Atom, Names, Poly};
use crate::diagnostic::{Diagnostic, Text};

/// A level, given in half steps from n.
pub fn level(half_steps: i32) -> String {
    let (sign, size) = (if half_steps < 0 { '-' } else { '+' }, half_steps.abs());
    match size {
        0 => "n".into(),
        _ if size % 2 == 0 => format!("n {sign} {}", size / 2),
        _ => format!("n {sign} {size}/2"),
    }
}

/// The level, as a first guess at a newest one, at which a sum of terms lives; `None` if it holds no field.
pub fn level_of_sum(terms: &[Term], fields: &[Field]) -> Option<i32> {
    terms.iter().find_map(|term| {
        let (_, shift) = term.operator.reach()?;
        Some(2 - (fields[term.key?.field()?].newest - shift).rem_euclid(2))
    })
}

/// The part of a term that fits one centre.
struct Claim<'a> {
    term: &'a Term,
    field: usize,
    centre: i32,
    part: Poly,
}

/// The terms that disagree with the centre that most of the equation of `own` has.
pub fn mistakes(terms: &[Term], own: usize, fields: &[Field], names: &Names, texts: &[Text]) -> Vec<Diagnostic> {
    let mut claims = Vec::new();
    for (term, field) in terms.iter().filter_map(|term| Some((term, term.key?.field()?))) {
        for centre in 0..2 {
            let mut part = Poly::default();
            let fitting = term
                .operator
                .by_power(&Atom::Shift)
                .into_iter()
                .filter(|s| (centre + s.0 - fields[field].newest) % 2 == 0);
            fitting.for_each(|(shift, coefficient)| part += &(&coefficient * &Poly::shift(shift)));
            claims.extend((!part.is_zero()).then_some(Claim { term, field, centre, part }));
        }
    }
    // The term that reaches the newest level of the equation's own field breaks a tie.
    let rank = |claim: &&Claim<'_>| (claim.field == own, claim.part.reach().map(|reach| reach.1));
    let witness = |centre: i32| claims.iter().rev().filter(|claim| claim.centre == centre).max_by_key(rank);
    let support =
        |centre: i32| (claims.iter().filter(|claim| claim.centre == centre).count(), witness(centre).map(|w| rank(&w)));
    let centre = i32::from(support(1) > support(0));
    let Some(witness) = witness(centre) else { return Vec::new() };
    let mistake = |claim: &Claim<'_>| {
        let (term, name) = (claim.term, &names.fields[claim.field]);
        let shift =
            claim.part.by_power(&Atom::Shift).into_keys().min_by_key(|shift| (shift.abs(), -shift)).unwrap_or(0);
        let product = term.product.filter(|product| product.contains(term.mention)).unwrap_or(term.mention);
        let (before, after) = product.text(texts).split_at(term.mention.start - product.start);
        let help = if claim.part == term.operator {
            let whole = format!("{before}I {after}").split_whitespace().collect::<Vec<_>>().join(" ");
            format!("average its two neighbours: `{whole}`")
        } else {
            let key = crate::algebra::Key::of(claim.field);
            let shown = |operator: Poly| names.linear(&[(key, operator)].into_iter().collect());
            format!(
                "average the part `{}` over its two neighbours: `{}`",
                shown(claim.part.clone()),
                shown(&claim.part * &Poly::mean())
            )
        };
        let error =
            Diagnostic::new(term.mention, format!("`{name}` does not exist at level {}", level(centre + shift)))
                .label(format!("lives at {}", level(fields[claim.field].newest.rem_euclid(2))))
                .help(help);
        let centring = witness.term.product.unwrap_or(witness.term.mention);
        if centring.contains(term.mention) {
            error
        } else {
            error.also(centring, format!("centres this equation at {}", level(centre)))
        }
    };
    claims.iter().filter(|claim| claim.centre != centre).map(mistake).collect()
}
