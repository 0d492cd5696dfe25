//! Points that are given by their depth under the top of the mesh, or of one of its regions.

use pml_runtime::Mesh;
use pml_runtime::internal::Horizon;

/// A mesh, and which way up it is.
#[derive(Clone, Copy)]
pub struct Ground<'a> {
    pub mesh: &'a Mesh,
    /// Whether the last axis is depth.
    pub is_down: bool,
}

/// How far under a horizon a point lies.
#[derive(Clone)]
pub struct Burial {
    top: Horizon,
    /// What is added to the horizon's last coordinate.
    pub offset: f64,
}

impl Ground<'_> {
    /// The top of the mesh, or of a region.
    pub fn top(self, region: Option<&str>) -> Result<Horizon, String> {
        self.mesh.horizon(region, usize::from(!self.is_down))
    }

    pub fn burial(self, top: Horizon, depth: f64) -> Burial {
        Burial { top, offset: if self.is_down { depth } else { 0.0 - depth } }
    }

    /// A point whose last coordinate is its elevation.
    pub fn upright(self, at: &[f64]) -> Vec<f64> {
        let mut at = at.to_vec();
        if self.is_down
            && let Some(last) = at.last_mut()
        {
            // A plain minus would turn 0 into -0.
            *last = 0.0 - *last;
        }
        at
    }
}

impl Burial {
    /// The point that has these level coordinates.
    pub fn at(&self, across: &[f64]) -> Result<Vec<f64>, String> {
        let top = self.top.at(across).map_err(|cause| format!("the top from which its depth counts {cause}"))?;
        Ok([across, &[top + self.offset]].concat())
    }
}
