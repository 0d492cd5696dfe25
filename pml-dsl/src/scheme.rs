//! A compiled scheme, and everything that can be asked of it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use pml_runtime::internal::Domain;
use pml_runtime::internal::model::Model;
use pml_runtime::internal::program::{Dampings, Geometry, Program};
use pml_runtime::internal::wording::suggestion;
use pml_runtime::{Kernels, Problem};

use crate::algebra::budget;
use crate::analyse::case::{self, Effort};
use crate::analyse::{self, stability};
use crate::check::Checked;
use crate::check::accuracy;
use crate::diagnostic::{Error, Text};
use crate::plan::{self, Plan};
use crate::{Conditions, Stability, StepLimit, limits, load};

/// What [`Scheme::step_limit`] may spend.
const EFFORT: Effort = Effort { points: 1_000_000, ..Effort::THOROUGH };

/// A system and its discretisation in time, free of errors and consistent with each other.
///
/// It prints as text that parses again, with all that was derived written out.
#[derive(Clone)]
pub struct Scheme {
    pub(crate) checked: Arc<Checked>,
    pub(crate) model: Arc<Model>,
    pub(crate) plan: Arc<Plan>,
    pub(crate) texts: Arc<[Text]>,
}

/// A reader whose errors say which file it was.
fn naming_the_file(
    mut read: impl FnMut(&Path) -> std::io::Result<String>,
) -> impl FnMut(&Path) -> Result<String, String> {
    move |path| read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
}

impl Scheme {
    /// A scheme of the library, such as `B`.
    pub fn library(name: &str) -> Result<Self, Error> {
        load::from_library(name)
    }

    /// The last scheme of a text that uses no other file.
    pub fn parse(text: &str) -> Result<Self, Error> {
        load::from_text(Path::new("scheme"), text, None, &mut |_| {
            Err("a text on its own cannot use files: call `Scheme::load`".into())
        })
    }

    /// A scheme as the command names it: `B`, `mine.pml` for the last scheme of a file, or `mine.pml:Name`.
    ///
    /// `read` gives the text of that file, and of those that it uses.
    ///
    /// ```no_run
    /// let scheme = pml_dsl::Scheme::load("mine.pml:Theta", |path| std::fs::read_to_string(path))?;
    /// # Ok::<(), pml_dsl::Error>(())
    /// ```
    pub fn load(name: &str, read: impl FnMut(&Path) -> std::io::Result<String>) -> Result<Self, Error> {
        Self::load_in(Path::new(""), name, read)
    }

    /// As [`Self::load`], with a path relative to a folder.
    #[doc(hidden)]
    pub fn load_in(
        folder: &Path,
        name: &str,
        read: impl FnMut(&Path) -> std::io::Result<String>,
    ) -> Result<Self, Error> {
        let is_word = |text: &str| text.chars().all(|c| c.is_alphanumeric() || c == '_');
        let (path, chosen) = name
            .rsplit_once(':')
            .filter(|parts| is_word(parts.1))
            .map_or((name, None), |(path, name)| (path, Some(name)));
        let (path, mut read) = (folder.join(path), naming_the_file(read));
        if is_word(name) {
            return Self::library(name)
                .or_else(|error| load::from_text(&path, &read(&path).map_err(|_| error)?, None, &mut read));
        }
        load::from_text(&path, &read(&path).map_err(Error::unplaced)?, chosen, &mut read)
    }

    /// The last scheme of a text that stands in the file at `path`.
    #[doc(hidden)]
    pub fn inline(path: &Path, text: &str, read: impl FnMut(&Path) -> std::io::Result<String>) -> Result<Self, Error> {
        load::from_text(path, text, None, &mut naming_the_file(read))
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.checked.name
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.checked.dimension
    }

    /// Its order of accuracy, a verdict for each region, and the step limit of a uniform medium.
    pub fn stability(&self, conditions: &Conditions) -> Result<Stability, Error> {
        stability::stability(self, conditions)
    }

    /// The largest stable step of a problem on elements of this order.
    pub fn step_limit(&self, problem: &Problem, order: usize) -> pml_runtime::Result<StepLimit> {
        self.limit_of(&Domain::new(problem, self.model.clone(), order)?, EFFORT)
    }

    /// Whether its interior is the plain leapfrog, for which `pml_runtime::TimeError` holds.
    pub fn is_plain_leapfrog(&self) -> bool {
        analyse::is_plain_leapfrog(&self.plan)
    }

    /// The reference interpreter at an order from 1 to 12. It is slow, and stores every field.
    pub fn interpreter(&self, order: usize) -> pml_runtime::Result<Kernels> {
        Kernels::new(self.model.clone(), order, Vec::new())
    }

    #[doc(hidden)]
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    #[doc(hidden)]
    pub fn limit_of(&self, domain: &Domain, effort: Effort) -> pml_runtime::Result<StepLimit> {
        case::step_limit(self, domain, effort)
    }

    /// The order of accuracy with some parameters overridden, which may make the scheme inconsistent.
    #[doc(hidden)]
    pub fn accuracy_with(&self, given: &[(String, f64)]) -> Result<u32, Error> {
        let index = |name: &String| self.checked.names.parameters.iter().position(|known| known == name);
        let given: Vec<(usize, f64)> = given.iter().filter_map(|(name, value)| Some((index(name)?, *value))).collect();
        let orders = budget::within(limits::WORK, || accuracy::orders(&self.checked, &given));
        let (mut least, mut errors) = (u32::MAX, Vec::new());
        for (order, place) in orders
            .ok_or_else(|| Error::unplaced("these parameters make the scheme too large to work out"))?
            .into_iter()
            .zip(&self.checked.places)
        {
            match order {
                Ok(order) => least = least.min(order),
                Err(fault) => errors.push(fault.at(place.unwrap_or_default())),
            }
        }
        if errors.is_empty() { Ok(least) } else { Err(Error::new(errors, &self.texts)) }
    }

    /// The same scheme, planned so that these fields can be read as well as its outputs.
    #[doc(hidden)]
    pub fn keeping(&self, fields: &[String]) -> Result<Self, Error> {
        let known = || self.checked.views.iter().map(|view| view.name.as_str());
        if let Some(name) = fields.iter().find(|name| known().all(|known| known != *name)) {
            return Err(Error::unplaced(format!("the scheme has no field `{name}`: {}", suggestion(name, known()))));
        }
        let plan = budget::within(limits::WORK, || Plan::new(&self.checked, fields)).flatten();
        Ok(Self {
            plan: Arc::new(plan.ok_or_else(|| Error::unplaced("the scheme is too large to plan"))?),
            ..self.clone()
        })
    }

    /// What a step does in each region.
    #[doc(hidden)]
    pub fn program(&self, order: usize, geometry: Geometry) -> Result<Program, Error> {
        match budget::within(limits::WORK, || plan::program(&self.plan, order, geometry)) {
            Some(Ok(program)) => Ok(program),
            Some(Err(rule)) => Err(Error::internal(format!("the planner took it that {rule}"))),
            None => Err(Error::unplaced("the scheme is too large to plan")),
        }
    }

    /// The equations that are left in a region.
    #[doc(hidden)]
    pub fn equations_in(&self, region: Dampings) -> Vec<String> {
        let names = &self.plan.whole.names;
        let own = self.plan.regions.iter().filter(|local| Dampings::from_mask(local.damped) == region);
        own.flat_map(|local| local.stored().map(|field| names.equation(field, &local.equation(field)))).collect()
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.checked.text())
    }
}

impl fmt::Debug for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scheme").field("name", &self.name()).finish_non_exhaustive()
    }
}
