//! A plan as a program, for one order and geometry: what it stores, and the graphs of each region.

use pml_runtime::internal::Variable;
use pml_runtime::internal::graph::{Level, Quantity};
use pml_runtime::internal::model::{Solve, View};
use pml_runtime::internal::program::{
    Addressing, Coefficient, FieldId, Geometry, Lifetime, Lumped, Pass, PassId, Place, Program, Region, RegionId,
    SecondDerivative, Stored, Support, Table, TiVec, Work, Zone,
};

use super::draft::{Form, Products, Reading};
use super::lifetimes::Life;
use super::region::Local;
use super::{Plan, Unplannable};
use crate::algebra::{Poly, index_of};
use crate::check::{join, solve};
use crate::graph::groups::Group;
use crate::graph::symbols::{Shape, Symbols};
use crate::graph::tables::{Formulas, Tabulator};
use crate::graph::{self, Exact, Search};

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
    ids: Vec<Option<FieldId>>,
    pub program: Program,
    pub symbols: Symbols,
    formulas: Formulas,
}

pub fn program(plan: &Plan, order: usize, geometry: Geometry) -> Result<Program, Unplannable> {
    let mut builder = Builder::new(plan, order, geometry);
    builder.add_views()?;
    builder.finish(&[])
}

impl<'a> Builder<'a> {
    pub fn new(plan: &'a Plan, order: usize, geometry: Geometry) -> Self {
        let mut fields: TiVec<FieldId, Stored> = TiVec::new();
        let mut ids = Vec::new();
        for (index, field) in plan.whole.fields.iter().enumerate() {
            let stored = Stored {
                meaning: plan.whole.meaning(index),
                ..Stored::stepped(field.clone(), plan.slots[index], plan.is_everywhere(index))
            };
            ids.push(plan.regions.iter().any(|local| local.stores(index)).then(|| fields.push_and_get_key(stored)));
        }
        for (id, life) in ids.iter().zip(&plan.lives) {
            let Some(id) = *id else { continue };
            fields[id].lifetime = match *life {
                Life::Steps => Lifetime::Steps,
                Life::Stage => Lifetime::Stage,
                Life::StageAfter(owner) => ids[owner].map_or(Lifetime::Stage, Lifetime::StageAfter),
            };
        }
        let passes = (0..ids.len()).map(|field| plan.ready_in(field)).max().map_or(1, |last| last + 1);
        let program = Program {
            dimension: plan.dimension,
            order,
            geometry,
            fields,
            views: Vec::new(),
            signals: TiVec::new(),
            lumped: TiVec::new(),
            definitions: TiVec::new(),
            regions: TiVec::new(),
            passes: vec![Pass::default(); passes].into(),
        };
        let symbols = Symbols::new(Shape { dimension: plan.dimension, metric: geometry.metric }, &plan.whole.materials);
        Self { plan, ids, program, symbols, formulas: Formulas::default() }
    }

    /// The program, with the products that each region adds to the correlations.
    pub fn finish(mut self, products: &[Products]) -> Result<Program, Unplannable> {
        let plan = self.plan;
        let (interior, lines) = self.separable_interior(products)?;
        for local in &plan.regions {
            // A plain interior never meets a separable one, so only the others do lines for their neighbours.
            let may_meet_it = !local.zone.is_plain() && local.zone.covers(interior.zone);
            self.add_region(local, if may_meet_it { &lines } else { &[] }, Form::General, products)?;
        }
        if !lines.is_empty() {
            self.add_region(interior, &lines, Form::Separable, products)?;
        }
        self.add_solves()?;
        let Self { mut program, formulas, .. } = self;
        program.definitions = formulas.definitions;
        program.lumped = formulas.lumped;
        completed(program)
    }

    pub fn id(&self, field: usize) -> Result<FieldId, Unplannable> {
        self.ids[field].ok_or(Unplannable::Broken("every field that is read is stored"))
    }

    fn add_solves(&mut self) -> Result<(), Unplannable> {
        let whole = &self.plan.whole;
        let switches: Vec<usize> = whole.switches.iter().map(|&(material, _)| material).collect();
        let equations = join::all_masked(&whole.equations, &whole.fields, whole.is_joined());
        for cluster in &self.plan.clusters {
            let Some(solve) = solve::solve_of(&equations, &whole.fields, cluster, &switches) else { continue };
            // Nothing may need it.
            if cluster.iter().all(|&field| self.ids[field].is_none()) {
                continue;
            }
            let fields = cluster.iter().map(|&field| self.id(field).map(usize::from)).collect::<Result<_, _>>()?;
            self.program.passes[PassId::from(self.plan.passes[cluster[0]])].solves.push(Solve { fields, ..solve });
        }
        Ok(())
    }

