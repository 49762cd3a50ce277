//! The two passes over a genotype data set, whatever its format.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hasher};

use serde::{Deserialize, Serialize};

use super::block::Packing;
use super::error::{counted, quote};
use super::plink::PlinkReader;
use super::sheet::Sheet;
use super::vcf::VcfReader;
use super::{Block, InputError, Person, Source};

/// Which of a VCF file's per-sample fields to read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum VcfField {
    /// GT: hard calls.
    Genotype,
    /// DS: the expected number of ALT alleles, from 0 to 2.
    Dosage,
}

/// The files that hold a data set's genotypes.
#[non_exhaustive]
pub enum GenotypeFiles {
    /// A PLINK 1 binary file set.
    Plink {
        /// The calls, variant by variant.
        bed: Box<dyn Source>,
        /// The variants.
        bim: Box<dyn Source>,
        /// The people.
        fam: Box<dyn Source>,
    },
    /// A VCF file, plain or compressed with gzip or bgzip.
    Vcf {
        /// The file.
        file: Box<dyn Source>,
        /// The field to read.
        field: VcfField,
    },
}

/// A variant with two alleles.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Variant {
    /// The chromosome, as the file spells it.
    pub chromosome: String,
    /// The position in base pairs.
    pub position: u64,
    /// The file's id, or CHROM:POS:REF:ALT where it gives none. Ids can repeat.
    pub id: String,
    /// REF, which is column 6 of a .bim file.
    pub reference: String,
    /// ALT, the counted allele, which is column 5 of a .bim file.
    pub alternate: String,
}

impl Variant {
    pub(super) fn new(chromosome: &str, position: u64, id: &str, reference: &str, alternate: &str) -> Self {
        let id = match id {
            "" | "." => format!("{chromosome}:{position}:{reference}:{alternate}"),
            id => id.to_owned(),
        };
        Self { chromosome: chromosome.into(), position, id, reference: reference.into(), alternate: alternate.into() }
    }
}

/// One pass over a data set in one format.
pub(super) trait VariantReader {
    fn people(&self) -> &[Person];

    /// Replaces `row` with the next variant's packed genotypes. Returns none at the end, once the end is checked.
    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError>;

    /// Adds to `survey` what only this format knows.
    fn finish(self: Box<Self>, survey: &mut Survey);
}

/// What a full pass over a data set found. It has at least one person and one variant.
#[derive(Default)]
pub(crate) struct Survey {
    pub(crate) people: Vec<Person>,
    pub(crate) variants: Vec<Variant>,
    pub(crate) has_missing: bool,
    /// Whether some dosage is not a whole number.
    pub(crate) dosages: bool,
    pub(crate) notices: Vec<String>,
    /// The .fam file, for the trait in its sixth column.
    pub(super) fam: Option<Sheet>,
    /// One for each variant, so that no block that differs from what was surveyed is handed out.
    pub(crate) checksums: Vec<u64>,
}

impl GenotypeFiles {
    /// Reads and checks everything, keeping all but the genotypes.
    pub(crate) fn survey(&self) -> Result<Survey, InputError> {
        let mut reader = self.open()?;
        let packing = self.packing();
        let mut survey = Survey { people: reader.people().to_vec(), ..Survey::default() };
        let mut row = Vec::new();
        while let Some(variant) = reader.read(&mut row)? {
            survey.has_missing |= packing.has_missing(&row);
            survey.dosages |= packing.has_fraction(&row);
            survey.checksums.push(checksum(&row));
            survey.variants.push(variant);
        }
        reader.finish(&mut survey);
        survey.notices.extend(repeated_ids_notice(&survey.variants));
        Ok(survey)
    }

    /// Starts the second pass.
    pub(crate) fn rows<'a>(&'a self, survey: &'a Survey) -> Result<Rows<'a>, InputError> {
        let reader = self.open().map_err(|error| self.as_change(error))?;
        if reader.people() != survey.people {
            return Err(self.changed());
        }
        Ok(Rows { files: self, survey, reader, done: 0 })
    }

    fn open(&self) -> Result<Box<dyn VariantReader + '_>, InputError> {
        Ok(match self {
            Self::Plink { bed, bim, fam } => Box::new(PlinkReader::open(bed.as_ref(), bim.as_ref(), fam.as_ref())?),
            Self::Vcf { file, field } => Box::new(VcfReader::open(file.as_ref(), *field)?),
        })
    }

    pub(super) fn packing(&self) -> Packing {
        match self {
            Self::Vcf { field: VcfField::Dosage, .. } => Packing::Dosages,
            Self::Vcf { field: VcfField::Genotype, .. } | Self::Plink { .. } => Packing::Calls,
        }
    }

    fn changed(&self) -> InputError {
        match self {
            Self::Plink { bed, .. } => InputError::changed(&format!("{} or its .bim or .fam file", bed.name())),
            Self::Vcf { file, .. } => InputError::changed(file.name()),
        }
    }

    /// Files that passed the survey can only be invalid because they changed.
    fn as_change(&self, error: InputError) -> InputError {
        if matches!(error, InputError::Invalid { .. }) { self.changed() } else { error }
    }
}

/// The second pass over a data set.
pub(crate) struct Rows<'a> {
    files: &'a GenotypeFiles,
    survey: &'a Survey,
    reader: Box<dyn VariantReader + 'a>,
    done: usize,
}

impl Rows<'_> {
    /// The next `variants` variants, or as many as are left, which may be none.
    pub(crate) fn read_block(&mut self, variants: usize) -> Result<Block, InputError> {
        let survey = self.survey;
        let count = variants.min(survey.variants.len() - self.done);
        let mut block = Block::with_capacity(self.files.packing(), survey.people.len(), count);
        let mut row = Vec::new();
        for (variant, &sum) in survey.variants.iter().zip(&survey.checksums).skip(self.done).take(count) {
            if self.read(&mut row)?.as_ref() != Some(variant) || checksum(&row) != sum {
                return Err(self.files.changed());
            }
            block.push(&row);
        }
        self.done += count;
        if count > 0 && self.done == survey.variants.len() && self.read(&mut row)?.is_some() {
            return Err(self.files.changed());
        }
        Ok(block)
    }

    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError> {
        self.reader.read(row).map_err(|error| self.files.as_change(error))
    }
}

fn checksum(row: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(row);
    hasher.finish()
}

fn repeated_ids_notice(variants: &[Variant]) -> Option<String> {
    let mut seen = HashSet::with_capacity(variants.len());
    let mut repeats = variants.iter().filter(|variant| !seen.insert(variant.id.as_str()));
    let example = quote(&repeats.next()?.id);
    Some(format!(
        "kept {} with the id of an earlier one, such as {example}; tell them apart by position and alleles",
        counted(1 + repeats.count(), "variant")
    ))
}
