//! The loop form as text, for `pml show --stage loops`.

use pml_runtime::internal::wording::{self, AXES};

use super::form::{
    Access, Array, Body, Condition, Expression, Lines, Offset, Point, Prefetch, Start, Statement, Style,
};
use super::names::{INDICES, Names, routine_name};
use super::setting::Setting;

pub fn kernel(setting: &Setting<'_>, kernel: &Body) -> String {
    let mut printer = Printer { setting, names: Names::of_kernel(setting, kernel), text: String::new(), depth: 0 };
    printer.nested(&format!("kernel {}", routine_name(setting.program, setting.routine)), kernel);
    printer.text
}

/// An offset as arithmetic.
fn offset(offset: Offset) -> String {
    let mut terms = Vec::new();
    if offset.constant > 0 {
        terms.push(offset.constant.to_string());
    }
    let mut indices: Vec<(usize, &str)> = offset.strides.into_iter().zip(INDICES).collect();
    indices.sort_unstable();
    for (stride, index) in indices {
        match stride {
            0 => {}
            1 => terms.push(index.into()),
            _ => terms.push(format!("{stride} * {index}")),
        }
    }
    if terms.is_empty() { "0".into() } else { terms.join(" + ") }
}

/// The place that a request is for.
fn prefetched_place(request: &Prefetch) -> String {
    format!("{} + {}", request.first, offset(request.counter))
}

/// The index of a point along an axis.
fn index(point: Point, axis: usize) -> String {
    match point {
        Point::Fixed { axis: fixed, index } if fixed == axis => index.to_string(),
        _ => INDICES[axis].into(),
    }
}

struct Printer<'a> {
    setting: &'a Setting<'a>,
    names: Names<'a>,
    text: String,
    depth: usize,
}

impl Printer<'_> {
    fn line(&mut self, line: &str) {
        self.text += &format!("{}{line}\n", "  ".repeat(self.depth));
    }

    fn nested(&mut self, head: &str, body: &Body) {
        if body.is_empty() {
            return;
        }
        self.line(&format!("{head}:"));
        self.depth += 1;
        body.iter().for_each(|statement| self.statement(statement));
        self.depth -= 1;
    }

    /// An array with something written for each of its axes.
    fn indexed(&self, array: Array, entry: impl Fn(usize, usize) -> String) -> String {
        let entries: Vec<String> =
            self.setting.extents(array).axes().map(|(axis, length)| entry(axis, length)).collect();
        let name = self.names.array(array);
        if entries.is_empty() { name.into() } else { format!("{name}[{}]", entries.join(", ")) }
    }

    fn access(&self, access: Access) -> String {
        self.indexed(access.array, |axis, _| index(access.point, axis))
    }

    /// The current line of an array along an axis.
    fn whole_line(&self, array: Array, along: usize) -> String {
        self.indexed(array, |axis, _| if axis == along { ":" } else { INDICES[axis] }.into())
    }

    fn expression(&self, expression: &Expression) -> String {
        let operands: Vec<String> = expression.operands().iter().map(|operand| self.expression(operand)).collect();
        match expression {
            Expression::Number(number) => wording::number(*number),
            Expression::Floor => "floor".into(),
            Expression::Scalar(scalar) => self.names.scalar(*scalar).into(),
            Expression::Load(access) => self.access(*access),
            Expression::Swap(access, _) => format!("swap({}, {})", self.access(*access), operands[0]),
            Expression::Negate(_) => format!("-{}", operands[0]),
            Expression::Add(_) => operands.join(" + "),
            Expression::Subtract(_) => operands.join(" - "),
            Expression::Multiply(_) => operands.join(" * "),
            Expression::MultiplyAdd(_) => format!("{} + {} * {}", operands[2], operands[0], operands[1]),
            Expression::FromLeft(_) => format!("from_left({})", operands.join(", ")),
        }
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Loop { axis, range, style, body } => {
                let style = match style {
                    Style::Loop => "",
                    Style::Rolled => ", never unrolled",
                    Style::Unrolled => ", unrolled",
                };
                self.nested(&format!("for {} in {range:?}{style}", INDICES[*axis]), body);
            }
            Statement::Line { axis, body } => self.nested(&format!("on the line along {}", AXES[*axis]), body),
            Statement::If { condition, then, otherwise } => {
                let condition = condition_in_words(*condition);
                self.nested(&format!("if {condition}"), then);
                self.nested(&if then.is_empty() { format!("unless {condition}") } else { "else".into() }, otherwise);
            }
            other => self.line(&self.simple(other)),
        }
    }

    /// A statement that holds no others.
    fn simple(&self, statement: &Statement) -> String {
        match statement {
            Statement::Declare { array, start } => {
                let sized = self.indexed(*array, |_, length| length.to_string());
                match start {
                    Start::Unset => format!("array {sized}"),
                    Start::Zero => format!("array {sized} = 0"),
                    Start::CopyOf(source) => format!("array {sized} = {}", self.names.array(*source)),
                }
            }
            Statement::Clear(array) => format!("{} = 0", self.indexed(*array, |_, _| ":".into())),
            Statement::Narrow(table) => {
                let line = self.whole_line(Array::Table(*table), self.setting.region.tables[*table].along);
                format!("{} = {line}", self.names.array(Array::TableLine(*table)))
            }
            Statement::Product { result, product, of, axis } => {
                format!("{} = {}({})", self.names.array(*result), product.name(), self.whole_line(*of, *axis))
            }
            Statement::Let(scalar, value) => format!("{} = {}", self.names.scalar(*scalar), self.expression(value)),
            Statement::Store(to, value) => format!("{} = {}", self.access(*to), self.expression(value)),
            Statement::Add { to, factor, value } => {
                let factors: Vec<String> = factor.iter().chain([value]).map(|part| self.expression(part)).collect();
                format!("{} += {}", self.access(*to), factors.join(" * "))
            }
            Statement::SecondDerivatives { axis, lines } => {
                let lines = if *lines == Lines::Current { "this line" } else { "the low faces" };
                format!("second derivatives along {} on {lines}", AXES[*axis])
            }
            Statement::Prefetch(request) => {
                format!("prefetch {} at {}", self.names.array(request.array), prefetched_place(request))
            }
            Statement::OpenStream { stream, parts } => format!("stream {} in {parts} parts", stream.name()),
            Statement::PrefetchPart(stream) => format!("prefetch a part of {}", stream.name()),
            Statement::Loop { .. } | Statement::Line { .. } | Statement::If { .. } => unreachable!("these hold others"),
        }
    }
}

fn condition_in_words(condition: Condition) -> String {
    match condition {
        Condition::Index { axis, equals } => format!("{} = {equals}", INDICES[axis]),
        Condition::OnLowFace => "the line is on a low face".into(),
        Condition::FirstVector => "this is the first vector".into(),
    }
}
