//! Where generated kernels meet a domain.
//!
//! Kernels read through raw pointers, with sizes from their program and strides from the domain. The engine starts
//! only from a [`Binding`], which exists only if the two agree.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::error::{Error, Result, Subject, refuse};
use crate::kernel::Compiled;
use crate::kernel::graph::Value;
use crate::kernel::program::{
    Addressing, Coefficient, Metric, PassId, Place, Program, RegionId, Support, TiVec, Work, Zone,
};
use crate::numerics::definitions::mentioning;
use crate::numerics::formula::{Formula, Variable};
use crate::problem::domain::Domain;
use crate::problem::emitter::Emission;
use crate::problem::marks::Marks;
use crate::problem::site::Site;

/// Kernels, and a domain that they fit.
#[derive(Clone)]
pub struct Binding {
    domain: Arc<Domain>,
    compiled: Compiled,
    /// The region that serves each zone here.
    regions: Vec<(Zone, RegionId)>,
    marks: Arc<Marks>,
    /// `[pass][region]`: whether there is nothing to do.
    idle: Arc<TiVec<PassId, TiVec<RegionId, bool>>>,
    /// For each of the program's definitions, whether it follows a material that varies.
    varying: Arc<[bool]>,
}

/// Whether a program's separable kernel can serve in a domain: its coefficients must be constant along each line.
pub fn separates(domain: &Domain, program: &Program) -> bool {
    let mut of_lines = program.lumped.iter().filter(|lumped| matches!(lumped.over, Support::LowFaces(_)));
    let member = program.regions.iter().find(|region| region.separable).and_then(|region| region.zone.sole_member());
    of_lines.all(|lumped| match member {
        Some(member) => domain.is_uniform_in(member, &lumped.formula),
        None => domain.is_uniform(&lumped.formula),
    })
}

/// Whether every symbol in a program's coefficients has a value in the domain.
fn knows_every_symbol(domain: &Domain, program: &Program) -> bool {
    let is_unknown = |variable| match variable {
        Variable::Material(index) => index >= domain.model.materials.len(),
        Variable::Parameter(index) => index >= domain.parameters.len(),
        Variable::Damping(axis) => axis >= program.dimension,
        Variable::Depth(axis) => axis >= program.dimension || !domain.model.holds_depth,
        Variable::Face(index) => index >= domain.model.faces.len(),
        Variable::Change(index) => index >= domain.model.materials.len() || domain.direction.is_none(),
        Variable::FaceChange(index) => index >= domain.model.faces.len() || domain.direction.is_none(),
        Variable::Lump(index) => index >= program.lumped.len(),
        Variable::Member(index) | Variable::Presence(index) => index >= domain.model.members().len(),
        _ => false,
    };
    let values = program.passes.iter().flat_map(|pass| &pass.work).flat_map(|work| &work.points.values);
    let of_inputs =
        values.filter_map(|value| if let Value::Input(own) = value { Some(&own.coefficient) } else { None });
    let lumped = program.lumped.iter().map(|lumped| &lumped.formula);
    let solves = program.passes.iter().flat_map(|pass| &pass.solves);
    let of_solves = solves
        .flat_map(|solve| solve.couplings.iter().flatten().chain(solve.terms.iter().map(|term| &term.coefficient)));
    let mut formulas = program.definitions.iter().chain(lumped).chain(of_inputs).chain(of_solves);
    formulas.all(|formula: &Formula| !formula.mentions(&is_unknown))
}

/// The first way in which a domain is not what a program was made for.
fn mismatch(domain: &Domain, program: &Program) -> Option<&'static str> {
    let sources = domain.emitters.iter().filter_map(|emitter| emitter.emission.element());
    let mut elements =
        sources.chain(domain.receivers.iter().flat_map(Site::shares).map(|share| share.location.element));
    let checks = [
        (domain.rule.nodes.len() == program.order + 1, "order"),
        ([domain.model.dimension, domain.cells.bounds().len()] == [program.dimension; 2], "dimension"),
        (program.geometry.serves(domain.cells.geometry()), "kind of mesh"),
        (elements.all(|element| element < domain.cells.count()), "mesh than the sources and receivers"),
        (knows_every_symbol(domain, program), "set of materials and parameters"),
    ];
    checks.into_iter().find(|(holds, _)| !holds).map(|(_, what)| what)
}

