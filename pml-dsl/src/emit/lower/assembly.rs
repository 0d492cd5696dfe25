//! On a box, how the sums on an element's faces reach the elements that own those nodes.
//!
//! An element owns no node of its high faces. It leaves its sums there in a carry, and its neighbour, which comes later
//! in the sweep, takes them.

use pml_runtime::internal::program::FieldId;

use super::values::nodes_on_line;
use crate::emit::form::{Array, Body, Condition, Expression, Scalar, Statement, along};
use crate::emit::setting::Setting;

/// Hands a line's last sum to the element on the right, and takes its first in turn.
///
/// That element is the next lane. The carry holds what the last lane of the vector before had to hand on.
pub fn carry_along_x(setting: &Setting<'_>, field: FieldId) -> Body {
    let line = Array::SumLine(field, 0);
    let leaving = Expression::Scalar(Scalar::Leaving);
    let left_earlier = Expression::Swap(Array::Carry(field, 0).here(), Box::new(leaving.clone()));
    vec![
        Statement::Let(Scalar::Leaving, Expression::Load(line.at(0, setting.order()))),
        Statement::add(line.at(0, 0), Expression::FromLeft(Box::new([leaving, left_earlier]))),
    ]
}

/// From this axis on: a line on a low face takes what the neighbour left, and one on a high face is left for the
/// next. The element owns the others, and updates their nodes.
fn carry_across(setting: &Setting<'_>, axis: usize) -> Body {
    if axis == setting.dimension() {
        return nodes_on_line(setting, |field| Expression::Load(Array::SumLine(field, 0).here()));
    }
    let mut arrive = Body::new();
    let mut leave = Body::new();
    for field in setting.summed() {
        let line = Array::SumLine(field, 0);
        let carry = Array::Carry(field, axis);
        arrive.push(Statement::add(line.here(), Expression::Load(carry.here())));
        leave.push(Statement::copy(carry, line));
    }
    let order = setting.order();
    vec![
        Statement::when(Condition::Index { axis, equals: 0 }, along(0, 0..order, arrive)),
        Statement::If {
            condition: Condition::Index { axis, equals: order },
            then: along(0, 0..order, leave),
            otherwise: carry_across(setting, axis + 1),
        },
    ]
}

/// What follows once the current line along x has all of the element's own terms.
pub fn finish_line(setting: &Setting<'_>) -> Body {
    let mut body: Body = setting.summed().into_iter().flat_map(|field| carry_along_x(setting, field)).collect();
    body.extend(carry_across(setting, 1));
    body
}
