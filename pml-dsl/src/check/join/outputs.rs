//! The names that can be read in both members of a joined system.
//!
//! The kernels store each member's own outputs. `output` there only says what a case records by default, and what a name
//! stands for if the two do not agree on it.

use pml_runtime::internal::model::Blend;
use pml_runtime::internal::wording::suggestion;

use crate::algebra::{Key, Poly};
use crate::check::expand::{Expander, Time};
use crate::check::scope::{Scope, Symbol};
use crate::check::system::Draft;
use crate::check::term::sum;
use crate::diagnostic::Diagnostic;
use crate::syntax::{Expression, Name};

fn is_a_view(scope: &Scope, name: &str) -> bool {
    matches!(scope.symbols.get(name), Some((Symbol::Fields(_), _)))
}

/// Blends each name that both members have, and records their outputs.
pub fn start(draft: &mut Draft) {
    let Draft { scope, blends, outputs, recorded, .. } = draft;
    let plain = |name: &'_ str| name.split_once('.').map_or(name, |(_, own)| own).to_owned();
    for name in scope
        .symbols
        .keys()
        .filter(|name| name.starts_with(&format!("{}.", scope.names.members[0])))
        .map(|own| plain(own))
    {
        let views: Vec<(String, f64)> =
            scope.names.members.iter().map(|member| (format!("{member}.{name}"), 1.0)).collect();
        if views.iter().all(|(view, _)| is_a_view(scope, view)) {
            blends.push(Blend { name, views });
        }
    }
    for output in outputs {
        let name =
            Some(plain(output)).filter(|name| blends.iter().any(|blend| blend.name == *name)).unwrap_or(output.clone());
        if !recorded.contains(&name) {
            recorded.push(name);
        }
    }
}

/// The views in a sum of fields, with their weights.
fn views_of(scope: &Scope, value: &Expression) -> Result<Vec<(String, f64)>, Vec<Diagnostic>> {
    let terms = sum(&Expander::new(scope, Time::Continuous).linear(value)?);
    let view = |(key, weight): (Key, &Poly)| {
        if !key.is_plain() || weight.constant().is_none() {
            return None;
        }
        let field = key.field()?;
        Some((scope.names.fields[field].clone(), weight.formula().value(&|_| 0.0)))
    };
    let views: Option<Vec<(String, f64)>> = terms.terms().map(view).collect();
    views.filter(|views| !views.is_empty()).ok_or_else(|| {
        let error = Diagnostic::new(value.span, "an output is a sum of fields times numbers");
        vec![error.help("for anything else, give a member one more field, with its equation")]
    })
}

/// Takes in the entries of a definition's `output` statements.
pub fn read(draft: &mut Draft, entries: &[(&Name, Option<&Expression>)], errors: &mut Vec<Diagnostic>) {
    if !entries.is_empty() {
        draft.recorded.clear();
    }
    for &(name, value) in entries {
        let is_blended = draft.blends.iter().any(|blend| blend.name == name.text);
        match value.map(|value| views_of(&draft.scope, value)) {
            Some(_) if draft.scope.get(&name.text).is_some() => {
                errors.push(Diagnostic::new(
                    name.span,
                    format!("`{}` already means something: choose another name", name.text),
                ));
            }
            Some(Ok(views)) => {
                draft.blends.retain(|blend| blend.name != name.text);
                draft.blends.push(Blend { name: name.text.clone(), views });
            }
            Some(Err(found)) => errors.extend(found),
            None if is_blended || is_a_view(&draft.scope, &name.text) => {}
            None => {
                let views = draft.scope.symbols.keys().filter(|own| is_a_view(&draft.scope, own));
                let hint =
                    suggestion(&name.text, draft.blends.iter().map(|own| &own.name).chain(views).map(String::as_str));
                errors.push(
                    Diagnostic::new(name.span, format!("`{}` is not a field of both members", name.text)).help(hint),
                );
            }
        }
        if !draft.recorded.contains(&name.text) {
            draft.recorded.push(name.text.clone());
        }
    }
}
