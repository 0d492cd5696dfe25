//! `local = true`: the scheme and the problem of a case that takes local steps.

use pml_dsl::internal::Effort;
use pml_dsl::internal::local::{Choice, cheapest};
use pml_runtime::internal::LocalSteps;

use super::Case;
use crate::error::Result;

/// What a case has asked of local steps, and got.
#[derive(Clone, Copy)]
pub enum Local {
    NotAsked,
    /// They are not taken, or not yet.
    Asked,
    Taken(Choice),
}

impl Case {
    /// As `local = true`: takes shorter steps in the elements that need them, if that makes the run cheaper.
    ///
    /// They are chosen for the step that the case has by now, if it has one.
    pub fn local_steps(self) -> Result<Self> {
        self.scheme.check_takes_local_steps()?;
        self.changed("local").with_chosen_local_steps()
    }

    /// The same case with one step everywhere.
    pub(crate) fn without_local_steps(self) -> Result<Self> {
        let scheme = self.scheme.without_local_steps().clone();
        Self { scheme, problem: self.problem.with_local_steps(None), local: Local::NotAsked, ..self }.replanned()
    }

    pub(crate) fn with_chosen_local_steps(self) -> Result<Self> {
        let case = Self { local: Local::Asked, ..self.without_local_steps()? };
        let domain = case.domain_that_fits()?;
        let plain = case.placed(case.scheme.limit_of(&domain, Effort::QUICK))?;
        if !plain.dt.is_normal() {
            return Ok(case);
        }
        let Some(choice) = case.placed(cheapest(&case.scheme, &domain, plain.dt, case.dt))? else { return Ok(case) };
        case.taking(choice)
    }

    /// With those that were chosen for the same mesh in a stiffer medium.
    pub(super) fn with_local_steps_of(self, other: &Self) -> Result<Self> {
        if let Local::Taken(choice) = other.local { self.taking(choice) } else { Ok(self) }
    }

    fn taking(self, choice: Choice) -> Result<Self> {
        let scheme = self.scheme.with_local_steps(choice.steps)?;
        let steps =
            LocalSteps { switch: scheme.model().materials.len() - 1, stiffness: choice.stiffness, limit: choice.limit };
        Self { scheme, problem: self.problem.with_local_steps(Some(steps)), local: Local::Taken(choice), ..self }
            .replanned()
    }
}
