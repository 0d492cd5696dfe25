//! Which written equations are to blame for a verdict, and what the paper's rule would write in their place.

use annotate_snippets::Level;

use super::nyquist;
use super::uniform::Waves;
use crate::algebra::Atom;
use crate::check::{derive, order};
use crate::diagnostic::Diagnostic;

/// A note on each written equation that departs from the paper's rule and matters.
///
/// `is_cured` tells whether the regions that failed are stable with other equations.
pub fn notes(waves: &Waves<'_>, is_cured: impl Fn(&Waves<'_>) -> bool) -> Vec<String> {
    let checked = &waves.scheme.checked;
    // The rule knows nothing of stages.
    if checked.has_stages() {
        return Vec::new();
    }
    let derived = |field: usize| derive::equation(&checked.system, &checked.fields, field);
    let differs = |&field: &usize| checked.places[field].is_some() && derived(field) != checked.equations[field];
    let different: Vec<usize> = (0..checked.fields.len()).filter(differs).collect();

    let alternating = nyquist::alternating(&checked.equations, &checked.fields);
    let at_minus_one = waves.specialised(&alternating, 0b111).unwrap_or_default();
    let still_damps = |field: &usize| {
        let mut terms = at_minus_one.get(*field).into_iter().flat_map(|equation| equation.terms());
        terms.any(|(_, operator)| (0..3).any(|axis| operator.holds(&Atom::damping(axis))))
    };
    let surviving: Vec<usize> = different.iter().copied().filter(still_damps).collect();

    let heals = |fields: &[usize]| {
        let mut equations = checked.equations.clone();
        fields.iter().for_each(|&field| equations[field] = derived(field));
        !fields.is_empty()
            && order::schedule(&equations, &mut checked.fields.clone()).is_ok()
            && is_cured(&Waves::with_equations(waves.scheme, &equations, waves.parameters))
    };
    let healing = [&surviving, &different].into_iter().find(|fields| heals(fields));
    let blamed = healing.unwrap_or(&surviving);
    // To blame most of a scheme, with no cure, tells nothing.
    if healing.is_none() && blamed.len() > 3 {
        return Vec::new();
    }
    let note = |&field: &usize| {
        let why = match still_damps(&field) {
            true => "its damping still acts on a field that changes sign at each step",
            false => "it departs from the paper's rule",
        };
        let place = checked.places[field].unwrap_or_default();
        let mut note = Diagnostic::new(place, "this equation is responsible").label(why);
        if healing.is_some() {
            note =
                note.help(format!("the paper's rule cures it: `{}`", checked.names.equation(field, &derived(field))));
        }
        note.render(&waves.scheme.texts, Level::NOTE)
    };
    blamed.iter().map(note).collect()
}
