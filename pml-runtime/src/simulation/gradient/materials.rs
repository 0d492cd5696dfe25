//! From derivatives by the coefficients of the equations to those by the materials, on the grids that they were given on.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::Inquiry;
use super::backward::Moment;
use crate::error::{Result, Subject, refuse};
use crate::kernel::adjoint::Correlation;
use crate::mesh::cells::Points;
use crate::model::FaceFactor;
use crate::numerics::array::{Array, accumulate, strong_product};
use crate::numerics::formula::{Formula, Variable};
use crate::problem::derivation::{ByProfile, Positions, Step};
use crate::problem::domain::Domain;
use crate::problem::sample::Sample;
use crate::simulation::Simulation;
use crate::stepping::contract::Reversible;
use crate::wording::point;

/// The elements that are sampled together, and the groups of them that the threads share at a time.
const GROUP: usize = 32;
const GROUPS_AT_ONCE: usize = 256;

/// What the adjoint run has found.
pub struct Findings<'a> {
    pub adjoint: &'a dyn Reversible,
    /// Its last step.
    pub step: i64,
    /// That of the tape, which the correlations lack.
    pub scale: f64,
    pub moments: Vec<&'a Moment<'a>>,
}

/// The derivatives by the profiles of the unknowns, from some elements.
type Local<'a> = Vec<ByProfile<'a>>;

struct Chain<'a> {
    domain: &'a Domain,
    dt: f64,
    inquiry: &'a Inquiry,
    findings: &'a Findings<'a>,
    /// The materials that change with some unknown.
    varied: BTreeSet<usize>,
}

impl<'a> Chain<'a> {
    /// From the derivative by each of some coefficients to that by each material, at the points of some elements.
    fn by_materials(
        &self,
        elements: &[usize],
        sample: &Sample<'_>,
        by_coefficients: &[(&Formula, Array)],
    ) -> Vec<Option<Array>> {
        let by_symbol = |symbol: Variable| {
            let mut sum = None;
            for (coefficient, derivative) in by_coefficients {
                if let Some(partial) = coefficient.derivative(symbol) {
                    accumulate(&mut sum, strong_product(&sample.evaluate(&partial, self.dt), derivative));
                }
            }
            sum
        };
        let mut by_materials = vec![None; self.domain.model.materials.len()];
        for &material in &self.varied {
            by_materials[material] = by_symbol(Variable::Material(material));
        }
        for (index, factor) in self.domain.model.faces.iter().enumerate() {
            let Some(by_factor) = by_symbol(Variable::Face(index)) else { continue };
            for &material in &self.varied {
                let Some(formula) = factor.formula.derivative(Variable::Material(material)) else { continue };
                let partial = sample.on_faces(&FaceFactor { formula, ..*factor }, elements);
                accumulate(&mut by_materials[material], strong_product(&partial, &by_factor));
            }
        }
        by_materials
    }

