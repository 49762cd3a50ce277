//! The two passes over a genotype data set, whatever its format.
//!
//! The first pass checks the files and makes a *survey* of their people and variants. The second reads the genotypes in
//! blocks.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hasher};

use super::block::{Block, Packing, double_dosage};
use super::held::HeldCalls;
use super::plink::PlinkReader;
use super::survey::{Survey, VariantReader};
use super::variant::Variant;
use super::vcf::VcfReader;
use super::vcf_calls::VcfField;
use crate::error::{InputError, counted, quote};
use crate::source::{MemorySource, Source};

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
    /// Calls that a program held, in place of files.
    #[doc(hidden)]
    Held(HeldCalls),
}

impl GenotypeFiles {
    /// Reads and checks everything, keeping all but the genotypes.
    #[doc(hidden)]
    pub fn survey(&self) -> Result<Survey, InputError> {
        let mut reader = self.open()?;
        let packing = self.packing();
        let mut survey = Survey { people: reader.people().to_vec(), ..Survey::default() };
        survey.founders = vec![true; survey.people.len()];
        let mut row = Vec::new();
        while let Some(variant) = reader.read(&mut row)? {
            survey.has_missing |= packing.has_missing(&row);
            survey.dosages |= packing.has_fraction(&row);
            survey.checksums.push(checksum(&row));
            survey.variants.push(variant);
        }
        reader.finish(&mut survey);
        if let Self::Plink { fam, .. } = self {
            survey.fam = Some(copy_of(fam.as_ref())?);
        }
        survey.notices.extend(repeated_ids_notice(&survey.variants));
        Ok(survey)
    }

    /// Starts the second pass.
    #[doc(hidden)]
    pub fn rows<'a>(&'a self, survey: &'a Survey) -> Result<GenotypeRows<'a>, InputError> {
        let reader = self.open().map_err(|error| self.as_change(error))?;
        if reader.people() != survey.people {
            return Err(self.changed());
        }
        Ok(GenotypeRows { files: self, survey, reader, done: 0 })
    }

    /// Starts a pass at the first variant, with the reader that suits the format.
    fn open(&self) -> Result<Box<dyn VariantReader + '_>, InputError> {
        Ok(match self {
            Self::Plink { bed, bim, fam } => Box::new(PlinkReader::open(bed.as_ref(), bim.as_ref(), fam.as_ref())?),
            Self::Vcf { file, field } => Box::new(VcfReader::open(file.as_ref(), *field)?),
            Self::Held(calls) => Box::new(calls.reader()),
        })
    }

    /// Says whether the reader's rows hold hard calls or dosages.
    pub(crate) fn packing(&self) -> Packing {
        match self {
            Self::Vcf { field: VcfField::Dosage, .. } => Packing::Dosages,
            Self::Vcf { field: VcfField::Genotype, .. } | Self::Plink { .. } | Self::Held(_) => Packing::Calls,
        }
    }

    /// The error for files that differ from what the survey found.
    fn changed(&self) -> InputError {
        match self {
            Self::Plink { bed, .. } => InputError::changed(&format!("{} or its .bim or .fam file", bed.name())),
            Self::Vcf { file, .. } => InputError::changed(file.name()),
            Self::Held(_) => InputError::changed("the calls"),
        }
    }

    /// Rewords an error of the second pass. Files that passed the survey can only be invalid because they changed.
    fn as_change(&self, error: InputError) -> InputError {
        if matches!(error, InputError::Invalid { .. }) { self.changed() } else { error }
    }
}

/// The second pass over a data set.
pub struct GenotypeRows<'a> {
    files: &'a GenotypeFiles,
    survey: &'a Survey,
    reader: Box<dyn VariantReader + 'a>,
    /// The number of variants that have been read.
    done: usize,
}

impl GenotypeRows<'_> {
    /// Reads the next `variants` variants, or as many as are left, which may be none. Fails if they differ from what
    /// the survey found.
    pub fn read_block(&mut self, variants: usize) -> Result<Block, InputError> {
        let survey = self.survey;
        let count = variants.min(survey.variants.len() - self.done);
        let mut block = Block::with_capacity(self.files.packing(), survey.people.len(), count);
        let mut row = Vec::new();
        for (variant, &surveyed_checksum) in survey.variants.iter().zip(&survey.checksums).skip(self.done).take(count) {
            if self.read(&mut row)?.as_ref() != Some(variant) || checksum(&row) != surveyed_checksum {
                return Err(self.files.changed());
            }
            for &person in self.reader.unstated_ploidy() {
                if survey.haploid.get(person) == Some(&true) {
                    double_dosage(&mut row, person);
                }
            }
            block.push(&row);
        }
        self.done += count;
        if count > 0 && self.done == survey.variants.len() && self.read(&mut row)?.is_some() {
            return Err(self.files.changed());
        }
        Ok(block)
    }

    /// Reads the next variant. The first pass accepted the files, so a fault in them now means that they have changed.
    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError> {
        self.reader.read(row).map_err(|error| self.files.as_change(error))
    }
}

fn copy_of(source: &dyn Source) -> Result<MemorySource, InputError> {
    let mut bytes = Vec::new();
    let read = source.open().and_then(|mut reader| reader.read_to_end(&mut bytes));
    read.map_err(|cause| InputError::unreadable(source.name(), cause))?;
    Ok(MemorySource::new(source.name(), bytes))
}

/// Hashes a row, to notice a file that changes between the passes.
fn checksum(row: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(row);
    hasher.finish()
}

/// Reports the variants whose id an earlier one has, if there are any.
fn repeated_ids_notice(variants: &[Variant]) -> Option<String> {
    let mut seen = HashSet::with_capacity(variants.len());
    let mut repeats = variants.iter().filter(|variant| !seen.insert(variant.id.as_str()));
    let example = quote(&repeats.next()?.id);
    Some(format!(
        "kept {} with the id of an earlier one, such as {example}; tell them apart by position and alleles",
        counted(1 + repeats.count(), "variant")
    ))
}
