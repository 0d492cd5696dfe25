//! The parser alone, which takes far more inputs a second than `language` does.
#![no_main]

use pml_runtime::internal::formats::text;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = text::decode(bytes);
    let _ = pml_dsl::internal::formula(&text, &[]);
    let _ = pml_dsl::internal::syntax(&text).map_err(|error| error.to_string());
});
