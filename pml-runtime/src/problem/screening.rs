//! One pass over every element, which picks out those that are likeliest to limit the step or to grow.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::domain::Domain;
use super::sample::Sample;
use crate::error::Result;
use crate::mesh::cells::Exposure;
use crate::model::Model;
use crate::numerics::array::{Array, strong_product};
use crate::numerics::formula::{Formula, Variable};
use crate::zone::Zone;

/// An element, and a bound on the square of its highest frequency, up to a factor that all elements share.
#[derive(Clone, Copy, Debug)]
pub struct Stiff {
    /// The element.
    pub element: usize,
    /// The bound.
    pub stiffness: f64,
}

/// A point of an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ElementPoint {
    /// The element.
    pub element: usize,
    /// The index among its points.
    pub point: usize,
}

/// What the pass found.
pub struct Screening {
    /// The stiffest elements, the stiffest first.
    pub stiffest: Vec<Stiff>,
    /// The stiffest element of each kind: by region, and by the boundary or the interface that it touches. The most damped are first.
    pub of_each_kind: Vec<usize>,
    /// In each region, the points at which a material, or the ratio of two, is least and greatest.
    pub extremes: Vec<ElementPoint>,
    /// Whether some side leaves the fields free.
    pub has_free_side: bool,
    /// Whether the fields vanish on some side of the physical domain.
    pub has_wall: bool,
}

/// A material, or its ratio to a positive one.
#[derive(Clone, Copy)]
struct Quantity {
    above: usize,
    below: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Contest {
    Stiffest { damped: u8, marks: Zone, is_at_interface: bool, exposure: Exposure },
    Least { zone: Zone, quantity: usize },
    Greatest { zone: Zone, quantity: usize },
}

#[derive(Clone)]
struct Entry {
    score: f64,
    place: ElementPoint,
}

/// The best entry of each contest.
#[derive(Clone, Default)]
struct Winners(BTreeMap<Contest, Entry>);

impl Winners {
    fn is_out_of_reach(&self, contest: Contest, score: f64) -> bool {
        self.0.get(&contest).is_some_and(|best| best.score > score)
    }

    /// Among equals the lowest place wins, so the order in which threads come does not matter.
    fn enter(&mut self, contest: Contest, entry: Entry) {
        let beats = |best: &Entry| entry.score > best.score || entry.score == best.score && entry.place < best.place;
        if self.0.get(&contest).is_none_or(beats) {
            self.0.insert(contest, entry);
        }
    }
}

impl Domain {
    /// At each point, the square of how fast its waves cross its element.
    pub fn stiffness(&self, sample: &Sample<'_>) -> Array {
        let there = self.model.members().iter().zip(&sample.members).filter(|(_, own)| own.mask.peak() > 0.0);
        let of_members =
            there.map(|(member, own)| strong_product(&Self::stiffness_of(&member.model, sample), &own.mask));
        of_members.reduce(|a, b| &a + &b).unwrap_or_else(|| Self::stiffness_of(&self.model, sample))
    }

    fn stiffness_of(model: &Model, sample: &Sample<'_>) -> Array {
        let mut sum = Array::uniform(0.0);
        for (axis, polynomial) in model.speeds.iter().enumerate() {
            // The two coefficients after the first are the sum of the speeds, and about that of their squares.
            let coefficients: Vec<_> =
                polynomial.iter().rev().map(|formula| sample.evaluate(formula, f64::NAN)).collect();
            let over_first =
                |index: usize| Some(coefficients.get(index)?.zip(&coefficients[0], |own, first| own / first));
            let squares = [over_first(1).map(|sum| &sum * &sum), over_first(2).map(|squares| squares.map(f64::abs))];
            let speed_squared = squares.into_iter().flatten().reduce(|a, b| &a + &b).unwrap_or(Array::uniform(1.0));
            let slopes = sample.points.metric.iter().filter_map(|row| row[axis].as_ref());
            let slope = slopes.fold(Array::uniform(0.0), |sum, entry| sum.zip(entry, |sum, entry| sum + entry.abs()));
            sum = &sum + &(&(&slope * &slope) * &speed_squared);
        }
        sum
    }

    /// The stiffness of each sampled element as a whole.
    ///
    /// Inside an element the stiffest point acts on the lightest. So a jump of density raises the highest frequency,
    /// even where the speed is the same on both sides.
    fn stiffness_by_element(&self, sample: &Sample<'_>, masses: &[&Formula]) -> Vec<f64> {
        let lanes = sample.points.lanes;
        let stiffness = self.stiffness(sample);
        let mut bounds = stiffness.greatest_by_lane(lanes);
        for mass in masses {
            let mass = mass.evaluate(&|variable| match variable {
                Variable::Damping(_) | Variable::Depth(_) | Variable::Face(_) => {
                    std::borrow::Cow::Owned(Array::uniform(0.0))
                }
                other => sample.evaluate(&Formula::Variable(other), 1.0),
            });
            let mass = mass.zip(&sample.points.jacobian, |mass, jacobian| mass.abs() * jacobian);
            let stiffest = (&stiffness * &mass).greatest_by_lane(lanes);
            let lightest = mass.map(f64::recip).greatest_by_lane(lanes);
            for lane in 0..lanes {
                bounds[lane] = bounds[lane].max(stiffest[lane] * lightest[lane]);
            }
        }
        bounds
    }

