//! The values of a graph at one point or node: their loads, their arithmetic and their stores.

use pml_runtime::internal::graph::{Graph, Level, Term, Value};
use pml_runtime::internal::program::{Factor, FieldId, Place, ValueId};

use super::nodes_of;
use crate::emit::form::{Array, Body, Expression, Scalar, Statement, along};
use crate::emit::setting::Setting;
use crate::graph::groups::{Derivative, Group};

/// Terms that need no product come first, so that the chain can start without one.
fn rank(term: &Term<Factor>) -> u8 {
    match term.factor {
        _ if term.partner.is_some() => 5,
        Factor::Number(1.0) => 0,
        Factor::Number(-1.0) => 1,
        Factor::Number(_) | Factor::Constant(_) => 2,
        Factor::Table { is_negated, .. } => 3 + u8::from(is_negated),
    }
}

/// A factor at the current point.
pub fn factor(factor: Factor) -> Expression {
    match factor {
        Factor::Number(number) => Expression::Number(number),
        Factor::Constant(constant) => Expression::Load(Array::Constant(constant).here()),
        Factor::Table { table, is_negated } => {
            let value = Expression::Load(Array::TableLine(table).here());
            if is_negated { Expression::Negate(value.into()) } else { value }
        }
    }
}

fn add_product(sum: Option<Expression>, factor: Expression, value: Expression) -> Expression {
    match (sum, factor) {
        (None, Expression::Number(1.0)) => value,
        (None, Expression::Number(-1.0)) => Expression::Negate(value.into()),
        (None, factor) => Expression::Multiply(Box::new([factor, value])),
        (Some(sum), Expression::Number(1.0)) => Expression::Add(Box::new([sum, value])),
        (Some(sum), Expression::Number(-1.0)) => Expression::Subtract(Box::new([sum, value])),
        (Some(sum), factor) => Expression::MultiplyAdd(Box::new([factor, value, sum])),
    }
}

/// Some terms, added to a start, as a chain of multiply-adds.
pub fn chain(start: Option<Expression>, terms: &[Term<Factor>], read: impl Fn(ValueId) -> Expression) -> Expression {
    let mut terms = terms.to_vec();
    terms.sort_by_key(rank);
    let mut sum = start;
    for term in terms {
        sum = Some(match term.partner {
            None => add_product(sum, factor(term.factor), read(term.value)),
            Some(partner) => add_product(sum, read(partner), add_product(None, factor(term.factor), read(term.value))),
        });
    }
    sum.unwrap_or(Expression::Number(0.0))
}

/// Whether a value is made of levels, and not of slopes alone.
fn holds_a_level(graph: &Graph<Factor>, id: ValueId) -> bool {
    match &graph.values[id] {
        Value::Level(_) | Value::Newest(..) => true,
        other => other.terms().iter().any(|term| holds_a_level(graph, term.value)),
    }
}

/// The values of one graph at the current point of a line.
pub struct AtPoint<'a> {
    pub setting: &'a Setting<'a>,
    pub place: Place,
    /// The axis of the line.
    pub axis: usize,
}

impl AtPoint<'_> {
    fn graph(&self) -> &Graph<Factor> {
        self.setting.work.at(self.place)
    }

    pub fn read(&self, id: ValueId) -> Expression {
        match self.graph().values[id] {
            Value::Level(level) => Expression::Scalar(Scalar::Level(level)),
            Value::Newest(field, _) => Expression::Scalar(Scalar::Level(Level::newest(field))),
            Value::Total(field) => Expression::Scalar(Scalar::Total(field)),
            Value::Slope { of, axis } if axis == self.axis => {
                Expression::Load(Array::SlopeLine(Derivative { of, axis }).here())
            }
            Value::Slope { of, axis } => Expression::Load(Array::Slope(Derivative { of, axis }).here()),
            Value::Sum(_) | Value::Input(_) => Expression::Scalar(Scalar::Sum(self.place, id)),
        }
    }

    /// Whether a field could decay into the slow subnormal range. A plain running sum of slopes cannot.
    fn may_decay(&self, terms: &[Term<Factor>]) -> bool {
        let is_stored = |id: ValueId| matches!(self.graph().values[id], Value::Level(_) | Value::Newest(..));
        let is_plain = |term: &Term<Factor>| term.factor == Factor::Number(1.0) && is_stored(term.value);
        let may_be_tiny =
            |term: &Term<Factor>| term.partner.is_some() || !is_plain(term) && holds_a_level(self.graph(), term.value);
        self.place == Place::Nodes || terms.iter().any(may_be_tiny)
    }

    /// A stored sum is rounded to a grid far below any value that matters, if it could decay.
    fn newest(&self, field: FieldId, terms: &[Term<Factor>]) -> [Statement; 2] {
        let value = if self.may_decay(terms) {
            let sum = chain(Some(Expression::Floor), terms, |id| self.read(id));
            Expression::Subtract(Box::new([sum, Expression::Floor]))
        } else {
            chain(None, terms, |id| self.read(id))
        };
        let level = Level::newest(field);
        let scalar = Scalar::Level(level);
        [Statement::Let(scalar, value), Statement::Store(Array::Stored(level).here(), Expression::Scalar(scalar))]
    }

    /// Every value of a group but its slopes. `total` reads a field's finished sum.
    pub fn values(&self, group: &Group<'_>, total: impl Fn(FieldId) -> Expression) -> Body {
        // Everything is loaded before anything is stored, since a newest level takes the place of the oldest.
        let mut loads = Body::new();
        let mut sums = Body::new();
        for (id, value) in group.in_order() {
            match value {
                Value::Level(level) => {
                    let is_own = self.setting.program.fields[level.field].place() == self.place;
                    let array = if is_own { Array::Stored(*level) } else { nodes_of(self.setting, *level) };
                    loads.push(Statement::Let(Scalar::Level(*level), Expression::Load(array.here())));
                }
                Value::Total(field) => loads.push(Statement::Let(Scalar::Total(*field), total(*field))),
                Value::Sum(terms) => {
                    sums.push(Statement::Let(Scalar::Sum(self.place, id), chain(None, terms, |id| self.read(id))))
                }
                Value::Newest(field, terms) => sums.extend(self.newest(*field, terms)),
                Value::Slope { .. } | Value::Input(_) => {}
            }
        }
        loads.append(&mut sums);
        loads
    }
}

/// The work at the nodes that an element owns on the current line along x. `total` reads a field's finished sum.
pub fn nodes_on_line(setting: &Setting<'_>, total: impl Fn(FieldId) -> Expression) -> Body {
    let group = Group::of(&setting.work.nodes);
    let at_node = AtPoint { setting, place: Place::Nodes, axis: 0 }.values(&group, total);
    let mut body: Body = group.tables().into_iter().map(Statement::Narrow).collect();
    body.extend(along(0, 0..setting.order(), at_node));
    body
}
