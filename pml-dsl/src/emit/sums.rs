//! The sum of the fluxes for each continuous field, from its first term to the nodes.
//!
//! It is kept in a tile. On a box, the last loop takes it out line by line, and finishes each line in registers.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use pml_runtime::internal::program::Pass;
use proc_macro2::TokenStream;
use quote::quote;

use super::shape::{index, number};
use super::writer::Writer;
use crate::plan::strands::summed;

#[derive(Default)]
pub struct Sums {
    /// The fields whose tiles the code so far has filled.
    started: RefCell<BTreeSet<usize>>,
    in_last_loop: Cell<bool>,
    /// There, the fields whose line has left the tile. It leaves with its first term, to spare registers until then.
    taken: RefCell<BTreeSet<usize>>,
}

impl Writer<'_> {
    /// Adds a value, times any factor, to a sum at the current point. Until the sum is started, this must reach every
    /// point.
    pub fn add(&self, field: usize, factor: Option<TokenStream>, value: &TokenStream) -> TokenStream {
        let (sums, tile, line) = (&self.sums, self.name(field, "sum"), self.name(field, "line"));
        let mut before = sums.started.borrow().contains(&field).then(|| quote!(#tile.get(point)));
        if !sums.in_last_loop.get() {
            sums.started.borrow_mut().insert(field);
        } else if !sums.taken.borrow_mut().insert(field) {
            before = Some(quote!(#line.get(i)));
        }
        self.shape.count(usize::from(factor.is_some() || before.is_some()));
        let sum = match (factor, before) {
            (Some(factor), Some(before)) => quote!(#factor.mul_add(#value, #before)),
            (Some(factor), None) => quote!(#factor * #value),
            (None, Some(before)) => quote!(#before + #value),
            (None, None) => quote!(#value),
        };
        if sums.in_last_loop.get() { quote!(#line.set(i, #sum);) } else { quote!(#tile.set(point, #sum);) }
    }

    /// In the last loop, takes a line out of its tile as it is, unless a term has done so.
    pub fn take(&self, field: usize) -> Option<TokenStream> {
        let (tile, line) = (self.name(field, "sum"), self.name(field, "line"));
        (!self.sums.taken.borrow().contains(&field)).then(|| match self.sums.started.borrow().contains(&field) {
            true => self.on_line(0, || quote!(#line.set(i, #tile.get(point));)),
            false => quote!(#line = Tile::empty_sums();),
        })
    }

    /// Starts a sum from zero, unless it has been started.
    pub fn start(&self, field: usize) -> TokenStream {
        let (sum, is_new) = (self.name(field, "sum"), self.sums.started.borrow_mut().insert(field));
        if is_new { quote!(#sum = Tile::empty_sums();) } else { quote!() }
    }

    /// On a box, the loop over the lines along x: each gets the terms of `work`, and is then assembled and used.
    pub fn last_loop(&self, pass: &Pass, work: &dyn Fn() -> TokenStream) -> TokenStream {
        let (shape, side, fields) = (&self.shape, self.shape.order + 1, summed(pass));
        self.sums.in_last_loop.set(true);
        shape.each(&shape.across(0, side), &|| {
            let (lines, length) = (fields.iter().map(|&field| self.name(field, "line")), number(side));
            let mut code = self.prefetch_above(pass, 1);
            code.extend([quote!(#(let mut #lines = Tile::<V, #length>::new();)*), work()]);
            code.extend(fields.iter().filter_map(|&field| self.take(field)));
            code.extend(fields.iter().map(|&field| self.carry_along_x(field)));
            code.extend(self.carry_across(pass, 1));
            code
        })
    }

    /// In the last loop, a field's sum at the current point.
    pub fn on_last_line(&self, field: usize) -> TokenStream {
        let line = self.name(field, "line");
        quote!(#line.get(i))
    }

    /// The carry across an axis, and the place in it of the current point's sum for a field.
    pub fn carry(&self, field: usize, axis: usize) -> (TokenStream, TokenStream) {
        let (shape, side) = (&self.shape, self.shape.order + 1);
        let extent = |(other, _): (usize, usize)| (other, side - usize::from(other < axis));
        let face: Vec<(usize, usize)> = shape.across(axis, side).into_iter().map(extent).collect();
        let size: usize = face.iter().map(|extent| extent.1).product();
        let first = Some(self.program.sum(field) * size).filter(|&first| first > 0).map(number).into_iter();
        let (place, all, ring) = (shape.flat(&face), number(self.program.sums() * size), number(axis));
        let carry = if axis == 0 { quote!(call.carry_x::<V>()) } else { quote!(at.block(call.carries[#ring], #all)) };
        (carry, quote!(#(#first +)* #place))
    }

    /// Hands a line's last sum to the element on the right, which owns that node, and takes its first in turn.
    pub fn carry_along_x(&self, field: usize) -> TokenStream {
        let (line, last, (carry, place)) = (self.name(field, "line"), number(self.shape.order), self.carry(field, 0));
        self.shape.count(1);
        quote! {
            let leaving = #line.get(#last);
            #line.add(0, leaving.shift_up(#carry.swap(#place, leaving)));
        }
    }

    /// From this axis on: a line on a low face takes what the neighbour left, and one on a high face is left for the
    /// next. The element owns the others, and updates their nodes.
    fn carry_across(&self, pass: &Pass, axis: usize) -> TokenStream {
        let (shape, order) = (&self.shape, self.shape.order);
        if axis == shape.dimension {
            return self.nodes_on_line(pass, &|field| self.on_last_line(field));
        }
        let each = |code: &dyn Fn(usize, TokenStream, TokenStream) -> TokenStream| {
            let one = |field: usize| {
                let (carry, place) = self.carry(field, axis);
                code(field, carry, place)
            };
            shape.along(0, order, || summed(pass).into_iter().map(one).collect())
        };
        let arrive = shape.sometimes(1, order + 1, || {
            each(&|field, carry, place| {
                let line = self.name(field, "line");
                shape.count(1);
                quote!(#line.add(i, #carry.get(#place));)
            })
        });
        let leave = each(&|field, carry, place| {
            let total = self.on_last_line(field);
            quote!(#carry.set(#place, #total);)
        });
        let rest = shape.sometimes(order, order + 1, || self.carry_across(pass, axis + 1));
        let (index, last) = (index(axis), number(order));
        quote! {
            if #index == 0 { #arrive }
            if #index == #last { #leave } else { #rest }
        }
    }
}
