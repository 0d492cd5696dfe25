//! The runtime of pml: meshes, layers, the time loop and file formats. It knows no physics and no scheme.
//!
//! Describe a [`Problem`], take [`Kernels`] from the `scheme!` macro of `pml-macros` or from `pml-dsl`, and step a
//! [`Simulation`]. The crate `pml-macros` has a whole example.
//!
//! | Feature | Adds |
//! |---|---|
//! | `formats` | `Mesh::from_gmsh`, `Gridded::from_npy`, and the other readers and writers of the `pml` command |
//! | `dispersion` | `TimeError`, which takes the time error out of traces |
//! | `mpi` | runs of the `pml` command on several processes |

#[cfg(feature = "dispersion")]
mod dispersion;
mod engine;
mod error;
#[cfg(feature = "formats")]
mod formats;
mod implicit;
mod interruption;
mod kernel;
mod memo;
mod memory;
mod mesh;
mod model;
mod numerics;
mod problem;
mod ranks;
mod readout;
mod simulation;
mod spectrum;
mod stepping;
mod trial;
mod wording;
mod zone;

#[cfg(feature = "dispersion")]
pub use dispersion::TimeError;
pub use error::{Error, Result, Subject};
pub use kernel::{Kernels, Precision};
pub use mesh::{Boundary, Mesh, Side, Spacing};
pub use problem::Problem;
pub use problem::gridded::Gridded;
pub use problem::layer::{Damping, Layer};
pub use problem::profile::Profile;
pub use problem::source::{Receiver, Source};
pub use problem::wavelet::Wavelet;
pub use simulation::Simulation;
pub use simulation::snapshot::Snapshot;
pub use simulation::traces::Traces;

/// What generated code and the other crates of pml use. It may change in any release.
#[doc(hidden)]
pub mod internal {
    #[cfg(feature = "formats")]
    pub mod formats {
        pub use crate::formats::*;
    }
    pub mod interruption {
        pub use crate::interruption::*;
    }
    pub mod model {
        pub use crate::model::*;
    }
    pub mod spectrum {
        pub use crate::spectrum::*;
    }
    pub mod trial {
        pub use crate::trial::*;
    }
    pub mod wording {
        pub use crate::wording::*;
    }
    pub use crate::engine::separates;
    pub use crate::implicit::{SolveSize, solve_sizes};
    pub use crate::kernel::{Compiled, Embedded, Entry, Isa, SUPPORT, adjoint, call, graph, lanes, program};
    pub use crate::memo::Memo;
    pub use crate::memory::available as available_memory;
    pub use crate::mesh::body::Words;
    pub use crate::mesh::cells::{Cells, Location, Share};
    pub use crate::mesh::horizon::Horizon;
    pub use crate::mesh::outline::{Gap, Part};
    pub use crate::mesh::{Band, Condition};
    pub use crate::numerics::array::Array;
    pub use crate::numerics::formula::{Formula, Function, Variable};
    pub use crate::numerics::lanczos::noise;
    pub use crate::numerics::quadrature::{MAX_ORDER, Quadrature, check_order};
    pub use crate::numerics::resample::Resampler;
    pub use crate::numerics::roots::{Coefficient, Root, roots};
    pub use crate::problem::averaging::Sampled;
    pub use crate::problem::band::Followed;
    pub use crate::problem::course::Course;
    pub use crate::problem::domain::{Domain, NO_PEAK};
    pub use crate::problem::edition::Edition;
    pub use crate::problem::emitter::{Emission, Emitter};
    pub use crate::problem::inputs::InitialReach;
    pub use crate::problem::layer::{Grading, SideLayer};
    pub use crate::problem::local::{Fine, LocalSteps};
    pub use crate::problem::medium::{material_values, parameters};
    pub use crate::problem::members::{Cut, Membership};
    pub use crate::problem::periodic::PeriodicBox;
    pub use crate::problem::sample::Sample;
    pub use crate::problem::screening::{ElementPoint, Screening, Stiff};
    pub use crate::problem::site::Site;
    pub use crate::problem::unknown::Unknown;
    pub use crate::problem::wavelet::Impulse;
    pub use crate::ranks::{Launch, Ranks};
    pub use crate::readout::{Channel, Filter, Readout, name_of_change};
    pub use crate::simulation::camera::{Camera, Framing, Screen, Slice};
    pub use crate::simulation::checkpoint::Saved;
    pub use crate::simulation::gradient::{AtPoints, Budget, Inquiry, Reversal, Sensitivity};
    pub use crate::simulation::measure::{growth_of_noise, measured_limit};
    pub use crate::stepping::contract::Arrangement;
    pub use crate::unroll;
}
