//! Every kind of record that PLINK 2 and bcftools write is read as the genotypes that they were given.
//!
//! These tests call the readers themselves, so that large and varied files cost no encryption.

use std::collections::BTreeSet;
use std::fmt::Write;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use veil_client::input::{FileSource, GenotypeFiles, RefAllele, Source, VcfField};
use veil_tests::{Home, Run};

/// A person's two alleles, or none if the call is missing.
type Call = Option<[usize; 2]>;

/// A VCF file that is being written, and the dosages that it holds.
struct Original {
    text: String,
    sites: usize,
    /// For each ALT allele of each site, everybody's dosage.
    dosages: Vec<Vec<Option<f64>>>,
}

impl Original {
    fn new(people: usize) -> Self {
        let mut text = "##fileformat=VCFv4.3\n##contig=<ID=1>\n\
            ##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Call\">\n\
            ##FORMAT=<ID=DS,Number=A,Type=Float,Description=\"Dosage\">\n\
            ##FORMAT=<ID=HDS,Number=.,Type=Float,Description=\"Dosage of each haplotype\">\n\
            #CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
            .to_owned();
        for person in 0..people {
            write!(text, "\tp{person}").unwrap();
        }
        Self { text: text + "\n", sites: 0, dosages: Vec::new() }
    }

    fn add_line(&mut self, alternates: usize, format: &str, samples: &[String]) {
        self.sites += 1;
        let site = self.sites;
        let alleles: Vec<_> = (1..=alternates).map(|length| "C".repeat(length)).collect();
        let columns = format!("1\t{site}\trs{site}\tA\t{}\t.\t.\t.\t{format}", alleles.join(","));
        writeln!(self.text, "{columns}\t{}", samples.join("\t")).unwrap();
    }

    /// Adds a site of calls, of which the share `phased` are phased.
    fn add_calls(&mut self, rng: &mut StdRng, alternates: usize, calls: &[Call], phased: f64) {
        let written = |call: &Call| match call {
            Some([first, second]) => format!("{first}{}{second}", if rng.random_bool(phased) { '|' } else { '/' }),
            None => "./.".to_owned(),
        };
        self.add_line(alternates, "GT", &calls.iter().map(written).collect::<Vec<_>>());
        for allele in 1..=alternates {
            let count = |alleles: [usize; 2]| alleles.iter().filter(|&&own| own == allele).count() as f64;
            self.dosages.push(calls.iter().map(|call| call.map(count)).collect());
        }
    }

    /// Adds a site at which the share `uncertain` of the people have a dosage that is not a whole number.
    fn add_dosages(&mut self, rng: &mut StdRng, people: usize, uncertain: f64, is_phased: bool) {
        let mut samples = Vec::new();
        let mut dosages = Vec::new();
        for _ in 0..people {
            if rng.random_bool(uncertain) {
                let [first, second] = [1..200, 200..800].map(|range| f64::from(rng.random_range(range)) / 1000.0);
                let haplotypes = if is_phased { format!("{first},{second}") } else { ".".to_owned() };
                samples.push(format!("./.:{:.3}:{haplotypes}", first + second));
                dosages.push(Some(first + second));
            } else {
                let choice = rng.random_range(0..4);
                samples.push(["0/0:0:.", "1|0:1:.", "1/1:2:.", "./.:.:."][choice].to_owned());
                dosages.push([Some(0.0), Some(1.0), Some(2.0), None][choice]);
            }
        }
        self.add_line(1, "GT:DS:HDS", &samples);
        self.dosages.push(dosages);
    }

    #[track_caller]
    fn assert_is_read_from(&self, files: GenotypeFiles, tolerance: f64) {
        let survey = files.survey().unwrap();
        assert_eq!(survey.variants.len(), self.dosages.len());
        let block = files.rows(&survey).unwrap().read_block(usize::MAX).unwrap();
        for (variant, dosages) in self.dosages.iter().enumerate() {
            for (person, expected) in dosages.iter().enumerate() {
                let (centred, missing) = block.centred(variant, person);
                let agrees = match expected {
                    Some(dosage) => missing == 0.0 && (centred + 1.0 - dosage).abs() <= tolerance,
                    None => missing == 1.0,
                };
                let id = &survey.variants[variant].id;
                assert!(agrees, "{id}, person {person}: {} or missing {missing}, not {expected:?}", centred + 1.0);
            }
        }
    }
}

