//! Terms that a system integrates over a side, and their discretisation.
//!
//! They are kept apart from the equations until a case uses them, so that they cost other cases nothing.

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{FaceFactor, Field, NamedCondition};
use pml_runtime::internal::wording::suggestion;

use super::expand::{Expander, Time};
use super::scope::Scope;
use super::system::System;
use super::term::sum;
use super::{Checked, Checking, accuracy, consistency, derive, level, materials, order, unless};
use crate::algebra::{Atom, Key, Linear, Poly, index_of};
use crate::diagnostic::{Diagnostic, Span};
use crate::limits;
use crate::syntax::{BoundaryTerm, Definition, Name, Statement};

/// The conditions that every system has.
const BUILT_IN: [&str; 4] = ["layer", "dirichlet", "neumann", "periodic"];

/// One of a system's boundaries.
#[derive(Clone, Debug)]
pub struct Boundary {
    pub name: String,
    pub place: Span,
    /// What it adds to each field's equation, as a sum that is zero. The coefficients may hold the normal.
    pub terms: Vec<Linear>,
}

/// The same for a scheme's equations.
#[derive(Clone, Debug)]
pub struct SchemeBoundary {
    pub name: String,
    /// Where the scheme gives it, or else the system.
    pub place: Span,
    pub terms: Vec<Linear>,
    /// Whether the paper's rule gave it.
    pub is_derived: bool,
}

/// The terms of a `boundary` block. `reversed` says which equations were written with their field on the right.
fn expand<'a>(
    expander: &mut Expander<'a>,
    scope: &Scope,
    written: &'a [BoundaryTerm],
    reversed: &[bool],
) -> Checking<Vec<Linear>> {
    let mut all = vec![Linear::default(); scope.continuous.len()];
    let mut errors = Vec::new();
    for BoundaryTerm { label, value } in written {
        let field = scope.labelled(label).and_then(|field| match scope.continuous[field] {
            true => Ok(field),
            false => {
                Err(Diagnostic::new(label.span, format!("`{}` is discontinuous, so it has no boundary", label.text))
                    .help("a boundary term belongs to a continuous equation"))
            }
        });
        match (field, expander.on_boundary(value)) {
            (Ok(field), Ok(terms)) => {
                all[field].add_times(&Poly::ratio(if reversed[field] { 1 } else { -1 }, 1), &sum(&terms))
            }
            (field, terms) => errors.extend(field.err().into_iter().chain(terms.err().into_iter().flatten())),
        }
    }
    unless(errors, all)
}

fn blocks(definition: &Definition) -> impl DoubleEndedIterator<Item = (&Name, &[BoundaryTerm])> {
    definition.body.iter().filter_map(|statement| match statement {
        Statement::Boundary(name, terms) => Some((name, &terms[..])),
        _ => None,
    })
}

fn given_twice(definition: &Definition) -> Vec<Diagnostic> {
    let names: Vec<&Name> = blocks(definition).map(|(name, _)| name).collect();
    let twice = |(index, name): (usize, &&Name)| {
        let first = names[..index].iter().find(|other| other.text == name.text)?;
        Some(Diagnostic::new(name.span, format!("`{}` is given twice", name.text)).also(first.span, "first here"))
    };
    names.iter().enumerate().filter_map(twice).collect()
}

fn order_in_time(equation: &Linear) -> i32 {
    equation.terms().filter_map(|(_, operator)| operator.top(&Atom::Rate)).map(|(order, _)| order).max().unwrap_or(0)
}

/// Why a boundary cannot have a name, if it cannot.
fn clash(name: &Name) -> Option<String> {
    let is_taken = BUILT_IN.contains(&name.text.to_lowercase().as_str());
    is_taken.then(|| format!("`{}` already means something in a case: choose another name", name.text))
}

/// Takes in `boundary NAME = MEANING`.
fn name_a_condition(system: &mut System, name: &Name, meaning: &Name) -> Result<(), Diagnostic> {
    let is_full = system.conditions.len() == limits::BOUNDARIES;
    if let Some(fault) = clash(name).or(is_full.then(|| format!("a system may name {} conditions", limits::BOUNDARIES)))
    {
        return Err(Diagnostic::new(name.span, fault));
    }
    let holds = match meaning.text.as_str() {
        "dirichlet" => true,
        "neumann" => false,
        _ => return Err(Diagnostic::new(meaning.span, "a name may stand for `dirichlet` or for `neumann`")),
    };
    system.boundaries.retain(|known| known.name != name.text);
    system.conditions.retain(|known| known.name != name.text);
    let members = system.draft.scope.names.members.len().max(1);
    system.conditions.push(NamedCondition { name: name.text.clone(), holds: vec![holds; members] });
    Ok(())
}

