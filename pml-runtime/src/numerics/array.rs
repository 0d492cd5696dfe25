//! Values at the points of a group of elements, stored once along any axis on which they do not vary.

use std::borrow::Cow;
use std::ops::{Add, Mul};

use smallvec::{SmallVec, smallvec};

/// A three-axis array whose first axis is the fastest. An axis of length 1 is broadcast.
///
/// A group of elements has the shape `[(order + 1) × elements, order + 1, order + 1 or 1]`, which is
/// `[point][element]` when flattened.
#[derive(Debug, PartialEq)]
pub struct Array {
    shape: [usize; 3],
    values: SmallVec<[f64; 6]>,
}

impl Array {
    /// An array of this shape.
    pub fn new(shape: [usize; 3], values: Vec<f64>) -> Self {
        debug_assert_eq!(shape.iter().product::<usize>(), values.len());
        Self { shape, values: SmallVec::from_vec(values) }
    }

    /// One value everywhere.
    pub fn uniform(value: f64) -> Self {
        Self { shape: [1; 3], values: smallvec![value] }
    }

    /// Values that vary along one axis only.
    pub fn along(axis: usize, values: Vec<f64>) -> Self {
        let mut shape = [1; 3];
        shape[axis] = values.len();
        Self::new(shape, values)
    }

    /// The stored values.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The stored length along each axis.
    pub fn shape(&self) -> [usize; 3] {
        self.shape
    }

    /// The transpose of broadcasting from a shape: sums along the axes on which that has the length 1.
    pub fn summed_to(self, shape: [usize; 3]) -> Self {
        if self.shape == shape {
            return self;
        }
        let full: [usize; 3] = std::array::from_fn(|axis| shape[axis].max(self.shape[axis]));
        let mut sums = vec![0.0; shape.iter().product()];
        for (number, line) in self.spread(full).chunks_exact(full[0]).enumerate() {
            let [j, k] = [(number % full[1]).min(shape[1] - 1), (number / full[1]).min(shape[2] - 1)];
            match &mut sums[(k * shape[1] + j) * shape[0]..][..shape[0]] {
                [sum] => *sum += line.iter().sum::<f64>(),
                sums => sums.iter_mut().zip(line).for_each(|(sum, value)| *sum += value),
            }
        }
        Self::new(shape, sums)
    }

    /// One array for a group of elements, from one for each of them. `alone` is the full shape of a single element.
    pub fn side_by_side(each: &[&Self], alone: [usize; 3]) -> Self {
        // NaN stands for a material that nothing decides, and is uniform too.
        let bits = |array: &Self| if let [only] = array.values() { Some(only.to_bits()) } else { None };
        if bits(each[0]).is_some() && each.iter().all(|array| bits(array) == bits(each[0])) {
            return each[0].clone();
        }
        let lanes = each.len();
        let mut values = vec![0.0; alone.iter().product::<usize>() * lanes];
        for (lane, array) in each.iter().enumerate() {
            let own = if array.shape == alone { Cow::Borrowed(array.values()) } else { array.spread(alone).into() };
            values[lane..].iter_mut().step_by(lanes).zip(&*own).for_each(|(value, own)| *value = *own);
        }
        Self::new([alone[0] * lanes, alone[1], alone[2]], values)
    }

    /// The inverse of [`Self::side_by_side`], for the element in one of so many `lanes`.
    pub fn in_lane(&self, lane: usize, lanes: usize, alone: [usize; 3]) -> Self {
        let shape = [alone[0] * lanes, alone[1], alone[2]];
        let points = 0..alone.iter().product::<usize>();
        Self::new(alone, points.map(|point| self.at(shape, point * lanes + lane)).collect())
    }

    /// The largest stored magnitude.
    pub fn peak(&self) -> f64 {
        let [low, high] = self.range();
        high.max(-low).max(0.0)
    }

    /// The least and the greatest stored value.
    pub fn range(&self) -> [f64; 2] {
        let widen = |[low, high]: [f64; 2], value: f64| {
            [if value < low { value } else { low }, if value > high { value } else { high }]
        };
        // Several at a time, so that no comparison waits for the one before.
        let (mut ranges, (chunks, rest)) = ([[f64::INFINITY, f64::NEG_INFINITY]; 4], self.values.as_chunks::<4>());
        chunks.iter().for_each(|chunk| ranges = std::array::from_fn(|at| widen(ranges[at], chunk[at])));
        let ends = ranges.iter().filter(|range| range[0] <= range[1]).flatten().chain(rest);
        ends.copied().fold([f64::INFINITY, f64::NEG_INFINITY], widen)
    }

    /// The greatest value in each of the `lanes` elements of a group.
    pub fn greatest_by_lane(&self, lanes: usize) -> Vec<f64> {
        self.greatest_by_lane_times(1.0, lanes)
    }

