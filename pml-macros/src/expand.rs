//! The module that the macro writes.

use std::path::{Path, PathBuf};

use pml_dsl::Scheme;
use pml_dsl::internal::{condition, entry, json, module as kernel_module};
use pml_runtime::internal::Isa;
use pml_runtime::internal::formats::text;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use crate::arguments::Arguments;

/// The scheme, after adding the files that it was read from to `files`.
fn load(arguments: &Arguments, files: &mut Vec<String>) -> Result<Scheme, pml_dsl::Error> {
    let root = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let read =
        |path: &Path| text::read(&root.join(path)).inspect(|_| files.push(root.join(path).display().to_string()));
    let source = arguments.source.value();
    if arguments.inline { Scheme::inline(Path::new("text"), &source, read) } else { Scheme::load(&source, read) }?
        .keeping(&arguments.keep)
}

/// The kernels' modules, and the body of `kernels_with`.
fn kernels(arguments: &Arguments, scheme: &Scheme) -> (TokenStream, TokenStream) {
    let (mut modules, mut table) = (TokenStream::new(), Vec::new());
    let entries: Vec<_> =
        arguments.precisions.iter().flat_map(|&precision| Isa::ALL.map(|isa| (isa, precision))).collect();
    for (&order, &geometry) in
        arguments.orders.iter().flat_map(|order| arguments.meshes.iter().map(move |mesh| (order, mesh)))
    {
        let (program, name) =
            (scheme.program(order, geometry), format_ident!("q{order}_{}", format!("{geometry:?}").to_lowercase()));
        let code: TokenStream =
            kernel_module(&program, &quote!(::pml_runtime::internal), &entries).parse().unwrap_or_else(|error| {
                let message = format!("pml generated code that is not Rust, which is a fault in pml: {error}");
                quote!(::core::compile_error!(#message);)
            });
        modules.extend(quote!(mod #name { #code }));
        for &precision in &arguments.precisions {
            let entries = Isa::ALL.map(|isa| {
                let (condition, variant, entry) =
                    (condition(isa), format_ident!("{}", format!("{isa:?}")), entry(isa, precision));
                quote!(#condition (::pml_runtime::internal::Isa::#variant, #name::#entry))
            });
            let (precision, program) = (format_ident!("{}", format!("{precision:?}")), json(&program));
            table.push(quote!(::pml_runtime::internal::Embedded {
                order: #order, precision: ::pml_runtime::Precision::#precision, program: #program, entries: &[#(#entries),*]
            }));
        }
    }
    let model = json(&**scheme.model());
    let body = quote! {
        const TABLE: &[::pml_runtime::internal::Embedded] = &[#(#table),*];
        unsafe { ::pml_runtime::Kernels::embedded(#model, TABLE, order, precision) }
    };
    (modules, body)
}

pub fn module(arguments: &Arguments) -> TokenStream {
    let mut files = Vec::new();
    // After an error the module still has its items, so that one mistake gives one message.
    let (source, (modules, body)) = match load(arguments, &mut files) {
        Ok(scheme) => (scheme.to_string(), kernels(arguments, &scheme)),
        Err(error) => {
            let message = error.to_string();
            let error = syn::Error::new(arguments.source.span(), message.strip_prefix("error: ").unwrap_or(&message));
            (String::new(), (error.into_compile_error(), quote!(::core::unreachable!("{order} {precision:?}"))))
        }
    };
    let Arguments { attributes, visibility, name, .. } = arguments;
    let first = format_ident!("{}", format!("{:?}", arguments.precisions[0]));
    quote! {
        #(#attributes)*
        #[doc = "Kernels that `pml_macros::scheme!` generated."]
        #[allow(dead_code, unsafe_code, clippy::all, clippy::pedantic, clippy::restriction)]
        #visibility mod #name {
            #(const _: &[u8] = ::core::include_bytes!(#files);)*
            #modules

            /// The scheme as text, with all that was derived written out.
            pub const SOURCE: &str = #source;

            /// The kernels of one order, in the first of the precisions.
            pub fn kernels(order: usize) -> ::pml_runtime::Result<::pml_runtime::Kernels> {
                kernels_with(order, ::pml_runtime::Precision::#first)
            }

            /// The kernels of one order and precision.
            pub fn kernels_with(order: usize, precision: ::pml_runtime::Precision) -> ::pml_runtime::Result<::pml_runtime::Kernels> {
                #body
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(arguments: TokenStream) -> String {
        syn::parse2(arguments).map_or_else(|error| error.to_string(), |arguments| module(&arguments).to_string())
    }

    #[test]
    fn a_mistake_gives_one_error_with_the_line_of_the_scheme() {
        let code =
            expand(quote!(mod m, text = "scheme S extends B {\n\n Vx: rho (D Vx + σx Vx) = ∂x P\n}", orders = [4]));
        assert!(
            code.matches("compile_error").count() == 1 && code.contains("text:3:") && code.contains("pub fn kernels"),
            "{code}"
        );
        assert!(expand(quote!(mod m, scheme = "B", order = [4])).contains("did you mean `orders`?"));
        assert!(expand(quote!(mod m, scheme = "B", orders = [13])).contains("from 1 to 12"));
    }

    #[test]
    fn a_file_is_tracked_so_that_a_change_rebuilds() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("used.pml"), "scheme Used extends B {}").unwrap();
        std::fs::write(folder.path().join("main.pml"), "use \"used.pml\"\nscheme Main extends Used {}").unwrap();
        let path = folder.path().join("main.pml").display().to_string();
        assert_eq!(expand(quote!(mod m, scheme = #path, orders = [1])).matches("include_bytes").count(), 2);
    }
}
