//! A plan as updates with tables of coefficients, for one order and geometry.

use std::collections::BTreeMap;

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::View;
use pml_runtime::internal::program::{
    Dampings, FieldId, Geometry, Level, Lifetime, Lumped, Pass, PassId, Place, Program, Quantity, Region,
    SecondDerivative, Stored, Support, Table, TableId, Target, TiVec, Value, Work,
};

use super::Plan;
use super::exact::{ExactUpdate, Lists};
use super::groups::Group;
use super::lifetimes::Life;
use super::region::{Local, Read};
use crate::algebra::{Atom, Key, Operand, Poly, index_of};
use crate::check::{order, solve};

/// Something that the planner took for granted, and that does not hold.
pub type Broken = &'static str;

const NO_LEAD: Broken = "the level for which an equation is solved has a coefficient";

/// A second derivative along an axis, before it has a table.
struct Separated {
    pass: PassId,
    sum: FieldId,
    axis: usize,
    level: Level,
    coefficient: Poly,
}

pub struct Builder<'a> {
    pub plan: &'a Plan,
    /// What the program calls each of the plan's fields, if some region stores it.
    pub ids: Vec<Option<FieldId>>,
    pub program: Program,
}

/// Updates that a region does in a pass once it has done its own, and that only add to fields of their own.
pub struct Extra {
    pub region: Dampings,
    pub pass: PassId,
    pub place: Place,
    pub field: FieldId,
    pub update: ExactUpdate,
}

pub fn program(plan: &Plan, order: usize, geometry: Geometry) -> Result<Program, Broken> {
    let mut builder = Builder::new(plan, order, geometry);
    builder.add_views()?;
    builder.finish(&[])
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

/// A coefficient summed around each node, as lumped ones with uniform factors.
pub fn lumped_parts(coefficient: &Poly) -> Vec<(Lumped, Poly)> {
    let lumped = |(varying, uniform): (Poly, Poly)| {
        let needs = |axis: &usize| varying.with_dampings(!(1 << axis)).is_some_and(|left| left.is_zero());
        let dampings = (0..3).filter(needs).map(Dampings::along).fold(Dampings::NONE, Dampings::with);
        let formula = (&varying * &Variable::Weight.into()).formula();
        (Lumped { formula, over: Support::Elements(dampings) }, uniform)
    };
    split(coefficient, &|atom| !Poly::from(atom.clone()).is_uniform()).into_iter().map(lumped).collect()
}

/// How a region does the work in its elements.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    General,
    Separable,
}

impl<'a> Builder<'a> {
    pub fn new(plan: &'a Plan, order: usize, geometry: Geometry) -> Self {
        let mut fields: TiVec<FieldId, Stored> = TiVec::new();
        let mut ids = Vec::new();
        for (index, field) in plan.whole.fields.iter().enumerate() {
            let regions = plan.regions.iter().filter(|local| local.stores(index)).count();
            let everywhere = regions == plan.regions.len();
            let stored = Stored::stepped(field.clone(), plan.slots[index], everywhere);
            ids.push((regions > 0).then(|| fields.push_and_get_key(stored)));
        }
        for (id, life) in ids.iter().zip(&plan.lives) {
            let Some(id) = *id else { continue };
            fields[id].lifetime = match *life {
                Life::Steps => Lifetime::Steps,
                Life::Stage => Lifetime::Stage,
                Life::StageAfter(owner) => ids[owner].map_or(Lifetime::Stage, Lifetime::StageAfter),
            };
        }
        let passes = plan.passes.iter().max().map_or(1, |last| last + 1);
        let program = Program {
            dimension: plan.dimension,
            order,
            geometry,
            fields,
            views: Vec::new(),
            signals: TiVec::new(),
            lumped: TiVec::new(),
            regions: TiVec::new(),
            passes: vec![Pass::default(); passes].into(),
        };
        Self { plan, ids, program }
    }

    /// The program, with each region's extras.
    pub fn finish(mut self, extras: &[Extra]) -> Result<Program, Broken> {
        let plan = self.plan;
        let is_in_the_elements = |extra: &Extra| extra.region == Dampings::NONE && extra.place == Place::Points;
        let lines = if extras.iter().any(is_in_the_elements) { Vec::new() } else { self.separated()? };
        for local in &plan.regions {
            // A plain interior never meets a separable one, so only the layer does lines for its neighbours.
            let own_lines = if local.damped == 0 { &[] } else { &lines[..] };
            self.add_region(local, own_lines, Form::General, extras)?;
        }
        if !lines.is_empty() {
            self.add_region(&plan.regions[0], &lines, Form::Separable, extras)?;
        }
        self.program.check()?;
        Ok(self.program)
    }

    pub fn id(&self, field: usize) -> Result<FieldId, Broken> {
        self.ids[field].ok_or("every field that is read is stored")
    }

