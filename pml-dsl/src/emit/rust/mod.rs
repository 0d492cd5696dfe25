//! A program's kernels as a Rust module, generic over the vector type, with an entry for each instruction set.

mod layout;
mod spell;

use pml_runtime::Precision;
use pml_runtime::internal::program::Program;
use pml_runtime::internal::{Isa, SUPPORT};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::kernel;
use super::names::routine_name;
use super::products::{Product, number};
use super::setting::Setting;

/// The symbol that a kernel compiled on its own exports.
pub const ENTRY: &str = "pml_entry";

/// The function that runs a program's routines with one vector type.
pub fn entry(isa: Isa, precision: Precision) -> Ident {
    format_ident!("run_{}_{}", isa.name(), precision.name())
}

/// The attribute that leaves an instruction set out where the target cannot have it.
pub fn condition(isa: Isa) -> TokenStream {
    match isa {
        Isa::Avx512 | Isa::Avx2 => quote!(#[cfg(target_arch = "x86_64")]),
        Isa::Portable | Isa::Wide | Isa::Checked => quote!(),
    }
}

/// It picks a routine by its number, and calls it through a pointer.
///
/// That keeps each routine a function of its own. Joined into one, they would share its allocation of registers, which
/// spills far more in large kernels.
fn entry_function(program: &Program, isa: Isa, precision: Precision) -> TokenStream {
    let name = entry(isa, precision);
    let condition = condition(isa);
    let module = format_ident!("{}", isa.name());
    let vector = format_ident!("{}", precision.name().to_uppercase());
    let features = match isa {
        Isa::Avx512 => quote!(#[target_feature(enable = "avx512f")]),
        Isa::Avx2 => quote!(#[target_feature(enable = "avx2,fma")]),
        Isa::Portable | Isa::Wide | Isa::Checked => quote!(),
    };
    let routines = program.routines();
    let numbers = routines.iter().map(|&routine| number(program.number(routine)));
    let names: Vec<Ident> =
        routines.iter().map(|&routine| format_ident!("{}", routine_name(program, routine))).collect();
    quote! {
        #condition
        pub unsafe extern "C" fn #name(routine: usize, call: *const Call) -> bool {
            #(
                #features
                unsafe fn #names(call: &Call) {
                    align_stack();
                    self::#names::<lanes::#module::#vector>(call);
                }
            )*
            let chosen: unsafe fn(&Call) = match routine {
                #(#numbers => #names,)*
                _ => return false,
            };
            ::core::hint::black_box(chosen)(&*call);
            true
        }
    }
}

/// The inside of a module with a program's kernels and their entries. `support` is the path of `call` and `lanes`.
pub fn module(program: &Program, support: &TokenStream, entries: &[(Isa, Precision)]) -> TokenStream {
    let settings = program.routines().into_iter().map(|routine| Setting::new(program, routine));
    let routines = settings.map(|setting| spell::function(&setting, &kernel(&setting)));
    let products = Product::ALL.map(|product| product.function(program.order));
    let entries = entries.iter().map(|&(isa, precision)| entry_function(program, isa, precision));
    quote! {
        #![allow(non_snake_case, unsafe_code, unsafe_op_in_unsafe_fn, unused)]
        #![allow(clippy::all, clippy::pedantic, clippy::restriction)]
        use #support::call::{Call, Scratch, align_stack, rolled};
        use #support::lanes::{self, Lanes};
        use #support::unroll;
        #(#routines)*
        #(#products)*
        #(#entries)*
    }
}

/// The module as the macro writes it for `f64`.
pub fn readable(program: &Program) -> String {
    layout::text(module(program, &quote!(::pml_runtime::internal), &Isa::ALL.map(|isa| (isa, Precision::F64))))
}

/// A whole crate that `rustc` alone compiles to a library that exports [`ENTRY`].
pub fn standalone(program: &Program, isa: Isa, precision: Precision) -> String {
    let support: String = SUPPORT.iter().map(|(name, text)| format!("pub mod {name} {{\n{text}}}\n")).collect();
    let kernels = module(program, &quote!(crate), &[(isa, precision)]);
    let exported = format_ident!("{ENTRY}");
    let entry = entry(isa, precision);
    let own = quote! {
        mod kernels { #kernels }
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn #exported(routine: usize, call: *const call::Call) -> bool {
            unsafe { kernels::#entry(routine, call) }
        }
    };
    support + &layout::text(own)
}
