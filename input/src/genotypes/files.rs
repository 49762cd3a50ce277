//! The two passes over a genotype data set, whatever its format.
//!
//! The first pass checks the files and makes a *survey* of their people and variants. The second reads the genotypes in
//! blocks.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hasher};

use super::bcf::BcfReader;
use super::bgen::{BgenReader, RefAllele};
use super::block::{Block, double_dosage};
use super::calls::VcfField;
use super::held::HeldCalls;
use super::people_files::{PeopleFile, PeopleFormat};
use super::pgen::PgenReader;
use super::plink::PlinkReader;
use super::survey::{Survey, VariantReader};
use super::variant::Variant;
use super::vcf::VcfReader;
use crate::error::{InputError, counted, quote};
use crate::people::person::Person;
use crate::source::Source;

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
    /// A PLINK 2 file set. Its dosages are read where it has any, and else its calls.
    Pgen {
        /// The genotypes.
        pgen: Box<dyn Source>,
        /// The variants, plain or compressed with zstd or gzip.
        pvar: Box<dyn Source>,
        /// The people.
        psam: Box<dyn Source>,
    },
    /// A BGEN file of version 1.2 or 1.3. Its probabilities are read as dosages.
    Bgen {
        /// The file.
        file: Box<dyn Source>,
        /// The .sample file. It is needed if the BGEN file does not hold the people's ids.
        sample: Option<Box<dyn Source>>,
        /// Which allele is REF.
        reference: RefAllele,
    },
    /// A BCF file.
    Bcf {
        /// The file.
        file: Box<dyn Source>,
        /// The field to read.
        field: VcfField,
    },
    /// Files whose variants follow one another, such as one for each chromosome. All have the same people, in the same
    /// order. Any traits come from the first .fam, .psam or .sample file.
    List(Vec<GenotypeFiles>),
}

impl GenotypeFiles {
    /// Reads and checks everything, keeping all but the genotypes.
    #[doc(hidden)]
    pub fn survey(&self) -> Result<Survey, InputError> {
        let mut survey = Survey::default();
        for set in self.sets() {
            let reader = set.open()?;
            if survey.people.is_empty() {
                survey.people = reader.people().to_vec();
                survey.founders = vec![true; survey.people.len()];
            } else if let Some(difference) = first_difference(reader.people(), &survey.people) {
                let problem = format!(
                    "{difference} in {}; every file of a list must have the same people, in the same order",
                    self.name()
                );
                return Err(InputError::invalid(set.name(), problem));
            }
            survey_variants(reader, &mut survey)?;
            if survey.fam.is_none() {
                survey.fam = set.people_file()?;
            }
        }
        // The files of a list may share a .sample file, and would repeat what there is to say of it.
        let mut seen = HashSet::new();
        survey.notices.retain(|notice| seen.insert(notice.clone()));
        survey.notices.extend(repeated_ids_notice(&survey.variants));
        Ok(survey)
    }

    /// Starts the second pass.
    #[doc(hidden)]
    pub fn rows<'a>(&'a self, survey: &'a Survey) -> Result<GenotypeRows<'a>, InputError> {
        let mut later_sets = self.sets().into_iter();
        let set = later_sets.next().unwrap_or(self);
        Ok(GenotypeRows { set, reader: set.reopen(survey)?, later_sets, survey, done: 0 })
    }

    /// The file sets that are read one after another. There is at least one, since an empty list stands for itself.
    fn sets(&self) -> Vec<&Self> {
        match self {
            Self::List(sets) if !sets.is_empty() => sets.iter().flat_map(Self::sets).collect(),
            _ => vec![self],
        }
    }

