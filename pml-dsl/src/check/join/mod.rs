//! Two systems on one mesh.
//!
//! The members' equations stand side by side in one system, each with its fields under its own name. Only the terms of the
//! interface, which is kept among the boundaries, read across. The checks see nothing else. What runs has each equation
//! [`masked`], so that it holds in its own member's elements alone.
//!
//! | Module | Holds |
//! |---|---|
//! | [`renaming`] | from one member's indices to those of the whole, and back |
//! | [`systems`] | the two systems side by side |
//! | [`schemes`] | the same for a scheme of each |
//! | [`outputs`] | the names that can be read in both |
//! | [`member`] | one member of a checked scheme, on its own again |

pub mod member;
pub mod outputs;
mod renaming;
pub mod schemes;
pub mod systems;

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::Field;

use super::boundary::SchemeBoundary;
use super::means::Average;
use super::scope::Scope;
use super::system::{Assumption, System};
use crate::algebra::{Key, Linear, Poly};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::{INTERFACE, Name, Test};
use renaming::Renaming;

/// What a joined system remembers of its members.
#[derive(Clone, Debug)]
pub struct Joint {
    pub members: [Member; 2],
    /// Where it holds, the first member is there.
    pub test: Test,
    pub test_value: Poly,
    /// The two side by side, before anything was added to them.
    pub bare: System,
}

/// One of the two.
#[derive(Clone, Debug)]
pub struct Member {
    pub original: System,
    /// From the original's indices to those of the whole, which the lists below have.
    renaming: Renaming,
    positive: Vec<usize>,
    averages: Vec<Average>,
    assumptions: Vec<Assumption>,
}

impl Scope {
    /// The member whose name a field's starts with.
    pub fn member_by_name(&self, field: usize) -> Option<usize> {
        let (prefix, _) = self.names.fields[field].split_once('.')?;
        self.names.members.iter().position(|member| member == prefix)
    }
}

/// The member of each field: the one that its name says, or else that of the fields which its equation links it to.
///
/// The error is at the `place` of an equation that reads across.
pub fn members_of(
    scope: &Scope,
    equations: &[Linear],
    place: impl Fn(usize) -> Span,
) -> Result<Vec<usize>, Diagnostic> {
    let mut members: Vec<Option<usize>> = (0..equations.len()).map(|field| scope.member_by_name(field)).collect();
    let reads = |field: usize| equations[field].terms().filter_map(move |(key, _)| Some((field, key.field()?)));
    let links: Vec<(usize, usize)> = (0..equations.len()).flat_map(reads).collect();
    while let Some(&(field, other)) = links.iter().find(|&&(field, other)| members[field] != members[other]) {
        if members[field].is_some() && members[other].is_some() {
            let [own, read] = [field, other].map(|index| &scope.names.fields[index]);
            return Err(Diagnostic::new(
                place(field),
                format!("the equation of `{own}` reads `{read}`, a field of the other member"),
            )
            .help("the members meet only in the terms of their `interface`"));
        }
        let known = members[field].or(members[other]);
        members[field] = known;
        members[other] = known;
    }
    Ok(members.into_iter().map(Option::unwrap_or_default).collect())
}

/// Refuses an interface outside a joined system, and one that names other members than that has.
pub fn check_opening(scope: &Scope, place: Span, named: &[Name]) -> Result<(), Diagnostic> {
    match &scope.names.members[..] {
        [] => Err(Diagnostic::new(place, "an interface belongs in a system that joins two")
            .help("as in `system both = join acoustic where vs == 0, solid { interface { ... } }`")),
        [first, second] if named.iter().zip([first, second]).any(|(name, member)| name.text != *member) => {
            Err(Diagnostic::new(place, format!("the members are `{first}, {second}`, in that order"))
                .help(format!("the normal points out of `{first}`")))
        }
        _ => Ok(()),
    }
}

/// The first term of a boundary or of the interface that cannot be worked out from within one element.
pub fn misplaced_term(scope: &Scope, fields: &[Field], boundary: &SchemeBoundary) -> Option<Diagnostic> {
    let is_interface = !scope.names.members.is_empty() && boundary.name == INTERFACE;
    let fault = |field: usize, key: Key| {
        let other = &fields[key.field()?];
        let help = match other.member == fields[field].member {
            true => return None,
            false if !is_interface => "a side has only one member behind it: this term belongs in the `interface`",
            false if !(key.is_plain() && other.continuous) => {
                "across the interface a term reads the values of continuous fields"
            }
            false => return None,
        };
        let message = format!("the term of `{}` cannot read `{}` in this way", fields[field].name, other.name);
        Some(Diagnostic::new(boundary.place, message).help(help))
    };
    boundary.terms.iter().enumerate().find_map(|(field, terms)| terms.terms().find_map(|(key, _)| fault(field, key)))
}

/// Some terms of a field's equation, made to vanish outside the elements of its member.
///
/// A discontinuous field keeps its own operator, so that it can be solved for and stays zero. A term that reads across
/// already lives on the faces of one member.
pub fn masked(terms: &Linear, fields: &[Field], field: usize) -> Linear {
    let Field { member, continuous, .. } = fields[field];
    let mask = Poly::from(Variable::Member(member));
    let is_left = |key: Key| {
        !continuous && key == Key::of(field) || key.field().is_some_and(|other| fields[other].member != member)
    };
    terms.terms().map(|(key, operator)| (key, if is_left(key) { operator.clone() } else { operator * &mask })).collect()
}

/// The same for every equation, if they are those of a joined system.
pub fn all_masked(equations: &[Linear], fields: &[Field], is_joined: bool) -> Vec<Linear> {
    let of_field = |(field, own): (usize, &Linear)| if is_joined { masked(own, fields, field) } else { own.clone() };
    equations.iter().enumerate().map(of_field).collect()
}
