//! Tables of receivers and wavelets.
#![no_main]

use pml_runtime::internal::formats::{table::Table, text};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for least in 1..=3 {
        let _ = Table::parse(&text::decode(bytes), least).and_then(|table| table.numbers(&[0, 1]));
    }
});
