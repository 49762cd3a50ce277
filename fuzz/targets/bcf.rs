//! Fuzzes the reader of BCF files.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    veil_fuzz::bcf(bytes);
});
