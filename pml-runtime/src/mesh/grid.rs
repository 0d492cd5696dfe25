//! A box with its layer: one row of intervals for each axis.

use std::borrow::Cow;
use std::sync::Arc;

use super::axis::{Axis, check_counts};
use super::cells::{Location, NEAR_A_WALL, NO_DEPTH, Points, Share, end_at};
use super::relief::Relief;
use super::{Spacing, Surround};
use crate::error::{Result, Subject, refuse};
use crate::numerics::array::Array;
use crate::numerics::quadrature::Quadrature;
use crate::wording::{AXES, number};

/// The most elements that a box may have.
const MAX_ELEMENTS: f64 = 1e12;

/// Elements are numbered with x the fastest.
#[derive(Clone, Debug)]
pub struct Grid {
    pub axes: Vec<Axis>,
    /// The horizons of the last axis, if any is curved.
    pub relief: Option<Arc<Relief>>,
}

impl Grid {
    pub fn new(spacings: &[Spacing], surround: &Surround<'_>) -> Result<Self> {
        let mut axes = Vec::new();
        let mut relief = None;
        for (number, spacing) in spacings.iter().enumerate() {
            let mut ends = spacing.levels();
            if spacing.is_curved() && number + 1 == spacings.len() {
                check_counts(ends.len(), &spacing.elements, AXES[number])?;
                ends.clone_from(&relief.insert(Arc::new(Relief::new(&axes, spacing, surround)?)).straight_ends);
            }
            axes.push(Axis::new(number, &ends, &spacing.elements, surround)?);
        }
        let count: f64 = axes.iter().map(|axis| axis.count() as f64).product();
        if count > MAX_ELEMENTS {
            refuse!(Subject::Mesh, "the mesh has {} elements, too many for any memory", number(count));
        }
        Ok(Self { axes, relief })
    }

    pub fn count(&self) -> usize {
        self.axes.iter().map(Axis::count).product()
    }

    /// Whether its elements differ outside the layer.
    pub fn is_graded(&self) -> bool {
        self.relief.is_some() || self.axes.iter().any(Axis::is_graded)
    }

    /// The band of the last axis that holds an element, or the nearest.
    pub fn band_of(&self, element: usize) -> usize {
        let last = self.axes.len() - 1;
        self.axes[last].band_of(self.indices(element)[last]).0
    }

    /// For each of those bands, the greatest size of an element along each axis.
    pub fn largest_sizes(&self) -> Vec<[f64; 3]> {
        let last = self.axes.len() - 1;
        let of_band = |(band, straight): (usize, f64)| {
            let mut sizes = [0, 1, 2].map(|axis| self.axes.get(axis).map_or(0.0, Axis::largest_size));
            sizes[last] = self.relief.as_ref().map_or(straight, |relief| relief.thickest_in(band));
            sizes
        };
        self.axes[last].sizes().enumerate().map(of_band).collect()
    }

    /// The coordinates of an element's points, exactly on its faces.
    pub fn coordinates(&self, element: usize, rule: &Quadrature) -> Vec<[f64; 3]> {
        let last = self.axes.len() - 1;
        let indices = self.indices(element);
        let floor = self.relief.as_ref().map(|relief| relief.floor(&self.axes, &[indices], rule));
        let along = |point: usize, axis: usize| {
            let within = || rule.nodes[rule.index(point, axis)];
            match (self.axes.get(axis), &floor) {
                (None, _) => 0.0,
                (_, Some(floor)) if axis == last => {
                    let below = point % rule.points(last);
                    floor.height.values()[below] + within() * floor.thickness.values()[below]
                }
                (Some(own), _) => own.coordinate(indices[axis], within()),
            }
        };
        (0..rule.points(last + 1)).map(|point| [0, 1, 2].map(|axis| along(point, axis))).collect()
    }

