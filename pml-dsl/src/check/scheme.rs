//! A scheme: its levels and its discrete equations, held against its system.

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{Field, View};
use pml_runtime::internal::wording::region;

use super::expand::{Expander, Time};
use super::method::{self, Expansion};
use super::scope::{Scope, Symbol};
use super::stretch::Poles;
use super::system::{Draft, System, Written, endless, is_garbled, lacks_its_field, system};
use super::term::{Term, gathered, is_reversed};
use super::{Checked, Checking, boundary, derive, initial, levels, materials, order, stagger, unless};
use crate::algebra::{Atom, Key, Linear, Poly};
use crate::diagnostic::{Diagnostic, Span};
use crate::files::Files;
use crate::limits;
use crate::syntax::{Base, Definition, DefinitionKind, List, Name, Statement};

/// A scheme's system, and the definitions that make it up, the base first.
fn lineage<'a>(files: &'a Files, definition: &'a Definition, poles: Poles) -> Checking<(System, Vec<&'a Definition>)> {
    let mut chain = vec![definition];
    loop {
        let base = |name: &Name, kind| files.base(chain[0], name, kind).map_err(|error| vec![error]);
        match &chain[0].base {
            Base::Extends(name) if chain.len() > limits::NESTING => return Err(endless(name)),
            Base::Extends(name) => chain.insert(0, base(name, DefinitionKind::Scheme)?),
            Base::Of(name) => return Ok((system(files, base(name, DefinitionKind::System)?, 0, poles)?, chain)),
            Base::None | Base::Split(_) | Base::Stretch(_) | Base::Multiaxial(_) => return Err(Vec::new()),
        }
    }
}

/// Why an equation cannot be solved for its field in every region.
fn unsolvable(equation: &Linear, field: usize, name: &str, dimension: usize) -> Option<String> {
    let newest = order::lead(equation, field).shift;
    (0..1 << dimension).find_map(|kept: u8| match equation.map(|operator| operator.with_dampings(kept)) {
        None => {
            Some(format!("the equation of `{name}` divides by a damping that is zero in the region `{}`", region(kept)))
        }
        Some(local) if local.get(Key::of(field)).is_zero() || order::lead(&local, field).shift != newest => {
            Some(format!("the newest level of `{name}` drops out of its equation in the region `{}`", region(kept)))
        }
        Some(_) => None,
    })
}

/// Why it cannot be where the switches are off.
fn needs_a_switch(equation: &Linear, field: usize, scope: &Scope) -> Option<String> {
    let name = &scope.names.fields[field];
    scope.switches.iter().find_map(|&switch| {
        let off = equation.map(|operator| operator.with(&Atom::Variable(Variable::Material(switch)), &Poly::default()));
        let has_lead = |off: Linear| off.get(Key::of(field)).top(&Atom::Shift).map(|top| top.0) == Some(order::lead(equation, field).shift);
        let switch = &scope.names.materials[switch];
        let fault = || format!("the equation of `{name}` cannot be solved where the switch `{switch}` is zero: declare that a `material`");
        (!off.is_some_and(has_lead)).then(fault)
    })
}

fn views(scope: &Scope, fields: &[Field], here: Span, errors: &mut Vec<Diagnostic>) -> Vec<View> {
    let mut views: Vec<View> = Vec::new();
    for (name, (symbol, _)) in &scope.symbols {
        let Symbol::Fields(parts) = symbol else { continue };
        if parts.iter().any(|&part| fields[part].newest != fields[parts[0]].newest) {
            errors.push(Diagnostic::new(here, format!("the parts of `{name}` must live at one level")));
        }
        views.push(View { name: name.clone(), parts: parts.iter().map(|&part| (part, 1.0)).collect() });
    }
    views.sort_by_key(|view| (view.parts.len(), view.parts[0].0));
    views
}

/// Where the equation of a field comes from.
enum Origin {
    /// The scheme's text, multiplied out.
    Text { terms: Vec<Term>, label: Name, span: Span },
    /// The method, or else the paper's rule.
    Default,
    /// It has a mistake, which has been reported.
    Faulty,
}

/// A scheme on its way from its text to its equations.
struct Builder<'a> {
    files: &'a Files,
    system: System,
    draft: Draft,
    expansion: Expansion,
    errors: Vec<Diagnostic>,
    /// Where the scheme's name is.
    here: Span,
}

