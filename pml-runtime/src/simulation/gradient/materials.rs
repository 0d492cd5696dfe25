//! From derivatives by the coefficients of the equations to those by the materials, on the grids that they were given on.

use rayon::prelude::*;

use super::Inquiry;
use super::backward::Moment;
use crate::error::{Result, Subject, refuse};
use crate::kernel::adjoint::Correlation;
use crate::numerics::array::Array;
use crate::numerics::formula::Formula;
use crate::problem::domain::Domain;
use crate::problem::sample::Sample;
use crate::problem::unknown::strong_product;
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

/// The derivative by each unknown at the points of some elements.
struct Local {
    shape: [usize; 3],
    /// Where the materials of those points are read.
    anchor: Vec<Array>,
    by_unknowns: Vec<Vec<f64>>,
}

struct Chain<'a> {
    domain: &'a Domain,
    dt: f64,
    inquiry: &'a Inquiry,
    findings: &'a Findings<'a>,
}

impl Chain<'_> {
    /// From the derivative by each of some coefficients, at the points of some elements of one zone.
    fn local(&self, elements: &[usize], sample: Sample<'_>, by_coefficients: &[(&Formula, Array)]) -> Result<Local> {
        let shape = sample.points.shape;
        let mut by_unknowns = Vec::new();
        for unknown in &self.inquiry.unknowns {
            let tangents = unknown.tangents(self.domain, elements, &sample);
            let term = |(coefficient, derivative): &(&Formula, Array)| {
                tangents.of(coefficient, &sample, self.dt).map(|tangent| strong_product(&tangent, derivative))
            };
            let sum = by_coefficients.iter().filter_map(term).fold(Array::uniform(0.0), |sum, term| &sum + &term);
            let sum = sum.spread(shape);
            if let Some(index) = sum.iter().position(|value| !value.is_finite()) {
                let name = unknown.name(self.domain);
                let place = point(&sample.points.coordinates(index));
                refuse!(
                    Subject::Material(name.clone()),
                    "the equations have no finite derivative by `{name}` at {place}"
                );
            }
            by_unknowns.push(sum);
        }
        Ok(Local { shape, anchor: sample.points.anchor, by_unknowns })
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

    fn of_correlations(&self, elements: &[usize]) -> Result<Local> {
        let sample = self.domain.sample(elements)?;
        let correlations = self.inquiry.adjoint.correlations.iter();
        let read =
            correlations.filter_map(|own| Some((&own.coefficient, self.read(own, elements, sample.points.shape)?)));
        let by_coefficients: Vec<_> = read.collect();
        self.local(elements, sample, &by_coefficients)
    }

    fn of_moment(&self, moment: &Moment<'_>) -> Result<Local> {
        let sample = self.domain.sample(&[moment.element])?;
        let sum = sample.slope(moment.slope, Array::new(sample.points.shape, moment.sum.clone()));
        self.local(&[moment.element], sample, &[(moment.coefficient, &sum * &moment.pattern)])
    }

    /// Adds what each of some items gives, in their order, so that no bit depends on the threads.
    fn add_each<I: Sync>(
        &self,
        items: &[I],
        local: impl Fn(&I) -> Result<Local> + Sync,
        sums: &mut [Vec<f64>],
    ) -> Result<()> {
        for some in items.chunks(GROUPS_AT_ONCE) {
            for local in some.par_iter().map(&local).collect::<Vec<_>>() {
                let Local { shape, anchor, by_unknowns } = local?;
                for ((unknown, derivative), sums) in self.inquiry.unknowns.iter().zip(by_unknowns).zip(&mut *sums) {
                    unknown.add_to_values(&anchor, &derivative, shape, sums);
                }
            }
        }
        Ok(())
    }
}

/// For each unknown, what the elements of this rank add to the derivative by each of its values.
pub fn derivatives(forward: &Simulation, inquiry: &Inquiry, mut findings: Findings<'_>) -> Result<Vec<Vec<f64>>> {
    let domain = &*forward.domain;
    let adjoint = findings.adjoint;
    findings.moments.retain(|moment| adjoint.owns(moment.element));
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for run in domain.cells.runs(GROUP).into_iter().filter(|_| !inquiry.unknowns.is_empty()) {
        let owned: Vec<usize> = run.filter(|&element| adjoint.owns(element)).collect();
        groups.extend(owned.chunk_by(|&a, &b| domain.zone(a) == domain.zone(b)).map(<[usize]>::to_vec));
    }
    let chain = Chain { domain, dt: forward.dt, inquiry, findings: &findings };
    let mut sums: Vec<_> = inquiry.unknowns.iter().map(|own| vec![0.0; own.shape().iter().product()]).collect();
    chain.add_each(&groups, |elements| chain.of_correlations(elements), &mut sums)?;
    chain.add_each(&findings.moments, |moment| chain.of_moment(moment), &mut sums)?;
    Ok(sums)
}
