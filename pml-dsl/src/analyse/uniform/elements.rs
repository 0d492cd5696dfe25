//! What equal elements do that plane waves do not.
//!
//! Noise is stepped on a periodic box, whose modes are the element's Bloch waves at a few phases. Where an element
//! has few unknowns, the eigenvalues of its Bloch waves are found too: they show slower growth, at more phases.

use std::f64::consts::PI;

use num_complex::Complex64;
use pml_runtime::internal::trial::{Patch, Search, cost_per_point};
use pml_runtime::internal::{Domain, PeriodicBox, Quadrature, spectrum};
use rayon::prelude::*;

use super::bloch::{Element, Ends, Line};
use super::coupling::Coupling;
use super::waves::{Time, Waves};
use super::{Medium, VIOLENT, combinations, scan};
use crate::analyse::nyquist;

/// The most unknowns of an element whose eigenvalues are found.
const DENSE: usize = 48;
/// About the nanoseconds that one long trial may take.
const WORK: f64 = 4e8;

/// Equal boxes of one order.
pub struct Elements<'a> {
    pub waves: &'a Waves<'a>,
    pub rule: Quadrature,
    pub sizes: [f64; 3],
}

/// How the elements fare in one medium.
#[derive(Clone, Copy)]
pub struct Behaviour {
    /// The rate of the fastest growth that no step cures.
    pub rate: f64,
    /// The limit of the time stepping, if it is lower than plane waves say.
    pub lower_limit: Option<f64>,
}

