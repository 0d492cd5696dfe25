//! The elements along one axis of a box, layer included.

use super::cells::{NO_DEPTH, nudge};
use super::{Band, Boundary, Condition, Side, Surround};
use crate::error::{Result, Subject, refuse};
use crate::numerics::quadrature::Quadrature;
use crate::wording::{AXES, number};

/// Some equal elements.
#[derive(Clone, Copy, Debug)]
struct Stretch {
    /// The first, counted among the physical ones.
    first: usize,
    start: f64,
    size: f64,
}

/// The elements along one axis: the low layer's, the physical ones, then the high layer's.
#[derive(Clone, Debug)]
pub struct Axis {
    pub extent: [f64; 2],
    pub physical: usize,
    stretches: Vec<Stretch>,
    /// The layer at each end, where there is one.
    pub bands: [Option<Band>; 2],
    /// What holds on the outermost face at each end.
    pub ends: [Condition; 2],
}

impl Axis {
    /// The axis with this `number`, whose bands have some `ends` and counts of `elements`.
    pub fn new(number: usize, ends: &[f64], elements: &[usize], surround: &Surround<'_>) -> Result<Self> {
        let stretches = stretches(ends, elements, AXES[number])?;
        let extent = [ends[0], ends[ends.len() - 1]];
        let sizes = [stretches[0].size, stretches[stretches.len() - 1].size];
        let sides = [0, 1].map(|end| Side::new(number, end));
        let has_layer = |side: Side| surround.sides[side as usize].kind == Boundary::Layer;
        let bands = sides.map(|side| has_layer(side).then(|| (surround.band)(side, sizes[side.end()])));
        let ends = sides.map(|side| if has_layer(side) { &surround.behind } else { &surround.sides }[side as usize]);
        let periodic = ends.map(|end| end.kind == Boundary::Periodic);
        if periodic[0] != periodic[1] {
            let end = usize::from(periodic[1]);
            let (this, other) = (sides[end].name(), sides[1 - end].name());
            refuse!(Subject::Boundary(this.clone()), "`{this}` is periodic, so `{other}` must be periodic too");
        }
        Ok(Self { extent, physical: elements.iter().sum(), stretches, bands, ends })
    }

    /// Whether it has elements of several sizes outside the layer.
    pub fn is_graded(&self) -> bool {
        self.stretches.len() > 1
    }

    /// The elements in the layer at one end.
    pub fn layer(&self, end: usize) -> usize {
        self.bands[end].map_or(0, |band| band.elements)
    }

    pub fn count(&self) -> usize {
        self.layer(0) + self.physical + self.layer(1)
    }

    pub fn is_periodic(&self) -> bool {
        self.ends[0].kind == Boundary::Periodic
    }

    /// Whether continuous fields vanish at one end.
    pub fn is_fixed(&self, end: usize) -> bool {
        self.ends[end].is_fixed()
    }

    pub fn nodes(&self, order: usize) -> usize {
        self.count() * order + usize::from(!self.is_periodic())
    }

    pub fn in_layer(&self, index: usize) -> bool {
        !(self.layer(0)..self.layer(0) + self.physical).contains(&index)
    }

    pub fn size(&self, index: usize) -> f64 {
        match self.bands[usize::from(index >= self.layer(0))] {
            Some(band) if self.in_layer(index) => band.thickness / band.elements as f64,
            _ => self.stretch(index).size,
        }
    }

    /// That of the largest physical element.
    pub fn largest_size(&self) -> f64 {
        self.sizes().fold(0.0, f64::max)
    }

    /// The element beyond one end of another.
    pub(super) fn beyond(&self, index: usize, end: usize) -> Option<usize> {
        let count = self.count();
        let next = index + count + 2 * end - 1;
        (self.is_periodic() || (count..2 * count).contains(&next)).then_some(next % count)
    }

    /// The band that holds an element, or the nearest; and how many of that band's elements come before it.
    pub fn band_of(&self, index: usize) -> (usize, usize) {
        let band = self.stretches.partition_point(|own| own.first + self.layer(0) <= index).max(1) - 1;
        (band, index.saturating_sub(self.layer(0) + self.stretches[band].first))
    }

    fn stretch(&self, index: usize) -> Stretch {
        self.stretches[self.band_of(index).0]
    }

    /// The size of the elements of each band.
    pub fn sizes(&self) -> impl Iterator<Item = f64> {
        self.stretches.iter().map(|stretch| stretch.size)
    }

    /// The coordinates of the nodes outside the layer.
    pub fn physical_nodes(&self, rule: &Quadrature) -> Vec<f64> {
        let of_element =
            |index: usize| rule.nodes[..rule.order()].iter().map(move |&node| self.coordinate(index, node));
        (self.layer(0)..self.layer(0) + self.physical).flat_map(of_element).chain([self.extent[1]]).collect()
    }

