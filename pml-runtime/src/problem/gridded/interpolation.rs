//! The values of a grid between its samples, and the transpose of that.
//!
//! An averaged element asks for several points between any two samples. In a box those lie in slices that share a
//! coordinate, so the grid is read on the few planes of samples among them, and whole slices are interpolated from those.
//! The axes are taken in one order either way, from the last to the first, so that no bit depends on how points are grouped.

use super::{Axis, Gridded, Place};
use crate::numerics::array::Array;

/// The value at a share of the way between two. One that has no weight may be NaN.
fn between(low: f64, high: f64, share: f64) -> f64 {
    match share {
        0.0 => low,
        1.0 => high,
        _ => low + share * (high - low),
    }
}

/// The slices of an array, each of which has one place along an axis of the grid.
struct Slices {
    /// The axis of the array that runs across them.
    across: usize,
    /// Their cells are counted from the first of the planes.
    places: Vec<Place>,
    /// The planes of samples among which they lie.
    planes: usize,
}

impl Slices {
    /// From values on the planes to those on the slices.
    fn interpolated(&self, on_planes: &Array) -> Array {
        let mut shape = on_planes.shape();
        let length: usize = shape[..self.across].iter().product();
        shape[self.across] = self.places.len();
        let mut values = Vec::with_capacity(shape.iter().product());
        for stack in on_planes.values().chunks_exact(self.planes * length) {
            // Slices of one value each would spend their time in starting the loop below.
            if length == 1 {
                values.extend(self.places.iter().map(|own| between(stack[own.cell], stack[own.cell + 1], own.share)));
                continue;
            }
            for &Place { cell, share } in &self.places {
                let (low, high) = stack[cell * length..].split_at(length);
                values.extend(low.iter().zip(high).map(|(&low, &high)| between(low, high, share)));
            }
        }
        Array::new(shape, values)
    }

    /// The transpose of [`Self::interpolated`].
    fn transposed(&self, on_slices: &Array) -> Array {
        let mut shape = on_slices.shape();
        let length: usize = shape[..self.across].iter().product();
        shape[self.across] = self.planes;
        let mut sums = vec![0.0; shape.iter().product()];
        let stacks = on_slices.values().chunks_exact(self.places.len() * length);
        for (sums, stack) in sums.chunks_exact_mut(self.planes * length).zip(stacks) {
            for (&Place { cell, share }, slice) in self.places.iter().zip(stack.chunks_exact(length)) {
                let (low, high) = sums[cell * length..].split_at_mut(length);
                for ((low, high), value) in low.iter_mut().zip(high).zip(slice) {
                    *low += (1.0 - share) * value;
                    *high += share * value;
                }
            }
        }
        Array::new(shape, sums)
    }
}

/// How the points that some arrays of coordinates span are reached from the samples.
struct Route {
    /// The shape of the points that are interpolated one by one.
    shape: [usize; 3],
    /// The first sample of each one's cell.
    firsts: Vec<f64>,
    /// `[axis][point]`: the share of the way through that cell.
    shares: Vec<Vec<f64>>,
    /// For some of the first axes of the grid, along which those points lie on planes of samples.
    slices: Vec<Slices>,
}

impl Gridded {
    /// The slices along one axis, whose positions in `alongs` then become those of the planes.
    ///
    /// `None` unless its coordinate alone varies across them, all are within the grid, and they outnumber the planes.
    fn slice(&self, index: usize, alongs: &mut [Array]) -> Option<Slices> {
        let count = alongs[index].values().len();
        let across = alongs[index].shape().iter().position(|&length| length == count)?;
        let varying = alongs.iter().filter(|along| along.shape()[across] > 1).count();
        if varying != 1 || count == 1 {
            return None;
        }
        let mut places: Vec<Place> = alongs[index].values().iter().map(|&own| self.axes[index].place(own)).collect();
        let first = places.iter().map(|place| place.cell).min()?;
        let planes = places.iter().map(|place| place.cell).max()? + 2 - first;
        if planes >= count || places.iter().any(|place| place.share.is_nan()) {
            return None;
        }
        places.iter_mut().for_each(|place| place.cell -= first);
        alongs[index] = Array::along(across, (first..first + planes).map(|plane| plane as f64).collect());
        Some(Slices { across, places, planes })
    }

    /// The least shape that holds all the coordinates which it reads.
    fn shape_at(&self, position: &[Array]) -> [usize; 3] {
        Array::common_shape(self.axes.iter().filter_map(|axis| position.get(axis.physical)))
    }

    fn route(&self, position: &[Array]) -> Route {
        let zero = Array::uniform(0.0);
        let in_samples = |axis: &Axis| position.get(axis.physical).unwrap_or(&zero).map(|x| axis.along([x; 3]));
        let mut alongs: Vec<Array> = self.axes.iter().map(in_samples).collect();
        let slices = (0..alongs.len()).map_while(|index| self.slice(index, &mut alongs)).collect();

        let shape = Array::common_shape(&alongs);
        let mut firsts = vec![0.0; shape.iter().product()];
        let mut shares = Vec::new();
        for (axis, along) in self.axes.iter().zip(alongs) {
            let offsets = along.map(|along| (axis.place(along).cell * axis.stride) as f64);
            firsts.iter_mut().zip(offsets.spread(shape)).for_each(|(first, offset)| *first += offset);
            shares.push(along.map(|along| axis.place(along).share).spread(shape));
        }
        Route { shape, firsts, shares, slices }
    }

