//! The equations of one region as graphs, term by term as the plan has them, before any pass.

use std::collections::BTreeMap;

use pml_runtime::internal::graph::{Flux, Level, Term, Value};
use pml_runtime::internal::model::{Input, Tap};
use pml_runtime::internal::program::{FieldId, Lumped, PassId, Place, Signal, Support, TiVec, ValueId, Zone};
use pml_runtime::internal::{Formula, Function, Variable};

use super::Unplannable;
use super::newest::{self, Row};
use super::program::Builder;
use super::region::{Local, Read};
use crate::algebra::{Atom, Key, Operand, Poly, index_of};
use crate::check::{order, solve};
use crate::graph::tables::{Feed, Target};
use crate::graph::{Exact, gathered, times};

/// One pass of a region.
#[derive(Default)]
pub struct Draft {
    pub points: Exact,
    pub nodes: Exact,
    pub feeds: Vec<Feed>,
}

/// A level, or its slope.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reading {
    pub level: Level,
    pub slope: Option<usize>,
}

/// The sum that a region adds to a correlation in a pass, once it has done its own work.
pub struct Products {
    pub region: Zone,
    pub pass: PassId,
    pub field: FieldId,
    /// For each taped value, along a reference axis, the adjoint values that it multiplies, along physical ones.
    pub terms: BTreeMap<Reading, Vec<(Reading, Poly)>>,
}

/// Whether a region takes the slopes of its levels point by point, or leaves them to second derivatives along lines.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    General,
    Separable,
}

/// An operator in time as a sum of coefficients, each times a stencil of plain numbers whose last weight is 1.
pub fn by_stencil(operator: &Poly) -> BTreeMap<Poly, Poly> {
    let mut coefficients: BTreeMap<Poly, Poly> = BTreeMap::new();
    for (monomial, stencil) in operator.collect(&|atom| *atom != Atom::Shift) {
        let last_weight = stencil.top(&Atom::Shift).and_then(|(_, weight)| weight.constant());
        let last_weight = last_weight.unwrap_or_else(num_traits::one);
        let normalised = &stencil * &last_weight.recip().into();
        *coefficients.entry(normalised).or_default() += &Poly::term(monomial, last_weight);
    }
    coefficients
}

pub fn taps(stencil: &Poly) -> Vec<Tap> {
    let levels = stencil.by_power(&Atom::Shift).into_iter();
    levels.map(|(half_steps, weight)| Tap { half_steps, weight: weight.formula().value(&|_| 0.0) }).collect()
}

/// A coefficient as a sum of products, whose first factors hold the symbols that pass a test and whose second ones do not.
pub fn split(coefficient: &Poly, test: &dyn Fn(&Atom) -> bool) -> Vec<(Poly, Poly)> {
    let parts = coefficient.collect(test).into_iter();
    let parts: Vec<(Poly, Poly)> =
        parts.map(|(first, second)| (Poly::term(first, num_traits::one()), second)).collect();
    // A part such as 1 / σ has no value outside the layer, though the whole has.
    let has_value = |part: &Poly| part.with_dampings(0).is_some();
    let is_sound = parts.iter().all(|(first, second)| has_value(first) && has_value(second));
    if is_sound { parts } else { vec![(coefficient.clone(), Poly::one())] }
}

/// A part of a coefficient that is summed around each node.
pub struct LumpedPart {
    pub varying: Poly,
    pub uniform: Poly,
    /// It is zero in elements that lack one of these dampings and members.
    pub over: Zone,
}

pub fn lumped_parts(coefficient: &Poly) -> Vec<LumpedPart> {
    let part = |(varying, uniform): (Poly, Poly)| {
        let needs = |axis: &usize| varying.with_dampings(!(1 << axis)).is_some_and(|left| left.is_zero());
        let members =
            (0..2).filter(|&member| varying.holds(&Atom::Variable(Variable::Member(member)))).map(Zone::of_member);
        let over = (0..3).filter(needs).map(Zone::along).chain(members).fold(Zone::NONE, Zone::with);
        LumpedPart { varying, uniform, over }
    };
    split(coefficient, &|atom| !Poly::from(atom.clone()).is_uniform()).into_iter().map(part).collect()
}

/// The value that holds a reading. A level that the graph computes itself is not loaded.
fn value_of(graph: &mut Exact, Reading { level, slope }: Reading) -> ValueId {
    let computed = graph.newest().find(|&(field, _)| level == Level::newest(field));
    let of = computed.map_or_else(|| graph.add(Value::Level(level)), |(_, id)| id);
    slope.map_or(of, |axis| graph.add(Value::Slope { of, axis }))
}

