//! Every reader of outside bytes, as a function that must not panic. Property tests and the fuzzer share these.
//!
//! Each returns whether the bytes were accepted. They join results with `|` so that every reader runs.

use std::fs;

use bytes::Bytes;
use veil_client::gwas::Cohort;
use veil_client::input::{
    ColumnOptions, GenotypeFiles, MemorySource, RefAllele, ScoreWeights, Source, TableOptions, VcfField, Vectors,
};
use veil_client::internal::{FileKind, recognise};
use veil_client::spmv::Matrix;
use veil_client::sql::{Place, Table, Type};
use veil_client::{Invitation, KeyFile};
use veil_engine::pir::Reply;
use veil_engine::relational::{ColumnShape, Layout, SLOTS};
use veil_engine::rlwe::PackedKey;
use veil_input::internal::{Person, RECORDS_HEADER, RecordReader, on_chromosomes, write_record};
use veil_input::{PersonList, Variant, VariantList};
use veil_protocol::kv::{Bucketed, Page, PrivateGet, Tag, Write};
use veil_protocol::phenotypes::{Contributions, SealedPiece};
use veil_protocol::tables::{Receipts, TableChange};
use veil_protocol::{
    Assignment, BackupItem, BatchHeader, Id, JobRequest, LedgerRevision, Name, Output, Restoration, Work, Yields,
    decode, decode_part,
};
use veil_sql::internal::{Batch, Catalogue, Change, Column, Description, StoredTable, is_change};
use veil_store::Store;

fn source(bytes: &[u8]) -> Box<dyn Source> {
    Box::new(MemorySource::new("file", bytes.to_vec()))
}

/// Corrects a record's length and checksum, so that damage reaches the decoders behind its envelope.
fn mend_envelope(bytes: &mut [u8]) {
    let Some(length) = bytes.len().checked_sub(20) else { return };
    bytes[12..16].copy_from_slice(&(length as u32).to_le_bytes());
    let checksum = crc32fast::hash(&[&bytes[..16], &bytes[20..]].concat());
    bytes[16..20].copy_from_slice(&checksum.to_le_bytes());
}

/// Asks of a decoded header what a server would, since its numbers may be absurd.
fn use_header(header: BatchHeader) -> bool {
    let contents = header.manifest.contents;
    let last_part = contents.parts().saturating_sub(1);
    contents.part_size(last_part, false).is_some() | contents.check_part(0, &Bytes::new()).is_ok()
}

/// Checks a decoded circuit as a server would and, if it passes, works out its cost and its scans.
fn use_request(request: JobRequest) -> bool {
    let circuit = match request.work {
        Work::Circuit { circuit, .. } => circuit,
        Work::Rewrite { rewrites, .. } => return rewrites.iter().all(|rewrite| rewrite.check(SLOTS).is_ok()),
        _ => return true,
    };
    if !(circuit.check().is_ok() && circuit.cost().seconds >= 0.0) {
        return false;
    }
    let (scans, ..) = circuit.split();
    scans.iter().all(|scan| scan.check().is_ok())
}

fn use_assignment(assignment: Assignment) -> bool {
    assignment.shard.sources().len() as u64 + assignment.shard.steps() > 0
}

/// Reads the bytes as a key file, and as each kind of record.
pub fn records(bytes: &[u8]) -> bool {
    let mut bytes = bytes.to_vec();
    let is_key = String::from_utf8_lossy(&bytes).parse::<KeyFile>().is_ok();
    mend_envelope(&mut bytes);
    let accepted = [
        decode(&bytes).is_ok_and(use_header),
        decode(&bytes).is_ok_and(use_request),
        decode::<PackedKey>(&bytes).is_ok_and(|key| key.check().is_ok()),
        decode::<Output>(&bytes).is_ok() | decode::<BackupItem>(&bytes).is_ok(),
        decode::<LedgerRevision>(&bytes).is_ok() | decode::<Restoration>(&bytes).is_ok(),
        decode::<Assignment>(&bytes).is_ok_and(use_assignment),
        decode::<Yields>(&bytes).is_ok() | Invitation::from_bytes(&bytes).is_ok(),
        decode::<Contributions>(&bytes).is_ok() | decode::<SealedPiece>(&bytes).is_ok(),
        decode::<Write>(&bytes).is_ok() | decode::<Page>(&bytes).is_ok(),
        decode::<PrivateGet>(&bytes).is_ok() | decode::<Reply>(&bytes).is_ok(),
        decode::<TableChange>(&bytes).is_ok() | decode::<Receipts>(&bytes).is_ok(),
        decode_part(&bytes.into()).is_ok(),
    ];
    is_key || accepted.contains(&true)
}

