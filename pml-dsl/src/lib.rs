//! The compiler of pml: text in; diagnostics, analyses and Rust out. It does no I/O and knows no mesh.
//!
//! ```
//! use pml_dsl::{Conditions, Scheme, Verdict};
//!
//! let scheme = Scheme::parse(
//!     "scheme Mine extends B {
//!        P: 1/mu D^2 Ps = 1/mu (D^2 + (σx + σy) D I + σx σy) P
//!      }",
//! )?;
//! let stability = scheme.stability(&Conditions::new(4))?;
//! assert_eq!(stability.accuracy, 2);
//! assert_eq!(stability.verdict("x"), Some(Verdict::Stable));
//! assert_eq!(stability.verdict("xy"), Some(Verdict::Restricted));
//! # Ok::<(), pml_dsl::Error>(())
//! ```

mod algebra;
mod analyse;
mod check;
mod diagnostic;
mod emit;
mod expression;
mod files;
mod graph;
mod indices;
mod library;
mod limits;
mod load;
mod local;
mod plan;
mod scheme;
mod syntax;

pub use analyse::case::{LimitKind, StepLimit};
pub use analyse::conditions::Conditions;
pub use analyse::report::{Cause, RegionVerdict, Stability, Verdict};
pub use diagnostic::Error;
pub use scheme::Scheme;

/// What the other crates of pml use. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::algebra::budget::counted;
    pub use crate::analyse::case::{Effort, Evidence, Growth};
    pub use crate::analyse::curves::{Curve, Curves};
    pub use crate::check::accuracy::{Order, Setting};
    pub use crate::check::system::Remedy;
    pub use crate::emit::rust::{ENTRY, condition, entry, module, readable, standalone};
    pub use crate::emit::{describe, legend, loops, operations, tables, words};
    pub use crate::expression::formula;
    pub use crate::load::{library, syntax};
    pub mod local {
        pub use crate::local::choice::{Choice, MOST_STEPS, cheapest, might_gain};
    }
    pub use crate::plan::readout::Derived;

    /// A model or a program as the JSON that the runtime reads back.
    pub fn json(data: &impl serde::Serialize) -> String {
        serde_json::to_string(data).unwrap_or_default()
    }
}
