//! Whether the continuous layer is perfectly matched: whether a jump of the damping reflects nothing.
//!
//! Take solutions that go as exp(s t + λ x + i κ y), with s > 0. Those with Re λ < 0 leave to the right. At a jump
//! of σx, whatever an equation differentiates along x must be continuous. Nothing is reflected if each solution that
//! leaves into the layer has the same such quantities as a sum of those that leave in front of it.

use nalgebra::DVector;
use num_complex::Complex64;
use pml_runtime::internal::noise;

use super::eigen::{Matrix, eigenvalues};
use super::recurrence::{Term, companion, solve};
use super::{Medium, Waves};
use crate::algebra::Atom;

type Vector = DVector<Complex64>;

/// The share of a wave that round-off may seem to reflect.
const TOLERANCE: f64 = 1e-5;
/// The values of s, in the inverse of the time that a wave takes to cross from node to node.
const RATES: [f64; 3] = [1.0, 0.05, 0.003];

/// The system in one medium for one s and κ, as a polynomial in λ.
struct Pencil<'a> {
    /// Each term, and its coefficient with the powers of s.
    terms: Vec<(&'a Term, f64)>,
    fields: usize,
    axis: usize,
    /// The derivatives along the other axes.
    across: [Complex64; 3],
}

impl Pencil<'_> {
    fn derivatives(&self, lambda: Complex64) -> [Complex64; 3] {
        [0, 1, 2].map(|axis| if axis == self.axis { lambda } else { self.across[axis] })
    }

    fn matrix(&self, lambda: Complex64) -> Matrix {
        let mut matrix = Matrix::zeros(self.fields, self.fields);
        for (term, value) in &self.terms {
            matrix[(term.row, term.column)] += term.symbol(self.derivatives(lambda)) * value;
        }
        matrix
    }

    /// The values of λ at which the matrix is singular, found from their inverse distances to `centre`.
    fn roots_near(&self, centre: Complex64) -> Option<Vec<Complex64>> {
        let mut powers =
            vec![self.matrix(centre), Matrix::zeros(self.fields, self.fields), Matrix::zeros(self.fields, self.fields)];
        for (term, value) in &self.terms {
            let rest = term.symbol(self.derivatives(Complex64::ONE)) * value;
            let place = (term.row, term.column);
            match term.weak.iter().chain(&term.slope).filter(|&&axis| axis == self.axis).count() {
                0 => {}
                1 => powers[1][place] += rest,
                _ => {
                    powers[1][place] += 2.0 * centre * rest;
                    powers[2][place] += rest;
                }
            }
        }
        let inverses = eigenvalues(&companion(&powers))?;
        Some(inverses.iter().map(|inverse| centre + inverse.value.finv()).collect())
    }

    /// The λ of each solution that leaves. Roots at infinity come out as noise, which differs between two centres.
    fn leaving(&self, scale: f64) -> Option<Vec<Complex64>> {
        let mut roots = self.roots_near(Complex64::new(-0.61, 0.37) * scale)?;
        let again = self.roots_near(Complex64::new(-1.13, -0.53) * scale)?;
        roots.retain(|root| {
            let is_found_again = again.iter().any(|other| (other - root).norm() < 1e-8 * root.norm());
            root.re < 0.0 && root.norm() < 1e9 * scale && is_found_again
        });
        Some(roots)
    }

    /// The fields that a random force gives. Next to a root they are that root's solution.
    fn response(&self, lambda: Complex64, seed: usize) -> Vector {
        let matrix = self.matrix(lambda);
        let force = |row: usize, _| matrix[(row, row)] * noise((seed * self.fields + row) as u64);
        let force = Matrix::from_fn(self.fields, 1, force);
        solve(matrix, force).column(0).into_owned()
    }

    /// For each equation, the flux that it takes by parts along the axis.
    fn fluxes(&self, lambda: Complex64, fields: &Vector) -> Vec<Complex64> {
        let mut fluxes = vec![Complex64::ZERO; self.fields];
        for (term, value) in self.terms.iter().filter(|(term, _)| term.weak == Some(self.axis)) {
            let slope = term.slope.map_or(Complex64::ONE, |axis| self.derivatives(lambda)[axis]);
            fluxes[term.row] += slope * value * fields[term.column];
        }
        fluxes
    }

    /// For each equation and each derivative by parts, the sum of fields whose slope along the axis it takes.
    fn differentiated(&self, fields: &Vector) -> Vec<Complex64> {
        let mut sums = vec![Complex64::ZERO; 4 * self.fields];
        for (term, value) in self.terms.iter().filter(|(term, _)| term.slope == Some(self.axis)) {
            sums[4 * term.row + term.weak.unwrap_or(3)] += value * fields[term.column];
        }
        sums
    }
}