/// The file is read with no options, with each type for a column `a`, and as more rows of the table that it makes.
pub fn tables(bytes: &[u8]) -> bool {
    const TYPES: [&str; 7] = ["integer", "decimal", "decimal(2)", "float", "date", "timestamp", "boolean"];
    let read = |options: &TableOptions| Table::read(&*source(bytes), options).and_then(|table| table.overview());
    let mut options = TableOptions::default();
    options.types.extend(TYPES[bytes.len() % TYPES.len()].parse().map(|kind| ("a".to_owned(), kind)));
    let _ = read(&options);
    options.types.clear();
    let Ok(overview) = read(&options) else { return false };
    options.append_to(&overview);
    read(&options).is_ok()
}

/// Reads the bytes as a private get's bucket, and as a file of keys and values. What is read must survive an export.
pub fn key_values(bytes: &[u8]) -> bool {
    let read = |bytes: &[u8]| {
        let file = source(bytes);
        let mut reader = RecordReader::open(&*file).ok()?;
        let mut records = Vec::new();
        while let Some(record) = reader.read().ok()? {
            records.push((record.key, record.value));
        }
        Some(records)
    };
    let is_bucket = Bucketed::find(Tag::FIRST, bytes).is_ok();
    let Some(records) = read(bytes) else { return is_bucket };
    let mut exported = RECORDS_HEADER.as_bytes().to_vec();
    for (key, value) in &records {
        write_record(key, value, &mut exported);
    }
    assert_eq!(read(&exported), Some(records));
    true
}

/// Reads the bytes as a matrix, and as vectors of three entries.
pub fn matrices(bytes: &[u8]) -> bool {
    Matrix::read(&*source(bytes)).map(|matrix| matrix.overview()).is_ok()
        | Vectors::read(&*source(bytes), 3, &Default::default()).is_ok()
}

/// Reads the bytes as files separated by `~`: a VCF and a phenotype file, and also a .fam, a .bim and a .bed file.
pub fn genotypes(bytes: &[u8]) -> bool {
    let file = |index| source(bytes.splitn(3, |&byte| byte == b'~').nth(index).unwrap_or_default());
    let mut options = ColumnOptions::default();
    options.missing_codes = vec!["-999".to_owned(), "?".to_owned()];
    let read = |files, phenotypes: Option<&dyn Source>| Cohort::read(files, phenotypes, None, &options).is_ok();
    let vcfs = [VcfField::Genotype, VcfField::Dosage]
        .map(|field| read(GenotypeFiles::Vcf { file: file(0), field }, Some(&*file(1))));
    read(GenotypeFiles::Plink { fam: file(0), bim: file(1), bed: file(2) }, None) || vcfs.contains(&true)
}

/// Reads genotype files with no phenotype or covariate file.
fn read_alone(files: GenotypeFiles) -> bool {
    Cohort::read(files, None, None, &ColumnOptions::default()).is_ok()
}

/// Reads the bytes as a .pgen, a .pvar and a .psam file, which the last two `~` separate.
pub fn pgen(bytes: &[u8]) -> bool {
    let file = |from_end| source(bytes.rsplitn(3, |&byte| byte == b'~').nth(from_end).unwrap_or_default());
    read_alone(GenotypeFiles::Pgen { pgen: file(2), pvar: file(1), psam: file(0) })
}

/// Reads the bytes as a BGEN file, and also as one with a .sample file after the last `~`.
pub fn bgen(bytes: &[u8]) -> bool {
    let file = |from_end| source(bytes.rsplitn(2, |&byte| byte == b'~').nth(from_end).unwrap_or_default());
    read_alone(GenotypeFiles::Bgen { file: source(bytes), sample: None, reference: RefAllele::First })
        | read_alone(GenotypeFiles::Bgen { file: file(1), sample: Some(file(0)), reference: RefAllele::Last })
}

