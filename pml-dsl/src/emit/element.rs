//! The statements of a kernel: the work at an element's points, the sums around nodes, and the work at nodes.
//!
//! A variable is named for its field and its age: `P_1` is P as the last step left it, and `P_0` the new level.

use std::cell::{Cell, RefCell};

use pml_runtime::internal::program::{Factor, Geometry, Level, Line, Pass, Program, Table, Target, Update, Value};
use pml_runtime::internal::wording::AXES;
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};

use super::line::Product;
use super::shape::{Shape, index, number, splat};
use crate::plan::strands::{main_axis, strands, tables, values};

pub struct Writer<'a> {
    pub program: &'a Program,
    pub shape: Shape,
    costs: [usize; 3],
    /// Prefetches in terms of the counter `ahead`, which the next loops over lines share out.
    pub ahead: RefCell<Vec<TokenStream>>,
    /// How many point tables lie end to end for each batch; 0 where they are likely to be shared.
    pub varying_tables: Cell<usize>,
}

impl<'a> Writer<'a> {
    pub fn new(program: &'a Program) -> Self {
        let costs = [Product::Slope, Product::Weak, Product::Second].map(|product| product.body(program.order).1);
        Self {
            program,
            shape: Shape::new(program.dimension, program.order),
            costs,
            ahead: RefCell::default(),
            varying_tables: Cell::new(0),
        }
    }

    /// A variable for a field. No suffix holds an underscore, so no two names meet.
    pub fn name(&self, field: usize, suffix: &str) -> Ident {
        let name = &self.program.fields[field].field.name;
        if name.is_ascii() { format_ident!("{name}_{suffix}") } else { format_ident!("field{field}{suffix}") }
    }

    pub fn level(&self, level: Level, suffix: &str) -> Ident {
        self.name(level.field, &format!("{}{suffix}", level.age))
    }

    fn slope(&self, level: Level, axis: usize) -> Ident {
        self.level(level, &format!("d{}", AXES[axis]))
    }

    fn flux(&self, field: usize, axis: usize) -> Ident {
        self.name(field, &format!("flux{}", AXES[axis]))
    }

