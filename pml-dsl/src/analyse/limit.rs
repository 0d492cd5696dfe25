//! The largest stable step of a real case: its mesh, its materials and its damping profile.

use std::fmt;

use num_complex::Complex64;
use pml_runtime::internal::wording::{number, point};
use pml_runtime::internal::{Array, Domain, Formula, Sample, spectrum};
use pml_runtime::{Damping, Result};
use rayon::prelude::*;

use super::growth::Medium;
use super::nyquist;
use super::stability::combinations;
use super::waves::{Uncovered, Waves};
use crate::Scheme;

/// The share of the limit that a run takes by default.
const DEFAULT_SHARE: f64 = 0.98;
/// The elements of each region, and the stiffest ones, at which the medium is frozen.
const SPOTS: usize = 5;

/// How a [`StepLimit`] is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LimitKind {
    /// The true limit is within half a percent of it.
    Sharp,
    /// It is safe, and the true limit may be higher.
    Bound,
    /// The continuous model grows, so no step and no scheme helps.
    UnstableModel,
    /// The scheme grows at every step, though the model does not.
    UnstableScheme,
    /// The analysis does not cover the scheme.
    Unknown,
}

/// The largest stable step of a problem, and what sets it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StepLimit {
    /// The limit: 0 if no step is stable or none is known to be, and infinite if all are.
    pub dt: f64,
    /// How it is known.
    pub kind: LimitKind,
    /// Where it is set, such as "the corner x_max, y_min".
    pub place: String,
    /// A point there.
    pub at: Vec<f64>,
}

impl StepLimit {
    /// A step just under the limit.
    pub fn safe_step(&self) -> f64 {
        DEFAULT_SHARE * self.dt
    }
}

impl fmt::Display for StepLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (dt, place) = (number(self.dt), format!("{}, near {}", self.place, point(&self.at)));
        match self.kind {
            LimitKind::Sharp | LimitKind::Bound if self.dt.is_infinite() => write!(f, "nothing limits the step"),
            LimitKind::Sharp => write!(f, "the limit is {dt}, set in {place}"),
            LimitKind::Bound => write!(f, "a safe bound on the limit is {dt}, set in {place}"),
            LimitKind::UnstableModel => {
                write!(f, "the continuous model is unstable in {place}, and no step cures that")
            }
            LimitKind::UnstableScheme => {
                write!(f, "the discretisation is unstable at every step in {place}, though its model is not")
            }
            LimitKind::Unknown => write!(f, "the limit is unknown: the scheme is outside what the analysis covers"),
        }
    }
}

/// The medium at one point, as if it filled all space.
struct Spot {
    medium: Medium,
    at: Vec<f64>,
}

/// At each point, a measure of how fast its waves cross its element.
fn stiffness(domain: &Domain, sample: &Sample<'_>) -> Array {
    let along = |(axis, speeds): (usize, &Vec<Formula>)| {
        let coefficients: Vec<_> = speeds.iter().rev().map(|formula| sample.evaluate(formula, f64::NAN)).collect();
        let ratios = (1..)
            .zip(coefficients.iter().skip(1).take(2))
            .map(|(k, c)| c.zip(&coefficients[0], |c, top| (c / top).abs().powi(2 / k)));
        let slope = sample
            .points
            .metric
            .iter()
            .filter_map(|row| row[axis].as_ref())
            .fold(Array::uniform(0.0), |sum, m| sum.zip(m, |s, m| s + m.abs()));
        &(&slope * &slope) * &ratios.reduce(|a, b| &a + &b).unwrap_or(Array::uniform(1.0))
    };
    domain.model.speeds.iter().enumerate().map(along).fold(Array::uniform(0.0), |sum, part| &sum + &part)
}

/// The medium at the stiffest point of an element, under each of a few dampings that its region has.
fn spots(domain: &Domain, highest: f64, element: usize) -> Result<Vec<Spot>> {
    let (sample, dimension) = (domain.sample(&[element])?, domain.model.dimension);
    let (shape, scores) = (sample.points.shape, stiffness(domain, &sample).spread(sample.points.shape));
    let middle = scores.len() / 2;
    let index = (0..scores.len())
        .max_by(|&a, &b| scores[a].total_cmp(&scores[b]).then(b.abs_diff(middle).cmp(&a.abs_diff(middle))))
        .unwrap_or(0);
    let materials: Vec<f64> = sample.materials.iter().map(|material| material.at(shape, index)).collect();
    let highest = [0, 1, 2].map(|axis| if axis < dimension { highest / sample.size(axis) } else { 0.0 });
    let dampings = |axis: usize| {
        let shares: &[f64] = match domain.profile {
            _ if domain.cells.layers(element) >> axis & 1 == 0 => &[0.0],
            Damping::Constant => &[1.0],
            _ => &[1.0, 0.2, 0.01],
        };
        shares.iter().map(|share| domain.background[axis] + share * domain.sigma[axis]).collect()
    };
    let spot = |damping| Spot {
        medium: Medium { materials: materials.clone(), damping, highest },
        at: sample.points.coordinates(index),
    };
    Ok(combinations(domain.damped(element), dampings).into_iter().map(spot).collect())
}

