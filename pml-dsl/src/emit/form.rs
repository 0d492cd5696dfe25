//! The loop form: what a kernel does to one vector of elements, between the program and the Rust that spells it.
//!
//! A kernel is a nest of loops over the indices i, j and k of an element. Every array is read and written at the
//! current point, so no statement holds an index expression: the array's [`Extents`] say which indices count.

use std::ops::Range;

use pml_runtime::internal::graph::Level;
use pml_runtime::internal::program::{ConstantId, FieldId, Place, TableId, ValueId};

use super::products::Product;
use crate::graph::groups::Derivative;

/// Values at some points or nodes of each element in a vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Array {
    /// An element's own values of a level: at its points, or at the nodes that it owns.
    Stored(Level),
    /// On a box, a continuous level at all of an element's points. Some are its neighbours' nodes.
    Nodes(Level),
    /// On a box, the nodes of the next element along an axis.
    Above(Level, usize),
    /// On an unstructured mesh, a continuous level, reached through the element's list of nodes.
    Mesh(Level),
    /// A copy of that.
    Gathered(Level),
    /// On an unstructured mesh, the sum for a field, reached through the element's list of nodes.
    MeshSum(FieldId),
    /// The same sum, as the routine for the nodes reads it.
    NodeSum(FieldId),
    /// On a box, the sums that earlier elements left on the face across an axis.
    Carry(FieldId, usize),
    Table(TableId),
    /// The line of a table that holds the current point.
    TableLine(TableId),
    /// One value for each element.
    Constant(ConstantId),
    /// A sum of continuous levels at all points, for its slopes.
    Combination(ValueId),
    /// A slope at all points.
    Slope(Derivative),
    /// A flux at all points.
    Flux(ValueId),
    /// A flux on the current line along its own axis.
    FluxLine(Derivative),
    /// The element's part of the sum for a field.
    Sum(FieldId),
    /// That on the current line along an axis.
    SumLine(FieldId, usize),
    /// The result of [`Product::Slope`] on the current line.
    SlopeLine(Derivative),
    /// The result of [`Product::ByParts`] on the current line along an axis.
    ByParts(usize),
    /// The result of [`Product::Second`] on the current line along an axis.
    Second(usize),
}

/// A value at the current point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scalar {
    Level(Level),
    /// The finished sum for a field.
    Total(FieldId),
    /// A sum of the graph of one place that is not stored.
    Sum(Place, ValueId),
    /// The coefficient of a second derivative.
    Scale,
    /// The sum at the end of a line, which belongs to the element on the right.
    Leaving,
}

/// The current point, or the one that differs from it along one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Point {
    Current,
    Fixed { axis: usize, index: usize },
}

/// One entry of an array.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Access {
    pub array: Array,
    pub point: Point,
}

impl Array {
    /// At the current point.
    pub fn here(self) -> Access {
        Access { array: self, point: Point::Current }
    }

    /// At an index of the current line along an axis.
    pub fn at(self, axis: usize, index: usize) -> Access {
        Access { array: self, point: Point::Fixed { axis, index } }
    }
}

/// The length of an array along each axis that it has. The first is the fastest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Extents(pub [Option<usize>; 3]);

/// constant + Σ stride × index.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Offset {
    pub constant: usize,
    pub strides: [usize; 3],
}

impl Extents {
    pub fn cube(dimension: usize, side: usize) -> Self {
        Self([0, 1, 2].map(|axis| (axis < dimension).then_some(side)))
    }

    pub fn line(axis: usize, length: usize) -> Self {
        Self([0, 1, 2].map(|other| (other == axis).then_some(length)))
    }

    pub fn without(mut self, axis: usize) -> Self {
        self.0[axis] = None;
        self
    }

    /// Its axes with their lengths, the fastest first.
    pub fn axes(self) -> impl Iterator<Item = (usize, usize)> {
        self.0.into_iter().enumerate().filter_map(|(axis, length)| Some((axis, length?)))
    }

    pub fn size(self) -> usize {
        self.0.iter().flatten().product()
    }

