//! Seeded cohorts, and their files.

use std::fmt::Write;
use std::ops::Range;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::home::Home;

/// The call of a person who was not typed.
pub const MISSING: u8 = 3;

#[derive(Clone)]
pub struct Cohort {
    pub people: Vec<String>,
    pub variants: Vec<String>,
    /// For each variant, each person's number of ALT alleles, or `MISSING`.
    pub calls: Vec<Vec<u8>>,
    pub disease: Vec<f64>,
    pub height: Vec<f64>,
    /// Named c1, c2 and so on. Each has an effect on both traits.
    pub covariates: Vec<Vec<f64>>,
}

/// Draws from a bell curve with mean 0 and variance 1, to four decimal places.
pub(crate) fn bell(rng: &mut StdRng) -> f64 {
    let sum: f64 = (0..3).map(|_| rng.random_range(-1.0..1.0)).sum();
    (sum * 1e4).round() / 1e4
}

/// Draws one call in Hardy-Weinberg equilibrium at this ALT frequency. It is missing with probability `missing`.
pub(crate) fn draw_call(rng: &mut StdRng, frequency: f64, missing: f64) -> u8 {
    let draw = (rng.random::<f64>() - missing) / (1.0 - missing);
    if draw < 0.0 {
        return MISSING;
    }
    let is_homozygous = draw < frequency * frequency;
    let is_carrier = draw < frequency * (2.0 - frequency);
    u8::from(is_homozygous) + u8::from(is_carrier)
}

/// Packs up to four calls into a byte of a .bed file, with the first in the lowest bits.
fn bed_byte(calls: &[u8]) -> u8 {
    const CODE_OF_CALL: [u8; 4] = [3, 2, 0, 1];
    calls.iter().rev().fold(0, |byte, &call| byte << 2 | CODE_OF_CALL[usize::from(call)])
}

impl Cohort {
    /// Draws a cohort in which the first two variants raise both traits. `missing` is the share of missing calls.
    pub fn simulate(seed: u64, people: usize, variants: usize, covariates: usize, missing: f64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);

