//! Key-value collections: beside bare sled with the same records and real syncs, and private gets.

use std::ops::Range;
use std::time::Instant;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use veil::kv::Collection;
use veil::{Key, Veil};
use veil_tests::{Home, Proxy, Server};

use crate::figures::{at_least, at_most, show};

/// sled gets its records in batches of this many, which are about as large as an import's writes.
const BATCH_RECORDS: usize = 16_000;

const GETS: usize = 50_000;
const PUTS: usize = 3000;

fn key(number: usize) -> String {
    format!("sample-{number:09}")
}

/// Text that compresses too little to save a step of padding, so that the records have their full size.
fn value(number: usize, bytes: usize) -> Vec<u8> {
    let mut rng = StdRng::seed_from_u64(number as u64);
    let mut value: Vec<u8> = (0..bytes).map(|_| rng.random_range(b'-'..=b'~')).collect();
    value[0] = b'v';
    value
}

fn csv(numbers: Range<usize>, value_bytes: usize) -> Vec<u8> {
    let mut file = b"key,value\n".to_vec();
    for number in numbers {
        file.extend([key(number).as_bytes(), b",", &value(number, value_bytes), b"\n"].concat());
    }
    file
}

fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Makes sled's writes durable. On Linux its own `flush` only hands them to the disk, so its file is synced too.
fn sync_sled(tree: &sled::Db, home: &Home) {
    tree.flush().unwrap();
    std::fs::File::open(home.path("sled/db")).unwrap().sync_data().unwrap();
}

/// Reads a file of records into sled, with a sync after each batch.
fn import_into_sled(tree: &sled::Db, home: &Home) {
    let file = home.read("records.csv");
    for lines in file.lines().skip(1).collect::<Vec<_>>().chunks(BATCH_RECORDS) {
        let mut batch = sled::Batch::default();
        for (key, value) in lines.iter().filter_map(|line| line.split_once(',')) {
            batch.insert(key, value);
        }
        tree.apply_batch(batch).unwrap();
        sync_sled(tree, home);
    }
}

/// The same records in an embedded Veil and in sled.
struct Stores {
    home: Home,
    veil: Collection,
    sled: sled::Db,
    records: usize,
}

impl Stores {
    fn new() -> Self {
        let home = Home::empty();
        let veil = Veil::builder().key(Key::generate().unwrap()).open(home.path("veil")).wait().unwrap();
        let sled = sled::open(home.path("sled")).unwrap();
        Self { home, veil: veil.collection("records"), sled, records: 0 }
    }

    fn grow_to(&mut self, records: usize) {
        self.home.write("records.csv", csv(self.records..records, 128));
        self.veil.import(self.home.path("records.csv")).wait().unwrap();
        import_into_sled(&self.sled, &self.home);
        self.records = records;
    }

    /// Times gets of random keys, one after another.
    fn time_gets(&self) {
        let mut rng = StdRng::seed_from_u64(1);
        let numbers = (0..GETS).map(|_| rng.random_range(0..self.records));
        let wanted: Vec<_> = numbers.map(|number| (key(number), value(number, 128))).collect();
        let rate = |get: &dyn Fn(&str) -> Vec<u8>| {
            GETS as f64 / seconds(|| assert!(wanted.iter().all(|(key, value)| get(key) == *value)))
        };
        let label = format!("gets among {} records", self.records);
        at_least(&label, rate(&|key| self.veil.get(key).wait().unwrap().unwrap()), "/s", 10_000.0);
        show(&format!("{label}, sled"), rate(&|key| self.sled.get(key).unwrap().unwrap().to_vec()), "/s");
    }

