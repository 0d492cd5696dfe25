//! A plan as updates with tables of coefficients, for one order and geometry.

use std::collections::BTreeMap;

use num_traits::ToPrimitive;
use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{Input, View};
use pml_runtime::internal::program::{
    Factor, Geometry, Level, Line, Lump, Pass, Program, Quantity, Region, Signal, Stored, Table, Target, Update, Value,
};

use super::Plan;
use super::region::{Local, Read};
use super::strands::{main_axis, strands, tables};
use crate::algebra::{Atom, Operand, Poly, index_of};
use crate::check::order;

/// An update with exact coefficients. Those of inputs still hold the shift.
#[derive(Default)]
struct Draft {
    terms: BTreeMap<Value, Poly>,
    inputs: BTreeMap<Input, Poly>,
}

struct Builder<'a> {
    plan: &'a Plan,
    /// The program's number for each of the plan's fields.
    numbers: Vec<usize>,
    program: Program,
}

pub fn program(plan: &Plan, order: usize, geometry: Geometry) -> Program {
    let whole = &plan.whole;
    let stores = |field: usize| plan.regions.iter().filter(|local| local.stores(field)).count();
    let numbers: Vec<usize> =
        (0..whole.fields.len()).map(|field| (0..field).filter(|&other| stores(other) > 0).count()).collect();
    let everywhere = |field: usize| stores(field) == plan.regions.len();
    let stored = |field: usize| Stored {
        field: whole.fields[field].clone(),
        slots: plan.slots[field],
        everywhere: everywhere(field),
    };
    let readable = |view: &&View| {
        view.parts
            .iter()
            .all(|part| everywhere(part.0) && whole.fields[part.0].newest == whole.fields[view.parts[0].0].newest)
    };
    let renumbered = |view: &View| View {
        name: view.name.clone(),
        parts: view.parts.iter().map(|part| (numbers[part.0], part.1)).collect(),
    };
    let program = Program {
        dimension: plan.dimension,
        order,
        geometry,
        fields: (0..whole.fields.len()).filter(|&field| stores(field) > 0).map(stored).collect(),
        views: whole.views.iter().filter(readable).map(renumbered).collect(),
        signals: Vec::new(),
        lumps: Vec::new(),
        regions: Vec::new(),
    };
    let mut builder = Builder { plan, numbers, program };
    let lines = builder.lines();
    for local in &plan.regions {
        builder.add_region(local, if local.damped == 0 { &[] } else { &lines }, false);
    }
    if !lines.is_empty() {
        builder.add_region(&plan.regions[0], &lines, true);
    }
    builder.program
}

/// A second derivative along an axis: its pass, its line without the table, and its coefficient.
type Separated = (usize, Line, Poly);

