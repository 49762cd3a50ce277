//! BCF 2.2, the binary form of VCF, as the VCF specification describes it.
//!
//! A file starts with a VCF header as text. Each site then has a record in two parts: its fixed columns, and its
//! samples' values one field after another. What GT and DS mean is left to [`Calls`], as for a VCF file.
//!
//! The `noodles-bcf` crate is not used, because its version 0.94 panics on values that it does not expect, and allocates
//! whatever length a record states. It would also add its VCF, index and BGZF crates to the wasm, for two fields.

mod dictionary;
mod values;

use self::dictionary::Dictionaries;
use self::values::{Values, read_values};
use super::binary::{BinaryFile, Unread, damaged, plain_text};
use super::block::Packing;
use super::calls::{BadCall, Calls, Genotype, VcfField};
use super::ploidy::Region;
use super::sites::{Site, SiteVariant, Sites};
use super::survey::{Survey, VariantReader};
use super::variant::Variant;
use super::vcf::{FILTER_REMEDY, VcfHeader};
use crate::error::{InputError, quote};
use crate::people::person::Person;
use crate::source::{MemorySource, Source};
use crate::text::container::misplaced_format;
use crate::text::lines::Lines;

const MAGIC: &[u8] = b"BCF\x02\x02";

pub(crate) struct BcfReader<'a> {
    file: BinaryFile<'a>,
    header: VcfHeader,
    dictionaries: Dictionaries,
    /// The two parts of the latest record.
    fixed_part: Vec<u8>,
    sample_part: Vec<u8>,
    sites: Sites,
    calls: Calls,
    encoding_notice: Option<String>,
}

/// What a record's first part says.
struct FixedPart<'a> {
    site: Site<'a>,
    samples: usize,
    /// The number of fields in the second part.
    fields: usize,
}

/// The fields that Veil reads from a record's second part.
#[derive(Default)]
struct SampleFields<'a> {
    genotypes: Option<Values<'a>>,
    dosages: Option<Values<'a>>,
}

impl<'a> BcfReader<'a> {
    /// Reads the header, and stops before the first site. `field` chooses between hard calls and dosages.
    pub(crate) fn open(source: &'a dyn Source, field: VcfField) -> Result<Self, InputError> {
        let mut file = BinaryFile::open(source)?;
        let text = MemorySource::new(source.name(), read_header_text(&mut file)?);
        let mut lines = Lines::open(&text)?;
        let mut dictionaries = Dictionaries::new();
        let header = VcfHeader::read(&mut lines, |line| dictionaries.add(line))?;
        Ok(Self {
            file,
            header,
            dictionaries,
            fixed_part: Vec::new(),
            sample_part: Vec::new(),
            sites: Sites::default(),
            calls: Calls::new(field),
            encoding_notice: lines.encoding_notice(),
        })
    }

    fn read_site(&mut self) -> Result<(), InputError> {
        let fixed_length = self.file.number(4)?;
        let sample_length = self.file.number(4)?;
        self.file.read(fixed_length, &mut self.fixed_part)?;
        self.file.read(sample_length, &mut self.sample_part)?;

        let number = self.sites.count + 1;
        let FixedPart { site, samples, fields } = parse_fixed_part(&self.fixed_part, &self.dictionaries)
            .map_err(|problem| self.file.error(format!("record {number}: {problem}")))?;
        let error = |problem: String| {
            self.file.error(format!("record {number}, at {}:{}: {problem}", site.chromosome, site.position))
        };
        let people = &self.header.people;
        if samples != people.len() && fields > 0 {
            return Err(error(damaged("it has another number of samples than the header")));
        }
        self.sites.add(&site).map_err(error)?;
        let fields = find_fields(&self.sample_part, fields, people.len(), &self.dictionaries).map_err(error)?;
        self.calls.start_site(site.alternates.len(), Region::of(site.chromosome, site.position, self.header.assembly));
        push_samples(&fields, people.len(), &mut self.calls)
            .map_err(|bad| error(bad.problem).in_column(quote(&people[bad.person].id)))
    }
}