/// The media in front of a jump and behind it.
struct Jump<'a> {
    front: Pencil<'a>,
    behind: Pencil<'a>,
    /// About the size of λ.
    scale: f64,
}

impl Jump<'_> {
    /// All that must be continuous, for a solution on one side.
    fn trace(&self, side: &Pencil<'_>, lambda: Complex64, seed: usize) -> Vector {
        let fields = side.response(lambda, seed);
        let parts =
            [side.fluxes(lambda, &fields), self.front.differentiated(&fields), self.behind.differentiated(&fields)];
        Vector::from_vec(parts.concat())
    }

    /// The greatest share of a solution behind the jump that those in front cannot make up.
    fn mismatch(&self) -> Option<f64> {
        // Each quantity has its own unit, which a response far from any root shows.
        let generic = Complex64::new(-0.4, 0.9) * self.scale;
        let mut units = self.trace(&self.front, generic, 0).map(|_| f64::MIN_POSITIVE);
        for (seed, side) in [&self.front, &self.behind].into_iter().cycle().take(6).enumerate() {
            units.zip_apply(&self.trace(side, generic, seed), |unit, value| *unit = unit.max(value.norm()));
        }
        let traces = |side: &Pencil<'_>| {
            let of_root = |(seed, root): (usize, Complex64)| {
                self.trace(side, root * (1.0 + 1e-10), seed).zip_map(&units, |value, unit| value / unit).normalize()
            };
            Some(side.leaving(self.scale)?.into_iter().enumerate().map(of_root).collect::<Vec<Vector>>())
        };
        let front = traces(&self.front)?;
        let behind = traces(&self.behind)?;
        if front.is_empty() || front.len() != behind.len() {
            return None;
        }
        let basis = Matrix::from_columns(&front).qr().q();
        let missing = behind.iter().map(|trace| (trace - &basis * basis.ad_mul(trace)).norm());
        missing.max_by(f64::total_cmp).filter(|share| share.is_finite())
    }
}

/// The system's terms, with the order of ∂t in the place of the age.
fn terms(waves: &Waves<'_>) -> Vec<Term> {
    let mut terms = Vec::new();
    for (row, equation) in waves.scheme.checked.system.iter().enumerate() {
        for (key, operator) in equation.terms() {
            let parts = operator.by_power(&Atom::Rate);
            terms.extend(parts.iter().filter_map(|(&order, part)| Term::new(row, key, order, part)));
        }
    }
    terms
}

/// `None` if the system has no damping, or nothing can be told at any rate.
pub fn is_matched(waves: &Waves<'_>, undamped: &Medium) -> Option<bool> {
    let terms = terms(waves);
    let dimension = waves.scheme.dimension();
    let damped = waves.scheme.model.damped;
    // A mismatch in a dispersive medium shows best at the medium's own rates.
    let mut rates = waves.frequencies(undamped, [0.0; 3]).ok()?;
    rates.retain(|rate| rate.is_normal());
    rates.extend(RATES.map(|rate| rate / waves.crossing(undamped)));

    let mut mismatches = Vec::new();
    for s in rates {
        for axis in (0..dimension).filter(|axis| damped >> axis & 1 == 1) {
            let scale = s / waves.speed(undamped, axis);
            let across = [0.47, 0.41, 0.29].map(|share| Complex64::I * share * scale);
            let pencil = |damping: [f64; 3]| {
                // Both sides of the jump are in one layer, so they have one σmax.
                let medium = Medium { peak: 0.2 * s, ..undamped.clone() }.with_damping(damping);
                let lookup = |variable| medium.value(variable, waves.parameters, f64::NAN);
                let values = terms.iter().map(|term| (term, term.coefficient.value(&lookup) * s.powi(term.age as i32)));
                Pencil { terms: values.collect(), fields: waves.scheme.checked.system.len(), axis, across }
            };
            // From the interior into a side, and from the other sides into the corner.
            for others in [[0.0; 3], [0.07 * s, 0.13 * s, 0.05 * s]] {
                let with = |own: f64| [0, 1, 2].map(|other| if other == axis { own } else { others[other] });
                mismatches.extend(Jump { front: pencil(with(0.0)), behind: pencil(with(0.1 * s)), scale }.mismatch());
            }
        }
    }
    mismatches.into_iter().reduce(f64::max).map(|worst| worst < TOLERANCE)
}
