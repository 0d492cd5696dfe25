//! The names of the language itself.

use pml_runtime::internal::Variable;
use pml_runtime::internal::wording::AXES;

use super::{Expander, Time};
use crate::algebra::{Atom, Poly, exact};
use crate::diagnostic::Diagnostic;
use crate::expression::{is_pi, unknown};
use crate::syntax::Expression;

impl Expander<'_> {
    /// What a word stands for that a file may also declare for itself.
    fn later_word(&self, name: &str) -> Option<Variable> {
        let axis = |prefixes: &[&str]| {
            let rest = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))?;
            AXES.iter().position(|axis| *axis == rest)
        };
        match name {
            "σmax" | "σ_max" | "sigma_max" => Some(Variable::PeakDamping),
            "σ" | "sigma" => self.axis.map(Variable::Damping),
            "ξ" | "xi" => self.axis.map(Variable::Depth),
            _ => axis(&["ξ_", "ξ", "xi_"]).map(Variable::Depth).or(axis(&["n_", "n"]).map(Variable::Normal)),
        }
    }

    /// What a name of the language itself multiplies by.
    pub(super) fn built_in(&self, name: &str, expression: &Expression) -> Result<Poly, Diagnostic> {
        let axis = |prefix: char| AXES.iter().position(|axis| name.strip_prefix(prefix) == Some(axis));
        let error =
            |message: &str, help: &str| Err(Diagnostic::new(expression.span, format!("`{name}` {message}")).help(help));
        if let Some(variable) = self.later_word(name) {
            return match variable {
                Variable::Depth(axis) | Variable::Normal(axis) if axis >= self.scope.dimension => {
                    error("needs a third dimension", "declare `dimension 3` in the system")
                }
                Variable::Normal(_) if !self.is_on_boundary => {
                    error("is not known here", "the normal belongs in a `boundary`")
                }
                variable => Ok(variable.into()),
            };
        }
        let in_scheme = self.time == Time::Discrete;
        match (name, axis('∂').or(axis('σ'))) {
            ("D" | "I" | "Δt", _) if !in_scheme => {
                error("belongs in a scheme", "a system is continuous in time: write `∂t`")
            }
            ("∂t", _) if in_scheme => error("belongs in a system", "a scheme is discrete in time: write `D`"),
            ("D", _) => Ok(Poly::difference()),
            ("I", _) => Ok(Poly::mean()),
            ("Δt", _) => Ok(Atom::STEP.into()),
            ("∂t", _) => Ok(Atom::Rate.into()),
            (_, Some(axis)) if axis >= self.scope.dimension => {
                error("needs a third dimension", "declare `dimension 3` in the system")
            }
            (_, Some(axis)) => Ok(if name.starts_with('σ') { Atom::damping(axis) } else { Atom::Slope(axis) }.into()),
            _ if is_pi(name) => Ok(exact(std::f64::consts::PI)),
            ("n", _) => error("is not known here", "a level counts from the equation's centre: write `[+1]` for n + 1"),
            ("dt", _) => error("is not known", "the step is `Δt` or `delta_t`, and the derivative is `∂t` or `d_t`"),
            _ => Err(unknown(expression, name, &self.scope.known())),
        }
    }
}
