//! The updates that sum λᵀ δA u while the adjoint runs.
//!
//! That is the sum over the steps of each forward field times the equation of its adjoint, with the change of each
//! coefficient in the place of the coefficient. So it reads only what that equation has just read, and one taped level.
//! Terms are summed by the part of their coefficient that follows the materials, which the runtime differentiates.

use pml_runtime::internal::adjoint::Correlation;
use pml_runtime::internal::graph::Level;
use pml_runtime::internal::model::Field;
use pml_runtime::internal::program::{FieldId, PassId, Place, Role, Stored, Taping, Zone};
use pml_runtime::internal::{Formula, Variable};

use super::Unplannable;
use super::draft::{LumpedPart, Products, Reading, lumped_parts, split};
use super::program::Builder;
use super::region::{Local, Read};
use super::transpose::Transposed;
use crate::algebra::{Atom, Key, Poly};

pub struct Correlator<'a, 'b> {
    pub forward: &'b Builder<'a>,
    pub transposed: &'a Transposed,
    pub builder: &'b mut Builder<'a>,
    /// The materials that change, and the factors on faces that hold them.
    pub varied: &'a [Variable],
    pub correlations: Vec<Correlation>,
    pub products: Vec<Products>,
}

impl Correlator<'_, '_> {
    /// The field that holds a forward one on the tape.
    pub fn taped(&mut self, field: usize) -> Result<FieldId, Unplannable> {
        let original = self.forward.id(field)?;
        let fields = &mut self.builder.program.fields;
        let is_it = |stored: &Stored| stored.taping().is_some_and(|taping| taping.original == original);
        Ok(fields.position(is_it).unwrap_or_else(|| {
            let regions = self.forward.plan.regions.iter().filter(|local| local.stores(field));
            let regions = regions.map(|local| local.zone).collect();
            let role = Role::Taped(Taping { original, lag: self.transposed.lags[field], regions });
            let Stored { field, everywhere, .. } = self.forward.program.fields[original].clone();
            fields.push_and_get_key(Stored { role, ..Stored::stepped(field, 1, everywhere) })
        }))
    }

    /// The field that sums what a coefficient multiplies.
    fn correlation(&mut self, coefficient: Formula, over: Zone, place: Place) -> FieldId {
        let fields = &mut self.builder.program.fields;
        let is_it = |known: &&Correlation| {
            (&known.coefficient, known.over, fields[known.field].place()) == (&coefficient, over, place)
        };
        if let Some(known) = self.correlations.iter().find(is_it) {
            return known.field;
        }
        let name = format!("correlation{}", self.correlations.len() + 1);
        let field = Field { name, continuous: place == Place::Nodes, newest: 2, is_stage: false, member: 0 };
        let field = fields.push_and_get_key(Stored { role: Role::Correlation, ..Stored::stepped(field, 1, false) });
        self.correlations.push(Correlation { field, coefficient, over });
        field
    }

    /// Each correlation that a term adds to, with the rest of its coefficient.
    fn parts(&mut self, read: &Read) -> Vec<(FieldId, Poly)> {
        let varied = self.varied;
        let is_varied = |atom: &Atom| matches!(atom, Atom::Variable(variable) if varied.contains(variable));
        let weighted = |varying: &Poly| (varying * &Variable::Weight.into()).formula();
        let mut parts = Vec::new();
        if read.nodal {
            for LumpedPart { varying, uniform, over } in lumped_parts(&read.coefficient) {
                if varying.mentions(&is_varied) {
                    parts.push((self.correlation(weighted(&varying), over, Place::Nodes), uniform));
                }
            }
            return parts;
        }
        for (varying, rest) in split(&read.coefficient, &|atom| atom.mentions(&is_varied)) {
            if varying.mentions(&is_varied) {
                parts.push((self.correlation(weighted(&varying), Zone::NONE, Place::Points), rest));
            }
        }
        parts
    }

    /// What one pass of a region adds to a correlation.
    fn products(&mut self, region: Zone, pass: PassId, field: FieldId) -> &mut Products {
        let known = self.products.iter().position(|own| (own.region, own.pass, own.field) == (region, pass, field));
        let index = known.unwrap_or_else(|| {
            self.products.push(Products { region, pass, field, terms: Default::default() });
            self.products.len() - 1
        });
        &mut self.products[index]
    }

    /// One level that the equation of an adjoint field reads.
    fn add_term(&mut self, region: Zone, field: usize, read: &Read) -> Result<(), Unplannable> {
        let plan = &self.transposed.plan;
        let Some(reading) = self.builder.reading(field, read)? else { return Ok(()) };
        let newest = if reading.level.age == 0 { read.key.field() } else { None };
        let pass = newest.map_or(0, |other| plan.ready_in(other)).max(plan.passes[field]).into();
        for (correlation, rest) in self.parts(read) {
            let taped = Level::newest(self.taped(field)?);
            for (along, metric) in self.builder.symbols.shape().on_reference_axes(read.key.weak) {
                // A derivative by parts is minus the slope of what it is tested against.
                let factor = if along.is_some() { -&(&rest * &metric) } else { rest.clone() };
                let terms = &mut self.products(region, pass, correlation).terms;
                terms.entry(Reading { level: taped, slope: along }).or_default().push((reading, factor));
            }
        }
        Ok(())
    }

    pub fn add_region(&mut self, local: &Local) -> Result<(), Unplannable> {
        let whole = &self.transposed.plan.whole;
        for field in local.stored() {
            let lead = local.lead(whole, field).coefficient;
            let lead = Read { key: Key::of(field), after: 0, coefficient: lead, nodal: whole.fields[field].continuous };
            for read in local.reads(whole, field).iter().chain([&lead]) {
                self.add_term(local.zone, field, read)?;
            }
        }
        Ok(())
    }
}
