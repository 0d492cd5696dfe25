//! Stage 4: a program as Rust, generic over the vector type.

mod describe;
mod element;
mod kernel;
mod line;
mod prefetch;
mod separable;
mod shape;
mod sums;
mod update;
mod writer;

use pml_runtime::Precision;
use pml_runtime::internal::program::Program;
use pml_runtime::internal::{Isa, SUPPORT};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

pub use describe::describe;
pub use kernel::{operations, words};

/// The symbol that a kernel compiled on its own exports.
pub const ENTRY: &str = "pml_entry";

/// The function that runs a program's routines with one vector type.
pub fn entry(isa: Isa, precision: Precision) -> Ident {
    format_ident!("run_{}_{}", isa.name(), precision.name())
}

/// The attribute that leaves an instruction set out where the target cannot have it.
pub fn condition(isa: Isa) -> TokenStream {
    if isa == Isa::Portable { quote!() } else { quote!(#[cfg(target_arch = "x86_64")]) }
}

fn dispatch(isa: Isa, precision: Precision) -> TokenStream {
    let (name, condition) = (entry(isa, precision), condition(isa));
    let (module, real) = (format_ident!("{}", isa.name()), format_ident!("{}", precision.name().to_uppercase()));
    let features = match isa {
        Isa::Avx512 => quote!(#[target_feature(enable = "avx512f")]),
        Isa::Avx2 => quote!(#[target_feature(enable = "avx2,fma")]),
        Isa::Portable => quote!(),
    };
    quote! {
        #condition
        #features
        pub unsafe extern "C" fn #name(routine: usize, call: *const Call) {
            run::<lanes::#module::#real>(routine, &*call)
        }
    }
}

/// The text of a module with a program's kernels and their entries. `support` is the path of `call` and `lanes`.
pub fn module(program: &Program, support: &TokenStream, entries: &[(Isa, Precision)]) -> String {
    let (routines, products) = (kernel::routines(program), line::products(program.order));
    let entries = entries.iter().map(|&(isa, precision)| dispatch(isa, precision));
    let file = quote! {
        #![allow(non_snake_case, unsafe_code, unsafe_op_in_unsafe_fn, unused, clippy::all, clippy::pedantic, clippy::restriction)]
        use #support::call::{Call, Tile, align_stack};
        use #support::lanes::{self, Lanes};
        use #support::{lines, unroll};
        #routines
        #products
        #(#entries)*
    };
    let text = syn::parse2(file)
        .map_or_else(|error| error.to_compile_error().to_string(), |file| prettyplease::unparse(&file));
    shape::spell_unrolling(&text).replace("\n}\n", "\n}\n\n")
}

/// The module as the macro writes it for `f64`.
pub fn readable(program: &Program) -> String {
    module(program, &quote!(::pml_runtime::internal), &Isa::ALL.map(|isa| (isa, Precision::F64)))
}

/// A whole crate that `rustc` alone compiles to a library that exports [`ENTRY`].
pub fn standalone(program: &Program, isa: Isa, precision: Precision) -> String {
    let support: String = SUPPORT.iter().map(|(name, text)| format!("pub mod {name} {{\n{text}}}\n")).collect();
    let (kernels, entry) = (module(program, &quote!(crate), &[(isa, precision)]), entry(isa, precision));
    format!(
        "{support}mod kernels {{\n{kernels}}}\n\
         #[unsafe(no_mangle)]\n\
         pub unsafe extern \"C\" fn {ENTRY}(routine: usize, call: *const call::Call) {{ unsafe {{ kernels::{entry}(routine, call) }} }}\n"
    )
}
