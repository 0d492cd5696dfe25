//! Figures that describe a domain's medium: wave speeds, ranges, resolution and the layer's strength.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::domain::Domain;
use super::layer::SideLayer;
use super::sample::Sample;
use crate::error::Result;
use crate::mesh::cells::{Cells, Location};
use crate::numerics::array::Array;
use crate::numerics::lanczos::noise;
use crate::numerics::roots::{Coefficient, roots};

/// How many elements are looked at for a figure that need not be exact.
const LOOKS: usize = 2000;

impl Sample<'_> {
    /// The size along a physical axis of the box that resolves waves as finely as the first element does.
    pub fn size(&self, axis: usize) -> f64 {
        let slopes = self.points.metric.iter().filter_map(|row| row[axis].as_ref()).map(|entry| entry.map(f64::abs));
        slopes.reduce(|a, b| &a + &b).map_or(f64::NAN, |sum| 1.0 / sum.peak())
    }

    /// The longest side of the first element.
    fn longest_side(&self) -> f64 {
        let length = |row: &[Option<_>; 3]| row.iter().flatten().map(|e: &Array| e.peak().powi(2)).sum::<f64>();
        self.points
            .metric
            .iter()
            .map(length)
            .filter(|&square| square > 0.0)
            .map(|square| 1.0 / square.sqrt())
            .fold(0.0, f64::max)
    }
}

impl Domain {
    /// The speeds of the waves that travel along an axis, at the middle of a sampled element.
    fn speeds(&self, element: usize, sample: &Sample<'_>, axis: usize) -> Vec<f64> {
        let shape = sample.points.shape;
        let coefficient = |formula| {
            let value = sample.evaluate(formula, f64::NAN).at(shape, shape.iter().product::<usize>() / 2);
            Coefficient { value: value.into(), error: 1e-15 * value.abs() }
        };
        let found = roots(&self.model_in(element).speeds[axis].iter().map(coefficient).collect::<Vec<_>>());
        found.iter().map(|root| root.value.norm()).filter(|speed| speed.is_finite()).collect()
    }

    /// Elements spread over the domain: all of a small one. With `across`, they are in the layer across that axis.
    pub fn some_elements(&self, across: Option<usize>) -> Vec<usize> {
        let wanted = |&element: &usize| across.is_none_or(|axis| self.cells.layers(element) >> axis & 1 == 1);
        let (count, pick) = (self.cells.count(), |look: usize, count: usize| {
            ((noise(look as u64) + 1.0) / 2.0 * count as f64) as usize % count
        });
        match (&self.cells, across) {
            _ if count <= LOOKS => (0..count).filter(wanted).collect(),
            (Cells::Grid(grid), Some(axis)) => {
                let at_an_end = |look: usize| {
                    let mut indices = grid.indices(pick(look, count));
                    indices[axis] = look % 2 * (grid.axes[axis].count() - 1);
                    grid.element(indices)
                };
                (0..LOOKS).map(at_an_end).filter(wanted).collect()
            }
            (Cells::Unstructured(_), Some(_)) => {
                let all: Vec<usize> = (0..count).filter(wanted).collect();
                all.iter().copied().step_by(all.len() / LOOKS + 1).collect()
            }
            (_, None) => (0..LOOKS).map(|look| pick(look, count)).collect(),
        }
    }

    /// The speed of the fastest wave that enters the layer across an axis.
    pub fn layer_speed(&self, axis: usize) -> Result<f64> {
        if let Some(&known) = self.layer_speeds[axis].get() {
            return Ok(known);
        }
        let mut fastest = 0.0;
        for element in self.some_elements(Some(axis)).into_iter().take(if self.is_homogeneous() { 1 } else { LOOKS }) {
            fastest = self.speeds(element, &self.sample(&[element])?, axis).into_iter().fold(fastest, f64::max);
        }
        Ok(*self.layer_speeds[axis].get_or_init(|| fastest))
    }

    /// Each layer, with ln(1 / reflection) for the fastest wave that meets the continuous one head-on.
    pub fn attenuations(&self) -> Result<Vec<(&SideLayer, f64)>> {
        let mut all = Vec::new();
        for axis in (0..self.model.dimension).filter(|&axis| self.layers_across(axis).next().is_some()) {
            let speed = self.layer_speed(axis)?;
            let is_damped = self.model.damped >> axis & 1 == 1;
            let attenuation = |layer: &SideLayer| layer.grading.attenuation(layer.sigma, layer.band.thickness, speed);
            all.extend(self.layers_across(axis).map(|layer| (layer, if is_damped { attenuation(layer) } else { 0.0 })));
        }
        Ok(all)
    }

    /// The share of a wave that the continuous layer sends back at normal incidence, at its weakest side.
    pub fn nominal_reflection(&self) -> Result<Option<f64>> {
        Ok(self.attenuations()?.into_iter().map(|(_, attenuation)| (-attenuation).exp()).reduce(f64::max))
    }

