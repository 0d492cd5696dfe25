//! Stage 1: text to a tree that keeps its places.

mod expressions;
mod parse;
mod print;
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
    Switch,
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
    /// An interface is one too, under the name [`INTERFACE`].
    Boundary(Name, Vec<BoundaryTerm>),
    /// Where an interface opens, and the members that it names, if it does.
    Interface(Span, Vec<Name>),
    /// A name, and the condition of every system that it stands for.
    Condition(Name, Name),
    /// Another scheme, for the materials that pass a test.
    Referral(Name, Test),
    Assignment(Assignment),
    /// The next five, and [`Self::With`], are gone once the indices are expanded.
    Index(Name, Option<[Expression; 2]>),
    Symmetric(Name),
    /// A name, and the one that it is written for.
    Alias(Name, Name),
    /// An entry whose value is a list.
    Listed(List, Name, Items),
    /// Statements that hold in one dimension only.
    Only(Expression, Vec<Statement>),
    /// The statements of a part.
    With(Name),
    /// A statement that did not parse, with its label if it has one.
    Broken(Option<String>),
}

/// The name that an interface has among the boundaries.
pub const INTERFACE: &str = "interface";

/// What follows `where`.
#[derive(Clone, Debug)]
pub struct Test {
    pub value: Expression,
    /// As it was written.
    pub text: String,
}

/// One of two systems that are joined.
#[derive(Clone, Debug)]
pub struct Joined {
    /// What its fields start with. It is the system's own name unless another is given.
    pub name: Name,
    pub system: Name,
}

/// `join A where TEST, B`.
#[derive(Clone, Debug)]
pub struct Join {
    pub members: [Joined; 2],
    pub test: Test,
}

/// A value, or a list of such.
#[derive(Clone, Debug)]
pub enum Items {
    One(Expression),
    Many(Vec<Items>, Span),
}

/// What a definition starts from.
#[derive(Clone, Debug)]
pub enum Base {
    None,
    Of(Name),
    Extends(Name),
    Split(Name),
    Stretch(Name),
    Multiaxial(Name),
    Join(Box<Join>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DefinitionKind {
    System,
    Scheme,
    Method,
    Part,
}

impl DefinitionKind {
    pub fn word(self) -> &'static str {
        match self {
            Self::System => "system",
            Self::Scheme => "scheme",
            Self::Method => "method",
            Self::Part => "part",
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
    /// Or the two names there: a scheme for each member of a joined system.
    pub members: Option<[Name; 2]>,
    pub body: Vec<Statement>,
    /// Where the next thing in its file starts.
    pub end: usize,
}

impl Expression {
    /// The expressions directly inside it.
    pub fn parts(&self) -> Vec<&Self> {
        match &self.kind {
            Kind::Integer(_) | Kind::Decimal(_) | Kind::Name(_) => Vec::new(),
            Kind::Brackets(inner) => vec![inner],
            Kind::Sum(parts) | Kind::Product(parts) => parts.iter().map(|(_, part)| part).collect(),
            Kind::Power(first, second) | Kind::Shift(first, second) => vec![first, second],
            Kind::Call(_, parts) => parts.iter().collect(),
        }
    }

    /// The same with each name changed.
    pub fn renamed(&self, change: &dyn Fn(&str) -> String) -> Self {
        let inner = |part: &Self| Box::new(part.renamed(change));
        let each = |parts: &[(bool, Self)]| parts.iter().map(|(flag, part)| (*flag, part.renamed(change))).collect();
        let kind = match &self.kind {
            Kind::Integer(_) | Kind::Decimal(_) => self.kind.clone(),
            Kind::Name(name) => Kind::Name(change(name)),
            Kind::Brackets(part) => Kind::Brackets(inner(part)),
            Kind::Sum(parts) => Kind::Sum(each(parts)),
            Kind::Product(parts) => Kind::Product(each(parts)),
            Kind::Power(base, exponent) => Kind::Power(inner(base), inner(exponent)),
            Kind::Shift(part, steps) => Kind::Shift(inner(part), inner(steps)),
            Kind::Call(function, parts) => {
                Kind::Call(*function, parts.iter().map(|part| part.renamed(change)).collect())
            }
        };
        Self { kind, span: self.span }
    }

    /// Every name in it, in the order of the text.
    pub fn names(&self) -> Vec<&str> {
        match &self.kind {
            Kind::Name(name) => vec![name],
            _ => self.parts().into_iter().flat_map(Self::names).collect(),
        }
    }
}

impl Items {
    fn values(&self) -> Vec<&Expression> {
        match self {
            Self::One(value) => vec![value],
            Self::Many(items, _) => items.iter().flat_map(Self::values).collect(),
        }
    }
}

impl List {
    /// Whether it makes new names, and does not pick among known ones.
    pub fn declares(self) -> bool {
        !matches!(self, Self::Output | Self::Positive | Self::Typical | Self::Remedy)
    }
}

impl Statement {
    /// The name that it declares.
    pub fn declared(&self) -> Option<&Name> {
        match self {
            Self::Entry(list, name, _) | Self::Listed(list, name, _) if list.declares() => Some(name),
            Self::Assignment(Assignment { name, level: None, .. }) => Some(name),
            _ => None,
        }
    }

    /// Every name that it declares or holds.
    pub fn names(&self) -> Vec<&str> {
        let (names, values): (Vec<&Name>, Vec<&Expression>) = match self {
            Self::Entry(_, name, value) => (vec![name], value.iter().collect()),
            Self::Listed(_, name, items) => (vec![name], items.values()),
            Self::At(_, names) => (names.iter().collect(), Vec::new()),
            Self::Equation(Equation { label, left, right, .. }) => (vec![label], vec![left, right]),
            Self::By(_, value) | Self::Average(_, value) | Self::Assume(value) => (Vec::new(), vec![value]),
            Self::Boundary(_, terms) => terms.iter().map(|term| (&term.label, &term.value)).unzip(),
            Self::Assignment(Assignment { name, value, .. }) => (vec![name], vec![value]),
            _ => Default::default(),
        };
        let names = names.into_iter().map(|name| name.text.as_str());
        names.chain(values.into_iter().flat_map(Expression::names)).collect()
    }
}

impl Definition {
    /// Whether a place lies in its text.
    pub fn holds(&self, place: Span) -> bool {
        place.file == self.name.span.file && (self.name.span.end..self.end).contains(&place.start)
    }

    /// The name and the kind of what it starts from.
    pub fn parent(&self) -> Option<(&Name, DefinitionKind)> {
        match &self.base {
            Base::None | Base::Join(_) => None,
            Base::Extends(name) => Some((name, self.kind)),
            Base::Of(name) | Base::Split(name) | Base::Stretch(name) | Base::Multiaxial(name) => {
                Some((name, DefinitionKind::System))
            }
        }
    }

    /// The names and the kinds of all that its header mentions.
    pub fn mentions(&self) -> Vec<(&Name, DefinitionKind)> {
        let mut all: Vec<_> = self.parent().into_iter().collect();
        all.extend(self.method.iter().map(|name| (name, DefinitionKind::Method)));
        all.extend(self.members.iter().flatten().map(|name| (name, DefinitionKind::Scheme)));
        if let Base::Join(join) = &self.base {
            all.extend(join.members.iter().map(|member| (&member.system, DefinitionKind::System)));
        }
        all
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
