//! One axis of a box, as a user gives it.

use super::horizon::Horizon;
use crate::numerics::array::Array;

/// How many times a horizon is looked at in each element before the order is known, and at most in all.
const LOOKS_IN_AN_ELEMENT: f64 = 8.0;
const MOST_LOOKS: f64 = 250_000.0;

/// One axis of a box.
#[derive(Clone, Debug)]
pub struct Spacing {
    pub(crate) ends: Vec<Horizon>,
    pub(crate) elements: Vec<usize>,
    /// Of each band, or of none.
    pub(crate) names: Vec<String>,
}

impl Spacing {
    /// The ends of its bands, in rising order, and the number of elements in each.
    pub fn new(ends: impl Into<Vec<f64>>, elements: impl Into<Vec<usize>>) -> Self {
        Self::between(ends.into().into_iter().map(Horizon::Level).collect(), elements.into())
    }

    /// The same for the last axis, whose ends may be curved.
    #[doc(hidden)]
    pub fn between(ends: Vec<Horizon>, elements: Vec<usize>) -> Self {
        Self { ends, elements, names: Vec::new() }
    }

    /// Names the bands of the last axis, which makes each a region.
    #[doc(hidden)]
    #[must_use]
    pub fn named(self, names: Vec<String>) -> Self {
        Self { names, ..self }
    }

    pub(crate) fn is_curved(&self) -> bool {
        self.ends.iter().any(|end| end.level().is_none())
    }

    /// Its ends; NaN for one that is curved.
    pub(crate) fn levels(&self) -> Vec<f64> {
        self.ends.iter().map(|end| end.level().unwrap_or(f64::NAN)).collect()
    }

    /// The first and the last of those.
    pub(crate) fn extent(&self) -> [f64; 2] {
        [self.ends.first(), self.ends.last()].map(|end| end.and_then(Horizon::level).unwrap_or(f64::NAN))
    }

    /// A lattice over some level axes that is finer than their elements.
    fn looks(level: &[Self]) -> Vec<Vec<f64>> {
        let most = MOST_LOOKS.powf(1.0 / level.len().max(1) as f64);
        let along = |axis: &Self| {
            let [low, high] = axis.extent();
            let elements: f64 = axis.elements.iter().map(|&count| count as f64).sum();
            let intervals = (LOOKS_IN_AN_ELEMENT * elements).clamp(1.0, most) as usize;
            (0..=intervals).map(|index| low + (high - low) * index as f64 / intervals as f64).collect()
        };
        level.iter().map(along).collect()
    }

    /// The least and the greatest height of a horizon over some level axes.
    #[doc(hidden)]
    pub fn range_of(horizon: &Horizon, level: &[Self]) -> Result<[f64; 2], String> {
        match horizon.level() {
            Some(height) => Ok([height; 2]),
            None => Ok(Array::along(0, horizon.on_lattice(&Self::looks(level))?).range()),
        }
    }

    /// The greatest thickness of the band between two horizons over some level axes.
    #[doc(hidden)]
    pub fn thickness_of([low, high]: [&Horizon; 2], level: &[Self]) -> Result<f64, String> {
        let lattice = if low.level().and(high.level()).is_some() { Vec::new() } else { Self::looks(level) };
        let pairs = low.on_lattice(&lattice)?.into_iter().zip(high.on_lattice(&lattice)?);
        Ok(pairs.map(|(low, high)| high - low).fold(f64::NEG_INFINITY, f64::max))
    }
}
