//! Fuzzes the telling of what a file is for.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    veil_fuzz::kinds(bytes);
});
