//! Asks the real operator of a case whether it grows, by stepping noise on its mesh or on parts of it.
//!
//! This holds for any scheme, since it needs nothing but the equations. It needs no generated code either, and
//! every budget is a count of operations, so a case gets the same answer on every machine.

mod operator;
mod patch;
mod search;
mod state;
mod strip;
mod trend;

pub use operator::cost_per_point;
pub use patch::{Neighbourhoods, Patch};
pub use search::{Drift, Finding, Search, Sighting};
pub use strip::Strip;
pub(crate) use trend::{Reading, Trend};
