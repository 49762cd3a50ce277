//! Fuzzes the reader of BGEN files.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    veil_fuzz::bgen(bytes);
});
