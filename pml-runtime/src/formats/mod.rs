//! Readers and writers. They work on bytes and streams; the caller knows the file's name.

mod gmsh;
pub mod npy;
pub mod samples;
pub mod segy;
pub mod table;
pub mod text;
pub mod vtk;
