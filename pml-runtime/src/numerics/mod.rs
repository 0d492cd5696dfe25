//! Mathematics that knows no mesh and no scheme.

pub mod array;
pub mod definitions;
mod derivative;
pub mod formula;
pub mod lanczos;
pub mod nodal;
pub mod quadrature;
pub mod resample;
pub mod roots;
