//! A file's bytes, in any encoding.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(text) = xrep_engine::xml::decode(bytes) {
        xrep_fuzz::check_round_trip(&text, None);
    }
});