    /// The least time that the slowest wave takes to go from one node to the next, where that is longest. A wave
    /// of frequency f has 1 / (f × this) points in a wavelength.
    pub fn slowest_crossing(&self) -> Result<f64> {
        let mut physical = [self.some_elements(None), self.one_of_each_member()].concat();
        physical.retain(|&element| self.cells.layers(element) == 0);
        let crossing = |&element: &usize| {
            let sample = self.sample(&[element])?;
            let speeds: Vec<f64> =
                (0..self.model.dimension).flat_map(|axis| self.speeds(element, &sample, axis)).collect();
            let fastest = speeds.iter().copied().fold(0.0, f64::max);
            let slowest = speeds.into_iter().filter(|&speed| speed > 1e-6 * fastest).fold(f64::INFINITY, f64::min);
            Ok(sample.longest_side() / self.rule.order() as f64 / slowest)
        };
        physical.par_iter().map(crossing).try_reduce(|| 0.0, |a, b| Ok(a.max(b)))
    }

    /// The `most` elements with the highest scores, the highest first. Among equals the lowest number wins.
    ///
    /// Materials can be dear to evaluate, so the same pass notes their ranges.
    pub fn highest(
        &self,
        most: usize,
        scores: impl Fn(&[usize], &Sample<'_>) -> Vec<f64> + Sync,
    ) -> Result<Vec<(f64, usize)>> {
        let (mut heap, mut ranges) = (
            BinaryHeap::<(Reverse<u64>, usize)>::new(),
            vec![[f64::INFINITY, f64::NEG_INFINITY]; self.model.materials.len()],
        );
        let of_run = |run: &Range<usize>| {
            let elements: Vec<usize> = run.clone().collect();
            let sample = self.sample(&elements)?;
            Ok((scores(&elements, &sample), sample.materials.iter().map(Array::range).collect::<Vec<_>>()))
        };
        for runs in self.cells.runs(32).chunks(2048) {
            for (run, found) in runs.iter().zip(runs.par_iter().map(of_run).collect::<Vec<Result<_>>>()) {
                let (scores, own) = found?;
                ranges
                    .iter_mut()
                    .zip(own)
                    .for_each(|(range, [low, high])| *range = [range[0].min(low), range[1].max(high)]);
                for entry in scores.into_iter().map(|score| Reverse(score.abs().to_bits())).zip(run.clone()) {
                    if heap.len() < most {
                        heap.push(entry);
                    } else if let Some(mut lowest) = heap.peek_mut().filter(|lowest| entry < **lowest) {
                        *lowest = entry;
                    }
                }
            }
        }
        self.ranges.get_or_init(|| ranges);
        Ok(heap.into_sorted_vec().into_iter().map(|(score, element)| (f64::from_bits(score.0), element)).collect())
    }

    /// The least and the greatest value of each material that was given.
    pub fn material_ranges(&self) -> Result<Vec<(String, [f64; 2])>> {
        if self.ranges.get().is_none() {
            self.highest(0, |_, _| Vec::new())?;
        }
        let range = |index: usize| Some((self.model.materials[index].name.clone(), self.ranges.get()?[index]));
        Ok(self.given_materials().into_iter().filter_map(range).collect())
    }

    /// The materials that were given, and not derived from others.
    pub fn given_materials(&self) -> Vec<usize> {
        let given = |index: &usize| self.recipes.iter().any(|recipe| recipe.given().any(|material| material == *index));
        (0..self.model.materials.len()).filter(given).collect()
    }

    /// Those that were given where an element is.
    pub fn given_materials_in(&self, element: usize) -> Vec<usize> {
        self.recipes[self.district(element)].given().collect()
    }

    /// A material at the points of an element. One that was given needs none of the others, which can be dear.
    fn material_in(&self, material: usize, element: usize) -> Option<Vec<f64>> {
        let Some(profile) = self.recipes[self.district(element)].profile(material) else {
            let sample = self.sample(&[element]).ok()?;
            return Some(sample.materials[material].spread(sample.points.shape));
        };
        let points = self.cells.points(&[element], &self.rule);
        Some(profile.sample(&points.anchor, self.model_in(element).materials[material].positive).spread(points.shape))
    }

    /// A material at some locations, linear between the points of each element; NaN where there is none.
    pub fn material_at(&self, material: usize, locations: &[Option<Location>]) -> Vec<f64> {
        /// Neighbouring rows of a picture lie in the same elements.
        const TOGETHER: usize = 1 << 15;
        let is_uniform = self.material_is_uniform(material);
        let of_some = |locations: &[Option<Location>]| {
            let mut known: FxHashMap<usize, Option<Vec<f64>>> = FxHashMap::default();
            let mut value = |Location { element, within }: &Location| {
                let key = if is_uniform { 0 } else { *element };
                let values = known.entry(key).or_insert_with(|| self.material_in(material, *element)).as_ref()?;
                Some(if is_uniform {
                    values[0]
                } else {
                    self.rule.interpolate_linearly(values, &within[..self.model.dimension])
                })
            };
            locations.iter().map(|own| own.as_ref().and_then(&mut value).unwrap_or(f64::NAN)).collect::<Vec<f64>>()
        };
        locations.par_chunks(TOGETHER).flat_map_iter(of_some).collect()
    }
}
