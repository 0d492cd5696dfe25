//! A compiled scheme, and everything that can be asked of it.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use pml_runtime::internal::adjoint::Adjoint;
use pml_runtime::internal::model::{FaceFactor, Model};
use pml_runtime::internal::program::{Addressing, Geometry, Program, Zone};
use pml_runtime::internal::wording::suggestion;
use pml_runtime::internal::{Domain, Variable};
use pml_runtime::{Kernels, Problem};

use crate::algebra::{Atom, Key, Linear, budget};
use crate::analyse::case::{self, Effort};
use crate::analyse::{self, stability};
use crate::check::accuracy::{self, Accuracy, Order};
use crate::check::system::Remedy;
use crate::check::join::member::Alone;
use crate::check::{Checked, boundary, join, lower};
use crate::diagnostic::{Diagnostic, Error, Text};
use crate::indices::Shape;
use crate::load::Origin;
use crate::plan::readout::Derived;
use crate::plan::transpose::Transposed;
use crate::plan::{self, Plan, Unplannable};
use crate::{Conditions, Stability, StepLimit, limits, load, local};

/// What [`Scheme::step_limit`] may spend.
const EFFORT: Effort = Effort { points: 1_000_000, ..Effort::THOROUGH };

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
    /// Those that were asked for so far.
    programs: Arc<Mutex<Vec<KnownProgram>>>,
    has_false_waves: Arc<OnceLock<bool>>,
}

/// How a scheme with local steps was made. Its orders and verdicts are those of the plain one.
struct LocalSteps {
    plain: Scheme,
    count: usize,
}

/// The equations that a program is made of.
#[derive(Clone, Copy, PartialEq)]
enum Equations {
    Planned,
    AsWritten,
}

struct KnownProgram {
    equations: Equations,
    program: Program,
}