impl Builder<'_> {
    /// What a read of the equation of `field` reads; `None` if that is an input.
    pub fn reading(&self, field: usize, read: &Read) -> Result<Option<Reading>, Unplannable> {
        let Some(other) = read.key.field() else { return Ok(None) };
        let age = order::age(&self.plan.whole.fields, field, other, read.after);
        let age = usize::try_from(age).map_err(|_| Unplannable::Broken("no update reads a level of a later step"))?;
        Ok(Some(Reading { level: Level { field: self.id(other)?, age }, slope: read.key.slope }))
    }

    /// What a term of a continuous equation is multiplied by as it becomes a flux, on the other side.
    pub fn to_flux(&self, field: usize) -> Poly {
        -&(&self.plan.whole.equations[field].sign(field) * &Variable::Jacobian.into())
    }

    /// The terms of the inputs in a field's equation, on its other side.
    fn feeds(&mut self, local: &Local, field: usize, reads: &[Read]) -> Result<Vec<Feed>, Unplannable> {
        let whole = &self.plan.whole;
        let id = self.id(field)?;
        let is_continuous = whole.fields[field].continuous;
        let over_lead = || Some(-&local.lead(whole, field).coefficient.inverse()?);
        let scale = if is_continuous { self.to_flux(field) } else { over_lead().unwrap_or_default() };
        let shape = self.symbols.shape();
        let mut operators: BTreeMap<(Target, Input, Option<usize>), Poly> = BTreeMap::new();
        for read in reads {
            let Operand::Input(input) = read.key.operand else { continue };
            let moved = &(&read.coefficient * &scale) * &Poly::shift(whole.fields[field].newest + read.after);
            for (weak, outer) in shape.on_reference_axes(read.key.weak) {
                let target = if is_continuous { Target::Flux(id, weak) } else { Target::Field(id) };
                for (slope, inner) in shape.on_reference_axes(read.key.slope) {
                    *operators.entry((target, input, slope)).or_default() += &(&moved * &(&outer * &inner));
                }
            }
        }
        let mut feeds = Vec::new();
        for ((target, input, slope), operator) in operators {
            for (stencil, coefficient) in by_stencil(&operator) {
                let signal = index_of(&mut self.program.signals.raw, Signal { input, taps: taps(&stencil) }).into();
                feeds.push(Feed { target, signal, slope, coefficient: coefficient.simplified().formula() });
            }
        }
        Ok(feeds)
    }

    /// A field's work at the points: itself if it is discontinuous, and its fluxes otherwise.
    fn add_points(&mut self, draft: &mut Draft, local: &Local, field: usize, form: Form) -> Result<(), Unplannable> {
        let whole = &self.plan.whole;
        let id = self.id(field)?;
        let mut reads = local.reads(whole, field);
        reads.retain(|read| !read.nodal && !self.plan.is_implicit(field, read));
        draft.feeds.extend(self.feeds(local, field, &reads)?);

        let mut by_weak_axis: BTreeMap<Option<usize>, Vec<Term<Poly>>> = BTreeMap::new();
        for read in &reads {
            // The second derivatives of a separable region stand for all of these.
            if form == Form::General
                && let Some(reading) = self.reading(field, read)?
            {
                let term = Term::new(self.symbols.guarded(&read.coefficient), value_of(&mut draft.points, reading));
                by_weak_axis.entry(read.key.weak).or_default().push(term);
            }
        }
        if !whole.fields[field].continuous {
            let lead = self.symbols.guarded(&local.lead(whole, field).coefficient);
            let known = by_weak_axis.into_values().flatten().collect();
            let row = Row::new(id, vec![lead], known);
            return newest::solve(&mut draft.points, vec![row], &mut self.symbols);
        }
        for (axis, terms) in by_weak_axis {
            let value = draft.points.add(Value::Sum(gathered(times(&self.to_flux(field), &terms))));
            draft.points.fluxes.push(Flux { field: id, axis, factor: Poly::one(), value });
        }
        Ok(())
    }

    /// A coefficient summed around each node, as a combination of as few lumped ones as can be shared.
    fn lumped(&mut self, coefficient: &Poly) -> Poly {
        let mut sum = Poly::default();
        for LumpedPart { varying, uniform, over } in lumped_parts(coefficient) {
            let formula = (&varying * &Variable::Jacobian.into()).formula();
            let lump = self.symbols.lump(Lumped { formula, over: Support::Elements(over) });
            sum += &(&self.symbols.guarded(&uniform) * &lump);
        }
        sum
    }

    /// 0 at the nodes beside a region that lacks a field, and 1 elsewhere. Its sum there holds whatever was last in a
    /// carry, and nothing needs the field.
    fn mask(&mut self, field: usize) -> Result<Poly, Unplannable> {
        let regions = &self.plan.regions;
        if regions.iter().all(|local| local.stores(field)) {
            return Ok(Poly::one());
        }
        // Fields that the same regions store have one mask, so that they can share tables.
        let is_alike = |&other: &usize| regions.iter().all(|local| local.stores(other) == local.stores(field));
        let first = self.id((0..field).find(is_alike).unwrap_or(field))?;
        let lacking = self.symbols.lump(Lumped { formula: Formula::Number(1.0), over: Support::Lacking(first) });
        Ok(self.symbols.define(Poly::call(Function::Equal, vec![lacking, Poly::default()])))
    }

    /// A symbol that is 1 at the nodes where a member's fields are free and 0 elsewhere, and its opposite.
    fn presence(&mut self, member: usize) -> [Poly; 2] {
        let formula = Formula::Variable(Variable::Presence(member));
        let sum = self.symbols.lump(Lumped { formula, over: Support::Elements(Zone::of_member(member)) });
        let is_free = Poly::call(Function::Less, vec![Poly::default(), sum.clone()]);
        [is_free, Poly::call(Function::AtMost, vec![sum, Poly::default()])].map(|test| self.symbols.define(test))
    }

    /// Keeps the field of a row at zero where its member is held or absent. It then takes no part in the other's solve.
    fn confine(&mut self, row: &mut Row, zone: Zone, cluster: &[usize], field: usize) {
        let fields = &self.plan.whole.fields;
        let [is_free, is_not] = self.presence(fields[field].member);
        for (unknown, &other) in row.unknowns.iter_mut().zip(cluster) {
            if fields[other].member != fields[field].member {
                *unknown = &(&*unknown * &is_free) * &self.presence(fields[other].member)[0];
            }
        }
        row.mask = &row.mask * &is_free;
        if zone.sole_member().is_none() {
            row.ballast = is_not;
        }
    }

    /// The equation at the nodes of a continuous field, which is solved for together with the rest of its cluster.
    fn row(&mut self, graph: &mut Exact, local: &Local, cluster: &[usize], field: usize) -> Result<Row, Unplannable> {
        let whole = &self.plan.whole;
        let coupling = |&other: &usize| self.lumped(&solve::coupling(&local.nodal[field], &whole.fields, field, other));
        let unknowns = cluster.iter().map(coupling).collect();
        let is_unknown = |read: &Read| {
            let mut members = cluster.iter().filter(|&&other| read.key == Key::of(other));
            members.any(|&other| order::age(&whole.fields, field, other, read.after) == 0)
        };
        let mut row = Row::new(self.id(field)?, unknowns, Vec::new());
        for read in local.reads(whole, field).iter().filter(|read| read.nodal && !is_unknown(read)) {
            if let Some(reading) = self.reading(field, read)? {
                row.known.push(Term::new(self.lumped(&read.coefficient), value_of(graph, reading)));
            }
        }
        let equation = &whole.equations[field];
        if equation.terms().any(|(key, _)| !whole.is_nodal(field, key)) {
            row.known.push(Term::new(-&equation.sign(field), graph.add(Value::Total(row.field))));
        }
        let has_flux = |&member: &usize| {
            whole.equations[member].terms().any(|(key, _)| key.field().is_some() && !whole.is_nodal(member, key))
        };
        if cluster.iter().any(has_flux) {
            row.mask = self.mask(field)?;
        }
        if whole.is_joined() {
            self.confine(&mut row, local.zone, cluster, field);
        }
        Ok(row)
    }

    fn add_products(&mut self, draft: &mut Draft, products: &Products) {
        let field = products.field;
        let graph =
            if self.program.fields[field].place() == Place::Points { &mut draft.points } else { &mut draft.nodes };
        // It has one level, which each pass adds to.
        let mut terms = vec![Term::new(Poly::one(), graph.add(Value::Level(Level { field, age: 1 })))];
        for (&taped, adjoint) in &products.terms {
            let term = |(reading, factor): &(Reading, Poly)| {
                Term::new(self.symbols.guarded(factor), value_of(graph, *reading))
            };
            let sum = Value::Sum(gathered(adjoint.iter().map(term).collect::<Vec<_>>()));
            terms.push(Term { factor: Poly::one(), value: graph.add(sum), partner: Some(value_of(graph, taped)) });
        }
        graph.add(Value::Newest(field, terms));
    }

    /// The draft of each pass of a region.
    pub fn drafts(
        &mut self,
        local: &Local,
        form: Form,
        products: &[Products],
    ) -> Result<TiVec<PassId, Draft>, Unplannable> {
        let plan = self.plan;
        let mut drafts: TiVec<PassId, Draft> = self.program.passes.iter().map(|_| Draft::default()).collect();
        for cluster in &plan.clusters {
            let cluster: Vec<usize> = cluster.iter().copied().filter(|&field| local.stores(field)).collect();
            let Some(&first) = cluster.first() else { continue };
            let draft = &mut drafts[PassId::from(plan.passes[first])];
            for &field in &cluster {
                self.add_points(draft, local, field, form)?;
            }
            if plan.whole.fields[first].continuous {
                let rows = cluster.iter().map(|&field| self.row(&mut draft.nodes, local, &cluster, field));
                let rows = rows.collect::<Result<_, _>>()?;
                newest::solve(&mut draft.nodes, rows, &mut self.symbols)?;
            }
        }
        for own in products.iter().filter(|own| own.region == local.zone) {
            self.add_products(&mut drafts[own.pass], own);
        }
        Ok(drafts)
    }
}