impl Elements<'_> {
    fn dimension(&self) -> usize {
        self.waves.scheme.dimension()
    }

    /// The medium of these materials without damping, with the wavenumbers of a line of these elements.
    pub fn medium(&self, materials: Vec<f64>) -> Medium {
        let of_unit_size = self.waves.coupling.highest(&self.rule);
        let highest =
            [0, 1, 2].map(|axis| if axis < self.dimension() { of_unit_size[axis] / self.sizes[axis] } else { 0.0 });
        Medium::new(materials, highest)
    }

    fn periodic(&self, medium: &Medium, counts: [usize; 3]) -> Option<Domain> {
        let periodic = PeriodicBox {
            sizes: self.sizes,
            counts,
            materials: &[&medium.materials],
            parameters: self.waves.parameters,
            damping: medium.damping,
            depth: medium.depth,
            peak_damping: medium.peak,
        };
        periodic.domain(self.waves.scheme.model.clone(), self.rule.order()).ok()
    }

    /// The factor by which the elements' highest frequency exceeds that of plane waves, whose limit is given.
    pub fn calibration(&self, undamped: &Medium, limit: f64) -> Option<f64> {
        let count = if self.dimension() == 3 && self.rule.order() > 4 { 2 } else { 4 };
        let domain = self.periodic(undamped, [count; 3])?;
        let ratio = match nyquist::pencil(&self.waves.scheme.plan) {
            Some(pencil) => limit / spectrum::threshold(&domain, &pencil, usize::MAX / 8).ok()?.dt,
            None => {
                // The onset of growth may be too faint for a short trial, but violent growth is not.
                let violent = self.waves.step_of_growth(undamped, limit, VIOLENT).ok()?;
                let program = self.waves.scheme.literal_program(&domain).ok()?;
                violent / Search::new(&Patch::whole(&domain).ok()?, &program).step_of_growth(violent, VIOLENT)
            }
        };
        ratio.is_normal().then_some(ratio)
    }

    fn element(&self, ends: [Ends; 3]) -> Element<'_> {
        let lines = (0..self.dimension()).map(|axis| Line::new(&self.rule, self.sizes[axis], ends[axis])).collect();
        Element { lines, fields: &self.waves.scheme.checked.fields, coupling: &self.waves.coupling }
    }

    /// Whether the system grows in one element that is free on all sides: whether its energy can be negative.
    pub fn grows_when_free(&self, medium: &Medium) -> bool {
        let recurrence = self.waves.recurrence(Time::Continuous);
        let numbers = recurrence.at(medium, self.waves.parameters, self.waves.crossing(medium));
        // The system has none of the scheme's stages.
        let checked = &self.waves.scheme.checked;
        let fields = &checked.fields[..checked.system.len()];
        let element =
            Element { fields, coupling: &Coupling::new(&checked.system, fields), ..self.element([Ends::Free; 3]) };
        let factors = numbers.and_then(|numbers| element.factors(&numbers));
        factors.is_some_and(|factors| factors.iter().any(|factor| factor.is_outside))
    }

    /// The fastest growth of a Bloch wave at a short step; `None` if the element has too many unknowns.
    fn rate_by_eigenvalues(&self, medium: &Medium, dt: f64) -> Option<f64> {
        if self.element([Ends::Phase(0.0); 3]).unknowns().last()?.end > DENSE {
            return None;
        }
        let numbers = self.waves.recurrence(Time::Step(dt)).at(medium, self.waves.parameters, dt)?;
        let rate = |phases: [f64; 3]| {
            let factors = self.element(phases.map(Ends::Phase)).factors(&numbers).unwrap_or_default();
            let growing = factors.iter().filter(|factor| factor.is_outside);
            growing.map(|factor| factor.value.norm().ln() / dt).fold(0.0, f64::max)
        };
        // Signs alternate, so a medium without mirrors is sampled on both sides.
        let shares: &[f64] =
            if self.dimension() == 2 { &[0.04, -0.15, 0.35, -0.6, 0.85, 1.0] } else { &[0.1, -0.5, 0.9] };
        let grid = combinations((1 << self.dimension()) - 1, |_| shares.iter().map(|share| share * PI).collect());
        let rates: Vec<f64> = grid.par_iter().map(|&phases| rate(phases)).collect();
        let best = (0..grid.len()).max_by(|&a, &b| rates[a].total_cmp(&rates[b]))?;
        Some(if rates[best] > 0.0 { scan::climb(grid[best], self.dimension(), 0.1 * PI, rate) } else { 0.0 })
    }

    /// The largest relative error in the speed of a wave along x, in space and in time together.
    pub fn phase_error(&self, medium: &Medium, wavenumber: f64, dt: f64) -> Option<f64> {
        let mut element = self.element([Ends::Phase(wavenumber * self.sizes[0]); 3]);
        element.lines[1..].fill_with(Line::constant);
        let numbers = self.waves.recurrence(Time::Step(dt)).at(medium, self.waves.parameters, dt)?;
        let factors = element.factors(&numbers)?;
        let error = |exact: Complex64| {
            let turned = (-exact * dt).exp();
            let misses = factors.iter().map(|factor| (factor.value * turned).ln());
            let nearest = misses.min_by(|a, b| a.norm().total_cmp(&b.norm()))?;
            Some((nearest.im / (exact.im * dt)).abs())
        };
        self.waves.travelling(medium, wavenumber).ok()?.into_iter().filter_map(error).reduce(f64::max)
    }

    /// The elements of the periodic box along each axis. In 3D it is a slab, across the least damped axis.
    fn counts(&self, medium: &Medium) -> [usize; 3] {
        let order = self.rule.order();
        if self.dimension() == 2 {
            return [2 * (16 / order).clamp(2, 6) + 2 * usize::from((5..=6).contains(&order)); 3];
        }
        let thin = (0..3).rev().min_by(|&a, &b| medium.damping[a].total_cmp(&medium.damping[b]));
        let wide = if order > 6 { 2 } else { 4 };
        [0, 1, 2].map(|axis| if Some(axis) == thin && order > 2 { 1 } else { wide })
    }

    /// `limit` is that of plane waves in this medium. `None` if the box cannot be built.
    pub fn behaviour(&self, medium: &Medium, limit: f64) -> Option<Behaviour> {
        let domain = self.periodic(medium, self.counts(medium))?;
        let patch = Patch::whole(&domain).ok()?;
        let order = self.rule.order();
        let affordable = WORK / (patch.points() as f64 * cost_per_point(&domain.model, order));
        let tried = 0.98 * limit;
        let program = self.waves.scheme.literal_program(&domain).ok()?;
        let finding =
            Search::new(&patch, &program).confirm(tried, (affordable as usize).clamp(1000, 2000 + 1000 * order));
        let by_stepping = finding.drift.map_or(0.0, |drift| drift.rate);
        Some(Behaviour {
            rate: self.rate_by_eigenvalues(medium, 0.05 * limit).unwrap_or(0.0).max(by_stepping),
            lower_limit: (finding.dt < tried).then_some(finding.dt),
        })
    }
}