/// Takes in a system's own `boundary` blocks. Each replaces one of its name in the system that is extended.
pub fn read(system: &mut System, definition: &Definition, errors: &mut Vec<Diagnostic>) {
    errors.extend(given_twice(definition));
    for statement in &definition.body {
        if let Statement::Condition(name, meaning) = statement {
            errors.extend(name_a_condition(system, name, meaning).err());
        }
    }
    let scope = &system.draft.scope;
    for (name, written) in blocks(definition) {
        let mut refuse = |message: String| errors.push(Diagnostic::new(name.span, message));
        clash(name).into_iter().for_each(&mut refuse);
        if system.boundaries.len() == limits::BOUNDARIES {
            return refuse(format!("a system may have {} boundaries", limits::BOUNDARIES));
        }
        match expand(&mut Expander::new(scope, Time::Continuous), scope, written, &system.reversed) {
            Ok(terms)
                if terms.iter().zip(&system.equations).any(|(own, of)| order_in_time(own) > order_in_time(of)) =>
            {
                refuse(format!("a term of `{}` is of higher order in ∂t than its equation", name.text));
            }
            Ok(terms) => {
                system.boundaries.retain(|known| known.name != name.text);
                system.conditions.retain(|known| known.name != name.text);
                system.boundaries.push(Boundary { name: name.text.clone(), place: name.span, terms });
            }
            Err(found) => errors.extend(found),
        }
    }
    // A system that extends another may have more fields.
    system.boundaries.iter_mut().for_each(|own| own.terms.resize(scope.continuous.len(), Linear::default()));
}

/// What the scheme's equation of a field is, times the one that the paper's rule gives.
fn ratio(system: &[Linear], written: &Linear, derived: &Linear, field: usize) -> Option<Poly> {
    let [written, derived] = [written, derived].map(|equation| equation.map(|operator| operator.with_dampings(0)));
    let [written, derived] = [written?, derived?];
    let (order, _) = system[field].get(Key::of(field)).top(&Atom::Rate)?;
    let [of_written, of_derived] = [&written, &derived].map(|equation| order::lead(equation, field));
    let own = written.get(Key::of(field));
    let (oldest, newest) = own.reach()?;
    // Where stages carry the old levels, only the newest is there to compare.
    let [above, below] = match newest - oldest < 2 * order {
        true => [of_written.coefficient, of_derived.coefficient],
        false => [own, derived.get(Key::of(field))].map(|operator| {
            let (power, factor) = consistency::leading(&operator, order).unwrap_or_default();
            &factor * &Poly::raised(Atom::STEP, power)
        }),
    };
    Some((&(&above * &below.inverse()?) * &Poly::shift(of_written.shift - of_derived.shift)).simplified())
}

/// The paper's rule, for each term as a part of its equation.
fn derived(system: &[Linear], boundary: &Boundary, equations: &[Linear], fields: &[Field]) -> Vec<Linear> {
    let mark = Atom::Variable(Variable::Face(0));
    let mut marked = system.to_vec();
    marked
        .iter_mut()
        .zip(&boundary.terms)
        .for_each(|(equation, terms)| equation.add_times(&mark.clone().into(), terms));
    let mut all = vec![Linear::default(); fields.len()];
    for field in (0..system.len()).filter(|&field| !boundary.terms[field].is_zero()) {
        let whole = derive::equation(&marked, fields, field);
        let own = whole.terms().filter_map(|(key, operator)| Some((key, operator.by_power(&mark).remove(&1)?)));
        let ratio = ratio(system, &equations[field], &derive::equation(system, fields, field), field);
        all[field] = own.collect::<Linear>().times(&ratio.unwrap_or_else(Poly::one));
    }
    all
}

/// The first term that reads a field between its levels, at the centre of the equation that it joins.
fn off_level(terms: &[Linear], equations: &[Linear], fields: &[Field], place: Span) -> Option<Diagnostic> {
    for (field, own) in terms.iter().enumerate() {
        let centre = (fields[field].newest - order::lead(&equations[field], field).shift).rem_euclid(2);
        for (key, operator) in own.terms() {
            let Some(other) = key.field().map(|other| &fields[other]) else { continue };
            let mut shifts = operator.by_power(&Atom::Shift).into_keys();
            if let Some(shift) = shifts.find(|shift| (centre + shift - other.newest) % 2 != 0) {
                let message = format!("`{}` does not exist at level {}", other.name, level(centre + shift));
                let help = format!(
                    "the equation of `{}` is centred at {}: average with `I`",
                    fields[field].name,
                    level(centre)
                );
                return Some(Diagnostic::new(place, message).help(help));
            }
        }
    }
    None
}

