//! The plane waves of a scheme or of its system.
//!
//! On equal boxes each derivative is a tensor factor whose wavenumbers fill the range up to a highest one, so a
//! wave is a point of that box of wavenumbers.

use std::sync::OnceLock;

use num_complex::Complex64;
use pml_runtime::internal::{Formula, Root, Variable};

use super::characteristic::{Characteristic, Polynomial};
use super::coupling::Coupling;
use super::eigen::Eigenvalue;
use super::recurrence::{Numbers, Recurrence};
use super::{Medium, Mode, Wave, combinations, fastest, scan};
use crate::Scheme;
use crate::algebra::symbol::determinant;
use crate::algebra::{Linear, budget};

/// The products of terms that one characteristic polynomial may take. Beyond that, numbers are quicker.
const EXACT_WORK: usize = 60_000;
/// The sizes of the waves in each direction, as shares of the largest.
const SIZES: [f64; 7] = [1.0, 0.8, 0.55, 0.3, 0.1, 0.02, 0.002];
/// Where a search along a ray starts: the logarithm of the size.
const ALONG_A_RAY: [f64; 8] = [-3.2, -2.4, -1.7, -1.2, -0.8, -0.5, -0.25, 0.0];
/// Where a search over directions starts: the logarithm of the ratio of two wavenumbers.
const ALONG_AN_ARC: [f64; 9] = [-3.0, -2.0, -1.2, -0.6, 0.0, 0.6, 1.2, 2.0, 3.0];

/// What the analysis cannot decide, since a coefficient is not finite.
#[derive(Clone, Copy, Debug)]
pub struct Uncovered;

/// Whether the system is meant, or the scheme at some step.
#[derive(Clone, Copy)]
pub enum Time {
    Continuous,
    Step(f64),
}

/// How hard to look for a wave that grows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Look {
    /// At a fixed set of waves.
    Quick,
    /// Also between them, wherever a mode comes near to growing.
    Close,
}

/// The means to find the modes of one set of equations, made when first needed.
#[derive(Default)]
struct Solver {
    /// By the mask of the dampings; `None` where the algebra is too large.
    exact: [OnceLock<Option<Characteristic>>; 8],
    numeric: OnceLock<Recurrence>,
}

/// A scheme and its system, with values for the parameters.
pub struct Waves<'a> {
    pub scheme: &'a Scheme,
    pub parameters: &'a [f64],
    pub coupling: Coupling,
    equations: &'a [Linear],
    discrete: Solver,
    continuous: Solver,
}

enum Method<'a> {
    Exact(Polynomial),
    Numeric(Numbers<'a>),
}

/// The modes of every wave in one medium, at one step or in continuous time.
pub struct Spectrum<'a> {
    method: Method<'a>,
    time: Time,
    /// The step. A system's modes are given as those of the trapezoidal rule with this one.
    dt: f64,
    highest: [f64; 3],
    dimension: usize,
    /// Whether the sign of a wavenumber matters.
    is_skew: bool,
}

impl<'a> Waves<'a> {
    /// Those of each member of a scheme.
    pub fn of_members(scheme: &'a Scheme, parameters: &'a [f64]) -> Vec<Self> {
        scheme.members().iter().map(|member| Self::new(member, parameters)).collect()
    }

    pub fn new(scheme: &'a Scheme, parameters: &'a [f64]) -> Self {
        Self::with_equations(scheme, &scheme.checked.equations, parameters)
    }

    /// With other equations in the place of the scheme's own.
    pub fn with_equations(scheme: &'a Scheme, equations: &'a [Linear], parameters: &'a [f64]) -> Self {
        let coupling = Coupling::new(equations, &scheme.checked.fields);
        Self { scheme, parameters, coupling, equations, discrete: Solver::default(), continuous: Solver::default() }
    }

    /// Some equations in the region of a mask, with the parameters put in exactly.
    pub fn specialised(&self, equations: &[Linear], damped: u8) -> Option<Vec<Linear>> {
        let value = |variable| match variable {
            Variable::Parameter(index) => Some(self.parameters[index]),
            // A uniform medium has no sides.
            Variable::Face(_) => Some(0.0),
            _ => None,
        };
        equations
            .iter()
            .map(|equation| equation.map(|operator| operator.with_dampings(damped)?.given(&value)))
            .collect()
    }

