//! Where a source or a receiver lies in the mesh: at one point, or at those of a quadrature over its extent.

use std::collections::BTreeMap;

use super::domain::Domain;
use super::source::{Reading, Receiver};
use super::spreading::Portion;
use crate::error::{Result, Subject, refuse};
use crate::mesh::cells::{Cells, Share};
use crate::numerics::quadrature::gauss;
use crate::problem::edition::Edition;
use crate::wording::{number, point};

/// The most points of a quadrature over one source or receiver.
const MOST_SPOTS: f64 = 1e6;

/// One point of a [`Site`].
#[derive(Clone)]
pub struct Spot {
    /// What the value there counts for.
    pub weight: f64,
    /// The elements that it lies in.
    pub shares: Vec<Share>,
}

/// A weighted sum of points. A receiver that a shot lacks has none.
#[derive(Clone, Default)]
pub struct Site {
    /// The points.
    pub spots: Vec<Spot>,
}

impl Site {
    /// Those of all its points.
    pub fn shares(&self) -> impl Iterator<Item = &Share> {
        self.spots.iter().flat_map(|spot| &spot.shares)
    }

    /// The elements that it lies in, if it is a single point.
    pub fn as_point(&self) -> Option<&[Share]> {
        if let [only] = &self.spots[..] { Some(&only.shares) } else { None }
    }
}

/// A point and its weight.
struct Weighted {
    at: Vec<f64>,
    weight: f64,
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().map(|part| part * part).sum::<f64>().sqrt()
}

/// Each of some points, moved by each of some shares of a vector.
fn swept(points: &[Weighted], vector: &[f64], shares: &[(f64, f64)]) -> Vec<Weighted> {
    let moved = |from: &Weighted, &(share, weight): &(f64, f64)| Weighted {
        at: from.at.iter().zip(vector).map(|(x, along)| x + share * along).collect(),
        weight: from.weight * weight,
    };
    points.iter().flat_map(|from| shares.iter().map(move |share| moved(from, share))).collect()
}

impl Cells {
    /// Whether a receiver lies where it may, with all its corners.
    pub fn holds(&self, receiver: &Receiver) -> bool {
        let mut corners = vec![Weighted { at: receiver.at.clone(), weight: 1.0 }];
        for vector in &receiver.extent {
            corners = swept(&corners, vector, &[(-0.5, 1.0), (0.0, 1.0), (0.5, 1.0)]);
        }
        corners.iter().all(|Weighted { at, .. }| {
            self.locate_nearly(at).is_some_and(|own| receiver.in_layer || self.layers(own.element) == 0)
        })
    }
}

impl Domain {
    /// `subject` says whether it is a source or a receiver, and which.
    pub(super) fn site(&self, given: &Receiver, subject: Subject) -> Result<Site> {
        if given.reading == Reading::Nothing {
            return Ok(Site::default());
        }
        let middle = self.find(&Receiver { extent: Vec::new(), ..given.clone() }, subject.clone())?;
        if given.extent.is_empty() {
            return Ok(Site { spots: vec![Spot { weight: 1.0, shares: middle }] });
        }
        let sample = self.sample(&[middle[0].location.element])?;
        let size = (0..self.model.dimension).map(|axis| sample.size(axis)).fold(f64::INFINITY, f64::min);
        let rule = gauss(self.rule.nodes.len());
        let mut points = vec![Weighted { at: given.at.clone(), weight: 1.0 }];
        for (index, vector) in given.extent.iter().enumerate() {
            let length = length(vector);
            let pieces = (length / size).ceil();
            if !length.is_normal() || points.len() as f64 * pieces * rule.len() as f64 > MOST_SPOTS {
                let [vector, size] = [point(vector), number(size)];
                refuse!(
                    subject,
                    "the `extent` {vector} must be more than zero, and not vast beside elements of {size}"
                );
            }
            let of_piece = |piece: usize| {
                rule.iter().map(move |own| ((piece as f64 + own.at) / pieces - 0.5, own.weight / pieces))
            };
            let shares: Vec<(f64, f64)> = match given.reading {
                // The mean of a slope is the difference between the ends.
                Reading::Slope if index == 0 => vec![(-0.5, -1.0 / length), (0.5, 1.0 / length)],
                _ => (0..pieces as usize).flat_map(of_piece).collect(),
            };
            points = swept(&points, vector, &shares);
        }
        let spot =
            |Weighted { at, weight }| Ok(Spot { weight, shares: self.find(&given.moved_to(at), subject.clone())? });
        Ok(Site { spots: points.into_iter().map(spot).collect::<Result<_>>()? })
    }

