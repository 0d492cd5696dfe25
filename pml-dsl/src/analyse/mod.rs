//! Beside the stages: what a planned scheme's algebra says of its stability and its step.

mod growth;
pub mod limit;
mod nyquist;
pub mod report;
pub mod stability;
mod waves;

pub use nyquist::is_plain_leapfrog;
