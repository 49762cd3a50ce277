//! The header of a .pgen file, which gives each record's type and length.

use super::record::{DOSAGE_FOR_ALL, HAS_PHASED_DOSAGES, RecordType};
use crate::error::InputError;
use crate::genotypes::binary::{BinaryFile, little_endian};
use crate::source::Source;
use crate::text::container::misplaced_format;

const MAGIC: [u8; 2] = [0x6c, 0x1b];
/// The header lists the types and the lengths of this many records at a time.
const BLOCK_RECORDS: usize = 1 << 16;

/// One record's place in the header.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) record_type: RecordType,
    pub(super) length: u64,
}

/// How the header lists the records.
#[derive(Clone, Copy)]
struct Widths {
    type_bits: usize,
    length_bytes: usize,
    /// The size of each site's count of alleles. The .pvar file has the same counts, so these are passed over.
    allele_count_bytes: usize,
    /// Whether each site has a bit that says if its REF allele is provisional. These are passed over too.
    has_reference_flags: bool,
}

enum Storage {
    /// All records are alike, and the header lists none.
    FixedWidth(Entry),
    Listed {
        widths: Widths,
        /// Where each block's first record starts in the file.
        block_starts: Vec<u64>,
        /// The current block's entries.
        entries: Vec<Entry>,
    },
}

/// Reads the header a block at a time.
pub(super) struct Index<'a> {
    file: BinaryFile<'a>,
    pub(super) sites: usize,
    pub(super) people: usize,
    /// Where the first record starts in the file.
    pub(super) first_record: u64,
    storage: Storage,
    /// How many entries have been handed out.
    done: usize,
}

impl<'a> Index<'a> {
    pub(super) fn open(source: &'a dyn Source) -> Result<Self, InputError> {
        let mut file = BinaryFile::open(source)?;
        if !file.head.starts_with(&MAGIC) {
            let unknown =
                "this is not a .pgen file, which starts with the bytes 6c 1b; make one with `plink2 --make-pgen`";
            return Err(file.error(misplaced_format(&file.head).unwrap_or(unknown)));
        }
        file.skip(MAGIC.len() as u64)?;
        let fixed_type = match file.number(1)? {
            0x02 => Some(0),
            0x03 => Some(DOSAGE_FOR_ALL),
            0x04 => Some(DOSAGE_FOR_ALL | HAS_PHASED_DOSAGES),
            0x10 => None,
            0x00 | 0x01 => return Err(file.error("this is a PLINK 1 .bed file; give it with its .bim and .fam files")),
            mode => return Err(file.error(unsupported(&format!("storage mode {mode:#04x}")))),
        };
        let sites = file.number(4)? as usize;
        let people = file.number(4)? as usize;
        let control = file.number(1)? as usize;
        if sites == 0 {
            return Err(file.error("the file has a header but no variants; check the step that wrote it"));
        }
        if control & 0b1000 != 0 {
            return Err(file.error(unsupported(&format!("header format {}", control & 0b1111))));
        }
        let widths = Widths {
            type_bits: if control & 0b100 == 0 { 4 } else { 8 },
            length_bytes: 1 + (control & 0b11),
            allele_count_bytes: (control >> 4) & 0b11,
            has_reference_flags: control >> 6 == 3,
        };

        let Some(fixed_type) = fixed_type else {
            let mut block_starts = Vec::new();
            for _ in 0..sites.div_ceil(BLOCK_RECORDS) {
                block_starts.push(file.number(8)?);
            }
            let first_record = block_starts[0];
            let storage = Storage::Listed { widths, block_starts, entries: Vec::new() };
            return Ok(Self { file, sites, people, first_record, storage, done: 0 });
        };
        // Dosages take two bytes a person, and so do their phases.
        let tracks = u64::from(fixed_type.count_ones());
        let length = people.div_ceil(4) as u64 + 2 * tracks * people as u64;
        let storage = Storage::FixedWidth(Entry { record_type: RecordType(fixed_type), length });
        let first_record = file.position() + widths.reference_flag_bytes(sites);
        Ok(Self { file, sites, people, first_record, storage, done: 0 })
    }

    /// Gives the entry of the next record, which the caller has found to start at `position`. None after the last.
    pub(super) fn next_entry(&mut self, position: u64) -> Result<Option<Entry>, InputError> {
        if self.done == self.sites {
            return Ok(None);
        }
        let entry = match &mut self.storage {
            Storage::FixedWidth(entry) => *entry,
            Storage::Listed { widths, block_starts, entries } => {
                if self.done.is_multiple_of(BLOCK_RECORDS) {
                    *entries = widths.read_block(&mut self.file, BLOCK_RECORDS.min(self.sites - self.done))?;
                    if position != block_starts[self.done / BLOCK_RECORDS] || self.file.position() > self.first_record {
                        return Err(self.file.error("the header is damaged: its lengths do not add up; copy it again"));
                    }
                }
                entries[self.done % BLOCK_RECORDS]
            }
        };
        self.done += 1;
        Ok(Some(entry))
    }
}

impl Widths {
    fn reference_flag_bytes(self, sites: usize) -> u64 {
        if self.has_reference_flags { sites.div_ceil(8) as u64 } else { 0 }
    }

    /// Reads the entries of a block of `count` records.
    fn read_block(self, file: &mut BinaryFile, count: usize) -> Result<Vec<Entry>, InputError> {
        let mut types = Vec::new();
        let mut lengths = Vec::new();
        file.read((count * self.type_bits).div_ceil(8) as u64, &mut types)?;
        file.read((count * self.length_bytes) as u64, &mut lengths)?;
        file.skip((count * self.allele_count_bytes) as u64 + self.reference_flag_bytes(count))?;
        if self.type_bits == 4 {
            types = types.iter().flat_map(|pair| [pair & 0b1111, pair >> 4]).collect();
        }
        let entry = |(code, length)| Entry { record_type: RecordType(code), length: little_endian(length) };
        Ok(types.into_iter().zip(lengths.chunks(self.length_bytes)).map(entry).collect())
    }
}

fn unsupported(what: &str) -> String {
    format!("Veil does not read .pgen files of {what}; rewrite it with `plink2 --pfile IN --make-pgen --out OUT`")
}