impl VariantReader for BcfReader<'_> {
    fn people(&self) -> &[Person] {
        &self.header.people
    }

    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError> {
        loop {
            if let Some(SiteVariant { allele, variant }) = self.sites.next_variant() {
                self.calls.pack(allele, row);
                return Ok(Some(variant));
            }
            if self.file.is_at_end()? {
                self.calls.check_end().map_err(|problem| self.file.error(problem))?;
                return Ok(None);
            }
            self.read_site()?;
        }
    }

    fn packing(&self) -> Packing {
        self.calls.packing()
    }

    fn unstated_ploidy(&self) -> &[usize] {
        &self.calls.unstated_ploidy
    }

    fn finish(self: Box<Self>, survey: &mut Survey) {
        self.sites.report(self.file.name, FILTER_REMEDY, &mut survey.notices);
        self.calls.finish(self.file.name, survey);
        survey.notices.extend(self.encoding_notice);
    }
}

/// Checks the magic bytes, and gives the VCF header that follows them.
fn read_header_text(file: &mut BinaryFile) -> Result<Vec<u8>, InputError> {
    if !file.head.starts_with(MAGIC) {
        let problem = match file.head.as_slice() {
            [b'B', b'C', b'F', ..] => {
                "the file is not of BCF version 2.2; have the program that wrote it write a VCF file instead"
            }
            [b'#', ..] => "this is a VCF file, not a BCF file; give it as one (--vcf)",
            head => misplaced_format(head).unwrap_or("this is not a BCF file, which starts with the letters BCF"),
        };
        return Err(file.error(problem));
    }
    file.skip(MAGIC.len() as u64)?;
    let length = file.number(4)?;
    let mut text = Vec::new();
    file.read(length, &mut text)?;
    if !text.starts_with(b"#") {
        return Err(file.error("the header is damaged; copy the file again"));
    }
    text.truncate(memchr::memchr(0, &text).unwrap_or(text.len()));
    Ok(text)
}

fn parse_fixed_part<'a>(bytes: &'a [u8], dictionaries: &'a Dictionaries) -> Result<FixedPart<'a>, String> {
    let record = &mut Unread(bytes);
    let chromosome = dictionaries.contig(record.number(4)?).ok_or_else(|| damaged("its chromosome is unknown"))?;
    // Positions count from 0 here, so the position 0 of a telomere is stored as -1.
    let position = u64::try_from(i64::from(record.number(4)? as i32) + 1).map_err(|_| damaged("it lies before 0"))?;
    let _length_and_quality = record.bytes(8)?;
    let _info_fields = record.number(2)?;
    let alleles = record.number(2)?;
    let samples = record.number(3)?;
    let fields = record.number(1)?;

    let mut read_name = || plain_text(read_values(record, 1)?.text(0)?);
    let id = read_name()?;
    if alleles == 0 {
        return Err(damaged("it has no REF allele"));
    }
    let reference = read_name()?;
    let alternates = (1..alleles).map(|_| read_name()).collect::<Result<_, _>>()?;
    let has_failed_filter = read_values(record, 1)?.integers(0)?.flatten().any(|key| !dictionaries.is_pass(key));
    let site = Site { chromosome, position, id, reference, alternates, has_failed_filter };
    Ok(FixedPart { site, samples, fields })
}

/// Finds GT and DS among the `count` fields of a record's second part.
fn find_fields<'a>(
    bytes: &'a [u8],
    count: usize,
    people: usize,
    dictionaries: &Dictionaries,
) -> Result<SampleFields<'a>, String> {
    let record = &mut Unread(bytes);
    let mut fields = SampleFields::default();
    for _ in 0..count {
        let key = values::read_count(record)?;
        let values = read_values(record, people)?;
        let name = dictionaries.field(key).ok_or_else(|| damaged("it has a field that the header lacks"))?;
        if name.eq_ignore_ascii_case("GT") {
            fields.genotypes = Some(values);
        } else if name.eq_ignore_ascii_case("DS") {
            fields.dosages = Some(values);
        }
    }
    record.check_end()?;
    Ok(fields)
}

fn push_samples(fields: &SampleFields, people: usize, calls: &mut Calls) -> Result<(), BadCall> {
    calls.note_fields(fields.genotypes.is_some(), fields.dosages.is_some());
    let wanted_dosages = fields.dosages.as_ref().filter(|_| calls.field == VcfField::Dosage);
    let mut dosages = Vec::new();
    for person in 0..people {
        let bad_call = |problem| BadCall { person, problem };
        let genotype = match &fields.genotypes {
            Some(values) => values.genotype(person, calls.alternates).map_err(bad_call)?,
            None => Genotype::Absent,
        };
        if let Some(values) = wanted_dosages {
            values.dosages(person, &mut dosages).map_err(bad_call)?;
        }
        calls.push(person, genotype, &dosages).map_err(bad_call)?;
    }
    Ok(())
}
