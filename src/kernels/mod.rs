//! The kernels for a case: those that the library carries, those that `rustc` makes on first use, or the interpreter.

mod cache;

use std::sync::Arc;

use pml_runtime::internal::program::Program;
use pml_runtime::internal::{Compiled, Domain, Isa, Ranks};
use pml_runtime::{Kernels, Precision};

use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::events::Reporter;

// The kernels of the examples. They are found by what they compute, so a renamed copy of a scheme gets them too.
// A debug build carries one only: they take a minute to build, and `rustc` makes faster ones on first use.
pml_macros::scheme!(mod corner, scheme = "B", orders = [4], meshes = [box]);
#[cfg(not(debug_assertions))]
pml_macros::scheme!(mod gather, scheme = "B", orders = [4], precisions = [f32], meshes = [box]);
#[cfg(not(debug_assertions))]
pml_macros::scheme!(mod basin, scheme = "B", orders = [4], meshes = [unstructured]);
#[cfg(not(debug_assertions))]
pml_macros::scheme!(mod blow_up, scheme = "A", orders = [1], meshes = [box]);
#[cfg(not(debug_assertions))]
pml_macros::scheme!(mod cube, scheme = "B3", orders = [4], meshes = [box]);

#[cfg(debug_assertions)]
const CARRIED: &[Lookup] = &[corner::kernels_with];
#[cfg(not(debug_assertions))]
const CARRIED: &[Lookup] =
    &[corner::kernels_with, gather::kernels_with, basin::kernels_with, blow_up::kernels_with, cube::kernels_with];

type Lookup = fn(usize, Precision) -> pml_runtime::Result<Kernels>;

/// What takes the steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// Generated vector kernels.
    #[default]
    Compiled,
    /// The interpreter: slow, plain, and always in `f64`.
    Reference,
}

impl Backend {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Compiled => "compiled",
            Self::Reference => "reference",
        }
    }
}

/// Kernels, and the backend that they turned out to be.
pub struct Obtained {
    pub kernels: Kernels,
    pub backend: Backend,
}

fn carried(program: &Program, precision: Precision) -> Option<Compiled> {
    CARRIED.iter().find_map(|kernels| kernels(program.order, precision).ok()?.find(program))
}

/// The generated code for a program, or why there is none.
fn code(case: &Case, program: Program, reporter: &mut Reporter<'_>) -> Result<Compiled, String> {
    let wanted = std::env::var("PML_LANES").unwrap_or_default();
    let used = Isa::best().name();
    if !wanted.is_empty() && wanted != used {
        reporter.warn(format!("PML_LANES is `{wanted}`, which this processor does not have; `{used}` runs instead"));
    }
    match carried(&program, case.precision) {
        Some(compiled) => Ok(compiled),
        None => cache::load(case.scheme.name(), Arc::new(program), case.precision, reporter),
    }
}

/// The kernels of a backend. Where none can be compiled, the interpreter stands in with a warning.
pub fn obtain(
    case: &Case,
    domain: &Domain,
    backend: Backend,
    ranks: Ranks,
    reporter: &mut Reporter<'_>,
) -> Result<Obtained> {
    if backend == Backend::Compiled {
        let program = case.scheme.program(case.order, domain.geometry())?;
        match ranks.agree(code(case, program, reporter)) {
            Ok(compiled) => {
                let kernels = Kernels::new(case.scheme.model().clone(), case.order, vec![compiled])?;
                return Ok(Obtained { kernels, backend });
            }
            Err(cause) => reporter.warn(format!("{cause}; the slow reference interpreter runs instead")),
        }
    }
    Ok(Obtained { kernels: case.scheme.interpreter(case.order)?, backend: Backend::Reference })
}

impl Case {
    /// The generated kernels for its scheme, order, precision and kind of mesh.
    ///
    /// Those that the library does not carry are compiled by `rustc` on first use, and kept in the user's cache folder.
    pub fn kernels(&self) -> Result<Kernels> {
        let program = self.scheme.program(self.order, self.domain()?.geometry())?;
        let compiled = code(self, program, &mut Reporter::silent());
        let compiled = compiled.map_err(|cause| Error::new(ErrorKind::System, cause))?;
        Ok(Kernels::new(self.scheme.model().clone(), self.order, vec![compiled])?)
    }
}
