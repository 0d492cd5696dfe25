//! The levels of one field: an array for each, which the steps use in turn.

use crate::engine::number::Number;
use crate::error::Result;
use crate::kernel::call::MemoryRange;
use crate::memory::Pages;
use crate::stepping::contract::slot;

/// One level of a field, or one sum.
pub struct Values<T> {
    pages: Pages<T>,
    /// Arrays start at different offsets within a page, so that the same node of each has a different cache set.
    offset: usize,
}

impl<T: Number> Values<T> {
    /// `index` counts the arrays of a run.
    pub fn new(length: usize, index: usize) -> Result<Self> {
        let offset = index % 7 * 9 * T::WIDTH;
        let mut pages = Pages::new(length + offset)?;
        // Touching each page now puts it near the thread that will use it, and keeps the faults out of the first steps.
        pages.values_mut().iter_mut().step_by(512).for_each(|value| *value = std::hint::black_box(T::from_f64(0.0)));
        Ok(Self { pages, offset })
    }

    pub fn all(&self) -> &[T] {
        &self.pages.values()[self.offset..]
    }

    pub fn all_mut(&mut self) -> &mut [T] {
        &mut self.pages.values_mut()[self.offset..]
    }

    pub fn memory(&self) -> MemoryRange {
        MemoryRange::of(self.start(), self.pages.length() - self.offset)
    }

    /// The first value, for the threads of a sweep.
    pub fn start(&self) -> *mut T {
        self.pages.start().wrapping_add(self.offset)
    }
}

/// It has no arrays for a stage that has another's, and more than the steps need once it has served as a tape.
pub struct Ring<T> {
    pub arrays: Vec<Values<T>>,
    /// The values in each.
    pub size: usize,
    /// The arrays that are in use.
    length: usize,
    /// A step whose level is in the first.
    origin: i64,
}

impl<T: Number> Ring<T> {
    /// `first` is the number of arrays that the run has made before.
    pub fn new(length: usize, size: usize, first: usize) -> Result<Self> {
        let arrays = (first..first + length).map(|index| Values::new(size, index)).collect::<Result<_>>()?;
        Ok(Self { arrays, size, length, origin: 0 })
    }

    pub fn length(&self) -> usize {
        self.length
    }

    /// The level that a step computed.
    pub fn level(&self, step: i64) -> &Values<T> {
        &self.arrays[slot(step - self.origin, self.length)]
    }

    pub fn level_mut(&mut self, step: i64) -> &mut Values<T> {
        &mut self.arrays[slot(step - self.origin, self.length)]
    }

    /// Keeps the levels before a step, and makes room for so many more.
    pub fn lengthen(&mut self, step: i64, more: usize) -> Result<()> {
        for index in self.arrays.len()..self.length + more {
            self.arrays.push(Values::new(self.size, index)?);
        }
        let oldest = step - self.length as i64;
        self.arrays[..self.length].rotate_left(slot(oldest - self.origin, self.length));
        self.origin = oldest;
        self.length += more;
        Ok(())
    }

    /// Uses so many arrays only. They then hold no level in particular.
    pub fn shorten(&mut self, length: usize) {
        self.length = self.length.min(length);
    }
}
