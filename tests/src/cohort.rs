//! Seeded cohorts, and their files.

use std::fmt::Write;
use std::ops::Range;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::Home;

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

impl Cohort {
    /// The first two variants raise both traits.
    pub fn simulate(seed: u64, people: usize, variants: usize, covariates: usize, missing: f64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let bell = |rng: &mut StdRng| ((0..3).map(|_| rng.random_range(-1.0..1.0)).sum::<f64>() * 1e4).round() / 1e4;
        let variant = |index| {
            let frequency = if index < 2 { 0.3 } else { rng.random_range(0.02..0.5) };
            let call = |draw: f64| match (draw - missing) / (1.0 - missing) {
                ..0.0 => MISSING,
                draw => u8::from(draw < frequency * frequency) + u8::from(draw < frequency * (2.0 - frequency)),
            };
            (0..people).map(|_| rng.random()).map(call).collect()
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

    /// A phenotype or covariate file, with the people in reverse order. NaN becomes NA.
    pub fn sheet(&self, columns: &[(String, &[f64])]) -> String {
        let mut text = columns.iter().fold("FID\tIID".to_owned(), |text, column| text + "\t" + &column.0);
        for (person, id) in self.people.iter().enumerate().rev() {
            write!(text, "\n{id}\t{id}").unwrap();
            columns.iter().for_each(|column| write!(text, "\t{}", column.1[person]).unwrap());
        }
        text.replace("NaN", "NA") + "\n"
    }

    /// Writes PREFIX.bed, .bim, .fam, .pheno and .covar. Returns the options that upload them.
    pub fn write(&self, home: &Home, prefix: &str) -> String {
        let pack = |four: &[u8]| four.iter().rev().fold(0, |byte, &call| byte << 2 | [3, 2, 0, 1][usize::from(call)]);
        let bed = self.calls.iter().flat_map(|calls| calls.chunks(4).map(pack));
        home.write(&format!("{prefix}.bed"), [0x6c, 0x1b, 1].into_iter().chain(bed).collect::<Vec<u8>>());
        let bim =
            |(index, id)| format!("{}\t{id}\t0\t{}\tA\tG\n", 1 + 22 * index / self.variants.len(), 1000 * (index + 1));
        home.write(&format!("{prefix}.bim"), self.variants.iter().enumerate().map(bim).collect::<String>());
        let fam = |(id, disease): (_, &f64)| {
            format!("{id} {id} 0 0 0 {}\n", if disease.is_nan() { -9.0 } else { disease + 1.0 })
        };
        home.write(&format!("{prefix}.fam"), self.people.iter().zip(&self.disease).map(fam).collect::<String>());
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
