//! Pictures of fields, models and traces.
//!
//! | Module | Holds |
//! |---|---|
//! | [`colours`] | the shades of a value, and the palette of a bare picture |
//! | [`canvas`] | where each pixel is in the mesh |
//! | [`raster`] | pixels in full colour, with lines and text |
//! | [`figure`] | axes, a title and a colour bar around a picture |
//! | [`film`], [`movie`] | a field through a run |
//! | [`gather`], [`images`] | traces, and what a migration gives |

pub mod canvas;
pub mod colours;
pub mod figure;
pub mod film;
pub mod gather;
pub mod images;
mod movie;
mod raster;
