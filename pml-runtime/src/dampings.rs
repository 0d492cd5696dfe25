//! A set of the axes along which there may be damping.

use serde::{Deserialize, Serialize};

use crate::wording;

/// Which of σx, σy and σz may be other than zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Dampings(u8);

impl Dampings {
    /// Those of the interior.
    pub const NONE: Self = Self(0);

    /// Every set. Each comes after all its subsets.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..8).map(Self)
    }

    /// From a mask with a bit for each axis.
    pub fn from_mask(mask: u8) -> Self {
        Self(mask & 0b111)
    }

    /// The damping along one axis alone.
    pub fn along(axis: usize) -> Self {
        Self(1 << axis)
    }

    /// Those of either set.
    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether it has all of the other set.
    pub fn covers(self, other: Self) -> bool {
        self.with(other) == self
    }

    /// How many there are.
    pub fn count(self) -> u32 {
        self.0.count_ones()
    }

    /// `interior`, `x`, `xy`...
    pub fn name(self) -> String {
        wording::region(self.0)
    }
}
