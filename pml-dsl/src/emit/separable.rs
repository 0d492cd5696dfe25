//! The work in an element that has only second derivatives.
//!
//! Each line of nodes that it owns meets one neighbour at each end, so its sums go straight from and to the carries,
//! and only those at its own nodes wait in a tile.

use pml_runtime::internal::program::{Pass, Region};
use proc_macro2::TokenStream;
use quote::quote;

use super::shape::{index, number};
use super::writer::Writer;
use crate::plan::strands::{strands, summed};

impl Writer<'_> {
    /// The lines along z, then y, then x. The last of them update their nodes.
    pub fn separable_element(&self, region: &Region, pass: &Pass) -> TokenStream {
        let (shape, fields) = (&self.shape, summed(pass));
        let (tiles, owned) = (fields.iter().map(|&field| self.name(field, "sum")), number(shape.owned()));
        let mut code = quote!(#(let mut #tiles = Tile::<V, #owned>::new();)*);
        // A discontinuous field here follows its inputs alone, and is zeroed for them.
        code.extend(strands(self.program, pass).iter().map(|strand| self.strand(strand, &region.point_tables)));
        for axis in (0..shape.dimension).rev() {
            code.extend(shape.each(&shape.across(axis, shape.order), &|| {
                let mut code = self.prefetches(axis, shape.order, &[]);
                code.extend((axis == 1).then(|| self.prefetch_above(pass, 0)));
                code.extend(fields.iter().map(|&field| self.owned_line(pass, field, axis)));
                code.extend((axis == 0).then(|| self.nodes_on_line(pass, &|field| self.on_last_line(field))));
                code
            }));
        }
        code.extend((1..shape.dimension - 1).map(|axis| self.pass_on_edges(&fields, axis)));
        // Only the first vector of a span can have a neighbour on its left that is not separable.
        let from_left = shape.sometimes(0, 1, || self.pass_on_edges(&fields, 0));
        quote!(#code if vector == 0 { #from_left })
    }

    /// Adds a field's second derivatives along an axis to its sums on the current line, and carries the last sum on.
    fn owned_line(&self, pass: &Pass, field: usize, axis: usize) -> TokenStream {
        let (shape, tile, sums) = (&self.shape, self.name(field, "sum"), self.name(field, "line"));
        let (along, node, last) = (index(axis), shape.within(shape.order), number(shape.order));
        let (length, started) = (number(shape.order + 1), axis + 1 < shape.dimension);
        let (carry, place) = self.carry(field, axis);
        let mut code = quote!(let mut #sums = Tile::<V, #length>::empty_sums(););
        code.extend(started.then(|| shape.along(axis, shape.order, || quote!(#sums.set(#along, #tile.get(#node));))));
        if axis > 0 {
            shape.count(usize::from(started));
            code.extend(quote!(#sums.add(0, #carry.get(#place));));
        }
        for line in pass.lines.iter().filter(|line| line.sum == field && line.axis == axis) {
            code.extend(self.second_derivative(line));
            code.extend(shape.along(axis, shape.order + 1, || {
                shape.count(1);
                quote!(#sums.set(#along, scale.mul_add(line[#along], #sums.get(#along)));)
            }));
        }
        if axis == 0 {
            code.extend(self.carry_along_x(field));
        } else {
            code.extend(quote!(#carry.set(#place, #sums.get(#last));));
            code.extend(shape.along(axis, shape.order, || quote!(#tile.set(#node, #sums.get(#along));)));
        }
        code
    }

    /// Elements that are not separable also leave sums on the high edges of a face. This moves those that came along
    /// an axis to the carries that lead on to their owners.
    fn pass_on_edges(&self, fields: &[usize], axis: usize) -> TokenStream {
        let (shape, order) = (&self.shape, self.shape.order);
        let edge = |onward: usize| {
            let others = shape.across(axis, order).into_iter().filter(|other| other.0 != onward);
            let extents: Vec<_> = others.map(|(other, _)| (other, order + usize::from(other > onward))).collect();
            let one = |&field: &usize| {
                let ((from, old), (to, new)) = (self.carry(field, axis), self.carry(field, onward));
                let taken = quote!(#from.swap(#old, V::splat(0.0)));
                let arrived = if axis == 0 { quote!(V::splat(0.0).shift_up(#taken)) } else { taken };
                shape.count(1);
                quote!(let arrived = #arrived; #to.set(#new, #to.get(#new) + arrived);)
            };
            let (low, high, last) = (index(axis), index(onward), number(order));
            let moves = shape.straight(&extents, &|| fields.iter().map(one).collect());
            quote!(let (#low, #high) = (0, #last); #moves)
        };
        (axis + 1..shape.dimension).map(edge).collect()
    }
}
