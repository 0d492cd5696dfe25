//! A model sampled on a regular grid, and linear between its samples.

mod interpolation;

use crate::error::{Result, Subject, refuse};
use crate::mesh::Mesh;
use crate::numerics::array::Array;
use crate::wording::{AXES, number, point};

/// How far past its last sample a grid still counts as covering, as a share of its spacing.
const SLACK: f64 = 1e-3;

#[derive(Clone, Debug)]
struct Axis {
    physical: usize,
    count: usize,
    stride: usize,
    ends: [f64; 2],
}

/// Where a coordinate lies along one axis of a grid.
#[derive(Clone, Copy)]
struct Place {
    /// The sample before it.
    cell: usize,
    /// Of the way to the next; NaN outside the grid.
    share: f64,
}

impl Axis {
    /// The position of a coordinate, counted in samples.
    fn along(&self, point: [f64; 3]) -> f64 {
        (point[self.physical] - self.ends[0]) / (self.ends[1] - self.ends[0]) * (self.count - 1) as f64
    }

    fn step(&self) -> f64 {
        (self.ends[1] - self.ends[0]) / (self.count - 1) as f64
    }

    fn coordinates(&self) -> Vec<f64> {
        (0..self.count).map(|index| self.ends[0] + index as f64 * self.step()).collect()
    }

    /// The samples before and after one.
    fn beside(&self, index: usize) -> impl Iterator<Item = usize> {
        let along = index / self.stride % self.count;
        let before = (along > 0).then(|| index - self.stride);
        before.into_iter().chain((along + 1 < self.count).then_some(index + self.stride))
    }

    /// The cell and the share of a position that is counted in samples.
    fn place(&self, along: f64) -> Place {
        let cell = (along as usize).min(self.count - 2);
        let share = if self.covers(along) { (along - cell as f64).clamp(0.0, 1.0) } else { f64::NAN };
        Place { cell, share }
    }

    fn covers(&self, along: f64) -> bool {
        (-SLACK..=(self.count - 1) as f64 + SLACK).contains(&along)
    }
}

/// Samples on a regular grid. Along an axis that it does not have, the value does not vary.
///
/// ```
/// // Two rows of three samples: y is the slow axis, and runs downwards.
/// let speeds = vec![1500.0, 1500.0, 1500.0, 2500.0, 2600.0, 2700.0];
/// let model = pml_runtime::Gridded::new(speeds, &[('y', 2, [0.0, -800.0]), ('x', 3, [0.0, 2000.0])])?;
/// # Ok::<(), pml_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Gridded {
    values: Vec<f64>,
    axes: Vec<Axis>,
    /// What the samples that were given have been multiplied by.
    scale: f64,
    /// If some samples stand in for others: for each, the one whose value it has.
    stand_ins: Option<Vec<u32>>,
}

impl Gridded {
    /// For each axis of `values`, the slowest first: its name, its length, and the coordinates of its first and
    /// last sample.
    pub fn new(values: Vec<f64>, axes: &[(char, usize, [f64; 2])]) -> Result<Self> {
        let (mut built, mut stride) = (Vec::<Axis>::new(), 1usize);
        for &(name, count, ends) in axes.iter().rev() {
            let physical = ['x', 'y', 'z'].iter().position(|&known| known == name);
            let Some(physical) = physical.filter(|&axis| built.iter().all(|other| other.physical != axis)) else {
                refuse!(Subject::File, "the axes of a grid are x, y and z, each at most once; `{name}` does not fit");
            };
            if count < 2 || !(ends[1] - ends[0]).is_normal() {
                refuse!(Subject::File, "a grid needs at least two samples along {name}, at different coordinates");
            }
            built.insert(0, Axis { physical, count, stride, ends });
            stride = stride.saturating_mul(count);
        }
        if stride != values.len() {
            refuse!(Subject::File, "the grid's axes call for {stride} samples, but there are {}", values.len());
        }
        Ok(Self { values, axes: built, scale: 1.0, stand_ins: None })
    }

