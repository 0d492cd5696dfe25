//! From exact factors to a program's tables and constants, and from the terms of inputs to values.

use std::collections::BTreeMap;

use num_traits::ToPrimitive;
use pml_runtime::internal::graph::{Flux, Forcing, Graph, Quantity, Term, Value};
use pml_runtime::internal::program::{
    Coefficient, DefinitionId, Factor, FieldId, Lumped, LumpedId, Place, Region, SignalId, Table, TiVec, ValueId,
};
use pml_runtime::internal::{Formula, Variable};

use super::Exact;
use super::symbols::{Symbols, Variation};
use crate::algebra::{Poly, index_of};

/// What an input is added to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    /// A discontinuous field.
    Field(FieldId),
    /// The sum for a continuous one, under the derivative by parts along a reference axis or as it is.
    Flux(FieldId, Option<usize>),
}

/// The term of an input. The passes never see these: kernels leave them out, so they are to cost no table.
pub struct Feed {
    pub target: Target,
    pub signal: SignalId,
    pub slope: Option<usize>,
    pub coefficient: Formula,
}

impl Feed {
    fn value(&self, to: Quantity) -> Value<Factor> {
        Value::Input(Forcing { signal: self.signal, slope: self.slope, coefficient: self.coefficient.clone(), to })
    }
}

/// The definitions and the lumped coefficients of a program: those of the symbols that its tables really hold.
#[derive(Default)]
pub struct Formulas {
    pub definitions: TiVec<DefinitionId, Formula>,
    pub lumped: TiVec<LumpedId, Lumped>,
    known: BTreeMap<Poly, DefinitionId>,
    /// How many quantities that are not stored have a unit of their own so far.
    passing: usize,
}

impl Formulas {
    pub fn define(&mut self, value: &Poly, symbols: &Symbols) -> DefinitionId {
        if let Some(&known) = self.known.get(value) {
            return known;
        }
        let formula = value.formula().renamed(&mut |variable| match variable {
            Variable::Defined(index) => Variable::Defined(self.define(symbols.definition(index), symbols).into()),
            Variable::Lump(index) => Variable::Lump(index_of(&mut self.lumped.raw, symbols.lumped[index].clone())),
            other => other,
        });
        let id = match formula {
            Formula::Variable(Variable::Defined(index)) => index.into(),
            _ => self.definitions.push_and_get_key(formula),
        };
        self.known.insert(value.clone(), id);
        id
    }

    /// The quantity whose unit each value has.
    ///
    /// Values that are added as they are take one unit, so that their sum needs no product. But two fields or sums never
    /// do, since they may be of any sizes: between those even 1 is a constant.
    fn quantities(&mut self, graph: &Exact) -> TiVec<ValueId, Quantity> {
        let mut quantities: TiVec<ValueId, Quantity> = TiVec::new();
        let join = |quantities: &mut TiVec<ValueId, Quantity>, a: Quantity, b: Quantity| {
            // A passing value joins a field or a sum, or else an earlier passing value.
            let (dropped, kept) = match (a, b) {
                (Quantity::Passing(_), Quantity::Passing(_)) => (a.max(b), a.min(b)),
                (Quantity::Passing(_), _) => (a, b),
                (_, Quantity::Passing(_)) => (b, a),
                _ => return,
            };
            quantities.iter_mut().filter(|own| **own == dropped).for_each(|own| *own = kept);
        };
        for (id, value) in graph.values.iter_enumerated() {
            quantities.push(match *value {
                Value::Level(level) => Quantity::Field(level.field),
                Value::Newest(field, _) => Quantity::Field(field),
                Value::Total(field) => Quantity::Sum(field),
                Value::Slope { of, .. } => quantities[of],
                Value::Sum(_) | Value::Input(_) => Quantity::Passing(self.passing + usize::from(id)),
            });
            for term in value.terms().iter().filter(|term| is_unit(&term.factor) && term.partner.is_none()) {
                let [own, read] = [quantities[id], quantities[term.value]];
                join(&mut quantities, own, read);
            }
        }
        for flux in graph.fluxes.iter().filter(|flux| is_unit(&flux.factor)) {
            let read = quantities[flux.value];
            join(&mut quantities, Quantity::Sum(flux.field), read);
        }
        self.passing += graph.values.len();
        quantities
    }
}

fn is_unit(factor: &Poly) -> bool {
    factor.unsigned() == Poly::one()
}

/// Writes the graphs of one region.
pub struct Tabulator<'a> {
    pub symbols: &'a Symbols,
    pub formulas: &'a mut Formulas,
    pub region: &'a mut Region,
}

impl Tabulator<'_> {
    fn factor(
        &mut self,
        exact: &Poly,
        place: Place,
        from: Quantity,
        partner: Option<Quantity>,
        to: Quantity,
    ) -> Factor {
        if let Some(number) = exact.constant().and_then(|number| number.to_f64())
            && from == to
            && partner.is_none()
        {
            return Factor::Number(number);
        }
        let mut coefficient =
            |value: &Poly| Coefficient { value: self.formulas.define(value, self.symbols), place, from, partner, to };
        if self.symbols.variation(exact) <= Variation::Element {
            return Factor::Constant(index_of(&mut self.region.constants.raw, coefficient(exact)).into());
        }
        let table = Table { coefficient: coefficient(&exact.unsigned()), along: 0 };
        Factor::Table {
            table: index_of(&mut self.region.tables.raw, table).into(),
            is_negated: exact.unsigned() != *exact,
        }
    }

    pub fn graph(&mut self, exact: &Exact, place: Place, feeds: &[Feed]) -> Graph<Factor> {
        let quantities = self.formulas.quantities(exact);
        let mut graph = Graph::default();
        let mut new: TiVec<ValueId, ValueId> = TiVec::new();
        for (id, value) in exact.values.iter_enumerated() {
            let mut terms = Vec::new();
            for term in value.terms() {
                let partner = term.partner.map(|partner| quantities[partner]);
                let factor = self.factor(&term.factor, place, quantities[term.value], partner, quantities[id]);
                terms.push(Term { factor, value: new[term.value], partner: term.partner.map(|partner| new[partner]) });
            }
            if let Value::Newest(field, _) = *value {
                for feed in feeds.iter().filter(|feed| feed.target == Target::Field(field)) {
                    terms.push(Term::new(Factor::Number(1.0), graph.add(feed.value(Quantity::Field(field)))));
                }
            }
            new.push(graph.values.push_and_get_key(value.rebuilt(terms, |of| new[of])));
        }
        for flux in &exact.fluxes {
            let factor = self.factor(&flux.factor, place, quantities[flux.value], None, Quantity::Sum(flux.field));
            graph.fluxes.push(Flux { field: flux.field, axis: flux.axis, factor, value: new[flux.value] });
        }
        for feed in feeds {
            if let Target::Flux(field, axis) = feed.target {
                let value = graph.add(feed.value(Quantity::Sum(field)));
                graph.fluxes.push(Flux { field, axis, factor: Factor::Number(1.0), value });
            }
        }
        graph
    }
}
