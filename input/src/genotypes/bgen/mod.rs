//! BGEN files of versions 1.2 and 1.3, which share what the specification calls layout 2.
//!
//! After a header and perhaps the samples' ids, each site has its names and then a block of genotype probabilities,
//! which may be compressed. Veil keeps the dosages that the probabilities give.

mod header;
mod probabilities;

use std::io::Read;

use flate2::bufread::ZlibDecoder;

use self::header::{Compression, Header, check_order};
use self::probabilities::Dosages;
use super::binary::{BinaryFile, MAX_RECORD_BYTES, Unread, damaged, plain_text};
use super::block::Packing;
use super::people_files::{PeopleFormat, Roster};
use super::ploidy::Region;
use super::sites::{MAX_ALTERNATES, Site, SiteVariant, Sites, count_notice};
use super::survey::{Survey, VariantReader};
use super::variant::Variant;
use crate::error::{InputError, counted};
use crate::people::person::Person;
use crate::source::Source;
use crate::text::zstd::Unzstd;

/// Which of each variant's alleles in a BGEN file is REF. The format does not say.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum RefAllele {
    /// The first, as in UK Biobank's files. PLINK 2 calls this `ref-first`.
    First,
    /// The last, as PLINK 2 writes unless it is told otherwise. It calls this `ref-last`.
    Last,
    /// Not known. The last is taken, as by PLINK 2's `ref-unknown`, and a warning says so.
    #[default]
    Unknown,
}

pub(crate) struct BgenReader<'a> {
    file: BinaryFile<'a>,
    header: Header,
    /// The .sample file, whose ids take the place of those in the header.
    sample: Option<Roster>,
    reference: RefAllele,
    sites: Sites,
    /// The latest site's block of probabilities as the file holds it, and then decompressed.
    stored: Vec<u8>,
    unpacked: Vec<u8>,
    dosages: Dosages,
    sites_without_chromosome: usize,
    notices: Vec<String>,
}

impl<'a> BgenReader<'a> {
    /// Reads the header and the whole .sample file, and stops before the first site.
    pub(crate) fn open(
        source: &'a dyn Source,
        sample: Option<&dyn Source>,
        reference: RefAllele,
    ) -> Result<Self, InputError> {
        let mut file = BinaryFile::open(source)?;
        let header = Header::read(&mut file)?;
        let mut notices = Vec::new();
        let sample = sample.map(|sample| Roster::read(sample, PeopleFormat::Sample, &mut notices)).transpose()?;
        match &sample {
            None => header.check_ids().map_err(|problem| file.error(problem))?,
            Some(sample) if sample.people().len() == header.samples => {
                notices.extend(check_order(file.name, &header.people, &sample.sheet)?);
            }
            Some(sample) => {
                return Err(file.error(format!(
                    "it has {} but {} has {}; check that the two files belong together",
                    counted(header.samples, "sample"),
                    sample.sheet.file,
                    sample.people().len()
                )));
            }
        }
        Ok(Self {
            file,
            dosages: Dosages::new(header.samples),
            header,
            sample,
            reference,
            sites: Sites::default(),
            stored: Vec::new(),
            unpacked: Vec::new(),
            sites_without_chromosome: 0,
            notices,
        })
    }