    fn solver(&self, time: Time) -> &Solver {
        match time {
            Time::Continuous => &self.continuous,
            Time::Step(_) => &self.discrete,
        }
    }

    fn characteristic(&self, damped: u8, time: Time) -> Option<&Characteristic> {
        let make = || {
            let system = &self.scheme.checked.system;
            Some(match time {
                Time::Continuous => Characteristic::of_system(&determinant(&self.specialised(system, damped)?)),
                Time::Step(_) => Characteristic::of_scheme(&determinant(&self.specialised(self.equations, damped)?)),
            })
        };
        let within_budget = || {
            // What is too large with one damping less is too large with it.
            if damped != 0 {
                self.characteristic(damped & (damped - 1), time)?;
            }
            budget::within(EXACT_WORK, make).flatten()
        };
        self.solver(time).exact[damped as usize].get_or_init(within_budget).as_ref()
    }

    /// Whether the scheme's modes in a region come from an exact polynomial.
    pub fn is_exact(&self, damped: u8) -> bool {
        self.characteristic(damped, Time::Step(1.0)).is_some()
    }

    pub(super) fn recurrence(&self, time: Time) -> &Recurrence {
        self.solver(time).numeric.get_or_init(|| match time {
            Time::Continuous => Recurrence::of_system(&self.scheme.checked.system),
            Time::Step(_) => Recurrence::of_scheme(self.equations, &self.scheme.checked.fields),
        })
    }

    /// About the speed of the fastest wave along an axis; 0 if nothing travels.
    pub(super) fn speed(&self, medium: &Medium, axis: usize) -> f64 {
        let value = |formula: &Formula| formula.value(&|variable| medium.value(variable, self.parameters, f64::NAN));
        let coefficients: Vec<f64> = self.scheme.model.speeds[axis].iter().rev().map(value).collect();
        // No root of a polynomial is larger than twice the largest of these.
        let bounds = (1..coefficients.len()).map(|k| (coefficients[k] / coefficients[0]).abs().powf(1.0 / k as f64));
        bounds.filter(|bound| bound.is_finite()).fold(0.0, f64::max)
    }

    /// About the time in which the shortest wave turns through a radian, or the damping acts.
    pub(super) fn crossing(&self, medium: &Medium) -> f64 {
        let rates = (0..self.scheme.dimension()).map(|axis| self.speed(medium, axis) * medium.highest[axis]);
        let fastest = rates.chain(medium.damping).fold(0.0, f64::max);
        if fastest.is_normal() { 1.0 / fastest } else { 1.0 }
    }

