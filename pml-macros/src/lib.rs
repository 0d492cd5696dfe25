//! Compiles a pml scheme into vector kernels inside your crate. See [`scheme!`].

mod arguments;
mod expand;

use proc_macro::TokenStream;

/// Defines a module with the kernels of a scheme. The calling crate must depend on `pml-runtime`.
///
/// ```
/// use pml_runtime::{Mesh, Problem, Receiver, Simulation, Source, Wavelet};
///
/// pml_macros::scheme!(mod b, scheme = "B", orders = [4], meshes = [box]);
///
/// let problem = Problem::new(Mesh::rectangle([0.0, 10.0], [0.0, 10.0], [20, 20]))
///     .material("rho", 1.0)
///     .material("c", 1.0)
///     .source(Source::new([5.0, 5.0], Wavelet::ricker(0.5, 2.5)))
///     .receiver(Receiver::new([8.0, 5.0]));
/// let dt = pml_dsl::Scheme::parse(b::SOURCE)?.step_limit(&problem, 4)?.safe_step();
///
/// let mut simulation = Simulation::new(&problem, &b::kernels(4)?, dt)?;
/// simulation.advance(150)?;
///
/// let (field, traces) = (simulation.field("P")?, simulation.traces());
/// assert_eq!(field.values.len(), field.points.len());
/// assert!(traces.get(0, "P").unwrap().iter().any(|p| p.abs() > 0.1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// | Argument | Meaning | Default |
/// |---|---|---|
/// | `mod name`, first | the module, with any visibility and attributes | |
/// | `scheme = "..."` | `"B"`, `"mine.pml"` or `"mine.pml:Name"`, relative to `Cargo.toml` | |
/// | `text = "..."` | instead of `scheme`: the text itself, whose last scheme is taken | |
/// | `dimension = 3` | for a system that has both | its first |
/// | `orders = [...]` | from 1 to 12 | |
/// | `precisions = [...]` | `f64`, `f32` | `[f64]` |
/// | `meshes = [...]` | `box`; `curved` for boxes with horizons; `unstructured` for Gmsh meshes, which also serves periodic boxes, more slowly | `box` and `unstructured` |
/// | `keep = [...]` | fields to store everywhere besides the outputs, so that they can be read | none |
/// | `boundaries = [...]` | the system's own boundaries, such as `absorbing`, that problems will put on a side | none |
///
/// The module holds `kernels(order)` in the first of the precisions, `kernels_with(order, precision)`, and `SOURCE`,
/// the scheme as text for `pml_dsl::Scheme::parse`.
///
/// The vector width is picked at run time, so no `RUSTFLAGS` are needed. The crate is rebuilt when a file changes.
#[proc_macro]
pub fn scheme(input: TokenStream) -> TokenStream {
    syn::parse(input).map_or_else(syn::Error::into_compile_error, |arguments| expand::module(&arguments)).into()
}

/// As [`scheme!`] after a list of materials, but with the kernels of the adjoint, for `pml-waves` to carry.
#[doc(hidden)]
#[proc_macro]
pub fn adjoint(input: TokenStream) -> TokenStream {
    let arguments = syn::parse::Parser::parse(arguments::Arguments::of_adjoint, input);
    arguments.map_or_else(syn::Error::into_compile_error, |arguments| expand::module(&arguments)).into()
}
