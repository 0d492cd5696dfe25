//! Derivatives of formulas, for gradients and Born modelling. `None` stands for zero throughout.

use super::formula::{Formula, Function, Variable};

fn sum(terms: impl Iterator<Item = Option<Formula>>) -> Option<Formula> {
    let terms: Vec<Formula> = terms.flatten().collect();
    (!terms.is_empty()).then_some(Formula::Sum(terms))
}

fn product<const N: usize>(factors: [Formula; N]) -> Formula {
    Formula::Product(factors.into())
}

fn power(base: Formula, exponent: i32) -> Formula {
    Formula::Power(base.into(), exponent)
}

fn call<const N: usize>(function: Function, arguments: [Formula; N]) -> Formula {
    Formula::Call(function, arguments.into())
}

/// 1 + sign × x².
fn one_and_square(sign: f64, x: Formula) -> Formula {
    Formula::Sum(vec![Formula::Number(1.0), product([Formula::Number(sign), power(x, 2)])])
}

/// The derivative of a function by one of its arguments. At a kink it is that of the branch which is taken.
fn by_argument(function: Function, arguments: &[Formula], index: usize) -> Option<Formula> {
    use Function::*;
    let number = Formula::Number;
    let own = arguments.get(index)?.clone();
    let other = || arguments[1 - index].clone();
    let value = Formula::Call(function, arguments.to_vec());
    Some(match function {
        Sign | Floor | Ceil | Less | AtMost | Equal | If => return None,
        Exp | ExpLessOne => call(Exp, [own]),
        Log => power(own, -1),
        Log10 => product([number(std::f64::consts::LOG10_E), power(own, -1)]),
        Sqrt => product([number(0.5), power(value, -1)]),
        Abs => call(Sign, [own]),
        Sin => call(Cos, [own]),
        Cos => product([number(-1.0), call(Sin, [own])]),
        Tan => one_and_square(1.0, value),
        Asin => power(call(Sqrt, [one_and_square(-1.0, own)]), -1),
        Acos => product([number(-1.0), by_argument(Asin, arguments, 0)?]),
        Atan => power(one_and_square(1.0, own), -1),
        Sinh => call(Cosh, [own]),
        Cosh => call(Sinh, [own]),
        Tanh => one_and_square(-1.0, value),
        Atan2 => product([number([1.0, -1.0][index]), other(), power(call(Hypot, [own, other()]), -2)]),
        Hypot => product([own, power(value, -1)]),
        // Of two equal arguments, the second is the one that counts.
        Min => call([Less, AtMost][index], [own, other()]),
        Max => call([Less, AtMost][index], [other(), own]),
        Pow if index == 0 => product([other(), call(Pow, [own, Formula::Sum(vec![other(), number(-1.0)])])]),
        Pow => product([value, call(Log, [other()])]),
    })
}

impl Variable {
    /// The symbol for its derivative in the direction of Born modelling, if it follows the medium.
    pub fn change(self) -> Option<Self> {
        match self {
            Self::Material(index) => Some(Self::Change(index)),
            Self::Face(index) => Some(Self::FaceChange(index)),
            _ => None,
        }
    }
}

impl Formula {
    /// The partial derivative by a variable.
    pub fn derivative(&self, by: Variable) -> Option<Self> {
        self.change(&|variable| (variable == by).then_some(Self::Number(1.0)))
    }

    /// The derivative in a direction. `of` gives that of each variable.
    pub fn change(&self, of: &dyn Fn(Variable) -> Option<Self>) -> Option<Self> {
        match self {
            Self::Number(_) => None,
            Self::Variable(variable) => of(*variable),
            Self::Sum(terms) => sum(terms.iter().map(|term| term.change(of))),
            Self::Product(factors) => sum((0..factors.len()).map(|index| {
                let inner = factors[index].change(of)?;
                Some(Self::Product([&factors[..index], &[inner], &factors[index + 1..]].concat()))
            })),
            Self::Power(base, exponent) => {
                let inner = base.change(of)?;
                Some(product([Self::Number(f64::from(*exponent)), power(Self::clone(base), exponent - 1), inner]))
            }
            // The branch that is not taken may be undefined, so it is not multiplied by zero.
            Self::Call(Function::If, arguments) => match [1, 2].map(|branch| arguments[branch].change(of)) {
                [None, None] => None,
                branches => {
                    let [yes, no] = branches.map(|branch| branch.unwrap_or(Self::Number(0.0)));
                    Some(call(Function::If, [arguments[0].clone(), yes, no]))
                }
            },
            Self::Call(function, arguments) => sum((0..arguments.len()).map(|index| {
                let inner = arguments[index].change(of)?;
                let term = product([by_argument(*function, arguments, index)?, inner.clone()]);
                // A root has no slope at zero, which does no harm where its argument stays as it is.
                Some(call(Function::If, [inner, term, Self::Number(0.0)]))
            })),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_function_agrees_with_centred_differences() {
        let x = Formula::Variable(Variable::Time);
        let arguments = [power(x.clone(), 2), product([Formula::Number(0.9), x.clone()]), power(x, -3)];
        for (&function, at) in Function::ALL.iter().flat_map(|function| [(function, 0.7), (function, 0.95)]) {
            let formula = Formula::Call(function, arguments[..function.arity()].to_vec());
            let difference = (formula.value(&|_| at + 1e-6) - formula.value(&|_| at - 1e-6)) / 2e-6;
            let derived = formula.derivative(Variable::Time).map_or(0.0, |derivative| derivative.value(&|_| at));
            assert!((derived - difference).abs() < 1e-7, "{function:?}: {derived} against {difference}");
        }
    }
}
