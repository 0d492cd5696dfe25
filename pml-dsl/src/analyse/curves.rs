//! The curves of a scheme's charts: its limit against the element size and the damping, and its phase error.

use std::f64::consts::TAU;

use pml_runtime::internal::Quadrature;
use pml_runtime::internal::wording::{digits, region};
use rayon::prelude::*;

use super::conditions::{Conditions, Setting};
use super::stability::calibrated;
use super::uniform::{Elements, Medium, Waves};
use crate::{Error, Scheme};

/// The dampings of the paper's charts, in units of the speed over the size of an element.
const DAMPINGS: [f64; 4] = [0.0, 1.0, 10.0, 25.0];
/// The steps at which the phase error is drawn, as shares of the limit.
const SHARES: [f64; 3] = [0.95, 0.5, 0.1];
/// Phase errors under this are lost in the round-off of the eigenvalues.
const FLOOR: f64 = 1e-9;

/// A line of a chart.
pub struct Curve {
    /// What the key calls it.
    pub label: String,
    /// From left to right.
    pub points: Vec<[f64; 2]>,
}

/// What `pml check --report` draws.
pub struct Curves {
    /// The size of the elements, where it does not vary.
    pub size: f64,
    /// The limit against the size, for some dampings of a corner.
    pub by_size: Vec<Curve>,
    /// The limit against the damping, for each kind of region.
    pub by_damping: Vec<Curve>,
    /// The phase error against the points in a wavelength, for some steps.
    pub phase: Vec<Curve>,
}

/// Places at which there is no height are left out.
fn curve(label: String, places: &[f64], height: impl Fn(f64) -> Option<f64> + Sync) -> Curve {
    Curve { label, points: places.par_iter().filter_map(|&place| Some([place, height(place)?])).collect() }
}

/// So many numbers between two, each the same multiple of the last.
fn geometric(first: f64, last: f64, count: usize) -> Vec<f64> {
    (0..count).map(|index| first * (last / first).powf(index as f64 / (count - 1) as f64)).collect()
}

struct Draughtsman<'a> {
    elements: &'a Elements<'a>,
    undamped: Medium,
    /// The speed over the size of an element.
    rate: f64,
    /// The points of a limit's curve. Each takes far longer where the modes are numerical eigenvalues.
    count: usize,
}

impl Draughtsman<'_> {
    /// With one damping along the first `axes`, on elements so many times as large.
    fn limit(&self, axes: usize, sigma: f64, scale: f64) -> Option<f64> {
        let mut medium = self.undamped.with_damping([0, 1, 2].map(|axis| if axis < axes { sigma } else { 0.0 }));
        medium.highest = medium.highest.map(|highest| highest / scale);
        self.elements.waves.limit(&medium).ok()
    }

    fn by_size(&self) -> Vec<Curve> {
        let size = self.elements.sizes[0];
        let axes = self.elements.waves.scheme.dimension();
        let sizes = geometric(0.02 * size, 2.0 * size, self.count);
        let for_damping = |sigma: f64| {
            curve(format!("σ = {}", digits(sigma, 3)), &sizes, |other| self.limit(axes, sigma, other / size))
        };
        DAMPINGS.iter().map(|share| for_damping(share * self.rate)).collect()
    }

    fn by_damping(&self) -> Vec<Curve> {
        let rate = self.rate * self.undamped.highest[0] * self.elements.sizes[0];
        let dampings = geometric(0.01 * rate, 100.0 * rate, self.count);
        let for_axes = |axes: usize| curve(region((1 << axes) - 1), &dampings, |sigma| self.limit(axes, sigma, 1.0));
        (1..=self.elements.waves.scheme.dimension()).map(for_axes).collect()
    }

    fn phase(&self) -> Vec<Curve> {
        let waves = self.elements.waves;
        let (step, unit) = match self.limit(0, 0.0, 1.0).filter(|limit| limit.is_normal()) {
            Some(limit) => (limit, "of the limit"),
            None => (waves.time_scale(&self.undamped).unwrap_or(f64::NAN), "of the fastest mode's time scale"),
        };
        let spacing = self.elements.sizes[0] / self.elements.rule.order() as f64;
        let for_step = |share: f64| {
            curve(format!("Δt = {}, {share} {unit}", digits(share * step, 3)), &geometric(3.1, 100.0, 60), |points| {
                let error = self.elements.phase_error(&self.undamped, TAU / (points * spacing), share * step)?;
                (error > FLOOR).then_some(error)
            })
        };
        SHARES.map(for_step).into()
    }
}

impl Curves {
    /// For the materials, the parameters and the elements of these conditions. Of two members, it takes the second.
    pub fn new(scheme: &Scheme, conditions: &Conditions) -> Result<Self, Error> {
        if let [_, second] = scheme.members() {
            return Self::new(second, &conditions.of_member(scheme, 1));
        }
        let setting = Setting::new(scheme, conditions)?;
        let waves = Waves::new(scheme, &setting.parameters);
        let elements = Elements { waves: &waves, rule: Quadrature::new(setting.order), sizes: setting.sizes };
        let undamped = calibrated(&elements, setting.materials.clone());
        let speed = waves.fastest_speed(&undamped).unwrap_or(1.0);
        let count = if waves.is_exact(scheme.model.damped) { 33 } else { 9 };
        let draughtsman = Draughtsman { elements: &elements, undamped, rate: speed / setting.sizes[0], count };
        Ok(Self {
            size: setting.sizes[0],
            by_size: draughtsman.by_size(),
            by_damping: draughtsman.by_damping(),
            phase: draughtsman.phase(),
        })
    }
}
