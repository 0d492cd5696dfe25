//! Requests for the memory that the next batches will need, spread over the lines of this one.

use pml_runtime::internal::graph::Level;
use pml_runtime::internal::program::{Metric, Place};

use crate::emit::form::{
    Access, Array, Body, Expression, Extents, Offset, Point, Prefetch, Statement, Stream, along, arrays, statements,
};
use crate::emit::setting::Setting;
use crate::graph::groups::read_by_elements;

pub fn insert(setting: &Setting<'_>, kernel: &mut Body) {
    let loops = statements(kernel).iter().filter(|statement| matches!(statement, Statement::Line { .. })).count();
    let mut pass = Prefetcher { setting, shared_out: continuous_levels(setting), loops_left: loops, lines: 0 };
    pass.visit(kernel, Extents::default());
    if pass.lines > 0 {
        kernel.splice(0..0, streams(setting).map(|stream| Statement::OpenStream { stream, parts: pass.lines }));
    }
    // A separable kernel is through a batch so soon that these would only be in its way.
    if setting.is_lattice() && setting.is_small() && !setting.has_short_lines() && !setting.region.separable {
        beside_node_updates(setting, kernel);
    }
}

fn request(array: Array, first: usize) -> Prefetch {
    Prefetch { array, first, counter: Offset::default() }
}

/// The tables that each batch may have to itself. Those of a separable kernel are too small to matter.
fn streams(setting: &Setting<'_>) -> impl Iterator<Item = Stream> {
    let has_tables = !setting.region.separable && setting.region.tables_at(Place::Points).next().is_some();
    let has_own_metric = setting.program.geometry.metric == Metric::Pointwise;
    let geometry = (has_tables && has_own_metric).then_some(Stream::Geometry);
    geometry.into_iter().chain(has_tables.then_some(Stream::Materials))
}

/// The first of a continuous level's nodes that no element has read yet. One also reads the batch after its own.
fn unread_nodes(setting: &Setting<'_>, level: Level) -> Prefetch {
    let batches_ahead = if read_by_elements(setting.program, &setting.work).contains(&level) { 2 } else { 1 };
    request(Array::Stored(level), batches_ahead * setting.owned().size())
}

/// For a small element: each node that is updated asks for the same node of a later batch.
fn beside_node_updates(setting: &Setting<'_>, body: &mut Body) {
    let counter = setting.owned().offset(Point::Current);
    let mut requests = Body::new();
    for statement in body.iter_mut() {
        statement.bodies_mut().into_iter().for_each(|inner| beside_node_updates(setting, inner));
        if let Statement::Let(_, Expression::Load(Access { array: Array::Stored(level), .. })) = *statement
            && setting.program.fields[level.field].place() == Place::Nodes
        {
            requests.push(Statement::Prefetch(Prefetch { counter, ..unread_nodes(setting, level) }));
        }
    }
    body.append(&mut requests);
}

/// The continuous levels that the next batches of a large element on a box will read.
fn continuous_levels(setting: &Setting<'_>) -> Vec<Prefetch> {
    if !setting.is_lattice() || setting.is_small() {
        return Vec::new();
    }
    let levels = setting.work.nodes.levels().filter(|level| level.age > 0);
    levels.map(|level| unread_nodes(setting, level)).collect()
}

struct Prefetcher<'a> {
    setting: &'a Setting<'a>,
    /// Requests that any lines may make. Each loop over lines takes a share.
    shared_out: Vec<Prefetch>,
    /// Such loops, from the one in hand on.
    loops_left: usize,
    /// The lines that the loops so far go through.
    lines: usize,
}

impl Prefetcher<'_> {
    /// `lines` are the extents of the loops around the body.
    fn visit(&mut self, body: &mut Body, lines: Extents) {
        for statement in body {
            match statement {
                Statement::Loop { axis, range, body, .. } => {
                    let mut inner = lines;
                    inner.0[*axis] = Some(range.end);
                    self.visit(body, inner);
                }
                Statement::Line { axis, body } => {
                    let mut requests = self.levels(*axis, lines, body);
                    requests.extend(streams(self.setting).map(Statement::PrefetchPart));
                    self.lines += lines.size();
                    self.loops_left -= 1;
                    if self.loops_left == 0 {
                        requests.extend(self.faces(*axis));
                    }
                    body.splice(0..0, requests);
                }
                _ => {}
            }
        }
    }

    /// Requests that go through memory in order as the loops go on: the next batch of the discontinuous levels that a
    /// line reads, and a share of the continuous ones.
    fn levels(&mut self, axis: usize, lines: Extents, body: &Body) -> Body {
        let setting = self.setting;
        let mut requests = Vec::new();
        for array in arrays(body) {
            if let Array::Stored(level) = array
                && !setting.is_light()
                && level.age > 0
                && setting.program.fields[level.field].place() == Place::Points
            {
                requests.push(request(array, setting.points().size()));
            }
        }
        let share = self.shared_out.len().div_ceil(self.loops_left);
        requests.extend(self.shared_out.drain(..share));

        let spread = |request: Prefetch| {
            let on_each_line = setting.extents(request.array).size().div_ceil(lines.size());
            let mut counter = lines.offset(Point::Current);
            counter.strides = counter.strides.map(|stride| stride * on_each_line);
            counter.strides[axis] = 1;
            along(axis, 0..on_each_line, vec![Statement::Prefetch(Prefetch { counter, ..request })])
        };
        requests.into_iter().flat_map(spread).collect()
    }

    /// On a box, what a later batch takes from its neighbours along y and z: the nodes on their low faces, and for a large
    /// element the sums that were carried. Each line along `axis` asks for one value of each face.
    fn faces(&self, axis: usize) -> Body {
        let setting = self.setting;
        if !setting.is_lattice() || setting.has_short_lines() {
            return Vec::new();
        }
        let batches_ahead = if setting.is_small() { 2 } else { 1 };
        let mut requests = Body::new();
        for across in 1..setting.dimension() {
            let levels = read_by_elements(setting.program, &setting.work).into_iter();
            let nodes =
                levels.map(|level| request(Array::Above(level, across), batches_ahead * setting.owned().size()));
            let carried = if setting.is_small() { Vec::new() } else { setting.summed() };
            let carries = carried.into_iter().map(|field| {
                let carry = Array::Carry(field, across);
                request(carry, setting.program.sums() * setting.extents(carry).size())
            });
            for request in nodes.chain(carries) {
                // No loop runs along the line, so the one across the face stands in for it.
                let mut counter = setting.extents(request.array).offset(Point::Current);
                counter.strides[across] = counter.strides[axis];
                counter.strides[axis] = 0;
                requests.push(Statement::Prefetch(Prefetch { counter, ..request }));
            }
        }
        requests
    }
}
