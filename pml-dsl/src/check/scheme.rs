//! A scheme: its levels and its discrete equations, held against its system.

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{Field, View};
use pml_runtime::internal::wording::region;

use super::expand::{Expander, Time};
use super::inheritance::Inheritance;
use super::scope::{Scope, Symbol};
use super::stretch::Poles;
use super::system::{Building, Draft, System, Written, endless, is_garbled, lacks_its_field, system};
use super::term::{Term, gathered, is_reversed};
use super::{Checked, Checking, boundary, derive, initial, join, levels, materials, method, order, stagger, unless};
use crate::algebra::{Atom, Key, Linear, Poly};
use crate::diagnostic::{Diagnostic, Span};
use crate::files::Files;
use crate::limits;
use crate::syntax::{Base, Definition, DefinitionKind, List, Name, Statement};

/// The definitions that make up a scheme, the base first, and the name of its system.
fn lineage<'a>(files: &'a Files, definition: &'a Definition) -> Checking<(Vec<&'a Definition>, &'a Name)> {
    let mut chain = vec![definition];
    loop {
        match &chain[0].base {
            Base::Extends(name) if chain.len() > limits::NESTING => return Err(endless(name)),
            Base::Extends(name) => chain.insert(0, base(files, chain[0], name, DefinitionKind::Scheme)?),
            Base::Of(name) => return Ok((chain, name)),
            _ => return Err(Vec::new()),
        }
    }
}

fn base<'a>(files: &'a Files, of: &Definition, name: &Name, kind: DefinitionKind) -> Checking<&'a Definition> {
    files.base(of, name, kind).map_err(|error| vec![error])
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
    /// What it inherits, or else the paper's rule.
    Default,
    /// It has a mistake, which has been reported.
    Faulty,
}

/// A scheme on its way from its text to its equations.
struct Builder<'a> {
    files: &'a Files,
    system: System,
    draft: Draft,
    inherited: Inheritance,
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
                fields.push(Field { name: label.text.clone(), continuous: true, newest, is_stage: true, member: 0 });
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
            Origin::Default => match self.inherited.equations.get(field).and_then(Option::as_ref) {
                Some(equation) => (equation.clone(), self.inherited.places[field].unwrap_or(self.here)),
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
        let mut fields =
            levels::fields(&self.draft.scope, &self.system.equations, chain, &self.inherited, &mut self.errors);
        let origins = self.expand_text(fields.as_mut());
        let Some(mut fields) = fields else { return Err(self.errors) };

        let mut equations = Vec::new();
        let mut places = Vec::new();
        let mut reversed = Vec::new();
        for (field, origin) in origins.iter().enumerate() {
            let equation = self.equation(field, origin, &fields);
            equations.push(equation.map_err(|errors| self.errors.extend(errors)).unwrap_or_default());
            reversed.push(matches!(origin, Origin::Text { terms, .. } if is_reversed(terms, field)));
            places.push(match origin {
                Origin::Text { span, .. } => Some(*span),
                _ => self.inherited.places.get(field).copied().flatten(),
            });
        }
        let is_complete = equations.iter().all(|equation| !equation.is_zero());
        let Self { system, mut draft, inherited, mut errors, here, .. } = self;
        let members = join::members_of(&draft.scope, &equations, |field| places[field].unwrap_or(here));
        for (field, member) in fields.iter_mut().zip(members.map_err(|error| [errors.clone(), vec![error]].concat())?) {
            field.member = member;
        }
        let written = boundary::Written { chain, reversed: &reversed, inherited: &inherited.boundaries };
        let boundaries = boundary::of_scheme(&system, &mut draft.scope, &equations, &fields, &written, &mut errors);
        errors.extend(boundaries.iter().filter_map(|own| join::misplaced_term(&draft.scope, &fields, own)));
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
            recorded: if draft.recorded.is_empty() { draft.outputs.clone() } else { draft.recorded },
            outputs: draft.outputs,
            blends: draft.blends,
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
    let (chain, of) = lineage(files, definition)?;
    let root = chain[0];
    let of_member = |name: &Name| scheme(files, base(files, root, name, DefinitionKind::Scheme)?, poles);
    let members = match &root.members {
        Some([first, second]) => Some([of_member(first)?, of_member(second)?]),
        None => None,
    };
    let mut building = Building::new(poles);
    building.members = members.as_ref().map(|both| both.each_ref().map(|own| &own.declared));
    let system = system(files, base(files, root, of, DefinitionKind::System)?, building)?;
    let mut draft = Draft { written: Vec::new(), ..system.draft.clone() };
    draft.scope.first_stage = Some(system.equations.len());
    let inherited = match (&root.method, &members) {
        (Some(name), _) => {
            method::expand(base(files, root, name, DefinitionKind::Method)?, name, &system, &mut draft.scope)?.into()
        }
        (_, Some(both)) => join::schemes::inherit(&system, both, &mut draft.scope).map_err(|error| vec![error])?,
        _ => Inheritance::default(),
    };
    let mut errors = Vec::new();
    for link in &chain {
        draft.read(link, &mut errors);
        errors.extend(link.body.iter().filter_map(misplaced));
    }
    if chain.iter().any(|link| is_garbled(link)) {
        return Err(Vec::new());
    }
    Builder { files, system, draft, inherited, errors, here: definition.name.span }.finish(&definition.name, &chain)
}