/// Draws calls in which an allele is an ALT with probability `frequency`, and then a later one with `later`.
fn draw(rng: &mut StdRng, people: usize, alternates: usize, [frequency, later, missing]: [f64; 3]) -> Vec<Call> {
    let allele = |rng: &mut StdRng| match (rng.random_bool(frequency), rng.random_bool(later)) {
        (false, _) => 0,
        (true, false) => 1,
        (true, true) => rng.random_range(1..=alternates),
    };
    (0..people).map(|_| if rng.random_bool(missing) { None } else { Some([allele(rng), allele(rng)]) }).collect()
}

/// Sites with each of these numbers of ALT alleles, at frequencies that make PLINK 2 choose each way to store them.
fn varied_calls(people: usize, alternates: &[usize]) -> Original {
    let rng = &mut StdRng::seed_from_u64(people as u64);
    let mut original = Original::new(people);
    for &alternates in alternates {
        for phased in [0.0, 0.5, 1.0] {
            for (frequency, missing) in [(0.0, 0.0), (0.01, 0.0), (0.04, 0.0), (0.15, 0.01), (0.99, 0.0), (0.5, 0.99)] {
                let calls = draw(rng, people, alternates, [frequency, 1.0, missing]);
                original.add_calls(rng, alternates, &calls, phased);
            }
            for later in [0.01, 1.0] {
                let mut calls = draw(rng, people, alternates, [0.5, later, 0.1]);
                original.add_calls(rng, alternates, &calls, phased);
                // Near copies, and near opposites, are stored as their differences from the site before.
                calls[people / 2] = Some([1, 1]);
                original.add_calls(rng, alternates, &calls, phased);
                let opposite = |call: &Call| call.map(|alleles| alleles.map(|allele| usize::from(allele == 0)));
                original.add_calls(rng, alternates, &calls.iter().map(opposite).collect::<Vec<_>>(), phased);
            }
        }
    }
    original
}

pub fn plink2(home: &Home, arguments: &str) {
    Run::of(&mut home.tool("plink2", &format!("--silent --threads 1 --memory 1000 {arguments}"))).ok();
}

pub fn bcftools(home: &Home, arguments: &str) {
    Run::of(&mut home.tool("bcftools", arguments)).ok();
}

fn file(home: &Home, name: &str) -> Box<dyn Source> {
    Box::new(FileSource::new(home.path(name)))
}

fn pgen(home: &Home, prefix: &str) -> GenotypeFiles {
    let [pgen, pvar, psam] = ["pgen", "pvar", "psam"].map(|extension| file(home, &format!("{prefix}.{extension}")));
    GenotypeFiles::Pgen { pgen, pvar, psam }
}

/// The types of the records of a .pgen file that has one block, and a byte for each type.
fn record_types(home: &Home, name: &str, sites: usize) -> Vec<u8> {
    let bytes = std::fs::read(home.path(name)).unwrap();
    assert_eq!(bytes[11] & 0b1100, 0b100);
    bytes[20..][..sites].to_vec()
}