    /// Where a point lies in the array.
    pub fn offset(self, point: Point) -> Offset {
        let mut offset = Offset::default();
        let mut stride = 1;
        for (axis, length) in self.axes() {
            match point {
                Point::Fixed { axis: fixed, index } if fixed == axis => offset.constant += stride * index,
                _ => offset.strides[axis] = stride,
            }
            stride *= length;
        }
        offset
    }
}

/// One value for each element of the vector.
#[derive(Clone, Debug)]
pub enum Expression {
    Number(f64),
    /// What a sum starts from and takes off again, so that it cannot decay into the slow subnormal range.
    Floor,
    Scalar(Scalar),
    Load(Access),
    /// The old value of an entry, which is replaced.
    Swap(Access, Box<Self>),
    /// It costs nothing within a multiply-add.
    Negate(Box<Self>),
    Add(Box<[Self; 2]>),
    Subtract(Box<[Self; 2]>),
    Multiply(Box<[Self; 2]>),
    /// a × b + c, fused.
    MultiplyAdd(Box<[Self; 3]>),
    /// The first from each element's left neighbour. The second is the first's value in the vector before.
    FromLeft(Box<[Self; 2]>),
}

impl Expression {
    /// The old value of an entry, which is left at zero.
    pub fn take(access: Access) -> Self {
        Self::Swap(access, Box::new(Self::Number(0.0)))
    }

    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Number(_) | Self::Floor | Self::Scalar(_) | Self::Load(_) => &[],
            Self::Swap(_, value) | Self::Negate(value) => std::slice::from_ref(value),
            Self::Add(pair) | Self::Subtract(pair) | Self::Multiply(pair) | Self::FromLeft(pair) => &pair[..],
            Self::MultiplyAdd(three) => &three[..],
        }
    }

    fn collect_arrays(&self, arrays: &mut Vec<Array>) {
        if let Self::Load(access) | Self::Swap(access, _) = self {
            arrays.push(access.array);
        }
        self.operands().iter().for_each(|operand| operand.collect_arrays(arrays));
    }
}

/// How a loop is spelled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// `rustc` may unroll it.
    Loop,
    /// It may not.
    Rolled,
    Unrolled,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition {
    /// The index along an axis has a value.
    Index { axis: usize, equals: usize },
    /// The current line along x is one that the element owns, and lies on one of its low faces.
    OnLowFace,
    /// This is the first vector of the span.
    FirstVector,
}

/// What a new array holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Start {
    Unset,
    Zero,
    CopyOf(Array),
}

/// The lines of an element along which second derivatives are taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lines {
    /// The current line, which a separable element owns.
    Current,
    /// Those on its low faces, which separable neighbours leave to it. Along x: the current line, if it is one.
    LowFaces,
}

/// A request for memory that a later batch will need.
#[derive(Clone, Copy, Debug)]
pub struct Prefetch {
    pub array: Array,
    /// Past the end of the array lies the next batch's.
    pub first: usize,
    /// Counts on from there, as the loops go on.
    pub counter: Offset,
}

/// The tables whose values lie end to end, batch after batch. The numbers are those of `Call::fresh`.
#[derive(Clone, Copy, Debug)]
pub enum Stream {
    Geometry = 0,
    Materials = 1,
}

impl Stream {
    pub fn name(self) -> &'static str {
        match self {
            Self::Geometry => "next_geometry",
            Self::Materials => "next_materials",
        }
    }
}

pub type Body = Vec<Statement>;