    /// [`Points::anchor`] for a single element, without the rest.
    pub fn anchor(&self, element: usize, rule: &Quadrature) -> Vec<Array> {
        let last = self.axes.len() - 1;
        let indices = self.indices(element);
        let along = |axis: usize| rule.nodes.iter().map(|&node| self.axes[axis].anchor(indices[axis], node)).collect();
        let mut anchor: Vec<Array> = (0..=last).map(|axis| Array::along(axis, along(axis))).collect();
        if let Some(relief) = &self.relief
            && !self.axes[last].in_layer(indices[last])
        {
            let floor = relief.floor(&self.axes, &[indices], rule);
            anchor[last] = relief.inside(&floor, &Array::along(last, rule.nodes.to_vec()));
        }
        anchor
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
            if index == 0 {
                terms[2 * number] = axis.ends[0].term;
            }
            if index + 1 == axis.count() {
                terms[2 * number + 1] = axis.ends[1].term;
            }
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

    /// Where a point is in the straight box.
    fn straightened(&self, point: &[f64]) -> Option<Vec<f64>> {
        let (&height, across) = point.split_last()?;
        let height = match &self.relief {
            Some(relief) => relief.straightened(&relief.column(across)?, height),
            None => height,
        };
        Some([across, &[height]].concat())
    }

    fn locate_straight(&self, point: &[f64]) -> Option<Location> {
        let (mut indices, mut within) = ([0; 3], [0.0; 3]);
        for (a, axis) in self.axes.iter().enumerate() {
            (indices[a], within[a]) = axis.locate(point[a])?;
        }
        Some(Location { element: self.element(indices), within })
    }

    pub fn locate(&self, point: &[f64]) -> Option<Location> {
        self.locate_straight(&self.straightened(point)?)
    }

    /// The point of a curved box's outer horizon that another is just beyond, and how far that is.
    pub fn locate_on_a_wall(&self, point: &[f64]) -> Option<(Location, f64)> {
        let last = self.axes.len() - 1;
        let axis = &self.axes[last];
        let mut straight = self.relief.as_ref().and_then(|_| self.straightened(point))?;
        let [low, high] = axis.outer_extent();
        let distance = (low - straight[last]).max(straight[last] - high);
        straight[last] = straight[last].clamp(low, high);
        let location = self.locate_straight(&straight)?;
        let size = axis.size(self.indices(location.element)[last]);
        (distance <= NEAR_A_WALL * size).then_some((location, if distance > 1e-6 * size { distance } else { 0.0 }))
    }

    /// [`Self::locate`] for a lattice, whose first axis runs fastest. Each level coordinate is looked for once.
    pub fn locate_all(&self, coordinates: &[Vec<f64>]) -> Vec<Option<Location>> {
        let last = self.axes.len() - 1;
        let with = |axis: usize, found: Option<(usize, f64)>, inner: Option<([usize; 3], [f64; 3])>| {
            let (mut indices, mut within) = inner?;
            (indices[axis], within[axis]) = found?;
            Some((indices, within))
        };
        let mut all = vec![Some(([0; 3], [0.0; 3]))];
        for (number, (axis, along)) in self.axes.iter().zip(coordinates).enumerate() {
            let relief = if number == last { self.relief.as_ref() } else { None };
            all = match relief {
                Some(relief) => {
                    let columns = relief.columns(&coordinates[..last]);
                    let in_column = |height: f64, column: &Option<Vec<f64>>| {
                        axis.locate(relief.straightened(column.as_ref()?, height))
                    };
                    let level = |&height: &f64| {
                        all.iter()
                            .zip(&columns)
                            .map(move |(&inner, column)| with(last, in_column(height, column), inner))
                    };
                    along.iter().flat_map(level).collect()
                }
                None => {
                    let found = along.iter().map(|&x| axis.locate(x));
                    found.flat_map(|found| all.iter().map(move |&inner| with(number, found, inner))).collect()
                }
            };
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
            let size = if axis.is_graded() || own.iter().any(|&index| axis.in_layer(index)) {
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
        if let Some(relief) = &self.relief {
            relief.bend(&self.axes, &indices, rule, &mut points);
        }
        points
    }
}
