//! Loops over the points of an element, and the indices within them.

use std::cell::Cell;

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};

/// Elements with at most this many points are unrolled whole. In larger ones each line is, and a loop runs over
/// the lines, which keeps the code within the instruction cache and `rustc` quick.
const UNROLLED_POINTS: usize = 36;
/// The macros of `call.rs` that repeat a block.
const UNROLL: &str = "unroll";
const LINES: &str = "lines";

/// An element's size, and a count of the vector operations in the code written for it so far.
pub struct Shape {
    pub dimension: usize,
    pub order: usize,
    /// How often the code being written runs for each element.
    repeats: Cell<usize>,
    pub operations: Cell<usize>,
}

pub fn number(value: usize) -> Literal {
    Literal::usize_unsuffixed(value)
}

pub fn splat(value: f64) -> TokenStream {
    let (sign, size) = (value.is_sign_negative().then(|| quote!(-)), Literal::f64_unsuffixed(value.abs()));
    quote!(V::splat(#sign #size))
}

/// The index along an axis.
pub fn index(axis: usize) -> Ident {
    format_ident!("{}", ["i", "j", "k"][axis])
}

impl Shape {
    pub fn new(dimension: usize, order: usize) -> Self {
        Self { dimension, order, repeats: Cell::new(1), operations: Cell::new(0) }
    }

    /// The points of an element.
    pub fn points(&self) -> usize {
        (self.order + 1).pow(self.dimension as u32)
    }

    /// The nodes that an element owns.
    pub fn owned(&self) -> usize {
        self.order.pow(self.dimension as u32)
    }

    pub fn count(&self, operations: usize) {
        self.operations.set(self.operations.get() + operations * self.repeats.get());
    }

    /// The axes but one, each with the same extent.
    pub fn across(&self, axis: usize, extent: usize) -> Vec<(usize, usize)> {
        (0..self.dimension).filter(|&other| other != axis).map(|other| (other, extent)).collect()
    }

    /// The flat index of the current point among those that these axes and extents span.
    pub fn flat(&self, extents: &[(usize, usize)]) -> TokenStream {
        let mut stride = 1;
        let terms = extents.iter().map(|&(axis, extent)| {
            let (index, factor) = (index(axis), number(stride));
            let term = if stride == 1 { quote!(#index) } else { quote!(#factor * #index) };
            stride *= extent;
            term
        });
        quote!(#(#terms)+*)
    }

    /// The flat index of the current point in a cube of this side.
    pub fn within(&self, side: usize) -> TokenStream {
        self.flat(&self.across(usize::MAX, side))
    }

    /// Whether an element is unrolled whole.
    pub fn is_small(&self) -> bool {
        self.points() <= UNROLLED_POINTS
    }

    /// The line along x of a table, and the place in it, that hold the first point of the current line along an axis.
    pub fn in_table(&self, side: usize, along: usize) -> (TokenStream, TokenStream) {
        let at = |axis: usize| if axis == along { quote!(0) } else { index(axis).into_token_stream() };
        let (i, j, k, side) = (at(0), at(1), at(2), number(side));
        (if self.dimension == 2 || along == 2 { j } else { quote!(#j + #side * #k) }, i)
    }

    /// The flat index among all points of the one that has `at` along an axis and the current indices elsewhere.
    pub fn point_at(&self, axis: usize, at: usize, side: usize) -> TokenStream {
        let scaled = |other: usize| {
            let (index, stride) = (index(other), number(side.pow(other as u32)));
            if other == 0 { quote!(#index) } else { quote!(#stride * #index) }
        };
        let offset = (at > 0).then(|| number(at * side.pow(axis as u32))).map(|offset| quote!(#offset));
        let terms = (0..self.dimension).filter(|&other| other != axis).map(scaled).chain(offset);
        quote!(#(#terms)+*)
    }

    /// Whether a small element's lines are long enough to be a loop, for the vector types that ask for one.
    pub fn may_roll(&self) -> bool {
        self.is_small() && self.order > 2
    }

    /// Code that runs `times` out of each `of` that the code around it does.
    pub fn sometimes(&self, times: usize, of: usize, body: impl FnOnce() -> TokenStream) -> TokenStream {
        let outer = self.repeats.replace(self.repeats.get() * times / of);
        let body = body();
        self.repeats.set(outer);
        body
    }

    /// A loop, or a call of the macro that is named; nothing for an empty body.
    fn repeat(
        &self,
        (axis, extent): (usize, usize),
        with: Option<&str>,
        body: impl FnOnce() -> TokenStream,
    ) -> TokenStream {
        let (body, index, end, all) =
            (self.sometimes(extent, 1, body), index(axis), number(extent), (0..extent).map(number));
        match with.map(|name| format_ident!("{name}")) {
            _ if body.is_empty() => body,
            Some(name) => quote!(for #index in #name([#(#all),*]) { #body }),
            None => quote!(for #index in 0..#end { #body }),
        }
    }

    fn nest(&self, extents: &[(usize, usize)], with: Option<&str>, body: &dyn Fn() -> TokenStream) -> TokenStream {
        match extents.split_last() {
            None => body(),
            Some((&outer, inner)) => self.repeat(outer, with, || self.nest(inner, with, body)),
        }
    }

    /// Straight-line code for each index along one line.
    pub fn along(&self, axis: usize, extent: usize, body: impl FnOnce() -> TokenStream) -> TokenStream {
        self.repeat((axis, extent), Some(UNROLL), body)
    }

    /// Code for each combination of indices along some axes, the first innermost.
    pub fn each(&self, extents: &[(usize, usize)], body: &dyn Fn() -> TokenStream) -> TokenStream {
        self.nest(extents, if self.may_roll() { Some(LINES) } else { self.is_small().then_some(UNROLL) }, body)
    }

    /// The same for code so short that a small element never loops over it.
    pub fn straight(&self, extents: &[(usize, usize)], body: &dyn Fn() -> TokenStream) -> TokenStream {
        self.nest(extents, self.is_small().then_some(UNROLL), body)
    }

    /// Code for each point of a cube of this side.
    pub fn everywhere(&self, side: usize, body: &dyn Fn() -> TokenStream) -> TokenStream {
        self.straight(&self.across(0, side), &|| self.along(0, side, body))
    }
}

/// Turns each `for i in unroll([..]) { .. }` into a call of the `unroll!` macro, and likewise for `lines`.
///
/// The code is written with loops first because the formatter leaves the inside of a macro alone.
pub fn spell_unrolling(text: &str) -> String {
    let (mut spelled, mut open) = (String::new(), Vec::new());
    for line in text.lines() {
        let (indent, code) = line.split_at(line.len() - line.trim_start().len());
        let head = code.strip_prefix("for ").and_then(|rest| rest.split_once(" in "));
        let call = head.and_then(|(index, rest)| Some((index, rest.split_once('(')?)));
        let line = match call.filter(|(_, (name, _))| [UNROLL, LINES].contains(name)) {
            Some((index, (name, list))) => {
                open.push(indent);
                format!("{indent}{name}!({index} in {}", list.replacen("])", "]", 1))
            }
            None if code == "}" && open.pop_if(|last| *last == indent).is_some() => format!("{line});"),
            None if code == "]) {" => format!("{indent}] {{"),
            None => line.into(),
        };
        spelled += &(line + "\n");
    }
    spelled
}