#[derive(Clone, Debug)]
pub enum Statement {
    Loop {
        axis: usize,
        range: Range<usize>,
        style: Style,
        body: Body,
    },
    /// The work on one line along an axis, which is meant to stay in registers.
    Line {
        axis: usize,
        body: Body,
    },
    If {
        condition: Condition,
        then: Body,
        otherwise: Body,
    },
    Declare {
        array: Array,
        start: Start,
    },
    /// Sets a whole array to zero.
    Clear(Array),
    /// Defines the [`Array::TableLine`] of a table.
    Narrow(TableId),
    /// Defines `result` as a small matrix times the current line of an array along an axis.
    Product {
        result: Array,
        product: Product,
        of: Array,
        axis: usize,
    },
    Let(Scalar, Expression),
    Store(Access, Expression),
    /// Adds a value, times any factor.
    Add {
        to: Access,
        factor: Option<Expression>,
        value: Expression,
    },
    /// Adds the second derivatives along an axis to the sums. The pass `separable` writes this out.
    SecondDerivatives {
        axis: usize,
        lines: Lines,
    },
    Prefetch(Prefetch),
    /// Cuts the next batch's tables into equal parts. Only the run knows how large they are.
    OpenStream {
        stream: Stream,
        parts: usize,
    },
    /// Asks for the next of those parts.
    PrefetchPart(Stream),
}

impl Statement {
    pub fn add(to: Access, value: Expression) -> Self {
        Self::Add { to, factor: None, value }
    }

    pub fn copy(to: Array, from: Array) -> Self {
        Self::Store(to.here(), Expression::Load(from.here()))
    }

    pub fn when(condition: Condition, then: Body) -> Self {
        Self::If { condition, then, otherwise: Vec::new() }
    }

    /// The bodies directly inside it.
    pub fn bodies(&self) -> Vec<&Body> {
        match self {
            Self::Loop { body, .. } | Self::Line { body, .. } => vec![body],
            Self::If { then, otherwise, .. } => vec![then, otherwise],
            _ => Vec::new(),
        }
    }

    pub fn bodies_mut(&mut self) -> Vec<&mut Body> {
        match self {
            Self::Loop { body, .. } | Self::Line { body, .. } => vec![body],
            Self::If { then, otherwise, .. } => vec![then, otherwise],
            _ => Vec::new(),
        }
    }

    /// The expressions that it evaluates itself.
    pub fn expressions(&self) -> Vec<&Expression> {
        match self {
            Self::Let(_, value) | Self::Store(_, value) => vec![value],
            Self::Add { factor, value, .. } => factor.iter().chain([value]).collect(),
            _ => Vec::new(),
        }
    }

    /// The arrays that it names itself.
    fn own_arrays(&self) -> Vec<Array> {
        let mut arrays = match *self {
            Self::Declare { array, start: Start::CopyOf(source) } => vec![array, source],
            Self::Declare { array, .. } | Self::Clear(array) | Self::Prefetch(Prefetch { array, .. }) => vec![array],
            Self::Narrow(table) => vec![Array::Table(table), Array::TableLine(table)],
            Self::Product { result, of, .. } => vec![result, of],
            Self::Store(to, _) | Self::Add { to, .. } => vec![to.array],
            _ => Vec::new(),
        };
        self.expressions().iter().for_each(|expression| expression.collect_arrays(&mut arrays));
        arrays
    }

    /// Whether it names an array, or a statement inside it does.
    pub fn mentions(&self, array: Array) -> bool {
        arrays(std::slice::from_ref(self)).contains(&array)
    }
}

/// Every statement of a body at any depth, in the order of the text.
pub fn statements(body: &[Statement]) -> Vec<&Statement> {
    let mut all = Vec::new();
    for statement in body {
        all.push(statement);
        all.extend(statement.bodies().into_iter().flat_map(|inner| statements(inner)));
    }
    all
}

/// Every array that a body names.
pub fn arrays(body: &[Statement]) -> std::collections::BTreeSet<Array> {
    statements(body).into_iter().flat_map(Statement::own_arrays).collect()
}

/// A loop over some indices along an axis; nothing if there is nothing to do.
pub fn along(axis: usize, range: Range<usize>, body: Body) -> Body {
    if body.is_empty() || range.is_empty() {
        return Vec::new();
    }
    vec![Statement::Loop { axis, range, style: Style::Loop, body }]
}

/// Loops over all the points that these extents span, the fastest axis innermost.
pub fn over(extents: Extents, body: Body) -> Body {
    extents.axes().fold(body, |inner, (axis, length)| along(axis, 0..length, inner))
}
