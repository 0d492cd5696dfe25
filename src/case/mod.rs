//! A case, and how one is read from its file.

mod arrays;
mod depth;
mod description;
mod document;
mod horizon;
mod layer;
mod local;
mod medium;
mod mesh;
mod origin;
mod points;
mod reading;
mod shots;
mod survey;
mod tables;
mod wavelet;

pub use description::{Case, Length, MOST_STEPS, hexadecimal};
pub use document::Supplied;
pub use local::Local;
pub use points::extent;
pub use reading::load_scheme;
pub use tables::event_for;
