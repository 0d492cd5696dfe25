//! The systems and schemes that are in scope in every file.

macro_rules! files {
    ($($name:literal),+) => { &[$((concat!("library/", $name), include_str!(concat!("../library/", $name)))),+] };
}

/// Each file's name and text.
pub const FILES: &[(&str, &str)] = files!(
    "acoustic.pml",
    "plain.pml",
    "grote_sim.pml",
    "cfs.pml",
    "cpml.pml",
    "sponge.pml",
    "fourth.pml",
    "methods.pml",
    "implicit.pml",
    "newmark.pml",
    "maxwell.pml",
    "maxwell3.pml",
    "elastic.pml",
    "multiaxial.pml",
    "solid.pml",
    "anisotropic.pml",
    "porous.pml",
    "lossy.pml",
    "marine.pml",
    "advected.pml"
);