    fn product(&self, product: Product, line: &TokenStream) -> TokenStream {
        let name = product.name();
        self.shape.count(self.costs[product as usize]);
        quote!(#name(#line))
    }

    /// A continuous level at the current point, or at the one that has a fixed index along one axis.
    fn node(&self, level: Level, fixed: Option<(usize, usize)>) -> TokenStream {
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
    fn line(&self, level: Level, axis: usize) -> TokenStream {
        let nodes = (0..=self.shape.order).map(|at| self.node(level, Some((axis, at))));
        quote!([#(#nodes),*])
    }

    /// Code for each point of the current line along an axis.
    fn on_line(&self, axis: usize, body: impl FnOnce() -> TokenStream) -> TokenStream {
        let (side, point) = (self.shape.order + 1, self.shape.within(self.shape.order + 1));
        self.shape.along(axis, side, || {
            let body = body();
            quote!(let point = #point; #body)
        })
    }

    /// Adds the derivative by parts of a line of fluxes to a sum.
    fn by_parts(&self, field: usize, axis: usize, line: &TokenStream) -> TokenStream {
        let (sum, index, weak) = (self.name(field, "sum"), index(axis), self.product(Product::Weak, line));
        let add = self.on_line(axis, || {
            self.shape.count(1);
            quote!(#sum.add_product(point, weight, weak[#index]);)
        });
        let weight = self.shape.weight(axis);
        quote!(let (weight, weak) = (#weight, #weak); #add)
    }

    /// Narrows a table to its line along an axis that holds the current point.
    fn table_line(&self, name: &Ident, along: usize, side: usize) -> TokenStream {
        let line = self.shape.flat(&self.shape.across(along, side));
        quote!(let #name = #name.line(#line);)
    }

    /// Prefetches for the current line of a loop along an axis, which go through memory in order as the loop goes on:
    /// the next batch of some discontinuous levels, and a share of the continuous ones.
    fn prefetches(&self, axis: usize, lines: usize, levels: &[Level]) -> TokenStream {
        let (shape, side, mut pending) = (&self.shape, self.shape.order + 1, self.ahead.borrow_mut());
        let share = pending.len().div_ceil(shape.dimension - axis);
        let (next, blocks) = (
            number(shape.points()),
            levels.iter().filter(|_| !shape.is_small()).map(|&level| self.level(level, "block")),
        );
        let all: Vec<TokenStream> =
            blocks.map(|block| quote!(#block.prefetch(#next + ahead))).chain(pending.drain(..share)).collect();
        let counter = shape.flat(&[vec![(axis, side)], shape.across(axis, lines)].concat());
        if all.is_empty() { quote!() } else { shape.along(axis, side, || quote!(let ahead = #counter; #(#all;)*)) }
    }

    /// The right side of an update, as a chain of multiply-adds. `table` gives a table's line, and the axis of that.
    ///
    /// If the result `may_decay`, it is rounded to a grid far below any value that matters, which keeps subnormals out.
    fn sum(
        &self,
        update: &Update,
        table: &dyn Fn(usize) -> (Ident, usize),
        read: &dyn Fn(Value) -> TokenStream,
        may_decay: bool,
    ) -> TokenStream {
        let mut terms: Vec<&(Factor, Value)> = update.terms.iter().collect();
        terms.sort_by_key(|term| {
            (term.0 != Factor::Number(1.0), term.0 != Factor::Number(-1.0), matches!(term.0, Factor::Table(_)))
        });
        let is_plain = terms.first().is_some_and(|term| matches!(term.0, Factor::Number(1.0 | -1.0)));
        self.shape.count(terms.len() - usize::from(is_plain) + usize::from(may_decay) * (1 + usize::from(is_plain)));
        let add = |sum: Option<TokenStream>, &(factor, value): &(Factor, Value)| {
            let value = read(value);
            let coefficient = match factor {
                Factor::Number(size) => splat(size),
                Factor::Table(number) => {
                    let (line, along) = table(number);
                    let at = index(along);
                    quote!(#line.get(#at))
                }
            };
            Some(match (sum, factor) {
                (None, Factor::Number(1.0)) => value,
                (None, _) => quote!(#coefficient * #value),
                (Some(sum), Factor::Number(1.0)) => quote!(#sum + #value),
                (Some(sum), Factor::Number(-1.0)) => quote!(#sum - #value),
                (Some(sum), _) => quote!(#coefficient.mul_add(#value, #sum)),
            })
        };
        let floor = may_decay.then(|| quote!(V::floor()));
        let sum = terms.into_iter().fold(floor.clone(), add).unwrap_or_else(|| splat(0.0));
        let floor = floor.into_iter();
        quote!(#sum #(- #floor)*)
    }

    /// Loads what some updates read at `place` and do not compute themselves, before any of them stores.
    fn loads(&self, updates: &[&Update], place: &TokenStream, at_nodes: bool) -> TokenStream {
        let computed =
            |level: Level| level.age == 0 && updates.iter().any(|update| update.target == Target::Field(level.field));
        let load = |value: Value| {
            let Value::Level(level) = value else { return None };
            let (name, block) = (self.level(level, ""), self.level(level, "block"));
            let gathered = self.program.fields[level.field].field.continuous && !at_nodes;
            let value = if gathered { self.node(level, None) } else { quote!(#block.get(#place)) };
            (!computed(level)).then(|| quote!(let #name = #value;))
        };
        values(updates.iter().copied()).into_iter().filter_map(load).collect()
    }

    fn store(&self, field: usize, value: &TokenStream, place: &TokenStream) -> TokenStream {
        let (name, block) = (self.name(field, "0"), self.name(field, "0block"));
        quote!(let #name = #value; #block.set(#place, #name);)
    }

    /// All the work at the points. Each strand goes line by line along one axis, in registers; its slopes and fluxes
    /// along the other axes pass through tiles.
    pub fn points(&self, pass: &Pass, stored: &[Table]) -> TokenStream {
        strands(self.program, pass).iter().map(|strand| self.strand(strand, stored)).collect()
    }

    fn strand(&self, updates: &[&Update], stored: &[Table]) -> TokenStream {
        let (shape, side, points) = (&self.shape, self.shape.order + 1, number(self.shape.points()));
        let slope = |value: Value| if let Value::Slope(level, axis) = value { Some((level, axis)) } else { None };
        let flux = |update: &&Update| {
            if let Target::Flux(field, Some(axis)) = update.target { Some((field, axis)) } else { None }
        };
        let slopes: Vec<(Level, usize)> = values(updates.iter().copied()).into_iter().filter_map(slope).collect();
        let fluxes: Vec<(usize, usize)> = updates.iter().filter_map(flux).collect();
        let main = main_axis(updates);
        let (mut before, mut after, along) = (TokenStream::new(), TokenStream::new(), index(main));
        for &(level, axis) in slopes.iter().filter(|slope| slope.1 != main) {
            let (tile, index) = (self.slope(level, axis), index(axis));
            let fill = shape.each(&shape.across(axis, side), &|| {
                let (line, set) = (
                    self.product(Product::Slope, &self.line(level, axis)),
                    self.on_line(axis, || quote!(#tile.set(point, line[#index]);)),
                );
                quote!(let line = #line; #set)
            });
            before.extend(quote!(let mut #tile = Tile::<V, #points>::new(); #fill));
        }
        for &(field, axis) in fluxes.iter().filter(|flux| flux.1 != main) {
            let tile = self.flux(field, axis);
            let line = (0..side).map(|at| shape.point_at(axis, at, side));
            let line = quote!([#(#tile.get(#line)),*]);
            before.extend(quote!(let mut #tile = Tile::<V, #points>::new();));
            after.extend(shape.each(&shape.across(axis, side), &|| self.by_parts(field, axis, &line)));
        }
        let read = |value: Value| match value {
            Value::Slope(level, axis) => {
                let slope = self.slope(level, axis);
                if axis == main { quote!(#slope[#along]) } else { quote!(#slope.get(point)) }
            }
            other => self.read(other),
        };
        let compute = |update: &&Update| {
            // A plain running sum of flushed values needs no flush of its own.
            let scales = |term: &(Factor, Value)| term.0 != Factor::Number(1.0) && matches!(term.1, Value::Level(_));
            let may_decay = matches!(update.target, Target::Field(_)) && update.terms.iter().any(scales);
            let value = self.sum(update, &|table| (format_ident!("c{table}"), stored[table].along), &read, may_decay);
            match update.target {
                Target::Field(field) => self.store(field, &value, &quote!(point)),
                Target::Flux(field, None) => {
                    let (sum, weight) = (self.name(field, "sum"), shape.weight(usize::MAX));
                    shape.count(1);
                    quote!(#sum.add_product(point, #weight, #value);)
                }
                Target::Flux(field, Some(axis)) => {
                    let flux = self.flux(field, axis);
                    if axis == main { quote!(#flux[#along] = #value;) } else { quote!(#flux.set(point, #value);) }
                }
            }
        };
        let old =
            |value| if let Value::Level(level) = value { Some(level).filter(|level| level.age > 0) } else { None };
        let streamed: Vec<Level> = values(updates.iter().copied())
            .into_iter()
            .filter_map(old)
            .filter(|level| !self.program.fields[level.field].field.continuous)
            .collect();
        let lines = shape.each(&shape.across(main, side), &|| {
            let (mut code, length) = (self.prefetches(main, side, &streamed), number(side));
            let narrow = |for_line: bool| -> TokenStream {
                let own = tables(updates.iter().copied()).into_iter().map(|table| (table, stored[table].along));
                let own = own.filter(|table| (table.1 == main) == for_line);
                own.map(|(table, along)| self.table_line(&format_ident!("c{table}"), along, side)).collect()
            };
            code.extend(narrow(true));
            if main == 0 && self.varying_tables.get() > 0 {
                let next = number(self.varying_tables.get() * shape.points());
                let names: Vec<Ident> =
                    tables(updates.iter().copied()).into_iter().map(|table| format_ident!("c{table}")).collect();
                code.extend(shape.along(0, side, || quote!(#(#names.prefetch(#next + i);)*)));
            }
            for &(level, _) in slopes.iter().filter(|slope| slope.1 == main) {
                let (name, line) = (self.slope(level, main), self.product(Product::Slope, &self.line(level, main)));
                code.extend(quote!(let #name = #line;));
            }
            let own = || fluxes.iter().filter(|flux| flux.1 == main).map(|flux| (flux.0, self.flux(flux.0, main)));
            code.extend(own().map(|(_, flux)| quote!(let mut #flux = [V::splat(0.0); #length];)));
            code.extend(self.on_line(main, || {
                [narrow(false), self.loads(updates, &quote!(point), false)]
                    .into_iter()
                    .chain(updates.iter().map(compute))
                    .collect()
            }));
            code.extend(own().map(|(field, flux)| self.by_parts(field, main, &quote!(#flux))));
            code
        });
        quote!(#before #lines #after)
    }

    fn read(&self, value: Value) -> TokenStream {
        let name = match value {
            Value::Level(level) | Value::Slope(level, _) => self.level(level, ""),
            Value::Sum(field) => self.name(field, "total"),
        };
        quote!(#name)
    }

    /// A second derivative along the lines that an element owns: all of them, or those on its low faces.
    pub fn second_derivative(&self, line: &Line, all: bool) -> TokenStream {
        let (shape, axis) = (&self.shape, line.axis);
        let (sum, table, along) = (self.name(line.sum, "sum"), format_ident!("n{}", line.table), index(axis));
        let work = || {
            let (second, (row, first)) =
                (self.product(Product::Second, &self.line(line.level, axis)), shape.in_table(shape.order, axis));
            let add = self.on_line(axis, || {
                shape.count(1);
                quote!(#sum.add_product(point, scale, line[#along]);)
            });
            let prefetches = if all { self.prefetches(axis, shape.order, &[]) } else { quote!() };
            quote!(#prefetches let line = #second; let scale = #table.line(#row).get(#first); #add)
        };
        match shape.across(axis, shape.order)[..] {
            [(a, _), (b, _)] if !all => {
                let (a_index, b_index) = (index(a), index(b));
                let first = shape.each(&[(a, shape.order)], &work);
                let second = shape.each(&[(b, shape.order - 1)], &|| {
                    [quote!(let #b_index = #b_index + 1;), work()].into_iter().collect()
                });
                quote!({ let #b_index = 0; #first } { let #a_index = 0; #second })
            }
            [(a, _)] if !all => shape.each(&[(a, 1)], &work),
            ref others => shape.each(others, &work),
        }
    }

    /// On a box: hands each high face's sums to the neighbour that owns it, and takes the low faces' in turn.
    pub fn assemble(&self, field: usize) -> TokenStream {
        let (shape, sum, side) = (&self.shape, self.name(field, "sum"), self.shape.order + 1);
        let across = |axis: usize| {
            let face: Vec<(usize, usize)> = shape
                .across(axis, side)
                .into_iter()
                .map(|(other, _)| (other, side - usize::from(other < axis)))
                .collect();
            let size: usize = face.iter().map(|extent| extent.1).product();
            let (first, place) = (
                Some(self.program.sum(field) * size).filter(|&first| first > 0).map(number).into_iter(),
                shape.flat(&face),
            );
            let place = quote!(#(#first +)* #place);
            let (low, high, all) = (
                shape.point_at(axis, 0, side),
                shape.point_at(axis, shape.order, side),
                number(self.program.sums() * size),
            );
            let (carry, arrives) = match number(axis) {
                _ if axis == 0 => (quote!(call.carry_x::<V>()), quote!(leaving.shift_up(carry.swap(#place, leaving)))),
                axis => (quote!(at.block(call.carries[#axis], #all)), quote!(carry.swap(#place, leaving))),
            };
            let pass_on = shape.each(&face, &|| {
                shape.count(1);
                quote!(let leaving = #sum.get(#high); #sum.add(#low, #arrives);)
            });
            quote!(let carry = #carry; #pass_on)
        };
        (0..shape.dimension).map(across).collect()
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

    /// The work at the nodes that an element owns. `total` reads a field's finished sum.
    pub fn nodes(&self, pass: &Pass, total: &dyn Fn(Ident) -> TokenStream) -> TokenStream {
        let (shape, updates) = (&self.shape, pass.nodes.iter().collect::<Vec<_>>());
        let node = || {
            let (node, mut code) = (shape.within(shape.order), self.loads(&updates, &quote!(node), true));
            for update in &updates {
                let Target::Field(field) = update.target else { continue };
                if update.terms.iter().any(|term| term.1 == Value::Sum(field)) {
                    let (name, value) = (self.name(field, "total"), total(self.name(field, "sum")));
                    code.extend(quote!(let #name = #value;));
                }
                let value = self.sum(update, &|table| (format_ident!("n{table}"), 0), &|value| self.read(value), true);
                code.extend(self.store(field, &value, &quote!(node)));
            }
            quote!(let node = #node; #code)
        };
        shape.each(&shape.across(0, shape.order), &|| {
            let lines = tables(&pass.nodes)
                .into_iter()
                .map(|table| self.table_line(&format_ident!("n{table}"), 0, shape.order));
            lines.chain([shape.along(0, shape.order, node)]).collect()
        })
    }
}
