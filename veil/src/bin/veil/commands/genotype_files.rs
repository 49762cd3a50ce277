//! The flags of `veil upload genotypes` that name the genotype files.

use std::path::PathBuf;

use veil::Genotypes;
use veil::input::RefAllele;

// Each format's flag takes one value, and further files are plain arguments. A flag that took several would swallow
// the data set's name in `--vcf FILE NAME`.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("genotypes").required(true).args(["bfile", "pfile", "bgen", "vcf", "bcf"]))]
pub struct GenotypeFiles {
    /// PLINK 1 files: PREFIX.bed, PREFIX.bim and PREFIX.fam
    #[arg(long, value_name = "PREFIX")]
    bfile: Vec<PathBuf>,
    /// PLINK 2 files: PREFIX.pgen, PREFIX.pvar or .pvar.zst, and PREFIX.psam
    #[arg(long, value_name = "PREFIX")]
    pfile: Vec<PathBuf>,
    /// A BGEN file, of version 1.2 or 1.3
    #[arg(long, value_name = "FILE")]
    bgen: Vec<PathBuf>,
    /// A VCF file, plain or gzipped
    #[arg(long, value_name = "FILE")]
    vcf: Vec<PathBuf>,
    /// A BCF file
    #[arg(long, value_name = "FILE")]
    bcf: Vec<PathBuf>,
    /// More genotype files of that format with the same people, such as one for each chromosome
    #[arg(value_name = "MORE")]
    more: Vec<PathBuf>,
    /// Read the DS field of a VCF or BCF file, and GT only where that is absent
    #[arg(long, conflicts_with = "bfile")]
    dosage: bool,
    /// The .sample file of the BGEN files: their people's ids, sexes and traits
    #[arg(long, value_name = "FILE", conflicts_with_all = NOT_BGEN)]
    sample: Option<PathBuf>,
    /// In the BGEN files the first allele is REF, as in UK Biobank's
    #[arg(long, conflicts_with_all = NOT_BGEN, conflicts_with = "ref_last")]
    ref_first: bool,
    /// In the BGEN files the last allele is REF, as PLINK 2 writes them [default, with a warning]
    #[arg(long, conflicts_with_all = NOT_BGEN)]
    ref_last: bool,
}

const NOT_BGEN: [&str; 4] = ["bfile", "pfile", "vcf", "bcf"];

impl GenotypeFiles {
    /// Gives the library's description of the files, in the order in which they were named.
    pub fn into_genotypes(self) -> Genotypes {
        let paths = [&self.bfile, &self.pfile, &self.bgen, &self.vcf, &self.bcf, &self.more];
        Genotypes::from_list(paths.into_iter().flatten().cloned().map(|path| self.describe(path)))
    }

    /// Describes one file, or one prefix, in the format that was chosen.
    fn describe(&self, path: PathBuf) -> Genotypes {
        if !self.bfile.is_empty() {
            Genotypes::from_plink(path)
        } else if !self.pfile.is_empty() {
            Genotypes::from_pgen(path)
        } else if !self.bgen.is_empty() {
            match &self.sample {
                Some(sample) => Genotypes::from_bgen_and_sample(path, sample, self.reference()),
                None => Genotypes::from_bgen(path, self.reference()),
            }
        } else if !self.bcf.is_empty() {
            if self.dosage { Genotypes::from_bcf_dosages(path) } else { Genotypes::from_bcf(path) }
        } else if self.dosage {
            Genotypes::from_vcf_dosages(path)
        } else {
            Genotypes::from_vcf(path)
        }
    }

    fn reference(&self) -> RefAllele {
        if self.ref_first {
            RefAllele::First
        } else if self.ref_last {
            RefAllele::Last
        } else {
            RefAllele::Unknown
        }
    }
}