    pub fn spectrum(&self, medium: &Medium, time: Time) -> Result<Spectrum<'_>, Uncovered> {
        let dt = match time {
            Time::Continuous => self.crossing(medium),
            Time::Step(dt) => dt,
        };
        let characteristic = self.characteristic(medium.damped() & self.scheme.model.damped, time);
        // A polynomial of high degree can overflow where the equations themselves do not.
        let method = match characteristic.and_then(|characteristic| characteristic.at(medium, dt)) {
            Some(polynomial) => Method::Exact(polynomial),
            None => Method::Numeric(self.recurrence(time).at(medium, self.parameters, dt).ok_or(Uncovered)?),
        };
        let dimension = self.scheme.dimension();
        let mut spectrum = Spectrum { method, time, dt, highest: medium.highest, dimension, is_skew: false };
        spectrum.is_skew = characteristic.map_or_else(|| spectrum.differs_in_a_mirror(), Characteristic::is_skew);
        Ok(spectrum)
    }

    /// The size of ∂t in each of the system's modes for one wave.
    pub fn frequencies(&self, medium: &Medium, wave: Wave) -> Result<Vec<f64>, Uncovered> {
        let spectrum = self.spectrum(medium, Time::Continuous)?;
        // Round-off spreads modes that stand still round 1, and those of a constraint round −1.
        let [least, most] = if matches!(spectrum.method, Method::Exact(_)) { [0.0, f64::MAX] } else { [1e-4, 1e6] };
        let sizes = spectrum.modes(wave).into_iter().map(|mode| ((mode.factor - 1.0) / (mode.factor + 1.0)).norm());
        Ok(sizes.filter(|size| (least..most).contains(size)).map(|size| 2.0 * size / spectrum.dt).collect())
    }

    /// The phase speed of the fastest short wave along x, if one travels.
    pub fn fastest_speed(&self, medium: &Medium) -> Option<f64> {
        let frequencies = self.frequencies(medium, [1.0, 0.0, 0.0]).ok()?;
        Some(frequencies.into_iter().fold(0.0, f64::max) / medium.highest[0]).filter(|speed| speed.is_normal())
    }

    /// The values of ∂t for the system's waves that travel along x with this wavenumber.
    pub fn travelling(&self, medium: &Medium, wavenumber: f64) -> Result<Vec<Complex64>, Uncovered> {
        let spectrum = self.spectrum(medium, Time::Continuous)?;
        let modes = spectrum.modes([wavenumber / medium.highest[0], 0.0, 0.0]);
        let exponents = modes.iter().map(|mode| 2.0 / spectrum.dt * (mode.factor - 1.0) / (mode.factor + 1.0));
        // This leaves out what stands still or only decays, and the infinite modes of a constraint.
        let scale = wavenumber * self.speed(medium, 0);
        let travels = |exponent: &Complex64| {
            (1e-3..1e3).contains(&(exponent.im.abs() / scale)) && exponent.im.abs() > exponent.re.abs()
        };
        Ok(exponents.filter(travels).collect())
    }

    pub fn is_stable(&self, medium: &Medium, time: Time, look: Look) -> Result<bool, Uncovered> {
        Ok(self.spectrum(medium, time)?.find(look, |mode| mode.grows).is_none())
    }

    /// Whether the continuous model has a growing wave.
    pub fn model_grows(&self, medium: &Medium) -> bool {
        matches!(self.is_stable(medium, Time::Continuous, Look::Close), Ok(false))
    }

    /// Whether the model grows, though short steps may not show it: their numerical eigenvalues crowd round 1.
    pub fn hides_growth_of_model(&self, medium: &Medium) -> bool {
        // Round-off moves a double root by its own square root, as where the two waves of a resonance meet.
        const NOISE: f64 = 1e-7;
        let grows = |spectrum: Spectrum<'_>| {
            spectrum.find(Look::Close, |mode| mode.grows && mode.rate * spectrum.dt > NOISE).is_some()
        };
        !self.is_exact(medium.damped() & self.scheme.model.damped)
            && self.spectrum(medium, Time::Continuous).is_ok_and(grows)
    }
}