impl Binding {
    pub fn new(domain: Arc<Domain>, compiled: &Compiled) -> Result<Self> {
        let program = &compiled.program;
        program.check().map_err(|rule| Error::internal(format!("the kernels break the rule that {rule}")))?;
        if let Some(what) = mismatch(&domain, program) {
            refuse!(Subject::Scheme, "the kernels are for another {what}");
        }
        let mut regions = Vec::new();
        let may_separate = compiled.is_generated() && separates(&domain, program);
        let of_marks = program.widest_zone().without(Zone::DAMPINGS);
        for zone in Zone::damped(domain.layer_mask() | domain.background_mask()).with(of_marks).subsets() {
            let Some(region) = program.region_for(zone, may_separate) else {
                refuse!(Subject::Scheme, "the kernels are for another scheme: they have no region `{}`", zone.name());
            };
            regions.push((zone, region));
        }
        let marks = domain.marks()?;
        let idle = Arc::new(program.passes.iter().map(|pass| pass.work.iter().map(Work::is_idle).collect()).collect());
        let varies = |variable| match variable {
            Variable::Lump(index) => !domain.is_uniform(&program.lumped.raw[index].formula),
            other => !domain.is_uniform(&Formula::Variable(other)),
        };
        let varying = mentioning(&program.definitions.raw, &varies).into();
        Ok(Self { domain, compiled: compiled.clone(), regions, marks, idle, varying })
    }

    pub fn domain(&self) -> &Domain {
        &self.domain
    }

    pub fn compiled(&self) -> &Compiled {
        &self.compiled
    }

    pub fn program(&self) -> &Program {
        &self.compiled.program
    }

    /// The dampings that an element has.
    pub fn dampings(&self, element: usize) -> Zone {
        Zone::damped(self.domain.damped(element))
    }

    pub fn marks(&self) -> &Marks {
        &self.marks
    }

    /// Each region that elements of the domain can take, once.
    pub fn regions(&self) -> impl Iterator<Item = RegionId> {
        let own = self.regions.iter().filter(|(zone, region)| self.program().regions[*region].zone == *zone);
        own.map(|&(_, region)| region)
    }

    /// `None` if the zone has a damping that the domain lacks.
    pub fn try_region(&self, zone: Zone) -> Option<RegionId> {
        // The last zone has all that the program tells apart.
        let known = zone.within(self.regions.last()?.0.with(Zone::DAMPINGS));
        self.regions.iter().find(|(served, _)| *served == known).map(|&(_, region)| region)
    }

    pub fn region(&self, zone: Zone) -> RegionId {
        self.try_region(zone).expect("elements have only the dampings of their domain")
    }

    /// Whether a pass has nothing to do in a region.
    pub fn is_idle(&self, pass: PassId, region: RegionId) -> bool {
        self.idle[pass][region]
    }

    /// Whether a coefficient follows a material that varies.
    pub fn varies(&self, coefficient: &Coefficient) -> bool {
        self.varying[usize::from(coefficient.value)]
    }

    /// The values that an element of a region keeps in memory: its fields, and the tables that it shares with no other.
    pub fn words(&self, region: RegionId) -> usize {
        let program = self.program();
        let coefficients = program.regions[region].tables.iter().map(|table| &table.coefficient);
        let own = coefficients.filter(|own| program.geometry.metric == Metric::Pointwise || self.varies(own));
        let distinct: BTreeSet<_> = own.map(|own| (own.value, own.place)).collect();
        let left_zero =
            program.fields.keys().filter(|&field| program.is_sparse(field) && !program.stores(region, field));
        let room: usize = left_zero.map(|field| program.fields[field].own_levels() * program.size(Place::Nodes)).sum();
        program.words(region) + room + distinct.into_iter().map(|(_, place)| program.size(place)).sum::<usize>()
    }

    /// About the bytes of the fields, the tables and the sums, over all ranks and without halos.
    pub fn field_bytes(&self) -> f64 {
        let domain = self.domain();
        let program = self.program();
        let by_region: Vec<usize> = program.regions.keys().map(|region| self.words(region)).collect();
        let sampled = domain.some_elements(None);
        let region_of = |element: usize| self.region(self.dampings(element).with(self.marks.near(element)));
        let words_of = |&element: &usize| by_region[usize::from(region_of(element))] as f64;
        let fields = domain.cells.count() as f64 * sampled.iter().map(words_of).sum::<f64>() / sampled.len() as f64;
        let sums = if program.geometry.addressing == Addressing::Lattice { 0 } else { program.sums() * domain.nodes() };
        (fields + sums as f64) * self.compiled.precision.bytes() as f64 + self.increment_bytes()
    }

    /// Those of what the initial fields add.
    pub fn increment_bytes(&self) -> f64 {
        let initial_fields =
            self.domain.emitters.iter().filter(|emitter| matches!(emitter.emission, Emission::Jump(..)));
        (self.compiled.precision.bytes() + 1) as f64 * initial_fields.count() as f64 * self.domain.nodes() as f64
    }

    /// Those of the numbers of an unstructured mesh's nodes, which every rank has.
    pub fn list_bytes(&self) -> f64 {
        let of_element = 4 * self.program().size(Place::Points) + 200;
        let all = 9.0 * self.domain.nodes() as f64 + of_element as f64 * self.domain.cells.count() as f64;
        if self.program().geometry.addressing == Addressing::Lattice { 0.0 } else { all }
    }
}
