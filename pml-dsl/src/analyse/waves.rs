//! The step limit of a uniform medium with constant damping, by plane waves.
//!
//! On equal boxes each derivative is a tensor factor whose wavenumbers fill the range up to a highest one, so a
//! wave is a point of that box of wavenumbers.

use std::sync::OnceLock;

use pml_runtime::internal::{Quadrature, Variable};

use super::growth::{Characteristic, Medium};
use crate::algebra::symbol::determinant;
use crate::algebra::{Linear, budget};
use crate::check::Checked;
use crate::limits;

/// The shortest step that is tried, as a share of the time in which the system's fastest mode changes.
pub const SHORTEST: f64 = 1e-3;
/// The sizes of the waves in each direction, as shares of the largest.
pub const SIZES: [f64; 7] = [1.0, 0.8, 0.55, 0.3, 0.1, 0.02, 0.002];

/// What the analysis cannot decide: the algebra is too large, or a coefficient is not finite.
#[derive(Clone, Copy, Debug)]
pub struct Uncovered;

/// The characteristic polynomials of a scheme and its system, made for each region when first needed.
pub struct Waves<'a> {
    pub checked: &'a Checked,
    equations: &'a [Linear],
    parameters: &'a [f64],
    scheme: [OnceLock<Option<Characteristic>>; 8],
    system: [OnceLock<Option<Characteristic>>; 8],
}

/// The directions of the waves, each scaled to reach the boundary of the box. The corner is the first.
fn directions(dimension: usize, skew: bool) -> Vec<[f64; 3]> {
    let shares: &[f64] =
        if dimension == 2 { &[1.0, 0.85, 0.7, 0.55, 0.42, 0.3, 0.2, 0.1, 0.03, 0.0] } else { &[1.0, 0.3, 0.0] };
    let signed = |axis: usize| {
        shares.iter().copied().chain(shares.iter().filter(move |&&s| skew && axis > 0 && s > 0.0).map(|s| -s))
    };
    let depths: Vec<f64> = if dimension == 3 { signed(2).collect() } else { vec![0.0] };
    let all = signed(0)
        .flat_map(|x| signed(1).map(move |y| (x, y)))
        .flat_map(|(x, y)| depths.iter().map(move |&z| [x, y, z]));
    all.filter(|wave| wave.iter().any(|share| share.abs() == 1.0)).collect()
}

impl<'a> Waves<'a> {
    /// For the scheme's own equations, or others in their place.
    pub fn new(checked: &'a Checked, equations: &'a [Linear], parameters: &'a [f64]) -> Self {
        Self { checked, equations, parameters, scheme: Default::default(), system: Default::default() }
    }

    /// Whether some first derivatives are lumped onto nodes, and whether some are taken by parts.
    pub fn derivatives(&self) -> (bool, bool) {
        let terms = || {
            self.equations
                .iter()
                .zip(&self.checked.fields)
                .flat_map(|(e, f)| e.terms().map(move |t| (t.0, f.continuous)))
        };
        let fields = || terms().filter(|term| term.0.field().is_some());
        (
            fields().any(|(key, continuous)| continuous && key.weak.is_none() && key.slope.is_some()),
            fields().any(|t| t.0.weak.is_some()),
        )
    }

    /// The highest wavenumber on elements of size 1.
    pub fn highest(&self, rule: &Quadrature) -> f64 {
        if self.derivatives() == (true, false) { rule.highest_lumped_wavenumber() } else { rule.highest_wavenumber() }
    }

    /// Some equations in the region of a medium, with the parameters put in exactly.
    pub fn specialised(&self, equations: &[Linear], damped: u8) -> Option<Vec<Linear>> {
        let value =
            |variable| if let Variable::Parameter(index) = variable { Some(self.parameters[index]) } else { None };
        equations
            .iter()
            .map(|equation| equation.map(|operator| operator.with_dampings(damped)?.given(&value)))
            .collect()
    }

