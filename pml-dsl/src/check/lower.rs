//! A checked scheme as the data that the runtime holds, and that the interpreter steps.

use pml_runtime::internal::model::{self, Equation, Model, Term};

use super::{Checked, order};
use crate::algebra::symbol;
use crate::algebra::{Operand, Poly};

pub fn model(checked: &Checked) -> Model {
    let (equations, mut fields) = (checked.with_jumps(), checked.fields.clone());
    let sequence = order::schedule(&equations, &mut fields).unwrap_or_default();
    let equation = |field: usize| {
        let term = |order::Read { key, after, coefficient }| {
            let operand = match key.operand {
                Operand::Field(other) => {
                    model::Operand::Field { field: other, age: order::age(&fields, field, other, after) as usize }
                }
                Operand::Input(input) => model::Operand::Input { input, offset: fields[field].newest + after },
            };
            Term { weak: key.weak, coefficient: coefficient.formula(), slope: key.slope, operand }
        };
        let terms = order::reads(&equations[field], field).into_iter().map(term).collect();
        Equation { field, lead: order::lead(&equations[field], field).coefficient.formula(), terms }
    };
    Model {
        dimension: checked.dimension,
        equations: sequence.into_iter().map(equation).collect(),
        materials: checked.materials.clone(),
        parameters: checked
            .names
            .parameters
            .iter()
            .cloned()
            .zip(checked.parameters.iter().map(Poly::formula))
            .collect(),
        sources: checked.names.sources.clone(),
        views: checked.views.clone(),
        outputs: checked.outputs.clone(),
        initials: checked.initials.clone(),
        damped: checked.damped(),
        speeds: (0..checked.dimension)
            .map(|axis| symbol::speeds(&checked.system, axis).iter().map(Poly::formula).collect())
            .collect(),
        fields,
    }
}
