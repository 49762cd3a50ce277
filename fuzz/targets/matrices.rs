#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| _ = veil_fuzz::matrices(bytes));