    /// The leads of the system's continuous equations.
    fn masses(&self) -> Vec<&Formula> {
        let mut masses: Vec<&Formula> = Vec::new();
        for equation in &self.model.equations {
            let field = &self.model.fields[equation.field];
            if field.continuous && !field.is_stage && !masses.contains(&&equation.lead) {
                masses.push(&equation.lead);
            }
        }
        masses
    }

    /// The stiffness of every element.
    pub fn stiffnesses(&self) -> Result<Vec<f64>> {
        let masses = self.masses();
        let of_run =
            |run: Range<usize>| Ok(self.stiffness_by_element(&self.sample(&run.collect::<Vec<_>>())?, &masses));
        Ok(self.cells.runs(32).into_par_iter().map(of_run).collect::<Result<Vec<_>>>()?.concat())
    }

    /// The quantities that vary, and whose extremes may make a medium unsound.
    fn quantities(&self) -> Vec<Quantity> {
        let materials = &self.model.materials;
        let needed = || (0..materials.len()).filter(|&index| materials[index].needed);
        let mut quantities = Vec::new();
        for above in needed() {
            quantities.push(Quantity { above, below: None });
            let is_new = |&below: &usize| materials[below].positive && (below < above || !materials[above].positive);
            quantities.extend(needed().filter(is_new).map(|below| Quantity { above, below: Some(below) }));
        }
        let varies = |index: usize| !self.material_is_uniform(index);
        quantities.retain(|quantity| varies(quantity.above) || quantity.below.is_some_and(varies));
        quantities
    }

    fn enter_extremes(&self, elements: &[usize], sample: &Sample<'_>, quantities: &[Quantity], winners: &mut Winners) {
        let lanes = elements.len();
        let zone_of = |&element: &usize| Zone::damped(self.damped(element)).with(self.zone_of_member(element));
        let regions: Vec<Zone> = elements.iter().map(zone_of).collect();
        for (quantity, &Quantity { above, below }) in quantities.iter().enumerate() {
            let above = &sample.materials[above];
            let ratio = below.map(|below| above.zip(&sample.materials[below], |a, b| a / b));
            let values = ratio.as_ref().unwrap_or(above);
            for sign in [-1.0, 1.0] {
                let by_lane = values.greatest_by_lane_times(sign, lanes);
                let mut first = 0;
                for alike in regions.chunk_by(|a, b| a == b) {
                    let lane = (first..first + alike.len()).max_by(|&a, &b| by_lane[a].total_cmp(&by_lane[b]));
                    let lane = lane.unwrap_or(first);
                    first += alike.len();
                    let zone = alike[0];
                    let contest = if sign < 0.0 {
                        Contest::Least { zone, quantity }
                    } else {
                        Contest::Greatest { zone, quantity }
                    };
                    // Few can win, and the search for the point is the dear part.
                    if winners.is_out_of_reach(contest, by_lane[lane]) {
                        continue;
                    }
                    let is_best =
                        |&point: &usize| sign * values.at(sample.points.shape, point * lanes + lane) == by_lane[lane];
                    let point = (0..self.rule.points(self.model.dimension)).find(is_best).unwrap_or(0);
                    let place = ElementPoint { element: elements[lane], point };
                    winners.enter(contest, Entry { score: by_lane[lane], place });
                }
            }
        }
    }

    /// Visits every element, and keeps the `most` that are stiffest.
    pub fn screen(&self, most: usize) -> Result<Screening> {
        let masses = self.masses();
        let marks = self.marks()?;
        let quantities = self.quantities();
        let exposure = self.cells.exposure();
        let winners = Mutex::new(Winners::default());
        let stiffest = self.highest(most, |elements, sample| {
            let bounds = self.stiffness_by_element(sample, &masses);
            let mut own = winners.lock().unwrap_or_else(PoisonError::into_inner).clone();
            for (&element, &score) in elements.iter().zip(&bounds) {
                let contest = Contest::Stiffest {
                    damped: self.damped(element),
                    marks: marks.own(element).without(Zone::FACES),
                    is_at_interface: self.interface_faces(element) != 0,
                    exposure: exposure(element),
                };
                own.enter(contest, Entry { score, place: ElementPoint { element, point: 0 } });
            }
            self.enter_extremes(elements, sample, &quantities, &mut own);
            let mut winners = winners.lock().unwrap_or_else(PoisonError::into_inner);
            own.0.into_iter().for_each(|(contest, entry)| winners.enter(contest, entry));
            bounds
        })?;

        let mut screening = Screening {
            stiffest: stiffest.into_iter().map(|(stiffness, element)| Stiff { element, stiffness }).collect(),
            of_each_kind: Vec::new(),
            extremes: Vec::new(),
            has_free_side: false,
            has_wall: false,
        };
        for (contest, entry) in winners.into_inner().unwrap_or_else(PoisonError::into_inner).0.into_iter().rev() {
            match contest {
                Contest::Stiffest { exposure, .. } => {
                    screening.has_wall |= exposure.is_fixed && self.cells.layers(entry.place.element) == 0;
                    screening.of_each_kind.push(entry.place.element);
                    screening.has_free_side |= exposure.free_faces > 0;
                }
                _ => screening.extremes.push(entry.place),
            }
        }
        screening.extremes.sort();
        screening.extremes.dedup();
        Ok(screening)
    }
}
