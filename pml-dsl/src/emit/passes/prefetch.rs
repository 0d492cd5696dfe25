//! Requests for the memory that the next batches will need, spread over the lines of this one.

use pml_runtime::internal::program::{Dampings, Level, Place};

use crate::emit::form::{Access, Array, Block, Expression, Extents, Offset, Point, Prefetch, Statement, arrays, over};
use crate::emit::setting::Setting;
use crate::plan::groups::{Group, read_by_elements};

pub fn insert(setting: &Setting<'_>, kernel: &mut Block) {
    let mut pass = Prefetcher { setting, shared_out: continuous_levels(setting), has_row_above: false };
    pass.visit(kernel, Extents::default());
    // A separable kernel is through a batch so soon that these would only be in its way.
    if setting.is_box() && setting.is_small() && !setting.has_short_lines() && !setting.region.separable {
        beside_node_updates(setting, kernel);
    }
}

/// How many batches ahead a continuous level is asked for. An element also reads the batch after its own.
fn batches_ahead(setting: &Setting<'_>, level: Level) -> usize {
    if read_by_elements(setting.program, setting.work).contains(&level) { 2 } else { 1 }
}

/// For a small element: each node that is updated asks for the same node of a later batch.
fn beside_node_updates(setting: &Setting<'_>, block: &mut Block) {
    let owned = setting.owned();
    let mut requests = Block::new();
    for statement in block.iter_mut() {
        statement.blocks_mut().into_iter().for_each(|inner| beside_node_updates(setting, inner));
        if let Statement::Let(_, Expression::Load(Access { array: Array::Stored(level), .. })) = *statement
            && setting.program.fields[level.field].place() == Place::Nodes
        {
            let request = request(Array::Stored(level), batches_ahead(setting, level) * owned.size());
            requests.push(Statement::Prefetch(Prefetch { counter: owned.offset(Point::Current), ..request }));
        }
    }
    block.append(&mut requests);
}

struct Prefetcher<'a> {
    setting: &'a Setting<'a>,
    /// Requests that any lines may make. Those along each axis take a share.
    shared_out: Vec<Prefetch>,
    has_row_above: bool,
}

fn request(array: Array, first: usize) -> Prefetch {
    Prefetch { array, line: None, first, counter: Offset::default(), period: None }
}

/// The continuous levels that the next batches of a large element on a box will read.
fn continuous_levels(setting: &Setting<'_>) -> Vec<Prefetch> {
    if !setting.is_box() || setting.is_small() {
        return Vec::new();
    }
    let owned = setting.owned().size();
    let mut requests = Vec::new();
    for level in Group::of(&setting.work.nodes).levels().into_iter().filter(|level| level.age > 0) {
        requests.push(request(Array::Stored(level), batches_ahead(setting, level) * owned));
    }
    for level in read_by_elements(setting.program, setting.work) {
        // Of the next plane it reads the low face only.
        let above = request(Array::Above(level, setting.dimension() - 1), owned);
        requests.push(Prefetch { period: Some(owned / setting.order()), ..above });
    }
    requests
}

impl Prefetcher<'_> {
    /// `lines` are the extents of the loops around the block.
    fn visit(&mut self, block: &mut Block, lines: Extents) {
        for statement in block {
            match statement {
                Statement::Loop { axis, range, body, .. } => {
                    let mut inner = lines;
                    inner.0[*axis] = Some(range.end);
                    self.visit(body, inner);
                }
                Statement::Line { axis, body } => {
                    let mut requests = self.row_above(*axis);
                    requests.extend(self.levels(*axis, lines, body));
                    requests.extend(self.tables(*axis, body));
                    body.splice(0..0, requests);
                }
                _ => {}
            }
        }
    }

    /// Requests that go through memory in order as the loops go on: the next batch of the discontinuous levels that a
    /// line reads, and a share of the continuous ones.
    fn levels(&mut self, axis: usize, lines: Extents, body: &Block) -> Block {
        let setting = self.setting;
        let mut requests = Vec::new();
        for array in arrays(body).into_iter().filter(|_| !setting.is_small()) {
            if let Array::Stored(level) = array
                && level.age > 0
                && setting.program.fields[level.field].place() == Place::Points
            {
                requests.push(request(array, setting.points().size()));
            }
        }
        // The axes come from the last to the first, so this many are still to come.
        let share = self.shared_out.len().div_ceil(axis + 1);
        requests.extend(self.shared_out.drain(..share));

        let mut counter = lines.offset(Point::Current);
        counter.strides = counter.strides.map(|stride| stride * (setting.order() + 1));
        counter.strides[axis] = 1;
        let at_point = requests.into_iter().map(|request| Statement::Prefetch(Prefetch { counter, ..request }));
        over(setting.line(axis), at_point.collect())
    }

    /// Whether each batch is likely to have tables of its own. Beside a separable kernel, the interior's other one
    /// runs only where its coefficients vary.
    fn tables_vary(&self) -> bool {
        let has_separable = self.setting.program.regions.iter().any(|region| region.separable);
        !self.setting.is_box() || self.setting.region.dampings == Dampings::NONE && has_separable
    }

    /// One line of each of the next batch's tables. Those of a batch lie end to end.
    fn tables(&self, axis: usize, body: &Block) -> Block {
        let setting = self.setting;
        if !self.tables_vary() {
            return Vec::new();
        }
        let first = setting.region.tables_at(Place::Points).count() * setting.points().size();
        let line = Some(setting.points().without(axis).offset(Point::Current));
        let counter = setting.line(axis).offset(Point::Current);
        let is_at_points = |array: &Array| matches!(*array, Array::Table(table) if setting.region.tables[table].place == Place::Points);
        let tables = arrays(body).into_iter().filter(is_at_points);
        let requests = tables.map(|array| Statement::Prefetch(Prefetch { line, counter, ..request(array, first) }));
        over(setting.line(axis), requests.collect())
    }

    /// For a small element on a box: the processor follows its reads by itself, except for the one line that it takes
    /// from the row above.
    fn row_above(&mut self, axis: usize) -> Block {
        let setting = self.setting;
        if self.has_row_above || !setting.is_box() || !setting.is_small() || setting.has_short_lines() {
            return Vec::new();
        }
        self.has_row_above = true;
        let first = 2 * setting.owned().size();
        let counter = setting.points().without(axis).offset(Point::Current);
        let levels = read_by_elements(setting.program, setting.work).into_iter();
        let requests = levels.map(|level| Prefetch { counter, ..request(Array::Above(level, 1), first) });
        requests.map(Statement::Prefetch).collect()
    }
}
