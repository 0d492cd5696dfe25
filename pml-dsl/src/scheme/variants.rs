//! The same scheme in another dimension, with boundaries or local steps, or storing more.

use std::sync::Arc;

use pml_runtime::internal::wording::suggestion;

use super::{LocalSteps, Scheme, lowered, planned, too_large};
use crate::algebra::budget;
use crate::check::{Checked, boundary};
use crate::diagnostic::Error;
use crate::indices::Shape;
use crate::{analyse, limits, local};

/// One change of a scheme.
#[derive(PartialEq)]
pub enum Variant {
    Shaped(Shape),
    /// The indices of those that are used.
    Boundaries(Vec<usize>),
    LocalSteps(usize),
    Keeping(Vec<String>),
}

impl Scheme {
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
        let reshape = || self.origin.in_shape(shape.clone())?.keeping(&self.kept)?.with_boundaries(boundaries);
        self.known.variants.get_or_try(Variant::Shaped(shape.clone()), reshape)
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
        self.known.variants.get_or_try(Variant::Boundaries(chosen.clone()), || self.using(&chosen))
    }

    /// With the boundaries that have these indices.
    fn using(&self, chosen: &[usize]) -> Result<Self, Error> {
        if let Some(local) = &self.local {
            let names: Vec<&str> = chosen.iter().map(|&index| self.written.boundaries[index].name.as_str()).collect();
            return local.plain.keeping(&self.kept)?.with_boundaries(names)?.with_local_steps(local.count);
        }
        let checked = budget::within(limits::WORK, || boundary::used(&self.written, chosen)).ok_or_else(too_large)?;
        let checked = Arc::new(checked.map_err(|errors| Error::new(errors, &self.texts))?);
        let model = lowered(&checked).ok_or_else(too_large)?;
        let plan = planned(&checked, &self.kept)?;
        Ok(Self { checked, model, plan, known: Arc::default(), ..self.clone() })
    }

    /// The same scheme with so many local steps, wherever the switch that this adds as its last material is 1.
    #[doc(hidden)]
    pub fn with_local_steps(&self, count: usize) -> Result<Self, Error> {
        self.known.variants.get_or_try(Variant::LocalSteps(count), || self.deriving_local_steps(count))
    }

    fn deriving_local_steps(&self, count: usize) -> Result<Self, Error> {
        let plain = self.without_local_steps().keeping(&self.kept)?;
        plain.check_takes_local_steps()?;
        // What this scheme knows will hold the result, which must not hold that in turn.
        let plain = Self { known: Arc::default(), ..plain };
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
            known: Arc::default(),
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
        let kept: Vec<String> =
            fields.iter().flat_map(|name| self.model.views_in(name)).map(|(view, _)| view).collect();
        if kept == self.kept {
            return Ok(self.clone());
        }
        self.known.variants.get_or_try(Variant::Keeping(kept.clone()), || {
            Ok(Self { plan: planned(&self.checked, &kept)?, kept, known: Arc::default(), ..self.clone() })
        })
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
}