    /// Keeps the views whose parts are all stored everywhere, at one level.
    fn add_views(&mut self) -> Result<(), Unplannable> {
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

    /// The first interior that separates, with its second derivatives. If none does, there are none.
    fn separable_interior(&self, products: &[Products]) -> Result<(&'a Local, Vec<Separated>), Unplannable> {
        for interior in self.plan.interiors() {
            let is_in_the_elements =
                |own: &Products| own.region == interior.zone && self.program.fields[own.field].place() == Place::Points;
            let lines = if products.iter().any(is_in_the_elements) { Vec::new() } else { self.separated(interior)? };
            if !lines.is_empty() {
                return Ok((interior, lines));
            }
        }
        Ok((&self.plan.regions[0], Vec::new()))
    }

    /// An interior's work in the elements as second derivatives along lines. None unless all of it has that form.
    fn separated(&self, interior: &Local) -> Result<Vec<Separated>, Unplannable> {
        let mut lines = Vec::new();
        if self.program.geometry != Geometry::BOX {
            return Ok(lines);
        }
        for field in interior.stored() {
            for read in interior.reads(&self.plan.whole, field).iter().filter(|read| !read.nodal) {
                if self.plan.is_implicit(field, read) {
                    continue;
                }
                let Some(Reading { level, slope }) = self.reading(field, read)? else { continue };
                let axis = match slope {
                    Some(axis) if slope == read.key.weak => axis,
                    _ => return Ok(Vec::new()),
                };
                let metric = Poly::from(Variable::Metric(axis, axis)).pow(2);
                let coefficient = &(&read.coefficient * &self.to_flux(field)) * &metric;
                lines.push(Separated {
                    pass: self.plan.passes[field].into(),
                    sum: self.id(field)?,
                    axis,
                    level,
                    coefficient,
                });
            }
        }
        Ok(lines)
    }

    fn second_derivative(&mut self, line: &Separated, region: &mut Region) -> SecondDerivative {
        let on_faces =
            self.symbols.lump(Lumped { formula: line.coefficient.formula(), over: Support::LowFaces(line.axis) });
        let coefficient = Coefficient {
            value: self.formulas.define(&on_faces, &self.symbols),
            place: Place::Nodes,
            from: Quantity::Field(line.level.field),
            partner: None,
            to: Quantity::Sum(line.sum),
        };
        let table = index_of(&mut region.tables.raw, Table { coefficient, along: 0 }).into();
        SecondDerivative { sum: line.sum, axis: line.axis, level: line.level, table }
    }

    fn add_region(
        &mut self,
        local: &Local,
        lines: &[Separated],
        form: Form,
        products: &[Products],
    ) -> Result<(), Unplannable> {
        let drafts = self.drafts(local, form, products)?;
        let at_points: Vec<Exact> = drafts.iter().map(|draft| draft.points.clone()).collect();
        let at_nodes: Vec<Exact> = drafts.iter().map(|draft| draft.nodes.clone()).collect();
        // Where an interface crosses a layer or a switch, there is only a line of elements.
        let is_rare = local.zone.covers(Zone::MEMBERS) && local.zone.meets(Zone::DAMPINGS.with(Zone::SWITCHES));
        let search = if is_rare { Search::First } else { Search::All };
        let [at_points, at_nodes] =
            [at_points, at_nodes].map(|graphs| graph::optimised(&graphs, search, &mut self.symbols));

        let mut region = Region {
            zone: local.zone,
            separable: form == Form::Separable,
            tables: TiVec::new(),
            constants: TiVec::new(),
        };
        let mut tabulator = Tabulator { symbols: &self.symbols, formulas: &mut self.formulas, region: &mut region };
        let mut works: TiVec<PassId, Work> = TiVec::new();
        for ((draft, points), nodes) in drafts.iter().zip(&at_points).zip(&at_nodes) {
            let points = tabulator.graph(points, Place::Points, &draft.feeds);
            works.push(Work { points, lines: Vec::new(), nodes: tabulator.graph(nodes, Place::Nodes, &[]) });
        }
        for line in lines {
            works[line.pass].lines.push(self.second_derivative(line, &mut region));
        }
        self.program.regions.push(region);
        for (pass, work) in self.program.passes.iter_mut().zip(works) {
            pass.work.push(work);
        }
        Ok(())
    }
}

/// A program that has all its graphs, with what follows from those.
pub fn completed(mut program: Program) -> Result<Program, Unplannable> {
    for field in program.passes.iter().flat_map(|pass| &pass.work).flat_map(Work::summed) {
        program.fields[field].has_sum = true;
    }
    if program.geometry.addressing == Addressing::Lattice {
        program.regions.keys().for_each(|region| turn_tables(&mut program, region));
    }
    program.check().map_err(Unplannable::Broken)?;
    Ok(program)
}

/// Has each table at the points follow the lines that read it. Outside the layer the tables may vary with the medium, and
/// equal ones are shared only if their lines run alike. So there they all follow the lowest axis of any group.
fn turn_tables(program: &mut Program, id: RegionId) {
    let works: Vec<Work> = program.passes.keys().map(|pass| program.work_of_kernel(pass, id)).collect();
    let groups: Vec<Group<'_>> = works.iter().flat_map(|work| Group::at_points(program, &work.points)).collect();
    let lowest = groups.iter().map(|group| group.axis).min().unwrap_or(0);
    let region = &mut program.regions[id];
    for group in &groups {
        for table in group.tables() {
            region.tables[table].along = if region.zone.damped_axes() == 0 { lowest } else { group.axis };
        }
    }
}
