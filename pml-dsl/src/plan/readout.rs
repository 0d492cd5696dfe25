//! How a field that is not stored can be recorded from those that are, outside the layer and away from all switches.

use std::collections::BTreeMap;

use pml_runtime::internal::model::{Input, View};
use pml_runtime::internal::{Channel, Filter, Readout, Variable};

use crate::algebra::eliminate::{driven, restrict};
use crate::algebra::{Atom, Key, Linear, Operand, Poly, exact};
use crate::check::{Checked, order};

/// A field may be so many equations away from those that are stored.
const DEEPEST: usize = 6;
const MOST_CHANNELS: usize = 64;

/// A readout that is right unless one of some inputs acts.
pub struct Derived {
    /// The readout.
    pub readout: Readout,
    /// The inputs that it leaves out.
    pub inputs: Vec<Input>,
}

/// How a field enters the readout.
#[derive(Clone)]
struct Path {
    slope: Option<usize>,
    coefficient: Poly,
    filters: Vec<Filter>,
    later: i32,
    depth: usize,
}

struct Tracer<'a> {
    checked: &'a Checked,
    /// Those of the interior, away from all switches.
    equations: Vec<Linear>,
    stored: Vec<&'a View>,
    channels: Vec<Channel>,
    inputs: Vec<Input>,
}

/// The weights of an operator's levels, from its newest.
fn weights(operator: &Poly) -> Vec<Poly> {
    let (oldest, newest) = operator.reach().unwrap_or_default();
    let mut levels = operator.by_power(&Atom::Shift);
    (oldest..=newest).rev().step_by(2).map(|shift| levels.remove(&shift).unwrap_or_default()).collect()
}

/// Takes out of a sum the terms that together are an operator on a view, and returns that operator.
fn take_view(sum: &mut Linear, view: &View, slope: Option<usize>) -> Option<Poly> {
    let key = |field: usize| Key { slope, ..Key::of(field) };
    let &(first, share) = view.parts.first()?;
    let operator = &sum.get(key(first)) * &exact(share).inverse()?;
    let is_whole = view.parts.iter().all(|&(field, share)| sum.get(key(field)) == &operator * &exact(share));
    (is_whole && !operator.is_zero()).then(|| {
        view.parts.iter().for_each(|&(field, _)| drop(sum.take(key(field))));
        operator
    })
}

impl Path {
    /// The paths to an operand, on which `operator` acts in an equation whose own operator is `own`, with a lead of 1.
    fn through(&self, operator: &Poly, slope: Option<usize>, own: &Poly) -> Option<Vec<Self>> {
        let by_material: BTreeMap<_, _> = operator.collect(&|atom| !Poly::from(atom.clone()).is_uniform());
        let formulas = |operator: &Poly| weights(operator).iter().map(Poly::formula).collect::<Vec<_>>();
        let mut paths = Vec::new();
        for (materials, stencil) in by_material {
            // A slope passes neither another nor a material.
            if self.slope.is_some() && (slope.is_some() || !materials.is_empty()) {
                return None;
            }
            let filter = Filter { of_input: formulas(&-&stencil), of_output: formulas(own).split_off(1) };
            paths.push(Self {
                slope: slope.or(self.slope),
                coefficient: &self.coefficient * &Poly::term(materials, num_traits::one()),
                filters: [filter].into_iter().chain(self.filters.iter().cloned()).collect(),
                later: self.later + own.reach()?.1 - stencil.reach()?.1,
                depth: self.depth + 1,
            });
        }
        Some(paths)
    }
}

impl Tracer<'_> {
    /// A field's equation without damping, with a lead of 1, if it holds at each point on its own.
    fn pointwise(&self, field: usize) -> Option<Linear> {
        let equation = self.equations[field].map(|operator| operator.with_dampings(0))?;
        let equation = equation.times(&order::lead(&equation, field).coefficient.inverse()?);
        let is_on_a_face = |atom: &Atom| matches!(atom, Atom::Variable(Variable::Face(_)));
        let is_local = |(key, operator): (Key, &Poly)| match key.field() {
            // Anything else would be lumped onto the nodes.
            Some(other) if self.checked.fields[field].continuous => {
                key.is_plain() && self.checked.fields[other].continuous && operator.is_uniform()
            }
            _ => key.weak.is_none() && !operator.mentions(&is_on_a_face),
        };
        (equation.terms().all(is_local) && equation.get(Key::of(field)).is_uniform()).then_some(equation)
    }

    fn follow(&mut self, field: usize, path: &Path) -> Option<()> {
        (path.depth < DEEPEST && self.channels.len() < MOST_CHANNELS).then_some(())?;
        let mut equation = self.pointwise(field)?;
        let own = equation.take(Key::of(field));
        for view in &self.stored {
            for slope in [None, Some(0), Some(1), Some(2)] {
                let Some(operator) = take_view(&mut equation, view, slope) else { continue };
                for Path { slope, coefficient, filters, later, .. } in path.through(&operator, slope, &own)? {
                    let coefficient = coefficient.formula();
                    self.channels.push(Channel {
                        is_of_change: false,
                        view: view.name.clone(),
                        slope,
                        coefficient,
                        filters,
                        later,
                    });
                }
            }
        }
        for (key, operator) in equation.terms() {
            match key.operand {
                Operand::Input(input) => self.inputs.push(input),
                Operand::Field(other) => {
                    path.through(operator, key.slope, &own)?.iter().try_for_each(|path| self.follow(other, path))?;
                }
            }
        }
        Some(())
    }
}

/// A view in terms of the `stored` ones; `None` if it takes more than what a receiver's own element holds.
pub fn derive(checked: &Checked, name: &str, stored: &[String]) -> Option<Derived> {
    let stored = checked.views.iter().filter(|view| stored.contains(&view.name)).collect();
    let off = |equation: &Linear| equation.map(|operator| operator.without_materials(&checked.scope.switches));
    let mut equations: Vec<Linear> = checked.explicit.iter().map(off).collect::<Option<_>>()?;
    let is_driven = driven(&equations, checked.fields.iter().map(|field| !field.is_stage).collect());
    restrict(&mut equations, &is_driven);
    let mut tracer = Tracer { checked, equations, stored, channels: Vec::new(), inputs: Vec::new() };
    for &(field, share) in &checked.views.iter().find(|view| view.name == name)?.parts {
        tracer
            .follow(field, &Path { slope: None, coefficient: exact(share), filters: Vec::new(), later: 0, depth: 0 })?;
    }
    let Tracer { channels, inputs, .. } = tracer;
    (!channels.is_empty()).then(|| Derived { readout: Readout { name: name.into(), channels }, inputs })
}
