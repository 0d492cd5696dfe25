//! One group of values at an element's points: its slopes, its arithmetic and its derivatives by parts.

use std::collections::BTreeSet;

use pml_runtime::internal::graph::{Flux, Value};
use pml_runtime::internal::program::{Factor, FieldId, Place, ValueId};

use super::nodes_of;
use super::values::{AtPoint, chain, factor};
use crate::emit::form::{Array, Body, Expression, Start, Statement, over};
use crate::emit::products::Product;
use crate::emit::setting::Setting;
use crate::graph::groups::{Derivative, Group};

/// Where a group adds to the sums.
#[derive(Clone, Copy)]
pub enum Sums {
    OnElement,
    OnLineAlongX,
}

impl Sums {
    fn of(self, field: FieldId) -> Array {
        match self {
            Self::OnElement => Array::Sum(field),
            Self::OnLineAlongX => Array::SumLine(field, 0),
        }
    }

    /// Adds a flux's factor times a value.
    fn add(self, flux: &Flux<Factor>, value: Expression) -> Statement {
        let to = self.of(flux.field).here();
        match flux.factor {
            Factor::Number(1.0) => Statement::add(to, value),
            other => Statement::Add { to, factor: Some(factor(other)), value },
        }
    }
}

/// The array that holds a continuous value at all points.
fn at_all_points(setting: &Setting<'_>, id: ValueId) -> Array {
    match setting.work.points.values[id] {
        Value::Level(level) => nodes_of(setting, level),
        _ => Array::Combination(id),
    }
}

/// Fills an array with each sum of levels of which slopes are taken. All axes then share it.
pub fn combinations(setting: &Setting<'_>, groups: &[Group<'_>]) -> Body {
    let operands: BTreeSet<ValueId> = groups.iter().flat_map(Group::slopes).map(|slope| slope.of).collect();
    let mut body = Body::new();
    let mut at_point = Body::new();
    for id in operands {
        if let Value::Sum(terms) = &setting.work.points.values[id] {
            let sum = chain(None, terms, |level| Expression::Load(at_all_points(setting, level).here()));
            body.push(Statement::Declare { array: Array::Combination(id), start: Start::Unset });
            at_point.push(Statement::Store(Array::Combination(id).here(), sum));
        }
    }
    body.extend(over(setting.points(), at_point));
    body
}

fn slope_on_line(setting: &Setting<'_>, slope: Derivative) -> Statement {
    let of = at_all_points(setting, slope.of);
    Statement::Product { result: Array::SlopeLine(slope), product: Product::Slope, of, axis: slope.axis }
}

/// Adds a derivative by parts of the current line of `values` to each sum that takes it.
fn by_parts(setting: &Setting<'_>, group: &Group<'_>, derivative: Derivative, values: Array, sums: Sums) -> Body {
    let axis = derivative.axis;
    let result = Array::ByParts(axis);
    let mut body = vec![Statement::Product { result, product: Product::ByParts, of: values, axis }];
    for flux in group.fluxes.iter().filter(|flux| flux.value == derivative.of && flux.axis == Some(axis)) {
        body.extend(over(setting.line(axis), vec![sums.add(flux, Expression::Load(result.here()))]));
    }
    body
}

/// Fills an array with each slope that a group reads across its own axis.
pub fn transverse_slopes(setting: &Setting<'_>, group: &Group<'_>) -> Body {
    let mut body = Body::new();
    for slope in group.slopes().into_iter().filter(|slope| slope.axis != group.axis) {
        let keep = Statement::copy(Array::Slope(slope), Array::SlopeLine(slope));
        let mut on_line = vec![slope_on_line(setting, slope)];
        on_line.extend(over(setting.line(slope.axis), vec![keep]));
        body.push(Statement::Declare { array: Array::Slope(slope), start: Start::Unset });
        body.extend(over(setting.points().without(slope.axis), on_line));
    }
    body
}

/// Whether a group leaves a derivative by parts to the loop that finishes the sums, which goes along x.
fn waits_for_last_loop(setting: &Setting<'_>, group: &Group<'_>, derivative: Derivative) -> bool {
    setting.is_lattice() && derivative.axis == 0 && group.axis != 0
}

/// What is left of a group's work for the current line of that loop.
pub fn rest_on_line(setting: &Setting<'_>, group: &Group<'_>) -> Body {
    let waiting = group.by_parts().into_iter().filter(|&own| waits_for_last_loop(setting, group, own));
    waiting.flat_map(|own| by_parts(setting, group, own, Array::Flux(own.of), Sums::OnLineAlongX)).collect()
}

/// The values of a group whose derivatives by parts go across its own axis.
fn transverse_fluxes(group: &Group<'_>) -> BTreeSet<ValueId> {
    group.by_parts().into_iter().filter(|own| own.axis != group.axis).map(|own| own.of).collect()
}

/// All the other work of a group, in loops of its own.
pub fn whole(setting: &Setting<'_>, group: &Group<'_>) -> Body {
    let mut body = transverse_slopes(setting, group);
    for id in transverse_fluxes(group) {
        body.push(Statement::Declare { array: Array::Flux(id), start: Start::Unset });
    }
    body.extend(over(setting.points().without(group.axis), vec![on_line(setting, group, Sums::OnElement)]));
    for own in group.by_parts() {
        if own.axis != group.axis && !waits_for_last_loop(setting, group, own) {
            let on_line = by_parts(setting, group, own, Array::Flux(own.of), Sums::OnElement);
            body.extend(over(setting.points().without(own.axis), on_line));
        }
    }
    body
}

/// A group's work on the current line along its axis.
pub fn on_line(setting: &Setting<'_>, group: &Group<'_>, sums: Sums) -> Statement {
    let axis = group.axis;
    let mut body = Body::new();
    let mut at_point = Body::new();
    for table in group.tables() {
        // A table that is stored across the line has another line of its own at each point.
        let scope = if setting.region.tables[table].along == axis { &mut body } else { &mut at_point };
        scope.push(Statement::Narrow(table));
    }
    let values = AtPoint { setting, place: Place::Points, axis };
    at_point.extend(values.values(group, |_| unreachable!("`Program::check` lets only nodes read a sum")));
    let along_line: Vec<Derivative> = group.by_parts().into_iter().filter(|own| own.axis == axis).collect();
    at_point.extend(along_line.iter().map(|&own| Statement::Store(Array::FluxLine(own).here(), values.read(own.of))));
    for id in transverse_fluxes(group) {
        at_point.push(Statement::Store(Array::Flux(id).here(), values.read(id)));
    }
    for flux in group.fluxes.iter().filter(|flux| flux.axis.is_none()) {
        at_point.push(sums.add(flux, values.read(flux.value)));
    }

    let slopes = group.slopes().into_iter().filter(|slope| slope.axis == axis);
    body.extend(slopes.map(|slope| slope_on_line(setting, slope)));
    body.extend(along_line.iter().map(|&own| Statement::Declare { array: Array::FluxLine(own), start: Start::Unset }));
    body.extend(over(setting.line(axis), at_point));
    for own in along_line {
        body.extend(by_parts(setting, group, own, Array::FluxLine(own), sums));
    }
    Statement::Line { axis, body }
}
