//! Stage 3: what a scheme's algebra says of its accuracy and its stability.

pub mod accuracy;
mod growth;
pub mod limit;
mod nyquist;
pub mod report;
pub mod stability;
pub mod symbol;
mod waves;

pub use nyquist::is_plain_leapfrog;
