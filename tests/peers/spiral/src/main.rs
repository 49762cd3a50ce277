//! Retrieves records of 256 bytes with the `spiral-rs` crate, on one thread, and checks each one.
//!
//! There are 2^20 records, under the parameters that the crate gives for that size. An argument from 15 to 20 is
//! another power of two. Spiral finds a record by its index, so its database has no keys, seals or padding.

#[path = "../../../src/bin/bench/figures.rs"]
#[expect(dead_code)]
mod figures;
#[path = "../../../src/memory.rs"]
#[expect(dead_code)]
mod memory;

use std::hash::{DefaultHasher, Hasher};
use std::io::Cursor;
use std::time::Instant;

use spiral_rs::client::{Client, PublicParameters, Query};
use spiral_rs::params::Params;
use spiral_rs::server::{load_db_from_seek, process_query};
use spiral_rs::util::{CFG_20_256, params_from_json};

use crate::figures::show;

/// The same as the `veil` command's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RECORD_BYTES: usize = 256;
const RUNS: usize = 5;

/// The crate's parameters for 2^20 records, with a shorter second dimension for fewer.
fn parameters(log_records: usize) -> Params {
    assert!((15..=20).contains(&log_records), "the number of records is from 2^15 to 2^20");
    let second_dimension = format!("'nu_2': {}", log_records - 14);
    params_from_json(&CFG_20_256.replace("'nu_2': 6", &second_dimension).replace('\'', "\""))
}

/// A record's bytes, which look random and follow from its index.
fn record(index: usize) -> Vec<u8> {
    let mut hasher = DefaultHasher::new();
    let mut bytes = Vec::with_capacity(RECORD_BYTES);
    while bytes.len() < RECORD_BYTES {
        hasher.write_usize(index);
        bytes.extend(hasher.finish().to_le_bytes());
    }
    bytes
}

fn measure(log_records: usize) {
    let parameters = parameters(log_records);
    let records = 1 << log_records;
    let records_per_item = parameters.db_item_size / RECORD_BYTES;
    assert_eq!(parameters.num_items() * records_per_item, records);
    println!("\n== spiral-rs: 2^{log_records} records of {RECORD_BYTES} bytes, on one core");

    let mut bytes = Vec::with_capacity(records * RECORD_BYTES);
    for index in 0..records {
        bytes.extend(record(index));
    }
    let started = Instant::now();
    let database = load_db_from_seek(&parameters, &mut Cursor::new(bytes));
    show("encode the database", started.elapsed().as_secs_f64(), "s");

    let mut client = Client::init(&parameters);
    let key_bytes = client.generate_keys().serialize();
    let keys = PublicParameters::deserialize(&parameters, &key_bytes);
    let mut fastest = f64::INFINITY;
    let mut traffic = 0;
    for run in 0..RUNS {
        let wanted = (records - 1) * run / (RUNS - 1);
        let query = client.generate_query(wanted / records_per_item).serialize();
        let started = Instant::now();
        let reply = process_query(&parameters, &keys, &Query::deserialize(&parameters, &query), database.as_slice());
        fastest = fastest.min(started.elapsed().as_secs_f64());
        traffic = query.len() + reply.len();

        let item = client.decode_response(&reply);
        let got = &item[wanted % records_per_item * RECORD_BYTES..][..RECORD_BYTES];
        assert!(got == record(wanted), "record {wanted} is wrong");
    }
    show("answer one query", fastest, "s");
    show("  records' bytes a second", (records * RECORD_BYTES) as f64 / fastest / 1e9, "GB/s");
    show("query and reply", traffic as f64 / 1e3, "KB");
    show("keys, sent once", key_bytes.len() as f64 / 1e6, "MB");
    show("peak memory", memory::peak_megabytes(std::process::id()).unwrap_or(f64::NAN), "MB");
}

fn main() {
    let log_records = std::env::args().nth(1).map_or(20, |text| text.parse().expect("a power of two's exponent"));
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| measure(log_records));
}
