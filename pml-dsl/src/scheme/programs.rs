//! What steps a scheme, forwards and backwards.

use pml_runtime::Kernels;
use pml_runtime::internal::adjoint::Adjoint;
use pml_runtime::internal::model::FaceFactor;
use pml_runtime::internal::program::{Addressing, Geometry, Program, Zone};
use pml_runtime::internal::{Domain, Variable};

use super::{Scheme, within_budget};
use crate::algebra::budget;
use crate::diagnostic::Error;
use crate::limits;
use crate::plan::readout::Derived;
use crate::plan::transpose::Transposed;
use crate::plan::{self, Plan};

/// The equations that a program is made of.
#[derive(Clone, Copy, PartialEq)]
pub enum Equations {
    Planned,
    AsWritten,
}

impl Scheme {
    /// The reference interpreter at an order from 1 to 12. It is slow, and stores every field.
    pub fn interpreter(&self, order: usize) -> pml_runtime::Result<Kernels> {
        Kernels::new(self.model.clone(), order, Vec::new())
    }

    /// How receivers outside the layer can record a field that is not stored everywhere.
    #[doc(hidden)]
    pub fn derived_readout(&self, name: &str) -> Option<Derived> {
        budget::within(limits::WORK, || plan::readout::derive(&self.checked, name, &self.checked.outputs)).flatten()
    }

    /// What a step does in each region.
    #[doc(hidden)]
    pub fn program(&self, order: usize, geometry: Geometry) -> Result<Program, Error> {
        self.program_of(Equations::Planned, order, geometry)
    }

    /// The same for its equations as they are written, on a patch of a domain.
    pub(crate) fn literal_program(&self, domain: &Domain) -> Result<Program, Error> {
        let geometry = Geometry { addressing: Addressing::List, ..domain.cells.geometry() };
        self.program_of(Equations::AsWritten, domain.rule.order(), geometry)
    }

    /// The same for two members that leave each other alone.
    pub(crate) fn program_without_interface(&self, order: usize, geometry: Geometry) -> Result<Program, Error> {
        within_budget(|| plan::program(&Plan::literal(&self.written)?, order, geometry))
    }

    /// Each is made once, since its graphs are the same at every order.
    fn program_of(&self, equations: Equations, order: usize, geometry: Geometry) -> Result<Program, Error> {
        let plan = || {
            within_budget(|| match equations {
                Equations::Planned => plan::program(&self.plan, order, geometry),
                Equations::AsWritten => plan::program(&Plan::literal(&self.checked)?, order, geometry),
            })
        };
        Ok(Program { order, ..self.known.programs.get_or_try((equations, geometry), plan)? })
    }

    /// The equations that are left in a region.
    #[doc(hidden)]
    pub fn equations_in(&self, region: Zone) -> Vec<String> {
        self.plan.equations_in(region)
    }

    /// The materials that have these indices, and the factors on faces that hold them.
    fn varied_symbols(&self, varied: &[usize]) -> Vec<Variable> {
        let follows = |face: &FaceFactor| {
            face.formula.mentions(&|held| matches!(held, Variable::Material(index) if varied.contains(&index)))
        };
        let faces = self.model.faces.iter().enumerate().filter(|(_, face)| follows(face));
        let materials = (0..self.model.materials.len()).filter(|index| varied.contains(index)).map(Variable::Material);
        materials.chain(faces.map(|(index, _)| Variable::Face(index))).collect()
    }

    /// The adjoint of [`Self::program`], with the correlations for a change of the materials that have these indices.
    #[doc(hidden)]
    pub fn adjoint(&self, order: usize, geometry: Geometry, varied: &[usize]) -> Result<Adjoint, Error> {
        let varied = self.varied_symbols(varied);
        let plan = || within_budget(|| plan::adjoint::adjoint(&self.plan, order, geometry, &varied));
        let mut adjoint = self.known.adjoints.get_or_try((geometry, varied.clone()), plan)?;
        adjoint.program.order = order;
        Ok(adjoint)
    }

    /// [`Self::program`] with its derivative for such a change.
    #[doc(hidden)]
    pub fn tangent(&self, order: usize, geometry: Geometry, varied: &[usize]) -> Result<Program, Error> {
        let program = self.program(order, geometry)?;
        within_budget(|| plan::tangent::tangent(program, &self.varied_symbols(varied)))
    }

    /// The equations of the adjoint in a region, in a time that runs backwards.
    #[doc(hidden)]
    pub fn adjoint_equations_in(&self, region: Zone) -> Result<Vec<String>, Error> {
        Ok(within_budget(|| Transposed::of(&self.plan))?.plan.equations_in(region))
    }
}
