//! Readers and writers. They work on bytes and streams; the caller knows the file's name.
//!
//! A reader uses each part of a file or makes a [`Remark`] of it. Where it could be read in two ways, it is refused.

mod gmsh;
pub mod npy;
pub mod samples;
pub mod segy;
pub mod table;
pub mod text;
pub mod vtk;

/// What a reader has to say of a file that it has read.
#[derive(Clone, Debug, PartialEq)]
pub enum Remark {
    /// Something was passed over that is hardly meant to be used.
    Note(String),
    /// What was read may not be what was meant.
    Warning(String),
}
