//! What an input of strength 1 adds to one batch of a field in a step, and the adding of it.

use crate::engine::number::Number;
use crate::engine::setup::units::power_of_two;
use crate::kernel::program::{FieldId, PassId, TiVec};

/// A list serves where at most one in so many values of a batch is reached.
const SPARSE: usize = 4;

/// Values to add to one batch or block of a field's newest level, in its unit.
pub struct Increment<T> {
    pub row: usize,
    pub batch: usize,
    pub pass: PassId,
    pub field: FieldId,
    /// Where the batch starts in the level.
    pub start: usize,
    pub addends: Addends<T>,
}

pub enum Addends<T> {
    /// One for each value of the batch, times a power of two that keeps them within the range of `T`.
    All { values: Box<[T]>, scale: f64 },
    /// A point source reaches one lane.
    Few(Vec<Addend>),
    /// For a correlation, whose kernel has read the adjoint fields before their inputs were added. Each is multiplied by
    /// the value at an offset in this taped field.
    Taped(FieldId, Vec<(Addend, usize)>),
}

#[derive(Clone, Copy)]
pub struct Addend {
    /// In the batch.
    pub index: usize,
    pub value: f64,
}

/// Those of a batch's values that are not zero.
pub fn nonzero(values: &[f64]) -> impl Iterator<Item = Addend> {
    values.iter().enumerate().filter(|(_, value)| **value != 0.0).map(|(index, &value)| Addend { index, value })
}

impl<T: Number> Addends<T> {
    /// `None` if all are zero.
    pub fn new(values: &[f64]) -> Option<Self> {
        match nonzero(values).count() {
            0 => None,
            count if count * SPARSE <= values.len() => Some(Self::Few(nonzero(values).collect())),
            _ => {
                let scale = power_of_two(f64::peak(values));
                Some(Self::All { values: values.iter().map(|value| T::from_f64(value / scale)).collect(), scale })
            }
        }
    }

    /// `None` if there are none.
    pub fn taped(field: FieldId, addends: Vec<(Addend, usize)>) -> Option<Self> {
        (!addends.is_empty()).then_some(Self::Taped(field, addends))
    }

    /// The most that they add to a field that is stepped.
    pub fn peak(&self) -> f64 {
        match self {
            Self::All { values, scale } => T::peak(values) * scale,
            Self::Few(addends) => addends.iter().map(|addend| f64::peak(&[addend.value])).fold(0.0, f64::max),
            Self::Taped(..) => 0.0,
        }
    }
}

impl<T: Number> Increment<T> {
    /// # Safety
    /// `newest` has the start of each field's newest level in the storage that gave the offsets, and the caller has the
    /// batch alone.
    pub unsafe fn add(&self, newest: &TiVec<FieldId, *mut T>, strength: f64) {
        let add = |index: usize, value: f64| {
            // SAFETY: the caller's promise.
            let sum = unsafe { &mut *newest[self.field].add(self.start + index) };
            *sum = T::flushed((*sum).into() + strength * value);
        };
        match &self.addends {
            Addends::All { values, scale } => {
                values.iter().enumerate().for_each(|(index, &value)| add(index, value.into() * scale));
            }
            Addends::Few(addends) => addends.iter().for_each(|addend| add(addend.index, addend.value)),
            Addends::Taped(taped, addends) => {
                for (addend, offset) in addends {
                    // SAFETY: the caller's promise.
                    add(addend.index, addend.value * unsafe { *newest[*taped].add(*offset) }.into());
                }
            }
        }
    }
}
