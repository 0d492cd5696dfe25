//! A checked scheme as the data that the runtime holds, and that the interpreter steps.

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{self, Delayed, Equation, Model, Term};

use super::{Checked, means, order, solve};
use crate::algebra::{Atom, Linear, Operand, Poly, symbol};

fn equation(checked: &Checked, field: usize, cluster: &[usize]) -> Equation {
    let fields = &checked.fields;
    let own = &checked.explicit[field];
    let mut terms = Vec::new();
    for order::Read { key, after, coefficient } in order::reads(own, field) {
        let operand = match key.operand {
            Operand::Input(input) => model::Operand::Input { input, offset: fields[field].newest + after },
            Operand::Field(other) => {
                let age = order::age(fields, field, other, after) as usize;
                if age == 0 && cluster.contains(&other) {
                    continue;
                }
                model::Operand::Field { field: other, age }
            }
        };
        terms.push(Term { weak: key.weak, coefficient: coefficient.formula(), slope: key.slope, operand });
    }
    let couplings = cluster.iter().map(|&other| solve::coupling(own, fields, field, other).formula()).collect();
    Equation { field, lead: order::lead(own, field).coefficient.formula(), couplings, terms }
}

/// `None` if the equations have no order, which the checks rule out.
pub fn model(checked: &Checked) -> Option<Model> {
    let mut equations = Vec::new();
    let mut clusters = Vec::new();
    let mut solves = Vec::new();
    for cluster in order::sequence(&checked.explicit, &checked.fields).ok()? {
        clusters.push(equations.len()..equations.len() + cluster.len());
        solves.extend(solve::solve_of(&checked.explicit, &checked.fields, &cluster, &checked.scope.switches));
        equations.extend(cluster.iter().map(|&field| equation(checked, field, &cluster)));
    }
    let names = &checked.names;
    let delayed = names.delayed.iter().map(|own| Delayed { source: own.source, steps: own.steps.formula() });
    let unused = checked.boundaries.iter().map(|boundary| boundary.name.clone());
    let is_depth = |atom: &Atom| matches!(atom, Atom::Variable(Variable::Depth(_)));
    let mut operators = checked.equations.iter().chain(&checked.system).flat_map(Linear::terms);
    let speeds = |axis: usize| symbol::speeds(&checked.declared.equations, axis).iter().map(Poly::formula).collect();
    Some(Model {
        dimension: checked.dimension,
        fields: checked.fields.clone(),
        materials: checked.materials.clone(),
        means: (0..checked.dimension).map(|axis| means::along(&checked.declared, &checked.materials, axis)).collect(),
        band: checked.scope.band,
        parameters: names.parameters.iter().cloned().zip(checked.parameters.iter().map(Poly::formula)).collect(),
        sources: names.sources.clone(),
        delayed: delayed.collect(),
        starts_at_zero: checked.start.is_exact && checked.has_stages(),
        boundaries: checked.used_boundaries.clone(),
        unused_boundaries: unused.filter(|name| !checked.used_boundaries.contains(name)).collect(),
        faces: checked.faces.clone(),
        views: checked.views.clone(),
        outputs: checked.outputs.clone(),
        initials: checked.start.initials.clone(),
        damped: checked.damped(),
        holds_depth: operators.any(|(_, operator)| operator.mentions(&is_depth))
            || checked.faces.iter().any(|face| face.formula.mentions(&|held| matches!(held, Variable::Depth(_)))),
        speeds: (0..checked.dimension).map(speeds).collect(),
        equations,
        clusters,
        solves,
    })
}
