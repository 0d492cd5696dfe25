//! One function for each pass of each region, and the one that picks among them.

use std::collections::BTreeSet;

use pml_runtime::internal::program::{Geometry, Level, Pass, Program, Region, Target, Update, Value};
use pml_runtime::internal::wording;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::describe::describe;
use super::prefetch::Ahead;
use super::shape::number;
use super::writer::Writer;
use crate::plan::strands::{continuous_levels, summed, tables, values};

/// The vector operations of a step in a region, for each node. A fused multiply-add counts as one.
pub fn operations(program: &Program, region: &Region) -> f64 {
    let count: usize = region.passes.iter().map(|pass| bodies(program, region, pass).1).sum();
    count as f64 / program.order.pow(program.dimension as u32) as f64
}

/// The values of fields that a region stores for each node.
pub fn words(program: &Program, region: &Region) -> f64 {
    region.words(program) as f64 / program.order.pow(program.dimension as u32) as f64
}

/// What a routine binds: once, and for each vector of elements.
#[derive(Default)]
struct Bindings {
    once: TokenStream,
    each: TokenStream,
    started: BTreeSet<Level>,
}

impl Bindings {
    /// The variable that holds where a level starts.
    fn start(&mut self, writer: &Writer<'_>, level: Level) -> proc_macro2::Ident {
        let (start, index) = (writer.level(level, "start"), number(writer.program.pointer(level)));
        self.once.extend(self.started.insert(level).then(|| quote!(let #start = call.level(#index);)));
        start
    }

    /// The tables that some updates use, which start at `first` in each batch's list.
    fn tables(&mut self, updates: &[Update], others: impl Iterator<Item = usize>, prefix: &str, first: usize) {
        for table in tables(updates).into_iter().chain(others).collect::<BTreeSet<_>>() {
            let (name, index) = (format_ident!("{prefix}{table}"), number(first + table));
            self.each.extend(quote!(let #name = at.table(#index);));
        }
    }

    /// The levels of one space that some updates read or write value by value.
    fn blocks(&mut self, writer: &Writer<'_>, updates: &[Update], continuous: bool) {
        let read = values(updates)
            .into_iter()
            .filter_map(|value| if let Value::Level(level) = value { Some(level) } else { None });
        let written = updates
            .iter()
            .filter_map(|u| if let Target::Field(field) = u.target { Some(Level { field, age: 0 }) } else { None });
        let size = number(if continuous { writer.shape.owned() } else { writer.shape.points() });
        for level in read
            .chain(written)
            .filter(|level| writer.program.fields[level.field].field.continuous == continuous)
            .collect::<BTreeSet<_>>()
        {
            let (block, start) = (writer.level(level, "block"), self.start(writer, level));
            self.each.extend(quote!(let #block = at.block(#start, #size);));
        }
    }

    /// The continuous levels that the elements read.
    fn nodes(&mut self, writer: &Writer<'_>, pass: &Pass) {
        let (order, owned, points) =
            (number(writer.shape.order), number(writer.shape.owned()), number(writer.shape.points()));
        for level in continuous_levels(writer.program, pass) {
            let (nodes, start) = (writer.level(level, "nodes"), self.start(writer, level));
            self.each.extend(if writer.program.geometry == Geometry::Box {
                quote!(let #nodes = at.nodes::<#order>(call, #start, #owned);)
            } else {
                let gather = writer.faces_and_inside(&quote!(#nodes.set(point, from.gather(point))), &quote!(#nodes.set(point, from.inner(point).get(0))));
                quote!(let (from, mut #nodes) = (at.gathered(call, #start, #points), Tile::<V, #points>::new()); #gather)
            });
        }
    }

    fn around(self, tables: usize, work: &TokenStream) -> TokenStream {
        let (once, each, tables) = (self.once, self.each, number(tables));
        quote! {
            #once
            for vector in 0..call.vectors::<V>() {
                let at = call.cursor::<V>(vector, #tables);
                #each
                #work
            }
        }
    }
}

/// The body of a pass's routine and, on an unstructured mesh, that of the routine for its nodes; and their operations.
fn bodies(program: &Program, region: &Region, pass: &Pass) -> (Vec<TokenStream>, usize) {
    let (mut writer, mut elements) = (Writer::new(program), Bindings::default());
    writer.ahead = Ahead::new(&writer, region, pass);
    let (writer, shape) = (&writer, &writer.shape);
    let (points, owned) = (number(shape.points()), number(shape.owned()));
    elements.tables(&pass.points, std::iter::empty(), "c", 0);
    elements.blocks(writer, &pass.points, false);
    elements.nodes(writer, pass);
    let mut work = if region.separable { writer.separable_element(region, pass) } else { writer.element(region, pass) };
    if program.geometry == Geometry::Box {
        elements.tables(&pass.nodes, pass.lines.iter().map(|line| line.table), "n", region.point_tables.len());
        elements.blocks(writer, &pass.nodes, true);
        let body = elements.around(region.point_tables.len() + region.node_tables.len(), &work);
        return (vec![body], shape.operations.get());
    }
    let mut nodes = Bindings::default();
    nodes.tables(&pass.nodes, std::iter::empty(), "n", 0);
    nodes.blocks(writer, &pass.nodes, true);
    for field in summed(pass) {
        let (sum, index, start) = (writer.name(field, "sum"), number(program.sum(field)), writer.start(field));
        let scatter = writer.faces_and_inside(
            &quote!(to.scatter(point, #sum.get(point))),
            &quote!(to.inner(point).set(0, #sum.get(point))),
        );
        work.extend(quote!(#start let to = at.gathered(call, call.sum(#index), #points); #scatter));
        nodes.each.extend(quote!(let #sum = at.block(call.sum(#index), #owned);));
    }
    let total = |field: usize| {
        let sum = writer.name(field, "sum");
        quote!(#sum.swap(node, V::splat(0.0)))
    };
    let at_nodes = shape.each(&shape.across(0, shape.order), &|| writer.nodes_on_line(pass, &total));
    let bodies = [elements.around(region.point_tables.len(), &work), nodes.around(region.node_tables.len(), &at_nodes)];
    (bodies.into(), shape.operations.get())
}

/// Every routine of a program.
pub fn routines(program: &Program) -> TokenStream {
    let (mut functions, mut arms) = (TokenStream::new(), TokenStream::new());
    for (index, region) in program.regions.iter().enumerate() {
        let place =
            if region.damped == 0 { "interior".into() } else { format!("layer_{}", wording::region(region.damped)) };
        for (sweep, pass) in region.passes.iter().enumerate() {
            for (part, body) in bodies(program, region, pass).0.into_iter().enumerate() {
                let suffixes = [
                    (region.separable, "_separable".into()),
                    (sweep > 0, format!("_sweep{}", sweep + 1)),
                    (part == 1, "_nodes".into()),
                ];
                let name = format_ident!(
                    "{place}{}",
                    suffixes.into_iter().filter(|suffix| suffix.0).map(|suffix| suffix.1).collect::<String>()
                );
                let lines = describe(program, region, pass).into_iter().map(|line| format!(" {line}"));
                let routine = number(program.routine(index, sweep) + part);
                arms.extend(quote!(#routine => #name::<V>(call),));
                functions.extend(quote! {
                    #[doc = " ```text"]
                    #(#[doc = #lines])*
                    #[doc = " ```"]
                    #[inline(always)]
                    unsafe fn #name<V: Lanes>(call: &Call) { #body }
                });
            }
        }
    }
    quote! {
        #functions
        #[inline(always)]
        unsafe fn run<V: Lanes>(routine: usize, call: &Call) {
            align_stack();
            match routine { #arms _ => {} }
        }
    }
}
