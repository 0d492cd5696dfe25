//! What can be asked of a scheme's accuracy and stability.

use pml_runtime::Problem;
use pml_runtime::internal::Domain;

use super::Scheme;
use crate::algebra::{Atom, Key, Linear, budget};
use crate::analyse::case::{self, Effort};
use crate::analyse::{self, stability};
use crate::check::Checked;
use crate::check::accuracy::{self, Accuracy, Order};
use crate::check::system::Remedy;
use crate::diagnostic::Error;
use crate::{Conditions, Stability, StepLimit, limits};

/// What [`Scheme::step_limit`] may spend.
const EFFORT: Effort = Effort { points: 1_000_000, ..Effort::THOROUGH };

impl Scheme {
    /// Its order of accuracy, a verdict for each region, and the step limit of a uniform medium.
    pub fn stability(&self, conditions: &Conditions) -> Result<Stability, Error> {
        stability::stability(self.without_local_steps(), conditions)
    }

    /// Whether those verdicts need noise to be stepped on elements, which takes seconds.
    #[doc(hidden)]
    pub fn needs_trials(&self) -> bool {
        stability::needs_trials(self.without_local_steps())
    }

    /// The largest stable step of a problem on elements of this order.
    pub fn step_limit(&self, problem: &Problem, order: usize) -> pml_runtime::Result<StepLimit> {
        // If it lacks the dimension or a boundary, the domain says which.
        let scheme =
            self.in_dimension(problem.dimension()).and_then(|own| own.with_boundaries(problem.boundary_names()));
        let scheme = scheme.unwrap_or_else(|_| self.clone());
        scheme.limit_of(&Domain::new(problem, scheme.model.clone(), order)?, EFFORT)
    }

    /// Whether its interior is the plain leapfrog, for which `pml_runtime::TimeError` holds.
    pub fn is_plain_leapfrog(&self) -> bool {
        let Checked { blends, views, fields, .. } = &*self.checked;
        let level = |(name, _): &(String, f64)| {
            views.iter().find(|view| view.name == *name).map(|view| fields[view.parts[0].0].newest % 2)
        };
        // A trace at half levels is corrected otherwise than one at whole levels, so a recorded blend must not have both.
        let mut recorded = blends.iter().filter(|blend| self.checked.recorded.contains(&blend.name));
        recorded.all(|blend| blend.views.iter().all(|view| level(view) == level(&blend.views[0])))
            && analyse::is_plain_leapfrog(&self.without_local_steps().plan)
    }

    #[doc(hidden)]
    pub fn limit_of(&self, domain: &Domain, effort: Effort) -> pml_runtime::Result<StepLimit> {
        case::step_limit(self, domain, effort)
    }

    fn by_index(&self, parameters: &[(String, f64)]) -> Vec<(usize, f64)> {
        let index = |name: &String| self.checked.names.parameters.iter().position(|known| known == name);
        parameters.iter().filter_map(|(name, value)| Some((index(name)?, *value))).collect()
    }

    /// Refuses values of parameters that make the scheme inconsistent.
    #[doc(hidden)]
    pub fn check_parameters(&self, given: &[(String, f64)]) -> Result<(), Error> {
        if given.is_empty() {
            return Ok(());
        }
        match budget::within(limits::WORK, || self.written.inconsistencies(&self.by_index(given))) {
            Some(errors) if errors.is_empty() => Ok(()),
            Some(errors) => Err(Error::new(errors, &self.texts)),
            None => Err(Error::unplaced("these parameters make the scheme too large to work out")),
        }
    }

    /// Its order in Δt with the layer and away from it, with some parameters overridden.
    #[doc(hidden)]
    pub fn accuracy(&self, given: &[(String, f64)]) -> Result<[u32; 2], Error> {
        self.accuracy_with(given).map(|accuracy| [accuracy.order, accuracy.interior])
    }

    /// The orders of accuracy with some parameters overridden.
    pub(crate) fn accuracy_with(&self, given: &[(String, f64)]) -> Result<Accuracy, Error> {
        self.check_parameters(given)?;
        let accuracy = budget::within(limits::PLANNING, || accuracy::accuracy(&self.checked, &self.by_index(given)));
        accuracy.ok_or_else(|| Error::unplaced("the scheme is too large to work out its accuracy"))
    }

    /// Its order in each setting.
    pub(crate) fn orders(&self, given: &[(String, f64)], accuracy: Accuracy) -> Vec<Order> {
        let orders = || accuracy::orders(&self.written, &self.by_index(given), accuracy);
        budget::within(limits::PLANNING, orders).unwrap_or_default()
    }

    /// The order of a case's traces, if something there makes it lower than that of the free waves.
    #[doc(hidden)]
    pub fn lost_order(&self, domain: &Domain, given: &[(String, f64)]) -> Option<Order> {
        let used = &self.checked.used_boundaries;
        // Without stages each equation has been held against the system's, and the leapfrog is of second order.
        if self.is_plain_leapfrog() && used.is_empty() {
            return None;
        }
        let order = || {
            accuracy::of_traces(
                &self.without_local_steps().written,
                &self.by_index(given),
                used,
                !domain.is_homogeneous(),
            )
        };
        budget::within(limits::PLANNING, order).flatten()
    }

    /// Whether its elements carry slow waves that its system lacks, with typical materials.
    #[doc(hidden)]
    pub fn has_false_waves(&self) -> bool {
        *self.has_false_waves.get_or_init(|| analyse::has_false_waves(self.without_local_steps()))
    }

    /// The highest derivative in time that an equation of its system is solved for.
    #[doc(hidden)]
    pub fn order_in_time(&self) -> i32 {
        let own = |(field, equation): (usize, &Linear)| equation.get(Key::of(field)).top(&Atom::Rate);
        self.checked.system.iter().enumerate().filter_map(own).map(|(order, _)| order).max().unwrap_or(0)
    }

    /// What its system offers against growth that no step cures.
    #[doc(hidden)]
    pub fn remedies(&self) -> &[Remedy] {
        &self.written.declared.remedies
    }

    /// The error that a step makes in a Ricker pulse of this peak frequency, after it has travelled for some time.
    #[doc(hidden)]
    pub fn time_error(&self, domain: &Domain, dt: f64, frequency: f64, time: f64) -> Option<f64> {
        case::time_error(self.without_local_steps(), domain, dt, frequency, time)
    }
}
