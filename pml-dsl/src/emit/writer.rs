//! What the parts of a kernel share while it is written, and the names by which they read an element.
//!
//! A variable is named for its field and its age: `P_1` is P as the last step left it, and `P_0` the new level.

use pml_runtime::internal::program::{Geometry, Level, Program};
use pml_runtime::internal::wording::AXES;
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};

use super::line::Product;
use super::prefetch::Ahead;
use super::shape::{Shape, index, number};
use super::sums::Sums;

pub struct Writer<'a> {
    pub program: &'a Program,
    pub shape: Shape,
    costs: [usize; 3],
    pub ahead: Ahead,
    pub sums: Sums,
}

impl<'a> Writer<'a> {
    /// A writer for one pass of one region.
    pub fn new(program: &'a Program) -> Self {
        let costs = [Product::Slope, Product::Weak, Product::Second].map(|product| product.body(program.order).1);
        let shape = Shape::new(program.dimension, program.order);
        Self { program, shape, costs, ahead: Ahead::default(), sums: Sums::default() }
    }

    /// A variable for a field. No suffix holds an underscore, so no two names meet.
    pub fn name(&self, field: usize, suffix: &str) -> Ident {
        let name = &self.program.fields[field].field.name;
        if name.is_ascii() { format_ident!("{name}_{suffix}") } else { format_ident!("field{field}{suffix}") }
    }

    pub fn level(&self, level: Level, suffix: &str) -> Ident {
        self.name(level.field, &format!("{}{suffix}", level.age))
    }

    pub fn slope(&self, level: Level, axis: usize) -> Ident {
        self.level(level, &format!("d{}", AXES[axis]))
    }

    pub fn flux(&self, field: usize, axis: usize) -> Ident {
        self.name(field, &format!("flux{}", AXES[axis]))
    }

    pub fn product(&self, product: Product, line: &TokenStream) -> TokenStream {
        let name = product.name();
        self.shape.count(self.costs[product as usize]);
        quote!(#name(#line))
    }

    /// A continuous level at the current point, or at the one that has a fixed index along one axis.
    pub fn node(&self, level: Level, fixed: Option<(usize, usize)>) -> TokenStream {
        let (shape, nodes) = (&self.shape, self.level(level, "nodes"));
        if self.program.geometry == Geometry::Unstructured {
            let point = fixed.map_or(quote!(point), |(axis, at)| shape.point_at(axis, at, shape.order + 1));
            return quote!(#nodes.get(#point));
        }
        let indices = (0..3).map(|axis| {
            match fixed.filter(|fixed| fixed.0 == axis).map(|fixed| fixed.1).or((axis >= shape.dimension).then_some(0))
            {
                Some(at) => number(at).into_token_stream(),
                None => index(axis).into_token_stream(),
            }
        });
        quote!(#nodes.at(#(#indices),*))
    }

    /// A continuous level on the current line along an axis.
    pub fn line(&self, level: Level, axis: usize) -> TokenStream {
        let nodes = (0..=self.shape.order).map(|at| self.node(level, Some((axis, at))));
        quote!([#(#nodes),*])
    }

    /// Code for each point of the current line along an axis.
    pub fn on_line(&self, axis: usize, body: impl FnOnce() -> TokenStream) -> TokenStream {
        let (side, point) = (self.shape.order + 1, self.shape.within(self.shape.order + 1));
        self.shape.along(axis, side, || {
            let body = body();
            quote!(let point = #point; #body)
        })
    }

    /// Narrows a table to its line along an axis that holds the current point.
    pub fn table_line(&self, name: &Ident, along: usize, side: usize) -> TokenStream {
        let line = self.shape.flat(&self.shape.across(along, side));
        quote!(let #name = #name.line(#line);)
    }

    /// On an unstructured mesh: code for each point, one form on the faces and another inside.
    pub fn faces_and_inside(&self, on_face: &TokenStream, inside: &TokenStream) -> TokenStream {
        let (shape, order) = (&self.shape, number(self.shape.order));
        let (indices, point): (Vec<Ident>, _) =
            ((0..shape.dimension).map(index).collect(), shape.within(shape.order + 1));
        shape.everywhere(
            shape.order + 1,
            &|| quote!(let point = #point; if #(#indices % #order == 0)||* { #on_face } else { #inside }),
        )
    }
}
