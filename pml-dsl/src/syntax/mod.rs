//! Stage 1: text to a tree that keeps its places.

mod expressions;
mod parse;
mod reader;
mod statements;

use num_rational::BigRational;
use pml_runtime::internal::Function;

use crate::diagnostic::Span;
pub use parse::{expression, file};

/// A name, in its one spelling.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Expression {
    pub kind: Kind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Kind {
    /// Digits alone.
    Integer(BigRational),
    /// A number with a point or an exponent.
    Decimal(BigRational),
    Name(String),
    Brackets(Box<Expression>),
    /// Each part, and whether it is subtracted.
    Sum(Vec<(bool, Expression)>),
    /// Each factor, and whether it divides.
    Product(Vec<(bool, Expression)>),
    Power(Box<Expression>, Box<Expression>),
    /// `F[steps]`.
    Shift(Box<Expression>, Box<Expression>),
    /// A function, a comparison or a connective.
    Call(Function, Vec<Expression>),
}

/// A list of names that a statement declares or picks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum List {
    Continuous,
    Discontinuous,
    Source,
    Output,
    Material,
    Positive,
    Typical,
    Parameter,
    Let,
    Remedy,
}

#[derive(Clone, Debug)]
pub struct Equation {
    pub label: Name,
    pub left: Expression,
    pub right: Expression,
    pub span: Span,
}

/// What a boundary adds to the right of the equation with a label.
#[derive(Clone, Debug)]
pub struct BoundaryTerm {
    pub label: Name,
    pub value: Expression,
}

/// A line of a method: `name[level] = value`.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub name: Name,
    pub level: Option<Expression>,
    pub value: Expression,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Dimension(Expression),
    /// One entry of a list, with its value if it has one.
    Entry(List, Name, Option<Expression>),
    /// The offset from n, and the fields that live there.
    At(Option<Expression>, Vec<Name>),
    Equation(Equation),
    /// The stretch of one axis, or of all.
    By(Option<Name>, Expression),
    /// A quantity to average along one axis, or along all.
    Average(Option<Name>, Expression),
    /// A condition that sound materials meet.
    Assume(Expression),
    /// The parameters that follow the lowest and the highest frequency of a case.
    Band([Name; 2]),
    Boundary(Name, Vec<BoundaryTerm>),
    Assignment(Assignment),
    /// A statement that did not parse, with its label if it has one.
    Broken(Option<String>),
}

/// What a definition starts from.
#[derive(Clone, Debug)]
pub enum Base {
    None,
    Of(Name),
    Extends(Name),
    Split(Name),
    Stretch(Name),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DefinitionKind {
    System,
    Scheme,
    Method,
}

impl DefinitionKind {
    pub fn word(self) -> &'static str {
        match self {
            Self::System => "system",
            Self::Scheme => "scheme",
            Self::Method => "method",
        }
    }
}

/// A system, a scheme or a method.
#[derive(Clone, Debug)]
pub struct Definition {
    pub kind: DefinitionKind,
    pub name: Name,
    pub base: Base,
    /// For a scheme, the name after `by`.
    pub method: Option<Name>,
    pub body: Vec<Statement>,
    /// Where the next thing in its file starts.
    pub end: usize,
}

impl Definition {
    /// Whether a place lies in its text.
    pub fn holds(&self, place: Span) -> bool {
        place.file == self.name.span.file && (self.name.span.end..self.end).contains(&place.start)
    }

    pub fn is_scheme(&self) -> bool {
        self.kind == DefinitionKind::Scheme
    }
}

#[derive(Clone, Debug, Default)]
pub struct File {
    pub uses: Vec<Name>,
    pub definitions: Vec<Definition>,
}
