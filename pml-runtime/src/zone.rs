//! A set of the coefficients that vanish on most elements.

use serde::{Deserialize, Serialize};

use crate::model::Material;
use crate::wording;

/// Which of the dampings, the terms of the boundaries, the switches and the members of a joined system may be there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Zone(u8);

impl Zone {
    /// That of the interior.
    pub const NONE: Self = Self(0);
    /// σx, σy and σz.
    pub const DAMPINGS: Self = Self(0b111);
    /// The terms of all boundaries.
    pub const FACES: Self = Self(0b1000);
    /// The first switch, and all the others as one. Each that is told apart doubles the kernels.
    const EACH_SWITCH: [Self; 2] = [Self(0b1_0000), Self(0b10_0000)];
    /// All switches.
    pub const SWITCHES: Self = Self(0b11_0000);
    /// Both of two joined systems.
    pub const MEMBERS: Self = Self(0b1100_0000);

    /// One of two joined systems alone.
    pub fn of_member(member: usize) -> Self {
        Self(0b100_0000 << member)
    }

    /// The member that it has, if it has one and not the other.
    pub fn sole_member(self) -> Option<usize> {
        (0..2).find(|&member| self.within(Self::MEMBERS) == Self::of_member(member))
    }

    /// Whether the fields of a member may be there.
    pub fn admits(self, member: usize) -> bool {
        self.sole_member().is_none_or(|sole| sole == member)
    }

    /// Whether it is the interior of a system, or that of one member away from the other.
    pub fn is_plain(self) -> bool {
        self == Self::NONE || (0..2).any(|member| self == Self::of_member(member))
    }

    /// From a mask with a bit for each axis that has damping.
    pub fn damped(mask: u8) -> Self {
        Self(mask).within(Self::DAMPINGS)
    }

    /// The damping along one axis alone.
    pub fn along(axis: usize) -> Self {
        Self(1 << axis)
    }

    /// The index of each switch among some materials, with its zone.
    pub fn of_switches(materials: &[Material]) -> Vec<(usize, Self)> {
        let switches = (0..materials.len()).filter(|&index| materials[index].is_switch);
        switches.enumerate().map(|(rank, index)| (index, Self::EACH_SWITCH[rank.min(1)])).collect()
    }

    /// The mask of its axes that have damping.
    pub fn damped_axes(self) -> u8 {
        self.within(Self::DAMPINGS).0
    }

    /// What either has.
    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// What both have.
    pub fn within(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// What it has and the other has not.
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// Whether it has all of the other.
    pub fn covers(self, other: Self) -> bool {
        self.with(other) == self
    }

    /// Whether it has any of the other.
    pub fn meets(self, other: Self) -> bool {
        self.within(other) != Self::NONE
    }

    /// All that it covers. Each comes after all that it covers in turn.
    pub fn subsets(self) -> impl Iterator<Item = Self> {
        (0..=self.0).map(Self).filter(move |&other| self.covers(other))
    }

    /// How many coefficients it has.
    pub fn count(self) -> u32 {
        self.0.count_ones()
    }

    /// `interior`, `x`, `xy+switch`...
    pub fn name(self) -> String {
        let others = [
            (Self::of_member(0), "+first"),
            (Self::of_member(1), "+second"),
            (Self::FACES, "+faces"),
            (Self::EACH_SWITCH[0], "+switch"),
            (Self::EACH_SWITCH[1], "+switch2"),
        ];
        let own = others.into_iter().filter(|&(zone, _)| self.covers(zone));
        own.fold(wording::region(self.damped_axes()), |name, (_, suffix)| name + suffix)
    }
}