/// The distinct values that the bits of `mask` take.
fn forms(types: &[u8], mask: u8) -> Vec<u8> {
    types.iter().map(|code| code & mask).collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
#[cfg_attr(not(all(has_plink2, has_bcftools)), ignore = "needs plink2 and bcftools")]
fn calls_of_any_frequency_phase_and_number_of_alleles_are_exact() {
    let home = Home::empty();
    // An index takes two bytes from 256 people on, and a list has several groups from 65 entries on.
    for people in [1, 3, 255, 256, 1501] {
        let original = varied_calls(people, &[1, 2, 3, 4, 5, 6, 17, 18, 70]);
        home.write("in.vcf", &original.text);
        plink2(&home, "--vcf in.vcf --make-pgen --out phased");
        plink2(&home, "--pfile phased --make-pgen erase-phase --out unphased");
        original.assert_is_read_from(pgen(&home, "phased"), 0.0);
        original.assert_is_read_from(pgen(&home, "unphased"), 0.0);
        bcftools(&home, "view -Ou -o out.bcf in.vcf");
        original
            .assert_is_read_from(GenotypeFiles::Bcf { file: file(&home, "out.bcf"), field: VcfField::Genotype }, 0.0);
        if people > 1000 {
            let types = record_types(&home, "phased.pgen", original.sites);
            assert_eq!(forms(&types, 0b111), [0, 1, 2, 3, 4, 6, 7], "the forms of the main track");
            assert_eq!(forms(&types, 0x18), [0, 0x08, 0x10, 0x18], "further alleles and phase");
        }
    }
}

#[test]
#[cfg_attr(not(has_plink2), ignore = "needs plink2")]
fn partly_phased_calls_are_exact_in_bgen_and_in_records_of_fixed_width() {
    let home = Home::empty();
    let original = varied_calls(301, &[1]);
    home.write("in.vcf", &original.text);
    plink2(&home, "--vcf in.vcf --make-pgen --out phased");
    plink2(&home, "--pfile phased --make-pgen format=2 erase-phase --out fixed");
    original.assert_is_read_from(pgen(&home, "fixed"), 0.0);
    for export in ["bgen-1.2 bits=8", "bgen-1.3", "bgen-1.3 bits=3"] {
        plink2(&home, &format!("--pfile phased --export {export} --out out"));
        let files = GenotypeFiles::Bgen { file: file(&home, "out.bgen"), sample: None, reference: RefAllele::Last };
        original.assert_is_read_from(files, 0.0);
    }
}

#[test]
#[cfg_attr(not(all(has_plink2, has_bcftools)), ignore = "needs plink2 and bcftools")]
fn dosages_in_every_form_are_right_to_their_precision() {
    let home = Home::empty();
    let people = 1501;
    let rng = &mut StdRng::seed_from_u64(1);
    let mut original = Original::new(people);
    for is_phased in [false, true] {
        for uncertain in [0.0, 0.01, 0.055, 0.5, 1.0] {
            original.add_dosages(rng, people, uncertain, is_phased);
        }
    }
    home.write("in.vcf", &original.text);
    plink2(&home, "--vcf in.vcf dosage=HDS --make-pgen --out imputed");
    let types = record_types(&home, "imputed.pgen", original.sites);
    assert_eq!(forms(&types, 0xe0), [0, 0x20, 0x40, 0x60, 0xa0, 0xc0, 0xe0], "the forms of dosages, and their phase");
    original.assert_is_read_from(pgen(&home, "imputed"), 1e-4);

    for (export, tolerance) in [("bgen-1.3", 2e-4), ("bgen-1.2 bits=8", 5e-3)] {
        plink2(&home, &format!("--pfile imputed --export {export} ref-first --out out"));
        let files = GenotypeFiles::Bgen { file: file(&home, "out.bgen"), sample: None, reference: RefAllele::First };
        original.assert_is_read_from(files, tolerance);
    }
    bcftools(&home, "view -Ob -o out.bcf in.vcf");
    original.assert_is_read_from(GenotypeFiles::Bcf { file: file(&home, "out.bcf"), field: VcfField::Dosage }, 1e-9);
}

#[test]
#[cfg_attr(not(has_plink2), ignore = "needs plink2")]
fn a_pgen_file_may_have_more_than_65536_variants_or_people() {
    let home = Home::empty();
    let rng = &mut StdRng::seed_from_u64(2);
    for (people, sites) in [(9, 66_001), (66_001, 4)] {
        let mut original = Original::new(people);
        for site in 0..sites {
            let calls = draw(rng, people, 1, [[0.01, 0.4][site % 2], 0.0, 0.01]);
            original.add_calls(rng, 1, &calls, 0.0);
        }
        home.write("in.vcf", &original.text);
        plink2(&home, "--vcf in.vcf --make-pgen --out large");
        original.assert_is_read_from(pgen(&home, "large"), 0.0);
    }
}

#[test]
#[cfg_attr(not(has_plink2), ignore = "needs plink2")]
fn founders_are_known_from_each_file_that_names_parents() {
    let home = Home::empty();
    home.write("in.vcf", varied_calls(4, &[1]).text);
    home.write("in.psam", "#IID PAT MAT SEX\np0 0 0 1\np1 0 0 2\np2 p0 p1 1\np3 absent 0 2\n");
    plink2(&home, "--vcf in.vcf --psam in.psam --make-pgen --out family");
    plink2(&home, "--pfile family --export bgen-1.2 sample-v2 --out family");
    let sample = Some(file(&home, "family.sample"));
    let bgen = GenotypeFiles::Bgen { file: file(&home, "family.bgen"), sample, reference: RefAllele::Last };
    for files in [pgen(&home, "family"), bgen] {
        assert_eq!(files.survey().unwrap().founders, [true, true, false, false]);
    }
}
