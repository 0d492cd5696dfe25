//! The vector operations of a kernel, counted by walking its loops. A fused multiply-add is one.

use super::form::{Array, Body, Condition, Expression, Statement};
use super::products::Product;
use super::setting::Setting;

pub fn operations(setting: &Setting<'_>, kernel: &Body) -> usize {
    let of_products = Product::ALL.map(|product| product.body(setting.order()).operations);
    Counter { setting, of_products }.body(kernel, [0; 3])
}

struct Counter<'a> {
    setting: &'a Setting<'a>,
    of_products: [usize; Product::ALL.len()],
}

fn in_expression(expression: &Expression) -> usize {
    let is_arithmetic = matches!(
        expression,
        Expression::Add(_) | Expression::Subtract(_) | Expression::Multiply(_) | Expression::MultiplyAdd(_)
    );
    usize::from(is_arithmetic) + expression.operands().iter().map(in_expression).sum::<usize>()
}

impl Counter<'_> {
    fn body(&self, body: &Body, indices: [usize; 3]) -> usize {
        body.iter().map(|statement| self.statement(statement, indices)).sum()
    }

    /// Whether a condition holds for a vector in the middle of a long span.
    fn holds(&self, condition: Condition, indices: [usize; 3]) -> bool {
        match condition {
            Condition::Index { axis, equals } => indices[axis] == equals,
            Condition::OnLowFace => {
                let across = &indices[1..self.setting.dimension()];
                across.contains(&0) && !across.contains(&self.setting.order())
            }
            Condition::FirstVector => false,
        }
    }

    fn statement(&self, statement: &Statement, mut indices: [usize; 3]) -> usize {
        let own = match statement {
            Statement::Loop { axis, range, body, .. } => {
                let turns = range.clone().map(|index| {
                    indices[*axis] = index;
                    self.body(body, indices)
                });
                turns.sum()
            }
            Statement::Line { body, .. } => self.body(body, indices),
            Statement::If { condition, then, otherwise } => {
                self.body(if self.holds(*condition, indices) { then } else { otherwise }, indices)
            }
            Statement::Product { product, .. } => self.of_products[*product as usize],
            // A scatter adds lane by lane, which is no vector operation.
            Statement::Add { to, .. } => usize::from(!matches!(to.array, Array::MeshSum(_))),
            _ => 0,
        };
        own + statement.expressions().into_iter().map(in_expression).sum::<usize>()
    }
}
