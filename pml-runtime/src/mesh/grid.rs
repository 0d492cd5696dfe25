//! A box with its layer: one row of intervals for each axis.

use std::borrow::Cow;

use super::cells::{Location, NO_DEPTH, Points, Share, end_at, nudge};
use super::{Band, Boundary, Condition, Side, Spacing, Surround};
use crate::error::{Result, Subject, refuse};
use crate::numerics::array::Array;
use crate::numerics::quadrature::Quadrature;
use crate::wording::{AXES, number};

/// The most elements that a box may have.
const MAX_ELEMENTS: f64 = 1e12;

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
        match self.bands[usize::from(index >= self.layer(0))].filter(|_| self.in_layer(index)) {
            Some(band) => band.thickness / band.elements as f64,
            None => self.stretch(index).size,
        }
    }

    /// That of the largest physical element.
    pub fn largest_size(&self) -> f64 {
        self.stretches.iter().map(|stretch| stretch.size).fold(0.0, f64::max)
    }

    /// The element beyond one end of another.
    fn beyond(&self, index: usize, end: usize) -> Option<usize> {
        let count = self.count();
        let next = index + count + 2 * end - 1;
        (self.is_periodic() || (count..2 * count).contains(&next)).then_some(next % count)
    }

    /// The stretch that holds an element, or the nearest.
    fn stretch(&self, index: usize) -> Stretch {
        self.stretches[self.stretches.partition_point(|own| own.first + self.layer(0) <= index).max(1) - 1]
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

    fn nudge(&self, index: usize) -> f64 {
        nudge(self.size(index), self.extent[0].abs().max(self.extent[1].abs()))
    }

    fn inside(&self, index: usize, within: f64) -> f64 {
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

    fn depth(&self, index: usize, within: f64) -> f64 {
        match index.checked_sub(self.layer(0) + self.physical) {
            Some(beyond) => (beyond as f64 + within) / self.layer(1) as f64,
            None if index < self.layer(0) => ((self.layer(0) - index) as f64 - within) / self.layer(0) as f64,
            None => NO_DEPTH,
        }
    }

    fn locate(&self, x: f64) -> Option<(usize, f64)> {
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

fn stretches(spacing: &Spacing, name: &str) -> Result<Vec<Stretch>> {
    let Spacing { ends, elements } = spacing;
    if elements.is_empty() || ends.len() != elements.len() + 1 {
        refuse!(
            Subject::Mesh,
            "{name} has {} ends, so it needs one count of elements fewer, not {}",
            ends.len(),
            elements.len()
        );
    }
    let mut stretches = Vec::new();
    let mut first = 0;
    for (pair, &count) in ends.windows(2).zip(elements) {
        let [low, high] = [pair[0], pair[1]];
        if !((high - low).is_finite() && low < high) {
            refuse!(Subject::Mesh, "{name} runs from {} to {}; it must increase", number(low), number(high));
        }
        if count == 0 {
            refuse!(Subject::Mesh, "there must be at least one element along {name}");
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

/// Elements are numbered with x the fastest.
#[derive(Clone, Debug)]
pub struct Grid {
    pub axes: Vec<Axis>,
}

impl Grid {
    pub fn new(spacings: &[Spacing], surround: &Surround<'_>) -> Result<Self> {
        let mut axes = Vec::new();
        for (axis, spacing) in spacings.iter().enumerate() {
            let stretches = stretches(spacing, AXES[axis])?;
            let sizes = [stretches[0].size, stretches[stretches.len() - 1].size];
            let sides = [0, 1].map(|end| Side::new(axis, end));
            let has_layer = |side: Side| surround.sides[side as usize].kind == Boundary::Layer;
            let bands = sides.map(|side| has_layer(side).then(|| (surround.band)(side, sizes[side.end()])));
            let ends =
                sides.map(|side| if has_layer(side) { &surround.behind } else { &surround.sides }[side as usize]);
            let periodic = ends.map(|end| end.kind == Boundary::Periodic);
            if periodic[0] != periodic[1] {
                let end = usize::from(periodic[1]);
                let (this, other) = (Side::new(axis, end).name(), Side::new(axis, 1 - end).name());
                refuse!(Subject::Boundary(this.clone()), "`{this}` is periodic, so `{other}` must be periodic too");
            }
            axes.push(Axis {
                extent: spacing.extent(),
                physical: spacing.elements.iter().sum(),
                stretches,
                bands,
                ends,
            });
        }
        let count: f64 = axes.iter().map(|axis| axis.count() as f64).product();
        if count > MAX_ELEMENTS {
            refuse!(Subject::Mesh, "the mesh has {} elements, too many for any memory", number(count));
        }
        Ok(Self { axes })
    }

    pub fn count(&self) -> usize {
        self.axes.iter().map(Axis::count).product()
    }

    /// Whether some axis has elements of several sizes outside the layer.
    pub fn is_graded(&self) -> bool {
        self.axes.iter().any(|axis| axis.stretches.len() > 1)
    }

    /// An element's index along each axis.
    pub fn indices(&self, mut element: usize) -> [usize; 3] {
        let mut indices = [0; 3];
        for (index, axis) in indices.iter_mut().zip(&self.axes) {
            (*index, element) = (element % axis.count(), element / axis.count());
        }
        indices
    }

    /// The inverse of [`Self::indices`].
    pub fn element(&self, indices: [usize; 3]) -> usize {
        self.axes.iter().zip(indices).rev().fold(0, |element, (axis, index)| element * axis.count() + index)
    }

    pub fn nodes(&self, element: usize, order: usize) -> Vec<usize> {
        self.axes.iter().zip(self.indices(element)).rev().fold(vec![0], |outer, (axis, index)| {
            let count = axis.nodes(order);
            outer
                .iter()
                .flat_map(|outer| (0..=order).map(move |i| outer * count + (index * order + i) % count))
                .collect()
        })
    }

    pub fn neighbours(&self, element: usize) -> Vec<usize> {
        self.axes.iter().zip(self.indices(element)).rev().fold(vec![0], |outer, (axis, index)| {
            let count = axis.count();
            let near = (index + count - 1..=index + count + 1)
                .filter(|at| axis.is_periodic() || (count..2 * count).contains(at));
            outer.iter().flat_map(|outer| near.clone().map(move |at| outer * count + at % count)).collect()
        })
    }

    pub fn fixed_faces(&self, element: usize) -> u8 {
        let faces = |axis: &Axis, index: usize| {
            u8::from(index == 0 && axis.is_fixed(0)) | u8::from(index + 1 == axis.count() && axis.is_fixed(1)) << 1
        };
        self.axes.iter().zip(self.indices(element)).rev().fold(0, |mask, (axis, index)| mask << 2 | faces(axis, index))
    }

    pub fn face_terms(&self, element: usize) -> [Option<u8>; 6] {
        let mut terms = [None; 6];
        for (number, (axis, index)) in self.axes.iter().zip(self.indices(element)).enumerate() {
            terms[2 * number] = axis.ends[0].term.filter(|_| index == 0);
            terms[2 * number + 1] = axis.ends[1].term.filter(|_| index + 1 == axis.count());
        }
        terms
    }

    /// The mask of an element's faces that have no element behind them.
    pub fn outer_faces(&self, element: usize) -> u8 {
        let mut mask = 0;
        for (number, (axis, index)) in self.axes.iter().zip(self.indices(element)).enumerate() {
            if !axis.is_periodic() {
                mask |= (u8::from(index == 0) | u8::from(index + 1 == axis.count()) << 1) << (2 * number);
            }
        }
        mask
    }

    pub fn layers(&self, element: usize) -> u8 {
        let axes = self.axes.iter().zip(self.indices(element));
        axes.rev().fold(0, |mask, (axis, index)| mask << 1 | u8::from(axis.in_layer(index)))
    }

    pub fn locate(&self, point: &[f64]) -> Option<Location> {
        let (mut indices, mut within) = ([0; 3], [0.0; 3]);
        for (a, axis) in self.axes.iter().enumerate() {
            (indices[a], within[a]) = axis.locate(point[a])?;
        }
        Some(Location { element: self.element(indices), within })
    }

    /// [`Self::locate`] for a lattice, whose first axis runs fastest. Each coordinate is looked for once.
    pub fn locate_all(&self, coordinates: &[Vec<f64>]) -> Vec<Option<Location>> {
        let mut all = vec![Some(([0; 3], [0.0; 3]))];
        for (number, (axis, along)) in self.axes.iter().zip(coordinates).enumerate() {
            let with = |found: Option<(usize, f64)>, inner: Option<([usize; 3], [f64; 3])>| {
                let (mut indices, mut within) = inner?;
                (indices[number], within[number]) = found?;
                Some((indices, within))
            };
            let found = along.iter().map(|&x| axis.locate(x));
            all = found.flat_map(|found| all.iter().map(move |&inner| with(found, inner))).collect();
        }
        let location = |(indices, within)| Location { element: self.element(indices), within };
        all.into_iter().map(|own| own.map(location)).collect()
    }

    /// The elements that hold a point, with equal weights.
    pub fn shares(&self, location: &Location) -> Vec<Share> {
        let mut shares = vec![Share::whole(location.clone())];
        for (number, (axis, index)) in self.axes.iter().zip(self.indices(location.element)).enumerate() {
            let Some(end) = end_at(location.within[number]) else { continue };
            let Some(other) = axis.beyond(index, end) else { continue };
            for known in 0..shares.len() {
                let Location { element, mut within } = shares[known].location;
                let mut indices = self.indices(element);
                indices[number] = other;
                within[number] = 1.0 - end as f64;
                shares.push(Share::whole(Location { element: self.element(indices), within }));
            }
        }
        shares
    }

    pub fn points(&self, elements: &[usize], rule: &Quadrature) -> Points {
        let (dimension, lanes) = (self.axes.len(), elements.len());
        let indices: Vec<[usize; 3]> = elements.iter().map(|&element| self.indices(element)).collect();
        let shape = Points::shape(rule, dimension, lanes);
        let mut points = Points {
            position: Vec::new(),
            anchor: Vec::new(),
            depth: Vec::new(),
            weight: Array::uniform(1.0),
            jacobian: Array::uniform(1.0),
            metric: Default::default(),
            shape,
            lanes,
        };
        for (a, axis) in self.axes.iter().enumerate() {
            let in_line = a > 0 && indices.iter().all(|index| index[a] == indices[0][a]);
            let own: Vec<usize> = indices.iter().take(if in_line { 1 } else { lanes }).map(|index| index[a]).collect();
            // Tabulates a function of the element's index and the point's index along this axis.
            let along = |value: &dyn Fn(usize, usize) -> f64| {
                let count = if a == 0 || in_line { rule.nodes.len() } else { rule.points(dimension) };
                let mut values = Vec::with_capacity(count * own.len());
                for i in (0..count).map(|point| if count == rule.nodes.len() { point } else { rule.index(point, a) }) {
                    values.extend(own.iter().map(|&index| value(index, i)));
                }
                if a == 0 || in_line { Array::along(a, values) } else { Array::new(shape, values) }
            };
            let size = if axis.stretches.len() > 1 || own.iter().any(|&index| axis.in_layer(index)) {
                points.position.push(along(&|index, i| axis.inside(index, rule.nodes[i])));
                points.anchor.push(along(&|index, i| axis.anchor(index, rule.nodes[i])));
                points.depth.push(along(&|index, i| axis.depth(index, rule.nodes[i])));
                along(&|index, _| axis.size(index))
            } else {
                let (size, share, first) = (axis.size(own[0]), axis.nudge(own[0]), axis.layer(0));
                points.position.push(along(&|index, i| {
                    axis.extent[0] + ((index - first) as f64 + rule.nodes[i].clamp(share, 1.0 - share)) * size
                }));
                points.anchor.push(points.position[a].clone());
                points.depth.push(Array::uniform(NO_DEPTH));
                Array::uniform(size)
            };
            let weights = size.joined(Cow::Owned(along(&|_, i| rule.weights[i])), |size, weight| size * weight);
            points.weight = points.weight.joined(Cow::Owned(weights), |a, b| a * b);
            points.jacobian = &points.jacobian * &size;
            points.metric[a][a] = Some(size.map(f64::recip));
        }
        points
    }
}
