//! The module that the macro writes.

use std::path::{Path, PathBuf};

use pml_dsl::Scheme;
use pml_dsl::internal::{condition, entry, json, module as kernel_module};
use pml_runtime::Precision;
use pml_runtime::internal::Isa;
use pml_runtime::internal::formats::text;
use pml_runtime::internal::program::Program;
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use crate::arguments::Arguments;

/// The scheme, after adding the files that it was read from to `files`.
fn load(arguments: &Arguments, files: &mut Vec<String>) -> Result<Scheme, pml_dsl::Error> {
    let root = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let read =
        |path: &Path| text::read(&root.join(path)).inspect(|_| files.push(root.join(path).display().to_string()));
    let source = arguments.source.value();
    let scheme =
        if arguments.inline { Scheme::inline(Path::new("text"), &source, read) } else { Scheme::load(&source, read) }?;
    scheme
        .in_dimension(arguments.dimension.unwrap_or(scheme.dimension()))?
        .keeping(&arguments.keep)?
        .with_boundaries(arguments.boundaries.iter().map(String::as_str))
}

/// What depends on the scheme in the macro's module.
struct Generated {
    source: String,
    /// One module for each order and kind of mesh.
    modules: TokenStream,
    /// The body of `kernels_with`.
    lookup: TokenStream,
}

/// The row of the table that pairs a program with its code in one precision.
fn row(program: &Program, module: &Ident, precision: Precision) -> TokenStream {
    let entries = Isa::ALL.map(|isa| {
        let condition = condition(isa);
        let variant = format_ident!("{}", format!("{isa:?}"));
        let entry = entry(isa, precision);
        quote!(#condition (::pml_runtime::internal::Isa::#variant, #module::#entry))
    });
    let order = program.order;
    let precision = format_ident!("{}", format!("{precision:?}"));
    let program = json(program);
    quote!(::pml_runtime::internal::Embedded {
        order: #order, precision: ::pml_runtime::Precision::#precision, program: #program, entries: &[#(#entries),*]
    })
}

fn generate(arguments: &Arguments, scheme: &Scheme) -> Result<Generated, pml_dsl::Error> {
    let precisions = arguments.precisions.iter().copied();
    let entries: Vec<_> = precisions.clone().flat_map(|precision| Isa::ALL.map(|isa| (isa, precision))).collect();
    let mut modules = TokenStream::new();
    let mut table = Vec::new();
    for &order in &arguments.orders {
        for &geometry in &arguments.meshes {
            let program = match &arguments.varied {
                Some(names) => {
                    let materials = scheme.model().materials.iter().enumerate();
                    let varied: Vec<usize> =
                        materials.filter(|(_, own)| names.contains(&own.name)).map(|(index, _)| index).collect();
                    scheme.adjoint(order, geometry, &varied)?.program
                }
                None => scheme.program(order, geometry)?,
            };
            let name = format_ident!("q{order}_{}", geometry.name());
            let code = kernel_module(&program, &quote!(::pml_runtime::internal), &entries);
            modules.extend(quote!(mod #name { #code }));
            table.extend(precisions.clone().map(|precision| row(&program, &name, precision)));
        }
    }
    let model = json(&**scheme.model());
    let lookup = quote! {
        const TABLE: &[::pml_runtime::internal::Embedded] = &[#(#table),*];
        unsafe { ::pml_runtime::Kernels::embedded(#model, TABLE, order, precision) }
    };
    Ok(Generated { source: scheme.to_string(), modules, lookup })
}

/// After an error the module still has its items, so that one mistake gives one message.
fn with_error(arguments: &Arguments, error: &pml_dsl::Error) -> Generated {
    let message = error.to_string();
    let error = syn::Error::new(arguments.source.span(), message.strip_prefix("error: ").unwrap_or(&message));
    let lookup = quote!(::core::unreachable!("{order} {precision:?}"));
    Generated { source: String::new(), modules: error.into_compile_error(), lookup }
}

pub fn module(arguments: &Arguments) -> TokenStream {
    let mut files = Vec::new();
    let generated = load(arguments, &mut files).and_then(|scheme| generate(arguments, &scheme));
    let Generated { source, modules, lookup } = generated.unwrap_or_else(|error| with_error(arguments, &error));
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
                #lookup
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
