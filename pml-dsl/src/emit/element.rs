//! The work in an element, in loops over its lines: those along z, then y, then x.

use pml_runtime::internal::program::{Factor, Geometry, Level, Line, Pass, Region, Table, Target, Update, Value};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::line::Product;
use super::shape::{index, number};
use super::writer::Writer;
use crate::plan::strands::{fluxes, main_axis, slopes, strands, summed, tables, values};

impl Writer<'_> {
    /// All the work at the points and, on a box, at the nodes. Each strand goes line by line along one axis, in
    /// registers; its slopes and fluxes along the other axes pass through tiles.
    pub fn element(&self, region: &Region, pass: &Pass) -> TokenStream {
        let (is_box, stored) = (self.program.geometry == Geometry::Box, &region.point_tables);
        let (last, earlier): (Vec<_>, Vec<_>) = strands(self.program, pass)
            .into_iter()
            .partition(|strand| is_box && main_axis(strand) == 0 && fluxes(strand).iter().all(|flux| flux.1 == 0));
        let lines = |axis: usize| pass.lines.iter().filter(move |line| line.axis == axis);
        let (sums, points) =
            (summed(pass).into_iter().map(|field| self.name(field, "sum")), number(self.shape.points()));
        let mut code = quote!(#(let mut #sums = Tile::<V, #points>::new();)*);
        for axis in (0..self.shape.dimension).rev() {
            let own = earlier.iter().filter(|strand| main_axis(strand) == axis);
            code.extend(own.map(|strand| self.strand(strand, stored)));
            code.extend(lines(axis).filter(|_| axis > 0).map(|line| self.low_faces(line)));
        }
        code.extend(last.iter().map(|strand| self.transverse_slopes(strand)));
        let along_x = || {
            let strands = last.iter().map(|strand| self.strand_on_line(strand, stored)).map(|code| quote!({ #code }));
            strands.chain(lines(0).map(|line| self.low_faces_along_x(line))).collect()
        };
        code.extend(is_box.then(|| self.last_loop(pass, &along_x)));
        code
    }

    pub fn strand(&self, updates: &[&Update], stored: &[Table]) -> TokenStream {
        let (shape, side, points) = (&self.shape, self.shape.order + 1, number(self.shape.points()));
        let (main, mut code) = (main_axis(updates), self.transverse_slopes(updates));
        let transverse = || fluxes(updates).into_iter().filter(|flux| flux.1 != main);
        let tiles = transverse().map(|(field, axis)| self.flux(field, axis));
        code.extend(quote!(#(let mut #tiles = Tile::<V, #points>::new();)*));
        code.extend(shape.each(&shape.across(main, side), &|| self.strand_on_line(updates, stored)));
        for (field, axis) in transverse() {
            let (tile, line) = (self.flux(field, axis), (0..side).map(|at| shape.point_at(axis, at, side)));
            let line = quote!([#(#tile.get(#line)),*]);
            code.extend(shape.each(&shape.across(axis, side), &|| self.by_parts(field, axis, &line)));
        }
        code
    }

    /// Fills a tile with each slope that a strand reads across its own axis.
    fn transverse_slopes(&self, updates: &[&Update]) -> TokenStream {
        let (shape, points) = (&self.shape, number(self.shape.points()));
        let fill = |(level, axis): (Level, usize)| {
            let (tile, index) = (self.slope(level, axis), index(axis));
            let fill = shape.each(&shape.across(axis, shape.order + 1), &|| {
                let line = self.product(Product::Slope, &self.line(level, axis));
                let set = self.on_line(axis, || quote!(#tile.set(point, line[#index]);));
                quote!(let line = #line; #set)
            });
            quote!(let mut #tile = Tile::<V, #points>::new(); #fill)
        };
        slopes(updates).into_iter().filter(|slope| slope.1 != main_axis(updates)).map(fill).collect()
    }

    fn strand_on_line(&self, updates: &[&Update], stored: &[Table]) -> TokenStream {
        let (main, side) = (main_axis(updates), self.shape.order + 1);
        let old = |value: Value| match value {
            Value::Level(level) if level.age > 0 && !self.program.fields[level.field].field.continuous => Some(level),
            _ => None,
        };
        let streamed: Vec<Level> = values(updates.iter().copied()).into_iter().filter_map(old).collect();
        let (mut code, length) = (self.prefetches(main, side, &streamed), number(side));
        let narrow = |for_line: bool| -> TokenStream {
            let own = tables(updates.iter().copied()).into_iter().map(|table| (table, stored[table].along));
            let own = own.filter(|table| (table.1 == main) == for_line);
            own.map(|(table, along)| self.table_line(&format_ident!("c{table}"), along, side)).collect()
        };
        code.extend(narrow(true));
        code.extend(self.prefetch_tables(updates, main));
        for (level, _) in slopes(updates).into_iter().filter(|slope| slope.1 == main) {
            let (name, line) = (self.slope(level, main), self.product(Product::Slope, &self.line(level, main)));
            code.extend(quote!(let #name = #line;));
        }
        let own =
            || fluxes(updates).into_iter().filter(|flux| flux.1 == main).map(|flux| (flux.0, self.flux(flux.0, main)));
        code.extend(own().map(|(_, flux)| quote!(let mut #flux = [V::splat(0.0); #length];)));
        code.extend(self.on_line(main, || {
            let computed = updates.iter().map(|update| self.at_point(update, main, stored));
            [narrow(false), self.loads(updates, &quote!(point), false)].into_iter().chain(computed).collect()
        }));
        code.extend(own().map(|(field, flux)| self.by_parts(field, main, &quote!(#flux))));
        code
    }

    /// An update at the current point of a line along `main`.
    fn at_point(&self, update: &Update, main: usize, stored: &[Table]) -> TokenStream {
        let along = index(main);
        let read = |value: Value| match value {
            Value::Slope(level, axis) => {
                let slope = self.slope(level, axis);
                if axis == main { quote!(#slope[#along]) } else { quote!(#slope.get(point)) }
            }
            other => self.read(other),
        };
        // A plain running sum of flushed values needs no flush of its own.
        let scales = |term: &(Factor, Value)| term.0 != Factor::Number(1.0) && matches!(term.1, Value::Level(_));
        let may_decay = matches!(update.target, Target::Field(_)) && update.terms.iter().any(scales);
        let value =
            self.right_side(update, &|table| (format_ident!("c{table}"), stored[table].along), &read, may_decay);
        match update.target {
            Target::Field(field) => self.store(field, &value, &quote!(point)),
            Target::Flux(field, None) => {
                let add = self.add(field, None, &quote!(term));
                quote!(let term = #value; #add)
            }
            Target::Flux(field, Some(axis)) => {
                let flux = self.flux(field, axis);
                if axis == main { quote!(#flux[#along] = #value;) } else { quote!(#flux.set(point, #value);) }
            }
        }
    }

    /// Adds the derivative by parts of a line of fluxes to a sum.
    fn by_parts(&self, field: usize, axis: usize, line: &TokenStream) -> TokenStream {
        let (index, weak) = (index(axis), self.product(Product::Weak, line));
        let add = self.on_line(axis, || self.add(field, None, &quote!(weak[#index])));
        quote!(let weak = #weak; #add)
    }

    /// Binds `line` to a second derivative on the current line, and `scale` to its coefficient.
    pub fn second_derivative(&self, line: &Line) -> TokenStream {
        let (table, (row, first)) =
            (format_ident!("n{}", line.table), self.shape.in_table(self.shape.order, line.axis));
        let second = self.product(Product::Second, &self.line(line.level, line.axis));
        quote!(let line = #second; let scale = #table.line(#row).get(#first);)
    }

    fn add_second_derivative(&self, line: &Line) -> TokenStream {
        let (second, along) = (self.second_derivative(line), index(line.axis));
        let add = self.on_line(line.axis, || self.add(line.sum, Some(quote!(scale)), &quote!(line[#along])));
        quote!(#second #add)
    }

    /// A second derivative along the lines on an element's low faces, which separable neighbours leave to it.
    fn low_faces(&self, line: &Line) -> TokenStream {
        let (shape, start, work) = (&self.shape, self.start(line.sum), || self.add_second_derivative(line));
        let lines = match shape.across(line.axis, 1)[..] {
            [(a, _), (b, _)] => {
                let (a_index, b_index) = (index(a), index(b));
                let first = shape.each(&[(a, shape.order)], &work);
                let second = shape.each(&[(b, shape.order - 1)], &|| {
                    [quote!(let #b_index = #b_index + 1;), work()].into_iter().collect()
                });
                quote!({ let #b_index = 0; #first } { let #a_index = 0; #second })
            }
            ref other => shape.straight(other, &work),
        };
        quote!(#start #lines)
    }

    /// The same for the current line of the last loop, if it is one of those.
    fn low_faces_along_x(&self, line: &Line) -> TokenStream {
        let (shape, order, last) = (&self.shape, self.shape.order, number(self.shape.order));
        let (condition, lines) = match shape.dimension {
            2 => (quote!(j == 0), 1),
            _ => (quote!(j < #last && k < #last && (j == 0 || k == 0)), 2 * order - 1),
        };
        let otherwise = self.take(line.sum).into_iter();
        let work = shape.sometimes(lines, shape.points() / (order + 1), || self.add_second_derivative(line));
        quote!(if #condition { #work } #(else { #otherwise })*)
    }
}