impl Spectrum<'_> {
    fn of_root(&self, root: Root) -> Mode {
        let (v, rate) = match self.time {
            Time::Continuous => (root.value * self.dt / 2.0, root.value.re),
            Time::Step(dt) => (root.value, (2.0 * root.value.re / (1.0 + root.value.norm_sqr())).atanh() / dt),
        };
        Mode { factor: (1.0 + v) / (1.0 - v), rate, grows: root.value.re > root.error }
    }

    fn of_eigenvalue(&self, Eigenvalue { value, is_outside }: Eigenvalue) -> Mode {
        let rate = match self.time {
            Time::Continuous => 2.0 / self.dt * ((value - 1.0) / (value + 1.0)).re,
            Time::Step(dt) => value.norm().ln() / dt,
        };
        Mode { factor: value, rate, grows: is_outside }
    }

    pub fn modes(&self, wave: Wave) -> Vec<Mode> {
        match &self.method {
            Method::Exact(polynomial) => polynomial.roots(wave).into_iter().map(|root| self.of_root(root)).collect(),
            Method::Numeric(numbers) => {
                let derivatives = [0, 1, 2].map(|axis| Complex64::I * wave[axis] * self.highest[axis]);
                // Only an overflow leaves no eigenvalues, and then the step is far too large.
                let overflow = || vec![Eigenvalue { value: f64::MAX.sqrt().into(), is_outside: true }];
                let factors = numbers.of_plane_wave(derivatives).unwrap_or_else(overflow);
                factors.into_iter().map(|factor| self.of_eigenvalue(factor)).collect()
            }
        }
    }

    fn differs_in_a_mirror(&self) -> bool {
        let wave = [0.83, 0.57, 0.71];
        let spread = |wave: Wave| self.modes(wave).iter().map(|mode| (mode.factor - 1.0).norm_sqr()).sum::<f64>();
        let own = spread(wave);
        (1..self.dimension).any(|axis| {
            let mut mirrored = wave;
            mirrored[axis] *= -1.0;
            (spread(mirrored) - own).abs() > 1e-7 * own
        })
    }

    /// The waves with each choice of signs that matters. The opposite of a wave has the conjugate modes.
    fn with_signs(&self, wave: Wave) -> Vec<Wave> {
        let signed = |axis: usize| match self.is_skew && axis > 0 && wave[axis] != 0.0 {
            true => vec![wave[axis], -wave[axis]],
            false => vec![wave[axis]],
        };
        combinations((1 << self.dimension) - 1, signed)
    }

    /// The corner of the box of wavenumbers, and the middle of each face.
    pub fn rays(&self) -> Vec<Wave> {
        let mut rays = self.with_signs([1.0; 3]);
        rays.extend((0..self.dimension).map(|own| [0, 1, 2].map(|axis| f64::from(axis == own))));
        rays
    }

    /// The fixed set of waves. The shortest is the first.
    pub fn grid(&self) -> Vec<Wave> {
        let shares: &[f64] = match (self.dimension, &self.method) {
            (2, Method::Exact(_)) => &[1.0, 0.85, 0.7, 0.55, 0.42, 0.3, 0.2, 0.1, 0.03, 0.0],
            (2, Method::Numeric(_)) => &[1.0, 0.6, 0.3, 0.1, 0.0],
            _ => &[1.0, 0.3, 0.0],
        };
        let mut directions = combinations((1 << self.dimension) - 1, |_| shares.to_vec());
        directions.retain(|wave| wave.contains(&1.0));
        let directions: Vec<Wave> = directions.into_iter().flat_map(|wave| self.with_signs(wave)).collect();
        let sizes = SIZES.iter().step_by(if matches!(self.method, Method::Exact(_)) { 1 } else { 2 });
        let mut grid: Vec<Wave> =
            sizes.flat_map(|size| directions.iter().map(move |wave| wave.map(|share| share * size))).collect();
        grid.push([0.0; 3]);
        grid
    }

    /// A wave that has a mode which `counts`.
    pub fn find(&self, look: Look, counts: impl Fn(&Mode) -> bool) -> Option<Wave> {
        let on_grid = self.grid().into_iter().find(|&wave| self.modes(wave).iter().any(&counts));
        if on_grid.is_some() || look == Look::Quick {
            return on_grid;
        }
        let along = |places: &[f64], wave: &dyn Fn(f64) -> Wave| {
            scan::find(places, |place| self.modes(wave(place)), &counts).map(wave)
        };
        let on_rays = || {
            let mut rays = self.rays().into_iter();
            rays.find_map(|ray| along(&ALONG_A_RAY, &|place| ray.map(|share| share * place.exp())))
        };
        let on_arcs = || {
            self.planes().into_iter().find_map(|plane| {
                let first = plane.iter().position(|&share| share != 0.0)?;
                let ratio = |place: f64, axis: usize| if axis == first { place.min(0.0) } else { -place.max(0.0) };
                along(&ALONG_AN_ARC, &|place| [0, 1, 2].map(|axis| plane[axis] * ratio(place, axis).exp()))
            })
        };
        on_rays().or_else(on_arcs)
    }

    /// The shortest wave in each plane of two axes.
    fn planes(&self) -> Vec<Wave> {
        let normals = if self.dimension == 2 { 2..3 } else { 0..3 };
        normals.flat_map(|normal| self.with_signs([0, 1, 2].map(|axis| f64::from(axis != normal)))).collect()
    }

    /// The rate of the fastest growth; 0 if there is none.
    pub fn growth_rate(&self) -> f64 {
        let rate = |wave: Wave| fastest(&self.modes(wave.map(|share| share.clamp(-1.0, 1.0))));
        let Some(found) = self.find(Look::Close, |mode| mode.grows) else { return 0.0 };
        let rates = self.grid().into_iter().map(|wave| (wave, rate(wave)));
        let (start, _) = rates.fold((found, rate(found)), |best, other| if other.1 > best.1 { other } else { best });
        let size = start.iter().fold(1e-3, |size: f64, share| size.max(share.abs()));
        scan::climb(start, self.dimension, 0.1 * size, rate)
    }
}
