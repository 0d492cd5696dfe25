//! An update at one point or node: its arithmetic and its store.

use std::collections::BTreeSet;

use pml_runtime::internal::program::{Factor, FieldId, Level, Target, Term, Update, Value};

use crate::emit::form::{Array, Block, Expression, Scalar, Statement, along};
use crate::emit::setting::Setting;
use crate::plan::groups::Group;

/// Whether a result is rounded to a grid far below any value that matters, which keeps subnormals out.
#[derive(Clone, Copy, PartialEq)]
pub enum Rounding {
    ToFloor,
    None,
}

/// Terms that need no product come first, so that the chain can start without one.
fn rank(term: &Term) -> u8 {
    match term.factor {
        Factor::Number(1.0) => 0,
        Factor::Number(-1.0) => 1,
        Factor::Number(_) => 2,
        Factor::Table(_) => 3,
    }
}

fn add_term(sum: Option<Expression>, factor: Factor, value: Expression) -> Expression {
    let coefficient = match factor {
        Factor::Number(number) => Expression::Number(number),
        Factor::Table(table) => Expression::Load(Array::TableLine(table).here()),
    };
    match (sum, factor) {
        (None, Factor::Number(1.0)) => value,
        (None, _) => Expression::Multiply(Box::new([coefficient, value])),
        (Some(sum), Factor::Number(1.0)) => Expression::Add(Box::new([sum, value])),
        (Some(sum), Factor::Number(-1.0)) => Expression::Subtract(Box::new([sum, value])),
        (Some(sum), _) => Expression::MultiplyAdd(Box::new([coefficient, value, sum])),
    }
}

/// The right side of an update, as a chain of multiply-adds.
pub fn right_side(update: &Update, rounding: Rounding, read: impl Fn(Value) -> Expression) -> Expression {
    let mut terms = update.terms.clone();
    terms.sort_by_key(rank);
    let chain = |start: Option<Expression>, partner: Option<Value>| {
        let own = terms.iter().filter(|term| term.partner == partner);
        own.fold(start, |sum, term| Some(add_term(sum, term.factor, read(term.value))))
    };
    let mut sum = chain((rounding == Rounding::ToFloor).then_some(Expression::Floor), None);
    // The terms of a correlation that have one partner are summed before they are multiplied by it.
    for partner in terms.iter().filter_map(|term| term.partner).collect::<BTreeSet<Value>>() {
        let [inner, sum_so_far] = [chain(None, Some(partner)), sum].map(|own| own.unwrap_or(Expression::Number(0.0)));
        sum = Some(Expression::MultiplyAdd(Box::new([read(partner), inner, sum_so_far])));
    }
    let sum = sum.unwrap_or(Expression::Number(0.0));
    match rounding {
        Rounding::ToFloor => Expression::Subtract(Box::new([sum, Expression::Floor])),
        Rounding::None => sum,
    }
}

/// Stores a field's newest level, and keeps it at hand for the updates that follow.
pub fn store(field: FieldId, value: Expression) -> Block {
    let level = Level::newest(field);
    let scalar = Scalar::Level(level);
    vec![Statement::Let(scalar, value), Statement::Store(Array::Stored(level).here(), Expression::Scalar(scalar))]
}

/// The work at the nodes that an element owns on the current line along x. `sum` reads a field's finished sum.
pub fn nodes_on_line(setting: &Setting<'_>, sum: impl Fn(FieldId) -> Expression) -> Block {
    let group = Group::of(&setting.work.nodes);
    let read = |value: Value| match value {
        Value::Level(level) => Expression::Scalar(Scalar::Level(level)),
        Value::Sum(field) => Expression::Scalar(Scalar::Total(field)),
        Value::Slope(..) => unreachable!("`Program::check` lets only points read a slope"),
    };
    let mut at_node = Block::new();
    // Everything is loaded before anything is stored, since a newest level takes the place of the oldest.
    for level in group.levels().into_iter().filter(|&level| !group.computes(level)) {
        at_node.push(Statement::Let(Scalar::Level(level), Expression::Load(Array::Stored(level).here())));
    }
    at_node.extend(group.sums().into_iter().map(|field| Statement::Let(Scalar::Total(field), sum(field))));
    for update in &group.updates {
        let Target::Field(field) = update.target else { unreachable!("`Program::check` lets only points make a flux") };
        at_node.extend(store(field, right_side(update, Rounding::ToFloor, read)));
    }
    let mut block: Block = group.tables().into_iter().map(Statement::Narrow).collect();
    block.extend(along(0, 0..setting.order(), at_node));
    block
}