    fn polynomial(&self, medium: &Medium, discrete: bool) -> Result<&Characteristic, Uncovered> {
        let damped: u8 = (0..3).map(|axis| u8::from(medium.damping[axis] > 0.0) << axis).sum();
        let make = || match discrete {
            true => Some(Characteristic::of_scheme(&determinant(&self.specialised(self.equations, damped)?))),
            false => Some(Characteristic::of_system(&determinant(&self.specialised(&self.checked.system, damped)?))),
        };
        let cell = &if discrete { &self.scheme } else { &self.system }[damped as usize];
        cell.get_or_init(|| budget::within(2 * limits::WORK, make).flatten()).as_ref().ok_or(Uncovered)
    }

    fn all(&self, polynomial: &Characteristic) -> Vec<[f64; 3]> {
        let directions = directions(self.checked.dimension, polynomial.is_skew());
        SIZES
            .iter()
            .flat_map(|size| directions.iter().map(move |wave| wave.map(|share| share * size)))
            .chain([[0.0; 3]])
            .collect()
    }

    /// The number of waves that are tried in a medium.
    pub fn count(&self, medium: &Medium) -> usize {
        self.polynomial(medium, true).map_or(0, |polynomial| self.all(polynomial).len())
    }

    /// The first wave that has a growing root that `counts`; in the system itself if there is no step.
    pub fn growing(
        &self,
        medium: &Medium,
        dt: Option<f64>,
        counts: fn(num_complex::Complex64) -> bool,
    ) -> Result<Option<[f64; 3]>, Uncovered> {
        let polynomial = self.polynomial(medium, dt.is_some())?;
        let frozen = polynomial.at(medium, dt.unwrap_or(0.0)).ok_or(Uncovered)?;
        Ok(self.all(polynomial).into_iter().find(|&wave| frozen.growing(wave).any(counts)))
    }

    pub fn is_stable(&self, medium: &Medium, dt: f64) -> Result<bool, Uncovered> {
        Ok(self.growing(medium, Some(dt), |_| true)?.is_none())
    }

    /// Whether the continuous model has a growing wave.
    pub fn model_grows(&self, medium: &Medium) -> Result<bool, Uncovered> {
        Ok(self.growing(medium, None, |_| true)?.is_some())
    }

    /// The time in which the system's fastest mode changes.
    pub fn time_scale(&self, medium: &Medium) -> Result<f64, Uncovered> {
        let roots = self.polynomial(medium, false)?.at(medium, 0.0).ok_or(Uncovered)?.roots([1.0; 3]);
        let fastest = roots.iter().map(|root| root.value.norm()).chain(medium.damping).fold(0.0, f64::max);
        Ok(if fastest.is_normal() { 1.0 / fastest } else { 1.0 })
    }

    /// Whether no step is stable. Growth that is slower than round-off at the shortest step shows at longer ones.
    pub fn is_hopeless(&self, medium: &Medium) -> Result<bool, Uncovered> {
        let time = self.time_scale(medium)?;
        Ok(!self.is_stable(medium, SHORTEST * time)?
            || !self.is_stable(medium, 0.02 * time)? && !self.is_stable(medium, 0.005 * time)?)
    }

    /// The step up to which every wave is stable: 0 if there is none, and infinite if all are.
    pub fn limit(&self, medium: &Medium) -> Result<f64, Uncovered> {
        if self.is_hopeless(medium)? {
            return Ok(0.0);
        }
        let (time, polynomial) = (self.time_scale(medium)?, self.polynomial(medium, true)?);
        let (mut stable, mut tried) = (SHORTEST * time, 0.3 * time);
        while self.is_stable(medium, tried)? {
            if tried > 1e9 * time {
                return Ok(f64::INFINITY);
            }
            (stable, tried) = (tried, 2.9 * tried);
        }
        // Bisect on one growing wave, then see whether another still grows.
        for _ in 0..200 {
            let Some(wave) = self.growing(medium, Some(tried), |_| true)? else { break };
            let mut low = stable;
            for _ in 0..40 {
                let middle = (low * tried).sqrt();
                *if polynomial.at(medium, middle).ok_or(Uncovered)?.growing(wave).next().is_some() {
                    &mut tried
                } else {
                    &mut low
                } = middle;
            }
            tried = low;
        }
        Ok(tried)
    }
}
