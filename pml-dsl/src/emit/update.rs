//! An update at one point or node: its loads, its arithmetic and its store.

use pml_runtime::internal::program::{Factor, Level, Pass, Target, Update, Value};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::shape::{index, splat};
use super::writer::Writer;
use crate::plan::strands::{tables, values};

impl Writer<'_> {
    /// The right side of an update, as a chain of multiply-adds. `table` gives a table's line, and the axis of that.
    ///
    /// If the result `may_decay`, it is rounded to a grid far below any value that matters, which keeps subnormals out.
    pub fn right_side(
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
    pub fn loads(&self, updates: &[&Update], place: &TokenStream, at_nodes: bool) -> TokenStream {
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

    pub fn store(&self, field: usize, value: &TokenStream, place: &TokenStream) -> TokenStream {
        let (name, block) = (self.name(field, "0"), self.name(field, "0block"));
        quote!(let #name = #value; #block.set(#place, #name);)
    }

    pub fn read(&self, value: Value) -> TokenStream {
        let name = match value {
            Value::Level(level) | Value::Slope(level, _) => self.level(level, ""),
            Value::Sum(field) => self.name(field, "total"),
        };
        quote!(#name)
    }

    /// The work at the nodes that an element owns on the current line along x. `total` reads a field's finished sum.
    pub fn nodes_on_line(&self, pass: &Pass, total: &dyn Fn(usize) -> TokenStream) -> TokenStream {
        let (shape, updates) = (&self.shape, pass.nodes.iter().collect::<Vec<_>>());
        let node = || {
            let (node, mut code) = (shape.within(shape.order), self.loads(&updates, &quote!(node), true));
            for update in &updates {
                let Target::Field(field) = update.target else { continue };
                if update.terms.iter().any(|term| term.1 == Value::Sum(field)) {
                    let (name, value) = (self.name(field, "total"), total(field));
                    code.extend(quote!(let #name = #value;));
                }
                let table = |table| (format_ident!("n{table}"), 0);
                let value = self.right_side(update, &table, &|value| self.read(value), true);
                code.extend(self.store(field, &value, &quote!(node)));
            }
            quote!(let node = #node; #code)
        };
        let narrow = |table: usize| self.table_line(&format_ident!("n{table}"), 0, shape.order);
        tables(&pass.nodes).into_iter().map(narrow).chain([shape.along(0, shape.order, node)]).collect()
    }
}
