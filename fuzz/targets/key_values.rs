//! Fuzzes the reading of files of keys and values, and of buckets.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    veil_fuzz::key_values(bytes);
});