    /// Keeps the views whose parts are all stored everywhere, at one level.
    fn add_views(&mut self) -> Result<(), Broken> {
        let whole = &self.plan.whole;
        for view in &whole.views {
            let is_everywhere = |field: usize| {
                self.ids[field].is_some_and(|id| self.program.fields[id].everywhere)
                    && self.plan.lives[field] == Life::Steps
            };
            let levels: Vec<i32> = view.parts.iter().map(|&(field, _)| whole.fields[field].newest).collect();
            if !view.parts.iter().all(|&(field, _)| is_everywhere(field)) || levels.iter().any(|l| *l != levels[0]) {
                continue;
            }
            let mut parts = Vec::new();
            for &(field, weight) in &view.parts {
                parts.push((self.id(field)?.into(), weight));
            }
            self.program.views.push(View { name: view.name.clone(), parts });
        }
        Ok(())
    }

    /// A derivative along a physical axis, or none, as reference axes and their factors.
    pub fn on_reference_axes(&self, axis: Option<usize>) -> Vec<(Option<usize>, Poly)> {
        let Some(axis) = axis else { return vec![(None, Poly::one())] };
        let reference_axes = match self.program.geometry {
            Geometry::Box => axis..axis + 1,
            Geometry::Unstructured => 0..self.program.dimension,
        };
        reference_axes.map(|along| (Some(along), Variable::Metric(along, axis).into())).collect()
    }

    /// Adds `factor` times a read of the equation of `field` to an update.
    pub fn add(&self, update: &mut ExactUpdate, field: usize, read: &Read, factor: &Poly) -> Result<(), Broken> {
        let fields = &self.plan.whole.fields;
        match read.key.operand {
            Operand::Input(input) => {
                let shift = Poly::shift(fields[field].newest + read.after);
                for (along, metric) in self.on_reference_axes(read.key.slope) {
                    *update.inputs.entry((input, along)).or_default() += &(&(factor * &shift) * &metric);
                }
            }
            Operand::Field(other) => {
                let age = order::age(fields, field, other, read.after);
                let age = usize::try_from(age).map_err(|_| "no update reads a level of a later step")?;
                let level = Level { field: self.id(other)?, age };
                for (along, metric) in self.on_reference_axes(read.key.slope) {
                    let value = along.map_or(Value::Level(level), |along| Value::Slope(level, along));
                    *update.terms.entry(value).or_default() += &(factor * &metric);
                }
            }
        }
        Ok(())
    }

    /// The updates at the points for a field: itself if it is discontinuous, and its fluxes otherwise.
    fn at_points(&self, local: &Local, field: usize) -> Result<BTreeMap<Target, ExactUpdate>, Broken> {
        let whole = &self.plan.whole;
        let id = self.id(field)?;
        let is_continuous = whole.fields[field].continuous;
        let mut updates = BTreeMap::new();
        let scale = if is_continuous {
            &whole.equations[field].sign(field) * &Variable::Weight.into()
        } else {
            updates.insert(Target::Field(id), ExactUpdate::default());
            local.lead(whole, field).coefficient.inverse().ok_or(NO_LEAD)?
        };
        for read in local.reads(whole, field).iter().filter(|read| !read.nodal) {
            // The term moves to the other side of the equation.
            let moved = -&(&read.coefficient * &scale);
            for (along, metric) in self.on_reference_axes(read.key.weak) {
                let target = if is_continuous { Target::Flux(id, along) } else { Target::Field(id) };
                self.add(updates.entry(target).or_default(), field, read, &(&moved * &metric))?;
            }
        }
        Ok(updates)
    }

    fn lumped_symbol(&mut self, lumped: Lumped) -> Poly {
        Variable::Lump(index_of(&mut self.program.lumped.raw, lumped)).into()
    }

    /// A coefficient summed around each node, as a combination of as few lumped ones as can be shared.
    fn lumped(&mut self, coefficient: &Poly) -> Poly {
        let mut sum = Poly::default();
        for (lumped, uniform) in lumped_parts(coefficient) {
            sum += &(&uniform * &self.lumped_symbol(lumped));
        }
        sum
    }

    /// What the right side of each of a block's equations is multiplied by, in the update of one of its fields.
    fn inverse_masses(&mut self, local: &Local, block: &[usize], field: usize) -> Result<Vec<Poly>, Broken> {
        let fields = &self.plan.whole.fields;
        let mut entry =
            |row: usize, column: usize| self.lumped(&solve::coupling(&local.nodal[row], fields, row, column));
        let matrix: Vec<Vec<Poly>> =
            block.iter().map(|&row| block.iter().map(|&column| entry(row, column)).collect()).collect();
        let inverse = solve::determinant(&matrix).inverse().ok_or(NO_LEAD)?;
        let own = block.iter().position(|&member| member == field).ok_or("a field is in its own block")?;
        Ok((0..block.len()).map(|row| &solve::cofactor(&matrix, row, own) * &inverse).collect())
    }

