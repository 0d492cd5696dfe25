//! A scheme whose equations are all written out, and the checks that need all of them.

use std::sync::Arc;

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{Blend, FaceFactor, Field, Input, Material, View};
use pml_runtime::internal::program::Zone;
use pml_runtime::internal::wording::list;

use super::boundary::SchemeBoundary;
use super::initial::Start;
use super::scope::Scope;
use super::solve::{self, Unsolvable};
use super::system::System;
use super::{accuracy, consistency};
use crate::algebra::{Atom, Key, Linear, Names, Operand, Poly};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::INTERFACE;

/// A scheme and its system.
#[derive(Clone, Debug)]
pub struct Checked {
    pub name: String,
    /// Where that name is written.
    pub place: Span,
    /// The system as it was declared.
    pub declared: System,
    pub dimension: usize,
    pub names: Names,
    /// What each name of the scheme stands for.
    pub scope: Scope,
    /// The same scheme as the second release made it, if that differs.
    pub with_poles_together: Option<Arc<Checked>>,
    /// The system's fields, then the stages.
    pub fields: Vec<Field>,
    /// In ∂t, for each of the system's fields.
    pub system: Vec<Linear>,
    /// In the shift, for every field.
    pub equations: Vec<Linear>,
    /// Where each of the scheme's equations is written; `None` for one that was derived.
    pub places: Vec<Option<Span>>,
    /// The same with the initial values, and with only continuous fields left to be solved for together.
    pub explicit: Vec<Linear>,
    pub start: Start,
    /// Every boundary that the system names.
    pub boundaries: Vec<SchemeBoundary>,
    /// Those whose terms the equations hold.
    pub used_boundaries: Vec<String>,
    /// What each `Variable::Face` in them stands for.
    pub faces: Vec<FaceFactor>,
    pub materials: Vec<Material>,
    /// The default of each parameter. The system's come first.
    pub parameters: Vec<Poly>,
    /// Each field alone, then the sums that `split` leaves.
    pub views: Vec<View>,
    /// What is stored everywhere, and what a case records by default.
    pub outputs: Vec<String>,
    pub recorded: Vec<String>,
    pub blends: Vec<Blend>,
}

impl Checked {
    /// The mask of the axes whose damping, or whose depth, the scheme holds.
    pub fn damped(&self) -> u8 {
        let holds = |axis: usize| {
            let mut terms = self.equations.iter().flat_map(Linear::terms);
            terms.any(|(_, operator)| Atom::of_layer(axis).iter().any(|atom| operator.holds(atom)))
        };
        (0..self.dimension).map(|axis| u8::from(holds(axis)) << axis).sum()
    }

    /// All the coefficients that it holds, and that vanish on most elements.
    pub fn zone(&self) -> Zone {
        let holds = |material: usize| {
            let mut terms = self.equations.iter().flat_map(Linear::terms);
            terms.any(|(_, operator)| operator.holds(&Atom::Variable(Variable::Material(material))))
        };
        let switches = Zone::of_switches(&self.materials).into_iter().filter(|&(material, _)| holds(material));
        let faces = self.faces.iter().any(|face| face.boundary.is_some()).then_some(Zone::FACES);
        let members = self.is_joined().then_some(Zone::MEMBERS);
        switches.map(|(_, zone)| zone).chain(faces).chain(members).fold(Zone::damped(self.damped()), Zone::with)
    }

    /// Whether its system joins two.
    pub fn is_joined(&self) -> bool {
        self.declared.joint.is_some()
    }

    /// The place of the interface among its boundaries, if it has one.
    pub fn interface(&self) -> Option<usize> {
        self.boundaries.iter().position(|own| self.is_joined() && own.name == INTERFACE)
    }

    /// The names of the boundaries that a case can put on a side.
    pub fn sides(&self) -> impl Iterator<Item = &String> {
        let all = self.boundaries.iter().enumerate();
        all.filter(|(index, _)| Some(*index) != self.interface()).map(|(_, own)| &own.name)
    }

    pub fn has_stages(&self) -> bool {
        self.fields.len() > self.system.len()
    }

    /// Whether it has stages, or fields and sources that may serve as such.
    pub fn is_staged(&self) -> bool {
        let is_algebraic = |(field, equation): (usize, &Linear)| !equation.get(Key::of(field)).holds(&Atom::Rate);
        self.has_stages() || !self.names.delayed.is_empty() || self.system.iter().enumerate().any(is_algebraic)
    }

    pub fn blame(&self, field: usize) -> Span {
        self.places[field].unwrap_or(self.place)
    }

    /// Sets the newest levels and the explicit equations.
    pub fn solve(&mut self) -> Result<(), Diagnostic> {
        let mut equations = self.equations.clone();
        for (equation, jumps) in equations.iter_mut().zip(&self.start.jumps) {
            equation.add_times(&Poly::one(), jumps);
        }
        self.explicit = solve::untangle(&equations, &mut self.fields).map_err(|fault| match fault {
            Unsolvable::Circular(cycle) => self.circular(&cycle),
            Unsolvable::Singular(block) => self.singular(&block),
        })?;
        Ok(())
    }

    fn circular(&self, cycle: &[usize]) -> Diagnostic {
        let name = |at: usize| &self.names.fields[cycle[at % cycle.len()]];
        let path: Vec<String> = (0..=cycle.len()).map(|at| format!("`{}`", name(at))).collect();
        let needs = |at: usize| format!("`{}` needs `{}`", name(at), name(at + 1));
        let message = format!("no step can be taken: the cycle {} needs ever later levels", path.join(" → "));
        let mut error = Diagnostic::new(self.blame(cycle[0]), message).label(needs(0));
        for (at, &field) in cycle.iter().enumerate().skip(1) {
            error = error.also(self.blame(field), needs(at));
        }
        error.help("let one of these equations read an older level")
    }

    fn singular(&self, block: &[usize]) -> Diagnostic {
        let names = list(block.iter().map(|&field| &self.names.fields[field]));
        Diagnostic::new(self.blame(block[0]), format!("the equations of {names} do not decide their newest levels"))
            .help("they are solved for together at each point, and one says no more than the others")
    }

    /// Whether an equation can be held against the system's on its own.
    fn stands_alone(&self, field: usize) -> bool {
        let is_of_system = |key: Key| match key.operand {
            Operand::Field(other) => other < self.system.len(),
            Operand::Input(input) => !matches!(input, Input::Delayed(_)),
        };
        !self.equations[field].is_zero() && self.equations[field].terms().all(|(key, _)| is_of_system(key))
    }

    /// The ways in which it fails to tend to its system, with some parameters overridden.
    pub fn inconsistencies(&self, given: &[(usize, f64)]) -> Vec<Diagnostic> {
        let alone: Vec<usize> = (0..self.system.len()).filter(|&field| self.stands_alone(field)).collect();
        let faults = consistency::faults(self, given, &alone).into_iter();
        let errors: Vec<Diagnostic> = faults.map(|fault| fault.at(self)).collect();
        let is_solved = !self.explicit.is_empty();
        if errors.is_empty() && is_solved && self.is_staged() && accuracy::is_inconsistent(self, given) {
            let message = "with its stages eliminated, the scheme does not tend to its system as Δt → 0";
            return vec![
                Diagnostic::new(self.place, message).help("check the weights, the signs and the powers of Δt"),
            ];
        }
        errors
    }
}
