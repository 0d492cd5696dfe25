//! The separable product: a second derivative along a line of nodes as one small matrix.
//!
//! Where the coefficient is uniform, the slope, the weights and the derivative by parts are one product, and a line
//! that two elements share is done once, by its owner. Each such line meets one neighbour at each end, so its sums go
//! straight from and to the carries, and only those at the element's own nodes wait on the stack.

use pml_runtime::internal::program::{FieldId, SecondDerivative};

use crate::emit::form::{Array, Body, Condition, Expression, Lines, Scalar, Start, Statement, along, over};
use crate::emit::lower::carry_along_x;
use crate::emit::products::Product;
use crate::emit::setting::Setting;

pub fn write_out(setting: &Setting<'_>, kernel: &mut Body) {
    expand(setting, kernel);
    if setting.region.separable {
        kernel.extend((1..setting.dimension() - 1).flat_map(|axis| pass_on_edges(setting, axis)));
        // Only the first vector of a span can have a neighbour on its left that is not separable.
        kernel.push(Statement::when(Condition::FirstVector, pass_on_edges(setting, 0)));
    }
}

fn expand(setting: &Setting<'_>, body: &mut Body) {
    for mut statement in std::mem::take(body) {
        match statement {
            Statement::SecondDerivatives { axis, lines: Lines::Current } => {
                body.extend(setting.summed().into_iter().flat_map(|field| owned_line(setting, field, axis)));
            }
            Statement::SecondDerivatives { axis, lines: Lines::LowFaces } => {
                let own = setting.work.lines.iter().filter(|line| line.axis == axis);
                body.extend(own.flat_map(|line| low_faces(setting, line)));
            }
            _ => {
                statement.bodies_mut().into_iter().for_each(|inner| expand(setting, inner));
                body.push(statement);
            }
        }
    }
}

/// Adds a second derivative on the current line to an array.
fn add_to(setting: &Setting<'_>, line: &SecondDerivative, sum: Array) -> Body {
    let axis = line.axis;
    let result = Array::Second(axis);
    let factor = Some(Expression::Scalar(Scalar::Scale));
    let add = Statement::Add { to: sum.here(), factor, value: Expression::Load(result.here()) };
    let mut body = vec![
        Statement::Product { result, product: Product::Second, of: Array::Nodes(line.level), axis },
        Statement::Let(Scalar::Scale, Expression::Load(Array::Table(line.table).at(axis, 0))),
    ];
    body.extend(over(setting.line(axis), vec![add]));
    body
}

/// Adds a field's second derivatives along an axis to its sums on the current line, and carries the last sum on.
fn owned_line(setting: &Setting<'_>, field: FieldId, axis: usize) -> Body {
    let order = setting.order();
    let sums = Array::SumLine(field, axis);
    let carry = Array::Carry(field, axis);
    let arrived = Expression::Load(carry.here());

    let mut body = vec![Statement::Declare { array: sums, start: Start::Zero }];
    if axis + 1 == setting.dimension() {
        body.push(Statement::Store(sums.at(axis, 0), arrived));
    } else {
        body.extend(along(axis, 0..order, vec![Statement::copy(sums, Array::Sum(field))]));
        body.extend((axis > 0).then(|| Statement::add(sums.at(axis, 0), arrived)));
    }
    for line in setting.work.lines.iter().filter(|line| line.sum == field && line.axis == axis) {
        body.extend(add_to(setting, line, sums));
    }
    if axis == 0 {
        body.extend(carry_along_x(setting, field));
    } else {
        body.push(Statement::Store(carry.here(), Expression::Load(sums.at(axis, order))));
        body.extend(along(axis, 0..order, vec![Statement::copy(Array::Sum(field), sums)]));
    }
    body
}

/// In an element that is not separable, the lines that it owns on its low faces.
fn low_faces(setting: &Setting<'_>, line: &SecondDerivative) -> Body {
    if line.axis == 0 {
        return vec![Statement::when(Condition::OnLowFace, add_to(setting, line, Array::SumLine(line.sum, 0)))];
    }
    let work = add_to(setting, line, Array::Sum(line.sum));
    if setting.dimension() == 2 {
        return along(0, 0..1, work);
    }
    // Two faces hold lines along this axis. They share the one on their edge.
    let third_axis = 3 - line.axis;
    let order = setting.order();
    let mut body = along(third_axis, 0..1, along(0, 0..order, work.clone()));
    body.extend(along(0, 0..1, along(third_axis, 1..order, work)));
    body
}

/// Elements that are not separable also leave sums on the high edges of a face. This moves those that came along an
/// axis to the carries that lead on to their owners.
fn pass_on_edges(setting: &Setting<'_>, axis: usize) -> Body {
    let order = setting.order();
    let mut body = Body::new();
    for onward in axis + 1..setting.dimension() {
        let mut moves = Body::new();
        for field in setting.summed() {
            let mut arrived = Expression::take(Array::Carry(field, axis).at(onward, order));
            if axis == 0 {
                arrived = Expression::FromLeft(Box::new([Expression::Number(0.0), arrived]));
            }
            moves.push(Statement::add(Array::Carry(field, onward).at(axis, 0), arrived));
        }
        // The edge is what the two faces have in common. Its length is the same in each.
        let Some(&field) = setting.summed().first() else { continue };
        body.extend(over(setting.extents(Array::Carry(field, onward)).without(axis), moves));
    }
    body
}