    /// The values at the points that some arrays of coordinates span; NaN outside the grid and beside an unsound sample.
    pub(crate) fn at_all(&self, position: &[Array], positive: bool) -> Array {
        let route = self.route(position);
        let values = match self.axes.len() {
            0 => self.in_cells::<0>(&route, positive),
            1 => self.in_cells::<1>(&route, positive),
            2 => self.in_cells::<2>(&route, positive),
            _ => self.in_cells::<3>(&route, positive),
        };
        let on_planes = Array::new(route.shape, values);
        route.slices.iter().rev().fold(on_planes, |values, slices| slices.interpolated(&values))
    }

    /// The transpose of [`Self::at_all`]: adds a derivative by what that gave to those by the samples.
    pub(crate) fn add_to_samples(&self, position: &[Array], derivative: &Array, by_samples: &mut [f64]) {
        let route = self.route(position);
        let at_points = derivative.clone().summed_to(self.shape_at(position));
        let on_planes = route.slices.iter().fold(at_points, |derivative, slices| slices.transposed(&derivative));
        match self.axes.len() {
            0 => self.add_to_cells::<0>(&route, on_planes.values(), by_samples),
            1 => self.add_to_cells::<1>(&route, on_planes.values(), by_samples),
            2 => self.add_to_cells::<2>(&route, on_planes.values(), by_samples),
            _ => self.add_to_cells::<3>(&route, on_planes.values(), by_samples),
        }
    }

    /// The value at each of the points that are interpolated one by one.
    fn in_cells<const AXES: usize>(&self, Route { firsts, shares, .. }: &Route, positive: bool) -> Vec<f64> {
        let offsets = self.corner_offsets::<AXES>();
        let at = |(point, &first): (usize, &f64)| {
            let mut corners = [0.0; 8];
            for corner in 0..1 << AXES {
                let index = first as i64 as usize + offsets[corner];
                corners[corner] = if self.is_sound(index, positive) { self.values[index] } else { f64::NAN };
            }
            for axis in (0..AXES).rev() {
                for low in 0..1 << axis {
                    corners[low] = between(corners[low], corners[low + (1 << axis)], shares[axis][point]);
                }
            }
            corners[0]
        };
        firsts.iter().enumerate().map(at).collect()
    }

    /// The transpose of [`Self::in_cells`].
    fn add_to_cells<const AXES: usize>(&self, route: &Route, derivative: &[f64], sums: &mut [f64]) {
        let offsets = self.corner_offsets::<AXES>();
        let points = route.firsts.iter().zip(derivative).enumerate();
        for (point, (&first, &own)) in points.filter(|(_, (_, own))| **own != 0.0) {
            let mut corners = [self.scale * own; 8];
            for (axis, shares) in route.shares.iter().enumerate().take(AXES) {
                for low in 0..1 << axis {
                    corners[low + (1 << axis)] = corners[low] * shares[point];
                    corners[low] *= 1.0 - shares[point];
                }
            }
            for corner in 0..1 << AXES {
                sums[self.stand_in(first as i64 as usize + offsets[corner])] += corners[corner];
            }
        }
    }

    /// How far each corner of a cell is from its first.
    fn corner_offsets<const AXES: usize>(&self) -> [usize; 8] {
        std::array::from_fn(|corner| (0..AXES).map(|axis| (corner >> axis & 1) * self.axes[axis].stride).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::resample::dot;

    /// A grid with one unsound sample, whose axes come in some order.
    fn grid(names: &str) -> Gridded {
        let axes: Vec<_> = names.chars().zip([5, 4, 6]).map(|(name, count)| (name, count, [1.0, 0.0])).collect();
        let count = axes.iter().map(|axis| axis.1).product();
        let value = |index: usize| if index == 3 { f64::NAN } else { 2.0 + (index as f64).sin() };
        Gridded::new((0..count).map(value).collect(), &axes).unwrap()
    }

    #[test]
    fn slices_have_the_bits_of_single_points_and_the_transpose_is_exact() {
        let along =
            |axis, count: u32| Array::along(axis, (0..=count).map(|at| f64::from(at) / f64::from(count)).collect());
        let lattice = [along(0, 12), along(1, 9), along(2, 10)];
        let slanted = [lattice[0].clone(), lattice[1].clone(), &lattice[2] * &lattice[1]];
        for names in ["y", "xy", "zx", "xyz", "zyx", "yxz"] {
            for position in [&lattice, &slanted] {
                let grid = grid(names);
                let found = grid.at_all(position, true);
                let spread = position.each_ref().map(|own| own.spread([13, 10, 11]));
                for (point, value) in found.spread([13, 10, 11]).into_iter().enumerate() {
                    let alone = grid.at_all(&spread.each_ref().map(|own| Array::uniform(own[point])), true).values()[0];
                    assert!(value == alone || value.is_nan() && alone.is_nan(), "{names}: {value}, {alone}");
                }

                let change: Vec<f64> = (0..grid.values.len()).map(|index| (3.0 * index as f64).cos()).collect();
                let changed = grid.unscaled_with(&change).at_all(position, false);
                let weights = changed.map(|value| (5.0 * value).sin());
                let mut by_samples = vec![0.0; change.len()];
                grid.add_to_samples(position, &weights, &mut by_samples);
                let difference = dot(&by_samples, &change) - dot(weights.values(), changed.values());
                assert!(difference.abs() < 1e-11, "{names}: {difference}");
            }
        }
        assert_eq!(grid("xyz").route(&lattice).slices.len(), 3);
        assert_eq!(grid("xyz").route(&slanted).slices.len(), 1);
    }
}
