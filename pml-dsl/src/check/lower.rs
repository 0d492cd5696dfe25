//! A checked scheme as the data that the runtime holds, and that the interpreter steps.

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{self, Delayed, Equation, Field, Joint, Material, Member, Model, Term};

use super::join::member::Alone;
use super::{Checked, join, means, order, solve};
use crate::algebra::{Atom, Linear, Operand, Poly, symbol};

fn equation(own: &Linear, fields: &[Field], field: usize, cluster: &[usize]) -> Equation {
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

fn joint(checked: &Checked) -> Option<Joint> {
    let declared = checked.declared.joint.as_ref()?;
    let member = |Alone { checked: own, materials }: Alone, name: &String| {
        Some(Member { name: name.clone(), model: model(&own)?, materials })
    };
    let [first, second] = join::member::each(checked)?;
    Some(Joint {
        members: [member(first, &checked.names.members[0])?, member(second, &checked.names.members[1])?],
        test: declared.test_value.formula(),
        test_text: declared.test.text.clone(),
        blends: checked.blends.clone(),
    })
}

/// In a joined system, a material must be positive only if each member that knows it says so.
fn materials(checked: &Checked, joint: Option<&Joint>) -> Vec<Material> {
    let mut materials = checked.materials.clone();
    for member in joint.iter().flat_map(|joint| &joint.members) {
        member.materials.iter().for_each(|&index| materials[index].positive &= member.model.materials[index].positive);
    }
    materials
}

/// `None` if the equations have no order, which the checks rule out.
pub fn model(checked: &Checked) -> Option<Model> {
    let mut equations = Vec::new();
    let mut clusters = Vec::new();
    let mut solves = Vec::new();
    let explicit = join::all_masked(&checked.explicit, &checked.fields, checked.is_joined());
    for cluster in order::sequence(&explicit, &checked.fields).ok()? {
        clusters.push(equations.len()..equations.len() + cluster.len());
        solves.extend(solve::solve_of(&explicit, &checked.fields, &cluster, &checked.scope.switches));
        equations.extend(cluster.iter().map(|&field| equation(&explicit[field], &checked.fields, field, &cluster)));
    }
    let names = &checked.names;
    let delayed = names.delayed.iter().map(|own| Delayed { source: own.source, steps: own.steps.formula() });
    let joint = if checked.is_joined() { Some(Box::new(joint(checked)?)) } else { None };
    // A joined system has waves and means only in its members.
    let axes = 0..if joint.is_some() { 0 } else { checked.dimension };
    let is_depth = |atom: &Atom| matches!(atom, Atom::Variable(Variable::Depth(_)));
    let mut operators = checked.equations.iter().chain(&checked.system).flat_map(Linear::terms);
    let speeds = |axis: usize| symbol::speeds(&checked.declared.equations, axis).iter().map(Poly::formula).collect();
    Some(Model {
        dimension: checked.dimension,
        fields: checked.fields.clone(),
        materials: materials(checked, joint.as_deref()),
        means: axes.clone().map(|axis| means::along(&checked.declared, &checked.materials, axis)).collect(),
        band: checked.scope.band,
        parameters: names.parameters.iter().cloned().zip(checked.parameters.iter().map(Poly::formula)).collect(),
        sources: names.sources.clone(),
        delayed: delayed.collect(),
        starts_at_zero: checked.start.is_exact && checked.has_stages(),
        boundaries: checked.used_boundaries.clone(),
        unused_boundaries: checked.sides().filter(|name| !checked.used_boundaries.contains(name)).cloned().collect(),
        conditions: checked.declared.conditions.clone(),
        faces: checked.faces.clone(),
        views: checked.views.clone(),
        outputs: checked.outputs.clone(),
        recorded: checked.recorded.clone(),
        initials: checked.start.initials.clone(),
        damped: checked.damped(),
        holds_depth: operators.any(|(_, operator)| operator.mentions(&is_depth))
            || checked.faces.iter().any(|face| face.formula.mentions(&|held| matches!(held, Variable::Depth(_)))),
        speeds: axes.map(speeds).collect(),
        joint,
        equations,
        clusters,
        solves,
    })
}
