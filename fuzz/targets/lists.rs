//! Fuzzes the reading of the filters' lists.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    veil_fuzz::lists(bytes);
});
