//! Arithmetic that is fixed at compile time and evaluated at run time: coefficients, and a case's expressions.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::array::Array;

/// Something that only the run knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Variable {
    /// Δt.
    Step,
    /// A parameter of the scheme.
    Parameter(usize),
    /// The damping along an axis.
    Damping(usize),
    /// A material.
    Material(usize),
    /// The quadrature weight times the Jacobian.
    Weight,
    /// The Jacobian alone.
    Jacobian,
    /// The derivative of a reference coordinate (first) along a physical axis (second).
    Metric(usize, usize),
    /// A coefficient summed over the elements around a node.
    Lump(usize),
    /// x, y or z.
    Coordinate(usize),
    /// t.
    Time,
    /// ξ along an axis: the depth into the layer, as a share of its thickness.
    Depth(usize),
    /// σmax: the greatest damping of the case.
    PeakDamping,
    /// A component of a face's outward normal.
    Normal(usize),
    /// One of a scheme's factors that are zero but on some faces.
    Face(usize),
    /// One of a program's definitions.
    Defined(usize),
    /// 1 in the elements of one of two joined systems, and 0 in the others.
    Member(usize),
    /// The same, but far below zero where a side holds its fields. Its sum around a node is positive where they are free.
    Presence(usize),
    /// The derivative of a material in the direction of Born modelling.
    Change(usize),
    /// That of a factor on faces.
    FaceChange(usize),
}

macro_rules! functions {
    ($($variant:ident $name:literal $arity:literal,)+) => {
        /// A function of the language.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum Function {
            $(#[doc = concat!("`", $name, "`")] $variant,)+
        }

        impl Function {
            /// Every function.
            pub const ALL: &[Self] = &[$(Self::$variant,)+];

            /// The name that users write.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }

            /// The number of arguments.
            pub fn arity(self) -> usize {
                match self { $(Self::$variant => $arity,)+ }
            }
        }
    };
}

functions! {
    Exp "exp" 1, Log "log" 1, Log10 "log10" 1, Sqrt "sqrt" 1, Abs "abs" 1, Sign "sign" 1,
    Floor "floor" 1, Ceil "ceil" 1, Sin "sin" 1, Cos "cos" 1, Tan "tan" 1, Asin "asin" 1, Acos "acos" 1,
    Atan "atan" 1, Sinh "sinh" 1, Cosh "cosh" 1, Tanh "tanh" 1,
    Atan2 "atan2" 2, Hypot "hypot" 2, Min "min" 2, Max "max" 2, Pow "pow" 2,
    Less "<" 2, AtMost "<=" 2, Equal "==" 2, If "if" 3, ExpLessOne "exp - 1" 1,
}

impl Function {
    fn apply(self, arguments: &[Cow<'_, Array>]) -> Array {
        let truth = |holds: bool| f64::from(u8::from(holds));
        match (self, arguments) {
            (Self::Exp, [a]) => a.map(f64::exp),
            (Self::ExpLessOne, [a]) => a.map(f64::exp_m1),
            (Self::Log, [a]) => a.map(f64::ln),
            (Self::Log10, [a]) => a.map(f64::log10),
            (Self::Sqrt, [a]) => a.map(f64::sqrt),
            (Self::Abs, [a]) => a.map(f64::abs),
            (Self::Sign, [a]) => a.map(|a| if a == 0.0 { 0.0 } else { a.signum() }),
            (Self::Floor, [a]) => a.map(f64::floor),
            (Self::Ceil, [a]) => a.map(f64::ceil),
            (Self::Sin, [a]) => a.map(f64::sin),
            (Self::Cos, [a]) => a.map(f64::cos),
            (Self::Tan, [a]) => a.map(f64::tan),
            (Self::Asin, [a]) => a.map(f64::asin),
            (Self::Acos, [a]) => a.map(f64::acos),
            (Self::Atan, [a]) => a.map(f64::atan),
            (Self::Sinh, [a]) => a.map(f64::sinh),
            (Self::Cosh, [a]) => a.map(f64::cosh),
            (Self::Tanh, [a]) => a.map(f64::tanh),
            (Self::Atan2, [a, b]) => a.zip(b, f64::atan2),
            (Self::Hypot, [a, b]) => a.zip(b, f64::hypot),
            (Self::Min, [a, b]) => a.zip(b, |a, b| if a < b || a.is_nan() { a } else { b }),
            (Self::Max, [a, b]) => a.zip(b, |a, b| if a > b || a.is_nan() { a } else { b }),
            (Self::Pow, [a, b]) => a.zip(b, f64::powf),
            (Self::Less, [a, b]) => a.zip(b, |a, b| truth(a < b)),
            (Self::AtMost, [a, b]) => a.zip(b, |a, b| truth(a <= b)),
            (Self::Equal, [a, b]) => a.zip(b, |a, b| truth(a == b)),
            (Self::If, [test, yes, no]) => {
                // The branch not taken is replaced, not multiplied by zero: it may be undefined.
                let yes = test.zip(yes, |test, value| if test == 0.0 { 0.0 } else { value });
                &yes + &test.zip(no, |test, value| if test == 0.0 { value } else { 0.0 })
            }
            _ => Array::uniform(f64::NAN),
        }
    }
}

/// An expression tree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Formula {
    /// A constant.
    Number(f64),
    /// A value that the run supplies.
    Variable(Variable),
    /// The sum of the parts.
    Sum(Vec<Formula>),
    /// The product of the parts.
    Product(Vec<Formula>),
    /// An integer power.
    Power(Box<Formula>, i32),
    /// A function of its arguments.
    Call(Function, Vec<Formula>),
}