/// A reader whose errors say which file it was.
fn naming_the_file(
    mut read: impl FnMut(&Path) -> std::io::Result<String>,
) -> impl FnMut(&Path) -> Result<String, String> {
    move |path| read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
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
        let too_large = || fault(format!("this is too large to work out: the limit is {} products of terms", limits::WORK));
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
        let (programs, has_false_waves) = Default::default();
        Ok(Self { written, checked, members, kept: Vec::new(), model, plan, texts, origin, local: None, programs, has_false_waves })
    }

    /// Each of the two systems that it joins, on its own. A scheme that joins none is its own only member.
    pub(crate) fn members(&self) -> &[Self] {
        if self.members.is_empty() { std::slice::from_ref(self) } else { &self.members }
    }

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

    /// Those that it can be had in.
    #[doc(hidden)]
    pub fn dimensions(&self) -> &[usize] {
        &self.origin.dimensions
    }

    /// The same scheme in two or in three dimensions, if its system has both.
    pub fn in_dimension(&self, dimension: usize) -> Result<Self, Error> {
        self.shaped(dimension, &[])
    }

    /// The parameters that bound its indices. They decide which fields it has, so its kernels do not take them.
    #[doc(hidden)]
    pub fn counts(&self) -> impl Iterator<Item = &String> {
        self.origin.shape.counts.iter().map(|(name, _)| name)
    }

    /// The same scheme in a dimension, with any of its counts that are among some parameters.
    #[doc(hidden)]
    pub fn shaped(&self, dimension: usize, parameters: &[(String, f64)]) -> Result<Self, Error> {
        let mut counts = self.origin.shape.counts.clone();
        for (name, count) in &mut counts {
            *count = parameters.iter().find(|(given, _)| given == name).map_or(*count, |(_, value)| *value);
        }
        let shape = Shape { dimension: Some(dimension), counts };
        if shape == self.origin.shape {
            return Ok(self.clone());
        }
        let boundaries = self.checked.used_boundaries.iter().map(String::as_str);
        self.origin.in_shape(shape)?.keeping(&self.kept)?.with_boundaries(boundaries)
    }

    /// Its order of accuracy, a verdict for each region, and the step limit of a uniform medium.
    pub fn stability(&self, conditions: &Conditions) -> Result<Stability, Error> {
        stability::stability(self.without_local_steps(), conditions)
    }

    /// Whether those verdicts need noise to be stepped on elements, which takes seconds.
    #[doc(hidden)]
    pub fn needs_trials(&self) -> bool {
        stability::needs_trials(self.without_local_steps())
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

    /// The same scheme with the terms of some of those, for problems that put them on a side.
    pub fn with_boundaries<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<Self, Error> {
        let mut chosen = Vec::new();
        for name in names.into_iter().filter(|name| self.conditions().all(|known| known != *name)) {
            if self.boundaries().all(|known| known != name) {
                let hint = suggestion(name, self.boundaries().chain(self.conditions()));
                return Err(Error::unplaced(format!("the system has no boundary `{name}`: {hint}")));
            }
            chosen.extend(self.written.boundaries.iter().position(|known| known.name == name));
        }
        chosen.sort_unstable();
        chosen.dedup();
        if chosen.iter().map(|&index| &self.written.boundaries[index].name).eq(&self.checked.used_boundaries) {
            return Ok(self.clone());
        }
        if let Some(local) = &self.local {
            let names: Vec<&str> = chosen.iter().map(|&index| self.written.boundaries[index].name.as_str()).collect();
            return local.plain.keeping(&self.kept)?.with_boundaries(names)?.with_local_steps(local.count);
        }
        let checked = budget::within(limits::WORK, || boundary::used(&self.written, &chosen)).ok_or_else(too_large)?;
        let checked = Arc::new(checked.map_err(|errors| Error::new(errors, &self.texts))?);
        let model = lowered(&checked).ok_or_else(too_large)?;
        let plan = planned(&checked, &self.kept)?;
        Ok(Self { checked, model, plan, programs: Arc::default(), ..self.clone() })
    }

    /// The same scheme with so many local steps, wherever the switch that this adds as its last material is 1.
    #[doc(hidden)]
    pub fn with_local_steps(&self, count: usize) -> Result<Self, Error> {
        let plain = self.without_local_steps().keeping(&self.kept)?;
        plain.check_takes_local_steps()?;
        let derive = |checked: &Checked| {
            let derived =
                budget::within(limits::PLANNING, || local::stages::with_local_steps(checked, count)).flatten();
            derived
                .map(Arc::new)
                .ok_or_else(|| Error::unplaced("the scheme has no waves, or too many fields, for local steps"))
        };
        let checked = derive(&plain.checked)?;
        Ok(Self {
            written: derive(&plain.written)?,
            model: lowered(&checked).ok_or_else(too_large)?,
            plan: planned(&checked, &self.kept)?,
            checked,
            programs: Arc::default(),
            local: Some(LocalSteps { plain, count }.into()),
            ..self.clone()
        })
    }

    /// Refuses a scheme that local steps are not known for.
    #[doc(hidden)]
    pub fn check_takes_local_steps(&self) -> Result<(), Error> {
        // Neither a boundary nor a field that is stored for its own sake changes how the waves are stepped.
        let bare = self.without_local_steps().keeping(&[])?.with_boundaries([])?;
        if bare.members().iter().all(|member| analyse::is_a_leapfrog(&member.plan)) {
            return Ok(());
        }
        Err(Error::unplaced(
            "local steps need an explicit leapfrog: a scheme whose interior has `D` for each ∂t, and `I` only on its losses",
        ))
    }

    /// The scheme to which its local steps were added, or itself.
    #[doc(hidden)]
    pub fn without_local_steps(&self) -> &Self {
        self.local.as_ref().map_or(self, |local| &local.plain)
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
        let level = |(name, _): &(String, f64)| views.iter().find(|view| view.name == *name).map(|view| fields[view.parts[0].0].newest % 2);
        // A trace at half levels is corrected otherwise than one at whole levels, so a recorded blend must not have both.
        let mut recorded = blends.iter().filter(|blend| self.checked.recorded.contains(&blend.name));
        recorded.all(|blend| blend.views.iter().all(|view| level(view) == level(&blend.views[0])))
            && analyse::is_plain_leapfrog(&self.without_local_steps().plan)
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

    /// The same scheme, planned so that these fields can be read as well as its outputs.
    #[doc(hidden)]
    pub fn keeping(&self, fields: &[String]) -> Result<Self, Error> {
        let known = || self.model.readable().map(String::as_str);
        if let Some(name) = fields.iter().find(|name| known().all(|known| known != *name)) {
            if let Some(released) = self.holding(name)? {
                return released.keeping(fields);
            }
            return Err(Error::unplaced(format!("the scheme has no field `{name}`: {}", suggestion(name, known()))));
        }
        let kept: Vec<String> = fields.iter().flat_map(|name| self.model.views_in(name)).map(|(view, _)| view).collect();
        if kept == self.kept {
            return Ok(self.clone());
        }
        let plan = planned(&self.checked, &kept)?;
        Ok(Self { plan, kept, programs: Arc::default(), ..self.clone() })
    }

    /// The same scheme as the second release made it, if only that has a field of this name.
    ///
    /// That release gave all the poles of a stretch one memory field, which its checkpoints hold and its cases may record.
    #[doc(hidden)]
    pub fn holding(&self, field: &str) -> Result<Option<Self>, Error> {
        let Some(checked) = &self.written.with_poles_together else { return Ok(None) };
        // The planner's own fields are named after those that they are made of.
        let has_it = |checked: &Checked| {
            let mut memories = checked.scope.follows.keys().map(|&memory| &checked.names.fields[memory]);
            memories.any(|memory| field.starts_with(memory))
        };
        if has_it(&self.written) || !has_it(checked) {
            return Ok(None);
        }
        let released = Self::new(Checked::clone(checked), self.texts.clone(), self.origin.clone());
        let released = released.map_err(|errors| Error::new(errors, &self.texts))?;
        released.keeping(&self.kept)?.with_boundaries(self.checked.used_boundaries.iter().map(String::as_str)).map(Some)
    }

    /// The highest derivative in time that an equation of its system is solved for.
    #[doc(hidden)]
    pub fn order_in_time(&self) -> i32 {
        let own = |(field, equation): (usize, &Linear)| equation.get(Key::of(field)).top(&Atom::Rate);
        self.checked.system.iter().enumerate().filter_map(own).map(|(order, _)| order).max().unwrap_or(0)
    }

    /// How receivers outside the layer can record a field that is not stored everywhere.
    #[doc(hidden)]
    pub fn derived_readout(&self, name: &str) -> Option<Derived> {
        budget::within(limits::WORK, || plan::readout::derive(&self.checked, name, &self.checked.outputs)).flatten()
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
        let mut known = self.programs.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(own) = known.iter().find(|own| own.equations == equations && own.program.geometry == geometry) {
            return Ok(Program { order, ..own.program.clone() });
        }
        let program = within_budget(|| match equations {
            Equations::Planned => plan::program(&self.plan, order, geometry),
            Equations::AsWritten => plan::program(&Plan::literal(&self.checked)?, order, geometry),
        })?;
        known.push(KnownProgram { equations, program: program.clone() });
        Ok(program)
    }

    /// The equations that are left in a region.
    #[doc(hidden)]
    pub fn equations_in(&self, region: Zone) -> Vec<String> {
        self.plan.equations_in(region)
    }

    /// The adjoint of [`Self::program`], with the correlations for a change of the materials that have these indices.
    #[doc(hidden)]
    pub fn adjoint(&self, order: usize, geometry: Geometry, varied: &[usize]) -> Result<Adjoint, Error> {
        let follows = |face: &FaceFactor| {
            face.formula.mentions(&|held| matches!(held, Variable::Material(index) if varied.contains(&index)))
        };
        let faces = self.model.faces.iter().enumerate().filter(|(_, face)| follows(face));
        let materials = varied.iter().map(|&index| Variable::Material(index));
        let varied: Vec<Variable> = materials.chain(faces.map(|(index, _)| Variable::Face(index))).collect();
        within_budget(|| plan::adjoint::adjoint(&self.plan, order, geometry, &varied))
    }

    /// The equations of the adjoint in a region, in a time that runs backwards.
    #[doc(hidden)]
    pub fn adjoint_equations_in(&self, region: Zone) -> Result<Vec<String>, Error> {
        Ok(within_budget(|| Transposed::of(&self.plan))?.plan.equations_in(region))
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
