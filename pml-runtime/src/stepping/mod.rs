//! The [`contract`] of whatever takes steps, and the reference that keeps it by stepping the equations as they are written.

pub mod contract;
pub mod interpreter;
