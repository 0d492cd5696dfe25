//! NumPy and SEG-Y files. The latter's text header, which is not read, is left out of the input.
#![no_main]

use pml_runtime::internal::formats::{npy, segy};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let gather = segy::read(&[&[0; 3200], bytes].concat(), segy::Hints::default());
    for samples in [npy::read(bytes), gather.map(|gather| gather.samples)].into_iter().flatten() {
        assert_eq!(samples.shape.iter().product::<usize>(), samples.values.len());
    }
});
