//! A made-up cohort with planted variants, for trying Veil.

use std::fmt::Write;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::Cohort;
use super::bed::{BED_HEADER, pack_calls};
use crate::Result;
use crate::input::{ColumnOptions, GenotypeFiles, MemorySource};
use crate::key::random;

const PEOPLE: usize = 1000;
const VARIANTS: usize = 4000;
const CHROMOSOMES: usize = 10;
/// The number of variants that raise the risk of the disease.
const PLANTED: usize = 3;

/// The effect of each planted allele on the log-odds of disease. The expected z is above 9.
const EFFECT: f64 = 1.5;

/// In a raw cohort, one variant in so many has each flaw.
const MISCALLED_EVERY: usize = 500;
const POORLY_TYPED_EVERY: usize = 50;
const RARE_EVERY: usize = 10;

/// The share of missing calls in a raw cohort's well-typed variants.
const USUAL_MISSING_RATE: f64 = 0.003;

/// The files of a simulated case-control study, in which age, sex and a few variants raise the risk.
#[non_exhaustive]
pub struct Simulation {
    /// The name and contents of the .bed, .bim and .fam files, the phenotypes and the covariates.
    pub files: [(&'static str, Vec<u8>); 5],
    /// The ids of the variants that have an effect.
    pub planted: Vec<String>,
}

/// One variant's calls: each person's number of ALT alleles, or none if the call is missing.
type Calls = Vec<Option<u8>>;

/// Simulated genotypes, and what they do to each person.
struct Genotypes {
    variants: Vec<Calls>,
    /// What the planted variants add to each person's log-odds of disease.
    risks: [f64; PEOPLE],
}

/// Draws a variant in Hardy-Weinberg equilibrium.
fn draw_calls(rng: &mut StdRng, frequency: f64) -> Calls {
    (0..PEOPLE).map(|_| Some(u8::from(rng.random_bool(frequency)) + u8::from(rng.random_bool(frequency)))).collect()
}

/// Draws independent variants. Those whose indices are `planted` have an effect.
fn simulate_genotypes(rng: &mut StdRng, planted: &[usize]) -> Genotypes {
    let mut variants = Vec::new();
    let mut risks = [0.0; PEOPLE];
    for variant in 0..VARIANTS {
        let effect = if planted.contains(&variant) { EFFECT } else { 0.0 };
        let frequency = rng.random_range(if effect > 0.0 { 0.35..0.5 } else { 0.05..0.5 });
        let calls = draw_calls(rng, frequency);
        for (risk, &call) in risks.iter_mut().zip(calls.iter().flatten()) {
            *risk += effect * (f64::from(call) - 2.0 * frequency);
        }
        variants.push(calls);
    }
    Genotypes { variants, risks }
}

/// Gives genotypes the flaws that quality control looks for. The `planted` variants only lose a few calls.
fn add_flaws(rng: &mut StdRng, variants: &mut [Calls], planted: &[usize], is_case: &[bool]) {
    for (variant, calls) in variants.iter_mut().enumerate() {
        let mut missing_rate = USUAL_MISSING_RATE;
        match variant {
            _ if planted.contains(&variant) => {}
            _ if variant % MISCALLED_EVERY == 1 => {
                // The cases were typed apart, and their heterozygotes taken for homozygotes. That makes a false hit.
                *calls = draw_calls(rng, 0.4);
                for (call, &is_case) in calls.iter_mut().zip(is_case) {
                    if is_case && *call == Some(1) {
                        *call = Some(2);
                    }
                }
            }
            _ if variant % POORLY_TYPED_EVERY == 2 => missing_rate = rng.random_range(0.04..0.2),
            _ if variant % RARE_EVERY == 3 => {
                let frequency = rng.random_range(0.0005..0.005);
                *calls = draw_calls(rng, frequency);
            }
            _ => {}
        }
        for call in calls {
            if rng.random_bool(missing_rate) {
                *call = None;
            }
        }
    }
}

fn bed_file(variants: &[Calls]) -> Vec<u8> {
    let mut bed = BED_HEADER.to_vec();
    for calls in variants {
        bed.extend(pack_calls(calls, |call| call.map(usize::from)));
    }
    bed
}

fn bim_file() -> String {
    let per_chromosome = VARIANTS / CHROMOSOMES;
    let mut bim = String::new();
    for variant in 0..VARIANTS {
        let chromosome = variant / per_chromosome + 1;
        let position = (variant % per_chromosome + 1) * 250_000;
        let _ = writeln!(bim, "{chromosome}\tsim{variant}\t0\t{position}\tA\tG");
    }
    bim
}

impl Simulation {
    /// A fresh cohort of 1,000 people and 4,000 variants.
    pub fn new() -> Result<Self> {
        Self::draw(false)
    }

    /// Such a cohort as it is before quality control: with missing calls, rare variants, and miscalled ones that look
    /// like hits.
    pub fn raw() -> Result<Self> {
        Self::draw(true)
    }

    fn draw(has_flaws: bool) -> Result<Self> {
        let mut rng = StdRng::from_seed(random()?);
        let planted: Vec<usize> =
            (0..PLANTED).map(|third| third * VARIANTS / PLANTED + rng.random_range(0..1000)).collect();
        let Genotypes { mut variants, risks } = simulate_genotypes(&mut rng, &planted);

        let mut is_case = Vec::new();
        let mut fam = String::new();
        let mut phenotypes = String::from("FID\tIID\tdisease\theight\n");
        let mut covariates = String::from("FID\tIID\tage\tsex\n");
        // Ids start at random, so that two simulated cohorts can be pooled.
        let first_id = 1000 * rng.random_range(100..1_000_000usize);
        for (person, risk) in (first_id..).zip(risks) {
            let age = rng.random_range(40..80);
            let is_male = rng.random_bool(0.5);
            let log_odds = risk + f64::from(age - 60) / 25.0 + 0.4 * f64::from(is_male) - 0.3;
            let disease = u8::from(rng.random_bool(1.0 / (1.0 + (-log_odds).exp())));
            let scatter: f64 = (0..4).map(|_| rng.random_range(-5.0..5.0)).sum();
            let height = 164.0 + 13.0 * f64::from(is_male) + 2.0 * risk + scatter;
            let _ = writeln!(fam, "p{person}\tp{person}\t0\t0\t0\t-9");
            let _ = writeln!(phenotypes, "p{person}\tp{person}\t{disease}\t{height:.1}");
            let _ = writeln!(covariates, "p{person}\tp{person}\t{age}\t{}", if is_male { "male" } else { "female" });
            is_case.push(disease == 1);
        }
        if has_flaws {
            add_flaws(&mut rng, &mut variants, &planted, &is_case);
        }
        let files = [
            ("sample.bed", bed_file(&variants)),
            ("sample.bim", bim_file().into()),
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
