//! A sum starts with its first term, and not from zero or from a copy.
//!
//! That saves a trip through the array. It also keeps a line out of the registers until it has something to hold.

use crate::emit::form::{Array, Body, Expression, Extents, Point, Start, Statement, over, statements};
use crate::emit::setting::Setting;

pub fn start_with_first_term(setting: &Setting<'_>, kernel: &mut Body) {
    drop_empty_sums(kernel);
    start_each(setting, kernel);
}

/// A sum that is only ever copied is zero, and so are its copies.
fn drop_empty_sums(kernel: &mut Body) {
    let all = statements(kernel);
    let is_only_copied = |array: Array| {
        let mut users = all.iter().filter(|statement| statement.bodies().is_empty() && statement.mentions(array));
        users.all(|statement| matches!(statement, Statement::Declare { .. }))
    };
    let mut empty = Vec::new();
    for statement in kernel.iter() {
        if let Statement::Declare { array, start: Start::Zero } = *statement {
            empty.extend(is_only_copied(array).then_some(array));
        }
    }
    kernel.retain(|statement| !matches!(statement, Statement::Declare { array, .. } if empty.contains(array)));
    zero_copies(kernel, &empty);
}

fn zero_copies(body: &mut Body, empty: &[Array]) {
    for statement in body {
        if let Statement::Declare { start, .. } = statement
            && matches!(start, Start::CopyOf(source) if empty.contains(source))
        {
            *start = Start::Zero;
        }
        statement.bodies_mut().into_iter().for_each(|inner| zero_copies(inner, empty));
    }
}

fn start_each(setting: &Setting<'_>, body: &mut Body) {
    // From the end, so that what is inserted moves no declaration that is still to come.
    for index in (0..body.len()).rev() {
        body[index].bodies_mut().into_iter().for_each(|inner| start_each(setting, inner));
        let Statement::Declare { array, start } = body[index] else { continue };
        if start == Start::Unset {
            continue;
        }
        let sum = Sum { array, start, extents: setting.extents(array) };
        let mut rest = body.split_off(index + 1);
        if start != Start::Zero || sum.can_start_late(&rest) {
            body[index] = Statement::Declare { array, start: Start::Unset };
            sum.start_in(&mut rest);
        }
        body.append(&mut rest);
    }
}

/// An array that has not been given its start yet.
struct Sum {
    array: Array,
    start: Start,
    extents: Extents,
}

impl Sum {
    fn first_use(&self, body: &Body) -> Option<usize> {
        body.iter().position(|statement| statement.mentions(self.array))
    }

    fn can_start_late(&self, body: &Body) -> bool {
        self.first_use(body).is_some_and(|index| {
            let statement = &mut body[index].clone();
            matches!(statement, Statement::If { .. }) || self.fuse(statement, self.extents)
        })
    }

    /// Makes sure that the array has started by its first use in a body, and by the end of the body.
    fn start_in(&self, body: &mut Body) {
        let index = self.first_use(body).unwrap_or(body.len());
        let is_started = match body.get_mut(index) {
            Some(Statement::If { then, otherwise, .. }) => {
                self.start_in(then);
                self.start_in(otherwise);
                true
            }
            Some(statement) => self.fuse(statement, self.extents),
            None => false,
        };
        if !is_started {
            body.splice(index..index, self.fill());
        }
    }

    fn fill(&self) -> Body {
        match self.start {
            Start::CopyOf(source) => over(self.extents, vec![Statement::copy(self.array, source)]),
            Start::Zero | Start::Unset => vec![Statement::Clear(self.array)],
        }
    }

    /// Turns the first addition inside a statement into a store, if the loops on the way there reach every point
    /// along the `open` axes. Otherwise it changes nothing.
    fn fuse(&self, statement: &mut Statement, open: Extents) -> bool {
        match statement {
            Statement::Loop { axis, range, body, .. } => {
                let is_whole = open.0[*axis].is_some_and(|length| *range == (0..length));
                is_whole && self.fuse_first_use(body, open.without(*axis))
            }
            Statement::Line { body, .. } => self.fuse_first_use(body, open),
            Statement::Add { to, factor, value } if to.array == self.array && to.point == Point::Current => {
                let is_everywhere = open.axes().next().is_none();
                if is_everywhere {
                    *statement = Statement::Store(*to, self.first_term(factor.clone(), value.clone()));
                }
                is_everywhere
            }
            _ => false,
        }
    }

    fn fuse_first_use(&self, body: &mut Body, open: Extents) -> bool {
        self.first_use(body).is_some_and(|index| self.fuse(&mut body[index], open))
    }

    fn first_term(&self, factor: Option<Expression>, value: Expression) -> Expression {
        let before = match self.start {
            Start::CopyOf(source) => Some(Expression::Load(source.here())),
            Start::Zero | Start::Unset => None,
        };
        match (factor, before) {
            (Some(factor), Some(before)) => Expression::MultiplyAdd(Box::new([factor, value, before])),
            (Some(factor), None) => Expression::Multiply(Box::new([factor, value])),
            (None, Some(before)) => Expression::Add(Box::new([before, value])),
            (None, None) => value,
        }
    }
}
