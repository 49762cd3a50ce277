//! A made-up cohort with planted variants, for trying Veil.

use std::fmt::Write;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::Cohort;
use crate::Result;
use crate::input::{ColumnOptions, GenotypeFiles, MemorySource};
use crate::key::random;

const PEOPLE: usize = 1000;
const VARIANTS: usize = 4000;
const CHROMOSOMES: usize = 10;
const PLANTED: usize = 3;

/// Of each planted allele, on the log-odds of disease. The expected z is above 9.
const EFFECT: f64 = 1.5;

/// The files of a simulated case-control study, in which age, sex and a few variants raise the risk.
#[non_exhaustive]
pub struct Simulation {
    /// The name and contents of the .bed, .bim and .fam files, the phenotypes and the covariates.
    pub files: [(&'static str, Vec<u8>); 5],
    /// The ids of the variants that have an effect.
    pub planted: Vec<String>,
}

impl Simulation {
    /// A fresh cohort of 1,000 people and 4,000 variants.
    pub fn new() -> Result<Self> {
        let mut rng = StdRng::from_seed(random()?);
        let planted: Vec<usize> =
            (0..PLANTED).map(|third| third * VARIANTS / PLANTED + rng.random_range(0..1000)).collect();
        let (mut bed, mut bim, mut risk) = (vec![0x6c, 0x1b, 0x01], String::new(), [0.0; PEOPLE]);
        for variant in 0..VARIANTS {
            let effect = if planted.contains(&variant) { EFFECT } else { 0.0 };
            let frequency = rng.random_range(if effect > 0.0 { 0.35..0.5 } else { 0.05..0.5 });
            let calls =
                [(); PEOPLE].map(|()| u8::from(rng.random_bool(frequency)) + u8::from(rng.random_bool(frequency)));
            risk.iter_mut().zip(calls).for_each(|(risk, call)| *risk += effect * (f64::from(call) - 2.0 * frequency));
            let pack = |four: &[u8]| {
                four.iter().rev().fold(0, |byte, &call| byte << 2 | [0b11, 0b10, 0b00][usize::from(call)])
            };
            bed.extend(calls.chunks(4).map(pack));
            let (chromosome, place) = (variant / (VARIANTS / CHROMOSOMES) + 1, variant % (VARIANTS / CHROMOSOMES) + 1);
            let _ = writeln!(bim, "{chromosome}\tsim{variant}\t0\t{}\tA\tG", place * 250_000);
        }
        let [mut fam, mut phenotypes, mut covariates] =
            ["", "FID\tIID\tdisease\theight\n", "FID\tIID\tage\tsex\n"].map(String::from);
        // Two simulated cohorts can then be pooled.
        let first = 1000 * rng.random_range(100..1_000_000usize);
        for (person, risk) in (first..).zip(risk) {
            let (age, is_male) = (rng.random_range(40..80), rng.random_bool(0.5));
            let log_odds = risk + f64::from(age - 60) / 25.0 + 0.4 * f64::from(is_male) - 0.3;
            let disease = u8::from(rng.random_bool(1.0 / (1.0 + (-log_odds).exp())));
            let scatter: f64 = (0..4).map(|_| rng.random_range(-5.0..5.0)).sum();
            let height = 164.0 + 13.0 * f64::from(is_male) + 2.0 * risk + scatter;
            let _ = writeln!(fam, "p{person}\tp{person}\t0\t0\t0\t-9");
            let _ = writeln!(phenotypes, "p{person}\tp{person}\t{disease}\t{height:.1}");
            let _ = writeln!(covariates, "p{person}\tp{person}\t{age}\t{}", if is_male { "male" } else { "female" });
        }
        let files = [
            ("sample.bed", bed),
            ("sample.bim", bim.into()),
            ("sample.fam", fam.into()),
            ("phenotypes.tsv", phenotypes.into()),
            ("covariates.tsv", covariates.into()),
        ];
        Ok(Self { files, planted: planted.iter().map(|variant| format!("sim{variant}")).collect() })
    }

    /// Reads the files as any others.
    pub fn cohort(&self) -> Result<Cohort> {
        let [bed, bim, fam, phenotypes, covariates] =
            self.files.clone().map(|(name, bytes)| Box::new(MemorySource::new(name, bytes)));
        Cohort::read(
            GenotypeFiles::Plink { bed, bim, fam },
            Some(&*phenotypes),
            Some(&*covariates),
            &ColumnOptions::default(),
        )
    }
}
