//! A scheme: its levels and its discrete equations, held against its system.

use pml_runtime::internal::model::{Field, View};
use pml_runtime::internal::wording::{list, region};

use super::accuracy;
use super::expand::{Expander, gathered};
use super::scope::Symbol;
use super::system::{Draft, System, Written, endless, is_garbled, lacks_its_field, system};
use super::{Checked, Checking, derive, initial, materials, order, stagger, unless};
use crate::algebra::{Key, Linear};
use crate::diagnostic::{Diagnostic, Span};
use crate::files::Files;
use crate::limits;
use crate::syntax::{Base, Definition, Statement};

/// A scheme's system, and the definitions that make it up, the base first.
fn lineage<'a>(files: &'a Files, definition: &'a Definition) -> Checking<(System, Vec<&'a Definition>)> {
    let mut chain = vec![definition];
    loop {
        match &chain[0].base {
            Base::Extends(name) if chain.len() > limits::NESTING => return Err(endless(name)),
            Base::Extends(name) => chain.insert(0, files.base(chain[0], name, true).map_err(|error| vec![error])?),
            Base::Of(name) => {
                return Ok((system(files, files.base(chain[0], name, false).map_err(|error| vec![error])?, 0)?, chain));
            }
            Base::None | Base::Split(_) => return Err(Vec::new()),
        }
    }
}

/// Each field with the level that the `at` lines give it.
fn levels(draft: &Draft, chain: &[&Definition], errors: &mut Vec<Diagnostic>) -> Option<Vec<Field>> {
    let scope = &draft.scope;
    let mut levels: Vec<Option<i32>> = vec![None; scope.continuous.len()];
    let before = errors.len();
    for definition in chain {
        let mut places: Vec<Option<Span>> = vec![None; levels.len()];
        for statement in &definition.body {
            if let Statement::Dimension(value) = statement {
                errors.push(Diagnostic::new(value.span, "the dimension belongs in the system"));
            }
            let Statement::At(offset, names) = statement else { continue };
            let offset = offset.as_ref().map_or(Ok(0), |offset| Expander::new(scope, true).half_steps(offset));
            let offset = offset.map_err(|error| errors.push(error)).unwrap_or(0);
            for name in names {
                for &field in scope.fields(name).map_err(|error| errors.push(error)).unwrap_or(&[]) {
                    let twice = Diagnostic::new(name.span, format!("`{}` is given two levels", name.text));
                    errors.extend(places[field].replace(name.span).map(|first| twice.also(first, "first here")));
                    levels[field] = Some(2 - offset.rem_euclid(2));
                }
            }
        }
    }
    let named = || scope.names.fields.iter().zip(&levels);
    let missing: Vec<&String> = named().filter(|field| field.1.is_none()).map(|field| field.0).collect();
    if !missing.is_empty() && errors.len() == before {
        let error = Diagnostic::new(chain[0].name.span, format!("the scheme gives no level to {}", list(missing)));
        errors.push(error.help("list each field after `at n:` or `at n + 1/2:`"));
    }
    let field = |((name, level), &continuous): ((&String, &Option<i32>), &bool)| {
        Some(Field { name: name.clone(), continuous, newest: (*level)? })
    };
    named().zip(&scope.continuous).map(field).collect()
}

/// Why an equation cannot be solved for its field in every region.
fn unsolvable(equation: &Linear, field: usize, name: &str, dimension: usize) -> Option<String> {
    (0..1 << dimension).find_map(|kept: u8| match equation.map(|operator| operator.with_dampings(kept)) {
        None => {
            Some(format!("the equation of `{name}` divides by a damping that is zero in the region `{}`", region(kept)))
        }
        Some(local)
            if local.get(Key::of(field)).is_zero()
                || order::lead(&local, field).shift != order::lead(equation, field).shift =>
        {
            Some(format!("the newest level of `{name}` drops out of its equation in the region `{}`", region(kept)))
        }
        Some(_) => None,
    })
}