impl Formula {
    /// The value at many points at once. A part that is constant along an axis is computed once along it.
    pub fn evaluate<'a>(&self, lookup: &dyn Fn(Variable) -> Cow<'a, Array>) -> Cow<'a, Array> {
        let all = |parts: &[Formula]| parts.iter().map(|part| part.evaluate(lookup)).collect::<SmallVec<[_; 4]>>();
        let fold = |parts: &[Formula], empty: f64, join: fn(&Array, Cow<'_, Array>) -> Array| {
            // The smaller parts are joined first. Most sums and products have two, which need no list.
            if let [a, b] = parts {
                let (a, b) = (a.evaluate(lookup), b.evaluate(lookup));
                return Cow::Owned(if a.values().len() <= b.values().len() { join(&a, b) } else { join(&b, a) });
            }
            let mut parts = all(parts);
            parts.sort_by_key(|part| part.values().len());
            let joined = parts.drain(..).reduce(|a, b| Cow::Owned(join(&a, b)));
            joined.unwrap_or_else(|| Cow::Owned(Array::uniform(empty)))
        };
        match self {
            Self::Number(value) => Cow::Owned(Array::uniform(*value)),
            Self::Variable(variable) => lookup(*variable),
            Self::Sum(parts) => fold(parts, 0.0, |a, b| a.joined(b, |a, b| a + b)),
            Self::Product(parts) => fold(parts, 1.0, |a, b| a.joined(b, |a, b| a * b)),
            Self::Power(base, exponent) => {
                let base = base.evaluate(lookup);
                Cow::Owned(match *exponent {
                    -2 => Array::mapped(base, |x| 1.0 / (x * x)),
                    -1 => Array::mapped(base, |x| 1.0 / x),
                    2 => Array::mapped(base, |x| x * x),
                    exponent => Array::mapped(base, |x| x.powi(exponent)),
                })
            }
            Self::Call(function, arguments) => Cow::Owned(function.apply(&all(arguments))),
        }
    }

    /// The value at one point.
    pub fn value(&self, lookup: &dyn Fn(Variable) -> f64) -> f64 {
        self.evaluate(&|variable| Cow::Owned(Array::uniform(lookup(variable)))).values()[0]
    }

    /// Its value, if it is a plain number.
    pub fn number(&self) -> Option<f64> {
        if let Self::Number(value) = self { Some(*value) } else { None }
    }

    /// The same formula with a number in the place of each part that holds only variables which `known` has.
    pub fn folded(&self, known: &dyn Fn(Variable) -> Option<f64>) -> Self {
        if !self.mentions(&|variable| known(variable).is_none()) {
            return Self::Number(self.value(&|variable| known(variable).unwrap_or(f64::NAN)));
        }
        let all = |parts: &[Self]| parts.iter().map(|part| part.folded(known)).collect();
        match self {
            Self::Number(_) | Self::Variable(_) => self.clone(),
            Self::Sum(parts) => Self::Sum(all(parts)),
            Self::Product(parts) => Self::Product(all(parts)),
            Self::Power(base, exponent) => Self::Power(base.folded(known).into(), *exponent),
            Self::Call(function, arguments) => Self::Call(*function, all(arguments)),
        }
    }

    /// The same formula in other variables.
    pub fn renamed(&self, rename: &mut dyn FnMut(Variable) -> Variable) -> Self {
        let mut all = |parts: &[Self]| parts.iter().map(|part| part.renamed(rename)).collect();
        match self {
            Self::Number(_) => self.clone(),
            Self::Sum(parts) => Self::Sum(all(parts)),
            Self::Product(parts) => Self::Product(all(parts)),
            Self::Call(function, arguments) => Self::Call(*function, all(arguments)),
            Self::Variable(variable) => Self::Variable(rename(*variable)),
            Self::Power(base, exponent) => Self::Power(base.renamed(rename).into(), *exponent),
        }
    }

    /// Whether any variable in the formula passes `test`.
    pub fn mentions(&self, test: &dyn Fn(Variable) -> bool) -> bool {
        match self {
            Self::Number(_) => false,
            Self::Variable(variable) => test(*variable),
            Self::Power(base, _) => base.mentions(test),
            Self::Sum(parts) | Self::Product(parts) | Self::Call(_, parts) => parts.iter().any(|p| p.mentions(test)),
        }
    }
}