impl Builder<'_> {
    /// Multiplies out what is written. An operator that is applied twice adds a stage to `fields`.
    fn expand_text(&mut self, mut fields: Option<&mut Vec<Field>>) -> Vec<Origin> {
        let mut expander = Expander::new(&self.draft.scope, Time::Discrete);
        let mut origins = Vec::new();
        for (field, written) in self.draft.written.iter().enumerate() {
            origins.push(match written {
                Written::Text(text) => match expander.equation(text, field) {
                    Ok(terms) => Origin::Text { terms, label: text.label.clone(), span: text.span },
                    Err(errors) => {
                        self.errors.extend(errors);
                        Origin::Faulty
                    }
                },
                Written::Nothing => Origin::Default,
                Written::Broken => Origin::Faulty,
            });
        }
        let Expander { stages, delayed, .. } = expander;
        self.draft.scope.names.delayed = delayed;
        for terms in stages {
            let span = terms[0].mention;
            let label = Name { text: self.draft.scope.fresh("Stage"), span };
            if let Err(error) = self.draft.scope.declare(List::Continuous, &label, None, &[]) {
                self.errors.push(error);
                origins.fill_with(|| Origin::Faulty);
                break;
            }
            if let Some(fields) = &mut fields {
                let newest = stagger::level_of_sum(&terms[1..], fields).unwrap_or(levels::WHOLE);
                fields.push(Field { name: label.text.clone(), continuous: true, newest, is_stage: true });
            }
            origins.push(Origin::Text { terms, label, span });
        }
        origins
    }

    fn equation(&self, field: usize, origin: &Origin, fields: &[Field]) -> Checking<Linear> {
        let scope = &self.draft.scope;
        let name = &scope.names.fields[field];
        let (equation, place) = match origin {
            Origin::Text { terms, label, span } => {
                unless(stagger::mistakes(terms, field, fields, &scope.names, &self.files.texts), ())?;
                let equation = gathered(terms, field);
                if equation.get(Key::of(field)).is_zero() {
                    return Err(vec![lacks_its_field(label)]);
                }
                (equation, *span)
            }
            Origin::Default => match self.expansion.equations.get(field) {
                Some(equation) => (equation.clone(), self.expansion.places[field]),
                None if !scope.is_stage(field) => (derive::equation(&self.system.equations, fields, field), self.here),
                None => {
                    let error = Diagnostic::new(scope.place(field), format!("the stage `{name}` has no equation"));
                    return Err(vec![error.help(format!("add one that starts `{name}:`"))]);
                }
            },
            Origin::Faulty => return Err(Vec::new()),
        };
        let fault =
            unsolvable(&equation, field, name, scope.dimension).or_else(|| needs_a_switch(&equation, field, scope));
        unless(fault.map(|fault| Diagnostic::new(place, fault)).into_iter().collect(), equation)
    }

    fn finish(mut self, name: &Name, chain: &[&Definition]) -> Checking<Checked> {
        let parameters = self.draft.parameters(&mut self.errors);
        let mut fields = levels::fields(
            &self.draft.scope,
            &self.system.equations,
            chain,
            self.expansion.equations.len(),
            &mut self.errors,
        );
        let origins = self.expand_text(fields.as_mut());
        let Some(fields) = fields else { return Err(self.errors) };

        let mut equations = Vec::new();
        let mut places = Vec::new();
        let mut reversed = Vec::new();
        for (field, origin) in origins.iter().enumerate() {
            let equation = self.equation(field, origin, &fields);
            equations.push(equation.map_err(|errors| self.errors.extend(errors)).unwrap_or_default());
            reversed.push(matches!(origin, Origin::Text { terms, .. } if is_reversed(terms, field)));
            places.push(match origin {
                Origin::Text { span, .. } => Some(*span),
                _ => self.expansion.places.get(field).copied(),
            });
        }
        let is_complete = equations.iter().all(|equation| !equation.is_zero());
        let Self { system, mut draft, expansion, mut errors, here, .. } = self;
        let written = boundary::Written { chain, reversed: &reversed, by_method: &expansion.boundaries };
        let boundaries = boundary::of_scheme(&system, &mut draft.scope, &equations, &fields, &written, &mut errors);
        let views = views(&draft.scope, &fields, here, &mut errors);
        let mut checked = Checked {
            name: name.text.clone(),
            place: here,
            dimension: draft.scope.dimension,
            names: draft.scope.names.clone(),
            materials: materials::materials(&system, &equations, &[]),
            start: initial::start(&system.equations, &equations, &fields, &views, &draft.scope.follows),
            system: system.equations.clone(),
            declared: system,
            outputs: draft.outputs,
            scope: draft.scope,
            with_poles_together: None,
            explicit: Vec::new(),
            used_boundaries: Vec::new(),
            faces: Vec::new(),
            fields,
            equations,
            places,
            boundaries,
            parameters,
            views,
        };
        if is_complete {
            errors.extend(checked.solve().err());
        }
        errors.extend(checked.inconsistencies(&[]));
        if is_complete { unless(errors, checked) } else { Err(errors) }
    }
}

/// A statement that only a system may have.
fn misplaced(statement: &Statement) -> Option<Diagnostic> {
    match statement {
        Statement::Dimension(value) => Some(Diagnostic::new(value.span, "the dimension belongs in the system")),
        Statement::By(_, factor) => Some(Diagnostic::new(factor.span, "`by` belongs in a system that is a `stretch`")),
        _ => None,
    }
}

pub fn scheme(files: &Files, definition: &Definition, poles: Poles) -> Checking<Checked> {
    let (system, chain) = lineage(files, definition, poles)?;
    let mut draft = Draft { written: Vec::new(), ..system.draft.clone() };
    draft.scope.first_stage = Some(system.equations.len());
    let expansion = match &chain[0].method {
        Some(name) => {
            let method = files.base(chain[0], name, DefinitionKind::Method).map_err(|error| vec![error])?;
            method::expand(method, name, &system, &mut draft.scope)?
        }
        None => Expansion::default(),
    };
    let mut errors = Vec::new();
    for link in &chain {
        draft.read(link, &mut errors);
        errors.extend(link.body.iter().filter_map(misplaced));
    }
    if chain.iter().any(|link| is_garbled(link)) {
        return Err(Vec::new());
    }
    Builder { files, system, draft, expansion, errors, here: definition.name.span }.finish(&definition.name, &chain)
}
