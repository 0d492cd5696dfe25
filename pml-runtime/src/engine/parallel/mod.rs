//! The cut of a mesh into one block for each thread of each rank, and what passes between the blocks.

pub mod crew;
pub mod halo;
pub mod partition;
mod rounds;
mod terrain;

pub use terrain::Terrain;
