//! The systems and schemes that are in scope in every file.

macro_rules! files {
    ($($name:literal),+) => { &[$((concat!("library/", $name), include_str!(concat!("../library/", $name)))),+] };
}

/// Each file's name and text.
pub const FILES: &[(&str, &str)] = files!(
    "acoustic.pml",
    "leapfrog.pml",
    "split.pml",
    "grote_sim.pml",
    "cfs.pml",
    "cpml.pml",
    "sponge.pml",
    "fourth.pml",
    "runge_kutta.pml",
    "newmark.pml",
    "acoustic3.pml",
    "maxwell.pml",
    "maxwell3.pml",
    "elastic.pml",
    "multiaxial.pml",
    "solid.pml",
    "solid3.pml",
    "lossy.pml",
    "advected.pml"
);
