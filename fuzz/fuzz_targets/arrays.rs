//! NumPy and SEG-Y files. The latter's text header, which is not read, is left out of the input.
#![no_main]

use pml_runtime::internal::formats::{npy, segy};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = npy::read(bytes);
    let _ = segy::read(&[&[0; 3200], bytes].concat());
});
