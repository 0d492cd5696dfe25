//! The kernels for a case: those that the library carries, those that `rustc` makes on first use, or the interpreter.

mod cache;
mod carried;

use std::sync::Arc;

use pml_runtime::Kernels;
use pml_runtime::internal::program::Program;
use pml_runtime::internal::{Compiled, Domain, Isa, Ranks};

use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::events::Reporter;

/// What takes the steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// Generated vector kernels.
    #[default]
    Compiled,
    /// The equations as they are written, term by term: slow, plain, and always in `f64`.
    Reference,
    /// The program of the kernels, interpreted. It needs no `rustc` and starts at once, and they share their checkpoints.
    Interpreted,
}

impl Backend {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Compiled => "compiled",
            Self::Reference => "reference",
            Self::Interpreted => "interpreted",
        }
    }
}

/// Kernels, and the backend that they turned out to be.
pub struct Obtained {
    pub kernels: Kernels,
    pub backend: Backend,
}

/// The generated code for a program, or why there is none.
fn code(name: &str, program: &Arc<Program>, case: &Case, reporter: &mut Reporter<'_>) -> Result<Compiled, String> {
    let precision = case.precision;
    let wanted = std::env::var("PML_LANES").unwrap_or_default();
    let used = Isa::best().name();
    if !wanted.is_empty() && wanted != used {
        reporter.warn(format!("PML_LANES is `{wanted}`, which this processor does not have; `{used}` runs instead"));
    }
    case.memory.code().get_or_try((program.clone(), precision, Isa::best()), || {
        match carried::find(program, precision) {
            Some(compiled) => Ok(compiled),
            None => cache::load(name, program.clone(), precision, reporter),
        }
    })
}

/// What runs a program of a case. Without generated code it is interpreted, with a warning that says why.
pub fn compiled(
    name: &str,
    program: Program,
    case: &Case,
    backend: Backend,
    ranks: Ranks,
    reporter: &mut Reporter<'_>,
) -> Result<Compiled> {
    let program = Arc::new(program);
    match backend {
        Backend::Reference => return Err(Error::input("the backend `reference` takes no derivatives: choose another")),
        Backend::Interpreted => {}
        Backend::Compiled => match ranks.agree(code(name, &program, case, reporter)) {
            Ok(compiled) => return Ok(compiled),
            Err(cause) => {
                reporter.warn(format!("{cause}; the interpreter runs instead, at about a tenth of the speed"))
            }
        },
    }
    Ok(Compiled::interpreted(program, case.precision)?)
}

/// The kernels of a backend.
pub fn obtain(
    case: &Case,
    domain: &Domain,
    backend: Backend,
    ranks: Ranks,
    reporter: &mut Reporter<'_>,
) -> Result<Obtained> {
    if backend == Backend::Reference {
        return Ok(Obtained { kernels: case.scheme.interpreter(case.order)?, backend });
    }
    let program = case.scheme.program(case.order, domain.geometry())?;
    let compiled = compiled(case.scheme.name(), program, case, backend, ranks, reporter)?;
    let backend = if compiled.is_generated() { Backend::Compiled } else { Backend::Interpreted };
    Ok(Obtained { kernels: Kernels::new(case.scheme.model().clone(), case.order, vec![compiled])?, backend })
}

impl Case {
    /// The generated kernels for its scheme, order, precision and kind of mesh.
    ///
    /// Those that the library does not carry are compiled by `rustc` on first use, and kept in the user's cache folder.
    pub fn kernels(&self) -> Result<Kernels> {
        let program = self.scheme.program(self.order, self.domain()?.geometry())?;
        let compiled = code(self.scheme.name(), &program.into(), self, &mut Reporter::silent());
        let compiled = compiled.map_err(|cause| Error::new(ErrorKind::System, cause))?;
        Ok(Kernels::new(self.scheme.model().clone(), self.order, vec![compiled])?)
    }
}
