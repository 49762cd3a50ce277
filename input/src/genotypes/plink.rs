//! PLINK 1 binary file sets.
//!
//! The .fam file has a line for each person and the .bim file one for each variant. The .bed file has three magic
//! bytes, then a row of calls for each variant at two bits a person. Nothing but their order ties the three together.

use std::io::{self, BufReader, Read};

use super::block::{Packing, clear_padding};
use super::people_files::{PeopleFormat, Roster, open_plink_table};
use super::survey::{Survey, VariantReader};
use super::variant::Variant;
use crate::error::{InputError, counted, quote};
use crate::notation::content::parse_whole;
use crate::people::person::Person;
use crate::source::Source;
use crate::text::container::Contents;
use crate::text::delimited::DelimitedTable;
use crate::text::fields::Record;

const BIM_CHROMOSOME: usize = 0;
const BIM_ID: usize = 1;
const BIM_POSITION: usize = 3;
const BIM_ALTERNATE: usize = 4;
const BIM_REFERENCE: usize = 5;

const MAGIC_BYTES: u64 = 3;

pub(crate) struct PlinkReader<'a> {
    bed_name: &'a str,
    bed: BufReader<Box<dyn Read + 'a>>,
    /// How many bytes of the .bed file have been read.
    bed_bytes: u64,
    bim: Bim<'a>,
    fam: Roster,
    /// Whether some row has bits set after its last person's call.
    stray_padding: bool,
    notices: Vec<String>,
}

impl<'a> PlinkReader<'a> {
    /// Reads the whole .fam file, and opens the .bed and .bim files to be read a variant at a time.
    pub(crate) fn open(bed: &'a dyn Source, bim: &'a dyn Source, fam: &dyn Source) -> Result<Self, InputError> {
        let mut notices = Vec::new();
        Ok(Self {
            bed_name: bed.name(),
            bed: open_bed(bed)?,
            bed_bytes: MAGIC_BYTES,
            bim: Bim::open(bim, &mut notices)?,
            fam: Roster::read(fam, PeopleFormat::Fam, &mut notices)?,
            stray_padding: false,
            notices,
        })
    }

    fn row_bytes(&self) -> usize {
        Packing::Calls.row_bytes(self.fam.people().len())
    }

    /// Refuses a .bed file whose length does not fit the other two. It reads to the ends of the .bed and .bim files, so
    /// that the message can give the true sizes.
    fn check_length(&mut self) -> Result<(), InputError> {
        while self.bim.read()?.is_some() {}
        let rest = io::copy(&mut self.bed, &mut io::sink());
        let found = self.bed_bytes + rest.map_err(|cause| InputError::unreadable(self.bed_name, cause))?;
        let expected = MAGIC_BYTES + self.bim.variants as u64 * self.row_bytes() as u64;
        if found == expected {
            return Ok(());
        }
        let problem = format!(
            "the file is {}: it has {found} bytes, but {} in {} and {} in {} need {expected}; copy it again, and check \
             that the three files belong together",
            if found < expected { "truncated" } else { "too long" },
            counted(self.fam.people().len(), "sample"),
            self.fam.sheet.file,
            counted(self.bim.variants, "variant"),
            self.bim.file,
        );
        Err(InputError::invalid(self.bed_name, problem))
    }
}

