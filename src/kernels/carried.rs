//! The kernels that need no `rustc`. They are found by what they compute, so a renamed copy of a scheme gets them too.

use pml_runtime::internal::Compiled;
use pml_runtime::internal::program::Program;
use pml_runtime::{Kernels, Precision};

type Lookup = fn(usize, Precision) -> pml_runtime::Result<Kernels>;

/// Those of the examples.
#[cfg(not(debug_assertions))]
mod examples {
    pml_macros::scheme!(mod corner, scheme = "B", orders = [4], precisions = [f64, f32], meshes = [box]);
    pml_macros::scheme!(mod basin, scheme = "B", orders = [4], meshes = [unstructured]);
    pml_macros::scheme!(mod blow_up, scheme = "A", orders = [1], meshes = [box]);
    pml_macros::scheme!(mod cube, scheme = "B3", orders = [4], meshes = [box]);

    pub const ALL: &[super::Lookup] =
        &[corner::kernels_with, basin::kernels_with, blow_up::kernels_with, cube::kernels_with];
}

/// A debug build carries one only, since they take a minute to build.
#[cfg(debug_assertions)]
mod examples {
    pml_macros::scheme!(mod blow_up, scheme = "A", orders = [1], meshes = [box]);

    pub const ALL: &[super::Lookup] = &[blow_up::kernels_with];
}

/// Those that an installation without Rust is likeliest to want besides.
#[cfg(feature = "common-kernels")]
mod common {
    pml_macros::scheme!(mod solid, scheme = "Solid", orders = [4], meshes = [box]);
    pml_macros::adjoint!([mu], mod by_speed, scheme = "B", orders = [4], precisions = [f64, f32], meshes = [box]);
    pml_macros::adjoint!([rho, mu], mod by_both, scheme = "B", orders = [4], precisions = [f64, f32], meshes = [box]);

    pub const ALL: &[super::Lookup] = &[solid::kernels_with, by_speed::kernels_with, by_both::kernels_with];
}

#[cfg(not(feature = "common-kernels"))]
mod common {
    pub const ALL: &[super::Lookup] = &[];
}

pub fn find(program: &Program, precision: Precision) -> Option<Compiled> {
    examples::ALL.iter().chain(common::ALL).find_map(|kernels| kernels(program.order, precision).ok()?.find(program))
}
