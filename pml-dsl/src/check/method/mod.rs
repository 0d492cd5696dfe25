//! A time integrator that is written once, and expanded to stages for any system.
//!
//! `recipe` reads the method, `form` brings the system to M ∂t U + R(U) = 0, and `stages` joins the two.

mod form;
mod recipe;
mod stages;

use super::Checking;
use super::scope::Scope;
use super::system::System;
use crate::algebra::Linear;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::{Definition, Name};

/// The equations that a method gives.
#[derive(Default)]
pub struct Expansion {
    /// For the system's fields, and for the stages that were added.
    pub equations: Vec<Linear>,
    /// The line that each comes from.
    pub places: Vec<Span>,
    /// For each of the system's boundaries, what it adds to each equation.
    pub boundaries: Vec<Vec<Linear>>,
}

/// The mistakes that a method has, whatever the system.
pub fn mistakes(method: &Definition) -> Vec<Diagnostic> {
    recipe::Recipe::new(method, 0).err().unwrap_or_default()
}

/// Adds a method's parameters and stages to a scheme's scope. `mention` is the name after `by`.
pub fn expand(method: &Definition, mention: &Name, system: &System, scope: &mut Scope) -> Checking<Expansion> {
    let recipe = recipe::Recipe::new(method, scope.parameters.len())?;
    let mut expand = || {
        for (name, default) in &recipe.parameters {
            scope.add_parameter(name, default.clone());
        }
        let form = form::Form::new(system, scope, mention)?;
        stages::expand(&recipe, &form, scope, mention)
    };
    expand().map_err(|error| vec![error])
}