    /// On from there to the profiles.
    fn local(
        &self,
        elements: &[usize],
        sample: Sample<'_>,
        by_coefficients: &[(&Formula, Array)],
    ) -> Result<Local<'a>> {
        let domain = self.domain;
        let by_materials = self.by_materials(elements, &sample, by_coefficients);
        let is_unknown = |step: &Step| self.inquiry.unknowns.iter().any(|unknown| unknown.is_read_by(step));
        let mut found = Vec::new();
        if let Some(derivation) = domain.shared_derivation(elements) {
            let positions = Positions::of_points(&sample.points.anchor);
            found = derivation.transposed(domain.model_in(elements[0]), positions, by_materials, &is_unknown)?;
        } else {
            let alone = Points::shape(&domain.rule, domain.model.dimension, 1);
            for (lane, &element) in elements.iter().enumerate() {
                let in_lane = |all: &Option<Array>| Some(all.as_ref()?.in_lane(lane, elements.len(), alone));
                let own = by_materials.iter().map(in_lane).collect();
                found.extend(domain.in_element(element, |derivation, positions| {
                    derivation.transposed(domain.model_in(element), positions, own, &is_unknown)
                })?);
            }
        }
        if let Some(faulty) = found.iter().find(|own| own.derivative.values().iter().any(|value| !value.is_finite())) {
            let name = domain.title(faulty.step.material, faulty.step.region.as_ref());
            let place = point(&sample.points.coordinates(0));
            refuse!(
                Subject::Material(name.clone()),
                "the equations have no finite derivative by `{name}` near {place}"
            );
        }
        Ok(found)
    }

    /// A correlation at the points of some elements; `None` if its coefficient is in none of them.
    fn read(&self, correlation: &Correlation, elements: &[usize], shape: [usize; 3]) -> Option<Array> {
        let Findings { adjoint, step, scale, .. } = *self.findings;
        let mut all = Vec::new();
        for (lane, &element) in elements.iter().enumerate() {
            let has_it = adjoint.region_of(element).is_some_and(|region| region.covers(correlation.over));
            if let Some(own) = has_it.then(|| adjoint.read(correlation.field.into(), step, element)).flatten() {
                all.resize(shape.iter().product(), 0.0);
                all[lane..].iter_mut().step_by(elements.len()).zip(own).for_each(|(value, own)| *value = own * scale);
            }
        }
        (!all.is_empty()).then(|| Array::new(shape, all))
    }

    fn of_correlations(&self, elements: &[usize]) -> Result<Local<'a>> {
        let sample = self.domain.sample(elements)?;
        let correlations = self.inquiry.adjoint.correlations.iter();
        let read =
            correlations.filter_map(|own| Some((&own.coefficient, self.read(own, elements, sample.points.shape)?)));
        let by_coefficients: Vec<_> = read.collect();
        self.local(elements, sample, &by_coefficients)
    }

    fn of_moment(&self, moment: &Moment<'_>) -> Result<Local<'a>> {
        let sample = self.domain.sample(&[moment.element])?;
        let sum = sample.slope(moment.slope, Array::new(sample.points.shape, moment.sum.clone()));
        self.local(&[moment.element], sample, &[(moment.coefficient, &sum * &moment.pattern)])
    }

    /// Adds what each of some items gives, in their order, so that no bit depends on the threads.
    fn add_each<I: Sync>(
        &self,
        items: &[I],
        local: impl Fn(&I) -> Result<Local<'a>> + Sync,
        sums: &mut [Vec<f64>],
    ) -> Result<()> {
        // What is averaged leaves a derivative at each fine point, which takes far more memory.
        let at_once = if self.domain.averages() { 2 * rayon::current_num_threads() } else { GROUPS_AT_ONCE };
        for some in items.chunks(at_once) {
            for found in some.par_iter().map(&local).collect::<Result<Vec<_>>>()?.iter().flatten() {
                for (unknown, sums) in self.inquiry.unknowns.iter().zip(&mut *sums) {
                    if unknown.is_read_by(found.step) {
                        unknown.add_to_values(found, sums);
                    }
                }
            }
        }
        Ok(())
    }
}

/// For each unknown, what the elements of this rank add to the derivative by each of its values.
pub fn derivatives(forward: &Simulation, inquiry: &Inquiry, mut findings: Findings<'_>) -> Result<Vec<Vec<f64>>> {
    if inquiry.unknowns.is_empty() {
        return Ok(Vec::new());
    }
    let domain = &*forward.domain;
    let adjoint = findings.adjoint;
    findings.moments.retain(|moment| adjoint.owns(moment.element));
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for run in domain.cells.runs(GROUP) {
        let owned: Vec<usize> = run.filter(|&element| adjoint.owns(element)).collect();
        groups.extend(owned.chunk_by(|&a, &b| domain.district(a) == domain.district(b)).map(<[usize]>::to_vec));
    }
    let varied = inquiry.unknowns.iter().flat_map(|unknown| unknown.dependants(domain)).collect();
    let chain = Chain { domain, dt: forward.dt, inquiry, findings: &findings, varied };
    let mut sums: Vec<_> = inquiry.unknowns.iter().map(|own| vec![0.0; own.shape().iter().product()]).collect();
    chain.add_each(&groups, |elements| chain.of_correlations(elements), &mut sums)?;
    chain.add_each(&findings.moments, |moment| chain.of_moment(moment), &mut sums)?;
    Ok(sums)
}
