//! Fuzzes the reading of a score's weights.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    veil_fuzz::weights(bytes);
});
