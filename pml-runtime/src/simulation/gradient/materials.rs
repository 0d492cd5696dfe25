//! From derivatives by the coefficients of the equations to those by the materials, on the grids that they were given on.

use std::collections::BTreeSet;
use std::ops::Range;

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
use crate::problem::unknown::Unknown;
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

/// A derivative by each material at the points of a group of elements; `None` where that is zero.
type ByMaterials = Vec<Option<Array>>;

/// The derivatives by the materials at the points of every element.
///
/// The way on from there is the same for all shots, and is dear for a model that is averaged. So these are summed first.
#[derive(Default)]
pub struct AtPoints(Vec<ByMaterials>);

/// The elements in groups, each of which gets its materials in one way.
fn groups(domain: &Domain) -> Vec<Range<usize>> {
    let mut groups = Vec::new();
    for run in domain.cells.runs(GROUP) {
        let elements: Vec<usize> = run.collect();
        let alike = elements.chunk_by(|&a, &b| domain.district(a) == domain.district(b));
        groups.extend(alike.map(|own| own[0]..own[0] + own.len()));
    }
    groups
}

fn add(sums: &mut ByMaterials, terms: ByMaterials) {
    sums.resize(sums.len().max(terms.len()), None);
    for (sum, term) in sums.iter_mut().zip(terms) {
        if let Some(term) = term {
            accumulate(sum, term);
        }
    }
}

/// The way from what one shot's adjoint has found to the materials at the points.
struct Chain<'a> {
    domain: &'a Domain,
    dt: f64,
    inquiry: &'a Inquiry,
    findings: &'a Findings<'a>,
    /// The materials that change with some unknown.
    varied: BTreeSet<usize>,
}

impl Chain<'_> {
    /// From the derivative by each of some coefficients to that by each material, at the points of some elements.
    fn by_materials(
        &self,
        elements: &[usize],
        sample: &Sample<'_>,
        by_coefficients: &[(&Formula, Array)],
    ) -> ByMaterials {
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

    fn of_correlations(&self, group: &Range<usize>) -> Result<ByMaterials> {
        let elements: Vec<usize> = group.clone().collect();
        if !elements.iter().any(|&element| self.findings.adjoint.owns(element)) {
            return Ok(Vec::new());
        }
        let sample = self.domain.sample(&elements)?;
        let correlations = self.inquiry.adjoint.correlations.iter();
        let read =
            correlations.filter_map(|own| Some((&own.coefficient, self.read(own, &elements, sample.points.shape)?)));
        Ok(self.by_materials(&elements, &sample, &read.collect::<Vec<_>>()))
    }

    /// What a moment adds to the group that has its element.
    fn of_moment(&self, moment: &Moment<'_>, group: &Range<usize>) -> Result<ByMaterials> {
        let sample = self.domain.sample(&[moment.element])?;
        let sum = sample.slope(moment.slope, Array::new(sample.points.shape, moment.sum.clone()));
        let alone = self.by_materials(&[moment.element], &sample, &[(moment.coefficient, &sum * &moment.pattern)]);
        let zero = Array::new(sample.points.shape, vec![0.0; moment.sum.len()]);
        let in_group = |own: Array| {
            let lanes: Vec<&Array> = group.clone().map(|at| if at == moment.element { &own } else { &zero }).collect();
            Array::side_by_side(&lanes, sample.points.shape)
        };
        Ok(alone.into_iter().map(|own| own.map(in_group)).collect())
    }
}

impl AtPoints {
    /// What the elements of this rank give.
    pub(super) fn of_shot(forward: &Simulation, inquiry: &Inquiry, mut findings: Findings<'_>) -> Result<Self> {
        let domain = &*forward.domain;
        let varied: BTreeSet<usize> = inquiry.unknowns.iter().flat_map(|unknown| unknown.dependants(domain)).collect();
        if varied.is_empty() {
            return Ok(Self::default());
        }
        let adjoint = findings.adjoint;
        findings.moments.retain(|moment| adjoint.owns(moment.element));
        findings.moments.sort_by_key(|moment| moment.element);
        let chain = Chain { domain, dt: forward.dt, inquiry, findings: &findings, varied };
        let of_group = |group: &Range<usize>| {
            let mut sums = chain.of_correlations(group)?;
            let before = |element: usize| findings.moments.partition_point(|moment| moment.element < element);
            for moment in &findings.moments[before(group.start)..before(group.end)] {
                add(&mut sums, chain.of_moment(moment, group)?);
            }
            Ok(sums)
        };
        groups(domain).par_iter().map(of_group).collect::<Result<_>>().map(Self)
    }

    /// Takes in those of another shot.
    pub fn add(&mut self, other: Self) {
        self.0.resize(self.0.len().max(other.0.len()), Vec::new());
        self.0.iter_mut().zip(other.0).for_each(|(sums, terms)| add(sums, terms));
    }

    /// Adds to the derivative by each value of each unknown. It goes in the order of the elements, whatever the threads.
    pub fn add_to_values(self, domain: &Domain, unknowns: &[Unknown], sums: &mut [Vec<f64>]) -> Result<()> {
        let is_reached = |(_, own): &(Range<usize>, ByMaterials)| {
            own.iter().flatten().any(|own| own.values().iter().any(|value| *value != 0.0))
        };
        let reached: Vec<(Range<usize>, ByMaterials)> =
            groups(domain).into_iter().zip(self.0).filter(is_reached).collect();
        // What is averaged leaves a derivative at each fine point, which takes far more memory.
        let at_once = if domain.averages() { 2 * rayon::current_num_threads() } else { GROUPS_AT_ONCE };
        for some in reached.chunks(at_once) {
            let found = some.par_iter().map(|(group, own)| by_profiles(domain, unknowns, group, own));
            for found in found.collect::<Result<Vec<_>>>()?.iter().flatten() {
                for (unknown, sums) in unknowns.iter().zip(&mut *sums).filter(|(own, _)| own.is_read_by(found.step)) {
                    unknown.add_to_values(found, sums);
                }
            }
        }
        Ok(())
    }
}

/// From the materials at the points of a group on to the profiles.
fn by_profiles<'a>(
    domain: &'a Domain,
    unknowns: &[Unknown],
    group: &Range<usize>,
    by_materials: &ByMaterials,
) -> Result<Vec<ByProfile<'a>>> {
    let elements: Vec<usize> = group.clone().collect();
    let points = domain.cells.points(&elements, &domain.rule);
    let is_unknown = |step: &Step| unknowns.iter().any(|unknown| unknown.is_read_by(step));
    let mut found = Vec::new();
    if let Some(derivation) = domain.shared_derivation(&elements) {
        let positions = Positions::of_points(&points.anchor);
        found = derivation.transposed(domain.model_in(elements[0]), positions, by_materials.clone(), &is_unknown)?;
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
        let place = point(&points.coordinates(0));
        refuse!(Subject::Material(name.clone()), "the equations have no finite derivative by `{name}` near {place}");
    }
    Ok(found)
}
