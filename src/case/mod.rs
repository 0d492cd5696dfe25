//! A case, and how one is read from its file.

mod description;
mod document;
mod layer;
mod medium;
mod mesh;
mod origin;
mod reading;
mod survey;

pub use description::{Case, Length, MOST_STEPS, hexadecimal};
pub use reading::load_scheme;
