//! Schemes, and the expressions of a case.
#![no_main]

use pml_runtime::internal::formats::text;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = text::decode(bytes);
    let _ = pml_dsl::internal::formula(&text, &[]);
    let _ = pml_dsl::Scheme::parse(&text).map(|scheme| scheme.to_string());
});
