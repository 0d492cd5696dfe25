//! One member of a checked scheme on its own: what holds in its elements, away from the other.
//!
//! It counts materials, parameters and sources as the whole does, so one list of values serves both.

use std::collections::BTreeSet;

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{Field, Initial, Material, View};

use super::Joint;
use super::renaming::Renaming;
use crate::algebra::eliminate::closure;
use crate::algebra::{Atom, Linear, Poly};
use crate::check::initial::Start;
use crate::check::scope::{Scope, Symbol};
use crate::check::system::{Draft, System};
use crate::check::{Checked, materials};

/// A member's equations, and the materials that mean something to it.
pub struct Alone {
    pub checked: Checked,
    pub materials: Vec<usize>,
}

struct Cutter<'a> {
    whole: &'a Checked,
    joint: &'a Joint,
    member: usize,
    /// From the fields of the whole to the member's.
    renaming: Renaming,
}

fn holds(poly: &Poly, material: usize) -> bool {
    poly.holds(&Atom::Variable(Variable::Material(material)))
}

impl Cutter<'_> {
    /// The entries of the member's own fields, of a list that starts with the first field of the whole.
    fn own<'l, T>(&self, list: &'l [T]) -> impl Iterator<Item = &'l T> {
        list.iter().zip(&self.renaming.fields).filter_map(|(entry, field)| field.and(Some(entry)))
    }

    fn equations(&self, all: &[Linear]) -> Vec<Linear> {
        self.own(all).map(|equation| self.renaming.linear(equation)).collect()
    }

    fn is_on_its_faces(&self, material: usize) -> bool {
        let mut own = self.whole.faces.iter().filter(|face| face.member == self.member);
        own.any(|face| face.formula.mentions(&|held| held == Variable::Material(material)))
    }

    /// Whether each material is its own, or is held by its terms or its test, or defines one that is.
    fn known_materials(&self) -> Vec<bool> {
        let Checked { declared, equations, .. } = self.whole;
        let is_held = |material: usize| {
            self.joint.members[self.member].renaming.materials.contains(&material)
                || self.member == 0 && holds(&self.joint.test_value, material)
                || self.own(equations).flat_map(Linear::terms).any(|(_, operator)| holds(operator, material))
                || self.is_on_its_faces(material)
        };
        closure((0..declared.definitions.len()).map(is_held).collect(), |material, known| {
            let mut definitions = declared.definitions.iter().zip(known).filter(|(_, is_known)| **is_known);
            definitions.any(|(own, _)| own.as_ref().is_some_and(|own| holds(own, material)))
        })
    }

    fn scope(&self, system_fields: usize) -> Scope {
        let old = &self.whole.scope;
        let mut scope = Scope {
            continuous: self.own(&old.continuous).copied().collect(),
            first_stage: Some(system_fields),
            ..old.clone()
        };
        scope.names.fields = self.own(&old.names.fields).cloned().collect();
        scope.names.members.clear();
        scope.symbols.retain(|_, (symbol, _)| match symbol {
            Symbol::Fields(parts) => {
                parts.iter_mut().all(|part| self.renaming.fields[*part].map(|own| *part = own).is_some())
            }
            _ => true,
        });
        let new = |field: &usize| self.renaming.fields[*field];
        scope.follows = old.follows.iter().filter_map(|(memory, leader)| new(memory).zip(new(leader))).collect();
        scope.swinging = old.swinging.iter().filter_map(new).collect();
        scope.staggered = old.staggered.iter().filter_map(new).collect();
        scope
    }

    fn system(&self, is_known: &[bool]) -> System {
        let whole = &self.whole.declared;
        let own = &self.joint.members[self.member];
        let equations = self.equations(&whole.equations);
        let is_its_own = |poly: &Poly| (0..is_known.len()).all(|material| is_known[material] || !holds(poly, material));
        let definition = |(own, &is_known): (&Option<Poly>, &bool)| if is_known { own.clone() } else { None };
        System {
            name: own.original.name.clone(),
            draft: Draft { scope: self.scope(equations.len()), ..Draft::default() },
            definitions: whole.definitions.iter().zip(is_known).map(definition).collect(),
            parameters: whole.parameters.clone(),
            positive: own
                .positive
                .iter()
                .chain(whole.positive.iter().filter(|&&material| is_known[material]))
                .copied()
                .collect(),
            typical: whole.typical.clone(),
            remedies: whole.remedies.clone(),
            averages: whole
                .averages
                .iter()
                .filter(|added| is_its_own(&added.quantity))
                .chain(&own.averages)
                .cloned()
                .collect(),
            assumptions: whole
                .assumptions
                .iter()
                .filter(|added| is_its_own(&added.test))
                .chain(&own.assumptions)
                .cloned()
                .collect(),
            equations,
            ..System::default()
        }
    }

    fn materials(&self, system: &System, equations: &[Linear]) -> Vec<Material> {
        let original: BTreeSet<&usize> = self.joint.members[self.member].renaming.materials.iter().collect();
        let mut materials = materials::materials(system, equations, &[]);
        for (index, (material, of_whole)) in materials.iter_mut().zip(&self.whole.materials).enumerate() {
            material.needed = of_whole.needed && (material.needed || self.is_on_its_faces(index));
            // What it borrows from the other member, as sound borrows `vp`, may be given beside its own.
            if !original.contains(&index) {
                material.rules.truncate(material.defined.into());
            }
        }
        materials
    }

    fn view(&self, view: &View) -> Option<View> {
        let parts = view.parts.iter().map(|&(field, weight)| Some((self.renaming.fields[field]?, weight)));
        Some(View { name: view.name.clone(), parts: parts.collect::<Option<_>>()? })
    }

    fn alone(&self) -> Alone {
        let whole = self.whole;
        let is_known = self.known_materials();
        let declared = self.system(&is_known);
        let equations = self.equations(&whole.equations);
        let views: Vec<View> = whole.views.iter().filter_map(|view| self.view(view)).collect();
        let initial = |own: &Initial| Some(Initial { jump: self.renaming.fields[own.jump]?, ..own.clone() });
        let checked = Checked {
            name: whole.name.clone(),
            place: whole.place,
            dimension: whole.dimension,
            names: declared.draft.scope.names.clone(),
            scope: declared.draft.scope.clone(),
            with_poles_together: None,
            fields: self.own(&whole.fields).map(|field| Field { member: 0, ..field.clone() }).collect(),
            system: self.equations(&whole.system),
            places: self.own(&whole.places).copied().collect(),
            explicit: self.equations(&whole.explicit),
            start: Start {
                jumps: self.equations(&whole.start.jumps),
                initials: whole.start.initials.iter().filter_map(initial).collect(),
                is_exact: whole.start.is_exact,
            },
            boundaries: Vec::new(),
            used_boundaries: whole.used_boundaries.clone(),
            faces: whole.faces.clone(),
            materials: self.materials(&declared, &equations),
            parameters: whole.parameters.clone(),
            outputs: whole
                .outputs
                .iter()
                .filter(|name| views.iter().any(|view| view.name == **name))
                .cloned()
                .collect(),
            recorded: Vec::new(),
            blends: Vec::new(),
            views,
            equations,
            declared,
        };
        Alone { checked, materials: (0..is_known.len()).filter(|&material| is_known[material]).collect() }
    }
}

/// Each member of a scheme, if its system joins two.
pub fn each(whole: &Checked) -> Option<[Alone; 2]> {
    let joint = whole.declared.joint.as_deref()?;
    Some([0, 1].map(|member| {
        let mut numbers = 0..;
        let fields = whole.fields.iter().map(|field| if field.member == member { numbers.next() } else { None });
        let renaming = Renaming { fields: fields.collect(), ..Renaming::default() };
        Cutter { whole, joint, member, renaming }.alone()
    }))
}
