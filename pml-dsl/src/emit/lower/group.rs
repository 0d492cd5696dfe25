//! One group of updates at an element's points: its slopes, its arithmetic and its derivatives by parts.

use pml_runtime::internal::program::{Factor, FieldId, Target, Term, Update, Value};

use super::nodes_of;
use super::update::{Rounding, right_side, store};
use crate::emit::form::{Array, Block, Expression, Scalar, Start, Statement, over};
use crate::emit::products::Product;
use crate::emit::setting::Setting;
use crate::plan::groups::{Flux, Group, Slope};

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
}

fn slope_on_line(setting: &Setting<'_>, slope: Slope) -> Statement {
    let of = nodes_of(setting, slope.level);
    Statement::Product { result: Array::SlopeLine(slope), product: Product::Slope, of, axis: slope.axis }
}

/// Adds the derivative by parts of the current line of a flux to a sum.
fn by_parts(setting: &Setting<'_>, flux: Array, axis: usize, sum: Array) -> Block {
    let result = Array::ByParts(axis);
    let mut block = vec![Statement::Product { result, product: Product::ByParts, of: flux, axis }];
    block.extend(over(setting.line(axis), vec![Statement::add(sum.here(), Expression::Load(result.here()))]));
    block
}

/// Fills an array with each slope that a group reads across its own axis.
pub fn transverse_slopes(setting: &Setting<'_>, group: &Group<'_>) -> Block {
    let mut block = Block::new();
    for slope in group.slopes().into_iter().filter(|slope| slope.axis != group.axis) {
        let keep = Statement::copy(Array::Slope(slope), Array::SlopeLine(slope));
        let mut on_line = vec![slope_on_line(setting, slope)];
        on_line.extend(over(setting.line(slope.axis), vec![keep]));
        block.push(Statement::Declare { array: Array::Slope(slope), start: Start::Unset });
        block.extend(over(setting.points().without(slope.axis), on_line));
    }
    block
}

/// Whether a group leaves a flux to the loop that finishes the sums, which goes along x.
fn waits_for_last_loop(setting: &Setting<'_>, group: &Group<'_>, flux: Flux) -> bool {
    setting.is_box() && flux.axis == 0 && group.axis != 0
}

/// What is left of a group's work for the current line of that loop.
pub fn rest_on_line(setting: &Setting<'_>, group: &Group<'_>) -> Block {
    let waiting = group.fluxes().into_iter().filter(|&flux| waits_for_last_loop(setting, group, flux));
    waiting.flat_map(|flux| by_parts(setting, Array::Flux(flux), 0, Array::SumLine(flux.field, 0))).collect()
}

/// All the other work of a group, in loops of its own.
pub fn whole(setting: &Setting<'_>, group: &Group<'_>) -> Block {
    let transverse: Vec<Flux> = group.fluxes().into_iter().filter(|flux| flux.axis != group.axis).collect();
    let mut block = transverse_slopes(setting, group);
    block.extend(transverse.iter().map(|&flux| Statement::Declare { array: Array::Flux(flux), start: Start::Unset }));
    block.extend(over(setting.points().without(group.axis), vec![on_line(setting, group, Sums::OnElement)]));
    for flux in transverse.into_iter().filter(|&flux| !waits_for_last_loop(setting, group, flux)) {
        let on_line = by_parts(setting, Array::Flux(flux), flux.axis, Array::Sum(flux.field));
        block.extend(over(setting.points().without(flux.axis), on_line));
    }
    block
}

/// A group's work on the current line along its axis.
pub fn on_line(setting: &Setting<'_>, group: &Group<'_>, sums: Sums) -> Statement {
    let axis = group.axis;
    let mut body = Block::new();
    let mut at_point = Block::new();
    for table in group.tables() {
        // A table that is stored across the line has another line of its own at each point.
        let scope = if setting.region.tables[table].along == axis { &mut body } else { &mut at_point };
        scope.push(Statement::Narrow(table));
    }
    // Everything is loaded before anything is stored, since a newest level takes the place of the oldest.
    for level in group.levels().into_iter().filter(|&level| !group.computes(level)) {
        let is_continuous = setting.program.fields[level.field].field.continuous;
        let array = if is_continuous { nodes_of(setting, level) } else { Array::Stored(level) };
        at_point.push(Statement::Let(Scalar::Level(level), Expression::Load(array.here())));
    }
    at_point.extend(group.updates.iter().flat_map(|update| update_at_point(update, axis, sums)));

    let slopes = group.slopes().into_iter().filter(|slope| slope.axis == axis);
    let fluxes: Vec<Flux> = group.fluxes().into_iter().filter(|flux| flux.axis == axis).collect();
    body.extend(slopes.map(|slope| slope_on_line(setting, slope)));
    body.extend(fluxes.iter().map(|&flux| Statement::Declare { array: Array::FluxLine(flux), start: Start::Unset }));
    body.extend(over(setting.line(axis), at_point));
    for flux in fluxes {
        body.extend(by_parts(setting, Array::FluxLine(flux), axis, sums.of(flux.field)));
    }
    Statement::Line { axis, body }
}

/// A plain running sum of rounded values needs no rounding of its own, and neither does a flux.
fn rounding(update: &Update) -> Rounding {
    let scales_a_level = |term: &Term| term.factor != Factor::Number(1.0) && matches!(term.value, Value::Level(_));
    let may_be_tiny = |term: &Term| scales_a_level(term) || term.partner.is_some();
    let may_decay = matches!(update.target, Target::Field(_)) && update.terms.iter().any(may_be_tiny);
    if may_decay { Rounding::ToFloor } else { Rounding::None }
}

/// An update at the current point of a line along an axis.
fn update_at_point(update: &Update, line_axis: usize, sums: Sums) -> Block {
    let read = |value: Value| match value {
        Value::Level(level) => Expression::Scalar(Scalar::Level(level)),
        Value::Slope(level, axis) if axis == line_axis => {
            Expression::Load(Array::SlopeLine(Slope { level, axis }).here())
        }
        Value::Slope(level, axis) => Expression::Load(Array::Slope(Slope { level, axis }).here()),
        Value::Sum(_) => unreachable!("`Program::check` lets only nodes read a sum"),
    };
    let value = right_side(update, rounding(update), read);
    match update.target {
        Target::Field(field) => store(field, value),
        Target::Flux(field, None) => vec![Statement::add(sums.of(field).here(), value)],
        Target::Flux(field, Some(axis)) => {
            let flux = Flux { field, axis };
            let array = if axis == line_axis { Array::FluxLine(flux) } else { Array::Flux(flux) };
            vec![Statement::Store(array.here(), value)]
        }
    }
}
