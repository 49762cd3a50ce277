//! Fuzzes the reader of PLINK 2 files.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    veil_fuzz::pgen(bytes);
});
