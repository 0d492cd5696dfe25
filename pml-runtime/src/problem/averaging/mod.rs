//! Materials that are finer than the elements.
//!
//! The value at a point is all that an element sees of a model. Taken there, a thin bed vanishes or counts threefold. So a
//! quantity q that the system names is projected: the point with the basis function φ gets ∫ q φ / ∫ φ, over its element.
//! That is done along one axis after the other, and the system may name other quantities for each, as Backus's average of a
//! layered solid needs.
//!
//! | Module | Holds |
//! |---|---|
//! | [`steps`] | what is averaged in which order, and how the materials follow |
//! | [`fine`] | the points over which an element is integrated |
//! | [`line`](mod@line) | the projection along one axis, and its transpose |

mod fine;
mod line;
mod steps;

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::derivation::{Derivation, Positions};
use super::domain::Domain;
use super::edition::Edition;
use super::medium::{Origin, Recipe};
use super::profile::{Profile, Sampling};
use crate::error::Result;
use crate::mesh::cells::Cells;
use crate::numerics::array::Array;
pub use fine::{Fine, KnownLines};

/// A grid with more samples than this across an element is averaged unless the user says otherwise.
const MOST_SAMPLES_AT_POINTS: f64 = 2.0;
/// The most bytes in which averaged elements are kept. A larger mesh averages them again in each of its few passes.
const KEPT_BYTES: f64 = 64e6;

/// The materials of each element, once they have been averaged. It is empty if they are not kept.
pub type Kept = Arc<[OnceLock<Vec<Array>>]>;

/// How the elements see one material that was given.
#[derive(Clone, PartialEq)]
pub struct Sampled {
    /// `NAME`, or `REGION.NAME`.
    pub name: String,
    /// Whether it is averaged.
    pub is_averaged: bool,
    /// For a grid that is finer than the elements, the most samples across one.
    pub samples: Option<f64>,
}

/// The most samples that a grid has across elements of some sizes, if that is too many to take it at points.
fn excess_of_samples(profile: &Profile, sizes: [f64; 3]) -> Option<f64> {
    let grid = profile.grid()?;
    let most = (0..3).filter_map(|axis| Some(sizes[axis] / grid.spacing(axis)?)).fold(0.0, f64::max);
    (most > MOST_SAMPLES_AT_POINTS * (1.0 + 1e-6)).then_some(most)
}

impl Domain {
    /// For each district, the greatest extent of a physical element along each axis.
    fn largest_sizes(&self) -> Vec<[f64; 3]> {
        let mut sizes = vec![[0.0f64; 3]; self.recipes.len()];
        match &self.cells {
            Cells::Grid(grid) => {
                for (band, own) in grid.largest_sizes().into_iter().enumerate() {
                    let district = self.districts.get(band).map_or(0, |&district| district as usize);
                    sizes[district].iter_mut().zip(own).for_each(|(size, own)| *size = size.max(own));
                }
            }
            Cells::Unstructured(mesh) => {
                for (cell, &district) in mesh.cells.iter().zip(&*self.districts) {
                    let extents = cell.brick.patch.extents();
                    sizes[district as usize].iter_mut().zip(extents).for_each(|(size, own)| *size = size.max(own));
                }
            }
        }
        // The districts of two members come in pairs, and a part names the first.
        if self.model.joint.is_some() {
            sizes.chunks_mut(2).for_each(|pair| pair[1] = pair[0]);
        }
        sizes
    }

    fn is_averaged(&self, profile: &Profile, sizes: [f64; 3]) -> bool {
        match profile.sampling {
            Some(sampling) => sampling == Sampling::Average && !profile.is_uniform(),
            None => self.edition != Edition::Second && excess_of_samples(profile, sizes).is_some(),
        }
    }

    /// Takes some recipes, and works out the steps that give the materials in each district.
    pub(super) fn set_recipes(&mut self, recipes: &[Recipe]) {
        self.recipes = recipes.iter().map(|recipe| recipe.clone().with_parameters(&self.parameters)).collect();
        let of_district = |(district, sizes): (usize, [f64; 3])| {
            let is_averaged = |profile: &Profile| self.is_averaged(profile, sizes);
            steps::derivation(
                &self.recipes[district],
                self.model.of_member(district % 2),
                &self.parameters,
                &is_averaged,
            )
        };
        self.derivations = self.largest_sizes().into_iter().enumerate().map(of_district).collect();

        let of_material = size_of::<Array>() + 8 * self.rule.points(self.model.dimension);
        let bytes = self.cells.count() as f64 * (self.model.materials.len() * of_material) as f64;
        let kept = if self.averages() && bytes < KEPT_BYTES { self.cells.count() } else { 0 };
        self.lines = self.recipes.iter().map(|_| KnownLines::new(&self.cells)).collect();
        self.layer_speeds = Default::default();
        self.averaged = (0..kept).map(|_| OnceLock::new()).collect();
    }

    /// Whether any material is averaged.
    pub(crate) fn averages(&self) -> bool {
        self.derivations.iter().any(Derivation::averages)
    }

    /// Does some work with the derivation of a single element, and the positions that it needs.
    pub(crate) fn in_element<'a, T>(
        &'a self,
        element: usize,
        work: impl FnOnce(&'a Derivation, Positions<'_>) -> T,
    ) -> T {
        let district = self.district(element);
        let derivation = &self.derivations[district];
        let fine = derivation
            .averages()
            .then(|| Fine::new(&self.cells, element, &self.rule, derivation, &self.lines[district]));
        let anchor = self.cells.anchor(element, &self.rule);
        work(derivation, Positions { points: &anchor, fine: fine.as_ref() })
    }

    /// The materials of a single element.
    pub(super) fn materials_of(&self, element: usize) -> Result<Cow<'_, [Array]>> {
        let work_out = || {
            let own = self
                .in_element(element, |derivation, positions| derivation.materials(self.model_in(element), positions));
            own.map(|own| self.with_stand_ins(own, element))
        };
        let Some(kept) = self.averaged.get(element) else { return work_out().map(Cow::Owned) };
        if let Some(known) = kept.get() {
            return Ok(Cow::Borrowed(known));
        }
        let materials = work_out()?;
        Ok(Cow::Borrowed(kept.get_or_init(|| materials)))
    }

    /// The materials that are averaged, and the fine grids that are not.
    pub fn samplings(&self) -> Vec<Sampled> {
        let mut all: Vec<Sampled> = Vec::new();
        for (recipe, sizes) in self.recipes.iter().zip(self.largest_sizes()) {
            for (material, origin) in recipe.steps() {
                let Origin::Given(profile, region) = origin else { continue };
                let name = self.title(*material, region.as_ref());
                let own = Sampled {
                    name,
                    is_averaged: self.is_averaged(profile, sizes),
                    samples: excess_of_samples(profile, sizes),
                };
                if (own.is_averaged || own.samples.is_some()) && all.iter().all(|known| known.name != own.name) {
                    all.push(own);
                }
            }
        }
        all
    }

    /// The quantities that are averaged along an axis, in words.
    pub fn means_along(&self, axis: usize) -> Vec<&String> {
        let mut all = Vec::new();
        for text in self.derivations.iter().flat_map(|derivation| derivation.means_along(axis)) {
            if !all.contains(&text) {
                all.push(text);
            }
        }
        all
    }
}
