//! A layer whose damping d along one axis may hold the σ of the others, for any system.
//!
//! Each ∂x becomes ∂t / (∂t + d) ∂x. `stretch` would multiply a whole equation by the stretches of the other axes, which then
//! do not pass through its derivatives. Here each derivative gets a memory of its own instead:
//!
//! ```text
//! a slope                 ∂x X  →  ∂x X − d E      (∂t + d) E = ∂x X
//! a derivative by parts   ∂x F  →  ∂x F − m d W    m (∂t + d) W = ∂x F,   where m is the equation's mass
//! ```

use std::collections::BTreeMap;

use pml_runtime::internal::Variable;
use pml_runtime::internal::wording::AXES;

use super::expand::{Expander, Time};
use super::system::{System, Written};
use crate::algebra::{Atom, Key, Linear, Poly};
use crate::diagnostic::Diagnostic;
use crate::syntax::{Definition, List, Name, Statement};

struct Builder<'a> {
    system: &'a mut System,
    place: &'a Name,
    dampings: Vec<Poly>,
    /// The memory of each field's slope along each axis.
    slopes: BTreeMap<(usize, usize), usize>,
}

/// The last `by` that holds for an axis.
fn damping(system: &System, definition: &Definition, axis: usize) -> Result<Poly, Diagnostic> {
    let given = definition.body.iter().rev().find_map(|statement| match statement {
        Statement::By(own, value) if own.as_ref().is_none_or(|name| name.text == AXES[axis]) => Some(value),
        _ => None,
    });
    let Some(value) = given else { return Ok(Atom::damping(axis).into()) };
    let damping = Expander::new(&system.draft.scope, Time::Continuous).along(axis).coefficient(value)?;
    match damping.with_dampings(0) {
        Some(outside) if outside.is_zero() => Ok(damping),
        _ => Err(Diagnostic::new(value.span, "a damping must be 0 outside the layer").help("there `σ` and `ξ` are 0")),
    }
}

impl Builder<'_> {
    /// Adds a memory with the equation mass (∂t + d) M = drive.
    fn memory(&mut self, list: List, of: usize, axis: usize, mass: &Poly, drive: &Linear) -> Result<usize, Diagnostic> {
        let scope = &mut self.system.draft.scope;
        let tag = if list == List::Continuous { "w" } else { "d" };
        let text = scope.fresh(&format!("{}_{tag}{}", scope.names.fields[of], AXES[axis]));
        let memory = scope.continuous.len();
        scope.declare(list, &Name { text, span: self.place.span }, None, &[])?;
        scope.follows.insert(memory, of);
        let mut equation = drive.times(&Poly::ratio(-1, 1));
        equation.add(Key::of(memory), &(mass * &(&Poly::from(Atom::Rate) + &self.dampings[axis])));
        self.system.equations.push(equation);
        self.system.boundaries.iter_mut().for_each(|boundary| boundary.terms.push(Linear::default()));
        Ok(memory)
    }

    fn with_damped_slopes(&mut self, equation: &Linear) -> Result<Linear, Diagnostic> {
        let mut damped = equation.clone();
        for (key, operator) in equation.terms() {
            let (Some(field), Some(axis)) = (key.field(), key.slope) else { continue };
            if !self.slopes.contains_key(&(field, axis)) {
                let slope = [(Key { weak: None, ..key }, Poly::one())].into_iter().collect();
                let memory = self.memory(List::Discontinuous, field, axis, &Poly::one(), &slope)?;
                self.system.draft.scope.staggered.push(memory);
                self.slopes.insert((field, axis), memory);
            }
            let memory = Key { weak: key.weak, ..Key::of(self.slopes[&(field, axis)]) };
            damped.add(memory, &-&(operator * &self.dampings[axis]));
        }
        Ok(damped)
    }

    fn damp(&mut self, field: usize) -> Result<(), Diagnostic> {
        let mut equation = self.with_damped_slopes(&self.system.equations[field].clone())?;
        let (order, mass) = equation.get(Key::of(field)).top(&Atom::Rate).unwrap_or_default();
        for axis in 0..self.dampings.len() {
            // Sources lie where nothing is damped.
            let by_parts = equation.terms().filter(|(key, _)| key.weak == Some(axis) && key.field().is_some());
            let flux: Linear = by_parts.map(|(key, operator)| (key, operator.clone())).collect();
            if flux.is_zero() {
                continue;
            }
            let memory = self.memory(List::Continuous, field, axis, &mass, &flux)?;
            // Its own equation must be centred where this one is.
            self.system.draft.scope.staggered.extend((order % 2 == 0).then_some(memory));
            // A boundary term stands for the flux through its side.
            let share = -&Poly::from(Variable::Normal(axis)).pow(2);
            for boundary in &mut self.system.boundaries {
                boundary.terms[memory] = boundary.terms[field].times(&share);
            }
            equation.add(Key::of(memory), &-&(&mass * &self.dampings[axis]));
        }
        self.system.equations[field] = equation;
        Ok(())
    }
}

/// Adds the layer to a system whose own statements have all been taken in. `base` is the name after `multiaxial`.
pub fn add_layer(system: &mut System, definition: &Definition, base: &Name) -> Result<(), Diagnostic> {
    if system.equations.iter().flat_map(Linear::terms).any(|(_, operator)| operator.is_of_layer()) {
        return Err(Diagnostic::new(base.span, format!("`{}` is already damped", base.text))
            .help("`multiaxial` takes a system without a layer"));
    }
    let dampings = (0..system.draft.scope.dimension).map(|axis| damping(system, definition, axis));
    let dampings = dampings.collect::<Result<_, _>>()?;
    let fields = system.equations.len();
    let mut builder = Builder { system, place: base, dampings, slopes: BTreeMap::new() };
    (0..fields).try_for_each(|field| builder.damp(field))?;
    system.draft.written = vec![Written::Nothing; system.equations.len()];
    system.reversed = vec![false; system.equations.len()];
    Ok(())
}