    /// Which of those is nearest to a point of an element.
    pub fn nearest_node(&self, index: usize, point: usize, order: usize) -> usize {
        (index * order + point).saturating_sub(self.layer(0) * order).min(self.physical * order)
    }

    /// Whether some elements are all physical, and all of one stretch.
    pub fn is_even(&self, indices: std::ops::Range<isize>) -> bool {
        let physical = self.layer(0) as isize..(self.layer(0) + self.physical) as isize;
        let ends = [indices.start, indices.end - 1];
        ends.iter().all(|end| physical.contains(end))
            && self.stretch(ends[0] as usize).first == self.stretch(ends[1] as usize).first
    }

    /// The coordinate at `within` ∈ [0, 1] of an element.
    pub fn coordinate(&self, index: usize, within: f64) -> f64 {
        let beyond = self.layer(0) + self.physical;
        let stretch = self.stretch(index);
        let (origin, first) =
            if index < beyond { (stretch.start, self.layer(0) + stretch.first) } else { (self.extent[1], beyond) };
        origin + (index as f64 - first as f64 + within) * self.size(index)
    }

    pub fn outer_extent(&self) -> [f64; 2] {
        [self.coordinate(0, 0.0), self.coordinate(self.count() - 1, 1.0)]
    }

    pub(super) fn nudge(&self, index: usize) -> f64 {
        nudge(self.size(index), self.extent[0].abs().max(self.extent[1].abs()))
    }

    pub(super) fn inside(&self, index: usize, within: f64) -> f64 {
        let share = self.nudge(index);
        self.coordinate(index, within.clamp(share, 1.0 - share))
    }

    /// The nearest coordinate in the physical domain.
    pub fn anchor(&self, index: usize, within: f64) -> f64 {
        let (first, last) = (self.layer(0), self.layer(0) + self.physical - 1);
        self.inside(
            index.clamp(first, last),
            if index < first {
                0.0
            } else if index > last {
                1.0
            } else {
                within
            },
        )
    }

    pub(super) fn depth(&self, index: usize, within: f64) -> f64 {
        match index.checked_sub(self.layer(0) + self.physical) {
            Some(beyond) => (beyond as f64 + within) / self.layer(1) as f64,
            None if index < self.layer(0) => ((self.layer(0) - index) as f64 - within) / self.layer(0) as f64,
            None => NO_DEPTH,
        }
    }

    pub(super) fn locate(&self, x: f64) -> Option<(usize, f64)> {
        let slack = 1e-9 * self.size(self.layer(0)) + 4.0 * f64::EPSILON * x.abs();
        let (first, count) = match x {
            x if x < self.extent[0] - slack => (0, self.layer(0)),
            x if x > self.extent[1] + slack => (self.layer(0) + self.physical, self.layer(1)),
            _ => {
                let after = self.stretches.partition_point(|own| own.start <= x).max(1);
                let first = self.stretches[after - 1].first;
                (self.layer(0) + first, self.stretches.get(after).map_or(self.physical, |next| next.first) - first)
            }
        };
        let [low, high] = self.outer_extent();
        if count == 0 || !(low - slack..=high + slack).contains(&x) {
            return None;
        }
        let along = (x - self.coordinate(first, 0.0)) / self.size(first);
        let index = (along as usize).min(count - 1);
        Some((first + index, (along - index as f64).clamp(0.0, 1.0)))
    }
}

/// Refuses counts of elements that do not go with so many ends.
pub fn check_counts(ends: usize, elements: &[usize], name: &str) -> Result<()> {
    if elements.is_empty() || ends != elements.len() + 1 {
        refuse!(
            Subject::Mesh,
            "{name} has {ends} ends, so it needs one count of elements fewer, not {}",
            elements.len()
        );
    }
    if elements.contains(&0) {
        refuse!(Subject::Mesh, "there must be at least one element along {name}");
    }
    Ok(())
}

fn stretches(ends: &[f64], elements: &[usize], name: &str) -> Result<Vec<Stretch>> {
    check_counts(ends.len(), elements, name)?;
    let mut stretches = Vec::new();
    let mut first = 0;
    for (pair, &count) in ends.windows(2).zip(elements) {
        let [low, high] = [pair[0], pair[1]];
        if !((high - low).is_finite() && low < high) {
            refuse!(Subject::Mesh, "{name} runs from {} to {}; it must increase", number(low), number(high));
        }
        let size = (high - low) / count as f64;
        if size < 1e-11 * low.abs().max(high.abs()) || !(1e-60..1e60).contains(&size) {
            refuse!(Subject::Mesh, "elements of size {} along {name} are beyond floating point's reach", number(size));
        }
        stretches.push(Stretch { first, start: low, size });
        first += count;
    }
    Ok(stretches)
}