/// What a scheme says of its boundaries.
pub struct Written<'a> {
    pub chain: &'a [&'a Definition],
    /// Which equations were written with their field on the right.
    pub reversed: &'a [bool],
    /// The terms of each boundary that its method or its members give.
    pub inherited: &'a [Option<Vec<Linear>>],
}

/// Each of the system's boundaries: as the scheme gives it, or else as it inherits it, or by the paper's rule.
pub fn of_scheme(
    system: &System,
    scope: &mut Scope,
    equations: &[Linear],
    fields: &[Field],
    written: &Written<'_>,
    errors: &mut Vec<Diagnostic>,
) -> Vec<SchemeBoundary> {
    let mut all = Vec::new();
    for (index, boundary) in system.boundaries.iter().enumerate() {
        let inherited = written.inherited.get(index).cloned().flatten();
        let is_derived = inherited.is_none();
        let mut terms = inherited.unwrap_or_else(|| derived(&system.equations, boundary, equations, fields));
        terms.resize(fields.len(), Linear::default());
        all.push(SchemeBoundary { name: boundary.name.clone(), place: boundary.place, terms, is_derived });
    }
    errors.extend(written.chain.iter().flat_map(|definition| given_twice(definition)));
    let mut expander = Expander::new(scope, Time::Discrete);
    for (name, given) in written.chain.iter().flat_map(|definition| blocks(definition)) {
        let Some(own) = all.iter_mut().find(|known| known.name == name.text) else {
            let hint = suggestion(&name.text, system.boundaries.iter().map(|known| known.name.as_str()));
            errors.push(Diagnostic::new(name.span, format!("the system has no boundary `{}`", name.text)).help(hint));
            continue;
        };
        match expand(&mut expander, scope, given, written.reversed) {
            Ok(terms) => {
                errors.extend(off_level(&terms, equations, fields, name.span));
                *own = SchemeBoundary { name: name.text.clone(), place: name.span, terms, is_derived: false };
            }
            Err(found) => errors.extend(found),
        }
    }
    scope.names.delayed = expander.delayed;
    all
}

/// Adds a boundary's terms to some equations. What holds the normal becomes a factor that lives on its faces.
fn add(
    equations: &mut [Linear],
    fields: &[Field],
    terms: &[Linear],
    boundary: Option<usize>,
    faces: &mut Vec<FaceFactor>,
) {
    let is_normal = |atom: &Atom| matches!(atom, Atom::Variable(Variable::Normal(_)));
    for ((equation, own), &Field { member, .. }) in equations.iter_mut().zip(terms).zip(fields) {
        for (key, operator) in own.terms() {
            for (on_face, rest) in operator.collect(&|atom| atom.mentions(&is_normal)) {
                let formula = Poly::term(on_face, num_traits::one()).formula();
                let face = Variable::Face(index_of(faces, FaceFactor { boundary, member, formula }));
                equation.add(key, &(&rest * &face.into()));
            }
        }
    }
}

/// A scheme whose equations hold the terms of the boundaries with these indices, and those of any interface.
pub fn used(checked: &Checked, chosen: &[usize]) -> Checking<Checked> {
    let interface = checked.interface();
    let sides = chosen.iter().copied().filter(|&index| Some(index) != interface);
    let all: Vec<usize> = interface.into_iter().chain(sides).collect();
    let mut whole = checked.clone();
    let mut apart = Vec::new();
    for &index in &all {
        let of_system = &checked.declared.boundaries[index].terms;
        let of_scheme = &checked.boundaries[index];
        let number = (Some(index) != interface).then_some(whole.used_boundaries.len());
        add(&mut whole.system, &checked.fields, of_system, number, &mut whole.faces);
        add(&mut whole.equations, &checked.fields, &of_scheme.terms, number, &mut whole.faces);
        whole.used_boundaries.extend(number.map(|_| of_scheme.name.clone()));
        apart.extend(of_system.iter().chain(&of_scheme.terms).cloned());
    }
    whole.materials = materials::materials(&checked.declared, &checked.equations, &apart);
    let Some(&last) = all.last() else { return Ok(whole) };
    let place = checked.boundaries[last].place;
    let (what, block) =
        if Some(last) == interface { ("interface", "an `interface`") } else { ("boundary", "a `boundary`") };
    whole.solve().map_err(|error| vec![error.also(place, format!("with this {what}"))])?;
    if accuracy::is_inconsistent(&whole, &[]) {
        let error =
            Diagnostic::new(place, format!("with this {what} the scheme does not tend to its system as Δt → 0"));
        return Err(vec![
            error.help(format!("give its discrete terms in {block} block of the scheme, scaled as the equations are")),
        ]);
    }
    Ok(whole)
}