    /// The same grid in another unit. Gradients are still by the samples as they were given.
    #[doc(hidden)]
    pub fn scaled(mut self, factor: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value *= factor);
        Self { scale: self.scale * factor, ..self }
    }

    /// The same, with each sample beyond a box's curved outer horizons replaced by the nearest one within them.
    ///
    /// So neither air nor NaN above the ground gets into the elements under it. `None` if it has no upright axis.
    pub(crate) fn within(&self, mesh: &Mesh) -> Option<Self> {
        let last = mesh.dimension() - 1;
        let upright = self.axes.iter().find(|axis| axis.physical == last)?;
        let level: Option<Vec<&Axis>> =
            (0..last).map(|own| self.axes.iter().find(|axis| axis.physical == own)).collect();
        let lattice: Vec<Vec<f64>> = level.iter().flatten().map(|axis| axis.coordinates()).collect();
        // A grid that lacks a level axis serves many columns with one line, which may then use the whole height.
        let heights = |end: usize| match mesh.horizon(None, end).ok()? {
            horizon if horizon.level().is_some() => None,
            horizon if level.is_some() => horizon.on_lattice(&lattice).ok(),
            _ => Some(vec![mesh.bounds()[last][end]]),
        };
        let horizons = [0, 1].map(heights);
        let column = |first: usize| {
            level.iter().flatten().rev().fold(0, |column, axis| column * axis.count + first / axis.stride % axis.count)
        };
        let in_use = |first: usize| {
            let height = |end: usize, open: f64| horizons[end].as_ref().map_or(open, |heights| heights[column(first)]);
            let [a, b] = [height(0, f64::NEG_INFINITY), height(1, f64::INFINITY)].map(|own| upright.along([own; 3]));
            let (low, high, top) = (a.min(b), a.max(b), (upright.count - 1) as f64);
            // A sample on a horizon may have been counted to either side.
            let is_sound =
                |along: f64| self.values[first + along.round().clamp(0.0, top) as usize * upright.stride].is_finite();
            let slack = |along: f64| if is_sound(along) { SLACK } else { -SLACK };
            let [from, to] = [(low - slack(low)).ceil().max(0.0), (high + slack(high)).floor().min(top)];
            if from <= to { [from as usize, to as usize] } else { [0, upright.count - 1] }
        };
        let first_of = |line: usize| line / upright.stride * upright.stride * upright.count + line % upright.stride;
        let used: Vec<[usize; 2]> = (0..self.values.len() / upright.count).map(first_of).map(in_use).collect();
        self.replaced(|index| {
            let along = index / upright.stride % upright.count;
            let line = index / (upright.stride * upright.count) * upright.stride + index % upright.stride;
            let [from, to] = used[line];
            index - along * upright.stride + along.clamp(from, to) * upright.stride
        })
    }

    /// The same, with each sample in the place of another. `None` if there are too many to keep track of.
    fn replaced(&self, stand_in: impl Fn(usize) -> usize) -> Option<Self> {
        let all = 0..u32::try_from(self.values.len()).ok()? as usize;
        Some(Self {
            values: all.clone().map(|index| self.values[stand_in(index)]).collect(),
            axes: self.axes.clone(),
            scale: self.scale,
            stand_ins: Some(all.map(|index| self.stand_in(stand_in(index)) as u32).collect()),
        })
    }

    /// The same, with each sample that is not `kept` replaced by the nearest that is. `None` if all are kept, or none.
    ///
    /// Media are mostly layered, so among equally near ones that above or below wins.
    pub(crate) fn filled_from(&self, kept: impl Fn(usize) -> bool) -> Option<Self> {
        let mut nearest: Vec<Option<usize>> =
            (0..self.values.len()).map(|index| kept(index).then_some(index)).collect();
        let mut front: Vec<usize> = nearest.iter().flatten().copied().collect();
        (!front.is_empty() && front.len() < nearest.len()).then_some(())?;
        let mut axes: Vec<&Axis> = self.axes.iter().collect();
        axes.sort_by_key(|axis| std::cmp::Reverse(axis.physical));
        while !front.is_empty() {
            let mut next = Vec::new();
            for (axis, &index) in axes.iter().flat_map(|axis| front.iter().map(move |index| (axis, index))) {
                for beside in axis.beside(index) {
                    if nearest[beside].is_none() {
                        nearest[beside] = nearest[index];
                        next.push(beside);
                    }
                }
            }
            front = next;
        }
        self.replaced(|index| nearest[index].unwrap_or(index))
    }

    /// The same grid with other values in the place of those that were given.
    pub(crate) fn with_values(&self, given: &[f64]) -> Self {
        Self {
            values: (0..self.values.len()).map(|index| self.scale * given[self.stand_in(index)]).collect(),
            axes: self.axes.clone(),
            scale: self.scale,
            stand_ins: self.stand_ins.clone(),
        }
    }

    /// A grid with the same axes, and these very values.
    pub(crate) fn unscaled_with(&self, values: &[f64]) -> Self {
        Self { values: values.into(), axes: self.axes.clone(), scale: 1.0, stand_ins: None }
    }

    /// The finite ones among the values that were given.
    pub(crate) fn given_values(&self) -> impl Iterator<Item = f64> {
        self.scaled_values().map(|value| value / self.scale)
    }

    /// The same in the unit of the case.
    pub(crate) fn scaled_values(&self) -> impl Iterator<Item = f64> {
        self.values.iter().copied().filter(|value| value.is_finite())
    }

    /// The sample whose value another has.
    fn stand_in(&self, index: usize) -> usize {
        self.stand_ins.as_ref().map_or(index, |stand_ins| stand_ins[index] as usize)
    }

    /// The value of the sample that is nearest to a point, even if that lies outside.
    pub(crate) fn nearest(&self, point: [f64; 3]) -> f64 {
        let offset = |axis: &Axis| (axis.along(point).round() as usize).min(axis.count - 1) * axis.stride;
        self.values[self.axes.iter().map(offset).sum::<usize>()]
    }

    /// What a function of positions gives at each sample, in their order.
    pub(crate) fn at_each_sample(
        &self,
        dimension: usize,
        function: impl Fn(&[Array]) -> Result<Array>,
    ) -> Result<Vec<f64>> {
        let mut position = vec![Array::uniform(0.0); dimension];
        let mut shape = [1; 3];
        // An array's first axis runs fastest, and a grid's last.
        for (place, axis) in self.axes.iter().rev().enumerate() {
            shape[place] = axis.count;
            if let Some(coordinates) = position.get_mut(axis.physical) {
                *coordinates = Array::along(place, axis.coordinates());
            }
        }
        Ok(function(&position)?.spread(shape))
    }

    /// The length of each axis, the slowest first.
    pub(crate) fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.count).collect()
    }

    pub(crate) fn reaches_zero(&self) -> bool {
        self.values.iter().any(|&value| value <= 0.0)
    }

    /// The distance between two samples along an axis, if it has that axis.
    pub(crate) fn spacing(&self, physical: usize) -> Option<f64> {
        self.axes.iter().find(|axis| axis.physical == physical).map(|axis| axis.step().abs())
    }

    /// The coordinates along an axis, strictly between two, at which it has samples. It has kinks there.
    pub(crate) fn samples_between(&self, physical: usize, [low, high]: [f64; 2]) -> impl Iterator<Item = f64> {
        self.axes.iter().filter(move |axis| axis.physical == physical).flat_map(move |axis| {
            let [a, b] = [low, high].map(|x| axis.along([x; 3]));
            let indices = (a.min(b) + SLACK).ceil() as usize..((a.max(b) - SLACK).ceil() as usize).min(axis.count);
            indices.map(|index| axis.ends[0] + index as f64 * axis.step())
        })
    }

    /// Visits the samples that surround a point, with their weights. Returns false outside the grid.
    fn surround(&self, point: [f64; 3], mut visit: impl FnMut(usize, f64)) -> bool {
        let (mut first, mut shares) = (0, [0.0; 3]);
        for (axis, share) in self.axes.iter().zip(&mut shares) {
            let place = axis.place(axis.along(point));
            if place.share.is_nan() {
                return false;
            }
            first += place.cell * axis.stride;
            *share = place.share;
        }
        for corner in 0..1usize << self.axes.len() {
            let (mut index, mut weight) = (first, 1.0);
            for (a, axis) in self.axes.iter().enumerate() {
                let high = corner >> a & 1;
                index += high * axis.stride;
                weight *= if high == 1 { shares[a] } else { 1.0 - shares[a] };
            }
            if weight > 0.0 {
                visit(self.stand_in(index), weight);
            }
        }
        true
    }

    fn is_sound(&self, index: usize, positive: bool) -> bool {
        self.values[index].is_finite() && (!positive || self.values[index] > 0.0)
    }

    fn indices(&self, index: usize) -> impl Iterator<Item = (&Axis, usize)> {
        self.axes.iter().map(move |axis| (axis, index / axis.stride % axis.count))
    }

    /// Those of a sample, along each axis that it has.
    pub(crate) fn coordinates(&self, index: usize) -> [Option<f64>; 3] {
        let mut coordinates = [None; 3];
        for (axis, i) in self.indices(index) {
            let share = i as f64 / (axis.count - 1) as f64;
            coordinates[axis.physical] = Some(axis.ends[0] + share * (axis.ends[1] - axis.ends[0]));
        }
        coordinates
    }

    fn blame(&self, index: usize) -> String {
        let indices: Vec<usize> = self.indices(index).map(|(_, i)| i).collect();
        let place: Vec<f64> = self.coordinates(index).into_iter().flatten().collect();
        format!("the grid's sample {indices:?}, at {}, is {}", point(&place), number(self.values[index]))
    }

    /// Why [`Self::at_all`] gave NaN.
    pub(crate) fn fault_at(&self, point: [f64; 3], positive: bool) -> String {
        if let Some(axis) = self.axes.iter().find(|axis| !axis.covers(axis.along(point))) {
            let [first, last] = axis.ends.map(number);
            return format!("the grid covers {} only from {first} to {last}", AXES[axis.physical]);
        }
        let mut unsound = 0;
        self.surround(point, |index, _| unsound = if self.is_sound(index, positive) { unsound } else { index });
        self.blame(unsound)
    }

    /// The first unsound sample inside a box, even if no node is near it.
    pub(crate) fn fault_within(&self, bounds: &[[f64; 2]], positive: bool) -> Option<String> {
        let inside = |index: usize| {
            bounds
                .iter()
                .zip(self.coordinates(index))
                .all(|(range, x)| x.is_none_or(|x| (range[0]..=range[1]).contains(&x)))
        };
        (0..self.values.len())
            .find(|&index| !self.is_sound(index, positive) && inside(index))
            .map(|index| self.blame(self.stand_in(index)))
    }
}