impl Builder<'_> {
    /// A derivative along a physical axis, as reference axes and their factors.
    fn reference(&self, axis: Option<usize>) -> Vec<(Option<usize>, Poly)> {
        let Some(axis) = axis else { return vec![(None, Poly::one())] };
        let along = (0..self.program.dimension)
            .filter(|&along| along == axis || self.program.geometry == Geometry::Unstructured);
        along.map(|along| (Some(along), Variable::Metric(along, axis).into())).collect()
    }

    /// Adds `factor` times a read of the equation of `field` to an update.
    fn add(&self, draft: &mut Draft, field: usize, read: &Read, factor: &Poly) {
        let fields = &self.plan.whole.fields;
        match read.key.operand {
            Operand::Input(input) => {
                *draft.inputs.entry(input).or_default() += &(factor * &Poly::shift(fields[field].newest + read.after))
            }
            Operand::Field(other) => {
                let level =
                    Level { field: self.numbers[other], age: order::age(fields, field, other, read.after) as usize };
                for (along, metric) in self.reference(read.key.slope) {
                    let value = along.map_or(Value::Level(level), |along| Value::Slope(level, along));
                    *draft.terms.entry(value).or_default() += &(factor * &metric);
                }
            }
        }
    }

    /// The updates at the points for a field: itself if it is discontinuous, and its fluxes otherwise.
    fn pointwise(&self, local: &Local, field: usize) -> BTreeMap<Target, Draft> {
        let (whole, number, mut drafts) = (&self.plan.whole, self.numbers[field], BTreeMap::new());
        let scale = if whole.fields[field].continuous {
            &whole.equations[field].sign(field) * &Variable::Weight.into()
        } else {
            drafts.insert(Target::Field(number), Draft::default());
            local.lead(whole, field).1.inverse().unwrap_or_default()
        };
        for read in local.reads(whole, field).iter().filter(|read| !read.nodal) {
            for (along, metric) in self.reference(read.key.weak) {
                let target =
                    if whole.fields[field].continuous { Target::Flux(number, along) } else { Target::Field(number) };
                self.add(drafts.entry(target).or_default(), field, read, &-&(&(&read.coefficient * &scale) * &metric));
            }
        }
        drafts
    }

    /// A coefficient summed around each node, as a combination of as few lumps as can be shared.
    fn lumped(&mut self, coefficient: &Poly) -> Poly {
        let parts = coefficient.collect(&|atom| !Poly::from(atom.clone()).is_uniform());
        let mut parts: Vec<(Poly, Poly)> =
            parts.into_iter().map(|(varying, rest)| (Poly::term(varying, num_traits::one()), rest)).collect();
        if parts.iter().any(|part| part.0.with_dampings(0).is_none()) {
            parts = vec![(coefficient.clone(), Poly::one())];
        }
        let mut sum = Poly::default();
        for (varying, rest) in parts {
            let vanishes = |axis: usize| varying.with_dampings(!(1 << axis)).is_some_and(|left| left.is_zero());
            let damped = (0..3).map(|axis| u8::from(vanishes(axis)) << axis).sum();
            let lump = Lump { formula: (&varying * &Variable::Weight.into()).formula(), damped, face: None };
            sum += &(&rest * &Variable::Lump(index_of(&mut self.program.lumps, lump)).into());
        }
        sum
    }

    fn nodal(&mut self, local: &Local, field: usize) -> Draft {
        let (whole, mut draft) = (&self.plan.whole, Draft::default());
        let inverse = self.lumped(&local.lead(whole, field).1).inverse().unwrap_or_default();
        for read in local.reads(whole, field).iter().filter(|read| read.nodal) {
            let factor = -&(&self.lumped(&read.coefficient) * &inverse);
            self.add(&mut draft, field, read, &factor);
        }
        if whole.equations[field].terms().any(|term| !whole.is_nodal(field, term.0)) {
            draft.terms.insert(Value::Sum(self.numbers[field]), &inverse * &whole.equations[field].sign(field));
        }
        draft
    }

    fn finish(&mut self, target: Target, draft: Draft, tables: &mut Vec<Table>) -> Update {
        let mut update = Update { target, terms: Vec::new(), forcing: Vec::new() };
        for (value, coefficient) in
            draft.terms.into_iter().map(|(value, c)| (value, c.simplified())).filter(|term| !term.1.is_zero())
        {
            // Between two quantities even a number takes a table, because each is stored in a unit of its own.
            let (from, to) = (value.quantity(), target.quantity());
            update.terms.push(match coefficient.constant().and_then(|number| number.to_f64()) {
                Some(number) if from == to => (Factor::Number(number), value),
                _ => (
                    Factor::Table(index_of(tables, Table { formula: coefficient.formula(), from, to, along: 0 })),
                    value,
                ),
            });
        }
        for (input, operator) in draft.inputs {
            let mut coefficients: BTreeMap<Poly, Poly> = BTreeMap::new();
            for (monomial, taps) in operator.collect(&|atom| *atom != Atom::Shift) {
                let first = taps.top(&Atom::Shift).and_then(|top| top.1.constant()).unwrap_or_else(num_traits::one);
                *coefficients.entry(&taps * &first.recip().into()).or_default() += &Poly::term(monomial, first);
            }
            for (taps, coefficient) in coefficients {
                let taps = taps
                    .by_power(&Atom::Shift)
                    .into_iter()
                    .map(|(offset, w)| (offset, w.formula().value(&|_| 0.0)))
                    .collect();
                update.forcing.push((
                    index_of(&mut self.program.signals, Signal { input, taps }),
                    coefficient.simplified().formula(),
                ));
            }
        }
        update
    }

    /// The interior's work in the elements as second derivatives along lines, if all of it has that form.
    fn lines(&self) -> Vec<Separated> {
        let (interior, mut lines) = (&self.plan.regions[0], Vec::new());
        for field in interior.stored() {
            for (target, draft) in self.pointwise(interior, field) {
                for (value, coefficient) in draft.terms {
                    match (target, value) {
                        (Target::Flux(sum, Some(axis)), Value::Slope(level, along))
                            if axis == along && self.program.geometry == Geometry::Box =>
                        {
                            lines.push((self.plan.passes[field], Line { sum, axis, level, table: 0 }, coefficient));
                        }
                        _ => return Vec::new(),
                    }
                }
            }
        }
        lines
    }

    fn add_region(&mut self, local: &Local, lines: &[Separated], separable: bool) {
        let plan = self.plan;
        let passes = vec![Pass::default(); plan.passes.iter().max().map_or(1, |last| last + 1)];
        let mut region =
            Region { damped: local.damped, separable, passes, point_tables: Vec::new(), node_tables: Vec::new() };
        for &field in plan.sequence.iter().filter(|&&field| local.stores(field)) {
            let pass = &mut region.passes[plan.passes[field]];
            for (target, mut draft) in self.pointwise(local, field) {
                draft.terms.retain(|_, _| !separable);
                pass.points.push(self.finish(target, draft, &mut region.point_tables));
            }
            if plan.whole.fields[field].continuous {
                let draft = self.nodal(local, field);
                pass.nodes.push(self.finish(Target::Field(self.numbers[field]), draft, &mut region.node_tables));
            }
        }
        for (pass, line, coefficient) in lines {
            let lump = index_of(
                &mut self.program.lumps,
                Lump { formula: coefficient.formula(), damped: 0, face: Some(line.axis) },
            );
            let (from, to) = (Quantity::Field(line.level.field), Quantity::Sum(line.sum));
            let table = index_of(
                &mut region.node_tables,
                Table { formula: Poly::from(Variable::Lump(lump)).formula(), from, to, along: 0 },
            );
            region.passes[*pass].lines.push(Line { table, ..*line });
        }
        // Elsewhere the tables may vary with the medium, and equal ones are shared only if their lines run alike.
        if self.program.geometry == Geometry::Box && region.damped != 0 {
            for strand in region.passes.iter().flat_map(|pass| strands(&self.program, pass)) {
                tables(strand.iter().copied())
                    .into_iter()
                    .for_each(|table| region.point_tables[table].along = main_axis(&strand));
            }
        }
        self.program.regions.push(region);
    }
}
