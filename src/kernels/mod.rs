//! The kernels for a case: those that the command carries, those that `rustc` makes on first use, or the interpreter.

mod cache;

use std::sync::Arc;

use clap::ValueEnum;
use pml_runtime::internal::program::Program;
use pml_runtime::internal::{Compiled, Domain, Isa, Ranks};
use pml_runtime::{Kernels, Precision};

use crate::case::Case;
use crate::console::{Outcome, say};

// The kernels of the examples. They are found by what they compute, so a renamed copy of a scheme gets them too.
pml_macros::scheme!(mod corner, scheme = "B", orders = [4], precisions = [f64, f32], meshes = [box]);
pml_macros::scheme!(mod basin, scheme = "B", orders = [4], meshes = [unstructured]);
pml_macros::scheme!(mod blow_up, scheme = "A", orders = [1], meshes = [box]);
pml_macros::scheme!(mod cube, scheme = "B3", orders = [4], meshes = [box]);

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Backend {
    /// Generated vector kernels
    Compiled,
    /// The interpreter: slow, plain, and always in f64
    Reference,
}

impl Backend {
    pub fn name(self) -> &'static str {
        if self == Self::Compiled { "compiled" } else { "reference" }
    }
}

fn carried(program: &Program, precision: Precision) -> Option<Compiled> {
    let all = [corner::kernels_with, basin::kernels_with, blow_up::kernels_with, cube::kernels_with];
    all.iter().find_map(|kernels| kernels(program.order, precision).ok()?.find(program))
}

/// The kernels, and the backend that they turned out to be.
pub fn obtain(case: &Case, domain: &Domain, backend: Backend, ranks: Ranks) -> Outcome<(Kernels, Backend)> {
    let (wanted, used) = (std::env::var("PML_LANES").unwrap_or_default(), Isa::best().name());
    if !wanted.is_empty() && wanted != used {
        say(format!("warning: PML_LANES is `{wanted}`, which this processor does not have; `{used}` runs instead"));
    }
    let program = Arc::new(case.scheme.program(case.order, domain.geometry()));
    let compiled = (backend == Backend::Compiled).then(|| {
        ranks.agree(
            carried(&program, case.precision)
                .map_or_else(|| cache::load(case.scheme.name(), program.clone(), case.precision), Ok),
        )
    });
    let compiled = compiled.and_then(|found| {
        found.map_err(|cause| say(format!("warning: {cause}; the slow reference interpreter runs instead"))).ok()
    });
    let backend = if compiled.is_some() { Backend::Compiled } else { Backend::Reference };
    Ok((Kernels::new(case.scheme.model().clone(), case.order, compiled.into_iter().collect())?, backend))
}
