//! One function for each pass of each region, and the one that picks among them.

use std::collections::BTreeSet;

use pml_runtime::internal::program::{Factor, Geometry, Level, Pass, Program, Region, Target, Update, Value};
use pml_runtime::internal::wording::{self, AXES};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::element::Writer;
use super::shape::number;
use crate::check::level;
use crate::plan::strands::{tables, values};

/// The updates of a pass, one to a line, as a reader would write them. `c` and `n` are tables of coefficients.
pub fn describe(program: &Program, region: &Region, pass: &Pass) -> Vec<String> {
    let name = |field: usize| &program.fields[field].field.name;
    let at =
        |at: Level| format!("{}[{}]", name(at.field), level(program.fields[at.field].field.newest - 2 * at.age as i32));
    let axis = |axis: usize| if program.geometry == Geometry::Box { AXES[axis] } else { ["ξ", "η", "ζ"][axis] };
    let update = |update: &Update, tables: char| {
        let term = |&(factor, value): &(Factor, Value)| {
            let value = match value {
                Value::Level(level) => at(level),
                Value::Slope(level, along) => format!("∂{} {}", axis(along), at(level)),
                Value::Sum(field) => format!("sum({})", name(field)),
            };
            match factor {
                Factor::Number(size) if size.abs() == 1.0 => format!("{}{value}", if size < 0.0 { "-" } else { "" }),
                Factor::Number(size) => format!("{} {value}", wording::number(size)),
                Factor::Table(table) => format!("{tables}{table} {value}"),
            }
        };
        let sum = update.terms.iter().map(term).collect::<Vec<_>>().join(" + ").replace("+ -", "- ");
        match update.target {
            Target::Field(field) => {
                Some(format!("{} = {}", at(Level { field, age: 0 }), if sum.is_empty() { "0" } else { &sum }))
            }
            _ if sum.is_empty() => None,
            Target::Flux(field, Some(along)) => Some(format!("sum({}) += ∂{} ({sum})", name(field), axis(along))),
            Target::Flux(field, None) => Some(format!("sum({}) += {sum}", name(field))),
        }
    };
    let lines = pass.lines.iter().filter(|_| region.separable);
    let lines = lines.map(|line| {
        format!("sum({}) += n{} ∂{2} ∂{2} {3}", name(line.sum), line.table, axis(line.axis), at(line.level))
    });
    pass.points
        .iter()
        .filter_map(|u| update(u, 'c'))
        .chain(lines)
        .chain(pass.nodes.iter().filter_map(|u| update(u, 'n')))
        .collect()
}

/// The vector operations of a step in a region, for each node. A fused multiply-add counts as one.
pub fn operations(program: &Program, region: &Region) -> f64 {
    let writer = Writer::new(program);
    region.passes.iter().for_each(|pass| drop(bodies(&writer, region, pass)));
    writer.shape.operations.get() as f64 / writer.shape.owned() as f64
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

/// The continuous blocks that the next batches will read, for the loops of a large element to fetch as they go. The
/// processor follows a small element's reads by itself.
fn ahead(writer: &Writer<'_>, pass: &Pass) -> Vec<TokenStream> {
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

/// The continuous levels that the elements read.
fn continuous_levels(program: &Program, pass: &Pass) -> BTreeSet<Level> {
    let read = values(&pass.points).into_iter().filter_map(|value| match value {
        Value::Level(level) | Value::Slope(level, _) => program.fields[level.field].field.continuous.then_some(level),
        Value::Sum(_) => None,
    });
    read.chain(pass.lines.iter().map(|line| line.level)).collect()
}

/// The body of a pass's routine and, on an unstructured mesh, that of the routine for its nodes.
fn bodies(writer: &Writer<'_>, region: &Region, pass: &Pass) -> Vec<TokenStream> {
    let (program, shape, mut elements) = (writer.program, &writer.shape, Bindings::default());
    let (points, owned) = (number(shape.points()), number(shape.owned()));
    let sums: Vec<usize> = values(&pass.nodes)
        .into_iter()
        .filter_map(|value| if let Value::Sum(field) = value { Some(field) } else { None })
        .collect();
    elements.tables(&pass.points, std::iter::empty(), "c", 0);
    elements.blocks(writer, &pass.points, false);
    elements.nodes(writer, pass);
    let mut work: TokenStream = sums
        .iter()
        .map(|&field| writer.name(field, "sum"))
        .map(|sum| quote!(let mut #sum = Tile::<V, #points>::empty_sums();))
        .collect();
    writer.ahead.replace(ahead(writer, pass));
    // Beside a separable kernel, the interior's other one runs only where its coefficients vary.
    let varies = program.geometry == Geometry::Unstructured
        || region.damped == 0 && program.regions.iter().any(|other| other.separable);
    writer.varying_tables.set(if varies { region.point_tables.len() } else { 0 });
    work.extend(writer.points(pass, &region.point_tables));
    if program.geometry == Geometry::Box {
        elements.tables(&pass.nodes, pass.lines.iter().map(|line| line.table), "n", region.point_tables.len());
        elements.blocks(writer, &pass.nodes, true);
        work.extend(pass.lines.iter().map(|line| writer.second_derivative(line, region.separable)));
        work.extend(sums.iter().map(|&field| writer.assemble(field)));
        let point = shape.within(shape.order + 1);
        work.extend(writer.nodes(pass, &|sum| quote!(#sum.get(#point))));
        return vec![elements.around(region.point_tables.len() + region.node_tables.len(), &work)];
    }
    let mut nodes = Bindings::default();
    nodes.tables(&pass.nodes, std::iter::empty(), "n", 0);
    nodes.blocks(writer, &pass.nodes, true);
    for &field in &sums {
        let (sum, index) = (writer.name(field, "sum"), number(program.sum(field)));
        let scatter = writer.faces_and_inside(
            &quote!(to.scatter(point, #sum.get(point))),
            &quote!(to.inner(point).set(0, #sum.get(point))),
        );
        work.extend(quote!(let to = at.gathered(call, call.sum(#index), #points); #scatter));
        nodes.each.extend(quote!(let #sum = at.block(call.sum(#index), #owned);));
    }
    let at_nodes = writer.nodes(pass, &|sum| quote!(#sum.swap(node, V::splat(0.0))));
    vec![elements.around(region.point_tables.len(), &work), nodes.around(region.node_tables.len(), &at_nodes)]
}

/// Every routine of a program.
pub fn routines(program: &Program) -> TokenStream {
    let (writer, mut functions, mut arms) = (Writer::new(program), TokenStream::new(), TokenStream::new());
    for (index, region) in program.regions.iter().enumerate() {
        let place =
            if region.damped == 0 { "interior".into() } else { format!("layer_{}", wording::region(region.damped)) };
        for (sweep, pass) in region.passes.iter().enumerate() {
            for (part, body) in bodies(&writer, region, pass).into_iter().enumerate() {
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
