//! NumPy, SU and SEG-Y files. The last one's text header, which is not read, is left out of the input.
#![no_main]

use pml_runtime::internal::formats::{npy, segy};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let gather = segy::read(&[&[0; 3200], bytes].concat(), segy::Hints::default());
    let arranged = |mut gather: segy::Gather| gather.arrange(2 + bytes.len() % 2, None).and_then(|_| gather.samples());
    let of_traces = [gather, segy::read_su(bytes)].map(|gather| gather.and_then(arranged));
    for samples in of_traces.into_iter().chain([npy::read(bytes)]).flatten() {
        assert_eq!(samples.shape.iter().product::<usize>(), samples.values.len());
    }
});