/// A few elements of each region.
fn representatives(domain: &Domain) -> Vec<usize> {
    let dimension = domain.model.dimension;
    let mut elements: Vec<usize> =
        [None].into_iter().chain((0..dimension).map(Some)).flat_map(|across| domain.some_elements(across)).collect();
    let inside = domain
        .cells
        .bounds()
        .into_iter()
        .map(|[low, high]| [0.0f64, 0.5, 1.0].map(|share| low + share.clamp(1e-6, 1.0 - 1e-6) * (high - low)));
    let ends = inside.fold(vec![Vec::new()], |points, axis| {
        points.iter().flat_map(|point| axis.map(|x| [&point[..], &[x]].concat())).collect()
    });
    elements.extend(ends.iter().filter_map(|point| domain.cells.locate(point)).map(|location| location.element));
    let few = |damped: u8| {
        let own: Vec<usize> =
            elements.iter().rev().copied().filter(|&element| domain.damped(element) == damped).collect();
        own.iter().copied().step_by(own.len() / if domain.is_homogeneous() { 1 } else { SPOTS } + 1).collect::<Vec<_>>()
    };
    (0..8).flat_map(few).collect()
}

/// The limit of a domain. `effort` is the most points that an eigenvalue problem may have.
pub fn step_limit(scheme: &Scheme, domain: &Domain, effort: usize) -> Result<StepLimit> {
    let waves = Waves::new(&scheme.checked, &scheme.checked.equations, &domain.parameters);
    let highest = waves.highest(&domain.rule);
    let at = |elements: Vec<usize>| {
        Ok(elements
            .into_iter()
            .map(|element| spots(domain, highest, element))
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten())
    };
    let found =
        |dt: f64, kind: LimitKind, at: &[f64]| Ok(StepLimit { dt, kind, place: domain.place(at), at: at.into() });
    let mut frozen: Vec<Spot> = at(representatives(domain))?.collect();
    let hopeless: Vec<Result<bool, Uncovered>> =
        frozen.par_iter().map(|spot| waves.is_hopeless(&spot.medium)).collect();
    if let Some((spot, verdict)) = frozen.iter().zip(hopeless).find(|pair| !matches!(pair.1, Ok(false))) {
        let kind = match verdict.and_then(|_| waves.model_grows(&spot.medium)) {
            Ok(true) => LimitKind::UnstableModel,
            Ok(false) => LimitKind::UnstableScheme,
            Err(Uncovered) => LimitKind::Unknown,
        };
        return found(0.0, kind, &spot.at);
    }

    // The condition at −1 decides if, at the step that it allows, no frozen medium has a factor that leaves the
    // unit circle anywhere else.
    let mut limit = (f64::INFINITY, frozen[0].at.clone());
    if let Some(pencil) = nyquist::pencil(&scheme.plan) {
        let threshold = spectrum::threshold(domain, &pencil, effort)?;
        let elsewhere = |v: Complex64| v.re < 1.0 || v.im.abs() > 1e-6 * v.re;
        if threshold.dt.is_finite()
            && frozen
                .par_iter()
                .all(|spot| matches!(waves.growing(&spot.medium, Some(threshold.dt), elsewhere), Ok(None)))
        {
            return found(
                threshold.dt,
                if threshold.sharp { LimitKind::Sharp } else { LimitKind::Bound },
                &threshold.at,
            );
        }
        limit = (threshold.dt, threshold.at);
    }
    for damped in (0..8).filter(|damped| damped & !domain.model.damped == 0) {
        let scores = |run: &[usize], sample: &Sample<'_>| {
            let wanted: Vec<bool> = run.iter().map(|&element| domain.damped(element) == damped).collect();
            let scores =
                if wanted.contains(&true) { stiffness(domain, sample).greatest_by_lane(run.len()) } else { Vec::new() };
            scores.into_iter().zip(wanted).map(|(score, wanted)| if wanted { score } else { 0.0 }).collect()
        };
        frozen.extend(at(domain
            .highest(SPOTS, scores)?
            .into_iter()
            .filter(|found| found.0 > 0.0)
            .map(|found| found.1)
            .collect())?);
    }
    for spot in &frozen {
        if !(limit.0.is_finite() && waves.is_stable(&spot.medium, limit.0).unwrap_or(false)) {
            let Ok(local) = waves.limit(&spot.medium) else { return found(0.0, LimitKind::Unknown, &spot.at) };
            limit = if local < limit.0 { (local, spot.at.clone()) } else { limit };
        }
    }
    found(limit.0, if limit.0 > 0.0 { LimitKind::Bound } else { LimitKind::UnstableScheme }, &limit.1)
}