    fn read_site(&mut self) -> Result<(), InputError> {
        let file = self.file.name;
        let number = self.sites.count + 1;
        let error = |problem: String| InputError::invalid(file, format!("variant {number}: {problem}"));
        let start = self.file.position();
        let read_name = |file: &mut BinaryFile, length_bytes| {
            let mut bytes = Vec::new();
            let length = file.number(length_bytes)?;
            file.read(length, &mut bytes)?;
            if file.position() - start > MAX_RECORD_BYTES {
                return Err(error("its alleles take more than 256 MiB; leave it out".to_owned()));
            }
            Ok(plain_text(&bytes).map_err(error)?.trim().to_owned())
        };

        let variant_id = read_name(&mut self.file, 2)?;
        let rsid = read_name(&mut self.file, 2)?;
        let chromosome = read_name(&mut self.file, 2)?;
        let position = self.file.number(4)?;
        let allele_count = self.file.number(2)? as usize;
        if !(1..=MAX_ALTERNATES + 1).contains(&allele_count) {
            return Err(error(format!("it has {allele_count} alleles, and must have 1 to {}", MAX_ALTERNATES + 1)));
        }
        let alleles = (0..allele_count).map(|_| read_name(&mut self.file, 4)).collect::<Result<Vec<_>, _>>()?;
        let length = self.file.number(4)?;
        self.file.read(length, &mut self.stored)?;

        let mut alternates: Vec<&str> = alleles.iter().map(String::as_str).collect();
        let reference = alternates.remove(if self.reference == RefAllele::First { 0 } else { allele_count - 1 });
        self.sites_without_chromosome += usize::from(chromosome.is_empty());
        let site = Site {
            chromosome: if chromosome.is_empty() { "0" } else { &chromosome },
            position,
            id: if rsid.is_empty() || rsid == "." { &variant_id } else { &rsid },
            reference,
            alternates,
            has_failed_filter: false,
        };
        self.sites.add(&site).map_err(error)?;
        let is_on_x = Region::of(&chromosome, position, None) == Region::X;
        let block = decompress(self.header.compression, &self.stored, &mut self.unpacked).map_err(error)?;
        self.dosages.decode(block, allele_count, is_on_x).map_err(error)
    }
}

impl VariantReader for BgenReader<'_> {
    fn people(&self) -> &[Person] {
        self.sample.as_ref().map_or(&self.header.people, Roster::people)
    }

    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError> {
        loop {
            if let Some(SiteVariant { allele, variant }) = self.sites.next_variant() {
                // The file counts its alleles from 0, and the site its ALT alleles from 1.
                let place = usize::from(allele) - usize::from(self.reference != RefAllele::First);
                self.dosages.pack(place, row);
                return Ok(Some(variant));
            }
            if self.sites.count == self.header.sites {
                self.file.check_end()?;
                return Ok(None);
            }
            self.read_site()?;
        }
    }

    fn packing(&self) -> Packing {
        Packing::Dosages
    }

    fn finish(mut self: Box<Self>, survey: &mut Survey) {
        let file = self.file.name;
        let notices = &mut survey.notices;
        notices.append(&mut self.notices);
        if self.reference == RefAllele::Unknown {
            notices.push(
                "warning: BGEN does not say which allele is REF, so the last was taken, as PLINK 2 writes it. If it is \
                 the first, as in UK Biobank's files, REF and ALT are exchanged in all results; say which it is with \
                 --ref-first or --ref-last"
                    .to_owned(),
            );
        }
        self.sites.report(file, "", notices);
        notices.extend(count_notice(file, self.sites_without_chromosome, "site", "with no chromosome: put on 0"));
        notices.extend(count_notice(file, self.dosages.haploid, "haploid call", "counted as homozygous"));
        survey.ploidies.merge(&self.dosages.ploidies);
        if let Some(sample) = &self.sample {
            survey.learn_from(sample);
        }
    }
}

/// Gives a site's block of probabilities. A compressed one starts with its true length, and is put in `unpacked`.
fn decompress<'a>(compression: Compression, stored: &'a [u8], unpacked: &'a mut Vec<u8>) -> Result<&'a [u8], String> {
    if compression == Compression::None {
        return Ok(stored);
    }
    let mut record = Unread(stored);
    let length = record.number(4)?;
    if length as u64 > MAX_RECORD_BYTES {
        return Err(format!("its probabilities are said to take {length} bytes, and the limit is 256 MiB"));
    }
    // One byte more shows a block that is too long, and has the decompressor reach its checksum.
    let limit = length as u64 + 1;
    unpacked.clear();
    let found = match compression {
        Compression::Zstd => Unzstd::new(record.0).take(limit).read_to_end(unpacked),
        _ => ZlibDecoder::new(record.0).take(limit).read_to_end(unpacked),
    };
    if found.ok() != Some(length) {
        return Err(damaged("its probabilities cannot be decompressed"));
    }
    Ok(unpacked)
}