    /// Times puts of new keys, one after another, in turns with sled's. Gives Veil's mean, in milliseconds.
    fn time_puts(&mut self) -> f64 {
        let mut of_veil = Vec::new();
        let mut of_sled = Vec::new();
        for number in self.records..self.records + PUTS {
            let key = key(number);
            let value = value(number, 128);
            of_veil.push(1e3 * seconds(|| self.veil.insert(&key, value.clone()).wait().unwrap()));
            let put_into_sled = || {
                self.sled.insert(&key, value).unwrap();
                sync_sled(&self.sled, &self.home);
            };
            of_sled.push(1e3 * seconds(put_into_sled));
        }
        let label = format!("a put among {} records", self.records);
        let mean = |times: &[f64]| times.iter().sum::<f64>() / PUTS as f64;
        show(&format!("{label}, mean"), mean(&of_veil), "ms");
        show(&format!("{label}, median"), median(of_veil.clone()), "ms");
        show(&format!("{label}, sled, mean"), mean(&of_sled), "ms");
        self.records += PUTS;
        mean(&of_veil)
    }
}

/// Imports, gets and puts records of 128 bytes.
pub fn beside_sled() {
    let home = Home::with_key();
    home.write("records.csv", csv(0..100_000, 128));
    at_most("`veil kv import` of 100,000 records", home.ok("kv import records records.csv").seconds, "s", 5.0);
    assert_eq!(home.ok(&format!("kv get records {}", key(99_999))).stdout.as_bytes(), value(99_999, 128));
    let tree = sled::open(home.path("sled")).unwrap();
    show("the same into sled", seconds(|| import_into_sled(&tree, &home)), "s");
    drop(tree);

    let mut stores = Stores::new();
    let mut put_times = Vec::new();
    for records in [10_000, 100_000, 1_000_000] {
        stores.grow_to(records);
        stores.time_gets();
        put_times.push(stores.time_puts());
    }
    at_most("a put among 1,000,000 records over one among 10,000", put_times[2] / put_times[0], "x", 1.5);
}

/// The processor time that a process has used, in seconds. Linux counts it in hundredths.
fn processor_seconds(process: u32) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    let (_name, fields) = status.rsplit_once(')').unwrap();
    fields.split_whitespace().skip(11).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / 100.0
}

/// Gets among 1,000,000 records of 256 bytes, from a server with one thread for its arithmetic.
pub fn private_gets() {
    const RECORDS: usize = 1_000_000;
    let mut home = Home::empty();
    home.set("RAYON_NUM_THREADS", "1");
    let server = Server::start_in(home, "");
    let proxy = Proxy::to(&server.url);
    let client = Home::empty();
    let veil = Veil::connect(&proxy.url, &server.token("--role owner"), Key::generate().unwrap()).wait().unwrap();
    let records = veil.collection("records");
    client.write("records.csv", csv(0..RECORDS, 256));
    show(
        "importing 1,000,000 records of 256 bytes",
        seconds(|| _ = records.import(client.path("records.csv")).wait().unwrap()),
        "s",
    );
    proxy.take();

    let get = |number: usize| {
        let expected = if number < RECORDS { Some(value(number, 256)) } else { None };
        seconds(|| assert_eq!(records.get_private(key(number)).wait().unwrap(), expected))
    };
    let megabytes = || proxy.take().concat().len() as f64 / 1e6;
    show("the first private get, which prepares the collection", get(0), "s");
    show("its traffic, with the evaluation keys", megabytes(), "MB");

    let numbers = [1, 77_777, 500_000, RECORDS - 1, RECORDS, 2, 3, 4, 5, RECORDS + 1];
    let before = processor_seconds(server.process_id());
    let times = numbers.map(get);
    let server_seconds = (processor_seconds(server.process_id()) - before) / numbers.len() as f64;
    at_most("a private get, the server's processor time", server_seconds, "s", 1.0);
    show("a private get, from end to end", median(times.to_vec()), "s");
    show("values scanned", RECORDS as f64 * 256.0 / 1e9 / server_seconds, "GB/s");
    at_most("its traffic", megabytes() / numbers.len() as f64, "MB", 1.0);

    records.insert(key(RECORDS + 2), "new").wait().unwrap();
    let fresh = seconds(|| assert_eq!(records.get_private(key(RECORDS + 2)).wait().unwrap().unwrap(), b"new"));
    show("a private get just after a put", fresh, "s");
    at_most("the server's peak memory", server.peak_megabytes() / 1e3, "GB", 4.0);
}