        let variant = |index| {
            let frequency = if index < 2 { 0.3 } else { rng.random_range(0.02..0.5) };
            (0..people).map(|_| draw_call(rng, frequency, missing)).collect()
        };
        let calls: Vec<Vec<u8>> = (0..variants).map(variant).collect();
        let covariate = |index| (0..people).map(|_| 10.0 * index as f64 + bell(rng)).collect();
        let covariates: Vec<Vec<f64>> = (0..covariates).map(covariate).collect();
        let risk = |person: usize| {
            let genetic: f64 = calls.iter().take(2).map(|calls| f64::from(calls[person] % MISSING) - 0.6).sum();
            let other: f64 =
                (0..).zip(&covariates).map(|(index, values)| values[person] - 10.0 * f64::from(index)).sum();
            0.8 * genetic + other / (covariates.len().max(1) as f64).sqrt() - 0.5
        };
        let disease =
            (0..people).map(|person| f64::from(rng.random_bool(1.0 / (1.0 + (-risk(person)).exp())))).collect();
        let height = (0..people).map(|person| 170.0 + 2.0 * risk(person) + 7.0 * bell(rng)).collect();
        let people = (0..people).map(|person| format!("patient{seed}x{person}")).collect();
        let variants = (0..variants).map(|variant| format!("marker{variant}rs")).collect();
        Self { people, variants, calls, disease, height, covariates }
    }

    /// Draws a cohort with two covariates, and about this share of cases. The variants' frequencies run from 0.05% to
    /// 50%, evenly on a logarithmic scale. The first `causal` of them raise the risk.
    pub fn unbalanced(seed: u64, people: usize, variants: usize, causal: usize, cases: f64, missing: f64) -> Self {
        let mut cohort = Self::simulate(seed, people, 0, 2, 0.0);
        let rng = &mut StdRng::seed_from_u64(!seed);
        for variant in 0..variants {
            let frequency = if variant < causal { 0.01 } else { 0.5 * 1e-3f64.powf(rng.random()) };
            cohort.calls.push((0..people).map(|_| draw_call(rng, frequency, missing)).collect());
            cohort.variants.push(format!("marker{variant}rs"));
        }
        let odds_of = |person: usize| {
            let alleles: f64 = cohort.calls[..causal].iter().map(|calls| f64::from(calls[person] % MISSING)).sum();
            (2.0 * alleles + 0.8 * cohort.covariates[0][person] + 0.3 * (cohort.covariates[1][person] - 10.0)).exp()
        };
        let odds: Vec<f64> = (0..people).map(odds_of).collect();
        let scale = cases * people as f64 / odds.iter().sum::<f64>();
        cohort.disease =
            odds.iter().map(|odds| f64::from(rng.random_bool(1.0 / (1.0 + 1.0 / (scale * odds))))).collect();
        cohort
    }

    /// Makes these variants common, and copies of each other in all but one person each.
    pub fn plant_block(&mut self, variants: Range<usize>) {
        for variant in variants {
            self.calls[variant] = (0..self.people.len())
                .map(|person| u8::from((person % 5 < 2) != (person == variant % self.people.len())))
                .collect();
        }
    }

    /// The same variants in only some of the people.
    pub fn slice(&self, people: Range<usize>) -> Self {
        Self {
            people: self.people[people.clone()].to_vec(),
            variants: self.variants.clone(),
            calls: self.calls.iter().map(|calls| calls[people.clone()].to_vec()).collect(),
            disease: self.disease[people.clone()].to_vec(),
            height: self.height[people.clone()].to_vec(),
            covariates: self.covariates.iter().map(|values| values[people.clone()].to_vec()).collect(),
        }
    }

    /// Writes a phenotype or covariate file from named columns, with the people in reverse order. NaN becomes NA.
    pub fn sheet(&self, columns: &[(String, &[f64])]) -> String {
        let mut text = columns.iter().fold("FID\tIID".to_owned(), |text, (name, _)| text + "\t" + name);
        for (person, id) in self.people.iter().enumerate().rev() {
            write!(text, "\n{id}\t{id}").unwrap();
            for (_, values) in columns {
                write!(text, "\t{}", values[person]).unwrap();
            }
        }
        text.replace("NaN", "NA") + "\n"
    }

    fn bed(&self) -> Vec<u8> {
        let mut bytes = vec![0x6c, 0x1b, 1];
        for calls in &self.calls {
            bytes.extend(calls.chunks(4).map(bed_byte));
        }
        bytes
    }

    /// Writes a .bim file that spreads the variants over 22 chromosomes.
    fn bim(&self) -> String {
        let mut text = String::new();
        for (index, id) in self.variants.iter().enumerate() {
            let chromosome = 1 + 22 * index / self.variants.len();
            let position = 1000 * (index + 1);
            writeln!(text, "{chromosome}\t{id}\t0\t{position}\tA\tG").unwrap();
        }
        text
    }

    /// Writes a .fam file whose trait is the disease.
    fn fam(&self) -> String {
        let mut text = String::new();
        for (id, disease) in self.people.iter().zip(&self.disease) {
            let status = if disease.is_nan() { -9.0 } else { disease + 1.0 };
            writeln!(text, "{id} {id} 0 0 0 {status}").unwrap();
        }
        text
    }

    /// Writes PREFIX.bed, .bim, .fam, .pheno and .covar. Returns the options that upload them.
    pub fn write(&self, home: &Home, prefix: &str) -> String {
        home.write(&format!("{prefix}.bed"), self.bed());
        home.write(&format!("{prefix}.bim"), self.bim());
        home.write(&format!("{prefix}.fam"), self.fam());
        let traits = [("disease".to_owned(), &self.disease[..]), ("height".to_owned(), &self.height)];
        home.write(&format!("{prefix}.pheno"), self.sheet(&traits));
        if self.covariates.is_empty() {
            return format!("--bfile {prefix} --pheno {prefix}.pheno");
        }
        let named: Vec<_> =
            (1..).zip(&self.covariates).map(|(index, values)| (format!("c{index}"), &values[..])).collect();
        home.write(&format!("{prefix}.covar"), self.sheet(&named));
        format!("--bfile {prefix} --pheno {prefix}.pheno --covar {prefix}.covar")
    }

    /// Writes the calls as a VCF, with both genotypes and dosages.
    pub fn vcf(&self) -> String {
        let header = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
        let mut text = format!("{header}\t{}\n", self.people.join("\t"));
        for (index, (id, calls)) in self.variants.iter().zip(&self.calls).enumerate() {
            let fields: Vec<_> =
                calls.iter().map(|&call| ["0/0:0", "0|1:1", "1/1:2", "./.:."][usize::from(call)]).collect();
            writeln!(text, "1\t{}\t{id}\tG\tA\t.\t.\t.\tGT:DS\t{}", index + 1, fields.join("\t")).unwrap();
        }
        text
    }
}
