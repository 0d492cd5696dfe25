//! Wave simulations with perfectly matched layers: cases, kernels compiled at run time, and results.
//!
//! The `pml` command is a thin shell over this library. The library prints nothing and keeps no global state, and it
//! writes results only where it is told to.
//!
//! ```
//! let results = pml_waves::Case::load("examples/corner.toml")?.steps(200).run()?;
//! let pressure = results.traces().get(0, "P").unwrap();
//! assert_eq!(pressure.len(), 201);
//! # Ok::<(), pml_waves::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | read a case file, or build a case in code | [`Case::load`], [`Case::new`] |
//! | know the verdicts and the step limit before a run | [`Case::check`], [`Case::limit`] |
//! | follow a run, cancel it, or have it write files | [`Case::runner`] |
//! | run many shots, or take the gradient of a misfit | [`Case::shot`], [`Runner::gradient`] |
//! | linearise the traces in the medium | [`Runner::born`] |
//! | step a [`pml_runtime::Simulation`] yourself | [`Case::kernels`] |
//!
//! Leave out the default feature `command` to build the library alone.

mod case;
mod comparison;
mod convergence;
mod error;
mod events;
mod growth;
mod kernels;
mod limits;
mod observed;
mod output;
mod rehearsal;
mod run;
mod schedule;
mod workload;

pub use case::Case;
pub use error::{Error, ErrorKind, Result};
pub use events::Event;
pub use kernels::Backend;
pub use run::Runner;
pub use run::gradient::{Derivative, Gradient};
pub use run::misfit::Misfit;
pub use run::results::Results;
pub use {pml_dsl, pml_runtime};

/// What the `pml` command uses besides. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::case::{Memory, Supplied, WaveletArray, load_scheme};
    pub use crate::comparison::{Comparison, Steps, compare};
    pub use crate::convergence::{Convergence, Rung};
    pub use crate::events::Reporter;
    pub use crate::limits::{Limits, check_json};
    pub use crate::observed::{Fit, Observed};
    pub use crate::output::folder::Kind;
    pub use crate::output::gradient::GradientFiles;
    pub use crate::output::wavefields::{Contents, Wavefields};
    pub use crate::run::gradient::{Extras, Findings};
    pub use crate::workload::{Costs, Filling, Workload};
}