/// Reads the bytes as a BCF file, for its calls and for its dosages.
pub fn bcf(bytes: &[u8]) -> bool {
    let read = |field| read_alone(GenotypeFiles::Bcf { file: source(bytes), field });
    read(VcfField::Genotype) | read(VcfField::Dosage)
}

/// Reads the bytes as a list of people, of variants and of chromosomes, and looks each up in a small data set.
pub fn lists(bytes: &[u8]) -> bool {
    let people = ["f1", "f2"].map(|family| Person { family: Some(family.to_owned()), id: "a".to_owned() });
    let variants = ["1", "chrX"].map(|chromosome| Variant::new(chromosome, 1, "a", "A", "C"));
    PersonList::read(&*source(bytes)).and_then(|list| list.find(&people.each_ref())).is_ok()
        | VariantList::read(&*source(bytes)).map(|list| list.find(&variants)).is_ok()
        | on_chromosomes(&variants, &String::from_utf8_lossy(bytes)).is_ok()
}

/// Reads the bytes as a score's weights, with and without a choice of columns, and looks them up in a small data set.
pub fn weights(bytes: &[u8]) -> bool {
    let variants = ["1", "chrX"].map(|chromosome| Variant::new(chromosome, 1, "a", "A", "C"));
    let file = source(bytes);
    let read = [ScoreWeights::read(&*file), ScoreWeights::read_columns(&*file, "2", "1", "effect_weight")];
    read.map(|weights| weights.and_then(|weights| weights.find(&variants)).is_ok()).contains(&true)
}

/// Tells what kind of file the bytes are, under a name that suggests nothing.
pub fn kinds(bytes: &[u8]) -> bool {
    recognise(&*source(bytes), bytes.len() as u64).kind != FileKind::Unknown
}

/// Compiles the bytes as a query or a change on a table `t`, which has a column of each type under that type's initial or two.
/// A refusal's place must lie in the text.
pub fn queries(bytes: &[u8]) -> bool {
    let column = |(name, kind): (&str, Type)| {
        let dictionary = if kind == Type::Text { vec!["a".to_owned(), "b".to_owned()] } else { Vec::new() };
        Column { name: name.to_owned(), kind, signed: false, dictionary, nulls: 1 }
    };
    let types = [
        ("i", Type::Integer),
        ("de", Type::Decimal(2)),
        ("da", Type::Date),
        ("te", Type::Text),
        ("ti", Type::Timestamp(0)),
        ("f", Type::Float),
    ];
    let layout = Layout::new(4, vec![ColumnShape::new(3, true, false); types.len()]).unwrap();
    let description = Description::new(layout, types.map(column).to_vec(), None);
    let name: Name = "t".parse().unwrap();
    let table = StoredTable { name: name.clone(), batches: vec![Batch { id: Id(1), description }] };

    let sql = String::from_utf8_lossy(bytes);
    for statement in veil_sql::split_script(&sql).unwrap_or_default() {
        let _ = veil_sql::internal::Subject::of(&statement.in_place());
    }
    let catalogue = Catalogue::from([(name, Ok(table))]);
    let refusal = match is_change(&sql) {
        Ok(true) => Change::compile(&sql, &catalogue, SLOTS).err(),
        Ok(false) => veil_sql::Query::compile(&sql, &catalogue, SLOTS).err(),
        Err(error) => Some(error),
    };
    if let Some(place) = refusal.as_ref().and_then(|error| Place::in_message(&error.to_string())) {
        let line = sql.split('\n').nth(place.line - 1).expect("an error should point at a line of the query");
        assert!(place.column + place.length <= line.chars().count() + 2, "an error should point within its line");
    }
    refusal.is_none()
}

/// Opens a store whose journal is an empty snapshot, and then the bytes as its second record.
pub fn journal(bytes: &[u8]) -> bool {
    let mut record = bytes.to_vec();
    mend_envelope(&mut record);
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join("segments/journal");
    fs::create_dir_all(&folder).unwrap();
    for copy in ["a", "b"] {
        let snapshot = include_bytes!("../fixtures/v2/store/segments/journal/000000000001.a");
        fs::write(folder.join(format!("000000000001.{copy}")), snapshot).unwrap();
        fs::write(folder.join(format!("000000000002.{copy}")), &record).unwrap();
    }
    Store::open(root.path()).is_ok()
}
