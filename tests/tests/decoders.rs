//! Truncated and mutated bytes make no decoder panic, or allocate much.

use std::fs;
use std::path::Path;

use peak_alloc::PeakAlloc;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use veil_engine::gwas::ColumnUse;
use veil_engine::relational::{Builder, Circuit, ColumnShape, KeptColumn, Layout, OldBatch, Packing, Rewrite, SLOTS};
use veil_protocol::kv::{Change, Condition, SealedRecord, Tag, Write, WriteId};
use veil_protocol::tables::{Addition, TableChange};
use veil_protocol::{
    Anchor, Assignment, BatchHeader, Contents, Fingerprint, Id, JobRequest, LaterColumn, Manifest, Sealed, Shard, Work,
    encode, read_record,
};
use veil_tests::{decoders, files_in};

#[global_allocator]
static ALLOCATOR: PeakAlloc = PeakAlloc;

/// Gives `decoder` a valid sample, and then `rounds` damaged copies of it. None may make it allocate 100 MB.
fn try_mutations(decoder: fn(&[u8]) -> bool, sample: &[u8], rounds: usize) {
    let mut rng = StdRng::seed_from_u64(sample.len() as u64);
    assert!(decoder(sample), "a sample must be valid: {:?}", &sample[..12]);
    for _ in 0..rounds {
        let mut bytes = sample.to_vec();
        // Lengths, levels and shapes stand near the start.
        for _ in 0..rng.random_range(1..4) {
            let place = rng.random_range(0..sample.len().min(260));
            let any = rng.random();
            bytes[place] = [0, 1, 0x7f, 0xff, b'9', b'\n', b'-', any][rng.random_range(0..8)];
        }
        bytes.truncate(rng.random_range(0..5 * sample.len()));
        ALLOCATOR.reset_peak_usage();
        decoder(&bytes);
        assert!(ALLOCATOR.peak_usage_as_mb() < 100.0, "{:?}", &bytes[..bytes.len().min(260)]);
    }
}

#[test]
fn damaged_input_neither_panics_nor_allocates_much() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut builder = Builder::new(SLOTS);
    let literal = builder.literal(0);
    let stored = builder.stored(7, &Layout::new(9, vec![ColumnShape::new(1, false, false)]).unwrap(), 0);
    let rotated = builder.rotate(stored, 4);
    let product = builder.sum(&[(1, literal, rotated)], &[(3, rotated)], 1);
    builder.output_totals(&[product, literal]);
    let circuit = builder.finish().unwrap();
    let scan = Assignment { shard: Shard::Scan(circuit.split().0.remove(0)), sources: Vec::new() };
    try_mutations(decoders::records, &encode(&scan).unwrap(), 2000);
    let work = Work::Circuit { circuit, earlier: None };
    try_mutations(decoders::records, &encode(&JobRequest { key: Fingerprint([0; 16]), work }).unwrap(), 5000);

    let layout = Layout::new(9, vec![ColumnShape::new(3, true, false); 2]).unwrap();
    let rewrite = Rewrite {
        upload: 8,
        packing: Packing::smallest(layout.clone(), true),
        old: Some(OldBatch { id: 7, packing: Packing::smallest(layout, false) }),
        first_kept: vec![0],
        columns: vec![Some(KeptColumn { lowest_bit: 1, highest_bit: 3, valid: 0 }), None],
        presence: Some(4),
    };
    let circuit = Circuit::of_rewrites(std::slice::from_ref(&rewrite), SLOTS).unwrap();
    let work = Work::Circuit { circuit, earlier: None };
    try_mutations(decoders::records, &encode(&JobRequest { key: Fingerprint([0; 16]), work }).unwrap(), 2000);
    let change = TableChange {
        id: Id(1),
        dataset: Id(2),
        read: Vec::new(),
        removed: Vec::new(),
        added: vec![Addition::Rewritten(rewrite)],
        outcome: Sealed::ByOwner { nonce: [0; 24], ciphertext: Default::default() },
    };
    try_mutations(decoders::records, &encode(&change).unwrap(), 2000);

    let record = SealedRecord { key: vec![1; 72].into(), value: vec![2; 72].into() };
    let conditions = vec![Condition { tag: Tag(1), revision: None }];
    let changes = vec![Change { tag: Tag(1), record: Some(record) }, Change { tag: Tag(2), record: None }];
    let write = Write { id: WriteId(1), key: Fingerprint([0; 16]), conditions, changes };
    try_mutations(decoders::records, &encode(&write).unwrap(), 2000);

    let usage = ColumnUse::Any;
    let column = LaterColumn { anchor: Anchor::new([1; 32]), name: "age".to_owned(), usage, stored: 2, chunks: 3 };
    let contents = Contents::Phenotypes(vec![column]);
    let manifest = Manifest { key: Fingerprint([0; 16]), columns: vec!["age".to_owned()], contents };
    let header = BatchHeader { manifest, description: Sealed::Several(vec![Default::default()]) };
    try_mutations(decoders::records, &encode(&header).unwrap(), 2000);

    let fixture = root.join("fixtures/v1");
    try_mutations(decoders::records, &fs::read(fixture.join("key.json")).unwrap(), 1000);
    for file in files_in(&fixture.join("store/segments"))
        .into_iter()
        .chain(["invitation", "real.veil"].map(|name| fixture.join(name)))
    {
        let record = read_record(&mut fs::File::open(file).unwrap()).unwrap().unwrap();
        try_mutations(decoders::records, &record, if record.len() < 100_000 { 500 } else { 50 });
    }
    let change = fs::read(root.join("fixtures/v2/store/segments/journal/000000000002.a")).unwrap();
    try_mutations(decoders::journal, &change, 150);
    for (name, decoder) in [
        ("tables", decoders::tables as fn(&[u8]) -> bool),
        ("key-values", decoders::key_values),
        ("matrices", decoders::matrices),
        ("genotypes", decoders::genotypes),
        ("pgen", decoders::pgen),
        ("bgen", decoders::bgen),
        ("bcf", decoders::bcf),
        ("lists", decoders::lists),
        ("weights", decoders::weights),
        ("kinds", decoders::kinds),
        ("queries", decoders::queries),
    ] {
        for seed in files_in(&root.join("../fuzz/seeds").join(name)) {
            try_mutations(decoder, &fs::read(seed).unwrap(), 2000);
        }
    }
}
