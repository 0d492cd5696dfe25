//! From the graphs of one routine to loops.
//!
//! Each group of values goes line by line along one axis, in registers: those along z, then y, then x. Its slopes and
//! fluxes along the other axes wait in arrays on the stack.

mod assembly;
mod group;
mod values;

use pml_runtime::internal::graph::Level;
use pml_runtime::internal::program::Place;

pub use assembly::carry_along_x;

use super::form::{Array, Body, Expression, Lines, Start, Statement, over};
use super::setting::Setting;
use crate::graph::groups::{Group, read_by_elements};

pub fn lower(setting: &Setting<'_>) -> Body {
    match setting.routine.place {
        Place::Points if setting.region.separable => separable_element(setting),
        Place::Points if setting.is_lattice() => lattice_element(setting),
        Place::Points => listed_element(setting),
        Place::Nodes => listed_nodes(setting),
    }
}

/// The array from which an element reads a continuous level.
pub fn nodes_of(setting: &Setting<'_>, level: Level) -> Array {
    if setting.is_lattice() { Array::Nodes(level) } else { Array::Gathered(level) }
}

fn declare_sums(setting: &Setting<'_>, start: Start) -> Body {
    setting.summed().into_iter().map(|field| Statement::Declare { array: Array::Sum(field), start }).collect()
}

/// The groups that go along one axis, each in loops of its own.
fn groups_along(setting: &Setting<'_>, groups: &[Group<'_>], axis: usize) -> Body {
    let own = groups.iter().filter(|group| group.axis == axis);
    own.flat_map(|group| group::whole(setting, group)).collect()
}

fn lattice_element(setting: &Setting<'_>) -> Body {
    // A group along x adds to the sums along x alone. It joins the loop that finishes them, and spares a trip to the stack.
    let joins_last_loop = |group: &Group<'_>| group.axis == 0;
    let groups = Group::at_points(setting.program, &setting.work.points);
    let mut body = group::combinations(setting, &groups);
    let (last, earlier): (Vec<_>, Vec<_>) = groups.into_iter().partition(joins_last_loop);

    body.extend(declare_sums(setting, Start::Zero));
    for axis in (0..setting.dimension()).rev() {
        body.extend(groups_along(setting, &earlier, axis));
        if axis > 0 {
            body.push(Statement::SecondDerivatives { axis, lines: Lines::LowFaces });
        }
    }
    body.extend(last.iter().flat_map(|group| group::transverse_slopes(setting, group)));

    let mut on_line = Body::new();
    for field in setting.summed() {
        on_line.push(Statement::Declare { array: Array::SumLine(field, 0), start: Start::CopyOf(Array::Sum(field)) });
    }
    on_line.extend(earlier.iter().flat_map(|group| group::rest_on_line(setting, group)));
    on_line.extend(last.iter().map(|group| group::on_line(setting, group, group::Sums::OnLineAlongX)));
    on_line.push(Statement::SecondDerivatives { axis: 0, lines: Lines::LowFaces });
    on_line.extend(assembly::finish_line(setting));
    body.extend(over(setting.points().without(0), on_line));
    body
}

/// An element that has only second derivatives. The lines along x come last, and update their nodes.
fn separable_element(setting: &Setting<'_>) -> Body {
    let mut body = declare_sums(setting, Start::Unset);
    // A discontinuous field here follows its inputs alone, and is zeroed for them.
    body.extend(groups_along(setting, &Group::at_points(setting.program, &setting.work.points), 0));
    for axis in (0..setting.dimension()).rev() {
        let mut on_line = vec![Statement::SecondDerivatives { axis, lines: Lines::Current }];
        if axis == 0 {
            on_line.extend(values::nodes_on_line(setting, |field| Expression::Load(Array::SumLine(field, 0).here())));
        }
        body.extend(over(setting.owned().without(axis), vec![Statement::Line { axis, body: on_line }]));
    }
    body
}

fn listed_element(setting: &Setting<'_>) -> Body {
    let mut body = Body::new();
    for level in read_by_elements(setting.program, &setting.work) {
        body.push(Statement::Declare { array: Array::Gathered(level), start: Start::Unset });
        body.extend(over(setting.points(), vec![Statement::copy(Array::Gathered(level), Array::Mesh(level))]));
    }
    body.extend(declare_sums(setting, Start::Zero));
    let groups = Group::at_points(setting.program, &setting.work.points);
    body.extend(group::combinations(setting, &groups));
    for axis in (0..setting.dimension()).rev() {
        body.extend(groups_along(setting, &groups, axis));
    }
    for field in setting.summed() {
        let scatter = Statement::add(Array::MeshSum(field).here(), Expression::Load(Array::Sum(field).here()));
        body.extend(over(setting.points(), vec![scatter]));
    }
    body
}

/// Each sum is left at zero for the next pass.
fn listed_nodes(setting: &Setting<'_>) -> Body {
    let on_line = values::nodes_on_line(setting, |field| Expression::take(Array::NodeSum(field).here()));
    over(setting.owned().without(0), on_line)
}