    /// The update at the nodes of a continuous field, which is solved for together with the rest of its block.
    fn at_nodes(&mut self, local: &Local, block: &[usize], field: usize) -> Result<ExactUpdate, Broken> {
        let whole = &self.plan.whole;
        let mut update = ExactUpdate::default();
        for (&member, inverse_mass) in block.iter().zip(self.inverse_masses(local, block, field)?) {
            let is_solved_for = |read: &Read| {
                let mut others = block.iter().filter(|&&other| read.key == Key::of(other));
                others.any(|&other| order::age(&whole.fields, member, other, read.after) == 0)
            };
            for read in local.reads(whole, member).iter().filter(|read| read.nodal && !is_solved_for(read)) {
                let factor = -&(&self.lumped(&read.coefficient) * &inverse_mass);
                self.add(&mut update, member, read, &factor)?;
            }
            let equation = &whole.equations[member];
            if equation.terms().any(|(key, _)| !whole.is_nodal(member, key)) {
                update.terms.insert(Value::Sum(self.id(member)?), &inverse_mass * &equation.sign(member));
            }
        }
        Ok(update)
    }

    /// The interior's work in the elements as second derivatives along lines. None unless all of it has that form.
    fn separated(&self) -> Result<Vec<Separated>, Broken> {
        let interior = &self.plan.regions[0];
        let mut lines = Vec::new();
        if self.program.geometry != Geometry::Box {
            return Ok(lines);
        }
        for field in interior.stored() {
            let pass = self.plan.passes[field].into();
            for (target, update) in self.at_points(interior, field)? {
                for (value, coefficient) in update.terms {
                    match (target, value) {
                        (Target::Flux(sum, Some(axis)), Value::Slope(level, along)) if axis == along => {
                            lines.push(Separated { pass, sum, axis, level, coefficient });
                        }
                        _ => return Ok(Vec::new()),
                    }
                }
            }
        }
        Ok(lines)
    }

    fn second_derivative(&mut self, line: &Separated, tables: &mut TiVec<TableId, Table>) -> SecondDerivative {
        let on_faces = Lumped { formula: line.coefficient.formula(), over: Support::LowFaces(line.axis) };
        let table = Table {
            formula: self.lumped_symbol(on_faces).formula(),
            place: Place::Nodes,
            from: Quantity::Field(line.level.field),
            partner: None,
            to: Quantity::Sum(line.sum),
            along: 0,
        };
        let table = index_of(&mut tables.raw, table).into();
        SecondDerivative { sum: line.sum, axis: line.axis, level: line.level, table }
    }

    fn add_region(&mut self, local: &Local, lines: &[Separated], form: Form, extras: &[Extra]) -> Result<(), Broken> {
        let plan = self.plan;
        let mut tables = TiVec::new();
        let mut works: TiVec<PassId, Work> = vec![Work::default(); self.program.passes.len()].into();
        let blocks =
            plan.blocks.iter().map(|block| block.iter().copied().filter(|&field| local.stores(field)).collect());
        let blocks: Vec<Vec<usize>> = blocks.collect();
        for (block, &field) in blocks.iter().flat_map(|block| block.iter().map(move |field| (block, field))) {
            let work = &mut works[PassId::from(plan.passes[field])];
            let id = self.id(field)?;
            let at_points = self.at_points(local, field)?;
            let at_nodes =
                plan.whole.fields[field].continuous.then(|| self.at_nodes(local, block, field)).transpose()?;
            let mut lists = Lists { tables: &mut tables, signals: &mut self.program.signals };
            for (target, mut update) in at_points {
                if form == Form::Separable {
                    // The second derivatives stand for the terms. The forcing stays.
                    update.terms.clear();
                }
                work.points.push(update.finish(target, Place::Points, &mut lists));
            }
            work.nodes.extend(at_nodes.map(|update| update.finish(Target::Field(id), Place::Nodes, &mut lists)));
        }
        let dampings = Dampings::from_mask(local.damped);
        for extra in extras.iter().filter(|extra| extra.region == dampings) {
            let mut lists = Lists { tables: &mut tables, signals: &mut self.program.signals };
            let work = &mut works[extra.pass];
            let updates = if extra.place == Place::Points { &mut work.points } else { &mut work.nodes };
            updates.push(extra.update.clone().finish(Target::Field(extra.field), extra.place, &mut lists));
        }
        for line in lines {
            works[line.pass].lines.push(self.second_derivative(line, &mut tables));
        }
        // A table follows the lines that read it. Outside the layer the tables may vary with the medium, and equal ones
        // are shared only if their lines run alike. So there they all follow the lowest axis of any group.
        let groups: Vec<Group<'_>> = works.iter().flat_map(|work| Group::at_points(&self.program, work)).collect();
        let lowest = groups.iter().map(|group| group.axis).min().unwrap_or(0);
        for group in groups.iter().filter(|_| self.program.geometry == Geometry::Box) {
            for table in group.tables() {
                tables[table].along = if local.damped == 0 { lowest } else { group.axis };
            }
        }
        self.program.regions.push(Region { dampings, separable: form == Form::Separable, tables });
        for (pass, work) in self.program.passes.iter_mut().zip(works) {
            pass.work.push(work);
        }
        Ok(())
    }
}