impl VariantReader for PlinkReader<'_> {
    fn people(&self) -> &[Person] {
        self.fam.people()
    }

    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError> {
        let Some(variant) = self.bim.read()? else {
            self.check_length()?;
            return Ok(None);
        };
        let wanted = self.row_bytes();
        row.clear();
        let found = self.bed.by_ref().take(wanted as u64).read_to_end(row);
        self.bed_bytes += found.map_err(|cause| InputError::unreadable(self.bed_name, cause))? as u64;
        if row.len() < wanted {
            self.check_length()?;
            // The row was short although the length is right, so the file has grown since.
            return Err(InputError::changed(self.bed_name));
        }
        self.stray_padding |= clear_padding(row, self.fam.people().len());
        Ok(Some(variant))
    }

    fn finish(mut self: Box<Self>, survey: &mut Survey) {
        survey.notices.append(&mut self.notices);
        survey.notices.extend(self.bim.table.encoding_notice());
        // The length cannot show that up to three people are absent from the .fam file, but their calls do.
        if self.stray_padding {
            survey.notices.push(format!(
                "{} has data after the last person of {}; if lines were deleted from the .fam file, genotypes now \
                 belong to the wrong people, so restore it and use `plink2 --remove`",
                self.bed_name, self.fam.sheet.file
            ));
        }
        survey.learn_from(&self.fam);
    }
}

/// Checks the magic bytes and skips them.
fn open_bed(source: &dyn Source) -> Result<BufReader<Box<dyn Read + '_>>, InputError> {
    let Contents { head, mut reader } = Contents::open(source)?;
    let problem = match head.as_slice() {
        [0x6c, 0x1b, 1, ..] => {
            let skipped = reader.read_exact(&mut [0; MAGIC_BYTES as usize]);
            skipped.map_err(|cause| InputError::unreadable(source.name(), cause))?;
            return Ok(BufReader::with_capacity(1 << 16, reader));
        }
        [0x6c, 0x1b, 0, ..] => {
            "the file is in the old sample-major order; convert it with `plink2 --bfile IN --make-bed --out OUT`"
        }
        [] | [0x6c] | [0x6c, 0x1b] => "the file is truncated: it ends within its first 3 bytes; copy it again",
        _ => "this is not a PLINK .bed file, which starts with the bytes 6c 1b 01; make one with `plink2 --make-bed`",
    };
    Err(InputError::invalid(source.name(), problem))
}

/// The variants of a .bim file, one at a time.
struct Bim<'a> {
    file: &'a str,
    table: DelimitedTable<'a>,
    record: Record,
    /// How many have been read.
    variants: usize,
}

impl<'a> Bim<'a> {
    fn open(source: &'a dyn Source, notices: &mut Vec<String>) -> Result<Self, InputError> {
        let table =
            open_plink_table(source, "of a .bim file: chromosome, id, centimorgans, position, ALT and REF", notices)?;
        Ok(Self { file: source.name(), record: table.first.clone(), table, variants: 0 })
    }

    /// Checks the next row of the .bim file and gives its variant, or `None` at the end.
    fn read(&mut self) -> Result<Option<Variant>, InputError> {
        // Opening the table has read the first row already.
        if self.variants > 0 && !self.table.read(&mut self.record)? {
            return Ok(None);
        }
        self.variants += 1;
        let record = &self.record;
        let error = |index: usize, problem: &str| {
            InputError::invalid(self.file, problem).at_line(record.line).in_column(index + 1)
        };
        if let Some(index) =
            [BIM_CHROMOSOME, BIM_ALTERNATE, BIM_REFERENCE].into_iter().find(|&index| record.get(index).is_empty())
        {
            return Err(error(index, "the field is empty; write 0 for an unknown chromosome or allele"));
        }
        if let Some(index) = record.fields().position(|field| field.contains(char::is_control)) {
            return Err(error(index, "the field holds a tab, a line break or another control character; remove it"));
        }
        let Some(position) = parse_whole(record.get(BIM_POSITION)) else {
            let problem = format!(
                "the position {} is not a whole number of 0 or more; correct it (`plink2 --make-bed` drops variants \
                 that a negative position marks as excluded)",
                quote(record.get(BIM_POSITION))
            );
            return Err(error(BIM_POSITION, &problem));
        };
        Ok(Some(Variant::new(
            record.get(BIM_CHROMOSOME),
            position,
            record.get(BIM_ID),
            record.get(BIM_REFERENCE),
            record.get(BIM_ALTERNATE),
        )))
    }
}
