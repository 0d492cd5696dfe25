//! Gmsh meshes.
#![no_main]

use pml_runtime::Mesh;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = Mesh::from_gmsh(bytes);
});