    /// Starts a pass over one of [`Self::sets`], with the reader that suits the format.
    fn open(&self) -> Result<Box<dyn VariantReader + '_>, InputError> {
        Ok(match self {
            Self::Plink { bed, bim, fam } => Box::new(PlinkReader::open(bed.as_ref(), bim.as_ref(), fam.as_ref())?),
            Self::Vcf { file, field } => Box::new(VcfReader::open(file.as_ref(), *field)?),
            Self::Held(calls) => Box::new(calls.reader()),
            Self::Pgen { pgen, pvar, psam } => Box::new(PgenReader::open(pgen.as_ref(), pvar.as_ref(), psam.as_ref())?),
            Self::Bgen { file, sample, reference } => {
                Box::new(BgenReader::open(file.as_ref(), sample.as_deref(), *reference)?)
            }
            Self::Bcf { file, field } => Box::new(BcfReader::open(file.as_ref(), *field)?),
            Self::List(_) => return Err(InputError::invalid(self.name(), "it is empty; give at least one file")),
        })
    }

    /// Starts the second pass over one of [`Self::sets`].
    fn reopen(&self, survey: &Survey) -> Result<Box<dyn VariantReader + '_>, InputError> {
        let reader = self.open().map_err(|error| self.as_change(error))?;
        if reader.people() == survey.people { Ok(reader) } else { Err(self.changed()) }
    }

    /// Copies the file that lists the people, if the format has one.
    fn people_file(&self) -> Result<Option<PeopleFile>, InputError> {
        match self {
            Self::Plink { fam, .. } => PeopleFile::copy(fam.as_ref(), PeopleFormat::Fam).map(Some),
            Self::Pgen { psam, .. } => PeopleFile::copy(psam.as_ref(), PeopleFormat::Psam).map(Some),
            Self::Bgen { sample: Some(file), .. } => PeopleFile::copy(file.as_ref(), PeopleFormat::Sample).map(Some),
            _ => Ok(None),
        }
    }

    /// What messages call the file that holds the genotypes, or the first such file of a list.
    fn name(&self) -> &str {
        match self {
            Self::Plink { bed: file, .. }
            | Self::Pgen { pgen: file, .. }
            | Self::Vcf { file, .. }
            | Self::Bgen { file, .. }
            | Self::Bcf { file, .. } => file.name(),
            Self::Held(_) => "the calls",
            Self::List(sets) => sets.first().map_or("the list of genotype files", Self::name),
        }
    }

    /// The error for files that differ from what the survey found.
    fn changed(&self) -> InputError {
        let companions = match self {
            Self::Plink { .. } => " or its .bim or .fam file",
            Self::Pgen { .. } => " or its .pvar or .psam file",
            Self::Bgen { sample: Some(_), .. } => " or its .sample file",
            _ => "",
        };
        InputError::changed(&format!("{}{companions}", self.name()))
    }

    /// Rewords an error of the second pass. Files that passed the survey can only be invalid because they changed.
    fn as_change(&self, error: InputError) -> InputError {
        if matches!(error, InputError::Invalid { .. }) { self.changed() } else { error }
    }
}

/// Reads one file set to its end, and adds what it holds to the survey.
fn survey_variants(mut reader: Box<dyn VariantReader + '_>, survey: &mut Survey) -> Result<(), InputError> {
    let mut row = Vec::new();
    while let Some(variant) = reader.read(&mut row)? {
        survey.has_missing = survey.has_missing || reader.packing().has_missing(&row);
        survey.dosages = survey.dosages || reader.packing().has_fraction(&row);
        survey.checksums.push(checksum(&row));
        survey.variants.push(variant);
    }
    reader.finish(survey);
    Ok(())
}

/// Says how a later file's people differ from those of the first, if they do.
fn first_difference(later: &[Person], first: &[Person]) -> Option<String> {
    if later.len() != first.len() {
        return Some(format!("it has {}, against {}", counted(later.len(), "sample"), first.len()));
    }
    let place = later.iter().zip(first).position(|(later, first)| later != first)?;
    Some(format!("its sample {} is {}, against {}", place + 1, later[place], first[place]))
}

/// The second pass over a data set.
pub struct GenotypeRows<'a> {
    /// The file set that `reader` is in.
    set: &'a GenotypeFiles,
    reader: Box<dyn VariantReader + 'a>,
    later_sets: std::vec::IntoIter<&'a GenotypeFiles>,
    survey: &'a Survey,
    /// The number of variants that have been read.
    done: usize,
}

impl GenotypeRows<'_> {
    /// Reads the next `variants` variants, or as many as are left, which may be none. Fails if they differ from what
    /// the survey found.
    pub fn read_block(&mut self, variants: usize) -> Result<Block, InputError> {
        let survey = self.survey;
        let count = variants.min(survey.variants.len() - self.done);
        let mut block = Block::with_capacity(survey.packing(), survey.people.len(), count);
        let mut row = Vec::new();
        for (variant, &surveyed_checksum) in survey.variants.iter().zip(&survey.checksums).skip(self.done).take(count) {
            if self.read(&mut row)?.as_ref() != Some(variant) || checksum(&row) != surveyed_checksum {
                return Err(self.set.changed());
            }
            for &person in self.reader.unstated_ploidy() {
                if survey.haploid.get(person) == Some(&true) {
                    double_dosage(&mut row, person);
                }
            }
            self.reader.packing().convert(&mut row, survey.people.len(), survey.packing());
            block.push(&row);
        }
        self.done += count;
        if count > 0 && self.done == survey.variants.len() && self.read(&mut row)?.is_some() {
            return Err(self.set.changed());
        }
        Ok(block)
    }

    /// Reads the next variant. The first pass accepted the files, so a fault in them now means that they have changed.
    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError> {
        loop {
            if let Some(variant) = self.reader.read(row).map_err(|error| self.set.as_change(error))? {
                return Ok(Some(variant));
            }
            let Some(set) = self.later_sets.next() else { return Ok(None) };
            self.reader = set.reopen(self.survey)?;
            self.set = set;
        }
    }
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
