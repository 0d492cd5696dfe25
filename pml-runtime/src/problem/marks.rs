//! The elements on which the switches and the terms of the boundaries are other than zero, and the member of each.

use std::sync::Arc;

use rayon::prelude::*;

use super::domain::Domain;
use crate::error::Result;
use crate::zone::Zone;

/// The zone of each element, but for its dampings. Both lists are empty if there is nothing to mark.
#[derive(Default)]
pub struct Marks {
    own: Vec<Zone>,
    near: Vec<Zone>,
}

impl Marks {
    pub fn is_empty(&self) -> bool {
        self.own.is_empty()
    }

    /// What an element has itself.
    pub fn own(&self, element: usize) -> Zone {
        self.own.get(element).copied().unwrap_or_default()
    }

    /// What it has or a neighbour has. Its kernel needs all of that, since they share nodes.
    pub fn near(&self, element: usize) -> Zone {
        self.near.get(element).copied().unwrap_or_default()
    }
}

impl Domain {
    /// Whether a material is other than zero in each element.
    fn has(&self, material: usize) -> Result<Vec<bool>> {
        if let Some(fine) = self.fine.as_ref().filter(|fine| fine.steps.switch == material) {
            return Ok(fine.elements.clone());
        }
        let of_run = |run: std::ops::Range<usize>| {
            let elements: Vec<usize> = run.collect();
            let sizes = self.sample(&elements)?.materials[material].map(f64::abs).greatest_by_lane(elements.len());
            Ok(sizes.into_iter().map(|size| size > 0.0).collect())
        };
        Ok(self.cells.runs(32).into_par_iter().map(of_run).collect::<Result<Vec<Vec<bool>>>>()?.concat())
    }

    fn find_marks(&self) -> Result<Marks> {
        let switches = Zone::of_switches(&self.model.materials);
        if switches.is_empty() && self.model.faces.is_empty() && self.model.joint.is_none() {
            return Ok(Marks::default());
        }
        let is_a_boundary = |&term: &u8| usize::from(term) < self.model.boundaries.len();
        let of_element = |element: usize| {
            let has_terms = self.cells.face_terms(element).iter().flatten().any(is_a_boundary);
            if has_terms { Zone::FACES } else { Zone::NONE }.with(self.zone_of_member(element))
        };
        let mut own: Vec<Zone> = (0..self.cells.count()).map(of_element).collect();
        for (material, zone) in switches {
            own.iter_mut()
                .zip(self.has(material)?)
                .filter(|(_, has_it)| *has_it)
                .for_each(|(own, _)| *own = own.with(zone));
        }
        let neighbours = self.cells.neighbours();
        let mut near = own.clone();
        for (element, &zone) in own.iter().enumerate().filter(|(_, zone)| **zone != Zone::NONE) {
            neighbours(element).into_iter().for_each(|other| near[other] = near[other].with(zone));
        }
        Ok(Marks { own, near })
    }

    /// They are found once, for this domain and all its copies.
    pub(crate) fn marks(&self) -> Result<Arc<Marks>> {
        if let Some(known) = self.marks.get() {
            return Ok(known.clone());
        }
        let found = Arc::new(self.find_marks()?);
        Ok(self.marks.get_or_init(|| found).clone())
    }
}
