//! The medium at chosen points of a case, each as if it filled all space.

use pml_runtime::internal::model::Material;
use pml_runtime::internal::{Domain, ElementPoint, Formula, Sample, Screening, SideLayer, Variable};
use pml_runtime::{Result, Side};

use crate::analyse::uniform::{Elements, Medium, Waves, combinations};

/// The elements of each region at which a medium that varies is frozen.
const SPOTS: usize = 5;
/// The depths at which a layer is frozen. A quadratic profile has all, a fifth and a hundredth of its damping there.
const DEPTHS: [f64; 3] = [1.0, 0.4472, 0.1];

/// The medium at one point, and the element that holds it.
#[derive(Clone)]
pub struct Spot {
    /// The member that is there, if the system joins two.
    pub member: usize,
    pub medium: Medium,
    pub sizes: [f64; 3],
    pub at: Vec<f64>,
    /// Whether it is on the outer face of a graded layer, so that no stretch of the case is like it.
    pub is_at_the_back: bool,
}

impl Spot {
    pub fn undamped(&self) -> Self {
        Self { medium: self.medium.undamped(), ..self.clone() }
    }

    /// Equal elements like the one that holds it.
    pub fn elements<'a>(&self, domain: &Domain, waves: &'a [Waves<'a>]) -> Elements<'a> {
        Elements { waves: &waves[self.member], rule: domain.rule.clone(), sizes: self.sizes }
    }

    /// The materials that the case gives, with their values here.
    pub fn given_materials(&self, domain: &Domain) -> Vec<(String, f64)> {
        let named = |index: usize| (domain.model.materials[index].name.clone(), self.medium.materials[index]);
        let is_own =
            |index: &usize| domain.model.members().get(self.member).is_none_or(|own| own.materials.contains(index));
        domain.given_materials().into_iter().filter(is_own).map(named).filter(|(_, value)| value.is_finite()).collect()
    }
}

/// Whether a formula is a positive number times powers of materials that must be positive.
pub fn is_product_of_positives(formula: &Formula, materials: &[Material]) -> bool {
    match formula {
        Formula::Number(value) => *value > 0.0,
        Formula::Variable(Variable::Material(index)) => materials[*index].positive,
        Formula::Power(base, exponent) => exponent % 2 == 0 || is_product_of_positives(base, materials),
        Formula::Product(factors) => factors.iter().all(|factor| is_product_of_positives(factor, materials)),
        _ => false,
    }
}

/// Freezes the medium of one domain.
struct Freezer<'a> {
    domain: &'a Domain,
    /// For each member, the highest wavenumbers on elements of size 1.
    highest: Vec<[f64; 3]>,
}