    /// The same for its values times a factor.
    pub fn greatest_by_lane_times(&self, factor: f64, lanes: usize) -> Vec<f64> {
        let lanes_stored = if self.shape[0] == 1 { 1 } else { lanes };
        let mut greatest = vec![f64::NEG_INFINITY; lanes_stored];
        for values in self.values.chunks_exact(lanes_stored) {
            for (most, &value) in greatest.iter_mut().zip(values) {
                let value = factor * value;
                *most = if value > *most { value } else { *most };
            }
        }
        greatest.resize(lanes, greatest[0]);
        greatest
    }

    /// The smallest shape to which all of `arrays` broadcast.
    pub fn common_shape<'a>(arrays: impl IntoIterator<Item = &'a Array>) -> [usize; 3] {
        arrays.into_iter().fold([1; 3], |shape, array| std::array::from_fn(|a| shape[a].max(array.shape[a])))
    }

    fn line(&self, j: usize, k: usize) -> &[f64] {
        let [nx, ny, nz] = self.shape;
        &self.values[(k.min(nz - 1) * ny + j.min(ny - 1)) * nx..][..nx]
    }

    /// The value at a flat index of the full `shape`.
    pub fn at(&self, shape: [usize; 3], index: usize) -> f64 {
        let line = self.line(index / shape[0] % shape[1], index / (shape[0] * shape[1]));
        line[(index % shape[0]).min(line.len() - 1)]
    }

    /// The value at the first point of the element in a lane.
    pub fn first_in(&self, lane: usize) -> f64 {
        self.values[lane.min(self.shape[0] - 1)]
    }

    /// Every value of the full `shape`.
    pub fn spread(&self, shape: [usize; 3]) -> Vec<f64> {
        if self.shape == shape {
            return self.values().into();
        }
        let mut values = Vec::with_capacity(shape.iter().product());
        for k in 0..shape[2] {
            for j in 0..shape[1] {
                match self.line(j, k) {
                    &[value] => values.extend(std::iter::repeat_n(value, shape[0])),
                    line => values.extend_from_slice(line),
                }
            }
        }
        values
    }

    /// Applies `f` to each value.
    pub fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        Self::mapped(Cow::Borrowed(self), f)
    }

    /// The same, in the array's own memory if it is owned.
    pub fn mapped(array: Cow<'_, Self>, f: impl Fn(f64) -> f64) -> Self {
        Self::changed(array, |values| values.iter_mut().for_each(|value| *value = f(*value)))
    }

    /// The array after `change` has worked on all its stored values.
    pub fn changed(array: Cow<'_, Self>, change: impl FnOnce(&mut [f64])) -> Self {
        let mut array = array.into_owned();
        change(&mut array.values);
        array
    }

    /// As [`Self::zip`], in the memory of the second array where that can be done.
    pub fn joined(&self, other: Cow<'_, Self>, f: impl Fn(f64, f64) -> f64) -> Self {
        match other {
            Cow::Owned(mut other) if self.shape == other.shape => {
                other.values.iter_mut().zip(self.values()).for_each(|(b, &a)| *b = f(a, *b));
                other
            }
            other if self.values.len() == 1 => {
                let a = self.values[0];
                Self::mapped(other, |b| f(a, b))
            }
            other => self.zip(&other, f),
        }
    }

    /// Combines two arrays value by value.
    pub fn zip(&self, other: &Self, f: impl Fn(f64, f64) -> f64) -> Self {
        if let (&[a], &[b]) = (self.values(), other.values()) {
            return Self::uniform(f(a, b));
        }
        let shape = Self::common_shape([self, other]);
        let mut values = Vec::with_capacity(shape.iter().product());
        let mut extend = |left: &[f64], right: &[f64]| match (left, right) {
            (&[a], right) => values.extend(right.iter().map(|&b| f(a, b))),
            (left, &[b]) => values.extend(left.iter().map(|&a| f(a, b))),
            (left, right) => values.extend(left.iter().zip(right).map(|(&a, &b)| f(a, b))),
        };
        if self.shape == other.shape || self.values.len() == 1 || other.values.len() == 1 {
            extend(&self.values, &other.values);
        } else {
            (0..shape[2]).for_each(|k| (0..shape[1]).for_each(|j| extend(self.line(j, k), other.line(j, k))));
        }
        Self::new(shape, values)
    }
}

// The derived one would copy the values one by one.
impl Clone for Array {
    fn clone(&self) -> Self {
        Self { shape: self.shape, values: SmallVec::from_slice(&self.values) }
    }
}

/// A product in which zero wins. A derivative may be infinite where nothing depends on it.
pub fn strong_product(first: &Array, second: &Array) -> Array {
    first.zip(second, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b })
}

/// Adds a term to a sum that is `None` while it has none.
pub fn accumulate(sum: &mut Option<Array>, term: Array) {
    *sum = Some(match sum.take() {
        Some(earlier) => earlier.joined(Cow::Owned(term), |a, b| a + b),
        None => term,
    });
}

impl Add for &Array {
    type Output = Array;
    fn add(self, other: Self) -> Array {
        self.zip(other, |a, b| a + b)
    }
}

impl Mul for &Array {
    type Output = Array;
    fn mul(self, other: Self) -> Array {
        self.zip(other, |a, b| a * b)
    }
}