pub fn scheme(files: &Files, definition: &Definition) -> Checking<Checked> {
    let (system, chain) = lineage(files, definition)?;
    let (mut draft, mut errors) = (Draft { written: Vec::new(), ..system.draft.clone() }, Vec::new());
    chain.iter().for_each(|definition| draft.read(definition, &mut errors));
    if chain.iter().any(|definition| is_garbled(definition)) {
        return Err(Vec::new());
    }
    let (scope, parameters, levels) =
        (&draft.scope, draft.parameters(&mut errors), levels(&draft, &chain, &mut errors));
    let place = |field: usize| if let Written::Text(text) = &draft.written[field] { Some(text.span) } else { None };
    let blame = |field: usize| place(field).unwrap_or(definition.name.span);
    let expand = |field: usize| -> Checking<Linear> {
        let equation = match (&draft.written[field], &levels) {
            (Written::Text(text), _) => {
                let terms = Expander::new(scope, true).equation(text, field)?;
                unless(
                    stagger::mistakes(&terms, field, levels.as_ref().ok_or(Vec::new())?, &scope.names, &files.texts),
                    (),
                )?;
                Some(gathered(&terms, field))
                    .filter(|sum| !sum.get(Key::of(field)).is_zero())
                    .ok_or_else(|| vec![lacks_its_field(&text.label)])?
            }
            (Written::Nothing, Some(fields)) => derive::equation(&system.equations, fields, field),
            _ => return Err(Vec::new()),
        };
        let fault = unsolvable(&equation, field, &scope.names.fields[field], scope.dimension);
        unless(fault.map(|fault| Diagnostic::new(blame(field), fault)).into_iter().collect(), equation)
    };
    let equations: Vec<Linear> =
        (0..draft.written.len()).map(|field| expand(field).map_err(|e| errors.extend(e)).unwrap_or_default()).collect();
    let Some(fields) = levels else { return Err(errors) };

    let mut views: Vec<View> = Vec::new();
    for (name, (symbol, _)) in &scope.symbols {
        let Symbol::Fields(parts) = symbol else { continue };
        if parts.iter().any(|&part| fields[part].newest != fields[parts[0]].newest) {
            errors.push(Diagnostic::new(definition.name.span, format!("the parts of `{name}` must live at one level")));
        }
        views.push(View { name: name.clone(), parts: parts.iter().map(|&part| (part, 1.0)).collect() });
    }
    views.sort_by_key(|view| (view.parts.len(), view.parts[0].0));
    let (jumps, initials) = initial::jumps(&system.equations, &equations, &views);
    let mut checked = Checked {
        name: definition.name.text.clone(),
        dimension: scope.dimension,
        names: scope.names.clone(),
        materials: materials::materials(&system, &equations),
        places: (0..fields.len()).map(place).collect(),
        system: system.equations.clone(),
        declared: system,
        outputs: draft.outputs.clone(),
        fields,
        equations,
        jumps,
        initials,
        parameters,
        views,
    };
    let complete = checked.equations.iter().all(|equation| !equation.is_zero());
    if complete && let Err(cycle) = order::schedule(&checked.equations, &mut checked.fields) {
        errors.push(implicit(&checked, &cycle, &blame));
    }
    errors.extend(accuracy::orders(&checked, &[]).into_iter().enumerate().filter_map(|(field, order)| {
        order.err().filter(|_| !checked.equations[field].is_zero()).map(|fault| fault.at(blame(field)))
    }));
    if complete { unless(errors, checked) } else { Err(errors) }
}

fn implicit(checked: &Checked, cycle: &[usize], blame: &dyn Fn(usize) -> Span) -> Diagnostic {
    let name = |at: usize| &checked.names.fields[cycle[at % cycle.len()]];
    let path: Vec<String> = (0..=cycle.len()).map(|at| format!("`{}`", name(at))).collect();
    let needs = |at: usize| format!("`{}` needs the newest `{}`", name(at), name(at + 1));
    let error = Diagnostic::new(
        blame(cycle[0]),
        format!("the scheme is implicit: the newest levels form the cycle {}", path.join(" → ")),
    );
    let error = (1..cycle.len()).fold(error.label(needs(0)), |error, at| error.also(blame(cycle[at]), needs(at)));
    error.help("stagger the fields, or let one of these equations read an older level")
}
