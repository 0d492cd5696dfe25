//! The limit of a case, how it is known, and how it reads.

use std::fmt;

use pml_runtime::Boundary;
use pml_runtime::internal::Domain;
use pml_runtime::internal::wording::{digits, number, point};

use crate::Scheme;

/// The share of the limit that a run takes by default.
const DEFAULT_SHARE: f64 = 0.98;

/// How a [`StepLimit`] is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LimitKind {
    /// The true limit is within half a percent of it.
    Sharp,
    /// The true limit may be higher.
    Bound,
    /// The continuous model grows, so no step and no scheme helps.
    UnstableModel,
    /// The scheme grows at every step, though the model does not.
    UnstableScheme,
    /// The analysis does not cover the scheme.
    Unknown,
}

/// What a limit rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evidence {
    /// Plane waves in frozen media.
    FrozenMedia,
    /// The largest eigenvalue of the whole mesh, or a proven bound on it.
    Eigenvalue,
    /// Noise that was stepped on the whole mesh.
    Stepping,
    /// Noise that was stepped on the parts of the mesh that are likeliest to fail.
    Patches,
}

/// Growth that no step cures, in a case whose continuous plane waves do not grow.
#[derive(Clone, Debug)]
pub struct Growth {
    /// Where it is, such as "the side x_min".
    pub place: String,
    /// A point there.
    pub at: Vec<f64>,
    /// Whether the elements have waves of their own.
    pub has_own_waves: bool,
    /// Whether a boundary or a change of the medium can guide waves.
    pub has_guides: bool,
}

/// The largest stable step of a problem, and what sets it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StepLimit {
    /// The limit: 0 if no step is stable or none is known to be, and infinite if all are.
    ///
    /// If the elements or guided waves are what grows, it is still the limit of the time stepping.
    pub dt: f64,
    /// How it is known.
    pub kind: LimitKind,
    /// Where it is set, such as "the corner x_max, y_min".
    pub place: String,
    /// A point there.
    pub at: Vec<f64>,
    /// The fastest growth in a unit of time that no step cures; 0 if none was found.
    pub growth_rate: f64,
    #[doc(hidden)]
    pub growth: Option<Growth>,
    #[doc(hidden)]
    pub evidence: Evidence,
    /// Whether noise was stepped, so that more effort could show more.
    #[doc(hidden)]
    pub is_from_trials: bool,
    /// The step from which on a run is refused. Between `dt` and this, nothing is known.
    #[doc(hidden)]
    pub ceiling: f64,
    /// The step from which on narrow bands of steps may grow, though they are under `dt`.
    #[doc(hidden)]
    pub bands_from: Option<f64>,
    /// Where nothing limits the step, one that is accurate enough for the case.
    #[doc(hidden)]
    pub accurate: Option<f64>,
    /// The materials with which the undamped system grows, in words.
    #[doc(hidden)]
    pub materials: Option<String>,
}

impl StepLimit {
    pub(super) fn new(domain: &Domain, dt: f64, kind: LimitKind, at: &[f64]) -> Self {
        Self {
            dt,
            kind,
            place: domain.place(at),
            at: at.into(),
            growth_rate: 0.0,
            growth: None,
            evidence: Evidence::FrozenMedia,
            is_from_trials: false,
            ceiling: dt,
            bands_from: None,
            accurate: None,
            materials: None,
        }
    }

    /// A step just under the limit, and under any narrow band of steps that may grow.
    pub fn safe_step(&self) -> f64 {
        self.longest_default().min(self.bands_from.unwrap_or(f64::INFINITY))
    }

    /// The step that a run takes by default, if it is seen not to lie in such a band.
    #[doc(hidden)]
    pub fn longest_default(&self) -> f64 {
        self.accurate.unwrap_or(DEFAULT_SHARE * self.dt)
    }

    /// Takes in growth that no step cures.
    #[doc(hidden)]
    pub fn note_growth(&mut self, scheme: &Scheme, domain: &Domain, rate: f64, at: Vec<f64>) {
        let has_a_wall = domain
            .cells
            .outline()
            .iter()
            .any(|part| ![Boundary::Layer, Boundary::Periodic].contains(&part.condition.kind));
        self.growth_rate = rate;
        self.growth = Some(Growth {
            place: domain.place(&at),
            at,
            has_own_waves: scheme.needs_trials(),
            has_guides: has_a_wall || !domain.is_homogeneous(),
        });
    }

    /// Takes in that noise on the whole mesh stays bounded at the step `dt`, and grows near a point at `ceiling`.
    #[doc(hidden)]
    pub fn lower(&mut self, domain: &Domain, dt: f64, ceiling: f64, at: &[f64]) {
        let kind = if dt > 0.0 { LimitKind::Bound } else { LimitKind::UnstableScheme };
        let lowered =
            Self { evidence: Evidence::Stepping, is_from_trials: true, ceiling, ..Self::new(domain, dt, kind, at) };
        *self = Self { growth_rate: self.growth_rate, growth: self.growth.take(), ..lowered };
    }
}

impl fmt::Display for StepLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let dt = number(self.dt);
        let place = format!("{}, near {}", self.place, point(&self.at));
        if let Some(materials) = &self.materials {
            return write!(f, "the materials near {} are not physical: {materials}", point(&self.at));
        }
        match (self.kind, self.evidence) {
            (LimitKind::Sharp | LimitKind::Bound, _) if self.dt.is_infinite() => write!(f, "nothing limits the step"),
            (LimitKind::Sharp | LimitKind::Bound, Evidence::Stepping | Evidence::Patches) => {
                let what = if self.evidence == Evidence::Patches { "parts of the mesh" } else { "noise" };
                write!(f, "by stepping {what}, the limit is about {dt}, set in {place}")?;
                let bands = self.bands_from.map(|step| digits(step, 3));
                bands.map_or(Ok(()), |step| write!(f, "; narrow bands of steps from {step} on may grow too"))
            }
            (LimitKind::Sharp, _) => write!(f, "the limit is {dt}, set in {place}"),
            (LimitKind::Bound, Evidence::Eigenvalue) if !self.is_from_trials => {
                write!(f, "a safe bound on the limit is {dt}, set in {place}")
            }
            (LimitKind::Bound, _) => write!(f, "the limit is about {dt}, set in {place}"),
            (LimitKind::UnstableModel, _) => {
                write!(f, "the continuous model is unstable in {place}, and no step cures that")
            }
            (LimitKind::UnstableScheme, _) => {
                write!(f, "the discretisation is unstable at every step in {place}, though its model is not")
            }
            (LimitKind::Unknown, _) => write!(f, "the limit is unknown: a coefficient is not finite in {place}"),
        }
    }
}
