//! Requests for the memory that the next batches will need, spread over the loops of this one.

use std::cell::RefCell;

use pml_runtime::internal::program::{Geometry, Level, Pass, Region, Update, Value};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::shape::{index, number};
use super::writer::Writer;
use crate::plan::strands::{continuous_levels, tables, values};

#[derive(Default)]
pub struct Ahead {
    /// Prefetches in terms of the counter `ahead`, which the next loops over lines share out.
    pending: RefCell<Vec<TokenStream>>,
    /// How many point tables lie end to end for each batch; 0 where they are likely to be shared.
    varying_tables: usize,
}

impl Ahead {
    pub fn new(writer: &Writer<'_>, region: &Region, pass: &Pass) -> Self {
        let program = writer.program;
        // Beside a separable kernel, the interior's other one runs only where its coefficients vary.
        let varies = program.geometry == Geometry::Unstructured
            || region.damped == 0 && program.regions.iter().any(|other| other.separable);
        let varying_tables = if varies { region.point_tables.len() } else { 0 };
        Self { pending: RefCell::new(continuous_blocks(writer, pass)), varying_tables }
    }
}

/// The continuous blocks that the next batches will read, for the loops of a large element to fetch as they go.
fn continuous_blocks(writer: &Writer<'_>, pass: &Pass) -> Vec<TokenStream> {
    let (program, owned) = (writer.program, writer.shape.owned());
    if program.geometry != Geometry::Box || writer.shape.is_small() {
        return Vec::new();
    }
    let in_elements = continuous_levels(program, pass);
    let own = values(&pass.nodes)
        .into_iter()
        .filter_map(|value| if let Value::Level(level) = value { Some(level) } else { None });
    // An element also reads the batch after its own.
    let blocks = own
        .filter(|level| level.age > 0)
        .map(|level| (writer.level(level, "block"), number(owned * (1 + usize::from(in_elements.contains(&level))))));
    let (last, next, face) = (number(program.dimension - 1), number(owned), number(owned / program.order));
    let above = in_elements
        .iter()
        .map(|&level| writer.level(level, "nodes"))
        .map(|nodes| quote!(#nodes.above(#last).prefetch(#next + ahead % #face)));
    blocks.map(|(block, first)| quote!(#block.prefetch(#first + ahead))).chain(above).collect()
}

impl Writer<'_> {
    /// Prefetches for the current line of a loop along an axis, which go through memory in order as the loop goes on:
    /// the next batch of some discontinuous levels, and a share of the continuous ones.
    pub fn prefetches(&self, axis: usize, lines: usize, levels: &[Level]) -> TokenStream {
        let (shape, side, mut pending) = (&self.shape, self.shape.order + 1, self.ahead.pending.borrow_mut());
        let share = pending.len().div_ceil(axis + 1);
        let (next, blocks) = (
            number(shape.points()),
            levels.iter().filter(|_| !shape.is_small()).map(|&level| self.level(level, "block")),
        );
        let all: Vec<TokenStream> =
            blocks.map(|block| quote!(#block.prefetch(#next + ahead))).chain(pending.drain(..share)).collect();
        let counter = shape.flat(&[vec![(axis, side)], shape.across(axis, lines)].concat());
        if all.is_empty() { quote!() } else { shape.along(axis, side, || quote!(let ahead = #counter; #(#all;)*)) }
    }

    /// For the current line along an axis, prefetches one line of the next batch's tables, if those vary.
    pub fn prefetch_tables(&self, updates: &[&Update], axis: usize) -> TokenStream {
        if self.ahead.varying_tables == 0 {
            return quote!();
        }
        let (shape, side) = (&self.shape, self.shape.order + 1);
        let (next, along) = (number(self.ahead.varying_tables * shape.points()), index(axis));
        // Such tables lie in lines along x, and a loop over those lines has already narrowed them.
        let line = (axis > 0).then(|| shape.flat(&shape.across(axis, side))).map(|line| quote!(.line(#line)));
        let names = tables(updates.iter().copied()).into_iter().map(|table| format_ident!("c{table}"));
        shape.along(axis, side, || quote!(#(#names #line.prefetch(#next + #along);)*))
    }

    /// For a small element on a box: the processor follows its reads by itself, except for the one line that it takes
    /// from the row above. Unrolled code reads far enough ahead even for that. The loop's index is that of
    /// the axis `counter`.
    pub fn prefetch_above(&self, pass: &Pass, counter: usize) -> TokenStream {
        if !self.shape.may_roll() {
            return quote!();
        }
        let nodes = continuous_levels(self.program, pass).into_iter().map(|level| self.level(level, "nodes"));
        let (next, counter) = (number(2 * self.shape.owned()), index(counter));
        quote!(if V::ROLLED { #(#nodes.above(1).prefetch(#next + #counter);)* })
    }
}