impl<'a> Freezer<'a> {
    fn new(domain: &'a Domain, waves: &[Waves<'_>]) -> Self {
        Self { domain, highest: waves.iter().map(|own| own.coupling.highest(&domain.rule)).collect() }
    }

    /// The undamped medium at a point of a sampled element.
    fn at_point(&self, element: usize, sample: &Sample<'_>, point: usize) -> Spot {
        let member = self.domain.member(element);
        let dimension = self.domain.model.dimension;
        let sizes = [0, 1, 2].map(|axis| if axis < dimension { sample.size(axis) } else { f64::INFINITY });
        let materials = sample.materials.iter().map(|material| material.at(sample.points.shape, point)).collect();
        let highest = [0, 1, 2].map(|axis| self.highest[member][axis] / sizes[axis]);
        let medium = Medium { peak: self.domain.peak_damping, ..Medium::new(materials, highest) };
        Spot { member, medium, sizes, at: sample.points.coordinates(point), is_at_the_back: false }
    }

    /// The medium at the stiffest point of an element, under each of a few dampings that its region has.
    fn in_element(&self, element: usize) -> Result<Vec<Spot>> {
        let domain = self.domain;
        let sample = domain.sample(&[element])?;
        let scores = domain.stiffness(&sample).spread(sample.points.shape);
        let off_centre = |point: usize| point.abs_diff(scores.len() / 2);
        let stiffest =
            (0..scores.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b]).then(off_centre(b).cmp(&off_centre(a))));
        let undamped = self.at_point(element, &sample, stiffest.unwrap_or(0));
        let layer = |axis: usize| {
            let [low, high] = *domain.physical.get(axis)?;
            let side = Side::ALL[2 * axis + usize::from(undamped.at[axis] > (low + high) / 2.0)];
            let is_damped = (domain.cells.layers(element) & domain.damped(element)) >> axis & 1 == 1;
            if is_damped { domain.layer(side) } else { None }
        };
        let at_depths = |depths: [f64; 3]| {
            let mut spot = undamped.clone();
            for (axis, depth) in depths.into_iter().enumerate() {
                let of_layer = layer(axis).map_or(0.0, |layer| layer.sigma * layer.grading.at(depth));
                spot.medium.damping[axis] = domain.background.sigma[axis] + of_layer;
                let is_graded = |layer: &SideLayer| domain.model.holds_depth || layer.grading.at(0.5) < 0.9;
                spot.is_at_the_back |= depth == 1.0 && layer(axis).is_some_and(is_graded);
                if domain.model.holds_depth {
                    spot.medium.depth[axis] = domain.background.depth[axis].max(depth);
                }
            }
            spot
        };
        let depths = |axis: usize| if layer(axis).is_some() { DEPTHS.into() } else { vec![0.0] };
        Ok(combinations(domain.damped(element), depths).into_iter().map(at_depths).collect())
    }
}

/// The frozen media of some elements, each once.
pub fn in_elements(
    domain: &Domain,
    waves: &[Waves<'_>],
    elements: impl IntoIterator<Item = usize>,
) -> Result<Vec<Spot>> {
    let freezer = Freezer::new(domain, waves);
    let mut spots: Vec<Spot> = Vec::new();
    for element in elements {
        for spot in freezer.in_element(element)? {
            if spots.iter().all(|known| known.medium != spot.medium) {
                spots.push(spot);
            }
        }
    }
    Ok(spots)
}

/// Those of a few elements of each region.
pub fn in_every_region(domain: &Domain, waves: &[Waves<'_>]) -> Result<Vec<Spot>> {
    let dimension = domain.model.dimension;
    let layers = [None].into_iter().chain((0..dimension).map(Some));
    let mut elements: Vec<usize> = layers.flat_map(|across| domain.some_elements(across)).collect();
    // Random picks may miss a corner.
    let bounds = domain.cells.bounds();
    let ends = |axis: usize| {
        [1e-6, 0.5, 1.0 - 1e-6].map(|share| bounds[axis][0] * (1.0 - share) + bounds[axis][1] * share).to_vec()
    };
    for point in combinations((1 << dimension) - 1, ends) {
        elements.extend(domain.cells.locate(&point[..dimension]).map(|location| location.element));
    }
    let wanted = if domain.is_homogeneous() { 1 } else { SPOTS };
    elements.extend(domain.one_of_each_member());
    let few = |(damped, member): (u8, usize)| {
        let is_own = |&element: &usize| domain.damped(element) == damped && domain.member(element) == member;
        let own: Vec<usize> = elements.iter().rev().copied().filter(is_own).collect();
        let stride = own.len() / wanted + 1;
        own.into_iter().step_by(stride)
    };
    in_elements(domain, waves, (0..8).flat_map(|damped| [(damped, 0), (damped, 1)]).flat_map(few))
}

/// The undamped media at which a material, or the ratio of two, is least or greatest.
pub fn at_extremes(domain: &Domain, waves: &[Waves<'_>], screening: &Screening) -> Result<Vec<Spot>> {
    let freezer = Freezer::new(domain, waves);
    let mut spots: Vec<Spot> = Vec::new();
    for &ElementPoint { element, point } in &screening.extremes {
        let spot = freezer.at_point(element, &domain.sample(&[element])?, point);
        if spots.iter().all(|known| known.medium != spot.medium) {
            spots.push(spot);
        }
    }
    Ok(spots)
}
