//! Which release's reading of a problem holds.

use serde::{Deserialize, Serialize};

/// A run goes on from its checkpoint as it began, even where a later release reads its problem better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Edition {
    /// That of the first two releases. Grids are taken at points, a point lies in one element, a band of frequencies is
    /// the system's default, and a curve has no condition inside the mesh.
    Second,
    /// The present one.
    Third,
}

impl Edition {
    /// That of a saved file which names none.
    pub fn unnamed() -> Self {
        Self::Second
    }
}
