//! A compiled scheme. Its modules have all that can be asked of it.

mod analyses;
mod loading;
mod programs;
mod variants;

use std::fmt;
use std::sync::{Arc, OnceLock};

use pml_runtime::internal::adjoint::Adjoint;
use pml_runtime::internal::model::Model;
use pml_runtime::internal::program::{Geometry, Program};
use pml_runtime::internal::{Memo, Variable};

use crate::algebra::budget;
use crate::check::join::member::Alone;
use crate::check::{Checked, boundary, join, lower};
use crate::diagnostic::{Diagnostic, Error, Text};
use crate::limits;
use crate::load::Origin;
use crate::plan::{Plan, Unplannable};
use programs::Equations;
use variants::Variant;

/// A system and its discretisation in time, free of errors and consistent with each other.
///
/// It prints as text that parses again, with all that was derived written out.
#[derive(Clone)]
pub struct Scheme {
    /// Without the terms of any boundary.
    written: Arc<Checked>,
    /// With those of the boundaries that are used.
    pub(crate) checked: Arc<Checked>,
    /// Each of the two systems that it joins, on its own; otherwise none.
    members: Arc<[Scheme]>,
    /// What it stores everywhere besides its outputs.
    kept: Vec<String>,
    pub(crate) model: Arc<Model>,
    pub(crate) plan: Arc<Plan>,
    pub(crate) texts: Arc<[Text]>,
    origin: Origin,
    local: Option<Arc<LocalSteps>>,
    known: Arc<Known>,
    has_false_waves: Arc<OnceLock<bool>>,
}

/// What has been made from a scheme so far. Its clones share it.
#[derive(Default)]
struct Known {
    programs: Memo<(Equations, Geometry), Program>,
    adjoints: Memo<(Geometry, Vec<Variable>), Adjoint>,
    variants: Memo<Variant, Scheme>,
}

/// How a scheme with local steps was made. Its orders and verdicts are those of the plain one.
struct LocalSteps {
    plain: Scheme,
    count: usize,
}

fn planned(checked: &Checked, kept: &[String]) -> Result<Arc<Plan>, Error> {
    within_budget(|| Plan::new(checked, kept)).map(Arc::new)
}

fn lowered(checked: &Checked) -> Option<Arc<Model>> {
    budget::within(limits::WORK, || lower::model(checked)).flatten().map(Arc::new)
}

fn too_large() -> Error {
    Error::unplaced("the scheme is too large to plan")
}

/// Some work of the planner, which says what it could not do. The checks should have refused any such scheme.
fn within_budget<T>(work: impl FnOnce() -> Result<T, Unplannable>) -> Result<T, Error> {
    let done = budget::within(limits::PLANNING, work).ok_or_else(too_large)?;
    done.map_err(|failure| Error::internal(failure.to_string()))
}

impl Scheme {
    pub(crate) fn new(written: Checked, texts: Arc<[Text]>, origin: Origin) -> Result<Self, Vec<Diagnostic>> {
        let place = written.place;
        let fault = |message: String| vec![Diagnostic::new(place, message)];
        let too_large =
            || fault(format!("this is too large to work out: the limit is {} products of terms", limits::WORK));
        let written = Arc::new(written);
        let checked = match written.interface() {
            Some(_) => budget::within(limits::WORK, || boundary::used(&written, &[])).ok_or_else(too_large)??.into(),
            None => written.clone(),
        };
        let member = |own: Alone| Self::new(own.checked, texts.clone(), origin.clone());
        let members = join::member::each(&written).into_iter().flatten().map(member).collect::<Result<_, _>>()?;
        let model = lowered(&checked).ok_or_else(too_large)?;
        let plan = budget::within(limits::PLANNING, || Plan::new(&checked, &[])).ok_or_else(too_large)?;
        let plan = Arc::new(plan.map_err(|failure| fault(failure.to_string()))?);
        let (known, has_false_waves) = Default::default();
        Ok(Self {
            written,
            checked,
            members,
            kept: Vec::new(),
            model,
            plan,
            texts,
            origin,
            local: None,
            known,
            has_false_waves,
        })
    }

    /// Each of the two systems that it joins, on its own. A scheme that joins none is its own only member.
    pub(crate) fn members(&self) -> &[Self] {
        if self.members.is_empty() { std::slice::from_ref(self) } else { &self.members }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.checked.name
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.checked.dimension
    }

    /// Those that it can be had in.
    #[doc(hidden)]
    pub fn dimensions(&self) -> &[usize] {
        &self.origin.dimensions
    }

    /// The names of its system's own boundaries that have terms, such as `absorbing`.
    pub fn boundaries(&self) -> impl Iterator<Item = &str> {
        self.written.sides().map(String::as_str)
    }

    /// Those that only name a condition which every system has, such as `free`. All kernels have them.
    #[doc(hidden)]
    pub fn conditions(&self) -> impl Iterator<Item = &str> {
        self.written.declared.conditions.iter().map(|named| named.name.as_str())
    }

    #[doc(hidden)]
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written.text(&self.texts))
    }
}

impl fmt::Debug for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scheme").field("name", &self.name()).finish_non_exhaustive()
    }
}
