//! A case, and how one is read from its file.

mod arrays;
mod bounds;
mod chart;
mod depth;
mod description;
mod document;
mod horizon;
mod layer;
mod local;
mod medium;
mod memory;
mod mesh;
mod origin;
mod points;
mod reading;
mod receivers;
mod shots;
mod sources;
mod survey;
mod tables;
mod wavefield;
mod wavelet;
mod weighting;

pub use description::{Case, Length, MOST_STEPS, Station, hexadecimal};
pub use document::Supplied;
pub use local::Local;
pub use memory::Memory;
pub use points::extent;
pub use reading::load_scheme;
pub use shots::Shot;
pub use survey::length_factor;
pub use tables::event_for;
pub use wavelet::WaveletArray;
pub use weighting::Trace;