    /// What some shares of points come to in each element that has any, in the order in which those are first met.
    pub(crate) fn by_element(&self, shares: impl IntoIterator<Item = Share>) -> Vec<Portion> {
        let mut places: BTreeMap<usize, usize> = BTreeMap::new();
        let mut portions: Vec<Portion> = Vec::new();
        for Share { location, weight } in shares {
            let mut weights = self.rule.tensor_basis(&location.within[..self.model.dimension]);
            weights.iter_mut().for_each(|value| *value *= weight);
            let place = *places.entry(location.element).or_insert(portions.len());
            match portions.get_mut(place) {
                Some(known) => known.weights.iter_mut().zip(weights).for_each(|(sum, value)| *sum += value),
                None => portions.push(Portion { location, weights }),
            }
        }
        portions
    }

    /// The elements that a point lies in.
    fn find(&self, spot: &Receiver, subject: Subject) -> Result<Vec<Share>> {
        let dimension = self.model.dimension;
        let found = if spot.at.len() == dimension { self.cells.locate_nearly(&spot.at) } else { None };
        if let Some(location) = &found
            && (spot.in_layer || self.cells.layers(location.element) == 0)
        {
            return Ok(match self.edition {
                Edition::Second => vec![Share::whole(location.clone())],
                Edition::Third => self.cells.shares(location),
            });
        }
        let what = if matches!(subject, Subject::Source(_)) { "source" } else { "receiver" };
        let what = if spot.extent.is_empty() { what.into() } else { format!("part of a {what}") };
        let at = point(&spot.at);
        let extent = self.physical.iter().map(|range| format!("[{}, {}]", number(range[0]), number(range[1])));
        let extent = extent.collect::<Vec<_>>().join(" × ");
        let is_within = self.physical.iter().zip(&spot.at).all(|([low, high], x)| (low..=high).contains(&x));
        let heights = self.heights_at(&spot.at).map(|heights| heights.map(number));
        match found {
            None if spot.at.len() != dimension => {
                refuse!(subject, "the {what} at {at} must have {dimension} coordinates")
            }
            None if is_within && heights.is_none() => {
                refuse!(subject, "the {what} at {at} is outside the mesh: in a hole, or beyond its outline")
            }
            None => match heights {
                Some([low, high]) => refuse!(
                    subject,
                    "the {what} at {at} is outside the mesh, which there runs from {low} to {high}; `depth` puts a point under the ground"
                ),
                None => refuse!(subject, "the {what} at {at} is outside the mesh, which lies within {extent}"),
            },
            Some(_) => refuse!(
                subject,
                "the {what} at {at} is in the layer, outside the physical domain {extent}; if that is meant, set `in_layer = true`"
            ),
        }
    }

    /// The outer horizons of a curved box over a point, if the box reaches there.
    fn heights_at(&self, at: &[f64]) -> Option<[f64; 2]> {
        let (_, across) = at.split_last()?;
        let is_within = at.len() == self.model.dimension
            && self.physical.iter().zip(across).all(|([low, high], x)| (low..=high).contains(&x));
        if !is_within {
            return None;
        }
        let column = self.cells.relief()?.column(across)?;
        Some([*column.first()?, *column.last()?])
    }
}
